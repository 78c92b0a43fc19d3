"""Records the transfer lots that a step sends to its successors."""

from dataclasses import dataclass, field

from rolling_scheduler.model.clock import NEVER

MAX_LOT_COUNT = 20  # smaller lots after the first are merged


@dataclass(slots=True)
class TransferLots:
    """Records the lots of a running or finished step. `share` is the size of one lot."""

    share: float
    sent: list[tuple[int, float]] = field(default_factory=list)  # each lot's arrival time and cumulative share
    last_expected: int = NEVER  # expected arrival of the last lot

    def get_next_share(self) -> float:
        """Returns the share of the step's work after which its next lot is sent."""
        return self.sent[-1][1] + max(self.share, 1 / MAX_LOT_COUNT) if self.sent else self.share

    def get_usable_share(self, now: int) -> float:
        """Returns the share of its work that a successor can complete at `now`. The last lot has at least full size."""
        arrived_share = max((share for at, share in self.sent if at <= now), default=0)
        return 1 if arrived_share >= 1 else min(arrived_share, 1 - self.share)
