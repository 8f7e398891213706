"""What the claim-level models share: their options, and the way from a sample to estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, row_sums
from reservesweep.reserving.estimates import NO_DEGREES_OF_FREEDOM, Diagnostics, Estimates
from reservesweep.reserving.features import CLAIMS, PAYMENTS, REPORTED
from reservesweep.reserving.models.aggregate.counts import Reports
from reservesweep.reserving.models.aggregate.finalised import claim_cost_trend
from reservesweep.reserving.models.aggregate.tables import by_lag, on_the_date
from reservesweep.reserving.models.aggregate.trend import SHRUNK, calendar_years, trend_option
from reservesweep.reserving.models.base import Model, OptionalLibrary, Request
from reservesweep.reserving.models.cells import refuse_unseen
from reservesweep.reserving.models.claim_level.chain import (
    Chain,
    ClaimFeatures,
    Terms,
    claim_features,
    fit_chain,
)
from reservesweep.reserving.models.claim_level.covariates import Factor, claim_factors, relativities
from reservesweep.reserving.models.claim_level.errors import chain_errors, lognormal_points
from reservesweep.reserving.models.claim_level.experience import (
    claim_counts,
    experiences,
    has_case_history,
)
from reservesweep.reserving.models.projection import (
    INTERVAL,
    NO_INTERVAL,
    Projection,
    Variances,
    future_sums,
)
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE, CLAIM_OPEN
from reservesweep.reserving.panel import ClaimsPanel, has_spread, panels
from reservesweep.reserving.parameters import Switch, Value
from reservesweep.reserving.sample import Sample

_OPTIONS = (
    trend_option(SHRUNK),
    Switch("cases", True, "use case reserves where the data has them"),
    Switch("covariates", True, "use the claims' covariates where the data has them"),
    INTERVAL,
)
_SWITCHED = {"cases": CLAIM_CASE, "covariates": CLAIM_COVARIATE}

_NO_TREND = "the data cannot tell the trend; use trend=shrunk, or give a rate such as trend=0.03"
_NO_HISTORY = "no open claim has been followed into a later lag, so there is nothing to learn from"
_NONE_OPEN = "no claim is open; if the data lists only closed claims, this reserve is too low"
_COVARIATES = (
    "it takes these covariates as known from each claim's start (else set covariates=no): {}"
)
_NO_CASE_HISTORY = (
    "case reserves were left out: they must be known today and, at every lag, for two periods "
    "in a row"
)


@dataclass(frozen=True)
class Method:
    """What sets a model apart.

    `terms` describes the claims, given their relativities or None. `correction` gives the
    `(origins, lags)` deflated payments to add to a fit's, given the sample and the fit's replicate.
    """

    terms: Callable[[ClaimsPanel, ClaimFeatures, Floats | None], Terms]
    correction: Callable[[ChainFit, Sample, int], Floats] | None = None


def claim_model(
    name: str, summary: str, method: Method, requires: OptionalLibrary | None = None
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
        compiled=True,
    )


def _wanting_what_is_on(model: Model) -> Model:
    wants = {feature for option, feature in _SWITCHED.items() if model.option_values[option]}
    return replace(model, wants=frozenset(wants))


class PreparedInputs:
    """All that the models share on one sample under one set of options, for `sample.shared`.

    Lists and arrays have the replicates first.
    """

    def __init__(self, sample: Sample, trend: Value, cases: bool, covariates: bool) -> None:
        layout = sample.layout
        # First, since it supplies the triangles that the reports and the trend rest on.
        counts = sample.shared(claim_counts)
        reports = sample.shared(Reports.of)
        self.panels = sample.shared(panels)
        self.has_spread = np.array([has_spread(panel) for panel in self.panels])
        self.n_open = (counts.open * on_the_date(layout)).sum(axis=(1, 2))
        self.trend = claim_cost_trend(sample, trend)
        self.prices = np.ascontiguousarray(self.trend.index(layout))
        self.factors = sample.shared(claim_factors) if covariates else [{}] * len(sample)
        asks_for_cases = cases and CLAIM_CASE in sample.arrays
        self.uses_cases = np.zeros(len(sample), dtype=bool)
        if asks_for_cases:
            self.uses_cases = has_case_history(layout, counts)
        n_claims = np.nan_to_num(reports.ultimate)
        self.experiences = experiences(sample, self.uses_cases, n_claims)
        self.diagnostics = self._diagnostics(sample, asks_for_cases)

    def _diagnostics(self, sample: Sample, asks_for_cases: bool) -> Diagnostics:
        """Where the models are undefined, and what else the user should know."""
        layout = sample.layout
        counts = sample.shared(claim_counts)
        diagnostics = Diagnostics()
        refuse_unseen(layout, layout.observed, diagnostics, len(sample))
        diagnostics.failures = sample.shared(Reports.of).diagnostics.failures | diagnostics.failures
        waiting = counts.open * (on_the_date(layout) & layout.future.any(axis=1, keepdims=True))
        n_lenders = np.count_nonzero([each.lent for each in self.experiences], axis=2)
        stranded = waiting.sum(axis=1)[:, :-1] * (n_lenders[:, 1:] == 0)
        diagnostics.fail(stranded.sum(axis=1) > 0, _NO_HISTORY)
        diagnostics.fail(~np.isfinite(self.trend.rate), _NO_TREND)
        has_claims = counts.reports.any(axis=(1, 2))
        diagnostics.note(has_claims & layout.future.any() & (self.n_open == 0), _NONE_OPEN)
        diagnostics.note(asks_for_cases & ~self.uses_cases, _NO_CASE_HISTORY)
        has_factors = np.array([bool(each) for each in self.factors])
        diagnostics.note(
            has_factors, lambda index: _COVARIATES.format(", ".join(self.factors[index]))
        )
        diagnostics.note(~self.has_spread, NO_DEGREES_OF_FREEDOM)
        return diagnostics


class ChainFit:
    """One method on one replicate."""

    def __init__(self, method: Method, inputs: PreparedInputs, index: int) -> None:
        self.panel = inputs.panels[index]
        self.experience = inputs.experiences[index]
        self.factors: dict[str, Factor] = inputs.factors[index]
        self.prices = inputs.prices[index]
        self._method = method
        self._uses_cases = bool(inputs.uses_cases[index])
        self._relativity: Floats | None = None
        self.features, self.terms, self.chain = self._at(self.prices)
        if self.factors:
            # Covariates are judged by what a first chain, which has none, leaves unexplained.
            plain = self.features.paid, self.terms, self.chain
            self._relativity = relativities(self.panel, *plain, self.factors)
        if self._relativity is not None:
            self.features, self.terms, self.chain = self._at(self.prices)

    def variances(
        self, future: Bools, move: Floats | None, *, by_origin: bool
    ) -> tuple[Floats, float, Floats]:
        """Each origin's process variance; the estimation variance of the total, and of each origin.

        One standard error of the trend would `move` the prices by these factors. The whole move is
        made, since bands make the reserve jump over a small one.
        """
        prices = np.ascontiguousarray(np.where(future, self.prices, 0.0))
        fitted = self.features.paid, self.terms, self.chain
        errors = chain_errors(self.panel, self.experience, *fitted, prices, by_origin)
        shift = np.zeros(len(prices))
        if move is not None:
            moved_prices = self.prices * move
            *_, moved = self._at(moved_prices)
            shift = _reserves(moved, np.where(future, moved_prices, 0.0))
            shift -= _reserves(self.chain, prices)
        total = np.square(errors.influence).sum() + np.square(shift.sum())
        each = np.square(shift) + (np.square(errors.by_origin).sum(axis=0) if by_origin else np.nan)
        return errors.process_var, total, each

    def _at(self, prices: Floats) -> tuple[ClaimFeatures, Terms, Chain]:
        features = claim_features(self.panel, prices, self._uses_cases)
        terms = self._method.terms(self.panel, features, self._relativity)
        return features, terms, fit_chain(self.panel, self.experience, features.paid, terms)


def _reserves(chain: Chain, prices: Floats) -> Floats:
    return row_sums((chain.on_open + chain.on_entrants) * prices)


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
    layout = sample.layout
    origins = len(layout.origins)
    inputs = sample.shared(PreparedInputs, trend, cases, covariates)
    on_open = np.full((len(sample), *layout.shape), np.nan)
    on_entrants = on_open.copy()
    process = np.full((len(sample), origins), np.nan)
    total = np.full(len(sample), np.nan)
    each = process.copy()
    for index in range(len(sample)):
        if index in inputs.diagnostics.failures:
            continue
        fit = ChainFit(method, inputs, index)
        on_open[index] = fit.chain.on_open
        on_entrants[index] = fit.chain.on_entrants
        if method.correction:
            on_open[index] += method.correction(fit, sample, index)
        if interval and inputs.has_spread[index]:
            error = np.sqrt(inputs.trend.variance[index])
            move = np.exp(error * calendar_years(layout)) if error else None
            found = fit.variances(layout.future, move, by_origin=request.by_origin)
            process[index], total[index], each[index] = found

    variances = Variances.of_total_and_origins(process, total, each) if interval else None
    payments = _not_below_zero(sample, (on_open + on_entrants) * inputs.prices)
    projection = Projection(layout, payments, variances)
    details = inputs.trend.details | {
        "open_claims": inputs.n_open,
        "not_open_reserve": row_sums(future_sums(layout, on_entrants * inputs.prices)),
    }
    estimates = projection.estimates(request, inputs.diagnostics, details=details)
    return _with_distributions(estimates) if interval else estimates


def _not_below_zero(sample: Sample, payments: Floats) -> Floats:
    """A line can pass below zero, which counts only for an origin with recoveries ahead."""
    layout = sample.layout
    is_negative = future_sums(layout, payments) < 0
    if is_negative.any():
        recovers = by_lag(layout.spread(sample.totals)) < 0
        payments[is_negative & ~(layout.future & recovers).any(axis=2)] = 0
    return payments


def _with_distributions(estimates: Estimates) -> Estimates:
    total = estimates.total
    draws = [
        lognormal_points(reserve, msep) if np.isfinite(msep) else None
        for reserve, msep in zip(total.reserve, total.msep, strict=True)
    ]
    if (parts := estimates.by_origin) is None:
        return replace(estimates, draws=draws)
    origin_draws = [
        np.array([*map(lognormal_points, reserves, mseps)]) if np.isfinite(mseps).all() else None
        for reserves, mseps in zip(parts.reserve, parts.msep, strict=True)
    ]
    return replace(estimates, draws=draws, origin_draws=origin_draws)
