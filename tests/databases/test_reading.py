import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa

import reservesweep
from reservesweep.inputs import ReadOptions, read
from reservesweep.inputs.sources import database as source
from reservesweep.inputs.sources import sheet
from tests.inputs.portfolio import as_csv, ledger
from tests.inputs.support import only, refusal, reserve

AT = {"valuation": "2021"}
CELLS = (
    "(2020, 1, 100), (2020, 2, 50), (2020, 3, 15), (2021, 1, 200), (2021, 2, 100), (2022, 1, 300)"
)


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "payments.csv"
    path.write_text(as_csv(ledger(60)), encoding="utf-8")
    return path


def add_cells(database, name="cells"):
    quoted = '"' + name.replace('"', '""') + '"'
    database.run(
        f"CREATE TABLE {quoted} (origin int, lag int, incremental_paid numeric(12, 2))",
        f"INSERT INTO {quoted} VALUES {CELLS}",
    )


@pytest.mark.parametrize("cells_at_once", [56, 10**6])
def test_a_table_gives_the_same_dataset_as_its_file(book, file, monkeypatch, cells_at_once):
    monkeypatch.setattr(source, "_CELLS_AT_ONCE", cells_at_once)
    dataset = only(book.url, table="payments", **AT)
    assert (dataset.name, dataset.digest) == ("payments", only(file, **AT).digest)


def test_a_query_is_sent_as_typed(book, file):
    query = "-- :a\nSELECT * FROM payments WHERE region LIKE 'N%' AND region <> '%s; :b DROP';\n"
    expected = only(file, where="region=Nord", **AT)
    dataset = only(book.url, sql=query, **AT)
    assert (dataset.name, reserve(dataset.data)) == ("query", reserve(expected.data))


def test_python_takes_a_url_object_an_engine_and_a_connection(database):
    add_cells(database)
    with database.engine.connect() as connection:
        for given in database.engine.url, database.engine, connection:
            rows = reservesweep.fit(given, table="cells", models="mack")
            assert rows.reserve.tolist() == [pytest.approx(225)]
        assert not connection.closed and not connection.in_transaction()


