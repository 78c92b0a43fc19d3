"""Defines the value types that only settings use. An error about a secret never includes the secret."""

import json
import re
from contextlib import suppress
from typing import Annotated, Any, NamedTuple, get_args
from urllib.parse import urlsplit

from pydantic import PlainValidator
from pydantic_core import PydanticCustomError

from rolling_scheduler.files.sheets.headers import validate_columns
from rolling_scheduler.files.shop_forms import parse_weekdays
from rolling_scheduler.model.calendars import Shift
from rolling_scheduler.model.errors import InputError, format_suggestion, quote_value
from rolling_scheduler.model.export import ListKind
from rolling_scheduler.rolling.advice.exclusions import Exclusion

MIN_SECRET_LENGTH = 16
_TOKEN_HINT = "Make one with `openssl rand -hex 24`."
WEBHOOK_SECRET_HINT = "Make one with `echo whsec_$(openssl rand -base64 32)`."


def _build_redacted_error(message: str) -> PydanticCustomError:
    return PydanticCustomError("sentence", "{fault}", {"fault": message})


def _parse_string_list(value: Any) -> tuple[str, ...]:
    """Parses a list of strings, or one comma-separated string from an environment variable."""
    items = [item for item in value.split(",") if item.strip()] if isinstance(value, str) else value
    if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
        raise _build_redacted_error('this is not a list of texts. Write it like ["one", "two"].')
    return tuple(item.strip() for item in items)


def _parse_exclusions(value: Any) -> tuple[str, ...]:
    items = _parse_string_list(value)
    for item in items:
        if item not in get_args(Exclusion):
            raise _build_redacted_error(
                f"{quote_value(item)} cannot be excluded. {format_suggestion(item, get_args(Exclusion))}"
            )
    return items


def _parse_list_kinds(value: Any) -> tuple[str, ...]:
    kinds = _parse_string_list(value)
    for kind in kinds:
        if kind not in get_args(ListKind):
            raise ValueError(
                f"has {quote_value(kind)}, which is no list of a sheet. {format_suggestion(kind, get_args(ListKind))}"
            )
    return kinds


def _validate_string(value: Any) -> str:
    if not isinstance(value, str):
        raise _build_redacted_error("this is not text. Put it in quotes.")
    return value


def _validate_secret(value: Any, hint: str = _TOKEN_HINT) -> str:
    if not re.fullmatch(f"[!-~]{{{MIN_SECRET_LENGTH},}}", _validate_string(value)):
        raise _build_redacted_error(
            f"a secret needs {MIN_SECRET_LENGTH} or more ASCII characters and no spaces. {hint}"
        )
    return str(value)


class Token(NamedTuple):
    """An access secret, and the name under which the history records its changes."""

    secret: str
    name: str | None = None


def _parse_tokens(value: Any) -> tuple[Token, ...]:
    """Parses a table of names and secrets, or a list. Secrets have no spaces, so "Anna: SECRET" is valid too."""
    pairs = (
        value.items() if isinstance(value, dict) else (item.rpartition(": ")[::2] for item in _parse_string_list(value))
    )
    return tuple(Token(_validate_secret(secret), name.strip() or None) for name, secret in pairs)


def _build_url_validator(*schemes: str) -> PlainValidator:
    def check(value: Any) -> str:
        try:
            parts = urlsplit(_validate_string(value))
            if parts.scheme in schemes and parts.hostname and parts.port != 0 and re.fullmatch(r"\S+", value):
                return str(value)
        except ValueError:
            pass
        raise _build_redacted_error(
            f"this is not an address. Write it like {' or '.join(f'{kind}://host:port' for kind in schemes)}."
        )

    return PlainValidator(check)


