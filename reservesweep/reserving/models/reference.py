"""The reference engine for A to D: one statsmodels GLM per replicate, as the paper writes it."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, any_along
from reservesweep.reserving.data import Layout, Payments, Triangle
from reservesweep.reserving.estimates import Diagnostics, Estimates
from reservesweep.reserving.models.base import Fit, Request
from reservesweep.reserving.models.projection import Projection, Variances
from reservesweep.reserving.sample import Sample


class NoReferenceFitError(Exception):
    """The data has no fit as a GLM with a log link."""


@dataclass(frozen=True)
class DesignMatrix:
    """Dummy variables for the origins and lags that do not sum to zero."""

    layout: Layout
    origins: Bools
    lags: Bools

    @classmethod
    def of(cls, triangle: Triangle) -> "DesignMatrix":
        table = triangle.layout.spread(triangle.totals)
        origins = any_along(table != 0, 1)
        lags = any_along(table != 0, 0)
        if (table.sum(axis=1)[origins] <= 0).any() or (table.sum(axis=0)[lags] <= 0).any():
            raise NoReferenceFitError(
                "a log link cannot fit an origin or lag whose amounts sum to zero or less; "
                "the fast engine can"
            )
        return cls(triangle.layout, origins, lags)

    def keeps(self, origin: Ints, lag: Ints) -> Bools:
        return self.origins[origin] & self.lags[lag]

    def matrix(self, origin: Ints, lag: Ints) -> Floats:
        by_origin = origin[:, np.newaxis] == np.flatnonzero(self.origins)
        by_lag = lag[:, np.newaxis] == np.flatnonzero(self.lags)[1:]
        return np.hstack([by_origin, by_lag]).astype(float)

    @property
    def future_cells(self) -> Bools:
        """`(origins, lags)`: the cells asked for that have a mean."""
        return self.layout.future & np.outer(self.origins, self.lags)

    def future(self) -> Floats:
        """The design row of each of the `future_cells`."""
        return self.matrix(*np.nonzero(self.future_cells))

    def table(self, values: Floats) -> Floats:
        """`(1, origins, lags)`, from a value for each of the `future_cells`."""
        table = np.zeros((1, *self.layout.shape))
        table[0, self.future_cells] = values
        return table

    def projection(
        self, means: Floats, process_var: Floats, gradients: Floats, covariance: Floats
    ) -> Projection:
        """By the delta method, from each future cell's mean, its variance and its gradient."""
        origin = np.nonzero(self.future_cells)[0]

        def estimation_var(origins: Bools) -> Floats:
            gradient = gradients[origins[origin]].sum(axis=0)
            return np.array([gradient @ covariance @ gradient])

        variances = Variances(self.table(process_var).sum(axis=2), estimation_var)
        return Projection(self.layout, self.table(means), variances)


def one_by_one(fit_one: Fit) -> Fit:
    """The fit of a sample, from the fit of one replicate's triangle or payments."""
    return partial(_fit_each, fit_one)


def _fit_each(fit_one: Fit, sample: Sample, request: Request, **options: Any) -> Estimates:
    parts = []
    for index in range(len(sample)):
        try:
            parts.append(fit_one(sample.replicate(index), request, **options))
        except NoReferenceFitError as error:
            parts.append(Estimates.failed(1, str(error)))
    return Estimates.concatenate(parts)


def reference_glm(*, on_payments: bool, quasi: bool) -> Fit:
    return one_by_one(lambda data, request: _fit_one(data, on_payments, quasi, request))


def with_empty_cells(data: Payments) -> tuple[Ints, Floats]:
    """Each payment's cell and amount, followed by a zero for each cell that has no payment."""
    empty = np.setdiff1d(np.arange(data.layout.n_cells), data.cell)
    return np.append(data.cell, empty), np.append(data.amount, np.zeros(len(empty)))


def poisson_glm(amount: Floats, matrix: Floats, offset: Floats) -> Any:
    """statsmodels' results, converged on the coefficients: negative amounts have no deviance."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    if not len(amount):
        raise NoReferenceFitError("every amount is zero; the fast engine can fit that")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = np.linalg.lstsq(matrix, np.log(np.abs(amount) + np.abs(amount).mean()) - offset)[0]
        model = GLM(amount, matrix, Poisson(), offset=offset)
        result = model.fit(start, tol=1e-10, tol_criterion="params")
    if not result.converged or model.df_model + 1 < matrix.shape[1]:
        raise NoReferenceFitError("statsmodels found no single finite fit")
    return result


def predict(design: DesignMatrix, result: Any, dispersion: float, request: Request) -> Estimates:
    """Proposition 3.1, with the covariance matrix that the fitted means imply."""
    matrix = design.future()
    means = np.exp(matrix @ result.params)
    observed = result.model.exog
    covariance = np.linalg.inv(observed.T @ (result.mu[:, np.newaxis] * observed))
    projection = design.projection(means, means, means[:, np.newaxis] * matrix, covariance)
    return projection.estimates(request, Diagnostics(), dispersion=np.array([dispersion]))


def _fit_one(
    data: Triangle | Payments, on_payments: bool, quasi: bool, request: Request
) -> Estimates:
    layout = data.layout
    design = DesignMatrix.of(data.triangle)
    cell = np.arange(layout.n_cells)
    amount = data.triangle.totals
    if on_payments and isinstance(data, Payments):
        cell, amount = with_empty_cells(data)
    offset = -np.log(np.bincount(cell)[cell])
    origin = layout.cell_origin[cell]
    lag = layout.cell_lag[cell]
    kept = design.keeps(origin, lag)
    result = poisson_glm(amount[kept], design.matrix(origin[kept], lag[kept]), offset[kept])
    dispersion = 1.0
    if quasi:
        dispersion = result.pearson_chi2 / result.df_resid if result.df_resid > 0 else np.nan
    return predict(design, result, dispersion, request)
