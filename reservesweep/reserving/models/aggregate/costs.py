"""Paid = volume × unit cost × price index: the regression under every model with a trend.

The volume is exposure or a number of claims. A `UnitCosts` says how the unit cost varies between
cells, and this module adds the trend and the errors. The fit is quasi-Poisson. Its variances come
from the sandwich formula, so that each lag may have a dispersion of its own, and the cells of an
origin may err together.

Tables are `(replicates, origins, lags)`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, ratio, row_sums
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import NO_DEGREES_OF_FREEDOM, Diagnostics, Estimates
from reservesweep.reserving.models.aggregate.dispersion import dispersion_by_lag, origin_variance
from reservesweep.reserving.models.aggregate.tables import inner, over_lags, per_replicate, total
from reservesweep.reserving.models.aggregate.trend import Trend, calendar_years
from reservesweep.reserving.models.base import Request
from reservesweep.reserving.models.projection import Projection, Variances
from reservesweep.reserving.parameters import Value
from reservesweep.reserving.sample import Sample

# A trend that halves or doubles costs within a year is no trend, but a triangle with little in it.
STEEPEST = math.log(2)
_MAX_STEPS = 50
_LAST_STEP = 1e-8
_ROUNDING = 1e-9
_NO_TREND = "the data cannot tell the trend; use trend=shrunk, or give a rate such as trend=0.03"


@dataclass(frozen=True)
class Cells:
    """What is regressed. `paid` is zero outside the `used` cells; `volume` covers the future."""

    layout: Layout
    paid: Floats
    volume: Floats
    used: Bools

    @classmethod
    def of(cls, sample: Sample, volume: Floats) -> Cells:
        """The observed cells whose `volume` is not NaN."""
        layout = sample.layout
        is_known = ~np.isnan(volume)
        used = layout.observed & is_known
        volume = np.where(is_known, volume, np.zeros(layout.shape))
        return cls(layout, layout.spread(sample.totals) * used, volume, used)

    @cached_property
    def used_volume(self) -> Floats:
        return self.volume * self.used


@dataclass(frozen=True)
class Noise:
    """How payments stray from their `means`, which are `(replicates, origins, lags)`.

    Each `cell` has a variance of its own. An origin's cells are also all multiplied by one random
    factor, whose variance is `origin`, `(replicates,)`: its claims may be dear, or many.
    """

    means: Floats
    cell: Floats
    origin: Floats

    def by_origin(self, weights: Floats | Bools) -> Floats:
        """`(replicates, origins)`: the variance of each origin's Σ weights × payments."""
        apart = over_lags(np.where(weights != 0, self.cell * weights * weights, 0.0))
        return apart + self.origin[:, np.newaxis] * np.square(over_lags(self.means * weights))

    def of_sum(self, weights: Floats) -> Floats:
        return row_sums(self.by_origin(weights))


class UnitCosts(Protocol):
    """Unit costs, fitted to cells whose volume includes the price index."""

    cost: Floats

    @property
    def leverage(self) -> Floats: ...

    def influence(self, weights: Floats | Bools) -> Floats:
        """The derivative of Σ weights × means by each cell's payments, as if the cell were used."""


Costs = TypeVar("Costs", bound=UnitCosts)


