"""The responses about parts."""

from pydantic import BaseModel, Field

from rolling_scheduler.service.schemas.jobs import JobDescription, OperationDescription


class KnownPart(BaseModel):
    """A part. Without a stored routing, that of its `order` stands for it."""

    id: str
    quantity: float | None
    steps: int
    order: str | None = Field(description="Its latest order with the most steps, if it has had any.")
    customer: str | None
    scales: bool = Field(description="False if that order has no quantity, so that its times cannot follow one.")
    per_piece: bool = Field(description="False if it has no times per piece, so that all change in proportion.")
    versions: list[str | None] = Field(description="Of its stored routings, the default first.")
    components: int = Field(description="The lines of its default bill of materials.")


class PartList(BaseModel):
    """The parts, in the order of their ids."""

    parts: list[KnownPart]


class RoutingStepDescription(OperationDescription):
    """One step of a routing. The keys of an operation hold what does not depend on the quantity."""

    seconds_per_piece: dict[str, float] | None = None
    operator_seconds_per_piece: dict[str, dict[str, float]] | None = None
    cycle_pieces: float | None = None
    uses_per_piece: dict[str, float] | None = None
    size_per_piece: float | None = None
    transfer_pieces: float | None = None


class RoutingDescription(BaseModel):
    """One version of the steps that make a part."""

    version: str | None = None
    steps: list[RoutingStepDescription]


class BomLineDescription(BaseModel):
    """So much of a component for every `base_quantity` pieces, or with `fixed` for a whole order."""

    component: str
    amount: float
    base_quantity: float = 1
    fixed: bool = False
    scrap: float = 0
    unit: str | None = None
    step: str | None = None
    phantom: bool = False


class BomDescription(BaseModel):
    """One revision of a bill of materials."""

    revision: str | None = None
    lines: list[BomLineDescription]


class PartWithJob(KnownPart):
    """A part as it is stored, with a job for it that can be sent for a quote."""

    job: JobDescription | None = Field(description="Null if it has neither a routing nor an order.")
    routings: list[RoutingDescription]
    inferred_routing: RoutingDescription | None = Field(description="From its orders, if it has no stored routing.")
    boms: list[BomDescription]
    unit: str | None
    phantom: bool
    is_component: bool
    used_in: list[str] = Field(description="The parts whose bills name it.")


class RemovedPart(BaseModel):
    """The part whose routings and bills are gone."""

    id: str
