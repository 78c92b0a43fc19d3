"""Builds what the operator's terminal shows, and the lists that the planner prints. The reply worker runs these."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta

from pydantic_core import to_json

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.clock import NEVER, to_minutes
from rolling_scheduler.model.errors import normalize_name
from rolling_scheduler.model.jobs import Operation, StepKey
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.work_time import get_step_demand
from rolling_scheduler.service.responses.resources import build_operator_queue_response, build_operator_response
from rolling_scheduler.service.responses.shop import build_machine_response, build_queue_response
from rolling_scheduler.service.responses.terminal_steps import StepDescriber
from rolling_scheduler.views.barcodes import encode_code128, find_step_by_code
from rolling_scheduler.views.clock import serialize_clock

MAX_PLANNED_STEPS, MAX_OTHER_STEPS = 40, 60  # enough for a shift without a network; a scan or a search finds the rest
MAX_SEARCH_RESULTS = 20
_STOPPED_STATUSES = "held", "cancelled"


def _serialize_machines(scheduler: Scheduler) -> list[Document]:
    responses = (
        (machine, build_machine_response(scheduler, name)) for name, machine in scheduler.state.listed_machines.items()
    )
    return [
        {"id": machine.id, "status": response["status"], "until": response.get("until")}
        | {"stations": None if machine.outside else machine.stations, "batch": machine.batch}
        for machine, response in responses
    ]


def render_terminal_resources(scheduler: Scheduler, now: int) -> bytes:
    """Returns the machines and operators for which a terminal can be opened."""
    machines = [machine for machine in _serialize_machines(scheduler) if machine["status"] != "retired"]
    operators = [
        {"id": name, "status": build_operator_response(scheduler, name)["status"]}
        for name in scheduler.state.operators.active
    ]
    return to_json({"machines": machines, "operators": operators})


def _get_queue_keys(
    scheduler: Scheduler, now: int, machine: str | None, operator: str | None, limit: int | None
) -> tuple[list[StepKey], list[StepKey]]:
    """Returns the keys of the running steps and of the next steps, as in the API's queues."""
    if machine is not None:
        queue = build_queue_response(scheduler, machine, limit)
    else:
        queue = build_operator_queue_response(scheduler, operator or "", now, limit)
    running = queue.get("running") or filter(None, [queue["now"]])
    return [(row["job"], row["step"]) for row in running], [(row["job"], row["step"]) for row in queue["next"]]


def _can_work(state: FloorState, op: Operation, machine: str, operator: str) -> bool:
    if operator_times := op.operator_times.get(machine):
        return operator in operator_times
    return any(operator in need.candidates for need in get_step_demand(state, op, machine).run)


def _iter_ready_steps(
    scheduler: Scheduler, steps: StepDescriber, machine: str | None, operator: str | None
) -> Iterator[tuple[StepKey, str]]:
    """Yields each ready step that `machine` or `operator` can do, wherever it is planned, and a machine for it."""
    state = scheduler.state
    for name, job_state in state.open_jobs.items():
        for op in (
            ()
            if job_state.held
            else job_state.remaining_operations[:1]
            if job_state.is_linear
            else job_state.remaining_operations
        ):
            eligible_machines = [
                option
                for option in op.allowed_options
                if option not in state.retired
                and (option == machine if operator is None else _can_work(state, op, option, operator))
            ]
            if eligible_machines and steps.is_ready(job_state, op):
                row = steps.planned.get((name, op.step))
                yield (name, op.step), row.machine if row and row.machine in eligible_machines else eligible_machines[0]


def _find_steps_reported_by(state: FloorState, operator: str) -> Iterator[tuple[StepKey, bool]]:
    """Yields each unfinished step whose last reported crew includes `operator`, and whether it is running.

    The plan's queue for `operator` omits these on a machine that needs no crew, and outside their shift.
    """
    for name, job_state in state.open_jobs.items():
        crews: dict[int, tuple[str, ...]] = {}
        for _, report in job_state.reports:
            if report.operators or report.type in ("started", "rework"):
                crews[report.step] = () if report.assumed else report.operators
        for step, crew in crews.items():
            status = job_state.steps[step - 1].status
            if operator in crew and (
                status == "running" or (status == "waiting" and job_state.status not in _STOPPED_STATUSES)
            ):
                yield (name, step), status == "running"


