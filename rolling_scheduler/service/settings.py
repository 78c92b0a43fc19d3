"""The daemon's settings. Precedence: flags, then ROLLING_SCHEDULER_* variables, then the config file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator

from rolling_scheduler.files.documents import read_document
from rolling_scheduler.files.read_options import DateOrder, DecimalMark
from rolling_scheduler.files.validation import validate_document
from rolling_scheduler.files.values import validate_zone_name
from rolling_scheduler.model.clock import DAY
from rolling_scheduler.model.errors import InputError, format_suggestion, quote_value
from rolling_scheduler.service import setting_values as kinds
from rolling_scheduler.service.sql.database import require_sqlalchemy, resolve_sqlite_path
from rolling_scheduler.settings import DurationSetting, PlanningSettings, check_setting, merge_settings, validate_flags

ENVIRONMENT_PREFIX = "ROLLING_SCHEDULER_"
_NON_SETTING_VARIABLES = {f"{ENVIRONMENT_PREFIX}{name}" for name in ("CACHE", "CONFIG", "TOKEN", "URL")}
_PATH_KEYS = "shop", "state", "inbox", "dispatch_folder", "tls_certificate", "tls_key"
RESTART_REQUIRED_KEYS = "state", "host", "port", "speed"


def _validate_history_length(seconds: int) -> int:
    if seconds < DAY:
        raise ValueError('is too short to recognise what is sent twice. Give a day or more, like "90d".')
    return seconds


class Settings(PlanningSettings):
    """Every setting of the daemon, with its default. config/settings.toml explains them."""

    shop: Path | None = None
    no_jobs: bool = False
    state: Path = Path("state")
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65_535)] = 8080
    speed: Annotated[float, Field(gt=0, le=1_000_000)] | None = None
    assume_plan: bool = False
    background_cpu: Annotated[float, Field(ge=0, le=1)] = 0.5
    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning"] = "info"
    cycle_at: kinds.ShopTimes = kinds.CycleTimes()
    history: Annotated[DurationSetting, AfterValidator(_validate_history_length)] = 365 * DAY
    never_recommend: kinds.Exclusions = ()

    start: str | None = None
    timezone: Annotated[str, PlainValidator(validate_zone_name)] | None = None
    inbox: Path | None = None
    inbox_wait_seconds: Annotated[float, Field(gt=0, le=3600)] = 3  # seconds
    columns: kinds.Columns = Field(default_factory=dict)
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    close_missing: kinds.ListKinds = ()
    read_tokens: kinds.Tokens = ()
    floor_tokens: kinds.Tokens = ()
    planner_tokens: kinds.Tokens = ()
    allowed_hosts: kinds.StringList = ()
    tls_certificate: Path | None = None
    tls_key: Path | None = None

    dispatch_folder: Path | None = None
    webhook_url: kinds.HttpUrl | None = None
    webhook_secret: kinds.Secret | None = None
    mqtt_url: kinds.BrokerUrl | None = None
    mqtt_topic: kinds.Topic = "scheduler"
    mqtt_username: str | None = None
    mqtt_password: kinds.Password | None = None

    sql_url: kinds.DatabaseUrl | None = None
    sql_password: kinds.Password | None = None
    sql_queries: kinds.Queries = Field(default_factory=dict)
    sql_may_be_empty: kinds.StringList = ()
    sql_every_seconds: Annotated[float, Field(ge=0.1, le=86_400)] = 60
    sql_timeout_seconds: Annotated[float, Field(ge=0.1, le=3600)] = 30
    sql_plan_table: kinds.TableName | None = None
    sql_plan_url: kinds.DatabaseUrl | None = None


def _read_environment(variables: Mapping[str, str]) -> dict[str, Any]:
    values = {}
    for name, value in variables.items():
        if name.startswith(ENVIRONMENT_PREFIX) and name not in _NON_SETTING_VARIABLES:
            key = name.removeprefix(ENVIRONMENT_PREFIX).lower()
            check_setting(Settings, key, value, name)
            values[key] = value
    return values


def _read_settings_file(path: Path) -> dict[str, Any]:
    try:
        document: dict[str, Any] = read_document(path)
        validate_document(Settings, document)
    except InputError as error:
        raise error.with_location(str(path)) from None
    document |= {
        key: resolve_sqlite_path(document[key], path.parent) for key in ("sql_url", "sql_plan_url") if document.get(key)
    }
    return document | {key: path.parent / document[key] for key in _PATH_KEYS if document.get(key)}


def load_settings(config: Path | None, variables: Mapping[str, str], flags: Mapping[str, Any]) -> Settings:
    """Merges the config file, the environment variables and the flags into checked settings."""
    config = config or (
        Path(config_variable) if (config_variable := variables.get(f"{ENVIRONMENT_PREFIX}CONFIG")) else None
    )
    merged: dict[str, Any] = {}
    for source in (
        _read_settings_file(config) if config else {},
        _read_environment(variables),
        validate_flags(Settings, flags),
    ):
        merged = merge_settings(merged, source)
    settings = validate_document(Settings, merged)
    if settings.tls_key and not settings.tls_certificate:
        raise InputError('"tls_key" is set and "tls_certificate" is not. Set both, or neither.')
    if settings.inbox and settings.inbox.resolve() in (
        directory.resolve() for directory in (settings.state, settings.dispatch_folder) if directory
    ):
        raise InputError(f"inbox: {settings.inbox} holds the daemon's own files. Give the inbox a folder of its own.")
    _check_sql(settings)
    return settings


def _check_sql(settings: Settings) -> None:
    if not settings.sql_url and (settings.sql_queries or (settings.sql_plan_table and not settings.sql_plan_url)):
        raise InputError('sql_url: is missing. Name the database, like "postgresql://user@host/database".')
    if settings.sql_plan_url and not settings.sql_plan_table:
        raise InputError('sql_plan_table: is missing, though sql_plan_url is set. Name a table, like "shop_plan".')
    for name in (name for name in settings.sql_may_be_empty if name not in settings.sql_queries):
        raise InputError(
            f"sql_may_be_empty: there is no query {quote_value(name)}. {format_suggestion(name, settings.sql_queries)}"
        )
    if settings.sql_queries or settings.sql_plan_table:
        require_sqlalchemy()
