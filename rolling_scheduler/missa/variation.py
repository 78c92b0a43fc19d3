"""The annealing swarm's variation operators. Each returns keys and choices, which decoding turns into a solution."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.missa.evaluator import Evaluator
from rolling_scheduler.missa.kernels.layout import NONE, Indices, Reals, Timetable


class Genotype(NamedTuple):
    """The arguments of `Evaluator.decode_keys`."""

    keys: Reals
    choice: Indices


def _mix_choices(evaluator: Evaluator, mask: NDArray[np.bool_], if_true: Timetable, if_false: Timetable) -> Indices:
    return evaluator.get_choice(if_true._replace(option=np.where(mask, if_true.option, if_false.option)))


def move_towards(
    evaluator: Evaluator, origin: Timetable, goal: Timetable, share: float, rng: np.random.Generator
) -> Genotype:
    """Gives a random `share` of the jobs of `origin` their starts and options in `goal`.

    This is path relinking by whole jobs. The mean of all starts would make the swarm converge too early.
    """
    job_count = len(evaluator.tables.jobs)
    is_moved = (rng.permutation(job_count) < max(1, round(share * job_count)))[evaluator.job_of]
    keys = np.where(is_moved, goal.start, origin.start).astype(float)
    return Genotype(keys, _mix_choices(evaluator, is_moved, goal, origin))


def reinsert_job(evaluator: Evaluator, origin: Timetable, rng: np.random.Generator) -> Genotype:
    """Removes a job from `origin`, and reinserts it to end about when another does, with the options that suit it."""
    keys = origin.start.astype(float)
    is_moved, is_other = (evaluator.job_of == job for job in rng.choice(evaluator.job_of, 2))
    keys[is_moved] *= (origin.end[is_other].max() + 1) / (origin.end[is_moved].max() + 1)
    return Genotype(keys, np.where(is_moved, NONE, evaluator.get_choice(origin)).astype(np.int32))


def cross_at_time(evaluator: Evaluator, early: Timetable, late: Timetable, rng: np.random.Generator) -> Genotype:
    """Follows `early` up to a random timestamp, and `late` from then on."""
    timestamp = early.start[early.order[int(rng.uniform(0.2, 0.8) * evaluator.operation_count)]]
    is_early = early.start < timestamp
    keys = np.where(is_early, early.start, late.start + timestamp).astype(float)
    return Genotype(keys, _mix_choices(evaluator, is_early, early, late))
