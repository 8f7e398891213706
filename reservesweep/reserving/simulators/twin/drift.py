"""How the file's years differ, beyond the chance of its claims: in their costs, and in volume."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reservesweep.reserving.arrays import Column, Floats, Ints, given, ratio
from reservesweep.reserving.models.aggregate.counts import Reports
from reservesweep.reserving.models.aggregate.trend import PRIOR_SD
from reservesweep.reserving.panel import ClaimsPanel
from reservesweep.reserving.simulators.base import lognormal_factors

# A growth in volume counts once it is this many standard errors from zero.
_SIGNIFICANT = 2.0
_FEWEST_FOR_A_SLOPE = 4
_NEWTON_STEPS = 8
# Years differ by more than chance only as far as this share of files with no such noise stay under.
_BEYOND_CHANCE = 0.9


@dataclass(frozen=True)
class Drift:
    """The log rate a year at which costs grow, its standard error, and two S.D.s of log costs.

    They come from a quasi-Poisson regression of each claim's payments in each lag:

        E[paid] = μ(lag, open before, open after) · exp(trend · calendar time)
    """

    trend: float
    trend_se: float
    calendar_noise: float
    origin_noise: float

    @classmethod
    def of(cls, panel: ClaimsPanel, years: Floats) -> Drift:
        """`years` is `(origins, lags)`: each cell's calendar time."""
        time = years[panel.origin, panel.lag]
        paid = panel.paid.clip(min=0)
        kind = 4 * panel.lag.astype(np.int64) + 2 * panel.was_open + panel.is_open
        trend = 0.0
        for _ in range(_NEWTON_STEPS):
            prices = np.exp(trend * time)
            fitted = prices * _share(kind, paid, prices)
            centred = time - _share(kind, prices * time, prices)
            information = fitted @ np.square(centred)
            if not information:
                return cls(0.0, PRIOR_SD, 0.0, 0.0)
            trend = float(np.clip(trend + paid @ centred / information, -0.5, 0.5))

        residual = paid - fitted
        own_variance = np.square(prices) * _share(kind, np.square(residual), np.square(prices))
        by_claim = np.square(np.bincount(panel.claim, residual)).sum()
        dependence = ratio(by_claim, residual @ residual)
        calendar_year = year_numbers(time)
        origin_year = year_numbers(years[:, 0])[panel.origin]
        calendar = _excess_variance(calendar_year, residual, fitted, own_variance)
        origin = _excess_variance(origin_year, residual, fitted, dependence * own_variance)

        def spread(groups: Column, values: Floats) -> float:
            return float(np.square(np.bincount(groups, centred * values) / information).sum())

        variance = spread(panel.claim, residual)
        variance += calendar * spread(calendar_year, fitted) + origin * spread(origin_year, fitted)
        # The normal posterior, under the belief that the models' shrunk trend starts from.
        credibility = PRIOR_SD**2 / (PRIOR_SD**2 + variance)
        return cls(credibility * trend, *np.sqrt([credibility * variance, calendar, origin]))


def year_numbers(years: Floats) -> Ints:
    """From 0, in years that end on the valuation date's anniversaries."""
    numbers: Ints = np.ceil(years).astype(np.int64)
    return numbers - numbers.min()


def _share(groups: Ints, numerator: Floats, denominator: Floats) -> Floats:
    """For each value, the ratio of its group's two sums."""
    return ratio(np.bincount(groups, numerator), np.bincount(groups, denominator))[groups]


def _excess_variance(groups: Ints, residual: Floats, fitted: Floats, variance: Floats) -> float:
    """That of the groups' paid over fitted, beyond their claims' own.

    This is its lower confidence bound. A variance cannot fall below zero, so the plain estimate
    would on average give noise to files that have none.
    """
    from scipy.special import chdtri

    misses, totals, variances = (np.bincount(groups, x) for x in (residual, fitted, variance))
    used = variances > 0
    weight = np.square(totals[used]) / variances[used]
    if (degrees_of_freedom := used.sum() - 2) < 1:
        return 0.0
    by_chance = chdtri(degrees_of_freedom, 1 - _BEYOND_CHANCE)
    return _between(misses[used] / totals[used], weight, by_chance)


def _between(residual: Floats, weight: Floats, by_chance: float) -> float:
    """DerSimonian and Laird's variance between values, whose own variances are 1 / `weight`."""
    scale = weight.sum() - np.square(weight).sum() / weight.sum()
    return max(float((weight @ np.square(residual) - by_chance) / scale), 0.0)


@dataclass(frozen=True)
class Volumes:
    """`claims` and `exposure` are `(origins,)`. `noise` is the S.D. of log exposure."""

    claims: Floats
    exposure: Floats | None
    noise: float

    @classmethod
    def of(cls, reports: Reports, exposure: Floats | None) -> Volumes:
        ultimate = np.nan_to_num(reports.ultimate[0])
        seen = np.nan_to_num(reports.seen[0]).max(axis=1)
        # The file's counts hold Poisson noise, which every replicate will add again.
        line = GrowthLine.through(ultimate, seen)
        claims = line.fitted * ratio(ultimate, line.fitted) ** np.sqrt(line.real_share)
        claims *= ultimate.sum() / claims.sum()
        if exposure is None:
            return cls(claims, None, 0.0)
        usable = (exposure > 0) & (seen > 0)
        frequency = GrowthLine.through(
            ratio(ultimate, np.where(usable, exposure, 0.0)), seen * usable
        )
        measured = np.where(usable, ratio(claims, frequency.fitted), exposure)
        return cls(claims, measured, float(np.sqrt(frequency.variance)))

    def draw_exposure(self, generator: np.random.Generator) -> Floats:
        return lognormal_factors(generator.standard_normal(len(self.claims)), self.noise) * given(
            self.exposure
        )


@dataclass(frozen=True)
class GrowthLine:
    """A steady growth through `(origins,)` values, each of which rests on a Poisson count.

    `variance` is that of their logs around it, beyond what the counts explain, and `real_share`
    says for each value how much of its whole variance that is.
    """

    fitted: Floats
    variance: float
    real_share: Floats

    @classmethod
    def through(cls, values: Floats, counts: Floats) -> GrowthLine:
        used = counts > 0
        if used.sum() < 2:
            return cls(values, 0.0, np.ones(len(values)))
        origin = np.flatnonzero(used)
        logs = np.log(values[used])
        weight = counts[used]
        time = origin - np.average(origin, weights=weight)
        residual = logs - np.average(logs, weights=weight)
        degrees_of_freedom = len(logs) - 1
        spread = weight @ np.square(time)
        slope = weight @ (time * residual) / spread
        if len(logs) >= _FEWEST_FOR_A_SLOPE:
            squares = weight @ np.square(residual - slope * time)
            dispersion = max(squares / (degrees_of_freedom - 1), 1.0)
            if abs(slope) > _SIGNIFICANT * np.sqrt(dispersion / spread):
                residual = residual - slope * time
                degrees_of_freedom = degrees_of_freedom - 1
        variance = _between(residual, weight, degrees_of_freedom)
        fitted = np.zeros(len(values))
        fitted[used] = np.exp(logs - residual)
        return cls(fitted, variance, variance * counts / (variance * counts + 1))
