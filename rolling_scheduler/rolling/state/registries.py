"""The state of the shop's operators and tools."""

from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Generic, NamedTuple, TypeVar

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.errors import NotFoundError
from rolling_scheduler.model.references import format_unknown_name
from rolling_scheduler.model.shop import Operator, Tool
from rolling_scheduler.rolling.state.machine_log import MachineLog

R = TypeVar("R", Operator, Tool)


@dataclass
class ResourceRegistry(Generic[R]):
    """All resources of one kind. Each has a log like a machine's, whose stops are its absences or its breakages."""

    kind: str
    described: dict[str, R] = field(default_factory=dict)  # the retired ones too
    retired: dict[str, int] = field(default_factory=dict)
    logs: dict[str, MachineLog] = field(default_factory=dict)

    def copy(self) -> "ResourceRegistry[R]":
        """Returns a register that can be changed without changing this one."""
        logs = {name: log.copy() for name, log in self.logs.items()}
        return ResourceRegistry(self.kind, self.described.copy(), self.retired.copy(), logs)

    def get(self, name: str) -> R:
        """Returns the description, or raises NotFoundError."""
        if name not in self.described:
            raise NotFoundError(f"This names {format_unknown_name(self.kind, name, self.described)}")
        return self.described[name]

    @property
    def active(self) -> dict[str, R]:
        """Those that are not retired."""
        return {name: resource for name, resource in self.described.items() if name not in self.retired}


class Breakage(NamedTuple):
    """An interval in which `copies` copies of a tool were broken."""

    begin: int
    end: int  # NEVER while it lasts
    until: int | None  # the expected repair
    copies: int


def list_breakages(tool: Tool, log: MachineLog) -> list[Breakage]:
    """Returns the breakages of `tool` in order. A start while all copies are broken implies one was repaired."""
    breakages = []
    for stop, next_stop in zip_longest(log.stops, log.stops[1:]):
        begin = stop.moment.at
        end = next_stop.moment.at if next_stop else NEVER
        copies = min(tool.count, stop.copies or tool.count) if stop.down else 0
        if copies == tool.count and (used := log.find_next_start(stop.moment)) < end:
            breakages.append(Breakage(begin, used, stop.until, copies))
            begin = used
            copies = copies - 1
        if copies:
            breakages.append(Breakage(begin, end, stop.until, copies))
    return breakages


def find_ongoing_breakage(tool: Tool, log: MachineLog) -> Breakage | None:
    """Returns the breakage that has not been repaired, if there is one."""
    return next((breakage for breakage in list_breakages(tool, log) if breakage.end == NEVER), None)
