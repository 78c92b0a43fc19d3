"""Makes a machine outside a step's routing an option of that step, for as long as a report puts the step there."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from rolling_scheduler.model.events import WorkReport
from rolling_scheduler.rolling.state.job_state import AddedOption, JobState
from rolling_scheduler.rolling.state.progress import TimedReport


def add_option(job_state: JobState, step: int, machine: str) -> JobState:
    """Returns `job_state` with `machine` as an option of `step`, at the duration of the step's first option."""
    options = job_state.job.operations[step - 1].options
    job_state = _replace_options(job_state, step, options | {machine: next(iter(options.values()))})
    return replace(job_state, added_options=(*job_state.added_options, AddedOption(step, machine)))


def remove_unused_options(
    job_state: JobState, kept: Sequence[TimedReport], withdrawn: Iterable[WorkReport]
) -> JobState:
    """Returns `job_state` without the added options that `withdrawn` names and `kept` does not."""
    if not job_state.added_options:
        return job_state
    unused = {(report.step, report.machine) for report in withdrawn}
    unused -= {(report.step, report.machine) for _, report in kept}
    for step, machine in (option for option in job_state.added_options if option in unused):
        for op in job_state.job.operations[step - 1 : step]:  # an import may have dropped the step
            options = {name: work for name, work in op.options.items() if name != machine}
            if options and not (op.pin and op.pin.machine == machine):
                job_state = _replace_options(job_state, step, options)
    return replace(job_state, added_options=tuple(option for option in job_state.added_options if option not in unused))


def _replace_options(job_state: JobState, step: int, options: dict[str, int]) -> JobState:
    operations = tuple(replace(op, options=options) if op.step == step else op for op in job_state.job.operations)
    return replace(job_state, job=replace(job_state.job, operations=operations))
