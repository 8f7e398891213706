"""Payments reduced to what Model G needs: each claim's total, and its exposure to each lag.

A payment is 1/n_g of its cell's exposure. A cell without payments is one payment of zero, shared
equally by its origin's claims. A claim with no payment in a live cell plays no part.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, any_along, ratio, starts_of
from reservesweep.reserving.models.loglink import Baseline, unfailed
from reservesweep.reserving.sample import Sample, given

# A replicate with more claims × lags than this is held origin by origin, without future lags.
_BLOCK = 100_000


class _Block(NamedTuple):
    """The `(lags, claims)` exposure of consecutive origins, whose claims begin at `starts`."""

    origins: slice
    starts: Ints
    exposure: Floats


class ClaimTable:
    """Claims ordered by replicate and origin: `paid` is `(claims,)`, `counts` their runs.

    Methods take some replicates, `rows`, and `(claims,)` arrays that hold just their claims. Each
    matrix product covers one replicate, so its rounding cannot depend on the others.
    """

    def __init__(self, sample: Sample, base: Baseline) -> None:
        layout = self._layout = sample.layout
        shape = (len(sample), len(layout.origins))
        cell_counts = given(sample.counts) * base.live
        amount = sample.amount
        claim = sample.claim
        amount = given(amount)
        claim = given(claim)
        if not base.live.all():
            kept = base.live.repeat(given(sample.counts).ravel())
            amount = amount[kept]
            claim = claim[kept]
        payments = layout.spread(cell_counts.astype(float)).sum(axis=2).astype(np.int64)

        group = np.arange(len(sample)).repeat(given(sample.claim_counts)) * shape[1]
        group += given(sample.claims).origin
        paid_in = np.arange(payments.size).repeat(payments.ravel())
        for r, origin in zip(*np.divmod(paid_in[group[claim] != paid_in], shape[1]), strict=True):
            reason = f"origin {layout.origins[origin]} has a payment on another origin's claim"
            base.diagnostics.failures.setdefault(int(r), reason)

        order = np.flatnonzero(np.bincount(claim, minlength=len(group)))
        order = order[np.argsort(group[order], kind="stable")]
        place = np.zeros_like(group)
        place[order] = np.arange(len(order))
        claim = place[claim]
        group = group[order]
        self.counts = np.bincount(group, minlength=payments.size).reshape(shape)
        self.paid = _claim_totals(claim, amount)
        for r, origin in zip(*np.divmod(group[self.paid < 0], shape[1]), strict=True):
            base.diagnostics.failures.setdefault(
                int(r),
                f"a claim of origin {layout.origins[origin]} sums below zero, "
                "so the Poisson likelihood has no maximum",
            )

        rows = unfailed(base.diagnostics.failures, len(sample))
        empty = base.live & (cell_counts == 0)
        self._blocks = dict(self._split(rows, claim, cell_counts, payments, empty))

    def of(self, rows: Ints) -> Bools | slice:
        """Selects the claims of `rows`, which are in rising order."""
        if len(rows) == len(self.counts):
            return slice(None)
        return np.isin(np.arange(len(self.counts)), rows).repeat(self.counts.sum(axis=1))

    def exposures(self, rows: Ints, lag_effects: Floats) -> Floats:
        """E'b: each claim's exposure, weighed by `(rows, lags)` effects."""
        return np.concatenate(
            [
                effects[: len(block.exposure)].dot(block.exposure)
                for r, effects in zip(rows.tolist(), lag_effects, strict=True)
                for block in self._blocks[r]
            ]
        )

    def by_cell(self, rows: Ints, weights: Floats) -> Floats:
        """`(rows, origins, lags)`: the weighted sums of the claims' exposures."""
        table = np.zeros((len(rows), *self._layout.shape))
        for k, claims, (origins, starts, exposure) in self._walk(rows):
            sums = np.add.reduceat(exposure * weights[claims], starts, axis=1)
            table[k, origins, : len(exposure)] = sums.T
        return table

    def products(self, rows: Ints, weights: Floats, vectors: Floats) -> tuple[Floats, Floats]:
        """E·diag(weights)·E' and, for `(n, claims)` vectors, `(rows, n, lags)` of vectors·E'."""
        extra = len(vectors)
        lags = self._layout.shape[1]
        sums = np.zeros((len(rows), extra + lags, lags))
        for k, claims, (_, _, exposure) in self._walk(rows):
            left = np.empty((extra + len(exposure), exposure.shape[1]))
            left[:extra] = vectors[:, claims]
            np.multiply(exposure, weights[claims], out=left[extra:])
            sums[k, : len(left), : len(exposure)] += left.dot(exposure.T)
        return sums[:, extra:], sums[:, :extra]

    def _walk(self, rows: Ints) -> Iterator[tuple[int, slice, _Block]]:
        end = 0
        for k, r in enumerate(rows.tolist()):
            for block in self._blocks[r]:
                start = end
                end = end + block.exposure.shape[1]
                yield k, slice(start, end), block

    def _split(
        self, rows: Ints, claim: Ints, cell_counts: Ints, payments: Ints, empty: Bools
    ) -> Iterator[tuple[int, list[_Block]]]:
        layout = self._layout
        origins, lags = self._layout.shape
        lag = np.tile(layout.cell_lag, len(cell_counts)).repeat(cell_counts.ravel())
        share = (1 / np.maximum(cell_counts, 1)).repeat(cell_counts.ravel())
        unpaid = ratio(layout.spread(empty.astype(float)), self.counts[:, :, np.newaxis])
        claim_starts = starts_of(self.counts.ravel())
        payment_starts = starts_of(payments.ravel())
        has_empty = any_along(empty, 1)
        ages = layout.ages.tolist()

        def block(r: int, first: int, last: int) -> _Block:
            low = r * origins + first
            high = r * origins + last
            height = max(ages[first:last])
            starts = claim_starts[low : high + 1] - claim_starts[low]
            span = slice(payment_starts[low], payment_starts[high])
            width = int(starts[-1])
            place = lag[span] * width + (claim[span] - claim_starts[low])
            exposure = _sums(place, share[span], height * width).reshape(height, width)
            if has_empty[r]:
                exposure += unpaid[r, first:last, :height].T.repeat(np.diff(starts), axis=1)
            return _Block(slice(first, last), starts[:-1], exposure)

        whole = self.counts.all(axis=1) & (self.counts.sum(axis=1) * lags <= _BLOCK)
        for r in rows.tolist():
            if whole[r]:
                yield r, [block(r, 0, origins)]
            else:
                yield r, [block(r, i, i + 1) for i in np.flatnonzero(self.counts[r]).tolist()]


def _sums(place: Ints, values: Floats, length: int) -> Floats:
    return np.bincount(place, values, length).astype(float, copy=False)


def _claim_totals(claim: Ints, amount: Floats) -> Floats:
    """Each claim's total, exactly zero where its payments cancel to within rounding."""
    totals = _sums(claim, amount, 0)
    if amount.size and amount.min() < 0:
        totals[np.abs(totals) <= 1e-12 * np.bincount(claim, np.abs(amount))] = 0.0
    return totals
