"""The paper's crossover: POX for the sequence layer, and two-point for the machine layer."""

from rolling_scheduler.missa.kernels.compiler import kernel
from rolling_scheduler.missa.kernels.layout import Indices
from rolling_scheduler.missa.kernels.random_streams import Stream, draw_integer


@kernel
def split_jobs(is_kept: Indices, stream: Stream) -> None:
    """Sets `is_kept` for a random subset of the jobs: not none, and not all unless there is only one."""
    for job in range(len(is_kept)):
        is_kept[job] = draw_integer(stream, 2)
    kept_job = draw_integer(stream, len(is_kept))
    is_kept[(kept_job + 1 + draw_integer(stream, len(is_kept) - 1)) % len(is_kept)] = 0
    is_kept[kept_job] = 1


@kernel
def cross_sequences(parent: Indices, mate: Indices, is_kept: Indices, child: Indices) -> None:
    """Fills `child` with the kept jobs at their positions in `parent`, and the others in their order in `mate`."""
    mate_position = 0
    for position in range(len(parent)):
        if is_kept[parent[position]]:
            child[position] = parent[position]
            continue
        while is_kept[mate[mate_position]]:
            mate_position += 1
        child[position] = mate[mate_position]
        mate_position += 1


@kernel
def cross_choices(parent: Indices, mate: Indices, child: Indices, stream: Stream) -> None:
    """Fills `child` from `mate` between two random operations, and from `parent` elsewhere."""
    first = draw_integer(stream, len(parent))
    second = draw_integer(stream, len(parent))
    for op in range(len(parent)):
        child[op] = mate[op] if min(first, second) <= op <= max(first, second) else parent[op]
