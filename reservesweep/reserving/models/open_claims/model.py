"""The model's estimates: the projected reserve, its process variance and its bootstrap."""

from collections.abc import Callable
from functools import partial

import numpy as np

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.estimates import Estimates, Prediction, Remarks
from reservesweep.reserving.features import CLAIMS, CLOSED, PAYMENTS, REPORTED
from reservesweep.reserving.models.aggregate.per_active_claim import (
    from_triangles,
    trend_per_active_claim,
)
from reservesweep.reserving.models.aggregate.trend import calendar_years, trend_option
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.open_claims.ledger import Ledger, ledgers_of
from reservesweep.reserving.models.open_claims.projection import project
from reservesweep.reserving.models.open_claims.rates import estimate_rates
from reservesweep.reserving.models.open_claims.reference import reference_projection
from reservesweep.reserving.models.open_claims.remarks import has_spread, remarks_on
from reservesweep.reserving.named_arrays import CLOSED_COUNT, REPORTED_COUNT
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

Projection = tuple[Floats, Floats, Floats]
Projector = Callable[[Ledger, np.random.Generator, int], Projection]


def open_claims(
    sample: Sample, request: Request, *, bootstrap: int, trend: Value, projector: Projector
) -> Estimates:
    if sample.claims is None or sample.claims.reported is None or sample.claims.closed is None:
        return from_triangles(sample, request, trend, interval=bootstrap > 0)
    of_trend, parts = Remarks(), []
    trends = trend_per_active_claim(sample, trend, of_trend)
    prices, ledgers = trends.origin_index(sample.layout), sample.shared(ledgers_of)
    years = calendar_years(sample.layout)[:, 0]
    for index, generator in enumerate(request.streams.generators("bootstrap")):
        ledger, at_prices = ledgers[index], partial(_with_prices, projector, prices[index])
        projection, by_trend = at_prices(ledger, generator, bootstrap), np.zeros(len(years))
        if bootstrap and (variance := trends.variance[index]):
            # Reserves are linear in the payments, each of which the trend inflates over the years
            # between its own origin and the one to reserve for.
            dated, *_ = at_prices(ledger.scaled(years), generator, 0)
            by_trend = (years * projection[0][:, 0] - dated[:, 0]) * np.sqrt(variance)
        parts.append(_estimates(ledger, *projection, by_trend, request))
    estimates = Estimates.concatenate(parts)
    estimates.remarks.failures = of_trend.failures | estimates.remarks.failures
    if trend:
        estimates.details.update(trends.details)
    return estimates


def _with_prices(
    projector: Projector,
    prices: Floats,
    ledger: Ledger,
    generator: np.random.Generator,
    resamples: int,
) -> Projection:
    """Each lag has rates of its own, so a calendar trend is just a price for each origin."""
    if (prices != 1).any():
        ledger = ledger.scaled(1 / prices)
    reserves, unreported, process_var = projector(ledger, generator, resamples)
    return reserves * prices[:, np.newaxis], unreported * prices, process_var * np.square(prices)


def _fast_projection(ledger: Ledger, generator: np.random.Generator, resamples: int) -> Projection:
    return project(ledger, estimate_rates(ledger, generator, resamples))


def _estimates(
    ledger: Ledger,
    reserves: Floats,
    unreported: Floats,
    process_var: Floats,
    by_trend: Floats,
    request: Request,
) -> Estimates:
    """`by_trend` is how far one standard error of the trend moves each origin's reserve."""

    def prediction(reserves: Floats, process_var: Floats, by_trend: Floats) -> Prediction:
        """From `(..., fits)` reserves, of which the first is the data's own."""
        own, errors = reserves[..., 0], reserves[..., 1:] - reserves[..., :1]
        missing = np.full_like(own, np.nan)
        if not has_spread(ledger):
            return Prediction.of(own, missing, missing)
        given_trend = np.square(errors).mean(-1) if errors.size else missing
        return Prediction.of(own, process_var, given_trend + np.square(by_trend))

    parts = reserves, process_var, by_trend
    total = prediction(*(part.sum(axis=0)[np.newaxis] for part in parts))
    by_origin = prediction(*(part[np.newaxis] for part in parts)) if request.by_origin else None
    details = {
        "open_claims": ledger.n_open.sum(keepdims=True).astype(float),
        "unreported_reserve": unreported.sum(keepdims=True),
    }
    return Estimates(total, remarks_on(ledger), details=details, by_origin=by_origin)


OPEN_CLAIMS = Model(
    "open-claims",
    "micro",
    "Payments and closures per open claim",
    partial(open_claims, projector=_fast_projection),
    uses="counts",
    needs=frozenset({REPORTED_COUNT, CLOSED_COUNT}),
    wants=frozenset({PAYMENTS, CLAIMS, REPORTED, CLOSED}),
    reference=partial(open_claims, projector=reference_projection),
    options=(BOOTSTRAP, trend_option(0)),
    reserve_only={"bootstrap": 0},
)
