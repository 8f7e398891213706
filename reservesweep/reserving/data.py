"""What is known about a portfolio on the valuation date. Nothing here can hold its future."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reservesweep.errors import InputError
from reservesweep.reserving import named_arrays
from reservesweep.reserving.arrays import Bools, Column, Floats, Ints, given
from reservesweep.reserving.named_arrays import Arrays

OPEN = -1


@dataclass(frozen=True, eq=False)
class Layout:
    """The shape of a run-off table. Its three arrays are `(origins, lags)`.

    `observed` marks the cells whose increment is known, and `future` those to predict, which
    follow an origin's last known value without a gap. `carried` is what the running sum of the
    observed increments lacks to be the cumulative amount: 0 in a tidy triangle, the unknown
    increments' total after a missing cell, and NaN where the cumulative amount is unknown.
    `periods_per_year` counts lags; like the labels, it is no part of a dataset's digest.
    `tail_lags`, `(origins,)`, is set where an outcome goes on after the last lag: for so many lags.
    `earned` is the share of the newest origin's period that had passed by the valuation.
    """

    origins: tuple[str, ...]
    lags: tuple[str, ...]
    observed: Bools
    future: Bools
    carried: Floats
    periods_per_year: int = 1
    tail_lags: Floats | None = None
    earned: float = 1.0

    @classmethod
    def of(
        cls,
        observed: Bools,
        origins: Sequence[object] | None = None,
        lags: Sequence[object] | None = None,
        carried: Floats | None = None,
    ) -> Layout:
        """The layout in which all that follows an origin's last known value is future."""
        if carried is None:
            carried = np.where(np.logical_and.accumulate(observed, axis=1), 0.0, np.nan)
        known = observed | ~np.isnan(carried)
        elapsed = np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
        rows, columns = observed.shape
        return cls(_labels(origins, rows), _labels(lags, columns), observed, ~elapsed, carried)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.origins), len(self.lags)

    @cached_property
    def cell_origin(self) -> Ints:
        """The origin of each observed cell. Cells are always listed row by row."""
        return np.nonzero(self.observed)[0]

    @cached_property
    def cell_lag(self) -> Ints:
        return np.nonzero(self.observed)[1]

    @property
    def n_cells(self) -> int:
        return len(self.cell_origin)

    @cached_property
    def cell_number(self) -> Ints:
        """`(origins, lags)`: each observed cell's place in the list of cells, elsewhere -1."""
        numbers = np.full(self.shape, -1)
        numbers[self.observed] = np.arange(self.n_cells)
        return numbers

    @cached_property
    def ages(self) -> Ints:
        """How many lags each origin has behind it, missing cells included."""
        known = self.observed | ~np.isnan(self.carried)
        return (known * np.arange(1, self.shape[1] + 1)).max(axis=1)

    @cached_property
    def has_holes(self) -> bool:
        return bool((self.observed.sum(axis=1) < self.ages).any())

    @property
    def predicts_in_part(self) -> bool:
        return bool((self.ages + self.future.sum(axis=1) < self.shape[1]).any())

    def spread(self, cells: Floats) -> Floats:
        """`(..., cells)` to `(..., origins, lags)`, with zeros in the other cells."""
        table = np.zeros((*cells.shape[:-1], *self.shape))
        table[..., self.cell_origin, self.cell_lag] = cells
        return table

    def gather(self, table: Floats) -> Floats:
        """`(..., origins, lags)` to `(..., cells)`."""
        flat = table.reshape(*table.shape[:-2], -1)
        return flat.take(np.flatnonzero(self.observed), axis=-1)

    def cumulate(self, cells: Floats) -> Floats:
        """`(..., cells)` increments to `(..., origins, lags)` cumulative amounts, or NaN."""
        return np.cumsum(self.spread(cells), axis=-1) + self.carried

    def latest(self, cells: Floats) -> Floats:
        """`(..., cells)` increments to `(..., origins)` amounts known to be paid so far."""
        carried = [row[~np.isnan(row)][-1:].sum() for row in self.carried]
        return self.spread(cells).sum(axis=-1) + carried


