"""Describes steps as the operator's terminal and the printed lists show them."""

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.clock import MINUTE, to_minutes
from rolling_scheduler.model.jobs import Operation, StepKey
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.timing import compute_latest_setup_start
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.machine_log import BATCH_LOADING_SECONDS
from rolling_scheduler.rolling.state.progress import iter_unfinished_ancestors
from rolling_scheduler.rolling.state.quantities import PIECE_DIGITS
from rolling_scheduler.rolling.state.readiness import (
    compute_ready_since,
    find_blocking_jobs,
    find_blocking_step,
    find_missing_materials,
)
from rolling_scheduler.service.responses.routing import get_hold
from rolling_scheduler.service.responses.shop import compute_current_rows
from rolling_scheduler.views.barcodes import compute_step_codes

READY_TOLERANCE = MINUTE  # tablets timestamp their own reports, so a finish may be slightly in the future


def _describe_pieces(job_state: JobState, op: Operation) -> Document:
    """Returns the pieces and counts of `op`. During rework they are those of the rework alone."""
    step = job_state.steps[op.step - 1]
    good = job_state.get_good_count(op.step)
    if not job_state.ledgers:
        return {"pieces": None, "good": good, "scrap": step.scrap, "rework": False, "missing": 0, "short": 0}
    pieces = job_state.ledgers[op.step - 1].received + step.surplus
    scrap = step.scrap
    repeat = step.repeat if step.repeat and step.repeat.is_rework and step.status != "finished" else None
    if repeat:
        pieces -= repeat.good + repeat.scrap
        good = max(0.0, (good or 0) - repeat.good) or None
        scrap -= repeat.scrap
    counts = {"pieces": max(0.0, round(pieces, PIECE_DIGITS)), "good": good, "scrap": scrap}
    return counts | {
        "rework": repeat is not None,
        "missing": job_state.get_missing_pieces(op.step),
        "short": job_state.short_quantity,
    }


def _get_stop_cause(job_state: JobState, op: Operation) -> str | None:
    if job_state.status in ("held", "cancelled"):
        return job_state.status
    return None if job_state.has_pieces_for(op) or job_state.steps[op.step - 1].status != "waiting" else "no_pieces"


class StepDescriber:
    """Serializes the steps of one state at `now`. With `operator`, planned times are that operator's."""

    def __init__(self, scheduler: Scheduler, now: int, operator: str | None = None) -> None:
        self._state = scheduler.state
        self._shop = scheduler.state.shop
        self._now = now
        self._operator = operator
        self.running = {row.key: row for row in compute_current_rows(scheduler, ())}
        self.planned = scheduler.monitor.rows if scheduler.monitor else {}
        self._unconfirmed = set(scheduler.current_plan.plan.unconfirmed if scheduler.current_plan else ())
        self._planner = scheduler

    def is_held(self, job_state: JobState) -> bool:
        """Whether the plan holds `job_state` for its `due_buffer`. It can still be started."""
        hold = get_hold(self._planner, job_state)
        return hold is not None and hold > self._now + READY_TOLERANCE

    def is_ready(self, job_state: JobState, op: Operation) -> bool:
        """Returns whether `op` needs only a machine and its crew to start."""
        return (
            since := compute_ready_since(self._state, job_state, op)
        ) is not None and since <= self._now + READY_TOLERANCE

    def describe(self, key: StepKey, machine: str | None = None) -> Document:
        """Serializes the step `key`. A waiting step is offered on `machine` if eligible, else on the planned one."""
        job_state = self._state.job_states[key[0]]
        job = job_state.job
        op = job_state.job.operations[key[1] - 1]
        step = job_state.steps[key[1] - 1]
        row = self.running.get(key) or (self.planned.get(key) if step.status == "waiting" else None)
        options = [name for name in op.options if name not in self._state.retired]
        candidates = (name for name in (machine, row and row.machine, *op.allowed_options) if name in options)
        machine_id = next(candidates, None) if step.status == "waiting" else step.machine
        has_unique_label = op.label is not None and sum(other.label == op.label for other in job.operations) == 1
        return {
            "code": compute_step_codes(job)[op.step - 1],
            "job": job.id,
            "number": job.get_step_label(op.step),
            "report_as": {"label": op.label} if has_unique_label else {"step": op.step},
            "name": op.name,
            "part": job.part,
            "customer": job.customer,
            "due": None if job.due is None else to_minutes(job.due),
            **_describe_pieces(job_state, op),
            "status": "paused" if step.is_paused else step.status,
            "stopped": _get_stop_cause(job_state, op),
            "machine": machine_id,
            "paused_on": step.machine if step.is_paused else None,
            "options": options,
            "family": op.family,
            "size": op.size,
            "tools": op.tools,
            "waits": self._describe_waits(job_state, op) if step.status == "waiting" else None,
            "setting_up": step.status == "waiting"
            and machine_id is not None
            and self._is_being_set_up(job_state, op, machine_id),
            "loading_until": None
            if step.status != "running" or step.batch is None
            else to_minutes(step.batch + min(BATCH_LOADING_SECONDS, op.options[machine_id or ""] // 2)),
            "plan": row and self._describe_plan(row),
            "station": step.station if step.status == "running" else row and row.station,
        }

    def _describe_waits(self, job_state: JobState, op: Operation) -> Document | None:
        if self.is_ready(job_state, op) and not self.is_held(job_state):
            return None
        step = find_blocking_step(job_state, op)
        since = compute_ready_since(self._state, job_state, op)
        if since is not None and (hold := get_hold(self._planner, job_state)) is not None:
            since = max(since, hold)
        predecessors = [
            earlier.step
            for earlier in iter_unfinished_ancestors(job_state.job, job_state.steps, op.step)
            if not (earlier.transfer and job_state.steps[earlier.step - 1].status == "running")
        ]
        return {
            "step": step and job_state.job.get_step_label(step),
            "steps": [job_state.job.get_step_label(number) for number in sorted(predecessors)],
            "jobs": find_blocking_jobs(self._state, op),
            "materials": find_missing_materials(self._state, job_state, op),
            "until": None if since is None else to_minutes(since),
        }

    def _is_being_set_up(self, job_state: JobState, op: Operation, machine: str) -> bool:
        log = self._state.logs[machine]
        previous_end = job_state.steps[op.step - 1].end
        latest = (
            next(log.iter_family_changes(station), None) for station in self._state.machines[machine].station_numbers
        )
        return any(
            change and change.key == (job_state.job.id, op.step) and change.moment.at >= previous_end
            for change in latest
        )

    def _describe_plan(self, row: ScheduledOperation) -> Document:
        setup_start = row.setup_start
        if setup_start is None and row.setup:
            setup_start = compute_latest_setup_start(self._shop, row.machine, row.start, row.setup)
        operator_assignments = [assignment for assignment in row.crew if assignment.operator == self._operator]
        begin = (
            operator_assignments[0].start if operator_assignments else row.start if setup_start is None else setup_start
        )
        return {
            "machine": row.machine,
            "begin": to_minutes(begin),
            "start": to_minutes(row.start),
            "end": to_minutes(operator_assignments[-1].end if operator_assignments else row.end),
            "setup": to_minutes(row.setup),
            "setup_only": bool(operator_assignments) and operator_assignments[-1].end <= row.start,
            "unconfirmed": row.key in self._unconfirmed,
            "crew": list(dict.fromkeys(assignment.operator for assignment in row.crew)),
        }
