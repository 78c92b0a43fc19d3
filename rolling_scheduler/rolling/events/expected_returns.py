"""The expected returns of unavailable machines, operators and tools, and the open receipts."""

from collections.abc import Iterator

from rolling_scheduler.model.events import MachineReport, OperatorReport, Received, ToolReport
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.registries import find_ongoing_breakage

ReturnReport = MachineReport | OperatorReport | ToolReport | Received


def iter_expected_returns(state: FloorState) -> Iterator[ReturnReport]:
    """Yields the report of each return or delivery that is still expected, dated at its expected time."""
    for name, log in state.logs.items():
        if name not in state.retired and (outage := log.find_ongoing_outage()) and outage.until is not None:
            yield MachineReport(type="machine_up", machine=name, at=outage.until)
    for name in state.operators.active:
        if (outage := state.operators.logs[name].find_ongoing_outage()) and outage.until is not None:
            yield OperatorReport(type="operator_back", operator=name, at=outage.until)
    for name, tool in state.tools.active.items():
        if (breakage := find_ongoing_breakage(tool, state.tools.logs[name])) and breakage.until is not None:
            yield ToolReport(type="tool_repaired", tool=name, at=breakage.until)
    for name, ledger in state.materials.items():
        for receipt in ledger.receipts:
            yield Received(material=name, receipt=receipt.id, at=max(receipt.at, ledger.counted))
