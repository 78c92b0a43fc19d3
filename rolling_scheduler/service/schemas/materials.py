"""The responses that show materials."""

from pydantic import BaseModel

from rolling_scheduler.service.schemas.base import DateTime, Time, define_optional_field


class MaterialDescription(BaseModel):
    """A material, as a problem file describes it. Each receipt is its time, its amount and its id."""

    id: str
    stock: float
    receipts: list[list[float | str]] = define_optional_field()


class OpenReceipt(BaseModel):
    """A delivery that is expected, and has not been confirmed."""

    id: str
    amount: float
    due: Time
    due_at: DateTime
    overdue: bool


class Material(BaseModel):
    """A material's stock, with what is `needed` by steps that have yet to start and `being_made` by open jobs."""

    id: str
    stock: float
    receipts: list[OpenReceipt]
    needed: float
    being_made: float


class MaterialList(BaseModel):
    """All of the shop's materials."""

    materials: list[Material]
