import csv
import encodings
import io
import pkgutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rolling_scheduler.files.text import decode_text
from rolling_scheduler.model.errors import InputError
from tests.sheets.cases import CLEAN, HEAD, ROWS, minutes_of, read


def test_a_clean_sheet_has_the_values_that_it_shows(tmp_path):
    notes = []
    problem = read(tmp_path, CLEAN, notes=notes, timezone="Europe/Berlin")
    first, second = problem.jobs
    assert (first.id, first.part, first.weight, first.release, first.due / 3600) == ("00417", "Gehäuse", 2, 0, 315.5)
    assert minutes_of(first) == [{"Lathe 1": 95.5, "Lathe 2": 120}, {"Mill": 90}, {"Mill": 1260}]
    assert [(op.step, op.label, op.name) for op in first.operations] == [
        (1, "10", "Turn"),
        (2, "20", "Face"),
        (3, "100", "Drill"),
    ]
    assert (second.release, problem.shop.clock.format_iso(second.due)) == (3600, "2027-03-05T00:00:00+01:00")
    assert "a higher number is more urgent" in " ".join(notes)


GERMAN = CLEAN.replace(",", ";").replace("95.5", "95,5").replace("1260", "1.260")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows code page": CLEAN.encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": GERMAN,
    "declared delimiter": f"sep=;\n{GERMAN}",
    "thousands with a comma": CLEAN.replace("1260", '"1,260"'),
    "thousands with a space": CLEAN.replace("1260", "1\u00a0260"),
    "a title": f"Open orders; week 9\nPrinted,2027-03-01\n\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "empty first column": "".join(f",{line}\n" for line in [HEAD, *ROWS]),
    "stray spaces": CLEAN.replace(",", " , ").replace("Lathe 1", "Lathe\u00a0 1"),
    "other letter case": CLEAN.replace(HEAD, HEAD.upper()),
    "other names": CLEAN.replace(
        HEAD, "Work Order #,item_no,Prio,ReleaseDate,Due date,Seq.,Process,Work centre,Run time (min)"
    ),
    "order cells once": "\n".join([HEAD, ROWS[0], *(",,,,," + row.split(",", 5)[5] for row in ROWS[1:4]), ROWS[4]]),
    "step cells once": CLEAN.replace("10,Turn,Lathe 2,120", ",,Lathe 2,120"),
    "a repeated heading and a total": "\n".join([HEAD, *ROWS[:2], HEAD, *ROWS[2:], "Total,,,,,,,,1595.5"]),
    "guarded ids": CLEAN.replace("00417", '="00417"'),
    "machines and times in one cell": CLEAN.replace(f"{ROWS[1]}\n", "").replace(
        "Lathe 1,95.5", "Lathe 1|Lathe 2,95.5|120"
    ),
    "another case of a machine": CLEAN.replace("Lathe 2,30", "LATHE 2,30"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("name", ["orders.csv", "export"])
def test_a_sheet_as_people_save_it_is_the_clean_one(tmp_path, content, name):
    assert read(tmp_path, content, name) == read(tmp_path, CLEAN)


@given(
    st.permutations(ROWS),
    st.permutations(range(9)),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_the_order_of_rows_and_columns_does_not_matter(tmp_path_factory, lines, columns, delimiter, quoting):
    folder, text = tmp_path_factory.getbasetemp(), io.StringIO()
    rows = [[line.split(",")[column] for column in columns] for line in [HEAD, *lines]]
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
    assert sorted(read(folder, text.getvalue()).jobs, key=lambda job: job.id) == list(read(folder, CLEAN).jobs)


@settings(max_examples=400)
@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text('0123456789,.:;|/-+ "\n\0eEhT=²٣', max_size=12))
def test_any_damage_gives_a_problem_or_a_message(tmp_path_factory, place, length, typed):
    try:
        found = read(tmp_path_factory.getbasetemp(), CLEAN[:place] + typed + CLEAN[place + length :]).jobs
    except InputError as error:
        found = error.faults
    assert found


@pytest.mark.parametrize(
    ("part", "page"),
    [
        ("Gehäuse Ø20", "cp1252"),
        ("Wałek łożyska", "cp1250"),
        ("Hřídel", "cp1250"),
        ("Vrtačka", "cp1250"),
        ("Gręžimas Pjūklas", "cp1257"),
        ("Корпус редуктора", "cp1251"),
        ("フランジ部品", "cp932"),
        ("㈱フランジ部品", "cp932"),
    ],
)
def test_a_code_page_is_guessed_and_the_guess_is_told(tmp_path, part, page):
    notes = []
    assert read(tmp_path, CLEAN.replace("Gehäuse", part).encode(page), notes=notes).jobs[0].part == part
    assert f"was read as {page}" in notes[0]


def test_a_named_encoding_overrides_detection_and_a_byte_order_mark_overrides_both(tmp_path):
    assert read(tmp_path, CLEAN.encode("mac_roman"), encoding="mac_roman").jobs[0].part == "Gehäuse"
    assert read(tmp_path, CLEAN.encode("utf-8-sig"), encoding="mac_roman").jobs[0].part == "Gehäuse"


def test_damaged_utf_8_is_reported_by_a_note_or_rejected_if_utf_8_is_named():
    data = CLEAN.encode() + ROWS[0].encode("cp1252")
    notes = []
    decode_text(data, note=notes.append)
    assert 'was read as cp1252, which gives "GehÃ' in notes[0]
    with pytest.raises(InputError, match="line 7: byte 0xe4 is not UTF-8"):
        decode_text(data, "utf-8")


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.json", '{"machines": [{"id": "Fräse"}], "jobs": []}'), ("a.toml", 'jobs = []\nmachines = [{id = "Fräse"}]')],
)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_json_and_toml_get_the_same_care(tmp_path, name, text, encoding):
    assert list(read(tmp_path, text.encode(encoding), name).shop.machines) == ["Fräse"]


