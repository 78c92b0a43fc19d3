"""How fast the workshop runs under a rule, and what a second worker adds to a stress test."""

import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from statistics import median

from benchmarks.common import generate_scenario_trace, print_header, print_row
from rolling_scheduler.missa.warmup import warm_up
from simulation.policies.dispatching_rules import RuleFollower
from simulation.workshop.workshop import Workshop

SWEEP = 'length = "10d"\nshop.machines = 6\norders.steps = [2, 5]\nstress.replications = 24\n'
SHOPS = {
    "ten machines": {},
    "with shifts, setups, noise and breakdowns": {
        "shop": {"shifts": True, "families": 4},
        "floor": {"noise": 0.2, "breakdown_every": "200h"},
        "arrivals": {"load": 0.7},
    },
    "with people too": {
        "shop": {"shifts": True, "families": 4, "operators": 6, "setters": 2},
        "floor": {"noise": 0.2, "breakdown_every": "200h"},
        "arrivals": {"load": 0.7},
    },
}


def _time_workshop(rule: str, days: int, scenario: dict, runs: int) -> tuple[int, float]:
    trace = generate_scenario_trace(length=f"{days}d", **{"arrivals": {"load": 0.8}} | scenario)
    start_time = time.perf_counter()
    for _ in range(runs):
        workshop = Workshop(trace, RuleFollower(rule))
        workshop.run()
    return sum(len(station.log) for station in workshop.stations), (time.perf_counter() - start_time) / runs


def measure_speed() -> None:
    print_header("Shop", "Rule", "Operations in 1,000 days", "Operations a second", "Time, over that of 100 days")
    for rule, (name, scenario) in product(("fifo", "atc"), SHOPS.items()):
        # Ten short runs against one long run, so that both are exposed to system noise for equally long.
        rounds = [
            (_time_workshop(rule, 100, scenario, 10)[1], *_time_workshop(rule, 1000, scenario, 1)) for _ in range(3)
        ]
        short, operations, long = map(median, zip(*rounds, strict=True))
        print_row(name, rule, f"{operations:,}", f"{operations / long:,.0f}", f"{long / short:.1f}")


def measure_workers() -> None:
    warm_up()
    seconds = []
    with tempfile.TemporaryDirectory() as directory:
        (scenario := Path(directory, "sweep.toml")).write_text(SWEEP)
        for count in "12":
            command = [sys.executable, "-m", "rolling_scheduler", "stress", scenario, "--workers", count]
            start_time = time.perf_counter()
            subprocess.run([*command, "--out", Path(directory, count)], check=True, capture_output=True)
            seconds.append(time.perf_counter() - start_time)
    print_header("One worker (s)", "Two workers (s)", "Ratio")
    print_row(*(f"{value:.1f}" for value in seconds), f"{seconds[0] / seconds[1]:.2f}")


if __name__ == "__main__":
    measure_speed()
    measure_workers()
