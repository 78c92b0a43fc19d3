"""Infers the columns of tables of orders, operations and routings."""

import re
from collections.abc import Sequence
from functools import partial

from rolling_scheduler.files.sheets import cells, dates, priorities
from rolling_scheduler.files.sheets.fields import CREW_FIELDS, FieldSpec, get_duration_name
from rolling_scheduler.files.sheets.headers import find_time_unit, normalize_text
from rolling_scheduler.files.sheets.inference import cell_types, statuses
from rolling_scheduler.files.sheets.inference.builder import HeaderPattern, MappingBuilder
from rolling_scheduler.files.sheets.inference.cell_types import is_any, is_boolean, is_date, is_duration, is_number
from rolling_scheduler.files.sheets.inference.resources import check_crew_columns
from rolling_scheduler.files.sheets.inference.statuses import FILTER_FIELDS, WORK_CHOICES, classify_work_status
from rolling_scheduler.files.sheets.inference.units import infer_time_units
from rolling_scheduler.files.sheets.inference.versions import ORDER_VERSION_PATTERNS, VERSION_PATTERNS
from rolling_scheduler.files.sheets.mapping import Answer
from rolling_scheduler.model.clock import DAY
from rolling_scheduler.model.errors import quote_value

_ORDER_FIELDS = (
    *("order", "line", "part", "quantity", "customer", "priority", "rank", "family", "parent", "parent_step"),
    *("release", "release_time", "due", "due_time", "due_buffer", "waits_for", "version", "routing_version"),
    *("bom_version", "status", "order_status", "done", "hold", "finished_at", "completed", "remaining"),
)
_STEP_FIELDS = (
    *("step", "operation", "machine", "group", "supplier", "family", "unbroken", "after", "transfer", "batch_size"),
    *("base_quantity", "time", "time_per_piece", "setup", "cleanup", "lag", "lead", "unit", "setup_unit", "lag_unit"),
    *(*CREW_FIELDS, "operator", "tool", "component", "usage", "amount", "size", "size_per_piece"),
    *("same_machine_as", "reserve_machine", "max_wait", "setup_group", "preferred_machines"),
)
_ROLE_FIELDS = {
    "orders": _ORDER_FIELDS,
    "operations": (*_ORDER_FIELDS, *_STEP_FIELDS, "lot"),
    "routings": ("part", "version", "default", *_STEP_FIELDS, *FILTER_FIELDS),
}
_TIME_WORDS = r"time|\b(min|mins|minutes?|h|hrs?|hours?|s|secs?|seconds?|days?|std)\b|zeit|dauer"
_COMPLETED = r"complete|\bdone\b|finished|produced|\bgood\b|\bmade\b|manufactured|reported|gutmenge|ruckgemeldet|fertig"
_NOT_A_COUNT = rf"{_TIME_WORDS}|date|cost|price|value|\bto\b|weight|length|size|steps|\bops\b|operations"
_ORDER_PATTERNS = (
    HeaderPattern("status", r"^(sys|system|user|op|operation|step|task|production) (status|state)$", is_any),
    HeaderPattern("order_status", r"^(\w+ )?(order|job|wo|mo|user) (status|state)$", is_any, "sales|purchase"),
    HeaderPattern("hold", r"\bhold\b|^(is )?(held|blocked|stopped|gesperrt)$", is_boolean),
    HeaderPattern(
        "priority", r"^(is )?(urgent|rush|hot|expedite|priority)( (order|job|flag))?$", is_boolean, mode="flag"
    ),
    HeaderPattern(
        "finished_at",
        r"\bact(ual)? (finish|end|complet)|(finished|completed|closed|done|ended) (at|on|date|time)|"
        r"date (finished|completed|closed)|\bist ?ende",
        is_date,
    ),
    HeaderPattern("completed", rf"percent.*({_COMPLETED})|({_COMPLETED}|progress).*percent", is_number, mode="percent"),
    HeaderPattern(
        "completed",
        rf"{_COMPLETED}|\b(comp|compl|cmpl)\b|yield (qty|quantity)|confirmed yield",
        is_number,
        _NOT_A_COUNT,
    ),
    HeaderPattern(
        "remaining",
        r"remain|\b(open|outstanding|balance|left|pending)\b|restmenge|to (go|do|complete)",
        is_number,
        rf"{_TIME_WORDS}|date|cost|price|value|amount|steps|\bops\b|operations",
    ),
    *ORDER_VERSION_PATTERNS,
)
_NOT_PLANNED = r"actual|\bact\b|booked|spent|remain|\bist\b|cost|rate|price|date|\b(id|no|code|group|type|family)\b"
_MUST_ELAPSE = r"cool|\bcur(e|ing)|\bdry|settl|abkuhl|trock"  # the part is not ready before such a wait is over
_STEP_PATTERNS = (
    HeaderPattern("max_wait", r"\bmax.*(wait|gap|hold)", is_duration),
    HeaderPattern(
        "cleanup",
        r"clean|tear ?down|take ?down|dismantl|wash ?(up|down)|purge|flush|abrust|reinig|post ?(op|process|run)",
        is_duration,
        _NOT_PLANNED,
    ),
    HeaderPattern(
        "lag",
        rf"{_MUST_ELAPSE}|\bwait|\b(move|moving|lag|rest|resting|dwell|transit|travel)\b|transport|liege|warte|"
        rf"transfer ({_TIME_WORDS})",
        is_duration,
        rf"{_NOT_PLANNED}|\bmax|qty|quantity|\bfor\b|weight|temp",
    ),
    HeaderPattern("lead", r"\blead\b|turn ?around|(outside|subcontract\w*|supplier).*days", is_duration, _NOT_PLANNED),
    HeaderPattern("setup", r"set ?up|\bprep|make ?ready|\brust", is_duration, rf"{_NOT_PLANNED}|crew|piece|unit"),
    HeaderPattern(
        "batch_size",
        r"cavit|impressions|\b(ups?|nests?)\b|fachzahl|kavitat|per (cycle|shot|stroke|load|batch)$",
        is_number,
        _TIME_WORDS,
    ),
)
_WORKING_DAYS = r"(work|working|business|week) ?days?|\b(wd|arbeitstage?|werktage?)\b"
_DUE = r"\bdue\b|deadline|promis|requi|request|\bneed|deliver|liefer|fallig|\bship\b"
_NOT_DUE = (
    r"order(ed)? (date|on|at)|date ordered|creat|enter|entry|modif|updat|chang|print|export|actual|\bact\b|start|begin|"
    r"releas|receiv|issue|posting|document|invoice|payment|approv|quot|\b(last|as of)\b|timestamp|shipped|delivered|"
    r"material|erstellt|angelegt|auftragsdatum|bestelldatum"
)
_IGNORE = {"ignore": "it does not bear on the plan"}


