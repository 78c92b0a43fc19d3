"""Splits an order into lots and remakes its missing pieces. Each lot or remake is an order linked to its origin."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from rolling_scheduler.model.errors import ConflictError, InputError, quote_value
from rolling_scheduler.model.events import Event, JobAdded, JobCancelled, JobChanged, JobUpdated
from rolling_scheduler.model.jobs import Dependency, Job, Operation, Pin
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.job_updates import match_steps
from rolling_scheduler.rolling.state.order_needs import get_declared_job
from rolling_scheduler.rolling.state.part_routings import resize_by_routing
from rolling_scheduler.rolling.state.progress import find_descendant_steps
from rolling_scheduler.rolling.state.quantities import PIECE_DIGITS, get_nominal_quantity


class Lot(NamedTuple):
    """A part of an order's quantity. Without a `due` it has the order's."""

    quantity: float
    due: float | None = None


class LinkedJobs:
    """The lots and remakes of each order of one state."""

    def __init__(self, state: FloorState) -> None:
        self._state = state
        self.lots: Mapping[str, list[JobState]] = _group_by_origin(state.job_states.values(), "split_from")
        self.remakes: Mapping[str, list[JobState]] = _group_by_origin(state.job_states.values(), "remake_of")

    def get_unreplaced_quantity(self, job_state: JobState) -> float:
        """Returns the pieces by which `job_state` is short and that no remake covers."""
        if job_state.cancelled or not job_state.short_quantity:
            return 0.0
        replaced = sum(remake.job.quantity or 0 for remake in self._find_remakes(job_state.job.id, set()))
        return max(0.0, round(job_state.short_quantity - replaced, PIECE_DIGITS))

    def _find_remakes(self, job_id: str, visited: set[str]) -> Iterator[JobState]:
        """Yields the remakes of `job_id`, with each cancelled one replaced by its own remakes."""
        visited.add(job_id)
        for remake in self.remakes.get(job_id, ()):
            if not remake.cancelled:
                yield remake
            elif remake.job.id not in visited:
                yield from self._find_remakes(remake.job.id, visited)

    def distribute_job(self, job: Job) -> list[Job]:
        """Returns the descriptions of `job` and its open lots, for a sender that is unaware of lots and remakes."""
        if not (self.lots or self.remakes):
            return [job]
        job = self._extend_links(job)
        job_state = self._state.job_states.get(job.id)
        lots = self.lots.get(job.id, ())
        if job_state is None or not lots or not job_state.job.quantity:
            return [job]
        lot_quantity = sum(lot.job.quantity or 0 for lot in lots)
        job = replace(job, quantity=job.quantity or job_state.job.quantity + lot_quantity)
        quantity = round((job.quantity or 0) - lot_quantity, PIECE_DIGITS)
        if quantity <= 0 or job.quantity == job_state.job.quantity:  # the sender has deducted the lots itself
            quantity = job_state.job.quantity
        open_lots = [lot for lot in lots if lot.status not in ("finished", "cancelled")]
        return [
            self._describe_last_lot(job_state, job, quantity),
            *(self._update_lot(lot, job_state, job) for lot in open_lots),
        ]

    def _describe_last_lot(self, job_state: JobState, job: Job, quantity: float) -> Job:
        """Returns `job` for `quantity`, except in the steps of `job_state` that had started at a split."""
        present, _, described = match_steps(job_state, job)
        keys = list(described)[-len(job.operations) :]
        operations = []
        for key, op in zip(keys, _resize(self._state, job, quantity).operations, strict=True):
            old = present.get(key)
            is_shared = old is not None and (old.quantity or 0) > (job_state.job.quantity or 0)
            if old is not None and is_shared:
                op = _resize(self._state, job, old.quantity or 0).operations[op.step - 1]
                op = replace(op, quantity=old.quantity)
            operations.append(op)
        return replace(_resize(self._state, job, quantity), operations=tuple(operations))

    def _update_lot(self, lot: JobState, origin: JobState, job: Job) -> Job:
        """Returns the description of `lot` with the durations of `job`, and its due date and weight if inherited."""
        sent = lot.as_sent
        scaled = _resize(self._state, job, sent.quantity or 0).operations
        numbers = [op.number for op in scaled]
        is_comparable = len(scaled) == len(origin.steps) or all(op.label for op in scaled)
        operations = []
        for op in sent.operations:
            if is_comparable and numbers.count(op.number) == 1:
                new = scaled[numbers.index(op.number)]
                op = replace(op, options=new.options, operator_times=new.operator_times, pin=None)
            operations.append(op)
        inherited = {
            key: getattr(job, key) for key in ("due", "weight") if getattr(sent, key) == getattr(origin.as_sent, key)
        }
        return replace(sent, operations=tuple(operations), **inherited)

    def _extend_links(self, job: Job) -> Job:
        for origin in {link.job for op in job.operations for link in op.waits_for}:
            linked = [*self.lots.get(origin, ()), *self.remakes.get(origin, ())]
            if linked and origin in self._state.job_states:
                added = [job_state.job.id for job_state in linked if not job_state.cancelled]
                job = _add_links(job, origin, added, drops_origin=self._state.job_states[origin].cancelled)
        return job


def _resize(state: FloorState, job: Job, quantity: float) -> Job:
    return resize_by_routing(job, quantity, state.parts.get((job.part or "").casefold()), state.machines)


def _group_by_origin(job_states: Iterable[JobState], key: str) -> dict[str, list[JobState]]:
    groups = defaultdict(list)
    for job_state in job_states:
        if origin := getattr(job_state.job, key):
            groups[origin].append(job_state)
    return dict(groups)


def generate_split(state: FloorState, job_state: JobState, lots: Sequence[Lot], now: int) -> Iterator[Event]:
    """Yields the events that split `job_state` into `lots`.

    The job keeps the last lot, its reports and its losses. The other lots have only the steps that have not started.
    """
    job = get_declared_job(job_state)
    early_lots = lots[:-1]
    early_quantity = sum(lot.quantity for lot in early_lots)
    begun = _find_begun_steps(job_state)
    _validate_split(job_state, lots, begun)
    origin = job.split_from or job.id
    lot_ids = [lot_id for _, lot_id in zip(early_lots, _generate_ids(state, f"{origin}."), strict=False)]
    cumulative_quantity = 0.0
    for lot_id, lot in zip(lot_ids, early_lots, strict=True):
        cumulative_quantity += lot.quantity
        part = _build_lot(state, job_state, lot.quantity, begun, cumulative_quantity)
        if lot.due is not None:
            part = replace(part, due=lot.due, target=None, promised=None)
        yield JobAdded(at=now, job=replace(part, id=lot_id, split_from=origin))
        if job_state.held:
            yield JobChanged(at=now, job=lot_id, hold=True)
    last = _resize(state, job, round((job.quantity or 0) - early_quantity, PIECE_DIGITS))
    operations = tuple(
        replace(old, quantity=get_nominal_quantity(job, old), pin=None) if old.step in begun else replace(new, pin=None)
        for old, new in zip(job.operations, last.operations, strict=True)
    )
    description = replace(job_state.as_sent, quantity=last.quantity, operations=operations, makes=last.makes)
    yield JobUpdated(at=now, job=description)
    if lots[-1].due is not None:
        yield JobChanged(at=now, job=job.id, due=lots[-1].due)
    yield from _generate_link_updates(state, job.id, lot_ids, now, drops_origin=False)


def _find_begun_steps(job_state: JobState) -> set[int]:
    """Returns the steps that have begun, and the steps that those follow."""
    begun = {number for number, step in enumerate(job_state.steps, 1) if step.first_start is not None}
    for op in reversed(job_state.job.operations):
        if op.step in begun:
            begun.update(op.follows)
    return begun


def _validate_split(job_state: JobState, lots: Sequence[Lot], begun: Collection[int]) -> None:
    name = f"job {quote_value(job_state.job.id)}"
    if not job_state.job.quantity:
        raise InputError(f"{name} has no quantity to split. Give it one first.")
    total = round(sum(lot.quantity for lot in lots), PIECE_DIGITS)
    if total not in (job_state.job.quantity, job_state.good_quantity):
        raise InputError(
            f"lots: they add up to {total:.12g} pieces, and {name} has {job_state.job.quantity:.12g}. "
            "List every lot, including the last."
        )
    available = min(job_state.job.quantity, job_state.good_quantity or 0)
    if total - lots[-1].quantity >= available:
        raise InputError(f"lots: {name} has {available:.12g} pieces left, so the last lot gets none. Make it larger.")
    if len(begun) == len(job_state.steps):
        raise ConflictError(
            f"{name} has begun every step, so no work is left to split. Report its good pieces instead."
        )


def _build_lot(
    state: FloorState, job_state: JobState, quantity: float, begun: set[int], cumulative_quantity: float
) -> Job:
    """Returns the steps of `job_state` outside `begun` for `quantity` pieces.

    They wait for the started steps of `job_state` that have yet to pass `cumulative_quantity` pieces.
    """
    job = _resize(state, get_declared_job(job_state), quantity)
    release = job.release
    operations = []
    for op in (op for op in job.operations if op.step not in begun):
        links = list(op.waits_for)
        for number in (number for number in job_state.get_effective_predecessors(op) if number in begun):
            step = job_state.steps[number - 1]
            if step.status == "finished":
                release = max(release, step.end + job.operations[number - 1].lag)
            elif job_state.ledgers[number - 1].good < cumulative_quantity:
                links.append(Dependency(job.id, number))
        machine = job_state.steps[op.same_machine_as - 1].machine if op.same_machine_as in begun else None
        machine = op.pin.machine if op.pin else machine
        operations.append(replace(op, waits_for=tuple(links), pin=Pin(machine) if machine in op.options else None))
    return replace(job, operations=_renumber(operations), release=release)


def generate_remake(
    state: FloorState, job_state: JobState, quantity: float, first_step: int, due: float | None, now: int
) -> Iterator[Event]:
    """Yields the events that add a job for `quantity` more pieces of `job_state`, from `first_step`.

    If `job_state` has no pieces left, it is cancelled.
    """
    job = get_declared_job(job_state)
    source = get_remake_routing(state, job_state)
    included = (
        {first_step, *find_descendant_steps(source, first_step)}
        if first_step > 1
        else range(1, len(source.operations) + 1)
    )
    operations = []
    for op in (op for op in source.operations if op.step in included):
        nominal = max(get_nominal_quantity(source, op), source.quantity or 0)
        scaled = _resize(state, replace(source, quantity=nominal), quantity).operations[op.step - 1]
        is_partial = get_nominal_quantity(source, op) < nominal
        operations.append(replace(scaled, pin=None, waits_for=(), quantity=scaled.quantity if is_partial else None))
    remake_id = next(_generate_ids(state, f"{job.id}.R"))
    remake = replace(
        _resize(state, job, quantity),
        id=remake_id,
        operations=_renumber(operations),
        release=now,
        due=job.due if due is None else due,
        target=None,
        promised=None,
        split_from=None,
        remake_of=job.id,
    )
    yield JobAdded(at=now, job=remake)
    is_emptied = job_state.is_open and not job_state.cancelled and not job_state.good_quantity
    yield from _generate_link_updates(state, job.id, [remake_id], now, drops_origin=is_emptied)
    if is_emptied:
        yield JobCancelled(at=now, job=job.id)


def get_remake_routing(state: FloorState, job_state: JobState) -> Job:
    """Returns the job whose steps a remake of `job_state` repeats. A lot may lack its origin's first steps."""
    origin = state.find_job_state(job_state.job.split_from) if job_state.job.split_from else None
    return get_declared_job(origin if origin and origin.job.quantity else job_state)


