"""Small shops for the advice tests. Minute 0 is Monday 00:00, and the day shift runs from 06:00 to 14:00."""

from tests.kernels import warm_up_resource_kernels
from tests.rolling.cases import SchedulerHarness

HOUR = 60
DAY = 24 * HOUR
CLOCK = {"start": "2027-01-04T00:00", "calendars": {"days": {"hours": {"mon-fri": ["06:00-14:00"]}}}}


def get_minute(day_index, hour):
    return day_index * DAY + hour * HOUR


def make_machine(name, skill=None, **fields):
    return {"id": name, "calendar": "days", "crew": [{"skill": skill}] if skill else [], **fields}


def make_operator(name, *skills, **fields):
    return {"id": name, "calendar": "days", "skills": list(skills), **fields}


def make_step(machine, hours, **fields):
    return {"options": {machine: hours * HOUR}, **fields}


def create_harness(machines, *jobs, **shop_fields):
    """Returns a scheduler harness with its first plan. A machine given by name works the day shift."""
    warm_up_resource_kernels()
    machines = [make_machine(machine) if isinstance(machine, str) else machine for machine in machines]
    return SchedulerHarness(machines, *jobs, clock=CLOCK | shop_fields)
