"""How much of each machine's and each skill's time the plan takes, week by week."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import pairwise

from rolling_scheduler.model.calendars import OpenTime
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import Shop


@dataclass
class Load:
    """One machine's or one skill's seconds in each week."""

    capacity: list[float]
    planned: list[float]  # what the plan does then, setups included
    needed: list[float]  # the work of the orders that are due then, which may be more than the capacity
    capacity_in_plan: float  # until the plan's end, or the last week's

    @property
    def share(self) -> float:
        """The share of its time that is taken for as long as the plan has work."""
        return min(1.0, sum(self.planned) / self.capacity_in_plan) if self.capacity_in_plan > 0 else 0.0


def list_week_edges(clock: Clock, now: int, week_count: int) -> list[int]:
    """Returns `now`, and then the start of each of the next `week_count` Mondays."""
    today = clock.to_datetime(now).date()
    mondays = (today + timedelta(days=7 * week - today.weekday()) for week in range(1, week_count + 1))
    return [now, *(clock.to_seconds(datetime.combine(day, time(), clock.zone)) for day in mondays)]


class WeeklyLoads:
    """The load of every machine but the suppliers, and of every skill, between each two of the `edges`."""

    def __init__(
        self, shop: Shop, jobs: Mapping[str, Job], rows: Sequence[ScheduledOperation], edges: Sequence[int]
    ) -> None:
        self._shop = shop
        self._jobs = jobs
        self._edges = edges
        rows = [row for row in rows if row.machine in shop.machines]
        self._end = min(edges[-1], max((row.end for row in rows), default=edges[0]))
        internal_machines = {name: machine for name, machine in shop.machines.items() if not machine.outside}
        self.machines = {
            name: self._build_empty_load([shop.machine_hours[name]] * machine.stations)
            for name, machine in internal_machines.items()
        }
        skills = sorted({skill for operator in shop.operators.values() for skill in operator.skills})
        self.skills = {
            skill: self._build_empty_load(
                [shop.operator_hours[operator_id] for operator_id in shop.find_operators_with_skill(skill)]
            )
            for skill in skills
        }
        for row in self._deduplicate_batches(rows):
            if row.machine in internal_machines:
                self._add_machine_time(row)
            self._add_crew_time(row)

    def _build_empty_load(self, hours: list[OpenTime]) -> Load:
        capacity = [
            float(sum(open_time.count_open_seconds(*week) for open_time in hours)) for week in pairwise(self._edges)
        ]
        in_plan = sum(open_time.count_open_seconds(self._edges[0], self._end) for open_time in hours)
        return Load(capacity, [0.0] * len(capacity), [0.0] * len(capacity), in_plan)

    def _deduplicate_batches(self, rows: Sequence[ScheduledOperation]) -> list[ScheduledOperation]:
        """Returns `rows` with each batch represented by its member with the earliest due week."""
        batch_machines = {name for name, machine in self._shop.machines.items() if machine.batch is not None}
        latest_first = sorted(rows, key=self._get_due_week, reverse=True)
        return list(
            {
                (batch_row.machine, batch_row.station, batch_row.start)
                if batch_row.machine in batch_machines
                else batch_row.key: batch_row
                for batch_row in latest_first
            }.values()
        )

    def _get_week_index(self, timestamp: float) -> int:
        return max(0, bisect_right(self._edges, timestamp) - 1)

    def _get_due_week(self, row: ScheduledOperation) -> int:
        """Work with no due date is needed when it is planned. A due date at midnight belongs to the day before."""
        due = self._jobs[row.job].due
        return self._get_week_index(row.start if due is None else due - 1)

    def _split_by_week(self, hours: OpenTime, begin: int, end: int) -> Iterator[tuple[int, int]]:
        for week in range(self._get_week_index(begin), min(self._get_week_index(end) + 1, len(self._edges) - 1)):
            yield week, hours.count_open_seconds(max(begin, self._edges[week]), min(end, self._edges[week + 1]))

    def _add_load(
        self, load: Load, row: ScheduledOperation, hours: OpenTime, begin: int, end: int, share: float = 1.0
    ) -> None:
        for week, seconds in self._split_by_week(hours, begin, end):
            load.planned[week] += share * seconds
        if (week := self._get_due_week(row)) < len(load.needed):
            load.needed[week] += share * hours.count_open_seconds(max(begin, self._edges[0]), end)

    def _add_machine_time(self, row: ScheduledOperation) -> None:
        hours = self._shop.machine_hours[row.machine]
        for interval in (hours.compute_latest_start(row.start, row.setup), row.start), *row.working_intervals:
            self._add_load(self.machines[row.machine], row, hours, *interval)

    def _add_crew_time(self, row: ScheduledOperation) -> None:
        """Adds the crew time of `row` to its skills, and deducts it from its operators' other skills' capacity."""
        hours = self._shop.machine_hours[row.machine]
        for operator_id, assigned_skill, begin, end, share in row.crew:
            for skill in self._shop.operators[operator_id].skills if operator_id in self._shop.operators else ():
                load = self.skills[skill]
                if skill == assigned_skill:
                    self._add_load(load, row, hours, begin, end, share)
                    continue
                for week, seconds in self._split_by_week(hours, begin, end):
                    load.capacity[week] = max(0.0, load.capacity[week] - share * seconds)
                    load.capacity_in_plan -= share * seconds