def _generate_ids(state: FloorState, prefix: str) -> Iterator[str]:
    return (job_id for number in count(1) if state.find_job_state(job_id := f"{prefix}{number}") is None)


def _renumber(operations: Sequence[Operation]) -> tuple[Operation, ...]:
    """Returns a subset of a routing with positions from 1. Each step keeps its former number as its label."""
    positions = {op.step: position for position, op in enumerate(operations, 1)}
    is_whole = all(step == position for step, position in positions.items())
    renumbered = []
    for position, op in enumerate(operations, 1):
        after = tuple(positions[step] for step in op.follows if step in positions)
        same_machine_as = positions.get(op.same_machine_as or 0)
        renumbered.append(
            replace(
                op,
                step=position,
                label=op.label if is_whole else op.number,
                after=None if after == tuple(range(1, position)[-1:]) else after,
                same_machine_as=same_machine_as,
                reserve_machine=op.reserve_machine and same_machine_as is not None,
            )
        )
    return tuple(renumbered)


def _generate_link_updates(
    state: FloorState, origin: str, added_ids: Sequence[str], now: int, drops_origin: bool
) -> Iterator[Event]:
    """Yields the updates that make the orders that wait for all of `origin` wait for `added_ids` too."""
    for job_state in state.open_jobs.values():
        if not job_state.cancelled and any(Dependency(origin) in op.waits_for for op in job_state.remaining_operations):
            yield JobUpdated(at=now, job=_add_links(job_state.as_sent, origin, added_ids, drops_origin))


def _add_links(job: Job, origin: str, added_ids: Sequence[str], drops_origin: bool) -> Job:
    operations = []
    for op in job.operations:
        if Dependency(origin) in op.waits_for:
            kept = (link for link in op.waits_for if not (drops_origin and link == Dependency(origin)))
            op = replace(op, waits_for=tuple(dict.fromkeys([*kept, *map(Dependency, added_ids)])))
        operations.append(op)
    return replace(job, operations=tuple(operations))
