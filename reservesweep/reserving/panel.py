"""The claims panel: one portfolio's claims, lag by lag. All work on claim histories starts here."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Column, Ints, given
from reservesweep.reserving.compiled import (
    Bools1,
    Bools2,
    Floats1,
    Floats2,
    Indices1,
    Ints1,
    Shorts1,
    kernel,
)
from reservesweep.reserving.data import OPEN
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_OPEN
from reservesweep.reserving.sample import Sample


class ClaimsPanel(NamedTuple):
    """A row for each claim and lag, from the claim's report to its last payment or closure.

    Rows are ordered by claim and then by lag, with no gaps. So a row that `was_open` is one
    *transition* from the row before it, and an open row at its origin's age is open today.
    """

    ages: Ints1
    """`(origins,)`: how many lags each origin has behind it."""
    lags: int

    first_row: Ints1
    """`(claims + 1,)`: where each claim's rows begin. Every claim has at least one."""
    reported: Ints1
    """`(claims,)`. A claim that has been paid has been reported, whatever its date says."""
    closed: Ints1
    """`(claims,)`: no earlier than the report, and `lags` for a claim that is still open."""
    first_paid: Ints1
    """`(claims,)`: the lag of the first payment, or `lags`."""

    claim: Indices1
    """`(rows,)`, as are the rest."""
    origin: Shorts1
    lag: Shorts1
    was_open: Bools1
    """At the start of the lag."""
    is_open: Bools1
    """At its end."""
    paid: Floats1
    """In the lag."""
    case: Floats1
    """The case reserve at the lag's end, NaN where unknown. Empty if the data has none."""

    @property
    def is_latest(self) -> Bools1:
        """`(rows,)`: those that end on the valuation date."""
        latest: Bools1 = (self.ages - 1).take(self.origin) == self.lag
        return latest

    def row_of(self, claim: Ints, lag: Ints) -> Ints:
        """For lags within the claims' histories, such as those of their payments."""
        first = self.first_row[claim]
        return first + lag - self.lag[first]


def panels(sample: Sample) -> list[ClaimsPanel]:
    """Each replicate's panel, for `sample.shared`.

    The claims need report dates, and close dates or each claim's status.
    """
    layout = sample.layout
    lags = len(layout.lags)
    ages = _plain(layout.ages, np.int64)
    cell_lag = _plain(layout.cell_lag, np.int64)
    counts = _plain(given(sample.counts), np.int64)
    amount = _plain(given(sample.amount), np.float64)
    claim = _plain(given(sample.claim), np.int64)

    claims = given(sample.claims)
    origin = _plain(claims.origin, np.int64)
    reported = _plain(given(claims.reported), np.int64)
    status = _by_claim_and_lag(sample, CLAIM_OPEN, np.bool_)
    case = _by_claim_and_lag(sample, CLAIM_CASE, np.float64)
    closed = _closures(sample) if claims.closed is None else _plain(claims.closed, np.int64)

    found = []
    claim_starts = sample.claim_starts.tolist()
    payment_starts = sample.payment_starts.tolist()
    for index in range(len(sample)):
        own = slice(*claim_starts[index : index + 2])
        payments = slice(*payment_starts[index : index + 2])
        histories = origin[own], reported[own], closed[own], status[own], case[own]
        by_cell = cell_lag, counts[index], claim[payments], own.start, amount[payments]
        found.append(_build(ages, lags, *histories, *by_cell))
    return found


def has_spread(panel: ClaimsPanel) -> bool:
    """Whether there is anything to measure an error by: two claims, and some money paid."""
    return len(panel.reported) > 1 and bool(panel.paid.any())


def _plain(values: Column, dtype: type) -> Column:
    return np.require(values, dtype, ["C_CONTIGUOUS", "WRITEABLE", "ALIGNED"])


def _by_claim_and_lag(sample: Sample, name: str, dtype: type) -> Column:
    """`(claims, lags)`, or `(claims, 0)` if the sample lacks it."""
    shape = len(given(sample.claims)), len(sample.layout.lags)
    if name not in sample.arrays:
        return np.empty((shape[0], 0), dtype)
    if sample.arrays[name].shape != shape:
        raise ValueError(f"{name} must have a row for each claim and a column for each lag")
    return _plain(sample.arrays[name], dtype)


