"""The planning worker's recent quotes, which are repeated for the same request and honoured when it is entered."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from rolling_scheduler.rolling.analysis.quotes import Quote
from rolling_scheduler.rolling.events.triggers import Trigger
from rolling_scheduler.rolling.planning.scheduler import Scheduler

CACHE_SIZE = 32


class _Entry(NamedTuple):
    quote: Quote
    promised_dates: Sequence[int]  # of each of its jobs


_entries: deque[_Entry] = deque(maxlen=CACHE_SIZE)  # the latest first


def add_quote(quote: Quote, promised_dates: Sequence[int]) -> None:
    """Stores `quote`, with the date that was given for each of its jobs."""
    _entries.appendleft(_Entry(quote, promised_dates))


def list_quotes() -> list[Quote]:
    """Returns the stored quotes, the latest first."""
    return [entry.quote for entry in _entries.copy()]


def _match_arrivals(scheduler: Scheduler, now: int, triggers: Sequence[Trigger]) -> list[_Entry]:
    """Returns the latest quote for each run of jobs that arrive in `triggers`, under the ids of those jobs."""
    orders = (scheduler.state.open_jobs.get(trigger.job or "") for trigger in triggers if trigger.cause == "arrival")
    jobs = [order.as_sent for order in orders if order and not order.cancelled]
    matches = []
    for entry in _entries.copy():
        count = len(entry.quote.jobs)
        for index in range(len(jobs) - count + 1) if entry.quote.is_valid(now) else ():
            if quote := entry.quote.match_jobs(jobs[index : index + count], now):
                matches.append(entry._replace(quote=quote))
                del jobs[index : index + count]
                break
    return matches


def find_promised_dates(scheduler: Scheduler, now: int, triggers: Sequence[Trigger]) -> dict[str, int]:
    """Returns the date that was given for each quoted job that arrives in `triggers`, unless it has a promise."""
    return {
        job.id: date
        for quote, dates in _match_arrivals(scheduler, now, triggers)
        for job, date in zip(quote.jobs, dates, strict=True)
        if scheduler.state.open_jobs[job.id].job.promised is None
    }


def find_entered_quote(scheduler: Scheduler, now: int, triggers: Sequence[Trigger]) -> Quote | None:
    """Returns the latest quote for jobs that arrive in `triggers`, under their ids."""
    return next((entry.quote for entry in _match_arrivals(scheduler, now, triggers)), None)


def remove_quotes(quote: Quote, now: int) -> None:
    """Removes the quotes for the jobs of `quote`, so that another order like it does not inherit the promise."""
    for entry in _entries.copy():
        if entry.quote.match_jobs(quote.jobs, now):
            _entries.remove(entry)
