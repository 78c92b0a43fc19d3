"""Stores the user's mapping of headers in a directory, so that later sheets are read in the same way."""

import json
from collections.abc import Mapping
from pathlib import Path

from rolling_scheduler.files.documents import parse_document, read_bytes, write_file
from rolling_scheduler.files.sheets.headers import normalize_key, validate_columns
from rolling_scheduler.files.text import decode_text
from rolling_scheduler.model.errors import InputError

FILE_NAME = "sheet-columns.toml"


def load_columns(directory: Path, columns: Mapping[str, str]) -> dict[str, str]:
    """Returns the mapping that is saved in `directory`, if there is one, overridden by `columns`."""
    if not (path := directory / FILE_NAME).is_file():
        return dict(columns)
    try:
        saved = parse_document(decode_text(read_bytes(path)), path.suffix)
        if not all(isinstance(field, str) for field in saved.values()):
            raise InputError('each line must be a heading and its field, like "Fert.-Nr" = "order".')
        overridden = set(map(normalize_key, columns))
        kept = {key: field for key, field in validate_columns(saved).items() if normalize_key(key) not in overridden}
        return kept | dict(columns)
    except InputError as error:
        raise error.with_location(str(path)) from None


def save_columns(directory: Path, columns: Mapping[str, str]) -> str:
    """Adds `columns` to the mapping that is saved in `directory`, and returns a confirmation for the user."""
    entries = load_columns(directory, columns).items()
    pairs = ([json.dumps(text, ensure_ascii=False) for text in entry] for entry in entries)
    lines = ["# What the headings of your sheets mean. Delete a line to forget it.", *map(" = ".join, pairs), ""]
    write_file(directory / FILE_NAME, "\n".join(lines).replace("\x7f", "\\u007f").encode(errors="replace"))
    return f"The meanings of the headings are saved in {directory / FILE_NAME}, and will be used again."
