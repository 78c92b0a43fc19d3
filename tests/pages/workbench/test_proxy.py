from playwright.sync_api import expect

from tests.pages.helpers import get_button
from tests.service.daemon import SHOP, SLOW_CLOCK, RunningDaemon
from tests.service.nginx import run_nginx

TOKEN = "secret-of-the-planner"


def test_the_import_dialog_explains_a_proxys_body_limit(page, tmp_path):
    (tmp_path / "orders.csv").write_text("Order,Machine,Minutes\n" + "WO-1,A,5\n" * 150_000)
    page.allowed_errors.append("413")
    with RunningDaemon(tmp_path, SHOP, *SLOW_CLOCK, settings={"planner_tokens": [TOKEN]}) as daemon:
        headers = f'proxy_set_header Host $http_host; proxy_set_header Authorization "Bearer {TOKEN}";'
        with run_nginx(tmp_path, f"location / {{ proxy_pass {daemon.url}; {headers} }}") as url:
            page.goto(url)
            get_button(page, "Import orders").click()
            page.get_by_label("File", exact=True).set_input_files(tmp_path / "orders.csv")
            expect(page.get_by_role("dialog")).to_contain_text("client_max_body_size")
