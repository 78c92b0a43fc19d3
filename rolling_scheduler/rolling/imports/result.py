"""The result of comparing a file with the state, and the inputs that each part of that comparison shares."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.events import Event
from rolling_scheduler.model.export import Export, ListKind
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.rolling.imports.baseline import Baseline
from rolling_scheduler.rolling.state.floor_state import FloorState

MAX_NAMES_SHOWN = 10


@dataclass
class Import:
    """The events that a file comes to, and a summary of them for the planner."""

    events: list[Event] = field(default_factory=list)
    added: list[str] = field(default_factory=list)
    updated: list[tuple[Job, Job]] = field(default_factory=list)  # before and after
    unchanged: list[str] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)  # orders that stay open, and are not in the file
    machines: list[str] = field(default_factory=list)  # new or changed
    resources: list[str] = field(default_factory=list)  # operators, tools and materials that are new or changed
    parts: list[str] = field(default_factory=list)  # whose routings or bills are new or changed
    missing: dict[ListKind, list[str]] = field(default_factory=dict)  # what the shop has and the file's lists lack
    warnings: list[str] = field(default_factory=list)


@dataclass
class ImportContext:
    """One import in progress. `state` is as it was before, and is not modified."""

    state: FloorState
    export: Export
    now: int
    close_missing: Collection[ListKind]
    baseline: Baseline
    result: Import

    def report_missing(self, kind: ListKind, names: Sequence[str]) -> bool:
        """Records the `names` that the list `kind` lacks, and returns whether they are to be closed."""
        if names:
            self.result.missing[kind] = list(names)
        return kind in self.close_missing


def format_names(names: Sequence[str]) -> str:
    """Returns the first of `names` in quotes, with the count of the others."""
    shown = ", ".join(map(quote_value, names[:MAX_NAMES_SHOWN]))
    return shown if len(names) <= MAX_NAMES_SHOWN else f"{shown} and {len(names) - MAX_NAMES_SHOWN:,} more"
