"""Parses and serializes jobs in the public input format."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, WithJsonSchema

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.shop_forms import Crew, build_crew_entries, omit_empty, serialize_crew
from rolling_scheduler.files.validation import Form
from rolling_scheduler.files.values import (
    Amount,
    Due,
    Duration,
    Name,
    Number,
    Time,
    Weight,
    WholeNumber,
    parse_duration,
)
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.model.jobs import MAX_STEPS, Dependency, Job, Operation, Pin, StepKey


class PinForm(Form):
    """Holds an operation to one machine, and perhaps to one start time."""

    machine: Name
    start: Time | None = None

    def build_pin(self) -> Pin:
        """Returns the model's pin."""
        return Pin(self.machine, self.start)


def serialize_pin(pin: Pin | None) -> Document | None:
    """Returns `pin` in the input format, or None if `pin` is None."""
    if pin is None:
        return None
    return omit_empty(machine=pin.machine, start=None if pin.start is None else to_minutes(pin.start))


_OPERATOR_DURATIONS_ADAPTER = TypeAdapter(dict[Name, Duration])


def _parse_work(value: Any) -> float | dict[str, float]:
    if not isinstance(value, dict):
        return parse_duration(value)
    if not value:
        raise ValueError('names no operator. Write minutes, or an operator and their minutes: {"Early 1": 90}.')
    return _OPERATOR_DURATIONS_ADAPTER.validate_python(value)


_MINUTES_SCHEMA = {"anyOf": [{"type": "number"}, {"type": "string"}]}
_WORK_SCHEMA = {
    "anyOf": [*_MINUTES_SCHEMA["anyOf"], {"type": "object", "additionalProperties": _MINUTES_SCHEMA}],
    "description": 'Minutes, text with a unit such as "8h", or one of those for each operator who can do it.',
}
Work = Annotated[float | dict[str, float], PlainValidator(_parse_work), WithJsonSchema(_WORK_SCHEMA)]


class AwaitedForm(Form):
    """One step of another job that must end first. For the whole job, its id alone will do."""

    job: Name
    step: Annotated[WholeNumber, Field(ge=1)] | None = None


def _expand_dependency(value: Any) -> Any:
    return {"job": value} if isinstance(value, str) else value


# The schema is written out, as Pydantic 2.9 leaves a reference to a validator's input type unresolved.
_DEPENDENCY_SCHEMA = {"anyOf": [AwaitedForm.model_json_schema(), {"type": "string"}]}
DependencyEntry = Annotated[AwaitedForm, BeforeValidator(_expand_dependency), WithJsonSchema(_DEPENDENCY_SCHEMA)]


class OperationForm(Form):
    """Describes one step of a job, with its duration on each machine that can do it."""

    options: dict[Name, Work]
    name: Name | None = None
    label: Name | None = None
    family: Name | None = None
    lag: Duration = 0
    unbroken: bool = False
    pin: PinForm | None = None
    crew: Crew | None = None
    tools: list[Name] = Field(default_factory=list)
    after: list[WholeNumber] | None = None
    waits_for: list[DependencyEntry] = Field(default_factory=list)
    uses: dict[Name, Amount] = Field(default_factory=dict)
    transfer: Annotated[Number, Field(gt=0, le=1)] = 1
    size: Amount = 1
    by_piece: bool = False
    quantity: Amount | None = None
    setup: Duration = 0
    setup_group: Name | None = None
    preferred_machines: list[Name] = Field(default_factory=list)
    same_machine_as: Annotated[WholeNumber, Field(ge=1)] | None = None
    reserve_machine: bool = False
    max_wait: Duration | None = None
    actual_factor: Annotated[Number, Field(ge=0, le=1000)] = 1

    def find_inconsistency(self) -> str | None:
        if len(set(self.tools)) < len(self.tools):
            return 'its "tools" name one twice, and an operation holds one of each. Keep one of them.'
        return None if self.options else 'its "options" are empty. Name a machine and its minutes: {"Lathe": 90}.'

    def compute_min_durations(self) -> dict[str, float]:
        """Returns the duration in seconds by machine: the minimum, where it is given per operator."""
        return {name: min(work.values()) if isinstance(work, dict) else work for name, work in self.options.items()}

    def compute_actual_durations(self) -> dict[str, float]:
        """Returns `compute_min_durations` times `actual_factor`. Per-operator products are not rounded."""
        factor = self.actual_factor
        return {
            name: round(work) * factor if isinstance(self.options[name], dict) else round(work * factor)
            for name, work in self.compute_min_durations().items()
        }

    def build_operation(self, step: int, family: str | None) -> Operation:
        """Returns the model's operation at position `step`. `family` is the job's family."""
        operator_times = {name: work for name, work in self.options.items() if isinstance(work, dict)}
        return Operation(
            step=step,
            options={name: round(work) for name, work in self.compute_min_durations().items()},
            name=self.name,
            family=self.family or family,
            lag=round(self.lag),
            unbroken=self.unbroken,
            pin=self.pin.build_pin() if self.pin else None,
            label=self.label,
            crew=None if self.crew is None else build_crew_entries(self.crew),
            tools=tuple(self.tools),
            operator_times={
                name: {operator_id: round(duration_seconds) for operator_id, duration_seconds in work.items()}
                for name, work in operator_times.items()
            },
            after=None if self.after is None else tuple(sorted(set(self.after))),
            waits_for=tuple(dict.fromkeys(Dependency(entry.job, entry.step) for entry in self.waits_for)),
            uses=self.uses,
            transfer=self.transfer if self.transfer < 1 else None,
            size=float(self.size),
            by_piece=self.by_piece,
            quantity=self.quantity,
            setup=round(self.setup),
            setup_group=self.setup_group,
            preferred_machines=tuple(dict.fromkeys(self.preferred_machines)),
            same_machine_as=self.same_machine_as,
            reserve_machine=self.reserve_machine,
            max_wait=None if self.max_wait is None else round(self.max_wait),
        )


