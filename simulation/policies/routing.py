"""Enforces the routing constraints and the preferences of the shop on a dispatching rule."""

from collections.abc import Callable, Iterator

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.holds import RULE_LEAD_TIME_FACTOR, compute_latest_holds, uses_due_buffer
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.routing import find_ancestors, find_anchors
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.model.snapshot import Snapshot
from simulation.workshop.floor_jobs import FloorJob, FloorStep
from simulation.workshop.machines import FloorMachine, Station
from simulation.workshop.workshop import Workshop


def requires_routing_rules(shop: Shop, job: Job) -> bool:
    """Returns whether `job` has a constraint or a preference in `shop` that a rule must consider."""
    has_buffer = shop.preferences.due_buffer is not None or job.due_buffer is not None
    return has_buffer or any(op.has_routing_constraint or op.preferred_machines for op in job.operations)


class RoutingRules:
    """Determines for a dispatching rule where and from when a step may start.

    `is_feasible` returns whether a machine can ever do a step, and `is_prepared` whether a station is set up for one.
    """

    def __init__(
        self,
        workshop: Workshop,
        is_feasible: Callable[[FloorMachine | None, FloorStep], bool],
        is_prepared: Callable[[Station, FloorStep], bool],
    ) -> None:
        self._workshop = workshop
        self._floor = workshop.floor
        self._shop = workshop.floor.trace.problem.shop
        self._is_feasible = is_feasible
        self._is_prepared = is_prepared
        self._holds: dict[str, int] = {}
        self._reservations: dict[Station, FloorJob] = {}  # which may have expired

    def update_holds(self) -> None:
        """Computes the holds of the open jobs again, after their dates or their set have changed."""
        jobs = tuple(floor_job.job for floor_job in self._floor.open_jobs.values())
        if uses_due_buffer(snapshot := Snapshot(self._floor.now, 0, self._shop, jobs)):
            self._holds = compute_latest_holds(snapshot, RULE_LEAD_TIME_FACTOR)

    def list_options(self, step: FloorStep) -> dict[str, int]:
        """Returns the options of `step` that its machine group allows, or all of them if none of those is feasible."""
        options = step.op.allowed_options
        machines = self._workshop.machines
        anchors = find_anchors(step.floor_job.job)
        if step.op.step not in anchors:
            return options
        group = [step.floor_job.steps[number - 1] for number in anchors if anchors[number] == anchors[step.op.step]]
        anchor = _get_anchor(step)
        shared = {
            name: duration
            for name, duration in options.items()
            if (anchor is None or anchor.machine_name in (None, name))
            and all(
                name in other.op.allowed_options and self._is_feasible(machines.get(name), other)
                for other in group
                if other.op.step >= step.op.step
            )
        }
        return shared or options

    def get_earliest_start(self, step: FloorStep, machine: str) -> int:
        """Returns when the hold of `step` ends. A `machine` that it does not prefer gets it only after the penalty."""
        is_begun = any(other.row or other.started for other in step.floor_job.steps)
        start = max(step.ready, step.ready if is_begun else self._holds.get(step.floor_job.job.id, -NEVER))
        preferred = step.op.preferred_machines
        if preferred and machine not in preferred and not self.list_options(step).keys().isdisjoint(preferred):
            return start + self._shop.preferences.alternate_machine_penalty
        return start

    def is_urgent(self, step: FloorStep) -> bool:
        """Returns whether a `max_wait` is running for `step`, or a station is reserved for its job."""
        is_limited = any(predecessor.op.max_wait is not None for predecessor in step.predecessors)
        return is_limited or step.floor_job in self._reservations.values()

    def accepts(self, station: Station, step: FloorStep) -> bool:
        """Returns whether `step` may start on `station` now."""
        anchor = _get_anchor(step)
        if anchor and anchor.machine_name == station.name and not station.machine.description.outside:
            stations = station.machine.stations
            if anchor.station_index != station.index and stations[anchor.station_index].retired == NEVER:
                return False
        self._reservations = {
            reserved: floor_job
            for reserved, floor_job in self._reservations.items()
            if any(self._list_reserving_steps(reserved, floor_job))
        }
        if station in self._reservations:
            return self._reservations[station] is step.floor_job
        return not opens_reservation(step) or not self._may_deadlock(station, step)

    def record_start(self, station: Station, step: FloorStep) -> None:
        """Reserves `station` if a later step requires that of `step`, which has just been given to it."""
        if opens_reservation(step) and not station.machine.description.outside:
            self._reservations[station] = step.floor_job

    def _list_reserving_steps(self, station: Station, floor_job: FloorJob) -> Iterator[FloorStep]:
        """Yields the steps of `floor_job` for which `station` is reserved."""
        for step in floor_job.steps:
            if step.op.reserve_machine and step.is_pending and (anchor := _get_anchor(step)):
                is_same_station = (anchor.machine_name, anchor.station_index) == (station.name, station.index)
                if is_same_station or anchor.station is station or self._is_prepared(station, anchor):
                    yield step

    def _may_deadlock(self, station: Station, step: FloorStep) -> bool:
        """Returns whether an older reservation may need `station`, or the one of `step` would wait for another job."""
        for reserved, floor_job in self._reservations.items():
            for reserving in self._list_reserving_steps(reserved, floor_job) if floor_job is not step.floor_job else ():
                if any(station.name in other.op.options for other in _list_open_ancestors(reserving)):
                    return True
        reserving_steps = (other for other in step.floor_job.steps if _is_reserved_by(other, step))
        for other in (other for last in reserving_steps for other in (*_list_open_ancestors(last), last)):
            if not (other.has_material or self._floor.inventory.has_stock(other.op.uses)):
                return True
            for predecessor in self._floor.list_external_predecessors(other):
                links = (link for earlier in predecessor.floor_job.steps for link in earlier.op.waits_for)
                if predecessor.row is None and all(link.job != step.floor_job.job.id for link in links):
                    return True
        return False


def _get_anchor(step: FloorStep) -> FloorStep | None:
    return step.floor_job.steps[step.op.same_machine_as - 1] if step.op.same_machine_as else None


def _is_reserved_by(step: FloorStep, anchor: FloorStep) -> bool:
    return step.op.reserve_machine and step.op.same_machine_as == anchor.op.step


def opens_reservation(step: FloorStep) -> bool:
    """Returns whether a later step of its job has the station of `step` reserved."""
    return any(_is_reserved_by(other, step) for other in step.floor_job.steps)


def _list_open_ancestors(step: FloorStep) -> list[FloorStep]:
    ancestors = (step.floor_job.steps[number - 1] for number in find_ancestors(step.floor_job.job, step.op))
    return [ancestor for ancestor in ancestors if ancestor.row is None and not ancestor.started]