@dataclass(frozen=True, eq=False)
class Triangle:
    """Amounts paid by origin and lag. `totals` holds the increment of each observed cell.

    `arrays` holds whatever else is known by origin or by cell, such as `exposure` or `case`.

    >>> Triangle.from_cumulative([[100, 150], [200, float("nan")]]).latest.tolist()
    [150.0, 200.0]
    """

    layout: Layout
    totals: Floats
    arrays: Arrays = field(default_factory=dict)

    @classmethod
    def from_increments(
        cls,
        increments: ArrayLike,
        origins: Sequence[object] | None = None,
        lags: Sequence[object] | None = None,
    ) -> Triangle:
        """Build from an `(origins, lags)` table with NaN where no amount is known."""
        table = np.asarray(increments, dtype=float)
        observed = ~np.isnan(table)
        return cls(Layout.of(observed, origins, lags), table[observed])

    @classmethod
    def from_cumulative(
        cls,
        cumulative: ArrayLike,
        origins: Sequence[object] | None = None,
        lags: Sequence[object] | None = None,
    ) -> Triangle:
        """Build from an `(origins, lags)` table with NaN where no amount is known."""
        table = np.asarray(cumulative, dtype=float)
        increments = np.diff(table, axis=1, prepend=0.0)
        observed = ~np.isnan(increments)
        unbroken = np.logical_and.accumulate(observed, axis=1)
        carried = np.where(unbroken, 0.0, table - np.nancumsum(increments, axis=1))
        return cls(Layout.of(observed, origins, lags, carried), increments[observed])

    @property
    def increments(self) -> Floats:
        """`(origins, lags)`, NaN where unknown."""
        return np.where(self.layout.observed, self.layout.spread(self.totals), np.nan)

    @property
    def cumulative(self) -> Floats:
        """`(origins, lags)`, NaN where unknown."""
        return self.layout.cumulate(self.totals)

    @property
    def latest(self) -> Floats:
        """What each origin is known to have paid so far."""
        return self.layout.latest(self.totals)

    @property
    def triangle(self) -> Triangle:
        """Itself, so that `data.triangle` serves for triangles and payments alike."""
        return self

    def has(self, name: str) -> bool:
        return name in self.arrays

    def array(self, name: str) -> Column:
        """One of the named `arrays`."""
        if name not in self.arrays:
            raise _lacking(name)
        return self.arrays[name]


@dataclass(frozen=True, eq=False)
class Claims:
    """The claims known on the valuation date, paid or not. Every array is `(claims,)`.

    `origin` indexes the layout's origins; `reported` and `closed` index its lags, and `closed`
    is `OPEN` (-1) for a claim that is still open.
    """

    origin: Ints
    reported: Ints | None = None
    closed: Ints | None = None

    def __len__(self) -> int:
        return len(self.origin)

    def take(self, which: slice | Ints) -> Claims:
        reported, closed = (None if x is None else x[which] for x in (self.reported, self.closed))
        return Claims(self.origin[which], reported, closed)


@dataclass(frozen=True, eq=False)
class Payments:
    """Individual payments, all in observed cells. Every array is `(payments,)`.

    `origin` and `lag` index the layout, from 0, and `claim` indexes `claims`. A covariate is
    numeric (floats, NaN where missing) or categorical (a NumPy array of strings). `arrays` holds
    whatever else is known by origin, cell, claim, or claim and period.

    >>> layout = Triangle.from_increments([[0, 0], [0, float("nan")]]).layout
    >>> origin, lag = np.array([0, 0, 1]), np.array([0, 0, 0])
    >>> Payments(layout, origin, lag, np.array([60.0, 40.0, 200.0])).triangle.latest.tolist()
    [100.0, 200.0]
    """

    layout: Layout
    origin: Ints
    lag: Ints
    amount: Floats
    claim: Ints | None = None
    claims: Claims | None = None
    covariates: Mapping[str, Column] = field(default_factory=dict)
    arrays: Arrays = field(default_factory=dict)
    hindsight: frozenset[str] = frozenset()
    """The covariates that were learnt after the payments, such as a claim's final size."""

    def __len__(self) -> int:
        return len(self.amount)

    def has(self, name: str) -> bool:
        """Whether `array` can give this one. It also answers for `reported` and `closed`."""
        if name in ("reported", "closed"):
            return getattr(self.claims, name, None) is not None
        sources = named_arrays.declared(name).sources
        return name in self.arrays or (bool(sources) and all(map(self.has, sources)))

    def array(self, name: str) -> Column:
        """One of the named `arrays`, or one that follows from the claims, such as their counts."""
        if name in self.arrays:
            return self.arrays[name]
        if not self.has(name):
            raise _lacking(name)
        claims = given(self.claims)
        parts = claims, np.array([len(claims)]), self.claim, self.lag, self.arrays
        declared = named_arrays.declared(name)
        derived = given(declared.derive)(named_arrays.Portfolios(self.layout, *parts))
        return derived if declared.is_by_claim else derived[0]

    @cached_property
    def cell(self) -> Ints:
        """Each payment's place in the layout's list of observed cells."""
        cell = self.layout.cell_number[self.origin, self.lag]
        if (cell < 0).any():
            raise InputError("a payment lies outside the observed cells")
        return cell

    @cached_property
    def triangle(self) -> Triangle:
        totals = np.bincount(self.cell, self.amount, self.layout.n_cells)
        return Triangle(self.layout, totals.astype(float), named_arrays.aggregate(self.arrays))


def _lacking(name: str) -> LookupError:
    return LookupError(f'the data has no array "{name}"; a model must declare what it needs')


def _labels(given: Sequence[object] | None, count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1) if given is None else given))
