"""Known parts, the components of an assembly, and renaming or removing master data."""

from contextlib import closing

import pytest

from rolling_scheduler.model.clock import DAY
from rolling_scheduler.model.closures import get_day_interval
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.service.runtime.checkpoints import checkpoint_and_prune, store_listings
from tests.parts.harness import Harness
from tests.release.a9a761b import RECORDED
from tests.release.daemon import unpack_state

ROUTINGS = (
    "Part,Routing,Status,Step,Machine,Setup minutes,Minutes per piece"
    " / Pump,R1,Active,10,Bench,0,5 / Pump,R1,Active,20,Lathe,0,1"
    " / Shaft,R1,Active,10,Saw,10,2 / Shaft,R2,Obsolete,10,Lathe,30,1"
)
BOM = "Part,Component,Qty per / Pump,Shaft,2 / Pump,Seal,1 / Shaft,Bar,0.5"
STOCK = "Item,On hand / Shaft,5 / Bar,100 / Seal,100"


@pytest.fixture
def pump_shop(shop):
    machines = "Machine,Shifts / Saw,Mon-Fri 06:00-14:00 / Lathe, / Bench,"
    shop.import_sheets(Machines=machines, Routings=ROUTINGS, BOM=BOM, Stock=STOCK)
    return shop


def get_quantities(shop):
    return {name: job_state.job.quantity for name, job_state in shop.state.open_jobs.items()}


def get_options(part):
    return [op["options"] for op in part["job"]["operations"]]


def test_a_part_has_its_versions_and_outlasts_a_restart(pump_shop):
    parts = pump_shop.state.parts
    pump_shop.restart()
    assert pump_shop.state.parts == parts
    checkpoint_and_prune(pump_shop.daemon, 30 * DAY)
    pump_shop.restart()
    assert pump_shop.state.parts == parts
    assert get_options(pump_shop.get_part("shaft", 50)) == [{"Saw": 110}]
    assert get_options(pump_shop.get_part("Shaft", 50, "R2")) == [{"Lathe": 80}]
    assert pump_shop.get_part("Shaft")["used_in"] == ["Pump"]


def test_a_part_that_is_only_known_from_an_order_has_its_finished_steps(shop):
    header = "Order,Part,Qty,Step,Machine,Minutes per piece,Status"
    shop.import_sheets(Orders=f"{header} / A,Pin,10,10,Lathe,4,Finished / A,Pin,10,20,Gauge,0.1,Open")
    part = shop.get_part("Pin", 500)
    assert get_options(part) == [{"Lathe": 2000}, {"Gauge": 50}]
    shop.apply_edit("part", id="Pin", routings=[part["inferred_routing"]])
    assert get_options(shop.get_part("Pin", 500)) == get_options(part)


def test_an_assembly_brings_what_the_free_stock_lacks(pump_shop):
    pump_shop.apply_edit("add_order", id="A", part="Pump", quantity=2)
    change = pump_shop.apply_edit("add_order", id="B", part="Pump", quantity=10)
    assert get_quantities(pump_shop) == {"A": 2, "B Shaft": 19, "B": 10}
    assert (pump_shop.get_material("Bar"), pump_shop.get_blocked_jobs()) == ((100, 9.5), set())
    pump_shop.undo_change(change)
    assert get_quantities(pump_shop) == {"A": 2}


def test_a_component_order_follows_its_assembly(pump_shop):
    pump_shop.apply_edit("remove", material="Shaft")
    pump_shop.apply_edit("add_order", id="A", part="Pump", quantity=2, components=False)
    pump_shop.apply_edit("add_order", id="B", part="Pump", quantity=10)
    pump_shop.apply_edit("order", job="B", quantity=20)
    assert pump_shop.state.job_states["B Shaft"].job.operations[0].options == {"Saw": 90 * 60}
    assert pump_shop.get_blocked_jobs() == set()
    pump_shop.apply_edit("cancel", job="B")
    assert get_quantities(pump_shop) == {"A": 2}


def test_an_assembly_with_no_bill_brings_the_components_of_its_last_order(shop):
    header = "Order,Part,Qty,Parent order,Step,Machine,Minutes per piece"
    shop.import_sheets(Orders=f"{header} / A,Pump,5,,10,Bench,5 / B,Shaft,10,A,10,Saw,2")
    shop.apply_edit("add_order", id="C", part="Pump", quantity=20)
    assert get_quantities(shop) == {"A": 5, "B": 10, "C Shaft": 40, "C": 20}
    assert shop.state.job_states["C"].job.operations[0].waits_for == (("C Shaft", None),)


