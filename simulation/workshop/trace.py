"""Defines all random input of a run in advance, so that every policy gets the same events."""

from dataclasses import dataclass, field

from rolling_scheduler.model.events import Event
from rolling_scheduler.model.jobs import StepKey
from rolling_scheduler.model.problem import Problem


@dataclass(frozen=True)
class Reporting:
    """Configures how unreliably the floor reports. Each share is a share of all starts and finishes."""

    duplicate_share: float = 0.0
    late_share: float = 0.0  # a late report also arrives out of order
    lost_share: float = 0.0  # a job's last finish is never lost, since nothing later could imply it
    progress_interval: int | None = None
    seed: int = 0
    max_delay: int = 1800  # seconds
    batch_interval: int = 0  # work reports are delivered together, at each multiple of this time


@dataclass(frozen=True)
class Trace:
    """Holds the input of one run: a problem, and all its disruptions."""

    problem: Problem
    events: tuple[Event, ...] = ()  # breakdowns, and changes to jobs and resources
    rework_steps: frozenset[StepKey] = frozenset()  # operations whose first attempt fails
    reporting: Reporting = field(default_factory=Reporting)
    scrap: dict[StepKey, int] = field(default_factory=dict)  # scrapped piece count by operation
    receipt_delays: dict[tuple[str, str], int] = field(default_factory=dict)  # seconds, by material and receipt
    skipped_steps: frozenset[StepKey] = frozenset()  # operations for which an operator starts another ready one
