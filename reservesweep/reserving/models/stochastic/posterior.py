"""Meyers' (2019) models of log cumulative amounts: their priors, and draws from their posterior.

The sampler's point holds γ and the paid variances. With an incurred table it holds γ, atanh ρ, the
paid variances and the incurred variances.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints, given, ratio
from reservesweep.reserving.models.stochastic.gaussian import (
    LinearPosterior,
    Table,
    incurred_products,
    paid_products,
)
from reservesweep.reserving.models.stochastic.importance import Proposal, sample_posterior
from reservesweep.reserving.models.stochastic.variances import MOST_VARIANCES

# Meyers' priors, which he set for ten origins and ten lags.
SETTLEMENT_SD = 0.05
MEYERS_PERIODS = 9
MEYERS_FREEDOM = 36
# About the prior's standard deviation of atanh ρ.
_WIDEST_RHO = 0.6

EFFECTIVE_SIZE = 1000
_DRAWS_PER_POINT = 5
_NUMBERS_AT_ONCE = 100_000


def tilt(table: Table) -> float:
    """Each variance's prior is Meyers' flat one, divided by the variance to this power.

    His ten flat priors cancel 20 of a full triangle's 36 degrees of freedom, and would leave a
    small one none: its σ's would come from the prior. So the power rises from 0 at his size towards
    1, a prior that is flat in log σ and cancels nothing.
    """
    return 1 - min(max(table.freedom, 0) / MEYERS_FREEDOM, 1) ** 2


def _log_tilted(table: Table, variances: Floats) -> Floats:
    return -tilt(table) * np.log(variances).sum(axis=0)


@dataclass(frozen=True)
class Parameters:
    """The non-linear parameters. The last axis of each runs over points."""

    gamma: Floats
    speed: Floats  # (origins, points)
    variance: Floats  # (lags, points)
    log_prior: Floats
    rho: Floats | None = None
    incurred_variance: Floats | None = None


@dataclass(frozen=True)
class Draws:
    """Equally weighted draws of the paid table's parameters, on the last axis."""

    gamma: Floats
    speed: Floats  # (origins, draws)
    variance: Floats  # (lags, draws)
    level: Floats  # (origins, draws)
    beta: Floats  # (lags, draws)
    rho: Floats | None
    effective_size: float


@dataclass(frozen=True)
class Posterior:
    """`periods` is `(origins,)`: how many origins after the first each row of the tables is."""

    paid: Table
    incurred: Table | None
    periods: Floats

    def sample(self, count: int, generator: np.random.Generator) -> Draws:
        weighted = sample_posterior(self.log_density, self._start, EFFECTIVE_SIZE, generator)
        points = weighted.resample(-(-count // _DRAWS_PER_POINT), generator)
        (origins, lags), free = self.paid.y.shape, self.paid.free_lags
        size = origins + free + (self.incurred.free_lags if self.incurred else 0)
        levels, betas = [], []
        for piece in self._pieces(points):
            normals = generator.standard_normal((size, _DRAWS_PER_POINT, piece.shape[1]))
            beta, level = self._linear(self.parameters(piece)).draw(normals)
            levels.append(level)
            betas.append(np.concatenate([beta[:free], np.zeros((lags - free, *beta.shape[1:]))]))

        def joined(pieces: list[Floats]) -> Floats:
            return np.concatenate(pieces, axis=-1).reshape(len(pieces[0]), -1)[:, :count]

        def repeated(values: Floats) -> Floats:
            return np.tile(values, _DRAWS_PER_POINT)[..., :count]

        found = self.parameters(points)
        return Draws(
            repeated(found.gamma),
            repeated(found.speed),
            repeated(found.variance),
            joined(levels),
            joined(betas),
            None if found.rho is None else repeated(found.rho),
            weighted.effective_size,
        )

    def log_density(self, points: Floats) -> Floats:
        pieces = map(self.parameters, self._pieces(points))
        return np.concatenate([x.log_prior + self._linear(x).log_likelihood for x in pieces])

    def parameters(self, points: Floats) -> Parameters:
        gamma = points[0]
        # Over a longer triangle, settlement may change as much in all as it may over Meyers' ten.
        pace = min(1.0, MEYERS_PERIODS / max(self.periods[-1], 1))
        speed = np.exp(np.outer(pace * self.periods, np.log1p(-gamma)))
        log_prior = -np.square(gamma / SETTLEMENT_SD) / 2
        if self.incurred is None:
            log_prior += _log_tilted(self.paid, points[1:])
            return Parameters(gamma, speed, points[1:][self._band], log_prior)
        rho = np.tanh(points[1])
        # 1 − ρ² is both the density of 2·Beta(2, 2) − 1 and the slope of tanh.
        log_prior += 2 * np.log1p(-np.square(rho))
        paid, incurred = np.split(points[2:], 2)
        log_prior += _log_tilted(self.paid, paid) + _log_tilted(self.incurred, incurred)
        return Parameters(gamma, speed, paid[self._band], log_prior, rho, incurred[self._band])

    @cached_property
    def _band(self) -> Ints:
        """`(lags,)`: which variance each lag has. More than ten lags share ten variances.

        The bands are narrowest at the early lags, where σ changes fastest.
        """
        lags = self.paid.y.shape[1]
        bands = min(lags, MOST_VARIANCES)
        starts = np.arange(bands) + np.round((lags - bands) * (np.arange(bands) / bands) ** 2)
        return np.searchsorted(starts, np.arange(lags), side="right") - 1

    @property
    def _start(self) -> Proposal:
        """A first guess, which takes each lag's variance from the scatter of its next step."""
        tables = [self.paid, self.incurred] if self.incurred else [self.paid]
        counts, squares = np.zeros((2, len(tables), self._band[-1] + 1))
        for index, table in enumerate(tables):
            paired = table.seen[:, 1:] & table.seen[:, :-1]
            steps = np.diff(table.y) * paired
            deviations = (steps - ratio(steps.sum(axis=0), paired.sum(axis=0))) * paired
            np.add.at(counts[index], self._band[:-1], np.maximum(paired.sum(axis=0) - 1, 0))
            np.add.at(squares[index], self._band[:-1], np.square(deviations).sum(axis=0))
            counts[index] += 2 * tilt(table)
        widest = np.array([SETTLEMENT_SD, _WIDEST_RHO][: len(tables)])
        return Proposal(np.zeros_like(widest), widest / 2, widest, counts, squares)

    def _linear(self, found: Parameters) -> LinearPosterior:
        tables = [paid_products(self.paid, found.variance, found.speed)]
        if self.incurred:
            variance, rho = given(found.incurred_variance), given(found.rho)
            tables.append(incurred_products(self.incurred, variance, rho))
        return LinearPosterior(tables)

    def _pieces(self, points: Floats) -> list[Floats]:
        """Few enough points at a time for their matrices to stay in the processor's cache."""
        origins, lags = self.paid.y.shape
        size = max(_NUMBERS_AT_ONCE // (origins * (origins + lags)), 32)
        return np.array_split(points, -(-points.shape[1] // size), axis=1)
