"""The store without any faults; those are in tests/faults."""

import sqlite3

import duckdb
import pytest

from reservesweep.store.writer import Writer
from tests.support import estimates

SMALL = "run --workers 0 --theta 10,20 --models B,D --replicates 20"


def foreign_duckdb(path):
    with duckdb.connect(str(path)) as connection:
        connection.execute("CREATE TABLE estimates AS SELECT 1 AS precious")


def foreign_sqlite(path):
    connection = sqlite3.connect(path)
    connection.execute("CREATE TABLE precious (x)")
    connection.close()


@pytest.mark.parametrize("command", [SMALL, "resume", "status", "query 'SELECT 1'", "crossover"])
@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("other.duckdb", foreign_duckdb),
        ("other.sqlite", foreign_sqlite),
        ("paid.csv", lambda path: path.write_text("a,b\n1,2\n")),
        ("empty.duckdb", lambda path: path.touch()),
    ],
)
def test_a_file_that_is_not_ours_is_refused_and_left_alone(cli, tmp_path, command, name, make):
    make(tmp_path / name)
    before = (tmp_path / name).read_bytes()
    assert "not a reservesweep database" in cli.refusal(f"{command} --db {name}")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {name: before}


def test_a_newer_format_is_refused_with_advice(cli):
    cli.compute(SMALL)
    with duckdb.connect("results.duckdb") as connection:
        connection.execute("UPDATE store_meta SET format_version = format_version + 1")
    assert "upgrade reservesweep" in cli.refusal("status")
    assert "upgrade reservesweep" in cli.refusal(SMALL)


def test_reading_a_missing_database_creates_none(cli, tmp_path):
    assert "no database" in cli.refusal("resume")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name", ["it's [a]*=1/a b.duckdb", "temp.duckdb", ":memory:", "md:x", "x.csv"]
)
@pytest.mark.thorough
def test_spooled_rows_are_read_and_later_folded_in_under_any_name(cli, tmp_path, monkeypatch, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "_fold", lambda *args, **kwargs: 0)
        cli.compute(SMALL, "--db", name)
    spooled = estimates(name)
    assert spooled.num_rows == 80 and (tmp_path / f"{name}.spool").is_dir()
    cli.compute("resume --db", name)
    assert estimates(name) == spooled and not (tmp_path / f"{name}.spool").exists()


def test_a_deleted_databases_spool_stays_out_of_a_new_one(cli, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "_fold", lambda *args, **kwargs: 0)
        cli.compute(SMALL)
    (tmp_path / "results.duckdb").unlink()
    cli.compute("run --workers 0 --theta 10 --replicates 3")
    assert estimates("results.duckdb").num_rows == 6


def test_the_environment_names_the_default_database(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("RESERVESWEEP_DB", "other.duckdb")
    cli.compute(SMALL)
    assert [path.name for path in tmp_path.iterdir()] == ["other.duckdb"]


def test_a_run_records_its_versions_and_times(cli):
    cli.compute(SMALL)
    (run,) = cli.sql("FROM runs")
    assert run["ending"] == "finished" and run["started_at"] < run["ended_at"]
    assert run["versions"]["duckdb"] == duckdb.__version__


def test_a_run_killed_before_its_plan_is_stored_is_not_taken_for_finished(cli):
    cli.compute(SMALL)
    with duckdb.connect("results.duckdb") as connection:
        connection.execute("DELETE FROM study_plans; DELETE FROM replicate_results")
    assert "Nothing to compute" not in cli.refusal("resume")
    assert "Computed 80" in cli(SMALL).stderr
