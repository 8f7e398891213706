import numpy as np
import pytest
from pytest import approx
from scipy import stats

from reservesweep.reserving.scoring import Forecasts
from tests.peers import scoringrules

RNG = np.random.default_rng(11)
MEAN, SD = RNG.normal(100, 50, 200), RNG.lognormal(2, 1, 200)
OUTCOME = MEAN + SD * RNG.standard_t(2, 200)


def with_draws(*draws):
    moments = ([np.mean(x) for x in draws], [np.var(x) for x in draws])
    return Forecasts(*map(np.array, moments), [np.array(x, dtype=float) for x in draws])


def test_a_normal_forecast_agrees_with_scipy_and_scoringrules():
    normal, peer = Forecasts(MEAN, SD**2), stats.norm(MEAN, SD)
    assert normal.pit(OUTCOME) == approx(peer.cdf(OUTCOME), rel=1e-10)
    assert normal.crps(OUTCOME) == approx(scoringrules().crps_normal(OUTCOME, MEAN, SD), rel=1e-10)
    assert normal.quantile(0.995) == approx(peer.ppf(0.995))
    assert np.array(normal.interval95()) == approx(np.array([MEAN - 1.96 * SD, MEAN + 1.96 * SD]))


def test_draws_agree_with_numpy_scipy_and_scoringrules():
    draws = np.random.default_rng(12).gamma(2, 60, (200, 101)).round()
    forecasts, outcome = with_draws(*draws), OUTCOME.round()
    peer = scoringrules().crps_ensemble(outcome, draws, estimator="nrg", backend="numpy")
    assert forecasts.crps(outcome) == approx(peer, rel=1e-10)
    pits = [
        stats.percentileofscore(x, y, "mean") / 100 for x, y in zip(draws, outcome, strict=True)
    ]
    assert forecasts.pit(outcome) == approx(pits)
    assert np.array(forecasts.interval95()) == approx(np.quantile(draws, [0.025, 0.975], axis=1))
    assert forecasts.quantile(0.75) == approx(np.quantile(draws, 0.75, axis=1))


@pytest.mark.parametrize("outcome", [0.0, 0.3, 2.0, 9.0])
def test_a_fine_grid_of_exponential_draws_has_the_closed_form_scores(outcome):
    draws = with_draws(stats.expon.ppf((np.arange(100_000) + 0.5) / 100_000))
    y = np.array([outcome])
    assert draws.crps(y)[0] == approx(outcome + 2 * np.exp(-outcome) - 1.5, abs=1e-4)
    assert draws.pit(y)[0] == approx(1 - np.exp(-outcome), abs=1e-4)


def test_a_certain_forecast_scores_its_absolute_error_and_halves_a_tie():
    outcome = np.array([4.0, 5.0, 7.0])
    for certain in Forecasts(np.full(3, 5.0), np.zeros(3)), with_draws(*[[5, 5]] * 3):
        assert certain.crps(outcome).tolist() == [1, 0, 2]
        assert certain.pit(outcome).tolist() == [0, 0.5, 1]


def test_without_an_msep_or_draws_there_is_no_score():
    mixed = Forecasts(np.ones(3), np.array([np.nan, 1, np.nan]), [None, None, np.array([0.0, 2])])
    for values in mixed.pit(np.ones(3)), mixed.crps(np.ones(3)), *mixed.interval95():
        assert np.isnan(values).tolist() == [True, False, False]
    assert mixed.has_draws.tolist() == [False, False, True]
