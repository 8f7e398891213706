"""What a user may add to a twin: changes that the file does not show. Each is off at zero."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reservesweep.reserving.arrays import Column, Floats, Ints
from reservesweep.reserving.data import Layout
from reservesweep.reserving.models.aggregate.trend import calendar_years
from reservesweep.reserving.parameters import Parameter, Params
from reservesweep.reserving.simulators.twin.pool import HistoryPool

# A shock or a new speed begins this many years before the valuation date.
_LEAD = 2
# A large loss costs between these multiples of the largest in the pool.
_LARGE_LOSS = 1.5, 4.0


def _rate(name: str, summary: str) -> Parameter:
    return Parameter(name, 0, summary, -0.5, 1, closed=True)


PARAMETERS = (
    _rate("inflation", "yearly inflation, past and future, on top of the file's own trend"),
    _rate("shock", "further yearly inflation, from two years before the valuation date"),
    _rate("speed", "how much faster claims settle, from two years before the valuation date"),
    _rate("case_drift", "yearly change in the level of case reserves"),
    Parameter("tail", 0, "share that claims larger than any seen add to the cost", 0, 1, True),
)


@dataclass(frozen=True)
class Prices:
    """`(origins, lags)`: what payments and case reserves are multiplied by."""

    paid: Floats
    case: Floats

    @classmethod
    def of(cls, layout: Layout, trend: float, params: Params) -> Prices:
        years = calendar_years(layout)
        steady = np.exp(trend * years) * (1.0 + params["inflation"]) ** years

        def shocked(time: Floats) -> Floats:
            index: Floats = steady * (1.0 + params["shock"]) ** (time + _LEAD).clip(min=0)
            return index

        # Payments fall in the middle of a lag, and case reserves are set at its end.
        case = shocked(years) * (1.0 + params["case_drift"]) ** years
        paid = shocked(years - 0.5 / layout.periods_per_year)
        return cls(paid, np.where(layout.observed, case, np.nan))


@dataclass(frozen=True)
class SettlementClock:
    """Each claim's history runs `pace` times as fast from its `start`, which is in lags.

    What it holds for a lag happens `phase` of the way through that lag. Both are `(claims,)`.
    """

    pace: float
    start: Floats
    phase: Floats

    @classmethod
    def of(
        cls, layout: Layout, speed: float, origin: Ints, reported: Ints, phase: Floats
    ) -> SettlementClock:
        change = 1 - (calendar_years(layout)[:, 0] + _LEAD) * layout.periods_per_year
        return cls(1 + speed, np.maximum(change[origin], reported + phase), phase)

    def moved(self, claim: Ints | slice, lag: Column) -> Ints:
        """The lag into which a lag of the history moves. It may be beyond the last."""
        time = lag + self.phase[claim]
        saved = (time - self.start[claim]).clip(min=0) * (1 - 1 / self.pace)
        return (time - saved).astype(np.int64)

    def reached(self, lag: Ints, lags: int) -> Ints:
        """`(..., claims)`: the last of the history's `lags` to happen by the end of `lag`."""
        gained = (lag + 1 - self.start).clip(min=0) * (self.pace - 1)
        return np.ceil(lag + gained - self.phase).astype(np.int64).clip(max=lags - 1)


def draw_large_losses(
    generator: np.random.Generator, pool: HistoryPool, tail: float, claims: Floats
) -> tuple[Ints, Ints, Floats]:
    """Claims larger than any seen: their origins, their histories, and what scales each of those.

    `claims` is `(origins,)`: the expected number of ordinary claims.
    """
    largest = pool.cost[pool.largest[0]]
    share = tail * max(pool.mean_cost, 0.0) / (largest * np.mean(_LARGE_LOSS))
    origin = np.repeat(np.arange(len(claims)), generator.poisson(share * claims))
    history = generator.choice(pool.largest, len(origin))
    return (
        origin,
        history,
        largest * generator.uniform(*_LARGE_LOSS, len(origin)) / pool.cost[history],
    )
