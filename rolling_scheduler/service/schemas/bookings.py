"""The response to a sheet of bookings."""

from pydantic import BaseModel


class RowMessage(BaseModel):
    """A message about one row, which is numbered as in the file."""

    row: int
    message: str


class BookingsReceipt(BaseModel):
    """The numbers of the rows that were new, and of those that were booked already. `notes` are about the file."""

    dry_run: bool
    accepted: list[int]
    repeated: list[int]
    rejected: list[RowMessage]
    warnings: list[RowMessage]
    notes: list[str]
