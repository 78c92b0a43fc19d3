"""Parses and serializes parts, with their routings and bills of materials, in the public input format."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.job_forms import OperationForm, serialize_operation
from rolling_scheduler.files.shop_forms import omit_empty
from rolling_scheduler.files.validation import Form
from rolling_scheduler.files.values import MAX_DURATION, Amount, Name, Number
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.jobs import MAX_STEPS
from rolling_scheduler.model.parts import Bom, BomLine, Part, Routing, RoutingStep

Seconds = Annotated[Number, Field(ge=0, le=MAX_DURATION)]


class RoutingStepForm(OperationForm):
    """One step of a routing. The keys of an operation hold what does not depend on the quantity."""

    seconds_per_piece: dict[Name, Seconds] = Field(default_factory=dict, description="By machine.")
    operator_seconds_per_piece: dict[Name, dict[Name, Seconds]] = Field(default_factory=dict)
    cycle_pieces: Amount | None = None
    uses_per_piece: dict[Name, Amount] = Field(default_factory=dict)
    size_per_piece: Amount | None = None
    transfer_pieces: Amount | None = None

    def find_inconsistency(self) -> str | None:
        if self.pin or self.waits_for:
            return '"pin" and "waits_for" belong to the step of one order. Remove them from the routing.'
        for machine in (*self.seconds_per_piece, *self.operator_seconds_per_piece):
            if machine not in self.options:
                return f'it has a time per piece for {quote_value(machine)}. Add that to "options", with 0 if need be.'
        return super().find_inconsistency()

    def build_step(self, step: int) -> RoutingStep:
        """Returns the model's step at the position `step`."""
        return RoutingStep(
            operation=self.build_operation(step, None),
            piece_times=self.seconds_per_piece,
            operator_piece_times=self.operator_seconds_per_piece,
            cycle_pieces=self.cycle_pieces,
            piece_uses=self.uses_per_piece,
            piece_size=self.size_per_piece,
            transfer_pieces=self.transfer_pieces,
        )


class RoutingForm(Form):
    """One version of the steps that make a part."""

    version: Name | None = None
    steps: Annotated[list[RoutingStepForm], Field(min_length=1, max_length=MAX_STEPS)]

    def find_inconsistency(self) -> str | None:
        for number, step in enumerate(self.steps, 1):
            if invalid := [earlier for earlier in step.after or () if not 1 <= earlier < number]:
                return f'step {number} comes "after" step {invalid[0]}, which is not an earlier one. Reorder them.'
        return None

    def build_routing(self) -> Routing:
        """Returns the model's routing."""
        return Routing(tuple(step.build_step(number) for number, step in enumerate(self.steps, 1)), self.version)


class BomLineForm(Form):
    """So much of a component for every `base_quantity` pieces, or with `fixed` for a whole order."""

    component: Name
    amount: Amount
    base_quantity: Amount = 1.0
    fixed: bool = False
    scrap: Annotated[Number, Field(ge=0, le=100, description="The share that is needed on top, such as 0.1.")] = 0.0
    unit: Name | None = None
    step: Name | None = Field(None, description="The label of the step that takes it. By default, the first step.")
    phantom: bool = False


class BomForm(Form):
    """One revision of a part's bill of materials."""

    revision: Name | None = None
    lines: list[BomLineForm]

    def build_bom(self) -> Bom:
        """Returns the model's bill."""
        return Bom(tuple(BomLine(**dict(line)) for line in self.lines), self.revision)


class PartForm(Form):
    """A part. The first routing and the first bill are the defaults."""

    id: Name
    routings: list[RoutingForm] = Field(default_factory=list)
    boms: list[BomForm] = Field(default_factory=list)
    unit: Name | None = None
    phantom: bool = False
    is_component: bool = False

    def find_inconsistency(self) -> str | None:
        if _has_duplicate(routing.version for routing in self.routings):
            return 'two of its routings have the same "version". Give each its own.'
        if _has_duplicate(bom.revision for bom in self.boms):
            return 'two of its bills have the same "revision". Give each its own.'
        return None

    def build_part(self) -> Part:
        """Returns the model's part."""
        routings = tuple(routing.build_routing() for routing in self.routings)
        boms = tuple(bom.build_bom() for bom in self.boms)
        return Part(self.id, routings, boms, self.unit, self.phantom, self.is_component)


def _has_duplicate(names: Iterable[str | None]) -> bool:
    return any(count > 1 for count in Counter((name or "").casefold() for name in names).values())


def serialize_part(part: Part) -> Document:
    """Returns the document that `PartForm` reads as `part`."""
    return omit_empty(
        id=part.id,
        routings=[
            omit_empty(version=variant.version, steps=list(map(_serialize_step, variant.steps)))
            for variant in part.routings
        ],
        boms=[
            omit_empty(revision=variant.revision) | {"lines": list(map(_serialize_line, variant.lines))}
            for variant in part.boms
        ],
        unit=part.unit,
        phantom=part.phantom or None,
        is_component=part.is_component or None,
    )


def _serialize_step(step: RoutingStep) -> Document:
    return serialize_operation(step.operation) | omit_empty(
        seconds_per_piece=step.piece_times,
        operator_seconds_per_piece=step.operator_piece_times,
        cycle_pieces=step.cycle_pieces,
        uses_per_piece=step.piece_uses,
        size_per_piece=step.piece_size,
        transfer_pieces=step.transfer_pieces,
    )


def _serialize_line(line: BomLine) -> Document:
    return omit_empty(
        component=line.component,
        amount=line.amount,
        base_quantity=None if line.base_quantity == 1 else line.base_quantity,
        fixed=line.fixed or None,
        scrap=line.scrap or None,
        unit=line.unit,
        step=line.step,
        phantom=line.phantom or None,
    )
