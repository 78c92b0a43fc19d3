"""Lets a dispatching rule set up an idle machine for a part that has not arrived, as a plan can."""

from collections.abc import Callable, Iterator

from rolling_scheduler.model.clock import MINUTE, NEVER
from simulation.policies.rule_crews import RuleCrews
from simulation.policies.staffing import build_next_task, requires_resources
from simulation.workshop.floor_jobs import FloorStep
from simulation.workshop.machines import Station
from simulation.workshop.workshop import Workshop

POLL_INTERVAL = 5 * MINUTE  # a run starts after its setup without a controller call


class SetupsAhead:
    """Starts a setup once its part is expected within `lead` times the setup's duration.

    The machine is not reserved for that part, so the rule still assigns it any work that is ready earlier.
    """

    def __init__(self, workshop: Workshop, lead: float, slowdown: float) -> None:
        self._workshop = workshop
        self._floor = workshop.floor
        self._lead = lead
        self._slowdown = slowdown
        self._ends: dict[FloorStep, int] = {}  # expected ends of the running steps, by standard durations

    def start_setups(self, priority: Callable[[FloorStep, int, int, int], float], crews: RuleCrews | None) -> int:
        """Sets up each idle machine for its incoming step of highest `priority`. Returns the time of the next call."""
        now = self._floor.now
        stations = list(self._workshop.stations)
        incoming = list(self._list_incoming_steps(stations))
        next_time = (
            now + POLL_INTERVAL
            if any(candidate.claimed_steps and not candidate.is_running for candidate in stations)
            else NEVER
        )
        idle = [
            candidate for candidate in stations if candidate.is_free and not (crews and candidate in crews.prepared)
        ]
        idle = [candidate for candidate in idle if not candidate.machine.description.takes_whole_lots]
        offers = []
        for step, arrival_time in incoming:
            fastest = min(step.op.allowed_options.values())
            for station in idle:
                if (work := step.op.allowed_options.get(station.name, NEVER)) <= self._slowdown * fastest:
                    setup = station.get_setup_duration(step)
                    offers.append(
                        (
                            priority(step, work + setup, fastest, max(now, arrival_time)),
                            setup,
                            arrival_time,
                            step,
                            station,
                        )
                    )
        reserved: set[object] = {candidate.step for candidate in stations}
        for _, setup, arrival_time, step, station in sorted(offers, key=lambda offer: -offer[0]):
            if step in reserved or station in reserved:
                continue
            reserved |= {step, station}  # a step without a setup still reserves its station in this pass
            hours = station.machine.hours
            if (
                setup
                and (
                    due := hours.find_next_open(
                        max(now, hours.compute_latest_start(arrival_time, round(self._lead * setup)))
                    )
                )
                > now
            ):
                next_time = min(next_time, due)
            elif setup and not requires_resources(station.machine, step.op):
                station.start_setup(step)
            elif setup and crews:
                crews.staffing.try_start(build_next_task(station, step, None))
        return next_time

    def _list_incoming_steps(self, stations: list[Station]) -> Iterator[tuple[FloorStep, int]]:
        """Yields the steps that wait only for running work or a lag, each with its expected ready time."""
        now = self._floor.now
        self._ends = {
            step: self._ends.get(step)
            or station.machine.hours.compute_end(now, step.get_planned_duration(station.name))
            for station in stations
            for step in station.claimed_steps
            if step.started
        }
        for floor_job in self._floor.open_jobs.values():
            for step in floor_job.steps:
                op = step.op
                if step.ready <= now or not (step.is_pending and (op.family or op.setup)) or op.tools or op.waits_for:
                    continue
                ends = [
                    predecessor.row.end if predecessor.row else self._ends.get(predecessor, NEVER)
                    for predecessor in step.predecessors
                ]
                ready_times = [
                    end + predecessor.op.lag for end, predecessor in zip(ends, step.predecessors, strict=True)
                ]
                if (arrival_time := max([floor_job.released, op.pinned_start or 0, *ready_times])) < NEVER:
                    yield step, arrival_time
