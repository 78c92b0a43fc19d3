"""Computes a shop's maximum throughput, which defines a load of 1."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

from scipy.optimize import linprog
from scipy.sparse import coo_array

from rolling_scheduler.model.clock import DAY, HOUR
from rolling_scheduler.model.crews import get_crew
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.shop import Resource, Shop

Demand = list[tuple[Operation, float]]  # operations, each with its mean count per job
_ResourceKey = tuple[str, str]  # kind and id of a machine, operator, tool or skill
_Usage = tuple[tuple[_ResourceKey, float], ...]  # resource hours per hour of the operation's fastest mode
_Modes = tuple[_Usage, ...]

CALENDAR_WEEKS = 8  # the period over which a calendar's open share is averaged


def compute_min_interarrival_time(demand: Demand, shop: Shop, attendance: float = 1) -> float:
    """Returns the mean seconds between jobs at which `demand` saturates `shop`, with no setups and ideal sharing.

    Operators work the share `attendance` of their shifts.
    """
    hours: Counter[_Modes] = Counter()
    for op, frequency in demand:
        if fastest := min(op.allowed_options.values()):
            hours[tuple(sorted(_list_modes(op, shop, fastest)))] += fastest * frequency / HOUR  # type: ignore[assignment]
    supply = {
        ("machine", name): resource.stations * _get_open_share(shop, resource)
        for name, resource in shop.machines.items()
    }
    supply |= {
        ("operator", name): attendance * _get_open_share(shop, resource) for name, resource in shop.operators.items()
    }
    supply |= {("tool", name): float(tool.count) for name, tool in shop.tools.items()}
    skills = tuple((name, skill) for name, operator in shop.operators.items() for skill in operator.skills)
    return HOUR * _minimize_peak_load(tuple(hours.items()), tuple(supply.items()), skills) if hours else 0.0


def _get_open_share(shop: Shop, resource: Resource) -> float:
    span = CALENDAR_WEEKS * 7 * DAY
    return shop.get_open_time(Resource(resource.id, resource.calendar)).count_open_seconds(0, span) / span


def _list_modes(op: Operation, shop: Shop, fastest: int) -> Iterator[_Usage]:
    for name, min_duration in op.allowed_options.items():
        machine = shop.machines[name]
        capacity_share = op.size / machine.batch if machine.batch else 1.0
        uses = [] if machine.outside else [(("machine", name), capacity_share)]
        uses += [
            (("skill", entry.skill), entry.count * entry.share * capacity_share)
            for entry in get_crew(shop, op, name)
            if entry.during != "setup"
        ]
        # A tool stays on its machine while that is closed.
        uses += [(("tool", tool), 1 / (_get_open_share(shop, machine) or 1)) for tool in op.tools]
        for operator, work in op.operator_times.get(name, {"": min_duration}).items():
            operator_usage = [(("operator", operator), 1.0)] if operator else []
            yield tuple((resource, amount * round(work / fastest, 2)) for resource, amount in [*uses, *operator_usage])


@lru_cache(maxsize=32)
def _minimize_peak_load(
    hours: tuple[tuple[_Modes, float], ...], supply: _Usage, skills: tuple[tuple[str, str], ...]
) -> float:
    """Solves a linear programme whose first variable is the result.

    The other variables are the hours of each mode of each kind of work, and the hours that each operator gives to each
    skill.
    """
    modes = [(kind, usage) for kind, (usages, _) in enumerate(hours) for usage in usages]
    columns: list[_Usage] = [tuple((name, -share) for name, share in supply), *(usage for _, usage in modes)]
    columns += [((("operator", name), 1), (("skill", skill), -1)) for name, skill in skills]
    row_indices: dict[_ResourceKey, int] = {}
    cells = [
        (amount, row_indices.setdefault(name, len(row_indices)), column)
        for column, usage in enumerate(columns)
        for name, amount in usage
    ]
    amounts, *indices = zip(*cells, strict=True)
    kinds = [1] * len(modes), ([kind for kind, _ in modes], range(1, len(modes) + 1))
    result = linprog(
        [1] + [0] * (len(columns) - 1),
        A_ub=coo_array((amounts, tuple(indices)), shape=(len(row_indices), len(columns))),
        b_ub=[0] * len(row_indices),
        A_eq=coo_array(kinds, shape=(len(hours), len(columns))),
        b_eq=[work for _, work in hours],
    )
    if not result.success:
        raise InputError("shop: an operation has no machine or crew with any open time. Add hours to its calendar.")
    return round(float(result.fun), 9)
