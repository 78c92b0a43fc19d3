"""Lookup of archived jobs and events, which are no longer in memory."""

from rolling_scheduler.model.events import Event
from rolling_scheduler.rolling.state.job_state import JobState


class History:
    """Looks up archived jobs and events.

    This base class is empty, as in a simulation; the daemon's history is on disk.
    """

    def find_job_state(self, job: str) -> JobState | None:
        """Returns the archived state of `job`, or None."""
        return None

    def list_latest_job_states(self, limit: int) -> list[JobState]:
        """Returns the `limit` most recently closed archived jobs."""
        return []

    def find_event(self, name: str) -> Event | None:
        """Returns the old event with this id, if there is one."""
        return None
