import numpy as np
import pytest
from hypothesis import given

from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.kernels.paper import keys
from rolling_scheduler.missa.kernels.random_streams import create_streams
from tests.missa.cases import compile_problem
from tests.shops import make_job, make_problem
from tests.strategies import problem_documents, seeds


def test_ranked_order_value_hands_out_draws_as_in_the_papers_example():
    tables = compile_problem(make_problem(["M"], *(make_job(name, *[{"M": 1}] * 3) for name in "123"))).tables
    sequence = np.array([3, 2, 1, 2, 1, 3, 2, 1, 3], np.int32) - 1
    draws, result = np.array([0.13, 0.24, 0.63, 0.38, 0.72, 0.76, 0.21, 0.98, 0.56]), np.zeros(9)
    keys.encode_sequence(tables, sequence, draws, result, np.zeros((2, 9), np.int32))
    assert result.tolist() == [0.72, 0.38, 0.13, 0.56, 0.21, 0.76, 0.63, 0.24, 0.98]


@given(problem_documents(), seeds)
def test_a_round_trip_through_the_real_form_changes_neither_layer(shop, seed):
    tables, rng = compile_problem(parse_problem(shop)).tables, np.random.default_rng(seed)
    size = len(tables.operations)
    sequence = rng.permutation(tables.operations["job"])
    choice = rng.integers(tables.operations["option_count"]).astype(np.int32)
    real, back, buffers = np.zeros(size), np.zeros(size, np.int32), np.zeros((2, size), np.int32)
    keys.encode_sequence(tables, sequence, rng.random(size), real, buffers)
    keys.decode_sequence(tables, real, back, buffers)
    assert back.tolist() == sequence.tolist()
    keys.encode_choice(tables, choice, real)
    keys.decode_choice(tables, real, back)
    assert back.tolist() == choice.tolist()


def test_a_key_of_one_takes_the_last_option():
    tables, choice = compile_problem(make_problem("AB", make_job("J", {"A": 1, "B": 1}))).tables, np.zeros(1, np.int32)
    keys.decode_choice(tables, np.ones(1), choice)
    assert choice[0] == 1


def test_the_leader_stays_within_its_reach_of_the_food_and_inside_the_unit_interval():
    food, moved = np.linspace(0, 1, 500), np.zeros(500)
    keys.move_leader(moved, food, 0.25, create_streams(1, 1)[0])
    assert 0.2 < (moved - food).max() <= 0.25
    assert -0.25 <= (moved - food).min() < -0.2
    assert (moved.min(), moved.max()) == (0, 1)


def test_the_leaders_reach_falls_from_two():
    assert [keys.compute_leader_radius(0), keys.compute_leader_radius(0.25)] == pytest.approx([2, 2 / np.e])


def test_a_follower_goes_half_way_to_the_salp_ahead():
    mine = np.array([0.0, 1.0])
    keys.move_follower(mine, np.array([0.5, 0.5]))
    assert mine.tolist() == [0.25, 0.75]
