"""Infers the columns of a table of bookings."""

from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.inference.builder import HeaderPattern, MappingBuilder
from rolling_scheduler.files.sheets.inference.cell_types import is_any, is_boolean, is_date, is_number, is_time_of_day
from rolling_scheduler.files.sheets.inference.statuses import WORK_CHOICES, classify_work_status
from rolling_scheduler.files.sheets.mapping import TableMapping
from rolling_scheduler.files.sheets.sheet import Sheet


def _is_timestamp(cell: Cell) -> bool:
    return is_date(cell) or is_time_of_day(cell) or (is_number(cell) and not is_boolean(cell))


_NOT_ACTUAL = r"plan|sched|due|geplant|soll"
_PATTERNS = (
    HeaderPattern("good", r"\bgood\b|\bgut(menge)?\b", is_any),
    HeaderPattern("scrap", r"scrap|ausschuss|reject", is_any, "reason|code|grund"),
    HeaderPattern("good", r"(qty|quantity) (done|completed)|(done|completed) (qty|quantity)", is_any),
    HeaderPattern("started", r"^(actual |ist )?(start(ed)?|begin|beginn|from|von)( at| on| time| date)?$", is_any),
    HeaderPattern("finished", r"^(actual |ist )?(finish|end(ed)?|ende|to|bis)( at| on| time| date)?$", is_any),
    HeaderPattern("finished", r"^(actual )?(finished|completed)( at| on| time| date)?$", _is_timestamp, _NOT_ACTUAL),
)
_FIELDS = "order", "step", "machine", "operator", "status", "done", "date", "started", "finished", "good", "scrap"


def infer_progress_mapping(sheet: Sheet) -> TableMapping:
    """Returns the mapping of a `sheet` that lists how far each step has got."""
    builder = MappingBuilder(sheet)
    builder.role = "progress"
    builder.override_with(_PATTERNS)
    builder.rename("completed", "good")
    if not sheet.reading.from_database:  # a query may select the order's quantity
        builder.rename("quantity", "good")
    if builder.has_type("operation", is_number):
        builder.rename("operation", "step")
    builder.restrict(_FIELDS)
    for field in ("started", "finished"):
        if builder.has("date") and builder.has_type(field, is_time_of_day):
            builder.set_mode(field, "time_of_day")
    builder.classify_values("status", classify_work_status, WORK_CHOICES)
    return builder.build()
