"""The workshop against queueing theory, and each arrival process against its stated rate."""

import math
import random
from statistics import fmean, variance

import numpy as np
import pytest

from rolling_scheduler.model.clock import DAY, HOUR
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import Machine, Shop
from simulation.runs.offline import run_rule
from simulation.scenarios.arrivals import draw_arrival_times
from simulation.scenarios.forms import ArrivalSpec
from simulation.scenarios.random_streams import create_stream_factory
from simulation.scenarios.shops import MONDAY_MORNING
from simulation.workshop.trace import Trace
from tests.simulation.cases import generate_trace


def draw_arrival_days(days, per_day=100, **spec):
    times = draw_arrival_times(
        ArrivalSpec.model_validate(spec), per_day / DAY, days * DAY, MONDAY_MORNING, create_stream_factory(1, 0)
    )
    return np.array(list(times)) / DAY


@pytest.mark.slow
@pytest.mark.parametrize("servers", [1, 3])
def test_waiting_matches_erlangs_formula_and_littles_law(servers):
    load = 0.6
    service = HOUR
    rng = random.Random(1)
    names = [f"M{n}" for n in range(servers)]
    offered = load * servers
    jobs = tuple(
        Job(f"J{n}", (Operation(1, dict.fromkeys(names, round(rng.expovariate(1 / service)))),), round(day * DAY))
        for n, day in enumerate(draw_arrival_days(2000 / servers, per_day=24 * offered))
    )
    run = run_rule(Trace(Problem(Shop({name: Machine(name) for name in names}), jobs)), "fifo", DAY)
    queued = offered**servers / math.factorial(servers) / (1 - load)
    must_wait = queued / (queued + sum(offered**k / math.factorial(k) for k in range(servers)))
    waiting = fmean(floor_job.steps[0].row.start - floor_job.arrived for floor_job in run.jobs)
    assert waiting == pytest.approx(must_wait * service / (servers - offered), rel=0.08)
    assert run.total.utilization == pytest.approx(load, rel=0.02)
    sample_times = np.array([rng.uniform(0, run.end) for _ in range(50_000)])
    arrived_counts, finished_counts = (
        np.searchsorted(sorted(getattr(floor_job, key) for floor_job in run.jobs), sample_times)
        for key in ("arrived", "finished")
    )
    by_little = offered / service * run.total.flow_time * 60
    assert ((arrived_counts - finished_counts).mean(), run.total.work_in_progress) == pytest.approx(
        (by_little, by_little), rel=0.03
    )


BURSTS = {"on": "2h", "off": "6h", "quiet": 0.1}


@pytest.mark.parametrize(
    ("spec", "dispersion"),
    [({}, (0.8, 1.2)), ({"batch": 4}, (6, 8)), ({"bursts": BURSTS}, (8, 20)), ({"daily": [0, 3, 1]}, (0.8, 1.2))],
)
def test_each_process_keeps_its_mean_rate_and_has_its_own_spread(spec, dispersion):
    counts = np.bincount(draw_arrival_days(700, **spec).astype(int)).tolist()
    assert fmean(counts) == pytest.approx(100, rel=0.03)
    assert dispersion[0] < variance(counts) / fmean(counts) < dispersion[1]


def test_patterns_follow_the_shops_wall_clock():
    timestamps = [
        MONDAY_MORNING.to_datetime(day * DAY)
        for day in draw_arrival_days(280, daily=[0, 3, 1], weekly=[3, 1, 0, 0, 0, 0, 0])
    ]
    assert len(timestamps) == pytest.approx(28_000, rel=0.02)
    assert np.bincount([at.hour // 8 for at in timestamps]) / len(timestamps) == pytest.approx(
        [0, 0.75, 0.25], abs=0.01
    )
    assert np.bincount([at.weekday() for at in timestamps]) / len(timestamps) == pytest.approx([0.75, 0.25], abs=0.01)


def test_a_ramp_and_a_surge_raise_the_rate_when_they_say():
    assert np.histogram(draw_arrival_days(200, ramp=3), [0, 100, 200])[0] == pytest.approx([15_000, 25_000], rel=0.03)
    surge = draw_arrival_days(150, surge={"at": "50d", "lasts": "50d", "factor": 3})
    assert np.histogram(surge, [0, 50, 100, 150])[0] == pytest.approx([5000, 15_000, 5000], rel=0.04)


def test_a_target_load_is_the_share_of_open_time_that_the_work_takes():
    trace = generate_trace(
        length="700d", shop={"machines": 1, "shifts": True}, orders={"steps": [1, 2]}, arrivals={"load": 0.7}
    )
    assert run_rule(trace, "fifo", DAY).total.utilization == pytest.approx(0.7, rel=0.04)


def test_disturbances_come_at_their_stated_shares():
    floor = {"breakdown_every": "90h", "repair": "10h", "noise": 0.3}
    trace = generate_trace(
        length="400d", shop={"machines": 4}, orders={"rush": 0.2, "cancelled": 0.1}, arrivals={"load": 0.5}, floor=floor
    )
    run = run_rule(trace, "fifo", DAY)
    jobs = trace.problem.jobs
    down = sum(
        recovery_time - begin
        for machine in run.machines
        for begin, recovery_time in machine.breakdowns
        if recovery_time < run.end
    )
    shares = fmean(job.weight == 10 for job in jobs), len(run.cancelled) / len(jobs), down / 4 / run.end
    assert shares == pytest.approx((0.2, 0.1, 0.1), rel=0.12)


def test_alternatives_meet_the_same_orders():
    calm, busy = (generate_trace(length="9d", arrivals={"load": load}).problem.jobs for load in (0.5, 0.9))
    assert [job.operations for job in calm] == [job.operations for job in busy[: len(calm)]]
