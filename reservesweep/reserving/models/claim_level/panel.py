"""One portfolio's claims, period by period.

A *row* is a claim that is open at the end of a lag. Rows are ordered by lag and then by claim.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Bools, Column, Floats, Ints, any_along, given, nan_to_zero
from reservesweep.reserving.data import Layout, Payments
from reservesweep.reserving.models.aggregate.tables import ahead, on_the_date
from reservesweep.reserving.named_arrays import (
    CLAIM_CASE,
    CLAIM_COVARIATE,
    CLAIM_OPEN,
    report_lags,
)
from reservesweep.reserving.sample import Sample

NOT_OPEN = -1
# A lag with fewer open claims to learn from makes up the number from the nearest lags.
FEWEST_ROWS = 30


@dataclass(frozen=True, eq=False)
class Passages:
    """Claims followed from the end of one lag to the end of the next. Arrays are `(passages,)`.

    They are in the order of the `step` that learns from them, and `by_step` has each step's part.
    `before` and `after` are rows, or `NOT_OPEN`. A borrowed passage may weigh less than 1.
    """

    step: Ints
    by_step: list[slice]
    claim: Ints
    before: Ints
    after: Ints
    weights: Floats

    @cached_property
    def is_empty(self) -> Bools:
        """`(steps,)`"""
        return np.array([part.start == part.stop for part in self.by_step], dtype=bool)


@dataclass(frozen=True, eq=False)
class Panel:
    """`origin`, `reported` and the covariates are `(claims,)`, and the rest `(claims, lags)`."""

    data: Payments
    origin: Ints
    reported: Ints
    paid: Floats
    is_open: Bools
    case: Floats | None
    covariates: dict[str, Column]

    @classmethod
    def of(cls, data: Payments) -> Panel:
        origin, lags = given(data.claims).origin, len(data.layout.lags)
        paid = np.bincount(given(data.claim) * lags + data.lag, data.amount, len(origin) * lags)
        elapsed = (~ahead(data.layout)).take(origin, axis=0)
        covariates = {
            name.removeprefix(CLAIM_COVARIATE): values
            for name, values in sorted(data.arrays.items())
            if name.startswith(CLAIM_COVARIATE)
        }
        return cls(
            data,
            origin,
            report_lags(data),
            paid.astype(float, copy=False).reshape(-1, lags),
            data.array(CLAIM_OPEN).astype(bool) & elapsed,
            data.arrays.get(CLAIM_CASE),
            covariates,
        )

    @property
    def layout(self) -> Layout:
        return self.data.layout

    @cached_property
    def paid_by_lag(self) -> Floats:
        """`(lags,)`"""
        return np.ones(len(self.paid)) @ self.paid

    @property
    def without_cases(self) -> Panel:
        # A panel that cached itself would outlive its replicate.
        return self if self.case is None else self._stripped_of_cases

    @cached_property
    def _stripped_of_cases(self) -> Panel:
        return replace(self, case=None)

    @property
    def claim(self) -> Ints:
        """`(rows,)`"""
        return self._rows.claim

    @property
    def lag(self) -> Ints:
        """`(rows,)`"""
        return self._rows.lag

    @cached_property
    def place(self) -> Ints:
        """`(rows,)`: where each is in a flattened `(claims, lags)` array."""
        return self.claim * self.is_open.shape[1] + self.lag

    @cached_property
    def row_origin(self) -> Ints:
        """`(rows,)`"""
        return self.origin.take(self.claim)

    @cached_property
    def row_cell(self) -> Ints:
        """`(rows,)`: where each is in a flattened `(origins, lags)` array."""
        return self.row_origin * self.is_open.shape[1] + self.lag

    @cached_property
    def row_case(self) -> Floats | None:
        """`(rows,)`"""
        return None if self.case is None else self.case.take(self.place)

    @cached_property
    def has_next_lag(self) -> Bools:
        """`(rows,)`"""
        return self.lag < self.is_open.shape[1] - 1

    @cached_property
    def row_number(self) -> Ints:
        """`(claims, lags)`: the row of each claim and lag, or `NOT_OPEN`."""
        numbers = np.full(self.is_open.shape, NOT_OPEN)
        numbers.ravel()[self.place] = np.arange(len(self.claim))
        return numbers

    @cached_property
    def next_row(self) -> Ints:
        """`(rows,)`: the same claim's row a lag later, or `NOT_OPEN`."""
        later = self.row_number.take(self.place + self.has_next_lag)
        return np.where(self.has_next_lag, later, NOT_OPEN)

    @cached_property
    def is_latest(self) -> Bools:
        """`(rows,)`: those that stand at their origin's last known lag."""
        return on_the_date(self.layout).take(self.row_cell)

    def rows_at(self, lag: int) -> slice:
        return slice(*self._rows.starts[lag : lag + 2])

    @cached_property
    def arrivals(self) -> Passages:
        """The claims that were not open before a step, and are paid or open in it.

        They are the newly reported, the reopened, and closed claims with a late payment.
        """
        arrives = ((self.paid != 0) | self.is_open) & self.counted.take(self.origin, axis=0)
        claim, step, _ = _by_lag(arrives.T[1:] & ~self.is_open.T[:-1])
        before = np.full(len(claim), NOT_OPEN)
        after = self.row_number.take(claim * self.is_open.shape[1] + step + 1)
        return Passages(step, self._by_step(step), claim, before, after, np.ones(len(claim)))

    @cached_property
    def counted(self) -> Bools:
        """`(origins, lags)`: the cells in which all arrivals are known, with their terms."""
        complete = any_along(on_the_date(self.layout) & ~np.isnan(self.layout.carried), 1)
        return self._described & self.layout.observed & complete[:, np.newaxis]

    @cached_property
    def training(self) -> Passages:
        """The open claims that show what happens in each step."""
        (followed,) = self._has_next.nonzero()
        own = [followed[part] for part in self._by_step(self.lag[followed])]
        # A last lag that closes every claim tells nothing about the lags before it.
        lenders = len(own) - self.ends_with_last_lag
        lots = [lot for step in range(len(own)) for lot in _topped_up(own, step, lenders)]
        sizes = [len(lot.rows) for lot in lots]
        rows = np.concatenate([followed[:0], *(lot.rows for lot in lots)])
        step = np.array([lot.step for lot in lots], dtype=np.int64).repeat(sizes)
        weights = np.array([lot.weight for lot in lots]).repeat(sizes)
        parts = self._by_step(step)
        return Passages(step, parts, self.claim[rows], rows, self.next_row[rows], weights)

    @cached_property
    def ends_with_last_lag(self) -> bool:
        """Whether no claim has outlasted the table, which then holds the whole run-off."""
        return not self.is_open[:, -1].any()

    @cached_property
    def has_case_history(self) -> bool:
        """Whether case reserves are known today, and for long enough to learn every lag from."""
        if self.row_case is None or not nan_to_zero(self.row_case).any():
            return False
        described, observed = self._described, self.layout.observed
        pairs = described[:, :-1] & described[:, 1:] & observed[:, 1:]
        today = described.take(self.row_cell[self.is_latest])
        return bool(today.all() and (pairs.any(axis=0) == observed[:, 1:].any(axis=0)).all())

    def _by_step(self, step: Ints) -> list[slice]:
        starts = step.searchsorted(np.arange(len(self.layout.lags))).tolist()
        return [slice(*ends) for ends in pairwise(starts)]

    @cached_property
    def _rows(self) -> _Marked:
        return _by_lag(self.is_open.T)

    @cached_property
    def _described(self) -> Bools:
        """`(origins, lags)`: false where claims are open and none has a known case reserve."""
        described = np.ones(self.layout.shape, dtype=bool)
        if self.row_case is not None and not (known := np.isfinite(self.row_case)).all():
            described.put(self.row_cell, False)
            described.put(self.row_cell[known], True)
        return described

    @cached_property
    def _has_next(self) -> Bools:
        """`(rows,)`: those whose next lag is known."""
        known = np.zeros(self.layout.shape, dtype=bool)
        known[:, :-1] = (self._described & self.layout.observed)[:, 1:] & self._described[:, :-1]
        return known.take(self.row_cell)


