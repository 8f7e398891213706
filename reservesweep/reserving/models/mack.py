"""The chain ladder with Mack's (1993) distribution-free MSEP. `factors.py` has its assumptions.

Arrays have the replicates on their last axis. Row k of a lag array is the step into lag k.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, any_along, leading_sum
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import NO_DEGREES_OF_FREEDOM, Diagnostics, Estimates
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.cells import no_factor, refuse_unseen
from reservesweep.reserving.models.factors import (
    FACTOR_OPTIONS,
    FactorRule,
    Factors,
    estimate_factors,
    known_steps,
)
from reservesweep.reserving.models.projection import Projection, Variances
from reservesweep.reserving.parameters import Switch
from reservesweep.reserving.sample import Sample


def mack(sample: Sample, request: Request, **rule: Any) -> Estimates:
    """The options are the fields of a `FactorRule`."""
    layout = sample.layout
    diagnostics = Diagnostics()
    _refuse_unknown_latest(layout, diagnostics, len(sample))
    seen = known_steps(layout)
    seen[:, 0] = ~np.isnan(layout.carried[:, 0])
    refuse_unseen(layout, seen, diagnostics, len(sample))

    factors = estimate_factors(sample, FactorRule(**rule))
    projected = factors.cumulative.copy()
    for lag in range(1, layout.shape[1]):
        ahead = layout.future[:, lag]
        before = projected[ahead, lag - 1]
        at_stake = (before != 0).any(axis=0)
        diagnostics.fail(factors.is_undefined[lag] & at_stake, no_factor(layout.lags[lag]))
        projected[ahead, lag] = before * factors.values[lag]

    projection = _project(layout, projected, factors)
    diagnostics.note(np.isnan(projection.total.msep), NO_DEGREES_OF_FREEDOM)
    diagnostics.note(
        any_along(projected < 0, (0, 1)), "negative cumulative amounts have variance σ²|C|"
    )
    return projection.estimates(request, diagnostics)


def with_factor_rule(model: Model) -> Model:
    """For a model whose options are a rule for its factors, which its tail then follows too."""
    return replace(model, factor_rule=FactorRule(**model.option_values))


def _refuse_unknown_latest(layout: Layout, diagnostics: Diagnostics, replicates: int) -> None:
    at_latest = layout.carried[np.arange(len(layout.ages)), layout.ages - 1]
    for origin in np.flatnonzero(np.isnan(at_latest) & layout.future.any(axis=1)):
        reason = f"the cumulative amount of origin {layout.origins[origin]} is unknown"
        diagnostics.fail(np.ones(replicates, dtype=bool), reason)


def _project(layout: Layout, projected: Floats, factors: Factors) -> Projection:
    """Carry each step's variance to the horizon."""
    payments = np.zeros_like(projected)
    by_factor = np.zeros_like(projected)
    process = np.zeros_like(projected[:, 0])
    growth = np.ones_like(process)
    for lag in range(layout.shape[1] - 1, 0, -1):
        ahead = layout.future[:, lag]
        before = projected[ahead, lag - 1]
        payments[ahead, lag] = before * (factors.values[lag] - 1)
        by_factor[ahead, lag] = before * growth[ahead]
        # An unknown variance does no harm where there is nothing to develop.
        variance = np.where(before != 0, factors.sigma2[lag], 0.0)
        process[ahead] += variance * np.abs(before) ** factors.rule.power * np.square(growth[ahead])
        growth[ahead] *= factors.values[lag]

    def estimation_var(origins: Bools) -> Floats:
        slopes = by_factor[origins]
        factor_var = np.where(slopes.any(axis=0), factors.sigma2 * factors.leverage, 0.0)
        return leading_sum(factor_var * np.square(leading_sum(slopes)))

    return Projection(layout, payments.transpose(2, 0, 1), Variances(process.T, estimation_var))


MACK = Model(
    "mack",
    "macro",
    "Chain ladder with Mack's MSEP",
    mack,
    uses="paid",
    options=(
        Switch("loglinear", False, "extrapolate the last variance from a log-linear trend"),
        *FACTOR_OPTIONS,
    ),
    adapt=with_factor_rule,
)
