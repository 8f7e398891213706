"""What the insurer records beside its payments, with errors: exposures and case reserves."""

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints, given
from reservesweep.reserving.data import Claims, Layout
from reservesweep.reserving.named_arrays import open_by_lag
from reservesweep.reserving.simulators.lifecycle.histories import Histories
from reservesweep.reserving.simulators.lifecycle.prices import price_index
from reservesweep.reserving.simulators.lifecycle.world import QUARTERS_A_YEAR, World


def draw_exposure(generator: np.random.Generator, world: World) -> Floats:
    """`(origins,)`: the expected number of claims, as it is measured."""
    expected = world.expected_claims
    return expected * _errors(generator.standard_normal(len(expected)), world.exposure_noise)


def draw_case_reserves(
    generator: np.random.Generator,
    world: World,
    histories: Histories,
    layout: Layout,
    seen: Claims,
    known: Ints,
) -> Floats:
    """`(known claims, lags)`: what is still to be paid, at the prices of the day, with an error.

    `known` says which claims of `histories` are the `seen` ones.
    """
    claims = len(histories.size)
    lags = len(layout.lags)
    origin = histories.origin
    quarter = histories.quarter
    payer = histories.claim
    index = price_index(world, quarter, histories.size, payer, histories.paid)
    cell = payer * lags + histories.lag_of(histories.paid, lags, payer)
    real = np.bincount(cell, histories.amount / index, claims * lags).reshape(claims, lags)

    row, lag = np.nonzero(open_by_lag(layout, seen, given(seen.reported)))
    claim = known[row]
    outstanding = np.cumsum(real[:, ::-1], axis=1)[claim, lags - 2 - lag]
    time = (origin[claim] + lag + 1.0) * QUARTERS_A_YEAR
    years = (time - world.quarters) / QUARTERS_A_YEAR
    level = (1 + world.case_bias) * (1.0 + world.case_drift) ** years
    # Half of the error's variance stays with the claim, and half is new at each year's end.
    lasting = generator.standard_normal(claims)
    passing = generator.standard_normal(len(claim))
    errors = _errors((lasting[claim] + passing) / np.sqrt(2), world.case_noise)

    reserves = np.where(layout.observed[origin[known]], 0.0, np.nan)
    prices = price_index(world, quarter, histories.size, claim, time)
    reserves[row, lag] = outstanding * prices * level * errors
    return reserves


def _errors(normal: Floats, sd: float) -> Floats:
    """Lognormal factors with mean 1."""
    return np.exp(sd * normal - sd**2 / 2)
