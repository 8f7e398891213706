"""The passes over the payments.

They go one replicate at a time, whose payments stay in the processor's cache as a batch's do not.
`rates` are `(rows, cells)`: the mean of a payment whose covariate columns are all zero.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints, ratio, row_sums
from reservesweep.reserving.models.regression.terms import CovariateTerm, Numeric, Runs, cross

_PIECE = 8192
_CACHE_LINE = 8  # doubles; vector stores that straddle two lines are slower
_LARGEST_GUESS = 16.0
_ORDER = 9
# The series is trusted while it errs by less than this share of S″, and far less of S and S′.
_TRUNCATION = 1e-9
_FACTORIALS = np.array([math.factorial(k) for k in range(_ORDER + 1)], dtype=float)


class Replicate:
    """`amount` is zero in the cells that have left the fit, and `paid` is Z'y."""

    def __init__(self, amount: Floats, runs: Runs, terms: Sequence[CovariateTerm]) -> None:
        self.amount = amount
        self.runs = runs
        self.terms = terms
        self.paid = self.totals(amount)

    def totals(self, weights: Floats) -> Floats:
        """Z'w, `(columns,)`."""
        parts = [term.totals(weights) for term in self.terms]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def columns(self) -> Iterator[tuple[CovariateTerm, slice]]:
        end = 0
        for term in self.terms:
            start = end
            end = end + len(term.levels)
            yield term, slice(start, end)

    def factors(self, slopes: Floats) -> Floats:
        """exp(z'b), `(payments,)`."""
        linear = np.zeros(len(self.amount))
        for term, columns in self.columns():
            linear += term.effect(slopes[columns])
        return np.exp(linear, out=linear)


class Moments(NamedTuple):
    """Σμ and Z'μ by cell, `(rows, 1 + columns, cells)`; Z'diag(μ)Z, `(rows, columns, columns)`."""

    by_cell: Floats
    products: Floats


class Passes:
    """For any covariates."""

    def __init__(self, replicates: Mapping[int, Replicate]) -> None:
        self.replicates = replicates

    def guess(self, rows: Ints, totals: Floats, paid: Floats) -> Floats:
        """Slopes to start from, given the cell totals and Z'y.

        Anything but zeros is a promise that no column is redundant.
        """
        return np.zeros_like(paid)

    def moments(self, rows: Ints, rates: Floats, slopes: Floats) -> Moments:
        width = slopes.shape[1]
        by_cell = np.zeros((len(rows), 1 + width, rates.shape[1]))
        products = np.zeros((len(rows), width, width))
        for k, r in enumerate(rows.tolist()):
            replicate = self.replicates[r]
            runs = self.replicates[r].runs
            means = rates[k].repeat(runs.counts) * replicate.factors(slopes[k])
            by_cell[k, 0, runs.filled] = np.add.reduceat(means, runs.starts)
            terms = list(replicate.columns())
            for index, (term, columns) in enumerate(terms):
                weighed = term.weigh(means)
                by_cell[k, 1:][columns, runs.filled] = term.cell_sums(weighed, runs)
                for other, others in terms[: index + 1]:
                    products[k, columns, others] = block = cross(term, weighed, other)
                    products[k, others, columns] = block.T
        return Moments(by_cell, products)

    def pearson(self, rows: Ints, rates: Floats, slopes: Floats, paid: Floats) -> Floats:
        """Σ(y − μ)²/μ at the fit, whose means sum to `paid`."""
        pearson = np.zeros(len(rows))
        for k, r in enumerate(rows.tolist()):
            replicate = self.replicates[r]
            amount = replicate.amount
            runs = replicate.runs
            means = rates[k].repeat(runs.counts) * replicate.factors(slopes[k])
            pearson[k] = ratio(np.square(amount - means), means).sum()
            # A payment of zero, which stands for a cell without any, adds just its mean.
            centre = np.concatenate([term.means for term in replicate.terms])
            pearson[k] += rates[k, runs.counts == 0].sum() * np.exp((centre * slopes[k]).sum())
        return pearson

    def average_factor(self, r: int, slopes: Floats) -> tuple[float, Floats]:
        """The mean of exp(z'b) over one replicate's payments, and its logarithm's derivative."""
        factors = self.replicates[r].factors(slopes)
        total = factors.sum()
        return total / len(factors), self.replicates[r].totals(factors) / total


class _Piece(NamedTuple):
    """Consecutive payments, the cells that they lie in, and where each of those begins.

    `cells` is None for a whole replicate with payments in every cell, which is the usual case.
    """

    amount: Floats
    values: Floats
    cells: Ints | slice | None
    starts: Ints

    def add_sums(self, terms: Floats, by_cell: Floats) -> None:
        """From `(..., payments)` to `(..., cells)`, which began as zeros."""
        if self.cells is None:
            np.add.reduceat(terms, self.starts, -1, None, by_cell)
        else:
            by_cell[..., self.cells] += np.add.reduceat(terms, self.starts, axis=-1)