def build_work_list(scheduler: Scheduler, now: int, machine: str | None, operator: str | None) -> Document:
    """Returns what is running, what is planned next and what else is ready, for one machine or one person."""
    state = scheduler.state
    steps = StepDescriber(scheduler, now, operator)
    running, planned = _get_queue_keys(scheduler, now, machine, operator, MAX_PLANNED_STEPS)
    planned = [key for key in planned if not steps.is_held(state.job_states[key[0]])]
    for key, is_running in _find_steps_reported_by(state, operator) if operator else ():
        (running if is_running else planned).append(key)

    def get_sort_key(key: StepKey) -> tuple[bool, int]:
        has_started = bool(state.job_states[key[0]].steps[key[1] - 1].segments)
        return not has_started, steps.planned[key].start if key in steps.planned else NEVER

    ready = {
        key: machine_id
        for key, machine_id in _iter_ready_steps(scheduler, steps, machine, operator)
        if key not in planned
    }
    others = sorted(ready, key=get_sort_key)[:MAX_OTHER_STEPS]
    # An operator may go to any machine, so the terminal needs every running step to warn of a conflict.
    running_elsewhere = [
        key for key, row in steps.running.items() if operator and not state.machines[row.machine].outside
    ]
    listed: dict[StepKey, Document] = {}
    for kind, keys in ("own", running), ("planned", planned), ("other", others), (None, running_elsewhere):
        for key in keys:
            if key not in listed:
                listed[key] = steps.describe(key, ready.get(key, machine)) | {"listed": kind}
    return {
        "machines": _serialize_machines(scheduler),
        "steps": list(listed.values()),
        "more": len(ready) - len(others),
    }


def render_step_search(scheduler: Scheduler, now: int, text: str, machine: str | None, operator: str | None) -> bytes:
    """Returns the step whose barcode is `text`, or else the unfinished steps of the job with that id."""
    job_states = scheduler.state.job_states
    steps = StepDescriber(scheduler, now, operator)
    if key := find_step_by_code((job_state.job for job_state in job_states.values()), text):
        keys = [key]
    else:
        normalized_text = normalize_name(text).casefold()
        names = (
            [text]
            if text in job_states
            else [name for name in job_states if normalize_name(name).casefold() == normalized_text]
        )
        keys = [(name, op.step) for name in names for op in job_states[name].job.operations]
        keys = [(name, step) for name, step in keys if job_states[name].steps[step - 1].status != "finished"] or keys[
            -1:
        ]
        keys = [
            (name, step) for name, step in keys if machine in job_states[name].job.operations[step - 1].options
        ] or keys
    return to_json({"steps": [steps.describe(key, machine) | {"listed": None} for key in keys[:MAX_SEARCH_RESULTS]]})


def _may_go_out_of_turn(scheduler: Scheduler, machine: str, keys: list[StepKey]) -> bool:
    """Returns True if the floor reports too late for the plan to react, and the steps `keys` may swap on `machine`."""
    state = scheduler.state
    description = state.machines[machine]
    if not scheduler.estimates.report_timing.is_batched or description.takes_whole_lots or description.crew:
        return False
    operations = (state.job_states[job].job.operations[step - 1] for job, step in keys)
    return not any(
        op.crew or op.tools or op.operator_times or op.uses or op.pin or op.reserve_machine or op.max_wait is not None
        for op in operations
    )


def render_day_lists(scheduler: Scheduler, now: int, machines: list[str], operators: list[str], days: int) -> bytes:
    """Returns the work of each of `machines` and `operators` that begins within `days` days, counting today."""
    clock = scheduler.state.clock
    lists = []
    until = clock.to_seconds(datetime.combine(clock.to_datetime(now).date() + timedelta(days), time(), clock.zone))
    for machine, operator in [*((name, None) for name in machines), *((None, name) for name in operators)]:
        steps = StepDescriber(scheduler, now, operator)
        running, planned = _get_queue_keys(scheduler, now, machine, operator, None)
        listed_steps = [steps.describe(key) for key in running]
        next_begin = None
        for key in (key for key in planned if key not in running):
            step = steps.describe(key)
            if step["plan"]["begin"] >= to_minutes(until):
                next_begin = step["plan"]["begin"]
                break
            listed_steps.append(step)
        is_ranked = machine is not None and _may_go_out_of_turn(scheduler, machine, planned[: len(listed_steps)])
        rows = [step | {"listed": None, "bars": encode_code128(step["code"])} for step in listed_steps]
        lists.append(
            {"machine": machine, "operator": operator, "steps": rows, "later": next_begin} | {"is_ranked": is_ranked}
        )
    return to_json(
        {"clock": serialize_clock(clock), "now": to_minutes(now), "until": to_minutes(until), "lists": lists}
    )
