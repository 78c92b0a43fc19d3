"""Models the workshop's jigs, dies and fixtures."""

from collections.abc import Callable
from typing import Protocol

import simpy

from rolling_scheduler.model.calendars import OpenTime
from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.shop import Tool


class ToolHolder(Protocol):
    """The interface of a station on which a tool is mounted."""

    @property
    def is_running(self) -> bool:
        """Whether it has started the run that the tool is mounted for."""

    def revoke_tools(self) -> None:
        """Releases all its tools, and aborts the work that required them."""


class FloorTool:
    """One tool, whose free copies are a SimPy container. `on_change` is called when availability may change."""

    def __init__(self, env: simpy.Environment, tool: Tool, hours: OpenTime, on_change: Callable[[], None]) -> None:
        self._env = env
        self._on_change = on_change
        self._free_copies = simpy.Container(env)
        self.holders: list[ToolHolder] = []
        self.broken_count = 0
        self._is_down = False
        self.update(tool, hours)

    @property
    def free_count(self) -> int:
        return int(self._free_copies.level)

    def update(self, tool: Tool, hours: OpenTime) -> None:
        """Replaces the definition with `tool`, and reactivates it if retired."""
        self.description = tool
        self.hours = hours
        self.retired = False
        for boundary in (boundary for stop in tool.down for boundary in stop if self._env.now < boundary < NEVER):
            self._env.timeout(boundary - self._env.now).callbacks.append(self._update_availability)
        self._update_availability()

    def set_broken(self, copies: int) -> None:
        """Sets the number of broken copies to `copies`. Free copies break before mounted ones."""
        self.broken_count = copies
        self._update_availability()

    def retire(self) -> None:
        """Takes the tool out of the shop."""
        self.retired = True
        self._update_availability()

    def acquire(self, holder: ToolHolder) -> None:
        """Assigns a copy to `holder`. One must be free."""
        is_granted = self._free_copies.get(1).triggered
        assert is_granted, f"no copy of {self.description.id} is free"
        self.holders.append(holder)

    def release(self, holder: ToolHolder) -> None:
        """Releases the copy of `holder`. It becomes free unless the tool is down."""
        self.holders.remove(holder)
        if not self._is_down:
            self._free_copies.put(1)

    def _update_availability(self, _: object = None) -> None:
        now = int(self._env.now)
        self._is_down = self.hours.find_next_open(now) > now
        # A run that overruns into a planned stop keeps its copy until it ends.
        while self._is_down and (waiting := [holder for holder in self.holders if not holder.is_running]):
            waiting[-1].revoke_tools()
        usable = 0 if self.retired else max(0, self.description.count - self.broken_count)
        while len(self.holders) > usable:
            self.holders[-1].revoke_tools()
        if change := (0 if self._is_down else usable - len(self.holders)) - self.free_count:
            (self._free_copies.put if change > 0 else self._free_copies.get)(abs(change))
        self._on_change()
