"""The additive model, in which each lag pays its own amount for each unit of an origin's volume.

    log E[Y_ij] = log volume_i + b_j + λ·(calendar time)

For `additive` the volume is the exposure. For `ppci`, payments per claim incurred, it is the
origin's final number of claims, from the chain ladder on reported counts.
"""

from __future__ import annotations

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, any_along, ratio, row_sums, signed_sum
from reservesweep.reserving.estimates import Diagnostics, Estimates
from reservesweep.reserving.models.aggregate.costs import (
    Cells,
    CostFit,
    TrendSearch,
    at_given_trend,
    noted_estimates,
)
from reservesweep.reserving.models.aggregate.counts import Reports
from reservesweep.reserving.models.aggregate.tables import (
    by_lag,
    fail_at_lags,
    fail_at_origins,
    from_nearest_earlier,
    unseen,
)
from reservesweep.reserving.models.aggregate.trend import (
    ESTIMATED,
    SHRUNK,
    calendar_years,
    trend_option,
)
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.projection import INTERVAL, NO_INTERVAL, Projection, future_sums
from reservesweep.reserving.named_arrays import EXPOSURE, REPORTED_COUNT
from reservesweep.reserving.parameters import Value
from reservesweep.reserving.sample import Sample

_FIRST_STEPS = 4


def additive(sample: Sample, request: Request, *, trend: Value, interval: bool) -> Estimates:
    diagnostics = Diagnostics()
    fit = fit_additive(sample, exposures(sample, diagnostics), trend, diagnostics)
    projection = Projection(sample.layout, fit.means, fit.variances() if interval else None)
    return noted_estimates(projection, request, diagnostics, fit.trend.details)


def fit_additive(
    sample: Sample, exposure: Floats, trend: Value, diagnostics: Diagnostics
) -> CostFit[LagCosts]:
    return fit_lag_costs(Cells.of(sample, exposure[..., np.newaxis]), trend, diagnostics)


def exposures(sample: Sample, diagnostics: Diagnostics) -> Floats:
    """`(replicates, origins)`. NaN is allowed for an origin with nothing to predict."""
    layout = sample.layout
    if not sample.has(EXPOSURE):
        everywhere = np.ones(len(sample), dtype=bool)
        diagnostics.note(
            everywhere, "the data has no exposures, so they are taken as equal (1 each)"
        )
        return np.ones((len(sample), len(layout.origins)))
    exposure = sample.array(EXPOSURE).astype(float)
    has_paid = any_along(layout.spread(sample.totals) != 0, 2)
    for faulty, why in (
        (np.isnan(exposure) & any_along(layout.future, 1), "has no known exposure"),
        (exposure < 0, "has a negative exposure"),
        ((exposure == 0) & has_paid, "has payments, but an exposure of zero"),
    ):
        fail_at_origins(diagnostics, layout, faulty, why)
    return exposure


def ppci(sample: Sample, request: Request, *, trend: Value, interval: bool) -> Estimates:
    reports = sample.shared(Reports.of)
    diagnostics = reports.diagnostics.copy()
    fit = fit_additive(sample, reports.ultimate, trend, diagnostics)
    details = {"claims": row_sums(np.nan_to_num(reports.ultimate)), **fit.trend.details}
    variances = None
    if interval:
        by_reported = np.zeros_like(fit.means)
        by_reported[..., -1] = future_sums(sample.layout, fit.index * fit.costs.cost)
        variances = fit.variances() + reports.variances(by_reported)
    projection = Projection(sample.layout, fit.means, variances)
    return noted_estimates(projection, request, diagnostics, details)


class LagCosts:
    """One unit cost for each lag: what was paid in it, over its volume.

    A lag that has had no volume takes the unit cost of the nearest earlier lag.
    """

    def __init__(self, cells: Cells) -> None:
        self._volume = cells.volume
        self._used_volume = cells.used_volume
        self._seen = by_lag(cells.used_volume)
        paid = signed_sum(cells.paid.swapaxes(0, 1))[:, np.newaxis]
        self.cost = from_nearest_earlier(ratio(paid, self._seen), self._seen > 0)
        self._borrowing = np.flatnonzero(any_along(self._seen == 0, (0, 1)))

    @property
    def leverage(self) -> Floats:
        return ratio(self._used_volume, self._seen)

    def influence(self, weights: Floats | Bools) -> Floats:
        at_stake = by_lag(self._volume * weights)
        for lag in self._borrowing[self._borrowing > 0][::-1]:
            at_stake[..., lag - 1] += at_stake[..., lag] * (self._seen[..., lag] == 0)
        return ratio(at_stake, self._seen)


def fit_lag_costs(cells: Cells, setting: Value, diagnostics: Diagnostics) -> CostFit[LagCosts]:
    layout = cells.layout
    fail_at_lags(
        diagnostics, layout, unseen(layout.future, cells.used), "has no known amount to go by"
    )
    borrowed = (by_lag(cells.used_volume) == 0) & (by_lag(cells.volume * layout.future) > 0)
    diagnostics.note(
        any_along(borrowed, (1, 2)),
        lambda r: (
            f"lag {layout.lags[borrowed[r].argmax()]} has had no claims or exposure, "
            "and takes the unit cost of the nearest earlier lag"
        ),
    )
    if setting in ESTIMATED:
        return search_trend(cells).under(setting, diagnostics)
    return at_given_trend(cells, LagCosts, setting)


def search_trend(cells: Cells) -> TrendSearch[LagCosts]:
    """Within a lag, only the origin's own date tells prices apart. That makes Newton's first steps
    much cheaper than those of the search, which has then only to confirm them.
    """
    years = calendar_years(cells.layout)[:, 0]
    powers = (years - years.mean()) ** np.arange(3)[:, np.newaxis]
    volume = cells.used_volume
    sums = powers[:2] @ cells.paid
    sign = np.sign(sums[:, 0]) * (by_lag(volume)[:, 0] > 0)
    paid = sign * sums[:, 0]
    dated = row_sums(sign * sums[:, 1])
    rate = np.zeros(len(volume))
    for _ in range(_FIRST_STEPS):
        moments = (powers * np.exp(np.outer(rate, powers[1]))[:, np.newaxis]) @ volume
        mean = ratio(moments[:, 1], moments[:, 0])
        square = ratio(moments[:, 2], moments[:, 0])
        information = row_sums(paid * (square - mean * mean))
        rate += ratio(dated - row_sums(paid * mean), information)
    return TrendSearch(cells, LagCosts, rate)


ADDITIVE = Model(
    "additive",
    "macro",
    "Payments per unit of exposure in each lag, with a trend",
    additive,
    uses="exposure",
    wants=frozenset({EXPOSURE}),
    options=(trend_option(SHRUNK), INTERVAL),
    reserve_only=NO_INTERVAL,
)
PPCI = Model(
    "ppci",
    "macro",
    "Payments per claim incurred in each lag, with a trend",
    ppci,
    uses="counts",
    needs=frozenset({REPORTED_COUNT}),
    options=(trend_option(SHRUNK), INTERVAL),
    reserve_only=NO_INTERVAL,
)
