"""Runs the simulated workshop. Its controller receives events only when they occur, never in advance."""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from typing import Any, Protocol

import simpy

from rolling_scheduler.model.calendars import OpenTime, get_open_time
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.events import (
    CalendarSet,
    Event,
    JobAdded,
    JobCancelled,
    JobChanged,
    MachineReport,
    MachineRetired,
    MachineSet,
    OperatorReport,
    OperatorRetired,
    OperatorSet,
    StockEvent,
    ToolReport,
    ToolRetired,
    ToolSet,
    WorkReport,
)
from rolling_scheduler.model.shop import Machine, Operator, Resource, Tool
from simulation.workshop.arrivals import build_event_script
from simulation.workshop.floor import Floor
from simulation.workshop.floor_jobs import FloorJob, FloorStep
from simulation.workshop.machines import FloorMachine, Station
from simulation.workshop.tools import FloorTool
from simulation.workshop.trace import Trace


class Controller(Protocol):
    """Decides what each free machine does next, by a plan or by a dispatching rule."""

    reads_reports: bool  # if False, it gets no work reports and must call `Floor.pop_changed_steps`

    def assign_work(self, workshop: "Workshop", events: list[Event]) -> int:
        """Handles `events` and starts work on free machines. Returns the time of the next call, or NEVER."""


