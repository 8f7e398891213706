"""Efficient importance sampling (Richard and Zhang's) of the non-linear parameters.

A point holds some coefficients, such as γ, and then each table's variances. The log posterior is
nearly a sum of one term for each: a parabola in a coefficient, and a normal sample's log likelihood
in a variance. A regression on trial points finds those terms, and they are the next proposal.
Weights then correct what the sum leaves out. The points are independent, so all of one round are
evaluated at once, and there is no chain to warm up.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Floats

LogDensity = Callable[[Floats], Floats]

# These set the cost and the Monte Carlo error, and not what is estimated.
_TRIAL_POINTS = 400
_MOST_TRIALS = 15
_GOOD_SHARE = 0.5
_POINTS_PER_ROUND = 1000
_MOST_POINTS_PER_EFFECTIVE = 15
_DEGREES_OF_FREEDOM = 8

SMALLEST_STEP = 1e-5
LARGEST_STEP = 1.0
MOST_VARIANCES = 10

_EDGES = np.geomspace(SMALLEST_STEP, MOST_VARIANCES * LARGEST_STEP, 400)
_MIDDLES = np.sqrt(_EDGES[1:] * _EDGES[:-1])
_WIDTHS = np.diff(_EDGES)
_TINY = 1e-250


@dataclass(frozen=True)
class WeightedPoints:
    """`points` is `(parameters, points)`. Both logs of densities may lack a constant."""

    points: Floats
    log_posterior: Floats
    log_proposal: Floats

    def __len__(self) -> int:
        return self.points.shape[1]

    @cached_property
    def weights(self) -> Floats:
        logs = self.log_posterior - self.log_proposal
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()

    @property
    def effective_size(self) -> float:
        """Kish's number of equally weighted points that would be as precise."""
        return float(1 / np.square(self.weights).sum())

    def flattened_weights(self, effective_size: float) -> Floats:
        """The weights, raised to a power below 1 if they need it to reach that effective size."""
        logs = self.log_posterior - self.log_proposal
        for power in 0.7 ** np.arange(60):
            weights = np.exp(power * (logs - logs.max()))
            if weights.sum() ** 2 >= effective_size * np.square(weights).sum():
                break
        return weights / weights.sum()

    def joined(self, other: WeightedPoints) -> WeightedPoints:
        return WeightedPoints(
            np.hstack([self.points, other.points]),
            np.hstack([self.log_posterior, other.log_posterior]),
            np.hstack([self.log_proposal, other.log_proposal]),
        )

    def resample(self, count: int, generator: np.random.Generator) -> Floats:
        """`(parameters, count)` points of equal weight, by systematic resampling."""
        running = np.cumsum(self.weights)
        marks = (np.arange(count) + generator.random()) / count * running[-1]
        return self.points[:, np.searchsorted(running, marks)]


@dataclass(frozen=True)
class Proposal:
    """Student's t for each coefficient, and `FallingVariances` for each table.

    `centre`, `spread` and `widest` are `(coefficients,)`; the others are `(tables, variances)`.
    """

    centre: Floats
    spread: Floats
    widest: Floats
    counts: Floats
    squares: Floats

    @cached_property
    def _tables(self) -> list[FallingVariances]:
        return list(map(FallingVariances, self.counts, self.squares))

    def draw(
        self, log_density: LogDensity, count: int, generator: np.random.Generator
    ) -> WeightedPoints:
        df = _DEGREES_OF_FREEDOM
        standard = generator.standard_t(df, (count, len(self.centre)))
        own = -(df + 1) / 2 * np.log1p(np.square(standard) / df).sum(axis=1)
        variances, logs = zip(*(x.draw(count, generator) for x in self._tables), strict=True)
        points = np.vstack([(self.centre + self.spread * standard).T, *variances])
        # The far tails may leave the parameters' range, and those points get no weight.
        with np.errstate(all="ignore"):
            found = log_density(points)
        return WeightedPoints(points, np.where(np.isfinite(found), found, -np.inf), own + sum(logs))

    def refitted(self, trial: WeightedPoints) -> Proposal:
        """The proposal whose log is closest to the log posterior at the trial points."""
        size = len(self.centre)
        usable = np.isfinite(trial.log_posterior)
        offsets = trial.points[:size, usable] - self.centre[:, np.newaxis]
        variances = trial.points[size:, usable]
        terms = np.vstack([offsets, np.square(offsets), np.log(variances), 1 / variances])
        terms[size:] /= -2
        least = np.concatenate([[-np.inf] * size, self.widest**-2, [0.0] * 2 * len(variances)])
        # Far points say little of the peak, but a fit to the few heaviest would be wild.
        weights = trial.flattened_weights(_GOOD_SHARE * len(trial))[usable]
        fitted = _regress(trial.log_posterior[usable], terms, weights, least)
        slope, precision = fitted[: 2 * size].reshape(2, size)
        counts, squares = fitted[2 * size :].reshape(2, *self.counts.shape)
        # A parabola that was fitted far from its peak may overshoot it.
        centre = self.centre + np.clip(slope / precision, -self.widest, self.widest)
        return Proposal(centre, precision**-0.5, self.widest, counts, squares)


