"""Finds the calendars and machines that a shop-wide closure applies to, and closures that are copied into them."""

from datetime import date

from rolling_scheduler.model.closures import get_day_interval, get_supplier_calendars
from rolling_scheduler.model.shop import Machine
from rolling_scheduler.rolling.state.floor_state import FloorState


def list_internal_calendars(state: FloorState) -> list[str]:
    """Returns the calendars, without those that only suppliers have."""
    exempt = get_supplier_calendars(state.machines.values(), state.operators.active.values())
    return [name for name in state.calendars if name not in exempt]


def get_machines_without_calendar(state: FloorState) -> list[Machine]:
    """Returns the shop's own active machines that have no calendar."""
    machines = (machine for name, machine in state.machines.items() if name not in state.retired)
    return [machine for machine in machines if machine.calendar is None and not machine.outside]


def infer_closed_days(state: FloorState) -> tuple[date, ...]:
    """Returns the days that are closed in all of the shop's own calendars, and for each machine that has none.

    A problem file, and a state of format 3, have no other way to say that the whole shop is closed.
    """
    clock = state.clock
    day_sets = [set(state.calendars[name].closed) for name in list_internal_calendars(state)]
    for machine in get_machines_without_calendar(state):
        days = {clock.to_datetime(begin).date() for begin, _ in machine.down}
        day_sets.append({day for day in days if get_day_interval(clock, day) in machine.down})
    return tuple(sorted(set.intersection(*day_sets))) if day_sets else ()
