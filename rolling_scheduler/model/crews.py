"""The operators and tools that an operation requires, and its execution modes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.shop import CrewEntry, Machine, Phase, Shop

ATTENTION_UNITS = (
    120  # the units that one person has; halves, thirds, quarters, fifths, eighths and tenths are all whole
)


def to_attention_units(share: float) -> int:
    """Converts a share of a person's attention to whole units, rounding up."""
    return max(1, math.ceil(share * ATTENTION_UNITS - 1e-6))


class Mode(NamedTuple):
    """An execution mode of an operation: a machine, a station, and an operator if its duration names one."""

    machine: str
    station: int | None
    operator: str | None
    work: int


class CrewRequirement(NamedTuple):
    """One requirement of a crew: `count` of the `candidates`, each giving `units` of attention."""

    skill: str | None  # None for an operator whom the operation's options name
    count: int  # type: ignore[assignment]  # it hides tuple.count, which nobody calls
    units: int
    candidates: tuple[str, ...]
    ranks: tuple[int, ...]  # per candidate; one with fewer competing skills ranks lower and is chosen first


class Demand(NamedTuple):
    """The people that an operation needs for its setup and for its run, and the tools that it holds through both."""

    setup: tuple[CrewRequirement, ...] = ()
    run: tuple[CrewRequirement, ...] = ()
    tools: tuple[str, ...] = ()
    own_setup: int = 0  # the seconds that it needs besides any changeover
    setup_group: str | None = None  # `own_setup` is skipped after an operation of this group

    @property
    def batch_key(self) -> tuple[object, ...]:
        """The fields other than `tools`, which must be equal for operations that share a batch."""
        return self.setup, self.run, self.own_setup, self.setup_group


NO_DEMAND = Demand()


def iter_modes(shop: Shop, op: Operation) -> Iterator[Mode]:
    """Yields every mode of `op` that `shop` and the operation's pin allow."""
    for name, work in op.allowed_options.items():
        if (machine := shop.machines.get(name)) and machine.has_capacity_for(op.size):
            # Rows with equal starts form one batch, so a batch must have a positive duration.
            operator_times = op.operator_times.get(name)
            min_work = int(machine.batch is not None)
            for station in machine.station_numbers if op.station is None else (op.station,):
                if operator_times is None:
                    yield Mode(name, station, None, max(min_work, work))
                else:
                    yield from (
                        Mode(name, station, operator, max(min_work, operator_work))
                        for operator, operator_work in operator_times.items()
                        if operator in shop.operators
                    )


def get_crew(shop: Shop, op: Operation, machine: str) -> tuple[CrewEntry, ...]:
    """Returns the crew that `op` requires on `machine`. The operation's crew overrides the machine's."""
    return shop.machines[machine].crew if op.crew is None else op.crew


def compute_setup(machine: Machine, op: Operation, family: str | None, setup_group: str | None = None) -> int:
    """Returns the seconds of setup that `op` needs on a `machine` which is set up for `family` and `setup_group`."""
    own_setup = 0 if setup_group and setup_group == op.setup_group else op.own_setup
    return 0 if machine.outside else own_setup + machine.get_changeover_time(family, op.family)


def get_setup_group(machine: Machine, op: Operation) -> str | None:
    """Returns the setup group that `op` leaves on `machine`. Steps with no setup share batches across groups."""
    return op.setup_group if op.own_setup or not machine.takes_whole_lots else None


class DemandCache:
    """Computes and caches the demands of one shop's operations, most of which have equal demands."""

    def __init__(self, shop: Shop) -> None:
        self._shop = shop
        self._cache: dict[tuple[tuple[CrewEntry, ...], str | None, tuple[str, ...], int, str | None], Demand] = {}

    def get_demand(self, op: Operation, mode: Mode) -> Demand:
        """Returns the demand of `op` in `mode`."""
        own_setup = op.setup and compute_setup(self._shop.machines[mode.machine], op, None)
        setup_group = op.setup_group and get_setup_group(self._shop.machines[mode.machine], op)
        key = get_crew(self._shop, op, mode.machine), mode.operator, op.tools, own_setup, setup_group
        if (demand := self._cache.get(key)) is None:
            run = self._build_requirements(key[0], "run", mode.operator)
            demand = self._cache[key] = Demand(self._build_requirements(key[0], "setup", None), run, *key[2:])
        return demand

    def _build_requirements(
        self, crew: tuple[CrewEntry, ...], phase: Phase, named_operator: str | None
    ) -> tuple[CrewRequirement, ...]:
        """Returns the requirements of `phase`, fewest candidates first, so that no other takes their candidates."""
        operators = self._shop.operators
        entries = [entry for entry in crew if entry.during in (phase, "both")]
        needs = [] if named_operator is None else [CrewRequirement(None, 1, ATTENTION_UNITS, (named_operator,), (0,))]
        for entry in entries:
            candidates = self._shop.find_operators_with_skill(entry.skill)
            other_skills = {other.skill for other in entries if other is not entry}
            ranks = (
                len(operators[name].skills) + 100 * len(other_skills & {*operators[name].skills}) for name in candidates
            )
            needs.append(
                CrewRequirement(entry.skill, entry.count, to_attention_units(entry.share), candidates, tuple(ranks))
            )
        return tuple(sorted(needs, key=lambda need: len(need.candidates)))
