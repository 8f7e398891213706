"""The method: pay and close the active claims at each lag's rates, and bootstrap those rates.

A claim is *active* from the lag of its report to that of its closure, both included. Each lag has

    p  the payment per active claim           q  the share of active claims that close
    r  the payment per claim closed before    g  the new reports per claim reported before

*Fit* 0 counts every claim once. In each of the others, a claim counts Poisson(1) times.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.compiled import (
    Bools1,
    Bools2,
    Bytes1,
    Floats1,
    Floats2,
    Shorts2,
    kernel,
    subroutine,
)
from reservesweep.reserving.data import Layout
from reservesweep.reserving.panel import ClaimsPanel

# Weights are drawn for this many claims at a time, which bounds the memory.
_CLAIMS_AT_ONCE = 2048
_LEVELS = 2**16
_WEIGHTS_PER_WORD = 4


class CellMasks(NamedTuple):
    """A layout, as the kernels read it."""

    observed: Bools2
    future: Bools2
    is_complete: Bools1
    """`(origins,)`: those without missing cells, in which no claim can be unseen."""

    @classmethod
    def of(cls, layout: Layout) -> CellMasks:
        is_complete = layout.observed.sum(axis=1) == layout.ages
        return cls(layout.observed.copy(order="C"), layout.future.copy(order="C"), is_complete)


class ClaimsRunOff(NamedTuple):
    """What is expected in the cells asked for."""

    payments: Floats
    """`(origins, lags)`"""
    unreported: Floats
    """`(origins,)`: the part for claims yet to be reported."""
    process_var: Floats
    """`(origins,)`"""
    errors: Floats
    """`(origins, resamples)`: how far each resample moves the reserves."""


class _Totals(NamedTuple):
    """Weighted sums over the claims, `(lags, fits)`. The last four are of complete origins."""

    active: Floats2
    paid: Floats2
    closures: Floats2
    reported_before: Floats2
    reports: Floats2
    closed_before: Floats2
    paid_late: Floats2


class _Rates(NamedTuple):
    """p, q, r and g, each `(lags, fits)`."""

    payment: Floats2
    closure: Floats2
    late_payment: Floats2
    reports: Floats2


def run_off(
    panel: ClaimsPanel,
    cells: CellMasks,
    scale: Floats,
    generator: np.random.Generator,
    resamples: int,
) -> ClaimsRunOff:
    """With each origin's past payments multiplied by its `scale`."""
    n_claims = len(panel.reported)
    totals = _Totals(*np.zeros((len(_Totals._fields), panel.lags, 1 + resamples)))
    n_weighted = np.zeros((len(panel.ages), 1 + resamples))
    for first in range(0, n_claims, _CLAIMS_AT_ONCE):
        levels = _draw_levels(generator, min(_CLAIMS_AT_ONCE, n_claims - first), resamples)
        _add_claims(panel, cells, scale, first, levels, _quantiles(), totals, n_weighted)
    rates = _rates(totals)
    n_open, n_closed = _claims_today(panel)
    payments, unreported, errors = _roll_forward(cells.future, rates, n_open, n_closed, n_weighted)
    process_var = _process_variance(panel, cells, scale, totals, rates, n_open, n_closed)
    return ClaimsRunOff(payments, unreported, process_var, errors)


def draw_weights(generator: np.random.Generator, claims: int, resamples: int) -> Floats:
    """`(claims, resamples)`. Drawing the claims in several calls gives the same weights."""
    levels = _draw_levels(generator, claims, resamples)[:, :resamples]
    return _quantiles().take(levels).astype(np.float64)


