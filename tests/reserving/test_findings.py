"""The findings in docs/evidence.md#findings, within their Monte Carlo errors."""

import numpy as np
import pytest

from reservesweep.reserving.features import SUMS
from tests.reserving.true_future import UK_MOTOR, draw, fit


def judged(model, result):
    """Each replicate's squared error, claimed MSEP, and whether its interval covers."""
    estimates = fit(model, result.sample)
    assert not estimates.diagnostics.failures
    squared, msep = np.square(estimates.total.reserve - result.outcome), estimates.total.msep
    return squared, msep, squared <= 1.96**2 * msep


def ratio_of_means(top, bottom):
    """With its Monte Carlo error, by the delta method."""
    ratio = top.mean() / bottom.mean()
    return ratio, (top - ratio * bottom).std() / bottom.mean() / np.sqrt(len(top))


def error_of(covered):
    return covered.std() / np.sqrt(len(covered))


@pytest.fixture(scope="module")
def at_the_papers_crossover():
    return draw("compound", UK_MOTOR, 20_000, {SUMS}, theta=125)


@pytest.mark.parametrize(
    ("model", "calibration", "coverage"),
    [("B", 0.99, 0.929), ("D", 0.50, 0.835), ("compound", 0.99, 0.948)],
)
@pytest.mark.thorough
def test_at_the_papers_crossover_d_claims_half_its_real_msep(
    at_the_papers_crossover, model, calibration, coverage
):
    squared, msep, covered = judged(model, at_the_papers_crossover)
    ratio, error = ratio_of_means(msep, squared)
    assert ratio == pytest.approx(calibration, abs=4 * error)
    assert covered.mean() == pytest.approx(coverage, abs=4 * error_of(covered))


@pytest.mark.parametrize("replicates", [200, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_in_a_stable_world_open_claims_halves_the_chain_ladders_error(replicates):
    result = draw("lifecycle", None, replicates, theta=360)
    squared, _, covered = judged("open-claims", result)
    ratio, error = ratio_of_means(squared, judged("mack", result)[0])
    assert ratio == pytest.approx(0.5**2, abs=4 * error)
    assert covered.mean() > 0.9


def test_in_the_shifting_world_both_miss_on_opposite_sides_and_neither_knows_it():
    result = draw("lifecycle", None, 40, theta=360, world="shifting")
    for model, sign in ("mack", 1), ("open-claims", -1):
        total = fit(model, result.sample).total
        errors = total.reserve - result.outcome
        assert sign * errors.mean() > 2 * np.sqrt(total.msep.mean())
