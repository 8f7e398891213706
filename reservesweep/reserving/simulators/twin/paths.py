"""A twin's claims, and the loop that moves each of them a step at a time from report to closure.

A claim keeps to its donor while the file shows that donor's steps, since a state holds only part
of what a claim is. On the valuation date it always takes another, so that no model can read its
future from an older claim with the same donor.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from reservesweep.reserving.arrays import Bools, Floats, Ints, ratio
from reservesweep.reserving.compiled import (
    Bools1,
    Bools2,
    Floats1,
    Floats2,
    Ints1,
    Ints2,
    kernel,
    subroutine,
)
from reservesweep.reserving.data import OPEN
from reservesweep.reserving.panel import ClaimsPanel
from reservesweep.reserving.simulators.twin.donors import (
    NO_HISTORY,
    Donors,
    borrow,
    describe,
    extended,
)
from reservesweep.reserving.simulators.twin.original import Original

_NO_ROW = -1


class Twin(NamedTuple):
    """All that claims are drawn from. Arrays are those of `Original`, unless they say otherwise."""

    panel: ClaimsPanel
    paid: Floats1
    case: Floats1
    first_payment: Ints1
    amounts: Floats1
    effects: Floats2
    hides_covariates: Bools1
    has_next: Bools1
    """Whether the claim has another row."""
    donors: Donors
    reports: Floats1
    """`(claims,)`: the running share of new claims that begin as each of the file's did."""
    reopenings: Ints1
    """The rows in which a closed claim was paid or opened again."""
    waits: Floats1
    """`(lags - 1,)`: the chance that this happens within 1, 2, ... lags of a closure."""

    @classmethod
    def of(cls, original: Original, times: Ints, generator: Generator) -> Twin:
        """Each of the file's claims counts so many `times`."""
        panel = original.panel
        reports = np.cumsum(times * original.weight_by_lag[panel.lag[panel.first_row[:-1]]])
        return cls(
            panel,
            original.paid,
            original.case,
            *original.payments,
            original.effects,
            original.hides_covariates,
            np.append(panel.claim[1:] == panel.claim[:-1], False),
            Donors.of(original, times, generator),
            reports / reports[-1],
            *_reopenings(panel, times),
        )


class Calendar(NamedTuple):
    """What becomes of a step, by when it happens. Tables have a column for each lag followed."""

    cell: Ints2
    """`(origins, lags)`: the number of each observed cell."""
    ages: Ints1
    valued_at: Ints1
    """The ages at which every claim takes a new donor: `ages`, except to test for leaks."""
    last_lag: int
    """Whatever would happen later happens in this one."""
    is_outcome: Bools2
    prices: Floats2
    case_prices: Floats2
    pace: float
    """How many steps a lag holds, from each origin's `pace_from` on."""
    pace_from: Floats1


class NewClaims(NamedTuple):
    """Each array is `(claims,)`."""

    origin: Ints1
    first_row: Ints1
    """The row of the file that it begins as."""
    enlargement: Floats1
    """Above 0 for a large loss, which replays that row's claim, so many times as large."""


class Step(NamedTuple):
    """A claim does what the file's `row` did, times `scale`, and stays so `until` its next."""

    claim: int
    lag: int
    until: int
    row: int
    scale: float


class Portfolio(NamedTuple):
    """On the valuation date. Unreported claims have their places, with nothing in them."""

    like: Ints
    """`(claims,)`: the file's claim whose covariates each has."""
    closed: Ints
    is_open: Bools
    """`(claims, lags)`, as is `case`."""
    case: Floats
    counts: Ints
    """`(cells,)`: the payments in each. `payer` and `amount` list them, cell by cell."""
    payer: Ints
    amount: Floats
    outcome: float


@kernel
def first_rows(twin: Twin, uniforms: Floats1) -> Ints:
    """Where new claims begin. A guide table (Chen and Asau 1974) spares each a binary search."""
    reports = twin.reports
    guide = np.cumsum(np.bincount((reports * len(reports)).astype(np.int64) + 1))
    rows = np.empty(len(uniforms), np.int64)
    for claim, uniform in enumerate(uniforms):
        source = guide[int(uniform * len(reports))]
        while reports[source] <= uniform:
            source += 1
        rows[claim] = twin.panel.first_row[source]
    return rows


@kernel
def draw_portfolio(
    twin: Twin, calendar: Calendar, claims: NewClaims, generator: Generator
) -> Portfolio:
    steps, like = _walk(twin, calendar, claims, generator)
    return _observe(twin, calendar, claims.origin, steps, like)


