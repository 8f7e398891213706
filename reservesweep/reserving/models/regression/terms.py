"""One replicate's covariates as columns Z of the design. Dummy columns are never formed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from reservesweep.reserving.arrays import Column, Floats, Ints

MAX_LEVELS = 200


class UnusableCovariateError(Exception):
    pass


@dataclass(frozen=True)
class Formula:
    """The covariates, and whether the future is predicted at their mean, as in E and F."""

    covariates: tuple[str, ...]
    at_mean: bool = False

    def key(self, covariate: str, level: str | None = None) -> str:
        """The name of a slope in `details`."""
        stem = "slope" if self.at_mean else f"slope_{covariate}"
        return stem if level is None else f"{stem}={level}"


def is_categorical(values: Column) -> bool:
    return values.dtype.kind not in "biuf"


def describe(covariate: str, level: str | None) -> str:
    return f'covariate "{covariate}"' if level is None else f'level "{level}" of "{covariate}"'


def not_finite(covariate: str, values: Column) -> str:
    return (
        f'covariate "{covariate}" is missing or infinite for {(~np.isfinite(values)).sum()} of '
        f"{len(values)} payments; fill it in, or leave it out of the model"
    )


class Runs:
    """Where the cells that have payments lie among one replicate's payments."""

    def __init__(self, counts: Ints, starts: Ints, has_empty_cells: bool) -> None:
        self.counts = counts
        self.filled = np.flatnonzero(counts) if has_empty_cells else slice(None)
        self.starts = starts[self.filled]


class Numeric:
    """One column, centred and divided by its range, so that its units cannot hinder the fit."""

    levels: tuple[str | None, ...] = (None,)
    means = np.zeros(1)

    def __init__(self, name: str, values: Column) -> None:
        self.name = name
        extent = float(np.maximum.reduce(values)) - float(np.minimum.reduce(values))
        if not math.isfinite(extent):
            raise UnusableCovariateError(not_finite(name, values))
        self.unit = extent or np.inf
        self.values: Floats = values - np.add.reduce(values) / len(values)
        self.values *= 1 / self.unit

    def effect(self, slopes: Floats) -> Floats:
        """Zb, for each payment."""
        return self.values * slopes[0]

    def weigh(self, weights: Floats) -> Floats:
        """Each payment's weight times its one entry in Z."""
        return weights * self.values

    def totals(self, weights: Floats) -> Floats:
        """Z'w, one sum for each column."""
        # Unlike BLAS, einsum rounds the same way on any number of threads.
        return np.einsum("i,i", weights, self.values)[np.newaxis]

    def cell_sums(self, weighed: Floats, runs: Runs) -> Floats:
        """`(columns, cells with payments)`: sums of what `weigh` gave."""
        return np.add.reduceat(weighed, runs.starts)[np.newaxis]


class Categorical:
    """A dummy column for each level, in sorted order. The fit holds the first at zero."""

    unit = 1.0

    def __init__(self, name: str, values: Column) -> None:
        self.name = name
        levels = np.unique(values)
        if len(levels) > MAX_LEVELS:
            raise UnusableCovariateError(
                f'covariate "{name}" has {len(levels)} levels, and at most {MAX_LEVELS} can be '
                "fitted; group them, or make the column numeric"
            )
        self.levels: tuple[str | None, ...] = tuple(map(str, levels.tolist()))
        self.codes = np.searchsorted(levels, values)
        self.means = np.bincount(self.codes) / len(values)

    def effect(self, slopes: Floats) -> Floats:
        return slopes[self.codes]

    def weigh(self, weights: Floats) -> Floats:
        return weights

    def totals(self, weights: Floats) -> Floats:
        return np.bincount(self.codes, weights, len(self.levels)).astype(float)

    def cell_sums(self, weighed: Floats, runs: Runs) -> Floats:
        cells = len(runs.starts)
        return self.by_level(weighed, np.arange(cells).repeat(runs.counts[runs.filled]), cells)

    def by_level(self, weights: Floats, group: Ints, groups: int) -> Floats:
        """`(levels, groups)`: the weights summed by level and group."""
        sums = np.bincount(self.codes * groups + group, weights, len(self.levels) * groups)
        return sums.astype(float, copy=False).reshape(-1, groups)


CovariateTerm = Numeric | Categorical


def term_of(name: str, values: Column, amount: Floats) -> CovariateTerm:
    if not is_categorical(values):
        return Numeric(name, values)
    term = Categorical(name, values)
    paid = term.totals(amount)
    if paid.min() <= 0:
        raise UnusableCovariateError(
            f"{describe(name, term.levels[paid.argmin()])} sums to zero or less, "
            "which a log link cannot fit; merge it with another level"
        )
    return term


def cross(first: CovariateTerm, weighed: Floats, second: CovariateTerm) -> Floats:
    """Z₁'diag(w)Z₂, given `first.weigh(w)`."""
    if isinstance(first, Numeric):
        return second.totals(weighed)[np.newaxis]
    if isinstance(second, Numeric):
        return first.totals(second.weigh(weighed))[:, np.newaxis]
    return first.by_level(weighed, second.codes, len(second.levels))
