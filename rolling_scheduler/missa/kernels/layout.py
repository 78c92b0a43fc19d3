"""The tables that kernels read. Times are seconds from the snapshot's `now`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.missa.kernels.references import by_reference

Records = NDArray[Any]
Indices = NDArray[np.int32]
Seconds = NDArray[np.int64]
Reals = NDArray[np.float64]

NONE = -1
FOREVER = 1 << 60


def define_record(**fields: str) -> np.dtype[np.void]:
    """Returns the NumPy dtype of a table whose column names and types are `fields`."""
    return np.dtype(list(fields.items()), align=True)


# A job's operations are contiguous, and so are an operation's options.
OPERATION = define_record(
    pin="i8",  # pinned start, or NONE
    release="i8",  # earliest start, apart from its links
    family="i4",
    job="i4",
    first_option="i4",
    option_count="i4",
    first_link="i4",  # in `links`, of those from its predecessors
    link_count="i4",
    first_successor="i4",  # in `successors`
    successor_count="i4",
    unbroken="?",
    hold="i4",  # of its job, before which not even its setup begins; see model/holds.py
    min_duration="i8",
    work_before="i8",  # the sum of minimum durations and lags on the longest path to it
    work_after="i8",  # and on the longest path from it
)
LINK = define_record(predecessor="i4", successor="i4", lag="i8", overlaps="?")  # `overlaps` for a transfer lot
OPTION = define_record(
    machine="i4",
    demand="i4",
    duration="i8",
    cost="f8",
    extends_batch="?",  # see batches.py
    penalty="i4",  # the part of `cost` that is for a machine which the operation does not prefer
)
JOB = define_record(
    first_operation="i4",
    first_final="i4",  # its first operation that has no successor in the job
    last_operation="i4",
    due="f8",
    weight="f8",  # in the reported tardiness; 0 for a job with no due date or no planned finish
    rule_due="f8",  # for dispatching rules, these two include the jobs that depend on it
    rule_weight="f8",
)
# One term of the search's cost. It is a function of x, the latest end of a range of operations:
# `weight * max(0, x - target) + step * (x > target) + slope * x`, smoothed over `margin` on each side of `target`.
TERM = define_record(
    first_operation="i4",
    last_operation="i4",
    target="f8",
    margin="f8",
    weight="f8",
    step="f8",
    slope="f8",
    measures_start="?",  # x is the start of a single operation instead
)
# The location of a resource's open intervals. `first_bucket` is NONE for a resource that is always open.
CALENDAR = {"first_bucket": "i4", "last_bucket": "i4", "bucket_bits": "i4"}
# One row for each station of a machine.
MACHINE = define_record(
    free="i8",
    family="i4",
    setup="i8",
    **CALENDAR,
    outside="?",
    batch_slot="i4",  # its first row in the resource slots; NONE unless it processes batches
    batch_capacity="i8",
)
INTERVAL = define_record(begin="i8", end="i8")


@by_reference
class Tables(NamedTuple):
    """A snapshot as the kernels read it."""

    operations: Records
    options: Records
    links: Records  # sorted by successor
    successors: Indices  # the links' successors, sorted by predecessor
    topological_order: Indices
    jobs: Records
    machines: Records
    intervals: Records  # each calendar's open intervals, the last of which is unbounded
    buckets: Indices  # for each span of 2**bucket_bits seconds, the first interval that does not end before it
    setups: Seconds  # [machine, from, to], for the families that a setup matrix names; they are numbered first
    pinned: Indices  # operations with a pinned start, earliest first
    terms: Records  # row i is the finish of job i; all other terms come after those
    makespan_term: int  # NONE unless the makespan is the objective
    cycle: int
    pin_weight: float  # the cost of each second by which a pin is missed; it dominates all other costs
    violation_weight: float  # the cost of each entry in `Timetable.violations`; 0 without routing constraints
    has_penalties: bool  # some option has a `penalty`
    is_plain: bool  # no calendars, setups, pinned starts or resources
    has_links_between_jobs: bool

    @property
    def mean_duration(self) -> float:
        """The mean of the operations' minimum durations, which is the unit of many parameters."""
        return max(1.0, float(self.operations["min_duration"].mean()))

    @property
    def job_terms(self) -> Records:
        """A view of the terms for the jobs' finishes."""
        return self.terms[: len(self.jobs)]


@by_reference
class Timetable(NamedTuple):
    """A solution with its times. `order` is consistent with every link, and defines each resource's sequence."""

    order: Indices
    option: Indices
    start: Seconds
    end: Seconds
    busy: Seconds  # each operation's working seconds in the cycle; empty in a shop without resources
    violations: Indices  # 1 + the operation whose routing constraint each one violates, or 0; empty as `busy` is

    @classmethod
    def allocate(cls, operation_count: int, has_resources: bool = False) -> "Timetable":
        """Returns zeroed arrays for `operation_count` operations."""
        order, option = np.zeros((2, operation_count), np.int32)
        start, end = np.zeros((2, operation_count), np.int64)
        violations = np.zeros(operation_count * has_resources, np.int32)
        return cls(order, option, start, end, np.zeros(operation_count * has_resources, np.int64), violations)

    def copy(self) -> "Timetable":
        """Returns a deep copy."""
        return Timetable._make(column.copy() for column in self)
