"""`studies delete`, `rename` and `merge`, against stores that were run that way from the start."""

import shutil
import zipfile
from pathlib import Path

import duckdb
import pytest

from reservesweep.store import tables, writer
from reservesweep.store.reader import reading
from tests.support import EXAMPLES, ROOT, Cli, estimates

pytestmark = pytest.mark.thorough

RUN = "run --workers 0 --replicates 3"
PLUGIN = f"--plugin '{EXAMPLES / 'lognormal_simulator.py'}'"
FLAKY = """
import os, reservesweep
@reservesweep.model
def flaky(data):
    return float(os.environ["RESERVE"])
"""


def rows_of(db, without=("run_events", "study_searches")):
    """Every private table. By default, those that record when they were written are left out."""
    names = [x.name for x in (tables.DATASETS, *tables.OF_STUDIES) if x.name not in without]
    with reading(Path(db)) as reader:
        return {name: sorted(map(repr, reader.rows(f"FROM {name}"))) for name in names}


def fill(cli, study, db):
    """A study with rows in every table, and with curves of a built-in simulator and a plugin."""
    where = f"--study '{study}' --db '{db}'"
    cli.compute(f"{RUN} {PLUGIN} --simulator lognormal --set sigma=0.5,1 --theta 5 {where}")
    cli.compute(f"{RUN} --simulator lifecycle --set inflation=0,0.1 --theta 20 --models B {where}")
    cli(f"find --workers 0 --precision 20% --set alpha=2 {where}")


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filled")
    for study in ("old", "Łódź"):
        fill(Cli(), study, folder / f"{study}.duckdb")
    return folder


def release_1(folder):
    """Four studies in format 1, with plans and results that wait in the spool."""
    with zipfile.ZipFile(ROOT / "tests/store/fixtures/format-1.zip") as archive:
        archive.extractall(folder)
    return folder / "results.duckdb"


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_list_of_tables_is_the_schemas(filled):
    with reading(filled / "old.duckdb") as reader:
        columns = reader.rows("FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid)")
    found = {}
    for column in columns:
        found.setdefault(column["table_name"], {})[column["column_name"]] = column["data_type"]
    listed = {table.name for table in (tables.DATASETS, *tables.OF_STUDIES)}
    assert found.keys() - listed == {"store_meta", "spool_ledger"}
    for table in tables.OF_STUDIES:
        own = found[table.name]
        assert set(table.ids) == {x for x in own if x.endswith("_id") and own[x] == "BIGINT"}
        assert ("study" in own) == (table.parent is None)
        assert ("dataset_id" in own) == table.has_dataset_id


def test_a_renamed_study_is_the_one_that_was_run_under_that_name(cli, filled):
    shutil.copy(filled / "old.duckdb", "results.duckdb")
    cli("studies rename old Łódź")
    assert rows_of("results.duckdb") == rows_of(filled / "Łódź.duckdb")
    for query in "SELECT curve_id FROM study_searches", "SELECT study, ending FROM runs":
        assert cli.sql(query) == cli.sql(query, "--db", filled / "Łódź.duckdb") != []
    assert "Nothing to compute" in cli("resume --workers 0").stderr


def test_deleting_says_what_will_go_asks_and_leaves_the_other_studies(cli, filled):
    shutil.copy(filled / "old.duckdb", "results.duckdb")
    before = rows_of("results.duckdb", without=())
    cli.compute(f"{RUN} --theta 10 --study it\\'s")
    cli.compute(f"{RUN} --theta 10 --study it\\'s --data", EXAMPLES / "triangle.csv")
    refused = cli("studies delete it\\'s", stdin="n\n", code=1).stderr
    assert "12 estimates of B, D in 2 scenarios, and 1 dataset that no other" in refused
    assert "--yes" in cli("studies delete it\\'s", stdin="", code=2).stderr
    assert len(cli.json("status")) == 2
    cli("studies delete it\\'s", stdin="y\n")
    assert rows_of("results.duckdb", without=()) == before
    cli("studies delete old --yes")
    assert not any(rows_of("results.duckdb", without=()).values())


def test_merged_stores_hold_what_one_machine_would_have(cli):
    parts = ["--theta 10,20", "--theta 20,30 --models mack,D --seed 1,2", "--theta 10 --study b"]
    cli.compute(f"{RUN} {parts[0]}")
    for part in parts[1:]:
        cli.compute(f"{RUN} {part} --db other.duckdb")
    for part in parts:
        cli.compute(f"{RUN} {part} --db whole.duckdb")
    assert "27 new estimates, and 3 that" in cli("studies merge other.duckdb").stderr
    assert rows_of("results.duckdb") == rows_of("whole.duckdb")
    once = rows_of("results.duckdb", without=())
    assert "0 new estimates" in cli("studies merge other.duckdb").stderr
    assert rows_of("results.duckdb", without=()) == once
    cli("studies merge other.duckdb --study b --db new.duckdb")
    assert estimates("new.duckdb") == estimates("whole.duckdb", "study = 'b'")


@pytest.mark.slow
def test_datasets_are_named_as_one_machine_would_have_named_them(cli, tmp_path):
    def run(name, corner, *stores):
        (tmp_path / name).write_text(f"year,1,2,3\n2020,{corner},50,10\n2021,120,60,\n2022,130,,\n")
        for db in stores:
            cli.compute(f"{RUN} --incremental --data {name} --theta {len(name)} --db {db}")

    run("paid.csv", 100, "results.duckdb", "whole.duckdb")
    run("paid.csv", 200, "other.duckdb", "whole.duckdb")
    run("the-same.csv", 100, "other.duckdb", "whole.duckdb")
    cli("studies merge other.duckdb")
    assert rows_of("results.duckdb") == rows_of("whole.duckdb")


