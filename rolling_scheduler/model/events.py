"""The event types. A shop's state is the result of applying its events in order of arrival."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

from rolling_scheduler.model.calendars import Calendar
from rolling_scheduler.model.jobs import Job, Pin
from rolling_scheduler.model.parts import Part
from rolling_scheduler.model.preferences import Preferences
from rolling_scheduler.model.shop import Machine, Material, Operator, Tool

WorkType = Literal["setup_started", "started", "progress", "finished", "interrupted", "rework", "reopened"]


@dataclass(frozen=True, slots=True, kw_only=True)
class _Event:
    at: int
    id: str | None = None  # the sender's idempotency key; an event with a repeated id has no effect


@dataclass(frozen=True, slots=True, kw_only=True)
class WorkReport(_Event):
    """A floor report of a step's setup, start, progress, finish, interruption, rework or reopening."""

    type: WorkType
    job: str
    step: int
    machine: str | None = None
    remaining: int | None = None  # open time still needed on this machine
    done: float | None = None  # share of the operation that is done
    timed: bool = True  # False if `at` is only the time of arrival
    assumed: bool = False  # taken from the plan, in a shop that does not report
    station: int | None = None
    operators: tuple[str, ...] = ()  # the current operators; if empty, those of the plan
    good: float | None = None  # pieces so far
    scrap: float | None = None  # pieces scrapped at this step so far
    fixed_time: int | None = None  # the part of the step's duration that `good` does not shorten
    incremental: bool = False  # `good` and `scrap` add to the step's counts instead of replacing them
    pieces: float | None = None  # that a rework is for, if not for all
    batch: bool = False  # the report applies to every step in this step's batch
    label: str | None = None  # the step's number in the shop's own routing, until `step` has been found from it
    # The operator whose duration the plan used, if the options name operators. Inferred, not reported.
    planned_operator: str | None = field(default=None, compare=False)
    batch_start: int | None = field(default=None, compare=False)  # the inferred start of the batch that it refers to
    delay: int = field(default=0, compare=False)  # from `at` until it arrived


@dataclass(frozen=True, slots=True, kw_only=True)
class MachineReport(_Event):
    """A floor report that a machine is down or up again."""

    type: Literal["machine_down", "machine_up"]
    machine: str
    until: int | None = None
    take_off: bool = False  # the running operation leaves the machine


@dataclass(frozen=True, slots=True, kw_only=True)
class Retraction(_Event):
    """Withdraws an earlier report that was mistaken."""

    type: Literal["retracted"] = "retracted"
    report: str  # its id


@dataclass(frozen=True, slots=True, kw_only=True)
class JobAdded(_Event):
    """A new job arrives."""

    type: Literal["job_added"] = "job_added"
    job: Job
    supplied_steps: tuple[int, ...] = ()  # those that had their material before the job was known, and take no more


@dataclass(frozen=True, slots=True, kw_only=True)
class JobUpdated(_Event):
    """A newer description of a known job. Steps that have started stay as they are."""

    type: Literal["job_updated"] = "job_updated"
    job: Job
    supplied_steps: tuple[int, ...] = ()  # as in `JobAdded`, by their positions after the update


PLANNING_DATES = "target", "promised"  # the fields of a job that only a `JobChanged` sets


