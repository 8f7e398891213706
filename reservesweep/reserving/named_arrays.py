"""The arrays that data may carry beside its paid amounts. Each is declared here, once.

The axis is all that other code needs to store, stack, slice or resample one:

    origin        (origins,)
    cell          (origins, lags)   the state at the cell's end; NaN where unknown or future
    claim         (claims,)         floats, or strings for a category
    claim_period  (claims, lags)    the state at the lag's end; NaN (or false) in the future
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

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


@dataclass(frozen=True)
class NamedArray:
    """Where the data lacks it but has all the features in `sources`, `derive` works it out."""

    axis: Axis
    words: str
    rung: Rung
    sources: tuple[str, ...] = ()
    derive: Callable[[Payments], Column] | None = None

    @property
    def is_by_claim(self) -> bool:
        return self.axis in ("claim", "claim_period")


def report_lags(data: Payments) -> Ints:
    """`(claims,)`. A claim that has been paid has been reported, whatever its date says."""
    reported = given(given(data.claims).reported).astype(np.int64)
    np.minimum.at(reported, given(data.claim), data.lag)
    return reported


def _reported_count(data: Payments) -> Floats:
    return _running_counts(data.layout, given(data.claims).origin, report_lags(data))


def _closed_count(data: Payments) -> Floats:
    if CLAIM_OPEN in data.arrays:
        return data.array(REPORTED_COUNT) - _sums_by_origin(data, data.array(CLAIM_OPEN))
    claims = given(data.claims)
    closed = given(claims.closed)
    lag = np.where(closed < 0, len(data.layout.lags), np.maximum(closed, report_lags(data)))
    return _running_counts(data.layout, claims.origin, lag)


def _running_counts(layout: Layout, origin: Ints, lag: Ints) -> Floats:
    """`(origins, lags)`: how many events have come by each cell's end."""
    origins, lags = layout.shape
    cell = origin * (lags + 1) + np.minimum(lag, lags)
    events = np.bincount(cell, minlength=origins * (lags + 1)).reshape(origins, -1)
    # Where earlier payments are unknown, so are the claims that came and went with them.
    return np.where(np.isnan(layout.carried), np.nan, events[:, :-1].cumsum(axis=1))


def open_by_lag(layout: Layout, claims: Claims, reported: Ints) -> Bools:
    """`(claims, lags)`: whether a claim that was `reported` then is open at the lag's end."""
    ages, closed, lag = layout.ages[claims.origin], given(claims.closed), np.arange(layout.shape[1])
    end = np.where(closed < 0, ages, np.minimum(closed, ages))
    return (reported[:, np.newaxis] <= lag) & (lag < end[:, np.newaxis])


def _claim_open(data: Payments) -> Bools:
    return open_by_lag(data.layout, given(data.claims), report_lags(data))


def _case(data: Payments) -> Floats:
    layout = data.layout
    elapsed = np.arange(len(layout.lags)) < layout.ages[:, np.newaxis]
    known = elapsed & (layout.observed | ~np.isnan(layout.carried))
    return np.where(known, _sums_by_origin(data, data.array(CLAIM_CASE)), np.nan)


def _sums_by_origin(data: Payments, values: Column) -> Floats:
    origin, origins = given(data.claims).origin, len(data.layout.origins)
    return np.column_stack([np.bincount(origin, each, origins) for each in values.T]).astype(float)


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
