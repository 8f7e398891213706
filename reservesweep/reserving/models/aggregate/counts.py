"""Claim counts rolled forward from their triangles: those yet to be reported, and closures.

Tables are `(replicates, origins, lags)`. They hold what was seen up to the valuation date, what is
expected after it, and NaN where a count is unknown.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, any_along, nan_to_zero, ratio, row_sums
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import Diagnostics
from reservesweep.reserving.models.aggregate import tables
from reservesweep.reserving.models.aggregate.dispersion import pooled_dispersion
from reservesweep.reserving.models.aggregate.tables import (
    before,
    by_lag,
    fail_at_lags,
    fail_at_origins,
    over_lags,
    unseen,
)
from reservesweep.reserving.models.projection import Variances
from reservesweep.reserving.named_arrays import CLOSED_COUNT, REPORTED_COUNT
from reservesweep.reserving.sample import Sample

_NONE_OPEN = "no claim is open; if the data lists only closed claims, this reserve is too low"


@dataclass(frozen=True)
class Reports:
    """The chain ladder on the numbers reported. Copy `diagnostics` to add to them.

    `rate` is `(replicates, lags)`: new reports for each claim reported before the lag. It rests
    on `seen_new` and `earlier`, which are zero outside the cells that show both.
    """

    layout: Layout
    seen: Floats
    seen_new: Floats
    earlier: Floats
    rate: Floats
    diagnostics: Diagnostics

    @classmethod
    def of(cls, sample: Sample) -> Reports:
        layout = sample.layout
        seen = sample.array(REPORTED_COUNT)
        diagnostics = Diagnostics()
        _refuse_unknown(layout, seen, diagnostics, "reported")
        earlier = before(seen)
        new = seen - earlier
        known = np.isfinite(new) & ~tables.ahead(layout)
        new = np.where(known, new, 0.0)
        earlier = np.where(known, earlier, 0.0)
        base = by_lag(earlier)
        rate = ratio(by_lag(new), base)

        why = "has no known count of reported claims"
        fail_at_lags(diagnostics, layout, unseen(layout.future, known), why)
        at_stake = any_along(layout.future & (tables.latest(layout, seen) > 0)[..., np.newaxis], 1)
        undefined = ((base == 0) & (by_lag(new) != 0))[:, 0] & at_stake
        why = "has no factor for claim counts: its origins had no known claim before it"
        fail_at_lags(diagnostics, layout, undefined, why)
        return cls(layout, seen, new, earlier, rate[:, 0], diagnostics)

    @cached_property
    def dispersion(self) -> Floats:
        """`(replicates,)`: a cell's variance over a Poisson count's, and at least 1."""
        rate = self.rate[:, np.newaxis]
        earlier = self.earlier
        residuals = (self.seen_new - rate * earlier) * (earlier > 0)
        leverage = ratio(earlier, by_lag(earlier))
        return np.fmax(pooled_dispersion(residuals, np.abs(rate) * earlier, leverage), 1.0)

    @cached_property
    def reported(self) -> Floats:
        """The running total."""
        ahead = tables.ahead(self.layout)
        growth = 1 + ahead * self.rate[:, np.newaxis]
        for lag in range(1, growth.shape[-1]):  # `cumprod` is slow along so short an axis.
            growth[..., lag] *= growth[..., lag - 1]
        return np.where(
            ahead, tables.latest(self.layout, self.seen)[..., np.newaxis] * growth, self.seen
        )

    @property
    def new(self) -> Floats:
        return self.reported - before(self.reported)

    @property
    def ultimate(self) -> Floats:
        """`(replicates, origins)`: claims reported by the last lag."""
        return self.reported[..., -1]

    def variances(self, by_reported: Floats) -> Variances:
        """The errors that reports add to the reserves, given their derivatives by `reported`."""
        per_claim = (self.dispersion[:, np.newaxis] * np.abs(self.rate))[:, np.newaxis]
        earlier = nan_to_zero(before(self.reported))
        return _delta_method(
            _with_later_lags(by_reported, 1 + self.rate) * earlier,
            self.dispersion[:, np.newaxis] * ratio(np.abs(self.rate), by_lag(self.earlier)[:, 0]),
            ratio(per_claim, earlier) * tables.ahead(self.layout),
        )


@dataclass(frozen=True)
class Closures:
    """A claim is *active* in a lag if it is open at its start, or reported during it.

    `rate` is `(replicates, lags)`: the share of active claims that close. A lag in which none has
    been active takes the rate of the nearest earlier one. It rests on `seen_active` and
    `seen_closing`, which are zero outside the cells that show both.
    """

    reports: Reports
    seen: Floats
    seen_active: Floats
    seen_closing: Floats
    rate: Floats
    diagnostics: Diagnostics

    @classmethod
    def of(cls, sample: Sample) -> Closures:
        layout = sample.layout
        reports = sample.shared(Reports.of)
        seen = sample.array(CLOSED_COUNT)
        diagnostics = reports.diagnostics.copy()
        _refuse_unknown(layout, seen, diagnostics, "closed")
        why = "has more claims closed than reported"
        fail_at_origins(diagnostics, layout, any_along(seen > reports.seen, 2), why)
        earlier = before(seen)
        active = reports.seen - earlier
        closing = seen - earlier
        known = np.isfinite(active + closing) & ~tables.ahead(layout)
        why = "has no known count of closed claims"
        fail_at_lags(diagnostics, layout, unseen(layout.future, known), why)
        n_open = row_sums(_n_open(reports, seen))
        diagnostics.note(
            (n_open == 0) & any_along(seen > 0, (1, 2)) & layout.future.any(), _NONE_OPEN
        )

        active = np.where(known & (active > 0), active, 0.0)
        closing = np.where(known, closing, 0.0)
        base = by_lag(active)
        rate = tables.from_nearest_earlier(ratio(by_lag(closing), base).clip(0, 1), base > 0)
        return cls(reports, seen, active, closing, rate[:, 0], diagnostics)

    @cached_property
    def dispersion(self) -> Floats:
        """`(replicates,)`: a cell's variance over a binomial count's, and at least 1."""
        rate = self.rate[:, np.newaxis]
        active = self.seen_active
        residuals = self.seen_closing - rate * active
        leverage = ratio(active, by_lag(active))
        return np.fmax(pooled_dispersion(residuals, rate * (1 - rate) * active, leverage), 1.0)

    @cached_property
    def closed(self) -> Floats:
        """The running total."""
        closed = self.seen.astype(float)
        reported = self.reports.reported
        so_far = np.zeros(closed.shape[:2])
        for lag, ahead in enumerate(tables.ahead(self.reports.layout).T):
            expected = so_far + self.rate[:, lag, np.newaxis] * (reported[..., lag] - so_far)
            so_far = closed[..., lag] = np.where(ahead, expected, closed[..., lag])
        return closed

    @property
    def n_open(self) -> Floats:
        """`(replicates, origins)`: claims known to be open on the valuation date."""
        return _n_open(self.reports, self.seen)

    @cached_property
    def active(self) -> Floats:
        return (self.reports.reported - before(self.closed)).clip(min=0)

    @cached_property
    def closing(self) -> Floats:
        return self.closed - before(self.closed)

    def variances(self, by_reported: Floats, by_closed: Floats) -> Variances:
        """The errors that reports and closures add to the reserves, given their derivatives by
        the two running totals.
        """
        per_claim = (self.dispersion[:, np.newaxis] * self.rate * (1 - self.rate))[:, np.newaxis]
        by_closed = _with_later_lags(by_closed, 1 - self.rate)
        active = nan_to_zero(self.active)
        cell_variance = ratio(per_claim, active) * tables.ahead(self.reports.layout)
        binomial = ratio(self.rate * (1 - self.rate), by_lag(self.seen_active)[:, 0])
        own = _delta_method(
            by_closed * active, self.dispersion[:, np.newaxis] * binomial, cell_variance
        )
        return own + self.reports.variances(by_reported + by_closed * self.rate[:, np.newaxis])


def _with_later_lags(slopes: Floats, kept: Floats) -> Floats:
    """Derivatives by a running total, with what a change in it does through the later lags.

    `kept`, `(replicates, lags)`, is what each lag multiplies the total before it by.
    """
    slopes = nan_to_zero(slopes)
    for lag in range(slopes.shape[-1] - 1, 0, -1):
        slopes[..., lag - 1] += kept[:, lag, np.newaxis] * slopes[..., lag]
    return slopes


def _delta_method(slopes: Floats, rate_variance: Floats, cell_variance: Floats) -> Variances:
    """The delta method, from the derivatives of each origin's reserve by each lag's rate.

    A lag's rate is estimated with `rate_variance`, for all origins alike, and the rate that comes
    about in a future cell differs from the true one by `cell_variance`.
    """
    slopes = np.where(cell_variance > 0, slopes, 0.0)

    def estimation_var(origins: Bools) -> Floats:
        return row_sums(np.square(by_lag(slopes * origins[:, np.newaxis])[:, 0]) * rate_variance)

    return Variances(over_lags(np.square(slopes) * cell_variance), estimation_var)


def _n_open(reports: Reports, closed: Floats) -> Floats:
    return nan_to_zero(tables.latest(reports.layout, reports.seen - closed))


def _refuse_unknown(layout: Layout, counts: Floats, diagnostics: Diagnostics, kind: str) -> None:
    unknown = np.isnan(tables.latest(layout, counts)) | (layout.ages == 0)
    why = f"has an unknown number of {kind} claims on the valuation date"
    fail_at_origins(diagnostics, layout, unknown & any_along(layout.future, 1), why)
    fail_at_origins(diagnostics, layout, any_along(counts < 0, 2), f"has a negative {kind} count")
