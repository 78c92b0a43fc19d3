"""The triggers that cause a plan to be repaired before the next cycle."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import Literal, NamedTuple

from rolling_scheduler.model.clock import MINUTE, NEVER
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
    StockChanged,
    TimesSwitched,
    TimezoneSet,
    ToolReport,
    ToolRetired,
    ToolSet,
    WorkReport,
)
from rolling_scheduler.model.jobs import Operation, StepKey
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.rolling.events.expected_returns import ReturnReport, iter_expected_returns
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.progress import Progress
from rolling_scheduler.rolling.state.readiness import compute_ready_since
from rolling_scheduler.rolling.state.running_work import scale_remaining_work

PLAN_TOLERANCE_SECONDS = MINUTE  # a report this close to the plan is on plan
OVERDUE_TIMEOUT_SECONDS = 5 * MINUTE  # the minimum wait for the report of an overdue operation

TriggerCause = Literal[
    "cycle", "request", "pick", "restart", "improvement",
    "arrival", "job_changed", "machine_down", "machine_up", "shop_changed", "correction",
    "rework", "interrupted", "off_plan", "early_finish", "late_finish", "progress", "overdue", "idle_machine",
    "operator_away", "operator_back", "tool_broken", "tool_repaired", "handover", "stock_changed", "received", "scrap",
]  # fmt: skip
ROUTINE_CAUSES: frozenset[TriggerCause] = frozenset(
    {"off_plan", "early_finish", "late_finish", "progress", "overdue", "idle_machine", "handover", "scrap"}
)


class Trigger(NamedTuple):
    """One reason to replan."""

    cause: TriggerCause
    job: str | None = None
    machine: str | None = None
    operator: str | None = None
    tool: str | None = None
    material: str | None = None


def is_routine(triggers: Iterable[Trigger]) -> bool:
    """Returns whether all `triggers` are small deviations from the plan, which a very short search repairs."""
    return all(trigger.cause in ROUTINE_CAUSES for trigger in triggers)


class PlanMonitor:
    """Compares floor reports with one plan, to detect when it needs a repair."""

    def __init__(self, plan: Plan, state: FloorState) -> None:
        self.plan = plan
        self.state = state
        self.rows: dict[StepKey, ScheduledOperation] = {(row.job, row.step): row for row in plan.operations}
        self.queues = plan.build_queues()
        self._by_start = list[ScheduledOperation]()
        self.station_queues: dict[tuple[str, int | None], list[ScheduledOperation]] = {}  # the queue of each
        self.rows_by_operator: dict[str, list[ScheduledOperation]] = {}  # the rows that each operator has a part in
        for machine, queue in self.queues.items():
            for station in {row.station for row in queue}:
                self.station_queues[machine, station] = [row for row in queue if row.station == station]
        for row in [row for row in plan.operations if row.crew]:
            for name in {assignment.operator for assignment in row.crew}:
                self.rows_by_operator.setdefault(name, []).append(row)
        self.blocked = {entry.job: entry for entry in plan.blocked if entry.cause != "earlier_step"}

    def find_trigger(self, event: Event) -> Trigger | None:
        """Returns the reason to replan that an event gives, if it gives one. The state must have applied it."""
        match event:
            case JobAdded():
                return Trigger("arrival", event.job.id)
            case JobUpdated():
                return Trigger("job_changed", event.job.id)
            case JobChanged() | JobCancelled() | JobTakenBack():
                return Trigger("job_changed", event.job)
            case MachineReport() | OperatorReport() | ToolReport() | Received():
                return _build_resource_trigger(event.type, event)
            case MachineSet():
                return Trigger("shop_changed", machine=event.machine.id)
            case MachineRetired():
                return Trigger("shop_changed", machine=event.machine)
            case OperatorSet():
                return Trigger("shop_changed", operator=event.operator.id)
            case OperatorRetired():
                return Trigger("shop_changed", operator=event.operator)
            case ToolSet():
                return Trigger("shop_changed", tool=event.tool.id)
            case ToolRetired():
                return Trigger("shop_changed", tool=event.tool)
            case MaterialSet():
                return Trigger("stock_changed", material=event.material.id)
            case StockChanged() | ReceiptSet() | ReceiptCancelled():
                return Trigger("stock_changed", material=event.material)
            case ImportRecorded():
                return None
            case PartSet() | ClosuresSet() | Removed():
                return Trigger("shop_changed")
            case CalendarSet() | TimesSwitched() | TimezoneSet() | PreferencesSet():
                return Trigger("shop_changed")
            case WorkReport():
                cause = self._classify_deviation(event) or ("scrap" if self._has_lost_pieces(event) else None)
                return Trigger(cause, event.job, event.machine) if cause else None
        return Trigger("correction")

    def _has_lost_pieces(self, report: WorkReport) -> bool:
        counted = report.scrap is not None or (report.good is not None and report.type == "finished")
        return counted and report.job in self.state.job_states and self.state.job_states[report.job].lots.leaving != 1

    def _classify_deviation(self, report: WorkReport) -> TriggerCause | None:
        job_state = self.state.job_states.get(report.job)
        row = self.rows.get((report.job, report.step))
        if job_state is None or report.step > len(job_state.steps):
            return None
        if report.type in ("rework", "interrupted", "reopened"):
            return "rework" if report.type == "rework" else "interrupted"
        if row is None:
            return "off_plan" if job_state.steps[report.step - 1].status != "finished" or job_state.is_open else None
        if report.machine not in (None, row.machine) or report.station not in (None, row.station or 1):
            return "off_plan"
        if report.type == "finished":
            if abs(report.at - row.end) > PLAN_TOLERANCE_SECONDS:
                return "early_finish" if report.at < row.end else "late_finish"
            return "idle_machine" if self._is_idle_with_ready_work(row, report.at) else None
        if report.type == "setup_started":
            on_time = (
                not (row.crew or row.tools) or abs(report.at - (row.setup_start or row.start)) <= PLAN_TOLERANCE_SECONDS
            )
            on_plan = self.find_next_row(row.machine, row.station) == row and on_time
            return None if on_plan and _has_planned_crew(report, row) else "off_plan"
        step = job_state.steps[report.step - 1]
        if step.status != "running":
            return None
        if not _has_planned_crew(report, row):
            return "handover" if report.type == "progress" else "off_plan"
        if self._is_on_schedule(row, scale_remaining_work(job_state, step, row.factor)):
            return None
        return "progress" if report.type == "progress" else "off_plan"

    def _is_on_schedule(self, row: ScheduledOperation, step: Progress) -> bool:
        hours = self.state.get_machine_hours(row.machine)
        since = step.since.at
        if step.batch is not None and not step.told:  # it lasts as long as the longest in its batch
            return abs(step.batch - row.start) <= PLAN_TOLERANCE_SECONDS
        if not (row.crew or row.tools):
            return abs(hours.compute_end(since, step.left) - row.end) <= PLAN_TOLERANCE_SECONDS
        planned = sum(hours.count_open_seconds(max(since, begin), end) for begin, end in row.working_intervals)
        return (
            abs(step.start - row.start) <= PLAN_TOLERANCE_SECONDS and abs(planned - step.left) <= PLAN_TOLERANCE_SECONDS
        )

    def get_rows_starting_by(self, now: int) -> list[ScheduledOperation]:
        """Returns the rows that were to start by now, in order of start."""
        if not self._by_start:  # it is filled in place, so that forks share it
            self._by_start[:] = sorted(self.plan.operations, key=attrgetter("start"))
        return self._by_start[: bisect_right(self._by_start, now, key=attrgetter("start"))]

    def find_next_row(self, machine: str, station: int | None = None) -> ScheduledOperation | None:
        """Returns the first row of a station's queue that is not over."""
        return next(self._iter_open_rows(machine, station), None)

    def _iter_open_rows(self, machine: str, station: int | None) -> Iterator[ScheduledOperation]:
        for row in self.station_queues.get((machine, station), ()):
            job_state = self.state.open_jobs.get(row.job)
            if (
                job_state is not None
                and row.step <= len(job_state.steps)
                and job_state.steps[row.step - 1].status != "finished"
            ):
                yield row

    def _is_idle_with_ready_work(self, ended: ScheduledOperation, now: int) -> bool:
        machine = ended.machine
        next_row = self.find_next_row(ended.machine, ended.station)
        if self.state.machines[machine].takes_whole_lots:
            return False
        if next_row is not None:
            job_state = self.state.job_states[next_row.job]
            if next_row.setup or self._is_ready(job_state, job_state.job.operations[next_row.step - 1], now):
                return False
        return any(
            machine in op.allowed_options and self._is_ready(job_state, op, now)
            for job_state in self.state.open_jobs.values()
            if not job_state.held
            for op in (job_state.remaining_operations[:1] if job_state.is_linear else job_state.remaining_operations)
        )

    def _is_ready(self, job_state: JobState, op: Operation, now: int) -> bool:
        return (ready := compute_ready_since(self.state, job_state, op)) is not None and ready <= now

    def find_next_alarm(self) -> tuple[int, Trigger]:
        """Returns the next time at which a missing report is a reason to replan, and its trigger."""
        state = self.state
        alarms = [(NEVER, Trigger("overdue"))]
        alarms += [
            (
                self._compute_overdue_time(expected_return.at, expected_return.at),
                _build_resource_trigger("overdue", expected_return),
            )
            for expected_return in iter_expected_returns(state)
        ]
        for name, station in self.station_queues:
            if name in state.retired or state.logs[name].find_ongoing_outage():
                continue
            for row in self._iter_open_rows(name, station):
                job_state = state.job_states[row.job]
                running = job_state.steps[row.step - 1].status == "running"
                times = (
                    (row.end, row.end)
                    if running
                    else (
                        row.start,
                        max(
                            job_state.compute_ready_time(job_state.job.operations[row.step - 1])
                            if not job_state.is_linear
                            else job_state.ready_time,
                            job_state.received,
                        ),
                    )
                )
                alarms.append((self._compute_overdue_time(*times), Trigger("overdue", row.job, name)))
                if not (running and state.machines[name].takes_whole_lots):
                    break
        return min(alarms, key=lambda pair: (pair[0], pair[1].machine or ""))

    def _compute_overdue_time(self, planned: int, expected_since: int) -> int:
        """Returns when a report is overdue. The timeout grows with its age, so an idle floor causes few searches."""
        return max(planned, self.plan.now) + max(OVERDUE_TIMEOUT_SECONDS, (self.plan.now - expected_since) // 8)


def _build_resource_trigger(cause: TriggerCause, report: ReturnReport) -> Trigger:
    if isinstance(report, Received):
        return Trigger(cause, material=report.material)
    if isinstance(report, MachineReport):
        return Trigger(cause, machine=report.machine)
    return (
        Trigger(cause, tool=report.tool) if isinstance(report, ToolReport) else Trigger(cause, operator=report.operator)
    )


def _has_planned_crew(report: WorkReport, row: ScheduledOperation) -> bool:
    """Returns whether `report` names no operators or those of `row` at that time, or `row` has no crew."""
    phase_assignments = [
        assignment for assignment in row.crew if (assignment.start < row.start) == (report.type == "setup_started")
    ]
    at = report.at + PLAN_TOLERANCE_SECONDS
    planned_operators = {
        assignment.operator
        for assignment in phase_assignments
        if assignment.start <= at and min(at, row.end - 1) < assignment.end
    }
    return not (report.operators and phase_assignments) or planned_operators == set(report.operators)
