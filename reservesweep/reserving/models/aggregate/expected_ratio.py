"""Bornhuetter-Ferguson and Cape Cod: the chain ladder's pattern, times an expected total.

    reserve_i = (share of the total that the cells to predict pay) × ratio × exposure_i

The user gives the ratio for `bf`. Cape Cod's is the amount paid over the exposure used up, with
all origins at the same prices. Both have the additive model's means in theory, so they
take its variance for each cell, and pass that through the pattern by the delta method.
"""

from collections.abc import Callable

import numpy as np

from reservesweep.reserving import arrays
from reservesweep.reserving.arrays import Bools, Floats
from reservesweep.reserving.estimates import Diagnostics, Estimates
from reservesweep.reserving.models.aggregate.additive import exposures, fit_additive
from reservesweep.reserving.models.aggregate.costs import noted_estimates
from reservesweep.reserving.models.aggregate.pattern import Pattern
from reservesweep.reserving.models.aggregate.tables import (
    before,
    by_lag,
    on_the_date,
    per_replicate,
    total,
)
from reservesweep.reserving.models.aggregate.trend import calendar_years, trend_option
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.projection import Projection, Variances
from reservesweep.reserving.named_arrays import EXPOSURE
from reservesweep.reserving.parameters import Parameter, Value
from reservesweep.reserving.sample import Sample

RATIO = Parameter(
    "ratio", None, "an origin's expected total over its exposure", required=True, example="0.65"
)


class _ExpectedRatio:
    """What both models share. Tables are `(replicates, origins, lags)`."""

    def __init__(self, sample: Sample, trend: Value) -> None:
        self.layout = sample.layout
        self.diagnostics = Diagnostics()
        exposure = exposures(sample, self.diagnostics)
        self.additive = fit_additive(sample, exposure, trend, self.diagnostics)
        self.pattern = Pattern(sample, self.diagnostics)
        prices = self.additive.trend.origin_index(self.layout)[..., np.newaxis]
        self.exposure = np.nan_to_num(exposure)[..., np.newaxis] * prices
        self.per_ratio = self.exposure * (self.pattern.share - before(self.pattern.share))

        # `latest` picks each origin's last known cell, and brings it to the last origin's prices.
        known = np.isfinite(self.pattern.cumulative + exposure[..., np.newaxis])
        self.latest = (on_the_date(self.layout) & known) / prices
        self.paid = self.latest * np.nan_to_num(self.pattern.cumulative)
        self.used_up = total(self.latest * self.exposure * self.pattern.share)
        self.own_ratio = arrays.ratio(total(self.paid), self.used_up, otherwise=np.nan)

    def share_slopes(self, cells: Bools) -> Floats:
        """The derivative of the cells' Σ `per_ratio` by each lag's cumulative share."""
        return -np.diff(by_lag(self.exposure * cells), axis=-1, append=0.0)

    def variance(self, influence: Floats) -> Floats:
        return self.additive.noise.of_sum(influence * self.layout.observed)

    def projection(
        self, ratio: Floats | float, estimation_var: Callable[[Bools], Floats]
    ) -> Projection:
        """`estimation_var` takes a mask of cells."""
        future = self.layout.future
        variances = Variances(
            self.additive.noise.by_origin(future),
            lambda origins: estimation_var(future & origins[:, np.newaxis]),
        )
        return Projection(self.layout, ratio * self.per_ratio, variances)


def bornhuetter_ferguson(sample: Sample, request: Request, *, ratio: float) -> Estimates:
    fit = _ExpectedRatio(sample, trend=0)

    def estimation_var(cells: Bools) -> Floats:
        return fit.variance(fit.pattern.influence(ratio * fit.share_slopes(cells)))

    fit.diagnostics.note(
        (fit.own_ratio > 2 * ratio) | (fit.own_ratio < ratio / 2),
        lambda r: f"the payments so far suggest a ratio of {fit.own_ratio[r]:.3g}, not {ratio:g}",
    )
    details = {"cape_cod_ratio": fit.own_ratio}
    return noted_estimates(fit.projection(ratio, estimation_var), request, fit.diagnostics, details)


def cape_cod(sample: Sample, request: Request, *, trend: Value) -> Estimates:
    fit = _ExpectedRatio(sample, trend)
    fit.diagnostics.fail(
        np.isnan(fit.own_ratio), "no origin has both an exposure and a known total"
    )
    ratio = per_replicate(fit.own_ratio)
    used_up = per_replicate(fit.used_up)
    years = calendar_years(fit.layout)[:, :1]
    later = years - per_replicate(arrays.ratio(total(fit.paid * years), total(fit.paid)))

    def estimation_var(cells: Bools) -> Floats:
        per_paid = per_replicate(total(fit.per_ratio * cells)) / used_up
        slopes = ratio * (fit.share_slopes(cells) - per_paid * by_lag(fit.exposure * fit.latest))
        influence = fit.pattern.influence(slopes) + per_paid * fit.latest.max(axis=2, keepdims=True)
        by_trend = total(ratio * fit.per_ratio * cells * later)
        return fit.variance(influence) + np.square(by_trend) * fit.additive.trend.variance

    details = {"ratio": fit.own_ratio, **fit.additive.trend.details}
    return noted_estimates(fit.projection(ratio, estimation_var), request, fit.diagnostics, details)


BORNHUETTER_FERGUSON = Model(
    "bf",
    "macro",
    "Bornhuetter-Ferguson: the chain ladder's pattern, and an expected ratio that you give",
    bornhuetter_ferguson,
    uses="exposure",
    wants=frozenset({EXPOSURE}),
    options=(RATIO,),
    caveat="bf takes its ratio as certain, so its interval is too narrow if the ratio is wrong.",
)
CAPE_COD = Model(
    "cape-cod",
    "macro",
    "Cape Cod: the chain ladder's pattern, and one ratio to exposure from all origins",
    cape_cod,
    uses="exposure",
    wants=frozenset({EXPOSURE}),
    options=(trend_option(0),),
)
