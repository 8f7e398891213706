"""Draws of variances that fall with the lag, from Meyers' prior times a likelihood for each.

    σ²[j] = σ²[j + 1] + a[j],   a ~ Uniform(1e-5, 1),   likelihood = σ^−count·exp(−squares / 2σ²)

Each variance depends on its neighbours alone. So one pass over a grid integrates the earlier lags
out, and a pass back draws each variance given the next. The grid affects only how good a proposal
this is, as the density that comes back with the draws is exactly theirs.
"""

import numpy as np

from reservesweep.reserving.arrays import Floats

SMALLEST_STEP, LARGEST_STEP = 1e-5, 1.0
MOST_VARIANCES = 10

_EDGES = np.geomspace(SMALLEST_STEP, MOST_VARIANCES * LARGEST_STEP, 400)
_MIDDLES, _WIDTHS = np.sqrt(_EDGES[1:] * _EDGES[:-1]), np.diff(_EDGES)
_TINY = 1e-250


class FallingVariances:
    """`counts` and `squares` are `(variances,)`, from the first lag to the last."""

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
