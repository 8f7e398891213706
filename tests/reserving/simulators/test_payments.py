"""The weak and strong covariates follow their definition."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators import payments
from reservesweep.reserving.simulators.payments import COVARIATES, draw_covariates
from reservesweep.reserving.streams import Streams
from tests.reserving.portfolios import keeping, portfolio

STREAMS = Streams.of(1, "covariates", range(2))


def noise(name, sizes):
    generators = STREAMS.generators(f"covariate/{name}")
    return [each.standard_normal(size) for each, size in zip(generators, sizes, strict=True)]


@pytest.mark.parametrize("rho", [0.8, -0.3, 1])
@pytest.mark.parametrize("shift", [0, 1e9], ids=["spread out", "nearly equal"])
def test_covariates_mix_standardised_payments_with_noise(rho, shift):
    replicates = [portfolio(1), portfolio(2, per_cell=2500)]
    replicates = [replace(each, amount=each.amount + shift) for each in replicates]
    drawn = draw_covariates(Sample.stack(replicates), {"rho": rho}, STREAMS, COVARIATES)
    sizes = [len(each) for each in replicates]
    scores = [(x.amount - x.amount.mean()) / x.amount.std(ddof=1) for x in replicates]
    strong = rho * np.hstack(scores) + np.sqrt(1 - rho**2) * np.hstack(noise("strong", sizes))
    np.testing.assert_allclose(drawn["strong"], strong, atol=1e-10)
    np.testing.assert_array_equal(drawn["weak"], np.hstack(noise("weak", sizes)))


def test_equal_payments_or_none_leave_only_the_noise():
    data = portfolio(1)
    sample = Sample.stack([replace(data, amount=np.ones(len(data))), keeping(data, data.lag < 0)])
    drawn = draw_covariates(sample, {"rho": 0.8}, STREAMS, COVARIATES)
    np.testing.assert_allclose(drawn["strong"], 0.6 * noise("strong", [len(data), 0])[0])


@pytest.mark.parametrize("shape", [1, 2.5])
@pytest.mark.parametrize("size", [1, 4, 10, 23, 1000])
def test_where_the_cuts_fall_changes_no_draw(monkeypatch, shape, size):
    monkeypatch.setattr(payments, "_GAMMAS_AT_ONCE", size)
    counts, streams = np.random.default_rng(1).poisson(2, (9, 5)), Streams.of(1, "s", range(9))
    counts[3] = 0
    pairs = zip(streams.generators("a"), counts.sum(axis=1), strict=True)
    expected = np.concatenate([rng.standard_gamma(shape, n) for rng, n in pairs])
    found = list(payments.gamma_pieces(counts, shape, streams.generators("a"), None))
    assert (np.concatenate([draws for _, _, draws in found]) == expected).all()
    for cells, starts, draws in found:
        assert (np.diff(starts, append=len(draws)) == counts.ravel()[cells]).all()
