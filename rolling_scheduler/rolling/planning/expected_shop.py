"""The shop as it is expected to be from now on, given what is down, who is away and what is broken."""

from dataclasses import replace

from rolling_scheduler.model.calendars import Interval
from rolling_scheduler.model.clock import MINUTE, NEVER
from rolling_scheduler.model.closures import apply_closures
from rolling_scheduler.model.shop import Machine, Material, Operator, Receipt, Shop, Tool
from rolling_scheduler.model.stock import ceil_millionths, floor_millionths
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.ledger import Ledger
from rolling_scheduler.rolling.state.machine_log import MachineLog
from rolling_scheduler.rolling.state.registries import list_breakages

MIN_OVERDUE_DELAY_SECONDS = (
    15 * MINUTE
)  # whatever is past its expected return or delivery is expected at least this much later


def build_expected_shop(state: FloorState, now: int) -> Shop:
    """Returns the resources that are not retired, with their outages among their stops."""
    machines = {name: _build_machine(state, name, now) for name in state.machines if name not in state.retired}
    operators = {name: _build_operator(state, resource, now) for name, resource in state.operators.active.items()}
    tools = {name: _build_tool(state, resource, now) for name, resource in state.tools.active.items()}
    materials = {name: _build_material(name, ledger, now) for name, ledger in state.materials.items()}
    shop = Shop(machines, dict(state.calendars), state.clock, operators, tools, materials, state.preferences)
    return apply_closures(shop, state.closed_days)


def _build_material(name: str, ledger: Ledger, now: int) -> Material:
    """What the floor has used beyond the stock must have come with the next receipts, and is taken from those."""
    receipts = []
    deficit = max(0, -round(ledger.level))
    for receipt in ledger.receipts:
        remaining = ceil_millionths(receipt.amount) - deficit
        deficit = max(0, -remaining)
        if remaining > 0:
            at = receipt.at if receipt.at >= now else _estimate_return(NEVER, receipt.at, now)
            receipts.append(Receipt(at, remaining / floor_millionths(1), receipt.id))
    return Material(name, ledger.stock, tuple(receipts))


def _estimate_return(end: int, until: int | None, now: int) -> int:
    if end < NEVER or until is None:
        return end
    return until if until > now else now + max(MIN_OVERDUE_DELAY_SECONDS, (now - until) // 2)


def _find_current_outage(log: MachineLog, now: int) -> Interval | None:
    if log.stops and (outages := log.list_outages()) and outages[-1].end > now:
        begin, end, until = outages[-1]
        return min(begin, now), _estimate_return(end, until, now)
    return None


def _build_machine(state: FloorState, name: str, now: int) -> Machine:
    machine = state.machines[name]
    log = state.logs[name]
    if log.family_changes:
        machine = replace(machine, family=state.get_family(name))
    return replace(machine, down=(*machine.down, outage)) if (outage := _find_current_outage(log, now)) else machine


def _build_operator(state: FloorState, operator: Operator, now: int) -> Operator:
    outage = _find_current_outage(state.operators.logs[operator.id], now)
    return replace(operator, down=(*operator.down, outage)) if outage else operator


def _build_tool(state: FloorState, tool: Tool, now: int) -> Tool:
    for _, end, until, copies in list_breakages(tool, state.tools.logs[tool.id])[-1:]:
        if end > now:
            return replace(tool, broken=(_estimate_return(end, until, now),) * copies)
    return tool
