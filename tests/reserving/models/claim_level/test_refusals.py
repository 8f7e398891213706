"""Awkward data gives a reserve with a note, or a reason."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.errors import InputError
from reservesweep.reserving.data import Layout
from reservesweep.reserving.models.aggregate.trend import calendar_years
from reservesweep.reserving.models.base import OptionalLibrary
from reservesweep.reserving.sample import Sample
from tests.reserving.models.claim_level.portfolios import (
    MODELS,
    coin_tosses,
    histories,
    with_arrays,
)
from tests.reserving.portfolios import CATALOGUE, LAYOUTS, TRIANGLE, fit, fit_many, staircase


def test_boosting_without_scikit_learn_is_refused_before_any_fit(monkeypatch):
    monkeypatch.setattr(OptionalLibrary, "is_installed", False)
    with pytest.raises(InputError, match='the extra "boosting"'):
        CATALOGUE.models(["claim-boosting:trend=0"])
    assert CATALOGUE.models(["claim-states", "claim-regression"])


@pytest.mark.parametrize("model", MODELS)
def test_a_hole_fails_if_it_hides_claims_that_have_a_future(model):
    failures = fit(coin_tosses(1, LAYOUTS["holes"])[0], model).diagnostics.failures
    assert failures == {
        0: "origin 3 has an unknown number of reported claims on the valuation date"
    }


@pytest.mark.parametrize("model", MODELS)
def test_a_hole_in_a_finished_origin_costs_only_its_data(model):
    observed = staircase(7, 4)
    whole = fit(coin_tosses(1, Layout.of(observed.copy()))[0], f"{model}:trend=0").total
    observed[0, 1] = False
    holed = fit(coin_tosses(1, Layout.of(observed))[0], f"{model}:trend=0")
    assert not holed.diagnostics.failures
    assert abs(holed.total.reserve - whole.reserve) < np.sqrt(whole.estimation_var)


def test_open_claims_without_a_forerunner_fail_and_the_other_replicates_do_not():
    origin, paid = np.arange(5), np.outer(np.ones(5), [10, 0, 0, 0, 0])
    lonely = histories(TRIANGLE, origin, 0 * origin, paid, np.outer(origin == 4, paid[0] >= 0))
    estimates = fit_many(Sample.stack([lonely, coin_tosses(1)[0]]), "claim-states", by_origin=True)
    assert list(estimates.diagnostics.failures) == [0]
    assert "nothing to learn from" in estimates.diagnostics.failures[0]
    assert estimates.by_origin.reserve[1, -1] > 0


def test_only_closed_claims_get_a_warning():
    assert (
        "no claim is open" in fit(coin_tosses(1, closure=1)[0], "claim-states").diagnostics.notes[0]
    )


def test_a_trend_that_cannot_be_fitted_fails_unless_it_is_shrunk():
    data, _ = coin_tosses(1, closure=0)
    assert "trend=shrunk" in fit(data, "claim-regression:trend=fit").diagnostics.failures[0]
    assert fit(data, "claim-regression").details["trend"] == 0


@pytest.mark.parametrize(("periods", "used"), [(1, False), (2, True)])
def test_case_reserves_are_used_once_two_periods_of_them_are_known(periods, used):
    data, outcome = coin_tosses(2, cases=True)
    recent = (calendar_years(TRIANGLE) > -periods)[data.claims.origin]
    data = with_arrays(data, claim_case=np.where(recent, data.array("claim_case"), np.nan))
    estimates, without = fit(data, "claim-regression"), fit(data, "claim-regression:cases=no")
    assert (estimates.total.reserve != without.total.reserve) == used
    assert ("case reserves were left out" in estimates.diagnostics.notes.get(0, "")) != used
    assert abs(estimates.total.reserve - outcome.sum()) < 3 * np.sqrt(estimates.total.msep)


@pytest.mark.parametrize("model", MODELS)
def test_late_recoveries_give_a_negative_reserve(model):
    data, _ = coin_tosses(3)
    data = replace(data, amount=np.where(data.lag == 4, -data.amount, data.amount))
    assert fit(data, f"{model}:trend=0").by_origin.reserve[0, 1] < 0


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.thorough
def test_tiny_and_odd_portfolios_never_raise(model):
    rng = np.random.default_rng(1)
    for seed in range(60):
        layout = Layout.of(staircase(*sorted(rng.integers(1, 6, 2), reverse=True)))
        settings = {"claims": rng.choice([0, 0.5, 2, 8]), "closure": rng.choice([0, 0.5, 1])}
        data, _ = coin_tosses(seed, layout, **settings, cases=seed % 2, dear=1 + seed % 3)
        data = replace(data, amount=data.amount * rng.choice([-1, 0, 1, 1, 1], len(data)))
        failure = fit(data, model).diagnostics.failures.get(0, "")
        assert "Error" not in failure, seed
        assert "finite" not in failure, seed