def _closures(sample: Sample) -> Ints:
    """From each claim's status: the lag after the last at whose end it was open."""
    ages = sample.layout.ages[given(sample.claims).origin]
    lag = np.arange(len(sample.layout.lags))
    is_open = sample.array(CLAIM_OPEN).astype(bool) & (lag < ages[:, np.newaxis])
    closed = (is_open * (lag + 1)).max(axis=1)
    return np.where(closed < ages, closed, OPEN)


@kernel
def _build(
    ages: Ints1,
    lags: int,
    origins: Ints1,
    report_dates: Ints1,
    close_dates: Ints1,
    status: Bools2,
    cases: Floats2,
    cell_lag: Ints1,
    counts: Ints1,
    payers: Ints1,
    first_claim: int,
    amounts: Floats1,
) -> ClaimsPanel:
    """The payments stand cell by cell, `counts` in each, and `payers` count from `first_claim`."""
    n_claims = len(origins)
    first_paid = np.empty(n_claims, np.int64)
    last_paid = np.empty(n_claims, np.int64)
    for claim in range(n_claims):
        first_paid[claim] = lags
        last_paid[claim] = 0
    end = 0
    for cell in range(len(counts)):
        start = end
        end += counts[cell]
        lag = cell_lag[cell]
        for payer in payers[start:end]:
            claim = payer - first_claim
            if not 0 <= claim < n_claims:
                raise ValueError("a payment belongs to no claim")
            first_paid[claim] = min(first_paid[claim], lag)
            last_paid[claim] = max(last_paid[claim], lag)

    has_status = status.shape[1] > 0
    reported = np.empty(n_claims, np.int64)
    closed = np.empty(n_claims, np.int64)
    first_row = np.empty(n_claims + 1, np.int64)
    row_at_lag_0 = np.empty(n_claims, np.int64)
    n_rows = 0
    for claim in range(n_claims):
        first = min(report_dates[claim], first_paid[claim])
        if not (0 <= origins[claim] < len(ages) and 0 <= first < lags):
            raise ValueError("a claim's origin or report lies outside the table")
        age = ages[origins[claim]]
        reported[claim] = first
        closed[claim] = lags if close_dates[claim] < 0 else max(close_dates[claim], first)
        last = closed[claim]
        if has_status:
            last = first
            for lag in range(age):
                if status[claim, lag]:
                    first = min(first, lag)
                    last = max(last, lag + 1)
        last = max(max(first, last_paid[claim]), min(last, age - 1))
        first_row[claim] = n_rows
        row_at_lag_0[claim] = n_rows - first
        n_rows += 1 + last - first
    first_row[n_claims] = n_rows

    # One loop over all rows is much quicker than a short one for each claim.
    row_claim = np.empty(n_rows, np.uint32)
    origin = np.empty(n_rows, np.uint16)
    row_lag = np.empty(n_rows, np.uint16)
    was_open = np.empty(n_rows, np.bool_)
    is_open = np.empty(n_rows, np.bool_)
    paid = np.zeros(n_rows)
    case = np.zeros(n_rows if cases.shape[1] else 0)
    claim = -1
    state = False
    for row in range(n_rows):
        is_first = row == first_row[claim + 1]
        claim += is_first
        lag = row - row_at_lag_0[claim]
        row_claim[row] = claim
        origin[row] = origins[claim]
        row_lag[row] = lag
        was_open[row] = state & ~is_first
        state = status[claim, lag] if has_status else lag < closed[claim]
        state &= lag < ages[origins[claim]]
        is_open[row] = state
        if len(case):
            case[row] = cases[claim, lag]

    end = 0
    for cell in range(len(counts)):
        start = end
        end += counts[cell]
        lag = cell_lag[cell]
        for payment in range(start, end):
            paid[row_at_lag_0[payers[payment] - first_claim] + lag] += amounts[payment]

    by_row = row_claim, origin, row_lag, was_open, is_open, paid, case
    return ClaimsPanel(ages, lags, first_row, reported, closed, first_paid, *by_row)
