"""Infers the columns of bills of materials, stock lists and purchases."""

import re
from collections.abc import Callable

from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.fields import FieldSpec
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.headers import WHOLE_SHEET, normalize_text
from rolling_scheduler.files.sheets.inference import cell_types
from rolling_scheduler.files.sheets.inference.builder import Choices, HeaderPattern, MappingBuilder
from rolling_scheduler.files.sheets.inference.cell_types import is_any, is_boolean, is_date, is_label, is_number
from rolling_scheduler.files.sheets.inference.statuses import FILTER_FIELDS, infer_row_filters
from rolling_scheduler.files.sheets.inference.versions import VERSION_PATTERNS
from rolling_scheduler.files.sheets.mapping import Answer
from rolling_scheduler.model.errors import quote_value

MAX_CANDIDATE_COUNT = 8  # of the columns that one question offers
STOCK_HEADER = r"on ?hand|\bstock\b|inventory|unrestricted|bestand|\b(qoh|soh)\b"
_QUANTITY = r"\b(qty|quantity|qnty|amount|menge|pieces|pcs|units|count)\b"
_NOT_A_QUANTITY = (
    r"price|cost|valu|\brate\b|preis|wert|tax|discount|currency|weight|\b(min|minimum|max|maximum|no|nr|id|code|line|"
    r"level|pos|position|seq|sequence|days?|time)\b|reorder|safety"
)
_NOT_A_NAME = r"desc|group|type|categ|class|status|qty|quantity|unit|uom|supplier|vendor|rev|version|date|cost|price"
_MATERIAL = r"\b(item|part|product|material|component|article|sku|artikel|teil|ingredient)"
_UNIT = HeaderPattern("unit", r"\b(uom|u m|um|unit|units|einheit|me|measure)\b", is_label, "price|cost")
_IGNORE = {"ignore": "it does not bear on the plan"}

_STOCK_PATTERNS = (
    HeaderPattern("stock", r"unrestricted|\busable|frei verwendbar", is_number, _NOT_A_QUANTITY, "usable"),
    HeaderPattern(
        "blocked",
        r"block|quarant|\b(hold|held|qc|qa)\b|inspect|reject|damag|restricted|unusable|defect|sperr",
        lambda cell: is_number(cell) or is_boolean(cell),
    ),
    HeaderPattern("stock", STOCK_HEADER, is_number, r"price|cost|valu|\b(min|max|no|id|code)|reorder|safety|reserv"),
    HeaderPattern(
        "stock", r"^(qty|quantity|menge|amount)$|actual|physical|balance|current", is_number, _NOT_A_QUANTITY
    ),
    HeaderPattern("stock", r"available|free|verfugbar", is_number, _NOT_A_QUANTITY, "usable"),
    HeaderPattern("stock", _QUANTITY, is_number, f"{_NOT_A_QUANTITY}|reserv|alloc|order|plan|project|commit"),
    _UNIT,
)
_NOT_A_DELIVERY = r"order(ed)? (date|on)|date ordered|\bpo date|creat|actual|received|posting|document|invoice|payment"
_PURCHASE_PATTERNS = (
    HeaderPattern(
        "expected", r"confirmed|revised|promis|\beta\b|bestatigt", is_date, f"{_NOT_A_DELIVERY}|confirmed on"
    ),
    HeaderPattern("expected", r"expect|arriv|deliver|receipt|liefer|\bdock", is_date, _NOT_A_DELIVERY),
    HeaderPattern("expected", r"\bdue\b|schedul|planned|requi|request|need|termin", is_date, _NOT_A_DELIVERY),
    HeaderPattern(
        "remaining",
        r"\b(open|outstanding|remaining|balance|pending|due|offen|still)\b|back ?order|to (be )?(receive|deliver)",
        is_number,
        _NOT_A_QUANTITY,
    ),
    HeaderPattern(
        "received",
        r"receiv|deliver|receipt|geliefert|eingang|\b(gr|rcvd|recd|recvd)\b",
        lambda cell: is_number(cell) or is_boolean(cell),
        _NOT_A_QUANTITY,
    ),
    HeaderPattern("quantity", rf"ordered|{_QUANTITY}|menge", is_number, f"{_NOT_A_QUANTITY}|amount|bill|invoic"),
    _UNIT,
)
_BOM_PATTERNS = (
    HeaderPattern("scrap", r"\byield\b", is_number, _QUANTITY, "yield"),
    HeaderPattern("scrap", r"scrap|waste|wastage|\bloss|shrink|ausschuss|attrition|overage|spoil", is_number, "cost"),
    HeaderPattern("fixed", r"\bfix|constant|per (order|lot|batch|job|run)\b", is_boolean),
    HeaderPattern("amount", r"\bfix|constant|per (order|job)\b", is_number, _NOT_A_QUANTITY),
    HeaderPattern(
        "base_quantity",
        r"\bbas(e|is)|(batch|lot) size|^(bom|parent|product|output|header|yield|batch|reference) (qty|quantity)|"
        r"(qty|quantity) (produced|made)|\b(makes|produces|output|yields)\b|^(per|for)( (qty|quantity|pieces))?$",
        is_number,
        _NOT_A_QUANTITY,
    ),
    HeaderPattern("usage", r"(qty|quantity|amount) per|usage|consum|\bper (piece|unit|part)", is_number, "price|cost"),
    HeaderPattern("usage", rf"{_QUANTITY}|menge|required", is_number, _NOT_A_QUANTITY),
    HeaderPattern("phantom", r"phantom|\bkit\b|blow ?through|dummy", is_boolean),
    _UNIT._replace(include=rf"(component|child|line|usage).*{_UNIT.include}"),
    _UNIT._replace(exclude=r"price|cost|parent|base|product|bom|output"),
)
_FIXED_WORDS = r"fix(ed)?( .*)?|constant|(per |each )?(order|lot|job)|once"