def test_a_lot_takes_no_material_that_its_order_has_taken(pump_shop):
    pump_shop.apply_edit("add_order", id="A", part="Pump", quantity=2)
    pump_shop.send_event("finished", job="A", step=1, machine="Bench")
    pump_shop.apply_edit("split", job="A", lots=[{"quantity": 1}, {"quantity": 1}])
    assert pump_shop.get_material("Seal") == (98, 0)


def test_a_renamed_machine_keeps_its_work_its_pins_and_its_routings(pump_shop):
    pump_shop.apply_edit("add_order", id="A", part="Shaft", quantity=10)
    pump_shop.apply_edit("move", job="A", step=1, machine="Saw")
    change = pump_shop.apply_edit("rename", machine="Saw", to="Band saw")
    (op,) = pump_shop.state.job_states["A"].remaining_operations
    assert (op.options, op.pin.machine, pump_shop.get_open_hours("Band saw", 1)) == (
        {"Band saw": 1800},
        "Band saw",
        [8],
    )
    assert get_options(pump_shop.get_part("Shaft", 50)) == [{"Band saw": 110}]
    assert "Saw" not in pump_shop.state.listed_machines
    pump_shop.undo_change(change)
    assert list(pump_shop.take_snapshot().shop.machines) == ["Saw", "Lathe", "Bench"]
    assert pump_shop.state.job_states["A"].remaining_operations[0].options == {"Saw": 1800}


def test_a_finished_order_is_repeated_on_a_machine_that_was_merged_since(shop):
    shop.import_sheets(Orders="Order,Part,Qty,Machine,Minutes per piece / A,Pin,1,Lath,4 / B,Nut,1,Lathe,1")
    with pytest.raises(InputError, match='the only one for a step of job "A"'):
        shop.apply_edit("remove", machine="Lath")
    shop.send_event("finished", job="A", step=1, machine="Lath")
    shop.apply_edit("rename", machine="Lath", to="Lathe", merge=True)
    assert get_options(shop.get_part("Pin", 2)) == [{"Lathe": 8}]


@pytest.mark.parametrize("new_name", ["Rod", "bar"])
def test_a_renamed_material_keeps_its_stock_and_its_needs(pump_shop, new_name):
    pump_shop.apply_edit("add_order", id="A", part="Shaft", quantity=10)
    pump_shop.apply_edit("add_order", id="B", part="Shaft", quantity=4)
    pump_shop.send_event("started", job="B", step=1, machine="Saw")
    pump_shop.apply_edit("rename", material="Bar", to=new_name)
    pump_shop.send_event("finished", job="B", step=1)
    pump_shop.restart()
    assert ("Bar" in pump_shop.state.materials, pump_shop.get_material(new_name)) == (False, (98, 5))


def test_a_filed_order_is_found_whatever_the_case_of_its_part(shop):
    shop.import_sheets(Orders="Order,Part,Qty,Machine,Minutes per piece / A,Gehäuse,1,Lathe,4")
    shop.send_event("finished", job="A", step=1, machine="Lathe")
    shop.now = 8 * DAY
    checkpoint_and_prune(shop.daemon, 30 * DAY)
    store_listings(shop.daemon)
    assert "A" not in shop.state.job_states
    assert get_options(shop.get_part("GEHÄUSE", 2)) == [{"Lathe": 8}]


def test_a_holiday_from_a_state_of_format_3_closes_later_machines_and_can_be_undone(tmp_path):
    unpack_state(tmp_path / "state", RECORDED)
    with closing(Harness(tmp_path)) as shop:
        shop.now = shop.daemon.store.get_last_write_time()
        assert list(map(str, shop.state.closed_days)) == ["2027-02-08", "2027-02-09"]
        holiday = get_day_interval(shop.state.clock, shop.state.closed_days[0])
        shop.apply_edit("machine", id="New")
        assert shop.take_snapshot().shop.machine_hours["New"].count_open_seconds(*holiday) == 0
        changes = shop.daemon.store.list_changes(100, None, None)
        shop.undo_change(next(change.number for change in changes if "2027-02-08" in change.record))
        assert shop.take_snapshot().shop.machine_hours["New"].count_open_seconds(*holiday) == DAY
