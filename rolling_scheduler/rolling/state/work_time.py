"""Computes a step's working time with its machine, crew and tools, according to the floor's reports."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rolling_scheduler.model.calendars import Interval, merge_intervals
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.crews import NO_DEMAND, CrewRequirement, Demand, Mode
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.rolling.state.crew_simulation import ActiveWork, ReportedCrew, assign_positions, simulate_work
from rolling_scheduler.rolling.state.machine_log import MAX_OVERTIME_SECONDS, CrewChange
from rolling_scheduler.rolling.state.registries import list_breakages

if TYPE_CHECKING:
    from rolling_scheduler.rolling.state.floor_state import FloorState
    from rolling_scheduler.rolling.state.progress import Progress


def get_step_demand(state: "FloorState", op: Operation, machine: str, operator: str | None = None) -> Demand:
    """Returns the people and tools that a step needs on this machine."""
    if op.needs_only_a_machine and not state.machines[machine].crew:
        return NO_DEMAND
    return state.demands.get_demand(op, Mode(machine, None, operator, 0))


def build_reported_crews(
    state: "FloorState", needs: tuple[CrewRequirement, ...], changes: Sequence[CrewChange]
) -> list[ReportedCrew]:
    """Returns the crews in `changes` assigned to `needs`. An off-shift operator stays for limited overtime.

    A reported absence ends that overtime.
    """

    def compute_overtime_end(name: str, at: int) -> int:
        stops = (stop.moment.at for stop in state.operators.logs[name].stops if stop.down and stop.moment.at > at)
        departure = min(next(stops, NEVER), state.operators.retired.get(name, NEVER))
        return min(state.get_operator_hours(name).find_open_interval(at)[0], at + MAX_OVERTIME_SECONDS, departure)

    return [
        ReportedCrew(at, assign_positions(needs, names), {name: compute_overtime_end(name, at) for name in names})
        for at, names in (changes if needs else ())
    ]


def find_tool_outages(state: "FloorState", tools: Sequence[str]) -> list[Interval]:
    """Returns the times in which every copy of one of these tools was broken. One that still lasts has no end."""
    registry = state.tools
    return merge_intervals(
        (begin, end)
        for name in tools
        for begin, end, _, copies in list_breakages(registry.described[name], registry.logs[name])
        if copies == registry.described[name].count
    )


def build_active_work(state: "FloorState", op: Operation, step: "Progress", begin: int) -> ActiveWork | None:
    """Returns the run of `step` from `begin`, for `simulate_work`, or None if it needs only its machine."""
    assert step.machine is not None
    demand = get_step_demand(state, op, step.machine, step.operator)
    if not (demand.run or demand.tools):
        return None
    reported = build_reported_crews(state, demand.run, step.crews)
    return ActiveWork(
        state.get_machine_hours(step.machine),
        demand.run,
        begin,
        NEVER,
        find_tool_outages(state, demand.tools),
        reported,
    )


def compute_time_worked(state: "FloorState", op: Operation, step: "Progress", until: int) -> int:
    """Returns the seconds that the running `step` has worked between `step.since` and `until`."""
    assert step.machine is not None
    if (work := build_active_work(state, op, step, step.since.at)) is None:
        return state.get_machine_hours(step.machine).count_open_seconds(step.since.at, until)
    simulate_work([work], state.get_operator_hours, step.since.at, until)
    return NEVER - work.left


def compute_expected_end(state: "FloorState", op: Operation, step: "Progress") -> int:
    """Returns when a running step ends if no other work keeps its crew. It is NEVER while it waits for a return."""
    assert step.machine is not None
    if (work := build_active_work(state, op, step, step.since.at)) is None:
        return state.get_machine_hours(step.machine).compute_end(step.since.at, step.left)
    work.restart(step.since.at, step.left)
    simulate_work([work], state.get_operator_hours, step.since.at)
    return work.end