def _map_material(builder: MappingBuilder) -> None:
    builder.rename("component", "part")
    builder.apply_patterns(
        [HeaderPattern("part", _MATERIAL, is_any, _NOT_A_NAME), HeaderPattern("part", "^name$", is_any)]
    )


def _require_column(builder: MappingBuilder, field: str, subject: str, test: Callable[[Cell], bool]) -> None:
    """Asks which of the unmapped columns whose cells pass `test` holds `field`, unless it has a column."""
    if builder.has(field) or not len(builder.sheet):
        return
    samples = {position: builder.sample_at(position) for position in builder.list_unmapped()}
    positions = [position for position, sample in samples.items() if sample and cell_types.has_type(sample, test)]
    headers = builder.sheet.headers
    answers = [
        Answer(f"it is {quote_value(headers[position])}", builder.get_key(position), field) for position in positions
    ]
    skip = Answer("the sheet does not bear on the plan", f"{builder.sheet.scope}!{WHOLE_SHEET}", "ignore")
    text = f"Which column holds {subject}?" if answers else f"It needs a column for {subject}."
    builder.add_question(None, text, [*answers[:MAX_CANDIDATE_COUNT], skip])


def _ask_about_quantities(builder: MappingBuilder, pattern: HeaderPattern, choices: Choices) -> None:
    """Asks about each unmapped column that matches `pattern` and has a number other than 0."""
    for position in builder.find_matches(pattern, builder.list_unmapped()):
        if any(cell_types.find_number(cell) != 0 for cell in builder.sample_at(position)):
            text = (
                f"It has values like {builder.format_example(position)}, which may change the amounts. What are they?"
            )
            builder.ask(position, text, {**choices, **_IGNORE})


def _convert_flag_column(builder: MappingBuilder, field: str) -> None:
    """Makes the column of `field` a row filter if it has yes and no in the place of amounts."""
    if not builder.is_user_mapped(field) and builder.has_type(field, lambda cell: not is_number(cell)):
        builder.rename(field, "inactive")


def infer_stock(builder: MappingBuilder) -> None:
    """Infers the columns of a stock list."""
    builder.override_with(_STOCK_PATTERNS)
    builder.rename("quantity", "stock")
    builder.restrict(["part", "component", "stock", "blocked", "unit", *FILTER_FIELDS])
    _map_material(builder)
    _convert_flag_column(builder, "blocked")
    if (
        builder.has("stock")
        and builder.columns["stock"].spec.mode == "usable"
        and not builder.is_user_mapped("blocked")
    ):
        builder.remove("blocked")
    infer_row_filters(builder, "stock")
    _require_column(builder, "stock", "the stock", is_number)
    _require_column(builder, "part", "the material", is_any)


