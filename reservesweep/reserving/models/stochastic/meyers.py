"""Meyers' changing settlement rate model (CSR), and his integrated paid and incurred one (IPI).

    log paid[i, j]     ~ Normal(log scale + e + α[i] + β[j]·(1 − γ)^i, σ[j])
    log incurred[i, j] ~ Normal(log scale + e + α[i] + β'[j] + ρ·ε[i − 1, j], σ'[j])

The amounts are cumulative, and ε is the previous origin's incurred amount less its mean, in logs.
Meyers' scale is the premium. His priors are so wide that it hardly matters, and ours is the
triangle's largest amount, so that neither a premium nor a currency unit enters.
The models are those of Meyers (2019). `gaussian` integrates out their linear part, and `importance`
samples the rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, any_along, given, ratio
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.models.projection import ReserveDraws
from reservesweep.reserving.models.stochastic.gaussian import (
    LinearPosterior,
    LogAmounts,
    incurred_products,
    paid_products,
)
from reservesweep.reserving.models.stochastic.importance import (
    MOST_VARIANCES,
    Proposal,
    sample_posterior,
)
from reservesweep.reserving.models.stochastic.simulation import (
    DRAWS,
    Refusal,
    Simulation,
    fit_each,
    named,
)
from reservesweep.reserving.named_arrays import CASE

# Below this, the sampler's error in a mean is over a twentieth of the standard deviation.
POOR_EFFECTIVE_SIZE = 400
POORLY_MIXED = "the sampler mixed poorly"
# Increments that cancel leave a remainder of about this share of their sizes.
_ROUNDING = 1e-12

# Meyers' priors, which he set for ten origins and ten lags.
SETTLEMENT_SD = 0.05
MEYERS_PERIODS = 9
MEYERS_DEGREES_OF_FREEDOM = 36
# About the prior's standard deviation of atanh ρ.
_WIDEST_RHO = 0.6

EFFECTIVE_SIZE = 1000
_DRAWS_PER_POINT = 5
_NUMBERS_AT_ONCE = 100_000


def csr(triangle: Triangle, count: int, generator: np.random.Generator) -> Simulation:
    return _simulate(triangle, [_cumulative_paid(triangle)], count, generator)


def paid_incurred(triangle: Triangle, count: int, generator: np.random.Generator) -> Simulation:
    paid = _cumulative_paid(triangle)
    return _simulate(triangle, [paid, paid + triangle.array(CASE)], count, generator)


def _cumulative_paid(triangle: Triangle) -> Floats:
    paid = triangle.cumulative
    gross = np.nancumsum(np.abs(triangle.increments), axis=1)
    return np.where(np.abs(paid) <= _ROUNDING * gross, 0.0, paid)


def _simulate(
    triangle: Triangle, amounts: list[Floats], count: int, generator: np.random.Generator
) -> Simulation:
    """`amounts` are `(origins, lags)` and cumulative: the paid, and perhaps the incurred."""
    layout = triangle.layout
    paid = amounts[0]
    positive = np.array(amounts) > 0
    origins = any_along(positive, (0, 2))
    lags = np.flatnonzero(positive[0].any(axis=0))
    latest = paid[np.arange(len(paid)), layout.ages - 1]
    _refuse_unknown(triangle, latest)
    # Each origin is forecast to its last future cell, or to the last lag that shows development.
    width = lags[-1] + 1 if len(lags) else 0
    horizon = np.minimum(layout.ages + layout.future.sum(axis=1), width) - 1
    is_open = origins & (horizon >= layout.ages)
    notes = _notes(triangle, amounts, origins, width)
    if layout.future[origins].any():
        _refuse_unfounded(triangle, positive, np.unique(horizon[is_open]), width)
    if not is_open.any():
        return Simulation(ReserveDraws.of_nothing(layout, count), notes)

    scale = np.nanmax(amounts)
    tables = [x[origins, :width] / scale for x in amounts]
    rows = np.flatnonzero(origins)
    # With incurred amounts, it is they that reach the level at the last lag, and paid need not.
    posterior = Posterior(
        _table(tables[0], width - (len(tables) == 1)),
        _table(tables[1], width - 1) if len(tables) > 1 else None,
        (rows - rows[0]).astype(float),
    )
    sampled = posterior.sample(count, generator)
    if sampled.effective_size < POOR_EFFECTIVE_SIZE:
        notes.append(
            f"{POORLY_MIXED} (an effective sample of {sampled.effective_size:.0f}), "
            "so another seed may give another result"
        )

    level = sampled.level[is_open[origins]]
    speed = sampled.speed[is_open[origins]]
    last = horizon[is_open]
    normals = generator.standard_normal(level.shape)

    def paid_up_to(lag: Ints, log_error: Floats) -> Floats:
        """`(origins, draws)`: what each open origin pays from now to the end of its `lag`."""
        amounts = np.zeros((len(paid), count))
        median = scale * np.exp(level + sampled.beta[lag] * speed)
        amounts[is_open] = median * np.exp(log_error) - latest[is_open, np.newaxis]
        return amounts

    def drawn_up_to(lag: Ints) -> Floats:
        return paid_up_to(lag, np.sqrt(sampled.variance[lag]) * normals)

    def timing(selection: Ints | slice) -> Floats:
        ends = (np.minimum(lag, last) for lag in range(layout.shape[1]))
        running = np.column_stack([drawn_up_to(end)[:, selection].mean(axis=1) for end in ends])
        return np.diff(np.where(layout.future, running, 0.0), prepend=0.0)

    means = paid_up_to(last, sampled.variance[last] / 2)
    reserves = ReserveDraws(layout, drawn_up_to(last), timing, means)
    details = {"effective_sample_size": sampled.effective_size, "gamma": sampled.gamma.mean()}
    if sampled.rho is not None:
        details["rho"] = sampled.rho.mean()
    return Simulation(reserves, notes, details)


def _table(scaled: Floats, free_lags: int) -> LogAmounts:
    seen = scaled > 0
    return LogAmounts(np.log(np.where(seen, scaled, 1.0)), seen, free_lags)


def _notes(triangle: Triangle, amounts: list[Floats], origins: Bools, width: int) -> list[str]:
    layout = triangle.layout
    notes = []
    if left_out := int((np.array(amounts)[:, origins] <= 0).sum()):
        notes.append(f"cumulative amounts of zero or less are left out ({left_out} of them)")
    if (empty := ~origins & any_along(layout.future, 1)).any():
        which = named("origin", layout.origins, empty)
        notes.append(f"there is no positive amount, and so no reserve, in {which}")
    if width and layout.future[origins, width:].any():
        last = layout.lags[width - 1]
        notes.append(f"nothing is forecast after lag {last}, the last with a positive amount")
    return notes


def _refuse_unknown(triangle: Triangle, latest: Floats) -> None:
    layout = triangle.layout
    for origin in np.flatnonzero(np.isnan(latest) & layout.future.any(axis=1)):
        raise Refusal(f"the cumulative amount of origin {layout.origins[origin]} is unknown")
    for lag in np.flatnonzero(layout.future.any(axis=0) & np.isnan(layout.carried).all(axis=0)):
        raise Refusal(f"lag {layout.lags[lag]} has no known amount to go by")


def _refuse_unfounded(triangle: Triangle, positive: Bools, horizons: Ints, width: int) -> None:
    """The priors are so wide that a forecast which rests on them alone means nothing."""
    layout = triangle.layout
    # A column is one lag of one table, and an origin links the columns in which it is positive.
    links = np.hstack(list(positive[:, :, :width]))
    effects = links.any(axis=1).sum() + links.any(axis=0).sum() - 1
    if not width or links.sum() <= effects:
        raise Refusal("too few cumulative amounts are positive to measure their scatter")
    reached = np.arange(links.shape[1]) == width - 1
    while (wider := links[links[:, reached].any(axis=1)].any(axis=0)).sum() > reached.sum():
        reached = wider
    for lag in horizons[~reached[horizons]]:
        raise Refusal(f"lag {layout.lags[lag]} has no positive amount to go by")
    for origin in np.flatnonzero(links.any(axis=1) & ~links[:, reached].any(axis=1)):
        raise Refusal(
            f"origin {layout.origins[origin]} has positive amounts only at lags "
            "at which the older origins have none"
        )


def tilt(table: LogAmounts) -> float:
    """Each variance's prior is Meyers' flat one, divided by the variance to this power.

    His ten flat priors cancel 20 of a full triangle's 36 degrees of freedom, and would leave a
    small one none: its σ's would come from the prior. So the power rises from 0 at his size towards
    1, a prior that is flat in log σ and cancels nothing.
    """
    return 1 - min(max(table.degrees_of_freedom, 0) / MEYERS_DEGREES_OF_FREEDOM, 1) ** 2


def _log_tilted(table: LogAmounts, variances: Floats) -> Floats:
    return -tilt(table) * np.log(variances).sum(axis=0)


@dataclass(frozen=True)
class NonlinearParameters:
    """The non-linear parameters. The last axis of each runs over points."""

    gamma: Floats
    speed: Floats  # (origins, points)
    variance: Floats  # (lags, points)
    log_prior: Floats
    rho: Floats | None = None
    incurred_variance: Floats | None = None


@dataclass(frozen=True)
class PosteriorDraws:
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
    """The priors, and draws from the posterior.

    The sampler's point holds γ and the paid variances. With an incurred table it holds γ, atanh ρ,
    the paid variances and the incurred variances. `periods` is `(origins,)`: how many origins after
    the first each row of the tables is.
    """

    paid: LogAmounts
    incurred: LogAmounts | None
    periods: Floats

    def sample(self, count: int, generator: np.random.Generator) -> PosteriorDraws:
        weighted = sample_posterior(self.log_density, self._start, EFFECTIVE_SIZE, generator)
        points = weighted.resample(-(-count // _DRAWS_PER_POINT), generator)
        origins, lags = self.paid.y.shape
        free = self.paid.free_lags
        size = origins + free + (self.incurred.free_lags if self.incurred else 0)
        levels = []
        betas = []
        for piece in self._pieces(points):
            normals = generator.standard_normal((size, _DRAWS_PER_POINT, piece.shape[1]))
            beta, level = self._linear(self.parameters(piece)).draw(normals)
            levels.append(level)
            betas.append(np.concatenate([beta[:free], np.zeros((lags - free, *beta.shape[1:]))]))

        def joined(pieces: list[Floats]) -> Floats:
            return np.concatenate(pieces, axis=-1).reshape(len(pieces[0]), -1)[:, :count]

        def repeated(values: Floats) -> Floats:
            return np.tile(values, _DRAWS_PER_POINT)[..., :count]

        sampled = self.parameters(points)
        return PosteriorDraws(
            repeated(sampled.gamma),
            repeated(sampled.speed),
            repeated(sampled.variance),
            joined(levels),
            joined(betas),
            None if sampled.rho is None else repeated(sampled.rho),
            weighted.effective_size,
        )

    def log_density(self, points: Floats) -> Floats:
        pieces = map(self.parameters, self._pieces(points))
        return np.concatenate([x.log_prior + self._linear(x).log_likelihood for x in pieces])

    def parameters(self, points: Floats) -> NonlinearParameters:
        gamma = points[0]
        # Over a longer triangle, settlement may change as much in all as it may over Meyers' ten.
        pace = min(1.0, MEYERS_PERIODS / max(self.periods[-1], 1))
        speed = np.exp(np.outer(pace * self.periods, np.log1p(-gamma)))
        log_prior = -np.square(gamma / SETTLEMENT_SD) / 2
        if self.incurred is None:
            log_prior += _log_tilted(self.paid, points[1:])
            return NonlinearParameters(gamma, speed, points[1:][self._band], log_prior)
        rho = np.tanh(points[1])
        # 1 − ρ² is both the density of 2·Beta(2, 2) − 1 and the slope of tanh.
        log_prior += 2 * np.log1p(-np.square(rho))
        paid, incurred = np.split(points[2:], 2)
        log_prior += _log_tilted(self.paid, paid) + _log_tilted(self.incurred, incurred)
        return NonlinearParameters(
            gamma, speed, paid[self._band], log_prior, rho, incurred[self._band]
        )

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

    def _linear(self, sampled: NonlinearParameters) -> LinearPosterior:
        tables = [paid_products(self.paid, sampled.variance, sampled.speed)]
        if self.incurred:
            variance = given(sampled.incurred_variance)
            rho = given(sampled.rho)
            tables.append(incurred_products(self.incurred, variance, rho))
        return LinearPosterior(tables)

    def _pieces(self, points: Floats) -> list[Floats]:
        """Few enough points at a time for their matrices to stay in the processor's cache."""
        origins, lags = self.paid.y.shape
        size = max(_NUMBERS_AT_ONCE // (origins * (origins + lags)), 32)
        return np.array_split(points, -(-points.shape[1] // size), axis=1)


CSR = Model(
    "csr",
    "macro",
    "Meyers' Bayesian model of paid amounts, with a changing settlement rate",
    partial(fit_each, csr, frozenset()),
    uses="paid",
    options=(DRAWS,),
)

PAID_INCURRED = Model(
    "paid-incurred",
    "macro",
    "Meyers' Bayesian model of paid and incurred amounts together",
    partial(fit_each, paid_incurred, frozenset({CASE})),
    uses="cases",
    needs=frozenset({CASE}),
    options=(DRAWS,),
)
