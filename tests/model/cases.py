"""Small shops for the model's tests. Time arguments are in minutes."""

from datetime import datetime
from zoneinfo import ZoneInfo

from rolling_scheduler.model.calendars import Calendar, Shift
from rolling_scheduler.model.clock import HOUR, MINUTE, Clock
from rolling_scheduler.model.jobs import Job, Operation, Pin
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.model.snapshot import Snapshot


def make_clock(start, timezone="UTC"):
    return Clock(round(datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(timezone)).timestamp()), timezone)


MONDAY = make_clock("2027-03-01T00:00")
FIRST_TWO_HOURS = Calendar(tuple(Shift(weekday, 0, 120) for weekday in range(7)))


def make_op(*, lag=0, pin=None, at=None, unbroken=False, family=None, **options):
    return {
        "options": {machine: work * MINUTE for machine, work in options.items()},
        "family": family,
        "lag": lag * MINUTE,
        "unbroken": unbroken,
        "pin": pin and Pin(pin, None if at is None else at * MINUTE),
    }


def make_job(name, *steps, release=0, due=None, weight=1.0):
    operations = tuple(Operation(step, **fields) for step, fields in enumerate(steps, 1))
    return Job(name, operations, release * MINUTE, None if due is None else due * MINUTE, weight)


def make_snapshot(machines, *jobs, now=0, calendar=FIRST_TWO_HOURS, **state):
    """Returns a snapshot. `calendar` applies to each machine whose calendar is named "short"."""
    shop = Shop({machine.id: machine for machine in machines}, {"short": calendar}, MONDAY)
    return Snapshot(now * MINUTE, 8 * HOUR, shop, jobs, **state)


def make_row(name, step, machine, start, end, **fields):
    return ScheduledOperation(name, step, machine, round(start * MINUTE), round(end * MINUTE), **fields)
