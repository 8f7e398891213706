import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reservesweep
from tests.support import EXAMPLES, ROOT

REFERENCE = ROOT / "tests/reserving/reference"
SCHEDULE_P = ROOT.parent / "shared/data/schedule_p/clrd_1988_1997_full.csv"
LINES = pd.read_csv(EXAMPLES / "lines.csv")
LAST_YEAR = LINES.origin.max()


def test_fit_ukmotor_prints_the_papers_figures_in_the_actuarys_table(cli):
    text = cli("fit ukmotor").stdout
    words = "28,655,773 1,417,267 11,622 1,708,196 latest ultimate CV process estimation"
    assert all(word in text for word in words.split())
    assert max(map(len, text.splitlines())) <= 80


def test_origins_add_up_to_the_total(cli):
    assert [row["origin"] for row in cli.json("fit ukmotor --models B")] == ["total"]
    *origins, total = cli.json("fit ukmotor --models B --by-origin")
    for name in ("latest", "reserve", "ultimate", "process_var"):
        assert sum(row[name] for row in origins) == approx(total[name])
    assert total["msep"] == approx(total["process_var"] + total["estimation_var"])
    assert (total["developed"], total["cv"]) == approx((75_672 / 104_327.773, 1708.196 / 28_655.77))


@pytest.mark.parametrize("path", sorted(REFERENCE.glob("*.csv")), ids=lambda path: path.stem)
def test_fit_on_a_payment_file_runs_the_micro_models_and_matches_r(cli, path):
    rows = {row["model"]: row | row["details"] for row in cli.json("fit", path)}
    for model, expected in json.loads((REFERENCE / "expected.json").read_text())[path.name].items():
        found = {name: rows[model][name] for name in expected}
        assert found == approx(expected, rel=1e-4 if model.startswith("G") else 1e-7)
    is_above = rows["D"]["msep"] < rows["B"]["msep"]
    assert (rows["D"]["payments"] > rows["D"]["threshold"]) == is_above
    assert f"is {'above' if is_above else 'below'} the paper's" in cli("fit", path).stdout


def test_a_mixed_model_far_from_the_chain_ladder_says_so(cli):
    ladder, mixed = cli.json("fit --models B,G-cond", EXAMPLES / "payments.csv")
    assert mixed["reserve"] > 2 * ladder["reserve"] and "twofold" in mixed["message"]


def test_a_model_that_needs_more_than_the_file_has_is_refused(cli):
    assert "needs individual payments" in cli.refusal("fit ukmotor --models D")
    assert "it has claim_type" in cli.refusal("fit --models glm:age", EXAMPLES / "payments.csv")


def test_triangles_fitted_together_equal_those_fitted_alone():
    together = reservesweep.fit(LINES, by="line", valuation=LAST_YEAR, models="mack,B")
    for line, rows in LINES.groupby("line"):
        alone = reservesweep.fit(rows.drop(columns="line"), valuation=LAST_YEAR, models="mack,B")
        chosen = together[together.dataset.str.endswith(f"/{line}")]
        assert chosen.msep.tolist() == alone.msep.tolist()


def test_a_backtest_stores_each_estimate_with_its_real_outcome(cli):
    flags = f"--by line --valuation {LAST_YEAR}", EXAMPLES / "lines.csv"
    rows = cli.json(f"backtest {flags[0]}", flags[1])
    last = LINES[LINES.development == LINES.development.max()].groupby("line").paid.sum()
    latest = LINES[LINES.origin + LINES.development - 1 == LAST_YEAR].groupby("line").paid.sum()
    fitted = cli.json(f"fit --models mack,B {flags[0]}", flags[1])
    for row, fit in zip(rows, fitted, strict=True):
        assert row["outcome"] == (last - latest)[row["dataset"].removeprefix("lines/")]
        assert (row["reserve"], row["msep"]) == approx((fit["reserve"], fit["msep"]))
    stored = cli.sql("SELECT dataset, model, outcome FROM estimates ORDER BY dataset, model DESC")
    assert stored == [{key: row[key] for key in stored[0]} for row in rows]

    covered = np.mean([abs(x["reserve"] - x["outcome"]) <= 1.96 * x["rmsep"] for x in rows[::2]])
    pooled = cli(f"backtest {flags[0]}", flags[1]).stdout.partition("Pooled")[2]
    assert f"{covered:.1%}" in next(x for x in pooled.splitlines() if x.startswith("mack"))


def test_a_partly_known_future_is_predicted_as_far_as_it_is_known(cli, tmp_path):
    (tmp_path / "t.csv").write_text(
        "origin,1,2,3,4\n2020,100,150,180,190\n2021,200,300,350,\n2022,300,470,,\n2023,400,,,\n"
    )
    *origins, total = cli.json("backtest t.csv --valuation 2022 --models mack --by-origin")
    assert [(x["reserve"], x["outcome"]) for x in origins] == [(0, 0), (approx(60), 50), (150, 170)]
    assert (total["reserve"], total["outcome"]) == (approx(210), 220)


def test_a_backtest_needs_a_future(cli, tmp_path):
    assert "--valuation" in cli.refusal("backtest ukmotor")
    assert "--valuation" in cli.refusal("backtest --valuation 2024", EXAMPLES / "triangle.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.skipif(not SCHEDULE_P.exists(), reason="the Schedule P squares are not in the project")
def test_every_schedule_p_square_gets_a_result_or_a_reason_and_matches_chainladder(cli):
    import chainladder as cl

    flags = "--by LOB,GroupCode --valuation 1997 --columns amount=CumulativePaid"
    rows = pd.DataFrame(cli.json(f"backtest {flags}", SCHEDULE_P))
    assert len(rows) == 2 * 779
    assert rows.reserve.notna().equals(rows.status == "ok")
    assert rows.message[rows.status == "failed"].str.contains(r"lag \d").all()

    paid = pd.read_csv(SCHEDULE_P).query("DevelopmentYear <= 1997")
    key = ["LOB", "GroupCode"]
    steps = paid.groupby([*key, "AccidentYear"]).CumulativePaid.diff()
    has_zero = ((paid.CumulativePaid == 0) | (steps == 0)).groupby([paid[x] for x in key])
    clean = paid[~has_zero.transform("any")]
    columns = {"columns": "CumulativePaid", "index": key, "cumulative": True}
    peer = cl.Chainladder().fit(cl.Triangle(clean, "AccidentYear", "DevelopmentYear", **columns))
    expected = peer.ibnr_.sum("origin").to_frame()
    ours = rows.set_index(["model", "dataset"]).reserve
    assert len(expected) > 71
    for (line, group), reserve in expected.items():
        for model in ("mack", "B"):
            assert ours[model, f"{SCHEDULE_P.stem}/{line}/{group}"] == approx(reserve, rel=1e-9)
