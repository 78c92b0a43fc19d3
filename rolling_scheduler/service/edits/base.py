"""Defines the base class of edits."""

from collections.abc import Iterable
from typing import NamedTuple

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.validation import Form
from rolling_scheduler.model.events import Event
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.floor_state import FloorState
from rolling_scheduler.service.changes.subjects import Subject


class OverwrittenFields(NamedTuple):
    """The fields of one subject to which an edit assigns new values."""

    subject: Subject
    fields: list[str]


class EditForm(Form):
    """One edit. It says what the planner wants and not the result, so it can be applied after other things changed."""

    def resolve_defaults(self, scheduler: Scheduler, now: int) -> Document:
        """Returns the keys to add to the edit, so that its meaning does not depend on when it is applied."""
        return {}

    def build_events(self, state: FloorState, now: int) -> Iterable[Event]:
        """Returns the events that apply this edit to `state` at `now`."""
        raise NotImplementedError

    def get_overwritten_fields(self, state: FloorState) -> OverwrittenFields | None:
        """Returns the fields in which the edit could overwrite a concurrent change. Appending to a list cannot."""
        return None

    def get_provided(self, *keys: str) -> Document:
        """Returns those of `keys` that the request set explicitly, with their values."""
        return {key: getattr(self, key) for key in keys if key in self.model_fields_set}

    def check_exactly_one(self, *keys: str) -> str | None:
        """Returns an error message unless exactly one of `keys` is not None."""
        has_exactly_one = sum(getattr(self, key) is not None for key in keys) == 1
        return None if has_exactly_one else f"""give one of {" or ".join(f'"{key}"' for key in keys)}."""
