"""The checker's rules for `same_machine_as`, `reserve_machine` and `max_wait`."""

from collections.abc import Iterator, Sequence

from rolling_scheduler.feasibility.crew_rules import RowWithOperation, Violation
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import format_step
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.model.shop import Shop


def _get_station(row: ScheduledOperation) -> tuple[str, int]:
    return row.machine, row.station or 1


def check_same_machine(placed: Sequence[RowWithOperation]) -> Iterator[Violation]:
    """Yields each of the `placed` steps that is not on the station of its `same_machine_as` step."""
    tied = [(row, op) for row, op in placed if op.same_machine_as or op.station]
    rows = {row.key: row for row, _ in placed} if tied else {}
    for row, op in tied:
        earlier = rows.get((row.job, op.same_machine_as or 0))
        if earlier and _get_station(earlier) != _get_station(row):
            yield row.key, f"is not on the machine and station of step {earlier.step}, {quote_value(earlier.machine)}"
        elif op.station not in (None, row.station):
            yield row.key, f"is not at station {op.station} of {quote_value(row.machine)}, where its job has begun"


def check_reservations(shop: Shop, placed: Sequence[RowWithOperation], slack: int) -> Iterator[Violation]:
    """Yields each of the `placed` steps whose reserved station another job uses after its `same_machine_as` step."""
    if not any(op.reserve_machine for _, op in placed):
        return
    queues: dict[tuple[str, int], list[RowWithOperation]] = {}
    for row, op in sorted(placed, key=lambda pair: (pair[0].start, pair[0].end)):
        if not shop.machines[row.machine].outside:
            queues.setdefault(_get_station(row), []).append((row, op))
    for queue in queues.values():
        positions = {row.key: position for position, (row, _) in enumerate(queue)}
        for position, (row, op) in enumerate(queue):
            first = positions.get((row.job, op.same_machine_as or 0), position) if op.reserve_machine else position
            for other, _ in queue[first + 1 : position]:
                # The members of a batch start together, and so are not in between.
                if other.job != row.job and other.end > queue[first][0].end + slack and other.start < row.start - slack:
                    yield (
                        row.key,
                        f"has {quote_value(row.machine)} reserved, but {format_step(*other.key)} uses it in between",
                    )
                    break


def check_max_waits(placed: Sequence[RowWithOperation], slack: int) -> Iterator[Violation]:
    """Yields each of the `placed` steps that starts later than the `max_wait` of a step before it allows."""
    limits = {row.key: (row.end, op.max_wait) for row, op in placed if op.max_wait is not None}
    for row, op in placed if limits else ():
        for step in (step for step in op.follows if (row.job, step) in limits):
            end, max_wait = limits[row.job, step]
            if row.start - end > max_wait + slack:
                wait = to_minutes(row.start - end)
                yield row.key, f'starts {wait} minutes after step {step}, whose "max_wait" is {to_minutes(max_wait)}'
