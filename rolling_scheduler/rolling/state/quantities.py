"""The quantity ledger: how many pieces each step of a job has received, passed, scrapped and still has to do."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rolling_scheduler.model.events import WorkReport
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.links import get_final_steps
from rolling_scheduler.rolling.state.progress import Progress

PIECE_DIGITS = 6  # piece counts are rounded to this many decimals
MAX_SHARE = 2.0  # over-production scales durations and output by at most this factor, since more is likely a typo


class StepLedger(NamedTuple):
    """The pieces of one step. `received + extra == good + scrap + remaining + missing` always holds."""

    received: float  # expected from its predecessors, or the order's quantity for a first step
    extra: float  # counted beyond `received`: over-production, or replacements for scrap
    good: float
    scrap: float
    remaining: float
    missing: float  # counted neither as good nor as scrap when it finished
    rework: float  # the part of `remaining` that was sent back

    @property
    def output(self) -> float:
        """The pieces that it is expected to pass on."""
        return self.good + self.remaining


class Lots(NamedTuple):
    """The share of its nominal quantity that reaches each step, and the share of the job's quantity that leaves it."""

    reaching: Sequence[float]
    leaving: float


def compute_ledgers(job: Job, steps: Sequence[Progress]) -> tuple[StepLedger, ...]:
    """Returns the ledger of each step of `job`, or an empty tuple if it has no quantity."""
    if not job.quantity:
        return ()
    ledgers: list[StepLedger] = []
    for op, step in zip(job.operations, steps, strict=True):
        received = _compute_arriving(job, ledgers, op.follows, get_nominal_quantity(job, op))
        ledgers.append(_balance_step(step, received))
    return tuple(ledgers)


def compute_lots(job: Job, steps: Sequence[Progress]) -> Lots:
    """Returns the ledgers of `job` as shares."""
    if not job.quantity or not any(step.has_counts for step in steps):
        return Lots([1.0] * len(steps), 1.0)
    ledgers = compute_ledgers(job, steps)
    pairs = zip(job.operations, ledgers, strict=True)
    reaching = [min(MAX_SHARE, ledger.received / get_nominal_quantity(job, op)) for op, ledger in pairs]
    output = _compute_arriving(job, ledgers, get_final_steps(job), job.quantity)
    return Lots(reaching, min(MAX_SHARE, output / job.quantity))


def get_nominal_quantity(job: Job, op: Operation) -> float:
    """Returns the number of pieces that the durations of `op` are for."""
    return op.quantity or job.quantity or 0.0


def _compute_arriving(job: Job, ledgers: Sequence[StepLedger], predecessors: Iterable[int], nominal: float) -> float:
    """Returns how many of `nominal` pieces the `predecessors` pass on.

    Branches of an assembly each carry the whole quantity, so the largest loss counts. Steps that each carry a part of
    the quantity add their losses up. A step that also served lots that were split off leaves all its loss to this job.
    """
    quantity = job.quantity or 0.0
    loss_shares = []
    partial_loss = partial_quantity = 0.0
    for number in predecessors:
        expected = get_nominal_quantity(job, job.operations[number - 1])
        loss = expected - ledgers[number - 1].output
        if expected < quantity:
            partial_loss += loss
            partial_quantity += expected
        else:
            loss_shares.append(loss / quantity)
    if partial_quantity:
        loss_shares.append(partial_loss / partial_quantity)
    return _round_pieces(nominal - max(loss_shares, default=0.0) * min(nominal, quantity))


def count_remaining(step: Progress, received: float) -> float:
    """Returns how many of the `received` pieces the counts of `step` before its finish do not account for."""
    return _round_pieces(received + step.surplus - step.scrap - (step.good_so_far or 0.0))


def _balance_step(step: Progress, received: float) -> StepLedger:
    good = step.good_so_far or 0.0
    remaining = count_remaining(step, received)
    if step.status == "finished":
        good = good + remaining if step.good is None else step.good
        remaining = 0.0
    surplus = good + step.scrap + remaining - received
    rework = min(remaining, step.repeat.pieces) if step.repeat and step.repeat.is_rework else 0.0
    return StepLedger(
        received, _round_pieces(surplus), _round_pieces(good), step.scrap, remaining, _round_pieces(-surplus), rework
    )


def _round_pieces(count: float) -> float:
    return max(0.0, round(count, PIECE_DIGITS))


def resolve_counts(step: Progress, report: WorkReport) -> tuple[float | None, float | None]:
    """Returns the good and scrap counts of `report` as totals of `step`.

    In a repeated pass, people count either the whole step or only that pass. A count that fits the pass is added.
    """
    good = report.good
    scrap = report.scrap
    repeat = step.repeat
    if report.incremental:
        good_before = (step.good_so_far if step.good is None else step.good) or 0.0
        return None if good is None else good_before + good, None if scrap is None else step.scrap + scrap
    if repeat is None or report.type == "reopened":
        return good, scrap
    counts_pass = False
    if good is not None and repeat.is_rework:
        counts_pass = good <= max(repeat.pieces, repeat.good / 2)
    elif good is not None and good <= repeat.pieces:
        counts_pass = good < repeat.good or (good == repeat.good and report.type == "finished")
    if scrap is not None and (scrap < repeat.scrap or (counts_pass and (good or 0) + scrap <= repeat.pieces)):
        scrap += repeat.scrap
    return (good or 0.0) + repeat.good if counts_pass else good, scrap


def apply_counts(step: Progress, report: WorkReport) -> Progress:
    """Returns `step`, which has no reported finish, with the counts of `report`. Only a finish gives a final count."""
    if report.good is None and report.scrap is None:
        return step
    good, scrap = resolve_counts(step, report)
    if scrap is not None:
        step = step._replace(scrap=scrap)
    if good is None:
        return step
    return step._replace(good=good) if report.type == "finished" else step._replace(good_so_far=good)


def merge_final_counts(step: Progress, report: WorkReport, missing: float) -> Progress:
    """Returns `step`, whose finish was reported, with what a further `report` adds. `missing` is from its ledger.

    The report may come from a device with stale counts, so it never lowers the scrap, nor turns scrap into good pieces.
    """
    if report.incremental and not missing:
        return step
    good, scrap = resolve_counts(step, report)
    if scrap is not None and scrap < step.scrap:
        return step
    scrap = step.scrap if scrap is None else scrap
    if report.type != "finished" and not report.incremental:
        good = None
    if step.good is None:
        return step._replace(good=good, scrap=scrap)
    limit = _round_pieces(step.good + missing - (scrap - step.scrap))
    if good is None:
        good = min(step.good, limit)
    elif good == missing < step.good:  # a booking of exactly the remainder
        good += step.good
    elif scrap == step.scrap > 0:
        good = min(good, limit)
    return step._replace(good=good, scrap=scrap)
