"""Runs a sweep's replications in parallel. Each result is saved as soon as it is known, so a sweep can resume."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from joblib import Parallel, delayed

from rolling_scheduler.files.documents import prepare_directory, write_file
from simulation.stress.cases import Sweep
from simulation.stress.cluster import map_on_cluster
from simulation.stress.measures import Observation
from simulation.stress.trials import Outcome, Trial, run_trial


def _run_in_parallel(trials: list[Trial], workers: int) -> Iterator[tuple[str, Outcome]]:
    """Yields the outcomes of `trials`. A worker crash breaks the pool, so the active trials then rerun singly."""
    pending = {trial.name: trial for trial in trials}
    isolated_count = 0
    while pending:
        batch = list(pending.values())[: 1 if isolated_count else None]
        try:
            parallel = Parallel(workers, return_as="generator_unordered", batch_size=1)
            for name, outcome in parallel(map(delayed(run_trial), batch)):
                del pending[name]
                yield name, outcome
        except Exception as error:
            if len(batch) > 1:
                isolated_count = 2 * workers + 1
            else:
                yield pending.pop(batch[0].name).name, f"Its worker died ({type(error).__name__})."
        isolated_count = max(0, isolated_count - 1)


def _run_on_cluster(trials: list[Trial], address: str) -> Iterator[tuple[str, Outcome]]:
    for trial, result in map_on_cluster(address, run_trial, trials):
        if isinstance(result, BaseException):
            result = trial.name, f"Its worker died ({type(result).__name__})."
        yield result


def run_sweep(
    sweep: Sweep, directory: Path, workers: int | str, on_progress: Callable[[float], None]
) -> dict[str, list[Outcome]]:
    """Returns each case's outcomes under its digest, in the order of their replications.

    `workers` is a number of processes, or the address of a Dask cluster. Runs that are already in `directory` are not
    repeated. A failed run is not saved, so it is tried again next time.
    """
    prepare_directory(directory)
    replications = range(sweep.scenario.stress.replications)
    trials = {trial.name: trial for trial in (Trial(case, number) for number in replications for case in sweep.cases)}
    outcomes: dict[str, Outcome] = {}
    for name in trials:
        with suppress(OSError, ValueError, TypeError):
            outcomes[name] = Observation(**json.loads((directory / f"{name}.json").read_bytes()))
    to_run = [trial for name, trial in trials.items() if name not in outcomes]
    for name, outcome in (
        _run_on_cluster(to_run, workers) if isinstance(workers, str) else _run_in_parallel(to_run, workers)
    ):
        if isinstance(outcome, Observation):
            write_file(directory / f"{name}.json", json.dumps(outcome._asdict()).encode())
        outcomes[name] = outcome
        on_progress(len(outcomes) / len(trials))
    return {case.digest: [outcomes[Trial(case, number).name] for number in replications] for case in sweep.cases}
