"""The generated traces of the rolling benchmarks. Tune on seeds below FRESH_SEED only."""

from benchmarks.common import generate_scenario_trace
from simulation.workshop.trace import Trace

SHIFTS = {"shifts": True}
SETUPS = {"families": 4}
NOISE = {"noise": 0.25}
BREAKDOWNS = {"breakdown_every": "60h"}
# Shop, arrivals and floor. No trace with a seed of 1,000 or more was used for tuning.
FRESH = {
    "steady": ({}, {"load": 0.9}, {}),
    "overloaded": ({"machines": 6}, {"load": 1.05}, {}),
    "batches": ({"machines": 12}, {"load": 0.8, "batch": 6}, {}),
    "noise": ({"machines": 8}, {"load": 0.9}, NOISE),
    "strong noise": ({"machines": 6}, {"load": 0.9}, {"noise": 0.5}),
    "breakdowns": ({}, {"load": 0.9}, BREAKDOWNS),
    "shifts": (SHIFTS, {"load": 0.9}, {}),
    "setups": (SETUPS, {"load": 0.8}, {}),
    "shifts, setups": (SHIFTS | SETUPS, {"load": 0.8}, {}),
    "noise, breakdowns, shifts, setups": ({"machines": 8} | SHIFTS | SETUPS, {"load": 0.75}, NOISE | BREAKDOWNS),
    "no choice of machines": ({"centre_size": [1, 1]}, {"load": 0.85}, {}),
    "uneven work": ({"imbalance": 0.5}, {"load": 0.85}, {}),
}
ORDERS = {"uneven work": {"work_spread": 1.1}}
# Shop, load and floor, where people are the bottleneck. Each is run as it stands and with noise.
PEOPLE = {
    "six people, ten machines": ({"operators": 6}, 1.0, {}),
    "two skills each": ({"operators": 6, "skills": 2, "machines": 12, "centre_size": [2, 3]}, 0.95, {}),
    "minding two": ({"operators": 2, "attention": 0.5, "machines": 7}, 1.0, {}),
    "one setter": ({"operators": 6, "setters": 1, "setup": 20} | SETUPS, 0.85, {}),
    "two shifts, own setups": ({"operators": 5, "machines": 8} | SHIFTS | SETUPS, 0.75, {}),
    "tools, sickness": ({"operators": 6, "skills": 2, "tools": 3}, 0.95, {"sick_every": "10d", "sick_for": "8h"}),
}
FRESH_SEED = 1000
# What the floor gets wrong. Each is run in a shop that never closes, and in one with shifts and setups.
WRONG_STANDARDS = {"standards_off": 0.5, "noise": 0.1}
SHIFT_REPORTS = {"reports_every": "8h"}
HARDER = {
    "standards wrong by part": WRONG_STANDARDS,
    "one job in five out of turn": {"out_of_turn": 0.2, "noise": 0.1},
    "reports at the shift's end": SHIFT_REPORTS | NOISE,
    "all three": WRONG_STANDARDS | SHIFT_REPORTS | {"out_of_turn": 0.2},
}
HARDER_SHOPS = {"": ({}, 0.9), ", shifts, setups": (SHIFTS | SETUPS, 0.8)}


def generate_fresh_traces(first_seed: int = FRESH_SEED, orders: int = 100) -> dict[str, Trace]:
    return {
        name: generate_scenario_trace(
            seed=seed, shop=shop, orders={"count": orders} | ORDERS.get(name, {}), arrivals=arrivals, floor=floor
        )
        for seed, (name, (shop, arrivals, floor)) in enumerate(FRESH.items(), first_seed)
    }


def generate_operator_traces(first_seed: int = FRESH_SEED, orders: int = 100) -> dict[str, Trace]:
    order_options = {"count": orders, "due_factor": [1.2, 2.2]}
    kinds = [
        (name + suffix, shop, load, floor | noise)
        for name, (shop, load, floor) in PEOPLE.items()
        for suffix, noise in (("", {}), (", noise", NOISE))
    ]
    return {
        name: generate_scenario_trace(seed=seed, shop=shop, orders=order_options, arrivals={"load": load}, floor=floor)
        for seed, (name, shop, load, floor) in enumerate(kinds, first_seed)
    }


def generate_harder_traces(first_seed: int = FRESH_SEED, orders: int = 100) -> dict[str, Trace]:
    kinds = [
        (name + suffix, shop, load, floor)
        for name, floor in HARDER.items()
        for suffix, (shop, load) in HARDER_SHOPS.items()
    ]
    order_options = {"count": orders, "parts": max(1, orders // 5)}
    return {
        name: generate_scenario_trace(seed=seed, shop=shop, orders=order_options, arrivals={"load": load}, floor=floor)
        for seed, (name, shop, load, floor) in enumerate(kinds, first_seed)
    }


def generate_trace_pairs(first_seed: int = FRESH_SEED, orders: int = 200) -> dict[str, tuple[Trace, Trace]]:
    """Returns each shop with wrong standards and with right ones. A part is ordered ten times on average."""
    common_options = {"orders": {"count": orders, "parts": max(1, orders // 10)}, "arrivals": {"load": 0.85}}
    return {
        f"seed {seed}": (
            generate_scenario_trace(seed=seed, floor=WRONG_STANDARDS, **common_options),
            generate_scenario_trace(seed=seed, floor=WRONG_STANDARDS | {"standards_off": 0}, **common_options),
        )
        for seed in range(first_seed, first_seed + 4)
    }
