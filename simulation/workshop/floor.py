"""Holds the state that all machines share: the clock, the jobs, the resources and the reports."""

from collections import defaultdict
from typing import Any

import simpy

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.events import Event, WorkReport
from rolling_scheduler.model.holds import get_buffered_due
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import ScheduledOperation
from simulation.workshop.floor_jobs import FloorJob, FloorStep
from simulation.workshop.inventory import Inventory
from simulation.workshop.reporter import Reporter
from simulation.workshop.staff import Staff
from simulation.workshop.tools import FloorTool
from simulation.workshop.trace import Trace


class Floor:
    """Tracks the time and each job's progress. Stations call it, and it does not depend on them."""

    def __init__(self, trace: Trace, start: int, reports_work: bool) -> None:
        self.trace = trace
        self.env = simpy.Environment(start)
        self.now = start
        self.reporter = Reporter(trace.reporting)
        self.reports_work = reports_work
        self.jobs: dict[str, FloorJob] = {}  # all that have arrived
        self.open_jobs: dict[str, FloorJob] = {}
        self.staff = Staff(self.env)
        self.tools: dict[str, FloorTool] = {}
        self.inventory = Inventory(self.env, trace.receipt_delays, self.send_event)
        self.needs_decision = False
        self._changed_steps: list[FloorStep] = []
        self._rework_steps = set(trace.rework_steps)
        self._scrap = dict(trace.scrap)
        self._external_successors: dict[str, list[FloorStep]] = defaultdict(list)  # by predecessor job id

    def request_decision(self, _: object = None) -> None:
        """Schedules a call of the controller after all other events of the current second."""
        self.needs_decision = True

    def mark_changed(self, step: FloorStep) -> None:
        """Adds `step` to the result of `pop_changed_steps`, unless the controller reads work reports instead."""
        if not self.reports_work:
            self._changed_steps.append(step)

    def pop_changed_steps(self) -> list[FloorStep]:
        """Returns the steps whose `is_waiting` may have changed since the last call."""
        changed_steps = self._changed_steps
        self._changed_steps = []
        return changed_steps

    def send_event(self, event: Event) -> None:
        """Sends `event` to the controller. It is never lost."""
        self.reporter.send(event)
        self.needs_decision = True

    def report(self, report: WorkReport) -> None:
        """Sends a work report, which may be lost if a later report implies it.

        No later report implies a scrap count, or the finish of a last step, a step with transfer lots or a step with a
        pinned start.
        """
        step = self.jobs[report.job].steps[report.step - 1]
        is_implied_later = report.type == "started" or (
            bool(step.successors) and step.op.pinned_start is None and not step.op.transfer and not report.scrap
        )
        self.reporter.send(report, is_implied_later)
        self.needs_decision = True

    def add_job(self, job: Job, arrived: int) -> None:
        """Adds `job`, whose flow time counts from `arrived`."""
        floor_job = FloorJob(job, len(self.jobs), arrived, max(self.now, job.release))
        if get_buffered_due(self.trace.problem.shop, job) is None:
            floor_job.entered = arrived
        self.jobs[job.id] = self.open_jobs[job.id] = floor_job
        if floor_job.is_linear:
            floor_job.steps[0].ready = floor_job.released
            self.mark_changed(floor_job.steps[0])
            return
        for step in floor_job.steps:
            for name, _ in step.op.waits_for:
                self._external_successors[name].append(step)
            self.update_ready_time(step)

    def list_external_predecessors(self, step: FloorStep) -> list[FloorStep]:
        """Returns the predecessors of `step` in other jobs that have arrived."""
        links = ((self.jobs[name], number) for name, number in step.op.waits_for if name in self.jobs)
        return [
            predecessor
            for floor_job, number in links
            for predecessor in floor_job.steps
            if number in (None, predecessor.op.step)
        ]

    def update_ready_time(self, step: FloorStep) -> None:
        """Sets when the first and the last parts of `step` are available, from all its predecessors."""
        first_arrival = last_arrival = (
            step.floor_job.released if all(name in self.jobs for name, _ in step.op.waits_for) else NEVER
        )
        for predecessor in (*step.predecessors, *self.list_external_predecessors(step)):
            available_at = NEVER if predecessor.row is None else predecessor.row.end + predecessor.op.lag
            sent_lots = predecessor.lots.sent if predecessor.lots and predecessor.floor_job is step.floor_job else None
            first_arrival = max(first_arrival, sent_lots[0][0] if sent_lots else available_at)
            last_arrival = max(last_arrival, available_at)
        step.ready = first_arrival
        step.fully_ready = last_arrival if last_arrival > first_arrival else 0
        self.mark_changed(step)

    def notify_successors(self, step: FloorStep) -> None:
        """Updates and wakes the successors of `step` after it has sent them parts."""
        for successor in step.successors:
            self.update_ready_time(successor)
            if successor.station:
                successor.station.notify()
        self.needs_decision = True

    def get_actual_duration(self, step: FloorStep, machine: str, named_operator: str | None) -> int:
        """Returns the actual seconds of the whole `step` on `machine`, with `named_operator` if there is one."""
        problem = self.trace.problem
        op = step.op
        duration = (
            problem.get_actual_duration(step.floor_job.job.id, op, machine, named_operator)
            if problem.actual or named_operator
            else op.options[machine]
        )
        return round(duration * step.yield_share) if step.lost_piece_count else duration

    def finish_step(self, step: FloorStep, row: ScheduledOperation) -> None:
        """Records `step` as finished with `row` and reports it. Then releases its successors, or starts rework."""
        floor_job = step.floor_job
        step.row = row
        step.remaining_share = 1.0
        step.started = False
        floor_job.open_step_count -= 1
        good, scrap = self._scrap_pieces(step) if self._scrap and row.key in self._scrap else (None, None)
        if self.reports_work:
            location: dict[str, Any] = {
                "job": row.job,
                "step": row.step,
                "machine": row.machine,
                "station": row.station,
            }
            self.report(WorkReport(type="finished", at=self.now, good=good, scrap=scrap, **location))
        if not floor_job.open_step_count:
            floor_job.finished = row.end
            self.open_jobs.pop(floor_job.job.id, None)
            if floor_job.job.makes and not floor_job.cancelled:
                self.inventory.add(floor_job.job.makes, floor_job.good_share)
        elif not floor_job.is_linear:
            if step.lots:
                step.lots.sent.append((row.end + step.op.lag, 1))
                step.lots.last_expected = row.end + step.op.lag
            self.notify_successors(step)
        elif row.step < len(floor_job.steps):
            floor_job.steps[row.step].ready = row.end + step.op.lag
            self.mark_changed(floor_job.steps[row.step])
        if self._rework_steps and row.key in self._rework_steps and not floor_job.cancelled:
            self._rework_steps.remove(row.key)
            self.start_rework(step)
            self.send_event(WorkReport(type="rework", job=row.job, step=row.step, at=self.now))
        if self._external_successors:
            self._notify_external_successors(floor_job)

    def _scrap_pieces(self, step: FloorStep) -> tuple[float, float]:
        """Returns the good and the scrapped piece counts of `step`. At least one piece is good."""
        input_count = (step.floor_job.job.quantity or 1) - step.lost_piece_count
        scrap = max(0, min(self._scrap.pop(step.key), input_count - 1))
        lost = step.lost_piece_count + scrap
        step.scrap = scrap
        for successor in step.list_with_descendants():
            successor.lost_piece_count = max(successor.lost_piece_count, lost)
        return input_count - scrap, scrap

    def _notify_external_successors(self, floor_job: FloorJob) -> None:
        for step in self._external_successors.get(floor_job.job.id, ()):
            if step.row is None and not step.started:
                self.update_ready_time(step)

    def start_rework(self, step: FloorStep, pieces: float | None = None) -> None:
        """Reopens `step` and its descendants, even in a finished job, for `pieces` pieces or else for all."""
        floor_job = step.floor_job
        affected_steps = step.list_with_descendants()
        if floor_job.finished < NEVER:
            self.inventory.add(floor_job.job.makes, -floor_job.good_share)
        for affected in affected_steps:
            was_finished = affected.row is not None
            affected.reopen()
            if pieces and was_finished and affected.op.by_piece and floor_job.job.quantity:
                affected.remaining_share = min(1.0, pieces / (floor_job.job.quantity - affected.lost_piece_count))
            if affected.station and len(affected.station.step.members if affected.station.step else ()) == 1:
                affected.station.abort_work()  # a batch continues for its other members
            self.mark_changed(affected)
        self.update_ready_time(step)
        step.ready = max(self.now, step.ready)
        self.open_jobs[floor_job.job.id] = floor_job
        self._notify_external_successors(floor_job)