@subroutine
def _walk(
    twin: Twin, calendar: Calendar, claims: NewClaims, generator: Generator
) -> tuple[list[Step], Ints]:
    """Every claim's steps, and `Portfolio.like`."""
    panel = twin.panel
    donors = twin.donors
    state = np.empty(len(donors.slopes))
    steps = []
    like = np.empty(len(claims.origin), np.int64)
    for claim, origin in enumerate(claims.origin):
        row = like_row = claims.first_row[claim]
        scale = claims.enlargement[claim] or 1.0
        # Its own lag counts its steps, which a change of pace sets apart from the time.
        own_lag = int(np.int64(panel.lag[row]))
        time = own_lag + generator.random()
        pace_from = calendar.pace_from[origin]
        valued_at = calendar.valued_at[origin]
        history = NO_HISTORY
        was_open = False
        while row != _NO_ROW and time < calendar.prices.shape[1]:
            if twin.hides_covariates[like_row]:
                like_row = row
            history = extended(history, scale * twin.paid[row], scale * twin.case[row], was_open)

            is_valued = time < valued_at <= _later(time, 1, calendar.pace, pace_from)
            keeps_to_it = panel.is_open[row] and row != claims.first_row[claim] and not is_valued
            next_row = _NO_ROW
            next_scale = 1.0
            wait = 1
            if twin.has_next[row] and (keeps_to_it or claims.enlargement[claim]):
                next_row = row + 1
                next_scale = scale
            elif panel.is_open[row]:
                shown_lag = min(own_lag, panel.lags - 1)
                describe(state, history, shown_lag, twin.effects[like_row], donors.typical)
                next_row, next_scale = borrow(donors, state, generator)
                if is_valued and next_row == row + 1:
                    next_row, next_scale = borrow(donors, state, generator)
            elif generator.random() < twin.waits[-1] and not claims.enlargement[claim]:
                chance = generator.random() * twin.waits[-1]
                while chance >= twin.waits[wait - 1]:
                    wait += 1
                next_row = twin.reopenings[int(generator.random() * len(twin.reopenings))]

            lag = min(int(time), calendar.last_lag)
            time = _later(time, wait, calendar.pace, pace_from)
            steps.append(Step(claim, lag, max(int(time), lag + 1), row, scale))
            was_open = panel.is_open[row]
            own_lag += wait
            row = next_row
            scale = next_scale
        like[claim] = panel.claim[like_row]
    return steps, like


@subroutine
def _later(time: float, steps: int, pace: float, pace_from: float) -> float:
    at_the_new_pace = max(time + steps - max(time, pace_from), 0.0)
    return time + steps - at_the_new_pace * (1 - 1 / pace)


@subroutine
def _observe(
    twin: Twin, calendar: Calendar, origins: Ints1, steps: list[Step], like: Ints1
) -> Portfolio:
    """The steps before the valuation date make the data, and those after it the outcome."""
    first_payment = twin.first_payment
    counts = np.zeros(calendar.cell.max() + 1, np.int64)
    outcome = 0.0
    for claim, lag, _, row, scale in steps:
        origin = origins[claim]
        if lag < calendar.ages[origin]:
            counts[calendar.cell[origin, lag]] += first_payment[row + 1] - first_payment[row]
        elif calendar.is_outcome[origin, lag]:
            outcome += scale * calendar.prices[origin, lag] * twin.paid[row]

    place = np.cumsum(counts) - counts
    payer = np.empty(counts.sum(), np.int64)
    amount = np.empty(len(payer))
    closed = np.full(len(origins), OPEN)
    is_open = np.zeros((len(origins), calendar.cell.shape[1]), np.bool_)
    case = np.zeros(is_open.shape)
    for claim, lag, until, row, scale in steps:
        origin = origins[claim]
        if lag >= calendar.ages[origin]:
            continue
        cell = calendar.cell[origin, lag]
        for payment in range(first_payment[row], first_payment[row + 1]):
            payer[place[cell]] = claim
            amount[place[cell]] = scale * calendar.prices[origin, lag] * twin.amounts[payment]
            place[cell] += 1
        closed[claim] = OPEN if twin.panel.is_open[row] else lag
        for held in range(lag, min(until, calendar.ages[origin])):
            is_open[claim, held] = twin.panel.is_open[row]
            case[claim, held] = scale * calendar.case_prices[origin, held] * twin.case[row]
    return Portfolio(like, closed, is_open, case, counts, payer, amount, outcome)


def _reopenings(panel: ClaimsPanel, times: Ints) -> tuple[Ints, Floats]:
    """`Twin.reopenings`, and Kaplan and Meier's estimate of `Twin.waits`."""
    is_active = panel.was_open | panel.is_open | (panel.paid != 0)
    is_active[panel.first_row[:-1]] = True
    active = np.flatnonzero(is_active)
    following = np.append(active[1:], 0)
    ends = ~panel.is_open[active]
    closure = active[ends]
    following = following[ends]
    comes_back = (following > closure) & (panel.claim[following] == panel.claim[closure])
    lags_left = panel.ages[panel.origin[closure]] - 1 - panel.lag[closure]
    watched = np.where(comes_back, following - closure, lags_left)
    weight = times[panel.claim[closure]]
    at_risk = np.bincount(watched, weight, panel.lags)[::-1].cumsum()[::-1]
    hazard = ratio(np.bincount(watched, weight * comes_back, panel.lags), at_risk)
    return np.repeat(following, weight * comes_back), 1 - np.cumprod(1 - hazard[1:])
