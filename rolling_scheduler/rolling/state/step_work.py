"""Interprets a report on one step: its machine, its operator and its remaining work."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rolling_scheduler.model.events import WorkReport
from rolling_scheduler.model.export import compute_remaining_time
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.rolling.state.machine_log import MAX_OVERTIME_SECONDS, SUPPLIER_STATION, CrewChange, EventStamp
from rolling_scheduler.rolling.state.progress import Progress
from rolling_scheduler.rolling.state.quantities import StepLedger, compute_ledgers, compute_lots, count_remaining
from rolling_scheduler.rolling.state.work_time import compute_time_worked

if TYPE_CHECKING:
    from rolling_scheduler.rolling.state.floor_state import FloorState


class StepWork:
    """Measures the work of a job's steps, which it takes by their index. `steps` may change while it is in use."""

    def __init__(self, job: Job, state: "FloorState", steps: Sequence[Progress]) -> None:
        self._job = job
        self._state = state
        self._steps = steps

    def get_duration(self, index: int, machine: str | None, operator: str | None = None) -> int:
        """Returns the step's duration for the pieces that reach it. With no operator it is the slowest one's."""
        op = self._job.operations[index]
        if machine is None:
            return 0
        times = op.operator_times.get(machine)
        work = max(times.values()) if times and operator is None else op.get_duration(machine, operator)
        return round(work * compute_lots(self._job, self._steps).reaching[index]) if op.by_piece else work

    def get_ledger(self, index: int) -> StepLedger | None:
        """Returns the step's ledger, or None if the job has no quantity."""
        ledgers = compute_ledgers(self._job, self._steps)
        return ledgers[index] if ledgers else None

    def get_pieces_left(self, index: int) -> float | None:
        """Returns the pieces that the step's counts leave to do, even if it is assumed to be finished."""
        ledger = self.get_ledger(index)
        return ledger and count_remaining(self._steps[index], ledger.received)

    def get_share(self, index: int, pieces: float | None) -> float:
        """Returns the share of the step's duration that `pieces` take, which is 1 unless the step is `by_piece`."""
        ledger = self.get_ledger(index) if self._job.operations[index].by_piece else None
        return pieces / ledger.received if pieces is not None and ledger and ledger.received else 1.0

    def get_share_left(self, report: WorkReport) -> float | None:
        """Returns the share of the step that is left by the `done` of `report`, or else by its applied good count."""
        if report.done is not None:
            return 1 - report.done
        index = report.step - 1
        if report.remaining is not None or report.good is None or (ledger := self.get_ledger(index)) is None:
            return None
        repeat = self._steps[index].repeat
        is_fixed_rework = repeat and repeat.is_rework and not self._job.operations[index].by_piece
        piece_count = repeat.pieces if repeat and is_fixed_rework else ledger.received
        if not piece_count:
            return None
        share = min(1.0, count_remaining(self._steps[index], ledger.received) / piece_count)
        return self._add_fixed_time(report, share) if report.fixed_time and share else share

    def _add_fixed_time(self, report: WorkReport, piece_share: float) -> float:
        """Returns the share of the duration that `piece_share` of the pieces and the `fixed_time` of `report` take."""
        index = report.step - 1
        step = self._steps[index]
        machine = select_reference_machine(self._job.operations[index], report.machine or step.machine)
        duration = self.get_duration(index, machine, step.operator)
        return (
            compute_remaining_time(duration, report.fixed_time or 0, piece_share) / duration
            if duration
            else piece_share
        )

    def compute_remaining_at(self, index: int, at: int) -> int:
        """Returns the remaining work of the running step `index` at `at`, which is negative after an overrun."""
        step = self._steps[index]
        return step.left - compute_time_worked(self._state, self._job.operations[index], step, at)

    def compute_reported_remaining(self, report: WorkReport, step: Progress) -> int | None:
        """Returns the remaining work that `report` states, or else that its good count implies."""
        share = self.get_share_left(report)
        if share is None:
            return report.remaining
        return round(share * self.get_duration(report.step - 1, step.machine, step.operator))

    def supports_transfer(self, machine: str | None) -> bool:
        """Returns whether `machine` can receive and send transfer lots."""
        return machine is None or not self._state.machines[machine].takes_whole_lots

    @staticmethod
    def is_elsewhere(step: Progress, report: WorkReport) -> bool:
        """Whether the report puts a running step on another machine or station."""
        moved = step.station != SUPPLIER_STATION and report.station not in (None, step.station)
        return moved or report.machine not in (None, step.machine)

    def apply_assignment(self, step: Progress, report: WorkReport, machine: str | None) -> Progress:
        """Returns a waiting step with the machine, station, batch and operator of the report."""
        station = get_station(self._state, report, machine) if machine else 1
        operator = self._select_operator(report, machine, None)
        return step._replace(machine=machine, station=station, operator=operator, batch=report.batch_start)

    def apply_handover(self, index: int, stamp: EventStamp, report: WorkReport) -> Progress:
        """Returns the running step `index`, with its remaining work rescaled if `report` names a new operator."""
        step = self._steps[index]
        if (operator := self._select_operator(report, step.machine, step.operator)) == step.operator:
            return step
        old, new = (self.get_duration(index, step.machine, name) for name in (step.operator, operator))
        left = round(max(0, self.compute_remaining_at(index, report.at)) * new / old) if old else new
        return step._replace(operator=operator, left=left, since=stamp, told=True)

    def _select_operator(self, report: WorkReport, machine: str | None, current_operator: str | None) -> str | None:
        """Returns the operator whose duration applies. One with no listed duration gets the shortest."""
        if not (times := self._job.operations[report.step - 1].operator_times.get(machine or "")):
            return None
        named = () if report.assumed else report.operators
        listed = sorted((name for name in named if name in times), key=lambda name: name != current_operator)
        fallbacks = (current_operator, report.planned_operator, min(times, key=lambda name: times[name]))
        return next(filter(None, (*listed, *named, *fallbacks)))


def select_reference_machine(op: Operation, machine: str | None) -> str | None:
    """Returns the machine to which a report's `fixed_time` refers: `machine` if it is an option, or the quickest."""
    return machine if machine in op.options else min(op.options, key=op.options.__getitem__, default=None)


def get_station(state: "FloorState", report: WorkReport, machine: str) -> int:
    """Returns the station that a report is about, as the machine's log names it."""
    return SUPPLIER_STATION if state.machines[machine].outside else report.station or 1


def apply_reported_crew(step: Progress, report: WorkReport) -> Progress:
    """Returns `step` with the crew in `report`. Repeated reports of one crew do not grow `crews`."""
    if report.assumed or not report.operators:
        return step
    crews = step.crews
    new = CrewChange(report.at, report.operators)
    same = len(crews) > 1 and crews[-2].operators == crews[-1].operators == new.operators
    return step._replace(crews=(*(crews[:-1] if same and new.at < crews[-2].at + MAX_OVERTIME_SECONDS else crews), new))