def panels(sample: Sample) -> list[Panel]:
    """Each replicate's panel, for `sample.shared`."""
    replicates = map(sample.replicate, range(len(sample)))
    return [Panel.of(data) for data in replicates if isinstance(data, Payments)]


class _Marked(NamedTuple):
    """Claims and lags, ordered by lag. `starts` says where each lag's begin."""

    claim: Ints
    lag: Ints
    starts: Ints


def _by_lag(marks: Bools) -> _Marked:
    """From a `(lags, claims)` table. One flat search is faster than `np.nonzero` on two axes."""
    (lags, claims), found = marks.shape, np.flatnonzero(marks)
    starts = found.searchsorted(np.arange(lags + 1) * claims)
    lag = np.arange(lags).repeat(starts[1:] - starts[:-1])
    return _Marked(found - lag * claims, lag, starts)


class _Lot(NamedTuple):
    step: int
    rows: Ints
    weight: float


def _topped_up(own: list[Ints], step: int, lenders: int) -> list[_Lot]:
    lots, wanted = [_Lot(step, own[step], 1.0)], FEWEST_ROWS - len(own[step])
    for distance in range(1, len(own)):
        if wanted <= 0:
            break
        near = [own[other] for other in (step - distance, step + distance) if 0 <= other < lenders]
        if count := sum(map(len, near)):
            lots += [_Lot(step, rows, min(1.0, wanted / count)) for rows in near]
            wanted -= count
    return lots
