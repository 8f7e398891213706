"""What a user's simulator returns, cut at the valuation date into what is known and an outcome."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from reservesweep.plugins.calling import PluginError
from reservesweep.reserving import features, named_arrays
from reservesweep.reserving.arrays import Bools, Column, Floats, Ints, carried_forward
from reservesweep.reserving.data import OPEN, Claims, Layout, Payments
from reservesweep.reserving.features import CLAIMS, CLOSED, REPORTED, Features
from reservesweep.reserving.limits import LARGEST_AMOUNT
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE, CLAIM_OPEN, EXPOSURE

_NEVER = 2**31


def at_valuation(table: Any, layout: Layout, gives: Features) -> tuple[Payments, float]:
    """The data in the cells that have elapsed, and the total paid in the future ones."""
    rows = _Rows.of(table, layout, may_be_unpaid=bool(gives & {REPORTED, CLAIM_OPEN, CLAIM_CASE}))
    is_paid = ~np.isnan(rows.amount)
    seen = is_paid & layout.observed[rows.origin, rows.lag]
    covariates = {x: _covariate(rows.column(x)[seen]) for x in features.covariate_names(gives)}
    arrays = {
        name: _aggregate(table, name, layout)
        for name in features.array_names(gives)
        if not named_arrays.declared(name).is_by_claim
    }
    claim = claims = None
    if CLAIMS in gives:
        known = _KnownClaims.of(rows, gives, seen)
        claim = known.number[seen]
        claims, by_claim = known.described(gives)
        arrays |= by_claim
    paid = rows.origin[seen], rows.lag[seen], rows.amount[seen]
    outcome = rows.amount[is_paid & layout.future[rows.origin, rows.lag]].sum()
    return Payments(layout, *paid, claim, claims, covariates, arrays), float(outcome)


@dataclass(frozen=True)
class _Rows:
    """The simulator's rows, past and future. The `amount` is NaN in one that is no payment."""

    table: Any
    layout: Layout
    origin: Ints
    lag: Ints
    amount: Floats

    @classmethod
    def of(cls, table: Any, layout: Layout, may_be_unpaid: bool) -> "_Rows":
        amount = _column(table, "amount").astype(float)
        origin = _whole("origin", _column(table, "origin", len(amount)))
        lag = _whole("lag", _column(table, "lag", len(amount)))
        if not ((np.abs(amount) < LARGEST_AMOUNT) | (may_be_unpaid & np.isnan(amount))).all():
            raise PluginError("the simulator returned an amount that is not a finite number")
        origins, lags = layout.shape
        if ((origin < 0) | (origin >= origins) | (lag < 0) | (lag >= lags)).any():
            raise PluginError(
                f"origins must run from 0 to {origins - 1} and lags from 0 to {lags - 1}"
            )
        return cls(table, layout, origin, lag, amount)

    @cached_property
    def age(self) -> Ints:
        return self.layout.ages[self.origin]

    def column(self, name: str) -> Column:
        return _column(self.table, name, len(self.amount))

    def dates(self, name: str) -> Ints:
        """Lags, where NaN is a date that never comes."""
        lags = self.column(name).astype(float)
        return _whole(name, np.where(np.isnan(lags), _NEVER, lags))


