"""Validates events about machines, operators and tools."""

from collections.abc import Iterable
from datetime import date

from rolling_scheduler.model.clock import TIME_RANGE, YEAR
from rolling_scheduler.model.closures import get_day_interval
from rolling_scheduler.model.errors import INVISIBLE_DIFFERENCE_HINT, ConflictError, InputError, quote_value
from rolling_scheduler.model.events import (
    ClosuresSet,
    Event,
    MachineReport,
    MachineRetired,
    MachineSet,
    OperatorReport,
    OperatorRetired,
    OperatorSet,
    PartSet,
    Removed,
    ToolReport,
    ToolRetired,
    ToolSet,
    WorkReport,
)
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.references import (
    find_machine_errors,
    find_operator_errors,
    find_resource_errors,
    find_skill_errors,
)
from rolling_scheduler.model.shop import Machine, Operator
from rolling_scheduler.rolling.events.part_admission import (
    find_part_routing_errors,
    find_removed_machine_errors,
    find_unknown_material_errors,
    validate_removal,
)
from rolling_scheduler.rolling.state.floor_state import FloorState


def raise_if_errors(errors: Iterable[str]) -> None:
    """Raises InputError with `errors` unless that is empty."""
    if messages := list(errors):
        raise InputError(*messages)


def validate_resource_event(state: FloorState, event: Event) -> None:
    """Raises InputError if the event is about a resource, a part or the shop's closures, and cannot be applied."""
    match event:
        case MachineReport() | MachineRetired():
            state.get_machine(event.machine)
        case OperatorReport() | OperatorRetired():
            state.operators.get(event.operator)
        case ToolReport(broken=int(broken)) if broken > (count := state.tools.get(event.tool).count):
            raise InputError(
                f'broken: {broken} is more than the {count} of {quote_value(event.tool)}. Leave "broken" out.'
            )
        case ToolReport() | ToolRetired():
            state.tools.get(event.tool)
        case MachineSet():
            _validate_machine(state, event.machine)
        case OperatorSet():
            _validate_operator(state, event.operator)
        case ToolSet():
            reject_lookalike(state, "tool", event.tool.id)
        case PartSet():
            raise_if_errors(find_part_routing_errors(state, event.part))
        case Removed():
            validate_removal(state, event)
        case ClosuresSet():
            _validate_closures(state, event.days)
    until = event.until if isinstance(event, MachineReport | OperatorReport | ToolReport) else None
    if until is not None and until <= event.at:
        format_time = state.clock.format_time
        raise InputError(f"until: {format_time(until)} is not after {format_time(event.at)}. Give the expected return.")


def validate_job_resources(state: FloorState, job: Job) -> None:
    """Rejects `job` if it names an operator, a tool, a skill or a material that the shop does not have."""
    raise_if_errors(find_removed_machine_errors(state, job))
    if not all(op.needs_only_a_machine for op in job.operations):
        raise_if_errors(find_resource_errors(job, state.operators.described, state.tools.described))
        raise_if_errors(find_skill_errors(state.skills.operator_counts, jobs=[job]))
    raise_if_errors(find_unknown_material_errors(state, job))


def validate_crew_and_station(state: FloorState, report: WorkReport) -> None:
    """Rejects `report` if it names an unknown operator or station. Skills and shifts are not checked."""
    for name in report.operators:
        state.operators.get(name)
        if report.at > state.operators.retired.get(name, report.at):
            raise ConflictError(f"operator {quote_value(name)} has left the shop. Add them again first.")
    if report.machine and report.station and report.station > (stations := state.machines[report.machine].stations):
        hint = f"Its stations count from 1 to {stations}." if stations > 1 else 'Leave "station" out.'
        raise InputError(f"machine {quote_value(report.machine)} has no station {report.station}. {hint}")


def _validate_closures(state: FloorState, days: Iterable[date]) -> None:
    if state.clock.origin is None:
        raise InputError('closures need dates, but the shop has no "start". Add one.')
    for day in days:
        if max(map(abs, get_day_interval(state.clock, day))) > TIME_RANGE:
            raise InputError(
                f"the closure on {day} is over {TIME_RANGE // YEAR} years from the shop's start. Check the year."
            )


def _validate_machine(state: FloorState, machine: Machine) -> None:
    raise_if_errors(find_machine_errors(machine, state.calendars))
    reject_lookalike(state, "machine", machine.id)
    if machine.crew and (machine.id not in state.machines or state.machines[machine.id].crew != machine.crew):
        raise_if_errors(find_skill_errors(state.skills.operator_counts, [machine]))


def _validate_operator(state: FloorState, operator: Operator) -> None:
    raise_if_errors(find_operator_errors(operator, state.calendars))
    reject_lookalike(state, "operator", operator.id)
    for skill in operator.skills:
        reject_lookalike(state, "skill", skill)


def reject_lookalike(state: FloorState, kind: str, name: str) -> None:
    """Rejects a new `name` that differs from a known one only invisibly."""
    if other := state.find_lookalike(kind, name):
        raise ConflictError(
            f"{kind} {quote_value(name)} is new, and the shop has {quote_value(other)}. {INVISIBLE_DIFFERENCE_HINT}"
        )