def infer_purchases(builder: MappingBuilder) -> None:
    """Infers the columns of a list of purchases. "Date" is the delivery only if there is no other date."""
    builder.override_with(_PURCHASE_PATTERNS)
    for field, new_field in (
        ("order", "purchase"),
        ("amount", "quantity"),
        ("due", "expected"),
        ("release", "expected"),
    ):
        builder.rename(field, new_field)
    other_dates = HeaderPattern("expected", ".", is_date, _NOT_A_DELIVERY)
    if not any(builder.sample_at(position) for position in builder.find_matches(other_dates, builder.list_unmapped())):
        builder.rename("date", "expected")
    builder.rename("done", "inactive")
    fields = "part", "component", "purchase", "quantity", "received", "remaining", "expected", "unit"
    builder.restrict([*fields, "order_status", "status", "active", "inactive"])
    builder.rename("order_status", "status")
    _map_material(builder)
    _convert_flag_column(builder, "received")
    infer_row_filters(builder, "purchases")
    builder.remove("valid_from")
    builder.remove("valid_to")
    if not builder.has("remaining"):
        _require_column(builder, "quantity", "the quantity", is_number)
    _require_column(builder, "expected", "the date of delivery", cell_types.is_date_or_serial)
    _require_column(builder, "part", "the material", is_any)
    if not builder.has("received", "remaining"):
        pattern = HeaderPattern("received", _QUANTITY, is_number, f"{_NOT_A_QUANTITY}|amount|bill|invoic")
        _ask_about_quantities(builder, pattern, {"received": "so much has come", "remaining": "so much is to come"})


def infer_components(builder: MappingBuilder) -> None:
    """Infers the columns of a bill of materials."""
    if builder.has("parent"):
        builder.rename("part", "component")
        builder.rename("parent", "part")
    builder.override_with(_BOM_PATTERNS)
    builder.rename("bom_version", "version")
    fields = "part", "component", "usage", "amount", "base_quantity", "fixed", "scrap", "unit", "step", "phantom"
    builder.restrict([*fields, "quantity", "operation", "version", "default", *FILTER_FIELDS])
    builder.rename("quantity", "usage")
    if builder.get_header("step").startswith("pos"):  # the number of the line
        builder.remove("step")
    if builder.has_type("operation", is_number):
        builder.rename("operation", "step")
    builder.remove("operation")
    parent_pattern = HeaderPattern("part", r"parent|assembly|finished|\bfg\b|product|header", is_any, _NOT_A_NAME)
    child_pattern = HeaderPattern("component", r"component|child|\braw\b|ingredient|input", is_any, _NOT_A_NAME)
    if not builder.has("component") and any(builder.find_matches(parent_pattern, builder.list_unmapped())):
        builder.rename("part", "component")
    builder.apply_patterns([child_pattern, parent_pattern, *VERSION_PATTERNS])
    if builder.get_header("amount") == "amount" and builder.has("usage") and not builder.is_user_mapped("amount"):
        builder.remove("amount")  # beside a quantity, it is money
    _infer_line_types(builder)
    _infer_scrap(builder)
    infer_row_filters(builder, "versions")
    if not builder.has("amount"):
        _require_column(builder, "usage", "the quantity for each piece", is_number)
    _require_column(builder, "component", "the component", is_any)
    _require_column(builder, "part", "the part that is made", is_any)
    pattern = HeaderPattern(
        "scrap", rf"{_QUANTITY}|percent|factor|\bper\b", is_number, f"{_NOT_A_QUANTITY}|total|stock"
    )
    choices = {"base_quantity": "the amounts are for so many pieces", "scrap": "so many percent are needed on top"}
    _ask_about_quantities(builder, pattern, choices)


def _infer_line_types(builder: MappingBuilder) -> None:
    """Maps the columns that mark a line as fixed or as a phantom, with yes and no or with a word under any header."""
    for field, words in (("fixed", _FIXED_WORDS), ("phantom", "phantom( .*)?")):

        def classify(cell: Cell, words: str = words) -> str:
            is_marked = cells.find_boolean(cell) or re.fullmatch(words, normalize_text(str(cell)))
            return "included" if is_marked else "excluded"

        for position in builder.list_unmapped() if not builder.has(field) else ():
            if any(re.fullmatch(words, normalize_text(str(cell))) for cell in builder.sample_at(position)):
                builder.assign(position, FieldSpec(field))
                break
        builder.classify_values(field, classify, {"included": f"the line is {field}", "excluded": "it is not"})


def _infer_scrap(builder: MappingBuilder) -> None:
    """Decides whether bare numbers of scrap are percentages, fractions or amounts."""
    if not builder.has("scrap") or builder.is_user_mapped("scrap") or builder.columns["scrap"].spec.mode:
        return
    header = builder.get_header("scrap")
    numbers = [number for cell in builder.sample("scrap") if (number := cell_types.find_number(cell))]
    if not numbers or re.search(r"percent|pct|prozent", header):
        return
    if re.search(_QUANTITY, header):
        builder.set_mode("scrap", "amount")
    elif max(numbers) < 1:
        builder.set_mode("scrap", "fraction")
    elif not re.search(r"rate|factor", header) or max(numbers) < 2:
        position = builder.columns["scrap"].position
        choices = {"scrap": "it is a percentage", "scrap_amount": "it is an amount for each order"}
        builder.ask(position, f"What is a scrap of {max(numbers):g}?", choices | _IGNORE)
