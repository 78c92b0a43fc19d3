"""Parses names, numbers and durations from cells.

A parser rejects a cell with a ValueError, whose message completes a sentence that begins with the cell's value.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta

from rolling_scheduler.files import values
from rolling_scheduler.files.read_options import DecimalMark
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.model.clock import HOUR, MINUTE
from rolling_scheduler.model.errors import normalize_name

EMPTY_VALUES = {"", "-", "--", "\u2013", "\u2014", "n/a", "null", "none", "nan", "nat", "\\n"}
_ERROR = re.compile(r"#(N/?A|NV|REF!|VALUE!|WERT!|DIV/0!|NAME\?|NUM!|NULL!|##+)")
_NUMBER_TEMPLATE = r"[+-]?(\d*|[1-9]\d?\d?([%s '\u2019]\d{3})+)(\%s\d*)?([eE][+-]?\d\d?)?"
_NUMBER_PATTERNS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(_NUMBER_TEMPLATE % (",", "."), re.ASCII),
    "comma": re.compile(_NUMBER_TEMPLATE % (".", ","), re.ASCII),
}
_NUMBER_IN_TEXT = re.compile(r"[+-]?[\d.,](?:[\d.,'\u2019]| (?=\d{3}\b))*")
# Chinese and Japanese keyboards type these forms of the signs and digits.
_FULL_WIDTH = {ord(letter) + 0xFEE0: letter for letter in "+,-.0123456789"}
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?h)?", re.ASCII)
_TRUE_WORDS = "yes", "y", "x", "true", "t", "1", "-1", "ja", "j", "wahr", "\u2713", "\u2714", "\u25cf"
_FALSE_WORDS = "no", "n", "false", "f", "0", "nein", "falsch"
_BOOLEANS = dict.fromkeys(_TRUE_WORDS, True) | dict.fromkeys(_FALSE_WORDS, False)


class AmbiguousValueError(ValueError):
    """A value with two interpretations. One option resolves the whole column, so it is reported once."""

    def __init__(self, text: str, option: str, choices: dict[str, str]) -> None:
        super().__init__(text)
        self.option = option
        self.choices = choices  # each value of `option`, with a description of its result


def normalize_cell(cell: Cell) -> Cell:
    """Strips extra whitespace from `cell`, and the escapes (="007" or '007) that keep it text in a spreadsheet."""
    if not isinstance(cell, str):
        return cell
    if cell.isascii() and cell.isprintable() and "  " not in cell and not cell.lstrip().startswith(("=", "'")):
        return cell.strip()
    text = re.sub(r"\s*[\r\n]\s*", "\n", cell.strip())
    text = "\n".join(map(normalize_name, text.split("\n")))
    escaped = re.fullmatch(r'="(.*)"|\'([=+@\d-].*)', text)
    return (escaped[1] or escaped[2] or "").strip() if escaped else text


def format_cell(cell: Cell) -> str:
    """Returns `cell` as text. A whole number has no fraction."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def is_empty(cell: Cell) -> bool:
    """Returns whether `cell` is empty, or a placeholder such as "-" or "n/a"."""
    return isinstance(cell, str) and cell.lower() in EMPTY_VALUES


def is_error(cell: Cell) -> bool:
    """Returns whether `cell` is the text of a formula's error, such as #N/A."""
    return isinstance(cell, str) and _ERROR.fullmatch(cell) is not None


def parse_name(cell: Cell) -> str:
    """Parses a name. Rejects a `cell` that the spreadsheet has converted to a date or a rounded number."""
    if isinstance(cell, str) and "E+" not in cell:
        return values.validate_name(cell.replace("\n", " "))
    if isinstance(cell, date | time | timedelta):
        raise ValueError("is a date or a time, where a name belongs. Format the column as text, and type it again.")
    if (isinstance(cell, float) and abs(cell) >= 1e15) or re.fullmatch(r"\d[.,]\d+E\+\d\d", str(cell)):
        raise ValueError("has lost digits as a number. Format the column as text, and export it again.")
    return values.validate_name(format_cell(cell).replace("\n", " "))


def _parse_by_decimal_mark(text: str) -> dict[DecimalMark, float]:
    """Returns the value of `text` for each decimal mark with which it is a number."""
    if text.isascii() and text.isdigit():
        return dict.fromkeys(_NUMBER_PATTERNS, float(text))
    candidates: dict[DecimalMark, float] = {}
    text = text if text.isascii() else text.translate(_FULL_WIDTH)
    for mark, pattern in _NUMBER_PATTERNS.items() if re.match(r"[+-]?[.,]?\d", text) else ():
        if pattern.fullmatch(text):
            digits = re.sub("[ '\u2019,]" if mark == "point" else "[ '\u2019.]", "", text)
            candidates[mark] = float(digits.replace(",", "."))
    return candidates


def _find_numbers(cells: Iterable[Cell]) -> Iterator[str]:
    for cell in cells:
        if isinstance(cell, str) and ":" not in cell:
            yield from _NUMBER_IN_TEXT.findall(cell)


def infer_decimal_mark(cells: Iterable[Cell]) -> DecimalMark | None:
    """Returns the decimal mark of `cells`, or None if they show none or conflict."""
    candidates = map(_parse_by_decimal_mark, _find_numbers(cells))
    marks = {mark for by_mark in candidates if len(by_mark) == 1 for mark in by_mark}
    return marks.pop() if len(marks) == 1 else None


def find_ambiguous_number(cells: Iterable[Cell]) -> str | None:
    """Returns a number in `cells` whose value depends on the decimal mark, if there is one."""
    texts = (text for text in _find_numbers(cells) if len(set(_parse_by_decimal_mark(text).values())) > 1)
    return min(texts, default=None)


def parse_number(cell: Cell, mark: DecimalMark | None) -> float:
    """Parses a number. `mark` resolves one like 1,250, which is rejected without it."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return values.parse_number(cell)
    candidates = _parse_by_decimal_mark(cell.replace("\u2212", "-")) if isinstance(cell, str) else {}
    if len(set(candidates.values())) > 1 and mark is None:
        raise AmbiguousValueError(
            f"is {candidates['point']:.15g} with a decimal point and {candidates['comma']:.15g} with a decimal comma, "
            "and no other cell tells which.",
            "decimal",
            {"point": "", "comma": ""},
        )
    if not candidates:
        raise ValueError("is not a number. Write one, like 12.")
    return values.parse_number(candidates[mark] if mark in candidates else next(iter(candidates.values())))


def parse_balance(cell: Cell, mark: DecimalMark | None) -> float:
    """Parses a signed number of pieces, with an optional "pcs". Accounting writes -12 as "12-" or "(12)"."""
    if isinstance(cell, str):
        cell = re.sub(r"(?i) ?(pcs?|pieces?|ea|stk?)\.?$", "", cell)
        if negative := re.fullmatch(r"([\d.,]+)-|\(([\d.,]+)\)", cell):
            cell = f"-{negative[1] or negative[2]}"
    return parse_number(cell, mark)


def parse_quantity(cell: Cell, mark: DecimalMark | None) -> float:
    """Parses a number of pieces, which must not be negative."""
    if (quantity := parse_balance(cell, mark)) < 0:
        raise ValueError("is negative. Give the number of pieces.")
    return quantity


def parse_positive(cell: Cell, mark: DecimalMark | None) -> float:
    """Parses an amount above 0 and at most 1e9."""
    if not 0 < (amount := parse_quantity(cell, mark)) <= 1e9:
        raise ValueError("is out of range. Give a number above 0, or leave the cell empty.")
    return amount


def parse_count(cell: Cell, maximum: int, minimum: int = 1) -> int:
    """Parses a whole number from `minimum` to `maximum`."""
    if not (count := parse_number(cell, "point")).is_integer() or not minimum <= count <= maximum:
        raise ValueError(f"is not a whole number from {minimum} to {maximum:,}. Write one, like 2.")
    return int(count)


def has_percent_sign(cell: Cell) -> bool:
    """Returns whether `cell` is written as a percentage."""
    return isinstance(cell, str) and cell.endswith("%")


def parse_percentage(cell: Cell, mark: DecimalMark | None, bare_scale: float = 0.01) -> float:
    """Parses "10%" as 0.1. A number without a percent sign is multiplied by `bare_scale`."""
    if has_percent_sign(cell):
        return parse_quantity(str(cell)[:-1].strip(), mark) / 100
    return parse_quantity(cell, mark) * bare_scale


def parse_share(cell: Cell, mark: DecimalMark | None) -> float:
    """Parses "50%", 0.5 or 50 as 0.5. A bare number up to 3 is a factor, and a larger one a percentage."""
    number = parse_positive(str(cell)[:-1].strip() if has_percent_sign(cell) else cell, mark)
    return number / 100 if has_percent_sign(cell) or number > 3 else number


def split_bracketed_list(text: str) -> list[str] | None:
    """Returns the entries of a printed list such as [1 2] or ['A', 'B'], or None if `text` is not one."""
    if not (match := re.fullmatch(r"\[([^][]*)\]|\{([^{}]*)\}|\(([^()]*[,;][^()]*)\)", text)):
        return None
    inner = match[1] or match[2] or match[3] or ""
    if re.fullmatch(r"""(\s*('[^']*'|"[^"]*")[,;]?)+\s*""", inner):
        return [single or double for single, double in re.findall(r"""'([^']*)'|"([^"]*)\"""", inner)]
    is_spaced = not re.search("[,;|]", inner) and all(re.search(r"\d", word) for word in inner.split())
    return [part.strip() for part in (inner.split() if is_spaced else re.split("[,;|]", inner)) if part.strip()]


def parse_names(cell: Cell) -> list[str]:
    """Parses a list of names."""
    if not isinstance(cell, str):
        return [parse_name(cell)]
    parts = split_bracketed_list(cell) or re.split("[|\n]" if "|" in cell else "[\n;,]", cell)
    return list(dict.fromkeys(parse_name(part.strip()) for part in parts if part.strip()))


def find_boolean(cell: Cell) -> bool | None:
    """Returns the truth value that `cell` denotes, or None if it denotes none."""
    return _BOOLEANS.get(format_cell(cell).lower())


def parse_boolean(cell: Cell) -> bool:
    """Parses yes or no."""
    if (value := find_boolean(cell)) is None:
        raise ValueError("is not an answer. Write yes or no.")
    return value


def parse_clock_hours(cell: Cell) -> float | None:
    """Returns the hours of "1:30", or of the time value that Excel converts it to. Returns None for other cells."""
    is_time = isinstance(cell, time | timedelta) or (isinstance(cell, date) and cell.year <= 1900 and cell.month < 3)
    is_text = isinstance(cell, str) and cell.count(":") == 1 and _CLOCK.fullmatch(cell) is not None
    if not (is_time or is_text) or (seconds := _parse_seconds(cell, MINUTE, None)) % MINUTE:
        return None
    return seconds / HOUR


def parse_duration(cell: Cell, unit: int, mark: DecimalMark | None, is_mmss: bool = False) -> float:
    """Parses a duration into seconds. A bare number is multiplied by `unit`. With `is_mmss`, "1:30" is 90 seconds."""
    if is_mmss and (hours := parse_clock_hours(cell)) is not None:
        return values.parse_duration(hours)
    return values.parse_duration(_parse_seconds(cell, unit, mark) / MINUTE)


def _parse_seconds(cell: Cell, unit: int, mark: DecimalMark | None) -> float:
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    if isinstance(cell, time):
        return (datetime.combine(date.min, cell) - datetime.min).total_seconds()  # noqa: DTZ901
    if isinstance(cell, date):
        # Excel shows 25 hours in a cell that is formatted as a time as one o'clock on its first day.
        if cell > type(cell)(1900, 2, 28):
            raise ValueError("is a date, where a duration belongs. Format the column as a number, and type it again.")
        seconds = _parse_seconds(cell.time(), unit, mark) if isinstance(cell, datetime) else 0
        return (cell.toordinal() - date(1899, 12, 31).toordinal()) * 24 * HOUR + seconds
    if isinstance(cell, str) and (clock := _CLOCK.fullmatch(cell)):
        days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in clock.groups())
        return (days * 24 + hours) * HOUR + minutes * MINUTE + seconds
    if isinstance(cell, str) and re.search(r"(?i)[a-df-z]", cell):
        return _parse_text_with_units(cell, mark)
    return parse_number(cell, mark) * unit


def _parse_text_with_units(text: str, mark: DecimalMark | None) -> float:
    text = re.sub(r"(?<=[a-z])\.|\band\b|^pt(?=\d)", "", text.lower()).replace("std", "h")
    text = re.sub(r"tage?n?\b", "d", text)
    text = re.sub(r"(?<=\dh)(\d\d)$", r" \1m", text)
    try:
        return values.parse_duration(_NUMBER_IN_TEXT.sub(lambda match: f"{parse_number(match[0], mark):f}", text))
    except AmbiguousValueError:
        raise
    except ValueError:
        raise ValueError('is not a duration. Write it like 90, "1:30" or "1.5 h".') from None
