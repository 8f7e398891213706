"""The linear part of Meyers' models, integrated out for many values of the other parameters.

    y[i, j] = level[i] + β[j]·speed[i] + ε[i, j] + ρ·ε[i − 1, j],   Var ε[i, j] = variance[j]

Given speed, ρ and the variances, the levels and β's are Gaussian. The β's are independent given
the levels, so only a matrix of the size of the origins is ever factorised. The last axis of an
array runs over the values of the other parameters, here called points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats

# Meyers' prior variance of e, α and β.
PRIOR_VARIANCE = 10.0


@dataclass(frozen=True)
class LogAmounts:
    """`y` is log(amount / scale), and 0 where not `seen`.

    Both are `(origins, lags)`. The first `free_lags` have a β; the β of any other is 0.
    """

    y: Floats
    seen: Bools
    free_lags: int

    @cached_property
    def degrees_of_freedom(self) -> int:
        """The number of amounts, less that of the origins' and lags' effects."""
        effects = self.seen.any(axis=0).sum() + self.seen.any(axis=1).sum() - 1
        return int(self.seen.sum() - effects)

    @cached_property
    def unbroken(self) -> Floats:
        """`(origins, origins, lags)`: 1 at [k, i, j] if lag j is seen in all of origins i to k."""
        order = np.arange(len(self.seen))
        last_gap = np.maximum.accumulate(np.where(self.seen, -1, order[:, np.newaxis]))
        return (
            (last_gap[:, np.newaxis] < order[:, np.newaxis])
            & np.tri(len(order), dtype=bool)[..., np.newaxis]
        ).astype(float)


@dataclass(frozen=True)
class Products:
    """One table's X'WX, X'Wy and y'Wy in blocks, where W is the precision of its errors."""

    level_level: Floats  # (origins, origins, points); only the lower triangle is read
    level_beta: Floats  # (origins, lags, points)
    beta_beta: Floats  # (lags, points): the diagonal, as the rest is zero
    level_y: Floats  # (origins, points)
    beta_y: Floats  # (lags, points)
    y_y: Floats  # (points,)
    log_determinant: Floats  # (points,): of the errors' covariance
    free_lags: int


def paid_products(table: LogAmounts, variance: Floats, speed: Floats) -> Products:
    """Independent errors. `variance` is `(lags, points)` and `speed` is `(origins, points)`."""
    seen = table.seen.astype(float)
    weight = 1 / variance
    origins, points = speed.shape
    level_level = np.zeros((origins, origins, points))
    level_level[np.diag_indices(origins)] = seen @ weight
    level_beta = speed[:, np.newaxis] * weight
    level_beta[~table.seen] = 0.0
    return Products(
        level_level,
        level_beta,
        weight * (seen.T @ np.square(speed)),
        table.y @ weight,
        weight * (table.y.T @ speed),
        np.square(table.y).sum(axis=0) @ weight,
        seen.sum(axis=0) @ np.log(variance),
        table.free_lags,
    )


def incurred_products(table: LogAmounts, variance: Floats, rho: Floats) -> Products:
    """A speed of 1, and errors that carry `rho` `(points,)` times the previous origin's ε."""
    weight = 1 / variance
    origins = len(table.y)
    # ε[k] = Σ (−ρ)^(k − i)·residual[i], over the origins i of the unbroken run that ends at k.
    powers = np.ones((2 * origins, len(rho)))
    for power in range(1, len(powers)):
        powers[power] = -rho * powers[power - 1]
    level_level = table.unbroken @ weight
    for origin in range(origins - 2, -1, -1):
        level_level[origin, : origin + 1] += powers[2] * level_level[origin + 1, : origin + 1]
    for origin in range(1, origins):
        level_level[origin, :origin] *= powers[origin:0:-1]
    level_beta = weight * _decorrelate(table.seen.astype(float), table.seen, rho)
    weighted_y = weight * _decorrelate(table.y, table.seen, rho)
    return Products(
        level_level,
        level_beta,
        level_beta.sum(axis=0),
        weighted_y.sum(axis=1),
        weighted_y.sum(axis=0),
        np.tensordot(table.y, weighted_y),
        table.seen.sum(axis=0) @ np.log(variance),
        table.free_lags,
    )


def _decorrelate(values: Floats, seen: Bools, rho: Floats) -> Floats:
    """`(origins, lags, points)`: each lag's values times the inverse of its errors' covariance."""
    result = np.repeat(values[..., np.newaxis], len(rho), axis=-1)
    linked = (seen[1:] & seen[:-1])[..., np.newaxis] * rho
    for origin, link in enumerate(linked):
        result[origin + 1] -= link * result[origin]
    for origin, link in reversed(list(enumerate(linked))):
        result[origin] -= link * result[origin + 1]
    return result


class LinearPosterior:
    """The posterior of the levels and β's of tables that share their levels.

    It holds the Cholesky factor of the precision, ordered as β's and then levels, with y as a
    last row: `(origins + 1, β's + origins, points)`. The β's own block is the diagonal `_roots`.
    """

    def __init__(self, tables: Sequence[Products]) -> None:
        origins, points = tables[0].level_y.shape
        betas = sum(table.free_lags for table in tables)
        roots = np.empty((betas, points))
        factor = np.empty((origins + 1, betas + origins, points))
        factor[:-1, betas:] = _level_precision(origins)[..., np.newaxis]
        factor[-1, betas:] = 0.0
        first = 0
        for table in tables:
            free = slice(table.free_lags)
            own = slice(first, first + table.free_lags)
            roots[own] = np.sqrt(table.beta_beta[free] + 1 / PRIOR_VARIANCE)
            np.multiply(table.level_beta[:, free], 1 / roots[own], out=factor[:-1, own])
            factor[-1, own] = table.beta_y[free] / roots[own]
            factor[:-1, betas:] += table.level_level
            factor[-1, betas:] += table.level_y
            first = own.stop
        for origin in range(origins):
            done = factor[origin:, : betas + origin]
            column = factor[origin:, betas + origin]
            column -= np.einsum("ikp,kp->ip", done, done[0])
            column *= 1 / np.sqrt(column[0])
        self._tables = tables
        self._roots = roots
        self._factor = factor

    @property
    def log_likelihood(self) -> Floats:
        """`(points,)`: of y, with the linear part integrated out, less a constant."""
        betas = len(self._roots)
        explained = self._factor[-1]
        pivots = np.diagonal(self._factor[:-1, betas:]).T
        deviance = sum(table.y_y + table.log_determinant for table in self._tables)
        deviance -= np.einsum("kp,kp->p", explained, explained)
        return -deviance / 2 - np.log(self._roots).sum(axis=0) - np.log(pivots).sum(axis=0)

    def draw(self, normals: Floats) -> tuple[Floats, Floats]:
        """The β's and the levels, from standard `normals`: `(β's + origins, repeats, points)`."""
        betas = len(self._roots)
        factor = self._factor
        values = normals + factor[-1][:, np.newaxis]
        for origin in range(len(factor) - 2, -1, -1):
            place = betas + origin
            values[place] /= factor[origin, place]
            values[:place] -= factor[origin, :place, np.newaxis] * values[place]
        return values[:betas] / self._roots[:, np.newaxis], values[betas:]


def _level_precision(origins: int) -> Floats:
    """The prior precision of the levels e + α, where the first origin's α is 0."""
    precision = np.eye(origins)
    precision[0] = -1.0
    precision[:, 0] = -1.0
    precision[0, 0] = origins
    return precision / PRIOR_VARIANCE
