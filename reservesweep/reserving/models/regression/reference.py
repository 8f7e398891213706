"""The reference engine for E, F and `glm`: statsmodels on the full design matrix."""

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats
from reservesweep.reserving.data import Payments
from reservesweep.reserving.estimates import Diagnostics, Estimates
from reservesweep.reserving.models.base import Request
from reservesweep.reserving.models.reference import (
    DesignMatrix,
    NoReferenceFitError,
    poisson_glm,
    with_empty_cells,
)
from reservesweep.reserving.models.regression.terms import MAX_LEVELS, Formula, is_categorical


def reference_regression(data: Payments, request: Request, *, formula: Formula) -> Estimates:
    layout = data.layout
    design = DesignMatrix.of(data.triangle)
    keys, units, columns = _columns(data, formula)
    # The columns are centred, so a row of zeros stands for the covariates' mean.
    cell, amount = with_empty_cells(data)
    origin = layout.cell_origin[cell]
    lag = layout.cell_lag[cell]
    padded = np.pad(columns, ((0, len(cell) - len(data)), (0, 0)))
    matrix = np.hstack([design.matrix(origin, lag), padded])
    kept = design.keeps(origin, lag)
    used = _independent(matrix[: len(data)][kept[: len(data)]], len(keys))
    offset = -np.log(np.bincount(cell)[cell])
    result = poisson_glm(amount[kept], matrix[kept][:, used], offset[kept])

    coefficients = np.zeros(len(used))
    coefficients[used] = result.params
    effects, slopes = np.split(coefficients, [len(used) - len(keys)])
    ahead = np.zeros((1, len(keys))) if formula.at_mean else columns
    factors = np.exp(ahead @ slopes)
    future = design.future()
    means = np.exp(future @ effects) * factors.mean()
    future = np.hstack([future, np.tile(factors @ ahead / factors.sum(), (len(future), 1))])
    covariance = np.linalg.inv(result.model.exog.T @ (result.mu[:, np.newaxis] * result.model.exog))
    dispersion = np.array([result.pearson_chi2 / result.df_resid if result.df_resid else np.nan])
    projection = design.projection(means, means, means[:, np.newaxis] * future[:, used], covariance)
    slopes = np.where(used[len(effects) :], slopes / units, np.nan)
    details = dict(zip(keys, slopes[:, np.newaxis], strict=True))
    return projection.estimates(request, Diagnostics(), dispersion=dispersion, details=details)


def _columns(data: Payments, formula: Formula) -> tuple[list[str], Floats, Floats]:
    """The slopes' names and units, and their standardised `(payments, slopes)` columns."""
    columns = {}
    for name in formula.covariates:
        values = data.covariates[name]
        if not is_categorical(values):
            columns[formula.key(name)] = values
        elif len(levels := np.unique(values)) <= MAX_LEVELS:
            columns |= {formula.key(name, level): values == level for level in levels[1:]}
        else:
            raise NoReferenceFitError(f'covariate "{name}" has more than {MAX_LEVELS} levels')
    matrix = np.array(list(columns.values()), dtype=float).reshape(-1, len(data)).T
    for key, column in zip(columns, matrix.T, strict=True):
        if not np.isfinite(column).all():
            raise NoReferenceFitError(f"{key} has no estimate: its covariate has missing values")
    units = np.where(np.ptp(matrix, axis=0) > 0, matrix.std(axis=0), np.inf)
    return list(columns), units, (matrix - matrix.mean(axis=0)) / units


def _independent(matrix: Floats, optional: int) -> Bools:
    """The columns to keep: of the last `optional`, those that raise the rank in their turn."""
    gram = matrix.T @ matrix
    sizes = range(len(gram) - optional, len(gram) + 1)
    ranks = [np.linalg.matrix_rank(gram[:k, :k], rtol=1e-12) for k in sizes]
    return np.append(np.ones(len(gram) - optional, dtype=bool), np.diff(ranks) > 0)
