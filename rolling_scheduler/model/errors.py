"""Errors in user input. Each message names the location, the value and the fix."""

import json
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

INVISIBLE_DIFFERENCE_HINT = "They differ only in spaces or in how a letter is encoded; copy one over the other."

_encode_json = json.JSONEncoder(ensure_ascii=False, default=str).encode


class InputError(Exception):
    """Input that was rejected. No state has changed."""

    def __init__(self, *errors: str) -> None:
        super().__init__("\n".join(errors))
        self.faults = errors

    def with_location(self, location: str) -> "InputError":
        """Returns a copy with each message prefixed by `location`."""
        return type(self)(*(f"{location}: {error}" for error in self.faults))

    def without_entry_number(self) -> "InputError":
        """Returns a copy without the "entry N: " prefixes, for a list that the user did not write."""
        return type(self)(*(re.sub(r"^entry \d+: ", "", error) for error in self.faults))


class ConflictError(InputError):
    """Well-formed input that contradicts the shop's state."""


class NotFoundError(InputError):
    """A request for something that the shop does not have."""


class TooLargeError(InputError):
    """Input past one of the stated limits on size."""


def quote_value(value: object) -> str:
    """Returns `value` as JSON of at most 80 characters, which is safe to include in a message."""
    try:
        text = _encode_json(value).encode(errors="backslashreplace").decode()
    except (RecursionError, ValueError):
        return "a very large value"
    return text if len(text) <= 80 else f"{text[:77]}..."


def normalize_name(name: str) -> str:
    """Returns `name` in NFC form, with whitespace collapsed and invisible format characters removed."""
    if name.isascii():
        return " ".join(name.split())
    visible = "".join(letter for letter in name if unicodedata.category(letter) != "Cf")
    return " ".join(unicodedata.normalize("NFC", visible).split())


def format_suggestion(word: str, known_names: Iterable[str]) -> str:
    """Returns the hint for the unknown name `word`: its closest match in `known_names`, or a list of them."""
    names = list(known_names)
    normalized = normalize_name(word)
    if lookalike := next((name for name in names if name != word and normalize_name(name) == normalized), None):
        return f"Did you mean {quote_value(lookalike)}? {INVISIBLE_DIFFERENCE_HINT}"
    folded = {name.casefold(): name for name in names}
    if close_matches := get_close_matches(word.casefold(), folded, n=1):
        return f"Did you mean {quote_value(folded[close_matches[0]])}?"
    if not names:
        return "There are none yet; add it first."
    return f"Use one of {', '.join(map(quote_value, names[:12]))}{', ...' if len(names) > 12 else '.'}"
