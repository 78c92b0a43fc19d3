"""Serializes the shop's clock for the pages."""

from rolling_scheduler.files.documents import Document
from rolling_scheduler.model.clock import Clock


def serialize_clock(clock: Clock) -> Document:
    """Returns the shop's start and time zone, from which a page turns minutes into dates."""
    return {"start": None if clock.origin is None else clock.format_iso(0), "timezone": clock.timezone}
