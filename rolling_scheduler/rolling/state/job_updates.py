"""Merges a newer job description with the floor's progress and the user's manual changes."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from rolling_scheduler.model.export import renumber_same_machine
from rolling_scheduler.model.jobs import Dependency, Job, Operation, format_step
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.progress import WAITING

StepName = tuple[str | None, int]  # a label or a name, and which use of it
Steps = dict[StepName, Operation]
StepMatcher = Callable[[Operation], str | None]  # what steps are matched by

_OPTIONAL_FIELDS = (
    *("crew", "tools", "setup", "waits_for", "uses", "transfer", "size", "by_piece"),
    *("setup_group", "preferred_machines", "same_machine_as", "reserve_machine", "max_wait"),
)
_DEFAULT_OPERATION = Operation(1, {})


def apply_job_update(job_state: JobState, job: Job, at: int) -> JobState:
    """Returns `job_state` merged with the newer description `job`.

    A field changes only if the sender has changed it, so that resending a job reverts no manual due date, weight or
    pin.
    """
    present, sent, new = match_steps(job_state, job)
    keys = merge_step_keys(job_state, present, new)
    last_reported = get_last_reported_step(job_state)
    numbers = {key: step for step, key in enumerate(keys, 1)}
    reported = {report.step for _, report in job_state.reports}
    as_sent = dict(enumerate(list(new)[-len(job.operations) :], 1))
    is_route = all(op.after is None for op in job.operations)
    operations = []
    for step, key in enumerate(keys, 1):
        # A step of another branch may be untouched, although a later one in the list has begun.
        if step <= last_reported and (
            key not in as_sent.values() or step in reported or job_state.steps[step - 1].status != "waiting"
        ):
            operations.append(
                _merge_started_step(job_state, present[key], new[key], job) if key in as_sent.values() else present[key]
            )
            continue
        op = carry_over_pin(new[key], sent.get(key), present.get(key))
        if not is_route and (op.after is not None or op.step > 1):
            op = _set_predecessors(op, step, (numbers[as_sent[before]] for before in op.follows))
        if op.same_machine_as is not None:
            earlier = numbers[as_sent[op.same_machine_as]]
            op = renumber_same_machine(op, {op.same_machine_as: earlier} if earlier < step else {})
        operations.append(replace(op, step=step))
    return replace_steps(job_state, job, tuple(operations), at)


def replace_steps(job_state: JobState, job: Job, operations: tuple[Operation, ...], at: int) -> JobState:
    """Returns `job_state` with `operations`, and the fields that `job` has changed since it was last sent."""
    changed_fields: dict[str, Any] = {
        key: getattr(job, key)
        for key in ("release", "due", "weight", "part", "quantity", "makes", "customer", "due_buffer", "revision")
        if getattr(job, key) != getattr(job_state.as_sent, key)
    }
    last_reported = get_last_reported_step(job_state)
    steps = job_state.steps[:last_reported] + (WAITING,) * (len(operations) - last_reported)
    return replace(
        job_state,
        job=replace(job_state.job, operations=operations, **changed_fields),
        as_sent=job,
        steps=steps,
        changed=at,
    )


def _merge_started_step(job_state: JobState, old: Operation, new: Operation, job: Job) -> Operation:
    """Returns the started step `old` with the changes from `new` that can still apply.

    It keeps its duration on the machines that it has used, unless it restarts or its quantity changes.
    """
    progress = job_state.steps[old.step - 1]
    old = replace(old, label=new.label or old.label, quantity=new.quantity)
    if progress.status == "finished":
        return old
    used = {report.machine for _, report in job_state.reports if report.step == old.step} | {progress.machine}
    kept = {machine: work for machine, work in old.options.items() if machine in used}
    is_restarted = progress.status == "waiting" and progress.share_left == 1
    is_resized = new.by_piece and job.quantity != job_state.job.quantity
    options = kept | new.options if is_restarted or is_resized else new.options | kept
    times = {
        machine: operator_durations
        for op in (old, new)
        for machine, operator_durations in op.operator_times.items()
        if options.get(machine) == op.options[machine]
        and (op is old or machine not in kept or is_restarted or is_resized)
    }
    pin = old.pin if old.pin and old.pin.machine in new.options else None
    return replace(old, options=options, operator_times=times, pin=pin, by_piece=new.by_piece)


def has_deferred_change(job_state: JobState) -> bool:
    """Returns whether the last description has durations that started work deferred and that now apply."""
    if [op.options for op in job_state.as_sent.operations] == [op.options for op in job_state.job.operations]:
        return False
    reapplied = apply_job_update(job_state, job_state.as_sent, job_state.changed).job
    return job_state.is_open and [op.options for op in reapplied.operations] != [
        op.options for op in job_state.job.operations
    ]


def merge_step_keys(job_state: JobState, present: Steps, new: Steps) -> list[StepName]:
    """Returns the step keys after an update. Steps up to the last reported one keep the numbers in reports."""
    return list(dict.fromkeys([*list(present)[: get_last_reported_step(job_state)], *new]))


def _set_predecessors(op: Operation, step: int, earlier: Iterable[int]) -> Operation:
    after = tuple(sorted({before for before in earlier if before < step}))
    return replace(op, after=None if op.after is None and after == (step - 1,) else after)


def compute_step_renumbering(job_state: JobState, job: Job) -> dict[int, int]:
    """Maps the number of each step that a newer description keeps to the number that it will have."""
    present, _, new = match_steps(job_state, job)
    return {
        present[key].step: step
        for step, key in enumerate(merge_step_keys(job_state, present, new), 1)
        if key in present
    }


def renumber_dependencies(job_state: JobState, job: str, numbers: Mapping[int, int]) -> JobState:
    """Returns `job_state` with its dependencies on single steps of `job` renumbered by `numbers`."""

    def renumber_link(link: Dependency) -> Dependency:
        return link._replace(step=numbers.get(link.step)) if link.job == job and link.step else link

    if all(renumber_link(link) == link for op in job_state.job.operations for link in op.waits_for):
        return job_state
    operations = tuple(
        replace(op, waits_for=tuple(map(renumber_link, op.waits_for))) for op in job_state.job.operations
    )
    return replace(job_state, job=replace(job_state.job, operations=operations))


def keep_unstated_values(job_state: JobState, job: Job, stated_fields: Collection[str] = ()) -> Job:
    """Returns a description from a sheet with the people, tools, links and materials that each step has now.

    The `stated_fields` are the sheet's own. Amounts follow a new quantity. Operators' times on a machine are kept
    only while the sheet's time for it is still the least of them.
    """
    present, _, new = match_steps(job_state, job)
    labels = [op.label for op in job_state.job.operations if op.label]
    # Steps that share a number were put side by side by a sheet, so a sheet may part them again.
    states_links = (
        "after" in stated_fields or len(set(labels)) < len(labels) or any(op.after is not None for op in job.operations)
    )
    keeps_links = not states_links and any(op.after is not None for op in job_state.job.operations)
    # Links may lead to steps that the sheet leaves out because they have begun.
    keys = merge_step_keys(job_state, present, new) if keeps_links else list(new)[-len(job.operations) :]
    numbers = {present[key].step: step for step, key in enumerate(keys, 1) if key in present}
    new_positions = {new[key].step: step for step, key in enumerate(keys, 1) if key in new} if keeps_links else {}
    quantity = job_state.job.quantity
    ratio = job.quantity / quantity if job.quantity and quantity else 1

    def renumber_steps(steps: Iterable[int]) -> Iterator[int]:
        for step in steps:
            yield from (
                [numbers[step]] if step in numbers else renumber_steps(job_state.job.operations[step - 1].follows)
            )

    def scale_amounts(amounts: dict[str, float]) -> dict[str, float]:
        return amounts if ratio == 1 else {name: round(amount * ratio, 9) for name, amount in amounts.items()}

    operations = []
    for step, key in enumerate(keys, 1):
        op = replace(new.get(key) or present[key], step=step)
        if keeps_links and key in new:
            op = renumber_same_machine(op, new_positions)
        if old := present.get(key):
            old = renumber_same_machine(replace(old, uses=scale_amounts(old.uses)) if old.uses else old, numbers)
            times = {
                name: operator_durations
                for name, operator_durations in old.operator_times.items()
                if op.options.get(name) == old.options[name]
            }
            values = {
                name: getattr(old, name)
                for name in _OPTIONAL_FIELDS
                if name not in stated_fields and getattr(op, name) == getattr(_DEFAULT_OPERATION, name)
            }
            op = replace(op, **values, operator_times=op.operator_times if "operator_times" in stated_fields else times)
            if op.preferred_machines or op.reserve_machine:
                preferred = tuple(machine for machine in op.preferred_machines if machine in op.options)
                op = replace(
                    op, preferred_machines=preferred, reserve_machine=op.reserve_machine and bool(op.same_machine_as)
                )
            if old.after is not None and keeps_links:
                op = _set_predecessors(replace(op, after=old.after), step, renumber_steps(old.after))
        operations.append(op)
    makes = job.makes if "makes" in stated_fields else scale_amounts(job_state.as_sent.makes)
    return replace(job, operations=tuple(operations), makes=makes)


def map_steps(job_state: JobState, job: Job) -> dict[int, int]:
    """Maps the number of each step of `job` that `job_state` has to its position in `job_state`."""
    if _have_same_steps(job_state.job, job):
        return {op.step: op.step for op in job.operations}
    present, _, new = match_steps(job_state, job)
    keys = list(new)[-len(job.operations) :]
    return {step: present[key].step for step, key in enumerate(keys, 1) if key in present}


def get_last_reported_step(job_state: JobState) -> int:
    """Returns the highest step that the floor has reported on, or 0."""
    return max((report.step for _, report in job_state.reports), default=0)


def iter_update_warnings(job_state: JobState, job: Job) -> Iterator[str]:
    """Yields a warning for each change in `job` that started work prevents."""
    present, sent, new = match_steps(job_state, job)
    started = list(present)[: get_last_reported_step(job_state)]
    route = list(new)
    after = apply_job_update(job_state, job, job_state.changed).job.operations
    for key in started:
        if key in new and key in sent and sent[key].options != new[key].options != after[present[key].step - 1].options:
            name = format_step(job.id, present[key].number)
            added_machines = after[present[key].step - 1].options.keys() - present[key].options
            yield f"{name} has started, and " + (
                "may go on where the file says." if added_machines else "stays as it was."
            )
    for key in route[: max((route.index(key) for key in started if key in new), default=0)]:
        if key not in started:
            step = format_step(job.id, new[key].number)
            yield f"{step} in the file comes before work that has started, and is planned after it."


def match_steps(job_state: JobState, job: Job) -> tuple[Steps, Steps, Steps]:
    """Returns the current, last sent and new steps, keyed for matching by label, name or position."""
    all_operations = job_state.job.operations + job.operations
    match_key = next((matcher for matcher in (_get_label, _get_name) if all(map(matcher, all_operations))), None)
    if match_key is _get_label and not _have_same_steps(job_state.job, job):
        # A routing that was numbered afresh is known by its names or its machines instead.
        others = [matcher for matcher in (_get_name, _get_machine_key) if all(map(matcher, all_operations))][:1]
        match_key = max([_get_label, *others], key=lambda matcher: _count_similar_steps(job_state.job, job, matcher))
    sent, new = (
        description.operations if match_key is _get_label else _prepend_omitted_steps(job_state, description)
        for description in (job_state.as_sent, job)
    )
    return index_steps(job_state.job.operations, match_key), index_steps(sent, match_key), index_steps(new, match_key)


def _have_same_steps(old: Job, new: Job) -> bool:
    """Returns whether both have equal labels, names and machines at each index, so that no matching is needed."""
    return len(old.operations) == len(new.operations) and all(
        one.label == other.label and one.name == other.name and one.options.keys() == other.options.keys()
        for one, other in zip(old.operations, new.operations, strict=True)
    )


def _get_label(op: Operation) -> str | None:
    return op.label


def _get_name(op: Operation) -> str | None:
    return op.name


def _get_machine_key(op: Operation) -> str | None:
    return "\n".join(sorted(op.options))


def _count_similar_steps(old: Job, new: Job, match_key: StepMatcher) -> int:
    """Counts the steps that `match_key` pairs and that also have similar names or machines."""
    before = index_steps(old.operations, match_key)
    after = index_steps(new.operations, match_key)
    pairs = [(op, after[key]) for key, op in before.items() if key in after]
    # Without names, a step that has only moved to another machine must not pass for another step.
    return sum(
        old_op.name == new_op.name
        if old_op.name and new_op.name
        else old_op.options == new_op.options
        or (match_key is _get_label and bool(old_op.options.keys() & new_op.options))
        for old_op, new_op in pairs
    )


def _prepend_omitted_steps(job_state: JobState, job: Job) -> tuple[Operation, ...]:
    """Returns the operations of `job` after the started steps that it omits, using the best alignment."""
    route = job_state.job.operations

    def score_alignment(skipped: int) -> tuple[int, int, bool, bool]:
        pairs = list(zip(route[skipped:], job.operations, strict=False))
        similar_count = sum(
            old_op.name == new_op.name if old_op.name and new_op.name else bool(old_op.options.keys() & new_op.options)
            for old_op, new_op in pairs
        )
        same = [old_op.options == new_op.options for old_op, new_op in pairs]
        return similar_count, sum(same), any(same[:1]), skipped + len(job.operations) == len(route)

    return route[: max(range(get_last_reported_step(job_state) + 1), key=score_alignment)] + job.operations


def index_steps(operations: tuple[Operation, ...], match_key: StepMatcher | None) -> Steps:
    """Keys each operation by its `match_key` value and the occurrence number of that value."""
    occurrences: Counter[str | None] = Counter()
    steps = {}
    for op in operations:
        value = match_key(op) if match_key else None
        occurrences[value] += 1
        steps[value, occurrences[value]] = op
    return steps


def carry_over_pin(op: Operation, sent: Operation | None, present: Operation | None) -> Operation:
    """Returns `op` with the pin of `present`, unless its sender has changed the pin since `sent`."""
    if sent is None or present is None or op.pin != sent.pin:
        return op
    return replace(op, pin=present.pin if present.pin and present.pin.machine in op.options else None)
