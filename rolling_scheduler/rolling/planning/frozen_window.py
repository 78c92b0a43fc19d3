"""The frozen and settled windows, in which the last plan is kept unless it has become infeasible."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain

from rolling_scheduler.feasibility.crew_rules import RowWithOperation
from rolling_scheduler.feasibility.infeasibility import find_infeasible_steps
from rolling_scheduler.feasibility.routing_conflicts import narrow_machine_groups
from rolling_scheduler.feasibility.routing_rules import check_max_waits, check_reservations, check_same_machine
from rolling_scheduler.model.blocks import find_blocks
from rolling_scheduler.model.clock import MINUTE, NEVER
from rolling_scheduler.model.holds import apply_holds
from rolling_scheduler.model.jobs import Job, Operation, Pin, StepKey
from rolling_scheduler.model.links import build_ready_times
from rolling_scheduler.model.plan import Plan, ScheduledOperation, Status
from rolling_scheduler.model.routing import bind_to_station
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.stock import ceil_millionths, floor_millionths
from rolling_scheduler.model.timing import OperationTiming, ScheduleBuilder

MAX_IDLE_SECONDS = (
    10 * MINUTE
)  # a machine that would wait longer than this for a settled step may do other work meanwhile


def freeze_window(snapshot: Snapshot, previous_plan: Plan | None, frozen: int, settled: int = 0) -> Snapshot:
    """Returns the snapshot with the operations that the last plan starts within either window made fixed work.

    They keep their machine and order. Frozen work keeps its start too, and settled work starts as soon as it can. Work
    that is held up starts later, until that takes it out of the window. Settled work behind a gap keeps only its
    machine, so that the search can fill the gap.
    """
    if previous_plan is None or max(frozen, settled) <= 0:
        return snapshot
    operations = snapshot.index_operations()
    rows = [
        row
        for row in previous_plan.operations
        if row.start < snapshot.now + max(frozen, settled) and row.key in operations
    ]
    blocks = find_blocks(snapshot.jobs)
    excluded: set[StepKey] = set()
    while True:
        window = _Window(snapshot, frozen, settled, excluded)
        for batch in _group_by_batch(snapshot, rows):
            window.add_batch([(row, operations[row.key]) for row in batch])
        if not (conflicts := _find_routing_conflicts(snapshot, window.placed, blocks)):
            break
        excluded |= conflicts
    frozen_snapshot = window.build_snapshot()
    # Pins take precedence over the window.
    return snapshot if find_infeasible_steps(frozen_snapshot) else frozen_snapshot


def _find_routing_conflicts(
    snapshot: Snapshot, placed: list[RowWithOperation], blocks: Mapping[StepKey, int]
) -> set[StepKey]:
    """Returns the `placed` steps that violate a routing constraint, or that are in a block which is partly placed."""
    keys = {row.key for row, _ in placed}
    open_blocks = {block for key, block in blocks.items() if key not in keys}
    violations = chain(
        check_same_machine(placed), check_reservations(snapshot.shop, placed, 0), check_max_waits(placed, 0)
    )
    return {key for key, _ in violations} | {key for key in keys if blocks.get(key) in open_blocks}


class _Window:
    """Books the last plan's rows one after another. At each station, it ends before the first `excluded` step."""

    def __init__(self, snapshot: Snapshot, frozen: int, settled: int, excluded: set[StepKey]) -> None:
        self.placed: list[RowWithOperation] = []
        self._excluded = excluded
        self._closed_stations: set[tuple[str, int | None]] = set()
        self._snapshot = snapshot
        self._builder = ScheduleBuilder(snapshot)
        self._fixed = list(snapshot.fixed)
        self.end = snapshot.now + max(frozen, settled)
        self._frozen_until = snapshot.now + frozen if frozen else -NEVER
        self._ready_times = build_ready_times(snapshot.jobs, snapshot.now)
        self._consumed = Counter[str]()
        self._with_gap: set[tuple[str, int | None]] = set()
        self._behind_gap: dict[StepKey, str] = {}

    def add_batch(self, batch: list[tuple[ScheduledOperation, Operation]]) -> None:
        """Schedules `batch`, which is one row or the rows of one batch."""
        members = [(row, self._ready_times[row.job].apply_transfer_tail(op)) for row, op in batch]
        ready = {
            row.key: at for row, op in members if (at := self._ready_times[row.job].get_ready_time(op)) is not None
        }
        for row, op in sorted(members, key=_get_negative_duration):
            if row.key in self._excluded or (row.machine, row.station) in self._closed_stations:
                self._closed_stations.add((row.machine, row.station))
                continue
            is_frozen = row.start < self._frozen_until
            is_ready = row.key in ready
            keeps_start = is_frozen or not is_ready or op.max_wait is not None or row.job in self._snapshot.holds
            earliest = max([self._snapshot.now, *([row.start] if keeps_start else []), *ready.values()])
            timing = self._builder.compute_timing_like_row(op, row, earliest)
            if (
                timing is None
                or timing.start >= self.end
                or timing.end >= NEVER
                or op.pinned_start not in (None, timing.start)
            ):
                continue
            if not is_frozen and (not is_ready or self._is_after_gap(timing)):
                self._with_gap.add(timing.way[:2])
                self._behind_gap[row.key] = row.machine
            elif is_ready and not self._builder.find_conflicting_pin(row.job, op, timing):
                status: Status = "frozen" if is_frozen and timing.start < self._frozen_until else "settled"
                self._fixed.append(self._builder.schedule_operation(row.job, op, timing, status))
                self.placed.append((self._fixed[-1], op))
                self._ready_times[row.job].record_end(op, timing.end, timing.handoff)
                self._consumed.update({name: floor_millionths(amount) for name, amount in op.uses.items()})

    def _is_after_gap(self, timing: OperationTiming) -> bool:
        shop = self._snapshot.shop
        station_key = timing.way[:2]
        if shop.machines[timing.way.machine].takes_whole_lots:  # it waits for its load on purpose
            return False
        idle = (
            shop.machine_hours[timing.way.machine].count_open_seconds(
                self._builder.machines[station_key].free, timing.start
            )
            - timing.setup
        )
        return station_key in self._with_gap or idle > MAX_IDLE_SECONDS

    def build_snapshot(self) -> Snapshot:
        """Returns the snapshot with all scheduled rows as fixed work."""
        frozen_snapshot = self._snapshot.replace_machine_states(self._builder.machines)
        materials = dict(frozen_snapshot.shop.materials)
        for name in self._consumed.keys() & materials.keys():
            remaining = ceil_millionths(materials[name].stock) - self._consumed[name]
            materials[name] = replace(materials[name], stock=remaining / floor_millionths(1))
        rows = {row.key: row for row, _ in self.placed}
        remaining_jobs = tuple(
            self._restrict_machines(job.build_remaining_job(), rows) for job in self._ready_times.values()
        )
        frozen_snapshot = replace(
            frozen_snapshot,
            shop=replace(frozen_snapshot.shop, materials=materials),
            jobs=remaining_jobs,
            fixed=tuple(self._fixed),
        )
        return narrow_machine_groups(apply_holds(frozen_snapshot, frozen_snapshot.holds))

    def _restrict_machines(self, job: Job, rows: Mapping[StepKey, ScheduledOperation]) -> Job:
        """Returns `job` with steps behind a gap pinned to their machines, and tied steps bound to their `rows`."""
        operations = []
        for op in job.operations:
            if anchor := op.same_machine_as and rows.get((job.id, op.same_machine_as)):
                op = bind_to_station(op, anchor.machine, anchor.station)
            elif op.pin is None and op.same_machine_as is None and (job.id, op.step) in self._behind_gap:
                op = replace(op, pin=Pin(self._behind_gap[job.id, op.step]))
            operations.append(op)
        return replace(job, operations=tuple(operations))


def _group_by_batch(snapshot: Snapshot, rows: list[ScheduledOperation]) -> Iterable[list[ScheduledOperation]]:
    """Groups `rows` by batch, each other row alone, with every group after its predecessors."""
    batch_machines = {name for name, machine in snapshot.shop.machines.items() if machine.batch is not None}
    batches: dict[object, list[ScheduledOperation]] = {}
    for row in sorted(rows, key=lambda row: row.start) if batch_machines else rows:
        batches.setdefault(
            (row.machine, row.station, row.start) if row.machine in batch_machines else row.key, []
        ).append(row)
    return batches.values()


def _get_negative_duration(member: tuple[ScheduledOperation, Operation]) -> int:
    return -member[1].options.get(member[0].machine, 0)
