"""Applies floor reports to job states and machine logs.

Invariant: a running step is the last use of its station in its machine's log, or a member of the last batch there, so a
station never runs two steps or two batches.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from rolling_scheduler.model.errors import ConflictError
from rolling_scheduler.model.events import Event, MachineReport, OperatorReport, ToolReport, WorkReport
from rolling_scheduler.rolling.state.added_options import add_option, remove_unused_options
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.rolling.state.machine_log import (
    EventStamp,
    FamilyChange,
    MachineLog,
    MachineUse,
    Stop,
    get_entries_at,
)
from rolling_scheduler.rolling.state.progress import Progress, TimedReport, find_descendant_steps
from rolling_scheduler.rolling.state.repeated_reports import (
    find_original_report,
    find_overridden_reports,
    find_superseded_reports,
    is_stale_start,
)
from rolling_scheduler.rolling.state.report_reader import ReplayResult, replay_reports
from rolling_scheduler.rolling.state.step_work import get_station
from rolling_scheduler.rolling.state.undo_log import UndoLog

if TYPE_CHECKING:
    from rolling_scheduler.rolling.state.floor_state import FloorState

MAX_SUPERSEDED_REPORTS = 6  # progress reports of a step


class FloorReports:
    """Applies the floor reports of one event to a state. Call `replay_dirty_jobs` afterwards.

    With `check_conflicts`, it raises ConflictError for a report or a retraction that makes a job's reports contradict
    each other.
    """

    def __init__(self, state: "FloorState", undo: UndoLog, check_conflicts: bool = False) -> None:
        self._state = state
        self._undo = undo
        self._check_conflicts = check_conflicts
        self._dirty_jobs: dict[str, None] = {}  # jobs whose reports must be read again

    def replay_dirty_jobs(self) -> None:
        """Replays the reports of each job that has lost or regained a machine, which may mark other jobs dirty."""
        while self._dirty_jobs:
            job_state = self._state.job_states[self._dirty_jobs.popitem()[0]]
            self._store_result(job_state, job_state.reports, self._replay_reports(job_state, job_state.reports))

    def mark_dirty(self, job: str) -> None:
        """Marks `job` for `replay_dirty_jobs`."""
        self._dirty_jobs[job] = None

    def apply_work_report(self, stamp: EventStamp, report: WorkReport) -> None:
        """Adds `report` to its job, unless it is stale or a duplicate."""
        job_state = self._state.job_states[report.job]
        before = job_state.steps[report.step - 1]
        if is_stale_start(job_state, report):
            return
        if original := find_original_report(job_state, report):
            if report.id is not None:
                self._undo.put(self._state.events_by_id, report.id, original)
            return
        if report.machine is not None and report.machine not in job_state.job.operations[report.step - 1].options:
            job_state = add_option(job_state, report.step, report.machine)
            self._state.store_job_state(job_state)
        if report.type != "setup_started":
            overridden = find_overridden_reports(job_state, report)
            if overridden or not job_state.has_no_activity_after(stamp) or _ends_instant_step(job_state, report):
                self._remove_reports(job_state, overridden, (stamp, report))
            else:
                timed_report = (stamp, report)
                self._store_result(
                    job_state,
                    (*job_state.reports, timed_report),
                    self._replay_reports(job_state, [timed_report], job_state.steps),
                )
        if report.machine is not None and report.type not in ("rework", "interrupted", "reopened"):
            self._log_machine_use(stamp, report, report.machine, before)
        self._log_resource_uses(stamp, report, before)
        if report.type == "progress":
            self.replay_dirty_jobs()
            self._compact_reports(self._state.job_states[report.job], report.step)

    def apply_machine_report(self, stamp: EventStamp, report: MachineReport) -> None:
        """Records that a machine is down or up again."""
        log = self._state.logs[report.machine]
        self._undo.insert(log.stops, Stop(stamp, report.type == "machine_down", report.until))
        self._state.invalidate_machine_hours(report.machine)
        if report.type == "machine_down":
            self._remove_assumed_reports(report.machine, stamp)
        if report.take_off:
            self._undo.insert(log.uses, MachineUse(stamp, None))
        self._handle_entry_added(report.machine, stamp)

    def apply_resource_report(self, stamp: EventStamp, report: OperatorReport | ToolReport) -> None:
        """Records that an operator is absent or has returned, or that a tool is broken or repaired."""
        down = report.type in ("operator_away", "tool_broken")
        copies = report.broken if isinstance(report, ToolReport) else None
        self._undo.insert(self._get_log_for_update(report).stops, Stop(stamp, down, report.until, copies))
        for job_state in list(self._state.job_states.values()) if down else ():
            later_assumed = [
                pair for pair in job_state.get_reports_since(stamp.at) if pair[1].assumed and pair[0] > stamp
            ]
            if steps := [
                assumed_report.step
                for _, assumed_report in later_assumed
                if _uses_resource(job_state, assumed_report, report)
            ]:
                invalidated_steps = {
                    *steps,
                    *(later for step in steps for later in find_descendant_steps(job_state.job, step)),
                }
                self._remove_reports(job_state, [pair for pair in later_assumed if pair[1].step in invalidated_steps])

    def _get_log_for_update(self, report: OperatorReport | ToolReport) -> MachineLog:
        """Returns the log that the caller is about to change."""
        if isinstance(report, ToolReport):
            return self._state.tools.logs[report.tool]
        self._state.invalidate_operator_hours(report.operator)
        return self._state.operators.logs[report.operator]

    def _get_resource_logs(self, report: WorkReport) -> list[MachineLog]:
        """Returns the logs of the operators in `report` and of its step's tools, which the caller will change."""
        state = self._state
        if report.assumed or report.type not in ("setup_started", "started", "progress"):
            return []
        for name in report.operators:
            if state.operators.logs[name].stops:
                state.invalidate_operator_hours(name)
        operations = state.job_states[report.job].job.operations
        tools = operations[report.step - 1].tools if report.type != "progress" else ()
        return [*(state.operators.logs[name] for name in report.operators), *(state.tools.logs[name] for name in tools)]

    def _log_resource_uses(self, stamp: EventStamp, report: WorkReport, before: Progress) -> None:
        """Logs a use of each reported operator and of the tools of started work, which ends their outages."""
        is_same_crew = report.type == "progress" and before.crews and before.crews[-1].operators == report.operators
        for log in self._get_resource_logs(report):
            if not (is_same_crew and log.has_recovered_before(stamp)):
                self._undo.insert(log.uses, MachineUse(stamp, (report.job, report.step)))

    def retract_report(self, stamp: EventStamp, retracted_event: Event) -> None:
        """Reverts `retracted_event`, which was applied at `stamp`."""
        if isinstance(retracted_event, WorkReport):
            self._remove_reports(self._state.job_states[retracted_event.job], [(stamp, retracted_event)])
        elif isinstance(retracted_event, MachineReport):
            self._remove_machine_entries(retracted_event.machine, stamp)
        elif isinstance(retracted_event, OperatorReport | ToolReport):
            self._remove_entries(self._get_log_for_update(retracted_event), stamp)

    def record_use(self, machine: str, use: MachineUse) -> None:
        """Adds `use` to the log of `machine`, which assigns the machine to a step or clears it."""
        log = self._state.logs[machine]
        if not get_entries_at(log.uses, use.moment):
            if not log.has_recovered_before(use.moment):
                self._state.invalidate_machine_hours(machine)
            self._undo.insert(log.uses, use)
            self._handle_entry_added(machine, use.moment, use.station if use.key else None)

    def _replay_reports(
        self, job_state: JobState, reports: Sequence[TimedReport], initial_steps: Sequence[Progress] = ()
    ) -> ReplayResult:
        return replay_reports(job_state.job, reports, self._state, initial_steps)

    def _store_result(self, job_state: JobState, reports: tuple[TimedReport, ...], result: ReplayResult) -> None:
        """Stores `job_state` with `reports` and `result`, and logs each machine use that they imply."""
        if self._check_conflicts and result.conflicts and reports is not job_state.reports:
            existing_conflicts = self._replay_reports(job_state, job_state.reports).conflicts
            for stamp in sorted(result.conflicts.keys() - existing_conflicts.keys()):
                raise ConflictError(result.conflicts[stamp])
        self._state.store_job_state(replace(job_state, reports=reports, steps=result.steps))
        for machine, use in result.released:
            for entry in get_entries_at(uses := self._state.logs[machine].uses, use.moment):
                self._undo.remove(uses, entry)
                self._handle_entry_removed(machine, use.moment, use.station)
        for machine, use in result.uses:
            self.record_use(machine, use)

    def _handle_entry_added(self, machine: str, stamp: EventStamp, station: int | None = None) -> None:
        """Updates the steps that were at `station` at `stamp`, the only ones that a new log entry can affect."""
        for job, number in self._state.logs[machine].find_occupants_before(stamp, station):
            if (job_state := self._state.job_states.get(job)) is None or number > len(job_state.steps):
                continue
            step = job_state.steps[number - 1]
            if step.status == "running" and job_state.has_no_activity_after(stamp) and job not in self._dirty_jobs:
                self._store_result(job_state, job_state.reports, self._replay_reports(job_state, [], job_state.steps))
            elif step.status == "running" or step.end > stamp.at:
                self.mark_dirty(job)

    def _handle_entry_removed(self, machine: str, stamp: EventStamp, station: int | None = None) -> None:
        self._state.invalidate_machine_hours(machine)
        for job, _ in self._state.logs[machine].find_occupants_before(stamp, station):
            if job in self._state.job_states:
                self.mark_dirty(job)

    def _compact_reports(self, job_state: JobState, step: int) -> None:
        """Drops superseded progress reports of `step`, so that frequent reports keep a constant cost each."""
        stale = find_superseded_reports(job_state, step)
        if len(stale) <= MAX_SUPERSEDED_REPORTS or len(stale) % MAX_SUPERSEDED_REPORTS != 1:
            return
        candidates = stale[:-1], stale[-MAX_SUPERSEDED_REPORTS:-1]
        within_segment = [dropped for dropped in candidates if self._is_within_segment(job_state, dropped)]
        for dropped in within_segment or candidates:
            numbers = {stamp.number for stamp, _ in dropped}
            remaining = tuple(pair for pair in job_state.reports if pair[0].number not in numbers)
            if within_segment or _has_same_progress(self._replay_reports(job_state, remaining).steps, job_state.steps):
                self._state.store_job_state(replace(job_state, reports=remaining))
                return

    def _is_within_segment(self, job_state: JobState, reports: list[TimedReport]) -> bool:
        """Returns whether `reports` lie between the running step's start and its latest remaining-work report."""
        step = job_state.steps[reports[0][1].step - 1]
        if step.status != "running" or reports[-1][0] >= step.since:
            return False
        # Within the second of the start, the machine's log gives the sequence.
        last_uses = self._state.logs[step.machine or ""].uses[-1:]
        return step.start < reports[0][0].at or any(use.moment < reports[0][0] for use in last_uses)

    def _log_machine_use(self, stamp: EventStamp, report: WorkReport, machine: str, before: Progress) -> None:
        job_state = self._state.job_states[report.job]
        op = job_state.job.operations[report.step - 1]
        after = job_state.steps[report.step - 1]
        if not report.type.endswith("started"):
            was_on_machine = before.status != "waiting" and before.machine == machine
            if was_on_machine or after.status == "waiting" or (report.type == "finished" and not report.timed):
                return
            # Its start was never reported, but came before this.
            stamp = EventStamp(stamp.at - (report.type == "finished"), stamp.number)
        if op.family or (op.setup and report.type == "setup_started"):
            change = FamilyChange(stamp, op.family, station=report.station)
            if report.type == "setup_started":
                change = change._replace(setup_reported=True, key=(report.job, report.step), operators=report.operators)
            self._undo.insert(self._state.logs[machine].family_changes, change)
        if op.options[machine] and report.type != "setup_started":
            self.record_use(
                machine,
                MachineUse(
                    stamp, (report.job, report.step), get_station(self._state, report, machine), report.batch_start
                ),
            )

    def _remove_assumed_reports(self, machine: str, down: EventStamp) -> None:
        """Removes the reports assumed from the plan after `down`, a breakdown that was reported late."""
        log = self._state.logs[machine]
        job_states = self._state.job_states
        keys = [*log.find_occupants_before(down), *(use.key for use in log.uses[bisect_left(log.uses, (down,)) :])]
        for job, step in (key for key in keys if key and key[0] in job_states):
            later = job_states[job].get_reports_since(down.at)
            invalidated_steps = {step, *find_descendant_steps(job_states[job].job, step)}
            later_assumed = [
                pair for pair in later if pair[1].assumed and pair[0] > down and pair[1].step in invalidated_steps
            ]
            if any(report.step == step for _, report in later_assumed):
                self._remove_reports(job_states[job], later_assumed)

    def _remove_reports(self, job_state: JobState, reports: Iterable[TimedReport], *replacements: TimedReport) -> None:
        removed = dict(reports)
        for stamp, report in removed.items():
            if report.machine is not None:
                self._remove_machine_entries(report.machine, stamp)
            for log in self._get_resource_logs(report):
                self._remove_entries(log, stamp)
        kept = (pair for pair in job_state.reports if pair[0] not in removed)
        remaining = tuple(sorted([*kept, *replacements], key=lambda pair: pair[0]))
        job_state = remove_unused_options(job_state, remaining, removed.values())
        self._store_result(job_state, remaining, self._replay_reports(job_state, remaining))

    def _remove_machine_entries(self, machine: str, reported: EventStamp) -> None:
        log = self._state.logs[machine]
        for stamp in EventStamp(reported.at - 1, reported.number), reported:  # a finish marks the second before it
            self._remove_entries(log, stamp)
            self._handle_entry_removed(machine, stamp)

    def _remove_entries(self, log: MachineLog, stamp: EventStamp) -> None:
        for entries in log.uses, log.family_changes, log.stops:
            for entry in get_entries_at(entries, stamp):
                self._undo.remove(entries, entry)


def _has_same_progress(steps: Sequence[Progress], others: Sequence[Progress]) -> bool:
    """Returns whether `steps` equal `others`, comparing only the latest crew of each."""
    return all(
        step._replace(crews=step.crews[-1:]) == other._replace(crews=other.crews[-1:])
        for step, other in zip(steps, others, strict=True)
    )


def _uses_resource(job_state: JobState, assumed: WorkReport, outage_report: OperatorReport | ToolReport) -> bool:
    if isinstance(outage_report, OperatorReport):
        return outage_report.operator in assumed.operators
    return outage_report.broken is None and outage_report.tool in job_state.job.operations[assumed.step - 1].tools


def _ends_instant_step(job_state: JobState, report: WorkReport) -> bool:
    """Returns whether `report` finishes a zero-duration step whose machines only a full replay can release."""
    step = job_state.steps[report.step - 1]
    options = job_state.job.operations[report.step - 1].options
    is_first_stay = step.status == "running" and not step.segments and not step.told
    return report.type == "finished" and 0 in options.values() and not is_first_stay and step.machine is not None
