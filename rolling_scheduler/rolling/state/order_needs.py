"""Keeps the `uses` and `makes` of each open job consistent with its description and the parts.

`JobState.as_sent` has only what its sender declared, and `JobState.job` has the derived values. A started step keeps
what it consumed, so that a later revision of a bill does not rewrite past stock.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.needs import derive_needs, get_component_names, supplies_component
from rolling_scheduler.model.parts import Part
from rolling_scheduler.model.shop import Material
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.job_updates import match_steps
from rolling_scheduler.rolling.state.ledger import create_ledger
from rolling_scheduler.rolling.state.undo_log import UndoLog

if TYPE_CHECKING:
    from rolling_scheduler.rolling.state.floor_state import FloorState


class JobNeeds:
    """Applies the changes of one event to parts, materials and orders, with the needs that follow from them."""

    def __init__(self, state: "FloorState", undo: UndoLog) -> None:
        self._state = state
        self._undo = undo

    def store_job_state(
        self, job_state: JobState, supplied_steps: Collection[int] = (), is_resized: bool = False
    ) -> None:
        """Stores a new or changed order with its needs. `supplied_steps` have had their material already."""
        state = self._state
        if state.parts:
            state.part_index.add_job(job_state.as_sent)
            self._track_product(job_state)
            job_state = self._derive(job_state, is_resized)
        if supplied_steps and any(op.uses and op.step in supplied_steps for op in job_state.job.operations):
            operations = tuple(
                replace(op, uses={}) if op.step in supplied_steps else op for op in job_state.job.operations
            )
            job_state = replace(job_state, job=replace(job_state.job, operations=operations))
        state.store_job_state(job_state)

    def refresh_job(self, job_id: str) -> None:
        """Derives the needs of an order again, after a report on it has been retracted."""
        if self._state.parts:
            self._refresh([self._state.job_states[job_id]])

    def set_part(self, name: str, part: Part | None) -> None:
        """Stores the part `name`, or removes it if `part` is None."""
        state = self._state
        index = state.part_index
        old = state.parts.get(name.casefold())
        index.replace_part(old, part)
        if part is None:
            self._undo.pop(state.parts, name.casefold())
        else:
            self._undo.put(state.parts, name.casefold(), part)
        components = {component for version in (old, part) if version for component in get_component_names(version)}
        producers = [job_state for component in sorted(components) for job_state in index.find_producer_jobs(component)]
        for job_state in producers:
            self._track_product(job_state)
        self._refresh([*producers, *index.find_dependent_jobs(name)])
        if not state.parts:
            state.invalidate_name_indexes()  # the index is only kept up to date while there are parts

    def add_material(self, material: Material) -> None:
        """Begins to track the stock of `material`."""
        state = self._state
        self._undo.put(state.materials, material.id, create_ledger(material))
        if state.parts:
            state.part_index.add_material(material.id)
            self._refresh(state.part_index.find_dependent_jobs(material.id))

    def remove_material(self, name: str) -> None:
        """Stops tracking the material `name`, which then never runs short."""
        state = self._state
        job_states = list(state.iter_jobs_with_material(name))
        is_component = bool(state.parts) and name.casefold() in state.part_index.catalog.components
        for job_state in job_states:
            as_sent = job_state.as_sent if is_component else _remove_material(job_state.as_sent, name)
            state.store_job_state(replace(job_state, job=_remove_material(job_state.job, name), as_sent=as_sent))
        self._undo.pop(state.materials, name)
        state.invalidate_name_indexes()
        if state.parts:
            self._refresh(job_states)

    def _track_product(self, job_state: JobState) -> None:
        """A component with no stock of its own is tracked, from a stock of 0, once an open order makes it."""
        job = job_state.as_sent
        catalog = self._state.part_index.catalog
        is_untracked = job.part and job.part.casefold() not in catalog.materials
        if (
            job.part
            and is_untracked
            and job_state.is_open
            and not job.component_of
            and supplies_component(job, catalog)
        ):
            self._state.had_side_effects = True
            self.add_material(Material(job.part))

    def _refresh(self, job_states: Iterable[JobState]) -> None:
        for job_id in dict.fromkeys(job_state.job.id for job_state in job_states):
            if (job_state := self._state.job_states[job_id]).status != "finished":
                derived = self._derive(job_state, is_resized=False)
                if derived is not job_state:
                    self._state.had_side_effects = True
                    self._state.store_job_state(derived)

    def _derive(self, job_state: JobState, is_resized: bool) -> JobState:
        """Returns `job_state` with derived needs, or the same object if nothing changes.

        With `is_resized`, running steps get the new amounts.
        """
        job = job_state.job
        source_id = job.split_from or job.remake_of
        source = self._state.find_job_state(source_id) if source_id else None
        derived = derive_needs(
            get_declared_job(job_state), self._state.part_index.catalog, source.job if source else None
        )
        if job_state.reports:
            operations = list(derived.operations)
            for index, (op, step) in enumerate(zip(job.operations, job_state.steps, strict=True)):
                if step.first_start is not None:
                    new_amounts = operations[index].uses if is_resized and step.status != "finished" else {}
                    uses = {name: new_amounts.get(name, amount) for name, amount in op.uses.items()}
                    operations[index] = replace(op, uses=uses)
            derived = replace(derived, operations=tuple(operations))
        return job_state if derived is job or derived == job else replace(job_state, job=derived)


def get_declared_job(job_state: JobState) -> Job:
    """Returns the job of `job_state` with the `uses` and `makes` that its sender declared."""
    job = job_state.job
    sent = job_state.as_sent
    if job is sent:
        return job
    declared_uses: dict[int, dict[str, float]] = {}
    if any(op.uses for op in sent.operations):
        present_steps, sent_steps, _ = match_steps(job_state, sent)
        declared_uses = {op.step: sent_steps.get(key, op).uses for key, op in present_steps.items()}
    operations = tuple(
        op if op.uses == (uses := declared_uses.get(op.step, {})) else replace(op, uses=uses) for op in job.operations
    )
    return replace(job, operations=operations, makes=sent.makes)


def _remove_material(job: Job, material: str) -> Job:
    def remove_from(amounts: dict[str, float]) -> dict[str, float]:
        return {name: amount for name, amount in amounts.items() if name != material}

    operations = tuple(replace(op, uses=remove_from(op.uses)) for op in job.operations)
    return replace(job, operations=operations, makes=remove_from(job.makes))
