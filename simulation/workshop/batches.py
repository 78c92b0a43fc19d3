"""Groups steps into a batch, which a station processes as one step."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from rolling_scheduler.model.clock import NEVER
from rolling_scheduler.model.shop import Machine
from simulation.workshop.floor_jobs import FloorStep


def fits_into(batch: Sequence[FloorStep], step: FloorStep, machine: Machine) -> bool:
    """Returns whether `step` has the same setup and crew as `batch`, and fits the capacity of `machine`."""
    first = batch[0].op
    op = step.op
    crews = {machine.crew if operation.crew is None else operation.crew for operation in (first, op)}
    operator_sets = {frozenset(operation.operator_times.get(machine.id, ())) for operation in (first, op)}
    has_capacity = sum(member.op.size for member in batch) + op.size <= (machine.batch or 0) + 1e-6 * (len(batch) + 1)
    setups = {
        (batch_op.family, batch_op.own_setup, batch_op.own_setup and batch_op.setup_group) for batch_op in (first, op)
    }
    return has_capacity and len(setups) == len(crews) == len(operator_sets) == 1


class FloorBatch(FloorStep):
    """A composite step with the duration of its longest member, and the tools and materials of all members."""

    def __init__(self, members: Sequence[FloorStep]) -> None:
        uses = Counter[str]()
        for member in (member for member in members if not member.has_material):
            uses.update(member.op.uses)
        tools = tuple(tool for member in members for tool in member.op.tools)
        unbroken = any(member.op.unbroken for member in members)
        op = replace(members[0].op, tools=tools, uses=dict(uses), unbroken=unbroken, pin=None, transfer=None)
        super().__init__(
            members[0].floor_job, op, max(max(member.earliest_start, member.fully_ready) for member in members)
        )
        self._members = members

    @property
    def members(self) -> Sequence[FloorStep]:
        """The steps in the batch."""
        return self._members

    @property
    def is_waiting(self) -> bool:
        """Whether a machine could start all members."""
        return all(member.is_waiting for member in self._members) and self.ready < NEVER

    def get_planned_duration(self, machine: str, operator: str | None = None) -> int:
        """Returns the planned seconds of the longest member on `machine`, and at least 1."""
        return max(1, *(member.get_planned_duration(machine, operator) for member in self._members))