def _draw_levels(generator: np.random.Generator, claims: int, resamples: int) -> Shorts2:
    """16 random bits for each weight, and a few to spare in each row.

    Looking them up in a table is several times faster than NumPy's Poisson generator.
    """
    words = generator.bit_generator.random_raw((claims, -(-resamples // _WEIGHTS_PER_WORD)))
    return words.astype("<u8", copy=False).view("<u2")


@cache
def _quantiles() -> Bytes1:
    distribution = np.cumsum([math.exp(-1) / math.factorial(k) for k in range(12)])
    return np.searchsorted(distribution, (np.arange(_LEVELS) + 0.5) / _LEVELS).astype(np.uint8)


@kernel
def _claims_today(panel: ClaimsPanel) -> tuple[Floats, Floats]:
    """`(origins,)`: the numbers of open and of closed claims on the valuation date."""
    n_open = np.zeros(len(panel.ages))
    n_closed = np.zeros(len(panel.ages))
    for claim in range(len(panel.reported)):
        origin = panel.origin[panel.first_row[claim]]
        is_open = panel.closed[claim] >= panel.ages[origin]
        n_open[origin] += is_open
        n_closed[origin] += not is_open
    return n_open, n_closed


@kernel
def _add_claims(
    panel: ClaimsPanel,
    cells: CellMasks,
    scale: Floats1,
    first_claim: int,
    levels: Shorts2,
    quantiles: Bytes1,
    totals: _Totals,
    n_weighted: Floats2,
) -> None:
    """Add the claims that have these `levels` to the totals, and to their origins' numbers."""
    weights = np.ones(n_weighted.shape[1])
    origins = np.empty(len(levels), np.int64)
    for place in range(len(levels)):
        origins[place] = panel.origin[panel.first_row[first_claim + place]]
    for origin in range(origins.min(), origins.max() + 1):
        # The last row takes the claims that are still open.
        closures = np.zeros((panel.lags + 1, len(weights)))
        reports = np.zeros((panel.lags, len(weights)))
        for place in range(len(levels)):
            if origins[place] != origin:
                continue
            for resample in range(len(weights) - 1):
                weights[1 + resample] = quantiles[levels[place, resample]]
            claim = first_claim + place
            closed = min(panel.closed[claim], panel.lags)
            _add(reports, panel.reported[claim], weights, 1.0)
            _add(closures, closed, weights, 1.0)
            for row in range(panel.first_row[claim], panel.first_row[claim + 1]):
                paid = panel.paid[row] * scale[origin]
                if paid and panel.lag[row] <= closed:
                    _add(totals.paid, panel.lag[row], weights, paid)
                elif paid and cells.is_complete[origin]:
                    _add(totals.paid_late, panel.lag[row], weights, paid)
        _add_origin(cells, origin, reports, closures, totals)
        for lag in range(panel.lags):
            _add(n_weighted, origin, reports[lag], 1.0)


@subroutine
def _add_origin(
    cells: CellMasks, origin: int, reports: Floats2, closures: Floats2, totals: _Totals
) -> None:
    """Add the numbers of claims that follow from an origin's `(lags, fits)` tables."""
    lags, fits = reports.shape
    is_complete = cells.is_complete[origin]
    reported = np.zeros(fits)
    closed = np.zeros(fits)
    for lag in range(lags):
        is_seen = cells.observed[origin, lag]
        for fit in range(fits):
            totals.reports[lag, fit] += is_seen * is_complete * reports[lag, fit]
            totals.reported_before[lag, fit] += is_seen * is_complete * reported[fit]
            totals.closed_before[lag, fit] += is_seen * is_complete * closed[fit]
            reported[fit] += reports[lag, fit]
            totals.active[lag, fit] += is_seen * (reported[fit] - closed[fit])
            totals.closures[lag, fit] += is_seen * closures[lag, fit]
            closed[fit] += closures[lag, fit]


@subroutine
def _add(sums: Floats2, place: int, weights: Floats1, amount: float) -> None:
    for fit in range(len(weights)):
        sums[place, fit] += weights[fit] * amount


@kernel
def _rates(totals: _Totals) -> _Rates:
    """A lag in which no claim was active keeps p and q of the lag before."""
    shape = totals.active.shape
    lags, fits = shape
    rates = _Rates(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape))
    for fit in range(fits):
        payment = 0.0
        closure = 0.0
        for lag in range(lags):
            active = totals.active[lag, fit]
            if active:
                payment = totals.paid[lag, fit] / active
                closure = totals.closures[lag, fit] / active
            rates.payment[lag, fit] = payment
            rates.closure[lag, fit] = closure
            closed = totals.closed_before[lag, fit]
            if closed:
                rates.late_payment[lag, fit] = totals.paid_late[lag, fit] / closed
            reported = totals.reported_before[lag, fit]
            if reported:
                rates.reports[lag, fit] = totals.reports[lag, fit] / reported
    return rates


@kernel
def _roll_forward(
    future: Bools2, rates: _Rates, n_open: Floats1, n_closed: Floats1, n_weighted: Floats2
) -> tuple[Floats, Floats, Floats]:
    """A `ClaimsRunOff`'s payments, unreported part and errors.

    The open and closed claims are known, so every fit starts from the same ones. The number
    reported only estimates an origin's level, so it is resampled.
    """
    origins, lags = future.shape
    fits = n_weighted.shape[1]
    payments = np.zeros((origins, lags))
    unreported = np.zeros(origins)
    errors = np.zeros((origins, fits - 1))
    for origin in range(origins):
        own_reserve = 0.0
        for fit in range(fits):
            reserve = 0.0
            reported = n_weighted[origin, fit]
            known_active = n_open[origin]
            known_closed = n_closed[origin]
            new_active = 0.0
            new_closed = 0.0
            for lag in range(lags):
                if not future[origin, lag]:
                    continue
                p = rates.payment[lag, fit]
                q = rates.closure[lag, fit]
                r = rates.late_payment[lag, fit]
                reports = rates.reports[lag, fit] * reported
                reported += reports
                new_active += reports
                on_new = p * new_active + r * new_closed
                paid = p * known_active + r * known_closed + on_new
                reserve += paid
                if fit == 0:
                    payments[origin, lag] = paid
                    unreported[origin] += on_new
                known_closed += q * known_active
                known_active *= 1 - q
                new_closed += q * new_active
                new_active *= 1 - q
            if fit == 0:
                own_reserve = reserve
            else:
                errors[origin, fit - 1] = reserve - own_reserve
    return payments, unreported, errors


@kernel
def _process_variance(
    panel: ClaimsPanel,
    cells: CellMasks,
    scale: Floats1,
    totals: _Totals,
    rates: _Rates,
    n_open: Floats1,
    n_closed: Floats1,
) -> Floats:
    """`(origins,)`, worked back from the last cell asked for. A claim that enters lag j costs

    closed:  U_j = r_j + U_{j+1}
    active:  V_j = p_j + (1 − q_j)·V_{j+1} + q_j·U_{j+1}

    on average, and the variances follow the same steps.
    """
    payment_var, with_closure, late_var = _moments(panel, cells, scale, totals, rates)
    variance = np.zeros(len(n_open))
    for origin in range(len(n_open)):
        active_cost = 0.0
        closed_cost = 0.0
        active_var = 0.0
        closed_var = 0.0
        unreported_var = 0.0  # For each claim reported so far.
        for lag in range(panel.lags - 1, -1, -1):
            if not cells.future[origin, lag]:
                continue
            q = rates.closure[lag, 0]
            g = rates.reports[lag, 0]
            saving = active_cost - closed_cost
            active_cost += rates.payment[lag, 0] - q * saving
            closed_cost += rates.late_payment[lag, 0]
            # The variance of this lag's payment less what a closure saves, then of what follows.
            now = payment_var[lag] - 2 * saving * with_closure[lag] + q * (1 - q) * saving * saving
            active_var = max(now, 0.0) + (1 - q) * active_var + q * closed_var
            closed_var += late_var[lag]
            # New reports are Poisson, so they bring a claim's second moment.
            unreported_var = g * (active_var + active_cost * active_cost) + (1 + g) * unreported_var
        variance[origin] = n_open[origin] * active_var + n_closed[origin] * closed_var
        variance[origin] += (n_open[origin] + n_closed[origin]) * unreported_var
    return variance


@subroutine
def _moments(
    panel: ClaimsPanel, cells: CellMasks, scale: Floats1, totals: _Totals, rates: _Rates
) -> tuple[Floats, Floats, Floats]:
    """By lag: an active claim's Var(payment) and Cov(payment, closure); a closed one's Var."""
    squares = np.zeros(panel.lags)
    at_closure = np.zeros(panel.lags)
    late_squares = np.zeros(panel.lags)
    for claim in range(len(panel.reported)):
        for row in range(panel.first_row[claim], panel.first_row[claim + 1]):
            lag = panel.lag[row]
            paid = panel.paid[row] * scale[panel.origin[row]]
            if lag <= panel.closed[claim]:
                squares[lag] += paid * paid
            elif cells.is_complete[panel.origin[row]]:
                late_squares[lag] += paid * paid
            if lag == panel.closed[claim]:
                at_closure[lag] += paid

    payment_var = np.zeros(panel.lags)
    with_closure = np.zeros(panel.lags)
    late_var = np.zeros(panel.lags)
    for lag in range(panel.lags):
        p = rates.payment[lag, 0]
        r = rates.late_payment[lag, 0]
        active = totals.active[lag, 0]
        if active:
            payment_var[lag] = squares[lag] / active - p * p
            with_closure[lag] = at_closure[lag] / active - p * rates.closure[lag, 0]
        elif lag:
            payment_var[lag] = payment_var[lag - 1]
            with_closure[lag] = with_closure[lag - 1]
        closed = totals.closed_before[lag, 0]
        if closed:
            late_var[lag] = max(late_squares[lag] / closed - r * r, 0.0)
    return payment_var, with_closure, late_var
