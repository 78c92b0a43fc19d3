"""Converts the advice responses to tables, which the commands print and the downloads contain."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from rolling_scheduler.files.sheets.workbooks import Value, Workbook
from rolling_scheduler.service.responses.advice_text import translate
from rolling_scheduler.service.schemas.advice import (
    DateCompliance,
    Language,
    PurchasingList,
    Recommendations,
    WeeklyReview,
    WorkedTime,
)

HOUR_MINUTES = 60
DAY_MINUTES = 24 * HOUR_MINUTES


class Table(NamedTuple):
    """A table with its title and headers translated."""

    title: str
    headers: list[str]
    rows: list[Sequence[Value]]


def write_workbook(tables: Iterable[Table]) -> bytes:
    """Returns an .xlsx file with one sheet for each of `tables`."""
    workbook = Workbook()
    for table in tables:
        workbook.add(*table)
    return workbook.data()


def _build_table(language: Language, title_key: str, header_keys: str, rows: Iterable[Sequence[Value]]) -> Table:
    headers = [translate(language, key) for key in header_keys.split()]
    return Table(translate(language, title_key), headers, list(rows))


def _parse_local_time(text: str | None) -> datetime | None:
    return None if text is None else datetime.fromisoformat(text).replace(tzinfo=None)


def _convert_minutes(minutes: float | None, unit_minutes: int = HOUR_MINUTES) -> float | None:
    return None if minutes is None else round(minutes / unit_minutes, 1)


def _get_percentage(part: float, whole: float) -> int | None:
    return round(100 * part / whole) if whole else None


def build_recommendation_tables(response: Recommendations, language: Language) -> list[Table]:
    """Returns the tables of recommendations, and of the orders that none of them gets on time."""
    recommendations: list[Sequence[Value]] = [
        (
            recommendation.text,
            recommendation.cost.hours,
            _convert_minutes(recommendation.gain.lateness),
            ", ".join(recommendation.gain.on_time_orders),
            ", ".join(recommendation.gain.late_orders),
        )
        for recommendation in response.recommendations
    ]
    unresolved = (
        (order.id, _parse_local_time(order.due_at), _parse_local_time(order.earliest_finish_at))
        for order in response.unresolved_orders
    )
    header_keys = "recommendation effort_hours hours_saved then_on_time then_late"
    return [
        _build_table(language, "recommendations", header_keys, recommendations or [[response.summary]]),
        _build_table(language, "unresolved_orders", "order due_date earliest", unresolved),
    ]


def build_purchasing_tables(response: PurchasingList, language: Language) -> list[Table]:
    """Returns the tables of materials, of the orders that lack one, and of deliveries."""
    materials = (
        [
            material.id,
            material.stock,
            material.required,
            _parse_local_time(material.short_from_at),
            material.shortage or None,
            material.to_order or None,
            _parse_local_time(material.order_by_at),
        ]
        for material in response.materials
    )
    shortages = (
        (material.id, order.id, order.amount, _parse_local_time(order.needed_at))
        for material in response.materials
        for order in material.orders
    )
    deliveries = (
        (
            material.id,
            delivery.id,
            delivery.amount,
            _parse_local_time(delivery.due_at),
            _parse_local_time(delivery.needed_at),
            translate(language, f"action_{'overdue' if delivery.overdue else delivery.action}"),
            ", ".join(delivery.late_orders),
        )
        for material in response.materials
        for delivery in material.deliveries
    )
    return [
        _build_table(language, "materials", "material stock required short_from shortage to_order order_by", materials),
        _build_table(language, "shortages", "material order shortage needed", shortages),
        _build_table(language, "deliveries", "material delivery amount expected needed action makes_late", deliveries),
    ]


def _get_compliance_percentage(compliance: DateCompliance) -> int | None:
    return _get_percentage(compliance.on_time_in_full, compliance.orders)


def _list_work_cells(work: WorkedTime) -> list[Value]:
    return [_convert_minutes(work.standard), _convert_minutes(work.actual), _get_percentage(work.actual, work.standard)]


def build_review_tables(response: WeeklyReview, language: Language) -> list[Table]:
    """Returns the tables of the weekly review. The last one lists the shipped orders."""
    compliance = (
        [
            week.start,
            week.shipped,
            week.in_full,
            *map(_get_compliance_percentage, (week.first_due, week.due, week.promised)),
        ]
        for week in response.weeks
    )
    weeks = (
        [
            week.start,
            week.open_orders,
            week.in_progress,
            week.overdue,
            _convert_minutes(week.lead_time, DAY_MINUTES),
            *_list_work_cells(week.work),
        ]
        for week in response.weeks
    )
    causes = (
        (cause.text, len(cause.orders), _convert_minutes(cause.lateness), ", ".join(cause.orders))
        for cause in response.causes
    )
    machines = ((machine.id, machine.steps, *_list_work_cells(machine)) for machine in response.machines)
    orders = (
        [
            order.id,
            order.customer,
            order.part,
            order.quantity,
            order.good_quantity,
            *map(_parse_local_time, (order.first_due_at, order.due_at, order.promised_at, order.finish_at)),
            _convert_minutes(order.lateness),
            _convert_minutes(order.lead_time, DAY_MINUTES),
            order.cause.text if order.cause else None,
        ]
        for order in response.orders
    )
    work_keys = "standard_hours actual_hours actual_share"
    order_keys = "order customer part quantity good_quantity first_due due promised finish hours_late lead_days cause"
    return [
        _build_table(
            language, "compliance", "week shipped in_full first_due_share due_share promised_share", compliance
        ),
        _build_table(language, "weeks", f"week open_orders in_progress overdue lead_days {work_keys}", weeks),
        _build_table(language, "causes", "cause order_count hours_late orders", causes),
        _build_table(language, "machine_hours", f"machine steps {work_keys}", machines),
        _build_table(language, "shipped_orders", order_keys, orders),
    ]
