"""The observed data of many replicates at once: all that a model is ever given."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, TypeVarTuple

import numpy as np

from reservesweep.reserving import named_arrays
from reservesweep.reserving.arrays import Column, Floats, Ints, run_sums, starts_of
from reservesweep.reserving.arrays import given as given
from reservesweep.reserving.by_cell import ByCell
from reservesweep.reserving.covariates import claim_covariates
from reservesweep.reserving.data import Claims, Layout, Payments, Triangle
from reservesweep.reserving.named_arrays import Arrays

T = TypeVar("T")
Options = TypeVarTuple("Options")


@dataclass(frozen=True, eq=False)
class Sample:
    """Replicates that share a layout. A part that no model asked for may be None.

    `totals`, `counts` and `squares` are `(replicates, cells)`: Σy, n and Σy² of each cell's
    payments (the feature SUMS). `amount`, `claim` and the covariates are `(payments,)`, ordered
    by replicate and then by cell, so `counts` gives the lengths of their runs. `claims` lists
    the claims of all replicates in order, `claim_counts` of them each, and `claim` indexes it.
    Of the named `arrays`, those by claim run along `claims`, and the others have the replicates
    on a first axis.
    """

    layout: Layout
    totals: Floats
    counts: Ints | None = None
    squares: Floats | None = None
    amount: Floats | None = None
    covariates: Mapping[str, Column] = field(default_factory=dict)
    claim: Ints | None = None
    claims: Claims | None = None
    claim_counts: Ints | None = None
    arrays: Arrays = field(default_factory=dict)
    _shared: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, data: Triangle | Payments, copies: int = 1) -> Sample:
        """A real portfolio as a sample, with every covariate that belongs to its claims."""
        if isinstance(data, Triangle):
            totals = np.tile(data.totals, (copies, 1))
            return cls(data.layout, totals, arrays=_joined_arrays([data] * copies))
        if derived := claim_covariates(data):
            data = replace(data, arrays={**derived, **data.arrays})
        return cls.stack([data] * copies)

    @classmethod
    def stack(cls, replicates: Sequence[Payments]) -> Sample:
        """Join replicates that have the same layout and the same parts."""
        return cls.join(replicates[0].layout, list(map(ByCell.of, replicates)))

    @classmethod
    def join(cls, layout: Layout, replicates: Sequence[ByCell]) -> Sample:
        counts = np.array([each.counts for each in replicates])
        amount = np.concatenate([each.amount for each in replicates])
        claim = claims = claim_counts = None
        if replicates[0].claims is not None:
            claim, claims = _joined_claims(replicates)
            claim_counts = np.array([len(given(each.claims)) for each in replicates])
        return cls(
            layout,
            totals=run_sums(amount, counts),
            counts=counts,
            squares=run_sums(np.square(amount), counts),
            amount=amount,
            covariates=_concatenate_by_name([each.covariates for each in replicates]),
            claim=claim,
            claims=claims,
            claim_counts=claim_counts,
            arrays=_joined_arrays(replicates),
        )

    @classmethod
    def concatenate(cls, samples: Sequence[Sample]) -> Sample:
        """The replicates of samples that have the same `structure`, one after another."""
        first = samples[0]
        if len(samples) == 1:
            return first
        claim = claims = None
        if first.claims is not None:
            claim, claims = _joined_claims(samples)
        return cls(
            first.layout,
            totals=np.concatenate([each.totals for each in samples]),
            counts=_concatenate([each.counts for each in samples]),
            squares=_concatenate([each.squares for each in samples]),
            amount=_concatenate([each.amount for each in samples]),
            covariates=_concatenate_by_name([each.covariates for each in samples]),
            claim=claim,
            claims=claims,
            claim_counts=_concatenate([each.claim_counts for each in samples]),
            arrays=_concatenate_by_name([each.arrays for each in samples]),
        )

    @property
    def structure(self) -> Hashable:
        """Its layout, and which parts it has, of which types: all that is not by replicate."""
        dates = () if self.claims is None else (self.claims.reported, self.claims.closed)
        optional = self.counts, self.squares, self.amount, self.claim, *dates
        return (
            self.layout,
            tuple(part is None for part in optional),
            tuple((name, values.dtype.kind) for name, values in self.covariates.items()),
            tuple((name, values.dtype.kind) for name, values in self.arrays.items()),
        )

    def __len__(self) -> int:
        return len(self.totals)

    @cached_property
    def payment_starts(self) -> Ints:
        """`(replicates + 1,)`: where each replicate's payments begin."""
        return starts_of(given(self.counts).sum(axis=1))

    @cached_property
    def claim_starts(self) -> Ints:
        """`(replicates + 1,)`: where each replicate's claims begin."""
        return starts_of(given(self.claim_counts))

    def replicate(self, index: int) -> Triangle | Payments:
        """One replicate: its payments if the sample holds them, otherwise its triangle."""
        layout = self.layout
        arrays = {name: x[index] for name, x in named_arrays.aggregate(self.arrays).items()}
        if self.amount is None:
            return Triangle(layout, self.totals[index], arrays)
        rows = slice(*self.payment_starts[index : index + 2])
        counts = given(self.counts)[index]
        claim = claims = None
        if self.claims is not None:
            first, last = self.claim_starts[index : index + 2]
            claim = given(self.claim)[rows] - first
            claims = self.claims.take(slice(first, last))
            arrays |= named_arrays.of_claims(self.arrays, slice(first, last))
        return Payments(
            layout,
            np.repeat(layout.cell_origin, counts),
            np.repeat(layout.cell_lag, counts),
            self.amount[rows],
            claim,
            claims,
            {name: values[rows] for name, values in self.covariates.items()},
            arrays,
        )

    def has(self, name: str) -> bool:
        """Whether `array` can give this one. Ask only for what the model `wants`."""
        return name in self.arrays or self.replicate(0).has(name)

    def array(self, name: str) -> Column:
        """A named array of all replicates, as it was given or worked out from the claims."""
        if name in self.arrays:
            return self.arrays[name]
        if name not in self._shared:
            if not self.has(name):
                return self.replicate(0).array(name)  # It says what is lacking.
            self._shared[name] = given(named_arrays.declared(name).derive)(self._portfolios())
        result: Column = self._shared[name]
        return result

    def _portfolios(self) -> named_arrays.Portfolios:
        lag = np.tile(self.layout.cell_lag, len(self)).repeat(given(self.counts).ravel())
        claims = given(self.claims), given(self.claim_counts)
        return named_arrays.Portfolios(self.layout, *claims, self.claim, lag, self.arrays)

    def supply(self, name: str, values: Column) -> None:
        """Spare `array` the work of deriving this one, which the caller has found on its way."""
        self._shared.setdefault(name, values)

    def only(self, index: int) -> Sample:
        """The sample of that one replicate."""
        one = slice(index, index + 1)
        counts = None if self.counts is None else self.counts[one]
        squares = None if self.squares is None else self.squares[one]
        data = self.replicate(index)
        alone = Sample.of(data) if isinstance(data, Triangle) else Sample.stack([data])
        return replace(alone, totals=self.totals[one], counts=counts, squares=squares)

    def shared(self, compute: Callable[[Sample, *Options], T], *options: *Options) -> T:
        """`compute(self, *options)`, worked out once for all the models that ask for it."""
        key = compute, *options
        if key not in self._shared:
            self._shared[key] = compute(self, *options)
        result: T = self._shared[key]
        return result


