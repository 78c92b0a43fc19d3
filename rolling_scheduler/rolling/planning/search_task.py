"""One search, with all that its result depends on."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from rolling_scheduler.missa.effort import Budget, Effort
from rolling_scheduler.missa.search import SearchResult, search
from rolling_scheduler.missa.stopwatch import Stopwatch
from rolling_scheduler.missa.tables.steering import Steering
from rolling_scheduler.missa.warmup import warm_up
from rolling_scheduler.model.plan import Plan, ScheduledOperation
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.planning.moved_rows import shift_rows_to_pins
from rolling_scheduler.rolling.planning.plan_choice import choose_plan
from rolling_scheduler.rolling.planning.policy import Policy


@dataclass(frozen=True)
class SearchTask:
    """The inputs of one search. It holds nothing that events change, so the floor can go on reporting while it runs."""

    snapshot: Snapshot  # with the frozen and the settled window fixed
    last: tuple[ScheduledOperation, ...]
    policy: Policy
    steering: Steering
    effort: Effort
    is_full: bool

    def search(
        self,
        stop: threading.Event | None = None,
        stopwatch: Stopwatch | None = None,
        population: Sequence[Sequence[ScheduledOperation]] = (),
    ) -> SearchResult:
        """Runs the search from `last` and from the plans of `population`, and returns all that it found."""
        warm_up(self.policy.algorithm, self.snapshot.has_resources)
        budget = Budget(self.effort, stop, stopwatch=stopwatch)
        if self.policy.algorithm == "paper":
            return search(self.snapshot, budget, "paper", Steering(objective=self.policy.objective))
        initial_rows = shift_rows_to_pins(self.snapshot, self.last)
        return search(self.snapshot, budget, "missa", self.steering, initial_rows, self.is_full, population)

    def select_plan(self, result: SearchResult) -> Plan:
        """Returns the plan to dispatch, of those that the search found."""
        return (
            result.build_front_plan(0)
            if self.policy.algorithm == "paper"
            else choose_plan(result, self.last, self.policy)
        )

    def run(self) -> Plan:
        """Searches, and returns the plan to dispatch."""
        return self.select_plan(self.search())
