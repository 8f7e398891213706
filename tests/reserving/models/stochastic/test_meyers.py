"""`csr` and `paid-incurred`: their rules, and their agreement with Meyers and with NumPyro."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest

from reservesweep.reserving.data import Triangle
from reservesweep.reserving.models.stochastic import importance, meyers
from reservesweep.reserving.models.stochastic.meyers import POORLY_MIXED
from reservesweep.reserving.models.stochastic.simulation import RUNAWAY
from tests.reserving.models.stochastic.support import (
    SCHEDULE_P,
    cut,
    fit,
    invented,
    needs_schedule_p,
    outcome,
    schedule_p,
)
from tests.reserving.triangles import cumulative

both_models = pytest.mark.parametrize("name", ["csr", "paid-incurred"])


@both_models
def test_amounts_of_zero_or_less_are_left_out(name):
    def with_first_amount(value):
        paid, incurred, premium = invented()
        paid[2, 0] = incurred[2, 0] = value
        return fit(cut(paid, incurred, premium), name)

    zero, negative = with_first_amount(0), with_first_amount(-500)
    assert zero.total.reserve == pytest.approx(negative.total.reserve)
    assert "amounts of zero or less are left out" in zero.diagnostics.notes[0]


@both_models
def test_origins_that_have_nothing_get_no_reserve_and_do_not_move_the_others(name):
    paid, incurred, premium = invented()
    paid[[0, 5]] = incurred[[0, 5]] = 0
    found = fit(cut(paid, incurred, premium), name)
    assert found.by_origin.reserve[0, [0, 1, 5]].tolist() == [0, 0, 0]
    assert found.total.reserve == pytest.approx(
        fit(cut(paid, incurred, premium), "mack").total.reserve, rel=0.25
    )
    assert "no reserve, in origin 6; nothing is forecast after lag 7" in found.diagnostics.notes[0]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("5 8 / 6", "too few cumulative amounts are positive"),
        ("0 0 0 / 0 0 / 516", "too few cumulative amounts are positive"),
        ("0 5 8 9 9 / 0 6 7 8 / 0 4 6 / 0 5 / 3", "origin 5 has positive amounts only at lags"),
        ("5 8 9 _ / 6 9 11 / 4 7 / 3", "lag 4 has no known amount"),
    ],
)
def test_a_forecast_that_would_rest_on_the_prior_alone_is_refused(text, reason):
    assert reason in fit(cumulative(text), "csr").diagnostics.failures[0]


def test_a_runaway_mean_is_named():
    paid = np.random.default_rng(1).lognormal(0, 3, (10, 10))
    found = fit(cut(paid, paid, np.ones(10)), "csr")
    assert RUNAWAY in found.diagnostics.notes[0]


def test_a_small_effective_sample_is_named(monkeypatch):
    monkeypatch.setattr(importance, "_POINTS_PER_ROUND", 50)
    monkeypatch.setattr(meyers, "EFFECTIVE_SIZE", 100)
    found = fit(cut(*invented()), "csr")
    assert 100 <= found.details["effective_sample_size"] < 150
    assert POORLY_MIXED in found.diagnostics.notes[0]


def test_faster_settlement_is_found_and_lowers_the_reserve():
    share = np.linspace(0.3, 1, 10) ** (0.95 ** np.arange(10))[:, None]
    paid = 1000 * share * np.random.default_rng(1).lognormal(0, 0.004, share.shape)
    triangle = Triangle.from_cumulative(cut(paid, paid, None).cumulative)
    found, truth = fit(triangle, "csr"), outcome(triangle, paid)
    assert found.details["gamma"] == pytest.approx(0.05, abs=0.005)
    assert found.total.reserve == pytest.approx(truth, rel=0.06)
    assert fit(triangle, "mack").total.reserve > 1.25 * truth


def against_meyers(name, his_name, step):
    results = pd.read_csv(SCHEDULE_P / "meyers2019_results.csv").query("model == @his_name")
    rows = []
    for seed, his in enumerate(results[::step].itertuples()):
        square = schedule_p()[his.LOB, his.GroupCode]
        triangle = cut(*square)
        (draws,), truth = fit(triangle, name, seed).draws, outcome(triangle, square[0])
        pit = (draws < truth).mean()
        rows.append(
            {
                "ultimate": abs((draws.mean() + triangle.latest.sum()) / his.ultimate - 1),
                "percentile": abs(100 * pit - his.percentile),
                "error": abs(draws.mean() / truth - 1) if truth else np.nan,
                "pit": pit,
            }
        )
    return pd.DataFrame(rows)


MEYERS = [("bootstrap", "odp_paid", 2), ("csr", "csr_paid", 2), ("paid-incurred", "ipi_paid", 4)]


@needs_schedule_p
@pytest.mark.parametrize("step", [10, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "his_name", "points"), MEYERS)
def test_results_agree_with_meyers_on_his_triangles(name, his_name, points, step):
    found = against_meyers(name, his_name, step)
    ks, coverage = kstest(found.pit, "uniform").statistic, found.pit.between(0.025, 0.975).mean()
    print(name, found.median().round(4).to_dict(), ks, coverage)
    assert found.ultimate.median() < 0.005 and found.percentile.median() < points
    if step == 1 and name == "csr":
        assert ks < 0.06 and coverage >= 0.9
    if step == 1 and name == "paid-incurred":
        assert found.error.median() < 0.2
