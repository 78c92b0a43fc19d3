"""Replaces the rows of the plan's table, in one transaction."""

import pickle

from sqlalchemy import (
    DOUBLE_PRECISION,
    BigInteger,
    Column,
    Connection,
    DateTime,
    Delete,
    Integer,
    MetaData,
    Table,
    Unicode,
    UnicodeText,
    inspect,
)

from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.service.sql.database import Database, DatabaseError
from rolling_scheduler.service.sql.transactions import BeginStep, open_transaction

INSERT_BATCH_SIZE = 2000  # rows; the timeout applies to each batch
_NAME = Unicode(255)


def define_plan_table(name: str) -> Table:
    """Returns the table's definition. `name` is either `table` or `schema.table`."""
    schema, _, table = name.rpartition(".")
    return Table(
        table,
        MetaData(),
        # Concurrent writers conflict on this key, so the table never holds two versions.
        Column("line", Integer, primary_key=True, autoincrement=False),
        Column("version", BigInteger, nullable=False),
        Column("job", _NAME, nullable=False),
        Column("step", Integer, nullable=False),
        *(Column(key, _NAME) for key in ("label", "operation", "machine")),
        Column("station", Integer),
        Column("status", _NAME, nullable=False),
        *(Column(key, DateTime) for key in ("start_at", "end_at", "start_utc", "end_utc", "due_at")),
        *(Column(key, DOUBLE_PRECISION) for key in ("setup_minutes", "quantity")),
        *(Column(key, _NAME) for key in ("part", "customer")),
        *(Column(key, UnicodeText) for key in ("crew", "tools", "reason")),
        schema=schema or None,
        # The server's defaults may be latin1, and an engine without transactions.
        mysql_charset="utf8mb4",
        mysql_engine="InnoDB",
        mariadb_charset="utf8mb4",
        mariadb_engine="InnoDB",
    )


def create_delete_statement(table: Table) -> Delete:
    """Returns the statement that empties `table`. On SQL Server, its lock keeps readers from seeing half a plan."""
    return table.delete().with_hint("WITH (TABLOCKX)", dialect_name="mssql")


def write_plan(database: Database, begin_step: BeginStep, name: str, pickled_rows: bytes) -> None:
    """Replaces the rows of the table `name`, which is created if it does not exist."""
    table = define_plan_table(name)
    description = f"writing the table {quote_value(name)}"
    null_row = dict.fromkeys(table.columns.keys())
    rows = [null_row | row | {"line": line} for line, row in enumerate(pickle.loads(pickled_rows), 1)]
    # A transaction of its own, since Firebird can use a table only after a commit, and MariaDB commits implicitly.
    with open_transaction(database, begin_step, read_only=False) as connection:
        begin_step(description)
        table.create(connection, checkfirst=True)
        connection.commit()
    with open_transaction(database, begin_step, read_only=False) as connection:
        begin_step(description)
        _require_plan_columns(connection, table)
        connection.execute(create_delete_statement(table))
        for offset in range(0, len(rows), INSERT_BATCH_SIZE):
            begin_step(description)
            connection.execute(table.insert(), rows[offset : offset + INSERT_BATCH_SIZE])
        begin_step(description)
        connection.commit()


def _require_plan_columns(connection: Connection, table: Table) -> None:
    """Raises DatabaseError if `table` lacks a plan column, so that a typo cannot empty an ERP table."""
    existing = {column["name"].lower() for column in inspect(connection).get_columns(table.name, table.schema)}
    if missing := [column.name for column in table.columns if column.name not in existing]:
        raise DatabaseError(
            f"the table {quote_value(table.fullname)} has no column {quote_value(missing[0])}, "
            f"so it holds no plan and is left "
            "alone. Give sql_plan_table the name of a table that does not exist yet."
        )