@dataclass(frozen=True, slots=True, kw_only=True)
class JobChanged(_Event):
    """A planner's change to a job. A field that is None stays as it is."""

    type: Literal["job_changed"] = "job_changed"
    job: str
    due: float | None = None
    drop_due: bool = False
    weight: float | None = None
    hold: bool | None = None
    release: int | None = None
    pins: dict[int, Pin | None] = field(default_factory=dict)  # by step; None releases
    dates: dict[str, float | None] = field(default_factory=dict)  # for keys of `PLANNING_DATES`; None removes one
    first_due: float | None = None  # corrects the due date that the job counts as having had first

    def apply_to(self, job: Job) -> Job:
        """Returns `job` with this change applied. `hold` is ignored, as it is not a field of `Job`."""
        return replace(
            job,
            due=None if self.drop_due else job.due if self.due is None else self.due,
            weight=job.weight if self.weight is None else self.weight,
            target=self.dates.get("target", job.target),
            promised=self.dates.get("promised", job.promised),
            release=job.release if self.release is None else self.release,
            operations=tuple(replace(op, pin=self.pins.get(op.step, op.pin)) for op in job.operations),
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class JobCancelled(_Event):
    """Cancels a job."""

    type: Literal["job_cancelled"] = "job_cancelled"
    job: str


@dataclass(frozen=True, slots=True, kw_only=True)
class JobTakenBack(_Event):
    """Restores a cancelled job, or removes one that has not started and frees its id."""

    type: Literal["job_restored", "job_removed"]
    job: str


@dataclass(frozen=True, slots=True, kw_only=True)
class TimezoneSet(_Event):
    """Corrects the shop's time zone. Shifts follow the new zone; all other timestamps are unchanged."""

    type: Literal["timezone_set"] = "timezone_set"
    timezone: str


@dataclass(frozen=True, slots=True, kw_only=True)
class PreferencesSet(_Event):
    """Replaces the shop's preferences."""

    type: Literal["preferences_set"] = "preferences_set"
    preferences: Preferences


@dataclass(frozen=True, slots=True, kw_only=True)
class MachineSet(_Event):
    """Adds a machine, replaces its description, or brings a retired one back."""

    type: Literal["machine_set"] = "machine_set"
    machine: Machine
    retooled: bool = False  # it is set up for its `family` now, even if that key has not changed


@dataclass(frozen=True, slots=True, kw_only=True)
class MachineRetired(_Event):
    """Takes a machine out of the shop."""

    type: Literal["machine_retired"] = "machine_retired"
    machine: str


@dataclass(frozen=True, slots=True, kw_only=True)
class CalendarSet(_Event):
    """Adds or replaces a calendar."""

    type: Literal["calendar_set"] = "calendar_set"
    name: str
    calendar: Calendar


@dataclass(frozen=True, slots=True, kw_only=True)
class OperatorSet(_Event):
    """Adds an operator, replaces their description, or brings back one who had left."""

    type: Literal["operator_set"] = "operator_set"
    operator: Operator


@dataclass(frozen=True, slots=True, kw_only=True)
class OperatorRetired(_Event):
    """Removes an operator from the shop permanently."""

    type: Literal["operator_retired"] = "operator_retired"
    operator: str


@dataclass(frozen=True, slots=True, kw_only=True)
class OperatorReport(_Event):
    """A floor report that an operator is absent or has returned."""

    type: Literal["operator_away", "operator_back"]
    operator: str
    until: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ToolSet(_Event):
    """Adds a tool, replaces its description, or brings a retired one back."""

    type: Literal["tool_set"] = "tool_set"
    tool: Tool


@dataclass(frozen=True, slots=True, kw_only=True)
class ToolRetired(_Event):
    """Takes a tool out of the shop."""

    type: Literal["tool_retired"] = "tool_retired"
    tool: str


@dataclass(frozen=True, slots=True, kw_only=True)
class ToolReport(_Event):
    """A floor report that copies of a tool are broken or repaired."""

    type: Literal["tool_broken", "tool_repaired"]
    tool: str
    broken: int | None = None  # how many copies are broken from now on; by default all, or none once it is repaired
    until: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class MaterialSet(_Event):
    """Adds a material, or replaces its stock and its receipts."""

    type: Literal["material_set"] = "material_set"
    material: Material
    changes_only: bool = False  # values equal to the previous such event do not override later changes


@dataclass(frozen=True, slots=True, kw_only=True)
class StockChanged(_Event):
    """Sets a material's stock to the counted `stock`, or adjusts it by the amount `by`."""

    type: Literal["stock_changed"] = "stock_changed"
    material: str
    stock: float | None = None
    by: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ReceiptSet(_Event):
    """Adds an expected delivery, or changes the time or the amount of one."""

    type: Literal["receipt_set"] = "receipt_set"
    material: str
    receipt: str
    due: int | None = None
    amount: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ReceiptCancelled(_Event):
    """An expected delivery will not come."""

    type: Literal["receipt_cancelled"] = "receipt_cancelled"
    material: str
    receipt: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Received(_Event):
    """A floor report of a delivery. It defaults to the full amount of the earliest open receipt."""

    type: Literal["received"] = "received"
    material: str
    receipt: str | None = None
    amount: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class TimesSwitched(_Event):
    """Sets whether plans use the learned times. If `in_use` is None, the daemon's setting applies."""

    type: Literal["times_switched"] = "times_switched"
    in_use: bool | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class PartSet(_Event):
    """Adds a part, or replaces its routings and bills of materials."""

    type: Literal["part_set"] = "part_set"
    part: Part


@dataclass(frozen=True, slots=True, kw_only=True)
class ClosuresSet(_Event):
    """Replaces the days on which the whole shop is closed."""

    type: Literal["closures_set"] = "closures_set"
    days: tuple[date, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Removed(_Event):
    """Removes a machine, a calendar, a material or a part that nothing refers to any more."""

    type: Literal["machine_removed", "calendar_removed", "material_removed", "part_removed"]
    name: str
    successor: str | None = None  # the machine that takes the place of a removed one in the routings of past orders


@dataclass(frozen=True, slots=True, kw_only=True)
class ImportRecorded(_Event):
    """Records what a file stated, so that a later import applies only what the file has changed. None deletes a key."""

    type: Literal["import_recorded"] = "import_recorded"
    values: dict[str, str | None]


Report = WorkReport | MachineReport | OperatorReport | ToolReport | Received | Retraction
JobEvent = JobAdded | JobUpdated | JobChanged | JobCancelled | JobTakenBack
ShopEvent = MachineSet | MachineRetired | CalendarSet | OperatorSet | OperatorRetired | ToolSet | ToolRetired
StockEvent = MaterialSet | StockChanged | ReceiptSet | ReceiptCancelled | Received
MasterDataEvent = PartSet | ClosuresSet | Removed | ImportRecorded
Event = Report | JobEvent | ShopEvent | StockEvent | MasterDataEvent | TimesSwitched | TimezoneSet | PreferencesSet