def test_every_fault_is_listed_with_its_row_and_column(tmp_path):
    rows = [
        "1,P,1,,2027-02-30,10,Turn,Lathe,x",
        "1,P,2,,,20,Turn,,-5",
        "2,P,1,,#N/A,10,Turn,Lathe,9,5",
        "Printed by the ERP",
    ]
    with pytest.raises(InputError) as refusal:
        read(tmp_path, "\n".join([HEAD, *rows]))
    assert [fault.split(": ")[1] for fault in refusal.value.faults] == [
        "row 2, column E (Due)",
        "row 2, column I (Minutes)",
        "row 3, column C (Priority)",
        "row 3, column H (Machine)",
        "row 3, column I (Minutes)",
        "row 4, column E (Due)",
        "row 4",
        "row 5, column A (Order)",
    ]


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("", "it is empty"),
        ("Order,Machine\n1,A", "no column for the minutes"),
        ("Order,Work order,Machine,Minutes\n1,2,A,5", '--column "Work order=ignore"'),
        ('Order,Part,Machine,Minutes\n1,"Pin,A,5\n2,Bolt,A,5', "row 2: a quotation mark is not closed"),
        ("Order,Operation,Machine,Minutes\n1,Turn,A,5\n1,Turn,B,6", 'Add a "Step" column'),
        ("Order,Step,Machine,Minutes\n1,10,A,5\n1,10,A,6", '"A" has another time for this step in row 2'),
        ("Order,Step,Operation,Machine,Minutes\n1,10,Turn,A,5\n1,10,Mill,B,6", 'is "Mill" here and "Turn" in row 2'),
        ("Order,Machine,Minutes per piece\n1,A,5", "needs a quantity"),
        ("Order,Qty,Machine,Minutes,Minutes per piece\n1,10,A,20,5", "Keep one of the two"),
        ("Order,Machine,Minutes\n4.17E+11,A,5", "has lost digits"),
        ("Order,Machine,Minutes,Due,Due time\n1,A,5,31 Dec 9999,24:00", "out of range"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, content, says):
    with pytest.raises(InputError, match=says):
        read(tmp_path, content)


def test_other_headings_are_mapped_and_unused_ones_are_named(tmp_path):
    notes, columns = [], ["FA=order", "AP=machine", "te=hours_per_piece"]
    job = read(tmp_path, "FA;Qty;AP;te;Remark\n7;20;Saw;0,05;Acme", notes=notes, column=columns).jobs[0]
    assert (job.id, minutes_of(job)) == ("7", [{"Saw": 60}])
    assert 'Not used: "Remark".' in notes[-1]


def test_a_shop_file_adds_calendars_and_decides_which_machines_exist(tmp_path):
    shop = tmp_path / "shop.toml"
    shop.write_text(
        'timezone = "Asia/Tokyo"\ncalendars.days.hours.mon-fri = ["08:00-16:00"]\n'
        'machines = [{id = "Lathe 2", calendar = "days"}]'
    )
    problem = read(tmp_path, f"{HEAD}\n{ROWS[4]}", shop=shop)
    assert (
        problem.shop.clock.format_iso(problem.shop.machine_hours["Lathe 2"].find_next_open(0))
        == "2027-03-02T08:00:00+09:00"
    )
    with pytest.raises(InputError, match=r'row 2, column H .*machine "Lath 2", .* Did you mean "Lathe 2"'):
        read(tmp_path, f"{HEAD}\n{ROWS[4].replace('Lathe', 'Lath')}", shop=shop)


