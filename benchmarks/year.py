"""A simulated year of faults, on the real planner and the real store.

    python -m benchmarks.year [DAYS] [SEED]

A floor follows the plan hour by hour and reports carelessly. The run stops at the first plan that breaks a rule, and
at the first restart that changes the state. At the end, every event and job that was taken must still be there.
"""

import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

from benchmarks.common import print_header, print_row
from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.model.clock import HOUR, MINUTE
from rolling_scheduler.model.plan import ScheduledOperation
from rolling_scheduler.rolling.planning.policy import Policy
from tests.rolling.life.invariants import PLAN_INVARIANTS, check_state_survives_restart
from tests.rolling.life.stored_shop import StoredShop
from tests.shops import CLOCK, make_problem

Document = dict[str, Any]
MACHINES = [f"M{number}" for number in range(6)]
DAYS_TO_FINISH = 14  # after the last order and the last fault


def _make_machine(name: str, setup: int = 10) -> Document:
    return {"id": name, "setup": setup, "calendar": "days" if name in MACHINES[:2] else None}


def _make_calendar(closes: int) -> Document:
    return {"hours": {"mon-sat": [f"06:00-{closes}:00"]}}


class YearSimulation:
    """Simulates the floor reports, the orders and the disruptions of one run."""

    def __init__(self, directory: Path, seed: int) -> None:
        shop = make_problem(map(_make_machine, MACHINES), **CLOCK, calendars={"days": _make_calendar(22)})
        self.shop = StoredShop(directory, shop, Policy(effort=Effort(iterations=1, threads=1, depth=0.05), frozen=HOUR))
        self.random = random.Random(seed)
        self.count = Counter[str]()
        self.taken: list[str] = []
        self.jobs: list[str] = []
        self.later: list[tuple[int, Document]] = []  # events that are sent in the hour given

    def draw_bernoulli(self, probability: float) -> bool:
        return self.random.random() < probability

    def send(self, kind: str, **fields: Any) -> str:
        self.count["sent"] += 1
        name = f"e{self.count['sent']}"
        new_events = self.shop.send({"type": kind, "id": name} | fields)
        self.count["refused" if new_events is None else kind] += 1
        self.taken += [name] if new_events else []
        return name

    def send_later(self, hours: int, kind: str, **fields: Any) -> None:
        self.later.append((self.shop.now // HOUR + self.random.randint(1, hours), {"kind": kind} | fields))

    def hour(self, with_faults: bool) -> None:
        self.shop.now += HOUR
        hour = self.shop.now // HOUR
        due = [e for at, e in self.later if at <= hour]
        self.later = [pair for pair in self.later if pair[0] > hour]
        for event in due:
            self.send(**event)
        for planned in self.shop.planner.rows:
            self.work_on(planned, with_faults)
        if with_faults:
            self.send_orders_and_disruptions()
        if hour % 24 == 0:
            self.shop.checkpoint()
        if with_faults and self.draw_bernoulli(0.02):
            check_state_survives_restart(self.shop)
            self.shop.restart()
            self.count["restarts"] += 1
        search_fails = with_faults and self.draw_bernoulli(0.05)
        self.shop.replan(by_rule=search_fails, full=hour % 24 == 0)
        self.count.update(plans=1, by_rule=search_fails)
        for check_invariant in PLAN_INVARIANTS:
            check_invariant(self.shop)

    def work_on(self, planned: ScheduledOperation, is_unreliable: bool) -> None:
        step = {"job": planned.job, "step": planned.step, "machine": planned.machine}
        state = self.shop.planner.state
        end = planned.end
        running = state.job_states[planned.job].first_running
        if planned.status == "running" and running:  # the plan's estimate recedes for as long as no finish is reported
            end = state.get_machine_hours(planned.machine).compute_end(running.since.at, running.left)
        for kind, at in ("started", planned.start), ("finished", end):
            if at > self.shop.now or (kind == "started" and planned.status == "running"):
                continue
            report = step | {"at": at / MINUTE}
            if not (is_unreliable and self.draw_bernoulli(0.15)):
                self.send(kind, **report)
                continue
            self.count["careless"] += 1
            match self.random.choice(["lost", "late", "twice", "untimed", "progress", "slip"]):
                case "late":
                    self.send_later(5, kind, **report)
                case "twice":
                    self.send(kind, **report)
                    self.send(kind, **report)
                case "untimed":
                    self.send(kind, **step)
                case "progress":
                    self.send("progress", **step, done=0.5)
                case "slip":
                    other = self.random.choice(self.shop.planner.rows)
                    wrong_report_id = self.send(kind, job=other.job, step=other.step, machine=other.machine)
                    self.send_later(3, "retracted", report=wrong_report_id)

    def send_orders_and_disruptions(self) -> None:
        machine = self.random.choice(MACHINES)
        minute = self.shop.now // MINUTE
        if self.draw_bernoulli(0.6):
            self.jobs.append(f"J{len(self.jobs)}")
            steps = [self.operation() for _ in range(self.random.randint(1, 5))]
            self.send("job_added", job={"id": self.jobs[-1], "due": minute + 1500, "operations": steps})
        if self.draw_bernoulli(0.03):
            details = self.random.choice([{}, {"until": minute + 120}, {"take_off": True}])
            self.send("machine_down", machine=machine, **details)
            self.send_later(12, "machine_up", machine=machine)
        if self.draw_bernoulli(0.003):
            self.send("machine_retired", machine=machine)
            self.send_later(72, "machine_set", machine=_make_machine(machine, self.random.choice([5, 20])))
        if self.draw_bernoulli(0.003):
            self.send("calendar_set", name="days", calendar=_make_calendar(self.random.choice([18, 22])))
        job = self.random.choice(self.jobs[-10:] or ["none yet"])
        if self.draw_bernoulli(0.03):
            self.send("rework", job=job, step=1)
        if self.draw_bernoulli(0.01):
            self.send("job_cancelled", job=job)
        if self.draw_bernoulli(0.02):
            self.send("job_changed", job=job, hold=True)
            self.send_later(24, "job_changed", job=job, hold=False)

    def operation(self) -> Document:
        options = {name: self.random.choice([0, 30, 60, 90, 120, 180]) for name in self.random.sample(MACHINES, 2)}
        return {"options": options, "family": self.random.choice("abc")}


def main(days: int = 365, seed: int = 0) -> None:
    """Runs the year and prints what happened. It exits with 1 if anything was lost or left undone."""
    start_time = time.process_time()
    with tempfile.TemporaryDirectory() as directory:
        year = YearSimulation(Path(directory), seed)
        year.shop.replan()
        for hour in range(24 * (days + DAYS_TO_FINISH)):
            year.hour(with_faults=hour < 24 * days)
        year.shop.restart()
        state = year.shop.planner.state
        count = year.count
        lost = sum(year.shop.store.find_event(name) is None for name in year.taken)
        lost += sum(state.find_job_state(name) is None for name in year.jobs)
        year.shop.store.close()
    metrics = {
        "Jobs": len(year.jobs),
        "Events taken": len(year.taken),
        "Refused": count["refused"],
        "Careless reports": count["careless"],
        "Retractions": count["retracted"],
        "Rework": count["rework"],
        "Breakdowns": count["machine_down"],
        "Shop changes": count["machine_retired"] + count["machine_set"] + count["calendar_set"],
        "Restarts": count["restarts"],
        "Plans checked": count["plans"],
        "By the rule": count["by_rule"],
        "Lost": lost,
        "Jobs left open": len(state.open_jobs),
        "Time (s)": round(time.process_time() - start_time),
    }
    print_header(*metrics)
    print_row(*(f"{value:,}" for value in metrics.values()))
    sys.exit(1 if lost or state.open_jobs else 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
