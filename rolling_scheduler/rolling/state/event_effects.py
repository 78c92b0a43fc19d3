"""Applies each type of event to the state."""

from dataclasses import replace
from typing import TYPE_CHECKING

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.closures import get_day_interval
from rolling_scheduler.model.events import (
    CalendarSet,
    ClosuresSet,
    Event,
    ImportRecorded,
    JobAdded,
    JobCancelled,
    JobChanged,
    JobTakenBack,
    JobUpdated,
    MachineReport,
    MachineRetired,
    MachineSet,
    MaterialSet,
    OperatorReport,
    OperatorRetired,
    OperatorSet,
    PartSet,
    PreferencesSet,
    ReceiptCancelled,
    ReceiptSet,
    Received,
    Removed,
    Retraction,
    StockChanged,
    TimezoneSet,
    ToolReport,
    ToolRetired,
    ToolSet,
    WorkReport,
)
from rolling_scheduler.model.shop import Machine, Operator, Resource
from rolling_scheduler.rolling.state.floor_reports import FloorReports
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.job_updates import (
    apply_job_update,
    compute_step_renumbering,
    renumber_dependencies,
)
from rolling_scheduler.rolling.state.machine_log import EventStamp, FamilyChange, MachineLog, MachineUse, PastHours
from rolling_scheduler.rolling.state.order_needs import JobNeeds
from rolling_scheduler.rolling.state.progress import WAITING
from rolling_scheduler.rolling.state.undo_log import UndoLog

if TYPE_CHECKING:
    from rolling_scheduler.rolling.state.floor_state import FloorState


