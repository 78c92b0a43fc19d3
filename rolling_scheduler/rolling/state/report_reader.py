"""Derives a job's progress by replaying all its reports, so that their order of arrival does not matter."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from rolling_scheduler.model.events import WorkReport
from rolling_scheduler.model.jobs import Job, format_step
from rolling_scheduler.model.plan import Segment
from rolling_scheduler.rolling.state.machine_log import EventStamp, MachineUse
from rolling_scheduler.rolling.state.progress import (
    WAITING,
    Progress,
    RepeatedPass,
    TimedReport,
    find_descendant_steps,
    iter_unfinished_ancestors,
)
from rolling_scheduler.rolling.state.quantities import (
    apply_counts,
    compute_ledgers,
    compute_lots,
    merge_final_counts,
    resolve_counts,
)
from rolling_scheduler.rolling.state.step_work import StepWork, apply_reported_crew

if TYPE_CHECKING:
    from rolling_scheduler.rolling.state.floor_state import FloorState

ASSUMED_FINISH_SHARE = 0.5  # of its time: an operation that loses its machine after this is taken to be finished
MIN_SHARE_LEFT = 0.1  # of an operation that is taken off after its time has run out
_RETRACTION_HINT = 'If an earlier report was mistaken, withdraw it with a "retracted" event.'


class ReplayResult(NamedTuple):
    """The result of replaying a job's reports."""

    steps: tuple[Progress, ...]
    uses: list[tuple[str, MachineUse]]  # each time that a step took a machine
    released: list[tuple[str, MachineUse]]  # the same, for finished steps of no minutes, which have held up nothing
    conflicts: dict[EventStamp, str]  # the contradictory reports that were skipped, with the reason


def replay_reports(
    job: Job, reports: Sequence[TimedReport], state: "FloorState", initial_steps: Sequence[Progress] = ()
) -> ReplayResult:
    """Computes each step's progress from `reports`, starting from `initial_steps` if given."""
    reader = _ReportReader(job, state, list(initial_steps) or [WAITING] * len(job.operations))
    for stamp, report in reports:
        reader.apply_displacements(stamp)
        reader.read_report(stamp, report)
    reader.apply_displacements(None)
    uses = [use for step_uses in reader.uses.values() for use in step_uses]
    return ReplayResult(tuple(reader.steps), uses, reader.released, reader.conflicts)


