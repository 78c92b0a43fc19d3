"""The shop's preferences, which are terms of the search's objective and no part of a plan's tardiness."""

from dataclasses import dataclass

from rolling_scheduler.model.clock import HOUR


@dataclass(frozen=True, slots=True)
class Preferences:
    """Durations in seconds.

    Attributes:
        due_buffer: Jobs start no sooner than needed to finish this long before their due dates. None disables it.
        late_job_penalty: The extra lateness that a job is charged for being late at all, before its weight.
        alternate_machine_penalty: The lateness at weight 1 charged for an operation off its `preferred_machines`.
    """

    due_buffer: int | None = None
    late_job_penalty: int = 0
    alternate_machine_penalty: int = HOUR
