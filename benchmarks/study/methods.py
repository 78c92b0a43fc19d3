"""The paper's method and ours, whole or with one part left out. Each runs on one thread."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from unittest import mock

from rolling_scheduler.feasibility.checker import require_feasible
from rolling_scheduler.missa import paper, search
from rolling_scheduler.missa.annealing_swarm import AnnealingSwarm
from rolling_scheduler.missa.archive import Solution
from rolling_scheduler.missa.compiled_problem import CompiledProblem
from rolling_scheduler.missa.effort import Budget, Effort
from rolling_scheduler.missa.loop import evolve
from rolling_scheduler.missa.paper import PaperSwarm
from rolling_scheduler.missa.pareto_front import compute_front_share, fill_front
from rolling_scheduler.missa.tables.steering import Steering
from rolling_scheduler.missa.target_swarm import TargetSwarm
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.missa.worker_pool import WorkerPool
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.snapshot import Snapshot

SWARMS = {"target": TargetSwarm, "annealing": AnnealingSwarm}

Convergence = list[tuple[float, float]]  # the share of its effort that is spent, and the least tardiness by then


class Result(NamedTuple):
    front: list[tuple[float, float]]  # tardiness and utilization
    course: Convergence
    evaluations: int
    seconds: float


Method = Callable[[WorkerPool, Convergence], None]  # leaves its front in the pool's archive


def run_method(method: Method, problem: Problem, search_limits: Effort) -> Result:
    warm_up("missa")
    warm_up("paper")
    snapshot = Snapshot.from_problem(problem)
    budget = Budget(search_limits)
    convergence = []
    compiled = CompiledProblem(snapshot, Steering())
    with closing(WorkerPool(compiled, budget)) as pool:
        method(pool, convergence)
    seconds = budget.elapsed
    plans = [compiled.build_plan(solution) for solution in pool.archive.front]
    for plan in plans:
        require_feasible(snapshot, plan)
    convergence = [
        (share, tardiness / MINUTE) for share, tardiness in [*convergence, (1.0, pool.archive.front[0].objective)]
    ]
    return Result([plan.figures[:2] for plan in plans], convergence, pool.workers[0].evaluation_count, seconds)


def _skip(*_: object) -> None:
    pass


def run_paper_method(pool: WorkerPool, convergence: Convergence, without: str = "", **settings: float) -> None:
    class RecordingSwarm(PaperSwarm):
        def select_food(self) -> None:
            super().select_food()
            convergence.append((pool.budget.progress, self.salps.scores[:, 0].min()))

    swarm = RecordingSwarm(pool, **settings)
    if hasattr(swarm, without):
        setattr(swarm, without, _skip)
    random_initialization = mock.patch.multiple(paper, SEQUENCE_RULES=(0, 0, 1), MACHINE_RULES=(0, 0, 1))
    with random_initialization if without == "rules" else nullcontext():
        evolve(swarm)
    swarm.archive_front()


def _fill_by_swarm_move(swarm: AnnealingSwarm) -> None:
    while swarm.salps and len(swarm.offspring) < swarm.pacing.offspring_count:
        swarm.offspring.append(swarm._move_salp())


def _fill_with_copies(swarm: AnnealingSwarm) -> None:
    while swarm.salps and len(swarm.offspring) < swarm.pacing.offspring_count:
        swarm.offspring.append(swarm.salps[swarm.pool.rng.integers(len(swarm.salps))])


@contextmanager
def disable_operators(
    *, move: bool = False, cross: bool = False, swarms: Sequence[str] = tuple(SWARMS)
) -> Iterator[None]:
    """Disables the swarm move if `move` and the crossover if `cross`, in the `swarms`, which are keys of `SWARMS`.

    The target swarm's targets then stay as they are, or its children share no prefix with the food. The annealing
    swarm keeps its offspring count: the remaining operator makes all of them, or else they are copies of salps.
    """
    with ExitStack() as stack:
        for swarm_class in (SWARMS[name] for name in swarms):
            if move:
                stack.enter_context(mock.patch.object(swarm_class, "move", _skip))
            if cross:
                fill_offspring = _fill_with_copies if move else _fill_by_swarm_move
                replacement = fill_offspring if swarm_class is AnnealingSwarm else _skip
                stack.enter_context(mock.patch.object(swarm_class, "cross", replacement))
        yield


class _SwarmWithoutAnnealing(AnnealingSwarm):
    """Only decodes its offspring, so it has time for a larger population and more generations."""

    def populate(self) -> None:
        generation_count = max(1, round(self.pool.total_seconds * 300))
        self.pacing = replace(self.pacing, population_size=40, offspring_count=12, generation_count=generation_count)
        super().populate()

    def search_neighbourhoods(self) -> None:
        decode_keys = self.pool.evaluator.decode_keys
        children = [child if isinstance(child, Solution) else decode_keys(*child) for child in self.offspring]
        self.offspring = []
        self.select_survivors(children)


def _disable_annealing() -> AbstractContextManager[object]:
    return mock.patch.object(search, "AnnealingSwarm", _SwarmWithoutAnnealing)


def _disable_target_swarm() -> AbstractContextManager[object]:
    """The annealing swarm gets all the time, and starts from the greedy solution."""
    return mock.patch.object(search, "_construct_solutions", return_value=([], 0.0))


def run_search(
    pool: WorkerPool,
    convergence: Convergence,
    patch: Callable[[], AbstractContextManager[object]] = nullcontext,
    fills_front: bool = True,
) -> None:
    """Runs our search in the context that `patch` returns, and appends each archive update to `convergence`."""
    add_solutions = pool.archive.add_solutions

    def add_and_record(solutions: Sequence[Solution]) -> None:
        add_solutions(solutions)
        convergence.append((min(1.0, pool.budget.progress), pool.archive.front[0].objective))

    pool.archive.add_solutions = add_and_record
    with patch():
        search.minimize_cost(pool, 1 - compute_front_share(pool) * fills_front)
    if fills_front:
        fill_front(pool)


ABLATIONS: dict[str, Method] = {
    "No mixed start": partial(run_paper_method, without="rules"),
    "No crossover": partial(run_paper_method, without="cross"),
    "No neighbourhoods": partial(run_paper_method, without="search_neighbourhoods"),
}
OURS: dict[str, Method] = {
    "Ours": run_search,
    "Ours, no target swarm": partial(run_search, patch=_disable_target_swarm),
    "Ours, no swarm move": partial(run_search, patch=partial(disable_operators, move=True)),
    "Ours, no crossover": partial(run_search, patch=partial(disable_operators, cross=True)),
    "Ours, neither move": partial(run_search, patch=partial(disable_operators, move=True, cross=True)),
    "Ours, no annealing": partial(run_search, patch=_disable_annealing),
    "Ours, no front filling": partial(run_search, fills_front=False),
}
