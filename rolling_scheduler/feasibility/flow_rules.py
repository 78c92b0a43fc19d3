"""The checker's rules for links, transfer lots, batches and materials."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from rolling_scheduler.feasibility.crew_rules import (
    RowWithOperation,
    Violation,
    compute_working_time,
    get_required_crew,
)
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import Job, Operation, StepKey, format_step
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.snapshot import Snapshot

ROUNDING_TOLERANCE = 1e-6  # for each amount or size in a sum, as a planner rounds each to six decimals


def group_batches(snapshot: Snapshot, scheduled: Sequence[RowWithOperation]) -> list[list[RowWithOperation]]:
    """Groups the rows on batch machines that start together."""
    batch_machines = {name for name, machine in snapshot.shop.machines.items() if machine.batch is not None}
    batches: dict[tuple[str, int, int], list[RowWithOperation]] = defaultdict(list)
    for row, op in (pair for pair in scheduled if pair[0].machine in batch_machines) if batch_machines else ():
        batches[row.machine, row.station or 1, row.start].append((row, op))
    return list(batches.values())


def apply_scrap(problem: Problem, scrap: Mapping[StepKey, float]) -> Problem:
    """Returns `problem` with the durations and yields reduced by `scrap`, the scrapped pieces per step."""
    jobs = []
    actual = dict(problem.actual)
    for job in problem.jobs:
        scrap_shares: dict[int, float] = {}  # the share of the pieces that is gone when each step is over
        for op in job.operations:
            key = (job.id, op.step)
            before = max((scrap_shares[step] for step in op.follows), default=0.0)
            scrap_shares[op.step] = min(1.0, before + scrap.get(key, 0) / (job.quantity or 1))
            if op.by_piece and before:
                actual[key] = {name: work * (1 - before) for name, work in actual.get(key, op.options).items()}
        makes = {name: amount * (1 - max(scrap_shares.values())) for name, amount in job.makes.items()}
        jobs.append(replace(job, makes=makes))
    return replace(problem, jobs=tuple(jobs), actual=actual)


class FlowRules:
    """Validates the flow of work and material between rows. `get_required_work` returns a row's seconds."""

    def __init__(
        self,
        snapshot: Snapshot,
        plan: Plan,
        operations: Mapping[StepKey, Operation],
        scheduled: Sequence[RowWithOperation],
        tolerance: int,
        get_required_work: Callable[[ScheduledOperation], int],
    ) -> None:
        self.snapshot = snapshot
        self.plan = plan
        self.scheduled = scheduled
        self.tolerance = tolerance
        self.get_required_work = get_required_work
        self.shop = snapshot.shop
        self.format_time = snapshot.shop.clock.format_time
        self.jobs = {job.id: job for job in snapshot.jobs}
        self.operations = operations

    def check_precedence(self) -> Iterator[Violation]:
        """Checks that no step starts before its release, or before its predecessors end or transfer parts."""
        listed = {row[:2]: row for row in self.plan.operations}
        for row, op in self.scheduled:
            job = self.jobs[row.job]
            ready = max(self.snapshot.now, job.release, job.release if op.not_before is None else op.not_before)
            for key, is_same_job in (
                self._iter_predecessors(job, op)
                if op.after is not None or op.waits_for
                else [((job.id, op.step - 1), True)]
            ):
                if (predecessor_op := self.operations.get(key)) is None:
                    continue
                if (predecessor_row := listed.get(key)) is None:
                    yield (
                        row.key,
                        f"is planned, but {'the step before it' if is_same_job else format_step(*key)} is not",
                    )
                elif (
                    is_same_job
                    and predecessor_op.transfer
                    and predecessor_row.machine in self.shop.machines
                    and self._supports_transfer(predecessor_row)
                    and self._supports_transfer(row)
                ):
                    if row.start < predecessor_row.end + predecessor_op.lag and (
                        violation := self._find_overlap_violation(predecessor_row, predecessor_op, row, op)
                    ):
                        yield row.key, violation
                else:
                    ready = max(ready, predecessor_row.end + predecessor_op.lag)
            if op.trail and not (self._supports_transfer(row) and self._satisfies_transfer_tail(row, op, *op.trail)):
                ready = max(ready, op.trail.until)
            if row.start < ready - self.tolerance:
                yield (
                    row.key,
                    f"starts at {self.format_time(row.start)}, but is not ready until {self.format_time(ready)}",
                )

    def _iter_predecessors(self, job: Job, op: Operation) -> Iterator[tuple[tuple[str, int], bool]]:
        yield from (((job.id, step), True) for step in ([op.step - 1] if op.after is None else op.after))
        for name, required_step in op.waits_for:
            for other in self.jobs[name].operations if name in self.jobs else ():
                if required_step in (None, other.step):
                    yield (name, other.step), False

    def _supports_transfer(self, row: ScheduledOperation) -> bool:
        machine = self.shop.machines[row.machine]
        return machine.batch is None and not machine.outside

    def _compute_work_done(self, row: ScheduledOperation, op: Operation, begin: int, end: int) -> int:
        return compute_working_time(self.shop, row, get_required_crew(self.shop, row, op, "run"), begin, end)

    def _satisfies_transfer_tail(self, row: ScheduledOperation, op: Operation, until: int, share: float) -> bool:
        remaining = self._compute_work_done(row, op, max(row.start, until), row.end)
        return (
            remaining >= share * self.get_required_work(row) - self.tolerance - 1e-6
            and row.end >= until - self.tolerance
        )

    def _find_overlap_violation(
        self, predecessor_row: ScheduledOperation, predecessor_op: Operation, row: ScheduledOperation, op: Operation
    ) -> str | None:
        share = predecessor_op.transfer or 1
        done = self._compute_work_done(
            predecessor_row, predecessor_op, predecessor_row.start, row.start - predecessor_op.lag
        )
        if (
            done < share * self.get_required_work(predecessor_row) - self.tolerance - 1e-6
            or row.start - predecessor_op.lag < predecessor_row.start - self.tolerance
        ):
            return (
                f"starts at {self.format_time(row.start)}, "
                f"before the first parts of step {predecessor_op.step} are there"
            )
        if not self._satisfies_transfer_tail(row, op, predecessor_row.end + predecessor_op.lag, share):
            return (
                f"would run out of parts, as step {predecessor_op.step} sends its last at "
                f"{self.format_time(predecessor_row.end)}"
            )
        return None

    def check_batches(self, batches: Sequence[Sequence[RowWithOperation]]) -> Iterator[Violation]:
        """Checks that each batch fits its machine, has one family, and has one end time."""
        for batch in batches:
            row = batch[0][0]
            capacity = self.shop.machines[batch[0][0].machine].batch
            if capacity is not None and (size := sum(op.size for _, op in batch)) > capacity + ROUNDING_TOLERANCE * len(
                batch
            ):
                yield (
                    row.key,
                    f"is in a batch of size {size:.12g}, and {quote_value(row.machine)} takes {capacity:.12g}",
                )
            if len(families := sorted({op.family for _, op in batch if op.family})) > 1:
                yield row.key, f"is in a batch that mixes the families {' and '.join(map(quote_value, families))}"
            yield from (
                (member.key, "ends apart from its batch")
                for member, _ in batch
                if abs(member.end - row.end) > self.tolerance
            )

    def check_stock(self) -> Iterator[Violation]:
        """Checks that no material is consumed before it is available."""
        uses = sorted(((row, op) for row, op in self.scheduled if op.uses), key=lambda pair: pair[0].start)
        supplies = self._list_supplies() if uses else []
        stock = defaultdict(float, {name: material.stock for name, material in self.shop.materials.items()})
        for row, op in uses:
            while supplies and supplies[-1][0] <= row.start + self.tolerance:
                _, name, amount = supplies.pop()
                stock[name] += amount + ROUNDING_TOLERANCE
            for name, amount in op.uses.items():
                stock[name] -= amount - ROUNDING_TOLERANCE
                if stock[name] < -1e-5:
                    available = max(0, round(stock[name] + amount, 4))
                    yield (
                        row.key,
                        f"needs {amount:.12g} of {quote_value(name)} at {self.format_time(row.start)}, "
                        f"and there is {available:.12g}",
                    )

    def _list_supplies(self) -> list[tuple[int, str, float]]:
        """Returns the receipts and job outputs as (time, material, amount), latest first."""
        ends = defaultdict(list)
        blocked = {entry.job for entry in self.plan.blocked}
        for row in self.plan.operations:
            ends[row.job].append(row.end)
        supplies = [
            (receipt.at, name, receipt.amount)
            for name, material in self.shop.materials.items()
            for receipt in material.receipts
        ]
        for job in (job for job in self.snapshot.jobs if ends[job.id] and job.id not in blocked):
            supplies += [(max(ends[job.id]), name, amount) for name, amount in job.makes.items()]
        return sorted(supplies, reverse=True)


def find_scarce_materials(snapshot: Snapshot) -> set[str]:
    """Returns the materials of which the stock and the receipts alone do not cover all the open work."""
    remaining = {
        name: material.stock + sum(receipt.amount for receipt in material.receipts)
        for name, material in snapshot.shop.materials.items()
    }
    for op in snapshot.index_operations().values():
        for name, amount in op.uses.items():
            remaining[name] = remaining.get(name, 0) - amount
    return {name for name, amount in remaining.items() if amount < -1e-7}
