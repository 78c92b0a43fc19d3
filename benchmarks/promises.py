"""How often promises are kept, how well `on_time_chance` matches what happens, and how long a quote takes."""

import argparse
import time
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from benchmarks.common import generate_backlog, print_header, print_row
from benchmarks.traces import generate_fresh_traces, generate_operator_traces
from rolling_scheduler.files.job_forms import serialize_job
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.clock import MINUTE, NEVER
from rolling_scheduler.model.events import Event, JobAdded, JobChanged
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.forecast.forecast import compute_forecast
from rolling_scheduler.rolling.forecast.warmup import warm_up_forecast
from rolling_scheduler.service.responses.quotes import build_quote_response
from rolling_scheduler.settings import PlanningSettings
from simulation.policies.plan_follower import PlanFollower
from simulation.runs.offline import DEFAULT_SEARCH_SECONDS, LocalScheduler
from simulation.scenarios.job_sources import copy_job
from simulation.scenarios.loading import read_trace
from simulation.workshop.trace import Trace
from simulation.workshop.workshop import Workshop

CONFIDENCE = 0.9
EXCLUDED_ORDER_COUNT = 15  # the last orders of a trace are left out, as nothing comes after them to push them back
QUOTE_COUNT = 5
PROBABILITY_BINS = 0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.01


class ForecastRecord(NamedTuple):
    """The forecast for one open order at one arrival, and its outcome. Times are relative to that arrival."""

    is_new: bool
    planned: int
    likely: int
    promise: int
    chance: float | None
    due: float
    real: int


class Forecaster(LocalScheduler):
    """Makes a forecast after each arrival's repair and records the promise, as entering a quoted order does."""

    def __init__(self, trace: Trace, settings: PlanningSettings) -> None:
        super().__init__(trace.problem.shop, settings.build_policy(trace.problem.cycle, DEFAULT_SEARCH_SECONDS))
        self.max_order_count = len(trace.problem.jobs) - EXCLUDED_ORDER_COUNT
        self.records = []

    def exchange(self, now: int, events: list[Event]) -> Plan | None:
        plan = super().exchange(now, events)
        new = {event.job.id for event in events if isinstance(event, JobAdded)}
        if plan and new and len(self.planner.state.job_states) <= self.max_order_count:
            result = compute_forecast(self.planner, now)
            for job in (self.planner.state.open_jobs[name].job for name in result.finishes):
                dates = (
                    plan.finishes.get_finish(job),
                    result.compute_finish_quantile([job], 0.5),
                    result.compute_finish_quantile([job], CONFIDENCE),
                )
                leads = [(date or NEVER) - now for date in dates]
                record = ForecastRecord(
                    job.id in new, *leads, result.compute_on_time_probability([job]), (job.due or NEVER) - now, 0
                )
                self.records.append((job.id, now, record))
                if job.id in new and (promised := dates[-1]) is not None:
                    self.planner.apply_events([JobChanged(at=now, job=job.id, dates={"promised": promised})], now)
                    self.planner.pop_triggers()
        return plan


def collect_forecasts(trace: Trace, settings: PlanningSettings) -> list[ForecastRecord]:
    warm_up(has_resources=Snapshot.from_problem(trace.problem).has_resources)
    Workshop(trace, PlanFollower(source := Forecaster(trace, settings))).run(NEVER)
    finishes = {name: job_state.finish for name, job_state in source.planner.state.job_states.items()}
    return [
        record._replace(real=finishes[name] - now) for name, now, record in source.records if finishes[name] is not None
    ]


def print_promise_row(name: str, records: list[ForecastRecord]) -> None:
    if quotes := [record for record in records if record.is_new]:
        planned, likely, promise, real = np.array([(*record[1:4], record.real) for record in quotes]).T
        kept = [f"{(real <= dates).mean():.0%}" for dates in (planned, likely, promise)]
        print_row(name, len(quotes), *kept, f"{promise.sum() / real.sum():.2f}")


