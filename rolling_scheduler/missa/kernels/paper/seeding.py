"""The rules for the paper's initial population."""

from rolling_scheduler.missa.kernels.compiler import inlined, kernel
from rolling_scheduler.missa.kernels.layout import Indices, Reals, Tables
from rolling_scheduler.missa.kernels.random_streams import Stream, draw_integer, draw_uniform, shuffle_items

MOST_WORK, SHORTEST_STEP, RANDOM_ORDER = range(3)
GLOBAL_LOAD, LOCAL_LOAD, RANDOM_MACHINE = range(3)


@kernel
def seed_choice(tables: Tables, rule: int, choice: Indices, jobs: Indices, loads: Reals, stream: Stream) -> None:
    """Fills `choice` by `rule`, taking the jobs in random order. `jobs` and `loads` are buffers."""
    for job in range(len(jobs)):
        jobs[job] = job
    shuffle_items(stream, jobs)
    for job in jobs:
        if rule == LOCAL_LOAD or job == jobs[0]:
            for machine in range(len(loads)):
                loads[machine] = 0.0
        for op in range(tables.jobs[job].first_operation, tables.jobs[job].last_operation + 1):
            first_option = tables.operations[op].first_option
            option_count = tables.operations[op].option_count
            best = first_option + draw_integer(stream, option_count)
            for index in range(first_option, first_option + (0 if rule == RANDOM_MACHINE else option_count)):
                option = tables.options[index]
                incumbent = tables.options[best]
                if loads[option.machine] + option.duration < loads[incumbent.machine] + incumbent.duration:
                    best = index
            choice[op] = best - first_option
            loads[tables.options[best].machine] += tables.options[best].duration


@inlined
def _get_duration(tables: Tables, choice: Indices, op: int) -> int:
    return int(tables.options[tables.operations[op].first_option + choice[op]].duration)


@kernel
def seed_sequence(tables: Tables, rule: int, choice: Indices, sequence: Indices, keys: Reals, stream: Stream) -> None:
    """Fills `sequence` at random for RANDOM_ORDER. Otherwise sorting by `keys` gives the sequence of `rule`."""
    for job in tables.jobs:
        remaining_work = max_duration = 0
        tie_break = draw_uniform(stream)
        for op in range(job.first_operation, job.last_operation + 1):
            remaining_work += _get_duration(tables, choice, op)
        for op in range(job.first_operation, job.last_operation + 1):
            # A short operation that follows a long one is selected immediately after it.
            max_duration = max(max_duration, _get_duration(tables, choice, op))
            keys[op] = tie_break + (-remaining_work if rule == MOST_WORK else max_duration)
            remaining_work -= _get_duration(tables, choice, op)
            sequence[op] = tables.operations[op].job
    if rule == RANDOM_ORDER:
        shuffle_items(stream, sequence)