class Workshop:
    """Applies a trace's events to the floor and its machines, and calls the controller after each state change."""

    def __init__(
        self,
        trace: Trace,
        controller: Controller,
        on_progress: Callable[["Workshop"], None] | None = None,
        start: int = 0,
    ) -> None:
        self.floor = Floor(trace, start, controller.reads_reports)
        self.machines: dict[str, FloorMachine] = {}
        self._calendars = dict(trace.problem.shop.calendars)
        self._controller = controller
        self._on_progress = on_progress
        self._next_wakeup = NEVER
        self.has_batches = False
        self._script = build_event_script(trace)
        self._releases = {job.id: job.release for job in trace.problem.jobs}
        self._applied_count = 0
        self.future_job_ids = {event.job.id for event in self._script if isinstance(event, JobAdded)}
        for machine in trace.problem.shop.machines.values():
            self._set_machine(machine)
        for operator in trace.problem.shop.operators.values():
            self._set_operator(operator)
        for tool in trace.problem.shop.tools.values():
            self._set_tool(tool)
        for material in trace.problem.shop.materials.values():
            self.floor.inventory.update(material)

    @property
    def stations(self) -> Iterator[Station]:
        return (station for machine in self.machines.values() for station in machine.stations)

    @property
    def has_pending_events(self) -> bool:
        """Whether events or reports are pending. Use it only to end a run, never to plan."""
        floor = self.floor
        return (
            self._applied_count < len(self._script)
            or floor.reporter.next_arrival < NEVER
            or bool(floor.inventory.expected)
        )

    def run(self, until: int = NEVER) -> int:
        """Runs until all jobs are closed, no event is pending, or the time is `until`. Returns the end time."""
        floor = self.floor
        env = self.floor.env
        env.process(self._replay_script())
        floor.request_decision()
        work_indices = (index for index, event in enumerate(self._script) if isinstance(event, JobAdded | WorkReport))
        last_work_index = max(work_indices, default=-1)
        while floor.open_jobs or floor.needs_decision or self._applied_count <= last_work_index:
            if (at := env.peek()) > floor.now and floor.needs_decision:
                self._call_controller()
            elif at >= NEVER:
                break
            elif at > until:
                return until
            else:
                floor.now = int(at)
                env.step()
        end = floor.now
        while floor.reporter.next_arrival < NEVER or floor.needs_decision:
            if (at := env.peek()) > floor.now and floor.needs_decision:
                self._call_controller()
            else:
                floor.now = int(at)
                env.step()
        return end

    def _call_controller(self) -> None:
        floor = self.floor
        floor.needs_decision = False
        reporter = floor.reporter
        now = floor.now
        next_time = self._controller.assign_work(
            self, reporter.pop_arrived(now) if reporter.next_arrival <= now else []
        )
        next_time = min(next_time, reporter.next_arrival)
        if next_time < NEVER and (next_time < self._next_wakeup or self._next_wakeup <= now):
            self._next_wakeup = next_time
            floor.env.timeout(max(0, next_time - now)).callbacks.append(floor.request_decision)
        if self._on_progress:
            self._on_progress(self)

    def _replay_script(self) -> Generator[simpy.Event, Any, None]:
        for event in self._script:
            if event.at > self.floor.now:
                yield self.floor.env.timeout(event.at - self.floor.now)
            self._applied_count += 1
            self.apply_event(event)

    def apply_event(self, event: Event) -> None:
        """Applies `event` and reports it. A change to a job that is not open is ignored."""
        match event:
            case JobAdded(job=job):
                self.floor.add_job(job, max(event.at, self._releases.get(job.id, 0)))
                self.future_job_ids.discard(job.id)
            case JobChanged() | JobCancelled() if event.job not in self.floor.open_jobs:
                return
            case JobChanged():
                event = self._change_job(self.floor.jobs[event.job], event)
            case JobCancelled():
                floor_job = self.floor.open_jobs.pop(event.job)
                floor_job.cancelled_at = self.floor.now
                self._abort_steps(floor_job.steps)
            case WorkReport():
                if not self._rework_or_interrupt(event):
                    return
            case MachineReport():
                self.machines[event.machine].set_status(event.type == "machine_up", event.take_off)
            case MachineSet():
                self._set_machine(event.machine, event.retooled)
            case MachineRetired():
                self.machines[event.machine].retire()
            case CalendarSet():
                self._calendars[event.name] = event.calendar
                for machine in self.machines.values():
                    machine.set_hours(self._get_open_time(machine.description))
                for floor_operator in self.floor.staff.operators.values():
                    floor_operator.hours = self._get_open_time(floor_operator.description)
                self._revalidate_crews()
            case OperatorSet() | OperatorRetired() | OperatorReport():
                self._change_staff(event)
            case ToolSet():
                self._set_tool(event.tool)
            case ToolRetired():
                self.floor.tools[event.tool].retire()
            case ToolReport():
                tool = self.floor.tools[event.tool]
                tool.set_broken((event.broken or tool.description.count) if event.type == "tool_broken" else 0)
            case _ if isinstance(event, StockEvent) and not self.floor.inventory.apply_event(event):
                return
        self.floor.send_event(event)

    def _change_staff(self, event: OperatorSet | OperatorRetired | OperatorReport) -> None:
        if isinstance(event, OperatorSet):
            self._set_operator(event.operator)
        elif isinstance(event, OperatorRetired):
            self.floor.staff.retire(event.operator)
        else:
            self.floor.staff.operators[event.operator].away = event.type == "operator_away"
        self._revalidate_crews()

    def _revalidate_crews(self) -> None:
        """Makes attended work recheck its crew, and aborts work for which too few qualified operators remain."""
        for station in (station for station in self.stations if station.crew.requirements):
            station.notify(
                abort=any(
                    len(self.floor.staff.list_qualified(requirement)) < requirement.operator_count
                    for requirement in station.crew.requirements
                )
            )

    def _abort_steps(self, steps: Iterable[FloorStep]) -> None:
        """Aborts the work on `steps`. A started batch continues while another member is not cancelled."""
        for step in steps:
            self.floor.mark_changed(step)
            if (station := step.station) and station.step:
                others = (
                    member for member in station.step.members if member is not step and not member.floor_job.cancelled
                )
                if not (step.started and any(others)):
                    station.abort_work()

    def _change_job(self, floor_job: FloorJob, change: JobChanged) -> JobChanged:
        """Applies `change` and returns it as applied, without pins on started steps or to retired machines."""
        waiting = {step.op.step: step for step in floor_job.steps if step.row is None and not step.started}
        retired_machines = {name for name, machine in self.machines.items() if machine.retired < NEVER}
        pins = {step: None if pin and pin.machine in retired_machines else pin for step, pin in change.pins.items()}
        change = replace(change, pins={step: pin for step, pin in pins.items() if step in waiting})
        floor_job.update(change.apply_to(floor_job.job))
        floor_job.held = floor_job.held if change.hold is None else change.hold
        self._abort_steps(waiting.values())
        return change

    def _rework_or_interrupt(self, event: WorkReport) -> bool:
        """Starts rework or aborts a step, as `event` says. Returns whether to report `event`."""
        floor_job = self.floor.jobs.get(event.job)
        if floor_job is None or floor_job.cancelled:
            return False
        step = floor_job.steps[event.step - 1]
        if event.type == "interrupted":
            if step.started and step.station:
                step.station.abort_work()
            return False
        if step.row is None and not step.started:
            return False
        self.floor.start_rework(step, event.pieces)
        return True

    def _get_open_time(self, resource: Resource) -> OpenTime:
        calendar = resource.add_overtime(self._calendars[resource.calendar] if resource.calendar else None)
        return get_open_time(calendar, self.floor.trace.problem.shop.clock, resource.down)

    def _set_operator(self, operator: Operator) -> None:
        self.floor.staff.update(operator, self._get_open_time(operator))

    def _set_tool(self, tool: Tool) -> None:
        if existing := self.floor.tools.get(tool.id):
            existing.update(tool, self._get_open_time(tool))
        else:
            self.floor.tools[tool.id] = FloorTool(
                self.floor.env, tool, self._get_open_time(tool), self.floor.request_decision
            )

    def _set_machine(self, machine: Machine, is_retooled: bool = False) -> None:
        self.has_batches |= machine.batch is not None
        if existing := self.machines.get(machine.id):
            existing.update(machine, is_retooled)
            existing.set_hours(self._get_open_time(machine))
        else:
            self.machines[machine.id] = FloorMachine(self.floor, machine, self._get_open_time(machine))
