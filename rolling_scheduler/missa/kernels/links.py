"""Precedence constraints in the kernels."""

from rolling_scheduler.missa.kernels.compiler import inlined, kernel
from rolling_scheduler.missa.kernels.layout import Reals, Records, Seconds, Tables


@inlined
def compute_ready_time(tables: Tables, end: Seconds, op: int, requires_whole_lot: bool = False) -> int:
    """Returns the earliest start that the release of `op` and the `end` of each predecessor allow.

    Overlapping links count only if it `requires_whole_lot`. Otherwise `time_operation` applies them.
    """
    operation = tables.operations[op]
    ready: int = operation.release
    for index in range(operation.first_link, operation.first_link + operation.link_count):
        link = tables.links[index]
        if requires_whole_lot or not link.overlaps:
            ready = max(ready, end[link.predecessor] + link.lag)
    return ready


@inlined
def find_latest_operation(end: Seconds, first_operation: int, last_operation: int) -> int:
    """Returns the operation from `first_operation` to `last_operation`, inclusive, whose `end` is latest."""
    latest = last_operation
    for op in range(first_operation, last_operation):
        if end[op] > end[latest]:
            latest = op
    return latest


@kernel
def compute_path_lengths(operations: Records, links: Records) -> None:
    """Fills `work_before` and `work_after` of the `operations`. The `links` must be in topological order."""
    for link in links:
        predecessor = operations[link.predecessor]
        successor = operations[link.successor]
        length = predecessor.work_before + predecessor.min_duration + link.lag
        successor.work_before = max(successor.work_before, length)
    for index in range(len(links) - 1, -1, -1):
        link = links[index]
        predecessor = operations[link.predecessor]
        successor = operations[link.successor]
        predecessor.work_after = max(predecessor.work_after, link.lag + successor.min_duration + successor.work_after)


@kernel
def propagate_keys(links: Records, keys: Reals) -> None:
    """Raises each operation's key to the `keys` of its predecessors. The `links` must be in topological order."""
    for link in links:
        keys[link.successor] = max(keys[link.successor], keys[link.predecessor])


@kernel
def compute_tails(links: Records, durations: Reals, tails: Reals) -> None:
    """Raises `tails` to the longest path from each operation's start. The `links` must be in topological order."""
    for index in range(len(links) - 1, -1, -1):
        link = links[index]
        length = durations[link.predecessor] + link.lag + tails[link.successor]
        tails[link.predecessor] = max(tails[link.predecessor], length)
