"""Models G and G-cond: Model C with a normal intercept for each claim (section 3.2).

    Y | γ ~ Poisson(exp(origin effect + lag effect + γ − log n_g)),   γ ~ N(0, σ²)

They share one fit. G predicts at the mean of e^γ, and G-cond at the fitted intercepts.
Below, Λ_i is origin i's future at γ = 0, and M_i its number of claims.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from reservesweep.errors import ReserveSweepError
from reservesweep.reserving.arrays import Floats, ratio, row_sums, run_sums
from reservesweep.reserving.data import Payments
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.features import CLAIMS, PAYMENTS
from reservesweep.reserving.models import effects
from reservesweep.reserving.models.base import Fit, Model, Request
from reservesweep.reserving.models.cells import fit_cells
from reservesweep.reserving.models.mixed.fit import MixedFit
from reservesweep.reserving.models.mixed.reference import reference_mixed
from reservesweep.reserving.models.mixed.significance import (
    RESAMPLERS,
    likelihood_details,
    with_resampled_p_values,
)
from reservesweep.reserving.models.projection import Projection, Variances
from reservesweep.reserving.models.reference import one_by_one
from reservesweep.reserving.parameters import Parameter
from reservesweep.reserving.sample import Sample

_MAX_DRAWS = 1_000_000
_WILD_VARIANCE = 10
_FAR = (
    "the claim effects move the reserve more than twofold from the chain ladder's; "
    "backtest it before relying on it"
)
_WILD = (
    f"σ² is above {_WILD_VARIANCE}, so exp(σ²/2) dominates the reserve: "
    "look for claims that paid nothing or very little, and compare with G-cond"
)


def mixed(sample: Sample, request: Request, *, conditional: bool) -> Estimates:
    fit = sample.shared(MixedFit)
    details = dict(sample.shared(likelihood_details))
    diagnostics = fit.diagnostics.copy()
    diagnostics.note(
        np.isnan(details["loglik"]), "negative payments are fitted, but have no loglik"
    )
    if not conditional:
        diagnostics.note(fit.variance > _WILD_VARIANCE, _WILD)
    projection = (_conditional if conditional else _unconditional)(fit)
    reserve = projection.total.reserve
    chain_ladder = sample.shared(fit_cells).projection.total.reserve
    diagnostics.note((reserve > 2 * chain_ladder) | (2 * reserve < chain_ladder), _FAR)
    return projection.estimates(
        request, diagnostics, dispersion=np.ones(len(sample)), details=details
    )


def _unconditional(fit: MixedFit) -> Projection:
    """e^(σ²/2)·Λ_i, whose process variance includes that of M_i new intercepts."""
    future = _future(fit) * np.exp(fit.variance / 2)[:, np.newaxis, np.newaxis]
    reserve = row_sums(future)
    gradients = effects.origin_gradients(future, 1)
    gradients[:, :, -1] = reserve / 2
    mixing = ratio(np.square(reserve) * np.expm1(fit.variance)[:, np.newaxis], fit.claims.counts)
    variances = effects.delta_method(reserve + mixing, gradients, fit.information, fit.free)
    return Projection(fit.base.layout, future, variances)


def _conditional(fit: MixedFit) -> Projection:
    """Λ_i times the mean of e^γ̃ over the origin's claims.

    The delta method covers the modes too: they move against the other parameters, and each has
    the variance σ²/(1 + σ²·w) of its own, for w the claim's fitted total.
    """
    counts = fit.claims.counts
    rows = fit.rows
    future = _future(fit)
    origin_effects, lag_effects = fit.effects(np.arange(len(counts)), fit.point)
    variance = fit.variance.repeat(counts.sum(axis=1))
    factor = np.exp(fit.modes)
    evidence = variance * origin_effects.repeat(counts.ravel()) * fit.exposures * factor
    damped = factor / (1 + evidence)
    per_claim = ratio(row_sums(future), counts)

    future *= ratio(run_sums(factor, counts), counts)[:, :, np.newaxis]
    absorbed = np.zeros_like(future)
    weights = ratio(damped * evidence, fit.exposures)[fit.claims.of(rows)]
    absorbed[rows] = fit.claims.by_cell(rows, weights)
    absorbed *= per_claim[:, :, np.newaxis] * lag_effects[:, np.newaxis]
    gradients = effects.origin_gradients(future - absorbed, 1)
    gradients[:, :, -1] = per_claim * run_sums(ratio(damped * fit.modes, variance), counts)
    of_modes = np.square(per_claim) * run_sums(damped * factor * variance, counts)
    variances = effects.delta_method(row_sums(future), gradients, fit.information, fit.free)
    variances += Variances(np.zeros_like(of_modes), lambda origins: row_sums(of_modes[:, origins]))
    return Projection(fit.base.layout, future, variances)


@dataclass(frozen=True)
class CellMeans:
    """Model G's expected total of each cell: `(origins, lags)`, NaN unless observed or future."""

    unconditional: Floats
    conditional: Floats


def cell_means(data: Payments) -> CellMeans:
    """Fit Model G to one portfolio. The future cells sum to G's and to G-cond's reserve.

    An observed cell's conditional mean uses the intercepts of the claims that were paid in it.
    """
    with np.errstate(all="ignore"):
        fit = MixedFit(Sample.of(data))
    if fit.diagnostics.failures:
        raise ReserveSweepError(f"Model G cannot be fitted: {fit.diagnostics.failures[0]}")
    layout = data.layout
    counts = fit.claims.counts
    factor = np.exp(fit.modes)
    table = np.where(layout.observed | layout.future, fit.base.table(fit.rows, fit.point), np.nan)
    average = ratio(run_sums(factor, counts), counts)[:, :, np.newaxis]
    factors = np.where(layout.observed, fit.claims.by_cell(fit.rows, factor), average)
    return CellMeans(table[0] * np.exp(fit.variance[0] / 2), (table * factors)[0])


def _future(fit: MixedFit) -> Floats:
    return fit.base.table(slice(None), fit.point) * fit.base.layout.future


def _tested(sample: Sample, request: Request, *, fit: Fit, **draws: int) -> Estimates:
    asked = {test: count for test, count in draws.items() if count}
    return with_resampled_p_values(fit(sample, request), sample, request.streams, asked)


def _model(name: str, summary: str, *, conditional: bool) -> Model:
    reference = one_by_one(partial(reference_mixed, conditional=conditional))
    return Model(
        name,
        "micro",
        summary,
        partial(_tested, fit=partial(mixed, conditional=conditional)),
        uses="claims",
        explains_distance=True,
        teaching=True,
        needs=frozenset({PAYMENTS, CLAIMS}),
        reference=partial(_tested, fit=reference),
        # The reference differentiates numerically.
        reference_tolerance=1e-5,
        options=tuple(
            Parameter(
                test,
                0,
                "draws for this test of σ² = 0",
                1,
                _MAX_DRAWS,
                closed=True,
                whole=True,
                example=199,
            )
            for test in RESAMPLERS
        ),
    )


UNCONDITIONAL = _model("G", "Poisson with a random intercept per claim", conditional=False)
CONDITIONAL = _model(
    "G-cond", "Model G, predicted at the claims' fitted intercepts", conditional=True
)
