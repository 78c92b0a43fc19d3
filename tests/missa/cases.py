import os

from rolling_scheduler.feasibility.infeasibility import exclude_infeasible
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.compiled_problem import CompiledProblem
from rolling_scheduler.missa.effort import Budget, Effort
from rolling_scheduler.missa.search import search
from rolling_scheduler.missa.tables.building import get_open_jobs
from rolling_scheduler.missa.tables.steering import Steering
from rolling_scheduler.missa.worker_pool import WorkerPool
from rolling_scheduler.model.snapshot import Snapshot

EVERY_WEIGHT = {"flow": 0.2, "work": 0.5, "early": 1.5, "margin": 0.4, "steadiness": 300, "soon": 20_000}


def scale_example_count(count):
    """Returns `count` in the slow run, which checks bounds too, and a quarter of it otherwise."""
    return count if os.environ.get("NUMBA_BOUNDSCHECK") else count // 4


def has_work(document):
    return bool(get_open_jobs(exclude_infeasible(Snapshot.from_problem(parse_problem(document)))))


def compile_problem(problem, steering=None, previous_rows=()):
    return CompiledProblem(exclude_infeasible(Snapshot.from_problem(problem)), steering or Steering(), previous_rows)


def compile_with_every_term(problem, lean=0.0, objective="tardiness"):
    first = compile_problem(problem)
    steering = Steering(lean=lean, objective=objective, **EVERY_WEIGHT)
    return compile_problem(problem, steering, first.build_plan(first.greedy_solution).operations)


def create_pool(compiled):
    """Returns a pool with one worker, which starts no thread."""
    return WorkerPool(compiled, Budget(Effort(iterations=1, threads=1)))


def run_search(problem, algorithm="missa", iterations=5, seed=1, threads=2):
    budget = Budget(Effort(iterations=iterations, seed=seed, threads=threads))
    return search(exclude_infeasible(Snapshot.from_problem(problem)), budget, algorithm)
