"""Parses and serializes calendars, machines, operators and tools in the public input format."""

import re
from dataclasses import asdict
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.validation import Form
from rolling_scheduler.files.values import Amount, Day, Duration, Name, Number, Time, WholeNumber
from rolling_scheduler.model.calendars import Calendar, Interval, Shift
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.shop import CrewEntry, Machine, Operator, Tool

_DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_DAY_MINUTES = 24 * 60
MAX_CREW_SIZE = 50
MAX_STATIONS = 100
MAX_TOOL_COPIES = 1000


def parse_weekdays(text: str) -> list[int]:
    """Returns the days of a text like "mon-fri" as numbers, with 0 for Monday."""
    names = [part.strip() for part in text.lower().split("-")]
    if len(names) > 2 or any(name not in _DAYS for name in names):
        raise ValueError(f'is not a day or a range of days. Use {", ".join(_DAYS)}, or a range like "mon-fri".')
    first = _DAYS.index(names[0])
    last = _DAYS.index(names[-1])
    return [(first + offset) % 7 for offset in range((last - first) % 7 + 1)]


def _parse_shift(text: str) -> tuple[int, int]:
    if match := re.fullmatch(r"\s*(\d\d?):([0-5]\d)\s*-\s*(\d\d?):([0-5]\d)\s*", text):
        begin = int(match[1]) * 60 + int(match[2])
        end = int(match[3]) * 60 + int(match[4])
        if begin < _DAY_MINUTES and end <= _DAY_MINUTES:
            return begin, end + _DAY_MINUTES * (end <= begin)
    raise ValueError('is not a shift. Write it like "06:00-14:00".')


def _build_validator(parse: Any) -> AfterValidator:
    return AfterValidator(lambda text: parse(text) and text)


def _validate_interval(interval: list[int]) -> list[int]:
    if len(interval) != 2 or interval[1] <= interval[0]:
        raise ValueError("is not a stretch of time. Write [from, to], with the earlier time first.")
    return interval


IntervalField = Annotated[list[Time], AfterValidator(_validate_interval)]


def _build_intervals(intervals: list[list[int]]) -> tuple[Interval, ...]:
    return tuple((begin, end) for begin, end in intervals)


def _serialize_intervals(intervals: tuple[Interval, ...]) -> list[list[float]]:
    return [[to_minutes(begin), to_minutes(end)] for begin, end in intervals]


def omit_empty(**values: Any) -> Document:
    """Returns a document of these keys, without those whose value is None or an empty list or object."""
    return {key: value for key, value in values.items() if value is not None and value != [] and value != {}}


Hours = dict[Annotated[str, _build_validator(parse_weekdays)], list[Annotated[str, _build_validator(_parse_shift)]]]


def parse_shifts(hours: Hours) -> tuple[Shift, ...]:
    """Returns the weekly shifts that a calendar's "hours" describe, in order."""
    weekday_shifts = (
        (weekday, text) for days, shifts in hours.items() for weekday in parse_weekdays(days) for text in shifts
    )
    return tuple(sorted(Shift(weekday, *_parse_shift(text)) for weekday, text in weekday_shifts))


class CalendarForm(Form):
    """Describes when a machine is open: its weekly hours, its closed days and its overtime."""

    hours: Hours
    closed: list[Day] = Field(default_factory=list)
    overtime: list[IntervalField] = Field(default_factory=list)

    def find_inconsistency(self) -> str | None:
        key_by_weekday: dict[int, str] = {}
        for days in self.hours:
            for weekday in parse_weekdays(days):
                if weekday in key_by_weekday:
                    keys = f"{quote_value(key_by_weekday[weekday])} and {quote_value(days)}"
                    return f"{_DAYS[weekday]} is named twice, by {keys}. List all its hours under one key."
                key_by_weekday[weekday] = days
        return None

    def build_calendar(self) -> Calendar:
        """Returns the model's calendar."""
        return Calendar(parse_shifts(self.hours), tuple(self.closed), _build_intervals(self.overtime))


def serialize_calendar(calendar: Calendar) -> Document:
    """Returns `calendar` in the input format."""
    hours: dict[str, list[str]] = {}
    for weekday, begin, end in calendar.shifts:
        shift = f"{begin // 60:02}:{begin % 60:02}-{end // 60 % 24:02}:{end % 60:02}"
        hours.setdefault(_DAYS[weekday], []).append(shift)
    closed = [day.isoformat() for day in calendar.closed]
    return {"hours": hours} | omit_empty(closed=closed, overtime=_serialize_intervals(calendar.overtime))


class CrewForm(Form):
    """One entry of a crew: so many people with a skill."""

    skill: Name
    count: Annotated[WholeNumber, Field(ge=1, le=MAX_CREW_SIZE)] = 1
    share: Annotated[Number, Field(gt=0, le=1)] = 1
    during: Literal["setup", "run", "both"] = "both"


