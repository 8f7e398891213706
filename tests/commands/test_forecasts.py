"""Distributions, options and named arrays, from a plugin to the tables, on one fitting path."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reservesweep
from reservesweep.commands.reserve_rows import fitted_rows
from reservesweep.inputs import ReadOptions, read
from reservesweep.reserving.catalogue import Catalogue
from tests.peers import scoringrules
from tests.support import EXAMPLES

PAYMENTS, LINES = EXAMPLES / "payments.csv", EXAMPLES / "lines.csv"
PLUGIN = """
import numpy as np
import reservesweep


@reservesweep.model
def skewed(data, share=0.3, by_origin=False, label="x"):
    assert type(share) is float
    draws = np.linspace(0, 1, 201)[:, None] ** 2 * share * data.latest
    return reservesweep.Draws(draws if by_origin else draws.sum(axis=1))


@reservesweep.model
def random(data, rng):
    return reservesweep.Draws(rng.gamma(9, data.latest.sum() / 30, 500))


@reservesweep.model(needs=["reported_count", "closed_count"])
def counted(data):
    assert type(data) is reservesweep.Triangle and len(data.arrays) == 2
    return np.nansum(data.arrays["reported_count"] - data.arrays["closed_count"])


@reservesweep.model
def broken(data):
    return reservesweep.Draws([1, np.nan])
"""


@pytest.fixture
def plugin(cli):
    Path("mine.py").write_text(PLUGIN)
    return {"plugin": "mine.py"}


def test_draws_give_the_reserve_the_interval_and_the_percentiles(plugin):
    name = "skewed:share=1+by_origin"
    rows = reservesweep.fit("ukmotor", models=name, quantiles="99.5%,75", by_origin=True, **plugin)
    assert set(rows.model) == {"skewed:by_origin+share=1"} and len(rows) == 8
    shares = np.linspace(0, 1, 201) ** 2
    for column, expected in {
        "reserve": shares.mean(),
        "rmsep": shares.std(ddof=1),
        "lower95": 0.025**2,
        "upper95": 0.975**2,
        "q75": 0.75**2,
        "q99_5": 0.995**2,
    }.items():
        assert rows[column].tolist() == approx((expected * rows.latest).tolist())


def test_a_backtest_scores_the_draws_and_not_a_normal_curve(plugin):
    rows = reservesweep.backtest(LINES, by="line", valuation=2019, models="skewed", **plugin)
    draws = np.outer(0.3 * rows.latest, np.linspace(0, 1, 201) ** 2)
    outcome = rows.outcome.to_numpy()
    peer = scoringrules().crps_ensemble(outcome, draws, estimator="nrg", backend="numpy")
    stored = reservesweep.query("FROM estimates ORDER BY dataset")
    for table in rows, stored:
        assert table.crps.tolist() == approx(peer.tolist())
        assert table.pit.tolist() == approx((draws < outcome[:, None]).mean(axis=1).tolist())
        assert table.lower95.tolist() == approx(draws[:, 5].tolist())
        assert table.upper95.tolist() == approx(draws[:, 195].tolist())


def test_the_views_give_a_normal_forecast_the_interval_that_fit_gives_it(cli):
    fitted = reservesweep.fit(LINES, by="line", valuation=2019, models="mack")
    tested = reservesweep.backtest(LINES, by="line", valuation=2019, models="mack")
    for column in "lower95", "upper95":
        assert tested[column].tolist() == approx(fitted[column].tolist(), rel=1e-12)


def test_fit_prints_its_percentiles(cli):
    text = cli("fit ukmotor --models mack --quantiles 75,99.5").stdout
    assert all(word in text for word in ("75%", "99.5%", "29,611,705", "32,306,411"))
    assert "did you mean 99.5?" in cli.refusal("fit ukmotor --quantiles 0.75,0.995")
    assert "below 100" in cli.refusal("fit ukmotor --quantiles 100")


def test_bad_draws_and_bad_options_are_named(cli, plugin):
    (row,) = cli.json("fit ukmotor --plugin mine.py --models broken")
    assert row["status"] == "failed" and "a draw is not a finite number" in row["message"]
    assert 'did you mean "share"' in cli.refusal(
        "fit ukmotor --plugin mine.py --models skewed:shar=1"
    )
    assert "skewed:share=1+label=y" in cli.refusal(
        "fit ukmotor --plugin mine.py --models skewed:share=1,label=y"
    )


def test_a_plugin_that_needs_counts_is_an_aggregate_model(cli, plugin):
    listed = next(row for row in cli.json("list --plugin mine.py") if row["name"] == "counted")
    assert (listed["level"], listed["uses"]) == ("macro", "counts")
    world = {"simulator": "lifecycle", "theta": 30, "replicates": 2, "workers": 0}
    summary = reservesweep.run(models="counted", **world, **plugin).squeeze()
    assert (summary.failed, summary.uses) == (0, "counts") and summary.mean_reserve > 0
    assert "close dates or counts" in cli.refusal("fit ukmotor --plugin mine.py --models counted")


def test_a_backtests_origins_come_from_the_fit_that_it_stored(cli):
    rows = reservesweep.backtest(PAYMENTS, valuation=2024, models="open-claims", by_origin=True)
    (dataset,) = read(PAYMENTS, ReadOptions(valuation=2024)).datasets
    again = list(
        fitted_rows(dataset, [Catalogue().model("open-claims")], "fast", 1, by_origin=True)
    )
    assert rows.msep.tolist() == [row["msep"] for row in again]
    assert rows.rmsep.iloc[-1] == approx(929_979, abs=1)


def test_a_random_result_depends_on_the_content_and_the_seed_alone(plugin):
    frame, chosen = pd.read_csv(LINES), {"by": "line", "valuation": 2019, "models": "random"}
    together = reservesweep.fit(frame, **chosen, **plugin).reserve.tolist()
    alone = reservesweep.fit(frame[frame.line == "property"], **chosen, **plugin).reserve.tolist()
    assert alone == together[-1:]
    assert reservesweep.backtest(LINES, **chosen, **plugin).reserve.tolist() == together
    assert not set(reservesweep.fit(frame, seed=2, **chosen, **plugin).reserve) & set(together)
