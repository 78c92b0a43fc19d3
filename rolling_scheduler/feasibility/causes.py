"""Formats why a step cannot be scheduled or cannot meet its pin, with a suggested fix."""

from dataclasses import replace

from rolling_scheduler.model.clock import NEVER, to_minutes
from rolling_scheduler.model.crews import CrewRequirement, Mode, iter_modes
from rolling_scheduler.model.errors import format_suggestion, quote_value
from rolling_scheduler.model.jobs import Operation
from rolling_scheduler.model.plan import BlockCause
from rolling_scheduler.model.shop import Shop
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.model.timing import OperationTiming, ScheduleBuilder, compute_run_times


def explain_unschedulable(
    snapshot: Snapshot, op: Operation, ready: int, with_setup: bool = False
) -> tuple[BlockCause, str]:
    """Returns the cause and the reason why `op` fits on none of its machines at or after `ready`."""
    shop = snapshot.shop
    open_machines = [
        name
        for name, work in op.allowed_options.items()
        if name in shop.machines
        and compute_run_times(shop.machine_hours[name], max(ready, snapshot.get_free_time(name)), work, op.unbroken)[1]
        < NEVER
    ]
    if not open_machines:
        return _explain_missing_machine(shop, op)
    modes = [mode for mode in iter_modes(shop, op) if mode.machine in open_machines]
    if not modes and not any(shop.machines[name].has_capacity_for(op.size) for name in open_machines):
        name = max(open_machines, key=lambda name: shop.machines[name].batch or 0)
        capacity_clause = f"{quote_value(name)} takes {shop.machines[name].batch:.12g}"
        return "machine", f"has the size {op.size:.12g}, and {capacity_clause}. Split the job, or use a larger machine."
    if not modes:
        names = " or ".join(
            map(quote_value, op.operator_times[next(name for name in open_machines if name in op.operator_times)])
        )
        return "operator", f"needs {names}, who has left. Add the operator again, or give it another's time."
    builder = ScheduleBuilder(snapshot)
    mode = modes[0]
    if op.tools and builder.compute_isolated_timing(replace(op, tools=()), mode, ready).end < NEVER:
        return "tool", _explain_missing_tool(shop, op, builder, ready)
    demand = builder.demands.get_demand(op, mode)
    return "operator", _explain_missing_crew(shop, op, mode, (*demand.run, *demand.setup * with_setup), ready)


def _explain_missing_machine(shop: Shop, op: Operation) -> tuple[BlockCause, str]:
    names = " or ".join(map(quote_value, op.allowed_options))
    existing_machines = [name for name in op.allowed_options if name in shop.machines]
    if not existing_machines:
        return "machine", f"needs {names}, which is retired. Add the machine again."
    if all(any(end >= NEVER for _, end in shop.machines[name].down) for name in existing_machines):
        return "machine", f"needs {names}, which is down with no expected return. Report it up, or say when it will be."
    work = to_minutes(min(op.allowed_options[name] for name in existing_machines))
    if op.unbroken:
        too_long = f"is unbroken and takes {work} minutes, longer than any open stretch of {names}."
        return "calendar", f"{too_long} Add overtime, or let it pause."
    return "calendar", f"takes {work} minutes, more open time than {names} has left. Add hours to its calendar."


def _explain_missing_tool(shop: Shop, op: Operation, builder: ScheduleBuilder, ready: int) -> str:
    for name in op.tools:
        if name not in shop.tools:
            return f"needs the tool {quote_value(name)}, which is retired. Add the tool again."
        if (
            shop.get_open_time(shop.tools[name]).find_next_open(max(ready, builder.resource_slots.tools[name][0]))
            >= NEVER
        ):
            broken = f"needs the tool {quote_value(name)}, which is broken with no expected return."
            return f"{broken} Report it repaired, or say when it will be."
    return (
        f"needs {' and '.join(map(quote_value, op.tools))} for longer than that is at hand. Shorten the tool's stops."
    )


