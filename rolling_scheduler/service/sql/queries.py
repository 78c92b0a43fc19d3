"""Runs the queries of the settings, and returns each result as a sheet."""

import hashlib
import pickle
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime, time

from rolling_scheduler.files.sheets.grids import MAX_ROW_COUNT, Grid
from rolling_scheduler.files.sheets.records import build_grid
from rolling_scheduler.model.errors import quote_value
from rolling_scheduler.service.sql.database import Database, DatabaseError
from rolling_scheduler.service.sql.transactions import BeginStep, open_transaction


def run_queries(
    database: Database, begin_step: BeginStep, queries: Mapping[str, str], may_be_empty: Collection[str]
) -> tuple[str, bytes]:
    """Returns a digest of all the rows, and their grids, which stay pickled until a worker reads them."""
    results = []
    with open_transaction(database, begin_step, read_only=True) as connection:
        for name, query in queries.items():
            description = f"the query {quote_value(name)}"
            begin_step(description)
            # The text goes to the driver unchanged, so that neither % nor : is parsed as a parameter.
            result = connection.execution_options(no_parameters=True).exec_driver_sql(query)
            if not result.returns_rows:
                raise DatabaseError(f"{description} gives no table. Write one SELECT.")
            headers = list(result.keys())
            rows = result.fetchmany(MAX_ROW_COUNT + 1)
            if not rows and name not in may_be_empty:
                hint = f"If that can be right, add {quote_value(name)} to the setting sql_may_be_empty."
                raise DatabaseError(f"{description} has returned no rows. {hint}")
            if len(rows) > MAX_ROW_COUNT:
                hint = "Leave old orders out with a WHERE."
                raise DatabaseError(f"{description} returns over {MAX_ROW_COUNT:,} rows. {hint}")
            results.append((name, headers, rows))
    begin_step("")
    grids = [create_grid(connection.dialect.name, *result) for result in results]
    return hashlib.sha256(repr(grids).encode()).hexdigest(), pickle.dumps(grids)


def create_grid(dialect_name: str, name: str, headers: Sequence[str], rows: Sequence[Sequence[object]]) -> Grid:
    """Returns a query's result as a sheet. Oracle has no type for a date without a time, so its midnights are dates."""
    if dialect_name == "oracle":
        rows = [[_convert_midnight_to_date(value) for value in row] for row in rows]
    return build_grid(name, headers, rows)


def _convert_midnight_to_date(value: object) -> object:
    return value.date() if isinstance(value, datetime) and value.timetz() == time() else value
