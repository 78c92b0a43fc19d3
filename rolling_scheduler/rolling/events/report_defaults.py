"""Fills in the fields that a report omits."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.errors import ConflictError, InputError, format_suggestion, quote_value
from rolling_scheduler.model.events import Event, MachineReport, OperatorReport, ToolReport, WorkReport
from rolling_scheduler.model.jobs import StepKey
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import Machine
from rolling_scheduler.rolling.events.batches import find_loading_batch, resolve_batch_start
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.machine_log import MachineLog

_EXPECTED_STATUS = {"started": "waiting", "setup_started": "waiting", "rework": "finished", "reopened": "finished"}


def fill_defaults(event: Event, state: FloorState, rows: Mapping[StepKey, ScheduledOperation], now: int) -> Event:
    """Returns `event` with its machine, station, batch, planned operator and time resolved.

    An event dated `now` is ordered after those that a sender with a fast clock has dated slightly ahead.
    """
    if event.at == now and (log := _get_log(event, state)):
        return replace(event, at=max([now, *(stop.moment.at for stop in log.stops[-1:])]))
    if not isinstance(event, WorkReport):
        return event
    job_state = state.get_job_state(event.job)
    if event.timed and event.at < now:
        event = replace(event, delay=now - event.at)
    if event.label is not None:
        event = replace(event, step=_resolve_step(event, job_state), label=None)
    elif event.type == "reopened" and not event.step:
        event = replace(event, step=_find_step_to_reopen(job_state))
    if not event.timed and job_state.reports and event.at < job_state.reports[-1][0].at:
        event = replace(event, at=job_state.reports[-1][0].at)
    if event.type in ("rework", "reopened") or not 1 <= event.step <= len(job_state.steps):
        return event
    planned = rows.get((event.job, event.step))
    if event.machine is None:
        event = replace(event, machine=_resolve_machine(event, state, planned))
    if (machine := state.machines.get(event.machine or "")) is None:
        return event
    planned = planned if planned and planned.machine == machine.id else None
    if event.station is None and machine.stations > 1:
        event = replace(event, station=_resolve_station(event, state, machine, planned))
    if machine.batch is not None and event.type in ("started", "progress", "finished"):
        event = replace(event, batch_start=resolve_batch_start(event, state, machine.id))
    return replace(event, planned_operator=planned.named_operator) if planned and planned.crew else event


def _find_step_to_reopen(job_state: JobState) -> int:
    """Returns the first step of `job_state` that has missing pieces, or else its last finished step."""
    finished = [number for number, step in enumerate(job_state.steps, 1) if step.status == "finished"]
    return next(filter(job_state.get_missing_pieces, finished), finished[-1] if finished else 1)


def _resolve_step(report: WorkReport, job_state: JobState) -> int:
    """The step with the report's label. Of several, it is the one that fits the report's machine and type."""
    name = f"job {quote_value(report.job)}"
    label = report.label or ""
    labels = {op.step: op.label for op in job_state.job.operations if op.label}
    steps = [step for step, step_label in labels.items() if step_label == label]
    steps = steps or [
        step for step, step_label in labels.items() if step_label.lstrip("0").casefold() == label.lstrip("0").casefold()
    ]
    if not steps:
        hint = (
            format_suggestion(label, dict.fromkeys(labels.values()))
            if labels
            else 'Its steps have none, so give "step".'
        )
        raise InputError(f"{name} has no step with the label {quote_value(label)}. {hint}")
    if report.step and report.step not in steps:
        raise ConflictError(
            f"{name} has the label {quote_value(label)} at step {steps[0]}, not {report.step}. Give only one."
        )
    operations = job_state.job.operations
    steps = [step for step in steps if report.machine in operations[step - 1].options] or steps
    expected = _EXPECTED_STATUS.get(report.type, "running")
    steps = (
        [step for step in steps if job_state.steps[step - 1].status == expected]
        or [step for step in steps if job_state.steps[step - 1].status != "finished"]
        or steps
    )
    if not report.step and len({(operations[step - 1].name, *operations[step - 1].options) for step in steps}) > 1:
        raise InputError(f'{name} has several steps with the label {quote_value(label)}. Add "machine" or "step".')
    return report.step or steps[0]


def _get_log(event: Event, state: FloorState) -> MachineLog | None:
    match event:
        case MachineReport():
            return state.logs.get(event.machine)
        case OperatorReport():
            return state.operators.logs.get(event.operator)
        case ToolReport():
            return state.tools.logs.get(event.tool)
    return None


def _resolve_station(
    report: WorkReport, state: FloorState, machine: Machine, planned: ScheduledOperation | None
) -> int:
    """Returns the step's current station, or else a free one, preferably one set up or planned for it.

    A station whose batch is being loaded counts as free. If all are busy, it is the one whose work ends first.
    """
    key = (report.job, report.step)
    step = state.job_states[report.job].steps[report.step - 1]
    if step.machine == machine.id and step.status != "waiting" and 1 <= step.station <= machine.stations:
        return step.station
    log = state.logs[machine.id]
    hours = state.get_machine_hours(machine.id)
    ends = {
        running_step.station: hours.compute_end(running_step.since.at, running_step.left)
        for running_step in state.get_running_steps(machine.id).values()
    }
    used_since = {use.station for use in takewhile(lambda use: use.moment.at > report.at, reversed(log.uses))}

    if machine.batch is not None:
        loading = [at for at in ends if find_loading_batch(state, machine.id, at, report.at) is not None]
        if planned and planned.station in loading:
            return planned.station or 1
        if loading and (len(ends) >= machine.stations or not planned or planned.station in ends):
            return loading[-1]

    def get_sort_key(station: int) -> tuple[int, ...]:
        change = next(log.iter_family_changes(station), None)
        setup_key = change.key if change and change.setup_reported else None
        is_unplanned = planned is None or planned.station != station
        return ends.get(station, -NEVER), station in used_since, setup_key != key, setup_key is not None, is_unplanned

    return min(range(1, machine.stations + 1), key=get_sort_key)


def _resolve_machine(report: WorkReport, state: FloorState, planned: ScheduledOperation | None) -> str | None:
    job_state = state.job_states[report.job]
    step = job_state.steps[report.step - 1]
    options = list(job_state.job.operations[report.step - 1].options)
    if step.machine and (step.status != "waiting" or report.type == "interrupted"):
        return step.machine
    inferred_machine = planned.machine if planned else options[0] if len(options) == 1 else None
    if report.type.endswith("started"):
        return inferred_machine
    # A report that only implies a start must not take a machine from reported work on a guess.
    return None if inferred_machine and state.is_busy(inferred_machine) else inferred_machine
