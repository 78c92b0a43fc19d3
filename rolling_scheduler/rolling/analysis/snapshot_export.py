"""A snapshot as a problem that begins now, for what-ifs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count

from rolling_scheduler.feasibility.infeasibility import exclude_blocked, find_infeasible_steps
from rolling_scheduler.model.calendars import Interval
from rolling_scheduler.model.clock import NEVER, TIME_RANGE
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import Job, Operation, Pin, StepKey
from rolling_scheduler.model.plan import BlockedOperation, ScheduledOperation
from rolling_scheduler.model.problem import Problem
from rolling_scheduler.model.shop import Machine, Operator, Shop, Tool
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.state.floor_state import FloorState


def export_problem(snapshot: Snapshot, state: FloorState) -> Problem:
    """Returns the open work as a problem that begins now.

    What is left of running work is pinned where it is. Finished and blocked steps are left out, and so are steps
    whose machines never open again.
    """
    now = snapshot.now
    shop = _rebase_shop(snapshot)
    snapshot = _exclude_stranded_steps(snapshot)
    running = {row.key: row for row in snapshot.fixed if row.machine in shop.machines}
    steps: dict[str, list[Operation]] = {}
    for job in snapshot.jobs:
        rows = ((running.get((job.id, op.step)), op) for op, _ in state.job_states[job.id].running_steps)
        begun = [_build_running_remainder(row, op, snapshot, shop) for row, op in rows if row]
        steps[job.id] = sorted(
            [*begun, *(_rebase_operation(op, now, shop) for op in job.operations)], key=lambda op: op.step
        )
    # A file has one release for a job, so the first of its steps to be ready sets that.
    releases = {
        job.id: max(now, min(max(job.release, op.not_before or 0) for op in steps[job.id]))
        if len(steps[job.id]) == len(job.operations)
        else now
        for job in snapshot.jobs
        if steps[job.id]
    }
    wait_machine = next(
        name
        for suffix_number in count(1)
        if (name := f"Waiting {suffix_number}" if suffix_number > 1 else "Waiting") not in state.machines
    )
    for name, release in releases.items():
        if waits := dict(_iter_residual_lags(state.job_states[name].job, steps[name], release, running, state)):
            steps[name] = _insert_wait_steps(steps[name], waits, wait_machine)
            shop = replace(shop, machines=shop.machines | {wait_machine: Machine(wait_machine, outside=True)})
    numbers = {
        name: {op.step: step for step, op in enumerate(job_steps, 1)} for name, job_steps in steps.items() if job_steps
    }
    jobs = []
    blocked = {entry.job for entry in snapshot.blocked}
    for job in (job for job in snapshot.jobs if steps[job.id]):
        operations = tuple(_renumber_operation(op, job.id, numbers) for op in steps[job.id])
        due = None if job.due is None else job.due - now
        makes = {} if job.id in blocked else job.makes
        jobs.append(replace(job, operations=operations, release=releases[job.id] - now, due=due, makes=makes))
    problem = Problem(shop, tuple(jobs), snapshot.cycle, f"Snapshot at {snapshot.shop.clock.format_time(now)}")
    return _relax_infeasible_steps(problem)


def _iter_residual_lags(
    job: Job, steps: list[Operation], release: int, running: Mapping[StepKey, ScheduledOperation], state: FloorState
) -> Iterator[tuple[int, int]]:
    """Yields each step that a lag after finished work holds up beyond the release, and for how many seconds."""
    for op in (op for op in steps if (op.not_before or 0) > release):
        predecessors = [(job, step) for step in op.follows]
        for other, step in (
            (state.job_states[name].job, step) for name, step in op.waits_for if name in state.job_states
        ):
            predecessors += [(other, other_op.step) for other_op in other.operations if step in (None, other_op.step)]
        rows = (
            (running.get((owner_job.id, step)), owner_job.operations[step - 1].lag) for owner_job, step in predecessors
        )
        if op.not_before and all(row.end + lag < op.not_before for row, lag in rows if row):
            yield op.step, op.not_before - release


def _insert_wait_steps(steps: list[Operation], waits: Mapping[int, int], supplier: str) -> list[Operation]:
    """Inserts a step at `supplier` before each step in `waits`.

    Its temporary number is the negative of that step's.
    """
    added = [Operation(-step, {supplier: seconds}, "Wait", after=()) for step, seconds in waits.items()]
    return added + [replace(op, after=(-op.step, *op.follows)) if op.step in waits else op for op in steps]


def _renumber_operation(op: Operation, job: str, numbers: Mapping[str, Mapping[int, int]]) -> Operation:
    """Returns `op` renumbered by `numbers`, without links to steps that the problem does not contain."""
    step_numbers = numbers[job]
    step = step_numbers[op.step]
    after = tuple(step_numbers[before] for before in op.follows if before in step_numbers)
    links = (link for link in op.waits_for if link.job in numbers and link.step in (None, *numbers[link.job]))
    return replace(
        op,
        step=step,
        after=None if after == ((step - 1,) if step > 1 else ()) else after,
        waits_for=tuple(link._replace(step=link.step and numbers[link.job][link.step]) for link in links),
        not_before=None,
        trail=None,
        same_machine_as=step_numbers.get(op.same_machine_as or 0),
        reserve_machine=op.reserve_machine and op.same_machine_as in step_numbers,
        setup=op.setup if op.same_machine_as in step_numbers else op.own_setup,
        preferred_machines=tuple(name for name in op.preferred_machines if name in op.options),
        station=None,
        start_by=None,
    )


def _rebase_shop(snapshot: Snapshot) -> Shop:
    now = snapshot.now
    old = snapshot.shop
    occupied = {row.machine for row in snapshot.fixed}
    machines = {}
    for name in _list_usable_machines(snapshot):
        machine = old.machines[name]
        setting_up = () if name in occupied else ((now, snapshot.get_free_time(name)),)
        down = _rebase_intervals(now, (*machine.down, *setting_up))
        machines[name] = replace(machine, down=down, overtime=_rebase_intervals(now, machine.overtime))
    calendars = {
        name: replace(days, overtime=_rebase_intervals(now, days.overtime)) for name, days in old.calendars.items()
    }
    clock = replace(old.clock, origin=None if old.clock.origin is None else old.clock.origin + now)
    operators = {
        name: replace(
            resource, down=_rebase_intervals(now, resource.down), overtime=_rebase_intervals(now, resource.overtime)
        )
        for name, resource in old.operators.items()
    }
    # A file may not ask for a skill that nobody has, so such a skill goes to somebody who is never there.
    crews = [
        *(resource.crew for resource in machines.values()),
        *(op.crew or () for op in snapshot.index_operations().values()),
    ]
    if vacant := {
        entry.skill: None for crew in crews for entry in crew if not old.find_operators_with_skill(entry.skill)
    }:
        name = next(name for number in count(1) if (name := f"Vacancy {number}") not in operators)
        operators[name] = Operator(name, down=((0, TIME_RANGE),), skills=tuple(vacant))
    materials = {
        name: replace(resource, receipts=tuple(receipt._replace(at=receipt.at - now) for receipt in resource.receipts))
        for name, resource in old.materials.items()
    }
    tools = {name: _rebase_tool(resource, now) for name, resource in old.tools.items()}
    return Shop(machines, calendars, clock, operators, tools, materials, old.preferences)


def _rebase_tool(tool: Tool, now: int) -> Tool:
    """A file can only say that all copies are down, so where some still work, the broken ones are left out."""
    working = tool.count - len(tool.broken)
    repair = () if working else ((now, min(tool.broken)),)
    return replace(tool, count=working or tool.count, down=_rebase_intervals(now, (*tool.down, *repair)), broken=())


def _relax_infeasible_steps(problem: Problem) -> Problem:
    """Removes the resource demands of the infeasible steps of `problem`.

    The floor may be doing what no plan could, such as running two steps with one operator.
    """
    while infeasible := find_infeasible_steps(Snapshot.from_problem(problem)):
        infeasible_keys = {entry[:2] for entry in infeasible}
        before = problem.jobs
        jobs = tuple(
            replace(
                job,
                operations=tuple(
                    _relax_operation(op) if (job.id, op.step) in infeasible_keys else op for op in job.operations
                ),
            )
            for job in before
        )
        if jobs == before:
            break
        problem = replace(problem, jobs=jobs)
    return problem


def _relax_operation(op: Operation) -> Operation:
    if op.max_wait is not None:
        return replace(op, max_wait=None)
    if op.crew == () and op.needs_only_a_machine:
        return replace(op, pin=op.pin and Pin(op.pin.machine))
    return replace(op, crew=(), tools=(), operator_times={})


def format_omission_note(snapshot: Snapshot) -> str | None:
    """Returns a note on the jobs that have steps missing from the exported problem, if any have."""
    snapshot, working = _exclude_stranded_steps(snapshot), _list_usable_machines(snapshot)
    stalled_jobs = [row.job for row in snapshot.fixed if row.machine not in working]
    jobs = dict.fromkeys([*stalled_jobs, *(entry.job for entry in snapshot.blocked)])
    return f"Blocked steps of these jobs are left out: {', '.join(map(quote_value, jobs))}." if jobs else None


def _list_usable_machines(snapshot: Snapshot) -> list[str]:
    return [name for name, hours in snapshot.shop.machine_hours.items() if hours.find_next_open(snapshot.now) < NEVER]


def _exclude_stranded_steps(snapshot: Snapshot) -> Snapshot:
    """Blocks the steps whose machines never reopen and so are not exported.

    A zero-duration step can still be planned at such a machine's last open time.
    """
    working = set(_list_usable_machines(snapshot))
    stranded = [
        BlockedOperation(job, step, "machine", "has no machine that opens again.")
        for (job, step), op in snapshot.index_operations().items()
        if working.isdisjoint(op.allowed_options)
    ]
    return exclude_blocked(snapshot, stranded)


def _rebase_intervals(now: int, intervals: tuple[Interval, ...]) -> tuple[Interval, ...]:
    ahead = [(max(0, begin - now), min(TIME_RANGE, end - now)) for begin, end in intervals]
    return tuple((begin, end) for begin, end in ahead if begin < end)


def _rebase_operation(op: Operation, now: int, shop: Shop) -> Operation:
    pin = op.pin and Pin(op.pin.machine, None if op.pin.start is None else op.pin.start - now)
    times = {
        machine: {name: work for name, work in durations.items() if name in shop.operators}
        for machine, durations in op.operator_times.items()
        if machine in shop.machines
    }
    options = {
        name: min(times.get(name, {}).values(), default=work)
        for name, work in op.options.items()
        if name in shop.machines and times.get(name) != {}
    }
    return replace(
        op, options=options, operator_times={name: durations for name, durations in times.items() if durations}, pin=pin
    )


def _build_running_remainder(row: ScheduledOperation, op: Operation, snapshot: Snapshot, shop: Shop) -> Operation:
    """Returns the remainder of the running `row` as a pinned operation.

    If two operations were reported on one station at once, each keeps its end.
    """
    hours = snapshot.shop.machine_hours[row.machine]
    now = snapshot.now
    sort_key = (row.end, row.job)
    same_station_rows = (
        other for other in snapshot.fixed if (other.machine, other.station) == (row.machine, row.station)
    )
    ahead = (
        []
        if shop.machines[row.machine].takes_whole_lots
        else [other_row.end for other_row in same_station_rows if (other_row.end, other_row.job) < sort_key]
    )
    begin = max([now, *ahead, *(assignment.start for assignment in row.crew[:1])])
    remaining = sum(hours.count_open_seconds(max(begin, first), last) for first, last in row.working_intervals)
    pin = Pin(row.machine, hours.find_earliest_start(begin, remaining) - now)
    named_operator = row.named_operator
    return replace(
        op,
        options={row.machine: remaining},
        operator_times={row.machine: {named_operator: remaining}}
        if named_operator in shop.operators and named_operator
        else {},
        crew=op.crew and tuple(entry for entry in op.crew if shop.find_operators_with_skill(entry.skill)),
        tools=tuple(name for name in op.tools if name in shop.tools),
        family=None,
        setup=0,
        unbroken=False,
        after=(),
        waits_for=(),
        uses={},
        same_machine_as=None,
        reserve_machine=False,
        max_wait=None,
        size=min(op.size, shop.machines[row.machine].batch or op.size),
        pin=pin,
    )
