"""The durations learned from reports, and their application to jobs and machines."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from rolling_scheduler.model.events import Event, Retraction, WorkReport
from rolling_scheduler.model.jobs import Job, Operation
from rolling_scheduler.model.shop import Machine
from rolling_scheduler.rolling.learning.measuring import measure_run, measure_setup
from rolling_scheduler.rolling.learning.sample_table import SampleTable
from rolling_scheduler.rolling.learning.samples import Sample, Subject, compute_routing_time
from rolling_scheduler.rolling.state.floor_state import FloorState


@dataclass
class LearnedTimes:
    """Holds the samples of runs and of setups. One that has learned nothing leaves every standard as it is."""

    runs: SampleTable = field(default_factory=SampleTable)
    setups: SampleTable = field(default_factory=SampleTable)

    def fork(self) -> "LearnedTimes":
        """Returns an independent copy."""
        return LearnedTimes(self.runs.fork(), self.setups.fork())

    def observe_event(self, event: Event, state: FloorState) -> tuple[Sample, float] | None:
        """Records the durations that `event` completes or retracts. `state` must have applied it.

        Returns a new run's sample with the factor that was predicted for it, or None.
        """
        report = state.find_event(event.report) if isinstance(event, Retraction) else event
        if not isinstance(report, WorkReport) or report.type not in ("setup_started", "started", "finished"):
            return None
        if (
            report.assumed
            or (job_state := state.job_states.get(report.job)) is None
            or report.step > len(job_state.steps)
        ):
            return None
        job = job_state.job
        op = job_state.job.operations[report.step - 1]
        if report is not event:
            self.runs.remove(job.id, op.step)
            self.setups.remove(job.id, op.step)
        if setup := measure_setup(state, job_state, op):
            self.setups.add(*setup)
        if (run := measure_run(state, job_state, op)) is None:
            return None
        expected = self.get_factor(job, op, run.machine)
        return (run, expected) if self.runs.add(Subject.from_operation(job, op, run.machine), run) else None

    @property
    def may_differ(self) -> bool:
        """Whether any estimate can differ from its standard."""
        return self.runs.ever_off or self.setups.ever_off

    def get_factor(self, job: Job, op: Operation, machine: str) -> float:
        """Returns a step's mean real duration on this machine over its standard."""
        if not self.runs.ever_off:
            return 1.0
        op = job.operations[op.step - 1]
        return self.runs.get_factor(
            Subject.from_operation(job, op, machine), machine, op.options.get(machine, 0), compute_routing_time(job, op)
        )

    def get_spread(self, job: Job, op: Operation) -> float:
        """Returns the standard deviation of the logarithm of a step's real duration about its estimate."""
        op = job.operations[op.step - 1]
        subject = Subject.from_operation(job, op, min(op.options, key=op.options.__getitem__))
        return self.runs.get_effect(subject, compute_routing_time(job, op)).spread if self.runs.ever_off else 0.0

    def adjust_operations(self, job: Job, operations: Iterable[Operation]) -> tuple[Operation, ...]:
        """Returns `operations`, which may be partly done, with their estimated durations and setups."""
        return tuple(self._adjust_operation(job, op) for op in operations) if self.may_differ else tuple(operations)

    def adjust_job(self, job: Job) -> Job:
        """Returns a whole job with its estimated durations."""
        return replace(job, operations=self.adjust_operations(job, job.operations)) if self.may_differ else job

    def _adjust_operation(self, job: Job, op: Operation) -> Operation:
        original_op = job.operations[op.step - 1]
        listed = compute_routing_time(job, original_op)
        setup = op.setup
        factors = {
            name: self.runs.get_factor(
                Subject.from_operation(job, original_op, name), name, original_op.options[name], listed
            )
            for name in op.options
        }
        if setup and self.setups.ever_off:  # a step has one setup time for all its machines
            setup_factors = [
                self.setups.get_factor(Subject.from_operation(job, original_op, name), name, setup, setup)
                for name in op.options
            ]
            setup = _scale_duration(setup, sum(setup_factors) / len(setup_factors))
        if setup == op.setup and all(factor == 1 for factor in factors.values()):
            return op
        options = {name: _scale_duration(work, factors[name]) for name, work in op.options.items()}
        by_operator = {
            name: {operator: _scale_duration(work, factors[name]) for operator, work in durations.items()}
            for name, durations in op.operator_times.items()
        }
        return replace(op, options=options, operator_times=by_operator, setup=setup)

    def estimate_changeover(self, machine: Machine, before: str | None, after: str | None) -> int:
        """Returns the estimated seconds that a machine takes to change from one family to another."""
        standard = machine.get_changeover_time(before, after)
        subject = Subject(machine=machine.id, family=after)
        return _scale_duration(standard, self.setups.get_factor(subject, machine.id, standard, standard))

    def adjust_machine(self, machine: Machine, families: Iterable[str]) -> Machine:
        """Returns a machine with its estimated times for the changes between these families."""
        if not (self.setups.ever_off and machine.has_setups):
            return machine
        default_factor = self.setups.get_factor(Subject(machine=machine.id), machine.id, machine.setup, machine.setup)
        families = sorted(families)
        setups = dict[str, dict[str, int]]()
        adjusted = replace(machine, setup=_scale_duration(machine.setup, default_factor), setups=setups)
        listed = {(before, after) for before, durations in machine.setups.items() for after in durations}
        sampled_families = [
            after for after in families if Subject(machine=machine.id, family=after) in self.setups.samples
        ]
        for before, after in sorted(listed | {(before, after) for after in sampled_families for before in families}):
            seconds = self.estimate_changeover(machine, before, after)
            if before != after and ((before, after) in listed or seconds != adjusted.setup):
                setups.setdefault(before, {})[after] = seconds
        return adjusted


def _scale_duration(seconds: int, factor: float) -> int:
    """Returns `seconds` times `factor`. A positive duration stays at least 1."""
    return max(1, round(seconds * factor)) if seconds else 0
