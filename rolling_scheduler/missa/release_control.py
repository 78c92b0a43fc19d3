"""Decides how long each job with a `due_buffer` is held; see model/holds.py.

The search treats holds as releases. Before the search, the shop is simulated with the dispatching rule, and each hold
is lowered by how far its job finishes after its buffered due date. After the search, a hold that makes any job late is
lowered again. Times are on the working clock.
"""

import numpy as np
from numpy.typing import NDArray

from rolling_scheduler.missa.annealers import ListAnnealer, WorkLimit
from rolling_scheduler.missa.archive import Solution
from rolling_scheduler.missa.beam_search import BeamSearch, BeamTask
from rolling_scheduler.missa.compiled_problem import CompiledProblem
from rolling_scheduler.missa.effort import Budget, Effort
from rolling_scheduler.missa.job_targets import TargetPlanner
from rolling_scheduler.missa.kernels.layout import Reals, Timetable
from rolling_scheduler.missa.kernels.links import propagate_keys
from rolling_scheduler.missa.kernels.random_streams import create_streams
from rolling_scheduler.missa.tables.building import get_open_jobs, reverse_links
from rolling_scheduler.missa.tables.profile import ShopProfile, measure_profile
from rolling_scheduler.missa.tables.steering import Steering
from rolling_scheduler.missa.tables.working_clock import convert_to_calendar_time, convert_to_working_time
from rolling_scheduler.model.holds import apply_holds, compute_latest_holds, get_buffered_due
from rolling_scheduler.model.snapshot import Snapshot

ROUND_COUNT = 12
RELAXING_SHIFTS = 1, 4, 16, 64, np.inf  # mean durations by which a harmful hold is lowered
RELAXING_SECONDS = 0.002  # of annealing after each of those
RELAXING_TEMPERATURE = 0.01  # mean durations of lateness


class _Holds:
    """Converts between the holds of a compiled `problem` and an array with one working time for each job."""

    def __init__(self, problem: CompiledProblem, timetable: Timetable) -> None:
        self._problem = problem
        self._reversed_links = reverse_links(problem.evaluator.links)
        self.jobs = get_open_jobs(problem.snapshot)
        self.profile: ShopProfile = measure_profile(problem.tables, problem.resources, timetable)

    def read(self) -> Reals:
        snapshot = self._problem.snapshot
        timestamps = np.array([snapshot.holds.get(job.id, snapshot.now) - snapshot.now for job in self.jobs])
        return convert_to_working_time(self.profile.clock, timestamps)

    def write(self, holds: Reals) -> None:
        timestamps = np.floor(convert_to_calendar_time(self.profile.clock, holds) + 1e-3).astype(np.int64)
        pairs = zip(self.jobs, (timestamps + self._problem.snapshot.now).tolist(), strict=True)
        self._problem.set_holds({job.id: timestamp for job, timestamp in pairs})

    def compute_job_maxima(self, values: Reals) -> Reals:
        maxima: Reals = np.maximum.reduceat(values, self._problem.tables.jobs["first_operation"])
        return maxima

    def measure_lateness(self, timetable: Timetable, dates: Reals) -> Reals:
        """Returns for each job the most by which it, or a job that waits for it, finishes after its one of `dates`."""
        finishes = convert_to_working_time(self.profile.clock, self.compute_job_maxima(timetable.end.astype(float)))
        lateness = (finishes - convert_to_working_time(self.profile.clock, dates))[self._problem.evaluator.job_of]
        propagate_keys(self._reversed_links, lateness)
        return self.compute_job_maxima(lateness)


