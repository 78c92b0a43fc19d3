"""Computes when a step can start and how far it can run on the transfer lots that it receives."""

import math

from rolling_scheduler.model.clock import MINUTE, NEVER
from rolling_scheduler.model.shop import Machine
from simulation.workshop.floor_jobs import FloorStep


def get_remaining_work(share_done: float, work: int) -> int:
    """Returns the remaining seconds of `work` once at least `share_done` of it is done."""
    return max(0, work - math.ceil(share_done * work - 1e-9))


def get_starved_work(step: FloorStep, work: int, now: int) -> int:
    """Returns the final seconds of `work` for which the parts of `step` have not arrived by `now`."""
    usable = min(
        (predecessor.lots.get_usable_share(now) for predecessor in step.predecessors if predecessor.lots), default=1
    )
    return 0 if usable >= 1 else math.ceil((1 - usable) * work - 1e-9)


def get_next_lot_arrival(step: FloorStep, now: int) -> int:
    """Returns the arrival time after `now` of the next lot in transit to `step`, or NEVER."""
    return min(
        (at for predecessor in step.predecessors if predecessor.lots for at, _ in predecessor.lots.sent if at > now),
        default=NEVER,
    )


def accepts_lots(step: FloorStep, machine: Machine) -> bool:
    """Returns whether `step` can start on `machine` with its first lot. An unbroken step waits for all parts."""
    return not (machine.takes_whole_lots or step.op.unbroken) and step.get_planned_duration(machine.id) >= MINUTE


def get_starvation_free_start(step: FloorStep, machine: Machine) -> int:
    """Returns the earliest start of `step` on `machine` at which it is not expected to run out of parts."""
    if not accepts_lots(step, machine):
        return step.fully_ready
    work = step.get_planned_duration(machine.id)
    senders = [predecessor.lots for predecessor in step.predecessors if predecessor.lots]
    return min(
        step.fully_ready, max((lots.last_expected - round((1 - lots.share) * work) for lots in senders), default=0)
    )
