"""The same facts give the same snapshot, whatever their sequence and their route, and a file changes nothing twice."""

import tempfile
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from rolling_scheduler.files.problems import read_problem
from rolling_scheduler.model.clock import DAY
from tests.parts.harness import READ_OPTIONS, Harness, build_workbook

PARTS = "Pump", "Kit", "Shaft"  # each may have those after it as components
MATERIALS = "Bar", "Seal"
MACHINES = "Saw", "Mill"
HEADERS = {
    "Machines": "Machine,Shifts",
    "Holidays": "Date,Name",
    "BOM": "Part,Component,Qty per,Step",
    "Stock": "Item,On hand",
    "Orders": "Order,Part,Qty,Step,Machine,Minutes,Status",
}


class Fact(NamedTuple):
    """One fact as the rows of a sheet, and as a list of edits that say the same, if there are any."""

    sheet: str
    rows: list[str]
    edits: list[dict]


def build_shifts_fact(machine, hours):
    calendar = {"type": "shifts", "calendar": f"{machine} week", "hours": {"mon-fri": [hours]}}
    assignment = {"type": "machine", "id": machine, "calendar": f"{machine} week"}
    return Fact("Machines", [f"{machine},Mon-Fri {hours}"], [calendar, assignment])


def build_holiday_fact(day):
    return Fact("Holidays", [f"2027-01-0{day},Feast"], [{"type": "holiday", "from": f"2027-01-0{day}"}])


def build_stock_fact(name, stock):
    return Fact("Stock", [f"{name},{stock}"], [{"type": "stock", "material": name, "stock": stock}])


def build_bom_fact(part, lines):
    rows = [f"{part},{component},{amount},{step or ''}" for component, (amount, step) in lines.items()]
    documents = [
        {"component": component, "amount": amount, "step": step} for component, (amount, step) in lines.items()
    ]
    return Fact("BOM", rows, [{"type": "part", "id": part, "boms": [{"lines": documents}]}])


def build_order_fact(job_id, part, quantity, finished_count):
    steps = list(zip(("10", "20", "30"), (*MACHINES, "Saw"), strict=True))
    rows = [
        f"{job_id},{part},{quantity},{label},{machine},{3 * quantity},{status}"
        for (label, machine), status in zip(steps, ["Finished"] * finished_count + ["Open"] * 3, strict=False)
    ]
    operations = [{"label": label, "options": {machine: 3 * quantity}} for label, machine in steps]
    job = {"id": job_id, "part": part, "quantity": quantity, "operations": operations}
    return Fact("Orders", rows, [] if finished_count else [{"type": "add_order", "job": job, "components": False}])


@st.composite
def draw_facts(draw):
    shifts = st.dictionaries(st.sampled_from([*MACHINES, "Lathe"]), st.sampled_from(["06:00-14:00", "06:00-22:00"]))
    facts = [build_shifts_fact(*pair) for pair in draw(shifts).items()]
    facts += map(build_holiday_fact, draw(st.sets(st.integers(5, 8), max_size=1)))
    stock = st.dictionaries(st.sampled_from([*MATERIALS, *PARTS[1:]]), st.sampled_from([0, 7, 400]), min_size=1)
    facts += [build_stock_fact(*pair) for pair in draw(stock).items()]
    for index, part in enumerate(PARTS):
        line = st.tuples(st.sampled_from([0.5, 1, 3]), st.sampled_from([None, "10", "20"]))
        components = st.sampled_from([*PARTS[index + 1 :], *MATERIALS])
        facts.append(build_bom_fact(part, draw(st.dictionaries(components, line, min_size=1, max_size=3))))
    orders = st.tuples(st.sampled_from(PARTS), st.sampled_from([2, 20]), st.integers(0, 2))
    listed = draw(st.lists(orders, min_size=1, max_size=4))
    return facts + [build_order_fact(f"WO-{number}", *order) for number, order in enumerate(listed)]


def build_sheets(facts):
    rows = {name: [row for fact in facts if fact.sheet == name for row in fact.rows] for name in HEADERS}
    return {name: " / ".join([HEADERS[name], *sheet_rows]) for name, sheet_rows in rows.items() if sheet_rows}


def describe(shop, jobs):
    """Returns what a plan depends on, without the names of calendars and the positions of steps."""
    return (
        {name: hours.list_intervals(1, 14 * DAY) for name, hours in shop.machine_hours.items()},
        {name: material.stock for name, material in shop.materials.items()},
        {job.id: (job.makes, [(op.label, op.options, op.uses) for op in job.operations]) for job in jobs},
    )


def describe_daemon(harness):
    """Takes the jobs from the state, since a snapshot leaves out the steps that lack material."""
    snapshot = harness.take_snapshot()
    return describe(snapshot.shop, [job_state.remaining_job for job_state in harness.state.open_jobs.values()]), sorted(
        snapshot.blocked
    )


def open_shop(directory):
    directory.mkdir()
    harness = Harness(directory)
    for machine in MACHINES:
        harness.send_event("machine_set", machine={"id": machine})
    return closing(harness)


@settings(max_examples=10, deadline=None, phases=[Phase.generate])
@given(draw_facts(), st.randoms(use_true_random=True))
def test_any_sequence_and_route_give_the_same_snapshot(facts, random):
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        with open_shop(directory / "at once") as harness:
            harness.import_sheets(**build_sheets(facts))
            expected = describe_daemon(harness)

        with open_shop(directory / "in parts") as harness:
            pending = random.sample(facts, len(facts))
            while pending:
                if pending[-1].edits and random.random() < 0.4:
                    for edit in pending.pop().edits:
                        harness.apply_edit(edit["type"], **{key: edit[key] for key in edit.keys() - {"type"}})
                    continue
                sheets = build_sheets([pending.pop() for _ in range(min(len(pending), random.randint(1, 3)))])
                harness.import_sheets(**sheets)
                revision = harness.state.revision
                harness.import_sheets(**sheets)
                assert harness.state.revision == revision
            assert describe_daemon(harness) == expected
            harness.restart()
            harness.import_sheets(**build_sheets(facts))
            assert describe_daemon(harness) == expected

        listed_machines = {fact.rows[0].partition(",")[0] for fact in facts if fact.sheet == "Machines"}
        always_open = [Fact("Machines", [f"{name},"], []) for name in MACHINES if name not in listed_machines]
        path = directory / "export.xlsx"
        path.write_bytes(build_workbook(**build_sheets([*facts, *always_open])))
        with closing(Harness(directory, shop=path)) as harness:
            assert describe_daemon(harness) == expected
        problem = read_problem(path, READ_OPTIONS)
        assert describe(problem.shop, problem.jobs) == expected[0]
