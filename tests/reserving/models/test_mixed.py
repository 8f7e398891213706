"""Models G and G-cond."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from reservesweep.errors import InputError, ReserveSweepError
from reservesweep.reserving.data import Claims
from reservesweep.reserving.models.mixed import cell_means, claims
from reservesweep.reserving.models.mixed.fit import ClaimTerms, MixedFit, claim_modes, claim_terms
from reservesweep.reserving.models.mixed.significance import log_factorial
from reservesweep.reserving.sample import Sample
from tests.reserving.portfolios import (
    CATALOGUE,
    LAYOUTS,
    assert_agree,
    fit,
    fit_many,
    keeping,
    portfolio,
    split_uk_motor,
)

DATA = portfolio(1, slope=0)


def test_the_modes_solve_their_equation_at_every_scale():
    rng = np.random.default_rng(1)
    expected, variance = 10 ** rng.uniform([[-6], [-12]], [[12], [2]], (2, 20_000))
    paid = np.round(expected * 10 ** rng.uniform(-4, 4, len(expected)))
    paid[::5], variance[::7] = 0, 0
    mode = claim_modes(paid, expected, variance)
    evidence = variance * expected * np.exp(mode)
    np.testing.assert_allclose((mode + evidence - variance * paid) / (1 + evidence), 0, atol=1e-13)


def test_a_claims_derivatives_match_differences():
    paid, u, s, h = np.array([0.0, 3, 40]), np.log([2.0, 0.5, 55]), np.array([0.3, 2, 0.01]), 1e-6

    def at(u, s):
        return claim_terms(paid, np.exp(u), s, claim_modes(paid, np.exp(u), s))

    by_u = ClaimTerms(*(np.array(at(u + h, s)) - at(u - h, s)) / (2 * h))
    by_s = ClaimTerms(*(np.array(at(u, s + h)) - at(u, s - h)) / (2 * h))
    differences = [by_u.value, by_s.value, by_u.u, by_s.u, by_s.s]
    np.testing.assert_allclose(at(u, s)[1:], differences, rtol=1e-6)


def test_the_laplace_term_is_close_to_the_integral_that_it_stands_for():
    paid, expected, variance = np.array([[200.0], [150.0], [0.4]])
    mode = claim_modes(paid, expected, variance)
    ours = claim_terms(paid, expected, variance, mode).value - special.gammaln(201)
    exact, _ = integrate.quad(
        lambda g: stats.poisson.pmf(200, 150 * np.exp(g)) * stats.norm.pdf(g, scale=0.4**0.5), -1, 1
    )
    assert ours == pytest.approx(np.log(exact), abs=1e-3)


def test_log_factorial_matches_scipy():
    values = np.append(np.arange(0, 60, 0.25), np.geomspace(60, 1e15))
    np.testing.assert_allclose(log_factorial(values), special.gammaln(values + 1), rtol=1e-14)


@pytest.mark.parametrize("model", ["G", "G-cond"])
def test_amounts_in_dollars_agree_with_the_reference(model):
    data = split_uk_motor(10, range(1), model).replicate(0)
    assert_agree(fit(data, model), fit(data, model, "statsmodels"), 1e-7)


def test_very_large_amounts_converge_to_the_same_fit():
    data = split_uk_motor(10, range(1), "G").replicate(0)
    dollars, scaled = fit(data, "G"), fit(replace(data, amount=data.amount * 1e6), "G")
    assert not scaled.diagnostics.failures
    assert scaled.total.reserve / 1e6 == pytest.approx(dollars.total.reserve, rel=1e-3)


@pytest.mark.parametrize("model", ["G", "G-cond"])
def test_on_the_boundary_g_is_exactly_model_c(model):
    sample = Sample.stack([portfolio(seed, sigma=0, slope=0) for seed in range(40)])
    mixed, plain = fit_many(sample, model), fit_many(sample, "C")
    boundary = mixed.details["sigma2"] == 0
    assert 10 < boundary.sum() < 40
    assert (mixed.details["lrt"][~boundary] > 0).all()
    assert (mixed.details["lrt"][boundary] == 0).all()
    assert (mixed.details["p_value"][boundary] == 1).all()
    np.testing.assert_allclose(mixed.total.msep[boundary], plain.total.msep[boundary], rtol=1e-12)


def test_a_maximum_beyond_a_dip_at_the_boundary_is_found():
    """One huge claim, alone in its origin, makes the likelihood fall as σ² leaves zero."""
    data = portfolio(2, slope=0)
    last = data.origin == 4
    data = replace(
        data, claim=np.where(last, 24, data.claim), amount=np.where(last, 1e6, data.amount)
    )
    assert fit(data, "G").details["sigma2"] > 0.05


def test_the_variance_of_the_intercepts_is_recovered():
    data = portfolio(3, per_cell=2000, claims=600, sigma=0.7, slope=0)
    standard_error = 0.49 * np.sqrt(2 / 3000)
    assert fit(data, "G").details["sigma2"] == pytest.approx(0.49, abs=4 * standard_error)


def test_both_predictions_share_one_fit(monkeypatch):
    calls, maximise = [], MixedFit._maximise
    monkeypatch.setattr(MixedFit, "_maximise", lambda *x: calls.append(maximise(*x)))
    sample = Sample.of(DATA)
    assert fit_many(sample, "G").total.reserve != fit_many(sample, "G-cond").total.reserve
    assert len(calls) == 1


def test_large_portfolios_are_held_by_origin_to_the_same_effect(monkeypatch):
    data = keeping(DATA, DATA.cell != 6)
    whole = fit(data, "G-cond")
    monkeypatch.setattr(claims, "_BLOCK", 0)
    assert_agree(fit(data, "G-cond"), whole, 1e-10)


def test_the_order_of_claims_and_claims_without_payments_do_not_matter():
    order = np.random.default_rng(4).permutation(len(DATA.claims) + 5)
    origins = np.append(DATA.claims.origin, range(5))[order]
    data = replace(DATA, claim=np.argsort(order)[DATA.claim], claims=Claims(origins))
    assert_agree(fit(data, "G-cond"), fit(DATA, "G-cond"), 1e-10)


def test_a_claim_that_sums_below_zero_fails_by_origin():
    data = replace(DATA, amount=np.where(DATA.claim == 7, -1.0, DATA.amount))
    assert fit(data, "G").diagnostics.failures[0].startswith("a claim of origin 2 sums below zero")
    with pytest.raises(ReserveSweepError, match="origin 2"):
        cell_means(data)


def test_a_claim_in_two_origins_fails_by_origin():
    stray = replace(DATA, claim=np.where(DATA.claim == 13, 0, DATA.claim))
    failures = fit_many(Sample.stack([stray, DATA]), "G").diagnostics.failures
    assert failures == {0: "origin 3 has a payment on another origin's claim"}


def test_a_refund_is_fitted_but_has_no_likelihood():
    estimates = fit(replace(DATA, amount=np.append(-1.0, DATA.amount[1:])), "G")
    assert np.isnan(estimates.details["loglik"])
    assert estimates.details["lrt"] > 0
    assert "negative payments" in estimates.diagnostics.notes[0]


def test_unpaid_claims_among_large_ones_are_pointed_out():
    data = replace(DATA, amount=1e4 * DATA.amount * (DATA.claim % 3 > 0))
    assert "σ² is above 10" in fit(data, "G").diagnostics.notes[0]


def test_the_future_cell_means_sum_to_the_reserves():
    data = portfolio(5, LAYOUTS["holes"])
    means, layout = cell_means(data), data.layout
    for table, model in (means.unconditional, "G"), (means.conditional, "G-cond"):
        assert (np.isnan(table) == ~(layout.observed | layout.future)).all()
        reserves = np.where(layout.future, table, 0).sum(axis=1)
        np.testing.assert_allclose(reserves, fit(data, model).by_origin.reserve[0])


def test_in_dollars_the_conditional_means_reproduce_origin_and_lag_totals():
    data = split_uk_motor(10, range(1), "G").replicate(0)
    paid = data.triangle.increments
    fitted = np.where(data.layout.observed, cell_means(data).conditional, 0)
    for axis in 0, 1:
        np.testing.assert_allclose(fitted.sum(axis), np.nansum(paid, axis), rtol=1e-4)


def test_options_are_put_in_one_form():
    assert CATALOGUE.model("G-cond:permute=09 + bootstrap=5").name == "G-cond:bootstrap=5+permute=9"


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("", "choose from bootstrap, permute"),
        ("bootstap=9", 'did you mean "bootstrap"'),
        ("permute", "as in G:permute=199"),
        ("permute=0", "from 1 to"),
        ("permute=1.5", "from 1 to"),
        ("permute=1+permute=2", "twice"),
    ],
)
def test_a_bad_option_is_explained(option, words):
    with pytest.raises(InputError, match=words):
        CATALOGUE.model(f"G:{option}")
