"""Reverts a change with compensating events, and preserves later changes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.model.clock import convert_wall_time, to_minutes
from rolling_scheduler.model.closures import get_day_interval
from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.model.events import (
    ClosuresSet,
    Event,
    ImportRecorded,
    JobAdded,
    JobCancelled,
    JobChanged,
    JobTakenBack,
    JobUpdated,
    Removed,
    Retraction,
)
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.order_needs import get_declared_job
from rolling_scheduler.service.changes import reverting
from rolling_scheduler.service.changes.causes import RejectedError, RejectionCause, RejectionCode
from rolling_scheduler.service.changes.differences import Difference, decode_differences, subtract_entries
from rolling_scheduler.service.changes.subjects import SET_FIELDS, Subject, get_subject_fields
from rolling_scheduler.service.storage.format_4 import CLOSURES_EVENT_ID
from rolling_scheduler.service.storage.reader import get_store
from rolling_scheduler.service.storage.records import StoredChange

# A kind may refer to the kinds before it
_REVERT_ORDER = "shop", "calendar", "operator", "tool", "material", "machine", "part"
_MANUAL_CHANNELS = "edit", "draft", "api", "undo"
_FORCE_HINT = "Undo with force=true to"


def build_undo_events(fork: Scheduler, now: int, change: StoredChange, force: bool) -> list[Event]:
    """Returns the events that undo `change`, and applies them to `fork`. Raises RejectedError on a conflict.

    With `force`, later changes to the same fields are overwritten, and whatever cannot be undone is skipped.
    """
    if change.undone_by is not None:
        raise RejectedError(
            RejectionCause("already_undone", f"Change {change.undone_by} has undone it. Undo that to redo it.")
        )
    undo = _UndoBuilder(fork, now, change)
    try:
        undo.run()
    except InputError as error:
        undo.causes += [RejectionCause("refused", message) for message in error.faults]
        force = False
    if undo.causes and not (force and undo.events):
        raise RejectedError(*undo.causes)
    if not undo.events:
        raise RejectedError(
            RejectionCause("refused", "There is nothing of it left to undo. A calendar or a material stays.")
        )
    return undo.events


class _UndoBuilder:
    def __init__(self, fork: Scheduler, now: int, change: StoredChange) -> None:
        self._fork = fork
        self._state = fork.state
        self._now = now
        self._change = change
        self.events: list[Event] = []
        self.causes: list[RejectionCause] = []
        self._target_fields: dict[Subject, Document] = {}
        self._pins: dict[str, list[str]] = {}  # the pin fields to restore, by job

    def _apply(self, events: Iterable[Event]) -> None:
        self._fork.apply_events(events := list(events), self._now)
        self.events += events

    def _reject(self, code: RejectionCode, subject: Subject, text: str, field: str | None = None) -> None:
        name = "The shop" if subject.kind == "shop" else f"{subject.kind} {quote_value(subject.id)}"
        self.causes.append(RejectionCause(code, f"{name} {text}", *subject, field and field.partition(":")[0]))

    def run(self) -> None:
        state = self._state
        now = self._now
        change_differences = decode_differences(self._change)
        self._apply([])  # reports that are assumed from the plan may have started an order
        reports = [
            entry.after
            for entry in change_differences
            if entry.field == "finished" and entry.after in state.events_by_id
        ]
        self._apply(Retraction(at=now, report=name) for name in reports)
        for difference in change_differences:
            self._merge_difference(difference)
        for kind in _REVERT_ORDER:
            subjects_of_kind = [
                (subject, fields) for subject, fields in self._target_fields.items() if subject.kind == kind
            ]
            self._apply(
                event for subject, fields in subjects_of_kind for event in self._build_restore_events(subject, fields)
            )
        self._revert_jobs({name: fields for (kind, name), fields in self._target_fields.items() if kind == "job"})
        self._remove_jobs([entry.id for entry in change_differences if (entry.kind, entry.action) == ("job", "added")])
        retired = [subject for subject, fields in self._target_fields.items() if fields.get("retired")]
        self._apply(
            reverting.build_retirement_event(state, subject, now)
            for subject in retired
            if self._check_retirable(subject)
        )
        added_parts = [entry.id for entry in change_differences if (entry.kind, entry.action) == ("part", "added")]
        self._apply(
            Removed(at=now, type="part_removed", name=name) for name in added_parts if name.casefold() in state.parts
        )
        self._revert_first_due_dates(change_differences)
        self._revert_migrated_closures(change_differences)
        self._clear_imported_values()

    def _revert_first_due_dates(self, differences: list[Difference]) -> None:
        """Converts back the first due dates that a change of the time zone has converted."""
        zones = next((difference for difference in differences if difference.field == "timezone"), None)
        if zones is None:
            return
        clock = replace(self._state.clock, timezone=zones.after)
        events = get_store(self._fork).read_events_between(self._change.revision_before, self._change.revision)
        self._apply(
            JobChanged(at=self._now, job=event.job, first_due=convert_wall_time(clock, zones.before, event.first_due))
            for event in events
            if isinstance(event, JobChanged)
            and event.first_due is not None
            and event.job in self._state.open_jobs
            and not self._state.open_jobs[event.job].cancelled
        )

    def _revert_migrated_closures(self, differences: list[Difference]) -> None:
        """Reverts a shop-wide closure that was made in a state of format 3.

        Such a change records it only as closed days and stops of each resource.
        """
        state = self._state
        migration = state.find_event(CLOSURES_EVENT_ID)
        if migration is None or self._change.made > migration.at:
            return
        added = [
            entry for difference in differences if difference.field in ("closed", "down") for entry in difference.after
        ]
        days = tuple(
            day
            for day in state.closed_days
            if day.isoformat() not in added and list(map(to_minutes, get_day_interval(state.clock, day))) not in added
        )
        if days != state.closed_days:
            self._apply([ClosuresSet(at=self._now, days=days)])

    def _clear_imported_values(self) -> None:
        """Clears the values that the import recorded, so that the same file is imported as new again."""
        events = get_store(self._fork).read_events_between(self._change.revision_before, self._change.revision)
        keys = [key for event in events if isinstance(event, ImportRecorded) for key in event.values]
        if keys and self.events:
            self._apply([ImportRecorded(at=self._now, values=dict.fromkeys(keys))])

    def _build_restore_events(self, subject: Subject, fields: Document) -> Iterable[Event]:
        is_removed = subject.id not in self._state.materials
        if subject.kind == "material" and (is_removed or self._change.via not in _MANUAL_CHANNELS):
            return [reverting.build_material_event(self._state, subject.id, fields, self._now)]
        return reverting.generate_resource_events(self._state, subject, fields, self._now)

    def _merge_difference(self, difference: Difference) -> None:
        """Merges the inverse of `difference` into the target fields of its subject."""
        subject = difference.subject
        field = difference.field
        if difference.action == "removed":
            if (
                self._state.find_job_state(subject.id)
                if subject.kind == "job"
                else get_subject_fields(self._state, subject)
            ):
                return self._reject("exists", subject, f"has been added again. {_FORCE_HINT} leave it.")
            self._target_fields[subject] = difference.before
            self._pins[subject.id] = [field for field in difference.before if field.startswith("pin:")]
        elif difference.action == "added":
            if get_subject_fields(self._state, subject) is None:
                return None
            # An import does not reactivate a retired machine, so imported resources stay for the corrected sheet.
            if "retired" in (difference.after or ()) and self._change.via in _MANUAL_CHANNELS:
                self._target_fields[subject] = (get_subject_fields(self._state, subject) or {}) | {"retired": True}
            elif subject.kind == "material" and self._change.via in _MANUAL_CHANNELS:
                self._target_fields[subject] = {"stock": 0}
        elif field is not None and field != "finished":
            if fields := self._target_fields.get(subject) or get_subject_fields(self._state, subject):
                self._target_fields[subject] = fields | {
                    field: self._compute_reverted_value(difference, field, fields.get(field))
                }
            elif difference.is_shown:
                self._reject("order_closed", subject, f"is gone, or has been filed away. {_FORCE_HINT} leave it.")
        return None

    def _compute_reverted_value(self, difference: Difference, field: str, current_value: Any) -> Any:
        subject = difference.subject
        before = difference.before
        after = difference.after
        if field in SET_FIELDS:
            kept = subtract_entries(current_value, after)
            return [*kept, *subtract_entries(before, kept)]
        if (
            field == "stock"
            and subject.id in self._state.materials
            and self._state.materials[subject.id].counted <= self._change.made
        ):
            return current_value + before - after  # preserves the consumption since the change
        if field.startswith("pin:"):
            self._pins.setdefault(subject.id, []).append(field)
        if current_value not in (before, after) and difference.is_shown:
            text = f"has had its {field.partition(':')[0]} changed since. {_FORCE_HINT} overwrite that."
            self._reject("changed_since", subject, text, field)
        return before

    def _revert_jobs(self, target_fields: dict[str, Document]) -> None:
        state = self._state
        now = self._now
        cancelled = [name for name in target_fields if name in state.job_states and state.job_states[name].cancelled]
        self._apply(
            JobTakenBack(at=now, type="job_restored", job=name)
            for name in cancelled
            if not target_fields[name]["cancelled"]
        )
        for name in [name for name in target_fields if name in state.job_states]:
            if (status := state.job_states[name].status) in ("finished", "cancelled"):
                self._reject("order_closed", Subject("job", name), f"is {status}. {_FORCE_HINT} leave it.")
                del target_fields[name]
        self._apply(
            event
            for name, fields in target_fields.items()
            for event in reverting.generate_description_events(state, name, fields, now)
        )
        for name, fields in target_fields.items():
            self._pins[name] = [
                field
                for field in self._pins.get(name, ())
                if self._check_pin_restorable(name, field, fields.get(field))
            ]
        self._apply(
            event
            for name, fields in target_fields.items()
            for event in reverting.generate_override_events(state, name, fields, self._pins[name], now)
        )
        self._apply(JobCancelled(at=now, job=name) for name, fields in target_fields.items() if fields["cancelled"])

    def _check_pin_restorable(self, job: str, field: str, pin: Document | None) -> bool:
        job_state = self._state.job_states[job]
        step = int(field.partition(":")[2])
        subject = Subject("job", job)
        if pin is None or step > len(job_state.steps):
            return step <= len(job_state.steps)
        if job_state.steps[step - 1].status != "waiting":
            self._reject(
                "step_started",
                subject,
                f"has begun step {job_state.job.get_step_label(step)}. {_FORCE_HINT} leave it.",
                field,
            )
        elif pin.get("start", to_minutes(self._now)) < to_minutes(self._now):
            self._reject(
                "time_passed", subject, f"was pinned to a time that has passed. {_FORCE_HINT} leave it.", field
            )
        else:
            return True
        return False

    def _remove_jobs(self, added: list[str]) -> None:
        state = self._state
        jobs_to_remove = dict[str, None]()
        as_added = self._load_jobs_as_added(set(added)) if added else {}
        for name in added:
            subject = Subject("job", name)
            if (job_state := state.job_states.get(name)) is None:
                if state.find_job_state(name):
                    self._reject("order_closed", subject, f"has been filed away. {_FORCE_HINT} leave it.")
            elif job_state.reports:
                self._reject("order_started", subject, f"has been started. {_FORCE_HINT} leave it, and then cancel it.")
            else:
                jobs_to_remove[name] = None
                if name in as_added and serialize_job(get_declared_job(job_state)) != serialize_job(as_added[name]):
                    self._reject("changed_since", subject, f"has been changed since. {_FORCE_HINT} remove it anyway.")
        while required_jobs := [
            name for name in dict.fromkeys(self._iter_external_dependencies(jobs_to_remove)) if name in jobs_to_remove
        ]:
            for name in required_jobs:
                self._reject("in_use", Subject("job", name), f"has another waiting for it. {_FORCE_HINT} leave it.")
                del jobs_to_remove[name]
        self._apply(JobTakenBack(at=self._now, type="job_removed", job=name) for name in jobs_to_remove)

    def _load_jobs_as_added(self, names: set[str]) -> dict[str, Job]:
        """Returns the jobs in `names` as they were after the change's own events."""
        jobs: dict[str, Job] = {}
        for event in get_store(self._fork).read_events_between(self._change.revision_before, self._change.revision):
            if isinstance(event, JobAdded | JobUpdated) and event.job.id in names:
                jobs[event.job.id] = event.job
            elif isinstance(event, JobChanged) and event.job in jobs:
                jobs[event.job] = event.apply_to(jobs[event.job])
        return jobs

    def _iter_external_dependencies(self, jobs_to_remove: dict[str, None]) -> Iterator[str]:
        for name, job_state in self._state.job_states.items() if jobs_to_remove else ():
            if name not in jobs_to_remove:
                yield from (job for op in job_state.job.operations for job, _ in op.waits_for)

    def _check_retirable(self, subject: Subject) -> bool:
        state = self._state
        (kind, name) = subject
        if (get_subject_fields(state, subject) or {})["retired"]:
            return False
        steps = (op for job_state in state.open_jobs.values() for op in job_state.remaining_operations)
        if kind == "machine":
            is_required = bool(state.get_running_steps(name)) or any(
                op.allowed_options.keys() - state.retired == {name} for op in steps
            )
        else:
            is_required = kind == "tool" and any(name in op.tools for op in steps)
        if is_required:
            self._reject("in_use", subject, f"has work that nothing else can do. {_FORCE_HINT} leave it.")
        return not is_required
