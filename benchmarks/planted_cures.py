"""Measures how often a remedy at most twice as costly as a planted one is among the first three recommendations.

Each case is a generated factory with one remedy. Its due dates are set so that a plan with the remedy keeps them all.
A case counts only if a long search without the remedy misses them by `MIN_TARDINESS`.

    python -m benchmarks.planted_cures [--cases 40] [--orders 25] [--iterations 10]
"""

import argparse
import random
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, cycle
from statistics import median

from benchmarks.common import print_header, print_row
from benchmarks.factories import Document, generate_factory
from rolling_scheduler import load
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.clock import DAY, HOUR, MINUTE
from rolling_scheduler.model.events import JobAdded, JobChanged
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.advice import measures
from rolling_scheduler.rolling.advice.recommender import Recommender, Trial, build_edits
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import build_initial_events
from rolling_scheduler.service.edits.editing import apply_edits

START = "2027-05-07T06:00"  # a Friday
SATURDAY = DAY
MONDAY = 3 * DAY
DUE_MARGIN = HOUR  # after the finish with the remedy
MIN_TARDINESS = 240  # weighted minutes, without the remedy
RESIDUAL_SHARE = 0.1

Remedy = list[measures.Measure]


def create_scheduler(document: Document, iterations: int) -> Scheduler:
    """Returns a scheduler for the problem `document`, with its first plan."""
    problem = load(document)
    scheduler = Scheduler(problem.shop.clock, Policy(effort=Effort(iterations=iterations, threads=1)))
    scheduler.apply_events([*build_initial_events(problem.shop), *(JobAdded(at=0, job=job) for job in problem.jobs)], 0)
    scheduler.replan(0, Trigger("cycle"))
    return scheduler