class JobForm(Form):
    """Describes a job and its operations."""

    id: Name
    operations: list[OperationForm]
    release: Time = 0
    due: Due | None = None
    weight: Weight = 1.0
    family: Name | None = None
    part: Name | None = None
    quantity: Annotated[Number, Field(ge=0)] | None = None
    makes: dict[Name, Amount] = Field(default_factory=dict)
    customer: Name | None = None
    split_from: Name | None = None
    remake_of: Name | None = None
    component_of: Name | None = None
    revision: Name | None = None
    due_buffer: Duration | None = None

    def find_inconsistency(self) -> str | None:
        if len(self.operations) > MAX_STEPS:
            return f"it has {len(self.operations):,} steps, and {MAX_STEPS:,} are the most. Split it into several jobs."
        for step, op in enumerate(self.operations, 1):
            if invalid_steps := [predecessor for predecessor in op.after or () if not 1 <= predecessor < step]:
                hint = f"Name steps from 1 to {step - 1}" if step > 1 else "Leave it out"
                return (
                    f'step {step} comes "after" step {invalid_steps[0]}, which is not an earlier one. '
                    f"{hint}, or reorder them."
                )
        return None if self.operations else 'its "operations" are empty. Add a step, or leave the job out.'

    def build_job(self) -> Job:
        """Returns the model's job, with durations in whole seconds."""
        operations = tuple(op.build_operation(step, self.family) for step, op in enumerate(self.operations, 1))
        return Job(
            self.id,
            operations,
            self.release,
            self.due,
            self.weight,
            self.part,
            self.quantity,
            self.makes,
            self.customer,
            split_from=self.split_from,
            remake_of=self.remake_of,
            component_of=self.component_of,
            revision=self.revision,
            due_buffer=None if self.due_buffer is None else round(self.due_buffer),
        )

    def collect_actual_durations(self) -> dict[StepKey, dict[str, float]]:
        """Returns the actual durations of the steps that have an `actual_factor`. Only the simulator may use them."""
        return {
            (self.id, step): op.compute_actual_durations()
            for step, op in enumerate(self.operations, 1)
            if op.actual_factor != 1
        }


def serialize_operation(op: Operation) -> Document:
    """Returns `op` in the input format."""
    operator_times = {
        name: {operator_id: to_minutes(duration_seconds) for operator_id, duration_seconds in times.items()}
        for name, times in op.operator_times.items()
    }
    document = omit_empty(
        name=op.name,
        label=op.label,
        options={machine: to_minutes(work) for machine, work in op.options.items()} | operator_times,
        setup=to_minutes(op.setup) or None,
        family=op.family,
        lag=to_minutes(op.lag) or None,
        unbroken=op.unbroken or None,
        pin=serialize_pin(op.pin),
        tools=list(op.tools),
        waits_for=[job if step is None else {"job": job, "step": step} for job, step in op.waits_for],
        uses=op.uses,
        transfer=op.transfer,
        size=None if op.size == 1 else op.size,
        by_piece=op.by_piece or None,
        quantity=op.quantity,
        setup_group=op.setup_group,
        preferred_machines=[machine for machine in op.preferred_machines if machine in op.options],
        same_machine_as=op.same_machine_as,
        reserve_machine=op.reserve_machine or None,
        max_wait=None if op.max_wait is None else to_minutes(op.max_wait),
    )
    # An empty list is meaningful for these two keys: no crew is required, or the step has no predecessor.
    if op.crew is not None:
        document["crew"] = serialize_crew(op.crew)
    if op.after is not None:
        document["after"] = list(op.after)
    return document


def serialize_job(job: Job) -> Document:
    """Returns `job` in the input format."""
    return omit_empty(
        id=job.id,
        customer=job.customer,
        split_from=job.split_from,
        remake_of=job.remake_of,
        component_of=job.component_of,
        revision=job.revision,
        part=job.part,
        quantity=job.quantity,
        release=to_minutes(job.release),
        due=None if job.due is None else to_minutes(job.due),
        due_buffer=None if job.due_buffer is None else to_minutes(job.due_buffer),
        weight=job.weight,
        makes=job.makes,
        operations=[serialize_operation(op) for op in job.operations],
    )