class SinglePasses(Passes):
    """Quicker passes for one numeric covariate, as in E and F, on which studies spend their time.

    The fit sees the payments only through S(b) = Σ exp(z·b) in each cell and its two derivatives.
    One pass gives Σ zᵏ·exp(z·b₀), the Taylor series of S about b₀, and from a good guess at b that
    serves for every step of Newton's method. A pass works through pieces that stay in the
    processor's cache, so a payment takes as long at any size.
    """

    def __init__(self, replicates: Mapping[int, Replicate], counts: Ints) -> None:
        super().__init__(replicates)
        self._counts = counts
        self._pieces = {r: list(_cut(replicate)) for r, replicate in replicates.items()}
        self._about = np.full(len(counts), np.inf)
        self._radius = np.zeros(len(counts))
        self._series = np.zeros((len(counts), _ORDER + 1, counts.shape[1]))
        memory = np.empty((_ORDER + 1) * (_PIECE + _CACHE_LINE) + _CACHE_LINE)
        skipped = -(memory.ctypes.data // memory.itemsize) % _CACHE_LINE
        self._scratch = memory[skipped : skipped - _CACHE_LINE].reshape(_ORDER + 1, -1)

    def guess(self, rows: Ints, totals: Floats, paid: Floats) -> Floats:
        """One step of Halley's method from b = 0, on the variation of z within cells."""
        sums = np.zeros((len(rows), 3, totals.shape[1]))
        for r, by_cell in zip(rows.tolist(), sums, strict=True):
            for piece in self._pieces[r]:
                values = piece.values
                powers = self._scratch[:2, : len(piece.values)]
                np.multiply(np.square(values, powers[0]), values, powers[1])
                piece.add_sums(values, by_cell[0])
                piece.add_sums(powers, by_cell[1:])
        mean, square, cube = ratio(sums, self._counts[rows, np.newaxis]).swapaxes(0, 1)
        weights = np.abs(totals)
        variance = row_sums(weights * (square - mean * mean))
        skew = row_sums(weights * (cube - mean * (3 * square - 2 * mean * mean)))
        # With next to no variation within cells, the covariate may be redundant: make no guess.
        variance[variance < 1e-4 * row_sums(weights * square)] = 0.0
        newton = ratio(paid[:, 0] - row_sums(totals * mean), variance)
        halley = newton / np.maximum(1 + newton * ratio(skew, 2 * variance), 1.0)
        return np.clip(halley, -_LARGEST_GUESS, _LARGEST_GUESS)[:, np.newaxis]

    def moments(self, rows: Ints, rates: Floats, slopes: Floats) -> Moments:
        far = ~(np.abs(slopes[:, 0] - self._about[rows]) <= self._radius[rows])
        if far.any():
            self._expand(rows[far], slopes[far, 0])
        terms = np.vander(slopes[:, 0] - self._about[rows], _ORDER + 1, increasing=True)
        terms /= _FACTORIALS
        shifted = np.zeros((len(rows), 3, _ORDER + 1))
        for derivative in range(3):
            shifted[:, derivative, derivative:] = terms[:, : _ORDER + 1 - derivative]
        sums = shifted @ self._series[rows] * rates[:, np.newaxis]
        return Moments(sums[:, :2], row_sums(sums[:, 2]).reshape(-1, 1, 1))

    def pearson(self, rows: Ints, rates: Floats, slopes: Floats, paid: Floats) -> Floats:
        """As Σy²/μ − Σy, which holds since Σμ = Σy; the long way where those nearly cancel."""
        sums = np.zeros(rates.shape)
        for r, slope, by_cell in zip(rows.tolist(), slopes[:, 0].tolist(), sums, strict=True):
            for piece in self._pieces[r]:
                terms = np.multiply(piece.values, -slope, self._scratch[0, : len(piece.values)])
                np.exp(terms, terms)
                terms *= piece.amount
                terms *= piece.amount
                piece.add_sums(terms, by_cell)
        pearson = row_sums(ratio(sums, rates)) - paid
        close = ~(pearson > 1e-2 * paid)
        pearson[close] = super().pearson(rows[close], rates[close], slopes[close], paid[close])
        return pearson

    def _expand(self, rows: Ints, slopes: Floats) -> None:
        series = np.zeros((len(rows), *self._series.shape[1:]))
        for r, slope, by_cell in zip(rows.tolist(), slopes.tolist(), series, strict=True):
            for piece in self._pieces[r]:
                values = piece.values
                powers = self._scratch[:, : len(piece.values)]
                lower, *higher = powers
                np.exp(np.multiply(values, slope, lower), lower)
                for power in higher:
                    lower = np.multiply(lower, values, power)
                piece.add_sums(powers, by_cell)
        # As |z| ≤ 1, the highest even sum bounds all those that are left out.
        last = ratio(row_sums(series[:, _ORDER // 2 * 2]), row_sums(series[:, 2]))
        power = ratio(_TRUNCATION * _FACTORIALS[[_ORDER - 1]], last)
        self._radius[rows] = np.minimum(power ** (1 / (_ORDER - 1)), 0.5)
        self._series[rows] = series
        self._about[rows] = slopes


def _cut(replicate: Replicate) -> Iterator[_Piece]:
    amount = replicate.amount
    runs = replicate.runs
    (term,) = replicate.terms
    assert isinstance(term, Numeric)
    if len(amount) <= _PIECE:
        cells = None if isinstance(runs.filled, slice) else runs.filled
        yield _Piece(amount, term.values, cells, runs.starts)
        return
    filled = np.flatnonzero(runs.counts)
    firsts = np.arange(0, len(amount), _PIECE)
    lows = runs.starts.searchsorted(firsts, side="right") - 1
    highs = runs.starts.searchsorted(firsts + _PIECE)
    for first, low, high in zip(firsts.tolist(), lows.tolist(), highs.tolist(), strict=True):
        span = slice(first, first + _PIECE)
        starts = np.maximum(runs.starts[low:high] - first, 0)
        some = slice(low, high) if isinstance(runs.filled, slice) else filled[low:high]
        yield _Piece(amount[span], term.values[span], some, starts)
