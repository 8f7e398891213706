"""Answers that would be confident and wrong without what qualifies them."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reservesweep
from tests.analysis.pages import Page
from tests.support import EXAMPLES

PAYMENTS = EXAMPLES / "payments.csv"
WILD = "--workers 0 --simulator compound --set shape=0.1"
PLUGIN = """
import reservesweep


@reservesweep.model
def shy(data, rng):
    return 28e6, (None if rng.random() < 0.5 else 1e14)


@reservesweep.model
def tenth(data):
    return data.latest.sum() / 30
"""


def words(text):
    return " ".join(text.split())


def beside_the_answer(cli):
    cli("report")
    header = Path("report.html").read_text(encoding="utf-8").partition("</header>")[0]
    Path("header.html").write_text(header, encoding="utf-8")
    return words(Page(Path("header.html")).text)


@pytest.mark.parametrize("seed", [1, pytest.param(8, marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_runaway_means_are_marked_wherever_they_are_shown_and_decide_nothing(cli, seed):
    text = words(cli(f"run {WILD} --theta 0.2,0.5,1,2,5 --replicates 400 --seed {seed}").stdout)
    rows = cli.sql("FROM summary WHERE theta <= 2")
    assert len(rows) == 8 and all(row["unstable"] for row in rows)
    (claimed,) = cli.json("crossover --measure claimed")
    assert claimed["status"] == "unresolved" and "unstable" in claimed["message"]
    assert f"{rows[-1]['median_rmsep']:,.0f}*" in text and "Caveat: Unstable" in text
    assert all(x["rank"] is None for x in cli.json("leaderboard") if x["theta"] <= 2)
    assert "a few replicates dominate" in beside_the_answer(cli)
    against = Page(Path("report.html")).table("Against the true future").rows
    assert {row["Calibration"] for row in against[:8]} == {"unstable"}
    estimates = reservesweep.query("FROM estimates WHERE theta = 2 AND model = 'D'")
    assert rows[-1]["median_rmsep"] == approx(np.sqrt(estimates.msep.median()))
    assert rows[-1]["median_reserve"] == approx(estimates.reserve.median())


def test_a_search_spends_nothing_on_unstable_sizes_and_finds_nothing_among_them(cli):
    (row,) = cli.json(f"find {WILD} --theta 0.2,1")
    assert row["status"] == "unresolved" and "unstable" in row["message"]
    assert row["replicates"] <= 128


@pytest.mark.slow
def test_a_search_that_starts_at_an_unstable_size_moves_up_to_stable_ones(cli):
    (row,) = cli.json(f"find {WILD} --theta 1 --budget 1500")
    assert row["unstable_sizes"] and row["theta_to"] >= 16


@pytest.mark.slow
def test_over_100_seeds_the_crossovers_that_remain_agree(tmp_path):
    found = []
    for seed in range(1, 101):
        db, wild = tmp_path / f"{seed}.duckdb", {"simulator": "compound", "set": {"shape": 0.1}}
        for study, theta in ("narrow", "0.2,0.5,1,2,5"), ("wide", "0.2,0.5,1,2,5,10,20,50,100"):
            reservesweep.run(
                **wild, theta=theta, replicates=400, seed=seed, db=db, study=study, workers=0
            )
        found.append(reservesweep.query("FROM crossovers WHERE status = 'found'", db=db))
        db.unlink()
    rows = pd.concat(found)
    pairs = list(combinations(rows.itertuples(), 2))
    overlap = np.mean(
        [a.theta_low <= b.theta_high and b.theta_low <= a.theta_high for a, b in pairs]
    )
    centre = rows.theta.median()
    covered = ((rows.theta_low <= centre) & (centre <= rows.theta_high)).mean()
    print(rows.study.value_counts().to_dict(), centre, covered, overlap)
    assert len(rows) > 10 and overlap > 0.95
    assert covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(rows))


@pytest.mark.parametrize("replicates", [40, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_ordinary_studies_are_not_marked(cli, replicates):
    grid = f"run --workers 0 --replicates {replicates}"
    cli.compute(f"{grid} --theta 10,250 --models mack,A,B,C,D,E,F,G,G-cond")
    sizes = "--theta 45,90" if replicates < 100 else ""
    life = "--simulator lifecycle --set world=stable,shifting --models mack,B,D,open-claims"
    cli.compute(f"{grid} {life} {sizes}")
    assert not cli.sql("FROM summary WHERE unstable")


@pytest.mark.thorough
def test_withheld_intervals_are_counted_and_told(cli):
    Path("mine.py").write_text(PLUGIN)
    line = "run --workers 0 --simulator compound --theta 50 --replicates 60 --plugin mine.py"
    text = words(cli(f"{line} --models B,shy").stdout)
    given = len(cli.sql("FROM estimates WHERE model = 'shy' AND msep IS NOT NULL"))
    assert 10 < given < 50
    assert [row["intervals"] for row in cli.sql("FROM summary")] == [60, given]
    assert text.count(f"{given} of 60") == 2 and f"shy in {given} of 60" in beside_the_answer(cli)
    assert {row["crps_replicates"] for row in cli.json("leaderboard")} == {given}


@pytest.mark.slow
def test_alpha_is_stated_beside_the_headline_and_can_be_fitted(cli):
    default = cli("find --workers 0 --precision 2% --data", PAYMENTS)
    assert re.search(r"Warning: .* --set alpha=fit", default.stderr)
    for text in default.stdout, cli("crossover").stdout, beside_the_answer(cli):
        assert "This assumes alpha = 1," in words(text)
    fitted = cli("find --workers 0 --study fit --set alpha=fit --data", PAYMENTS)
    assert "Warning" not in fitted.stderr and "This assumes alpha = 0.2" in fitted.stdout
    (own,) = cli.json("fit --models D", PAYMENTS)
    (found,) = cli.json("crossover --study fit")
    assert found["payments"] == approx(own["details"]["threshold"], rel=0.03)
    assert "needs individual payments" in cli.refusal("run --set alpha=fit")


def test_a_fitted_alpha_recovers_the_one_that_made_the_payments(cli):
    cli.compute("run --workers 0 --theta 400 --set alpha=3 --replicates 1")
    cli("replay --replicate 0 -o drawn.csv")
    warning = cli("run --dry-run --data drawn.csv").stderr
    # Over 11,200 payments, a variance is known to about 2.5%.
    assert float(re.search(r"alpha = ([\d.]+);", warning)[1]) == approx(3, rel=0.08)


@pytest.mark.thorough
def test_what_the_terminal_warned_of_is_stored_and_stands_beside_the_answer(cli):
    claims = pd.read_csv(PAYMENTS)
    claims.dropna(subset="close_date").to_csv("closed.csv", index=False)
    line = "run --workers 0 --data closed.csv --valuation 2023 --simulator resample --theta 1,2"
    result = cli(f"{line} --replicates 5")
    warned = [
        x.removeprefix("Warning: ")
        for x in result.stderr.splitlines()
        if "closed" in x and "Warning" in x
    ]
    assert warned
    Path("closed.csv").unlink()
    for text in result.stdout, cli("crossover").stdout, beside_the_answer(cli):
        for caveat in warned[0][1:], "Only part of the future", "own backtest error":
            assert caveat in words(text)
    assert {row["source"] for row in cli.sql("FROM caveats")} == {"data", "simulator"}
    assert any("own backtest error" in x for x in reservesweep.resume().attrs["caveats"])


@pytest.mark.thorough
def test_the_compound_simulator_is_called_a_best_case(cli):
    result = cli("run --workers 0 --simulator compound --theta 50 --replicates 5 --format json")
    assert "best case" in words(result.stderr) and "best case" in beside_the_answer(cli)
    cli.compute("run --workers 0 --simulator compound --theta 60 --replicates 5")
    cli("export -o copy.duckdb")
    assert len(cli.sql("FROM caveats", "--db", "copy.duckdb")) == 1


@pytest.mark.thorough
def test_every_model_is_checked_against_the_chain_ladder(cli):
    Path("mine.py").write_text(PLUGIN)
    models = "--plugin mine.py --models mack,tenth,G"
    for command in "fit", "backtest --valuation 2023":
        rows = cli.json(f"{command} {models}", PAYMENTS)
        assert [(x["message"] or "").count("twofold") for x in rows[:2]] == [0, 1]
        assert (rows[2]["message"] or "").count("twofold") <= 1
    text = cli(f"run --workers 0 --theta 5 --replicates 4 --study sweep {models}").stdout
    assert "twofold from the chain ladder's for tenth in 4 of 4" in words(text)


def test_a_negative_chain_ladder_reserve_is_not_far_from_itself():
    rows = reservesweep.fit([[100, 90, 80], [200, 170], [300]], cumulative=True, models="mack")
    assert rows.reserve.item() < 0 and "twofold" not in str(rows.message.item())


def test_times_of_payment_are_not_offered_as_covariates(cli):
    claims = pd.read_csv(PAYMENTS).drop(columns="claim_type")
    days = pd.to_datetime(claims.payment_date) - pd.Timestamp("2000-01-01")
    claims.assign(clock=days.dt.days, region=claims.index % 3).to_csv("t.csv", index=False)
    notes = cli("fit t.csv").stderr
    assert "glm:region" in notes and "glm:clock" not in notes
    assert "(it has region)" in cli.refusal("fit t.csv --models glm:age")


def test_the_teaching_models_stand_apart(cli):
    usable, _, teaching = cli("fit", PAYMENTS).stdout.partition("teaching models")
    models = [
        {line.split()[0] for line in part.splitlines() if line} for part in (usable, teaching)
    ]
    assert {"A", "C", "G", "G-cond"} <= models[1] - models[0]
    assert {"mack", "B", "D", "open-claims"} <= models[0] - models[1]


def test_a_search_says_how_far_it_looked(cli):
    text = words(cli("find --workers 0 --precision 5%").stdout)
    (row,) = cli.sql("SELECT min(theta) AS low, max(theta) AS high FROM summary")
    assert f"from θ = {row['low']:g} to {row['high']:g} were tried" in text


def test_fit_counts_the_same_payments_at_the_top_and_at_the_bottom(cli):
    result = cli("fit --grain quarter --models B,D", PAYMENTS)
    assert "1,961 payments" in result.stderr and "With 1,961 payments" in result.stdout
    ladder, micro = cli.json("fit --grain quarter --models B,D", PAYMENTS)
    assert (micro["details"]["threshold"] < 1961) == (micro["msep"] < ladder["msep"])


@pytest.mark.parametrize(
    "pair",
    [
        pytest.param(("mack", "B"), marks=pytest.mark.slow),
        pytest.param(("compound", "D"), marks=pytest.mark.slow),
        ("B", "mack:loglinear=yes"),
    ],
)
@pytest.mark.thorough
def test_any_two_models_can_be_compared(cli, pair):
    flags = f"--micro {pair[0]} --macro {pair[1]}"
    (searched,) = cli.json(
        f"find --workers 0 --simulator compound --theta 20,80 --budget 200 {flags}"
    )
    (stored,) = cli.json(f"crossover --measure claimed {flags}")
    assert searched["replicates"] == stored["replicates"] >= 128
    assert (stored["micro"], stored["macro"]) == (pair[0], pair[1].removesuffix("=yes"))
