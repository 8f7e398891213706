import random
from contextlib import suppress
from pathlib import Path

import pytest
import sqlalchemy as sa

from reservesweep.databases.connections import reading
from reservesweep.databases.statements import one_query, query_for
from reservesweep.errors import InputError
from tests.inputs.support import only, refusal

COUNT = "SELECT count(*) FROM payments"
MODES = pytest.mark.parametrize("mode", [{}, {"isolation_level": "AUTOCOMMIT"}], ids=str)


@pytest.mark.parametrize(
    "sql",
    [
        "",
        "DELETE FROM t",
        "/* SELECT */ drop table t",
        "SELECT 1; SELECT 2",
        "SELECT ';'; COMMIT; DROP TABLE t",
        "SELECT 1 DROP TABLE t",
        "WITH gone AS (DELETE FROM t RETURNING *) SELECT * FROM gone",
        "SELECT * INTO copy FROM t",
        "SELECT * FROM t FOR UPDATE",
        "SELECT 'a",
        "VACUUM INTO 'copy.db'",
        "ATTACH 'new.db' AS new",
        "PRAGMA query_only = 0",
    ],
)
@pytest.mark.parametrize("backend", ["sqlite", "postgresql", "mysql", "mssql", "oracle", "other"])
def test_anything_but_one_query_is_refused(sql, backend):
    with pytest.raises(InputError, match="never writes"):
        one_query(sql, backend)


@pytest.mark.parametrize(
    ("backend", "sql"),
    [
        ("postgresql", "SELECT E'\\''; DELETE FROM t; --'"),
        ("postgresql", "SELECT '\\'; DELETE FROM t; --'"),
        ("mysql", "SELECT * FROM t /*! INTO OUTFILE 'copy' */"),
        ("mariadb", "SELECT * FROM t /*M!100000INTO @x */"),
        ("mysql", "SELECT '\\'' INTO OUTFILE 'copy' -- '"),
        ("mysql", "SELECT 1 # Ann's\nINTO OUTFILE 'copy' # Bob's"),
        ("mysql", "SELECT 1--1 INTO DUMPFILE 'copy'"),
        ("mysql", "SELECT 1.0INTO OUTFILE 'copy'"),
    ],
)
def test_each_dialects_quoting_hides_nothing(backend, sql):
    with pytest.raises(InputError, match="never writes"):
        one_query(sql, backend)


@pytest.mark.parametrize(
    ("backend", "sql"),
    [
        ("sqlite", """select 'it''s; DROP', "update", `into`, [delete] /* ; commit */ FROM t"""),
        ("postgresql", "(select t.merge, last_update, $a$;$a$, merge FROM t) -- insert"),
        ("postgresql", "TABLE t"),
        ("mysql", "SELECT /*!40001 SQL_NO_CACHE */ truncate(x, 2), insert(a, 1, 2, 'O\\'; into')"),
        ("mysql", "SELECT 1 # Ann's; DELETE"),
        ("duckdb", "FROM t"),
        ("other", "SELECT 'into', t.update FROM t SYNTAX THAT NO PARSER KNOWS"),
    ],
)
def test_words_that_write_may_stand_in_texts_names_and_comments(backend, sql):
    assert one_query(sql, backend) == sql


def test_a_column_that_is_named_like_a_statement_needs_quotes_where_that_is_unclear():
    with pytest.raises(InputError, match="cannot hold UPDATE; if that is the name of a column"):
        one_query("SELECT update FROM t", "mssql")


@pytest.mark.parametrize("mode", ["", "ANSI_QUOTES", "NO_BACKSLASH_ESCAPES"])
def test_the_check_sees_into_wherever_mariadb_does(mariadb, mode):
    rng = random.Random(mode)
    marks = ["'", '"', "`", "\\", "#", "-- ", "--", "/*", "*/", "\n", "\r", "'a'", "1", " "]
    seen = 0
    with mariadb.engine.connect() as connection:
        connection.exec_driver_sql(f"SET sql_mode = '{mode}'")
        for _ in range(4000):
            before, after = ("".join(rng.choices(marks, k=rng.randrange(6))) for _ in "ab")
            sql = f"SELECT 1 {before} INTO @x {after}"
            has_rows = True
            with suppress(sa.exc.DBAPIError):
                has_rows = connection.exec_driver_sql(sql).returns_rows
            if not has_rows:
                seen += 1
                with pytest.raises(InputError):
                    query_for(connection, sql)
    assert seen > 100


@MODES
@pytest.mark.parametrize("statement", ["DELETE FROM payments", "CREATE TABLE more (n int)"])
def test_the_database_itself_refuses_to_write_however_it_was_opened(book, mode, statement):
    if book.is_mariadb and statement.startswith("CREATE"):
        pytest.skip("it ends the transaction first, which no query can do")
    before, engine = book.run(COUNT), book.new_engine(**mode)
    with engine.connect() as idle, engine.begin() as busy:
        # MariaDB cannot make a part of the caller's own transaction read-only.
        is_exempt = book.is_mariadb and not mode
        for source in [book.url, engine, idle] + ([] if is_exempt else [busy]):
            with pytest.raises(InputError, match=r"(?i)read.?only"), reading(source) as database:
                database.connection.exec_driver_sql(statement)
    assert (book.tables(), book.run(COUNT)) == (["payments"], before)


def test_a_function_that_writes_is_stopped_by_postgresql(postgres):
    postgres.add_payments().run(
        "CREATE FUNCTION tidy() RETURNS int AS 'DELETE FROM payments RETURNING 1' LANGUAGE sql"
    )
    assert "read-only transaction" in refusal(postgres.url, sql="SELECT tidy()")
    assert postgres.run(COUNT) != [(0,)]


def test_the_callers_transaction_is_seen_and_is_neither_ended_nor_spoilt(book):
    with book.engine.connect() as connection:
        connection.exec_driver_sql("DELETE FROM payments WHERE region = 'Nord'")
        connection.exec_driver_sql("CREATE TEMPORARY TABLE mine AS SELECT * FROM payments")
        assert only(connection, table="mine", by="region", valuation="2021").name == "mine/Île"
        assert "cannot read" in refusal(connection, sql="SELECT nothing_such")
        assert connection.exec_driver_sql("DELETE FROM payments").rowcount
        connection.rollback()
    assert len(book.run("SELECT DISTINCT region FROM payments")) == 2


def test_a_connection_that_commits_each_statement_still_does_afterwards(book):
    with book.new_engine(isolation_level="AUTOCOMMIT").connect() as connection:
        connection.exec_driver_sql("SELECT 1")
        only(connection, table="payments", valuation="2021")
        connection.exec_driver_sql("DELETE FROM payments")
        assert book.run(COUNT) == [(0,)]


def test_a_missing_sqlite_file_is_not_created(cli):
    for source in "sqlite:///missing.db", sa.create_engine("sqlite:///missing.db"):
        assert refusal(source, table="t") == "there is no database at missing.db"
    cli.refusal("fit sqlite:///file:missing.db?uri=true&mode=rwc --table t", code=1)
    assert not list(Path().iterdir())


def test_a_sqlite_file_of_any_name_is_left_as_it_was(cli, sqlite):
    path = Path(sqlite.add_payments().engine.url.database).rename("Łódź #1 & co.db")
    before = path.read_bytes()
    cli("fit --table payments --valuation 2021 --models mack", f"sqlite:///{path}")
    assert [(x, x.read_bytes()) for x in Path().iterdir()] == [(path, before)]
