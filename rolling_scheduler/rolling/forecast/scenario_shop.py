"""The search's tables for the open work, plus copies of past jobs that represent future arrivals."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from rolling_scheduler.feasibility.infeasibility import exclude_blocked, find_infeasible_steps
from rolling_scheduler.missa.kernels.layout import NONE, Reals
from rolling_scheduler.missa.tables.building import encode_snapshot, get_open_jobs
from rolling_scheduler.missa.tables.plan_rows import encode_rows
from rolling_scheduler.model.clock import DAY, TIME_RANGE
from rolling_scheduler.model.jobs import Job, Pin
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.forecast.shop_history import Arrival, ShopHistory
from rolling_scheduler.rolling.forecast.working_time import WorkingTime

ARRIVAL_HORIZON_FACTOR = 3  # orders keep coming for this multiple of the plan's length
MAX_COPIED_OPERATIONS = 2000  # operations, or twice the open ones if that is more
WORKING_HOURS_ARRIVAL_SHARE = 0.9  # if this share of past arrivals came while the shop was open, future ones all do


class ScenarioShop:
    """The tables that scenarios are simulated on. The open jobs come first in them, and then the copies."""

    def __init__(self, snapshot: Snapshot, rows: Sequence[ScheduledOperation], history: ShopHistory) -> None:
        self.snapshot = snapshot
        self.history = history
        now = snapshot.now
        self.jobs = get_open_jobs(snapshot)
        self.open_step_count = sum(len(job.operations) for job in self.jobs)
        length = max([0, *(row.end - now for row in rows)])
        horizon = min(TIME_RANGE, max(56 * DAY, 8 * length))
        past_jobs = [job for arrival in history.arrivals for job in arrival.jobs]
        self.clock = WorkingTime(snapshot.shop, past_jobs or self.jobs, now, min(now, history.since), horizon)

        times = np.array([history.since, *(arrival.at for arrival in history.arrivals)]) - now
        is_open = self.clock.to_working_time(times[1:] + 1) > self.clock.to_working_time(times[1:] - 1)
        self.in_working_hours = bool(is_open.sum() >= WORKING_HOURS_ARRIVAL_SHARE * len(is_open))
        self.past_times = self.clock.to_working_time(times) if self.in_working_hours else times.astype(float)
        groups = self._build_arrival_copies(ARRIVAL_HORIZON_FACTOR * length / max(1, now - history.since))
        self.group_indexes = np.array([number for number, group in enumerate(groups) for _ in group], int)

        jobs = [*self.jobs, *(job for group in groups for job in group)]
        extended_snapshot = replace(snapshot, jobs=(*snapshot.jobs, *jobs[len(self.jobs) :]))
        encoding = encode_snapshot(extended_snapshot, horizon, rows)
        self.tables = encoding.tables
        self.resources = encoding.resources
        self.stations = encoding.stations
        waiting = [row for row in rows if row.status != "running"]
        self.planned_options = encode_rows(encoding, [(job.id, op) for job in jobs for op in job.operations], waiting)[
            1
        ]
        planned = {row.key: row for row in waiting}
        open_rows = [planned.get((job.id, op.step)) for job in self.jobs for op in job.operations]
        self.planned_start, self.planned_end = np.zeros((2, len(self.planned_options)))
        self.planned_start[: self.open_step_count] = [max(0, row.start - now) if row else 0 for row in open_rows]
        self.planned_end[: self.open_step_count] = [max(0, row.end - now) if row else 0 for row in open_rows]
        self._lengthen_batches()
        operations = self.tables.operations
        self.mean_duration = self.tables.mean_duration
        self.work_left = operations["min_duration"] + operations["work_after"]  # from each operation's start on
        self.min_finish, self.supplied_finish = self._compute_min_finishes()

    def _compute_min_finishes(self) -> tuple[Reals, Reals]:
        """Each open job's finish in an empty shop, in working time; and the same if its supplies come as planned."""
        operations = self.tables.operations[: self.open_step_count]
        firsts = self.tables.jobs["first_operation"][: len(self.jobs)]
        fixed = np.maximum(operations["release"], operations["pin"])
        is_supplied = np.array([bool(op.uses or op.waits_for) for job in self.jobs for op in job.operations])
        min_finishes, supplied = (
            np.maximum.reduceat(self.clock.to_working_time(starts) + self.work_left[: self.open_step_count], firsts)
            for starts in (fixed, np.maximum(fixed, is_supplied * self.planned_start[: self.open_step_count]))
        )
        return min_finishes, supplied

    def _build_arrival_copies(self, rounds: float) -> list[list[Job]]:
        """Returns copies of the past arrivals, latest first, repeated `rounds` times and at least once."""
        groups = list[list[Job]]()
        operation_budget = max(MAX_COPIED_OPERATIONS, 2 * self.open_step_count)
        originals = [self._shift_arrival_to_now(arrival) for arrival in reversed(self.history.arrivals)]
        candidate_snapshot = replace(self.snapshot, jobs=tuple(job for jobs in originals for job in jobs))
        kept = {
            job.id: job
            for job in get_open_jobs(exclude_blocked(candidate_snapshot, find_infeasible_steps(candidate_snapshot)))
        }
        for number, jobs in zip(range(round(max(1, rounds) * len(originals))), cycle(originals)):
            if operation_budget > 0:
                groups.append([_add_id_suffix(kept[job.id], f"\0{number}") for job in jobs if job.id in kept])
                operation_budget -= 1 + sum(len(job.operations) for job in jobs)
        return groups

    def _shift_arrival_to_now(self, arrival: Arrival) -> list[Job]:
        """Returns the jobs of `arrival` as arriving now, with no material needs and due dates in working time."""
        now = self.snapshot.now
        machines = self.snapshot.shop.machines
        arrival_ids = {job.id for job in arrival.jobs}
        dues = self.clock.to_working_time([arrival.at - now, *((job.due or 0) - now for job in arrival.jobs)])
        jobs = []
        for job, due in zip(arrival.jobs, (now + dues[1:] - dues[0]).tolist(), strict=True):
            steps = tuple(
                replace(
                    op,
                    options={name: work for name, work in op.options.items() if name in machines},
                    pin=op.pin and Pin(op.pin.machine),
                    uses={},
                    waits_for=tuple(link for link in op.waits_for if link.job in arrival_ids),
                )
                if op.pin or op.uses or op.waits_for or not op.options.keys() <= machines.keys()
                else op
                for op in job.operations
            )
            release = now + max(0, job.release - arrival.at)
            jobs.append(replace(job, operations=steps, release=release, due=None if job.due is None else due, makes={}))
        return jobs

    def _lengthen_batches(self) -> None:
        """Gives each member of a planned batch the length of the longest, so that any of them can begin it."""
        options = self.tables.options
        ops = np.flatnonzero(self.planned_options != NONE)
        chosen_options = self.tables.operations["first_option"][ops] + self.planned_options[ops]
        batches: dict[tuple[int, float], list[int]] = {}
        for index in np.flatnonzero(self.tables.machines["batch_capacity"][options["machine"][chosen_options]]):
            key = options["machine"][chosen_options[index]], self.planned_start[ops[index]]
            batches.setdefault(key, []).append(chosen_options[index])
        for members in batches.values():
            options["duration"][members] = options["duration"][members].max()


def _add_id_suffix(job: Job, suffix: str) -> Job:
    steps = tuple(
        replace(op, waits_for=tuple(link._replace(job=link.job + suffix) for link in op.waits_for))
        if op.waits_for
        else op
        for op in job.operations
    )
    return replace(job, id=job.id + suffix, operations=steps)
