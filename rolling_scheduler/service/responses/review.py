"""Builds the response of GET /review."""

from collections import defaultdict
from collections.abc import Callable
from statistics import fmean

from rolling_scheduler.files.plan_file import serialize_times
from rolling_scheduler.model.clock import Clock, to_minutes
from rolling_scheduler.rolling.advice.delay_causes import DelayCause, get_entry_time
from rolling_scheduler.rolling.advice.floor_history import EVENT_TYPES, FloorHistory
from rolling_scheduler.rolling.advice.review import Shipment, Week, WorkTotals, compute_review, list_week_boundaries
from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.rolling.state.job_state import JobState
from rolling_scheduler.service.responses.advice_text import translate
from rolling_scheduler.service.responses.orders import load_jobs_since
from rolling_scheduler.service.schemas.advice import (
    CauseTotal,
    DateCompliance,
    Language,
    MachineWorkedTime,
    ReviewCause,
    ReviewWeek,
    ShippedOrder,
    WeeklyReview,
    WorkedTime,
)
from rolling_scheduler.service.storage.reader import get_store


def build_weekly_review(scheduler: Scheduler, now: int, week_count: int, language: Language) -> WeeklyReview:
    """Returns the review of the last `week_count` weeks, of which the current one is the last."""
    clock = scheduler.state.clock
    boundaries = list_week_boundaries(clock, now, week_count)
    review = compute_review(_load_history(scheduler, boundaries[0], now), boundaries)
    shipments = sorted((entry for week in review.weeks for entry in week.shipments), key=lambda entry: entry.finish)
    machines = [
        MachineWorkedTime(id=machine_id, **_build_worked_time(work).model_dump())
        for machine_id, work in review.work_by_machine.items()
    ]
    return WeeklyReview(
        weeks=[_build_week(week, clock) for week in review.weeks],
        orders=[_build_order(shipment, clock, language) for shipment in shipments],
        causes=_build_cause_totals(shipments, language),
        machines=sorted(machines, key=lambda machine: machine.standard - machine.actual),
    )


def _load_history(scheduler: Scheduler, begin: int, now: int) -> FloorHistory:
    """Loads the history back to the entry of the oldest order that finished after `begin`."""
    job_states = load_jobs_since(scheduler, begin)
    since = min([begin, *(get_entry_time(job_state) for job_state in job_states if job_state.finish is not None)])
    state = scheduler.state.fork()
    state.job_states = {
        job_state.job.id: job_state
        for job_state in (load_jobs_since(scheduler, since) if since < begin else job_states)
    }
    state.job_states |= scheduler.state.job_states
    return FloorHistory(state, get_store(scheduler).read_events(EVENT_TYPES), since, now)


def _build_worked_time(work: WorkTotals) -> WorkedTime:
    return WorkedTime(steps=work.step_count, standard=to_minutes(work.standard), actual=to_minutes(work.actual))


def _count_compliance(shipments: list[Shipment], get_deadline: Callable[[JobState], float | None]) -> DateCompliance:
    dated = [(entry, deadline) for entry in shipments if (deadline := get_deadline(entry.order)) is not None]
    on_time = [shipment for shipment, deadline in dated if shipment.finish <= deadline]
    in_full_count = sum(shipment.is_in_full for shipment in on_time)
    return DateCompliance(orders=len(dated), on_time=len(on_time), on_time_in_full=in_full_count)


def _build_week(week: Week, clock: Clock) -> ReviewWeek:
    shipments = week.shipments
    return ReviewWeek(
        start=clock.to_datetime(week.begin).date(),
        shipped=len(shipments),
        in_full=sum(shipment.is_in_full for shipment in shipments),
        first_due=_count_compliance(shipments, lambda job_state: job_state.original_due),
        due=_count_compliance(shipments, lambda job_state: job_state.job.due),
        promised=_count_compliance(shipments, lambda job_state: job_state.job.promised),
        work=_build_worked_time(week.work),
        lead_time=to_minutes(round(fmean(shipment.lead_time for shipment in shipments))) if shipments else None,
        open_orders=week.open_count,
        in_progress=week.in_progress_count,
        overdue=week.overdue_count,
    )


def _build_cause(cause: DelayCause, language: Language) -> ReviewCause:
    text = translate(language, f"cause_{cause.kind}", subject=cause.subject)
    return ReviewCause(kind=cause.kind, subject=cause.subject, text=text)


def _build_order(shipment: Shipment, clock: Clock, language: Language) -> ShippedOrder:
    job_state = shipment.order
    job = job_state.job
    return ShippedOrder(
        id=job.id,
        customer=job.customer,
        part=job.part,
        quantity=job.quantity,
        good_quantity=job_state.good_quantity,
        **serialize_times(
            clock, first_due=job_state.original_due, due=job.due, promised=job.promised, finish=shipment.finish
        ),
        lateness=to_minutes(shipment.lateness),
        lead_time=to_minutes(shipment.lead_time),
        in_full=shipment.is_in_full,
        cause=_build_cause(shipment.cause, language) if shipment.cause else None,
    )


def _build_cause_totals(shipments: list[Shipment], language: Language) -> list[CauseTotal]:
    groups = defaultdict(list)
    for shipment in shipments:
        if shipment.cause:
            groups[shipment.cause].append(shipment)
    totals = [
        CauseTotal(
            **_build_cause(cause, language).model_dump(),
            orders=[shipment.order.job.id for shipment in group],
            lateness=to_minutes(sum(shipment.lateness for shipment in group)),
        )
        for cause, group in groups.items()
    ]
    return sorted(totals, key=lambda total: (-len(total.orders), -total.lateness))
