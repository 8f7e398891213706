"""The distance between the file's claims at the end of a lag, with their covariates' effects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from reservesweep.reserving.arrays import Column, Floats, Ints, ratio
from reservesweep.reserving.simulators.twin.panel import FilePanel

_NEIGHBOURS = 10
_SMALLEST_GROUP = 8
# Too little to change who is near, but it spreads equal claims over all their equal donors.
_TIE_BREAK = 0.01
# Against the log of paid to date: the log of the case reserve, a year, and a covariates' effect.
_CASE_WEIGHT = 2.0
_YEAR_WEIGHT = 0.5
_EFFECT_WEIGHT = 2.0
# A numeric covariate is cut into so many bands, and the effects are backfitted so many times.
_BANDS = 8
_ROUNDS = 3


@dataclass(frozen=True)
class Distance:
    """`paid` to date, `case` and `lags_open` are `(claims, lags)`. Prices are constant."""

    panel: FilePanel
    paid: Floats
    case: Floats | None
    lags_open: Ints
    effects: Floats
    typical: float
    generator: np.random.Generator

    @classmethod
    def of(
        cls, panel: FilePanel, prices: Floats, effects: Floats, generator: np.random.Generator
    ) -> Distance:
        index = prices[panel.origin]
        case = None if panel.case is None else panel.case / index
        paid = np.cumsum(panel.paid / index, axis=1)
        lags_open = np.cumsum(panel.is_open.astype(np.int64), axis=1)
        typical = float(np.median(np.abs(panel.amount[panel.amount != 0])))
        return cls(panel, paid, case, lags_open, effects, typical, generator)

    def nearest(self, claims: Ints, lag: int, donors: Ints, donors_lag: int) -> Ints:
        """`(claims, neighbours)`: the donors most like each claim, fewer where there are few."""
        count = min(_NEIGHBOURS, int(np.ceil(np.sqrt(len(donors)))))
        tree = KDTree(self._points(donors, donors_lag))
        return donors[tree.query(self._points(claims, lag), count)[1].reshape(-1, count)]

    def groups(self) -> Ints:
        """`(claims, lags)`: a number that small groups of like claims, open at a lag, share."""
        groups = np.zeros(self.paid.shape, np.int64)
        for lag, is_open in enumerate(self.panel.is_open.T):
            if count := is_open.sum():
                claims = np.flatnonzero(is_open)
                # The tree halves the claims again and again, and lists them half by half.
                order = KDTree(self._points(claims, lag), _SMALLEST_GROUP).indices
                parts = 2 ** int(np.log2(max(count / _SMALLEST_GROUP, 1)))
                groups[claims[order], lag] = np.arange(count) * parts // count
        return groups

    def _points(self, claims: Ints, lag: int) -> Floats:
        """`(claims, traits)`. Amounts are on a log scale that passes smoothly through zero."""
        per_lag = _YEAR_WEIGHT / self.panel.layout.periods_per_year
        traits = [
            np.arcsinh(self.paid[claims, lag] / self.typical),
            per_lag * (lag - self.panel.reported[claims]),
            per_lag * self.lags_open[claims, lag],
            *_EFFECT_WEIGHT * self.effects[claims].T,
        ]
        if self.case is not None:
            traits.append(_CASE_WEIGHT * np.arcsinh(self.case[claims, lag] / self.typical))
        points = np.column_stack(traits)
        points[:, 0] += _TIE_BREAK * self.generator.random(len(claims))
        return points


def covariate_effects(panel: FilePanel) -> Floats:
    """`(claims, 2)`: their effect on cost and on the time spent open, in standard deviations."""
    # A claim that has yet to show its covariates tells nothing of their effect.
    shown = ((panel.first_paid < panel.age) | (not panel.with_payments)).astype(float)
    levels = [_levels(values) for values in panel.covariates.values()]
    incurred = panel.paid.sum(axis=1)
    if panel.case is not None:
        incurred += panel.case[np.arange(len(panel)), panel.age - 1]
    outcomes = np.sqrt(incurred.clip(min=0)), panel.is_open.sum(axis=1).astype(float)
    return np.column_stack([_score(x, panel.age, levels, shown) * shown for x in outcomes])


def _levels(values: Column) -> Ints:
    """Each distinct value is a level, but many numbers are put in bands."""
    distinct, level = np.unique(values, return_inverse=True)
    if values.dtype.kind != "f" or len(distinct) <= _BANDS:
        return level
    edges = np.nanquantile(values, np.arange(1, _BANDS) / _BANDS, method="lower")
    return np.where(np.isnan(values), _BANDS, np.searchsorted(edges, values))


def _score(outcome: Floats, age: Ints, factors: list[Ints], counts: Floats) -> Floats:
    """The sum of the covariates' effects, each fitted to what age and the others leave."""
    totals = np.bincount(age, outcome * counts).astype(float)
    residual = outcome - ratio(totals, np.bincount(age, counts))[age]
    spread = np.sqrt(np.average(np.square(residual), weights=counts))
    effects = np.zeros((len(factors), len(outcome)))
    for _ in range(_ROUNDS):
        for effect, levels in zip(effects, factors, strict=True):
            residual += effect
            effect[:] = _credible_means(residual, levels, counts)[levels]
            residual -= effect
    return ratio(effects.sum(axis=0), spread)


def _credible_means(values: Floats, levels: Ints, counts: Floats) -> Floats:
    """Each level's mean, drawn towards zero as in Bühlmann's model."""
    size = np.bincount(levels, counts)
    total = np.bincount(levels, values * counts)
    squares = (np.square(values) * counts).sum()
    products = np.square(total).sum() - squares
    pairs = (size * (size - 1)).sum()
    if min(products, pairs) <= 0:
        return np.zeros(len(size))
    return total / (size + (squares / size.sum()) / (products / pairs))
