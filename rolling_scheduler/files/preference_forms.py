"""Reads and writes the shop's preferences."""

from dataclasses import asdict

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.validation import Form
from rolling_scheduler.files.values import Duration
from rolling_scheduler.model.clock import to_minutes
from rolling_scheduler.model.preferences import Preferences


class PreferencesForm(Form):
    """What the search weighs besides tardiness. A key that is null has its default."""

    due_buffer: Duration | None = None
    late_job_penalty: Duration | None = None
    alternate_machine_penalty: Duration | None = None

    def build_preferences(self) -> Preferences:
        """Returns the model's preferences, in whole seconds."""
        durations = {key: getattr(self, key) for key in PreferencesForm.model_fields}
        return Preferences(**{key: round(seconds) for key, seconds in durations.items() if seconds is not None})


def serialize_preferences(preferences: Preferences) -> Document:
    """Returns the keys of `preferences` that differ from their defaults, in minutes."""
    defaults = asdict(Preferences())
    return {key: to_minutes(seconds) for key, seconds in asdict(preferences).items() if seconds != defaults[key]}
