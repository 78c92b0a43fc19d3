"""The chronological log of the floor reports on one machine."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rolling_scheduler.model.calendars import Calendar, Interval
from rolling_scheduler.model.clock import HOUR, MINUTE, NEVER
from rolling_scheduler.model.jobs import StepKey

SUPPLIER_STATION = 0  # the station of outsourced work, which neither displaces nor is displaced
BATCH_LOADING_SECONDS = (
    15 * MINUTE
)  # starts within this time of a batch's first belong to it, unless half its time is over by then
MAX_OVERTIME_SECONDS = 2 * HOUR  # how long an operator who is reported at work outside their shift is assumed to stay


class EventStamp(NamedTuple):
    """When an event happened. Of two in the same second, the one that arrived first is the earlier."""

    at: int
    number: int  # of the event, in order of arrival


class MachineUse(NamedTuple):
    """A log entry: the operation `key` started on the machine, or with no `key` the machine was cleared."""

    moment: EventStamp
    key: StepKey | None
    station: int = 1
    batch: int | None = None  # on a batch machine: when its batch was started
    spares: int = 0  # with no key: work at this many stations, from the first, stays on

    def displaces(self, other: "MachineUse") -> bool:
        """Returns whether this use ends the earlier use `other`."""
        if self.key is None:
            return not 1 <= other.station <= self.spares
        can_share_station = self.station == SUPPLIER_STATION or (self.batch is not None and self.batch == other.batch)
        return self.station == other.station and self.key != other.key and not can_share_station


class CrewChange(NamedTuple):
    """The complete reported crew of a piece of work, effective from `at`."""

    at: int
    operators: tuple[str, ...]


class FamilyChange(NamedTuple):
    """The machine was set up for this family."""

    moment: EventStamp
    family: str | None  # None for a reported setup that changes no family
    setup_reported: bool = False
    station: int | None = None  # with none, all of them were
    key: StepKey | None = None  # the step that a reported setup is for
    operators: tuple[str, ...] = ()  # who was named for that setup


class Stop(NamedTuple):
    """The machine was reported down, or up again."""

    moment: EventStamp
    down: bool
    until: int | None = None
    copies: int | None = None  # of a tool: how many are broken, if not all


class PastHours(NamedTuple):
    """The calendar and stops of a resource until they were replaced at `moment`."""

    moment: EventStamp
    calendar: Calendar | None
    down: tuple[Interval, ...]


class Outage(NamedTuple):
    """The time from a breakdown to the machine's return."""

    begin: int
    end: int  # NEVER while it lasts
    until: int | None  # the expected return


def get_entries_at(
    entries: Sequence[MachineUse | FamilyChange | Stop], stamp: EventStamp
) -> Sequence[MachineUse | FamilyChange | Stop]:
    """Returns those of the sorted log `entries` that have `stamp`."""
    first = bisect_left(entries, stamp, key=lambda entry: entry.moment)
    return entries[first : bisect_right(entries, stamp, first, key=lambda entry: entry.moment)]


@dataclass
class MachineLog:
    """One machine's history, with each list in order of time."""

    uses: list[MachineUse] = field(default_factory=list)
    family_changes: list[FamilyChange] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    eras: list[PastHours] = field(default_factory=list)

    def copy(self) -> "MachineLog":
        """Returns a log that can be changed without changing this one."""
        return MachineLog(self.uses.copy(), self.family_changes.copy(), self.stops.copy(), self.eras.copy())

    def find_displacing_use(self, earlier_use: MachineUse) -> MachineUse | None:
        """Returns the first later use that displaces `earlier_use`, or None."""
        for index in range(bisect_right(self.uses, earlier_use.moment, key=lambda use: use.moment), len(self.uses)):
            if self.uses[index].displaces(earlier_use):
                return self.uses[index]
        return None

    def find_occupants_before(self, stamp: EventStamp, station: int | None = None) -> list[StepKey]:
        """Returns the steps that occupied `station`, or any station for None, just before `stamp`."""
        occupants: list[StepKey] = []
        latest: dict[int, MachineUse] = {}
        cleared: list[MachineUse] = []
        for index in range(bisect_left(self.uses, stamp, key=lambda use: use.moment) - 1, -1, -1):
            use = self.uses[index]
            if (use.key is None and not use.spares) or station == SUPPLIER_STATION:
                break
            if use.key is None:
                cleared.append(use)
            elif station in (None, use.station) and not any(clear.displaces(use) for clear in cleared):
                if not latest.setdefault(use.station, use).displaces(use):
                    occupants.append(use.key)
                elif station is not None:
                    break
        return occupants

    def iter_family_changes(self, station: int | None) -> Iterator[FamilyChange]:
        """Yields the changes of family at a station, the latest first."""
        return (change for change in reversed(self.family_changes) if change.station in (None, station or 1))

    def list_outages(self) -> list[Outage]:
        """Returns the outages in order. One ends when the machine is reported up or work starts on it."""
        outages: list[Outage] = []
        for stop in self.stops:
            at = stop.moment.at
            is_ongoing = bool(outages) and outages[-1].end > stop.moment.at
            if is_ongoing:
                outages[-1] = outages[-1]._replace(until=stop.until) if stop.down else outages[-1]._replace(end=at)
            elif stop.down:
                outages.append(Outage(at, self.find_next_start(stop.moment), stop.until))
        return outages

    def has_recovered_before(self, stamp: EventStamp) -> bool:
        """Returns whether the last breakdown ended before `stamp`."""
        if not self.stops:
            return True
        last = self.stops[-1]
        return (self.find_next_start(last.moment) if last.down else last.moment.at) < stamp.at

    def find_ongoing_outage(self) -> Outage | None:
        """Returns the outage that has not ended, if there is one."""
        outages = [] if self.has_recovered_before(EventStamp(NEVER, 0)) else self.list_outages()
        return outages[-1] if outages and outages[-1].end == NEVER else None

    def find_next_start(self, after: EventStamp) -> int:
        """Returns when work next started here, or NEVER."""
        later = range(bisect_right(self.uses, after, key=lambda use: use.moment), len(self.uses))
        return next((self.uses[index].moment.at for index in later if self.uses[index].key), NEVER)
