"""A portfolio as it stood some periods ago, with what it paid since as its future."""

from dataclasses import replace

import numpy as np

from reservesweep.reserving.arrays import Bools, Column, Ints, given
from reservesweep.reserving.data import OPEN, Claims, Layout, Payments, Triangle
from reservesweep.reserving.dataset import Dataset, Future
from reservesweep.reserving.named_arrays import CLAIM_OPEN, Arrays, declared, report_lags


def as_it_stood(dataset: Dataset, periods: int) -> Dataset | None:
    """Origins and lags that had not begun then are left out. None if that is all of them."""
    data = dataset.data
    layout = dataset.data.layout
    ages = (periods_elapsed(layout) - periods).clip(0, len(layout.lags))
    if not ages.any():
        return None
    shape = int(np.flatnonzero(ages)[-1]) + 1, int(ages.max())
    window = slice(shape[0]), slice(shape[1])
    elapsed = np.arange(shape[1]) < ages[: shape[0], np.newaxis]
    earlier = Layout.of(
        layout.observed[window] & elapsed,
        layout.origins[: shape[0]],
        layout.lags[: shape[1]],
        np.where(elapsed, layout.carried[window], np.nan),
    )
    earlier = replace(earlier, periods_per_year=layout.periods_per_year)
    increments = data.triangle.increments[window]
    followed = np.logical_and.accumulate(~earlier.future | layout.observed[window], axis=1)
    if layout.earned < 1:
        # What the newest origin paid since is mostly for accidents that had yet to happen.
        followed[-1] = False
    future = Future(np.where(earlier.future & followed, increments, np.nan))
    then: Triangle | Payments
    if isinstance(data, Payments):
        then = replace(_payments(data, earlier, ages, elapsed), hindsight=data.hindsight)
    else:
        then = Triangle(earlier, increments[earlier.observed], _arrays(data.arrays, elapsed))
    is_last_origins_first = ages[shape[0] - 1] == 1
    date = earlier.origins[-1] if is_last_origins_first else f"{periods} periods earlier"
    return Dataset(dataset.name, then, future, dataset.key, date)


def periods_elapsed(layout: Layout) -> Ints:
    """`(origins,)`. An origin past the last lag is older than its age says."""
    ages = layout.ages
    lags = len(layout.lags)
    young = np.flatnonzero((ages > 0) & (ages < lags))
    step = max(int(np.median(-np.diff(ages[young]))), 1) if len(young) > 1 else 1
    anchor = young[0] if len(young) else len(ages) - 1
    older = ages[anchor] + step * (anchor - np.arange(len(ages)))
    return np.where(ages == lags, np.maximum(older, lags), ages)


def _payments(data: Payments, layout: Layout, ages: Ints, elapsed: Bools) -> Payments:
    paid = data.lag < ages[data.origin]
    covariates = {name: values[paid] for name, values in data.covariates.items()}
    columns = data.origin[paid], data.lag[paid], data.amount[paid]
    if (claims := data.claims) is None:
        return Payments(layout, *columns, None, None, covariates, _arrays(data.arrays, elapsed))
    claim = given(data.claim)[paid]
    age = ages[claims.origin]
    known = np.bincount(claim, minlength=len(claims)) > 0
    if claims.reported is not None:
        known = report_lags(data) < age
    kept = np.flatnonzero(known)
    arrays = _arrays(data.arrays, elapsed, kept, claims.origin[kept])
    then = claims.take(kept)
    if then.reported is not None:
        then = replace(then, reported=report_lags(data)[kept])
    if then.closed is not None:
        then = replace(then, closed=_closed_then(then, age[kept], arrays.get(CLAIM_OPEN)))
    return Payments(layout, *columns, (np.cumsum(known) - 1)[claim], then, covariates, arrays)


def _closed_then(claims: Claims, age: Ints, is_open: Column | None) -> Ints:
    """A claim that has reopened since was closed then, after the last lag in which it was open."""
    closed = np.where(given(claims.closed) < age, given(claims.closed), OPEN)
    if is_open is None:
        return closed
    after_open = (is_open * np.arange(1, is_open.shape[1] + 1)).max(axis=1)
    first = 0 if claims.reported is None else claims.reported
    return np.where(after_open == age, OPEN, np.maximum(after_open, first))


def _arrays(
    arrays: Arrays, elapsed: Bools, claims: Ints | None = None, origin: Ints | None = None
) -> Arrays:
    """`elapsed` is `(origins, lags)`. `claims` are those known then, and `origin` is theirs."""
    origins, lags = elapsed.shape
    cut = {}
    for name, values in arrays.items():
        axis = declared(name).axis
        unknown = False if values.dtype == bool else np.nan
        if axis == "origin":
            cut[name] = values[:origins]
        elif axis == "cell":
            cut[name] = np.where(elapsed, values[:origins, :lags], unknown)
        elif axis == "claim":
            cut[name] = values[claims]
        else:
            cut[name] = np.where(elapsed[origin], values[claims, :lags], unknown)
    return cut
