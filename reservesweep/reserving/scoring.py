"""Predictive distributions: their intervals and percentiles, and their scores against outcomes.

An estimate with draws has their empirical distribution. Any other is normal, with the reserve as
its mean and the MSEP as its variance, and one without an MSEP has no distribution. Scoring runs
after the fit, so that no model sees an outcome.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import NormalDist

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, ratio
from reservesweep.reserving.estimates import Estimates

Z95 = 1.96
"""A normal 95% interval's half-width in standard errors, rounded as actuaries round it."""

# The standard library's, since importing SciPy's would cost a worker more than most studies do.
_erfc = np.vectorize(math.erfc, otypes=[float])


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Some predictive distributions. `mean` and `variance` are `(forecasts,)`, as are all scores.

    `draws` holds an array or None for each forecast, or is empty. NaN stands for no value.
    """

    mean: Floats
    variance: Floats
    draws: Sequence[Floats | None] = ()

    @classmethod
    def of(cls, estimates: Estimates) -> Forecasts:
        """Of each replicate's total reserve."""
        draws = () if estimates.draws is None else list(estimates.draws)
        return cls(estimates.total.reserve, estimates.total.msep, draws)

    @classmethod
    def by_origin(cls, estimates: Estimates, replicate: int) -> Forecasts:
        """Of one replicate's origins."""
        parts = estimates.by_origin
        draws = estimates.origin_draws
        assert parts is not None
        own = None if draws is None else draws[replicate]
        return cls(parts.reserve[replicate], parts.msep[replicate], () if own is None else [*own])

    @cached_property
    def has_draws(self) -> Bools:
        flags = np.zeros(len(self.mean), dtype=bool)
        flags[list(self._sorted_draws)] = True
        return flags

    def interval95(self) -> tuple[Floats, Floats]:
        return self._quantile(0.025, -Z95), self._quantile(0.975, Z95)

    def quantile(self, share: float) -> Floats:
        return self._quantile(share, NormalDist().inv_cdf(share))

    def pit(self, outcome: Floats) -> Floats:
        """The predictive probability of less than the outcome, with ties counted half."""
        error = outcome - self.mean
        normal = 0.5 * _erfc(-ratio(error, self._sd) / math.sqrt(2))
        pit = np.where(self._sd == 0, 0.5 + 0.5 * np.sign(error), normal)
        for index, draws in self._sorted_draws.items():
            below = draws.searchsorted(outcome[index], "left")
            above = len(draws) - draws.searchsorted(outcome[index], "right")
            pit[index] = 0.5 + 0.5 * ((below - above) / len(draws))
        return np.where(np.isnan(outcome), np.nan, pit)

    def crps(self, outcome: Floats) -> Floats:
        """The continuous ranked probability score, E|X − y| − ½·E|X − X'|. Lower is better."""
        error = np.abs(outcome - self.mean)
        sd = self._sd
        z = ratio(error, sd, otherwise=np.inf)
        # Gneiting and Raftery (2007), section 4.2.
        density = np.exp(-0.5 * np.square(z.clip(max=40))) / math.sqrt(2 * math.pi)
        crps = error * (1 - _erfc(z / math.sqrt(2))) + sd * (2 * density - 1 / math.sqrt(math.pi))
        for index, draws in self._sorted_draws.items():
            count = len(draws)
            half_spread = np.einsum("i,i", _rank_weights(count), draws - draws[0]) / count**2
            crps[index] = np.abs(draws - outcome[index]).sum() / count - half_spread
        return crps

    def _quantile(self, share: float, z: float) -> Floats:
        values = self.mean + z * self._sd
        for index, draws in self._sorted_draws.items():
            place = share * (len(draws) - 1)
            low = draws[math.floor(place)]
            values[index] = low + (draws[math.ceil(place)] - low) * (place % 1)
        return values

    @cached_property
    def _sd(self) -> Floats:
        return np.sqrt(np.where(self.variance >= 0, self.variance, np.nan))

    @cached_property
    def _sorted_draws(self) -> dict[int, Floats]:
        present = ((index, x) for index, x in enumerate(self.draws) if x is not None)
        return {index: _sorted(draws) for index, draws in present if np.isfinite(draws).all()}


def _sorted(draws: Floats) -> Floats:
    """Some models give quantiles, and checking their order is much quicker than sorting them."""
    return draws if (draws[:-1] <= draws[1:]).all() else np.sort(draws)


@lru_cache(maxsize=4)
def _rank_weights(count: int) -> Floats:
    """For each of some sorted draws, the number below it less the number above."""
    return np.arange(1.0 - count, count, 2)
