from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import build_initial_events
from tests.shops import make_problem


class SchedulerHarness:
    """A scheduler that has made its first plan. Times are in minutes."""

    def __init__(self, machines, *jobs, clock=None, **policy):
        shop = make_problem(machines, *jobs, **(clock or {}))
        self.planner = Scheduler(shop.shop.clock, Policy(effort=Effort(iterations=5, threads=1), **policy))
        self.planner.apply_events(
            [*build_initial_events(shop.shop), *(JobAdded(at=0, job=job) for job in shop.jobs)], 0
        )
        self.minute = 0
        self.replan(0)

    def send_event(self, minute, kind, job=None, step=None, **fields):
        """Applies an event of type `kind` that occurs at `minute`, and returns the events that were new."""
        self.minute = max(self.minute, minute)
        document = (
            {"type": kind, "at": minute} | ({"job": job} if job else {}) | ({"step": step} if step else {}) | fields
        )
        return self.planner.apply_events(
            [parse_event(document, self.planner.state.clock, minute * 60)], self.minute * 60
        )

    def replan(self, minute):
        """Replans at `minute`, and returns {(job, step): (machine, start, end)} in minutes."""
        self.minute = minute
        self.plan = self.planner.replan(minute * 60, Trigger("cycle")).plan
        return {row.key: (row.machine, row.start / 60, row.end / 60) for row in self.plan.operations}

    @property
    def blocked(self):
        return {(entry.job, entry.step): entry.cause for entry in self.plan.blocked}

    def steps(self, job):
        return [step.status for step in self.planner.state.job_states[job].steps]
