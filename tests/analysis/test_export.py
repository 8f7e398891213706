import csv
import errno
import shutil
from pathlib import Path

import duckdb
import openpyxl
import pyarrow.parquet as pq
import pytest

import reservesweep
from reservesweep.analysis.export import streams, workbook
from reservesweep.store import database, sql, views
from tests.analysis.pages import NAMES, in_plain_duckdb, write_lines
from tests.analysis.surfaces import known_worlds
from tests.support import Cli, estimates

pytestmark = pytest.mark.thorough

RUN = "run --workers 0 --theta 50,250"
STUDIES = [*NAMES, "<r>&</r>", 'a, "b"']
SEED = 2**62 + 1


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "results.duckdb"
    for study in STUDIES:
        Cli().compute(f"{RUN} --replicates 3 --seed {SEED}", "--study", study, "--db", path)
    return path


@pytest.fixture(scope="module")
def with_futures(db):
    """The same, and rows for the views that need outcomes or many worlds."""
    path = shutil.copy(db, db.with_name("futures.duckdb"))
    more = {"study": "o'brien", "db": path, "workers": 0}
    reservesweep.run(simulator="compound", theta=50, replicates=3, seed=SEED, **more)
    lines = write_lines(path.with_name("lines.csv"), NAMES)
    reservesweep.backtest(lines, by="line", valuation=2004, **more)
    reservesweep.assess("ukmotor", models="mack", output=path.with_suffix(".html"), **more)
    known = f"--plugin {known_worlds.__file__} --simulator known --models steady,nimble"
    worlds = "--theta 100 --set shock=0..1 --set noise=0..1 --sample 64 --study worlds"
    Cli().compute(f"run --workers 0 {known} {worlds} --db", path)
    return path


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def in_order(rows):
    return sorted(rows, key=lambda x: [x[k] for k in ("study", "scenario", "replicate", "model")])


def test_parquet_holds_the_estimates_exactly(tmp_path, db):
    path = reservesweep.export(tmp_path / "all.parquet", db=db)
    assert in_order(pq.read_table(path).to_pylist()) == estimates(db).to_pylist()


def test_csv_keeps_every_digit_and_disarms_formulas(cli, db):
    cli("export -o all.CSV --db", db)
    rows = read_csv("all.CSV")
    assert sorted(float(row["msep"]) for row in rows) == sorted(estimates(db)["msep"].to_pylist())
    assert {row["study"] for row in rows} == {"'=1+1", *STUDIES[1:]}
    assert {(row["seed"], row["outcome"]) for row in rows} == {(str(SEED), "")}


@pytest.mark.parametrize("view", views.NAMES)
def test_each_view_can_be_chosen_for_one_study(cli, with_futures, view):
    db = with_futures
    study = "worlds" if view in views.FITTED else "o'brien"
    cli(f"export -o out.csv --view {view} --db", db, "--study", study)
    expected = in_plain_duckdb(db, f"FROM {view} WHERE study = {sql.literal(study)}")
    rows = read_csv("out.csv")
    assert len(rows) == len(expected) and list(rows[0]) == list(expected[0])


def test_a_workbook_has_a_sheet_for_each_view_and_text_stays_text(cli, db):
    cli("export -o all.xlsx --db", db)
    book = openpyxl.load_workbook("all.xlsx")
    assert set(book.sheetnames) == set(views.EXPORTED)
    assert not any(x.data_type == "f" for sheet in book for row in sheet for x in row)
    header, *values = book["estimates"].values
    rows = in_order(dict(zip(header, row, strict=True)) for row in values)
    assert [row["study"] for row in rows] == estimates(db)["study"].to_pylist()
    assert [x["msep"] for x in rows] == pytest.approx(estimates(db)["msep"].to_pylist(), rel=1e-15)
    assert {row["seed"] for row in rows} == {str(SEED)}


def test_a_view_too_long_for_excel_is_refused_with_advice_that_works(cli, db, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 71)
    complaint = cli.refusal("export -o all.xlsx --db", db)
    assert "estimates has 72 rows" in complaint and "--view summary,crossovers" in complaint
    assert not list(Path().iterdir())
    cli("export -o all.xlsx --view summary,crossovers --db", db)
    assert openpyxl.load_workbook("all.xlsx").sheetnames == ["summary", "crossovers"]


