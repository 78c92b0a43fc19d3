"""Blocks: the sets of operations that `max_wait` and `reserve_machine` bind together in time.

Booking a block's operations with no other work in between satisfies both constraints, if anything can.
"""

from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rolling_scheduler.model.jobs import Job, StepKey
from rolling_scheduler.model.links import iter_links


def find_blocks(jobs: Sequence[Job]) -> dict[StepKey, int]:
    """Maps each operation of `jobs` that is in a block to the number of that block.

    Each constraint is a backward edge in the precedence graph, and a block is a strongly connected component. So it
    includes every operation on a path between two members, and blocks never wait for each other in a cycle.
    """
    if not any(op.max_wait is not None or op.reserve_machine for job in jobs for op in job.operations):
        return {}
    operations = {(job.id, op.step): op for job in jobs for op in job.operations}
    index_of = {key: index for index, key in enumerate(operations)}
    edges = [(index_of[link.before], index_of[link.after]) for link in iter_links(jobs)]
    for (job, step), op in operations.items():
        earlier_steps = [before for before in op.follows if (job, before) in operations]
        bound_steps = [before for before in earlier_steps if operations[job, before].max_wait is not None]
        if op.reserve_machine and op.same_machine_as is not None and (job, op.same_machine_as) in operations:
            bound_steps.append(op.same_machine_as)
        edges += [(index_of[job, step], index_of[job, before]) for before in bound_steps]
    if not edges:
        return {}
    graph = coo_array((np.ones(len(edges)), tuple(np.transpose(edges))), (len(operations),) * 2)
    components = connected_components(graph, connection="strong")[1]
    is_in_block = np.bincount(components)[components] > 1
    return {key: int(components[index]) for key, index in index_of.items() if is_in_block[index]}


def list_block_members(jobs: Sequence[Job], blocks: Mapping[StepKey, int]) -> dict[int, list[StepKey]]:
    """Returns the operations of each of the `blocks` of `jobs`, in topological order."""
    sorter: TopologicalSorter[StepKey] = TopologicalSorter()
    for link in iter_links(jobs) if blocks else ():
        if link.before in blocks and link.after in blocks:
            sorter.add(link.after, link.before)
    members: dict[int, list[StepKey]] = {}
    for key in sorter.static_order():
        members.setdefault(blocks[key], []).append(key)
    return members
