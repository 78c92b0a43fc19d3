"""Creates the SQLAlchemy engine for a database, with the driver options and password that its dialect needs."""

import re
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, NullPool, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, NoSuchModuleError

from rolling_scheduler.service.sql.database import Database, DatabaseError

# SQLAlchemy's own defaults differ between its versions, or need a compiler to install.
_DEFAULT_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mariadb": "mariadb+pymysql",
    "mysql": "mysql+pymysql",
}
_DRIVER_PACKAGES = {"psycopg": "'psycopg[binary]'", "pymysql": "pymysql", "pyodbc": "pyodbc"}
_ODBC_ATTRIBUTE = re.compile(r"([^=;]+)=\s*(?:\{(?:[^}]|\}\})*\}|[^;]*)")


def create_database_engine(database: Database, must_exist: bool) -> Engine:
    """Returns an engine without a pool. With `must_exist`, a missing SQLite file is an error and is not created."""
    url = _parse_url(database)
    connect_args: dict[str, Any] = {}
    if url.get_backend_name() == "sqlite":
        connect_args["timeout"] = database.timeout
        if must_exist and "uri" not in url.query and not Path(url.database or "").is_file():
            raise DatabaseError(f'there is no SQLite file "{url.database or ""}". Write it like sqlite:///erp.sqlite.')
    elif url.drivername.startswith("postgresql+psycopg") and "client_encoding" not in url.query:
        connect_args["client_encoding"] = "utf8"  # a database in SQL_ASCII would otherwise return bytes
    try:
        engine = create_engine(url, poolclass=NullPool, hide_parameters=True, connect_args=connect_args)
    except NoSuchModuleError:
        hint = "Begin the URL like postgresql://, mariadb://, mssql+pyodbc:// or sqlite://."
        raise DatabaseError(f'"{url.drivername}" is no kind of database that SQLAlchemy knows. {hint}') from None
    except ImportError as error:
        package = _DRIVER_PACKAGES.get(url.get_driver_name(), "and the name of its package")
        raise DatabaseError(f"the driver cannot be loaded ({error}). Add it with pip install {package}.") from None
    if "odbc_connect" in url.query and url.password:
        # SQLAlchemy ignores the URL's password then, and version 2.0 would percent-decode one in odbc_connect twice.
        @event.listens_for(engine, "do_connect")
        def add_password(dialect: object, record: object, arguments: list[str], options: object) -> None:
            arguments[0] = _set_odbc_password(arguments[0], str(url.password))

    return engine


def _parse_url(database: Database) -> URL:
    try:
        url = make_url(database.url)
    except (ArgumentError, ValueError):  # its message may quote the password
        raise DatabaseError("the URL cannot be read. Write it like postgresql://user@host:5432/database.") from None
    url = url.set(drivername=_DEFAULT_DRIVERS.get(url.drivername, url.drivername))
    if database.password and url.get_backend_name() != "sqlite":
        return url.set(password=database.password).difference_update_query(["password"])
    return url


def _set_odbc_password(connection_string: str, password: str) -> str:
    matches = _ODBC_ATTRIBUTE.finditer(connection_string)
    attributes = [match[0] for match in matches if match[1].strip().lower() not in ("pwd", "password")]
    return ";".join([*attributes, "PWD={" + password.replace("}", "}}") + "}"])
