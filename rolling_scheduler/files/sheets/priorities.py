"""Converts a cell of priority to the weight of an order."""

import re

from rolling_scheduler.files import values
from rolling_scheduler.files.read_options import DecimalMark
from rolling_scheduler.files.sheets import cells
from rolling_scheduler.files.sheets.grids import Cell
from rolling_scheduler.files.sheets.headers import normalize_text

URGENT_WEIGHT = 4.0
_WORDS_BY_WEIGHT = {
    0.25: "lowest, minimal, trivial",
    0.5: "low, minor, niedrig, gering",
    1.0: "normal, medium, standard, regular, routine, default, average, moderate, mid, mittel",
    2.0: "high, important, major, elevated, hoch, wichtig",
    URGENT_WEIGHT: "urgent, rush, hot, expedite, expedited, express, asap, highest, top, dringend, eilig",
    8.0: "critical, emergency, immediate, blocker, aog, kritisch",
}
_WEIGHTS = {word: weight for weight, words in _WORDS_BY_WEIGHT.items() for word in words.split(", ")}
_PHRASE = re.compile(r"(?:\d+ )?(?:(not|non|no|nicht)|(very|extremely|most|super|sehr))? ?([a-z]+)(?: priority| \d+)?")


def find_word_weight(cell: Cell) -> float | None:
    """Returns the weight of a phrase such as "very urgent" or "1 - High", or None if `cell` is not one."""
    if not isinstance(cell, str) or (text := normalize_text(cell)).isdigit():
        return None
    if text in _WEIGHTS:
        return _WEIGHTS[text]
    if not (match := _PHRASE.fullmatch(text)) or (weight := _WEIGHTS.get(match[3])) is None:
        return None
    is_negated = match[1]
    is_intensified = match[2]
    if is_negated:
        return 0.5 if weight > 1 else None
    if is_intensified and weight != 1:
        return weight * 2 if weight > 1 else weight / 2
    return weight


def parse_weight(cell: Cell, mark: DecimalMark | None, mode: str | None) -> float:
    """Parses a priority in which a higher number is more urgent.

    With `mode` "flag", yes is urgent and no is normal. With "level", the lowest is 0, which weighs 1.
    """
    if (weight := find_word_weight(cell)) is not None:
        return weight
    if mode == "flag":
        return URGENT_WEIGHT if cells.parse_boolean(cell) else 1.0
    if isinstance(cell, str) and re.search(r"[^\W\d]{2}|^[^\W\d]$", cell):
        words = "low, normal, high, urgent, very urgent or critical"
        raise ValueError(f"is not a priority. Write a number, higher for more urgent, or {words}.")
    return values.validate_weight(cells.parse_number(cell, mark) + (1 if mode == "level" else 0))


def parse_rank_weight(cell: Cell, mark: DecimalMark | None) -> float:
    """Parses a priority in which a lower number is more urgent. Rank 1, P1 or A weighs 1, and rank 2 weighs 0.5."""
    if (weight := find_word_weight(cell)) is not None:
        return weight
    if isinstance(cell, str) and re.fullmatch("[A-Ea-e]", cell):
        return 1 / (ord(cell.upper()) - ord("A") + 1)
    if (rank := cells.parse_number(re.sub("^[Pp]", "", cell) if isinstance(cell, str) else cell, mark)) < 0:
        raise ValueError("is negative. Give 1 to the most urgent orders.")
    return 1 / max(rank, 0.5)
