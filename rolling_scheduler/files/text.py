"""Decodes a text file, whichever encoding it was saved in."""

import codecs
import json
import re

from chardetng_py import detect

from rolling_scheduler.files.option_hints import UserInterface, format_option, format_option_name
from rolling_scheduler.files.read_options import NoteCallback
from rolling_scheduler.model.errors import InputError, quote_value

# The detector returns the web's names, which stand for these Windows supersets of Python's codecs of the same name.
_WINDOWS_CODECS = {"Shift_JIS": "cp932", "EUC-KR": "cp949", "Big5": "cp950"}
# Python counts these as text encodings, but they are for host names and string literals.
_NON_FILE_CODECS = "punycode", "idna", "unicode-escape", "raw-unicode-escape"


def decode_text(
    data: bytes, encoding: str | None = None, note: NoteCallback | None = None, interface: UserInterface = "command"
) -> str:
    """Returns the text of `data`, or raises an `InputError` that names the first invalid byte.

    A byte-order mark overrides `encoding`. Without either, a code page is detected only if there is a `note` callback
    to report it to, and UTF-8 is required otherwise. `interface` selects how messages name the encoding option.
    """
    codec: str = json.detect_encoding(data)
    is_detected = False
    if codec == "utf-8" and encoding:
        codec = _look_up_codec(encoding, interface)
    elif codec == "utf-8" and note:
        name = detect(data, allow_utf8=True)
        codec = codecs.lookup(_WINDOWS_CODECS.get(name, name)).name
        is_detected = codec != "utf-8"
    try:
        text = data.decode(codec).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line_number = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line_number}: byte 0x{error.object[error.start]:02x} is not {codec.removesuffix('-sig').upper()}. "
            "Save the file as UTF-8."
        ) from None
    if note and is_detected and (word := re.search(r"\w{0,40}[^\x00-\x7f]\w{0,40}", text)):
        note(
            f"It is not UTF-8, and was read as {codec}, which gives {quote_value(word[0])}. "
            f"If that is misspelt, save it as UTF-8 or add {format_option(interface, 'encoding', 'NAME')}."
        )
    return text


def _look_up_codec(encoding: str, interface: UserInterface) -> str:
    """Returns Python's name for `encoding`, or raises an `InputError` if it is not an encoding of text files."""
    try:
        b"a\0\0\0".decode(encoding, errors="ignore")  # raises for a binary codec such as base64
        if (codec := codecs.lookup(encoding).name) not in _NON_FILE_CODECS:
            return codec
    except (LookupError, ValueError):
        pass
    name = format_option_name(interface, "encoding")
    raise InputError(f"{name}: {quote_value(encoding)} is no known text encoding. Name one like cp1252 or utf-16.")
