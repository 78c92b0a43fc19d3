"""Plans for a floor whose reports come late: from its likely state, and without dropping work that is unconfirmed."""

from dataclasses import dataclass, replace

from rolling_scheduler.missa.compiled_problem import refit_plan
from rolling_scheduler.model.clock import DAY, HOUR, MINUTE
from rolling_scheduler.model.links import get_final_steps
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.model.snapshot import Snapshot
from rolling_scheduler.rolling.events.assumed_reports import generate_work_reports
from rolling_scheduler.rolling.events.triggers import PlanMonitor
from rolling_scheduler.rolling.learning.report_timing import ReportTiming
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.rolling.state.running_work import build_running_row

MAX_SILENCE = 4 * DAY  # a long weekend; after this, silence means again that nothing has started
BASELINE_AGE = DAY  # after this, a floor is no longer expected to be working from the baseline
KEYING_TIME = HOUR  # a baseline is kept for this long after late reports, since more of them may be typed in
CONFIRMATION_TOLERANCE = 15 * MINUTE


@dataclass(frozen=True)
class FloorEstimate:
    """What the `timing` of a floor's reports means for the plan that follows `present`.

    Until a floor has reported, its silence delays every plan. If its first reports then come late, they are about the
    last plan from before that delay, which is kept as the `baseline`.
    """

    state: FloorState
    timing: ReportTiming
    present: Plan
    baseline: Plan | None

    @property
    def reference(self) -> Plan:
        """The plan that the floor is taken to follow."""
        return self.baseline if self.baseline and self._is_reported_late(self.baseline) else self.present

    def _is_reported_late(self, plan: Plan) -> bool:
        return not self.timing.is_prompt and self.timing.reported_until > plan.now

    def _is_estimating(self, now: int) -> bool:
        return self.timing.is_batched and now - self.timing.reported_until <= MAX_SILENCE

    def estimate_state(self, now: int) -> FloorState:
        """Returns the likely state at `now`. After its latest report, a floor that reports late followed the plan."""
        if not self._is_estimating(now):
            return self.state
        state = self.state.fork()
        with state.transaction():
            monitor = PlanMonitor(self.reference, state)
            for report in generate_work_reports(state, monitor, now, self.timing.reported_until):
                if report.at < now or report.type == "finished":  # work that starts now can still be moved
                    state.apply(report, check_conflicts=False)
        return state

    def refit_if_confirmed(self, snapshot: Snapshot) -> Plan | None:
        """Returns the reference fitted to `snapshot`, if late reports have left it its machines and times."""
        if not self._is_reported_late(self.reference):
            return None
        rows = {row.key: row for row in self.reference.operations}
        plan = refit_plan(snapshot, self.reference.operations)
        for row in plan.operations:
            old = rows.get(row.key)
            if old is None or old.machine != row.machine or abs(old.end - row.end) > CONFIRMATION_TOLERANCE:
                return None
        return plan

    def restore_unconfirmed(self, plan: Plan) -> Plan:
        """Returns `plan`, which was made from the estimated state, with every step that the real one has open.

        A step that was estimated to be finished keeps its row of the reference, and so its position in the lists.
        """
        if not self._is_estimating(plan.now):
            return plan
        listed = {row.key for row in plan.operations} | {(entry.job, entry.step) for entry in plan.blocked}
        rows = []
        unconfirmed = []
        for row in (*(row for row in self.reference.operations if row.key not in listed), *plan.operations):
            order = self.state.open_jobs.get(row.job)
            if order is None or row.step > len(order.steps):
                continue
            step = order.steps[row.step - 1]
            status = step.status
            if status == "finished" or (status == "waiting" and order.cancelled):
                continue
            if row.key not in listed or (row.status == "running" and status == "waiting"):
                unconfirmed.append(row.key)
                row = row._replace(status="planned")
                if status == "running":
                    op = order.job.operations[row.step - 1]
                    row = build_running_row(self.state, order, op, step, max(row.end, step.start))._replace(
                        crew=row.crew
                    )
            rows.append(row)
        orders = (self.state.open_jobs[name] for name in dict.fromkeys(name for name, _ in unconfirmed))
        finished = [
            (order.job.id, number)
            for order in orders
            for number in get_final_steps(order.job)
            if order.steps[number - 1].status == "finished"
        ]
        finished = list(dict.fromkeys([*plan.finished, *finished]))
        return replace(plan, operations=tuple(rows), finished=tuple(finished), unconfirmed=tuple(unconfirmed))

    def select_baseline(self, now: int) -> Plan | None:
        """Returns the baseline to keep with a plan that is made at `now`."""
        baseline = self.baseline
        if self.timing.is_prompt or (baseline and now - baseline.now > BASELINE_AGE):
            return None
        if baseline is None:
            starts = (row.start for row in self.present.operations if row.status != "running")
            is_delayed = not self.timing.bursts and min(starts, default=now) < now - MINUTE
            return self.present if is_delayed else None
        is_settled = self._is_reported_late(baseline) and now - self.timing.bursts[-1].received > KEYING_TIME
        return None if is_settled else baseline


def remove_unconfirmed(plan: Plan) -> Plan:
    """Returns `plan` as it was made from the estimated state, in which its unconfirmed steps are over or running."""
    if not plan.unconfirmed:
        return plan
    unconfirmed = set(plan.unconfirmed)
    rows = tuple(
        row._replace(status="running") if row.key in unconfirmed else row
        for row in plan.operations
        if row.key not in unconfirmed or row.end > plan.now
    )
    return replace(plan, operations=rows, unconfirmed=())
