from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.plan import CrewAssignment, Metrics, Plan, ScheduledOperation
from rolling_scheduler.rolling.planning.policy import Policy
from simulation.policies.plan_follower import PlanFollower
from simulation.results.measures import record_run
from simulation.runs.offline import run_rule, simulate
from simulation.scenarios.forms import Scenario
from simulation.scenarios.generator import Generator
from simulation.workshop.trace import Trace
from simulation.workshop.workshop import Workshop


def generate_trace(**scenario):
    return Generator(validate_document(Scenario, {"shop": {}} | scenario)).generate_trace()


def build_scripted_trace(problem, *events):
    return Trace(problem, tuple(parse_event(event, problem.shop.clock, None) for event in events))


def run_simulation(trace, name="missa", periods=None, **overrides):
    paper = {"algorithm": "paper", "mend": False} if name == "paper" else {}
    policy = Policy(trace.problem.cycle, Effort(iterations=1, threads=1), **paper | overrides)
    return simulate(trace, name, policy, periods)


class FixedPlan:
    """A scheduler that dispatches one plan and never repairs it."""

    def __init__(self, plan):
        self.plan = plan
        self.received_events = []

    def exchange(self, now, events):
        plan = self.plan
        self.plan = None
        self.received_events += events
        return plan

    def get_next_poll_time(self, now):
        return NEVER


def follow_plan(trace, source):
    workshop = Workshop(trace, PlanFollower(source))
    return record_run("fixed", workshop, workshop.run(), trace.problem.cycle)


def get_times_in_minutes(run):
    return {row.key: (row.machine, row.start / 60, row.end / 60) for row in run.build_executed_plan().operations}


def build_operators(*names, **overrides):
    return [{"id": name, "skills": ["cnc"]} | overrides for name in names]


def build_attended_machines(names, crew=({"skill": "cnc"},), **overrides):
    return [{"id": name, "crew": list(crew)} | overrides for name in names]


def run_with_rule(trace, name="edd"):
    return run_rule(trace, name, trace.problem.cycle)


def build_fixed_plan(*rows):
    """Each row is a job, a step, a machine, its operator or None, and its start and end in minutes."""
    placements = []
    for name, step, machine, operator, start, end in rows:
        crew = (CrewAssignment(operator, "cnc", start * 60, end * 60),) if operator else ()
        placements.append(ScheduledOperation(name, step, machine, start * 60, end * 60, crew=crew))
    return FixedPlan(Plan(0, tuple(placements), Metrics(0, 0)))
