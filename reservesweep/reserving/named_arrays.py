"""The arrays that data may carry beside its paid amounts. Each is declared here, once.

The axis is all that other code needs to store, stack, slice or resample one:

    origin        (origins,)
    cell          (origins, lags)   the state at the cell's end; NaN where unknown or future
    claim         (claims,)         floats, or strings for a category
    claim_period  (claims, lags)    the state at the lag's end; NaN (or false) in the future
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Bools, Column, Floats, Ints, given

if TYPE_CHECKING:
    from reservesweep.reserving.data import Claims, Layout, Payments

Arrays = Mapping[str, Column]
Axis = Literal["origin", "cell", "claim", "claim_period"]
Rung = Literal["paid", "exposure", "counts", "cases", "claims"]

LADDER: tuple[Rung, ...] = ("paid", "exposure", "counts", "cases", "claims")

EXPOSURE = "exposure"
REPORTED_COUNT = "reported_count"
CLOSED_COUNT = "closed_count"
CASE = "case"
BULK = "bulk"
CLAIM_OPEN = "claim_open"
CLAIM_CASE = "claim_case"
CLAIM_COVARIATE = "claim:"
"""Followed by the covariate's name. Alone, among a model's `wants`, it stands for all of them."""


class Portfolios(NamedTuple):
    """One or more portfolios' claims, from which arrays are worked out for all of them at once.

    `claim` and `lag` are `(payments,)`. Arrays by cell have the portfolios on a first axis.
    """

    layout: Layout
    claims: Claims
    claim_counts: Ints
    claim: Ints | None
    lag: Ints
    arrays: Arrays


@dataclass(frozen=True)
class NamedArray:
    """Where the data lacks it but has all the features in `sources`, `derive` works it out."""

    axis: Axis
    words: str
    rung: Rung
    sources: tuple[str, ...] = ()
    derive: Callable[[Portfolios], Column] | None = None

    @property
    def is_by_claim(self) -> bool:
        return self.axis in ("claim", "claim_period")


def report_lags(data: Payments | Portfolios) -> Ints:
    """`(claims,)`. A claim that has been paid has been reported, whatever its date says."""
    reported = given(given(data.claims).reported).astype(np.int64)
    np.minimum.at(reported, given(data.claim), data.lag)
    return reported


def _reported_count(data: Portfolios) -> Floats:
    return _running_counts(data, report_lags(data))


def _closed_count(data: Portfolios) -> Floats:
    if CLAIM_OPEN in data.arrays or REPORTED_COUNT in data.arrays:
        reported = _given_or_derived(data, REPORTED_COUNT)
        return reported - _sums_by_origin(data, _given_or_derived(data, CLAIM_OPEN))
    closed = given(data.claims.closed)
    lag = np.where(closed < 0, len(data.layout.lags), np.maximum(closed, report_lags(data)))
    return _running_counts(data, lag)


def _given_or_derived(data: Portfolios, name: str) -> Column:
    return data.arrays[name] if name in data.arrays else given(DECLARED[name].derive)(data)


def _running_counts(data: Portfolios, lag: Ints) -> Floats:
    """How many claims have reached their `lag` by each cell's end."""
    origins, lags = data.layout.shape
    shape = len(data.claim_counts), origins, lags + 1
    cell = _origin_rows(data) * (lags + 1) + np.minimum(lag, lags)
    events = np.bincount(cell, minlength=math.prod(shape)).reshape(shape)
    # Where earlier payments are unknown, so are the claims that came and went with them.
    return np.where(np.isnan(data.layout.carried), np.nan, events[..., :-1].cumsum(axis=-1))


def _origin_rows(data: Portfolios) -> Ints:
    """`(claims,)`: each one's origin, counted through all the portfolios."""
    firsts = len(data.layout.origins) * np.arange(len(data.claim_counts))
    return firsts.repeat(data.claim_counts) + data.claims.origin


def open_by_lag(layout: Layout, claims: Claims, reported: Ints) -> Bools:
    """`(claims, lags)`: whether a claim that was `reported` then is open at the lag's end."""
    ages, closed, lag = layout.ages[claims.origin], given(claims.closed), np.arange(layout.shape[1])
    end = np.where(closed < 0, ages, np.minimum(closed, ages))
    return (reported[:, np.newaxis] <= lag) & (lag < end[:, np.newaxis])


def _claim_open(data: Portfolios) -> Bools:
    return open_by_lag(data.layout, data.claims, report_lags(data))


def _case(data: Portfolios) -> Floats:
    layout = data.layout
    elapsed = np.arange(len(layout.lags)) < layout.ages[:, np.newaxis]
    known = elapsed & (layout.observed | ~np.isnan(layout.carried))
    return np.where(known, _sums_by_origin(data, data.arrays[CLAIM_CASE]), np.nan)


def _sums_by_origin(data: Portfolios, values: Column) -> Floats:
    rows = _origin_rows(data)
    n_rows = len(data.claim_counts) * len(data.layout.origins)
    sums = np.column_stack([np.bincount(rows, each, n_rows) for each in values.T])
    return sums.astype(float).reshape(-1, *data.layout.shape)


DECLARED = {
    EXPOSURE: NamedArray("origin", "exposures", "exposure"),
    REPORTED_COUNT: NamedArray(
        "cell", "report dates or counts", "counts", ("reported",), _reported_count
    ),
    CLOSED_COUNT: NamedArray(
        "cell", "close dates or counts", "counts", (REPORTED_COUNT, CLAIM_OPEN), _closed_count
    ),
    CASE: NamedArray("cell", "case reserves", "cases", (CLAIM_CASE,), _case),
    BULK: NamedArray("cell", "bulk reserves", "cases"),
    CLAIM_OPEN: NamedArray(
        "claim_period", "each claim's status", "claims", ("reported", "closed"), _claim_open
    ),
    CLAIM_CASE: NamedArray("claim_period", "each claim's case reserves", "claims"),
}


def is_declared(name: str) -> bool:
    return name in DECLARED or name.startswith(CLAIM_COVARIATE)


def declared(name: str) -> NamedArray:
    if name.startswith(CLAIM_COVARIATE):
        covariate = name.removeprefix(CLAIM_COVARIATE)
        return NamedArray("claim", f'the claims\' covariate "{covariate}"', "claims")
    return DECLARED[name]


def aggregate(arrays: Arrays) -> dict[str, Column]:
    """Those by origin and by cell."""
    return {name: values for name, values in arrays.items() if not declared(name).is_by_claim}


def of_claims(arrays: Arrays, which: slice | Ints) -> dict[str, Column]:
    """Those by claim, for some of the claims."""
    return {name: values[which] for name, values in arrays.items() if declared(name).is_by_claim}
