"""The load on each machine's operators, who are the bottleneck where they are fewer than the machines."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import islice

from rolling_scheduler.model.crews import ATTENTION_UNITS, DemandCache, iter_modes
from rolling_scheduler.model.snapshot import Snapshot

SAMPLE_SIZE = 100  # open operations, which show what crews the work on each machine needs

OperatorPool = tuple[str, ...]  # the operators who could fill one part of a crew


def compute_crew_loads(snapshot: Snapshot, work: Mapping[str, float], hours: Mapping[str, float]) -> dict[str, float]:
    """Returns the load of each machine's operators, at most 1. A machine that needs no crew is omitted.

    `work` is the demand per machine and `hours` the available time per operator, both over the same period.
    """
    needs = _compute_pool_demand(snapshot)
    operator_loads = defaultdict[str, float](float)
    for machine, pools in needs.items():
        for pool, attention in pools.items():
            load = work.get(machine, 0.0) * attention / sum(hours[name] for name in pool)
            for name in pool:
                operator_loads[name] += load

    def compute_pool_load(pool: OperatorPool) -> float:
        return sum(operator_loads[name] * hours[name] for name in pool) / sum(hours[name] for name in pool)

    return {machine: min(1.0, max(map(compute_pool_load, pools))) for machine, pools in needs.items()}


def _compute_pool_demand(snapshot: Snapshot) -> dict[str, dict[OperatorPool, float]]:
    """For each machine, the mean number of people from each pool that a run on it keeps busy."""
    shop = snapshot.shop
    demands = DemandCache(snapshot.shop)
    run_counts = Counter[str]()
    units = defaultdict[str, Counter[OperatorPool]](Counter)
    for op in islice((op for job in snapshot.jobs for op in job.operations), SAMPLE_SIZE):
        for mode in iter_modes(shop, op):
            run_counts[mode.machine] += 1
            for need in demands.get_demand(op, mode).run:
                if need.candidates:
                    units[mode.machine][need.candidates] += need.count * need.units
    return {
        machine: {pool: total / ATTENTION_UNITS / run_counts[machine] for pool, total in pools.items()}
        for machine, pools in units.items()
    }
