"""Four kinds of portfolio that owe nothing to `lifecycle` or to the twin, as plugin simulators.

In each, θ is the number of claims expected in an origin year, and time runs in whole years. Beside
its rows, each returns `tail`: the total paid after the last lag, which no sweep sees.
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import reservesweep
from reservesweep import Triangle

Table = dict[str, Any]

WITH_DATES = ["exposure", "reported", "closed"]


@reservesweep.simulator(gives=WITH_DATES)
def annuities(data: Triangle, rng: Generator, theta: float) -> Table:
    """Claims pay each year until they close, and no payment says anything about another."""
    origins, lags = data.layout.shape
    origin = _origins(rng, np.full(origins, theta))
    reported = np.minimum(rng.poisson(0.3, len(origin)), lags - 1)
    closed = np.minimum(reported + _failures(rng, 0.3, len(origin)), lags - 1)
    claim, lag = _years(reported, closed)
    amount = rng.gamma(0.8, 5_000, len(claim))
    return _table(data, theta, claim, lag, amount, origin=origin, reported=reported, closed=closed)


@reservesweep.simulator(gives=WITH_DATES)
def incomes(data: Triangle, rng: Generator, theta: float) -> Table:
    """Income protection: each claim keeps its own benefit, but most recover within the year."""
    origins, lags = data.layout.shape
    origin = _origins(rng, np.full(origins, theta))
    reported = np.minimum(_failures(rng, 0.98, len(origin)), lags - 1)
    further_years = (rng.random(len(origin)) < 0.3) * rng.binomial(8, 0.5, len(origin))
    closed = np.minimum(reported + further_years, lags - 1)
    benefit = 12_000 * _noise(rng, 0.9, len(origin))
    claim, lag = _years(reported, closed)
    amount = benefit[claim] * _noise(rng, 0.2, len(claim))
    return _table(data, theta, claim, lag, amount, origin=origin, reported=reported, closed=closed)


@reservesweep.simulator(
    name="lump-sums", gives=["exposure", "reported", "claim_open", "claim_case"]
)
def lump_sums(data: Triangle, rng: Generator, theta: float) -> Table:
    """Liability: fees until one settlement, some reopenings, and good and bad calendar years."""
    origins, lags = data.layout.shape
    origin = _origins(rng, theta * _noise(rng, 0.08, origins))
    claims = len(origin)
    reported = np.minimum(rng.poisson(0.6, claims), lags - 1)
    settled = np.minimum(reported + rng.poisson(1.8, claims), lags - 1)
    reopened = settled + 1 + _failures(rng, 0.6, claims)
    reopens = (rng.random(claims) < 0.1) & (reopened < lags - 1)
    closed = np.where(reopens, reopened + 1, settled)
    damages = 20_000 * _noise(rng, 0.9, claims)
    award = damages * (rng.random(claims) < 0.8)
    estimate = 0.8 * damages * _noise(rng, 0.4, claims)

    claim, lag = _years(reported, closed)
    is_pending = lag < settled[claim]
    is_reopened = lag == reopened[claim]
    is_second_award = lag == reopened[claim] + 1
    cost = np.select(
        [is_pending, lag == settled[claim], is_second_award],
        [rng.exponential(600, len(claim)), award[claim], 0.4 * damages[claim]],
    )
    prices = _noise(rng, 0.08, origins + lags)
    amount = np.where(cost > 0, cost * prices[origin[claim] + lag], np.nan)
    table = _table(data, theta, claim, lag, amount, origin=origin, reported=reported)
    return table | {
        "claim_open": is_pending | is_reopened,
        "claim_case": estimate[claim] * (is_pending + 0.5 * is_reopened),
    }


@reservesweep.simulator(gives=WITH_DATES)
def pensions(data: Triangle, rng: Generator, theta: float) -> Table:
    """Workers' compensation: treatment, and then for a few a pension that outlasts the triangle."""
    origins, lags = data.layout.shape
    origin = _origins(rng, np.full(origins, theta))
    claims = len(origin)
    reported = np.minimum(_failures(rng, 0.98, claims), lags - 1)
    treated = reported + _failures(rng, 0.95, claims)
    is_disabled = rng.random(claims) < 0.2
    closed = treated + is_disabled * rng.geometric(0.17, claims)
    wage = _noise(rng, 0.9, claims)
    claim, lag = _years(reported, closed)
    # Treatment brings lost wages and bills. Those who go back to work get a sum for their injury.
    is_discharged = (lag == closed[claim]) & ~is_disabled[claim]
    bills = rng.gamma(0.5, np.where(is_discharged, 24_000, 2_000))
    in_treatment = 8_000 * wage[claim] + bills
    amount = np.where(lag <= treated[claim], in_treatment, 12_000 * wage[claim])
    return _table(data, theta, claim, lag, amount, origin=origin, reported=reported, closed=closed)


def _origins(rng: Generator, expected: NDArray) -> NDArray:
    """`(claims,)`: each claim's origin, given the number expected in each."""
    return np.repeat(np.arange(len(expected)), rng.poisson(expected))


def _failures(rng: Generator, chance: float | NDArray, count: int) -> NDArray:
    """The years that pass before the one in which an event with this yearly chance happens."""
    return rng.geometric(chance, count) - 1


def _noise(rng: Generator, sd: float, count: int) -> NDArray:
    """Lognormal factors with mean 1."""
    return rng.lognormal(-(sd**2) / 2, sd, count)


def _years(first: NDArray, last: NDArray) -> tuple[NDArray, NDArray]:
    """The claim and lag of a row for each year from a claim's `first` to its `last`."""
    counts = last - first + 1
    claim = np.repeat(np.arange(len(first)), counts)
    starts = np.cumsum(counts) - counts
    return claim, np.arange(len(claim)) - starts[claim] + first[claim]


def _table(
    data: Triangle, theta: float, claim: NDArray, lag: NDArray, amount: NDArray, **by_claim: NDArray
) -> Table:
    """The rows up to the last lag, and the total of the others."""
    origins, lags = data.layout.shape
    inside = lag < lags
    return {name: values[claim[inside]] for name, values in by_claim.items()} | {
        "claim": claim[inside],
        "lag": lag[inside],
        "amount": amount[inside],
        "exposure": np.full(origins, theta),
        "tail": float(amount[~inside].sum()),
    }
