"""Brandimarte's ten problems, with due dates, which neither they nor the paper come with."""

import math
from dataclasses import replace
from pathlib import Path

from rolling_scheduler import load
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.problem import Problem

# The best known, as listed by SchedulingLab/fjsp-instances.
MAKESPANS = dict(zip([f"mk{n:02}" for n in range(1, 11)], (40, 26, 204, 60, 172, 58, 139, 523, 307, 197), strict=True))
GOLDEN = 0.618034  # its multiples spread evenly


def read_instance(directory: Path, name: str) -> Problem:
    files = [path for path in directory.iterdir() if path.name.lower() in (f"{name}.fjs", f"{name}.txt")]
    if not files:
        raise SystemExit(f"{directory} has no {name}.fjs or {name}.txt. Name the folder of Brandimarte's problems.")
    problem = load(files[0])
    makespan = MAKESPANS[name]
    jobs = []
    for number, job in enumerate(problem.jobs, 1):
        work = sum(min(op.options.values()) for op in job.operations) / MINUTE
        jobs.append(replace(job, due=MINUTE * round(work + GOLDEN * number % 1 * max(0, 0.8 * makespan - work))))
    return replace(problem, jobs=tuple(jobs), cycle=MINUTE * math.ceil(makespan / 2))
