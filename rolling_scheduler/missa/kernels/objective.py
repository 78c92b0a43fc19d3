"""Evaluates a timetable: its two objectives, and the single cost that the local search minimizes."""

from typing import Any

from rolling_scheduler.missa.kernels.calendars import count_busy_seconds
from rolling_scheduler.missa.kernels.compiler import inlined, kernel, to_int64
from rolling_scheduler.missa.kernels.layout import NONE, Tables, Timetable
from rolling_scheduler.missa.kernels.links import find_latest_operation


@inlined
def evaluate_hinge(excess: float, margin: float) -> float:
    """Returns `max(0, excess)`, averaged over an error of up to `margin` in either direction."""
    return excess if excess >= margin else 0.0 if excess <= -margin else (excess + margin) ** 2 / (4 * margin)


@inlined
def evaluate_hinge_slope(excess: float, margin: float) -> float:
    """Returns the derivative of `evaluate_hinge` with respect to `excess`."""
    return 0.0 if excess <= -margin else 1.0 if excess >= margin else (excess + margin) / (2 * margin)


@inlined
def evaluate_term(term: Any, timestamp: int) -> float:
    """Returns the cost of `term` if the time that it measures is `timestamp`."""
    excess = timestamp - term.target
    cost = float(term.weight * evaluate_hinge(excess, term.margin) + term.slope * timestamp)
    return cost + term.step * evaluate_hinge_slope(excess, term.margin) if term.step else cost


@inlined
def measure_term(term: Any, timetable: Timetable) -> tuple[int, int]:
    """Returns the operation that determines the time which `term` measures, and that time."""
    op = find_latest_operation(timetable.end, to_int64(term.first_operation), to_int64(term.last_operation))
    return op, timetable.start[op] if term.measures_start else timetable.end[op]


@inlined
def _compute_violation_cost(tables: Tables, timetable: Timetable) -> float:
    count = 0
    for op in range(len(timetable.violations) if tables.violation_weight else 0):
        count += timetable.violations[op] != 0
    return tables.violation_weight * count


@inlined
def compute_cost(tables: Tables, timetable: Timetable) -> float:
    """Returns the sum of all terms and of the costs of the chosen options and of the violated constraints."""
    cost = _compute_violation_cost(tables, timetable)
    for option in timetable.option:
        cost += tables.options[option].cost
    for term in tables.terms:
        cost += evaluate_term(term, measure_term(term, timetable)[1])
    return cost


@inlined
def compute_objectives(tables: Tables, timetable: Timetable) -> tuple[float, int]:
    """Returns the weighted tardiness or the makespan, plus all penalties, and the cycle's busy seconds."""
    objective = _compute_violation_cost(tables, timetable)
    for op in range(len(tables.operations) if tables.has_penalties else 0):
        objective += tables.options[timetable.option[op]].penalty
    if tables.makespan_term != NONE:
        objective += measure_term(tables.terms[tables.makespan_term], timetable)[1]
    else:
        for index in range(len(tables.jobs)):
            job = tables.jobs[index]
            lateness = measure_term(tables.terms[index], timetable)[1] - job.due
            if lateness > 0 and job.weight:
                objective += job.weight * lateness + tables.terms[index].step
    for op in tables.pinned:
        objective += tables.pin_weight * (timetable.start[op] - tables.operations[op].pin)
    busy = 0
    for op in range(len(tables.operations)):
        if len(timetable.busy):
            busy += timetable.busy[op]
        elif timetable.start[op] < tables.cycle:
            option = tables.options[timetable.option[op]]
            machine = to_int64(option.machine)
            busy += count_busy_seconds(tables, machine, timetable.start[op], timetable.end[op], option.duration)
    return objective, busy


@kernel
def evaluate_timetable(tables: Tables, timetable: Timetable) -> tuple[float, int, float]:
    """Returns the two values of `compute_objectives`, and that of `compute_cost`."""
    objective, busy = compute_objectives(tables, timetable)
    return objective, busy, compute_cost(tables, timetable)
