"""Quicker passes for one numeric covariate, as in E and F, on which studies spend their time.

The fit sees the payments only through S(b) = Σ exp(z·b) in each cell and its two derivatives.
One pass gives Σ zᵏ·exp(z·b₀), the Taylor series of S about b₀, and from a good guess at b that
serves for every step of Newton's method.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import (
    Bools,
    Floats,
    Ints,
    given,
    ratio,
    row_sums,
    run_numbers,
    run_sums,
    starts_of,
)
from reservesweep.reserving.estimates import Diagnostics
from reservesweep.reserving.models.loglink import unfailed
from reservesweep.reserving.models.regression.passes import Moments
from reservesweep.reserving.models.regression.terms import not_finite
from reservesweep.reserving.sample import Sample

# A piece is long enough to bury Python's overhead, and stays in the processor's cache.
_PIECE = 24_000
_LONGEST_RUN = 8192
_LARGEST_GUESS = 16.0
_ORDER = 9
# The series is trusted while it errs by less than this share of S″, and far less of S and S′.
_TRUNCATION = 1e-9
_FACTORIALS = np.array([math.factorial(k) for k in range(_ORDER + 1)], dtype=float)


class SinglePasses:
    """The methods of `Passes`, for all replicates at once. z is centred and scaled as `Numeric`."""

    def __init__(self, sample: Sample, name: str, live: Bools, diagnostics: Diagnostics) -> None:
        self._counts = given(sample.counts)
        self._amount = given(sample.amount)
        self._cells = _CellSums(self._counts)
        replicates, cells = self._counts.shape
        self._about = np.full(replicates, np.inf)
        self._radius = np.zeros(replicates)
        self._series = np.zeros((replicates, _ORDER + 1, cells))

        covariate = np.asarray(sample.covariates[name], dtype=float)
        mean, extent = _mean_and_range(covariate, sample.payment_starts)
        for r in np.flatnonzero(~np.isfinite(extent)).tolist():
            own = covariate[sample.payment_starts[r] : sample.payment_starts[r + 1]]
            diagnostics.failures.setdefault(r, not_finite(name, own))
        rows = unfailed(diagnostics.failures, replicates)
        self.columns: list[tuple[str, str | None]] = [(name, None)]
        self.centre = np.zeros(1)
        self.units = np.where(extent > 0, extent, np.inf)[:, np.newaxis]
        self._values = np.empty_like(covariate)
        scale = 1 / self.units[rows, 0]
        mean = mean[rows]

        def standardise(piece: _Piece) -> Iterator[Floats]:
            values = self._values[piece.payments]
            np.subtract(covariate[piece.payments], piece.repeat(mean), out=values)
            values *= piece.repeat(scale)
            yield values
            terms = np.square(values)
            yield terms
            yield np.multiply(terms, values, out=terms)
            yield np.multiply(self._amount[piece.payments], values, out=terms)

        sums = np.zeros((replicates, 4, cells))
        sums[rows] = self._cells.of(standardise, 4, rows)
        self._power_sums = sums[:, :3]
        self.paid = row_sums(sums[:, 3:] * live[:, np.newaxis])

    def guess(self, rows: Ints, totals: Floats) -> Floats:
        """One step of Halley's method from b = 0, on the variation of z within cells."""
        counts = self._counts[rows, np.newaxis]
        mean, square, cube = ratio(self._power_sums[rows], counts).swapaxes(0, 1)
        weights = np.abs(totals)
        variance = row_sums(weights * (square - mean * mean))
        skew = row_sums(weights * (cube - mean * (3 * square - 2 * mean * mean)))
        # With next to no variation within cells, the covariate may be redundant: make no guess.
        variance[variance < 1e-4 * row_sums(weights * square)] = 0.0
        newton = ratio(self.paid[rows, 0] - row_sums(totals * mean), variance)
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

        def squares(piece: _Piece) -> Iterator[Floats]:
            terms = self._factors(piece, -slopes[:, 0])
            terms *= self._amount[piece.payments]
            terms *= self._amount[piece.payments]
            yield terms

        pearson = row_sums(ratio(self._cells.of(squares, 1, rows)[:, 0], rates)) - paid
        close = ~(pearson > 1e-2 * paid)
        if close.any():
            pearson[close] = self._long_pearson(rows[close], rates[close], slopes[close, 0])
        return pearson

    def average_factors(self, rows: Ints, slopes: Floats) -> tuple[Floats, Floats]:
        total, weighed = row_sums(self._tilted_powers(rows, slopes[:, 0], 1)).T
        return total / self._counts[rows].sum(axis=1), (weighed / total)[:, np.newaxis]

    def _long_pearson(self, rows: Ints, rates: Floats, slopes: Floats) -> Floats:
        def squares(piece: _Piece) -> Iterator[Floats]:
            means = piece.repeat(rates) * self._factors(piece, slopes)
            yield ratio(np.square(self._amount[piece.payments] - means), means)

        # A payment of zero, which stands for a cell without any, adds just its mean.
        return row_sums(self._cells.of(squares, 1, rows)[:, 0] + rates * (self._counts[rows] == 0))

    def _expand(self, rows: Ints, slopes: Floats) -> None:
        series = self._tilted_powers(rows, slopes, _ORDER)
        # As |z| ≤ 1, the highest even sum bounds all those that are left out.
        last = ratio(row_sums(series[:, _ORDER // 2 * 2]), row_sums(series[:, 2]))
        power = ratio(_TRUNCATION * _FACTORIALS[[_ORDER - 1]], last)
        self._radius[rows] = np.minimum(power ** (1 / (_ORDER - 1)), 0.5)
        self._series[rows] = series
        self._about[rows] = slopes

    def _tilted_powers(self, rows: Ints, slopes: Floats, order: int) -> Floats:
        """`(rows, 1 + order, cells)`: Σ zᵏ·exp(z·b)."""

        def powers(piece: _Piece) -> Iterator[Floats]:
            values = self._values[piece.payments]
            terms = self._factors(piece, slopes)
            yield terms
            for _ in range(order):
                yield np.multiply(terms, values, out=terms)

        return self._cells.of(powers, 1 + order, rows)

    def _factors(self, piece: _Piece, slopes: Floats) -> Floats:
        """exp(z·b), for each payment."""
        linear = piece.repeat(slopes)
        linear *= self._values[piece.payments]
        return np.exp(linear, out=linear)


def _mean_and_range(values: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """Of each replicate's values, and zero where it has none."""
    counts = np.diff(starts)
    firsts = starts[:-1][counts > 0]
    extent = np.zeros(len(counts))
    extent[counts > 0] = np.maximum.reduceat(values, firsts) - np.minimum.reduceat(values, firsts)
    return ratio(run_sums(values, counts), counts), extent


class _Piece(NamedTuple):
    """Consecutive payments, and the row, cell and length of each run that they form."""

    payments: slice
    row: Ints
    cell: Ints
    lengths: Ints

    def repeat(self, values: Floats) -> Floats:
        """From `(rows,)` or `(rows, cells)` to `(payments,)`."""
        by_run = values[self.row] if values.ndim == 1 else values[self.row, self.cell]
        return by_run.repeat(self.lengths)


class _CellSums:
    """Sums over each cell's payments, worked out in pieces that may hold several replicates.

    A cell is cut into runs by its own count alone, and no piece ends within a run. So the rounding
    of a replicate's sums does not depend on the others.
    """

    def __init__(self, counts: Ints) -> None:
        self._counts = counts
        self._starts = starts_of(counts.ravel())[:-1].reshape(counts.shape)

    def of(self, terms: Callable[[_Piece], Iterator[Floats]], count: int, rows: Ints) -> Floats:
        """`(rows, count, cells)`: the sums of the `count` arrays that `terms` gives for a piece."""
        counts = self._counts[rows].ravel()
        runs_in_cell = -(-counts // _LONGEST_RUN)
        first_runs = starts_of(runs_in_cell)
        place = run_numbers(first_runs)
        earlier = (np.arange(len(place)) - first_runs[place]) * _LONGEST_RUN
        starts = self._starts[rows].ravel()[place] + earlier
        lengths = np.minimum(counts[place] - earlier, _LONGEST_RUN)
        ends = starts + lengths
        row, cell = np.divmod(place, self._counts.shape[1])

        begins_piece = np.diff(starts // _PIECE, prepend=-1) != 0
        begins_piece[1:] |= starts[1:] != ends[:-1]
        sums = np.empty((count, len(place)))
        for first, last in pairwise([*np.flatnonzero(begins_piece).tolist(), len(place)]):
            runs = slice(first, last)
            payments = slice(starts[first], ends[last - 1])
            piece = _Piece(payments, row[runs], cell[runs], lengths[runs])
            within = starts[runs] - payments.start
            for by_run, values in zip(sums[:, runs], terms(piece), strict=True):
                np.add.reduceat(values, within, out=by_run)
        if (runs_in_cell != 1).any():
            sums = np.array([run_sums(by_run, runs_in_cell) for by_run in sums])
        return sums.reshape(count, len(rows), self._counts.shape[1]).swapaxes(0, 1)
