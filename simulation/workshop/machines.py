"""Models a machine and its stations, which set up, run, pause and report."""

from collections import Counter
from collections.abc import Generator, Sequence
from typing import Any

import simpy

from rolling_scheduler.model.calendars import Interval, OpenTime
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.events import WorkReport, WorkType
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import Machine, Phase
from simulation.workshop.changeover import Changeover
from simulation.workshop.crew import Crew
from simulation.workshop.floor import Floor
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.staff import Team, get_crew_requirements

Activity = Generator[simpy.Event, Any, None]


class FloorMachine:
    """Holds the state that a machine's stations share. A supplier gains a station whenever all are busy."""

    def __init__(self, floor: Floor, machine: Machine, hours: OpenTime) -> None:
        self.floor = floor
        self.description = machine
        self.hours = hours
        self.name = machine.id
        self.is_up = True
        self.retired: int = NEVER
        self.breakdowns: list[Interval] = []
        self.stations: list[Station] = []
        self.free_stations: list[Station] = []  # up and idle
        self.update(machine, False)

    @property
    def in_service(self) -> bool:
        return self.is_up and self.retired == NEVER

    def get_planned_duration(self, step: FloorStep, operator: str | None = None) -> int:
        """Returns the planned seconds of the remaining work of `step` here. A batch takes at least 1."""
        return step.get_planned_duration(self.name, operator) or int(self.description.batch is not None)

    def add_station(self) -> None:
        """Appends a new idle station."""
        self.stations.append(station := Station(self, len(self.stations)))
        station.notify()

    def update(self, machine: Machine, is_retooled: bool) -> None:
        """Replaces the definition with `machine`, and reactivates it if retired. `is_retooled` resets its setup."""
        is_retooled = machine.family is not None and (is_retooled or machine.family != self.description.family)
        self.description = machine
        self.retired = NEVER
        for station in list(self.stations):
            station.changeover = Changeover(machine.family) if is_retooled else station.changeover
            is_kept = machine.outside or station.index < machine.stations
            station.retired = NEVER if is_kept else min(station.retired, self.floor.now)
            station.notify()
        while len(self.stations) < machine.stations or (machine.outside and self.is_up and not self.free_stations):
            self.add_station()

    def set_hours(self, hours: OpenTime) -> None:
        """Replaces the open time with `hours`, which also applies to work in progress."""
        if hours is not self.hours:
            self.hours = hours
            self.notify()

    def retire(self) -> None:
        """Takes the machine out of service, and aborts its work."""
        self.retired = self.floor.now
        for station in self.stations:
            station.retired = min(station.retired, self.retired)
        self.notify(abort=True)

    def set_status(self, is_up: bool, abort: bool) -> None:
        """Records a repair if `is_up`, and otherwise a breakdown. With `abort`, work in progress is aborted."""
        if self.is_up and not is_up:
            self.breakdowns.append((self.floor.now, NEVER))
        elif is_up and not self.is_up:
            self.breakdowns[-1] = self.breakdowns[-1][0], self.floor.now
        self.is_up = is_up
        self.notify(abort)

    def notify(self, abort: bool = False) -> None:
        """Wakes all stations after a state change. With `abort`, their work is aborted."""
        for station in self.stations:
            station.notify(abort)


