import io

import zxingcpp
from PIL import Image
from playwright.sync_api import expect

from tests.pages.helpers import PHONE, assert_accessible, get_button, type_into
from tests.pages.terminal.helpers import MARKUP_MACHINE, READ, UNUSUAL_JOB_IDS, Terminal

ALT, SHIFT = 1, 8  # modifier bits of the DevTools protocol


def make_alt_code_events(character):
    digits = [
        {"key": digit, "code": f"Numpad{digit}", "modifiers": ALT, "text": ""} for digit in f"{ord(character):04}"
    ]
    return [{"key": "Alt", "type": "keyDown", "modifiers": ALT}, *digits, {"key": "Alt", "type": "keyUp"}]


def test_a_scanner_never_presses_a_button(terminal):
    page, header = terminal.page, terminal.dialog.get_by_role("heading")
    terminal.open(machine="Grinder")
    page.keyboard.press("Tab")
    get_button(page, "Start").press("Enter")
    scans = [
        (terminal.get_barcode("G 2"), ["Enter"], "G 2, step 10"),
        (terminal.get_barcode("G 1"), ["Enter", "Enter"], "G 1, step 10"),
        ("g 2", ["Tab"], "G 2, step 10"),
        ("4006381333931", ["Enter"], "Not found"),
    ]
    for text, terminator_keys, title in scans:
        terminal.wait_for_debounce()
        get_button(terminal.get_card("running"), "Pause").focus()
        terminal.scan(text, terminator_keys)
        expect(header).to_have_text(title)
        page.keyboard.press("Escape")

    terminal.tap("Finish")
    good = page.get_by_label("Good", exact=True)
    terminal.type_count("Good", "4")
    terminal.wait_for_debounce()
    terminal.scan(terminal.get_barcode("G 2"))
    expect(good).to_have_value("4")
    page.keyboard.press("Enter")
    terminal.tap("Cancel")
    # A built-in scanner may send nothing but its Enter, while the focus is on the button that was tapped last.
    expect(get_button(page, "Finish")).to_be_focused()
    page.wait_for_timeout(600)
    page.keyboard.press("Enter")
    expect(terminal.dialog).to_have_count(0)
    assert (terminal.get_report_types("G 1"), terminal.get_report_types("G 2")) == (["started"], [])

    terminal.scan(terminal.get_barcode("Z-1"))
    expect(terminal.dialog).to_contain_text("is not routed to this machine. It is for Laser.")
    page.keyboard.press("Escape")
    type_into(page.get_by_role("searchbox"), "G 2")
    page.keyboard.press("Enter")
    terminal.tap("Finish that, start this")
    terminal.type_count("Scrap", "1")
    terminal.tap("Finish")
    assert (terminal.get_report_types("G 1"), terminal.get_report_types("G 2")) == (
        ["started", "finished"],
        ["started"],
    )


def test_scans_are_read_in_any_layout_and_mode_and_are_never_stored_as_counts(terminal):
    page, header = terminal.page, terminal.dialog.get_by_role("heading")
    terminal.open(machine="Planer")
    # A US scanner sends "Y-7/2" to a device with the German layout.
    codes = "KeyY", "Minus", "Digit7", "Slash", "Digit2"
    garbled = [
        {"key": key, "code": code, "modifiers": SHIFT * (key == "Z")} for key, code in zip("Zß7-2", codes, strict=True)
    ]
    alt_codes = [event for character in "4711" for event in make_alt_code_events(character)]
    for events, title in (garbled, "Y-7/2, step 10"), (alt_codes, "4711, step 10"):
        for focus, terminator in (get_button(page, "Find"), "Enter"), (page.get_by_role("searchbox"), "Tab"):
            focus.focus()
            terminal.send_key_events([*events, {"key": terminator}])
            expect(header).to_have_text(title)
            page.keyboard.press("Escape")

    terminal.scan("4711")
    terminal.tap("Start", terminal.dialog)
    terminal.tap("Count")
    for terminator in "Enter", "Tab":
        terminal.type_count("Good", "12")
        page.wait_for_timeout(60)
        terminal.scan("4711", [terminator])
        expect(page.get_by_label("Good", exact=True)).to_have_value("12")
    expect(terminal.dialog).to_contain_text("A scan is not a count")
    terminal.type_count("Good", "4711")  # a scanner that is as slow as a person
    terminal.tap("Save the count")
    expect(terminal.dialog).to_contain_text("4,711 good pieces is far more than 20")
    terminal.type_count("Good", "2,5")
    terminal.tap("Save the count")
    assert [report.get("good") for report in terminal.get_reports("4711")] == [None, 2.5]


def test_a_decoder_reads_the_printed_list_and_the_terminal_knows_each_barcode(new_page, terminal):
    print_page = Terminal(page := new_page(device_scale_factor=300 / 96, color_scheme="dark"), terminal.daemon)
    print_page.open("/print", READ, machine=MARKUP_MACHINE)
    expect(page.get_by_role("rowheader").locator("strong")).to_have_text(
        [f"{name}, step 10" for name in UNUSUAL_JOB_IDS]
    )
    expect(page.locator(".sheet")).to_contain_text("The next work begins Tue 5 Jan 07:00.")
    assert_accessible(page)
    page.emulate_media(media="print")
    matches = zxingcpp.read_barcodes(Image.open(io.BytesIO(page.locator("table").screenshot())))
    terminal.open(machine=MARKUP_MACHINE)
    for name, barcode in zip(UNUSUAL_JOB_IDS, sorted(matches, key=lambda item: item.position.top_left.y), strict=True):
        terminal.scan(barcode.text)
        expect(terminal.dialog.get_by_role("heading")).to_have_text(f"{name}, step 10")


def test_the_planner_chooses_whose_list_to_print_and_for_how_long(new_page, daemon):
    page = new_page(locale="de-DE", viewport=PHONE)
    page.goto(f"{daemon.url}/print")
    type_into(page.get_by_label("Zugangsschlüssel", exact=True), READ)
    page.keyboard.press("Enter")
    expect(page.locator(".sheet", has_text="Laser")).to_contain_text("Z-1, Arbeitsgang 10")
    page.get_by_label("Liste für").select_option(label=MARKUP_MACHINE)
    page.get_by_label("Zeitraum").select_option(label="Heute und morgen")
    expect(page.locator(".barcode")).to_have_count(4)
    assert_accessible(page)
    page.get_by_label("Liste für").select_option(label="Bench")
    expect(page.locator(".sheet")).to_contain_text("Platz 1")
    page.goto(f"{daemon.url}/print?operator=Sam")
    expect(page.locator(".sheet h2")).to_have_text("Sam")
