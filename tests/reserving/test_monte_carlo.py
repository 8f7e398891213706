"""Models E, F, glm and G on UK Motor, against the same study written in R.

`reference/monte_carlo.R` made `reference/monte_carlo.json`, on R's own random numbers.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.reserving.portfolios import fit_many, split_uk_motor

REPLICATES = 1000
CHAIN_LADDER = 28_655_773
FROM_R = json.loads((Path(__file__).parent / "reference/monte_carlo.json").read_text("utf-8"))


def study(theta, *models):
    """Each model's `(2, replicates)` reserves and MSEPs, none of which may have failed."""
    step, parts = 250_000 // (28 * theta), {model: [] for model in models}
    for first in range(0, REPLICATES, step):
        sample = split_uk_motor(theta, range(first, min(first + step, REPLICATES)), *models)
        for model in models:
            estimates = fit_many(sample, model, first)
            assert not estimates.diagnostics.failures
            parts[model].append([estimates.total.reserve, estimates.total.msep])
    return {model: np.hstack(part) for model, part in parts.items()}


def assert_agrees_with_r(name, values):
    mean, error = FROM_R[name]
    both = np.hypot(error, values.std() / np.sqrt(REPLICATES))
    assert values.mean() == pytest.approx(mean, abs=3 * both), name


@pytest.mark.parametrize("theta", [32, 100])
def test_the_models_with_covariates(theta):
    results = study(theta, "B", "D", "E", "F", "glm:strong")
    for model in "F", "glm:strong":
        assert_agrees_with_r(f"{model} at {theta}", results[model][0])
    assert_agrees_with_r(f"F over B at {theta}", results["F"][1] / results["B"][1])
    # A covariate of pure noise changes little, and less as the payments grow in number.
    assert results["E"].mean(axis=1) == pytest.approx(results["D"].mean(axis=1), rel=0.2 / theta)


def test_the_mixed_reserves_at_theta_10():
    for model, (reserves, _) in study(10, "G", "G-cond").items():
        assert_agrees_with_r(f"{model} at 10", reserves)
        assert_agrees_with_r(f"{model} squared at 10", np.square(reserves - CHAIN_LADDER))


@pytest.mark.parametrize("theta", [10, 25, 50, 100, 250])
def test_no_mixed_fit_fails_in_the_papers_study(theta):
    for results in study(theta, "G", "G-cond").values():
        assert results.shape == (2, REPLICATES)
        assert (results > 0).all()
