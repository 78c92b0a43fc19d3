from playwright.sync_api import expect

from tests.pages.helpers import assert_accessible, get_button, type_into
from tests.pages.workbench.helpers import follow_links, get_row, open_view, submit_form


def test_a_part_gets_a_routing_and_a_bill_that_its_open_orders_follow(page, daemon):
    open_view(page, daemon, "shop/parts")
    type_into(page.get_by_label("Search parts"), "sha")
    expect(page.get_by_role("rowheader")).to_have_text(["Shaft"])
    follow_links(page, "Shaft")
    expect(get_row(page, "10")).to_contain_text("Saw 6 min per piece")

    get_button(page, "Change the routing").click()
    type_into(page.get_by_label("Minutes per order").first, "15")
    get_button(page, "Insert a step below").first.click()
    page.keyboard.type("15")
    page.keyboard.press("Tab")
    page.keyboard.type("Deburr")
    type_into(page.get_by_label("Minutes per piece").nth(1), "0,5")
    assert_accessible(page)
    submit_form(page, "Save")
    expect(page.get_by_role("rowheader")).to_have_text(["10", "15", "20"])
    operations = daemon.get("/parts/Shaft?quantity=100")["job"]["operations"]
    assert [(op["name"], min(op["options"].values())) for op in operations] == [
        ("Saw", 615),
        ("Deburr", 50),
        ("Turn", 1800),
    ]

    get_button(page, "Add a bill of materials").click()
    assert_accessible(page)
    submit_form(page, "Save", Component="bar", Amount="0.5", Scrap="10")
    expect(get_row(page, "bar")).to_contain_text("0.5 per piece, plus 10% scrap")
    assert_accessible(page)
    assert daemon.get("/materials/Bar")["needed"] == 7 + 2 * 5.5


def test_a_mistyped_machine_shift_pattern_or_material_is_renamed_or_removed(page, daemon):
    open_view(page, daemon, "shop")
    get_button(page, "Change days").click()
    submit_form(page, "Rename")
    submit_form(page, "Rename", New_name="Early")
    get_button(page, "Change Early").click()
    get_button(page, "Remove").last.click()
    expect(page.get_by_role("dialog")).to_contain_text('is that of "Saw"')
    page.keyboard.press("Escape")

    follow_links(page, "Machines")
    get_button(page, "Change Saw").click()
    submit_form(page, "Rename")
    submit_form(page, "Rename", New_name="Band saw")
    expect(get_row(page, "Band saw")).to_contain_text("Early")
    expect(get_row(page, "Saw")).to_have_count(0)

    follow_links(page, "Materials")
    get_button(page, "Count stock of Bar").click()
    submit_form(page, "Remove")
    expect(get_row(page, "Bar")).to_have_count(0)
    get_button(page, "Undo").click()
    expect(get_row(page, "Bar")).to_contain_text("20")
    assert daemon.get("/materials/Bar")["needed"] == 7
