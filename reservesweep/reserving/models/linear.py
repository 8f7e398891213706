"""The linear models of section 2.1: a payment is origin effect + lag effect + error.

`linear-micro` is least squares on payments, and `linear-macro` on cell means with weights n_g.
Their coefficients are the same (Proposition 2.1); only the estimate of σ² differs.
"""

from functools import partial

import numpy as np

from reservesweep.reserving.arrays import Bools, any_along, row_sums
from reservesweep.reserving.data import Layout, Payments
from reservesweep.reserving.estimates import Diagnostics, Estimates
from reservesweep.reserving.features import SUMS
from reservesweep.reserving.models import effects
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.cells import refuse_unseen
from reservesweep.reserving.models.poisson import pearson_dispersion
from reservesweep.reserving.models.projection import Projection
from reservesweep.reserving.models.reference import (
    DesignMatrix,
    NoReferenceFitError,
    one_by_one,
    with_empty_cells,
)
from reservesweep.reserving.sample import Sample, given


class LinearFit:
    """The least-squares fit, with its `projection` for σ² = 1. `means` is `(replicates, cells)`."""

    def __init__(self, sample: Sample) -> None:
        layout = sample.layout
        origins = len(sample.layout.origins)
        self.diagnostics = Diagnostics()
        refuse_unseen(layout, layout.observed, self.diagnostics, len(sample))
        for lag in np.flatnonzero(_cut_off(layout)):
            reason = f"lag {layout.lags[lag]} cannot be compared with the others"
            self.diagnostics.fail(np.ones(len(sample), dtype=bool), reason)

        seen = np.concatenate([layout.observed.any(axis=1), layout.observed.any(axis=0)])
        seen[origins + layout.cell_lag[0]] = False
        free = np.tile(seen, (len(sample), 1))
        self.n_parameters = int(seen.sum())
        # As in Model D, a cell without payments enters as one payment of zero.
        self.counts = counts = np.maximum(given(sample.counts), 1).astype(float)
        information = effects.information(layout.spread(counts))
        sums = effects.margins(layout.spread(sample.totals))
        fitted = effects.solve(information, free, sums[:, np.newaxis], origins)[:, 0]
        table = fitted[:, :origins, np.newaxis] + fitted[:, np.newaxis, origins:]
        self.means = layout.gather(table)

        future = layout.future * (row_sums(counts) / layout.n_cells)[:, np.newaxis, np.newaxis]
        gradients = effects.origin_gradients(future)
        variances = effects.delta_method(row_sums(future), gradients, information, free)
        self.projection = Projection(layout, future * table, variances)


def linear(sample: Sample, request: Request, *, on_payments: bool) -> Estimates:
    fit = sample.shared(LinearFit)
    squares = fit.counts * np.square(sample.totals / fit.counts - fit.means)
    observations = np.full(len(sample), sample.layout.n_cells)
    if on_payments:
        squares += np.maximum(given(sample.squares) - np.square(sample.totals) / fit.counts, 0.0)
        observations = fit.counts.sum(axis=1).astype(np.int64)
    variance = pearson_dispersion(row_sums(squares), observations - fit.n_parameters)
    return fit.projection.estimates(request, fit.diagnostics, dispersion=variance)


def _cut_off(layout: Layout) -> Bools:
    """The observed lags that no chain of shared origins links to the first observed cell."""
    observed = layout.observed
    reached = observed[layout.cell_origin[0]]
    while (wider := observed[observed[:, reached].any(axis=1)].any(axis=0)).sum() > reached.sum():
        reached = wider
    return any_along(observed, 0) & ~reached


def _reference(data: Payments, request: Request, *, on_payments: bool) -> Estimates:
    from statsmodels.regression.linear_model import OLS, WLS

    layout = data.layout
    design = DesignMatrix(layout, any_along(layout.observed, 1), any_along(layout.observed, 0))
    cell, amount = with_empty_cells(data)
    counts = np.bincount(cell)
    matrix = design.matrix(layout.cell_origin, layout.cell_lag)
    future = design.future()
    if len(future) < layout.future.sum() or np.linalg.matrix_rank(matrix) < matrix.shape[1]:
        raise NoReferenceFitError("the observed cells do not determine every origin and lag")
    if on_payments:
        result = OLS(amount, matrix[cell]).fit()
    else:
        result = WLS(data.triangle.totals / counts, matrix, counts).fit()
    variance = np.array([result.scale if result.df_resid > 0 else np.nan])
    payments = np.full(len(future), counts.mean())
    gradients = payments[:, np.newaxis] * future
    means = gradients @ result.params
    projection = design.projection(means, payments, gradients, result.normalized_cov_params)
    return projection.estimates(request, Diagnostics(), dispersion=variance)


LINEAR_MACRO = Model(
    "linear-macro",
    "macro",
    "Weighted least squares on each cell's mean payment",
    partial(linear, on_payments=False),
    uses="counts",
    needs=frozenset({SUMS}),
    reference=one_by_one(partial(_reference, on_payments=False)),
)
LINEAR_MICRO = Model(
    "linear-micro",
    "micro",
    "Ordinary least squares on payments",
    partial(linear, on_payments=True),
    uses="claims",
    needs=frozenset({SUMS}),
    reference=one_by_one(partial(_reference, on_payments=True)),
)
