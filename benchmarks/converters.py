"""Converts three public benchmark sets, which have no licence to be copied, to problem documents."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Document = dict[str, Any]
Instance = tuple[str, Document, float]  # its name, its problem, and the best known value

OVEN_STRIDE = 607  # every so many instances of each set are taken, in order of name
SHIFT_STRIDE = 23
SKILL_STRIDE = 43


def read_oven_instances(repository: Path, offset: int = 0) -> Iterator[Instance]:
    """Yields Chiang, Cheng and Fu's instances from a clone of helios-br/public-parallel-batch-scheduling."""
    results = json.loads((repository / "results/results.json").read_text())["results"]
    for result in sorted(results, key=lambda result: result["instance_name"])[offset::OVEN_STRIDE]:
        text = (repository / "instances/chiang-instances" / result["instance_name"]).read_text()
        (oven_count, family_size, capacity), (_, *durations), *orders = (
            [float(word) for word in line.split()] for line in text.splitlines() if line.strip()
        )
        jobs = [
            {
                "id": f"J{index}",
                "release": release,
                "due": due,
                "weight": weight,
                "family": f"F{int(index // family_size)}",
                "operations": [{"options": {"Oven": durations[int(index // family_size)]}}],
            }
            for index, (release, due, weight) in enumerate(orders)
        ]
        machines = [{"id": "Oven", "stations": int(oven_count), "batch": capacity}]
        best = min(value for key, value in result.items() if key.endswith("_best_cost"))
        yield result["instance_name"].removesuffix(".txt"), {"machines": machines, "jobs": jobs}, best


def read_shift_instances(repository: Path, offset: int = 0) -> Iterator[Instance]:
    """Yields the instances of Mencía and others from a clone of chgogos/1MSTDC."""
    best_known = re.findall(r"^\| \[(i\w+)\].*\| +(\d+) \|$", (repository / "README.md").read_text(), re.MULTILINE)
    for name, best in best_known[offset::SHIFT_STRIDE]:
        lines = (repository / f"problem_instances/{name}.txt").read_text().splitlines()
        rows = [[int(word) for word in line.split()] for line in lines[2:] if line.strip()]
        interval_count = int(lines[1].split()[1])
        intervals = rows[:interval_count]
        operators = [
            {"id": f"P{unit}", "skills": ["run"], "down": [row[:2] for row in intervals if row[2] <= unit]}
            for unit in range(max(capacity for _, _, capacity in intervals))
        ]
        jobs = [
            {"id": f"J{index}", "due": due, "operations": [{"options": {"M": duration}, "unbroken": True}]}
            for index, duration, due in rows[interval_count:]
        ]
        machines = [{"id": "M", "stations": len(operators), "crew": [{"skill": "run"}]}]
        yield name, {"machines": machines, "operators": operators, "jobs": jobs}, float(best)


def _read_matrix(text: str, name: str) -> list[list[int]]:
    """Returns the rows of the MiniZinc array `name` in `text`, with booleans as integers."""
    body = re.findall(rf"^{name} = \[(.*?)\];", text, re.MULTILINE | re.DOTALL)[0]
    body = body.replace("true", "1").replace("false", "0")
    return [row for line in body.split("|") if (row := [int(word) for word in re.findall(r"\d+", line)])]


def read_skill_instances(repository: Path, offset: int = 0) -> Iterator[Instance]:
    """Yields Young, Feydy and Schutt's instances from a clone of youngkd/MSPSP-InstLib."""
    for output in sorted(repository.glob("results/set-[12]/*/full-output/*_pris_*.txt"))[offset::SKILL_STRIDE]:
        name = output.stem.removeprefix("full-output_").replace("_pris", "")
        files = list(repository.glob(f"instances/*/*/inst_{name}.dzn"))
        makespans = re.findall(r"makespan = (\d+)", output.read_text())
        if not (files and makespans):
            continue
        text = files[0].read_text()
        links = list(zip(_read_matrix(text, "pred")[0], _read_matrix(text, "succ")[0], strict=True))
        durations = _read_matrix(text, "dur")[0]
        order: list[int] = []  # a step may only follow earlier ones
        while len(order) < len(durations):
            pending = (task for task in range(1, len(durations) + 1) if task not in order)
            order.append(next(task for task in pending if all(a in order for a, b in links if b == task)))
        demands = _read_matrix(text, "sreq")
        operations = [
            {
                "options": {f"M{task}": durations[task - 1]},
                "after": [order.index(predecessor) + 1 for predecessor, successor in links if successor == task],
                "crew": [{"skill": f"S{skill}", "count": n} for skill, n in enumerate(demands[task - 1]) if n],
            }
            for task in order
        ]
        operators = [
            {"id": f"P{index}", "skills": [f"S{skill}" for skill, has_skill in enumerate(row) if has_skill]}
            for index, row in enumerate(_read_matrix(text, "mastery"))
        ]
        machines = [{"id": f"M{task}"} for task in order]
        jobs = [{"id": "Project", "operations": operations}]
        document = {"objective": "makespan", "machines": machines, "operators": operators, "jobs": jobs}
        yield name, document, float(makespans[-1])
