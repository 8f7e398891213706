"""`run`, `resume` and `status`, as a user meets them."""

from functools import partialmethod

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reservesweep.reserving.simulators.split import closed_form_crossover
from reservesweep.sweep.execution.clusters.local import InProcess
from reservesweep.sweep.execution.session import Session
from tests.reserving.triangles import classic
from tests.support import EXAMPLES, estimates

SMALL = "run --workers 0 --theta 10,20 --models B,D --replicates 20"


def standard_errors_apart(crossover, payments):
    error = (crossover["payments_high"] - crossover["payments_low"]) / (2 * 1.96)
    return abs(crossover["payments"] - payments) / error


def test_the_main_job_runs_on_local_workers_and_ends_with_the_crossover(cli):
    result = cli("run --workers 2 --db results.duckdb", EXAMPLES / "ukmotor.toml")
    assert "D's claimed MSEP drops below B's at 3,4" in result.stdout
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert cli.json("status")[0]["stored"] == 50_000
    (crossover,) = cli.json("crossover")
    assert standard_errors_apart(crossover, 3490.8) < 3 and not crossover["coarse"]
    curve = {x["theta"]: x for x in cli.sql("FROM summary WHERE model = 'D'")}
    for theta, known, rounding in (10, 5.56e6, 5e3), (50, 2.672e6, 500), (250, 1.209e6, 500):
        assert curve[theta]["rmsep"] == approx(known, abs=4 * curve[theta]["rmsep_mcse"] + rounding)


@pytest.mark.parametrize(
    ("name", "alpha"), [("ukmotor", 2), pytest.param("genins", 1, marks=pytest.mark.slow)]
)
def test_a_sweep_of_a_csv_agrees_with_the_closed_form(cli, name, alpha):
    triangle = classic(name).data
    lags = range(1, triangle.layout.shape[1] + 1)
    pd.DataFrame(triangle.cumulative, lags, lags).to_csv("own.csv", index_label="origin")
    cli.compute(f"run --workers 0 --data own.csv --set alpha={alpha} --replicates 500")
    expected = closed_form_crossover(triangle, alpha) * triangle.layout.n_cells
    assert standard_errors_apart(cli.json("crossover")[0], expected) < 3


@pytest.mark.thorough
def test_workers_order_and_extension_change_no_row(cli):
    cli.compute(
        "run --db a.duckdb --workers 2 --theta 5,30 --models B,D,F,G --seed 1,2 --replicates 60"
    )
    for grid in (
        "--theta 30 --models G --seed 2 --replicates 7",
        "--theta 30,5.0 --models D,B --seed 2,1 --replicates 33 --set alpha=1",
        "--theta 5,30 --models G,F,D,B --seed 1:2 --replicates 60",
    ):
        cli.compute(f"run --db b.duckdb --workers 0 {grid}")
    assert estimates("a.duckdb").num_rows == 960
    assert estimates("a.duckdb") == estimates("b.duckdb")


def test_the_engines_agree_on_the_same_draws(cli):
    grid = "run --workers 0 --theta 3,40 --models mack,A,B,C,D,F --replicates 4"
    cli.compute(f"{grid} --db fast.duckdb")
    cli.compute(f"{grid} --db slow.duckdb --engine statsmodels")
    fast, slow = estimates("fast.duckdb"), estimates("slow.duckdb")
    engines = dict(zip(slow["model"].to_pylist(), slow["engine"].to_pylist(), strict=True))
    # Mack's model has no second engine.
    assert engines == dict.fromkeys("ABCDF", "statsmodels") | {"mack": "fast"}
    for name in ("n_payments", "reserve", "msep", "process_var", "estimation_var", "dispersion"):
        np.testing.assert_allclose(fast[name].to_numpy(), slow[name].to_numpy(), rtol=1e-8)
    assert fast["msep"] != slow["msep"]


def test_one_study_does_not_mix_engines(cli):
    cli.compute(SMALL)
    assert "with the fast engine" in cli.refusal(f"{SMALL} --engine statsmodels")


@pytest.mark.thorough
def test_resume_needs_only_the_database_and_fills_any_gaps(cli, tmp_path):
    (tmp_path / "own.csv").write_bytes((EXAMPLES / "triangle.csv").read_bytes())
    cli.compute("run --workers 0 --data own.csv --theta 5,6 --replicates 3000 --study mine")
    whole = estimates("results.duckdb")
    (tmp_path / "own.csv").unlink()
    with duckdb.connect("results.duckdb") as connection:
        gaps = (
            "hash(replicate, model_id) % 97 = 0 OR replicate BETWEEN 1000 AND 2100 OR replicate = 0"
        )
        (count,) = connection.execute(f"DELETE FROM replicate_results WHERE {gaps}").fetchone()
    assert cli.json("status")[0]["pending"] == count
    assert f"Computed {count:,} estimates" in cli("resume --workers 0").stderr
    assert estimates("results.duckdb") == whole


