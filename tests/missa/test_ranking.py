import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rolling_scheduler.missa.archive import compute_pareto_ranks
from rolling_scheduler.missa.kernels.ranking import DUPLICATE


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8)), min_size=1, max_size=30, unique=True))
def test_fronts_are_those_found_by_peeling_off_the_undominated(points):
    order, ranks = compute_pareto_ranks(np.array(points, float))
    left, front = set(points), 0
    while left:
        peeled = {p for p in left if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in left)}
        assert {ranks["front"][points.index(point)] for point in peeled} == {front}
        left, front = left - peeled, front + 1
    assert ranks["front"][order].tolist() == sorted(ranks["front"])


def test_the_ends_of_a_front_come_first_and_then_the_least_crowded():
    order, ranks = compute_pareto_ranks(np.array([(0, 10), (1, 9), (2, 8), (10, 0)], float))
    assert order.tolist() == [0, 3, 2, 1]
    assert ranks["crowding"][1:3].tolist() == pytest.approx([0.4, 1.8])


def test_a_repeat_of_the_same_two_figures_ranks_behind_even_a_dominated_solution():
    order, ranks = compute_pareto_ranks(np.array([(1, 1), (1, 1), (5, 5)], float))
    assert order.tolist() == [0, 2, 1]
    assert ranks["front"].tolist() == [0, DUPLICATE, 1]
