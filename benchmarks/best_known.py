"""The public instances that we measure, with their best published values, and how to find them in the collections."""

import re
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from rolling_scheduler import load
from rolling_scheduler.model.clock import MINUTE
from rolling_scheduler.model.problem import Problem

BEST_KNOWN = {
    # Lawrence (1984), with the due factor in the name. The least values listed in Marci172/schweminOPT-schedules.
    "tardiness": {
        "la06-1.3": 5810,
        "la11-1.5": 10080,
        "la21-1.3": 3560,
        "la22-1.5": 2015,
        "la26-1.3": 8785,
        "la27-1.5": 5627,
        "la31-1.3": 27200,
        "la32-1.6": 20478,
        "la36-1.3": 2957,
        "la39-1.3": 1676,
    },
    # Brandimarte (1993), Dauzère-Pérès and Paulli (1994), Chambers and Barnes (1996). From ScheduleOpt/benchmarks.
    "makespan": {
        "mk05": 172,
        "mk06": 57,
        "mk07": 139,
        "mk10": 193,
        "mk15": 333,
        "01a": 2505,
        "07a": 2254,
        "13a": 2236,
        "18a": 2070,
        "setb4xyz": 902,
    },
    # From jrc-rodec/FJSSP-W-Benchmarking, where each is the best of several solvers at 20 minutes.
    "workers": {
        "BrandimarteMk1": 38,
        "BrandimarteMk4": 56,
        "BrandimarteMk6": 58,
        "BrandimarteMk9": 287,
        "BrandimarteMk10": 199,
        "DPpaulli3": 2148,
        "DPpaulli13": 2302,
        "ChambersBarnes10": 893,
        "Hurinkvdata25": 701,
        "Behnke10": 125,
    },
    # Birgin and others (2014). The values are from sraje97/MSTS_FJSP, and later work has beaten several.
    "assembly": {
        "YFJS06": 446,
        "YFJS13": 405,
        "YFJS17": 1134,
        "YFJS19": 943,
        "DAFJS02": 289,
        "DAFJS06": 410,
        "DAFJS12": 645,
        "DAFJS17": 800,
        "DAFJS21": 808,
        "DAFJS27": 831,
    },
}


def _normalize_name(name: str) -> str:
    """Normalizes `name`, which collections spell differently: BrandimarteMk1 or 1_Brandimarte_01_workers."""
    name = re.sub(r"^\d[a-d]?_|_workers$|geiger|_", "", name.lower()).replace("brandimartemk", "brandimarte")
    return re.sub(r"(?<!\d)0+", "", name)


def read_instance(directories: list[Path], group: str, name: str) -> Problem:
    """Reads the instance `name` of `group` from the first matching file, at any depth in `directories`."""
    files = [
        file
        for directory in directories
        for file in sorted(directory.rglob("*"))
        if file.suffix in (".txt", ".fjs", ".json") and not {"json", "solutions"} & set(file.parent.parts)
    ]
    for stem in (name, name.partition("-")[0]):
        for problem in (load(file) for file in files if _normalize_name(file.stem) == _normalize_name(stem)):
            if bool(problem.shop.operators) == (group == "workers"):
                problem = replace(problem, objective="tardiness" if group == "tardiness" else "makespan")
                return problem if stem == name else _add_due_dates(problem, name.partition("-")[2])
    raise SystemExit(f"No file for {name} is in {', '.join(map(str, directories))}. Name the clones that hold it.")


def _add_due_dates(problem: Problem, factor: str) -> Problem:
    """The first fifth of the jobs weigh 4, the last fifth 1 and the rest 2. Each is due at a multiple of its work."""
    jobs = []
    count = len(problem.jobs)
    for number, job in enumerate(problem.jobs):
        work = sum(min(op.options.values()) for op in job.operations) // MINUTE
        weight = 4 if 5 * number < count else 2 if 5 * number < 4 * count else 1
        jobs.append(replace(job, due=int(Fraction(factor) * work) * MINUTE, weight=weight))
    return replace(problem, jobs=tuple(jobs))