def test_conflicts_are_refused_and_a_success_replaces_a_failure(cli, tmp_path, monkeypatch):
    def run(db, reserve, source=FLAKY):
        (tmp_path / "flaky.py").write_text(source)
        monkeypatch.setenv("RESERVE", reserve)
        cli.compute(f"{RUN} --plugin flaky.py --models flaky --theta 10 --db {db}")

    run("results.duckdb", "none")
    run("good.duckdb", "1")
    run("drifted.duckdb", "2")
    run("edited.duckdb", "1", FLAKY.replace("return", "return +"))
    assert "3 in place of failures" in cli("studies merge good.duckdb").stderr
    assert estimates("results.duckdb") == estimates("good.duckdb")
    before = files_in(tmp_path)
    assert "model flaky has version" in cli.refusal("studies merge edited.duckdb")
    assert "reserve of 1.00 in replicate 0 here" in cli.refusal("studies merge drifted.duckdb")
    assert files_in(tmp_path) == before


def test_a_dataset_without_a_format_is_not_merged_twice(cli, tmp_path):
    """Release 1 recorded none, so a part of the row's key is NULL."""
    source = release_1(tmp_path / "source")
    release_1(tmp_path)
    query = "SELECT dataset_id, format_version FROM stored_datasets ORDER BY ALL"
    before = cli.sql(query)
    cli("studies merge", source)
    assert cli.sql(query) == before and None in {row["format_version"] for row in before}


@pytest.mark.slow
def test_format_1_and_its_spool_work_on_both_sides_of_a_merge(cli, tmp_path):
    source, target = release_1(tmp_path / "source"), release_1(tmp_path / "target")
    before = files_in(source.parent)
    cli.compute(f"{RUN} --theta 10 --study new")
    cli("studies merge results.duckdb --db", target)
    cli("studies merge", source)
    assert rows_of("results.duckdb", without=()) == rows_of(target, without=())
    assert estimates("results.duckdb", "study <> 'new'") == estimates(source)
    assert files_in(source.parent) == before


@pytest.mark.slow
def test_a_renamed_study_of_release_1_resumes_to_the_same_rows(cli, tmp_path):
    untouched, _ = release_1(tmp_path / "untouched"), release_1(tmp_path)
    for study in (row["study"] for row in cli.json("status")):
        cli("studies rename", study, f"{study} 2")
    cli.compute("resume --workers 0 --study 'paper 2'")
    cli.compute("resume --workers 0 --study paper --db", untouched)
    renamed = estimates("results.duckdb").drop_columns("study")
    assert renamed == estimates(untouched).drop_columns("study")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("delete papre --yes", 'did you mean "paper"'),
        ("rename papre other", 'did you mean "paper"'),
        ("rename paper search", 'already a study "search"'),
        ("rename paper ' '", "needs a name"),
        ("merge results.duckdb", "into itself"),
        ("merge missing.duckdb", "no database at missing.duckdb"),
        ("merge finished.parquet", "not a reservesweep database"),
        ("merge slow.duckdb", "the fast engine here but the statsmodels engine"),
        ("delete paper --yes --db missing.duckdb", "no database"),
    ],
)
def test_a_refusal_changes_nothing_not_even_the_format(cli, tmp_path, line, words):
    release_1(tmp_path)
    if "slow" in line:
        cli.compute(
            f"{RUN} --theta 4 --models B --engine statsmodels --study paper --db slow.duckdb"
        )
    before = files_in(tmp_path)
    assert words in cli.refusal(f"studies {line}")
    assert files_in(tmp_path) == before


def test_none_runs_beside_a_coordinator_or_a_program_that_holds_the_file(cli, filled, monkeypatch):
    shutil.copy(filled / "old.duckdb", "results.duckdb")
    lines = ["delete old --yes", "rename old new", f"merge '{filled / 'Łódź.duckdb'}'"]
    with writer.writing(Path("results.duckdb")):
        for line in [*lines, "merge results.duckdb --db new.duckdb"]:
            assert "run is writing to" in cli.refusal(f"studies {line}", code=1)
    monkeypatch.setattr(writer, "_CHANGE_PATIENCE", 0.0)
    with duckdb.connect("results.duckdb"):
        assert "close it" in cli.refusal(f"studies {lines[0]}", code=1)
    assert [row["study"] for row in cli.json("status")] == ["old"]


@pytest.mark.slow
def test_what_a_run_left_before_it_stored_its_plan_is_no_obstacle(cli):
    for line in "rename a b", "merge other.duckdb":
        Path("results.duckdb").unlink(missing_ok=True)
        cli.compute(f"{RUN} --theta 10 --study b --models B --engine statsmodels")
        with duckdb.connect("results.duckdb") as store:
            store.execute("DELETE FROM study_plans; DELETE FROM replicate_results")
        cli.compute(f"{RUN} --theta 10 --study a")
        cli.compute(f"{RUN} --theta 10 --study b --db other.duckdb")
        cli(f"studies {line}")
        assert estimates("results.duckdb", "study = 'b'") == estimates("other.duckdb")
