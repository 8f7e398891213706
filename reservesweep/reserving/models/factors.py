"""The chain ladder's development factors, and the rules that choose and average their link ratios.

    E[C_{i,k} | C_{i,k−1}] = f_k·C_{i,k−1},   Var = σ²_k·|C_{i,k−1}|^power

The weighted average is the best estimate for a power of 1, and the simple one for 2 (Mack 1999).
Arrays have the replicates on their last axis. Row k of a lag array is the step into lag k.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, leading_sum, ratio, signed_sum
from reservesweep.reserving.data import Layout
from reservesweep.reserving.parameters import Parameter
from reservesweep.reserving.sample import Sample


def _count(name: str, default: int | None, summary: str, least: int) -> Parameter:
    return Parameter(name, default, summary, least, closed=True, whole=True, example=least + 2)


FACTOR_OPTIONS = (
    _count("periods", None, "latest link ratios that each factor rests on (by default all)", 1),
    Parameter("average", "weighted", "of the link ratios", choices=("weighted", "simple")),
    _count("drop_high", 0, "highest link ratios that each factor leaves out", 0),
    _count("drop_low", 0, "lowest link ratios that each factor leaves out", 0),
)


@dataclass(frozen=True)
class FactorRule:
    """The `FACTOR_OPTIONS`, and how to find a σ that has too few link ratios."""

    periods: int | None = None
    average: str = "weighted"
    drop_high: int = 0
    drop_low: int = 0
    loglinear: bool = False

    @property
    def power(self) -> int:
        return 2 if self.average == "simple" else 1


@dataclass(frozen=True, eq=False)
class Factors:
    """`cumulative` and `used` are `(origins, lags, replicates)`; the rest, `(lags, replicates)`.

    `cumulative` is zero where unknown, and `used` marks the steps that the factors rest on.
    `sigma2 × leverage` is a factor's variance. One that `is_undefined` grows from a base of zero.
    """

    rule: FactorRule
    cumulative: Floats
    used: Bools
    values: Floats
    sigma2: Floats
    leverage: Floats
    is_undefined: Bools

    @property
    def link_ratios(self) -> Floats:
        """Of every step from an amount other than zero, and NaN elsewhere. Unknown ones are 0."""
        ratios = np.full(self.cumulative.shape, np.nan)
        ratios[:, 1:] = ratio(self.cumulative[:, 1:], self.cumulative[:, :-1], np.nan)
        return ratios


def known_steps(layout: Layout) -> Bools:
    """`(origins, lags)`: the cells whose cumulative amount is known, as is the one before."""
    known = ~np.isnan(layout.carried)
    return known & np.pad(known[:, :-1], ((0, 0), (1, 0)))


def estimate_factors(sample: Sample, rule: FactorRule) -> Factors:
    cumulative = _cumulative(sample)
    steps = known_steps(sample.layout)
    used = np.zeros(cumulative.shape, dtype=bool)
    values, sigma2, leverage = np.ones((3, *cumulative.shape[1:]))
    sigma2[0] = np.nan
    is_undefined = np.zeros(values.shape, dtype=bool)
    for lag in range(1, sample.layout.shape[1]):
        origins = np.flatnonzero(steps[:, lag])[-(rule.periods or 0) :]
        before = cumulative[origins, lag - 1]
        after = cumulative[origins, lag]
        used[origins, lag] = True
        if rule.drop_high or rule.drop_low:
            used[origins, lag] = kept = ~_extremes(before, after, rule)
            before = before * kept
            after = after * kept
        is_stuck = np.zeros(len(sample), dtype=bool)
        if rule.average == "simple":
            # The weighted average of steps that have each been scaled to start from 1.
            used[origins, lag] &= before != 0
            is_stuck = ~before.any(axis=0) & after.any(axis=0)
            after = ratio(after, before)
            before = (before != 0).astype(float)
        base = signed_sum(before)
        grown = signed_sum(after)
        weights = np.abs(before)
        values[lag] = ratio(grown, base, otherwise=1.0)
        # A step from zero counts in the factor, but has no variance to be measured against.
        residuals = leading_sum(ratio(np.square(after - values[lag] * before), weights))
        sigma2[lag] = ratio(residuals, np.maximum((before != 0).sum(axis=0) - 1, 0), np.nan)
        leverage[lag] = ratio(leading_sum(weights), np.square(base))
        is_undefined[lag] = is_stuck | ((base == 0) & (grown != 0))
    if rule.loglinear:
        trend = LogLine.through(sigma2, sigma2 > 0).at(np.arange(1.0, len(sigma2))[:, np.newaxis])
        sigma2[1:] = np.where(np.isnan(sigma2[1:]), trend, sigma2[1:])
    return Factors(rule, cumulative, used, values, _by_macks_rule(sigma2), leverage, is_undefined)


@dataclass(frozen=True)
class LogLine:
    """For each replicate, a straight line through the logs of some values by lag."""

    mean_lag: Floats
    mean_log: Floats
    slope: Floats

    @classmethod
    def through(cls, values: Floats, usable: Bools) -> LogLine:
        """By least squares. With fewer than two `usable` values the slope is NaN."""
        count = usable.sum(axis=0)
        logs = np.log(np.where(usable, values, 1.0))
        lags = np.arange(len(values), dtype=float)[:, np.newaxis]
        mean_lag = ratio(leading_sum(lags * usable), count)
        centred = lags - mean_lag
        slope = ratio(leading_sum(centred * logs), leading_sum(centred**2 * usable), np.nan)
        return cls(mean_lag, ratio(leading_sum(logs), count), slope)

    def at(self, lag: Floats | float) -> Floats:
        return np.exp(self.mean_log + self.slope * (lag - self.mean_lag))

    def lag_of(self, value: Floats) -> Floats:
        return self.mean_lag + ratio(np.log(value) - self.mean_log, self.slope, np.nan)


def _cumulative(sample: Sample) -> Floats:
    """Exactly zero where increments cancel."""
    layout = sample.layout
    table = np.zeros((*layout.shape, len(sample)))
    table[layout.observed] = sample.totals.T
    for lag in range(1, layout.shape[1]):
        table[:, lag] = signed_sum(table[:, lag - 1 : lag + 1].swapaxes(0, 1))
    table += layout.carried[:, :, np.newaxis]
    table[np.isnan(layout.carried)] = 0.0
    return table


def _extremes(before: Floats, after: Floats, rule: FactorRule) -> Bools:
    """One lag's steps to leave out: none, where that would leave no link ratio.

    Of equal ratios, the one from the larger amount counts as the higher.
    """
    ratios = ratio(after, before, otherwise=np.inf)
    count = (before != 0).sum(axis=0)
    rank = np.lexsort((before, ratios), axis=0).argsort(axis=0)
    is_extreme = (rank < rule.drop_low) | (rank >= count - rule.drop_high)
    return is_extreme & (before != 0) & (count > rule.drop_high + rule.drop_low)


def _by_macks_rule(sigma2: Floats) -> Floats:
    """Fill each gap with min(σ⁴_{k−1}/σ²_{k−2}, σ²_{k−2}, σ²_{k−1}), of the terms that exist."""
    filled = sigma2.copy()
    for lag in range(2, len(filled)):
        last = filled[lag - 1]
        earlier = filled[lag - 2]
        rule = np.fmin(np.fmin(last, earlier), ratio(np.square(last), earlier))
        filled[lag] = np.where(np.isnan(filled[lag]), rule, filled[lag])
    return filled