class _ReportReader:
    def __init__(self, job: Job, state: "FloorState", steps: list[Progress]) -> None:
        self.job = job
        self.state = state
        self.steps = steps
        self.work = StepWork(job, state, steps)
        self.running = {index for index, step in enumerate(steps) if step.status == "running"}  # some may have ended
        self.uses: dict[int, list[tuple[str, MachineUse]]] = {}  # by the step's index
        self.released: list[tuple[str, MachineUse]] = []
        self.conflicts: dict[EventStamp, str] = {}
        for index in self.running:
            if not steps[index].told:  # if it takes no minutes, it may yet have to release its machine
                self._record_use(index, steps[index])

    def _record_use(self, index: int, step: Progress) -> None:
        assert step.machine is not None
        self.uses.setdefault(index, []).append((step.machine, self._build_use(index, step)))

    def _build_use(self, index: int, step: Progress) -> MachineUse:
        return MachineUse(step.since, (self.job.id, index + 1), step.station, step.batch)

    def _release_machines(self, index: int) -> None:
        step_uses = self.uses.get(index, [])
        self.released += [(machine, use) for machine, use in step_uses if not self.work.get_duration(index, machine)]
        self.uses[index] = [(machine, use) for machine, use in step_uses if self.work.get_duration(index, machine)]

    def apply_displacements(self, until: EventStamp | None) -> None:
        """Ends each running step whose machine was cleared or started other work before `until`."""
        self.running = {index for index in self.running if self.steps[index].status == "running"}
        for index in sorted(self.running):
            step = self.steps[index]
            assert step.machine is not None
            use = self.state.logs[step.machine].find_displacing_use(self._build_use(index, step))
            if use is None or (until is not None and use.moment >= until):
                continue
            at = use.moment.at
            work = self.work.get_duration(index, step.machine, step.operator)
            lacks_parts = any(iter_unfinished_ancestors(self.job, self.steps, index + 1))
            if (
                use.key is None
                or lacks_parts
                or self.work.compute_remaining_at(index, at) > (1 - ASSUMED_FINISH_SHARE) * work
            ):
                self._unload_step(index, at)
            else:
                self.steps[index] = step._replace(status="finished", end=at, assumed=True)

    def read_report(self, stamp: EventStamp, report: WorkReport) -> None:
        index = report.step - 1
        if report.type == "rework":
            self._read_rework(index, report)
            return
        step = self.steps[index]
        is_closed = step.status == "finished" and not step.assumed
        may_change_output = is_closed or report.good is not None or report.scrap is not None
        steps_before = self.steps.copy() if may_change_output and self.job.quantity else None
        if report.type == "reopened":
            self._reopen_by_report(index, report)
        elif is_closed and not self._resume(index, report):
            self._read_after_finish(index, stamp, report)
        else:
            self._read_before_finish(index, stamp, report)
        if steps_before is not None:
            self._rescale_begun_steps(index, steps_before)

    def _read_before_finish(self, index: int, stamp: EventStamp, report: WorkReport) -> None:
        self.steps[index] = apply_counts(self.steps[index], report)
        if report.type == "finished" and self._is_waiting_for_pieces(index):
            step = self.steps[index]
            self.steps[index] = step._replace(good=None, good_so_far=step.good)
            self._read_interrupted(index, report)
        elif report.type == "finished":
            self._read_finished(index, report)
        elif report.type == "interrupted":
            if report.good is not None and self.work.get_pieces_left(index) == 0:
                self.steps[index] = self.steps[index]._replace(good=self.steps[index].good_so_far)
                self._read_finished(index, report)
            else:
                self._read_interrupted(index, report)
        elif self.steps[index].status != "finished" or self._resume_assumed_finished(index, stamp, report):
            self._read_running(index, stamp, report)

    def _read_after_finish(self, index: int, stamp: EventStamp, report: WorkReport) -> None:
        """Reads a report on a step whose finish was reported and that stays finished."""
        ledger = self.work.get_ledger(index)
        step = self.steps[index] = merge_final_counts(self.steps[index], report, ledger.missing if ledger else 0.0)
        if report.type == "started" and not report.assumed and report.at > step.end:
            self._add_restart_conflict(index, stamp, report)

    def _is_waiting_for_pieces(self, index: int) -> bool:
        """Returns True if a step's final count is incomplete because a predecessor is still producing its pieces."""
        step = self.steps[index]
        if step.status == "finished" or step.good is None or (ledger := self.work.get_ledger(index)) is None:
            return False
        accounted = step.good + step.scrap
        predecessors = (self.steps[op.step - 1] for op in iter_unfinished_ancestors(self.job, self.steps, index + 1))
        is_supplied = any(other.outlasts or (other.good_so_far or 0) >= accounted > 0 for other in predecessors)
        return is_supplied and accounted < ledger.received + step.surplus

    def _rescale_begun_steps(self, index: int, steps_before: Sequence[Progress]) -> None:
        """Adjusts the work left of the begun `by_piece` successors of a step whose output may have changed."""
        begun = [
            op
            for op in self.job.operations[index + 1 :]
            if op.by_piece and (step := steps_before[op.step - 1]).status != "finished" and step.first_start is not None
        ]
        if not begun:
            return
        old_shares = compute_lots(self.job, steps_before).reaching
        new_shares = compute_lots(self.job, self.steps).reaching
        for op in begun:
            step = self.steps[op.step - 1]
            old = old_shares[op.step - 1]
            new = new_shares[op.step - 1]
            if step.status == "running" and step.machine and new != old:
                left = step.left + round((new - old) * op.get_duration(step.machine, step.operator))
                self.steps[op.step - 1] = step._replace(left=max(0, left))
            elif step.status == "waiting" and new and new != old:
                self.steps[op.step - 1] = step._replace(share_left=max(0.0, 1 - (1 - step.share_left) * old / new))

    def _has_work_left(self, index: int, at: int) -> bool:
        """Returns True if the reports on an unfinished step rule out that it was complete at the time `at`."""
        step = self.steps[index]
        if step.status == "waiting":
            return bool(step.good_so_far and self.work.get_pieces_left(index))
        if not (step.told or self.job.operations[index].by_piece):
            return False
        threshold = MIN_SHARE_LEFT if step.told else ASSUMED_FINISH_SHARE
        return self.work.compute_remaining_at(index, at) > threshold * self.work.get_duration(
            index, step.machine, step.operator
        )

    def _finish_predecessors(self, index: int, at: int, first_parts_only: bool = False) -> None:
        """Assumes that the predecessors of a step that has begun are finished, except those that have work left.

        With `first_parts_only`, one with a transfer need only have begun.
        """
        pending = dict.fromkeys(self.job.operations[index].follows, first_parts_only)
        while pending:
            number = max(pending)
            is_partial = pending.pop(number)
            op = self.job.operations[number - 1]
            step = self.steps[number - 1]
            if step.status == "finished" or step.outlasts:
                continue
            is_partial = is_partial and op.transfer is not None and self.work.supports_transfer(step.machine)
            if not is_partial and self._has_work_left(number - 1, at):
                self.steps[number - 1] = step._replace(outlasts=True)
                continue
            if not is_partial:
                self._assume_finished(number - 1, at)
            pending |= {before: is_partial and pending.get(before, True) for before in op.follows}

    def _finish_all_predecessors(self, index: int, at: int, is_counted: bool) -> None:
        """Assumes that the predecessors of a finished step are finished.

        Unless the finish `is_counted`, one that was reported at work beside its successor continues for its time left.
        """
        for op in list(iter_unfinished_ancestors(self.job, self.steps, index + 1)):
            step = self.steps[op.step - 1]
            is_at_work = step.outlasts and step.told and step.status == "running"
            if is_counted or not (is_at_work and self.work.compute_remaining_at(op.step - 1, at) > 0):
                self._assume_finished(op.step - 1, at)

    def _assume_finished(self, index: int, at: int) -> None:
        step = self.steps[index]
        if step.status == "waiting":
            step = step._replace(machine=None, start=at)
        self.steps[index] = step._replace(status="finished", end=max(at, step.start), assumed=True)

    def _has_started_successor(self, index: int) -> bool:
        return any(self.steps[step - 1].status != "waiting" for step in find_descendant_steps(self.job, index + 1))

    def _reopen(self, index: int) -> bool:
        """Undoes a finish that was only assumed, unless a later step has begun."""
        step = self.steps[index]
        if not step.assumed or step.machine is None or self._has_started_successor(index):
            return False
        self.steps[index] = step._replace(status="running", assumed=False)
        self._unload_step(index, step.end)
        return True

    def _resume_assumed_finished(self, index: int, stamp: EventStamp, report: WorkReport) -> bool:
        """Reopens a step that was assumed finished if `report` shows it running, and returns whether it did."""
        step = self.steps[index]
        if report.assumed:
            return False
        if report.type == "progress" and step.assumed and self._has_started_successor(index):
            return self._resume_overlapping(index, stamp, report)
        if report.at <= step.end:
            return False
        if self._reopen(index):
            return True
        if report.type != "progress":
            self._add_restart_conflict(index, stamp, report)
        return False

    def _add_restart_conflict(self, index: int, stamp: EventStamp, report: WorkReport) -> None:
        format_time = self.state.clock.format_time
        name = format_step(self.job.id, self.job.get_step_label(index + 1))
        self.conflicts[stamp] = (
            f"{name} would start at {format_time(report.at)}, "
            f"after it was over at {format_time(self.steps[index].end)}. "
            f'If it is being done again, send a "rework" event first, or "reopened" if it was not complete. '
            f"{_RETRACTION_HINT}"
        )

    def _resume_overlapping(self, index: int, stamp: EventStamp, report: WorkReport) -> bool:
        """Resumes a step whose successor started early, and returns whether it did.

        The step stays on its machine unless other work has displaced it.
        """
        step = self.steps[index]._replace(assumed=False, outlasts=True)
        machine = report.machine or step.machine
        if machine is None or not self.work.compute_reported_remaining(report, step._replace(machine=machine)):
            return False
        self.steps[index] = step._replace(status="running" if step.machine else "waiting")
        self.running.add(index)
        self.apply_displacements(stamp)
        if (step := self.steps[index]).status == "finished":
            self._unload_step(index, step.end)
        return True

    def _read_running(self, index: int, stamp: EventStamp, report: WorkReport) -> None:
        step = self.steps[index]
        at = report.at
        self._finish_predecessors(index, at, self.work.supports_transfer(report.machine or step.machine))
        if step.status == "running" and self.work.is_elsewhere(step, report):
            self._unload_step(index, at)
        step = self.steps[index]
        if step.status == "waiting":
            if report.machine is None:
                return
            step = self.work.apply_assignment(step, report, report.machine)._replace(
                status="running", start=at, since=stamp
            )
            step = step._replace(
                left=round(step.share_left * self.work.get_duration(index, step.machine, step.operator))
            )
            self._record_use(index, step)
            self.running.add(index)
        else:
            step = self.work.apply_handover(index, stamp, report)
        if (reported_left := self.work.compute_reported_remaining(report, step)) is not None:
            step = step._replace(left=reported_left, since=stamp, told=True, crews=step.crews[-1:])
        self.steps[index] = apply_reported_crew(step, report)

    def _read_finished(self, index: int, report: WorkReport) -> None:
        step = self.steps[index]
        at = report.at
        if step.status == "finished":
            if step.assumed:
                end = at if report.timed else step.end
                self.steps[index] = step._replace(end=end, machine=report.machine or step.machine, assumed=False)
            self._release_machines(index)
            return
        machine = report.machine or step.machine
        if step.status == "waiting":
            step = self.work.apply_assignment(step, report, machine)
            work = round(step.share_left * self.work.get_duration(index, machine, step.operator))
            earlier = [self.job.operations[index], *iter_unfinished_ancestors(self.job, self.steps, index + 1)]
            recent = [self.steps[before - 1] for op in earlier for before in op.follows]
            predecessor_times = [
                predecessor.end if predecessor.status == "finished" else predecessor.start for predecessor in recent
            ]
            begun = self.state.get_machine_hours(machine).present.compute_latest_start(at, work) if machine else at
            step = step._replace(start=min(at, max([begun, step.end, *predecessor_times])))
        self._finish_predecessors(index, step.start, self.work.supports_transfer(machine))
        self._finish_all_predecessors(index, at, is_counted=step.good is not None)
        self.steps[index] = step._replace(status="finished", machine=machine, end=at, assumed=report.assumed)
        self._release_machines(index)

    def _read_interrupted(self, index: int, report: WorkReport) -> None:
        step = self.steps[index]
        if step.status == "running":
            self._unload_step(index, report.at)
        elif step.status == "finished" and not self._reopen(index):
            if report.good is None or not self.job.quantity:
                return
            self._undo_finish(index, report.at)
        step = self.steps[index]
        machine = report.machine or step.machine
        self._finish_predecessors(index, report.at, self.work.supports_transfer(machine))
        self._set_share_left(index, report, machine)

    def _set_share_left(self, index: int, report: WorkReport, machine: str | None) -> None:
        """Takes the work left of a waiting step from `report`, if that gives it."""
        step = self.steps[index]
        if step.good_so_far and step.first_start is None:
            step = step._replace(begun_by=report.at - 1)  # a stock count of the same time includes its material
        if (share := self.work.get_share_left(report)) is not None:
            step = step._replace(share_left=share)
        elif report.remaining is not None and (work := self.work.get_duration(index, machine, step.operator)):
            step = step._replace(share_left=report.remaining / work)
        self.steps[index] = step

    def _unload_step(self, index: int, at: int) -> None:
        step = self.steps[index]
        assert step.machine is not None
        work = self.work.get_duration(index, step.machine, step.operator)
        left = self.work.compute_remaining_at(index, at)
        share = 1.0 if not work else left / work if left > 0 else min(step.share_left, MIN_SHARE_LEFT)
        self.steps[index] = _reset_to_waiting(step, at)._replace(machine=step.machine, share_left=share)

    def _undo_finish(self, index: int, at: int) -> None:
        """Returns a finished step to waiting, with the work that it had left before its finish."""
        step = self.steps[index]
        if step.machine is not None and step.since != WAITING.since:
            self._unload_step(index, step.end)
        else:  # its start was never reported
            self.steps[index] = _reset_to_waiting(step._replace(machine=None), at)
        self.steps[index] = self.steps[index]._replace(end=at, outlasts=self._has_started_successor(index))

    def _reopen_by_report(self, index: int, report: WorkReport) -> None:
        """Reopens a finished step for its missing pieces. If it has none, its finish was a mistake."""
        if self.steps[index].status != "finished":
            return
        machine = self.steps[index].machine
        ledger = self.work.get_ledger(index)
        if ledger and ledger.missing:
            self._reopen_for_missing(index, ledger.missing, report.at)
        else:
            self._undo_finish(index, report.at)
            if self.work.get_pieces_left(index) == 0:
                self.steps[index] = self.steps[index]._replace(good_so_far=None, share_left=1.0)
        self.steps[index] = apply_counts(self.steps[index], report)
        self._set_share_left(index, report, machine or next(iter(self.job.operations[index].options)))

    def _resume(self, index: int, report: WorkReport) -> bool:
        """Reopens a step that finished with missing pieces if `report` continues it, and returns whether it has."""
        if report.assumed or report.type == "finished" or not (ledger := self.work.get_ledger(index)):
            return False
        repeat = RepeatedPass(ledger.missing, ledger.good, ledger.scrap, is_rework=False)
        good, scrap = resolve_counts(self.steps[index]._replace(repeat=repeat), report)
        if good is not None:
            is_continued = good > ledger.good
        else:
            is_continued = report.type != "interrupted" and scrap is None and report.done != 1 and report.remaining != 0
        if not (ledger.missing and is_continued):
            return False
        self._reopen_for_missing(index, ledger.missing, report.at)
        return True

    def _reopen_for_missing(self, index: int, pieces: float, at: int) -> None:
        """Reopens a step for its missing `pieces`, and its finished successors too, since those have not had them."""
        successors = [step - 1 for step in sorted(find_descendant_steps(self.job, index + 1))]
        reopened = [index, *(later for later in successors if self.steps[later].status == "finished")]
        self._repeat_steps(reopened, pieces, at, is_rework=False)
        ledger = self.work.get_ledger(index)
        if ledger and ledger.received:
            self.steps[index] = self.steps[index]._replace(share_left=ledger.remaining / ledger.received)
        for step_index in reopened:
            self.steps[step_index] = self.steps[step_index]._replace(outlasts=self._has_started_successor(step_index))

    def _read_rework(self, index: int, report: WorkReport) -> None:
        """Repeats the step at `index` and its successors, for `report.pieces` or else for all pieces."""
        self._finish_predecessors(index, report.at, self.steps[index].status != "finished")
        indexes = [index, *(step - 1 for step in sorted(find_descendant_steps(self.job, index + 1)))]
        for step_index in indexes:
            if self.steps[step_index].status == "running":
                self._unload_step(step_index, report.at)
        self._repeat_steps(indexes, report.pieces, report.at, is_rework=True)

    def _repeat_steps(self, indexes: Sequence[int], pieces: float | None, at: int, is_rework: bool) -> None:
        """Has the steps at `indexes`, none of which is running, process `pieces` once more, or with None all pieces.

        The first step takes them from its missing pieces before its good ones.
        """
        old_ledgers = compute_ledgers(self.job, self.steps)
        for index in indexes:
            old = self.steps[index]
            step = _reset_to_waiting(old, at)._replace(operator=None, outlasts=False)
            if old.status == "finished" and old.machine is None:
                step = step._replace(begun_by=old.first_start)
            self.steps[index] = step
            if old_ledgers and old.status == "finished":
                surplus = old_ledgers[index].extra - old_ledgers[index].missing
                if index == indexes[0] and surplus < 0:
                    surplus = 0.0 if pieces is None else min(0.0, surplus + pieces)
                self._begin_pass(index, pieces, surplus, is_rework)
            elif step.good_so_far or step.repeat:
                self._extend_pass(index, pieces)
            share_left = 0.0 if old.status == "finished" else old.share_left
            share_left = min(1.0, share_left + self.work.get_share(index, pieces))
            self.steps[index] = self.steps[index]._replace(share_left=share_left)

    def _begin_pass(self, index: int, pieces: float | None, surplus: float, is_rework: bool) -> None:
        step = self.steps[index] = self.steps[index]._replace(good_so_far=None, surplus=surplus)
        total = compute_ledgers(self.job, self.steps)[index].remaining
        pieces = total if pieces is None else min(pieces, total)
        repeat = RepeatedPass(pieces, total - pieces, step.scrap, is_rework)
        self.steps[index] = step._replace(good_so_far=repeat.good or None, repeat=repeat)

    def _extend_pass(self, index: int, pieces: float | None) -> None:
        """Sends `pieces` of an unfinished step's good ones back, or with None all of them."""
        step = self.steps[index]
        good = 0.0 if pieces is None else max(0.0, (step.good_so_far or 0.0) - pieces)
        step = self.steps[index] = step._replace(good_so_far=good or None)
        if step.repeat and (ledger := self.work.get_ledger(index)):
            self.steps[index] = step._replace(repeat=RepeatedPass(ledger.remaining, good, step.scrap, is_rework=True))


def _reset_to_waiting(step: Progress, at: int) -> Progress:
    """Returns `step` as waiting from `at`, with its counts and with its latest run added to `segments`."""
    segments = step.segments
    if step.status != "waiting" and step.machine is not None:
        segments += (Segment(step.machine, step.start, step.end if step.status == "finished" else at),)
    return Progress(
        end=at,
        share_left=step.share_left,
        segments=segments,
        operator=step.operator,
        outlasts=step.outlasts,
        scrap=step.scrap,
        good_so_far=step.good_so_far,
        surplus=step.surplus,
        repeat=step.repeat,
        begun_by=step.begun_by,
    )
