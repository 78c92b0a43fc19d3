"""Draws events, edits and sheets with values at the input limits, beyond them, or whose products are beyond them."""

from hypothesis import strategies as st

from rolling_scheduler.files.shop_forms import MAX_CREW_SIZE
from rolling_scheduler.files.values import MAX_DURATION, MAX_WEIGHT
from rolling_scheduler.model.clock import MINUTE, TIME_RANGE

LAST_MINUTE = TIME_RANGE // MINUTE
AMOUNTS = st.sampled_from([1e-9, 6 / 7, 5000, 500_000, 1e9, 1e9 + 1, 2e9, 1e15])
DURATIONS = st.sampled_from([0, 1 / MINUTE, MAX_DURATION // MINUTE, MAX_DURATION // MINUTE + 1])
TIMES = st.sampled_from([-LAST_MINUTE - 1, -LAST_MINUTE, LAST_MINUTE - 10, LAST_MINUTE, LAST_MINUTE + 1])
DATES = st.sampled_from(["1901-01-01", "1980-01-01", "2076-12-01", "2090-01-07", "2199-12-30"])
NAMES = st.sampled_from(["N", "N" * 200, "N" * 201])


def _draw_id(draw, problem, key):
    return draw(st.sampled_from([entry["id"] for entry in problem.get(key, ())] or ["unknown"]))


@st.composite
def draw_event(draw, problem):
    job, machine, material = (_draw_id(draw, problem, key) for key in ("jobs", "machines", "materials"))
    amount, duration, time, name = draw(AMOUNTS), draw(DURATIONS), draw(TIMES), draw(NAMES)
    operators = [f"crew {number}" for number in range(MAX_CREW_SIZE)]
    step = {"job": job, "step": 1}
    operation = {"options": {machine: duration}, "uses": {material: amount}, "size": amount}
    candidates = [
        {"type": "job_added", "job": {"id": name, "due": time, "weight": MAX_WEIGHT, "operations": [operation]}},
        {"type": "job_changed", "job": job, "due": time},
        {"type": "started", "operator": _draw_id(draw, problem, "operators"), "operators": operators} | step,
        {"type": "progress", "remaining": duration} | step,
        {"type": "finished", "good": amount} | step,
        {"type": "machine_down", "machine": machine, "until": time},
        {"type": "stock_changed", "material": material, "by": draw(st.sampled_from([amount, -amount]))},
        {"type": "received", "material": material, "amount": amount},
        {"type": "receipt_set", "material": material, "receipt": name, "due": time, "amount": amount},
    ]
    return draw(st.sampled_from(candidates))


@st.composite
def draw_edit(draw, problem):
    job, machine, material = (_draw_id(draw, problem, key) for key in ("jobs", "machines", "materials"))
    time = draw(TIMES)
    candidates = [
        {"type": "order", "job": job, "quantity": draw(AMOUNTS)},
        {"type": "order", "job": job, "due": time},
        {"type": "holiday", "from": draw(DATES)},
        {"type": "maintenance", "machine": machine, "from": time - 5, "to": time},
        {"type": "machine", "id": draw(NAMES), "like": machine, "setup": draw(DURATIONS)},
        {"type": "stock", "material": material, "stock": draw(AMOUNTS)},
        {"type": "timezone", "timezone": draw(st.sampled_from(["Pacific/Kiritimati", "Pacific/Pago_Pago"]))},
    ]
    return draw(st.sampled_from(candidates))


@st.composite
def draw_sheet(draw, problem):
    machine, material = (_draw_id(draw, problem, key) for key in ("machines", "materials"))
    amount, usage, date, name = f"{draw(AMOUNTS):.10f}", f"{draw(AMOUNTS):.10f}", draw(DATES), draw(NAMES)
    candidates = [
        f"Material,Stock\n{material},{amount}",
        f"Material,Quantity,Expected\n{material},{amount},{date}",
        f"Order,Quantity,Machine,Minutes,Component,Usage\n{name},{amount},{machine},10,{material},{usage}",
        f"Order,Quantity,Machine,Minutes per piece,Due\n{name},{amount},{machine},{draw(DURATIONS)},{date}",
        f"Machine,Overtime\n{machine},{date} 06:00-12:00",
        f"Machine,Closed\n{machine},{date}",
        f"Operator,Skills,Hours\n{name},{name},Mon-Fri 06:00-14:00",
    ]
    return draw(st.sampled_from(candidates))
