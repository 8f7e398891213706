import numpy as np
import pytest

from reservesweep.reserving.data import Layout, Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import SUMS
from reservesweep.reserving.sample import Sample
from tests.reserving.true_future import (
    UK_MOTOR,
    assert_mean,
    draw,
    fit,
    staircase,
    untidy_portfolio,
)

HOLED = Layout.of(np.array([[0, 1, 1, 1], [1, 1, 1, 0], [1, 1, 0, 0], [1, 0, 0, 0]], dtype=bool))


def sample_of(*rows):
    origin, lag, amount = np.array(rows).T
    return Sample.of(Payments(staircase([3, 2, 1]), origin, lag, amount.astype(float)))


def test_it_is_the_poisson_model_scaled_by_the_payments_own_dispersion():
    sample = sample_of((0, 0, 60), (0, 0, 40), (0, 1, 50), (0, 2, 15), (1, 0, 200), (2, 0, 300))
    estimates, poisson = fit("compound", sample), fit("A", sample)
    dispersion = (60**2 + 40**2 + 50**2 + 15**2 + 200**2 + 300**2) / 665
    assert estimates.dispersion == pytest.approx(dispersion)
    assert estimates.total.reserve == poisson.total.reserve
    assert estimates.total.msep == pytest.approx(dispersion * poisson.total.msep)


def test_a_lag_of_recoveries_adds_to_the_scale_instead_of_cancelling_it():
    amounts = [100, 50, -15, 200, 100, 300]
    estimates = fit(
        "compound", sample_of(*zip([0, 0, 0, 1, 1, 2], [0, 1, 2, 0, 1, 0], amounts, strict=True))
    )
    assert estimates.total.reserve == pytest.approx(75)
    assert estimates.dispersion == pytest.approx(np.square(amounts).sum() / 765)
    assert "negative means" in estimates.diagnostics.notes[0]


@pytest.mark.parametrize(
    "layout", [staircase([4, 3, 2, 1]), staircase([3, 3, 2, 1]), staircase([6, 4, 2]), HOLED]
)
def test_it_agrees_with_statsmodels(layout):
    sample = draw("resample", untidy_portfolio(layout, 400, horizon=2), 2, theta=2).sample
    fast, slow = fit("compound", sample), fit("compound", sample, "statsmodels")
    assert not fast.diagnostics.failures and not slow.diagnostics.failures
    for part in "total", "by_origin":
        for name, values in vars(getattr(slow, part)).items():
            np.testing.assert_allclose(getattr(getattr(fast, part), name), values, rtol=1e-8)


def test_its_details_are_the_settings_at_which_the_simulator_mimics_the_data():
    data = draw("compound", UK_MOTOR, 1, theta=40, shape=0.5).sample.replicate(0)
    own = fit("compound", Sample.of(data))
    settings = {name: values[0] for name, values in own.details.items()}
    sample = draw("compound", Dataset("own", data), 500, {SUMS}, **settings).sample
    assert_mean(sample.counts.sum(axis=1), len(data))
    assert_mean(fit("compound", sample).dispersion, own.dispersion)