def test_nothing_to_do_starts_no_cluster(cli, monkeypatch):
    cli.compute(SMALL)
    monkeypatch.delattr("reservesweep.sweep.execution.clusters.Launcher.executor")
    monkeypatch.delattr("reservesweep.sweep.execution.processes.children.start")
    assert "Nothing to compute" in cli("resume").stderr
    assert "Nothing to compute" in cli(SMALL).stderr


def test_a_chore_is_done_each_time_that_the_coordinator_waits_in_vain(cli, monkeypatch):
    events = []
    collect, extend = InProcess.collect, Session.extend

    def late(executor):
        events.append("returned" if len(events) % 3 else "waited")
        return collect(executor) if events[-1] == "returned" else []

    chores = [lambda: events.append("chore")] * 1000
    monkeypatch.setattr(InProcess, "collect", late)
    monkeypatch.setattr(Session, "extend", partialmethod(extend, meanwhile=chores))
    cli.compute(SMALL)
    assert events == ["waited", "chore", "returned"] * max(len(events) // 3, 1)
    assert cli.json("status")[0]["pending"] == 0


def test_a_dry_run_counts_what_is_stored_and_writes_nothing(cli, tmp_path):
    larger = "run --dry-run --theta 10,20,30 --replicates 50"
    assert cli.json(larger)[0]["pending"] == 300 and not list(tmp_path.iterdir())
    cli.compute(SMALL)
    before = (tmp_path / "results.duckdb").read_bytes()
    (size,) = cli.json(larger)
    assert (size["planned"], size["stored"], size["pending"]) == (300, 80, 220)
    assert (tmp_path / "results.duckdb").read_bytes() == before


def test_a_study_file_does_the_same_and_flags_override_it(cli, tmp_path):
    (folder := tmp_path / "elsewhere").mkdir()
    text = 'theta = [10, "20"]\nmodels = "B,D"\nreplicates = 5\ndb = "a.duckdb"\n[set]\nalpha = 2\n'
    (folder / "study.toml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    cli.compute("run elsewhere/study.toml --workers 0 --replicates 20 --set rho=0.5")
    cli.compute(f"{SMALL} --set alpha=2 --set rho=0.5")
    assert estimates(folder / "a.duckdb") == estimates("results.duckdb")


@pytest.mark.thorough
def test_data_is_known_by_its_content_not_its_name(cli, tmp_path):
    text = "100,150,170,175\n210,290,340,\n300,470,,\n400,,,\n"
    (tmp_path / "a.csv").write_text(text)
    (tmp_path / "b.csv").write_text(text)
    cli.compute(f"{SMALL} --data a.csv")
    assert "Nothing to compute" in cli(f"{SMALL} --data b.csv").stderr
    (tmp_path / "a.csv").write_text(text.replace("400", "401"))
    cli.compute(f"{SMALL} --data a.csv")
    first, second = (row["dataset"] for row in cli.json("crossover"))
    assert first == "a" and second.startswith("a~")


def test_each_key_gets_a_crossover_and_a_bad_key_stops_nothing(cli, tmp_path):
    lines = pd.read_csv(EXAMPLES / "lines.csv")
    empty = lines[lines.line == lines.line[0]].assign(line="dormant", paid=0)
    pd.concat([lines, empty]).to_csv("lines.csv", index=False)
    flags = f"--data lines.csv --by line --valuation {lines.origin.max()}"
    assert "skipping lines/dormant" in cli(f"run --workers 0 --replicates 30 {flags}").stderr
    found = {row["dataset"]: row["status"] for row in cli.json("crossover")}
    assert found == {f"lines/{name}": "found" for name in lines.line}


@pytest.mark.parametrize(
    "text",
    [
        "100,150\n200,320\n300,430\n350,540\n400,\n",
        ",,160,170,172\n,300,340,355,\n210,330,360,,\n300,470,,,\n400,,,,\n",
        "100,150,170,180,183\n210,,340,365,\n190,300,330,,\n300,470,,,\n400,,,,\n",
    ],
    ids=["trapezoid", "missing corner", "hole"],
)
@pytest.mark.thorough
def test_untidy_shapes_sweep_to_the_reserves_that_fit_gives(cli, tmp_path, text):
    (tmp_path / "shape.csv").write_text(text)
    fitted = {x["model"]: x for x in cli.json("fit shape.csv --cumulative --models mack,B")}
    flags = "--data shape.csv --cumulative --theta 5 --models mack,B,D,F,G --replicates 5"
    for row in cli.json(f"run --workers 0 {flags}"):
        expected = fitted["mack" if row["model"] == "mack" else "B"]
        assert row["failed"] == (5 if expected["status"] == "failed" else 0)
        if row["model"] in ("mack", "B", "D"):
            assert row["mean_reserve"] == approx(expected["reserve"], rel=1e-3)


def test_failures_are_results_and_the_summary_counts_them(cli):
    result = cli("run --workers 0 --simulator compound --theta 0.3 --replicates 50")
    failed = cli.sql("FROM estimates WHERE status = 'failed'")
    assert f"{len(failed)} estimates failed" in result.stdout
    assert failed and all(row["reserve"] is None and row["message"] for row in failed)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--theta 10,abc", 'theta must be a number, not "abc"'),
        ("--theta 1e9", "limit is 20,000,000"),
        ("--models B,mac", 'did you mean "mack"'),
        ("--models d", 'did you mean "D"'),
        ("--models B:x", 'unknown option "x"'),
        ("--simulator splat", 'did you mean "split"'),
        ("--set alpah=2", 'did you mean "alpha"'),
        ("--set alpha", "NAME=VALUE"),
        ("--set rho=2", "from -1 to 1"),
        ("--replicates 0", "at least 1"),
        ("--replicates many", "--replicates"),
        ("--replicates 2000000000", "limit is 2,000,000,000"),
        ("--theta 1:2000 --set alpha=1:1000", "limit is 1,000,000"),
        ("--models open-claims", "report dates or counts, which the split simulator"),
        ("--simulator compound --models G", "needs claim ids"),
        ("--simulator lifecycle --data ukmotor", "uses no data"),
        ("--data missing.csv", "missing.csv"),
        ("--cumulative --incremental", "choose one"),
        ("--workers -1", "--workers"),
        ("--db no/such/folder.duckdb", "does not exist"),
        ("--db what?.duckdb", "DuckDB cannot"),
        ("--study ''", "name"),
        ("missing.toml", "cannot read"),
        ("--thetas 10", "--theta"),
    ],
)
def test_a_bad_request_gets_one_line_and_changes_nothing(cli, tmp_path, flags, words):
    assert words in cli.refusal(f"run {flags}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("replicate = 10", 'did you mean "replicates"'),
        ("replicates = 'many'", "replicates should be a valid integer"),
        ("replicates = true", "not true or false"),
        ("engine = 'quick'", "'fast' or 'statsmodels'"),
        ("theta = ", "not valid TOML"),
        ("theta = {a = 1}", "theta must be a number"),
        ("data = 5", "data"),
    ],
)
def test_a_bad_study_file_names_its_fault(cli, tmp_path, text, words):
    (tmp_path / "study.toml").write_text(text)
    assert words in cli.refusal("run study.toml")


