"""Generates small shops with routing constraints, and proves their least weighted tardiness with CP-SAT.

usage: python -m benchmarks.routing_optima CASE_COUNT
"""

import sys
from itertools import pairwise, permutations
from random import Random
from typing import Any

MACHINES = "A", "B", "C"
HORIZON = 3000


def generate_case(seed: int) -> dict[str, Any]:
    """Returns a problem document with four jobs of three steps."""
    rng = Random(seed)
    jobs = []
    for number in range(4):
        operations: list[dict[str, Any]] = []
        for step in range(1, 4):
            op: dict[str, Any] = {"options": {name: rng.randint(10, 60) for name in rng.sample(MACHINES, 2)}}
            if rng.random() < 0.5:
                op |= {"setup": 30, "setup_group": rng.choice("xy")}
            if step < 3 and rng.random() < 0.5:
                op["max_wait"] = rng.choice([0, 15])
            if step == 3 and rng.random() < 0.6:
                op |= {"same_machine_as": 1, "reserve_machine": rng.random() < 0.5}
            operations.append(op)
        jobs.append(
            {"id": f"J{number}", "due": rng.randint(60, 160), "weight": rng.randint(1, 3), "operations": operations}
        )
    return {"machines": [{"id": name} for name in MACHINES], "jobs": jobs}


def prove_optimum(document: dict[str, Any]) -> int:
    """Returns the least weighted tardiness of a `document` from `generate_case`. Each machine has a circuit."""
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    steps = {(job["id"], step): op for job in document["jobs"] for step, op in enumerate(job["operations"], 1)}
    starts = {key: model.new_int_var(0, HORIZON, "") for key in steps}
    ends = {key: model.new_int_var(0, HORIZON, "") for key in steps}
    is_on = {(key, name): model.new_bool_var("") for key in steps for name in MACHINES}
    for key, op in steps.items():
        model.add_exactly_one(is_on[key, name] for name in MACHINES)
        model.add_exactly_one(is_on[key, name] for name in op["options"])
        model.add(ends[key] == starts[key] + sum(work * is_on[key, name] for name, work in op["options"].items()))
        for name in MACHINES if "same_machine_as" in op else ():
            model.add(is_on[key, name] == is_on[(key[0], op["same_machine_as"]), name])
    for before, after in (pair for pair in pairwise(steps) if pair[0][0] == pair[1][0]):
        model.add_linear_constraint(starts[after] - ends[before], 0, steps[before].get("max_wait", HORIZON))
    nodes = {key: node for node, key in enumerate(steps, 1)}
    for name in MACHINES:
        arcs = [(0, 0, model.new_bool_var("")), *((node, node, ~is_on[key, name]) for key, node in nodes.items())]
        for key, node in nodes.items():
            arcs += [(node, 0, model.new_bool_var("")), (0, node, model.new_bool_var(""))]
            model.add(starts[key] >= _get_setup({}, steps[key])).only_enforce_if(arcs[-1][2])
        for before, after in permutations(steps, 2):
            arcs.append((nodes[before], nodes[after], model.new_bool_var("")))
            setup = _get_setup(steps[before], steps[after])
            model.add(starts[after] >= ends[before] + setup).only_enforce_if(arcs[-1][2])
            if steps[after].get("reserve_machine") and before[0] != after[0]:
                model.add_bool_and(~arcs[-1][2])
            if steps[before[0], 3].get("reserve_machine") and before[1] < 3 and before[0] != after[0]:
                model.add_bool_or(~arcs[-1][2], ~is_on[(before[0], 1), name])
        model.add_circuit(arcs)
    tardiness = [model.new_int_var(0, HORIZON, "") for _ in document["jobs"]]
    for job, variable in zip(document["jobs"], tardiness, strict=True):
        model.add(variable >= ends[job["id"], 3] - job["due"])
    model.minimize(sum(job["weight"] * variable for job, variable in zip(document["jobs"], tardiness, strict=True)))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    if solver.solve(model) != cp_model.OPTIMAL:
        raise RuntimeError("CP-SAT proved no optimum.")
    return round(solver.objective_value)


def _get_setup(previous: dict[str, Any], op: dict[str, Any]) -> int:
    is_saved = op.get("reserve_machine") or op.get("setup_group") == previous.get("setup_group")
    return 0 if is_saved else int(op.get("setup", 0))


if __name__ == "__main__":
    for case_seed in range(int(sys.argv[1])):
        print(case_seed, prove_optimum(generate_case(case_seed)), flush=True)