def infer_order_column(builder: MappingBuilder) -> None:
    """Takes a manufacturing order for the order where "Work order" names its operations, as in some ERPs."""
    headers = {
        candidate.position: normalize_text(candidate.header)
        for candidate in builder.candidates
        if candidate.spec.field == "order"
    }
    outer_pattern = r"(mo|manufacturing order|production order)\b"
    outer = next((position for position, header in headers.items() if re.match(outer_pattern, header)), None)
    inner = next((position for position, header in headers.items() if header.startswith(("work order", "wo"))), None)
    if outer is None or inner is None or builder.is_user_mapped("order"):
        return
    sheet = builder.sheet
    pairs = {pair for pair in zip(sheet.get_column(inner), sheet.get_column(outer), strict=True) if "" not in pair}
    names = {name for name, _ in pairs}
    if len(names) < len(pairs) or not any(re.search(r"\d", str(name)) for name in names):
        builder.assign(outer, FieldSpec("order"))
        if not builder.has("operation"):
            builder.assign(inner, FieldSpec("operation"))
        builder.add_note(f"Read as the order, since {quote_value(sheet.headers[inner])} names the operations.", "order")


def infer_work(builder: MappingBuilder, order_builders: Sequence[MappingBuilder]) -> None:
    """Infers the columns of one table. `order_builders` are those of the file's orders and operations."""
    _infer_batch_size(builder, order_builders)
    if builder.role == "orders":
        builder.rename("lot", "line")
        if builder.get_header("step").startswith("pos"):
            builder.rename("step", "line")
    if builder.role == "routings":
        builder.rename("routing_version", "version")
    builder.restrict(_ROLE_FIELDS[builder.role or ""])
    if builder.role != "routings":
        _infer_order_fields(builder)
    if builder.role != "orders":
        _infer_step_fields(builder)
    if builder.role == "routings":
        builder.apply_patterns(VERSION_PATTERNS)
        statuses.infer_row_filters(builder, "versions")
    infer_time_units(builder)


