import numpy as np
import pytest
from pytest import approx
from scipy import stats

from reservesweep.reserving import features
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.simulators.split import (
    SPLIT,
    closed_form_crossover,
    default_unit,
    positive_poisson,
)
from reservesweep.reserving.streams import Streams
from tests.reserving.triangles import classic, incremental

UK_MOTOR = classic("ukmotor")


def draw(replicates, needs=(features.PAYMENTS,), dataset=UK_MOTOR, **params):
    params = {p.name: p.default for p in SPLIT.parameters} | {"theta": 10} | params
    streams = Streams.of(1, "test", range(replicates))
    return SPLIT.draw(dataset, params, streams, frozenset(needs)).sample


@pytest.mark.parametrize("mean", [1e-6, 0.3, 10, 125, 1e5])
def test_counts_are_the_quantiles_of_a_poisson_without_its_zero(mean):
    uniforms = np.random.default_rng(1).random(5000)
    zero = np.exp(-mean)
    expected = stats.poisson.ppf(zero + uniforms * (1 - zero), mean)
    assert (positive_poisson(mean, uniforms) == expected).all()
    assert (positive_poisson(mean, uniforms[:50]) == expected[:50]).all()


@pytest.mark.parametrize("alpha", [0.3, 1, 2])
def test_payments_are_the_floor_of_dirichlet_shares(alpha):
    sample = draw(3, alpha=alpha)
    generators = Streams.of(1, "test", range(3)).generators("amounts")
    for index, rng in enumerate(generators):
        pairs = zip(sample.counts[index], UK_MOTOR.data.totals, strict=True)
        expected = np.concatenate([np.floor(rng.dirichlet([alpha] * n) * y) for n, y in pairs])
        assert (sample.replicate(index).amount == expected).all()


def test_sums_alone_equal_the_sums_of_the_payments():
    lean, full = draw(500, [features.SUMS]), draw(500)
    cell = np.repeat(np.arange(full.counts.size), full.counts.ravel())
    assert lean.amount is None
    assert (lean.totals.ravel() == np.bincount(cell, full.amount)).all()
    assert lean.squares.ravel() == approx(np.bincount(cell, full.amount**2), rel=1e-14)


def test_a_cells_only_payment_is_its_whole_total():
    dataset = Dataset("signed", incremental("700001 -333333 0 / 999983 123457 / 65537"))
    sample = draw(200, dataset=dataset, theta=1e-9, unit=1)
    assert (sample.totals == dataset.data.totals).all()


def test_the_default_unit_loses_under_a_ten_thousandth():
    small = Dataset("small", incremental("1.5 .7 .2 / 2.1 .9 / 2.4"))
    assert default_unit(UK_MOTOR.data, 7000) == 1
    assert 1e-5 < 1 - draw(100, dataset=small, theta=50).totals.sum() / 780 < 1e-4


def test_covariates_have_their_correlations():
    sample = draw(1, SPLIT.gives(UK_MOTOR, {}), theta=2000, rho=0.6)
    for name, rho in ("weak", 0), ("strong", 0.6):
        found = np.corrcoef(sample.amount, sample.covariates[name])[0, 1]
        assert found == approx(rho, abs=4 / np.sqrt(len(sample.amount)))


def test_payments_go_uniformly_to_their_origins_claims():
    payments = draw(1, [features.CLAIMS], theta=500, claims=20).replicate(0)
    assert (payments.claims.origin[payments.claim] == payments.origin).all()
    assert stats.chisquare(np.bincount(payments.claim % 20)).pvalue > 0.001


@pytest.mark.parametrize(
    ("name", "alpha", "payments"),
    [("ukmotor", 1, 3490.4), ("ukmotor", 2, 1745), ("genins", 1, 624)],
)
def test_the_closed_form_gives_the_known_crossovers(name, alpha, payments):
    triangle = classic(name).data
    found = closed_form_crossover(triangle, alpha) * triangle.layout.n_cells
    assert found == approx(payments, abs=0.5)


def test_a_perfect_fit_has_no_closed_form_crossover():
    assert closed_form_crossover(incremental("100 50 15 / 200 100 / 300"), 1) is None