def print_calibration(records: list[ForecastRecord]) -> None:
    rows = [
        (record.chance, record.planned <= record.due, record.real <= record.due)
        for record in records
        if record.chance is not None
    ]
    probability, by_plan, on_time = np.array(rows, float).T
    print_header("Chance given", "Forecasts", "Mean chance", "Really on time")
    for low, high in pairwise(PROBABILITY_BINS):
        if (band := (low <= probability) & (probability < high)).any():
            print_row(
                f"{low} to {min(1, high)}", band.sum(), f"{probability[band].mean():.0%}", f"{on_time[band].mean():.0%}"
            )
    forecast_score, plan_score = (fmean((prediction - on_time) ** 2) for prediction in (probability, by_plan))
    print(f"\nBrier score {forecast_score:.3f}. Taking the plan at its word scores {plan_score:.3f}.")


def measure_promises(traces: dict[str, Trace], settings: PlanningSettings) -> None:
    print_header(
        "Trace", "Quotes", "Shipped by `finish`", "By `likely`", "By `promise`", "Promised lead time over real"
    )
    pools: dict[str, list[ForecastRecord]] = {"All without noise": [], "All with noise": []}
    for name, trace in traces.items():
        print_promise_row(name, records := collect_forecasts(trace, settings))
        pools["All with noise" if trace.problem.actual else "All without noise"] += records
    for name, records in pools.items():
        print_promise_row(name, records)
    print_calibration([record for records in pools.values() for record in records])


def measure_quote_latency(operations: int, **shop: int) -> None:
    """Times quotes in a shop that has received an order every ten minutes and has started none."""
    problem = generate_backlog(operations, **shop)
    gap = 10 * MINUTE
    resources = Snapshot.from_problem(problem).has_resources
    warm_up(has_resources=resources)
    warm_up_forecast(resources)
    scheduler = LocalScheduler(problem.shop, PlanningSettings().build_policy(problem.cycle, 1)).planner
    for number, job in enumerate(problem.jobs):
        scheduler.apply_events([JobAdded(at=(now := number * gap), job=copy_job(job, job.id, now))], now)
    scheduler.estimates.paces = np.random.default_rng(1).lognormal(0, 0.25, 100).tolist()
    scheduler.replan(now, Trigger("cycle"))
    seconds = []
    cpu = time.process_time()
    for job in problem.jobs[:QUOTE_COUNT]:
        start_time = time.perf_counter()
        response = build_quote_response(
            scheduler.fork(), now, serialize_job(copy_job(job, "asked", now)), CONFIDENCE, False
        )
        seconds.append(time.perf_counter() - start_time)
        assert response["promise"] is not None, response["forecast_note"]
    metrics = median(seconds), max(seconds), (time.process_time() - cpu) / QUOTE_COUNT
    print_row(f"{operations:,}", "yes" if resources else "no", *(f"{figure:.2f}" for figure in metrics))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", help='"fresh" or "people" for generated traces, the file of a trace, or "speed"')
    parser.add_argument("--iterations", type=int, help="of a search on one thread, in place of its half second")
    arguments = parser.parse_args()
    settings = PlanningSettings(iterations=arguments.iterations, threads=1 if arguments.iterations else None)
    if arguments.what == "speed":
        print_header(
            "Open operations", "Operators", f"A quote, median of {QUOTE_COUNT} (s)", "Worst (s)", "Mean CPU time (s)"
        )
        measure_quote_latency(1000)
        measure_quote_latency(1000, machines=25, operators=20)
    elif arguments.what in ("fresh", "people"):
        measure_promises(generate_fresh_traces() if arguments.what == "fresh" else generate_operator_traces(), settings)
    else:
        measure_promises({Path(arguments.what).stem: read_trace(Path(arguments.what))[0]}, settings)


if __name__ == "__main__":
    main()