@pytest.mark.parametrize(
    "line",
    [
        "fit --models mack",
        "backtest --models mack",
        "run --workers 0 --simulator compound --theta 50 --replicates 3 --data",
        pytest.param(
            "find --workers 0 --precision 50% --budget 128 --theta 50,250 --data",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_command_gives_the_same_rows_from_a_table_and_a_file(
    cli, sqlite, file, monkeypatch, line
):
    rows = cli.json(line, sqlite.add_payments().url, "--table", "payments", "--valuation", 2021)
    monkeypatch.setenv("RESERVESWEEP_DB", "another.duckdb")
    assert rows and rows == cli.json(line, file, "--valuation", 2021)


def test_a_study_file_finds_a_sqlite_file_beside_itself(cli, sqlite, tmp_path, monkeypatch):
    add_cells(sqlite)
    (tmp_path / "study.toml").write_text('data = "sqlite:///book.db"\ntable = "cells"')
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    rows = cli.json("run ../study.toml --workers 0 --theta 10 --replicates 2")
    assert {row["dataset"] for row in rows} == {"cells"}


def test_claims_and_exposures_may_be_tables_too(book, file):
    book.run(
        "CREATE VIEW paid AS SELECT claim_id, payment_date, amount FROM payments",
        "CREATE VIEW claims AS SELECT DISTINCT claim_id, accident_date FROM payments",
        "CREATE TABLE premiums (origin int, premium float)",
        "INSERT INTO premiums VALUES (2018, 5), (2019, 6), (2020, 7), (2021, 8)",
    )
    further = {"claims": f"{book.url}#claims", "with_": {"exposure": f"{book.url}#premiums"}}
    data = only(book.url, table="paid", **further, **AT).data
    assert reserve(data) == pytest.approx(reserve(only(file, **AT).data))
    assert data.array("exposure").tolist() == [5, 6, 7, 8]
    assert "URL#TABLE" in refusal(book.url, table="paid", claims=book.url)


@pytest.mark.parametrize(
    "name", ['x"; DROP TABLE cells; --', "Paid 100% :a ?", "%(a)s", "a.b", "select", "Łódź"]
)
def test_a_tables_name_stays_text(database, name):
    add_cells(database)
    add_cells(database, name)
    assert reserve(only(database.url, table=name).data) == pytest.approx(225)
    assert database.tables() == sorted(["cells", name])


def test_a_columns_name_stays_text(database):
    add_cells(database)
    name = "x); DROP TABLE cells; -- 5%"
    database.run(f'ALTER TABLE cells RENAME COLUMN incremental_paid TO "{name}"')
    dataset = only(database.url, table="cells", columns={"amount": name}, cumulative=False)
    assert reserve(dataset.data) == pytest.approx(225)


def test_a_table_is_found_in_any_case_and_in_its_schema(database):
    add_cells(database, "Cells")
    schema = sa.inspect(database.engine).default_schema_name
    assert only(database.url, table=f"{schema}.CELLS").name == "Cells"


def test_rows_come_in_the_order_of_the_primary_key(database):
    database.run(
        "CREATE TABLE keyed (name varchar(9) PRIMARY KEY, n int)",
        "INSERT INTO keyed VALUES ('b', 2), ('c', 3), ('a', 1)",
    )
    _, frame = source.database_sheet(database.url, ReadOptions(table="keyed"))
    assert frame.rows() == [["name", "n"], ["a", 1], ["b", 2], ["c", 3]]


def test_sqlite_numbers_keep_their_point_among_texts_with_a_decimal_comma(sqlite):
    sqlite.run(
        "CREATE TABLE t (origin, lag, incremental_paid)",
        "INSERT INTO t VALUES (2020, 1, 1.234), (2020, 2, '1.000,50'), (2021, 1, 7), (2021, 2, '')",
    )
    assert only(sqlite.url, table="t").data.latest.tolist() == [1001.734, 7]


def test_postgresqls_own_types_are_read(postgres):
    postgres.run(
        f"ALTER DATABASE {postgres.engine.url.database} SET timezone = 'Europe/Paris'",
        "CREATE TABLE t (claim_id uuid, accident_date timestamptz, payment_date timestamp,"
        " amount numeric, notes jsonb, scan bytea, litigated bool, region char(8))",
        "INSERT INTO t SELECT md5(a)::uuid, a::timestamptz, p::timestamp, x, '{\"a\": [1]}',"
        " '\\xff00', x > 60, 'north' FROM (VALUES"
        " ('2020-01-01 00:30', '2020-12-31 23:59:59.5', 100.125),"
        " ('2020-01-01 00:30', '2021-06-01', 50),"
        " ('2021-01-01 00:30', '2021-12-31', 200)) AS v (a, p, x)",
    )
    data = only(postgres.url, table="t", grain="year").data
    assert data.triangle.latest.tolist() == [150.125, 200]


def test_a_table_past_the_limit_is_refused_before_any_row_is_fetched(book, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_PAYMENTS", 100)
    monkeypatch.delattr(source, "_batches")
    assert "has more than 100 rows" in refusal(book.url, table="payments")


def test_a_query_past_the_limit_is_refused_before_the_database_reaches_its_end(
    database, monkeypatch
):
    """Row 5,000 cannot be computed, so only a streamed query is refused for its length."""
    monkeypatch.setattr(sheet, "MAX_PAYMENTS", 100)
    monkeypatch.setattr(source, "_CELLS_AT_ONCE", 60)
    add_cells(database)
    if database.is_mariadb:
        pytest.skip("MariaDB computes the whole of a recursive query first")
    query = (
        "WITH RECURSIVE t (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t WHERE n < 9000) "
        "SELECT abs(-9223372036854770808 - n) AS big FROM t"
    )
    assert "has more than 100 rows" in refusal(database.url, sql=query)
    monkeypatch.setattr(sheet, "MAX_PAYMENTS", 10_000)
    assert "cannot read" in refusal(database.url, sql=query)


@pytest.mark.filterwarnings("error")
def test_mariadb_is_not_left_to_send_the_rest_of_a_query_past_the_limit(mariadb, monkeypatch):
    """The query has no end in sight, so to drain it would hang the test."""
    monkeypatch.setattr(sheet, "MAX_PAYMENTS", 100)
    monkeypatch.setattr(source, "_CELLS_AT_ONCE", 60)
    mariadb.run("CREATE TABLE mine (n int)")
    with mariadb.engine.connect() as connection:
        connection.exec_driver_sql("INSERT INTO mine VALUES (7)")
        for given in mariadb.url, mariadb.engine, connection:
            assert "more than 100 rows" in refusal(given, sql=f"SELECT * FROM seq_1_to_{10**15}")
        assert len(connection.exec_driver_sql("SELECT * FROM mine, seq_1_to_200").all()) == 200


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({}, "with --table or --sql (it has payments)"),
        ({"table": "paymnets"}, 'did you mean "payments"'),
        ({"table": ""}, 'unknown table ""'),
        ({"table": "payments", "sql": "SELECT 1"}, "choose one of --table and --sql"),
        ({"table": "payments", "sheet": "a"}, "--sheet does not apply to a database"),
        ({"sql": "SELECT nothing_such FROM payments"}, "nothing_such"),
        ({"sql": "SELECT * FROM payments WHERE amount < 0"}, "has no rows"),
    ],
)
def test_a_bad_request_is_refused_in_one_line(book, options, complaint):
    message = refusal(book.url, **options)
    assert complaint in message and "\n" not in message


def test_a_bad_value_is_placed_by_its_table_and_row(sqlite):
    add_cells(sqlite)
    sqlite.run("UPDATE cells SET incremental_paid = '1.2.3' WHERE lag = 3")
    assert f'table "cells" of {sqlite.url}, row 3' in refusal(sqlite.url, table="cells")


def test_a_database_is_not_stacked_with_files(sqlite, file):
    assert "read alone" in refusal([sqlite.url, str(file)])


def test_a_database_in_memory_is_read_through_its_engine():
    engine = sa.create_engine("sqlite://")
    wide = {"origin": [2020, 2021, 2022], 1: [100, 200, 300], 2: [150, 300, None]}
    pd.DataFrame(wide | {3: [165, None, None]}).to_sql("wide", engine, index=False)
    (dataset,) = read(engine, ReadOptions(table="wide", cumulative=True)).datasets
    assert reserve(dataset.data) == pytest.approx(225)


def test_sqlalchemy_and_sqlglot_are_not_imported_for_files(file):
    script = (
        "import sys, reservesweep, reservesweep.cli, reservesweep.analysis.export;"
        "reservesweep.fit(sys.argv[1], valuation=2021, models='mack');"
        "sys.exit('sqlalchemy' in sys.modules or 'sqlglot' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, file], check=True)
