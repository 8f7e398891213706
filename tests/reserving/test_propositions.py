"""Section 2 of Charpentier and Pigeon (2016), and its equation for Ψ, on random clustered data."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reservesweep.reserving.data import Layout
from reservesweep.reserving.models.mixed import cell_means
from reservesweep.reserving.sample import Sample
from tests.reserving.portfolios import LAYOUTS, fit, fit_many, portfolio, staircase

quick = settings(derandomize=True, deadline=None, max_examples=20, database=None)
clustered = st.builds(
    portfolio,
    st.integers(0, 2**32),
    st.sampled_from(list(LAYOUTS.values())),
    per_cell=st.integers(3, 30),
    mean=st.floats(20, 1e5),
    sigma=st.floats(0, 1),
)


def literal(data, model):
    """statsmodels really fits the payments, where the fast engine relies on these very results."""
    estimates = fit(data, model, "statsmodels")
    assert not estimates.diagnostics.failures
    return estimates


def redrawn(data, amounts):
    return Sample.stack([replace(data, amount=row, covariates={}) for row in amounts])


@quick
@given(clustered)
def test_proposition_2_1_weighted_cell_means_predict_as_payments_do(data):
    micro, macro = literal(data, "linear-micro"), literal(data, "linear-macro")
    scale = 1e-9 * data.amount.sum()
    np.testing.assert_allclose(micro.by_origin.reserve, macro.by_origin.reserve, atol=scale)


@quick
@given(clustered)
def test_corollary_2_2_the_linear_variances_are_the_same_for_the_same_sigma(data):
    micro, macro = literal(data, "linear-micro"), literal(data, "linear-macro")
    np.testing.assert_allclose(
        micro.by_origin.estimation_var / micro.dispersion,
        macro.by_origin.estimation_var / macro.dispersion,
    )


@pytest.mark.parametrize("model", ["linear-macro", "linear-micro"])
def test_corollary_2_2_both_linear_models_give_the_true_mean_and_variance(model):
    data, replicates = portfolio(1), 2000
    noise = np.random.default_rng(1).normal(size=(replicates, len(data)))
    total = fit_many(redrawn(data, 50 + 3 * data.origin - 5 * data.lag + 4 * noise), model).total
    origin, lag = np.nonzero(data.layout.future)
    truth = (50 + 3 * origin - 5 * lag).sum() * len(data) / data.layout.n_cells
    error = total.reserve.std() / np.sqrt(replicates)
    assert total.reserve.mean() == pytest.approx(truth, abs=4 * error)
    spread = 4 * np.sqrt(2 / replicates)
    assert total.estimation_var.mean() == pytest.approx(total.reserve.var(), rel=spread)


@quick
@given(clustered)
def test_proposition_2_3_poisson_payments_predict_as_their_totals_do(data):
    micro, macro = literal(data, "D"), literal(data, "B")
    np.testing.assert_allclose(micro.by_origin.reserve, macro.by_origin.reserve, rtol=1e-8)


@quick
@given(clustered)
def test_corollary_2_4_the_poisson_variances_are_the_same(data):
    micro, macro = literal(data, "C"), literal(data, "A")
    np.testing.assert_allclose(micro.by_origin.msep, macro.by_origin.msep, rtol=1e-8)
    np.testing.assert_allclose(micro.total.msep, macro.total.msep, rtol=1e-8)


@quick
@given(clustered)
def test_corollary_2_5_the_quasi_poisson_variances_differ_by_the_dispersions(data):
    micro, macro = literal(data, "D"), literal(data, "B")
    assert micro.dispersion != pytest.approx(macro.dispersion)
    ratio = micro.dispersion / macro.dispersion
    assert micro.total.msep / macro.total.msep == pytest.approx(ratio)


@quick
@given(clustered, st.sampled_from([("D", 0), ("F", 1)]))
def test_the_micro_model_claims_less_error_just_past_the_psi_threshold(data, choice):
    model, slopes = choice
    micro, macro = fit(data, model), literal(data, "B")
    cells, parameters = data.layout.n_cells, sum(data.layout.shape) - 1
    threshold = micro.details["psi"] * (cells - parameters) + parameters + slopes
    lower = literal(data, model).dispersion < macro.dispersion
    assert (len(data) > threshold) == lower
    if model == "D":
        assert (micro.total.msep < macro.total.msep) == lower


@settings(quick, max_examples=5)
@given(st.integers(0, 2**32), st.floats(0.2, 0.6), st.floats(5, 50))
def test_section_2_3_the_fit_implies_the_marginal_moments_of_a_claim(seed, sigma, mean):
    """E[Y] = λ·exp(σ²/2) and Var Y = E[Y]·(1 + E[Y]·(exp(σ²) − 1)), for claims of one payment."""
    data = portfolio(seed, Layout.of(staircase(2, 2)), per_cell=4000)
    claims = replace(data.claims, origin=data.origin)
    rng, counts = np.random.default_rng(seed), np.bincount(data.cell)
    amount = rng.poisson(mean * np.exp(sigma * rng.normal(size=len(data)))).astype(float)
    data = replace(data, amount=amount, claim=np.arange(len(data)), claims=claims)

    estimates = fit(data, "G")
    expected = (data.layout.gather(cell_means(data).unconditional) / counts).mean()
    variance = expected * (1 + expected * np.expm1(estimates.details["sigma2"][0]))
    squares, root = np.square(amount - amount.mean()), np.sqrt(len(amount))
    assert expected == pytest.approx(amount.mean(), abs=4 * amount.std() / root)
    assert variance == pytest.approx(squares.mean(), abs=4 * squares.std() / root)
    assert variance > expected
    # The one future cell is the sum of the newer origin's claims, each with those moments.
    each = estimates.total.reserve / counts[-1]
    future = counts[-1] * each * (1 + each * np.expm1(estimates.details["sigma2"]))
    assert estimates.total.process_var == pytest.approx(future)
