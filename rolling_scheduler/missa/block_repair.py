"""Repairs a list that violates routing constraints, by making the blocks concerned contiguous; see model/blocks.py."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.missa.kernels.layout import NONE, Indices, Reals, Records, Tables, Timetable
from rolling_scheduler.missa.kernels.links import propagate_keys
from rolling_scheduler.missa.tables.building import reverse_links

SELECTIVE_ROUND_COUNT = 5  # after these, every block is made contiguous


class BlockRepair:
    """The blocks of one problem. `routes` are rows of `ROUTE`, and `links` must be in topological order."""

    def __init__(self, tables: Tables, routes: Records, links: Records) -> None:
        self._links = links
        self._routes = routes
        self._job_of = tables.operations["job"]
        # Each operation is in one unit: its block, or else itself.
        indices = np.arange(len(routes))
        self._unit_of = np.unique(
            np.where(routes["block"] == NONE, -1 - indices, routes["block"]), return_inverse=True
        )[1]
        self._reversed_links = reverse_links(links)
        self._external_links = links[self._unit_of[links["predecessor"]] != self._unit_of[links["successor"]]]

    def repair_list(
        self,
        timetable: Timetable,
        option: Indices,
        time_list: Callable[[Indices, Indices], Timetable],
        sort_by_keys: Callable[[Reals], Indices],
    ) -> Timetable:
        """Returns a timetable near `timetable` with as few violations as possible, which is normally none.

        `option` is what `timetable` was timed with. In the last round, the violated blocks get new options.
        """
        best = timetable
        is_gathered = np.zeros(self._unit_of.max() + 1, bool)
        is_resumed = np.zeros(len(option), bool)
        for round_index in range(SELECTIVE_ROUND_COUNT + 2):
            causes = timetable.violations[timetable.violations != 0] - 1
            is_resumed[causes] |= self._routes["is_resumed"][causes]
            is_gathered[self._unit_of[causes]] = True
            is_gathered |= round_index >= SELECTIVE_ROUND_COUNT
            if round_index > SELECTIVE_ROUND_COUNT:
                option = np.where(np.isin(self._job_of, self._job_of[causes]), NONE, option).astype(np.int32)
            timetable = time_list(sort_by_keys(self._compute_keys(timetable.order, is_gathered, is_resumed)), option)
            best = min(best, timetable, key=lambda candidate: np.count_nonzero(candidate.violations))
            if not best.violations.any():
                break
        return best

    def _compute_keys(self, order: Indices, is_gathered: NDArray[np.bool_], is_resumed: NDArray[np.bool_]) -> Reals:
        """Returns keys that sort as `order` does, but with each gathered unit at the position of its last member.

        Operations that are resumed on a reserved station go first, with all that they depend on.
        """
        count = len(order)
        positions = np.zeros(count)
        positions[order] = np.arange(count)
        keys = positions.copy()
        is_member = is_gathered[self._unit_of]
        predecessors = self._external_links["predecessor"]
        successors = self._external_links["successor"]
        while True:
            propagate_keys(self._links, keys)
            keys[is_member] = self._spread_maximum(keys)[is_member]
            is_tied = is_member[predecessors] & (keys[successors] <= keys[predecessors])
            is_tied |= keys[successors] < keys[predecessors]
            if not is_tied.any():
                break
            np.maximum.at(keys, successors[is_tied], keys[predecessors[is_tied]] + 1 / (count + 1))
        is_first = is_resumed.astype(float)
        first_count = 0
        while first_count < (first_count := int(is_first.sum())):
            propagate_keys(self._reversed_links, is_first)
            is_first[is_member] = self._spread_maximum(is_first)[is_member]
        ranks = np.zeros(count)
        ranks[np.lexsort((positions, self._unit_of * is_member + is_member, keys, -is_first))] = np.arange(count)
        return ranks

    def _spread_maximum(self, values: Reals) -> Reals:
        """Returns, for each operation, the maximum of the non-negative `values` over its unit."""
        maxima = np.zeros(self._unit_of.max() + 1)
        np.maximum.at(maxima, self._unit_of, values)
        spread: Reals = maxima[self._unit_of]
        return spread
