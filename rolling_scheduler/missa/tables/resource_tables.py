"""Converts a snapshot's people and tools to index tables, and the kernels' assignments back to crews."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from rolling_scheduler.missa.kernels.layout import NONE, Records
from rolling_scheduler.missa.kernels.resources import (
    CANDIDATE,
    DEMAND,
    MEMBER,
    NEED,
    PREVIOUS_ASSIGNMENT,
    SLOT,
    Resources,
)
from rolling_scheduler.missa.tables.calendar_tables import CalendarTableBuilder
from rolling_scheduler.missa.tables.flow_tables import SlotRow, build_flow_tables
from rolling_scheduler.missa.tables.routing_tables import build_routing_tables
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.crews import ATTENTION_UNITS, NO_DEMAND, CrewRequirement, Demand, to_attention_units
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import CrewAssignment, ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.staffing import ResourceSlots, add_crew_assignment


class ResourceTableBuilder:
    """Indexes the distinct demands of a snapshot's operations, and then builds their tables."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._operators = list(snapshot.shop.operators)
        self._demands: dict[Demand, int] = {NO_DEMAND: 0}
        self._needs: list[CrewRequirement] = []
        self._skills: dict[str | None, int] = {}
        self._setup_groups: dict[str | None, int] = {None: NONE}

    def add_demand(self, demand: Demand) -> int:
        """Returns the row of `demand` in the table. Row 0 is the empty demand."""
        return self._demands.setdefault(demand, len(self._demands))

    def build_tables(
        self,
        calendars: CalendarTableBuilder,
        jobs: Sequence[Job],
        machines: Records,
        previous_rows: Iterable[ScheduledOperation],
    ) -> Resources:
        """Returns the tables for `jobs`. An operation will prefer the operators that it has in `previous_rows`."""
        operator_index = {name: index for index, name in enumerate(self._operators)}
        demands, tools = self._build_demands()
        # One slot is the largest part of a person's attention that every share is a multiple of.
        shares = {assignment.share for row in self._snapshot.resource_holders for assignment in row.crew}
        unit = math.gcd(ATTENTION_UNITS, *(need.units for need in self._needs), *map(to_attention_units, shares))
        members, slots = self._build_members(calendars, unit)
        needs = []
        candidates: list[tuple[int, ...]] = []
        for need in self._needs:
            skill = self._skills.setdefault(need.skill, len(self._skills))
            needs.append((skill, need.count, need.units // unit, len(candidates), len(need.candidates)))
            for member, rank in zip(map(operator_index.__getitem__, need.candidates), need.ranks, strict=True):
                candidates.append((member, rank, *members[member]))
        crews = {row.key: dict.fromkeys(assignment[:2] for assignment in row.crew) for row in previous_rows if row.crew}
        previous_assignments = [
            [
                (operator_index[name], self._skills[skill])
                for name, skill in crews.get((job.id, op.step), ())
                if name in operator_index and skill in self._skills
            ]
            for job in jobs
            for op in job.operations
        ]
        flows = build_flow_tables(self._snapshot, jobs, machines, slots)
        routing = build_routing_tables(self._snapshot, jobs, machines, self._setup_groups, slots)
        return Resources(
            members=np.array(members, MEMBER),
            demands=demands,
            needs=np.array(needs, NEED),
            candidates=np.array(candidates, CANDIDATE),
            tools=np.array(tools, np.int32),
            previous_assignments=np.array(
                [pair for crew in previous_assignments for pair in crew], PREVIOUS_ASSIGNMENT
            ),
            first_previous_assignment=np.cumsum([0, *map(len, previous_assignments)]).astype(np.int32),
            slots=np.array(slots, SLOT),
            flows=flows,
            routing=routing,
        )

    def _build_demands(self) -> tuple[Records, list[int]]:
        """Returns the table of demands and the members that are their tools, and collects their needs."""
        tool_index = {name: index for index, name in enumerate(self._snapshot.shop.tools, len(self._operators))}
        rows = []
        tools: list[int] = []
        crew_index: dict[object, int] = {}
        for demand in self._demands:
            first_needs = len(self._needs), len(self._needs) + len(demand.setup)
            need_counts = len(demand.setup), len(demand.run)
            crew = crew_index.setdefault(demand.batch_key, len(crew_index))
            group = self._setup_groups.setdefault(demand.setup_group, len(self._setup_groups))
            rows.append((first_needs, need_counts, len(tools), len(demand.tools), crew, group, demand.own_setup))
            self._needs += demand.setup + demand.run
            tools += map(tool_index.__getitem__, demand.tools)
        return np.array(rows, DEMAND), tools

    def _build_members(self, calendars: CalendarTableBuilder, unit: int) -> tuple[list[tuple[int, ...]], list[SlotRow]]:
        """Returns the rows of the operators and tools, and of their slots. An operator has one slot for each `unit`."""
        shop = self._snapshot.shop
        fixed = ResourceSlots(self._snapshot)
        resources = [(shop.operator_hours[name], free[unit - 1 :: unit]) for name, free in fixed.operators.items()]
        resources += [(shop.get_open_time(shop.tools[name]), free) for name, free in fixed.tools.items()]
        members: list[tuple[int, ...]] = []
        slots: list[SlotRow] = []
        for hours, free_times in resources:
            members.append((len(slots), len(free_times), *calendars.add_calendar(hours)))
            slots += [(free if free >= NEVER else free - self._snapshot.now, NONE) for free in free_times]
        return members, slots

    def decode_crews(self, log: Records, starts: Sequence[int]) -> dict[int, tuple[CrewAssignment, ...]]:
        """Returns the assignments in `log` by operation. `starts` separates those of a setup from those of a run."""
        phases: dict[tuple[int, bool], list[CrewAssignment]] = {}
        now = self._snapshot.now
        shares = [need.units / ATTENTION_UNITS for need in self._needs]
        for op, need, member, start, end in log.tolist():
            assignment = CrewAssignment(
                self._operators[member], self._needs[need].skill, now + start, now + end, shares[need]
            )
            add_crew_assignment(phases.setdefault((op, now + start < starts[op]), []), assignment)
        return {op: (*phases.get((op, True), ()), *phases.get((op, False), ())) for op, _ in phases}
