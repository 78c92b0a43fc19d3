"""Jobs and their operations."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rolling_scheduler.model.clock import YEAR
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.shop import CrewEntry

StepKey = tuple[str, int]  # a job's id and a step, counted from 1

MAX_STEPS = 1_000  # of one job
MAX_OPERATIONS = 200_000  # that are open at once
MAX_JOB_SECONDS = 10 * YEAR  # in an otherwise empty shop


def format_step(job: str, step: int | str) -> str:
    """Formats `job` and `step`, which is a label or a position, for a message."""
    return f"job {quote_value(job)} step {step}"


@dataclass(frozen=True, slots=True)
class Pin:
    """A planner's decision that an operation runs on this machine, and perhaps at this time."""

    machine: str
    start: int | None = None


class Dependency(NamedTuple):
    """Another job that must finish first, or one step of it."""

    job: str
    step: int | None = None


class TransferTail(NamedTuple):
    """A transfer constraint: the last parts arrive at `until`, when `share` of the work must still remain."""

    until: int
    share: float

    @staticmethod
    def combine(*tails: "TransferTail | None") -> "TransferTail | None":
        """Returns one constraint that implies all of `tails`, or None if there are none."""
        present_tails = [tail for tail in tails if tail]
        return (
            TransferTail(max(tail.until for tail in present_tails), max(tail.share for tail in present_tails))
            if present_tails
            else None
        )


@dataclass(frozen=True, slots=True)
class Operation:
    """One step of a job. Durations are seconds."""

    step: int
    options: dict[str, int]  # duration on each machine that can do it
    name: str | None = None
    family: str | None = None
    lag: int = 0
    unbroken: bool = False
    pin: Pin | None = None
    label: str | None = None  # its number in the shop's own routing, like "20"
    after: tuple[int, ...] | None = None  # the earlier steps that it follows, if not just the one before it
    not_before: int | None = None  # in a snapshot: the earliest start that removed predecessors allow
    crew: tuple[CrewEntry, ...] | None = None  # replaces its machine's
    tools: tuple[str, ...] = ()
    # For each machine on which the duration depends on who does the work: each operator's. `options` has the least.
    operator_times: dict[str, dict[str, int]] = field(default_factory=dict)
    waits_for: tuple[Dependency, ...] = ()
    uses: dict[str, float] = field(default_factory=dict)  # amounts of materials, taken at its start
    transfer: float | None = None  # the share of the lot that moves on at a time, if less than all
    trail: TransferTail | None = None  # in a snapshot: the transfer constraint from removed predecessors
    size: float = 1.0  # the batch capacity that it uses
    by_piece: bool = False  # its durations are for the job's whole quantity, and shrink with it
    setup: int = 0  # setup time that it always needs, on top of any change of family
    quantity: float | None = None  # the pieces that its durations are for, if not the job's `quantity`
    setup_group: str | None = None  # `setup` is skipped directly after an operation of this group on the same station
    preferred_machines: tuple[str, ...] = ()  # any other option costs `Preferences.alternate_machine_penalty`
    same_machine_as: int | None = None  # an earlier step, whose machine and station it runs on
    reserve_machine: bool = False  # no other job uses that station in between, and `setup` is skipped
    max_wait: int | None = None  # the longest time from its end to the start of each step that follows it
    station: int | None = None  # in a snapshot: the station of its `same_machine_as` step, which is no longer open
    start_by: int | None = None  # in a snapshot: when the `max_wait` of a step that is no longer open expires

    @property
    def own_setup(self) -> int:
        """Its `setup`, or 0 if its machine is reserved for it."""
        return 0 if self.reserve_machine else self.setup

    @property
    def has_routing_constraint(self) -> bool:
        """Whether its station, its setup or its latest start depends on another operation, or the reverse."""
        return bool(
            self.same_machine_as
            or self.reserve_machine
            or self.setup_group
            or self.station
            or self.max_wait is not None
            or self.start_by is not None
        )

    @property
    def number(self) -> str:
        """The step's display number in charts and messages: its label, or else its position."""
        return self.label or str(self.step)

    @property
    def follows(self) -> tuple[int, ...]:
        """The steps of its job that must end before it starts."""
        if self.after is not None:
            return self.after
        return (self.step - 1,) if self.step > 1 else ()

    @property
    def allowed_options(self) -> dict[str, int]:
        """The `options` that its pin allows."""
        if self.pin is None:
            return self.options
        return {machine: work for machine, work in self.options.items() if machine == self.pin.machine}

    @property
    def needs_only_a_machine(self) -> bool:
        """Whether it names no people, tools or setup of its own. Its machine may still have a crew."""
        return not (self.crew or self.tools or self.operator_times or self.setup)

    def get_duration(self, machine: str, operator: str | None = None) -> int:
        """Returns the duration on `machine`, using the time of `operator` if `operator_times` has one."""
        return self.operator_times.get(machine, {}).get(operator or "", self.options[machine])

    @property
    def pinned_start(self) -> int | None:
        return None if self.pin is None else self.pin.start


@dataclass(frozen=True, slots=True)
class Job:
    """An order to be made.

    Its operations are in the order of their steps, and times are seconds from the shop's start.
    """

    id: str
    operations: tuple[Operation, ...]
    release: int = 0
    due: float | None = None  # not rounded, since a weight would multiply the error
    weight: float = 1.0
    part: str | None = None
    quantity: float | None = None
    makes: dict[str, float] = field(default_factory=dict)  # amounts of materials, added at its finish
    customer: str | None = None
    target: float | None = None  # the search plans for it instead of `due`, against which lateness is still reported
    promised: float | None = None  # the search prefers not to finish the job after it
    split_from: str | None = None  # the id of the job of which this is a lot
    remake_of: str | None = None  # the id of the job whose missing pieces this replaces
    component_of: str | None = None  # the id of the job for which this makes a component
    revision: str | None = None  # of its part's bill of materials, if not the default
    due_buffer: int | None = None  # overrides `Preferences.due_buffer`

    def get_step_label(self, step: int) -> str:
        """Returns the display number of `step`: its label, or else its position."""
        return next((op.number for op in self.operations if op.step == step), str(step))

    def compute_lateness(self, finish: int) -> float:
        """Returns the seconds by which `finish` is after the due date, or 0."""
        return 0.0 if self.due is None else max(0.0, finish - self.due)