def _regress(response: Floats, terms: Floats, weights: Floats, least: Floats) -> Floats:
    """Weighted least squares on `(terms, points)` and a constant; no slope is below `least`."""
    from scipy.optimize import lsq_linear

    scale = terms.std(axis=1)
    table = np.column_stack([terms.T / scale, response])
    table = (table - weights @ table) * np.sqrt(weights)[:, np.newaxis]
    # The triangular factor poses the same problem in far fewer rows.
    small = np.asarray(np.linalg.qr(table, mode="r"))
    return lsq_linear(small[:, :-1], small[:, -1], (least * scale, np.inf), "bvls").x / scale


def sample_posterior(
    log_density: LogDensity, proposal: Proposal, effective_size: int, generator: np.random.Generator
) -> WeightedPoints:
    """Weighted points of at least that effective size, unless the proposal stays poor.

    `log_density` takes `(parameters, points)`. It need not check the variances' bounds.
    """
    tried = []
    for _ in range(_MOST_TRIALS):
        trial = proposal.draw(log_density, _TRIAL_POINTS, generator)
        if trial.effective_size >= _GOOD_SHARE * len(trial):
            break
        tried.append((trial.effective_size, proposal))
        proposal = proposal.refitted(trial)
    else:
        _, proposal = max(tried, key=lambda pair: pair[0])
    sample = proposal.draw(log_density, _POINTS_PER_ROUND, generator)
    most = _MOST_POINTS_PER_EFFECTIVE * effective_size
    while sample.effective_size < effective_size and len(sample) < most:
        sample = sample.joined(proposal.draw(log_density, _POINTS_PER_ROUND, generator))
    return sample


class FallingVariances:
    """Draws of variances that fall with the lag, from Meyers' prior times a likelihood for each.

        σ²[j] = σ²[j + 1] + a[j],   a ~ Uniform(1e-5, 1)
        likelihood = σ^−count·exp(−squares / 2σ²)

    Each variance depends on its neighbours alone. So one pass over a grid integrates the earlier
    lags out, and a pass back draws each variance given the next. The grid affects only how good a
    proposal this is, as the density that comes back with the draws is exactly theirs.
    `counts` and `squares` are `(variances,)`, from the first lag to the last.
    """

    def __init__(self, counts: Floats, squares: Floats) -> None:
        logs = -(np.outer(counts, np.log(_MIDDLES)) + np.outer(squares, 1 / _MIDDLES)) / 2
        self._density = np.empty_like(logs)
        # The mass above each edge, which stays precise far into the upper tail.
        self._above = np.zeros((len(logs), len(_EDGES)))
        for lag, log in enumerate(logs):
            if lag:
                log += np.log(self._reachable(lag - 1, _MIDDLES)[1])
            self._density[lag] = np.exp(log - log.max()) + _TINY
            self._above[lag, :-1] = np.cumsum((self._density[lag] * _WIDTHS)[::-1])[::-1]

    def draw(self, count: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """`(variances, count)` draws, and the log of their density."""
        variances = np.zeros((len(self._density) + 1, count))
        log_density = np.zeros(count)
        for lag in range(len(self._density) - 1, -1, -1):
            beyond, mass = self._reachable(lag, variances[lag + 1])
            above = beyond + mass * generator.random(count)
            cell = np.searchsorted(-self._above[lag, 1:-1], -above)
            density = self._density[lag, cell]
            drawn = _EDGES[cell + 1] - (above - self._above[lag, cell + 1]) / density
            step = np.clip(drawn - variances[lag + 1], SMALLEST_STEP, LARGEST_STEP)
            variances[lag] = variances[lag + 1] + step
            log_density += np.log(density / mass)
        return variances[:-1], log_density

    def _reachable(self, lag: int, following: Floats) -> tuple[Floats, Floats]:
        """The mass above, and the mass within, one step up from the following variance."""
        beyond = np.interp(following + LARGEST_STEP, _EDGES, self._above[lag])
        within = np.interp(following + SMALLEST_STEP, _EDGES, self._above[lag]) - beyond
        return beyond, np.maximum(within, _TINY)
