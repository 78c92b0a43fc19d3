"""Draws candidate measures from the critical paths of late jobs, each with an estimate of its gain."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import count
from typing import Literal, NamedTuple

from rolling_scheduler.model.calendars import Interval, get_open_time, merge_intervals
from rolling_scheduler.model.clock import DAY, HOUR, NEVER, Clock
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.shop import Resource
from rolling_scheduler.rolling.advice import measures
from rolling_scheduler.rolling.advice.exclusions import Exclusion
from rolling_scheduler.rolling.advice.measures import Measure
from rolling_scheduler.rolling.advice.overtime import HORIZON_DAYS, propose_overtime
from rolling_scheduler.rolling.advice.plan_graph import LatePath, PathNode, PlanGraph
from rolling_scheduler.rolling.analysis.availability import split_intervals
from rolling_scheduler.rolling.planning.expected_shop import build_expected_shop
from rolling_scheduler.rolling.state.floor_state import FloorState

MAX_PATH_COUNT = 25
PRIORITY_FACTOR = 10  # times the highest priority in the shop
MAX_WEIGHT = 1000
MAX_PER_KIND = 3  # of skills, splits and due dates


class Candidate(NamedTuple):
    """A measure that has yet to be evaluated. `estimate` is in weighted seconds of lateness."""

    estimate: float
    measure: Measure


def get_end_of_day(clock: Clock, timestamp: float) -> int:
    """Returns the first local midnight at or after `timestamp`."""
    day = clock.to_datetime(timestamp - 1).date()
    return clock.to_seconds(datetime.combine(day + timedelta(days=1), time(), clock.zone))


class CandidateGenerator:
    """Proposes measures for the jobs `target_ids` that are late in `plan`."""

    def __init__(self, state: FloorState, plan: Plan, now: int, target_ids: Collection[str]) -> None:
        self._state = state
        self._now = now
        orders = (order for order in state.open_jobs.values() if not order.cancelled)
        jobs = {order.job.id: replace(order.job, makes=order.makes) for order in orders}
        self._graph = graph = PlanGraph(build_expected_shop(state, now), jobs, plan)
        self._shop = graph.shop
        late_jobs = [job for job in jobs.values() if job.id in target_ids and plan.finishes.compute_lateness(job)]
        late_jobs.sort(key=lambda job: -job.weight * plan.finishes.compute_lateness(job))
        paths = (LatePath(job, graph.get_critical_path(job)) for job in late_jobs[:MAX_PATH_COUNT])
        self._paths = [path for path in paths if path.nodes]

    def list_candidates(self, exclusions: Collection[Exclusion]) -> list[Candidate]:
        """Returns the candidates of all kinds that are not among the `exclusions`."""
        generators: dict[Exclusion, Iterator[tuple[float, Measure]]] = {
            "overtime": propose_overtime(self._graph, self._paths, self._now, exclusions),
            "delivery": self._propose_deliveries(),
            "skill": self._propose_skills(),
            "maintenance": self._propose_maintenance(),
            "split": self._propose_splits(),
            "due_date": self._propose_due_dates(),
            "priority": self._propose_priorities(),
        }
        proposals = (
            proposal for kind, generator in generators.items() if kind not in exclusions for proposal in generator
        )
        estimates = {measure: estimate for estimate, measure in sorted(proposals, key=lambda proposal: proposal[0])}
        return [Candidate(estimate, measure) for measure, estimate in estimates.items() if estimate > 0]

    def _estimate_gain(self, path: LatePath, open_seconds: int) -> int:
        return self._graph.estimate_gain(path, open_seconds, self._now)

    def _propose_deliveries(self) -> Iterator[tuple[float, Measure]]:
        gains = Counter[tuple[str, int]]()  # by material and time of arrival
        machines: dict[tuple[str, int], str] = {}
        for path in self._paths:
            job_rows = filter(None, (self._graph.rows.get((path.job.id, op.step)) for op in path.job.operations))
            # The search fills the wait for a delivery with other work, which then appears on the critical path.
            for key, row in self._find_deliveries([path.nodes[-1].row, *job_rows]).items():
                edges = (edge for edge in self._graph.get_edges(row) if edge.kind == "routing")
                ready = max([self._now, path.job.release, *(edge.released_at for edge in edges)])
                is_binding = row is path.nodes[-1].row
                is_today = key[1] <= get_end_of_day(self._shop.clock, self._now + 1)
                if is_binding or (not is_today and path.job.compute_lateness(self._compute_finish_from(row, key[1]))):
                    waiting = self._shop.machine_hours[row.machine].count_open_seconds(
                        self._now if is_binding else ready, key[1]
                    )
                    gains[key] += self._estimate_gain(path, waiting)
                machines.setdefault(key, row.machine)
        for (material, arrival), gain in gains.items():
            if times := self._list_delivery_times(machines[material, arrival], arrival):
                receipt = next(receipt for receipt in self._shop.materials[material].receipts if receipt.at == arrival)
                yield gain, measures.EarlierDelivery(material, receipt.id or "", arrival, times)

    def _find_deliveries(self, rows: Sequence[ScheduledOperation]) -> dict[tuple[str, int], ScheduledOperation]:
        waiting = (row for row in rows if self._graph.get_delivery_time(row) is not None)
        return {(self._graph.supplies[row.key].material, self._graph.supplies[row.key].at): row for row in waiting}

    def _list_delivery_times(self, machine: str, arrival: int) -> tuple[int, ...]:
        """Returns the first open time of `machine` on each day from tomorrow until `arrival`, or else the next hour."""
        hours = self._shop.machine_hours[machine]
        clock = self._shop.clock
        times = []
        midnight = get_end_of_day(clock, max(self._now + 1, arrival - HORIZON_DAYS * DAY))
        while (opens_at := hours.find_next_open(midnight)) < arrival:
            times.append(opens_at)
            midnight = get_end_of_day(clock, opens_at + 1)
        next_hour = self._now + HOUR - (self._now + (clock.origin or 0)) % HOUR
        return tuple(times) or ((next_hour,) if next_hour < arrival <= self._now + DAY else ())

    def _propose_skills(self) -> Iterator[tuple[float, Measure]]:
        gains = Counter[tuple[str, str]]()  # by skill and by the operator who has it
        for path in self._paths:
            waits = Counter[tuple[str, str]]()
            uncovered = Counter[tuple[str, str]]()
            for node in path.nodes:
                for key in dict.fromkeys(
                    (assignment.skill, assignment.operator) for assignment in node.row.crew if assignment.skill
                ):
                    waits[key] += self._measure_operator_wait(node, key[1])
                    uncovered[key] = max(uncovered[key], self._measure_uncovered_time(node.row, key[0]))
            gains.update({key: self._estimate_gain(path, seconds) for key, seconds in (waits | uncovered).items()})
        by_skill = Counter[str]()
        for (skill, _), gain in gains.items():
            by_skill[skill] += gain
        for skill, gain in by_skill.most_common(MAX_PER_KIND):
            holder = next(name for (held_skill, name), _ in gains.most_common() if held_skill == skill)
            for trainee in self._list_trainees(skill):
                yield gain, measures.Training(trainee, skill, self._shop.operators[trainee].skills)
            names = (f"{skill} +{number}" for number in count(1))
            new_name = next(name for name in names if name not in self._state.operators.described)
            if holder in self._shop.operators:
                yield gain, measures.Hiring(new_name, skill, holder)

    def _measure_operator_wait(self, node: PathNode, operator: str) -> int:
        """Returns the open time in which the row's machine and material are ready, and `operator` is not."""
        row = node.row
        hours = self._shop.machine_hours[row.machine]
        if not any(assignment.operator == operator and assignment.start <= row.start for assignment in row.crew):
            return 0
        edges = (edge for edge in self._graph.get_edges(row) if edge.kind != "operator")
        ready = max([self._now, self._graph.get_release_time(row), *(edge.released_at + edge.lag for edge in edges)])
        working = sum(hours.count_open_seconds(max(begin, ready), end) for begin, end in row.working_intervals)
        return max(0, hours.count_open_seconds(ready, row.end) - working - row.setup)

    def _measure_uncovered_time(self, row: ScheduledOperation, skill: str) -> int:
        """Returns by how much the machine's open time until `row` ends exceeds the shifts that have `skill`."""
        shift_times = Counter[str | None]()
        for name in self._shop.find_operators_with_skill(skill):
            calendar = self._shop.operators[name].calendar
            shift_times[calendar] = max(
                shift_times[calendar], self._shop.operator_hours[name].count_open_seconds(self._now, row.end)
            )
        return self._shop.machine_hours[row.machine].count_open_seconds(self._now, row.end) - shift_times.total()

    def _list_trainees(self, skill: str) -> list[str]:
        """Returns the most idle operator without `skill` of each calendar. Calendars that lack the skill come first."""
        until = max(path.nodes[0].row.end for path in self._paths)
        idle_times = {
            name: float(self._shop.operator_hours[name].count_open_seconds(self._now, until))
            for name, operator in self._shop.operators.items()
            if skill not in operator.skills
        }
        for row in self._graph.rows.values():
            for name, _, start, end, share in row.crew:
                if name in idle_times:
                    idle_times[name] -= share * self._shop.operator_hours[name].count_open_seconds(
                        max(start, self._now), min(end, until)
                    )
        operators = self._shop.operators
        covered = {operator.calendar for operator in operators.values() if skill in operator.skills}
        trainees: dict[str | None, str] = {}
        for name in sorted(idle_times, key=lambda name: (operators[name].calendar in covered, -idle_times[name])):
            if idle_times[name] > 0:
                trainees.setdefault(operators[name].calendar, name)
        return list(trainees.values())[:MAX_PER_KIND]

    def _propose_maintenance(self) -> Iterator[tuple[float, Measure]]:
        affected: dict[tuple[Literal["machine", "tool"], str, Interval], dict[str, LatePath]] = defaultdict(dict)
        for path in self._paths:
            for row, _ in path.nodes:
                for kind, resource in self._list_resources(row):
                    for stop in resource.down:
                        if self._now < stop[0] < row.end and stop[1] < NEVER:
                            affected[kind, resource.id, stop][path.job.id] = path
        for (kind, name, stop), paths in affected.items():
            resource = self._shop.machines[name] if kind == "machine" else self._shop.tools[name]
            hours = get_open_time(self._shop.get_calendar(resource), self._shop.clock, ())
            gain = sum(self._estimate_gain(path, hours.count_open_seconds(*stop)) for path in paths.values())
            shifted_stops = (self._shift_days(stop, days) for days in range(1, HORIZON_DAYS + 1))
            others = merge_intervals(other for other in resource.down if other != stop)
            options = [
                option
                for option in shifted_stops
                if hours.count_open_seconds(*option) >= hours.count_open_seconds(*stop)
                and not split_intervals([option], others)[0]
            ]
            # It moves either behind the late jobs, or behind all planned work.
            late_end = max(path.nodes[0].row.end for path in paths.values())
            plan_end = max(row.end for row in self._graph.rows.values())
            chosen = (
                next((interval for interval in options if interval[0] >= end), options[-1])
                for end in (plan_end, late_end)
            )
            for new_stop in dict.fromkeys(chosen) if options else ():
                yield gain, measures.MovedMaintenance(kind, name, stop, new_stop)

    def _list_resources(self, row: ScheduledOperation) -> Iterator[tuple[Literal["machine", "tool"], Resource]]:
        """Yields the machines and tools that the row could use, as described, so without breakdowns and closures."""
        for name in self._graph.jobs[row.job].operations[row.step - 1].allowed_options:
            if name in self._shop.machines and not self._shop.machines[name].outside:
                yield "machine", self._state.machines[name]
        yield from (("tool", self._state.tools.described[name]) for name in row.tools if name in self._shop.tools)

    def _shift_days(self, interval: Interval, days: int) -> Interval:
        clock = self._shop.clock
        begin, end = (clock.to_seconds(clock.to_datetime(timestamp) + timedelta(days=days)) for timestamp in interval)
        return begin, end

    def _measure_work(self, row: ScheduledOperation) -> int:
        hours = self._shop.machine_hours[row.machine]
        return sum(hours.count_open_seconds(max(begin, self._now), end) for begin, end in row.working_intervals)

    def _propose_splits(self) -> Iterator[tuple[float, Measure]]:
        """Halves a lot if its halves can overlap enough, and else splits off as many pieces as fit by the due date."""
        proposals = []
        for path in self._paths:
            job = path.job
            rows = [row for row, _ in path.nodes if row.job == job.id and row.status == "planned"]
            rows = [row for row in rows if job.operations[row.step - 1].by_piece]
            work = sum(map(self._measure_work, rows))
            if job.quantity is None or job.quantity < 2 or job.due is None or not work:
                continue
            last_row = path.nodes[0].row
            excess = self._shop.machine_hours[last_row.machine].count_open_seconds(round(job.due), last_row.end)
            serial_work = [
                self._measure_work(row) for row in rows if len(job.operations[row.step - 1].allowed_options) == 1
            ]
            can_overlap = (work - max(serial_work, default=0)) / 2 >= excess
            share = 0.5 if can_overlap else 1 - excess / work
            if 1 <= (quantity := math.floor(job.quantity * share)) < job.quantity:
                gain = self._estimate_gain(path, excess) * (1 if can_overlap else share)
                proposals.append((gain, measures.Split(job.id, (quantity, job.quantity - quantity))))
        yield from sorted(proposals, key=lambda proposal: -proposal[0])[:MAX_PER_KIND]

    def _measure_competing_work(self, path: LatePath) -> Counter[str]:
        """Returns the seconds of each other job's movable work on `path`, apart from work that the job waits for."""
        work = Counter[str]()
        predecessors = {path.job.id}
        for row, edge in path.nodes:
            if row.job not in predecessors and row.status == "planned":
                work[row.job] += row.setup + self._measure_work(row)
            if edge and edge.kind == "routing" and row.job in predecessors:
                predecessors.add(edge.source.job)
        return work

    def _propose_due_dates(self) -> Iterator[tuple[float, Measure]]:
        gains = Counter[str]()
        finishes: dict[str, int] = defaultdict(int)  # the latest among the jobs that each one delays
        for path in self._paths:
            for job_id, work in self._measure_competing_work(path).items():
                if self._graph.jobs[job_id].due is not None:
                    gains[job_id] += self._estimate_gain(path, work)
                    finishes[job_id] = max(finishes[job_id], path.nodes[0].row.end)
        first_rows = {row.job: row for row in reversed(self._graph.rows.values())}
        for job_id, gain in gains.most_common(MAX_PER_KIND):
            job = self._graph.jobs[job_id]
            assert job.due is not None
            due = get_end_of_day(self._shop.clock, self._compute_finish_from(first_rows[job_id], finishes[job_id]))
            if due > job.due:
                yield gain, measures.NewDueDate(job_id, job.due, due)

    def _compute_finish_from(self, first_row: ScheduledOperation, timestamp: int) -> int:
        """Returns the finish of a job whose rows from `first_row` on are done one after another from `timestamp`."""
        for operation in self._graph.jobs[first_row.job].operations[first_row.step - 1 :]:
            if row := self._graph.rows.get((first_row.job, operation.step)):
                timestamp = self._shop.machine_hours[row.machine].compute_end(
                    timestamp, row.setup + self._measure_work(row)
                )
        return min(timestamp, self._now + 10 * HORIZON_DAYS * DAY)

    def _propose_priorities(self) -> Iterator[tuple[float, Measure]]:
        weight = min(MAX_WEIGHT, PRIORITY_FACTOR * max((job.weight for job in self._graph.jobs.values()), default=1))
        for path in self._paths:
            work = self._measure_competing_work(path).total()
            if work and weight > path.job.weight:
                yield self._estimate_gain(path, work), measures.HigherPriority(path.job.id, weight)
