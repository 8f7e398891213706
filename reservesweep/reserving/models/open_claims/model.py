"""`open-claims`: from a sample to estimates, with what the user should know of them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Floats, any_along, row_sums
from reservesweep.reserving.compiled import kernel
from reservesweep.reserving.estimates import NO_DEGREES_OF_FREEDOM, Diagnostics, Estimates
from reservesweep.reserving.features import CLAIMS, CLOSED, PAYMENTS, REPORTED
from reservesweep.reserving.models.aggregate.per_active_claim import (
    from_triangles,
    trend_per_active_claim,
)
from reservesweep.reserving.models.aggregate.tables import before, fail_at_lags
from reservesweep.reserving.models.aggregate.trend import calendar_years, trend_option
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.cells import refuse_unseen
from reservesweep.reserving.models.open_claims.reference import reference_run_off
from reservesweep.reserving.models.open_claims.run_off import CellMasks, ClaimsRunOff, run_off
from reservesweep.reserving.models.projection import Projection, Variances
from reservesweep.reserving.named_arrays import CLOSED_COUNT, REPORTED_COUNT
from reservesweep.reserving.panel import ClaimsPanel, has_spread, panels
from reservesweep.reserving.parameters import Parameter, Value
from reservesweep.reserving.sample import Sample

BOOTSTRAP = Parameter(
    "bootstrap",
    200,
    "resamples for the MSEP; 0 gives none",
    0,
    10_000,
    closed=True,
    whole=True,
    example=1000,
)

_NONE_OPEN = "no claim is open; if the data lists only closed claims, this reserve is too low"

RunOffMethod = Callable[[ClaimsPanel, CellMasks, Floats, np.random.Generator, int], ClaimsRunOff]


def open_claims(
    sample: Sample, request: Request, *, bootstrap: int, trend: Value, method: RunOffMethod
) -> Estimates:
    if sample.claims is None or sample.claims.reported is None or sample.claims.closed is None:
        return from_triangles(sample, request, trend, interval=bootstrap > 0)
    layout = sample.layout
    cells = CellMasks.of(layout)
    counts = sample.shared(_Counts.of)
    diagnostics = _diagnostics(sample, cells, counts)
    of_trend = Diagnostics()
    trends = trend_per_active_claim(sample, trend, of_trend)
    diagnostics.failures = of_trend.failures | diagnostics.failures
    # Each lag has rates of its own, so a calendar trend is just a price for each origin.
    prices = trends.origin_index(layout)
    years = calendar_years(layout)[:, 0]

    payments = np.empty((len(sample), *layout.shape))
    unreported = np.empty(prices.shape)
    process = np.full(prices.shape, np.nan)
    each = process.copy()
    total = np.full(len(sample), np.nan)
    for index, generator in enumerate(request.streams.generators("bootstrap")):
        panel = sample.shared(panels)[index]
        price = prices[index]
        found = method(panel, cells, 1 / price, generator, bootstrap)
        payments[index] = found.payments * price[:, np.newaxis]
        unreported[index] = found.unreported * price
        if not counts.has_spread[index]:
            continue
        process[index] = found.process_var * np.square(price)
        if not bootstrap:
            continue
        errors = found.errors * price[:, np.newaxis]
        total[index] = np.square(errors.sum(axis=0)).mean()
        each[index] = np.square(errors).mean(axis=1)
        if variance := trends.variance[index]:
            # Reserves are linear in the payments, each of which the trend inflates over the years
            # between its own origin and the one to reserve for.
            dated = method(panel, cells, years / price, generator, 0).payments
            slope = years * row_sums(payments[index]) - price * row_sums(dated)
            total[index] += np.square(slope.sum()) * variance
            each[index] += np.square(slope) * variance

    details = {"open_claims": row_sums(counts.n_open), "unreported_reserve": row_sums(unreported)}
    details |= trends.details if trend else {}
    projection = Projection(layout, payments, Variances.of_total_and_origins(process, total, each))
    return projection.estimates(request, diagnostics, details=details)


class _Counts(NamedTuple):
    """Running totals of claims, and payments after closure: `(replicates, origins, lags)`."""

    reported: Floats
    closed: Floats
    paid_late: Floats
    n_open: Floats
    """`(replicates, origins)`: on the valuation date."""
    has_spread: Bools
    """`(replicates,)`"""

    @classmethod
    def of(cls, sample: Sample) -> _Counts:
        each = sample.shared(panels)
        reports, closures, paid_late = np.stack([_count(panel) for panel in each], axis=1)
        reported = reports.cumsum(axis=-1)
        closed = closures.cumsum(axis=-1)
        n_open = (reported - closed)[..., -1]
        return cls(reported, closed, paid_late, n_open, np.array(list(map(has_spread, each))))


@kernel
def _count(panel: ClaimsPanel) -> Floats:
    """`(3, origins, lags)`: the numbers of reports, closures, and payments after a closure."""
    counts = np.zeros((3, len(panel.ages), panel.lags))
    for claim in range(len(panel.reported)):
        origin = panel.origin[panel.first_row[claim]]
        counts[0, origin, panel.reported[claim]] += 1
        if panel.closed[claim] < panel.ages[origin]:
            counts[1, origin, panel.closed[claim]] += 1
    for row in range(len(panel.lag)):
        if panel.lag[row] > panel.closed[panel.claim[row]] and panel.paid[row]:
            counts[2, panel.origin[row], panel.lag[row]] += 1
    return counts


def _diagnostics(sample: Sample, cells: CellMasks, counts: _Counts) -> Diagnostics:
    """Where the model is undefined, and what else the user should be told."""
    layout = sample.layout
    diagnostics = Diagnostics()
    refuse_unseen(layout, layout.observed, diagnostics, len(sample))
    is_complete = cells.is_complete[:, np.newaxis]
    earlier = before(counts.reported)
    has_reports = any_along(layout.observed & (counts.reported > earlier), 1)
    has_earlier = any_along(layout.observed & is_complete & (earlier > 0), 1)
    has_active = any_along(layout.observed & (counts.reported > before(counts.closed)), 1)
    at_stake = any_along(layout.future & (counts.reported[..., -1:] > 0), 1)

    # Claims that came and went in a missing cell are unseen, which matters if all must count.
    rests_on_count = has_reports | any_along(counts.paid_late > 0, 1)
    needs_count = rests_on_count[:, np.newaxis] & layout.future & ~is_complete

    def lacks_count(index: int) -> str:
        origin, lag = np.argwhere(needs_count[index])[0]
        return (
            f"origin {layout.origins[origin]} has unknown cells, so its number of claims is "
            f"unknown, and lag {layout.lags[lag]} depends on it"
        )

    def borrows(index: int) -> str:
        lags = [layout.lags[lag] for lag in np.flatnonzero(at_stake[index] & ~has_active[index])]
        return (
            f"no claim has been active in lag {first_few(lags, 1)}; claims that reach it "
            "take the rates of the nearest earlier lag"
        )

    diagnostics.fail(any_along(needs_count, (1, 2)), lacks_count)
    why = "has no factor for claim counts: its origins had no known claim before it"
    fail_at_lags(diagnostics, layout, has_reports & ~has_earlier & at_stake, why)
    diagnostics.note(any_along(at_stake & ~has_active, 1), borrows)
    all_closed = any_along(counts.closed > 0, (1, 2)) & (row_sums(counts.n_open) == 0)
    diagnostics.note(all_closed & layout.future.any(), _NONE_OPEN)
    diagnostics.note(~counts.has_spread, NO_DEGREES_OF_FREEDOM)
    return diagnostics


OPEN_CLAIMS = Model(
    "open-claims",
    "micro",
    "Payments and closures per open claim",
    partial(open_claims, method=run_off),
    uses="counts",
    needs=frozenset({REPORTED_COUNT, CLOSED_COUNT}),
    wants=frozenset({PAYMENTS, CLAIMS, REPORTED, CLOSED}),
    reference=partial(open_claims, method=reference_run_off),
    options=(BOOTSTRAP, trend_option(0)),
    reserve_only={"bootstrap": 0},
    compiled=True,
)
