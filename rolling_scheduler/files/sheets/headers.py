"""Matches a header to a field, by the user's mapping or by the headers that are known in any table."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from rolling_scheduler.files.sheets.fields import (
    DURATION_FIELDS,
    FALLBACK_HEADERS,
    FIELDS,
    PRIMARY_HEADERS,
    SECONDARY_HEADERS,
    UNITS,
    VALUE_MEANINGS,
    WEEKDAYS,
    FieldSpec,
)
from rolling_scheduler.model.errors import InputError, format_suggestion, quote_value

HEADER_SEARCH_ROW_COUNT = 50
WHOLE_SHEET = "*"  # "Notes!*=ignore" skips the sheet "Notes"

_PER_PIECE = re.compile(r" (per |pro |je |a )?(pieces?|pcs?|units?|parts?|items?|each|ea|stuck|stk)\b")
_OFFSET_UNITS = "minutes", "min", "hours", "hrs", "h", "days", "d", "weeks"
_ID_SUFFIX = re.compile(r"(no|nr|num|number|id|code|name|ref)$")
_ONE_IS_FIRST = re.compile(r"prio\w* 1 (is )?(the )?(high|most|top|first|urgent|hoch)")


def _index_by_header(headers_by_field: Mapping[str, str]) -> dict[str, FieldSpec]:
    return {
        header.replace(" ", ""): FieldSpec(field, rank)
        for field, ranks in headers_by_field.items()
        for rank, headers in enumerate(ranks.split("|"), 1)
        for header in headers.split(",")
    }


_SPECS = _index_by_header(SECONDARY_HEADERS | PRIMARY_HEADERS) | {
    name: FieldSpec(day[:3]) for day in WEEKDAYS for name in (day, day[:3])
}
_FALLBACK_SPECS = _index_by_header(FALLBACK_HEADERS)


def validate_columns(columns: Mapping[str, str]) -> dict[str, str]:
    """Returns the user's mapping `columns` with its fields in lower case. Raises `InputError` for an unknown field."""
    for key, field in columns.items():
        if field.lower() in FIELDS or (field.lower() in VALUE_MEANINGS and ":" in key):
            continue
        if key.lower() in FIELDS:
            advice = f"Put your own heading first: {field}={key}."
        else:
            advice = format_suggestion(field, [*FIELDS, *VALUE_MEANINGS] if ":" in key else FIELDS)
        raise InputError(f"columns: {quote_value(key)} cannot mean {quote_value(field)}. {advice}")
    return {key: field.lower() for key, field in columns.items()}


@lru_cache(maxsize=4096)
def normalize_text(text: str) -> str:
    """Returns the words of `text` in lower case, without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text.replace("#", " no").replace("(s)", "s").replace("(S)", "s"))
    letters = (letter for letter in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def normalize_key(key: str) -> str:
    """Returns the form in which two keys of the user's mapping are compared."""
    return key.casefold() if re.search(r"!.|:.", key) else normalize_text(key)


def select_columns(columns: Mapping[str, str], sheet_name: str | None) -> dict[str, str]:
    """Returns the entries of `columns` for one sheet. A key "SHEET!HEADER" loses its prefix and overrides "HEADER"."""
    prefix = f"{sheet_name}!".casefold()
    sheet_entries = {key[len(prefix) :]: field for key, field in columns.items() if key.casefold().startswith(prefix)}
    return {key: field for key, field in columns.items() if key not in sheet_entries} | sheet_entries


def find_mapped_field(header: str, columns: Mapping[str, str]) -> str | None:
    """Returns the name in `FIELDS` to which the last matching entry of `columns` maps `header`."""
    words = normalize_text(header)
    matches = (field for key, field in reversed([*columns.items()]) if normalize_text(key) == words and field in FIELDS)
    return next(matches, None) if words else None


