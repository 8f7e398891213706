"""What the claim-level models share: their options, and the way from a sample to estimates."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.estimates import Estimates, Prediction
from reservesweep.reserving.features import CLAIMS, PAYMENTS, REPORTED
from reservesweep.reserving.models.aggregate.trend import SHRUNK, trend_option
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.claim_level.distribution import lognormal_points
from reservesweep.reserving.models.claim_level.fit import Fit, Method
from reservesweep.reserving.models.claim_level.groundwork import groundwork
from reservesweep.reserving.models.claim_level.remarks import has_spread
from reservesweep.reserving.models.projection import INTERVAL, NO_INTERVAL
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE, CLAIM_OPEN
from reservesweep.reserving.parameters import Switch, Value
from reservesweep.reserving.sample import Sample

_OPTIONS = (
    trend_option(SHRUNK),
    Switch("cases", True, "use case reserves where the data has them"),
    Switch("covariates", True, "use the claims' covariates where the data has them"),
    INTERVAL,
)
_SWITCHED = {"cases": CLAIM_CASE, "covariates": CLAIM_COVARIATE}


def claim_model(
    name: str, summary: str, method: Method, requires: tuple[str, str] | None = None
) -> Model:
    return Model(
        name,
        "micro",
        summary,
        partial(_estimates, method=method),
        uses="claims",
        needs=frozenset({PAYMENTS, CLAIMS, REPORTED, CLAIM_OPEN}),
        wants=frozenset(_SWITCHED.values()),
        options=_OPTIONS,
        adapt=_wanting_what_is_on,
        reserve_only=NO_INTERVAL,
        requires=requires,
    )


def _wanting_what_is_on(model: Model) -> Model:
    wants = {feature for option, feature in _SWITCHED.items() if model.option_values[option]}
    return replace(model, wants=frozenset(wants))


def _estimates(
    sample: Sample,
    request: Request,
    *,
    method: Method,
    trend: Value,
    cases: bool,
    covariates: bool,
    interval: bool,
) -> Estimates:
    parts = []
    for ground in sample.shared(groundwork, trend, cases, covariates):
        details = dict(ground.details)
        if ground.remarks.failures:
            total, by_origin = Prediction.missing(1), Prediction.missing(1, len(ground.n_claims))
        else:
            fit = Fit(method, ground.positions, ground.factors, ground.n_claims)
            details |= fit.details
            if interval and has_spread(ground.panel):
                total, by_origin = fit.with_errors(ground.moved, by_origin=request.by_origin)
            else:
                total, by_origin = fit.without_errors()
        part = Estimates(total, ground.remarks.copy(), details=details, draws=_draws(total))
        if request.by_origin:
            part = replace(part, by_origin=by_origin, origin_draws=_draws(by_origin))
        parts.append(part)
    return Estimates.concatenate(parts)


def _draws(prediction: Prediction) -> Floats | None:
    return lognormal_points(prediction) if np.isfinite(prediction.msep).all() else None
