import math
from pathlib import Path

import pyarrow as pa
import pytest
import sqlalchemy as sa

import reservesweep
from reservesweep.analysis.export import tables
from reservesweep.store import views
from reservesweep.store.reader import reading
from reservesweep.store.writer import writing
from tests.support import EXAMPLES

STUDY = "Łódź'); DROP TABLE runs; -- 5% :a"
SEED = 2**62 + 1
TWO = "export --view runs,summary --db"


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    where = {"db": tmp_path_factory.mktemp("export") / "results.duckdb", "workers": 0}
    reservesweep.run(
        simulator="compound", theta="50,250", replicates=3, seed=SEED, study=STUDY, **where
    )
    reservesweep.backtest(EXAMPLES / "lines.csv", by="line", valuation=2020, study="past", **where)
    return where["db"]


@pytest.fixture
def failing_last(monkeypatch):
    """The table `summary` gets its rows, and then the database refuses a statement."""
    fill = tables._fill

    def and_then_fail(connection, table, batches):
        rows = fill(connection, table, batches)
        if table.name == "summary":
            connection.exec_driver_sql("SELECT nothing_such")
        return rows

    monkeypatch.setattr(tables, "_fill", and_then_fail)


def test_every_view_becomes_a_table_with_the_same_rows(cli, db, database, monkeypatch):
    monkeypatch.setattr(tables, "_ROWS_AT_ONCE", 5)
    if database.is_mariadb:
        database.run("ALTER DATABASE CHARACTER SET latin1")
    cli("export --db", db, "-o", database.url)
    assert database.tables() == sorted(views.EXPORTED)
    for view in views.EXPORTED:
        with reading(db) as reader, database.engine.connect() as connection:
            expected = reader.table(f"FROM {view}")
            found = connection.execute(tables._table(view, expected.schema).select()).all()
        batches = expected.to_batches()
        held = tables._finite if database.is_mariadb else pa.RecordBatch.to_pylist
        rows = [tuple(row.values()) for batch in batches for row in held(batch)]
        assert sorted(found, key=text_in) == [exactly(x) for x in sorted(rows, key=text_in)], view
    assert (STUDY, SEED) in database.run("SELECT study, seed FROM estimates")


def text_in(row):
    return [repr(value) for value in row if not isinstance(value, float)] + [repr(tuple(row))]


def exactly(row):
    """But for the order in which DuckDB happens to sum."""
    return tuple(pytest.approx(x, rel=1e-12) if isinstance(x, float) else x for x in row)


def test_a_table_is_replaced_only_when_asked(cli, db, database):
    database.run("CREATE TABLE summary (mine int)", "INSERT INTO summary VALUES (7)")
    assert "already has summary" in cli.refusal(TWO, db, "-o", database.url)
    assert (database.tables(), database.run("SELECT * FROM summary")) == (["summary"], [(7,)])
    if database.is_mariadb:
        assert "could not undo dropping" in cli.refusal(TWO, db, "-o", database.url, "--replace")
        assert database.tables() == ["summary"]
        database.run("DROP TABLE summary")
    cli(TWO, db, "-o", database.url, "--replace", "--study", "past")
    assert database.run("SELECT DISTINCT study FROM summary") == [("past",)]


def test_the_users_view_on_a_replaced_table_shows_the_new_rows(cli, db, database):
    cli(TWO, db, "-o", database.url, "--study", "past")
    # As an earlier release would have written it.
    columns = [column["name"] for column in sa.inspect(database.engine).get_columns("summary")]
    database.run(f'ALTER TABLE summary DROP COLUMN "{columns[-1]}"')
    database.run("CREATE VIEW dashboard AS SELECT DISTINCT study FROM summary")
    cli(TWO, db, "-o", database.url, "--study", STUDY, "--replace")
    assert database.run("SELECT * FROM dashboard") == [(STUDY,)]


def test_a_view_of_the_same_name_is_never_replaced(cli, db, database):
    database.run("CREATE VIEW summary AS SELECT 7 AS mine")
    assert "has a view named summary" in cli.refusal(TWO, db, "-o", database.url, "--replace")
    assert not database.tables()


def test_a_table_further_along_the_search_path_is_left_alone(cli, db, postgres):
    postgres.run("CREATE SCHEMA ours", "CREATE TABLE summary AS SELECT 7 AS mine")
    cli(TWO, db, "-o", f"{postgres.url}?options=-csearch_path=ours,public", "--replace")
    assert postgres.run("SELECT * FROM public.summary") == [(7,)]
    assert postgres.run("SELECT * FROM ours.summary")