def _format_requirement(need: CrewRequirement) -> str:
    if need.skill is None:
        return quote_value(need.candidates[0])
    return f"{'an operator' if need.count == 1 else f'{need.count} operators'} with the skill {quote_value(need.skill)}"


def _explain_missing_crew(shop: Shop, op: Operation, mode: Mode, needs: tuple[CrewRequirement, ...], ready: int) -> str:
    for need in needs:
        available = [name for name in need.candidates if not shop.operator_hours[name].is_finite]
        if need.skill is not None and not need.candidates:
            skills = {skill: None for operator in shop.operators.values() for skill in operator.skills}
            hint = format_suggestion(need.skill, skills) if skills else "Add an operator who does."
            return f"needs {_format_requirement(need)}, and nobody has that skill. {hint}"
        if len(need.candidates) < need.count:
            return (
                f"needs {_format_requirement(need)}, and the shop has {len(need.candidates)}. "
                f"Give the skill to more people."
            )
        if len(available) < need.count:
            unavailable = " and ".join(quote_value(name) for name in need.candidates if name not in available)
            hint = "Report them back, say when they will be, or add hours to their calendar."
            return (
                f"needs {_format_requirement(need)}, but {unavailable} will not be in for long enough, "
                f"as far as is known. {hint}"
            )
    crew = " and ".join(map(_format_requirement, needs))
    unbroken_clause = " for long enough at a stretch" * op.unbroken
    return (
        f"needs {crew}, and such a crew is never in{unbroken_clause} while "
        f"{quote_value(mode.machine)} is open. Change a calendar."
    )


def explain_missed_pin(snapshot: Snapshot, op: Operation, ready: int, timing: OperationTiming) -> str:
    """Returns the reason for a step that cannot start at its pin even in an empty shop."""
    assert op.pinned_start is not None
    shop = snapshot.shop
    pin = op.pinned_start
    (name, station, _, work) = timing.way
    format_time = shop.clock.format_time
    free = snapshot.build_machine_states()[name, station].free
    if pin < snapshot.now:
        reason = "that time has passed"
    elif pin < ready:
        reason = f"its release and earlier steps keep it until {format_time(ready)}"
    elif pin < free:
        reason = f"{quote_value(name)} is busy until {format_time(free)}"
    elif timing.setup and timing.set_up > pin:
        reason = f"its setup takes until {format_time(timing.set_up)}"
    elif compute_run_times(shop.machine_hours[name], pin, work, op.unbroken)[0] > pin:
        reason = f"{quote_value(name)} is not open{' for long enough' if op.unbroken else ''} then"
    else:
        reason = explain_resource_wait(ScheduleBuilder(snapshot), shop, op, timing)
    return (
        f"is pinned to {format_time(pin)}, but {reason}. "
        f"Move the pin to {format_time(timing.start)} or later, or release it."
    )


def explain_resource_wait(builder: ScheduleBuilder, shop: Shop, op: Operation, timing: OperationTiming) -> str:
    """Describes the operators or tools that keep the pinned `op` from starting before `timing.start`."""
    pin = op.pinned_start or 0
    until = shop.clock.format_time(timing.start)
    if op.tools and builder.compute_isolated_timing(replace(op, tools=()), timing.way, pin).start < timing.start:
        return f"the tool {' or '.join(map(quote_value, op.tools))} is not free before {until}"
    if not (needs := builder.demands.get_demand(op, timing.way).run):
        return f"it could not end in step with the parts that it is handed unless it starts at {until}"
    for need in needs:
        if all(shop.operator_hours[name].find_next_open(pin) >= timing.start for name in need.candidates):
            absence_clause = "who is not" if need.skill is None else "and nobody with that skill is"
            return f"it needs {_format_requirement(need)}, {absence_clause} in before {until}"
    return f"it needs {' and '.join(map(_format_requirement, needs))}, and no such crew is free before {until}"
