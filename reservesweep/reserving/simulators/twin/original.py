"""The file that twins are made from: its claims panel, and what is measured on it once."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Bools, Column, Floats, Ints, given, ratio, starts_of
from reservesweep.reserving.data import Payments
from reservesweep.reserving.models.aggregate.counts import Reports
from reservesweep.reserving.models.aggregate.trend import calendar_years
from reservesweep.reserving.models.claim_level.covariates import claim_factors
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE, EXPOSURE
from reservesweep.reserving.panel import panels
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.twin.drift import Drift, Volumes

# Case reserves that are missing more often than this have no history to copy.
_MOST_MISSING = 0.05
_BACKFITTING_ROUNDS = 3


class Original:
    """Arrays are `(rows,)`, along the panel, unless they say otherwise."""

    def __init__(self, data: Payments) -> None:
        self.data = data
        self.layout = data.layout
        self.sample = Sample.of(_with_report_lags(data))
        (self.panel,) = self.sample.shared(panels)
        arrays = self.sample.arrays
        self.covariates = {x: arrays[x] for x in sorted(arrays) if x.startswith(CLAIM_COVARIATE)}
        self.with_payments = self.covariates.keys() - data.arrays.keys()
        """The covariates that are unknown until a claim is first paid."""
        self.last_row = self.panel.first_row[1:] - 1
        """`(claims,)`, as is `is_open_now`."""
        self.is_open_now: Bools = self.panel.is_open[self.last_row]

    @cached_property
    def has_cases(self) -> bool:
        panel = self.panel
        return self.data.has(CLAIM_CASE) and bool(
            np.isnan(panel.case[panel.is_open]).sum() <= _MOST_MISSING * panel.is_open.sum()
        )

    @cached_property
    def has_tail(self) -> bool:
        """Whether any claim has outlasted the lags that the file has seen."""
        return bool(self.panel.is_open[self.panel.lag == self.layout.ages.max() - 1].any())

    @cached_property
    def reports(self) -> Reports:
        return self.sample.shared(Reports.of)

    @cached_property
    def volumes(self) -> Volumes:
        return Volumes.of(self.reports, self.data.arrays.get(EXPOSURE))

    @cached_property
    def weight_by_lag(self) -> Floats:
        """`(lags,)`: how many rows one stands for, as only the older origins show its lag."""
        ultimate = np.nan_to_num(self.reports.ultimate[0])
        return ratio(ultimate.sum(), ultimate @ self.layout.observed)

    @cached_property
    def drift(self) -> Drift:
        return Drift.of(self.panel, calendar_years(self.layout))

    @cached_property
    def prices(self) -> Floats:
        years = calendar_years(self.layout)[self.panel.origin, self.panel.lag]
        prices: Floats = np.exp(self.drift.trend * years)
        return prices

    @cached_property
    def paid(self) -> Floats:
        """At today's prices, as are `case` and `payments`."""
        return self.panel.paid / self.prices

    @cached_property
    def case(self) -> Floats:
        if not self.has_cases:
            return np.zeros(len(self.paid))
        return np.nan_to_num(self.panel.case) * self.panel.is_open / self.prices

    @cached_property
    def payments(self) -> tuple[Ints, Floats]:
        """Where each row's payments begin, `(rows + 1,)`, and their amounts."""
        data = self.data
        row = self.panel.row_of(given(data.claim), data.lag)
        starts = starts_of(np.bincount(row, minlength=len(self.paid)))
        return starts, (data.amount / self.prices[row])[np.argsort(row, kind="stable")]

    @cached_property
    def incurred(self) -> Floats:
        """`(claims,)`"""
        return np.bincount(self.panel.claim, self.paid) + self.case[self.last_row]

    @cached_property
    def hides_covariates(self) -> Bools:
        is_unpaid: Bools = self.panel.lag < self.panel.first_paid[self.panel.claim]
        return is_unpaid & bool(self.with_payments)

    @cached_property
    def effects(self) -> Floats:
        """`(rows, 2)`: the covariates' joint effect on a claim's cost, and on its time open."""
        panel = self.panel
        (factors,) = self.sample.shared(claim_factors)
        shown = np.flatnonzero(~self.hides_covariates[self.last_row])
        rows = self.last_row[shown]
        levels = [factor.levels[rows] for factor in factors.values()]
        outcomes = np.sqrt(self.incurred.clip(min=0)), np.bincount(panel.claim, panel.is_open)
        effects = np.zeros((len(self.incurred), len(outcomes)))
        for effect, outcome in zip(effects.T, outcomes, strict=True):
            effect[shown] = _joint_effect(outcome[shown], panel.origin[rows].astype(int), levels)
        return np.where(self.hides_covariates[:, np.newaxis], 0.0, effects[panel.claim])


def _with_report_lags(data: Payments) -> Payments:
    """Without report dates, a claim counts as reported when it is first paid or closed."""
    claims = given(data.claims)
    if claims.reported is not None:
        return data
    latest = data.layout.ages[claims.origin] - 1
    if claims.closed is not None:
        latest = np.where(claims.closed < 0, latest, np.minimum(claims.closed, latest))
    return replace(data, claims=replace(claims, reported=latest))


def _joint_effect(outcome: Column, origin: Ints, factors: list[Ints]) -> Floats:
    """In standard deviations. Each factor is fitted to what the origin and the others leave."""
    residual = outcome - ratio(np.bincount(origin, outcome), np.bincount(origin))[origin]
    spread = residual.std()
    effects = np.zeros((len(factors), len(outcome)))
    for _ in range(_BACKFITTING_ROUNDS):
        for effect, levels in zip(effects, factors, strict=True):
            residual += effect
            effect[:] = _credible_means(residual, levels)[levels]
            residual -= effect
    return ratio(effects.sum(axis=0), spread)


def _credible_means(values: Floats, levels: Ints) -> Floats:
    """Each level's mean, drawn towards zero as in Bühlmann's model."""
    size = np.bincount(levels)
    total = np.bincount(levels, values)
    squares = values @ values
    products = total @ total - squares
    pairs = size @ (size - 1)
    if min(products, pairs) <= 0:
        return np.zeros(len(size))
    means: Floats = total / (size + (squares / len(values)) / (products / pairs))
    return means