def choose_busy_machine(document: Document, rng: random.Random) -> Document:
    loads = Counter[str]()
    for operation in (operation for job in document["jobs"] for operation in job["operations"]):
        loads.update({name: work // len(operation["options"]) for name, work in operation["options"].items()})
    machines = [machine for machine in document["machines"] if machine.get("setup")]
    return rng.choice(sorted(machines, key=lambda machine: -loads[machine["id"]])[:3])


def plant_overtime(document: Document, rng: random.Random) -> Remedy:
    machine = choose_busy_machine(document, rng)["id"]
    return [measures.Overtime(SATURDAY, SATURDAY + rng.choice([4, 6, 8]) * HOUR, (machine,), ("early 1",))]


def plant_delivery(document: Document, rng: random.Random) -> Remedy:
    (material,) = document["materials"]
    total = material["stock"] + sum(amount for _, amount in material["receipts"])
    arrival = MONDAY + rng.randint(1, 3) * DAY
    material["stock"] = round(total * rng.uniform(0.4, 0.7))
    material["receipts"] = [[arrival / MINUTE, total, "PO-1"]]
    return [measures.EarlierDelivery("Bar", "PO-1", arrival, (max(MONDAY, arrival - rng.randint(1, 2) * DAY),))]


def plant_maintenance(document: Document, rng: random.Random) -> Remedy:
    machine = choose_busy_machine(document, rng)
    stop = 2 * HOUR, rng.choice([10, 16]) * HOUR
    machine["down"] = [[timestamp / MINUTE for timestamp in stop]]
    return [measures.MovedMaintenance("machine", machine["id"], stop, (stop[0] + 14 * DAY, stop[1] + 14 * DAY))]


def plant_skill(document: Document, rng: random.Random) -> Remedy:
    """Leaves a skill to one person in the shop."""
    skill = rng.choice(["set", "weld"])
    holders = [operator for operator in document["operators"] if skill in operator["skills"]]
    for operator in holders[1:]:
        operator["skills"].remove(skill)
    return [measures.Training(holders[-1]["id"], skill, tuple(holders[-1]["skills"]))]


def plant_pair(document: Document, rng: random.Random) -> Remedy:
    return plant_delivery(document, rng) + plant_maintenance(document, rng)


PLANTERS: dict[str, Callable[[Document, random.Random], Remedy]] = {
    "overtime": plant_overtime,
    "delivery": plant_delivery,
    "maintenance": plant_maintenance,
    "skill": plant_skill,
    "delivery and maintenance": plant_pair,
}


def plan_with_remedy(scheduler: Scheduler, remedy: Remedy) -> Plan:
    fork = scheduler.fork()
    apply_edits(fork, 0, build_edits(remedy, scheduler))
    return fork.replan(0, Trigger("cycle")).plan


def build_case(seed: int, kind: str, order_count: int, iterations: int) -> tuple[Scheduler, Remedy] | None:
    """Returns a shop that is late without its remedy, or None if this `seed` gives none."""
    document = generate_factory(seed, order_count) | {"start": START}
    remedy = PLANTERS[kind](document, random.Random(seed))
    for job in document["jobs"]:
        job["due"] = 0  # so that both plans finish every order as early as they can
    scheduler = create_scheduler(document, iterations)
    assert scheduler.current_plan is not None
    remedied = plan_with_remedy(scheduler, remedy)
    jobs = [job_state.job for job_state in scheduler.state.open_jobs.values()]
    finishes = {job.id: remedied.finishes.get_finish(job) or 0 for job in jobs}
    delays = {job.id: (scheduler.current_plan.plan.finishes.get_finish(job) or 0) - finishes[job.id] for job in jobs}
    if not any(delay > DUE_MARGIN for delay in delays.values()):
        return None
    scheduler.apply_events(
        [JobChanged(at=0, job=name, due=finish + DUE_MARGIN) for name, finish in finishes.items()], 0
    )
    policy = scheduler.policy
    scheduler.policy = replace(policy, effort=replace(policy.effort, iterations=3 * iterations))
    plan = scheduler.replan(0, Trigger("cycle")).plan
    scheduler.policy = policy
    return (scheduler, remedy) if plan.figures.tardiness >= MIN_TARDINESS and not plan.blocked else None


def generate_cases(first_seed: int, order_count: int, iterations: int) -> Iterator[tuple[str, Scheduler, Remedy]]:
    """Yields cases of each kind in turn."""
    seeds = count(first_seed)
    for kind in cycle(PLANTERS):
        yield kind, *next(case for seed in seeds if (case := build_case(seed, kind, order_count, iterations)))


def moves_due_date(trial: Trial) -> bool:
    """A new due date hides an order's lateness, so it does not count as a remedy here."""
    return any(isinstance(measure, measures.NewDueDate) for measure in trial.measures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=40)
    parser.add_argument("--orders", type=int, default=25)
    parser.add_argument("--iterations", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1000)
    args = parser.parse_args()
    case_counts = Counter[str]()
    hit_counts = Counter[str]()
    near_counts = Counter[str]()
    cpu_seconds = []
    cases = generate_cases(args.seed, args.orders, args.iterations)
    for _, (kind, scheduler, remedy) in zip(range(args.cases), cases, strict=False):
        start_time = time.process_time()
        trials = Recommender(scheduler, 0, apply_edits, None, ()).find_recommendations()
        cpu_seconds.append(time.process_time() - start_time)
        max_cost = 2 * sum(measure.cost for measure in remedy)
        case_counts[kind] += 1
        affordable = [trial for trial in trials[:3] if trial.cost <= max_cost and not moves_due_date(trial)]
        assert scheduler.current_plan is not None
        max_tardiness = RESIDUAL_SHARE * scheduler.current_plan.plan.figures.tardiness
        hit_counts[kind] += any(trial.is_complete for trial in affordable)
        near_counts[kind] += any(trial.plan.figures.tardiness <= max_tardiness for trial in affordable)
    print_header("Planted remedy", "Cases", "No order late", f"At most {RESIDUAL_SHARE:.0%} of the tardiness left")
    for kind, case_count in case_counts.items():
        print_row(kind, case_count, hit_counts[kind], near_counts[kind])
    print_row("All", args.cases, *(f"{counts.total() / args.cases:.0%}" for counts in (hit_counts, near_counts)))
    print(f"\nMedian CPU time of a request: {median(cpu_seconds):.1f} s")


if __name__ == "__main__":
    main()