def _infer_batch_size(builder: MappingBuilder, order_builders: Sequence[MappingBuilder]) -> None:
    """Maps a batch size to the order's quantity, but only if the file has no other quantity."""
    if builder.get_header("quantity") != "batch size" or builder.is_user_mapped("quantity"):
        return
    has_other = any(other.role == "orders" and other.has("quantity") for other in order_builders)
    if builder.role == "routings" or (builder.role == "operations" and has_other):
        builder.rename("quantity", "batch_size")
    else:
        advice = (
            f"If another column has that, add {builder.sheet.reading.format_column_mapping('HEADING', 'quantity')}."
        )
        builder.add_note(f"Read as the order's quantity. {advice}", "quantity")


def _infer_order_fields(builder: MappingBuilder) -> None:
    builder.rename("release_time", "release")
    builder.rename("due_time", "due")
    _infer_done(builder)
    builder.apply_patterns(_ORDER_PATTERNS)
    if builder.role == "operations":
        builder.apply_patterns([HeaderPattern("completed", r"confirmed", is_number, _NOT_A_COUNT)])
    builder.rename("remaining", "quantity")
    if not builder.has("quantity") and builder.has("completed") and not builder.columns["completed"].spec.mode:
        builder.check_fit("completed", cells.parse_boolean)
    for field in ("customer", "line", "lot"):
        builder.check_fit(field, cells.parse_name)
    for field in ("status", "order_status"):
        builder.classify_values(field, classify_work_status, WORK_CHOICES)
    _infer_priority(builder)
    if builder.get_header("release").startswith("start"):
        builder.set_mode("release", "earliest")


def _infer_done(builder: MappingBuilder) -> None:
    """Infers whether a column such as "Completed" holds booleans, dates or counts of pieces."""
    if not builder.has_values("done") or builder.is_user_mapped("done"):
        return
    if builder.has_type("done", is_date):
        builder.rename("done", "finished_at")
    elif builder.has_type("done", cells.has_percent_sign):
        builder.set_mode("done", "percent")
        builder.rename("done", "completed")
    elif not builder.has_type("done", is_number):
        builder.check_fit("done", cells.parse_boolean)
    elif (maximum := max(cell_types.find_number(cell) or 0 for cell in builder.sample("done"))) == 1:
        if builder.has("quantity"):
            choices = {"done": "the row is finished", "completed": "one piece is"}
            builder.ask(builder.columns["done"].position, "What does 1 mean?", choices | _IGNORE)
    elif maximum >= 0:
        builder.rename("done", "completed")
        builder.remove("done")


def _infer_priority(builder: MappingBuilder) -> None:
    if builder.is_user_mapped("rank"):
        builder.remove("priority")
    if builder.has("priority") and not builder.is_user_mapped("priority"):
        _infer_priority_scale(builder)
    if builder.has("priority"):
        builder.remove("rank")
        if builder.columns["priority"].spec.mode == "flag":
            builder.add_note("Read as a flag: an order that has it is urgent, and any other is normal.", "priority")
        else:
            advice = f"If the lowest is, add {builder.format_remapping('priority', 'rank')}."
            text = "Read as the weight of a late minute, so a higher number is more urgent."
            builder.add_note(f"{text} {advice}", "priority")
    builder.check_fit("rank", partial(priorities.parse_rank_weight, mark=None))
    if builder.has("rank"):
        builder.add_note("The lowest number is the most urgent: a late minute weighs 1 divided by it.", "rank")


