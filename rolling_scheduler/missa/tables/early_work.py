"""A reward for the work of the next hours, which reserves capacity for future orders.

Only the beginning of a plan is executed before new orders change it. Idle time there is lost, whereas new orders will
fill later gaps, and will delay whatever work remains. The constants were tuned on generated rolling traces.
"""

from collections.abc import Sequence

import numpy as np

from rolling_scheduler.missa.kernels.layout import NONE, Reals, Tables, Timetable
from rolling_scheduler.missa.tables.building import append_terms, create_terms
from rolling_scheduler.missa.tables.steering import Steering, compute_mean_weight, compute_scarcity
from rolling_scheduler.missa.tables.working_clock import find_time_after_work

HORIZON = 10.0  # mean durations of working time, over which the reward decays to zero
RANGE = 1.5  # horizons; later work gets no term, since each term slows the search
SCARCITY_EXPONENT = 3.0
WEIGHT_EXPONENT = 0.5
DURATION_EXPONENT = 0.7
MIN_WEIGHT = 0.1  # of the mean weight, so that even work with no due date is done while machines are free
SLACK_DECAY = 1.1  # a horizon or more of slack divides the reward by e to this power
LEAD_TIME_FACTOR = 1.4  # slack is what remains if the rest of a job takes this multiple of its work


def reward_early_work(
    tables: Tables, machine_names: Sequence[str], steering: Steering, timetables: Sequence[Timetable]
) -> Tables:
    """Returns `tables` with a term for each reward. Work that is beyond `RANGE` in all `timetables` gets none."""
    if not steering.early or tables.makespan_term != NONE:
        return tables
    horizon = find_time_after_work(tables, HORIZON * tables.mean_duration)
    rewards = steering.early * _compute_rewards(tables, compute_scarcity(tables, machine_names, steering), horizon)
    # A decaying reward is a cost on the end, whose slope falls to zero at the horizon.
    terms = create_terms(
        np.arange(len(tables.operations)),
        target=(horizon + tables.operations["min_duration"]) / 2,
        margin=horizon / 2,
        weight=-2 * rewards / horizon,
        slope=2 * rewards / horizon,
    )
    is_near = np.min([timetable.start for timetable in timetables], axis=0) < RANGE * horizon
    return append_terms(tables, terms[is_near & (rewards > 0)])


def _compute_rewards(tables: Tables, scarcity: Reals, horizon: float) -> Reals:
    """Returns each operation's reward, which is highest on a machine of high `scarcity`, for an urgent job."""
    operations = tables.operations
    jobs = tables.jobs[operations["job"]]
    duration = operations["min_duration"]
    unit = compute_mean_weight(tables)
    total_scarcity = np.add.reduceat(scarcity[tables.options["machine"]], operations["first_option"])
    slack = jobs["rule_due"] - LEAD_TIME_FACTOR * (duration + operations["work_after"])
    relative_slack = np.where(jobs["rule_weight"] > 0, np.clip(slack / horizon, 0, 1), 1)
    rewards: Reals = (
        (total_scarcity / operations["option_count"]) ** SCARCITY_EXPONENT
        * np.exp(-SLACK_DECAY * relative_slack)
        * (unit * np.maximum(MIN_WEIGHT, jobs["rule_weight"] / unit) ** WEIGHT_EXPONENT)
        * (tables.mean_duration * (duration / tables.mean_duration) ** DURATION_EXPONENT)
    )
    return rewards
