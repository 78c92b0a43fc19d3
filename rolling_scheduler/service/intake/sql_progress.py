"""Converts the ERP's progress rows into the reports that the shop has not received yet."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from rolling_scheduler.files.event_forms import validate_events
from rolling_scheduler.files.sheets.progress import StepProgress
from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.model.events import Event, Retraction, WorkReport, WorkType
from rolling_scheduler.rolling.events.lots import LinkedJobs
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.progress import find_descendant_steps

_ID_PREFIX = "sql-"


def apply_progress(scheduler: Scheduler, now: int, rows: Sequence[StepProgress]) -> tuple[list[Event], list[str]]:
    """Applies what is new in `rows` to the fork `scheduler`, and returns the applied events and rejections.

    A rejected row is skipped, so that one wrong booking does not block every order.
    """
    state = scheduler.state
    rows = list(_distribute_to_lots(state, rows))
    matches = [(row, find_steps(state.open_jobs[row.order], row.label)) for row in rows if row.order in state.open_jobs]
    row_counts = Counter((row.order, steps) for row, steps in matches if row.has_progress)
    reports: list[WorkReport] = []
    rejections: list[str] = []
    for row, steps in matches:
        location = f"order {quote_value(row.order)} step {quote_value(row.label)}"
        other_row_count = row_counts[row.order, steps] - row.has_progress
        if not steps:
            # An import omits the steps that are already finished when it first sees an order.
            if row.has_progress and not row.has_finished:
                rejections.append(f"{location}: the order has no such step. Give its number in the routing.")
        elif other_row_count >= len(steps) and row.has_progress:
            rejections.append(f"{location}: it has several rows. Sum them up with GROUP BY.")
        else:
            reports += _RowConverter(state, row, steps, now, is_only_row=not other_row_count).generate_reports()
    applied: list[Event] = []
    for report in sorted(reports, key=lambda report: report.at):
        if state.find_event(report.id) or (job_state := state.open_jobs.get(report.job)) is None:
            continue
        events: list[Event] = [*_generate_retractions(report, job_state, now), report]
        try:
            validate_events(events)
            scheduler.apply_events(events, now)
            applied += events
        except InputError as error:
            rejections.append(f"order {quote_value(report.job)}: {error.without_entry_number()}")
    return applied, list(dict.fromkeys(rejections))


def _distribute_to_lots(state: FloorState, rows: Sequence[StepProgress]) -> Iterator[StepProgress]:
    """Yields `rows`, with each row of a split order divided among its lots. Its good pieces fill them in sequence."""
    lots_by_origin = LinkedJobs(state).lots
    for row in rows:
        lots = [lot for lot in lots_by_origin.get(row.order, ()) if not lot.cancelled and find_steps(lot, row.label)]
        for lot in lots:
            quantity = lot.job.quantity or 0
            if not row.has_finished and (row.good or 0) < quantity:
                yield row._replace(order=lot.job.id, scrap=None)
                break
            yield row._replace(order=lot.job.id, has_finished=True, good=None, scrap=None)
            row = row._replace(started=None, good=row.good and max(0.0, row.good - quantity))
        else:
            yield row


def find_steps(job_state: JobState, label: str) -> tuple[int, ...]:
    """Returns the positions of the steps with this `label`. A step without a label is matched by its position."""
    operations = job_state.job.operations
    exact = tuple(op.step for op in operations if op.number == label)
    return exact or tuple(op.step for op in operations if normalize_label(op.number) == normalize_label(label))


def normalize_label(label: str) -> str:
    """Returns `label` in a form that is the same for "010", "10.0" and full-width digits."""
    return re.sub(r"^0+|(?<=\d)[.,]0+$", "", unicodedata.normalize("NFKC", label)).casefold()


def _is_imported(report: WorkReport) -> bool:
    return (report.id or "").startswith(_ID_PREFIX)


def _is_final_finish(report: WorkReport, job_state: JobState) -> bool:
    return report.type == "finished" and all(
        later.type != "rework" for _, later in job_state.get_reports_since(report.at)
    )


def _counts_differ(report: WorkReport, good: float | None, scrap: float | None) -> bool:
    return (report.good or 0, report.scrap or 0) != (good or 0, scrap or 0)


class _RowConverter:
    """Compares one row with the reports that its step has already."""

    def __init__(self, state: FloorState, row: StepProgress, steps: Sequence[int], now: int, is_only_row: bool) -> None:
        self._state = state
        self._row = row
        self._steps = steps
        self._order = state.open_jobs[row.order]
        self._reports = [report for _, report in self._order.reports if not report.assumed]
        # Where several rows share a label, an earlier report cannot be attributed to one of them.
        is_attributable = is_only_row and len(steps) == 1
        self._imported = [r for r in self._reports if is_attributable and r.step in steps and _is_imported(r)]
        # Each import's reports are dated after the last one's, so that their times give their sequence.
        self._now = max([now, *(report.at + 1 for report in self._imported[-1:])])

    def generate_reports(self) -> Iterator[WorkReport]:
        """Yields the reports that bring the step up to date with the row."""
        row = self._row
        last = self._imported[-1] if self._imported else None
        good, scrap = self._get_counts()
        if row.has_started and self._is_unreported("started", row.started):
            yield self._create_report("started", row.started)
        if row.has_finished:
            if self._is_unreported("finished", row.finished):
                yield self._create_report("finished", row.finished, good, scrap)
            elif last and _is_final_finish(last, self._order) and _counts_differ(last, good, scrap):
                correction = self._create_report("finished", row.finished, good, scrap, last)
                yield correction if correction.timed else replace(correction, at=last.at)
            return
        if not self._is_unreported("finished", row.started):
            return
        is_running = self._order.steps[self._steps[0] - 1].status == "running"
        if row.is_paused or not (row.has_started or is_running):
            # A progress report would put the step on a machine.
            is_counted = (good, scrap) != (None, None)
            if is_counted or (row.is_paused and (row.has_progress or last or is_running)):
                yield self._create_report("interrupted", None, good, scrap, last)
            return
        if last and last.type == "interrupted" and row.has_started:
            yield self._create_report("started", row.started if (row.started or 0) > last.at else None, after=last)
        if (good, scrap) != (None, None):
            last_update = next((report for report in reversed(self._imported) if report.type != "started"), None)
            yield self._create_report("progress", None, good, scrap, last_update)

    def _get_counts(self) -> tuple[float | None, float | None]:
        """Returns good and scrap. Many ERPs store 0 for "not counted", so a 0 only counts if it corrects a report."""
        row = self._row
        if not self._order.job.quantity:
            return None, None
        had_good = any(report.good or report.done for report in self._imported)
        had_scrap = any(report.scrap for report in self._imported)
        good = row.good or 0.0 if had_good else row.good
        scrap = row.scrap or 0.0 if had_scrap else row.scrap
        if row.has_finished and not good:
            return None, scrap if scrap or had_scrap else None
        return (good, scrap) if good or scrap or had_good or had_scrap else (None, None)

    def _is_unreported(self, kind: WorkType, at: int | None) -> bool:
        """Returns False if the step has a report of this `kind`, or a rework that is newer than the time `at`."""
        job = self._order.job
        reworks = [
            report.at
            for report in self._reports
            if report.type == "rework" and {report.step, *find_descendant_steps(job, report.step)} & set(self._steps)
        ]
        if reworks and (at is None or at <= reworks[-1]):
            return False
        reported = {r.step for r in self._reports if r.type == kind and not (reworks and r.at <= reworks[-1])}
        return not reported.issuperset(self._steps)

    def _create_report(
        self,
        kind: WorkType,
        at: int | None,
        good: float | None = None,
        scrap: float | None = None,
        after: WorkReport | None = None,
    ) -> WorkReport:
        """Returns a report whose id depends on its values, so that a repeated or retracted report is not applied again.

        Values that the ERP returns to after the report `after` get a new id.
        """
        row = self._row
        values = repr((row.order, row.label, row.machine, kind, at, good, scrap))
        digest = hashlib.sha256(values.encode()).hexdigest()[:24]
        ids = (f"{_ID_PREFIX}{digest}-{index}" if index else _ID_PREFIX + digest for index in count())
        label = self._order.job.operations[self._steps[0] - 1].label
        return WorkReport(
            id=next(event_id for event_id in ids if not self._is_superseded(event_id, after)),
            at=self._now if at is None else at,
            timed=at is not None,
            type=kind,
            job=row.order,
            step=0 if label else self._steps[0],
            label=label,
            machine=row.machine,
            good=good,
            scrap=scrap,
        )

    def _is_superseded(self, event_id: str, latest: WorkReport | None) -> bool:
        if latest is None or latest.id == event_id or (event := self._state.find_event(event_id)) is None:
            return False
        return event.at <= latest.at or latest.type == "finished"


def _generate_retractions(report: WorkReport, job_state: JobState, now: int) -> Iterator[Retraction]:
    """Retracts what a finish replaces: a finish with other counts, and later reports that are dated by their import."""
    steps = find_steps(job_state, report.label or str(report.step))
    for _, other in job_state.reports if report.type == "finished" and len(steps) == 1 else ():
        is_replaced = _is_final_finish(other, job_state) or (other.at > report.at and not other.timed)
        if other.id and other.step in steps and _is_imported(other) and is_replaced:
            yield Retraction(at=now, report=other.id)