def _infer_priority_scale(builder: MappingBuilder) -> None:
    """Infers the scale of the priority column.

    A weight of 0 would disable an order's due date, so a column with a 0 is a flag or needs a question.
    """
    distinct = cell_types.list_distinct(builder.get_cells("priority"))
    distinct = [cell for cell in distinct if priorities.find_word_weight(cell) is None]
    if not distinct or builder.get_header("priority") == "weight":
        return
    numbers = set(map(cell_types.find_number, distinct))
    if all(map(is_boolean, distinct)) and numbers != {1}:
        builder.set_mode("priority", "flag")
    elif all(re.fullmatch(r"(?i)p\d|[a-e]", str(cell)) for cell in distinct):
        builder.rename("priority", "rank")
    elif 0 in numbers:
        choices = {
            "priority_level": "0 is normal and higher is more urgent",
            "rank": "0 is the most urgent",
            "priority": "such an order may be late at no cost",
        }
        builder.ask(builder.columns["priority"].position, "What does a priority of 0 mean?", choices)


def _infer_step_fields(builder: MappingBuilder) -> None:
    operations = set(builder.get_cells("operation")) - {""} if not builder.has("step") else set()
    if operations and all(re.fullmatch(r"(?i)(op ?)?[\d.]*", str(cell)) for cell in operations):
        builder.rename("operation", "step")
    if builder.has("step") and not any(re.search(r"\d|^.$", str(cell)) for cell in builder.get_cells("step")):
        builder.rename("step", "operation")
    builder.apply_patterns(_STEP_PATTERNS)
    for key, column in builder.columns.items():
        header = builder.get_header(key)
        if column.spec.field == "lag" and not column.spec.mode and re.search(_MUST_ELAPSE, header):
            builder.set_mode(key, "wait")
        if column.spec.rank and column.spec.field in ("lead", "lag") and re.search(_WORKING_DAYS, header):
            _infer_working_days(builder, key)
    if re.search(r"cycle|shot|stroke|zyklus", builder.get_header("time_per_piece")):
        is_explicit = re.search(r"piece|part|unit|\b(pc|pcs|ea|each)\b", builder.get_header("time_per_piece"))
        if not (is_explicit or builder.columns["time_per_piece"].spec.mode):
            builder.set_mode("time_per_piece", "cycle")
    _infer_cavities(builder)
    for field in ("batch_size", "base_quantity"):
        builder.check_fit(field, partial(cells.parse_quantity, mark=None))
    for field in ("usage", "amount", "size", "size_per_piece"):
        builder.check_fit(field, partial(cells.parse_positive, mark=None))
    builder.check_fit("lead", partial(cells.parse_duration, unit=DAY, mark=None))
    builder.check_fit("transfer", partial(cells.parse_percentage, mark=None))
    builder.check_fit("reserve_machine", cells.parse_boolean)
    check_crew_columns(builder)
    _ask_about_durations(builder)


def _infer_working_days(builder: MappingBuilder, key: str) -> None:
    column = builder.columns[key]
    if column.spec.field == "lead":
        builder.columns[key] = column._replace(spec=FieldSpec("lead", 1, DAY, "working"))
    elif builder.has_values(key):
        choices = {"lag_days": "weekends may count", "lead_working_days": "it is a supplier's time"}
        builder.ask(
            column.position, "A wait counts closed time too, so it cannot be in working days.", choices | _IGNORE
        )


def _infer_cavities(builder: MappingBuilder) -> None:
    """Infers how the column of cavities applies.

    Cavities divide a cycle time. Beside a time for the whole order, they may only describe the mould.
    """
    header = builder.get_header("batch_size")
    is_description = re.search(r"cavit|impression|\b(ups?|nests?)\b|fachzahl|kavitat", header)
    if not is_description or builder.is_user_mapped("batch_size") or not builder.has_values("time"):
        return
    if not builder.has("time_per_piece") and builder.has_values("batch_size"):
        choices = {"batch_size": "the time is for one cycle", "ignore": "it is for the whole order"}
        text = f"Is {quote_value(builder.columns['time'].header)} the time for one cycle of so many pieces?"
        builder.ask(builder.columns["batch_size"].position, text, choices)


