"""The calendar trend: how fast the cost of the same claims grows from year to year."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.data import Layout
from reservesweep.reserving.parameters import Parameter, Value

FIT = "fit"
SHRUNK = "shrunk"
ESTIMATED = (FIT, SHRUNK)
# What `shrunk` believes before it sees the data: the yearly log rate is 0, give or take this much.
PRIOR_SD = 0.05


def trend_option(default: Value) -> Parameter:
    summary = "yearly growth of costs: a rate such as 0.03, fit, or shrunk (fit, drawn towards 0)"
    return Parameter("trend", default, summary, -0.5, 1, closed=True, words=ESTIMATED)


@dataclass(frozen=True)
class Trend:
    """The log rate a year and the variance of its estimate, both `(replicates,)`."""

    rate: Floats
    variance: Floats

    @classmethod
    def given(cls, yearly: Value, replicates: int) -> Trend:
        return cls(np.full(replicates, math.log1p(float(yearly or 0))), np.zeros(replicates))

    def under(self, setting: Value) -> Trend:
        """What the `trend` option makes of this fitted trend: it keeps, shrinks or replaces it."""
        if setting == FIT:
            return self
        if setting != SHRUNK:
            return Trend.given(setting, len(self.rate))
        # The normal posterior. A trend that the data cannot measure leaves the prior as it is.
        measured = np.isfinite(self.rate) & np.isfinite(self.variance)
        credibility = np.where(measured, PRIOR_SD**2 / (PRIOR_SD**2 + self.variance), 0.0)
        rate = np.where(measured, credibility * self.rate, 0.0)
        return Trend(rate, (1 - credibility) * PRIOR_SD**2)

    def index(self, layout: Layout) -> Floats:
        """`(replicates, origins, lags)`: each cell's prices, over those of the latest diagonal."""
        return np.exp(self.rate[:, np.newaxis, np.newaxis] * calendar_years(layout))

    def origin_index(self, layout: Layout) -> Floats:
        """`(replicates, origins)`: each origin's prices, over those of the last origin."""
        years = calendar_years(layout)[:, 0]
        return np.exp(self.rate[:, np.newaxis] * (years - years[-1]))

    @property
    def details(self) -> dict[str, Floats]:
        """The yearly rate, as the option would take it, and its standard error."""
        return {
            "trend": np.expm1(self.rate),
            "trend_se": np.exp(self.rate) * np.sqrt(self.variance),
        }


@lru_cache(maxsize=4)
def calendar_years(layout: Layout) -> Floats:
    """`(origins, lags)`: the years from the latest observed diagonal to each cell."""
    origin, lag = np.indices(layout.shape)
    period = origin * _lags_per_origin(layout) + lag
    years: Floats = (period - period[layout.observed].max(initial=0)) / layout.periods_per_year
    years.flags.writeable = False
    return years


def _lags_per_origin(layout: Layout) -> int:
    """How many lags younger an origin is than the one before: 4 for years by quarters."""
    steps = -np.diff(layout.ages)
    if not (steps > 0).any():
        return 1
    # The first step is short where the last lag cuts it off, so a tie goes to the longer one.
    seen = np.bincount(steps[steps > 0])
    return int(np.flatnonzero(seen == seen.max())[-1])
