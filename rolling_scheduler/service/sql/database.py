"""Describes a database and its failures, and keeps its password out of every message. It needs no SQLAlchemy."""

import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote, quote_plus, unquote, unquote_plus

from rolling_scheduler.model.errors import InputError

_PASSWORD_BEFORE_HOST = re.compile(r"^[^:]+://[^:/]*:(.*)@", re.DOTALL)
_PASSWORD_IN_OPTIONS = re.compile(r"(?i)(?:pass\w*|pwd|secret|token)=(?:\{([^}]*)\}|([^&;]*))")


class DatabaseError(ConnectionError):
    """A query or a write has failed. The message holds no password."""


@dataclass(frozen=True)
class Database:
    """A database's `url`, and its statement `timeout` in seconds. `password` overrides one in the URL."""

    url: str = field(repr=False)
    password: str | None = field(repr=False)
    timeout: float

    def redact_secrets(self, text: str) -> str:
        """Returns `text` with each password replaced by ***, whether it is percent-encoded or not."""
        options = self.url.partition("?")[2]
        secrets = [self.password or "", *_PASSWORD_BEFORE_HOST.findall(self.url)]
        secrets += [option.partition("=")[2] for option in options.split("&") if _PASSWORD_IN_OPTIONS.search(option)]
        secrets += ["".join(pair) for pair in _PASSWORD_IN_OPTIONS.findall(unquote_plus(options))]
        decoded = {
            variant for secret in secrets if secret for variant in (secret, unquote(secret), unquote_plus(secret))
        }
        variants = decoded | {encode(secret) for secret in decoded for encode in (quote_plus, quote, _escape_like_repr)}
        for secret in sorted(variants, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text


def _escape_like_repr(text: str) -> str:
    return repr(text)[1:-1]


def require_sqlalchemy() -> None:
    """Raises an `InputError` that names the extra, unless it is installed."""
    if find_spec("sqlalchemy") is None:
        raise InputError("sql_url: SQL is an extra. Add it with pip install 'rolling-scheduler[sql]'.")


def resolve_sqlite_path(url: str, directory: Path) -> str:
    """Returns `url` with a relative SQLite path resolved against `directory`. Other URLs are unchanged."""
    match = re.fullmatch(r"(sqlite(?:\+\w+)?:///)(?!/|file:|:memory:)(.+)", url)
    return f"{match[1]}{directory / match[2]}" if match else url
