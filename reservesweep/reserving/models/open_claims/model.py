"""`open-claims`: from a sample to estimates, with what the user should know of them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Floats, row_sums
from reservesweep.reserving.compiled import kernel
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import NO_DEGREES_OF_FREEDOM, Diagnostics, Estimates
from reservesweep.reserving.features import CLAIMS, CLOSED, PAYMENTS, REPORTED
from reservesweep.reserving.models.aggregate.per_active_claim import (
    from_triangles,
    trend_per_active_claim,
)
from reservesweep.reserving.models.aggregate.tables import fail_at_lags
from reservesweep.reserving.models.aggregate.trend import calendar_years, trend_option
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.cells import refuse_unseen
from reservesweep.reserving.models.open_claims.reference import reference_run_off
from reservesweep.reserving.models.open_claims.run_off import (
    CellMasks,
    ClaimsRunOff,
    claims_today,
    run_off,
)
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

_ONLY_REPLICATE = np.array([True])
_NONE_OPEN = "no claim is open; if the data lists only closed claims, this reserve is too low"

RunOffMethod = Callable[[ClaimsPanel, CellMasks, Floats, np.random.Generator, int], ClaimsRunOff]


def open_claims(
    sample: Sample, request: Request, *, bootstrap: int, trend: Value, method: RunOffMethod
) -> Estimates:
    if sample.claims is None or sample.claims.reported is None or sample.claims.closed is None:
        return from_triangles(sample, request, trend, interval=bootstrap > 0)
    layout = sample.layout
    cells = CellMasks.of(layout)
    of_trend = Diagnostics()
    trends = trend_per_active_claim(sample, trend, of_trend)
    # Each lag has rates of its own, so a calendar trend is just a price for each origin.
    prices = trends.origin_index(layout)
    years = calendar_years(layout)[:, 0]

    parts = []
    for index, generator in enumerate(request.streams.generators("bootstrap")):
        panel = sample.shared(panels)[index]
        price = prices[index]
        found = method(panel, cells, 1 / price, generator, bootstrap)
        payments = found.payments * price[:, np.newaxis]
        by_trend = np.zeros(len(years))
        if bootstrap and (variance := trends.variance[index]):
            # Reserves are linear in the payments, each of which the trend inflates over the years
            # between its own origin and the one to reserve for.
            dated = method(panel, cells, years / price, generator, 0).payments
            slope = years * row_sums(payments) - price * row_sums(dated)
            by_trend = slope * np.sqrt(variance)
        variances = _variances(found, price, by_trend) if has_spread(panel) else None
        n_open, n_closed = claims_today(panel)
        diagnostics = _diagnostics(layout, panel, cells, n_open, n_closed)
        details = {
            "open_claims": n_open.sum(keepdims=True),
            "unreported_reserve": (found.unreported * price).sum(keepdims=True),
        }
        projection = Projection(layout, payments[np.newaxis], variances)
        parts.append(projection.estimates(request, diagnostics, details=details))
    estimates = Estimates.concatenate(parts)
    estimates.diagnostics.failures = of_trend.failures | estimates.diagnostics.failures
    if trend:
        estimates.details.update(trends.details)
    return estimates


def _variances(found: ClaimsRunOff, price: Floats, by_trend: Floats) -> Variances:
    """`by_trend` is how far one standard error of the trend moves each origin's reserve."""
    errors = found.errors * price[:, np.newaxis]

    def estimation(origins: Bools) -> Floats:
        if not errors.size:
            return np.full(1, np.nan)
        given_trend = np.square(errors[origins].sum(axis=0)).mean(keepdims=True)
        return given_trend + np.square(by_trend[origins].sum())

    return Variances((found.process_var * np.square(price))[np.newaxis], estimation)


def _diagnostics(
    layout: Layout, panel: ClaimsPanel, cells: CellMasks, n_open: Floats, n_closed: Floats
) -> Diagnostics:
    """When the model is undefined on one portfolio, and what else the user should be told."""
    diagnostics = Diagnostics()
    refuse_unseen(layout, layout.observed, diagnostics, 1)
    has_reports, has_earlier, has_active, has_late = np.array(_count_by_lag(panel, cells)) > 0
    at_stake = layout.future[n_open + n_closed > 0].any(axis=0)

    # Claims that came and went in a missing cell are unseen, which matters if all must count.
    needs_count = np.outer(~cells.is_complete, has_reports | has_late) & layout.future
    if needs_count.any():
        origin, lag = np.argwhere(needs_count)[0]
        reason = (
            f"origin {layout.origins[origin]} has unknown cells, so its number of claims is "
            f"unknown, and lag {layout.lags[lag]} depends on it"
        )
        diagnostics.fail(_ONLY_REPLICATE, reason)
    why = "has no factor for claim counts: its origins had no known claim before it"
    fail_at_lags(diagnostics, layout, (has_reports & ~has_earlier & at_stake)[np.newaxis], why)

    if borrowing := [layout.lags[lag] for lag in np.flatnonzero(at_stake & ~has_active)]:
        note = (
            f"no claim has been active in lag {first_few(borrowing, 1)}; claims that reach it "
            "take the rates of the nearest earlier lag"
        )
        diagnostics.note(_ONLY_REPLICATE, note)
    if n_closed.any() and layout.future.any() and not n_open.any():
        diagnostics.note(_ONLY_REPLICATE, _NONE_OPEN)
    if not has_spread(panel):
        diagnostics.note(_ONLY_REPLICATE, NO_DEGREES_OF_FREEDOM)
    return diagnostics


@kernel
def _count_by_lag(panel: ClaimsPanel, cells: CellMasks) -> tuple[Floats, Floats, Floats, Floats]:
    """Each lag's reports, claims of complete origins that were reported before it, active claims,
    and claims paid after their closure.
    """
    reports = np.zeros(panel.lags)
    earlier = np.zeros(panel.lags)
    active = np.zeros(panel.lags)
    late = np.zeros(panel.lags)
    for claim in range(len(panel.reported)):
        origin = panel.origin[panel.first_row[claim]]
        for lag in range(panel.reported[claim], panel.ages[origin]):
            if cells.observed[origin, lag]:
                reports[lag] += lag == panel.reported[claim]
                earlier[lag] += cells.is_complete[origin] & (lag > panel.reported[claim])
                active[lag] += lag <= panel.closed[claim]
        for row in range(panel.first_row[claim], panel.first_row[claim + 1]):
            late[panel.lag[row]] += (panel.lag[row] > panel.closed[claim]) & (panel.paid[row] != 0)
    return reports, earlier, active, late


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
