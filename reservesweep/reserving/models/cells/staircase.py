"""Without holes, the Poisson model's maximum likelihood is the chain ladder: no iteration."""

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, leading_sum, ratio, signed_sum
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import Remarks


class Staircase:
    """Origin and lag effects whose product is the chain ladder's mean, signs and zeros included.

    `table` is `(origins, lags, replicates)`, zero outside the observed cells.
    """

    def __init__(self, layout: Layout, table: Floats, remarks: Remarks) -> None:
        self._last = np.maximum(layout.ages, 1) - 1
        # For each lag: what its origins had paid before it, paid in it, and had paid after it.
        paid = signed_sum(table)
        self._before, self._after = np.zeros_like(paid), np.zeros_like(paid)
        latest = np.zeros_like(table[:, 0])
        for lag, has_lag in enumerate(layout.observed.T):
            self._before[lag] = signed_sum(latest[has_lag])
            latest = signed_sum(np.stack([latest, table[:, lag]]))
            self._after[lag] = signed_sum(latest[has_lag])

        inverse_factors = ratio(self._before, self._after, otherwise=1.0)
        self._developed = np.ones_like(paid)
        for lag in range(len(paid) - 1, 0, -1):
            self._developed[lag - 1] = self._developed[lag] * inverse_factors[lag]
        self.origin_effects = ratio(latest, self._developed[self._last])
        self.lag_effects = self._developed * ratio(paid, self._after)
        self._refuse_undefined(layout, latest, remarks)

    def influence(self, future: Bools) -> tuple[Floats, Floats]:
        """The reserve's derivative by cell (i, j)'s total, as origin term i plus lag term j.

        This is X·H⁻¹v, found by differentiating the development factors instead of solving.
        """
        expected = self.origin_effects * np.stack(
            [leading_sum(self.lag_effects[x]) for x in future]
        )
        developed = self._developed[self._last]
        at_horizon = self.origin_effects * developed + expected
        exposed = np.stack([leading_sum(at_horizon[rows]) for rows in future.T])
        through_numerator = ratio(exposed, self._after)
        running = np.cumsum(through_numerator - ratio(exposed, self._before), axis=0)
        growth = ratio(expected, self.origin_effects * developed)
        return growth + running[self._last], through_numerator - running

    def _refuse_undefined(self, layout: Layout, latest: Floats, remarks: Remarks) -> None:
        broken = (self._before == 0) != (self._after == 0)
        for lag in np.flatnonzero(broken[1:].any(axis=1)) + 1:
            at_stake = (latest[layout.ages <= lag] != 0).any(axis=0)
            vanishes = (self._after[lag] == 0) & (latest != 0).any(axis=0)
            name = layout.lags[lag]
            remarks.fail(broken[lag] & vanishes, f"cumulative payments fall to zero at lag {name}")
            remarks.fail(broken[lag] & at_stake, no_factor(name))


def no_factor(lag: str) -> str:
    return f"lag {lag} has no development factor: its origins had paid nothing before it"