def _validate_unique_skills(crew: list[CrewForm]) -> list[CrewForm]:
    for phase in ("setup", "run"):
        skills = [entry.skill for entry in crew if entry.during in (phase, "both")]
        if duplicate_skill := next((skill for skill in skills if skills.count(skill) > 1), None):
            raise ValueError(
                f'asks for the skill {quote_value(duplicate_skill)} twice during the {phase}. Give one entry a "count".'
            )
    return crew


Crew = Annotated[list[CrewForm], Field(max_length=MAX_CREW_SIZE), AfterValidator(_validate_unique_skills)]


def build_crew_entries(crew: list[CrewForm]) -> tuple[CrewEntry, ...]:
    """Converts the validated `crew` to the model's entries."""
    return tuple(CrewEntry(entry.skill, entry.count, float(entry.share), entry.during) for entry in crew)


def serialize_crew(crew: tuple[CrewEntry, ...]) -> list[Document]:
    """Returns `crew` in the input format, without the keys that have their default."""
    defaults = asdict(CrewEntry(""))
    return [{key: value for key, value in asdict(entry).items() if value != defaults[key]} for entry in crew]


class MachineForm(Form):
    """A machine as users write it."""

    id: Name
    calendar: Name | None = None
    down: list[IntervalField] = Field(default_factory=list)
    overtime: list[IntervalField] = Field(default_factory=list)
    family: Name | None = None
    setup: Duration = 0
    setups: dict[Name, dict[Name, Duration]] = Field(default_factory=dict)
    crew: Crew = Field(default_factory=list)
    stations: Annotated[WholeNumber, Field(ge=1, le=MAX_STATIONS)] = 1
    outside: bool = False
    batch: Amount | None = None
    work_centres: list[Name] = Field(default_factory=list)
    sheet_efficiency: Amount = 1

    def find_inconsistency(self) -> str | None:
        if self.outside and (self.stations > 1 or self.batch or self.setup or self.setups):
            return (
                'a supplier takes any amount of work at once, so it has no "stations", "batch" or setups. Remove them.'
            )
        return None

    def build_machine(self) -> Machine:
        """Returns the model's machine."""
        setups = {before: {after: round(work) for after, work in row.items()} for before, row in self.setups.items()}
        return Machine(
            id=self.id,
            calendar=self.calendar,
            down=_build_intervals(self.down),
            overtime=_build_intervals(self.overtime),
            family=self.family,
            setup=round(self.setup),
            setups=setups,
            crew=build_crew_entries(self.crew),
            stations=self.stations,
            outside=self.outside,
            batch=self.batch,
            work_centres=tuple(dict.fromkeys(self.work_centres)),
            sheet_efficiency=float(self.sheet_efficiency),
        )


class OperatorForm(Form):
    """An operator as users write one."""

    id: Name
    skills: list[Name] = Field(default_factory=list)
    calendar: Name | None = None
    down: list[IntervalField] = Field(default_factory=list)
    overtime: list[IntervalField] = Field(default_factory=list)

    def build_operator(self) -> Operator:
        """Returns the model's operator."""
        skills = tuple(dict.fromkeys(self.skills))
        return Operator(
            self.id, self.calendar, _build_intervals(self.down), skills, overtime=_build_intervals(self.overtime)
        )


def serialize_operator(operator: Operator) -> Document:
    """Returns `operator` in the input format."""
    hours = omit_empty(
        calendar=operator.calendar,
        down=_serialize_intervals(operator.down),
        overtime=_serialize_intervals(operator.overtime),
    )
    return omit_empty(id=operator.id, skills=list(operator.skills)) | hours


class ToolForm(Form):
    """A tool as users write it."""

    id: Name
    count: Annotated[WholeNumber, Field(ge=1, le=MAX_TOOL_COPIES)] = 1
    down: list[IntervalField] = Field(default_factory=list)

    def build_tool(self) -> Tool:
        """Returns the model's tool."""
        return Tool(self.id, down=_build_intervals(self.down), count=self.count)


def serialize_tool(tool: Tool) -> Document:
    """Returns `tool` in the input format."""
    return omit_empty(id=tool.id, count=tool.count, down=_serialize_intervals(tool.down))


def serialize_machine(machine: Machine) -> Document:
    """Returns `machine` in the input format."""
    return omit_empty(
        id=machine.id,
        calendar=machine.calendar,
        down=_serialize_intervals(machine.down),
        overtime=_serialize_intervals(machine.overtime),
        family=machine.family,
        setup=to_minutes(machine.setup) or None,
        setups={
            before: {after: to_minutes(work) for after, work in row.items()} for before, row in machine.setups.items()
        },
        crew=serialize_crew(machine.crew),
        stations=machine.stations if machine.stations > 1 else None,
        outside=machine.outside or None,
        batch=machine.batch,
        work_centres=list(machine.work_centres),
        sheet_efficiency=None if machine.sheet_efficiency == 1 else machine.sheet_efficiency,
    )
