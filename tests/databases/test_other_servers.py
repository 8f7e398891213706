"""Oracle and SQL Server, without a server: the SQL and the settings that they would be sent."""

import sqlite3
from urllib.parse import quote_plus

import pyarrow as pa
import pytest
import sqlalchemy as sa
from sqlalchemy.dialects import mssql, oracle

from reservesweep.analysis.export import tables
from reservesweep.databases import engines, transactions
from reservesweep.databases.statements import one_query
from reservesweep.errors import InputError
from reservesweep.inputs.sources import database as source

SCHEMA = pa.schema(
    {"study": pa.string(), "command": pa.string(), "seed": pa.int64()}
    | {"reserve": pa.float64(), "at": pa.timestamp("us")}
)


def compiled(statement, dialect):
    options = {"dialect": dialect, "compile_kwargs": {"literal_binds": True}}
    return " ".join(str(statement.compile(**options)).split())


@pytest.mark.parametrize(
    ("dialect", "types"),
    [
        (oracle, ["VARCHAR2(4000 CHAR)", "CLOB", "NUMBER(19)", "BINARY_DOUBLE", "TIMESTAMP"]),
        (mssql, ["NVARCHAR(max)", "NVARCHAR(max)", "BIGINT", "DOUBLE PRECISION", "DATETIME2"]),
    ],
    ids=["oracle", "mssql"],
)
def test_exported_text_can_be_compared_and_numbers_and_times_are_whole(dialect, types):
    table = tables._table("runs", SCHEMA)
    created = compiled(sa.schema.CreateTable(table), dialect.dialect())
    for name, kind in zip(SCHEMA.names, types, strict=True):
        assert f"{name} {kind}" in created
    adding = tables._adding(table.c.seed, dialect.dialect())
    assert adding.startswith(f"ALTER TABLE runs ADD seed {types[2]}")


@pytest.mark.parametrize(
    ("dialect", "limit", "name"),
    [
        (oracle, "FETCH FIRST 20000001 ROWS ONLY", '"Loss Runs"'),
        (mssql, "TOP 20000001", "[Loss Runs]"),
    ],
    ids=["oracle", "mssql"],
)
def test_a_table_is_counted_and_read_in_the_servers_own_words(dialect, limit, name):
    table = sa.table("Loss Runs", schema="claims")
    assert limit in compiled(source._counting(table), dialect.dialect())
    query = compiled(source._all_of(table, ["id"]), dialect.dialect())
    assert query == f"SELECT * FROM claims.{name} ORDER BY id"


def test_a_name_that_is_not_listed_is_found_if_it_answers_as_a_synonym_does(book, monkeypatch):
    monkeypatch.setattr(source, "_names", lambda *_: [])
    monkeypatch.delattr(sa.Inspector, "has_table")
    _, frame = source.database_sheet(book.url, source.ReadOptions(table="payments"))
    assert frame.height > 100


def test_semicolons_at_either_end_are_not_sent():
    query = "SELECT q'[it's; so]' FROM dual"
    assert one_query(f"{query}; -- done", "oracle") == query
    query = "WITH t AS (SELECT TOP 5 [drop], x.[use] FROM x WITH (NOLOCK)) SELECT * FROM t"
    assert one_query(f";{query};", "mssql") == query


@pytest.mark.parametrize(
    "more",
    [
        "BACKUP DATABASE claims TO DISK = 'copy'",
        "SHUTDOWN",
        "CHECKPOINT",
        "COMMIT",
        "DROP TABLE t",
        "EXEC tidy",
        "DISABLE TRIGGER ALL ON t",
        "SELECT 2",
        "INTO #copy",
    ],
)
def test_sql_servers_second_statement_is_refused_without_a_semicolon(more):
    with pytest.raises(InputError, match="never writes"):
        one_query(f"SELECT 1 {more}", "mssql")


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        ("Server=127.0.0.1;UID=ann;", "Server=127.0.0.1;UID=ann;PWD={p;}}+ w%40}"),
        ("DSN=claims", "DSN=claims;PWD={p;}}+ w%40}"),
        ("UID=ann;pwd=own", "UID=ann;pwd=own"),
        ("Server=127.0.0.1;Trusted_Connection=yes", "Server=127.0.0.1;Trusted_Connection=yes"),
    ],
)
def test_an_odbc_string_gets_the_password_that_it_lacks(monkeypatch, given, sent):
    monkeypatch.setenv("RESERVESWEEP_PASSWORD", "p;}+ w%40")
    url = engines.completed(engines.parsed(f"mssql+pyodbc:///?odbc_connect={quote_plus(given)}"))
    assert url.get_dialect()().create_connect_args(url)[0] == (sent,)
    assert engines.passwords_of(url) in ([], ["own"], ["p;}+ w%40"])


def test_pymssqls_autocommit_is_switched_off_for_a_transaction():
    class Driver(sqlite3.Connection):
        """pymssql's `autocommit` is a method, and `autocommit_state` says what it last set."""

        autocommit_state = True

        def autocommit(self, on):
            self.autocommit_state = on

    driver = Driver(":memory:")
    with sa.create_engine("sqlite://", creator=lambda: driver).connect() as connection:
        with transactions.transaction(connection):
            assert not driver.autocommit_state
        assert driver.autocommit_state
