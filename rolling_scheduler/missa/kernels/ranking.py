"""Non-dominated sorting and crowding distance, for two objectives that are both minimized."""

import math

from rolling_scheduler.missa.kernels.compiler import inlined, kernel
from rolling_scheduler.missa.kernels.layout import NONE, Indices, Reals, Records, define_record

# The last three fields are temporary: a solution's neighbours on its front, and in row i the last member of front i.
PARETO_RANK = define_record(front="i4", crowding="f8", previous="i4", next="i4", last_member="i4")
DUPLICATE = 1 << 30  # the front of a solution whose scores equal those of an earlier one


@inlined
def dominates(scores: Reals, other: Reals) -> bool:
    """Returns whether `scores` is no worse than `other` in both objectives, and better in one."""
    return bool(scores[0] <= other[0] and scores[1] <= other[1] and (scores[0] < other[0] or scores[1] < other[1]))


@inlined
def _get_scores(scores: Reals, solution: int) -> tuple[float, float]:
    return scores[solution, 0], scores[solution, 1]


@inlined
def _sort_lexicographically(order: Indices, scores: Reals) -> None:
    for solution in range(len(order)):
        index = solution
        while index > 0 and _get_scores(scores, int(order[index - 1])) > _get_scores(scores, solution):
            order[index] = order[index - 1]
            index -= 1
        order[index] = solution


@inlined
def _assign_fronts(scores: Reals, ranks: Records, order: Indices) -> int:
    """Adds each solution in `order` to the first front whose last member it beats on the second objective."""
    front_count = 0
    previous = NONE
    for index in range(len(order)):
        solution = int(order[index])
        rank = ranks[solution]
        rank.previous = rank.next = NONE
        if index and _get_scores(scores, int(previous)) == _get_scores(scores, solution):
            rank.front = DUPLICATE
            continue
        front = 0
        while front < front_count and scores[ranks[front].last_member, 1] <= scores[solution, 1]:
            front += 1
        if front < front_count:
            rank.previous = ranks[front].last_member
            ranks[rank.previous].next = solution
        front_count = max(front_count, front + 1)
        rank.front = front
        ranks[front].last_member = previous = solution
    return front_count


@inlined
def _assign_crowding(scores: Reals, ranks: Records, last: int) -> None:
    first = last
    while ranks[first].previous != NONE:
        first = ranks[first].previous
    ranks[first].crowding = ranks[last].crowding = math.inf
    solution = ranks[first].next
    while solution != NONE and solution != last:
        rank = ranks[solution]
        for objective in range(2):
            gap = scores[rank.next, objective] - scores[rank.previous, objective]
            rank.crowding += gap / (scores[last, objective] - scores[first, objective])
        solution = rank.next


@kernel
def rank_scores(scores: Reals, ranks: Records, order: Indices) -> None:
    """Fills `ranks`, and lists the rows of `scores` in `order`: by front, and then by descending crowding distance."""
    _sort_lexicographically(order, scores)
    for solution in order:
        ranks[solution].crowding = 0.0
    for front in range(_assign_fronts(scores, ranks, order)):
        _assign_crowding(scores, ranks, ranks[front].last_member)
    for position in range(1, len(order)):
        solution = order[position]
        key = ranks[solution].front, -ranks[solution].crowding
        index = position
        while index > 0 and (ranks[order[index - 1]].front, -ranks[order[index - 1]].crowding) > key:
            order[index] = order[index - 1]
            index -= 1
        order[index] = solution
