"""Serializes the explanation of a job's lateness, for the API, the command line and the pages."""

from collections.abc import Iterable, Iterator

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.files.shop_forms import omit_empty
from rolling_scheduler.model.clock import DAY, HOUR, MINUTE, Clock, to_minutes
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.plan import Plan
from rolling_scheduler.rolling.analysis.explanations import Explanation, TimeUse, WaitCause
from rolling_scheduler.rolling.planning.causes import Cause

RISK_SLACK_RATIO = 0.1  # a job is at risk if its slack is below this fraction of the time until its finish
MAX_NAMED_JOBS = 3
ALWAYS_SHOWN: tuple[TimeUse, ...] = "own_work", "setup", "lag", "waiting", "closed", "down", "idle"
LABELS: dict[TimeUse, str] = {
    "own_work": "Its own work",
    "setup": "Its setups",
    "lag": "Lags between its steps",
    "closed": "Closed time",
    "down": "Machines down",
    "idle": "Waiting at a machine that is kept free, for a pin or for other work",
    "held": "Held, since it is not needed sooner",
    "max_wait": "Starting later, so that the next step can follow in time",
}
# By a trigger's cause. Any other is a difference between the floor's reports and the plan.
EVENT_DESCRIPTIONS = {
    "machine_down": "the breakdown of {}",
    "operator_away": "the absence of {}",
    "tool_broken": "the breakdown of {}",
    "machine_up": "the return of {}",
    "operator_back": "the return of {}",
    "tool_repaired": "the return of {}",
    "shop_changed": "a change in the availability of {}",
    "stock_changed": "a change in the stock or deliveries of {}",
    "received": "a delivery of {}",
    "arrival": "the arrival of {}",
    "job_changed": "a change to {}",
    "rework": "rework on {}",
    "interrupted": "an interruption of {}",
    "scrap": "scrap on {}",
    "correction": "a correction",
    "overdue": "a delay of {}",
    "late_finish": "a delay of {}",
}


