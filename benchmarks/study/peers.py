"""pymoo's selection and survival, over the paper's first population, crossover, moves and decoder."""

from collections.abc import Callable
from functools import partial

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

from benchmarks.study.methods import Convergence, Method
from rolling_scheduler.missa.archive import Archive
from rolling_scheduler.missa.kernels.paper.crossover import cross_choices, cross_sequences, split_jobs
from rolling_scheduler.missa.kernels.paper.salps import (
    CHOICE,
    OTHER_MACHINE,
    SEQUENCE,
    Salps,
    make_neighbour,
    score_population,
)
from rolling_scheduler.missa.paper import CROSSOVER_RATE, POPULATION, PaperSwarm
from rolling_scheduler.missa.worker_pool import WorkerPool


def _to_layers(rows: np.ndarray) -> np.ndarray:
    return np.array(rows, np.int32, order="C").reshape(*rows.shape[:-1], 2, -1)


class _SchedulingProblem(Problem):
    def __init__(self, pool: WorkerPool, convergence: Convergence) -> None:
        super().__init__(n_var=2 * pool.evaluator.operation_count, n_obj=2)
        self.pool = pool
        self.course = convergence
        self.min_tardiness = np.inf

    def _evaluate(self, rows: np.ndarray, out: dict, *_: object, **__: object) -> None:
        evaluator = self.pool.evaluator
        salps = Salps(_to_layers(rows), np.zeros((len(rows), 2)))
        score_population(self.pool.tables, evaluator.decoder, evaluator.occupancy, salps)
        out["F"], self.min_tardiness = salps.scores, min(self.min_tardiness, salps.scores[:, 0].min())
        self.course.append((evaluator.evaluation_count / self.pool.budget.effort.iterations, self.min_tardiness))
        evaluator.evaluation_count += len(rows)


class _PaperCrossover(Crossover):
    def __init__(self) -> None:
        super().__init__(2, 2, prob=CROSSOVER_RATE)

    def _do(self, shop: _SchedulingProblem, rows: np.ndarray, *_: object, **__: object) -> np.ndarray:
        parents = _to_layers(rows)
        stream = shop.pool.workers[0].stream
        children = parents.copy()
        kept = np.zeros(len(shop.pool.tables.jobs), np.int32)
        for side in range(2):
            for parent, other_parent, child in zip(parents[side], parents[1 - side], children[side], strict=True):
                split_jobs(kept, stream)
                cross_sequences(parent[SEQUENCE], other_parent[SEQUENCE], kept, child[SEQUENCE])
                cross_choices(parent[CHOICE], other_parent[CHOICE], child[CHOICE], stream)
        return children.reshape(rows.shape)


class _NeighbourhoodMutation(Mutation):
    """Each child makes one of the four moves of the neighbourhood search."""

    def _do(self, shop: _SchedulingProblem, rows: np.ndarray, *_: object, **__: object) -> np.ndarray:
        pool = shop.pool
        children = _to_layers(rows)
        for child, move in zip(children, pool.rng.integers(OTHER_MACHINE + 1, size=len(rows)).tolist(), strict=True):
            make_neighbour(pool.tables, child, move, pool.workers[0].stream)
        return children.reshape(rows.shape)


def _run_peer(algorithm: Callable, pool: WorkerPool, convergence: Convergence) -> None:
    """Runs the pymoo `algorithm`. The iteration limit of `pool` counts evaluations."""
    swarm = PaperSwarm(pool)
    search_limits = pool.budget.effort
    swarm.populate()
    pool.evaluator.evaluation_count = 0
    first = swarm.salps.layers.reshape(POPULATION, -1)
    options = {
        "sampling": first,
        "crossover": _PaperCrossover(),
        "mutation": _NeighbourhoodMutation(),
        "eliminate_duplicates": False,
    }
    method = algorithm(pop_size=POPULATION, **options)
    shop = _SchedulingProblem(pool, convergence)
    with np.errstate(all="ignore"):
        final_population = minimize(
            shop, method, ("n_eval", search_limits.iterations), seed=search_limits.seed, copy_algorithm=False
        ).pop
    pool.archive, evaluations = Archive(POPULATION), pool.evaluator.evaluation_count
    pool.archive.add_solutions(map(swarm.decode_layers, _to_layers(final_population.get("X"))))
    pool.evaluator.evaluation_count = evaluations


def _create_nsga3(**options: object) -> NSGA3:
    return NSGA3(get_reference_directions("das-dennis", 2, n_partitions=POPULATION - 1), **options)


def _create_spea2(**options: object) -> SPEA2:
    # The default survival is one object, which would carry its scaling from one run into the next.
    return SPEA2(survival=SPEA2Survival(normalize=True), **options)


PEERS: dict[str, Method] = {
    "NSGA-II": partial(_run_peer, NSGA2),
    "NSGA-III": partial(_run_peer, _create_nsga3),
    "SPEA2": partial(_run_peer, _create_spea2),
}
