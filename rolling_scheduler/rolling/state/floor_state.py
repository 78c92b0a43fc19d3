"""The shop's state, derived from its events. Floor reports override the plan."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from datetime import date
from typing import Any

from rolling_scheduler.model.calendars import Calendar, Interval, get_open_time
from rolling_scheduler.model.clock import NEVER, Clock
from rolling_scheduler.model.closures import apply_closures, close_calendar, close_machine, get_supplier_calendars
from rolling_scheduler.model.crews import DemandCache
from rolling_scheduler.model.errors import ConflictError, NotFoundError, normalize_name, quote_value
from rolling_scheduler.model.events import (
    CalendarSet,
    Event,
    MachineSet,
    MaterialSet,
    OperatorSet,
    PreferencesSet,
    ToolSet,
)
from rolling_scheduler.model.jobs import Job, StepKey
from rolling_scheduler.model.parts import Part
from rolling_scheduler.model.preferences import Preferences
from rolling_scheduler.model.references import format_unknown_name, list_families
from rolling_scheduler.model.shop import Machine, Material, Operator, Resource, Shop, Tool
from rolling_scheduler.rolling.state.event_effects import EventEffects
from rolling_scheduler.rolling.state.history import History
from rolling_scheduler.rolling.state.hours_history import Hours
from rolling_scheduler.rolling.state.indexes import OpenWork, RunningIndex, update_running_index
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.ledger import Ledger, iter_movements
from rolling_scheduler.rolling.state.lookups import NameIndex, ReferenceIndex, SkillIndex
from rolling_scheduler.rolling.state.machine_log import EventStamp, MachineLog
from rolling_scheduler.rolling.state.part_index import PartIndex
from rolling_scheduler.rolling.state.progress import Progress
from rolling_scheduler.rolling.state.registries import ResourceRegistry
from rolling_scheduler.rolling.state.undo_log import UndoLog


class FloorState:
    """The resources, calendars and jobs that result from the events applied so far.

    `apply` trusts the names in an event, so admission.py must have checked it first.
    """

    def __init__(self, clock: Clock, history: History | None = None) -> None:
        self.clock = clock
        self.history = history or History()
        self.preferences = Preferences()
        self.calendars: dict[str, Calendar] = {}
        self.machines: dict[str, Machine] = {}  # the retired ones too
        self.retired: dict[str, int] = {}
        # Retired machines that are not listed, but that past reports may name, each with its successor or "".
        self.removed_machines: dict[str, str] = {}
        self.closed_days: tuple[date, ...] = ()  # of the whole shop, in order
        self.parts: dict[str, Part] = {}  # by casefolded id
        self.imported_values: dict[str, str] = {}  # what files last stated; see `ImportRecorded`
        self.logs: dict[str, MachineLog] = {}
        self.operators: ResourceRegistry[Operator] = ResourceRegistry("operator")
        self.tools: ResourceRegistry[Tool] = ResourceRegistry("tool")
        self.materials: dict[str, Ledger] = {}
        self.job_states: dict[str, JobState] = {}  # the open ones, and those closed lately
        self.open_jobs: dict[str, JobState] = {}
        self.events_by_id: dict[str, tuple[EventStamp, Event]] = {}  # by the sender's id
        self.families: dict[str, str] = {}  # the jobs' families, by normalized name
        self.revision = 0  # the number of events applied
        self.had_side_effects = False  # the last event changed an order or a material that it does not name
        self._undo = UndoLog()
        # These are computed lazily.
        self._hours: dict[str, Hours] = {}
        self._operator_hours: dict[str, Hours] = {}
        self._demands: DemandCache | None = None
        self._open_work: OpenWork | None = None
        self._running: RunningIndex | None = None
        self._machine_families: dict[str, str] | None = None
        self._name_indexes: defaultdict[str, NameIndex] = defaultdict(NameIndex)
        self._references: ReferenceIndex | None = None
        self._skills: SkillIndex | None = None
        self._part_index: PartIndex | None = None

    def fork(self) -> "FloorState":
        """Returns an independent copy. Job states are immutable, so the copies share them."""
        self.get_running_steps("")  # builds the index once for all forks
        clone = copy(self)
        vars(clone).update({name: table.copy() for name, table in vars(self).items() if isinstance(table, dict)})
        clone.logs = {name: log.copy() for name, log in self.logs.items()}
        clone._undo = UndoLog()
        clone.operators = self.operators.copy()
        clone.tools = self.tools.copy()
        clone._open_work = None
        clone.invalidate_name_indexes()
        return clone

    @property
    def shop(self) -> Shop:
        """The resources, the retired ones too, with the shop's closures. It may share its tables with the state."""
        return self.get_shop(self.materials)

    @property
    def described_shop(self) -> Shop:
        """The resources as they were described, without the shop's closures and the machines that were removed."""
        return replace(self._build_shop(self.materials), machines=self.listed_machines)

    @property
    def listed_machines(self) -> dict[str, Machine]:
        """The machines, the retired ones too, without those that were removed."""
        return {name: machine for name, machine in self.machines.items() if name not in self.removed_machines}

    def get_shop(self, material_ids: Iterable[str]) -> Shop:
        """Returns `shop` with only these materials, of which a shop may have very many."""
        return apply_closures(self._build_shop(material_ids), self.closed_days)

    def _build_shop(self, material_ids: Iterable[str]) -> Shop:
        ledgers = ((name, self.materials[name]) for name in material_ids if name in self.materials)
        materials = {name: Material(name, ledger.stock, ledger.receipts) for name, ledger in ledgers}
        operators = self.operators.described
        tools = self.tools.described
        return Shop(self.machines, self.calendars, self.clock, operators, tools, materials, self.preferences)

    def compact(self, job_states: dict[str, JobState], compact_log: Callable[[MachineLog], MachineLog]) -> None:
        """Retains only `job_states` and applies `compact_log` to every log.

        Event ids that neither refers to are dropped, and can then be found only in `history`.
        """
        self.job_states = job_states
        self._hours = {}
        self._operator_hours = {}
        self._references = None
        self._part_index = None
        retained_numbers = {stamp.number for job_state in job_states.values() for stamp, _ in job_state.reports}
        for logs in self.logs, self.operators.logs, self.tools.logs:
            for name, log in logs.items():
                logs[name] = log = compact_log(log)
                retained_numbers.update(
                    log_entry.moment.number
                    for log_entries in (log.stops, log.family_changes)
                    for log_entry in log_entries
                )
        retained_numbers.update(entry.moment.number for ledger in self.materials.values() for entry in ledger.entries)
        self.events_by_id = {
            name: stamped_event
            for name, stamped_event in self.events_by_id.items()
            if stamped_event[0].number in retained_numbers
        }

    def get_machine_hours(self, name: str) -> Hours:
        """Returns the open time of machine `name` minus its breakdowns. An ongoing breakdown has no end."""
        if name not in self._hours:
            self._hours[name] = self._build_hours(self.machines[name], self.logs[name])
        return self._hours[name]

    def get_operator_hours(self, name: str) -> Hours:
        """Returns the working time of operator `name` minus their absences."""
        if name not in self._operator_hours:
            operator = self.operators.described[name]
            retired_at = self.operators.retired.get(name)
            retirement = () if retired_at is None else ((retired_at, NEVER),)
            self._operator_hours[name] = self._build_hours(operator, self.operators.logs[name], retirement)
        return self._operator_hours[name]

    def _build_hours(self, resource: Resource, log: MachineLog, stops: tuple[Interval, ...] = ()) -> Hours:
        stops += tuple((outage.begin, outage.end) for outage in log.list_outages())
        past = [
            (past_hours.moment.at, get_open_time(past_hours.calendar, self.clock, past_hours.down + stops))
            for past_hours in log.eras
        ]
        return Hours(past, get_open_time(self.get_calendar(resource), self.clock, self.get_stops(resource) + stops))

    def get_stops(self, resource: Resource) -> tuple[Interval, ...]:
        """Returns the planned stops of `resource`, with the shop's closures if it has no calendar that holds those."""
        return (
            close_machine(resource, self.closed_days, self.clock) if isinstance(resource, Machine) else resource
        ).down

    def invalidate_name_indexes(self) -> None:
        """Discards the indexes by name, which cannot follow a removal."""
        self._name_indexes = defaultdict(NameIndex)
        self._references = None
        self._skills = None
        self._part_index = None

    @property
    def part_index(self) -> PartIndex:
        """The index of the parts. It is only valid while there are any, or until the next event."""
        if self._part_index is None:
            self._part_index = PartIndex(self.parts, self.materials, self.job_states)
        return self._part_index

    def get_part(self, name: str) -> Part:
        """Returns the stored part `name`, in any case, or raises NotFoundError."""
        if name.casefold() not in self.parts:
            raise NotFoundError(
                f"This names {format_unknown_name('part', name, [part.id for part in self.parts.values()])}"
            )
        return self.parts[name.casefold()]

    def set_timezone(self, timezone: str) -> None:
        """Changes the zone in which calendars are read, as part of the event that is being applied."""
        self._undo.put(vars(self), "clock", Clock(self.clock.origin, timezone))
        self._hours = {}
        self._operator_hours = {}

    def invalidate_operator_hours(self, name: str) -> None:
        """Discards the cached hours of operator `name`."""
        self._operator_hours.pop(name, None)

    @property
    def demands(self) -> DemandCache:
        """The demand cache. Retired operators are candidates too, as they may have done work in the past."""
        if self._demands is None:
            self._demands = DemandCache(Shop(self.machines.copy(), operators=self.operators.described.copy()))
        return self._demands

    def invalidate_resource_caches(self) -> None:
        """Discards the caches that are derived from machine and operator descriptions."""
        self._machine_families = self._demands = None

    def invalidate_machine_hours(self, name: str) -> None:
        """Discards the cached hours of machine `name`, after its breakdowns or its calendar changed."""
        self._hours.pop(name, None)

    @property
    def open_work(self) -> OpenWork:
        """The count and the pins of the steps that have yet to start."""
        if self._open_work is None:
            self._open_work = OpenWork(self.open_jobs.values())
        return self._open_work

    @property
    def machine_families(self) -> dict[str, str]:
        """The families that the machines name, by normalized name."""
        if self._machine_families is None:
            named = (family for machine in self.machines.values() for family in list_families(machine))
            self._machine_families = {normalize_name(family): family for family in dict.fromkeys(named)}
        return self._machine_families

    def find_lookalike(self, kind: str, name: str) -> str | None:
        """Returns a known machine, operator, tool, material or skill that differs from a new `name` invisibly."""
        if kind == "skill":
            return self.skills.find_lookalike(name)
        tables: dict[str, dict[str, Any]] = {
            "machine": self.machines,
            "operator": self.operators.described,
            "tool": self.tools.described,
            "material": self.materials,
        }
        lookalike = self._name_indexes[kind].find_lookalike(name, tables[kind])
        return None if kind == "machine" and lookalike in self.removed_machines else lookalike

    @property
    def skills(self) -> SkillIndex:
        """The skills that the operators have."""
        if self._skills is None:
            self._skills = SkillIndex(self.operators.described.values())
        return self._skills

    def iter_jobs_with_material(self, material: str) -> Iterator[JobState]:
        """Yields at least the orders that use or make `material`."""
        return self._iter_job_states(self._get_references().by_material.get(material, ()))

    def find_dependent_jobs(self, job: str) -> list[JobState]:
        """Returns at least the other orders that wait for a single step of `job`."""
        return list(self._iter_job_states(self._get_references().by_predecessor_job.get(job, ())))

    def _iter_job_states(self, job_ids: Iterable[str]) -> Iterator[JobState]:
        return (self.job_states[job_id] for job_id in job_ids if job_id in self.job_states)

    def _get_references(self) -> ReferenceIndex:
        if self._references is None:
            self._references = ReferenceIndex(job_state.job for job_state in self.job_states.values())
        return self._references

    def get_running_steps(self, name: str) -> Mapping[StepKey, Progress]:
        """Returns the steps that are running on this machine."""
        if (running := self._running) is None:
            running = {}
            for job_state in self.open_jobs.values():
                update_running_index(running, None, job_state)
            self._running = running
        return running.get(name, {})

    def is_busy(self, name: str, station: int | None = None) -> bool:
        """Returns whether a start at `station`, or at any station for None, would displace a running step."""
        machine = self.machines[name]
        occupied = {step.station for step in self.get_running_steps(name).values()}
        return not machine.outside and occupied >= ({station} if station else set(range(1, machine.stations + 1)))

    def get_calendar(self, resource: Resource) -> Calendar | None:
        """Returns a resource's present calendar, if it has one, with its overtime and the shop's closures."""
        if resource.calendar is None:
            return None
        calendar = self.calendars[resource.calendar]
        is_exempt = (
            isinstance(resource, Machine)
            and resource.outside
            and resource.calendar in get_supplier_calendars(self.machines.values(), self.operators.active.values())
        )
        return resource.add_overtime(calendar if is_exempt else close_calendar(calendar, self.closed_days))

    def get_family(self, name: str, station: int | None = None) -> str | None:
        """Returns the family that machine `name`, or its `station`, is currently set up for."""
        families = (change.family for change in self.logs[name].iter_family_changes(station) if change.family)
        return next(families, self.machines[name].family)

    def get_job_state(self, job: str) -> JobState:
        """Returns the state of `job`. Raises ConflictError if it is archived, and NotFoundError if unknown."""
        if job not in self.job_states:
            if archived := self.history.find_job_state(job):
                raise ConflictError(
                    f"job {quote_value(job)} is {archived.status} and has been filed away, "
                    f"so it can no longer be changed. "
                    "Add any further work as a new job."
                )
            raise NotFoundError(f"This names {format_unknown_name('job', job, self.open_jobs or self.job_states)}")
        return self.job_states[job]

    def find_job_state(self, job: str) -> JobState | None:
        """Returns the state of `job`, even if it is archived, or None."""
        return self.job_states.get(job) or self.history.find_job_state(job)

    def find_event(self, name: str | None) -> Event | None:
        """Returns the first event with the id `name`, or None."""
        if name is None:
            return None
        return self.events_by_id[name][1] if name in self.events_by_id else self.history.find_event(name)

    def get_machine(self, name: str) -> Machine:
        """Returns a machine's description, or raises NotFoundError."""
        if name not in self.machines:
            raise NotFoundError(f"This names {format_unknown_name('machine', name, self.listed_machines)}")
        return self.machines[name]

    def get_ledger(self, name: str) -> Ledger:
        """Returns a material's ledger, or raises NotFoundError."""
        if name not in self.materials:
            raise NotFoundError(f"This names {format_unknown_name('material', name, self.materials)}")
        return self.materials[name]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Rolls back every event applied inside the block if the block raises."""
        revision = self.revision
        try:
            yield
        except BaseException:
            self._undo.roll_back()
            if self.revision != revision:
                self.revision = revision
                self._hours = {}
                self._open_work = None
                self._machine_families = None
                self._operator_hours = {}
                self._demands = None
                self._running = None
                self.invalidate_name_indexes()
            raise
        self._undo.commit()

    def apply(self, event: Event, check_conflicts: bool = True) -> None:
        """Applies `event`. With `check_conflicts`, a report that contradicts others raises ConflictError."""
        self.revision += 1
        self.had_side_effects = False
        EventEffects(self, self._undo, check_conflicts).apply(EventStamp(event.at, self.revision), event)

    def apply_replacement(self, replacement: Ledger | JobState, subject_id: str) -> None:
        """Applies an event whose only effect is known to be this new ledger or order."""
        self.revision += 1
        if isinstance(replacement, Ledger):
            self._undo.put(self.materials, subject_id, replacement)
            if self._part_index is not None:
                self._part_index.add_material(subject_id)
        else:
            if self._part_index is not None:
                self._part_index.add_job(replacement.as_sent)
            self.store_job_state(replacement)
            self.record_families(replacement.as_sent)

    def record_families(self, job: Job) -> None:
        """Records the spelling of each family that `job` names, as part of the event that is being applied."""
        for family in {op.family for op in job.operations if op.family}:
            self._undo.put(self.families, normalize_name(family), family)

    def _move_stock(self, old: JobState | None, new: JobState) -> None:
        before, after = (
            list(iter_movements(job_state)) if job_state and job_state.reports else [] for job_state in (old, new)
        )
        for sign, movements, others in (-1, before, after), (1, after, before):
            for name, at, amount in (Counter(movements) - Counter(others)).elements() if movements != others else ():
                self._undo.put(self.materials, name, self.materials[name].apply_movement(at, sign * amount))

    def store_job_state(self, job_state: JobState) -> None:
        """Adds or replaces `job_state`, as part of the event that is being applied."""
        if self._open_work is not None:
            self._open_work.update(self.open_jobs.get(job_state.job.id), job_state)
        if self._running is not None:
            update_running_index(self._running, self.open_jobs.get(job_state.job.id), job_state)
        old = self.job_states.get(job_state.job.id)
        if old is not None and old.job.due != job_state.job.due and job_state.first_due is None:
            job_state = replace(job_state, first_due=old.original_due)
        if self._references is not None and (old is None or old.job is not job_state.job):
            self._references.add_job(job_state.job)
        if self.materials and (job_state.reports or (old and old.reports)):
            self._move_stock(old, job_state)
        self._undo.put(self.job_states, job_state.job.id, job_state)
        if job_state.is_open:
            self._undo.put(self.open_jobs, job_state.job.id, job_state)
        else:
            self._undo.pop(self.open_jobs, job_state.job.id)


def build_initial_events(shop: Shop, at: int = 0) -> list[Event]:
    """Returns the events that fill an empty state with a shop's calendars, resources and materials."""
    return [
        *(CalendarSet(at=at, name=name, calendar=calendar) for name, calendar in shop.calendars.items()),
        *(OperatorSet(at=at, operator=operator) for operator in shop.operators.values()),
        *(ToolSet(at=at, tool=tool) for tool in shop.tools.values()),
        *(MaterialSet(at=at, material=material) for material in shop.materials.values()),
        *(MachineSet(at=at, machine=machine) for machine in shop.machines.values()),
        *([] if shop.preferences == Preferences() else [PreferencesSet(at=at, preferences=shop.preferences)]),
    ]
