"""When a reserve is expected to be paid, and what it is worth today."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.models.tails import shares_paid
from reservesweep.reserving.sample import Sample

# A tail never quite ends. Once no more than this share is left, the period takes that too.
_REMAINDER = 1e-3


@dataclass(frozen=True)
class CashFlows:
    """`payments` is `(origins, periods)`, from the period after the valuation date, a lag each.

    `tail` is the part of them that falls after the last lag.
    """

    payments: Floats
    tail: Floats
    periods_per_year: int

    @classmethod
    def of(cls, table: Floats, sample: Sample, model: Model) -> CashFlows:
        """From the `(origins, lags + 1)` expected payments of a sample of one replicate."""
        layout = sample.layout
        origins, lags = layout.shape
        late = np.zeros((origins, 0))
        if table[:, -1].any():
            shares = shares_paid(sample, model, table[np.newaxis])[:, 0]
            ends = shares[: np.argmax(shares >= 1 - _REMAINDER)]
            late = np.outer(table[:, -1], np.diff(ends, append=1.0))
        by_lag = np.hstack([table[:, :-1], late])
        payments, tail = np.zeros((2, *by_lag.shape))
        for origin, age in enumerate(layout.ages):
            end = by_lag.shape[1] - age
            payments[origin, :end] = by_lag[origin, age:]
            tail[origin, lags - age : end] = late[origin]
        periods = np.flatnonzero(payments.any(axis=0)).max(initial=0) + 1
        return cls(payments[:, :periods], tail[:, :periods], layout.periods_per_year)

    def of_origin(self, origin: int) -> CashFlows:
        one = slice(origin, origin + 1)
        return replace(self, payments=self.payments[one], tail=self.tail[one])

    @property
    def years(self) -> Floats:
        """`(periods,)`: from the valuation date to each period's middle, when it pays."""
        return (np.arange(self.payments.shape[1]) + 0.5) / self.periods_per_year

    def discounted(self, rates: Sequence[float]) -> Floats:
        """`(origins, periods)`, at the yearly spot `rates` for 1, 2, ... years.

        They are interpolated linearly, and stay level before the first and after the last.
        """
        spot = np.interp(self.years, np.arange(len(rates)) + 1, rates)
        return self.payments / (1 + spot) ** self.years
