"""What a file changes about orders."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import replace

from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.events import Event, JobAdded, JobCancelled, JobUpdated
from rolling_scheduler.model.export import OrderStatus, StepStatus, remove_steps
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.rolling.events.lots import LinkedJobs
from rolling_scheduler.rolling.imports import statuses
from rolling_scheduler.rolling.imports.result import ImportContext
from rolling_scheduler.rolling.state import job_updates
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.order_needs import get_declared_job
from rolling_scheduler.rolling.state.progress import WAITING

_NO_STATUS = OrderStatus()
_FIELDS_WITHOUT_COLUMN = "target", "promised", "split_from", "remake_of", "component_of"


class OrderImport:
    """Compares the orders of one file with those of the state."""

    def __init__(self, context: ImportContext) -> None:
        self._context = context
        self._export = context.export
        self._jobs = {job.id: job for job in context.export.problem.jobs}
        self._parts = {part.id.casefold(): part for part in context.export.parts}
        self._lots = LinkedJobs(context.state).lots

    def generate_early_reports(self) -> Iterator[Event]:
        """Yields the reports that decide which steps count as begun when the new descriptions are applied."""
        context = self._context
        for job_id in self._export.statuses | self._jobs:
            status = self._export.statuses.get(job_id, _NO_STATUS)
            job = self._jobs.get(job_id)
            for job_state in (context.state.open_jobs.get(job_id), *self._lots.get(job_id, ())):
                if job_state is None or job_state.status in ("finished", "cancelled"):
                    continue
                if status.ending:
                    yield from statuses.generate_ending(context, job_state, status)
                    continue
                if job and job_state.reports:
                    yield from statuses.generate_reopenings(
                        context, job_state, _map_statuses(job_state, job, status.steps)
                    )
                finished = [
                    op.step
                    for op in job_state.job.operations
                    if (op.label, op.name) in status.unreadable_finished_steps
                ]
                reason = "finished in the file"
                if job and not finished and job.id == job_state.job.id:
                    finished = self._find_dropped_first_steps(job_state, job)
                    reason = "no longer listed"
                yield from statuses.generate_finishes(
                    context, job_state, dict.fromkeys(finished, StepStatus(True)), reason
                )

    def _find_dropped_first_steps(self, job_state: JobState, job: Job) -> list[int]:
        """An export of open work leaves finished steps out. A routing that has lost its first steps does not count."""
        operations = job_state.job.operations
        dropped_count = len(operations) - len(job.operations)
        if dropped_count <= 0 or not all(op.label for op in operations):
            return []
        remainder = [(op.label, op.name) for op in operations[dropped_count:]]
        if remainder != [(op.label, op.name) for op in job.operations]:
            return []
        key = (job.part or "").casefold()
        part = (
            self._parts[key] if key in self._parts and self._parts[key].routings else self._context.state.parts.get(key)
        )
        routings = part.routings if part else ()
        if any(
            [(step.operation.label, step.operation.name) for step in routing.steps] == remainder for routing in routings
        ):
            return []
        return (
            list(range(1, dropped_count + 1))
            if job_updates.map_steps(job_state, job).get(1) == dropped_count + 1
            else []
        )

    def generate_events(self, state: FloorState) -> Iterator[Event]:
        """Yields the descriptions and the remaining statuses. `state` has had the early reports."""
        linked_orders = LinkedJobs(state)
        for listed in self._jobs.values():
            status = self._export.statuses.get(listed.id, _NO_STATUS)
            if (job_state := state.find_job_state(listed.id)) is None:
                yield from self._add_order(linked_orders.distribute_job(listed)[0], status)
                continue
            for description in linked_orders.distribute_job(listed):
                is_lot = description.id != listed.id
                if is_lot and description.id in self._jobs:
                    continue
                target_state = state.job_states[description.id] if is_lot else job_state
                steps = _map_finishes_by_label(listed, status.steps, description) if is_lot else status.steps
                yield from self._update_order(target_state, *self._complete_job(target_state, description, steps))
                if status.is_held is not None and target_state.status not in ("finished", "cancelled"):
                    yield from statuses.generate_hold(self._context, description.id, status.is_held, target_state.held)
        if "orders" in self._export.lists:
            yield from self._close_missing(state)

    def _add_order(self, job: Job, status: OrderStatus) -> Iterator[Event]:
        context = self._context
        context.result.added.append(job.id)
        begun = {
            step: step_status
            for step, step_status in status.steps.items()
            if step_status.is_finished or step_status.good or step_status.is_paused
        }
        finished = {step: step_status for step, step_status in begun.items() if step_status.is_finished}
        if finished:
            job = statuses.detach_finished_steps(job, finished)
        supplied_steps = tuple(
            sorted(step for step, step_status in begun.items() if step_status.is_finished or step_status.good)
        )
        yield JobAdded(at=context.now, job=job, supplied_steps=supplied_steps)
        if begun:
            job_state = JobState(job, job, context.now, context.now, (WAITING,) * len(job.operations))
            yield from _build_past_finishes(job_state, finished, context.now)
            yield from statuses.generate_progress(context, job_state, begun)
        if status.is_held:
            yield from statuses.generate_hold(context, job.id, is_held=True, was_held=False)

    def _complete_job(
        self, job_state: JobState, job: Job, steps: Mapping[int, StepStatus]
    ) -> tuple[Job, Mapping[int, StepStatus]]:
        """Returns `job` with the values that the file has no column for, and the statuses by its step numbers."""
        unstated_fields = *self._export.unstated_job_fields, *_FIELDS_WITHOUT_COLUMN
        job = replace(job, **{field: getattr(job_state.as_sent, field) for field in unstated_fields})
        if finished := {step for step, step_status in steps.items() if step_status.is_finished}:
            positions = job_updates.map_steps(job_state, job)
            begun_count = job_updates.get_last_reported_step(job_state)
            last_begun = max((step for step, position in positions.items() if position <= begun_count), default=0)
            # Reports name steps by position, so a step cannot be inserted before one that has begun.
            if unknown := {step for step in finished if step not in positions and step < last_begun}:
                kept = [op.step for op in job.operations if op.step not in unknown]
                steps = {number: steps[step] for number, step in enumerate(kept, 1) if step in steps}
                return self._complete_job(job_state, remove_steps(job, unknown), steps)
            done = {step for step, position in positions.items() if job_state.steps[position - 1].status == "finished"}
            if finished - done:
                job = statuses.detach_finished_steps(job, finished | done)
        if job == job_state.as_sent:
            return job, steps
        part = self._parts.get((job.part or "").casefold())
        stated_fields = {*self._export.stated_step_fields, *(["uses"] if part and part.boms else [])}
        completed = job_updates.keep_unstated_values(
            replace(job_state, job=get_declared_job(job_state)), job, stated_fields
        )
        offset = len(completed.operations) - len(job.operations)  # begun steps that links lead to may have been added
        return completed, {step + offset: step_status for step, step_status in steps.items()}

    def _update_order(self, job_state: JobState, job: Job, steps: Mapping[int, StepStatus]) -> Iterator[Event]:
        context = self._context
        result = context.result
        if job_state.status in ("finished", "cancelled"):
            result.unchanged.append(job.id)
            if job_state.cancelled or _normalize(job, job_state.as_sent) != _normalize(
                job_state.as_sent, job_state.as_sent
            ):
                result.warnings.append(
                    f"job {quote_value(job.id)} is {job_state.status}, and stays so. More work needs a new id."
                )
            return
        past_steps: dict[int, StepStatus] = {}  # those that were finished before the order had them
        if job == job_state.as_sent and not job_updates.has_deferred_change(job_state):
            result.unchanged.append(job.id)
            steps = _map_statuses(job_state, job, steps)
        else:
            before = replace(job_state, job=get_declared_job(job_state))
            job_state = job_updates.apply_job_update(before, job, context.now)
            steps = _map_statuses(job_state, job, steps)
            numbers = job_updates.compute_step_renumbering(before, job)
            past_steps = {
                step: step_status
                for step, step_status in steps.items()
                if step_status.is_finished and step not in numbers.values()
            }
            yield JobUpdated(at=context.now, job=job, supplied_steps=tuple(past_steps))
            if _normalize(job_state.job, before.job) == _normalize(before.job, before.job):
                result.unchanged.append(job.id)
            else:
                result.updated.append((before.job, job_state.job))
            result.warnings += job_updates.iter_update_warnings(before, job)
            if any(old != new for old, new in numbers.items()):
                hint = 'Reports that give "label" in place of "step" still fit.'
                result.warnings.append(f"job {quote_value(job.id)} has steps in new positions. {hint}")
        if past_steps and len(past_steps) == sum(step_status.is_finished for step_status in steps.values()):
            yield from _build_past_finishes(job_state, past_steps, context.now)
        else:
            yield from statuses.generate_finishes(context, job_state, steps)
        yield from statuses.generate_progress(context, job_state, steps)

    def _close_missing(self, state: FloorState) -> Iterator[Event]:
        """Names the open orders that the file lacks, and cancels those that were split or are to be closed."""
        context = self._context
        listed = self._jobs.keys() | self._export.statuses
        missing = [
            job_state
            for job_state in state.open_jobs.values()
            if not job_state.cancelled and _get_origin_id(state, job_state, listed) not in listed
        ]
        successors = _index_by_prefix(self._jobs[job_id] for job_id in context.result.added) if missing else {}
        remaining = []
        for job_state in missing:
            job = job_state.job
            lots = [lot for lot in successors.get(job.id, ()) if lot.part == job.part]
            is_split = len(lots) > 1 and round(sum(lot.quantity or 0 for lot in lots), 6) == job.quantity
            split = (
                f"job {quote_value(job.id)} is gone from the file, "
                f"and {', '.join(quote_value(lot.id) for lot in lots[:10])}"
            )
            if is_split and not job_state.reports:
                context.result.warnings.append(f"{split} add up to it, so it is cancelled as split.")
                yield JobCancelled(at=context.now, job=job.id)
                continue
            if lots:
                context.result.warnings.append(f"{split} may be a split of it. If so, cancel it, or it is made twice.")
            remaining.append(job.id)
        if context.report_missing("orders", remaining):
            for job_id in remaining:
                context.result.warnings.append(
                    f"job {quote_value(job_id)} is cancelled, as the file no longer lists it."
                )
                yield JobCancelled(at=context.now, job=job_id)
        else:
            context.result.absent = remaining


def _get_origin_id(state: FloorState, job_state: JobState, listed: Container[str]) -> str:
    """Returns the id of `job_state`, or of the nearest of the `listed` jobs from which the shop derived it."""
    job = job_state.job
    visited = {job.id}
    while job.id not in listed and (origin_id := job.split_from or job.remake_of or job.component_of):
        if origin_id in visited or (origin := state.find_job_state(origin_id)) is None:
            break
        visited.add(origin_id)
        job = origin.job
    return job.id


def _build_past_finishes(job_state: JobState, steps: Mapping[int, StepStatus], now: int) -> list[Event]:
    """Returns finishes for `steps` that were done before the import, dated so that no lag delays other work.

    A finish time that the file states is kept.
    """
    untimed_lags = (
        job_state.job.operations[step - 1].lag for step, step_status in steps.items() if step_status.finished_at is None
    )
    return statuses.build_finishes(job_state, steps, now - max(untimed_lags, default=0))


def _map_statuses(job_state: JobState, job: Job, steps: Mapping[int, StepStatus]) -> dict[int, StepStatus]:
    """Returns `steps`, whose keys are the step numbers of `job`, by those steps' positions in `job_state`."""
    positions = job_updates.map_steps(job_state, job) if steps else {}
    return {positions[step]: step_status for step, step_status in steps.items() if step in positions}


def _map_finishes_by_label(job: Job, steps: Mapping[int, StepStatus], lot: Job) -> dict[int, StepStatus]:
    """A step that is finished for the whole order is finished for each of its lots."""
    finishes = {
        job.operations[step - 1].number: step_status for step, step_status in steps.items() if step_status.is_finished
    }
    return {op.step: finishes[op.number] for op in lot.operations if op.number in finishes}


def _index_by_prefix(jobs: Iterator[Job]) -> dict[str, list[Job]]:
    """Lists each job under every start of its id that does not end within a number, such as "MO/7" for "MO/7-1"."""
    index: dict[str, list[Job]] = {}
    for job in jobs:
        for length in range(1, len(job.id)):
            if not job.id[length].isdigit():
                index.setdefault(job.id[:length], []).append(job)
    return index


def _normalize(job: Job, before: Job) -> Job:
    """Returns `job` without the values that only describe it better, which are no change to report."""
    operations = tuple(replace(op, by_piece=False) if op.by_piece else op for op in job.operations)
    return replace(job, operations=operations, customer=before.customer and job.customer)
