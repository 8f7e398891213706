"""Model G's two predictions. Λ_i is origin i's future at γ = 0, and M_i its number of claims."""

from dataclasses import dataclass

import numpy as np

from reservesweep.errors import ReserveSweepError
from reservesweep.reserving.arrays import Floats, ratio, row_sums, run_sums
from reservesweep.reserving.data import Payments
from reservesweep.reserving.models import effects
from reservesweep.reserving.models.mixed.fit import MixedFit
from reservesweep.reserving.models.projection import Projection, Variances
from reservesweep.reserving.sample import Sample


def unconditional(fit: MixedFit) -> Projection:
    """e^(σ²/2)·Λ_i, whose process variance includes that of M_i new intercepts."""
    future = _future(fit) * np.exp(fit.variance / 2)[:, np.newaxis, np.newaxis]
    reserve, gradients = row_sums(future), effects.origin_gradients(future, 1)
    gradients[:, :, -1] = reserve / 2
    mixing = ratio(np.square(reserve) * np.expm1(fit.variance)[:, np.newaxis], fit.claims.counts)
    variances = effects.delta_method(reserve + mixing, gradients, fit.information, fit.free)
    return Projection(fit.base.layout, future, variances)


def conditional(fit: MixedFit) -> Projection:
    """Λ_i times the mean of e^γ̃ over the origin's claims.

    The delta method covers the modes too: they move against the other parameters, and each has
    the variance σ²/(1 + σ²·w) of its own, for w the claim's fitted total.
    """
    counts, rows, future = fit.claims.counts, fit.rows, _future(fit)
    origin_effects, lag_effects = fit.effects(np.arange(len(counts)), fit.point)
    variance, factor = fit.variance.repeat(counts.sum(axis=1)), np.exp(fit.modes)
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
    if fit.remarks.failures:
        raise ReserveSweepError(f"Model G cannot be fitted: {fit.remarks.failures[0]}")
    layout, counts, factor = data.layout, fit.claims.counts, np.exp(fit.modes)
    table = np.where(layout.observed | layout.future, fit.base.table(fit.rows, fit.point), np.nan)
    average = ratio(run_sums(factor, counts), counts)[:, :, np.newaxis]
    factors = np.where(layout.observed, fit.claims.by_cell(fit.rows, factor), average)
    return CellMeans(table[0] * np.exp(fit.variance[0] / 2), (table * factors)[0])


def _future(fit: MixedFit) -> Floats:
    return fit.base.table(slice(None), fit.point) * fit.base.layout.future
