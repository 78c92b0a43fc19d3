"""Assigns a new job its due date and its weight."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random

from rolling_scheduler.model.clock import MINUTE, NEVER
from rolling_scheduler.model.jobs import Job, StepKey
from rolling_scheduler.model.shop import Shop
from simulation.scenarios.forms import Scenario


def assign_due_date_and_weight(jobs: Sequence[Job], scenario: Scenario, shop: Shop, rng: Random) -> Job:
    """Returns the last of `jobs`, which waits for the others, with its due date and weight.

    A historical job keeps its own values, unless `scenario` specifies them.
    """
    job = jobs[-1]
    order_spec = scenario.orders
    is_new = not scenario.uses_history
    factor = rng.uniform(*order_spec.due_factor)
    weight_sample = rng.random()
    is_rush = rng.random() < order_spec.rush
    if is_rush:
        return replace(
            job, due=_compute_due_date(jobs, shop, order_spec.rush_due_factor), weight=order_spec.rush_weight
        )
    if is_new or order_spec.model_fields_set & {"due_factor", "due_after"}:
        has_only_offset = order_spec.model_fields_set & {"due_factor", "due_after"} == {"due_after"}
        job = replace(job, due=_compute_due_date(jobs, shop, 0 if has_only_offset else factor) + order_spec.due_after)
    if is_new or "weights" in order_spec.model_fields_set:
        job = replace(job, weight=float(order_spec.weights[int(weight_sample * len(order_spec.weights))]))
    return job


def _compute_due_date(jobs: Sequence[Job], shop: Shop, factor: float) -> float:
    """Returns the end of the critical path of `jobs`, with minimum durations times `factor`, in open time."""
    ends: dict[StepKey, int] = {}
    for job in jobs:
        for op in job.operations:
            predecessor_ends = (
                end for key, end in ends.items() for link in op.waits_for if link in (key, (key[0], None))
            )
            at = max(
                [job.release, *(ends[job.id, step] for step in op.follows), *(predecessor_ends if op.waits_for else ())]
            )
            machine = min(op.options, key=op.options.__getitem__)
            end = shop.machine_hours[machine].compute_end(at, round(factor * op.options[machine] / MINUTE) * MINUTE)
            ends[job.id, op.step] = (end if end < NEVER else at) + op.lag
    return float(max(ends.values()))
