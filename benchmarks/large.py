"""Measures the tardiness of large plans for several time limits."""

import argparse
from pathlib import Path

from benchmarks.common import generate_backlog, generate_scenario_trace, print_header, print_row, solve
from rolling_scheduler import load
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.problem import Problem


def generate_problems() -> dict[str, Problem]:
    """Returns problems by name. Their seeds were not used for tuning."""
    orders = {"count": 400, "steps": [6, 14]}
    return {
        "A backlog": generate_backlog(1000),
        "A backlog with shifts and setups": generate_backlog(1000, shifts=True, families=5),
        "A larger backlog": generate_backlog(10_000),
        "Orders over time": generate_scenario_trace(
            seed=901, shop={"machines": 10}, orders=orders, arrivals={"load": 0.95}
        ).problem,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*", help="problems to use in place of the generated ones")
    parser.add_argument("--seconds", type=float, nargs="+", default=[1, 5, 20])
    arguments = parser.parse_args()
    print_header("Problem", "Operations", *(f"Tardiness, {seconds:g} s" for seconds in arguments.seconds))
    for name, problem in ({file.stem: load(file) for file in arguments.files} or generate_problems()).items():
        plans = [solve(problem, Effort(seconds)) for seconds in arguments.seconds]
        print_row(name, f"{len(plans[0].operations):,}", *(f"{plan.figures.tardiness:,.0f}" for plan in plans))


if __name__ == "__main__":
    main()