def _validate_topic(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", value):
        raise ValueError('is not a topic. Write it like "plant1/scheduler".')
    return value


class CycleTimes(NamedTuple):
    """The times of day at which cycles run."""

    shifts: bool = False  # at the start of each shift in the machines' calendars
    starts: tuple[Shift, ...] = ()


def _parse_cycle_times(value: Any) -> CycleTimes:
    entries = _parse_string_list(value)
    starts = []
    for entry in (entry for entry in entries if entry != "shifts"):
        if not (match := re.fullmatch(r"(?:(\S+)\s+)?([01]?\d|2[0-3]):([0-5]\d)", entry)):
            raise ValueError('is not a list of shop times. Write it like ["06:00", "mon-fri 14:00"], or ["shifts"].')
        minute = int(match[2]) * 60 + int(match[3])
        starts += [Shift(day, minute, minute) for day in parse_weekdays(match[1] or "mon-sun")]
    return CycleTimes("shifts" in entries, tuple(starts))


def _parse_columns(value: Any) -> dict[str, str]:
    pairs = (
        value.items() if isinstance(value, dict) else (pair.rpartition("=")[::2] for pair in _parse_string_list(value))
    )
    try:
        return validate_columns(
            {_validate_string(header).strip(): _validate_string(field).strip() for header, field in pairs}
        )
    except InputError as error:
        raise _build_redacted_error(str(error).removeprefix("columns: ")) from None


def _validate_database_url(value: Any) -> str:
    if not re.fullmatch(r"[\w+]+://.+", _validate_string(value)):
        raise _build_redacted_error("this is not a database's URL. Write it like postgresql://user@host/database.")
    if value.count("@") > 1 and not value.startswith("sqlite"):  # a driver would quote part of the password as the host
        raise _build_redacted_error("it has @ more than once. Write %40 for it in a password, or use sql_password.")
    return str(value)


def _parse_queries(value: Any) -> dict[str, str]:
    """Parses a table of queries, or its JSON from an environment variable."""
    with suppress(ValueError):
        value = json.loads(value) if isinstance(value, str) else value
    if not isinstance(value, dict) or not all(isinstance(query, str) for query in value.values()):
        raise _build_redacted_error(
            'this is not a table of queries. Write it like { orders = "SELECT * FROM orders" }.'
        )
    for name in (name for name, query in value.items() if name.startswith("sql_") or not re.search(r"\w\s+\S", query)):
        # In TOML, every line below [sql_queries] belongs to that table, a password too.
        hint = "Write a SELECT. If it is a setting, move it above the line [sql_queries]."
        raise _build_redacted_error(f"{quote_value(name)} is not a query. {hint}")
    return dict(value)


def _validate_table_name(value: Any) -> str:
    if not re.fullmatch(r"([^\W\d]\w{0,62}\.)?[^\W\d]\w{0,62}", _validate_string(value)):
        raise ValueError('is not the name of a table. Write it like "shop_plan" or "scheduler.shop_plan".')
    return str(value)


DatabaseUrl = Annotated[str, PlainValidator(_validate_database_url)]
Queries = Annotated[dict[str, str], PlainValidator(_parse_queries)]
TableName = Annotated[str, PlainValidator(_validate_table_name)]
Columns = Annotated[dict[str, str], PlainValidator(_parse_columns)]
Exclusions = Annotated[tuple[Exclusion, ...], PlainValidator(_parse_exclusions)]
ListKinds = Annotated[tuple[ListKind, ...], PlainValidator(_parse_list_kinds)]
StringList = Annotated[tuple[str, ...], PlainValidator(_parse_string_list)]
Password = Annotated[str, PlainValidator(_validate_string)]
Secret = Annotated[str, PlainValidator(lambda value: _validate_secret(value, WEBHOOK_SECRET_HINT))]
Tokens = Annotated[tuple[Token, ...], PlainValidator(_parse_tokens)]
HttpUrl = Annotated[str, _build_url_validator("http", "https")]
BrokerUrl = Annotated[str, _build_url_validator("mqtt", "mqtts")]
Topic = Annotated[str, PlainValidator(_validate_topic)]
ShopTimes = Annotated[CycleTimes, PlainValidator(_parse_cycle_times)]