def format_duration(seconds: float) -> str:
    """Formats `seconds` like "1 d 2 h 5 min"."""
    days, remainder = divmod(round(seconds / MINUTE) * MINUTE, DAY)
    parts = [
        f"{amount} {unit}"
        for amount, unit in ((days, "d"), (remainder // HOUR, "h"), (remainder % HOUR // MINUTE, "min"))
        if amount
    ]
    return " ".join(parts) or ("under 1 min" if seconds else "0 min")


def find_jobs_at_risk(plan: Plan, jobs: Iterable[Job]) -> list[Job]:
    """Returns the late jobs by descending weighted tardiness, then the jobs with little slack."""
    slack = [
        (job, job.due - end, end)
        for job in jobs
        if job.due is not None and (end := plan.finishes.get_finish(job)) is not None
    ]
    begins = {job.id: max(plan.now, plan.holds.get(job.id, job.release)) for job, _, _ in slack}
    jobs_at_risk = [
        (job, job_slack)
        for job, job_slack, end in slack
        if job_slack < RISK_SLACK_RATIO * (end - begins[job.id]) or job_slack < 0
    ]
    return [job for job, _ in sorted(jobs_at_risk, key=lambda pair: (min(0, pair[1]) * pair[0].weight, pair[1]))]


def _describe_cause(cause: Cause) -> str:
    trigger = cause.trigger
    subject = trigger.job or trigger.machine or trigger.operator or trigger.tool or trigger.material or "the shop"
    return EVENT_DESCRIPTIONS.get(trigger.cause, "a deviation of {} from the plan").format(subject)


def _format_summary(explanation: Explanation, clock: Clock) -> str:
    due = explanation.job.due
    finish = f"It finishes at {clock.format_time(explanation.finish, with_seconds=False)}"
    if explanation.held_until is not None:
        finish = (
            f"It is held until {clock.format_time(explanation.held_until, with_seconds=False)}, "
            f"since it is not needed sooner. {finish}"
        )
    if due is None:
        return f"{finish}, and has no due date."
    if explanation.finish <= due:
        return f"{finish}, with {format_duration(due - explanation.finish)} to spare."
    late = f"{finish}, {format_duration(explanation.finish - due)} late."
    if explanation.cause:
        late += (
            f" It is late after {_describe_cause(explanation.cause)} "
            f"({clock.format_time(explanation.cause.at, with_seconds=False)})."
        )
    if explanation.earliest <= due:
        return f"{late} With the shop to itself it would be on time."
    cause = "It can no longer be on time" if explanation.was_possible else "Its due date could never be met"
    return (
        f"{late} {cause}: with the shop to itself it would still be {format_duration(explanation.earliest - due)} late."
    )


def _format_chain(links: Iterable[WaitCause], clock: Clock) -> str:
    def format_link(link: WaitCause) -> str:
        if link.supply is None:
            return link.name
        if link.supply.job:
            return f"{link.name} from {link.supply.job}"
        return f"{link.name}, due {clock.format_time(link.supply.at, with_seconds=False)}"

    return ", which waits for ".join(map(format_link, links))


def _serialize_link(link: WaitCause) -> Document:
    if link.supply is None:
        return {"id": link.name}
    return {"id": link.name} | ({"job": link.supply.job} if link.supply.job else {"due": to_minutes(link.supply.at)})


def _iter_lines(explanation: Explanation, clock: Clock) -> Iterator[tuple[str, int]]:
    yield from ((label, explanation.parts[part]) for part, label in LABELS.items() if explanation.parts[part])
    for machine, seconds_by_job in explanation.behind.items():
        names = ", ".join(name for name, _ in seconds_by_job.most_common(MAX_NAMED_JOBS))
        overflow_suffix = f" and {len(seconds_by_job) - MAX_NAMED_JOBS} more" * (len(seconds_by_job) > MAX_NAMED_JOBS)
        yield f"Waiting for {machine}, behind {names}{overflow_suffix}", seconds_by_job.total()
    for (kind, name), seconds in explanation.short_of.items():
        chain = explanation.chains.get((kind, name))
        yield f"Waiting for {_format_chain(chain, clock) if chain else f'the {kind} {name}'}", seconds


def serialize_explanation(explanation: Explanation, clock: Clock) -> Document:
    """Returns `explanation` in the API's format, with its values, a summary and display lines."""
    job = explanation.job
    waits = sorted(explanation.behind.items(), key=lambda pair: -pair[1].total())
    shortages = [
        {"kind": kind, "id": name, "minutes": to_minutes(seconds)}
        | omit_empty(chain=[_serialize_link(link) for link in explanation.chains.get((kind, name), ())])
        for (kind, name), seconds in explanation.short_of.most_common()
    ]
    time_uses: list[TimeUse] = [*ALWAYS_SHOWN, *(kind for kind, _ in explanation.short_of)]
    time_uses += [part for part in LABELS if explanation.parts[part]]
    return {
        "id": job.id,
        "weight": job.weight,
        **serialize_times(
            clock, begin=explanation.begin, finish=explanation.finish, due=job.due, earliest_finish=explanation.earliest
        ),
        **({} if explanation.held_until is None else serialize_times(clock, held_until=explanation.held_until)),
        "needed": to_minutes(explanation.finish - explanation.begin),
        "allowed": None if job.due is None else to_minutes(job.due - explanation.begin),
        "lateness": to_minutes(job.compute_lateness(explanation.finish)),
        "unavoidable": to_minutes(job.compute_lateness(explanation.earliest)),
        "due_was_possible": explanation.was_possible,
        "parts": {part: to_minutes(explanation.parts[part]) for part in time_uses},
        "waiting": [
            {"machine": machine, "minutes": to_minutes(seconds_by_job.total())}
            | {
                "behind": [
                    {"job": name, "minutes": to_minutes(seconds)} for name, seconds in seconds_by_job.most_common()
                ]
            }
            for machine, seconds_by_job in waits
        ],
        **omit_empty(waiting_for=shortages),
        **omit_empty(
            cause=explanation.cause
            and omit_empty(**explanation.cause.trigger._asdict()) | serialize_times(clock, noticed=explanation.cause.at)
        ),
        "blocked": None,
        "summary": _format_summary(explanation, clock),
        "lines": [
            {"text": text, "minutes": to_minutes(n)}
            for text, n in sorted(_iter_lines(explanation, clock), key=lambda line: -line[1])
        ],
    }


def serialize_unplanned_job(job: Job, clock: Clock, summary: str, blocked: str | None = None) -> Document:
    """Returns the response that replaces an explanation for a `job` with no planned finish."""
    head = {"id": job.id, "weight": job.weight} | serialize_times(clock, finish=None, due=job.due)
    return head | {"lateness": None, "blocked": blocked, "summary": summary, "lines": []}
