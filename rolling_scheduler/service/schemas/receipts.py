"""The responses that report the outcome of submitted jobs and events."""

from pydantic import BaseModel


class JobsReceipt(BaseModel):
    """The ids of the jobs that were new, and of those that were known. `mending` says that a new plan will follow."""

    added: list[str]
    unchanged: list[str]
    warnings: list[str]
    mending: bool


class EventsReceipt(BaseModel):
    """The ids of the events that were new, and of those that were known. `mending` says that a new plan will follow."""

    accepted: list[str]
    repeated: list[str]
    warnings: list[str]
    mending: bool