class Station:
    """Executes the setups and runs that a controller starts, and records their intervals.

    The controller also assigns the operators. When they leave, the work pauses until the controller calls `resume`.
    """

    def __init__(self, machine: FloorMachine, index: int) -> None:
        self.machine = machine
        self.index = index
        self.name = machine.name
        self.floor = machine.floor
        self.changeover = Changeover(machine.description.family)
        self.crew = Crew(self.floor.staff)
        self.added = self.floor.now
        self.retired = NEVER
        self.is_free = False  # up and idle
        self.step: FloorStep | None = None  # in setup or running
        self.phase: Phase = "run"
        self.tools: tuple[str, ...] = ()  # currently mounted
        self.paused_since: int | None = None  # set while its work has no crew
        self.log: list[ScheduledOperation] = []
        self.run_intervals: list[Interval] = []  # may span closed time; the last may be open-ended
        self.setup_intervals: list[Interval] = []
        self.remaining_seconds = 0  # actual duration, which controllers must not read
        self._activity: Activity | None = None
        self._pending_event: simpy.Event | None = None
        self.is_aborted = False
        self.claimed_steps: Sequence[FloorStep] = ()
        self._reported_operators: tuple[str, ...] = ()

    @property
    def number(self) -> int | None:
        """Its number in plans and reports, or None at a supplier or a single-station machine."""
        machine = self.machine.description
        return self.index + 1 if (machine.stations > 1 or self.index) and not machine.outside else None

    @property
    def is_working(self) -> bool:
        is_active = self._activity is not None and self.paused_since is None and self.remaining_seconds > 0
        return is_active and self.machine.is_up and self.machine.hours.find_next_open(self.floor.now) < NEVER

    @property
    def is_running(self) -> bool:
        """Whether it has started a run, which may be paused."""
        return any(step.started for step in self.claimed_steps)

    def get_setup_duration(self, step: FloorStep) -> int:
        """Returns the remaining setup seconds of `step` on this station."""
        op = step.op
        if op.setup:
            return self.changeover.get_remaining_setup(self.machine.description, step)
        return self.changeover.get_remaining_family_setup(self.machine.description, op) if op.family else 0

    def start_setup(self, step: FloorStep, teams: Sequence[Team] = ()) -> None:
        """Starts the setup for `step`, which need not be ready. The step's tools stay mounted afterwards."""
        self.start_activity(step, self.run_setup(step), teams, "setup")

    def resume(self, team: Team) -> None:
        """Resumes paused work with `team`."""
        self.crew.assign([team])
        self.paused_since = None
        self.notify()

    def mount(self, tools: tuple[str, ...]) -> None:
        """Acquires `tools`, and releases all other tools."""
        mounted = Counter(self.tools)
        required = Counter(tools)
        for name in (mounted - required).elements():
            self.floor.tools[name].release(self)
        for name in (required - mounted).elements():
            self.floor.tools[name].acquire(self)
        self.tools = tools
        self.changeover.tools = tuple((Counter(self.changeover.tools) & required).elements())

    def revoke_tools(self) -> None:
        """Releases all its tools, and aborts the work that required them."""
        self.mount(())
        self.abort_work()

    def abort_work(self) -> None:
        """Aborts its work. Only the remainder is processed later."""
        self.notify(abort=True)

    def notify(self, abort: bool = False) -> None:
        """Wakes its activity after a state change. With `abort`, its work is aborted."""
        self.is_aborted |= abort
        if self.is_free != (self._activity is None and self.machine.is_up and self.retired == NEVER):
            self.is_free = not self.is_free
            (self.machine.free_stations.append if self.is_free else self.machine.free_stations.remove)(self)
        if self._pending_event is not None:
            self._pending_event.callbacks.remove(self._advance)
            self._pending_event = None
            self.floor.env.timeout(0).callbacks.append(self._advance)

    def start_activity(
        self,
        step: FloorStep,
        activity: Activity,
        teams: Sequence[Team],
        phase: Phase,
        named_operator: str | None = None,
    ) -> None:
        """Occupies the station with `activity`, the `phase` of `step`, and acquires `teams` and the step's tools."""
        self.step = step
        self._activity = activity
        self.phase = phase
        self.is_aborted = self.is_free = False
        self.machine.free_stations.remove(self)
        if self.machine.description.outside and not self.machine.free_stations:
            self.machine.add_station()
        if teams:
            self.crew.requirements = get_crew_requirements(self.machine.description, step.op, phase, named_operator)
            self.crew.assign(teams)
        if self.tools or step.op.tools:
            self.mount(step.op.tools)
        self._advance()

    def _advance(self, _: object = None) -> None:
        """Runs the activity up to the next event that it waits for.

        A `simpy.Process` would do the same, but waking one for each activity costs a fifth of a simulation's time.
        """
        assert self._activity is not None
        self._pending_event = None  # the activity may notify its own station
        self._pending_event = next(self._activity, None)
        if self._pending_event is not None:
            self._pending_event.callbacks.append(self._advance)
            return
        if self.crew.requirements:
            self.crew.release()
        for step in self.claimed_steps:
            step.station = None
            step.started = False
            step.must_restart = False
            if step.row is None:
                self.floor.mark_changed(step)
        if self.tools and self.claimed_steps:
            self.mount(())
        self.step = self._activity = self.paused_since = None
        self.claimed_steps = ()
        self.floor.needs_decision = True
        if self.machine.is_up and self.retired == NEVER:
            self.is_free = True
            self.machine.free_stations.append(self)

    def report(
        self, kind: WorkType, remaining: int | None = None, done: float | None = None, step: FloorStep | None = None
    ) -> None:
        """Sends a work report for `step`, or else for each step in progress. The report names the active operators."""
        floor = self.floor
        if not floor.reports_work or self.step is None:
            return
        self._reported_operators = () if kind == "interrupted" else self.crew.names
        for job, step_number in (member.key for member in ([step] if step else self.step.members)):
            floor.report(
                WorkReport(
                    type=kind, job=job, step=step_number, at=floor.now, machine=self.name, station=self.number,
                    operators=self._reported_operators, remaining=remaining, done=done,
                )
            )  # fmt: skip

    def _get_crew_work_end(self, now: int) -> int:
        """Returns the time until which the crew can work. If it cannot, pauses the work and returns NEVER."""
        opens, closes = self.machine.hours.find_open_interval(now)
        if self.machine.is_up and opens <= now < (team_end := self.crew.get_staffed_until(now)):
            if self.crew.names != self._reported_operators and self.step:
                is_setup = self.phase == "setup"
                self.report(
                    "setup_started" if is_setup else "progress", step=self.step.members[0] if is_setup else None
                )
            return min(closes, team_end, now + self.remaining_seconds)
        self.crew.assign(())
        self.paused_since = now if self.paused_since is None else self.paused_since
        self._reported_operators = ()
        self.floor.request_decision()
        return NEVER

    def consume_time(self, work: int, intervals: list[Interval]) -> Activity:
        """Consumes `work` seconds of working time, waits during breakdowns and pauses, and appends to `intervals`."""
        self.remaining_seconds = work
        floor = self.floor
        requirements = self.crew.requirements
        while self.remaining_seconds and not self.is_aborted:
            start = floor.now
            hours = self.machine.hours
            is_active = self.machine.is_up
            if requirements:
                is_active = (end := self._get_crew_work_end(start)) < NEVER
            else:
                end = hours.compute_end(start, self.remaining_seconds) if is_active else NEVER
            if is_active:
                intervals.append((start, NEVER))
            yield simpy.Timeout(floor.env, end - start) if end < NEVER else floor.env.event()
            if is_active:
                now = floor.now
                self.remaining_seconds -= (
                    self.remaining_seconds if now == end and not requirements else hours.count_open_seconds(start, now)
                )
                intervals[-1] = start, now
                if requirements:
                    self.crew.record_work(start, now)

    def wait_for_parts(self, until: int) -> Activity:
        """Releases the crew, and waits for the time `until` or a notification. The station stays occupied."""
        floor = self.floor
        is_running = self.machine.is_up and not self.crew.requirements
        self.crew.assign(())
        self._reported_operators = ()
        start = floor.now
        floor.request_decision()
        yield floor.env.timeout(until - start) if until < NEVER else floor.env.event()
        if is_running:
            self.run_intervals.append((start, floor.now))

    def run_setup(self, step: FloorStep) -> Activity:
        """Runs the remaining setup of `step`."""
        setup = self.get_setup_duration(step)
        self.phase = "setup"
        if self.floor.reports_work:
            self.report("setup_started", step=step.members[0])
        family_seconds = self.changeover.start(self.machine.description, step, self.crew.requirements, self.floor.now)
        yield from self.consume_time(setup, self.setup_intervals)
        self.changeover.record_work(setup - self.remaining_seconds, family_seconds, self.crew.assignments)
