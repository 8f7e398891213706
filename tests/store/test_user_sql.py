"""`query` writes no file, and still reads the user's own."""

import shutil

import pytest

from tests.support import Cli


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    db = tmp_path_factory.mktemp("small") / "results.duckdb"
    Cli().compute("run --workers 0 --theta 10 --replicates 2 --db", db)
    return db


@pytest.fixture(autouse=True)
def folder(cli, small, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copy(small, tmp_path)
    (tmp_path / "mine.csv").write_text("copy,b\n1,2\n")


@pytest.mark.parametrize(
    "sql",
    [
        "SET log_query_path = 'mine.csv'; SELECT 1",
        "PRAGMA log_query_path = 'mine.csv'; SELECT 1",
        "SET enable_profiling = 'json'; SET profiling_output = 'x.json'; SELECT 1",
        "FROM enable_logging(storage = 'file', storage_path = 'log.csv'); SELECT 1",
        "FROM enable_profiling(format = 'json', save_location = 'x.json'); SELECT 1",
        "CREATE PERSISTENT SECRET s (TYPE http)",
        "SET temp_directory = 'spill'",
        "SET lock_configuration = false",
        "/* é */ EXPLAIN (ANALYZE, FORMAT json) COPY summary TO 'mine.csv'",
        "EXPLAIN EXPORT DATABASE 'folder'",
        "WITH x AS ( /* é */ COPY summary TO 'mine.csv') SELECT 1",
        "FROM query('WITH x AS (COPY summary TO ''mine.csv'') SELECT 1')",
        "WITH x AS NOT MATERIALIZED (COPY summary TO 'mine.csv') SELECT 1",
        "WITH x AS ((COPY summary TO 'mine.csv')) SELECT 1",
        "ATTACH 'new.duckdb'",
    ],
)
def test_a_query_writes_no_file(cli, tmp_path, sql):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "quer" in cli.refusal("query", sql)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT sum(copy) AS n FROM 'mine.csv' WHERE 'Łódź to' <> '(copy'",
        "SELECT 1 AS n WHERE 'motor (copy) sent to Ann' <> 'filed as (copy of a letter) to Ann'",
        "WITH x AS (FROM query('SELECT 1 AS n')) FROM x WHERE 'motor (copy) sent to Ann' <> ''",
        "SELECT sum(copy) AS n FROM 'mine.csv' WHERE b::VARCHAR SIMILAR TO '2'",
        "SET threads = 1; SET TimeZone = 'UTC'; SET VARIABLE x = 1; SELECT getvariable('x') AS n",
        "CREATE TEMP MACRO one() AS 1; SELECT one() AS n",
        "SELECT count(*) AS n FROM (DESCRIBE summary) WHERE column_name = 'theta'",
    ],
)
def test_files_settings_and_macros_work(cli, sql):
    assert cli.sql(sql) == [{"n": 1}]


@pytest.mark.parametrize("explain", ["EXPLAIN", "explain analyze"])
def test_a_plan_is_printed_line_by_line(cli, explain):
    plan = cli("query", f"{explain} SELECT max(reserve) FROM estimates").stdout
    assert "replicate_results" in plan and len(plan.splitlines()) > 5
