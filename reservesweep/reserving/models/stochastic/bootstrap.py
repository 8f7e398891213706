"""England and Verrall's bootstrap of the over-dispersed Poisson (ODP) model.

Scaled Pearson residuals are resampled into pseudo-triangles, the chain ladder is refitted to each,
and Gamma noise is added to its forecasts. The last axis of an array runs over the draws.
"""

from functools import partial

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, any_along, ratio
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.models.cells import CellFit
from reservesweep.reserving.models.projection import ReserveDraws
from reservesweep.reserving.models.stochastic.simulation import DRAWS, Refusal, Simulation, fit_each

_NUMBERS_AT_ONCE = 200_000
_MOST_SWEEPS = 1000
_TOLERANCE = 1e-8


def bootstrap(triangle: Triangle, count: int, generator: np.random.Generator) -> Simulation:
    layout = triangle.layout
    fit = CellFit(layout, triangle.totals[np.newaxis])
    if fit.diagnostics.failures:
        raise Refusal(fit.diagnostics.failures[0])
    notes = list(fit.diagnostics.notes.values())
    if not (fit.origin_effects * fit.lag_effects.T)[layout.future].any():
        return Simulation(ReserveDraws.of_nothing(layout, count), notes)
    if fit.degrees_of_freedom[0] <= 0:
        raise Refusal("no degrees of freedom are left, so there are no residuals to resample")

    dispersion = float(fit.pearson[0] / fit.degrees_of_freedom[0])
    origins, lags, degenerate = _resampled_effects(fit, count, generator)
    if degenerate:
        notes.append(
            f"{degenerate} of {count + degenerate} resampled triangles had no usable chain ladder "
            "and were drawn again"
        )
    # Each origin's positive and negative future means get their noise apart.
    future = layout.future.astype(float)
    net = origins * (future @ lags)
    gross = np.abs(origins) * (future @ np.abs(lags))
    paid = _gamma((gross + net) / 2, dispersion, generator)
    recovered = _gamma((gross - net) / 2, dispersion, generator)

    def timing(selection: Ints | slice) -> Floats:
        chosen = lags[:, selection]
        return origins[:, selection] @ chosen.T / chosen.shape[1]

    reserves = ReserveDraws(layout, paid - recovered, timing, net)
    return Simulation(reserves, notes, {"degenerate_draws": degenerate}, dispersion)


def _resampled_effects(
    fit: CellFit, count: int, generator: np.random.Generator
) -> tuple[Floats, Floats, int]:
    """`count` draws of the origins' and the lags' effects, and the number of draws left out."""
    layout = fit.layout
    deviation = np.sqrt(fit.variances)
    residuals = ratio(fit.totals - fit.means, deviation)[fit.live]
    residuals *= np.sqrt(len(residuals) / fit.degrees_of_freedom[0])
    refit = _proportional_fit if layout.has_holes else _chain_ladder
    origin_draws = []
    lag_draws = []
    kept = degenerate = 0
    while kept < count:
        size = min(count - kept, max(_NUMBERS_AT_ONCE // layout.future.size, 50))
        picks = generator.integers(len(residuals), size=(layout.n_cells, size))
        origins, lags, usable = refit(fit, fit.means + deviation * residuals[picks])
        origin_draws.append(origins[:, usable])
        lag_draws.append(lags[:, usable])
        kept += int(usable.sum())
        degenerate += int((~usable).sum())
        if degenerate > 9 * count:
            raise Refusal("over 90% of the resampled triangles have no usable chain ladder")
    return np.hstack(origin_draws), np.hstack(lag_draws), degenerate


def _chain_ladder(fit: CellFit, increments: Floats) -> tuple[Floats, Floats, Bools]:
    """A draw is usable unless a sum that a needed factor rests on has lost its sign."""
    layout = fit.layout
    # The fitted means go along as the first draw, to give the signs.
    cells = np.hstack([fit.means, increments])
    latest = np.zeros((layout.shape[0], cells.shape[1]))
    before, paid = np.zeros((2, layout.shape[1], cells.shape[1]))
    for lag, has_lag in enumerate(layout.observed.T):
        column = cells[layout.cell_lag == lag]
        so_far = latest[has_lag]
        before[lag] = so_far.sum(axis=0)
        paid[lag] = column.sum(axis=0)
        latest[has_lag] = so_far + column
    after = before + paid
    developed = np.ones_like(paid)
    developed[:-1] = np.cumprod(ratio(before, after, otherwise=1.0)[:0:-1], axis=0)[::-1]
    origins = ratio(latest, developed[np.maximum(layout.ages, 1) - 1])
    lags = developed * ratio(paid, after)
    needed = any_along(layout.future & (fit.origin_effects != 0), 0) & (fit.lag_effects[:, 0] != 0)
    signs = np.sign(before[needed])
    return origins[:, 1:], lags[:, 1:], (signs[:, 1:] == signs[:, :1]).all(axis=0)


def _proportional_fit(fit: CellFit, increments: Floats) -> tuple[Floats, Floats, Bools]:
    """For missing cells: match the origins' and lags' totals in turn. A usable draw settles."""
    layout = fit.layout
    table = np.zeros((*layout.shape, increments.shape[1]))
    table[layout.observed] = increments
    origin_totals = table.sum(axis=1)
    lag_totals = table.sum(axis=0)
    observed = layout.observed.astype(float)
    origins = np.zeros_like(origin_totals)
    lags = np.repeat(fit.lag_effects, increments.shape[1], axis=1)
    moving = np.arange(increments.shape[1])
    for _ in range(_MOST_SWEEPS):
        previous = lags[:, moving]
        origins[:, moving] = effects = ratio(origin_totals[:, moving], observed @ previous)
        lags[:, moving] = current = ratio(lag_totals[:, moving], observed.T @ effects)
        settled = (np.abs(current - previous) <= _TOLERANCE * np.abs(current)).all(axis=0)
        if not len(moving := moving[~settled]):
            break
    return origins, lags, ~np.isin(np.arange(increments.shape[1]), moving)


def _gamma(means: Floats, dispersion: float, generator: np.random.Generator) -> Floats:
    """Gammas of one scale add up to a Gamma, so one draw serves for all of an origin's cells."""
    if dispersion == 0:
        return means
    return dispersion * generator.standard_gamma(np.maximum(means, 0.0) / dispersion)


BOOTSTRAP = Model(
    "bootstrap",
    "macro",
    "England and Verrall's ODP bootstrap of the chain ladder",
    partial(fit_each, bootstrap, frozenset()),
    uses="paid",
    options=(DRAWS,),
)