@pytest.mark.thorough
def test_resume_names_the_other_studies_that_are_unfinished(cli, monkeypatch):
    small = "run --workers 0 --theta 10 --replicates 2"
    cli.compute(small)
    with monkeypatch.context() as patch:
        patch.setattr("reservesweep.sweep.execution.session.Session.complete", lambda *_: None)
        cli.compute(f"{small} --study mine")
    assert "Still unfinished: mine" in cli("resume").stderr


@pytest.mark.thorough
def test_retrying_one_studys_failures_leaves_those_of_another(cli):
    failing = "run --workers 0 --simulator compound --theta 0.3 --replicates 50"
    for study in "first", "second":
        cli.compute(f"{failing} --study {study}")
    before = cli.json("status")
    notes = cli("resume --workers 0 --study first --retry-failed").stderr
    assert f"Trying {before[0]['failed']} failed" in notes and cli.json("status") == before


def test_a_study_file_lists_worlds_that_combine_with_set(cli, tmp_path):
    worlds = "[[worlds]]\nalpha = [1, 2]\n[[worlds]]\nclaims = 3\n[[worlds]]\nalpha = 1"
    (tmp_path / "s.toml").write_text(f"theta = 5\nreplicates = 1\n[set]\nrho = 0.5\n{worlds}")
    rows = cli.json("run s.toml --workers 0 --models B")
    found = {tuple(row["params"][name] for name in ("alpha", "claims", "rho")) for row in rows}
    assert len(rows) == 3 and found == {(1, None, 0.5), (2, None, 0.5), (1, 3, 0.5)}
    assert cli.json("run s.toml --set alpha=4 --dry-run")[0]["scenarios"] == 2


def test_an_empty_study_file_is_not_passed_over_in_silence(cli, tmp_path):
    (tmp_path / "s.toml").write_text("# nothing yet")
    assert "s.toml is empty" in cli("run s.toml --dry-run").stderr