def test_spooled_rows_are_exported_once(cli):
    cli.compute(f"{RUN} --replicates 2")
    with duckdb.connect("results.duckdb", read_only=True):
        cli.compute(f"{RUN} --replicates 5")
    assert len(in_plain_duckdb("results.duckdb", "FROM estimates")) == 8
    cli("export -o all.parquet")
    cli("export -o copy.duckdb")
    everything = estimates("results.duckdb").to_pylist()
    assert len(everything) == 20
    assert in_order(pq.read_table("all.parquet").to_pylist()) == everything
    assert in_order(in_plain_duckdb("copy.duckdb", "FROM estimates")) == everything


def test_a_snapshot_of_an_unfinished_study_resumes_to_the_same_results(cli):
    cli.compute(f"{RUN} --replicates 6")
    finished = estimates("results.duckdb")
    with duckdb.connect("results.duckdb") as connection:
        connection.execute("DELETE FROM replicate_results WHERE replicate > 1")
    cli("export -o copy.duckdb")
    assert {path.name for path in Path().iterdir()} == {"results.duckdb", "copy.duckdb"}
    assert "Computed 16 estimates" in cli("resume --workers 0 --db copy.duckdb").stderr
    assert estimates("copy.duckdb") == finished


@pytest.mark.slow
def test_a_snapshot_copies_every_table_and_of_one_study_nothing_else(cli, tmp_path):
    lines = write_lines(tmp_path / "lines.csv", ["motor"])
    find = "find --workers 0 --precision 20% --budget 300 --theta 50,250 --study"
    cli(find, "shared")
    cli("assess ukmotor --models mack --workers 0 --study shared")
    cli("run --simulator compound --theta 5 --precision 50% --workers 0 --study shared")
    alone = contents("results.duckdb")
    # An assessed study has no surfaces, so the other one fills that table.
    assert [table for table, rows in alone.items() if not rows] == ["study_answers"]
    worlds = "--simulator lifecycle --theta 20..40 --set shock=0..0.1 --sample 64 --replicates 2"
    cli(f"run {worlds} --models mack,ppcf --workers 0 --study sample")
    assert all(contents("results.duckdb").values())
    cli(find, "private", "--data", lines, "--by", "line", "--valuation", "2004", "--cumulative")
    cli("export -o all.duckdb")
    cli("export -o one.duckdb --study shared")
    assert contents("all.duckdb") == contents("results.duckdb") != alone
    assert contents("one.duckdb") == alone


def contents(path):
    query = "SELECT table_name FROM duckdb_tables()"
    tables = {row["table_name"] for row in in_plain_duckdb(path, query)}
    return {
        table: sorted(map(repr, in_plain_duckdb(path, f"FROM {table}")))
        for table in tables - {"store_meta", "spool_ledger"}
    }


def test_no_database_is_overwritten_under_any_name(cli, db):
    before = db.read_bytes()
    Path("link.csv").symlink_to(db)
    for output in db, "link.csv":
        assert "left alone" in cli.refusal("export --db", db, "-o", output)
    assert db.read_bytes() == before


@pytest.mark.parametrize(
    ("output", "module", "step"),
    [
        ("old.csv", streams, "_inert"),
        ("old.xlsx", workbook, "write_cell"),
        ("old.duckdb", database, "create"),
    ],
)
def test_a_full_disk_leaves_the_earlier_file_and_nothing_else(
    cli, db, monkeypatch, output, module, step
):
    original = getattr(module, step)

    def and_then_fail(*arguments):
        original(*arguments)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(module, step, and_then_fail)
    Path(output).write_text("earlier")
    assert "No space left" in cli.refusal(f"export -o {output} --db", db, code=1)
    assert [(x.name, x.read_text()) for x in Path().iterdir()] == [(output, "earlier")]


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("-o out.json", "end out.json in .parquet, .csv, .xlsx, .duckdb"),
        ("-o out.csv --view sumary", 'did you mean "summary"'),
        ("-o out.csv --view summary --view runs", "holds one view"),
        ("-o out.duckdb --view summary", "leave out --view"),
        ("-o nowhere/out.csv", "folder that does not exist"),
        ("-o out.csv --study none", 'unknown study "none"'),
    ],
)
def test_a_bad_request_writes_nothing(cli, db, flags, complaint):
    assert complaint in cli.refusal(f"export {flags} --db", db)
    assert not list(Path().iterdir())