class EventEffects:
    """Applies one event to a state, recording each change in the undo log."""

    def __init__(self, state: "FloorState", undo: UndoLog, check_conflicts: bool) -> None:
        self._state = state
        self._undo = undo
        self._floor = FloorReports(state, undo, check_conflicts)
        self._needs = JobNeeds(state, undo)

    def apply(self, stamp: EventStamp, event: Event) -> None:
        """Applies `event`, including its consequences for other jobs."""
        state = self._state
        undo_log = self._undo
        floor = self._floor
        if event.id is not None:
            undo_log.put(state.events_by_id, event.id, (stamp, event))
        match event:
            case WorkReport():
                floor.apply_work_report(stamp, event)
            case MachineReport():
                floor.apply_machine_report(stamp, event)
            case OperatorReport() | ToolReport():
                floor.apply_resource_report(stamp, event)
            case Retraction():
                retracted_stamp, retracted_event = state.events_by_id[event.report]
                if isinstance(retracted_event, Received) and retracted_event.material in state.materials:
                    undo_log.put(
                        state.materials,
                        retracted_event.material,
                        state.materials[retracted_event.material].retract_delivery(retracted_stamp),
                    )
                floor.retract_report(retracted_stamp, retracted_event)
                if isinstance(retracted_event, WorkReport):
                    self._needs.refresh_job(retracted_event.job)
            case MaterialSet(material=material) if material.id not in state.materials:
                self._needs.add_material(material)
            case MaterialSet() | StockChanged() | ReceiptSet() | ReceiptCancelled() | Received():
                name = event.material.id if isinstance(event, MaterialSet) else event.material
                job_states = state.iter_jobs_with_material(name)
                undo_log.put(state.materials, name, state.materials[name].apply_event(stamp, event, job_states))
            case JobAdded(job=job):
                job_state = JobState(job, job, event.at, event.at, (WAITING,) * len(job.operations))
                self._needs.store_job_state(job_state, event.supplied_steps)
                state.record_families(job)
            case JobUpdated(job=job):
                self._update_job(state.job_states[job.id], event)
                state.record_families(job)
            case JobChanged():
                state.store_job_state(apply_job_change(state.job_states[event.job], event))
            case JobCancelled():
                state.store_job_state(replace(state.job_states[event.job], cancelled=True, changed=event.at))
            case JobTakenBack(type="job_restored"):
                state.store_job_state(replace(state.job_states[event.job], cancelled=False, changed=event.at))
            case JobTakenBack():
                state.store_job_state(
                    replace(state.job_states[event.job], cancelled=True)
                )  # which takes it out of every index
                undo_log.pop(state.job_states, event.job)
            case PreferencesSet():
                undo_log.put(vars(state), "preferences", event.preferences)
            case TimezoneSet():
                state.set_timezone(event.timezone)
            case MachineSet():
                self._set_machine(stamp, event)
            case MachineRetired():
                undo_log.put(state.retired, event.machine, event.at)
                floor.record_use(event.machine, MachineUse(stamp, None))
            case OperatorSet():
                self._set_operator(stamp, event.operator)
            case OperatorRetired():
                undo_log.put(
                    state.operators.retired, event.operator, state.operators.retired.get(event.operator, event.at)
                )
                state.invalidate_operator_hours(event.operator)
            case ToolSet(tool=tool):
                undo_log.put(state.tools.logs, tool.id, state.tools.logs.get(tool.id) or MachineLog())
                undo_log.put(state.tools.described, tool.id, tool)
                undo_log.pop(state.tools.retired, tool.id)
            case ToolRetired():
                undo_log.put(state.tools.retired, event.tool, event.at)
            case CalendarSet():
                if event.name in state.calendars:
                    for resources in state.machines.values(), state.operators.described.values():
                        for resource in [
                            other_resource for other_resource in resources if other_resource.calendar == event.name
                        ]:
                            self._archive_hours(stamp, resource)
                undo_log.put(state.calendars, event.name, event.calendar)
            case PartSet(part=part):
                self._needs.set_part(part.id, part)
            case ClosuresSet():
                for other_resource in (*state.machines.values(), *state.operators.described.values()):
                    self._archive_hours(stamp, other_resource)
                undo_log.put(vars(state), "closed_days", event.days)
            case Removed():
                self._remove(stamp, event)
            case ImportRecorded():
                for key, value in event.values.items():
                    if value is None:
                        undo_log.pop(state.imported_values, key)
                    else:
                        undo_log.put(state.imported_values, key, value)
        floor.replay_dirty_jobs()

    def _remove(self, stamp: EventStamp, event: Removed) -> None:
        state = self._state
        match event.type:
            case "part_removed":
                self._needs.set_part(event.name, None)
            case "material_removed":
                self._needs.remove_material(event.name)
            case "calendar_removed":
                self._undo.pop(state.calendars, event.name)
            case "machine_removed":
                retired_at = state.retired.get(event.name, event.at)
                machine = replace(state.machines[event.name], calendar=None, overtime=(), work_centres=())
                self._set_machine(stamp, MachineSet(at=event.at, machine=machine))
                self._undo.put(state.retired, event.name, retired_at)
                self._undo.put(state.removed_machines, event.name, event.successor or "")

    def _update_job(self, job_state: JobState, event: JobUpdated) -> None:
        job = event.job
        numbers = compute_step_renumbering(job_state, job)
        after = apply_job_update(job_state, job, event.at)
        is_resized = job.quantity != job_state.job.quantity
        self._needs.store_job_state(after, event.supplied_steps, is_resized=is_resized)
        if any(after.job.operations[op.step - 1].options != op.options for op, _ in job_state.running_steps):
            self._floor.mark_dirty(job.id)  # what is left of running work follows from its time
        if is_resized and any(step.status != "finished" and step.good_so_far for step in job_state.steps):
            self._floor.mark_dirty(job.id)  # a count is now a different share of the quantity
        if any(numbers.get(step) != step for step in range(1, len(job_state.steps) + 1)):
            for other in self._state.find_dependent_jobs(job.id):
                if (relinked_state := renumber_dependencies(other, job.id, numbers)) is not other:
                    self._state.store_job_state(relinked_state)

    def _set_machine(self, stamp: EventStamp, event: MachineSet) -> None:
        machine = event.machine
        old = self._state.machines.get(event.machine.id)
        if old is not None and old.calendar is None and machine.calendar is not None:
            # A problem file or a state of format 3 gives closures as stops, which must not outlast their removal.
            closures = {get_day_interval(self._state.clock, day) for day in self._state.closed_days}
            machine = replace(machine, down=tuple(stop for stop in machine.down if stop not in closures))
        if old is None:
            self._undo.put(self._state.logs, machine.id, MachineLog())
        elif machine.family is not None and (event.retooled or machine.family != old.family):
            self._undo.insert(self._state.logs[machine.id].family_changes, FamilyChange(stamp, machine.family))
        if old is not None and _have_different_hours(old, machine):
            self._archive_hours(stamp, old)
        if old is not None and (retained_count := _count_retained_stations(old, machine)) is not None:
            latest = max([stamp.at, *(use.moment.at for use in self._state.logs[machine.id].uses[-1:])])
            self._floor.record_use(machine.id, MachineUse(stamp._replace(at=latest), None, spares=retained_count))
        self._undo.put(self._state.machines, machine.id, machine)
        self._undo.pop(self._state.retired, machine.id)
        self._undo.pop(self._state.removed_machines, machine.id)
        self._state.invalidate_resource_caches()

    def _set_operator(self, stamp: EventStamp, operator: Operator) -> None:
        registry = self._state.operators
        name = operator.id
        if (old := registry.described.get(name)) is None:
            # The new operator was not available to work that is already in progress.
            before = [PastHours(stamp, None, ((-NEVER, NEVER),))] if self._state.job_states else []
            self._undo.put(registry.logs, name, MachineLog(eras=before))
        elif name in registry.retired:
            self._archive_hours(stamp, replace(old, down=(*old.down, (registry.retired[name], NEVER))))
        elif _have_different_hours(old, operator):
            self._archive_hours(stamp, old)
        self._state.skills.replace_operator(old, operator)
        self._undo.put(registry.described, name, operator)
        self._undo.pop(registry.retired, name)
        self._state.invalidate_resource_caches()

    def _archive_hours(self, stamp: EventStamp, resource: Resource) -> None:
        is_machine = isinstance(resource, Machine)
        log = (self._state.logs if is_machine else self._state.operators.logs)[resource.id]
        self._undo.insert(
            log.eras, PastHours(stamp, self._state.get_calendar(resource), self._state.get_stops(resource))
        )
        (self._state.invalidate_machine_hours if is_machine else self._state.invalidate_operator_hours)(resource.id)


def _have_different_hours(old: Resource, new: Resource) -> bool:
    return (old.calendar, old.down, old.overtime) != (new.calendar, new.down, new.overtime)


def _count_retained_stations(old: Machine, new: Machine) -> int | None:
    """If a machine can no longer hold all that it could, returns how many of its stations keep their running work."""
    if new.outside:
        return None
    if old.outside or (old.batch is not None and new.batch is None):
        return 0
    return new.stations if new.stations < old.stations else None


def apply_job_change(job_state: JobState, change: JobChanged) -> JobState:
    """Returns `job_state` with `change` applied."""
    held = job_state.held if change.hold is None else change.hold
    first_due = job_state.first_due if change.first_due is None else change.first_due
    return replace(job_state, job=change.apply_to(job_state.job), held=held, first_due=first_due, changed=change.at)
