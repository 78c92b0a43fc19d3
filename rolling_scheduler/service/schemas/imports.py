"""The responses about a sheet: its inferred mapping, and what importing it changes."""

from typing import Literal

from pydantic import BaseModel

from rolling_scheduler.model.export import ListKind
from rolling_scheduler.service.schemas.changes import Effect


class PreviewColumn(BaseModel):
    """A column, the field that it would be read as, and what says so. `key` selects it in the parameter `column`."""

    heading: str
    key: str
    field: str | None
    source: Literal["heading", "saved", "given"] | None


class PreviewSheet(BaseModel):
    """One sheet's columns and first rows. `role` is what it holds, or null if it is not read."""

    name: str | None
    role: str | None
    heading_row: int
    total_rows: int
    columns: list[PreviewColumn]
    rows: list[list[str]]


class PreviewAnswer(BaseModel):
    """The parameter `column=KEY=FIELD`, which is the answer if `condition` holds."""

    condition: str
    key: str
    field: str


class PreviewQuestion(BaseModel):
    """An ambiguity that would change the plan. The file is not imported until it has an answer."""

    text: str
    answers: list[PreviewAnswer]


class SheetPreview(BaseModel):
    """A file's sheets, with all the `fields` that a heading can be mapped to, and the `common` ones."""

    sheets: list[PreviewSheet]
    questions: list[PreviewQuestion]
    fields: list[str]
    common: list[str]


class UpdatedOrder(BaseModel):
    """An order that a sheet has changed, with each change in words."""

    id: str
    changes: list[str]


class ShopChange(BaseModel):
    """A calendar, resource, material or part that is added or removed, or one of its fields before and after."""

    kind: str
    id: str
    action: Literal["added", "removed", "changed"]
    field: str | None
    before: str | None
    after: str | None


class ImportReceipt(BaseModel):
    """What a sheet changed, or would change in a dry run.

    `absent` lists the open orders that it does not have, and `missing` what each of its lists lacks.
    """

    dry_run: bool
    change: int | None
    effect: Effect = None
    added: list[str]
    updated: list[UpdatedOrder]
    unchanged: list[str]
    cancelled: list[str]
    finished: list[str]
    absent: list[str]
    missing: dict[ListKind, list[str]]
    machines: list[str]
    shop_changes: list[ShopChange]
    warnings: list[str]
    notes: list[str]
    summary: list[str]
