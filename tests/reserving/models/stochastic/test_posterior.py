"""The sampler of Meyers' models, against dense algebra and against its own prior."""

import numpy as np
import pytest
from scipy.stats import kstest, multivariate_normal

from reservesweep.reserving.models.stochastic.gaussian import LogAmounts
from reservesweep.reserving.models.stochastic.importance import FallingVariances
from reservesweep.reserving.models.stochastic.meyers import Posterior, tilt
from tests.reserving.models.stochastic.reference import dense_model

both_models = pytest.mark.parametrize("incurred", [False, True], ids=["csr", "paid-incurred"])


def from_the_prior(generator, size, incurred, holes=False):
    """The model as it is written: its posterior given one draw of data, and the true values."""
    seen = np.add.outer(np.arange(size), np.arange(size)) < size
    if holes:
        seen[[0, 2, 1], [0, 0, 2]] = False

    def variances():
        if not (power := tilt(LogAmounts(seen, seen, size))):
            return generator.uniform(1e-5, 1, size).cumsum()[::-1]
        while True:
            low, high = np.array([1e-5, size]) ** (1 - power)
            values = np.sort(generator.uniform(low, high, size)) ** (1 / (1 - power))
            steps = np.diff(values, prepend=0)
            if ((steps > 1e-5) & (steps < 1)).all():
                return values[::-1]

    e, alpha, beta, other_beta = generator.normal(0, 10**0.5, (4, size))
    level = e[0] + alpha * (np.arange(size) > 0)
    beta[-1], other_beta[-1] = beta[-1] * incurred, 0
    gamma, rho, variance = generator.normal(0, 0.05), 2 * generator.beta(2, 2) - 1, variances()
    means = level[:, None] + np.outer((1 - gamma) ** np.arange(size), beta)
    paid = generator.normal(means, np.sqrt(variance))
    errors = generator.normal(0, np.sqrt(variances()), (size, size)) * seen
    other = level[:, None] + other_beta + errors + rho * np.pad(errors[:-1], ((1, 0), (0, 0)))
    posterior = Posterior(
        LogAmounts(paid * seen, seen, size - (not incurred)),
        LogAmounts(other * seen, seen, size - 1) if incurred else None,
        np.arange(size, dtype=float),
    )
    truth = [gamma, *variance[[0, size // 2, -1]], level[-1], beta[1], means[-1, -1]]
    return posterior, np.array(truth + [rho] * incurred)


def some_points(posterior, generator):
    return posterior._start.draw(posterior.log_density, 4, generator).points


@both_models
@pytest.mark.parametrize("size", [5, 13])
def test_the_likelihood_is_that_of_a_dense_normal(incurred, size):
    generator = np.random.default_rng(size)
    posterior, _ = from_the_prior(generator, size, incurred, holes=True)
    found = posterior.parameters(some_points(posterior, generator))
    dense = []
    for point in range(4):
        y, design, noise, prior = dense_model(posterior, found, point)
        dense.append(multivariate_normal(cov=design @ prior @ design.T + noise).logpdf(y))
    assert np.diff(posterior._linear(found).log_likelihood) == pytest.approx(np.diff(dense))


@both_models
def test_the_linear_draws_have_the_mean_and_covariance_of_a_dense_regression(incurred):
    generator = np.random.default_rng(1)
    posterior, _ = from_the_prior(generator, 6, incurred, holes=True)
    found = posterior.parameters(some_points(posterior, generator)[:, :1])
    y, design, noise, prior = dense_model(posterior, found, 0)
    covariance = np.linalg.inv(design.T @ np.linalg.solve(noise, design) + np.linalg.inv(prior))
    # A draw is linear in its normals, so zeros give the mean and unit vectors the covariance.
    normals = np.eye(len(prior), len(prior) + 1)[..., None]
    beta, level = (x[..., 0] for x in posterior._linear(found).draw(normals))
    draws = np.vstack([level[:1], level[1:] - level[0], beta])
    root = draws[:, :-1] - draws[:, -1:]
    assert draws[:, -1] == pytest.approx(covariance @ design.T @ np.linalg.solve(noise, y))
    assert root @ root.T == pytest.approx(covariance)


def test_variances_come_with_their_own_density():
    """The steps fill a unit cube, and one over the density averages to its volume."""
    proposal = FallingVariances(np.array([2.0, 1.0, 0.0]), np.array([1.0, 0.3, 0.0]))
    variances, log_density = proposal.draw(100_000, np.random.default_rng(1))
    steps, weights = -np.diff(variances, axis=0, append=0), np.exp(-log_density)
    assert steps.min() >= 0.999e-5 and steps.max() <= 1
    assert weights.mean() == pytest.approx(1, abs=4 * weights.std() / 100_000**0.5)
    assert steps @ weights / weights.sum() == pytest.approx([0.5] * 3, abs=0.01)


@pytest.mark.parametrize(
    "incurred", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["csr", "paid-incurred"]
)
@pytest.mark.parametrize(
    ("size", "holes", "simulations"),
    [
        (6, True, 100),
        pytest.param(7, True, 500, marks=pytest.mark.slow),
        pytest.param(10, False, 2000, marks=pytest.mark.slow),
    ],
)
@pytest.mark.thorough
def test_the_truth_ranks_uniformly_among_the_draws(incurred, size, holes, simulations):
    """Simulation-based calibration, at 1% over all the quantities together."""
    generator, ranks = np.random.default_rng(size), []
    for _ in range(simulations):
        posterior, truth = from_the_prior(generator, size, incurred, holes)
        x = posterior.sample(1000, generator)
        last_mean = x.level[-1] + x.beta[-1] * x.speed[-1]
        draws = [x.gamma, *x.variance[[0, size // 2, -1]], x.level[-1], x.beta[1], last_mean]
        ranks.append((np.array(draws + [x.rho] * incurred) < truth[:, None]).mean(axis=1))
    p_values = kstest(np.array(ranks), "uniform").pvalue
    print("p-values", p_values.round(3))
    assert p_values.min() > 0.01 / len(p_values)
