"""Models E, F and `glm:…`: Model D with covariates on each payment.

    log E[Y] = origin effect + lag effect + z'b − log n_g,   Var Y = φ·E[Y]

E and F predict the future at the mean of z, and `glm` at the mean of exp(z'b).
The quasi-likelihood is maximised by Newton's method, from Model D's fit.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from reservesweep.notes import first_few
from reservesweep.reserving import features
from reservesweep.reserving.arrays import Bools, Floats, Ints, any_along, ratio, row_sums
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.models import effects
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.cells import fit_cells
from reservesweep.reserving.models.loglink import Baseline, unfailed
from reservesweep.reserving.models.newton import Evaluation, maximise
from reservesweep.reserving.models.poisson import pearson_dispersion
from reservesweep.reserving.models.projection import Projection
from reservesweep.reserving.models.reference import one_by_one
from reservesweep.reserving.models.regression.passes import Moments, Passes
from reservesweep.reserving.models.regression.reference import reference_regression
from reservesweep.reserving.models.regression.single import SinglePasses
from reservesweep.reserving.models.regression.terms import Formula, describe, is_categorical
from reservesweep.reserving.parameters import Names
from reservesweep.reserving.sample import Sample, given

# A column is redundant if the ones before it explain all but this share of its sum of squares.
_REDUNDANT = 1e-11


def regression(sample: Sample, request: Request, *, formula: Formula) -> Estimates:
    for name in formula.covariates:
        if name not in sample.covariates:
            return Estimates.failed(len(sample), f'the payments have no covariate "{name}"')
    if len(sample) > 1 and any(is_categorical(sample.covariates[x]) for x in formula.covariates):
        # Replicates may differ in their levels, and so in their parameters.
        alone = (sample.only(r) for r in range(len(sample)))
        return Estimates.concatenate([regression(one, request, formula=formula) for one in alone])

    fit = Regression(sample, formula)
    pearson, dispersion = fit.pearson_and_dispersion()
    details = fit.slopes() | {"psi": sample.shared(fit_cells).psi(pearson)}
    return fit.projection().estimates(
        request, fit.diagnostics, dispersion=dispersion, details=details
    )


class Regression:
    """The fit of replicates whose covariates have the same columns.

    A cell without payments enters as one payment of zero whose covariates are at their mean.
    """

    def __init__(self, sample: Sample, formula: Formula) -> None:
        self._formula = formula
        self._base = Baseline(sample)
        base = self._base
        counts = given(sample.counts)
        self.diagnostics = base.diagnostics
        self._size = len(base.names)
        self._origins = len(sample.layout.origins)
        self._counts = np.maximum(counts, 1)
        self._empty = counts == 0
        self._passes = _passes(sample, formula.covariates, base)
        self._columns = self._passes.columns
        self._centre = self._passes.centre
        width = len(self._columns)

        # A factor's first level is its baseline.
        names = [name for name, _ in self._columns]
        estimated = [x is None or name in names[:k] for k, (name, x) in enumerate(self._columns)]
        self._estimated = np.array(estimated, dtype=bool)
        self._free = np.hstack([base.free, np.tile(self._estimated, (len(sample), 1))])
        self._point = np.hstack([base.effects, np.zeros((len(sample), width))])
        self._scale = np.ones(len(sample))
        self._information = np.tile(np.eye(self._size + width), (len(sample), 1, 1))
        margins = effects.margins(sample.layout.spread(base.totals))
        self._sums = np.hstack([margins, self._passes.paid])
        rows = unfailed(self.diagnostics.failures, len(sample))
        if rows.size:
            self._maximise(rows)

    def slopes(self) -> dict[str, Floats]:
        """Each slope in its covariate's own units, and NaN where it was left out."""
        slopes = np.where(self._free, self._point, np.nan)[:, self._size :]
        slopes /= self._passes.units
        keys = [self._formula.key(*column) for column in self._columns]
        return {keys[k]: slopes[:, k] for k in np.flatnonzero(self._estimated)}

    def pearson_and_dispersion(self) -> tuple[Floats, Floats]:
        base = self._base
        rows = unfailed(self.diagnostics.failures, len(self._point))
        point = self._point[rows]
        pearson = np.full(len(self._point), np.nan)
        if rows.size:
            rates = self._rates(rows, point) * self._scale[rows, np.newaxis]
            slopes = point[:, self._size :]
            pearson[rows] = self._passes.pearson(rows, rates, slopes, base.paid[rows])
        degrees_of_freedom = (self._counts * base.live).sum(axis=1) - self._free.sum(axis=1)
        return pearson, pearson_dispersion(pearson, degrees_of_freedom)

    def projection(self) -> Projection:
        """The future for a dispersion of 1."""
        slopes = self._point[:, self._size :]
        factor = self._factor_at_mean(slopes)
        tilted = np.tile(self._centre, (len(slopes), 1))
        rows = unfailed(self.diagnostics.failures, len(slopes))
        if rows.size and not self._formula.at_mean:
            factor[rows], tilted[rows] = self._passes.average_factors(rows, slopes[rows])
        future = self._base.table(slice(None), self._point) * self._base.layout.future
        future *= (factor * self._scale)[:, np.newaxis, np.newaxis]
        reserve = row_sums(future)
        gradients = effects.origin_gradients(future, len(self._columns))
        gradients[:, :, self._size :] = reserve[:, :, np.newaxis] * tilted[:, np.newaxis]
        variances = effects.delta_method(reserve, gradients, self._information, self._free)
        return Projection(self._base.layout, future, variances)

    def _maximise(self, rows: Ints) -> None:
        start = self._point[rows]
        start[:, self._size :] = guess = self._passes.guess(rows, self._base.totals[rows])
        if guess.any():
            self._balance(rows, start)
        moments = self._moments(rows, start)
        doubtful = ~any_along(guess != 0, 1)
        if doubtful.any():
            self._leave_out_redundant(rows[doubtful], Moments(*(x[doubtful] for x in moments)))
        self._point[rows], converged = maximise(
            lambda rows, point: self._evaluate(rows, point, self._moments(rows, point)),
            rows,
            start,
            self._evaluate(rows, start, moments),
            rounding=1e-11 * self._base.paid[rows],
        )
        names = [describe(*column) for column in self._columns]
        travelled = self._point[rows] - start
        self._base.refuse_runaways(rows, travelled, converged, self._information, self._free, names)

    def _balance(self, rows: Ints, point: Floats) -> None:
        """Make up for a guess at the slopes by scaling lags, then origins, to their totals."""
        origins = self._origins
        guessed = any_along(point[:, self._size :] != 0, 1)
        means = self._moments(rows, point).by_cell[:, 0]
        table = self._base.layout.spread(means)
        sums = self._sums[rows, : self._size]
        by_lag = ratio(sums, effects.margins(table), otherwise=1.0)[:, origins:]
        by_origin = ratio(sums, effects.margins(table * by_lag[:, np.newaxis]), otherwise=1.0)
        point[guessed, : self._size] += np.log(np.hstack([by_origin[:, :origins], by_lag]))[guessed]

    def _rates(self, rows: Ints | slice, point: Floats) -> Floats:
        return self._base.layout.gather(self._base.table(rows, point)) / self._counts[rows]

    def _factor_at_mean(self, slopes: Floats) -> Floats:
        return np.exp(row_sums(slopes * self._centre))

    def _moments(self, rows: Ints, point: Floats) -> Moments:
        return self._passes.moments(rows, self._rates(rows, point), point[:, self._size :])

    def _with_empty_cells(self, rows: Ints, point: Floats, moments: Moments) -> Moments:
        means = self._rates(rows, point) * self._empty[rows]
        means *= self._factor_at_mean(point[:, self._size :])[:, np.newaxis]
        by_cell = np.append(1.0, self._centre)[:, np.newaxis] * means[:, np.newaxis]
        products = np.multiply.outer(row_sums(means), np.outer(self._centre, self._centre))
        return Moments(moments.by_cell + by_cell, moments.products + products)

    def _derivatives(self, moments: Moments) -> tuple[Floats, Floats]:
        """X'μ and X'diag(μ)X, where X includes the covariates' columns."""
        size = self._size
        tables = self._base.layout.spread(moments.by_cell)
        sums = effects.margins(tables)
        information = effects.information(tables[:, 0], len(self._columns))
        information[:, size:, :size] = sums[:, 1:]
        information[:, :size, size:] = sums[:, 1:].swapaxes(1, 2)
        information[:, size:, size:] = moments.products
        return np.hstack([sums[:, 0], row_sums(moments.by_cell[:, 1:])]), information

    def _evaluate(self, rows: Ints, point: Floats, moments: Moments) -> Evaluation:
        if self._empty.any():
            moments = self._with_empty_cells(rows, point, moments)
        fitted, information = self._derivatives(moments)
        # Scaling all means to the total paid is exact and free, and saves a pass over the payments.
        paid = self._base.paid[rows]
        sums = self._sums[rows]
        scale = paid / row_sums(moments.by_cell[:, 0])
        information *= scale[:, np.newaxis, np.newaxis]
        self._scale[rows] = scale
        self._information[rows] = information
        score = sums - fitted * scale[:, np.newaxis]
        step = effects.solve(information, self._free[rows], score[:, np.newaxis], self._origins)[
            :, 0
        ]
        return Evaluation(row_sums(sums * point) + paid * np.log(scale), step)

    def _leave_out_redundant(self, rows: Ints, moments: Moments) -> None:
        """Fix at zero each column that origins, lags and earlier columns already span."""
        size = self._size
        _, information = self._derivatives(moments)
        # The payments alone may not link all origins and lags: keep that block invertible.
        information[:, np.arange(size), np.arange(size)] *= 1 + _REDUNDANT / 1000
        mixed = information[:, size:, :size]
        free = self._free[rows, :size]
        explained = effects.solve(information[:, :size, :size], free, mixed, self._origins)
        left = moments.products - np.stack(
            [row_sums(mixed * column[:, np.newaxis]) for column in explained.swapaxes(0, 1)], axis=1
        )
        redundant = np.zeros((len(self._free), len(self._columns)), dtype=bool)
        for k in np.flatnonzero(self._estimated):
            redundant[rows, k] = lost = left[:, k, k] <= _REDUNDANT * moments.products[:, k, k]
            shares = left[:, k] / np.where(lost, np.inf, left[:, k, k])[:, np.newaxis]
            left -= shares[:, :, np.newaxis] * left[:, np.newaxis, k]
        self._free[:, size:] &= ~redundant
        # A factor with one level has no column to estimate, and is as constant as a number can be.
        names = [name for name, _ in self._columns]
        redundant |= ~self._estimated & np.array([names.count(name) == 1 for name in names])
        self.diagnostics.note(any_along(redundant, 1), lambda r: self._name_redundant(redundant[r]))

    def _name_redundant(self, redundant: Bools) -> str:
        names = [describe(*self._columns[k]) for k in np.flatnonzero(redundant)]
        return (
            f"left out {first_few(names, 3)}: "
            "constant, or collinear with the origins, lags and other covariates"
        )


