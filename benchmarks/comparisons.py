"""How often the sign of a draft's claimed effect agrees with long searches of both sides, over random edits."""

import argparse
import random
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from benchmarks.common import print_header, print_row
from benchmarks.factories import load_factory
from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.clock import DAY, MINUTE
from rolling_scheduler.model.events import JobAdded
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.rolling.analysis.comparison import MIN_GAIN, build_baseline, compare
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.edits.editing import resolve_edits
from simulation.runs.offline import LocalScheduler

EDITS_PER_SHOP = 10
REFERENCE_SEEDS = 11, 12, 13
MINUTES_PER_DAY = DAY // MINUTE


class Trial(NamedTuple):
    """One edit. Gains are in weighted minutes."""

    claimed_gain: float
    is_significant: bool
    slip_count: int
    reference_gain: float
    is_real: bool  # every long search of one side beats every long search of the other


def draw_edit(problem: Problem, rng: random.Random) -> Document:
    """Returns an edit of capacity or of an order, within the first week."""
    operator = rng.choice(list(problem.shop.operators))
    machine = rng.choice([name for name, machine in problem.shop.machines.items() if machine.calendar])
    job = rng.choice([job for job in problem.jobs if job.due and not any(op.waits_for for op in job.operations)])
    start = rng.randrange(4) * MINUTES_PER_DAY
    interval = {"from": start, "to": start + rng.randint(1, 2) * MINUTES_PER_DAY}
    operations = [op | {"uses": {}} for op in serialize_job(job)["operations"]]
    rush = serialize_job(job) | {"id": "Rush", "due": start + MINUTES_PER_DAY, "weight": 4, "operations": operations}
    edits: list[Document] = [
        {"type": "overtime", "from": start + 960, "to": start + 960 + rng.choice([120, 240, 480])},
        {"type": "operator", "id": "New", "like": operator},
        {"type": "machine", "id": "New", "like": machine},
        {"type": "absence", "operator": operator, **interval},
        {"type": "maintenance", "machine": machine, **interval},
        {"type": "add_order", "job": rush},
        {"type": "order", "job": job.id, "due": start + MINUTES_PER_DAY},
        {"type": "cancel", "job": job.id},
    ]
    return rng.choice(edits)


def run_long_searches(scheduler: Scheduler, search_limits: Effort) -> list[float]:
    """Returns the tardiness after a search of `search_limits` from the live plan, for each of the `REFERENCE_SEEDS`."""
    task = scheduler.begin_replan(0, (), False).task
    return [replace(task, effort=replace(search_limits, seed=seed)).run().figures.tardiness for seed in REFERENCE_SEEDS]


def run_trials(seed: int, order_count: int, edit_count: int, search_limits: Effort) -> list[Trial]:
    """Tries `edit_count` edits on the factory of `seed`, whose live plan has had one search of `search_limits`."""
    problem = load_factory(seed, order_count)
    scheduler = LocalScheduler(problem.shop, Policy(effort=search_limits)).planner
    scheduler.apply_events([JobAdded(at=0, job=job) for job in problem.jobs], 0)
    scheduler.replan(0, Trigger("cycle"))
    baseline = build_baseline(scheduler, 0)
    before = run_long_searches(scheduler, search_limits)
    rng = random.Random(seed)
    trials = []
    for _ in range(edit_count):
        fork = scheduler.fork()
        [edit] = resolve_edits(fork, 0, [draw_edit(problem, rng)])
        comparison = compare(baseline, fork, 0)
        after = run_long_searches(fork, search_limits)
        is_real = min(before) - max(after) >= MIN_GAIN or min(after) - max(before) >= MIN_GAIN
        slip_count = sum(effect.kind == "slips" for effect in comparison.effects)
        trial = Trial(comparison.gain, comparison.is_significant, slip_count, median(before) - median(after), is_real)
        print_row(seed, edit["type"], *(round(value) for value in trial))
        trials.append(trial)
    return trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=50)
    parser.add_argument("--orders", type=int, default=60, help="of each factory")
    parser.add_argument("--seconds", type=float, default=1, help="of estimated work, for each long search")
    parser.add_argument("--seed", type=int, default=1000, help="of the first factory")
    arguments = parser.parse_args()
    search_limits = Effort(iterations=10, threads=2, work_seconds=arguments.seconds)
    warm_up("missa", True)
    print_header("Factory", "Edit", "Claimed gain", "Significant", "Orders that slip", "Long searches' gain", "Real")
    trials = []
    for seed, first in enumerate(range(0, arguments.edits, EDITS_PER_SHOP), arguments.seed):
        trials += run_trials(seed, arguments.orders, min(EDITS_PER_SHOP, arguments.edits - first), search_limits)
    print_header("Edits", "Count", "The sign agrees", "No effect is claimed", "The sign is opposite")
    groups = {
        "With a real effect": [trial for trial in trials if trial.is_real],
        "Called significant": [trial for trial in trials if trial.is_significant],
    }
    for name, group in groups.items():
        products = [round(trial.claimed_gain) * trial.reference_gain for trial in group]
        counts = sum(product > 0 for product in products), products.count(0), sum(product < 0 for product in products)
        print_row(name, len(group), *counts)


if __name__ == "__main__":
    main()
