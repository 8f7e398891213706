"""The three tests of σ² = 0 hold their level under their own null, and find a real effect."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.reserving.sample import Sample
from tests.reserving.portfolios import fit, fit_many, portfolio, split_uk_motor


def poisson_sample(replicates, **options):
    options = {"sigma": 0, "slope": 0} | options
    return Sample.stack([portfolio(seed, **options) for seed in range(replicates)])


def assert_level(p_values, *levels):
    for level in levels:
        error = np.sqrt(level * (1 - level) / len(p_values))
        assert (p_values <= level).mean() == pytest.approx(level, abs=3 * error)


@pytest.mark.thorough
def test_the_mixture_holds_its_level_given_many_claims_in_each_origin():
    sample = poisson_sample(500, per_cell=400, claims=300)
    assert_level(fit_many(sample, "G").details["p_value"], 0.05, 0.1)


def test_the_mixture_is_conservative_given_few():
    assert (fit_many(poisson_sample(500), "G").details["p_value"] <= 0.05).mean() < 0.05


@pytest.mark.parametrize("replicates", [300, pytest.param(4000, marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_the_bootstrap_holds_its_level_on_poisson_payments(replicates):
    estimates = fit_many(poisson_sample(replicates), "G:bootstrap=19")
    assert_level(estimates.details["p_bootstrap"], 0.05, 0.1)


@pytest.mark.parametrize("replicates", [200, pytest.param(4000, marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_the_permutation_test_holds_its_level_on_random_labels(replicates):
    estimates = fit_many(split_uk_motor(10, range(replicates), "G"), "G:permute=19")
    assert_level(estimates.details["p_permute"], 0.05, 0.25, 0.5)


def test_over_dispersion_alone_sets_off_the_two_poisson_tests():
    details = fit_many(split_uk_motor(10, range(10), "G"), "G:bootstrap=19").details
    assert (details["p_value"] < 1e-10).all()
    assert (details["p_bootstrap"] == 0.05).all()


def test_all_three_find_a_real_claim_effect():
    details = fit_many(poisson_sample(10, sigma=0.5), "G-cond:bootstrap=19+permute=19").details
    assert all((details[name] <= 0.05).all() for name in ("p_value", "p_bootstrap", "p_permute"))


def test_shuffles_that_change_nothing_count_as_ties():
    data = portfolio(1, mean=1e6)
    own = replace(data, claim=np.arange(len(data)), claims=replace(data.claims, origin=data.origin))
    assert fit(own, "G:permute=19").details["p_permute"] == 1


def test_draws_without_a_fit_are_left_out_with_a_note():
    data = portfolio(2)
    amount = data.amount.copy()
    amount[-1] = -1.0
    mate = np.where(np.arange(len(data)) == len(data) - 1, data.claim[-2], data.claim)
    estimates = fit(replace(data, amount=amount, claim=mate), "G:permute=49")
    assert "draws that could not be fitted" in estimates.diagnostics.notes[0]
    assert 0 < estimates.details["p_permute"] < 0.1
