"""A twin's claims, and the loop that moves each of them a step at a time from report to closure."""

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
    kernel,
    subroutine,
)
from reservesweep.reserving.data import OPEN
from reservesweep.reserving.panel import ClaimsPanel
from reservesweep.reserving.simulators.twin.donors import STATE_PARTS, Donors, borrow, describe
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
            Donors.of(original, times, generator),
            reports / reports[-1],
            *_reopenings(panel, times),
        )


class Calendar(NamedTuple):
    """What becomes of a step, by when it happens. Tables are `(origins, lags + later lags)`."""

    ages: Ints1
    lags: int
    last_lag: int
    """Whatever would happen later happens in this one."""
    is_outcome: Bools2
    prices: Floats2
    case_prices: Floats2
    pace: float
    """How many steps a lag holds, from each origin's `pace_from` on."""
    pace_from: Floats1


class Paths(NamedTuple):
    """One portfolio. Unreported claims have their places, but nothing of them is observed."""

    like: Ints
    """`(claims,)`: the file's claim whose covariates each has."""
    closed: Ints
    is_open: Bools
    """`(claims, lags)`, as is `case`."""
    case: Floats
    payer: Ints
    """`(payments,)`, as are `lag` and `amount`: the observed ones."""
    lag: Ints
    amount: Floats
    outcome: float


@kernel
def draw_paths(
    twin: Twin,
    calendar: Calendar,
    origins: Ints1,
    first_rows: Ints1,
    enlargements: Floats1,
    generator: Generator,
) -> Paths:
    """Each claim begins as one of `first_rows`.

    One with an enlargement above 0 is a large loss: it replays that claim, so many times as large.
    """
    panel = twin.panel
    count = len(origins)
    like = np.empty(count, np.int64)
    closed = np.full(count, OPEN)
    is_open = np.zeros((count, calendar.lags), np.bool_)
    cases = np.zeros((count, calendar.lags))
    payers = [0][:0]
    lags = [0][:0]
    amounts = [0.0][:0]
    outcome = 0.0
    state = np.empty(STATE_PARTS)
    for claim in range(count):
        origin = origins[claim]
        age = calendar.ages[origin]
        row = like_row = first_rows[claim]
        scale = case_scale = enlargements[claim] or 1.0
        # Its own lag counts its steps, which a change of pace sets apart from the time.
        own_lag = np.int64(panel.lag[row])
        time = own_lag + generator.random()
        lags_open = 0
        to_date = 0.0
        while row != _NO_ROW and time < calendar.prices.shape[1]:
            lag = min(int(time), calendar.last_lag)
            price = scale * calendar.prices[origin, lag]
            if lag < age:
                for payment in range(twin.first_payment[row], twin.first_payment[row + 1]):
                    payers.append(claim)
                    lags.append(lag)
                    amounts.append(price * twin.amounts[payment])
                closed[claim] = OPEN if panel.is_open[row] else lag
                if twin.hides_covariates[like_row]:
                    like_row = row
            elif calendar.is_outcome[origin, lag]:
                outcome += price * twin.paid[row]
            paid = scale * twin.paid[row]
            case = case_scale * twin.case[row]
            to_date += paid
            stays_open = panel.is_open[row]

            wait = 1
            if enlargements[claim]:
                row = row + 1 if row + 1 < panel.first_row[panel.claim[row] + 1] else _NO_ROW
            elif stays_open:
                effects = twin.effects[like_row]
                shown_lag = min(own_lag, panel.lags - 1)
                describe(
                    state, (to_date, paid, case), lags_open, shown_lag, effects, twin.donors.typical
                )
                row, scale, case_scale = borrow(twin.donors, state, generator)
            else:
                row, wait = _reopening(twin, generator)
                scale = case_scale = 1.0
            lags_open = lags_open + 1 if stays_open else 0
            own_lag += wait
            time = _later(time, wait, calendar.pace, calendar.pace_from[origin])
            for until_then in range(lag, min(max(int(time), lag + 1), age)):
                is_open[claim, until_then] = stays_open
                cases[claim, until_then] = case * calendar.case_prices[origin, until_then]
        like[claim] = panel.claim[like_row]
    return Paths(
        like, closed, is_open, cases, np.array(payers), np.array(lags), np.array(amounts), outcome
    )


@subroutine
def _reopening(twin: Twin, generator: Generator) -> tuple[int, int]:
    """The row in which a claim that has just closed comes back, if it does, and the lags to it."""
    chance = generator.random()
    if chance >= twin.waits[-1]:
        return _NO_ROW, 1
    wait = 1
    while chance >= twin.waits[wait - 1]:
        wait += 1
    return twin.reopenings[int(generator.random() * len(twin.reopenings))], wait


@subroutine
def _later(time: float, steps: int, pace: float, pace_from: float) -> float:
    at_the_new_pace = max(time + steps - max(time, pace_from), 0.0)
    return time + steps - at_the_new_pace * (1 - 1 / pace)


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
