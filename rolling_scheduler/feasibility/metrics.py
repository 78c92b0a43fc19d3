"""The checker's independent computation of the metrics that a plan reports."""

from collections import defaultdict
from collections.abc import Iterator

from rolling_scheduler.feasibility.crew_rules import compute_working_time, get_required_crew
from rolling_scheduler.model.clock import MINUTE, to_minutes
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.model.snapshot import Snapshot


def check_metrics(snapshot: Snapshot, plan: Plan, tolerance: int, executed: bool = False) -> Iterator[str]:
    """Yields a message for each metric of `plan` that differs from the value computed from its rows."""
    reported = plan.figures
    tardiness = _compute_tardiness(snapshot, plan)
    rounding = 0.001 + to_minutes(tolerance) * sum(job.weight for job in snapshot.jobs) / 2
    if not abs(reported.tardiness - tardiness) <= rounding + 1e-9 * tardiness:
        yield f"the plan reports a tardiness of {reported.tardiness:.12g}, and it is {round(tardiness, 4):.12g}"
    latest = max((row.end for row in plan.operations), default=snapshot.now)
    if reported.makespan is not None and not abs(reported.makespan * MINUTE - latest) <= tolerance + 0.01:
        yield f"the plan reports a makespan of {reported.makespan:.12g}, and it is {to_minutes(latest):.12g}"
    lower = upper = _compute_utilization(snapshot, plan, snapshot.now, snapshot.now + snapshot.cycle)
    if executed and not _is_between(reported.utilization, lower, upper):
        # A run reports its utilization over its whole length. Against a daemon, that begins when the floor joins.
        starts = [
            start for row in plan.operations for start in (row.start, *(segment.start for segment in row.segments))
        ]
        lower, upper = (
            _compute_utilization(snapshot, plan, at, latest, True) for at in (snapshot.now, min([latest, *starts]))
        )
    if not _is_between(reported.utilization, lower, upper):
        yield f"the plan reports a utilization of {reported.utilization:g}, and it is {lower:g}"


def _is_between(reported: float, lower: float, upper: float) -> bool:
    return lower - 0.001 <= reported <= upper + 0.001


def _compute_tardiness(snapshot: Snapshot, plan: Plan) -> float:
    ends = defaultdict(list)
    blocked = {entry.job for entry in plan.blocked}
    for row in plan.operations:
        ends[row.job].append(row.end)
    return sum(
        job.weight * max(0, max(ends[job.id]) - job.due) / MINUTE
        for job in snapshot.jobs
        if job.due is not None and ends[job.id] and job.id not in blocked
    )


def _compute_utilization(snapshot: Snapshot, plan: Plan, now: int, until: int, include_segments: bool = False) -> float:
    shop = snapshot.shop
    busy = 0
    batches = set()
    operations = snapshot.index_operations() if shop.operators else {}
    station_counts = {name: machine.stations for name, machine in shop.machines.items() if not machine.outside}
    for row in plan.operations:
        if (
            row.machine in station_counts
            and row.start < min(until, row.end)  # a batch that took no time may start together with the next
            and (batch_key := (row.machine, row.station or 1, row.start)) not in batches
        ):
            if shop.machines[row.machine].batch is not None:
                batches.add(batch_key)
            op = operations.get(row.key)
            crew = get_required_crew(shop, row, op, "run") if op else {}
            # The snapshot lacks the required crew of fixed work, so its assignments give its working time.
            for start, end in [(row.start, row.end)] if op else row.working_intervals:
                busy += compute_working_time(shop, row, crew, max(now, start), min(until, end))
        for name, start, end in row.segments if include_segments else ():
            busy += (
                shop.machine_hours[name].count_open_seconds(max(now, start), min(until, end))
                if name in station_counts
                else 0
            )
    available = sum(
        stations * shop.machine_hours[name].count_open_seconds(now, until) for name, stations in station_counts.items()
    )
    return busy / available if available else 0.0