def _joined_arrays(replicates: Sequence[Triangle | ByCell]) -> Arrays:
    names = replicates[0].arrays
    return {name: _joined(name, [each.arrays[name] for each in replicates]) for name in names}


def _joined(name: str, parts: Sequence[Column]) -> Column:
    return np.concatenate(parts) if named_arrays.declared(name).is_by_claim else np.stack(parts)


def _joined_claims(parts: Sequence[Sample | ByCell]) -> tuple[Ints, Claims]:
    """Each payment's claim, counted through all the parts, and the claims themselves."""
    tables = [given(part.claims) for part in parts]
    claim = np.empty(sum(len(given(part.claim)) for part in parts), np.int64)
    start = offset = 0
    for part, table in zip(parts, tables, strict=True):
        own = given(part.claim)
        np.add(own, offset, out=claim[start : start + len(own)])
        start += len(own)
        offset += len(table)
    claims = Claims(
        np.concatenate([table.origin for table in tables]),
        _concatenate([table.reported for table in tables]),
        _concatenate([table.closed for table in tables]),
    )
    return claim, claims


def _concatenate(columns: Sequence[Column | None]) -> Column | None:
    return None if columns[0] is None else np.concatenate([given(x) for x in columns])


def _concatenate_by_name(parts: Sequence[Mapping[str, Column]]) -> dict[str, Column]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