def _ask_about_durations(builder: MappingBuilder) -> None:
    """Asks about each unknown column of durations, unless its header shows that it is not planned time."""
    exclude = (
        rf"{_NOT_PLANNED}|total|queue|slack|late|early|overdue|labou?r|\bman\b|sum|left|used|varian|diff|\bage\b|"
        r"\b(start|end|due|finish|min (qty|quantity|lot|batch))\b|qty|quantity|percent|\bper (h|hour|day|min)"
    )
    pattern = HeaderPattern("lag", r"time\b|\b(mins?|minutes|hrs?|hours|h|secs?|seconds)$|zeit", is_duration, exclude)
    for position in builder.find_matches(pattern, builder.list_unmapped()):
        has_time = any(cell_types.find_number(cell) != 0 for cell in builder.sample_at(position))
        if has_time and builder.sheet.specs[position] is None:
            unit = find_time_unit(builder.sheet.headers[position])
            choices = {
                get_duration_name("cleanup", unit): "the machine is busy for that long too",
                get_duration_name("lag", unit): "the parts wait that long after the step",
            }
            text = f"It has durations like {builder.format_example(position)}. What are they?"
            builder.ask(position, text, choices | _IGNORE)


def infer_due_dates(order_builders: Sequence[MappingBuilder]) -> None:
    """Finds the column of due dates if no table has one, and decides whether midnight stands for a whole day."""
    for builder in order_builders:
        _infer_finish_times(builder)
    for builder in order_builders:
        if not any(other.has("due") for other in order_builders):
            _find_due_column(builder)
        if builder.has("due") and not builder.has("due_time") and builder.columns["due"].spec.mode is None:
            distinct = cell_types.list_distinct(builder.get_cells("due"))
            midnights = (re.search(r"(?i)[ t](00?:00(:00)?(\.0+)?|12:00(:00)? ?am)$", str(cell)) for cell in distinct)
            is_timestamp = (dates.is_null_date(cell) or match for cell, match in zip(distinct, midnights, strict=True))
            if distinct and all(is_timestamp):
                builder.set_mode("due", "days")


def _infer_finish_times(builder: MappingBuilder) -> None:
    """Maps a column such as "End date" to actual finish times if only finished rows have a value in it."""
    meanings = (builder.columns["status"].values if builder.has("status") else None) or {}
    if builder.has("finished_at") or "finished" not in meanings.values():
        return
    pattern = HeaderPattern("finished_at", r"finish|\bend\b|complet|clos", is_date, r"plan|sched|target|requi|expect")
    for position in builder.find_matches(pattern, builder.list_unmapped()):
        pairs = zip(builder.sheet.get_column(position), builder.get_cells("status"), strict=True)
        if {meanings.get(status) for cell, status in pairs if not cells.is_empty(cell)} == {"finished"}:
            builder.assign(position, FieldSpec("finished_at"))
            return


def _find_due_column(builder: MappingBuilder) -> None:
    unmapped = [position for position in builder.list_unmapped() if builder.sample_at(position)]
    positions = list(builder.find_matches(HeaderPattern("due", ".", is_date, _NOT_DUE), unmapped))
    likely = list(builder.find_matches(HeaderPattern("due", _DUE, cell_types.is_date_or_serial, _NOT_DUE), unmapped))
    if len(likely) == 1:
        builder.assign(likely[0], FieldSpec("due"))
        return
    positions = likely or positions
    headers = builder.sheet.headers
    if len(positions) == 1:
        text = f"It has dates like {builder.format_example(positions[0])}, and no order has a due date. What are they?"
        choices = {"due": "they are the due dates", "release": "they are the earliest starts"}
        builder.ask(positions[0], text, choices | _IGNORE)
    elif positions:
        answers = [
            Answer(f"it is {quote_value(headers[position])}", builder.get_key(position), "due")
            for position in positions
        ]
        skip = Answer(f"it is not {quote_value(headers[positions[0]])}", builder.get_key(positions[0]), "ignore")
        builder.add_question(None, "No order has a due date. Which column holds it?", [*answers, skip])
