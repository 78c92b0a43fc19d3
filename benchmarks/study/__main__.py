"""Repeats the MISSA paper's experiments on mk01 to mk10, with our search beside them, and writes tables and plots."""

import argparse
from contextlib import redirect_stdout
from pathlib import Path

from benchmarks import best_known
from benchmarks.study import plots, tables
from benchmarks.study.problems import MAKESPANS, read_instance
from benchmarks.study.running import Study
from rolling_scheduler.missa.warmup import warm_up


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with mk01.fjs to mk10.fjs, or .txt")
    parser.add_argument("--out", type=Path, default=Path("out/study"), help="runs that it holds are not repeated")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--moves", action="store_true", help="only test our swarm move and our crossover")
    parser.add_argument("--lawrence", action="store_true", help="do that on the job shops of benchmarks.records")
    arguments = parser.parse_args()
    if arguments.lawrence:
        names = best_known.BEST_KNOWN["tardiness"]
        problems = {name: best_known.read_instance([arguments.folder], "tardiness", name) for name in names}
    else:
        problems = {name: read_instance(arguments.folder, name) for name in MAKESPANS}
    warm_up()
    study = Study(arguments.out / "runs", arguments.seeds)
    long_runs = {name: study.run_long_trials(name, problem) for name, problem in problems.items()}
    if arguments.moves or arguments.lawrence:
        tables.write_moves(long_runs)
        return
    runs = {name: study.compare(name, problem) for name, problem in problems.items()}
    trials = study.run_taguchi_trials(problems["mk03"])
    with (report := arguments.out / "tables.md").open("w") as file, redirect_stdout(file):
        tables.write_tables(runs, long_runs, trials)
    plots.draw_plots(runs, arguments.out)
    print(f"{report.read_text()}\nThe tables and plots are in {arguments.out}.")


if __name__ == "__main__":
    main()
