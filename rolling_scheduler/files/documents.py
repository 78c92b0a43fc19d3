"""Reads JSON and TOML documents, and writes files atomically."""

import json
import os
import re
import threading
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from rolling_scheduler.files.read_options import warn_about_input
from rolling_scheduler.files.text import decode_text
from rolling_scheduler.model.errors import InputError, TooLargeError, quote_value

Document = dict[str, Any]
MAX_FILE_BYTES = 64 << 20

_PARTIAL_VALUE = re.compile(r"[\w.+\\-]{0,6}")
_DEPTH_DELTAS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NON_BRACKET_BYTES = bytes(set(range(256)) - set(b"[{]}"))


def _reject_duplicate_keys(pairs: list[tuple[str, Any]]) -> Document:
    document = dict(pairs)
    if len(document) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        owner = f"id {quote_value(document['id'])}" if "id" in document else f"keys {quote_value(list(document))}"
        raise InputError(f"the object with {owner} has the key {quote_value(key)} twice. Keep one of them.")
    return document


def compute_nesting_depth(text: str) -> int:
    """Returns how deeply a JSON text is nested, without parsing it."""
    outside_quotes = b"".join(text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2])
    brackets = outside_quotes.translate(_DEPTH_DELTAS, _NON_BRACKET_BYTES)
    return int(np.frombuffer(brackets, np.int8).cumsum(dtype=np.int32).max(initial=0))


def parse_json(text: str) -> Any:
    """Parses JSON. A syntax error or a repeated key raises an `InputError` that says where it is."""
    try:
        return json.loads(text, object_pairs_hook=_reject_duplicate_keys)
    except json.JSONDecodeError as error:
        location = f"line {error.lineno}, column {error.colno}"
        if not text.strip():
            raise InputError("it is empty. Write a JSON object.") from None
        is_truncated = error.msg != "Extra data" and _PARTIAL_VALUE.fullmatch(text[error.pos :].strip())
        if is_truncated or error.msg.startswith("Unterminated"):
            raise InputError(
                f"{location}: the JSON breaks off here. Was it cut short? Save or send it again."
            ) from None
        excerpt = quote_value(text[error.pos : error.pos + 20])
        raise InputError(
            f"{location}: not valid JSON at {excerpt} ({error.msg}). Check its commas and quotes."
        ) from None
    except (RecursionError, ValueError):
        raise InputError("it is nested too deeply, or a number in it is too long. Send plain JSON.") from None


def parse_toml(text: str) -> Document:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}. Check that line, and that the file is whole.") from None


def parse_document(text: str, suffix: str) -> Any:
    """Parses `text` as JSON or TOML. The format is detected from the content if `suffix` is neither."""
    if suffix.lower() == ".json" or (suffix.lower() != ".toml" and text.lstrip()[:1] in ("{", "")):
        return parse_json(text)
    return parse_toml(text)


def read_bytes(path: Path) -> bytes:
    """Returns a file's content, or raises an `InputError` if it is unreadable or too large."""
    try:
        with path.open("rb") as file:
            data = b"" if (size := os.fstat(file.fileno()).st_size) > MAX_FILE_BYTES else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    if max(size, len(data)) > MAX_FILE_BYTES:
        raise TooLargeError(f"it is over {MAX_FILE_BYTES >> 20} MiB. Leave finished and later orders out.")
    return data


def read_document(path: Path) -> Any:
    """Reads and parses a JSON or TOML file."""
    return parse_document(
        decode_text(read_bytes(path), note=lambda text: warn_about_input(f"{path}: {text}")), path.suffix
    )


def format_json(document: Document) -> str:
    """Returns JSON with each entry of a list on its own line, so that it is easy to read and compare."""

    def format_value(item: Any) -> str:
        if isinstance(item, list) and item:
            return "[\n" + ",\n".join(f"    {json.dumps(row, ensure_ascii=False)}" for row in item) + "\n  ]"
        return json.dumps(item, ensure_ascii=False)

    return "{\n" + ",\n".join(f"  {json.dumps(key)}: {format_value(item)}" for key, item in document.items()) + "\n}\n"


def prepare_directory(directory: Path) -> None:
    """Creates `directory` and checks that it is writable. Call it before a long computation."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{directory}: cannot be used as a folder ({error.strerror}). Choose another.") from None
    if not os.access(directory, os.W_OK):
        raise InputError(f"{directory}: cannot be written to. Choose another folder.")


@contextmanager
def replace_atomically(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which atomically replaces `path` when the block exits.

    A concurrent reader or a power failure therefore never sees a partial file.
    """
    path = path.resolve()
    temporary_path = path.with_name(f".{path.name[:200]}.{threading.get_native_id()}.draft")
    temporary_path.unlink(missing_ok=True)
    try:
        yield temporary_path
        _fsync_path(temporary_path)
        temporary_path.replace(path)
        with suppress(OSError):  # network shares cannot fsync a directory
            _fsync_path(path.parent)
    finally:
        temporary_path.unlink(missing_ok=True)


def _fsync_path(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_file(path: Path, data: bytes) -> None:
    """Writes `data` to `path` atomically."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file in it.")
    if path.exists() and not path.is_file():
        # A pipe or a device, such as /dev/null, must not be replaced.
        path.write_bytes(data)
        return
    with replace_atomically(path) as temporary_path:
        temporary_path.write_bytes(data)


def write_document(path: Path, document: Document) -> None:
    """Writes `document` to `path` as JSON, atomically."""
    write_file(path, format_json(document).encode())
