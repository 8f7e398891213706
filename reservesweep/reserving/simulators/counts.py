"""Zero-truncated Poisson counts by inversion, for a whole batch of replicates at once."""

import math
from functools import lru_cache

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints

_BINS = 4096


def positive_poisson(mean: float, uniforms: Floats) -> Ints:
    """Poisson(`mean`) counts redrawn while 0, one for each uniform."""
    smallest, thresholds = _steps(mean)
    if uniforms.size < _BINS:  # Too few to repay the making of a guide.
        return smallest + thresholds.searchsorted(uniforms, side="right")
    bins = (uniforms * _BINS).astype(np.intp)
    counts = _guide(mean)[bins]
    # The guide settles most uniforms; only a bin with a threshold inside it needs a search.
    unsettled = counts < 0
    counts[unsettled] = smallest + np.searchsorted(thresholds, uniforms[unsettled], side="right")
    return counts


def positive_poisson_mean(mean: float) -> float:
    return mean / -math.expm1(-mean)


@lru_cache(maxsize=64)
def positive_poisson_table(mean: float) -> tuple[Ints, Floats]:
    """The counts that hold all but 1e-18 of the probability, and their probabilities."""
    reach = 10 * math.sqrt(mean) + 20
    values = np.arange(max(1, int(mean - reach)), int(mean + reach))
    logs = np.cumsum(np.log(mean / values))
    weights = np.exp(logs - logs.max())
    return values, weights / weights.sum()


@lru_cache(maxsize=64)
def _steps(mean: float) -> tuple[int, Floats]:
    """The smallest count, and the uniforms at which the count steps up."""
    values, probabilities = positive_poisson_table(mean)
    return values[0], probabilities.cumsum()[:-1]


@lru_cache(maxsize=64)
def _guide(mean: float) -> Ints:
    """`(bins,)`: the one count that all of a bin's uniforms give, or else -1."""
    smallest, thresholds = _steps(mean)
    at_edges = smallest + thresholds.searchsorted(np.arange(_BINS + 1) / _BINS, side="right")
    return np.where(at_edges[:-1] == at_edges[1:], at_edges[:-1], -1)
