"""Measures in the workshop what following the first recommendation each morning gains.

Only overtime may be recommended. The control gets the same intervals on as many machines, with their crews, but on the
machines that have most work in that morning's plan. Both are compared with a run without overtime on the same trace.

    python -m benchmarks.daily_overtime [--seeds 5] [--days 14] [--iterations 2] [--machines 10] [--load 0.85]
"""

import argparse
from collections import Counter
from collections.abc import Callable
from typing import get_args

from benchmarks.common import generate_scenario_trace, print_header, print_row
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.clock import DAY, NEVER
from rolling_scheduler.model.events import Event
from rolling_scheduler.rolling.advice.measures import MeasureKind, Overtime
from rolling_scheduler.rolling.advice.overtime import OvertimeWindow, build_overtime
from rolling_scheduler.rolling.advice.plan_graph import PlanGraph
from rolling_scheduler.rolling.advice.recommender import Recommender, build_edits
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.edits.editing import apply_edits
from simulation.policies.plan_follower import PlanFollower
from simulation.results.measures import record_run
from simulation.runs.offline import LocalScheduler
from simulation.workshop.trace import Trace
from simulation.workshop.workshop import Workshop

EXCLUSIONS = [kind for kind in get_args(MeasureKind) if kind != "overtime"]

Advisor = Callable[[Scheduler, int], list[Overtime]]


class AdvisedFollower(PlanFollower):
    """Follows the plan, and applies the overtime that `advisor` returns each morning of the first `day_count` days."""

    def __init__(self, source: LocalScheduler, advisor: Advisor, day_count: int) -> None:
        super().__init__(source)
        self._planner = source.planner
        self._advisor = advisor
        hours = next(iter(self._planner.state.shop.machine_hours.values()))
        self._mornings = sorted({hours.find_next_open(index * DAY) for index in range(day_count)})
        self.overtime_by_morning: dict[int, list[Overtime]] = {}

    def assign_work(self, workshop: Workshop, events: list[Event]) -> int:
        next_time = super().assign_work(workshop, events)
        now = workshop.floor.now
        if self._mornings and now >= self._mornings[0]:
            del self._mornings[0]
            overtime = self.overtime_by_morning[now] = self._advisor(self._planner, now)
            for event in apply_edits(self._planner.fork(), now, build_edits(overtime, self._planner)):
                workshop.apply_event(event)
        return min(next_time, self._mornings[0] if self._mornings else NEVER)


def recommend_overtime(planner: Scheduler, now: int) -> list[Overtime]:
    trials = Recommender(planner, now, apply_edits, None, EXCLUSIONS).find_recommendations()
    return [measure for trial in trials[:1] for measure in trial.measures if isinstance(measure, Overtime)]


def move_to_busiest(planner: Scheduler, now: int, recommended: list[Overtime]) -> list[Overtime]:
    """Returns the intervals of `recommended` for the machines with most planned work."""
    assert planner.current_plan is not None
    fork = planner.fork()
    loads = Counter[str]()
    for placement in planner.rows:
        hours = planner.state.get_machine_hours(placement.machine)
        loads[placement.machine] += hours.count_open_seconds(max(now, placement.start), placement.end)
    last_rows = {placement.machine: placement for placement in planner.rows}
    moved = []
    for overtime in recommended:
        jobs = {job_id: order.job for job_id, order in fork.state.open_jobs.items()}
        graph = PlanGraph(fork.state.shop, jobs, planner.current_plan.plan)
        window = OvertimeWindow(overtime.begin, overtime.end, overtime.precedes_shift, overtime.rate)
        closed = [
            name
            for name, _ in loads.most_common()
            if not graph.shop.machine_hours[name].count_open_seconds(*window[:2])
        ]
        names = (closed if overtime.machines else list(loads))[: len(overtime.machines or overtime.operators)]
        rows = [last_rows[name] for name in names if last_rows[name].job in jobs]
        if measure := build_overtime(graph, window, rows):
            apply_edits(fork, now, build_edits([measure], fork))
            moved.append(measure)
    return moved


def run_trace(trace: Trace, policy: Policy, advisor: Advisor, day_count: int) -> tuple[float, AdvisedFollower]:
    """Returns the executed weighted tardiness in minutes, and the follower with the overtime that it applied."""
    source = LocalScheduler(trace.problem.shop, policy)
    follower = AdvisedFollower(source, advisor, day_count)
    workshop = Workshop(trace, follower)
    return record_run("missa", workshop, workshop.run(), policy.cycle).tardiness, follower


def sum_machine_hours(follower: AdvisedFollower) -> float:
    return sum(each.hours * len(each.machines) for day in follower.overtime_by_morning.values() for each in day)


def generate_trace(seed: int, day_count: int, machine_count: int, load: float) -> Trace:
    """Returns a two-shift shop with one operator fewer on each shift than it has machines."""
    return generate_scenario_trace(
        seed=seed,
        length=f"{day_count}d",
        shop={"machines": machine_count, "centre_size": [1, 2], "shifts": True, "operators": machine_count - 1},
        orders={"work": "3h", "steps": [2, 5]},
        arrivals={"load": load},
        floor={"noise": 0.1},
    )


def measure_trace(trace: Trace, day_count: int, iterations: int) -> list[float]:
    """Returns the tardiness without overtime, and the gain and machine hours of the recommendations and the control."""
    policy = Policy(trace.problem.cycle, Effort(iterations=iterations, threads=1))
    plain, _ = run_trace(trace, policy, lambda *_: [], day_count)
    advised, follower = run_trace(trace, policy, recommend_overtime, day_count)

    def copy_overtime(planner: Scheduler, now: int) -> list[Overtime]:
        return move_to_busiest(planner, now, follower.overtime_by_morning.get(now, []))

    control, control_follower = run_trace(trace, policy, copy_overtime, day_count)
    return [plain, plain - advised, sum_machine_hours(follower), plain - control, sum_machine_hours(control_follower)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--iterations", type=int, default=2)
    parser.add_argument("--machines", type=int, default=10)
    parser.add_argument("--load", type=float, default=0.85)
    args = parser.parse_args()
    print_header("Seed", "Tardiness", "Gain, recommended", "Machine hours", "Gain, busiest machine", "Machine hours")
    results = []
    for seed in range(1, args.seeds + 1):
        trace = generate_trace(seed, args.days, args.machines, args.load)
        results.append(measure_trace(trace, args.days, args.iterations))
        print_row(seed, *(f"{value:,.0f}" for value in results[-1]))
    print_row("Total", *(f"{sum(column):,.0f}" for column in zip(*results, strict=True)))


if __name__ == "__main__":
    main()
