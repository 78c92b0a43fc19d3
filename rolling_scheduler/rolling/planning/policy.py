"""The replanning policy."""

from dataclasses import dataclass, field

from rolling_scheduler.missa.effort import Effort
from rolling_scheduler.missa.search import Algorithm
from rolling_scheduler.model.clock import HOUR, MINUTE
from rolling_scheduler.model.plan import Objective
from rolling_scheduler.model.problem import DEFAULT_CYCLE

NERVOUSNESS_HORIZON_SECONDS = 2 * HOUR  # nervousness counts the operations that were to start within this time
DEFAULT_STEADINESS = 2 * MINUTE


@dataclass(frozen=True)
class Policy:
    """The settings of replanning, checked and in seconds."""

    cycle: int = DEFAULT_CYCLE
    effort: Effort = field(default_factory=Effort)  # of a cycle's search; a repair gets less
    algorithm: Algorithm = "missa"
    mend: bool = True  # replan on events between cycles
    frozen: int = 0  # the length of the frozen window
    lean: float = 0.0  # 0 is for least tardiness, 1 for most utilization
    steadiness: int = DEFAULT_STEADINESS  # the lateness that moving one operation which is due soon must save
    assume_plan: bool = False
    objective: Objective = "tardiness"
    learn_times: bool = True  # plan with the durations that the floor's reports have shown
    settled: int = 0  # the length of the settled window
    background_cpu: float = 0.0  # the share of the effort's threads that the daemon's background search may use
