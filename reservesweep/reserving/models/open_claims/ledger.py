"""One portfolio's claims, as the model counts them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints
from reservesweep.reserving.data import OPEN, Layout, Payments
from reservesweep.reserving.sample import Sample, given


@dataclass(frozen=True, eq=False)
class Ledger:
    """Claims with consistent dates, and what each was paid in each lag.

    `origin`, `reported` and `closed` are `(claims,)`; an open claim closes past the last lag. A
    claim is *active* from the lag of its report to that of its closure, both included.
    `claim`, `lag` and `paid` have one entry for each claim and lag with payments, by claim.
    """

    layout: Layout
    origin: Ints
    reported: Ints
    closed: Ints
    claim: Ints
    lag: Ints
    paid: Floats

    @classmethod
    def of(cls, payments: Payments) -> Ledger:
        layout, claims = payments.layout, given(payments.claims)
        lags = len(layout.lags)
        place = given(payments.claim) * lags + payments.lag
        # Each cell's payments mostly stand by claim already, and a stable sort merges such runs.
        order = place.argsort(kind="stable")
        place = place.take(order)
        is_first = np.diff(place, prepend=-1) > 0
        claim, lag = np.divmod(place.compress(is_first), lags)
        paid = np.bincount(is_first.cumsum() - 1, payments.amount.take(order)).astype(float)

        # A claim that has been paid has been reported, and none closes before it is reported.
        reported = given(claims.reported).astype(np.int64)
        np.minimum.at(reported, claim, lag)
        closed = given(claims.closed)
        closed = np.where(closed == OPEN, lags, np.maximum(closed, reported))
        return cls(layout, claims.origin, reported, closed, claim, lag, paid)

    def __len__(self) -> int:
        return len(self.origin)

    def scaled(self, factors: Floats) -> Ledger:
        """With each origin's payments multiplied by its factor."""
        return replace(self, paid=self.paid * factors[self.origin[self.claim]])

    @cached_property
    def complete(self) -> Bools:
        """`(origins,)`: those without holes, for which no claim can be missing from the data."""
        return self.layout.observed.sum(axis=1) == self.layout.ages

    @cached_property
    def after_closure(self) -> Bools:
        """Which entries of `paid` fall in a lag after their claim's closure."""
        return self.lag > self.closed[self.claim]

    @cached_property
    def n_claims(self) -> Ints:
        """`(origins,)`: claims reported so far."""
        return np.bincount(self.origin, minlength=len(self.layout.origins))

    @cached_property
    def n_open(self) -> Ints:
        """`(origins,)`: claims open on the valuation date."""
        is_open = self.closed >= self.layout.ages[self.origin]
        return np.bincount(self.origin[is_open], minlength=len(self.layout.origins))

    @cached_property
    def n_reports(self) -> Ints:
        """`(origins, lags)`: claims reported in each cell."""
        return self._by_cell(self.origin, self.reported)

    @cached_property
    def n_active(self) -> Ints:
        """`(origins, lags)`: claims active in each observed cell."""
        changes = self.n_reports - self._by_cell(self.origin, self.closed + 1)
        return np.cumsum(changes, axis=1) * self.layout.observed

    def _by_cell(self, origin: Ints, lag: Ints) -> Ints:
        origins, lags = self.layout.shape
        cell = (origin * lags + lag)[lag < lags]
        return np.bincount(cell, minlength=origins * lags).reshape(origins, lags)


def ledgers_of(sample: Sample) -> list[Ledger]:
    """Each replicate's ledger, for `sample.shared`."""
    replicates = map(sample.replicate, range(len(sample)))
    return [Ledger.of(data) for data in replicates if isinstance(data, Payments)]
