"""Opens a transaction with a statement timeout, and formats the errors that occur in it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, Dialect
from sqlalchemy.exc import StatementError

from rolling_scheduler.service.sql.connections import create_database_engine
from rolling_scheduler.service.sql.database import Database

BeginStep = Callable[[str], None]  # takes a description of the next step, and restarts the timeout
CONNECTING = "connecting to the database"
MAX_ERROR_LENGTH = 400  # characters


@contextmanager
def open_transaction(database: Database, begin_step: BeginStep, read_only: bool) -> Iterator[Connection]:
    """Yields a new connection in a transaction, which is rolled back unless the caller commits it."""
    engine = create_database_engine(database, must_exist=read_only)
    begin_step(CONNECTING)
    with engine.connect() as connection:
        for statement in generate_setup_statements(engine.dialect, database.timeout, read_only):
            connection.exec_driver_sql(statement)
        yield connection


def generate_setup_statements(dialect: Dialect, timeout: float, read_only: bool) -> Iterator[str]:
    """Yields the statements that make a transaction a `read_only` snapshot, and set the server's `timeout` in seconds.

    Without that timeout, a server continues the query of a disconnected client and keeps its locks.
    """
    milliseconds = max(1, round(timeout * 1000))
    if dialect.name == "postgresql":
        if read_only:
            yield "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
        yield f"SET LOCAL statement_timeout = {milliseconds}"
        yield f"SET LOCAL idle_in_transaction_session_timeout = {milliseconds}"
    elif dialect.name in ("mariadb", "mysql"):
        is_mariadb = getattr(dialect, "is_mariadb", False)  # known from the server's version, whatever the URL says
        yield f"SET max_statement_time = {timeout:.3f}" if is_mariadb else f"SET max_execution_time = {milliseconds}"
        if read_only:  # for the whole session, since DDL commits the transaction before it runs
            yield "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            yield "START TRANSACTION WITH CONSISTENT SNAPSHOT"
    elif dialect.name == "oracle" and read_only:
        yield "SET TRANSACTION READ ONLY"
    elif dialect.name == "sqlite":
        yield f"PRAGMA query_only = {read_only:d}"
        yield "BEGIN" if read_only else "BEGIN IMMEDIATE"


def format_error(database: Database, error: Exception) -> str:
    """Returns the driver's message on one line, without the statement, its parameters or a password."""
    cause = error.orig if isinstance(error, StatementError) and error.orig else error
    message = database.redact_secrets(str(cause)).partition("\nLINE ")[0]
    return " ".join(message.split())[:MAX_ERROR_LENGTH].rstrip(".") or type(cause).__name__