def match_header(header: object, columns: Mapping[str, str]) -> FieldSpec | None:
    """Returns the field of `header`, or None if it is unknown. The user's mapping `columns` takes precedence."""
    if not isinstance(header, str) or len(header) > 200 or not (words := normalize_text(header)):
        return None
    if columns and (field := find_mapped_field(header, columns)):
        spec = FIELDS[field]
        if spec.field in ("due", "release") and spec.unit is None:
            return spec._replace(unit=next((UNITS[word] for word in words.split() if word in _OFFSET_UNITS), None))
        return spec
    joined = words.replace(" ", "")
    if known := _SPECS.get(joined):
        return known
    if (known := _SPECS.get(_ID_SUFFIX.sub("", joined))) and known.field not in DURATION_FIELDS:
        return known._replace(rank=known.rank + 2 * joined.endswith("name"))
    return FieldSpec("rank") if _ONE_IS_FIRST.match(words) else _match_duration(header, words)


def match_fallback(header: str) -> FieldSpec | None:
    """Returns the field of `header` if its first field is taken, as that of "Work centre" is beside "Machine"."""
    joined = normalize_text(header).replace(" ", "")
    return _FALLBACK_SPECS.get(joined) or _FALLBACK_SPECS.get(_ID_SUFFIX.sub("", joined))


def find_time_unit(header: str) -> int | None:
    """Returns the seconds of the last unit of time that `header` names."""
    if re.search(r"\s\(s\)\s*$", header):
        return 1
    return next((UNITS[word] for word in reversed(normalize_text(header).split()) if word in UNITS), None)


def _match_duration(header: str, text: str) -> FieldSpec | None:
    """Matches a header such as "Run time (h)" or "Minutes per piece". `text` is the normalized `header`."""
    text = re.sub(r"\bh?h mm( ss)?$", "hhmm", text)
    text = re.sub(r"\b(mm? ss|min sec)$", "mmss", text)
    rest, is_per_piece = _PER_PIECE.subn("", f" {text} ".replace(" in ", " ").rstrip())
    words = rest.split()
    if not is_per_piece and re.search(r"\(s\)\s*$", header) and text.removesuffix("s").replace(" ", "") in _SPECS:
        words = [*text.removesuffix("s").split(), "s"]
    units = [UNITS[word] for word in words if word in UNITS]
    name = "".join(word for word in words if word not in UNITS)
    spec = _SPECS.get(name) or _SPECS.get(f"{name}time") if name else FieldSpec("time")
    is_rate = re.search(r"\b(pieces|pcs|parts|units) (per )?(h|hr|hour|min|minute)\b", text)
    if spec and spec.field in ("due", "release") and len(units) == 1 and words[-1] in _OFFSET_UNITS:
        return None if is_per_piece else FieldSpec(spec.field, spec.rank + 2, units[0])
    if words in (["day"], ["week"]):
        return None
    if spec is None or spec.field not in DURATION_FIELDS or len(units) > 1 or not (units or is_per_piece) or is_rate:
        return None
    if is_per_piece and spec.field not in ("time", "time_per_piece"):
        return None
    mode = next((word for word in words if word in ("mmss", "hhmm")), None)
    return FieldSpec("time_per_piece" if is_per_piece else spec.field, spec.rank, units[0] if units else None, mode)


def find_header_row(
    rows: Sequence[Sequence[object]], columns: Mapping[str, str], sheet_name: str | None
) -> tuple[int, int]:
    """Returns the index and the score of the first of `rows` with the most known headers."""
    columns = select_columns(columns, sheet_name)
    scores = [_score_header_row(row, columns) for row in rows[:HEADER_SEARCH_ROW_COUNT]] or [0]
    return scores.index(max(scores)), max(scores)


def _score_header_row(row: Sequence[object], columns: Mapping[str, str]) -> int:
    """Scores a row by its known headers.

    Words such as "Date" and "Status" also occur in titles and as values, so they score less.
    """
    fields = {spec.field for cell in row if (spec := match_header(cell, columns))}
    if not fields - {"active", "inactive", "default", "fixed", "phantom", "scrap", "hold", "preferred_machines"}:
        return 0
    return sum(1 if field in SECONDARY_HEADERS else 4 for field in fields)
