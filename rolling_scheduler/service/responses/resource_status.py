"""Determines whether a machine, an operator or a tool is currently available."""

from typing import NamedTuple

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.model.clock import Clock
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.registries import find_ongoing_breakage


class ResourceStatus(NamedTuple):
    """A resource's status, and when it is expected back."""

    status: str
    until: int | None = None
    broken: int = 0  # copies of a tool

    def serialize(self, clock: Clock) -> Document:
        """Returns the status in the API's format. The keys of an outage are present only during one."""
        if self.status not in ("down", "away", "broken"):
            return {"status": self.status}
        copies = {"broken": self.broken} if self.status == "broken" else {}
        return {"status": self.status, **copies, **serialize_times(clock, until=self.until)}


def get_machine_status(state: FloorState, name: str) -> ResourceStatus:
    """Returns whether the machine `name` is up, down or retired."""
    if name in state.retired:
        return ResourceStatus("retired")
    outage = state.logs[name].find_ongoing_outage()
    return ResourceStatus("down", outage.until) if outage else ResourceStatus("up")


def get_operator_status(state: FloorState, name: str) -> ResourceStatus:
    """Returns whether the operator `name` is available, away or retired."""
    if name in state.operators.retired:
        return ResourceStatus("retired")
    outage = state.operators.logs[name].find_ongoing_outage()
    return ResourceStatus("away", outage.until) if outage else ResourceStatus("available")


def get_tool_status(state: FloorState, name: str) -> ResourceStatus:
    """Returns whether the tool `name` is available or retired, or has broken copies."""
    if name in state.tools.retired:
        return ResourceStatus("retired")
    breakage = find_ongoing_breakage(state.tools.get(name), state.tools.logs[name])
    return ResourceStatus("broken", breakage.until, breakage.copies) if breakage else ResourceStatus("available")