def test_a_due_factor_fills_only_the_missing_due_dates(tmp_path):
    jobs = read(tmp_path, "Order,Release,Due,Machine,Minutes\n1,10,,A|B,20|30\n2,0,5,A,20", due_factor=1.5).jobs
    assert [job.due / 60 for job in jobs] == [40, 5]


@pytest.mark.parametrize(
    "text", ["2 3 1.5\n2 2 1 5 3 4 1 2 7\n1 1 1 9\n", "2\t3\r\n\r\n2 2 0 5 2 4\r\n1 1 7\r\n1 1 0 9"]
)
def test_an_fjs_file_may_count_machines_from_1_or_from_0(tmp_path, text):
    assert list(map(minutes_of, read(tmp_path, text, "mk.txt").jobs)) == [[{"M1": 5, "M3": 4}, {"M2": 7}], [{"M1": 9}]]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("1 2\n1 1 1", "ends before a duration of job 1 step 1"),
        ("1 2\n1 1 3 5", 'line 2: "3" cannot be a machine'),
        ("1 2\n1 2 0 5 2 5", "both machine 0 and"),
        ("1 1\n1 1 1 5\n1", "line 3"),
    ],
)
def test_a_broken_fjs_file_is_refused(tmp_path, text, says):
    with pytest.raises(InputError, match=says):
        read(tmp_path, text, "mk.fjs")


def test_step_1_10_is_not_step_1_1(tmp_path):
    job = read(tmp_path, "Order,Step,Machine,Minutes\n1,1.10,C,3\n1,1.2,B,2\n1,1.1,A,1").jobs[0]
    assert minutes_of(job) == [{"A": 1}, {"B": 2}, {"C": 3}]


def test_a_decimal_mark_from_another_column_is_told_and_one_against_the_column_is_refused(tmp_path):
    notes = []
    assert read(tmp_path, "Order;Qty;Machine;Minutes\n1;1.000;A;2,5", notes=notes).jobs[0].quantity == 1000
    assert any('"1.000" is read with a decimal comma' in note for note in notes)
    with pytest.raises(InputError, match="Give --decimal point"):
        read(tmp_path, "Order;Machine;Minutes\n1;A;1.5\n2;A;1.250", decimal="comma")


def test_what_an_erp_writes_for_no_date_is_no_date(tmp_path):
    text = "Order;Due;Machine;Minutes\n1;00.00.0000;A;5\n2;31.12.9999;A;5\n3;05.01.2027;A;5"
    assert [job.due for job in read(tmp_path, text, start="2027-01-05").jobs] == [None, None, 24 * 3600]


@pytest.mark.parametrize(
    ("content", "minutes"),
    [
        ("Duration;Unit\n1;A;2;H\n1;A;30;MIN", [120, 30]),
        ("Duration;Unit\n1;A;2;pcs\n1;A;30;m", [2, 30]),
        ("Run time (s)\n1;A;1:30", [1.5]),
    ],
)
def test_the_unit_comes_from_the_heading_or_from_a_column_of_units_of_time(tmp_path, content, minutes):
    assert minutes_of(read(tmp_path, f"Order;Machine;{content}").jobs[0]) == [{"A": each} for each in minutes]


def test_a_history_that_lies_before_the_start_is_pointed_out(tmp_path):
    notes = []
    read(tmp_path, CLEAN, notes=notes, start="2028-01-01")
    assert notes[-1].endswith("To replay the past, give --start 2027-03-02.")


@pytest.mark.parametrize(
    "name", ["punycode", "IDNA", "unicode_escape", "raw_unicode_escape", "rot13", "hex", "undefined"]
)
def test_a_codec_that_is_no_text_encoding_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="is no known text encoding"):
        read(tmp_path, CLEAN, encoding=name)


@pytest.mark.parametrize(
    "data", [CLEAN.encode(), b"a-b,xn--,\\x,+2,\x1b$,~{", bytes(range(1, 256))], ids=["sheet", "escapes", "bytes"]
)
def test_every_codec_of_python_gives_text_or_a_message(data):
    for codec in pkgutil.iter_modules(encodings.__path__):
        try:
            found = decode_text(data, codec.name)
        except InputError as error:
            found = error.faults
        assert found
