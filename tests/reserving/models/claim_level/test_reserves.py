"""The reserves, against independent fits and against what must hold for any data."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.reserving.data import Layout
from reservesweep.reserving.models.aggregate.trend import calendar_years
from reservesweep.reserving.models.claim_level.chain import Terms
from reservesweep.reserving.models.claim_level.model import Method, claim_model
from tests.reserving.models.claim_level.portfolios import MODELS, coin_tosses, lifecycle
from tests.reserving.models.claim_level.reference import reference_reserves
from tests.reserving.one_fit import fit_data
from tests.reserving.portfolios import LAYOUTS, TRIANGLE, fit, fit_many, staircase

WITHOUT_HOLES = ["triangle", "trapezoid", "mixed grains", "part of the future"]


def reserves(data, name):
    estimates = fit(data, name)
    assert not estimates.diagnostics.failures
    assert estimates.by_origin.reserve.sum() == pytest.approx(estimates.total.reserve[0])
    return estimates.by_origin.reserve[0]


@pytest.mark.parametrize("model", ["claim-states", "claim-regression"])
@pytest.mark.parametrize("cases", [False, True])
@pytest.mark.parametrize("shape", WITHOUT_HOLES)
def test_statsmodels_finds_the_same_reserves_claim_by_claim(model, cases, shape):
    step = 2 if shape == "mixed grains" else 1
    layout = replace(LAYOUTS[shape], periods_per_year=step)
    data, _ = coin_tosses(1, layout, claims=30, cases=cases)
    expected = reference_reserves(data, model, 0.07, step)
    np.testing.assert_allclose(reserves(data, f"{model}:trend=0.07"), expected, rtol=1e-9)


@pytest.mark.parametrize("model", ["claim-states", "claim-regression"])
def test_they_agree_too_where_the_last_lag_closes_every_claim(model):
    data = lifecycle(40, 1, years=6).sample.replicate(0)
    assert not data.array("claim_open")[:, -1].any()
    expected = reference_reserves(data, model, 0)
    np.testing.assert_allclose(reserves(data, f"{model}:trend=0"), expected, rtol=1e-9)


@pytest.mark.parametrize("shape", WITHOUT_HOLES)
def test_a_ratio_to_paid_in_place_of_the_regression_is_the_chain_ladder(shape):
    def paid_alone(panel, features, relativity):
        paid = features.paid_before + features.paid
        first = np.zeros(len(paid), np.uint16)
        return Terms(first, paid[:, np.newaxis], 1 / paid, np.zeros((1, 1)))

    data, _ = coin_tosses(2, LAYOUTS[shape], closure=0, late=0)
    model = replace(claim_model("ratio", "", Method(paid_alone)), chosen={"trend": 0})
    ours = fit_data(data, model, by_origin=True).by_origin.reserve[0]
    np.testing.assert_allclose(ours, reserves(data, "mack"), rtol=1e-10)


@pytest.mark.parametrize("model", MODELS)
def test_inflating_the_past_inflates_each_future_cell_by_its_own_date(model):
    data, _ = coin_tosses(3, cases=True)
    prices = 1.1 ** calendar_years(TRIANGLE)
    inflated = replace(
        data,
        amount=data.amount * prices[data.origin, data.lag],
        arrays={**data.arrays, "claim_case": data.array("claim_case") * prices[data.claims.origin]},
    )

    def until(years, data, trend):
        layout = replace(TRIANGLE, future=TRIANGLE.future & (calendar_years(TRIANGLE) <= years))
        return reserves(replace(data, layout=layout), f"{model}:trend={trend}")

    by_year = np.diff([until(years, data, 0) for years in range(5)], axis=0)
    assert (by_year[:, -1] > 0).all()
    np.testing.assert_allclose(until(4, inflated, 0.1), 1.1 ** np.arange(1, 5) @ by_year, rtol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_the_currency_unit_changes_nothing(model):
    data, _ = coin_tosses(4, cases=True, dear=3)
    arrays = {**data.arrays, "claim_case": data.array("claim_case") / 1024}
    whole, small = (
        fit(data, model),
        fit(replace(data, amount=data.amount / 1024, arrays=arrays), model),
    )
    assert small.total.reserve * 1024 == pytest.approx(whole.total.reserve, rel=1e-6)
    assert small.total.msep * 1024**2 == pytest.approx(whole.total.msep, rel=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_a_monthly_grain_finds_the_outcome_and_the_yearly_trend(model):
    layout = replace(Layout.of(staircase(36, 24)), periods_per_year=12)
    data, outcome = coin_tosses(5, layout, claims=40, closure=0.2)
    years = calendar_years(layout)
    estimates = fit(data, f"{model}:trend=0")
    assert abs(estimates.total.reserve[0] - outcome.sum()) < 3 * estimates.total.msep[0] ** 0.5
    inflated = replace(data, amount=data.amount * 1.2 ** years[data.origin, data.lag])
    flat, rising = (fit(x, f"{model}:trend=fit").details["trend"] for x in (data, inflated))
    assert 1 + rising == pytest.approx(1.2 * (1 + flat), rel=0.01)  # Inflation reweights cells.


@pytest.mark.parametrize(
    "model", [pytest.param(x, marks=pytest.mark.slow) if "boosting" in x else x for x in MODELS]
)
def test_no_reserve_runs_away_at_twenty_claims_a_year(model):
    draw = lifecycle(20, 25 if model == "claim-boosting" else 150, case_noise=1.2, inflation=0.05)
    estimates = fit_many(draw.sample, model, by_origin=True)
    assert not estimates.diagnostics.failures
    assert estimates.by_origin.reserve.min() >= 0
    assert estimates.total.reserve.max() < 2 * draw.outcome.max()
    assert np.isfinite(estimates.total.msep).all()


def test_not_open_reserve_is_the_count_chain_ladder_times_a_claims_cost():
    data, _ = coin_tosses(6, closure=1)
    reported = data.claims.reported[data.claim] == data.lag
    columns = {name: getattr(data, name)[reported] for name in ("origin", "lag", "claim")}
    data = replace(data, **columns, amount=np.full(reported.sum(), 10.0))
    estimates = fit(data, "claim-states:trend=0")
    np.testing.assert_allclose(estimates.by_origin.reserve[0], reserves(data, "mack"))
    assert estimates.details["not_open_reserve"] == pytest.approx(estimates.total.reserve)
