"""Formats counts and lists of names for messages."""

from collections.abc import Iterable

MAX_NAME_COUNT = 20


def format_count(count: float, noun: str) -> str:
    """Returns `count` with `noun` in the singular or plural, such as "1 order" or "2,000 orders"."""
    count = round(count, 1)
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


def format_names(names: Iterable[str]) -> str:
    """Returns the first `MAX_NAME_COUNT` of `names`, and the number of the others."""
    names = list(names)
    text = ", ".join(names[:MAX_NAME_COUNT])
    return f"{text} and {len(names) - MAX_NAME_COUNT:,} more" if len(names) > MAX_NAME_COUNT else text
