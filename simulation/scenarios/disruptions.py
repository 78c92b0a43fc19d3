"""Draws the disruptions: duration errors, cancellations, breakdowns, absences, scrap and late deliveries."""

import math
from collections.abc import Iterator
from dataclasses import replace
from random import Random

from rolling_scheduler.model.calendars import Interval, merge_intervals
from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.model.events import JobCancelled, MachineReport, OperatorReport
from rolling_scheduler.model.jobs import StepKey
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.references import format_unknown_name
from rolling_scheduler.model.shop import Shop
from simulation.scenarios.forms import FloorSpec, Scenario
from simulation.scenarios.random_streams import StreamFactory, draw_lognormal_factor

MAX_DOWNTIME_COUNT = 1000
_TOO_MANY_BREAKDOWNS = f"floor: each machine would break down over {MAX_DOWNTIME_COUNT} times. Raise breakdown_every."
_TOO_MANY_ABSENCES = f"floor: each operator would fall sick over {MAX_DOWNTIME_COUNT} times. Raise sick_every."


def add_duration_noise(problem: Problem, noise: float, rng: Random) -> Problem:
    """Returns `problem` with actual durations that are log-normal about the planned ones, with sigma `noise`."""
    if not noise:
        return problem
    actual: dict[StepKey, dict[str, float]] = {}
    for job in problem.jobs:
        for op in job.operations:
            factor = draw_lognormal_factor(rng, noise)
            durations = problem.actual.get((job.id, op.step), op.options)
            actual[job.id, op.step] = {name: round(work * factor) for name, work in durations.items()}
    return replace(problem, actual=actual)


def distort_standards(problem: Problem, spread: float, seed: int) -> Problem:
    """Returns `problem` with its standards scaled by one factor per part and step. Actual durations stay."""
    if not spread:
        return problem
    jobs = []
    actual = dict(problem.actual)
    for job in problem.jobs:
        operations = []
        for op in job.operations:
            factor = draw_lognormal_factor(Random(f"{seed} standard of {job.part or job.id} {op.step}"), spread)
            actual.setdefault((job.id, op.step), dict(op.options))
            by_operator = {name: _scale_durations(durations, factor) for name, durations in op.operator_times.items()}
            operations.append(replace(op, options=_scale_durations(op.options, factor), operator_times=by_operator))
        jobs.append(replace(job, operations=tuple(operations)))
    return replace(problem, jobs=tuple(jobs), actual=actual)


def _scale_durations(durations: dict[str, int], factor: float) -> dict[str, int]:
    return {name: math.ceil(work * factor) for name, work in durations.items()}


def sample_steps(problem: Problem, share: float, rng: Random) -> frozenset[StepKey]:
    """Returns a random sample that has each operation with probability `share`."""
    steps = ((job.id, op.step) for job in problem.jobs if share for op in job.operations)
    return frozenset(key for key in steps if rng.random() < share)


def draw_cancellations(problem: Problem, share: float, rng: Random) -> Iterator[JobCancelled]:
    """Cancels each job with probability `share`, before its earliest finish. Jobs that supply others are exempt."""
    predecessor_ids = {name for job in problem.jobs if share for op in job.operations for name, _ in op.waits_for}
    for job in problem.jobs if share else ():
        is_cancelled = rng.random() < share
        time_share = rng.random()
        if is_cancelled and job.id not in predecessor_ids and not job.makes:
            work = sum(min(op.options.values()) for op in job.operations)
            yield JobCancelled(at=max(0, job.release) + int(time_share * work), job=job.id)


def draw_scrap(problem: Problem, share: float, rng: Random) -> dict[StepKey, int]:
    """Returns a scrap count, of up to a fifth of the job's quantity, for each operation with probability `share`."""
    steps = ((job, op) for job in problem.jobs if share and job.quantity for op in job.operations)
    drawn = {(job.id, op.step): (rng.random(), rng.random() * (job.quantity or 0) / 5) for job, op in steps}
    return {key: math.ceil(pieces) for key, (sample, pieces) in drawn.items() if sample < share}


def draw_receipt_delays(floor: FloorSpec, shop: Shop, streams: StreamFactory) -> dict[tuple[str, str], int]:
    """Returns the delay in seconds of each late receipt. Delays are not announced to the scheduler."""
    delays = {}
    for name, material in shop.materials.items():
        rng = streams(f"deliveries of {name}")
        for number, receipt in enumerate(material.receipts, 1):
            is_late = rng.random() < floor.receipts_late
            delay = floor.receipt_delay * draw_lognormal_factor(rng, 0.5)
            if is_late:
                delays[name, receipt.id or str(number)] = round(delay)
    return delays


def draw_machine_stops(
    scenario: Scenario, problem: Problem, end: int, streams: StreamFactory
) -> Iterator[MachineReport]:
    """Yields the reports of each machine's breakdowns and outages.

    The floor expects a repair to take the mean time. It knows how long an outage will last once it has begun.
    """
    machines = problem.shop.machines
    for name, outage in scenario.outages.items():
        if outage.machine not in machines:
            raise InputError(
                f"outages, {quote_value(name)}: this names {format_unknown_name('machine', outage.machine, machines)}"
            )
    for name in machines:
        machine_outages = [outage for outage in scenario.outages.values() if outage.machine == name]
        outages = merge_intervals((round(outage.at), round(outage.at + outage.lasts)) for outage in machine_outages)
        floor = scenario.floor
        rng = streams(f"breakdowns of {name}")
        breakdowns = list(_draw_downtimes(floor.breakdown_every, floor.repair, end, rng, _TOO_MANY_BREAKDOWNS))
        for begin, recovery_time in outages:
            yield MachineReport(type="machine_down", machine=name, at=begin, until=recovery_time, take_off=True)
        for down, recovery_time in merge_intervals(outages + breakdowns):
            if all(down != begin for begin, _ in outages):
                yield MachineReport(
                    type="machine_down", machine=name, at=down, until=down + round(scenario.floor.repair)
                )
            yield MachineReport(type="machine_up", machine=name, at=recovery_time)


def draw_absences(floor: FloorSpec, shop: Shop, end: int, streams: StreamFactory) -> Iterator[OperatorReport]:
    """Yields the reports of each operator's absences before `end`. Each report expects the mean duration."""
    for name in shop.operators:
        rng = streams(f"sickness of {name}")
        for start, recovery_time in _draw_downtimes(floor.sick_every, floor.sick_for, end, rng, _TOO_MANY_ABSENCES):
            yield OperatorReport(type="operator_away", operator=name, at=start, until=start + round(floor.sick_for))
            yield OperatorReport(type="operator_back", operator=name, at=recovery_time)


def _draw_downtimes(
    mean_gap: float | None, mean_duration: float, end: int, rng: Random, limit_message: str
) -> Iterator[Interval]:
    if mean_gap is None:
        return
    if end / (mean_gap + mean_duration) > MAX_DOWNTIME_COUNT:
        raise InputError(limit_message)
    recovery_time = 0
    while (down := recovery_time + math.ceil(rng.expovariate(1 / mean_gap))) < end:
        recovery_time = down + math.ceil(mean_duration * draw_lognormal_factor(rng, 0.5))
        yield down, recovery_time