@pytest.mark.parametrize("mode", [{}, {"isolation_level": "AUTOCOMMIT"}], ids=str)
def test_a_failure_leaves_the_database_as_it_was(db, database, failing_last, mode):
    if database.is_mariadb:
        pytest.skip("MariaDB refuses to drop the table")
    database.run("CREATE TABLE summary (mine int)", "INSERT INTO summary VALUES (7)")
    engine = database.new_engine(**mode)
    with engine.connect() as idle, engine.begin() as busy:
        for target in database.url, engine, idle, busy:
            with pytest.raises(reservesweep.ReserveSweepError, match="cannot write to"):
                reservesweep.export(target, view="runs,summary", replace=True, db=db)
    assert (database.tables(), database.run("SELECT * FROM summary")) == (["summary"], [(7,)])


@pytest.mark.parametrize("mode", [{}, {"isolation_level": "AUTOCOMMIT"}], ids=str)
def test_a_failure_keeps_the_old_rows_and_leaves_no_new_table(db, database, request, mode):
    reservesweep.export(database.url, view="summary", study="past", db=db)
    request.getfixturevalue("failing_last")
    engine = database.new_engine(**mode)
    with engine.connect() as idle, engine.begin() as busy:
        for target, new in (engine, "runs,"), (idle, "runs,"), (busy, "runs," if mode else ""):
            with pytest.raises(reservesweep.ReserveSweepError, match="cannot write to"):
                reservesweep.export(target, view=f"{new}summary", replace=True, db=db)
    assert database.tables() == ["summary"]
    assert database.run("SELECT DISTINCT study FROM summary") == [("past",)]


def test_a_kept_exception_does_not_keep_the_store_open(db, sqlite, monkeypatch):
    def fail(connection, table, batches):
        batches.read_next_batch()
        connection.exec_driver_sql("SELECT nothing_such")

    monkeypatch.setattr(tables, "_fill", fail)
    with pytest.raises(reservesweep.ReserveSweepError) as kept:
        reservesweep.export(sqlite.url, view="estimates", db=db)
    with writing(db) as writer, writer.transaction():
        assert "cannot write to" in str(kept.value)


def test_a_table_without_transactions_is_not_emptied(cli, db, mariadb):
    cli(TWO, db, "-o", mariadb.url)
    mariadb.run("ALTER TABLE runs ENGINE = MyISAM")
    assert "ENGINE = InnoDB" in cli.refusal(TWO, db, "-o", mariadb.url, "--replace")


@pytest.mark.parametrize("mode", [{}, {"isolation_level": "AUTOCOMMIT"}], ids=str)
def test_mariadb_never_commits_the_callers_work(db, mariadb, mode):
    reservesweep.export(mariadb.url, view="summary", study="past", db=db)
    mariadb.run("CREATE TABLE mine (n int)")
    with mariadb.new_engine(**mode).connect() as connection:
        connection.exec_driver_sql("BEGIN")
        connection.exec_driver_sql("INSERT INTO mine VALUES (7)")
        with pytest.raises(reservesweep.InputError, match="would commit your open transaction"):
            reservesweep.export(connection, view="runs", db=db)
        reservesweep.export(connection, view="summary", study=STUDY, replace=True, db=db)
        assert connection.exec_driver_sql("SELECT DISTINCT study FROM summary, mine").all() == [
            (STUDY,)
        ]
        connection.rollback()
    assert mariadb.tables() == ["mine", "summary"] and not mariadb.run("SELECT * FROM mine")
    assert mariadb.run("SELECT DISTINCT study FROM summary") == [("past",)]


def test_a_failure_leaves_no_new_sqlite_file(cli, db, failing_last):
    cli.refusal(TWO, db, "-o", "sqlite:///new.db", code=1)
    assert not list(Path().iterdir())


def test_a_dropped_connection_writes_nothing(cli, db, postgres, monkeypatch):
    def drop(connection, *_):
        connection.exec_driver_sql("SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(5)")

    monkeypatch.setattr(tables, "_fill", drop)
    assert "was lost" in cli.refusal(TWO, db, "-o", postgres.url, code=1)
    assert not postgres.tables()


def test_within_the_callers_transaction_the_caller_decides(db, database):
    if database.is_mariadb:
        pytest.skip("MariaDB refuses to make a table there")
    with database.engine.connect() as connection:
        connection.begin()
        assert reservesweep.export(connection, view="runs", db=db) == ["runs"]
        connection.rollback()
        assert not database.tables()
        reservesweep.export(connection, view="runs", db=db)
        assert database.tables() == ["runs"]


def test_a_connection_that_commits_each_statement_keeps_the_tables(db, database):
    with database.new_engine(isolation_level="AUTOCOMMIT").connect() as connection:
        connection.exec_driver_sql("SELECT 1")
        reservesweep.export(connection, view="runs", db=db)
        assert len(database.run("SELECT * FROM runs")) == 2


def test_a_database_without_infinity_gets_null():
    batch = pa.record_batch({"x": [1.5, math.inf, math.nan], "name": list("abc")})
    assert [row["x"] for row in tables._finite(batch)] == [1.5, None, None]