class CostFit(Generic[Costs]):
    """The regression at one trend. `free` says whether that trend came from these cells."""

    def __init__(
        self, cells: Cells, fit: Callable[[Cells], Costs], trend: Trend, *, free: bool
    ) -> None:
        self.cells = cells
        self.trend = trend
        self._free = free
        self.index = trend.index(cells.layout)
        priced = cells.volume * self.index
        self.costs = fit(replace(cells, volume=priced))
        self.means = priced * self.costs.cost
        fitted = self.means * cells.used
        self._weights = np.abs(fitted)
        self._residuals = cells.paid - fitted

    @cached_property
    def years(self) -> Floats:
        """∂ log mean / ∂ trend: calendar time, less the part that the unit costs take up."""
        years = calendar_years(self.cells.layout)
        left = years - self.costs.influence(years * self.cells.used)
        left[np.abs(left) < _ROUNDING] = 0.0
        return left

    @cached_property
    def information(self) -> Floats:
        return inner(self._weights, np.square(self.years))

    @cached_property
    def score(self) -> Floats:
        return inner(np.sign(self.costs.cost) * self._residuals, self.years)

    @cached_property
    def noise(self) -> Noise:
        leverage = self.costs.leverage
        if self._free:
            share = ratio(self._weights * np.square(self.years), per_replicate(self.information))
            leverage = leverage + share
        misfit = self._residuals, self._weights, leverage
        cell = dispersion_by_lag(*misfit) * np.abs(self.means)
        return Noise(self.means, cell, origin_variance(*misfit))

    def variances(self) -> Variances:
        """As if the future volumes were known."""
        future = self.cells.layout.future

        def estimation_var(origins: Bools) -> Floats:
            cells = future & origins[:, np.newaxis]
            given_trend = self.noise.of_sum(self.costs.influence(cells) * self.cells.used)
            by_trend = total(self.means * self.years * cells)
            return given_trend + np.square(by_trend) * self.trend.variance

        return Variances(self.noise.by_origin(future), estimation_var)


def noted_estimates(
    projection: Projection, request: Request, diagnostics: Diagnostics, details: dict[str, Floats]
) -> Estimates:
    """The projection's estimates, with a note wherever the data is too little for their MSEP."""
    estimates = projection.estimates(request, diagnostics, details=details)
    if projection.variances is not None:
        estimates.diagnostics.note(np.isnan(estimates.total.msep), NO_DEGREES_OF_FREEDOM)
    return estimates


def at_given_trend(cells: Cells, fit: Callable[[Cells], Costs], yearly: Value) -> CostFit[Costs]:
    return CostFit(cells, fit, Trend.given(yearly, len(cells.paid)), free=False)


class TrendSearch(Generic[Costs]):
    """Newton's method on the profile likelihood, from a `guess`, and kept within a bracket.

    The rate of `trend` is NaN where the likelihood has no top.
    """

    def __init__(self, cells: Cells, fit: Callable[[Cells], Costs], guess: Floats) -> None:
        rate = np.where(np.abs(guess) < STEEPEST, guess, 0.0)
        low = np.full_like(rate, -STEEPEST)
        high = np.full_like(rate, STEEPEST)
        for _ in range(_MAX_STEPS):
            at = CostFit(cells, fit, Trend(rate, np.zeros_like(rate)), free=True)
            step = ratio(at.score, at.information)
            # A replicate that has arrived stays put, so the others in its batch cannot change it.
            moving = (np.abs(step) > _LAST_STEP) & (high - low > _LAST_STEP)
            if not moving.any():
                break
            low = np.where(step > 0, rate, low)
            high = np.where(step < 0, rate, high)
            inside = (low < rate + step) & (rate + step < high)
            rate = np.where(moving, np.where(inside, rate + step, (low + high) / 2), rate)
        found = (at.information > 0) & (np.abs(rate) < STEEPEST - 1e-6)
        spread = at.noise.of_sum(np.sign(at.costs.cost) * at.years * cells.used)
        variance = ratio(spread, np.square(at.information), np.nan)
        self.trend = Trend(np.where(found, rate, np.nan), variance)
        self._fit = fit
        self._last = at

    def under(self, setting: Value, diagnostics: Diagnostics) -> CostFit[Costs]:
        """The regression at the trend that `setting`, one of `ESTIMATED`, makes of this one."""
        trend = self.trend.under(setting)
        diagnostics.fail(np.isnan(trend.rate), _NO_TREND)
        trend = Trend(np.nan_to_num(trend.rate), trend.variance)
        if (trend.rate != self._last.trend.rate).any():
            return CostFit(self._last.cells, self._fit, trend, free=True)
        fit = copy(self._last)
        fit.trend = trend
        return fit
