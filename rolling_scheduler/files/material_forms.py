"""Parses and serializes materials and their receipts in the public input format."""

from collections import Counter
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.shop_forms import omit_empty
from rolling_scheduler.files.validation import Form
from rolling_scheduler.files.values import Amount, Name, Number, Time
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.model.shop import Material, Receipt


class ReceiptForm(Form):
    """An expected delivery. It may also be written as a list: its time, its amount, and perhaps its id."""

    at: Time
    amount: Amount
    id: Name | None = None


def _expand_receipt(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    if not isinstance(value, list) or len(value) not in (2, 3):
        raise ValueError('is not a receipt. Write [time, amount], or [time, amount, "id"].')
    return dict(zip(("at", "amount", "id"), value, strict=False))


class MaterialForm(Form):
    """A material as users write it."""

    id: Name
    stock: Annotated[Number, Field(ge=0, le=1e9)] = 0
    receipts: list[Annotated[ReceiptForm, BeforeValidator(_expand_receipt)]] = Field(default_factory=list)

    def find_inconsistency(self) -> str | None:
        counts = Counter(receipt.id for receipt in self.receipts if receipt.id)
        duplicate_id = next((name for name, count in counts.items() if count > 1), None)
        return duplicate_id and f"two of its receipts have the id {quote_value(duplicate_id)}. Give each its own."

    def build_material(self) -> Material:
        """Returns the model's material."""
        return Material(self.id, float(self.stock), tuple(Receipt(r.at, r.amount, r.id) for r in self.receipts))


def serialize_material(material: Material) -> Document:
    """Returns `material` in the input format."""
    receipts = [[to_minutes(at), amount, *filter(None, [name])] for at, amount, name in material.receipts]
    return omit_empty(id=material.id, stock=material.stock, receipts=receipts)
