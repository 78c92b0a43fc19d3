"""How the time from intake to a checked plan grows with the size of what is sent.

    python -m benchmarks.growth [CASE ...]

Each case runs at two sizes, the second ten times the first, so a ratio near 10 is linear and one near 100 is
quadratic. Times are processor seconds. The search gets one iteration, since its time is otherwise set by the clock.
"""

import gc
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from benchmarks.common import print_header, print_row, select_names
from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.files.problem_file import parse_problem
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.clock import MINUTE, NEVER, Clock
from rolling_scheduler.model.export import Export
from rolling_scheduler.rolling.imports.changes import plan_import
from rolling_scheduler.rolling.planning.policy import Policy
from rolling_scheduler.rolling.planning.scheduler import Scheduler

Document = dict[str, Any]
MACHINES = ["A", "B", "C", "D"]


class Harness:
    """A scheduler that receives one event at a time, as the daemon's does."""

    def __init__(self, frozen: int = 0, **machine: Any) -> None:
        search_limits = Effort(iterations=1, threads=1, depth=0.01)
        self.planner = Scheduler(Clock(), Policy(effort=search_limits, frozen=frozen))
        self.now = 0
        for name in MACHINES:
            self.send("machine_set", machine={"id": name} | machine)

    def send(self, kind: str, minute: int = 0, **fields: Any) -> None:
        self.now = max(self.now, minute * MINUTE)
        event = parse_event({"type": kind, "at": minute} | fields, self.planner.state.clock, self.now)
        self.planner.apply_events([event], self.now)

    def add(self, name: object, *steps: Document) -> None:
        self.send("job_added", job=_make_job(name, *steps))

    def plan(self) -> None:
        self.planner.replan(self.now)

    def plan_by_rule(self) -> None:
        self.planner.adopt_plan(self.planner.run_fallback(self.now, ()))


def _make_job(name: object, *steps: Document) -> Document:
    return {"id": f"J{name}", "due": 500, "operations": list(steps)}


def _make_step(number: int, **fields: Any) -> Document:
    return {"options": {MACHINES[number % len(MACHINES)]: 10}} | fields


def _make_pinned_step(number: int, **fields: Any) -> Document:
    return _make_step(number, pin={"machine": MACHINES[number % len(MACHINES)], "start": 60 + 10 * number}, **fields)


def _run_jobs(size: int) -> None:
    shop = Harness()
    for number in range(size):
        shop.add(number, _make_step(number), _make_step(number + 1))
    shop.plan()


def _run_pins(size: int) -> None:
    shop = Harness()
    for number in range(size):
        shop.add(number, _make_pinned_step(number))
    shop.plan()


