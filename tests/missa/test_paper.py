import numpy as np
from hypothesis import given

from rolling_scheduler.missa.kernels.paper import salps, seeding
from rolling_scheduler.missa.kernels.paper.crossover import cross_choices, cross_sequences, split_jobs
from rolling_scheduler.missa.kernels.random_streams import create_streams
from tests.missa.cases import compile_problem, run_search
from tests.shops import generate_random_problem, make_job, make_problem
from tests.strategies import seeds


def genes(*values):
    return np.array(values, np.int32)


def test_pox_keeps_one_set_of_jobs_in_place_and_fills_in_the_others_order():
    child = genes(0, 0, 0, 0, 0, 0)
    cross_sequences(genes(0, 1, 2, 0, 1, 2), genes(2, 2, 0, 1, 0, 1), genes(1, 0, 0), child)
    assert child.tolist() == [0, 2, 2, 0, 1, 1]


@given(seeds)
def test_neither_set_of_jobs_is_empty(seed):
    kept = genes(0, 0)
    split_jobs(kept, create_streams(seed, 1)[0])
    assert sorted(kept) == [0, 1]


@given(seeds)
def test_two_point_crossover_takes_one_stretch_from_the_other_parent(seed):
    child = np.zeros(12, np.int32)
    cross_choices(np.zeros(12, np.int32), np.ones(12, np.int32), child, create_streams(seed, 1)[0])
    assert set("".join(map(str, child)).strip("0")) == {"1"}


def test_global_selection_carries_loads_from_job_to_job_and_local_selection_does_not():
    tables = compile_problem(
        make_problem("AB", make_job("1", {"A": 10, "B": 11}), make_job("2", {"A": 10, "B": 11}))
    ).tables
    result = {}
    for rule in (seeding.GLOBAL_LOAD, seeding.LOCAL_LOAD):
        choice = genes(0, 0)
        seeding.seed_choice(tables, rule, choice, genes(0, 0), np.zeros(2), create_streams(1, 1)[0])
        result[rule] = sorted(choice)
    assert result == {seeding.GLOBAL_LOAD: [0, 1], seeding.LOCAL_LOAD: [0, 0]}


def test_the_sequence_rules_take_most_work_remaining_or_the_shortest_step():
    evaluator = compile_problem(make_problem("M", make_job("0", {"M": 5}, {"M": 1}), make_job("1", {"M": 3}))).evaluator
    result = {}
    for rule in (seeding.MOST_WORK, seeding.SHORTEST_STEP):
        priority = np.zeros(3)
        seeding.seed_sequence(evaluator.tables, rule, genes(0, 0, 0), genes(0, 0, 0), priority, create_streams(1, 1)[0])
        result[rule] = evaluator.job_of[np.argsort(priority, kind="stable")].tolist()
    assert result == {seeding.MOST_WORK: [0, 1, 0], seeding.SHORTEST_STEP: [1, 0, 0]}


@given(seeds)
def test_each_neighbourhood_makes_its_own_kind_of_change(seed):
    evaluator = compile_problem(make_problem("AB", *(make_job(str(n), {"A": 1, "B": 2}) for n in range(9)))).evaluator
    stream, plain = create_streams(seed, 1)[0], list(range(9))
    for kind in (salps.SWAP, salps.MOVE, salps.REVERSE, salps.OTHER_MACHINE):
        layers = np.array([plain, [0] * 9], np.int32)
        salps.make_neighbour(evaluator.tables, layers, kind, stream)
        sequence = layers[0].tolist()
        assert layers[1].sum() == (kind == salps.OTHER_MACHINE)
        if kind == salps.OTHER_MACHINE:
            assert sequence == plain
            continue
        changed = [index for index in plain if sequence[index] != index]
        now, was = sequence[changed[0] : changed[-1] + 1], plain[changed[0] : changed[-1] + 1]
        assert (
            now
            in {
                salps.SWAP: [[was[-1], *was[1:-1], was[0]]],
                salps.MOVE: [was[1:] + was[:1], was[-1:] + was[:-1]],
                salps.REVERSE: [was[::-1]],
            }[kind]
        )


def test_more_iterations_improve_on_the_first_population():
    shop = generate_random_problem(3, jobs=20, plain=True)
    assert run_search(shop, "paper", 30).front[0].objective < run_search(shop, "paper", 1).front[0].objective
