"""Days on which the whole shop is closed. They are stored once, and applied to whichever resources it has."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache

from rolling_scheduler.model.calendars import Calendar, Interval
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.shop import Machine, Resource, Shop


@lru_cache(maxsize=1024)
def get_day_interval(clock: Clock, day: date) -> Interval:
    """Returns the time from the midnight that begins `day` to the next."""
    midnight = datetime.combine(day, time(), clock.zone)
    return clock.to_seconds(midnight), clock.to_seconds(midnight + timedelta(days=1))


def get_supplier_calendars(machines: Collection[Machine], operators: Iterable[Resource]) -> set[str]:
    """Returns the calendars that only suppliers have, to which closures do not apply."""
    internal_calendars = {
        resource.calendar for resource in (*operators, *(resource for resource in machines if not resource.outside))
    }
    return {
        resource.calendar
        for resource in machines
        if resource.outside and resource.calendar and resource.calendar not in internal_calendars
    }


def close_calendar(calendar: Calendar, days: Collection[date]) -> Calendar:
    """Returns `calendar` with `days` among its closed days."""
    return replace(calendar, closed=tuple(sorted({*calendar.closed, *days}))) if days else calendar


def close_machine(machine: Machine, days: Collection[date], clock: Clock) -> Machine:
    """Returns `machine` with `days` among its stops, unless it has a calendar or is a supplier."""
    if not days or machine.calendar or machine.outside:
        return machine
    return replace(machine, down=tuple(sorted({*machine.down, *(get_day_interval(clock, day) for day in days)})))


def apply_closures(shop: Shop, days: Collection[date]) -> Shop:
    """Returns `shop` with its own calendars, and its own machines that have none, closed on `days`."""
    if not days:
        return shop
    exempt = get_supplier_calendars(shop.machines.values(), shop.operators.values())
    calendars = {
        name: entry if name in exempt else close_calendar(entry, days) for name, entry in shop.calendars.items()
    }
    machines = {name: close_machine(entry, days, shop.clock) for name, entry in shop.machines.items()}
    return replace(shop, calendars=calendars, machines=machines)
