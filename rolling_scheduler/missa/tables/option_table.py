"""Builds the table of options: every mode of every operation that is feasible in an empty shop."""

from functools import cached_property

import numpy as np

from rolling_scheduler.feasibility.infeasibility import GuaranteedModes
from rolling_scheduler.missa.kernels.layout import OPTION, Records
from rolling_scheduler.missa.tables.resource_tables import ResourceTableBuilder
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.crews import Mode, iter_modes
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.snapshot import Snapshot


class OptionTableBuilder:
    """Collects the feasible options of one operation after another."""

    def __init__(self, snapshot: Snapshot, stations: list[tuple[str, int | None]]) -> None:
        self._snapshot = snapshot
        self._feasibility = GuaranteedModes(snapshot)
        self._station_index = {station: index for index, station in enumerate(stations)}
        self._plain_machines = {
            name: self._station_index[name, None]
            for name in self._feasibility.unattended
            if (name, None) in self._station_index
        }
        self._plain_machine_names = frozenset(self._plain_machines)
        self._machines: list[int] = []
        self._durations: list[int] = []
        self._demands: dict[int, int] = {}
        self._extending_options: list[int] = []
        self._mode_cache: dict[tuple[object, ...], tuple[bool, int]] = {}
        # By crew, tools and setup, then by machine: its rows and the demand, or None unless it is always feasible.
        self._machine_cache: dict[tuple[object, ...], dict[str, tuple[list[int], int] | None]] = {}
        self.resource_builder = ResourceTableBuilder(snapshot)
        self.operators: dict[int, str] = {}

    def add_options(self, op: Operation, release: int) -> int:
        """Adds the options of `op` that are feasible from `release` on, and returns their number."""
        is_flexible = op.pin is None and not op.unbroken and op.station is None
        is_plain = is_flexible and op.needs_only_a_machine and op.setup_group is None
        if is_plain and self._plain_machine_names.issuperset(op.options):
            self._machines += map(self._plain_machines.__getitem__, op.options)
            self._durations += op.options.values()
            return len(op.options)
        if is_flexible and not op.operator_times and (count := self._add_if_always_feasible(op)):
            return count
        modes = list(iter_modes(self._snapshot.shop, op))
        first_option = len(self._durations)
        empty_shop = self._feasibility.builder
        if op.operator_times:
            modes.sort(key=lambda mode: (self._station_index[mode[:2]], mode.work))
        for mode in modes:
            key = mode.machine, mode.operator, op.crew, op.tools, op.own_setup, op.setup_group
            if key not in self._mode_cache:
                has_tools = all(tool in self._snapshot.shop.tools for tool in op.tools)
                demand = self.resource_builder.add_demand(empty_shop.demands.get_demand(op, mode)) if has_tools else 0
                self._mode_cache[key] = self._feasibility.is_guaranteed(op, mode), demand
            is_always_feasible, demand = self._mode_cache[key]
            ready = max(release, self._snapshot.now)
            if (is_always_feasible and not op.unbroken) or empty_shop.compute_isolated_timing(
                op, mode, ready
            ).end < NEVER:
                if mode.operator is not None:
                    self.operators[len(self._durations)] = mode.operator
                self._append_option(self._station_index[mode[:2]], mode.work, demand)
                if self._may_extend_batch(op, mode):
                    self._extending_options.append(len(self._durations))
                    self._append_option(self._station_index[mode[:2]], mode.work, demand)
        return len(self._durations) - first_option

    def _append_option(self, machine: int, duration: int, demand: int) -> None:
        self._demands[len(self._durations)] = demand
        self._machines.append(machine)
        self._durations.append(duration)

    def _add_if_always_feasible(self, op: Operation) -> int:
        """A fast path for most operations with people. It adds nothing unless every machine is always feasible."""
        by_machine = self._machine_cache.setdefault((op.crew, op.tools, op.own_setup, op.setup_group), {})
        for name in op.options:
            if name not in by_machine:
                by_machine[name] = self._find_always_feasible_rows(op, name)
            if by_machine[name] is None:
                return 0
        first_option = len(self._durations)
        for name, duration in op.options.items():
            machines, demand = by_machine[name] or ((), 0)
            for machine in machines:
                self._append_option(machine, duration, demand)
        return len(self._durations) - first_option

    def _find_always_feasible_rows(self, op: Operation, name: str) -> tuple[list[int], int] | None:
        if (machine := self._snapshot.shop.machines.get(name)) is None or machine.batch is not None:
            return None
        mode = Mode(name, machine.station_numbers[0], None, 1)
        if not self._feasibility.is_guaranteed(op, mode):
            return None
        demand = self.resource_builder.add_demand(self._feasibility.builder.demands.get_demand(op, mode))
        return [self._station_index[name, station] for station in machine.station_numbers], demand

    def _may_extend_batch(self, op: Operation, mode: Mode) -> bool:
        """Returns whether `op` is longer than a possible batch mate, and certain to join a batch that waits for it."""
        is_simple = not (op.tools or op.uses or op.unbroken or op.trail or mode.operator or op.pinned_start is not None)
        is_simple &= op.max_wait is None and op.same_machine_as is None
        return is_simple and mode.work > self._min_batch_durations.get((mode.machine, op.family), mode.work)

    @cached_property
    def _min_batch_durations(self) -> dict[tuple[str, str | None], int]:
        """The minimum duration of each family on each batch machine."""
        batch_machines = [name for name, machine in self._snapshot.shop.machines.items() if machine.batch]
        durations: dict[tuple[str, str | None], int] = {}
        for op in self._snapshot.index_operations().values() if batch_machines else ():
            for name in (name for name in batch_machines if name in op.options):
                durations[name, op.family] = min(op.options[name], durations.get((name, op.family), NEVER))
        return durations

    def build_table(self, operations: Records) -> Records:
        """Returns the table of options, and fills `first_option` and `min_duration` of the `operations`."""
        options = np.zeros(len(self._durations), OPTION)
        options["machine"] = self._machines
        options["duration"] = self._durations
        options["demand"][list(self._demands)] = list(self._demands.values())
        options["extends_batch"][self._extending_options] = True
        operations["first_option"] = np.cumsum(operations["option_count"]) - operations["option_count"]
        operations["min_duration"] = np.minimum.reduceat(options["duration"], operations["first_option"])
        return options