@dataclass(frozen=True)
class _KnownClaims:
    """The claims that are reported, or have a row, by the valuation date.

    `number` is each row's claim, or -1 where neither the row's lag nor its report has come.
    `first` is each claim's first row among the others.
    """

    rows: _Rows
    number: Ints
    first: Ints

    @classmethod
    def of(cls, rows: _Rows, gives: Features, seen: Bools) -> "_KnownClaims":
        """Ids may start again in each origin."""
        known = seen
        if gives & {CLAIM_OPEN, CLAIM_CASE}:
            known = rows.lag < rows.age
        if REPORTED in gives:
            known = known | (rows.dates(REPORTED) < rows.age)
        ids = np.unique(rows.column("claim")[known], return_inverse=True)[1]
        keys = ids * len(rows.layout.origins) + rows.origin[known]
        _, first, claim = np.unique(keys, return_index=True, return_inverse=True)
        number = np.full(len(known), -1)
        number[known] = claim
        return cls(rows, number, np.flatnonzero(known)[first])

    @cached_property
    def past(self) -> Bools:
        """The rows of known claims whose lag has elapsed."""
        return (self.number >= 0) & (self.rows.lag < self.rows.age)

    @cached_property
    def ages(self) -> Ints:
        return self.rows.age[self.first]

    def described(self, gives: Features) -> tuple[Claims, dict[str, Column]]:
        """The claims, and the named arrays by claim."""
        origin = self.rows.origin[self.first]
        lag = np.arange(len(self.rows.layout.lags))
        elapsed = lag < self.ages[:, np.newaxis]
        reported = self._reported(gives)
        closed = None
        arrays = {x: self._trait(x) for x in sorted(gives) if x.startswith(CLAIM_COVARIATE)}
        if CLOSED in gives:
            closed = self.rows.dates(CLOSED)[self.first]
        if CLAIM_OPEN in gives:
            assert reported is not None
            is_reported = reported[:, np.newaxis] <= lag
            is_open = (self._states(CLAIM_OPEN, at_first=1.0) != 0) & is_reported & elapsed
            closed = np.maximum((is_open * (lag + 1)).max(axis=1), reported)
            arrays[CLAIM_OPEN] = is_open
        if CLAIM_CASE in gives:
            arrays[CLAIM_CASE] = np.where(elapsed, self._states(CLAIM_CASE, at_first=0.0), np.nan)
        if closed is not None:
            closed[closed >= self.ages] = OPEN
        return Claims(origin, reported, closed), arrays

    def _reported(self, gives: Features) -> Ints | None:
        """A claim's first row stands in for a report that is not given, or has yet to come."""
        if not gives & {REPORTED, CLAIM_OPEN}:
            return None
        first_lag = np.full(len(self.first), _NEVER)
        np.minimum.at(first_lag, self.number[self.past], self.rows.lag[self.past])
        if REPORTED not in gives:
            return first_lag
        stated = self.rows.dates(REPORTED)[self.first]
        return np.where(stated < self.ages, stated, first_lag)

    def _trait(self, name: str) -> Column:
        """Its value may come from a row in the future, so it must not change along the way."""
        header = name.removeprefix(CLAIM_COVARIATE)
        column = self.rows.column(header)
        known = self.number >= 0
        by_claim = _covariate(column[self.first])
        is_numeric = by_claim.dtype.kind == "f"
        if not np.array_equal(by_claim[self.number[known]], _covariate(column[known]), is_numeric):
            raise PluginError(f'the column "{header}" must be the same in all rows of a claim')
        return by_claim

    def _states(self, name: str, at_first: float) -> Floats:
        """`(claims, lags)`: the column's last value so far. NaN in a row changes nothing."""
        values = self.rows.column(name).astype(float)
        if np.isinf(values).any():
            raise PluginError(f'the column "{name}" must hold finite numbers, or NaN for no change')
        told = np.flatnonzero(self.past & ~np.isnan(values))
        last_row = np.full((len(self.first), len(self.rows.layout.lags)), -1)
        np.maximum.at(last_row, (self.number[told], self.rows.lag[told]), told)
        return carried_forward(np.append(values, np.nan)[last_row], at_first)


def _aggregate(table: Any, name: str, layout: Layout) -> Floats:
    """An array by origin or by cell."""
    values = _entry(table, name).astype(float)
    origins, lags = layout.shape
    if name == EXPOSURE:
        if values.shape != (origins,) or not (np.isfinite(values) & (values >= 0)).all():
            raise PluginError(f'"{name}" must be {origins} numbers, one for each origin, from 0 up')
        return values
    if values.shape != layout.shape:
        raise PluginError(f'"{name}" must be an array of {origins} origins by {lags} lags')
    return np.where(np.arange(lags) < layout.ages[:, np.newaxis], values, np.nan)


def _covariate(values: Column) -> Column:
    return values.astype(float if values.dtype.kind in "biuf" else str)


def _whole(name: str, column: Column) -> Ints:
    values = column.astype(float)
    if not (np.isfinite(values) & (values == values.round())).all():
        raise PluginError(f'the column "{name}" must hold whole numbers')
    return values.astype(np.int64)


def _column(table: Any, name: str, length: int | None = None) -> Column:
    values = _entry(table, name)
    if values.ndim != 1 or length not in (None, len(values)):
        raise PluginError(f'the column "{name}" must have one value for each payment')
    return values


def _entry(table: Any, name: str) -> Column:
    try:
        return np.asarray(table[name])
    except (KeyError, IndexError, TypeError, ValueError):
        raise PluginError(f'the simulator returned no column "{name}"') from None