def _run_pins_by_rule(size: int) -> None:
    shop = Harness(frozen=NEVER // 2, setup=5)
    for number in range(size):
        shop.add(number, _make_pinned_step(number))
        shop.add(f"free {number}", _make_step(number, family=f"F{number % 7}"))
    shop.plan_by_rule()
    shop.plan_by_rule()


def _run_missed_pins(size: int) -> None:
    """Each pin could be reached in an empty shop, but the steps before two of them need the same ten minutes."""
    shop = Harness()
    for number in range(size):
        name = "BC"[number % 2]
        start = 10 + 10 * (number // 2)
        shop.add(number, _make_step(0), {"options": {name: 10}, "pin": {"machine": name, "start": start}})
    shop.plan_by_rule()


def _run_families(cell_count: int) -> None:
    names = [f"F{number}" for number in range(round(cell_count**0.5))]
    shop = Harness(setups={before: dict.fromkeys(names, 5) for before in names})
    for number, name in enumerate(names):
        shop.add(number, _make_step(number, family=name))
    shop.plan()


def _make_long_job_runner(kinds: list[str]) -> Callable[[int], None]:
    def run(size: int) -> None:
        shop = Harness()
        shop.add(0, *map(_make_step, range(size)))
        shop.plan()
        for step in range(size):
            for number, kind in enumerate(kinds, 1):
                minute = 10 * step + (0 if kind == "started" else 10 * number // len(kinds))
                shop.send(kind, minute, job="J0", step=step + 1, **({"remaining": 5} if kind == "progress" else {}))
        shop.plan()

    return run


def _run_retractions(size: int) -> None:
    shop = Harness()
    for number in range(size):
        shop.add(number, _make_step(0))
        shop.send("started", 10 * number, job=f"J{number}", step=1, id=f"start {number}")
    for number in range(size):
        shop.send("retracted", report=f"start {number}")
    shop.plan()


def _run_backlog(size: int) -> None:
    shop = Harness()
    for number in range(size):
        shop.add(number, _make_step(number))
    shop.plan_by_rule()
    for planned in shop.planner.rows:
        shop.send("finished", planned.end // MINUTE, job=planned.job, step=1)
    shop.plan()


def _run_machine_log(size: int) -> None:
    shop = Harness()
    for number in range(size):
        shop.add(number, _make_step(0))
        shop.send("started", 20 * number, job=f"J{number}", step=1)
        if number % 25 == 0:
            shop.send("machine_down", 20 * number + 1, machine="A")
            shop.send("machine_up", 20 * number + 5, machine="A")
        shop.send("finished", 20 * number + 15, job=f"J{number}", step=1)
    shop.plan()


def _run_imports(size: int) -> None:
    shop = Harness()
    for due in 500, 600:
        jobs = [
            _make_job(number, _make_step(number + 1), _make_pinned_step(number)) | {"due": due}
            for number in range(size)
        ]
        export = parse_problem({"machines": [{"id": name} for name in MACHINES], "jobs": jobs})
        shop.planner.apply_events(plan_import(shop.planner.state, Export(export), 0).events, 0)
    shop.plan_by_rule()


class Case(NamedTuple):
    """What is sent, the larger of its two sizes, and the function that sends and plans it."""

    title: str
    size: int
    run: Callable[[int], None]


CASES = {
    "jobs": Case("Jobs of two steps", 10_000, _run_jobs),
    "pins": Case("Jobs with a pinned start", 1000, _run_pins),
    "rule": Case("Pins among free jobs, by the rule, all frozen", 2000, _run_pins_by_rule),
    "missed": Case("Pins of which the rule must block half", 2000, _run_missed_pins),
    "families": Case("Cells of each setup matrix, with a job for each family", 250_000, _run_families),
    "reports": Case(
        "Steps of one job, each started and finished", 1000, _make_long_job_runner(["started", "finished"])
    ),
    "progress": Case(
        "The same, with ten progress reports each", 1000, _make_long_job_runner(["started", *["progress"] * 10])
    ),
    "retractions": Case("Starts on one machine, all retracted", 5000, _run_retractions),
    "backlog": Case("Jobs finished under one plan", 5000, _run_backlog),
    "log": Case("Jobs through one machine, with breakdowns and no filing", 5000, _run_machine_log),
    "imports": Case("Pinned jobs imported, and imported again with changes", 2000, _run_imports),
}


def _measure_cpu_seconds(case: Case, size: int) -> float:
    gc.collect()
    start_time = time.process_time()
    case.run(size)
    return time.process_time() - start_time


def main() -> None:
    """Prints a row for each case that is named on the command line, or for all."""
    warm_up()
    _run_jobs(10)
    gc.freeze()  # as the daemon does
    print_header("What is sent", "Size", "A tenth of it (s)", "All of it (s)", "Ratio")
    for case in map(CASES.__getitem__, select_names(CASES, sys.argv[1:])):
        small = min(_measure_cpu_seconds(case, case.size // 10) for _ in range(3))
        large = _measure_cpu_seconds(case, case.size)
        print_row(case.title, f"{case.size:,}", f"{small:.3f}", f"{large:.2f}", f"{large / small:.0f}")


if __name__ == "__main__":
    main()