def plan_holds(snapshot: Snapshot) -> Snapshot:
    """Returns `snapshot` with the latest holds at which the dispatching rule keeps each job's `due_buffer`."""
    snapshot = apply_holds(snapshot, compute_latest_holds(snapshot))
    if not snapshot.holds:
        return snapshot
    problem = CompiledProblem(snapshot, Steering())
    tables = problem.tables
    timetable = problem.greedy_solution.timetable
    converter = _Holds(problem, timetable)
    buffered_dues = [get_buffered_due(snapshot.shop, job) for job in converter.jobs]
    dates = np.array([np.inf if date is None else date - snapshot.now for date in buffered_dues])
    stream = create_streams(1, 1)[0]
    target_planner = TargetPlanner(problem.evaluator, converter.profile)
    dispatcher = BeamSearch(tables, problem.resources, converter.profile, target_planner, stream)
    prices = np.zeros((3, len(tables.machines) + (len(problem.resources.members) if problem.resources else 0)))
    task = BeamTask(target_planner.plan_initial_targets(stream), timetable, prices)
    limit = WorkLimit(0.0, Budget(Effort(iterations=1, threads=1)))  # a beam of width 1
    holds = converter.read()
    # Holds only fall. A job that finishes early may still have to, for the jobs that queue behind it.
    for _ in range(ROUND_COUNT):
        timetable = problem.evaluator.evaluate_order(*dispatcher.decode(task, limit)).timetable
        lateness = converter.measure_lateness(timetable, dates)
        if not (lateness[holds > 0] > 0).any():
            break
        holds = np.maximum(0, holds - np.maximum(0, lateness))
        converter.write(holds)
    return problem.snapshot


def relax_holds(problem: CompiledProblem, solution: Solution) -> Solution:
    """Lowers each hold of `problem` that makes a job late in `solution`, and returns the resulting solution."""
    tables = problem.tables
    converter = _Holds(problem, solution.timetable)
    profile = converter.profile
    annealer = ListAnnealer(tables, problem.resources, profile, create_streams(1, 1)[0])
    annealer.set_busy_reward(problem.busy_reward)
    limit = WorkLimit(RELAXING_SECONDS, Budget(Effort(iterations=1, threads=1)))
    temperature = RELAXING_TEMPERATURE * tables.mean_duration * profile.weight_unit
    evaluator = problem.evaluator
    for shift in RELAXING_SHIFTS:
        holds = converter.read()
        is_harmful = (holds > 0) & _find_harmful_holds(problem, converter, annealer, solution.timetable)
        if not is_harmful.any():
            break
        lowered = np.where(is_harmful, np.maximum(0, holds - shift * profile.time_unit), holds)
        converter.write(lowered)
        starts = convert_to_working_time(profile.clock, solution.timetable.start)
        keys = starts - (holds - lowered)[evaluator.job_of]
        candidates = (
            evaluator.evaluate_order(solution.timetable.order, solution.timetable.option),
            evaluator.decode_keys(keys, evaluator.get_choice(solution.timetable)),
        )
        annealed = [
            evaluator.evaluate_order(*annealer.anneal(candidate.timetable, (temperature, temperature), limit))
            for candidate in candidates
        ]
        best = min(annealed, key=lambda candidate: candidate.cost)
        if best.objective < solution.objective and best.cost < solution.cost:
            solution = best
        else:
            converter.write(holds)
    return solution


def _find_harmful_holds(
    problem: CompiledProblem, converter: _Holds, annealer: ListAnnealer, timetable: Timetable
) -> NDArray[np.bool_]:
    """Returns whether each job is late, is waited for by a late job, or begins the critical path of one."""
    tables = problem.tables
    weights = tables.job_terms["weight"]
    lateness = converter.measure_lateness(timetable, np.where(weights > 0, tables.job_terms["target"], np.inf))
    if not (lateness > 0).any():
        return lateness > 0
    annealer.compute_prices(timetable, 0.0, 0.0, annealer.state.softness)
    is_waiting_for_hold = timetable.start < tables.operations["release"] + tables.mean_duration
    sensitivities = converter.compute_job_maxima(annealer.state.dependencies["sensitivity"] * is_waiting_for_hold)
    is_harmful: NDArray[np.bool_] = (lateness > 0) | (sensitivities > weights[weights > 0].min() / 2)
    return is_harmful