def _passes(sample: Sample, names: tuple[str, ...], base: Baseline) -> Passes | SinglePasses:
    if len(names) == 1 and not is_categorical(sample.covariates[names[0]]):
        return SinglePasses(sample, names[0], base.live, base.diagnostics)
    return Passes(sample, names, base.live, base.diagnostics)


def _model(name: str, summary: str, formula: Formula) -> Model:
    return Model(
        name,
        "micro",
        summary,
        partial(regression, formula=formula),
        uses="claims",
        needs=frozenset({features.PAYMENTS, *map(features.covariate, formula.covariates)}),
        reference=one_by_one(partial(reference_regression, formula=formula)),
    )


def _with_covariates(glm: Model) -> Model:
    """The covariates go into the formula, so that this is no longer a model with options."""
    names = glm.chosen["covariates"].split("+")
    return _model(glm.name, f"Model D plus {', '.join(names)}", Formula(tuple(names)))


WEAK_COVARIATE = _model(
    "E", "Model D plus the weak covariate, predicted at its mean", Formula(("weak",), at_mean=True)
)
STRONG_COVARIATE = _model(
    "F",
    "Model D plus the strong covariate, predicted at its mean",
    Formula(("strong",), at_mean=True),
)
NAMED_COVARIATES = replace(
    _model("glm", "Model D plus numeric or categorical covariates", Formula(())),
    options=(
        Names("covariates", None, "columns of the payments", required=True, example="strong"),
    ),
    adapt=_with_covariates,
)
