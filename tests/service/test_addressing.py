from urllib.parse import quote

import pytest

from tests.service.daemon import SLOW_CLOCK, RunningDaemon, command
from tests.shops import make_document, make_job

ENCODED = ["a", "-", "a/why", "a/queue", "a/why/why", "a+b&id=c/why", "a%2Fwhy", "/", "../a", "ü ?#/queue"]
ONLY_IN_THE_QUERY = [".", ".."]


@pytest.mark.slow
def test_every_id_can_be_addressed(tmp_path):
    names = ENCODED + ONLY_IN_THE_QUERY
    shop = make_document(names, *(make_job(name, {name: 5}) for name in names), start="2027-01-04T06:00")
    forms = [(name, quote(name, ""), "") for name in ENCODED] + [
        (name, "-", f"?id={quote(name, '')}") for name in names
    ]
    with RunningDaemon(tmp_path, shop, *SLOW_CLOCK) as daemon:
        for weight, (name, path_segment, query) in enumerate(forms, 2):
            daemon.http.patch(f"/jobs/{path_segment}{query}", json={"weight": weight}).raise_for_status()
            job_details = daemon.get(f"/jobs/{path_segment}{query}")
            assert (job_details["id"], job_details["weight"], job_details["steps"]) == (name, weight, 1)
            reasons = daemon.get(f"/jobs/{path_segment}/why{query}")
            assert (reasons["id"], "summary" in reasons) == (name, True)
            assert daemon.get(f"/machines/{path_segment}{query}")["id"] == name
            assert daemon.get(f"/machines/{path_segment}/queue{query}")["machine"] == name
        daemon.http.put("/calendars/-?id=..", json={"hours": {"mon": ["06:00-14:00"]}}).raise_for_status()
        assert list(daemon.get("/calendars")["calendars"]) == [".."]
        assert command("why", "..", "--url", daemon.url).stdout.startswith("..: ")
