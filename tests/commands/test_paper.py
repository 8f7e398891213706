import csv
import json
import math
import re
from pathlib import Path

import pytest

import reservesweep
from reservesweep.commands.paper import figures, plan_of
from reservesweep.commands.paper.design import MIXED_THETAS, THETAS
from reservesweep.settings.commands import GridSettings
from reservesweep.sweep.execution import session
from tests.support import ROOT, Cli, estimates

REPLICATES = 30


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("paper")


@pytest.fixture(scope="module")
def printed(folder):
    line = f"paper --workers 0 --replicates {REPLICATES}"
    return Cli()(line, "-o", folder / "out", "--db", folder / "results.duckdb").stdout


@pytest.fixture(scope="module")
def ours(folder, printed):
    """Each row of the CSV files, by table, model and quantity."""
    rows = (x for path in folder.glob("out/*.csv") for x in csv.DictReader(path.open()))
    return {(row["table"], row["model"], row["quantity"]): row for row in rows}


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(figures, "save", lambda *_: None)


@pytest.mark.thorough
def test_it_writes_four_figures_and_prints_its_tables(folder, printed):
    for ending, start in ("pdf", b"%PDF"), ("png", b"\x89PNG"):
        assert [x.read_bytes()[:4] for x in folder.glob(f"out/figure*.{ending}")] == [start] * 4
    assert max(map(len, printed.splitlines())) <= 80
    for text in printed, (folder / "out/tables.md").read_text(encoding="utf-8"):
        assert "close to 3,400" in text and "20,514,566" in text and "25,972,947" in text
        assert f"Of {5 * REPLICATES} fits of G, 0 failed" in text


def test_g_runs_at_the_papers_sizes_and_all_in_one_run(folder, printed):
    db = folder / "results.duckdb"
    sizes = reservesweep.query("FROM summary", db=db, study="paper").groupby("model").theta
    assert list(sizes.get_group("G")) == list(sizes.get_group("G-cond")) == [10, 25, 50, 100, 250]
    assert list(sizes.get_group("F")) == THETAS
    assert list(reservesweep.query("FROM runs", db=db).ending) == ["finished"]


@pytest.mark.parametrize("model", ["mack", "A", "B"])
def test_macro_models_match_the_paper_to_the_unit(ours, model):
    for quantity in "mean_reserve", "rmsep":
        row = ours["table1", model, quantity]
        assert round(float(row["ours"])) == float(row["published"])


def test_the_crossover_is_the_closed_forms_within_its_error(ours):
    row = ours["crossovers", "D", "crossover_payments"]
    assert abs(float(row["ours"]) - 3490.4) < 3 * float(row["mcse"]) < 200


def test_gs_spread_and_its_error_come_from_the_stored_reserves(folder, ours):
    stored = estimates(folder / "results.duckdb", "model = 'G' AND theta = 10")["reserve"]
    deviations = stored.to_numpy() - stored.to_numpy().mean()
    sd, squares = deviations.std(ddof=1), deviations**2
    row = ours["table2", "G", "sd_reserve"]
    assert float(row["ours"]) == pytest.approx(sd)
    by_delta_method = squares.std(ddof=1) / math.sqrt(REPLICATES) / (2 * sd)
    assert float(row["mcse"]) == pytest.approx(by_delta_method, rel=0.03)


def test_the_figures_of_cells_show_the_stored_replicates(folder, printed):
    grid = plan_of(GridSettings(replicates=3)).grid
    future = grid.points[0].curve.dataset.data.layout.future
    for model, means in figures.mixed_means(grid).items():
        where = f"model = '{model}' AND theta = 10 AND replicate < 3"
        stored = estimates(folder / "results.duckdb", where)["reserve"].to_pylist()
        assert means[:, future].sum(axis=1) == pytest.approx(stored)


@pytest.mark.thorough
def test_plain_resume_finishes_it_and_then_nothing_is_left(cli, monkeypatch, no_figures):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(session, "_compute_pending", interrupt)
        cli("paper --workers 0 --replicates 1", code=130)
    planned = 7 * len(THETAS) + 2 * len(MIXED_THETAS)
    assert f"Computed {planned} estimates" in cli("resume --workers 0").stderr
    again = cli("paper --workers 0 --replicates 1 --format json")
    assert "Nothing to compute" in again.stderr
    assert {row["table"] for row in json.loads(again.stdout)} == {
        path.stem for path in Path("paper").glob("*.csv")
    }


@pytest.mark.slow
def test_other_scenarios_in_its_study_stay_out_of_the_tables(cli, no_figures):
    alone = cli("paper --workers 0 --replicates 4").stdout
    cli.compute(
        "run --workers 0 --replicates 4 --study paper --set alpha=2 --theta 10,100 --models B,D,G"
    )
    assert cli("paper --workers 0 --replicates 4").stdout == alone


def test_a_folder_that_cannot_be_made_is_refused_before_any_work(cli):
    Path("taken").touch()
    assert "a file has that name" in cli.refusal("paper -o taken")
    assert not Path("results.duckdb").exists()


@pytest.mark.slow
def test_the_manual_holds_the_tables_of_the_full_study(cli):
    cli("paper --workers 0")
    lines = re.findall(r"^\|.*", Path("paper/tables.md").read_text(encoding="utf-8"), re.MULTILINE)
    manual = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    assert lines and [line for line in lines if line not in manual] == []
