"""What is sent to the databases that the tests have no server for."""

import sys
from datetime import date, datetime
from unittest.mock import MagicMock
from urllib.parse import quote_plus

import pytest
from sqlalchemy.dialects import mssql, mysql, oracle
from sqlalchemy.engine.default import DefaultDialect
from sqlalchemy.schema import CreateTable

from rolling_scheduler.service.sql.connections import create_database_engine
from rolling_scheduler.service.sql.database import Database
from rolling_scheduler.service.sql.plan_table import create_delete_statement, define_plan_table
from rolling_scheduler.service.sql.queries import create_grid
from rolling_scheduler.service.sql.transactions import generate_setup_statements


@pytest.mark.parametrize("old_password", ["", "PWD=old;", " pwd = {a;b}}c};"])
def test_sql_password_is_added_to_an_odbc_connection_string(monkeypatch, old_password):
    driver = MagicMock(version="5.2.0", paramstyle="qmark", Error=ValueError)
    driver.connect.side_effect = ConnectionRefusedError
    monkeypatch.setitem(sys.modules, "pyodbc", driver)
    url = "mssql+pyodbc:///?odbc_connect=" + quote_plus(f"DRIVER={{SQL;PWD=x}};{old_password}UID=erp;")
    with pytest.raises(ConnectionRefusedError):
        create_database_engine(Database(url, "a+%41;}", 30), must_exist=True).connect()
    driver.connect.assert_called_once_with("DRIVER={SQL;PWD=x};UID=erp;PWD={a+%41;}}}")


def test_mysql_gets_its_own_timeout_variable_and_oracle_a_read_only_transaction():
    assert next(generate_setup_statements(mysql.dialect(), 2.5, True)) == "SET max_execution_time = 2500"
    assert list(generate_setup_statements(oracle.dialect(), 2.5, True)) == ["SET TRANSACTION READ ONLY"]


def test_sql_server_locks_the_plan_table_for_the_whole_write():
    statement = create_delete_statement(define_plan_table("shop_plan"))
    assert str(statement.compile(dialect=mssql.dialect())) == "DELETE FROM shop_plan WITH (TABLOCKX)"


def test_the_plan_table_uses_the_standard_name_for_a_double():
    assert "quantity DOUBLE PRECISION" in str(CreateTable(define_plan_table("plan")).compile(dialect=DefaultDialect()))


def test_only_oracles_midnights_are_dates():
    midnight = datetime.fromisoformat("2027-01-05T00:00")
    row = [midnight, midnight.replace(hour=14)]
    assert create_grid("oracle", "orders", ["due", "release"], [row]).rows[1] == [date(2027, 1, 5), row[1]]
    assert create_grid("mssql", "orders", ["due", "release"], [row]).rows[1] == row
