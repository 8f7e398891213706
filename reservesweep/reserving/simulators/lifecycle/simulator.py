"""Cutting claim histories at the valuation date into what the insurer has recorded (payments,
exposures and case reserves) and a true future."""

from dataclasses import replace
from functools import cache

import numpy as np

from reservesweep.reserving.arrays import Column, Floats, Ints, given
from reservesweep.reserving.by_cell import ByCell, cell_keys, order_by_cell
from reservesweep.reserving.data import OPEN, Claims, Layout
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import (
    CLAIMS,
    CLOSED,
    PAYMENTS,
    REPORTED,
    SUMS,
    Features,
    with_implied,
)
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE, EXPOSURE, open_by_lag
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.base import OUTCOME_WITH_TAIL, Draw, Simulator
from reservesweep.reserving.simulators.lifecycle.histories import ClaimHistories, draw_histories
from reservesweep.reserving.simulators.lifecycle.world import (
    PARAMETERS,
    QUARTERS_A_YEAR,
    World,
    has_case_reserves,
    price_index,
)
from reservesweep.reserving.streams import Streams

KIND = f"{CLAIM_COVARIATE}kind"
_PAYMENTS_A_CLAIM = 5.3


class Lifecycle(Simulator):
    name = "lifecycle"
    summary = "Reports, pays and closes individual claims, after SynthETIC; needs no data"
    theta = "expected claims per year"
    default_thetas = (45, 90, 180, 360, 720)
    uses_data = False
    parameters = PARAMETERS

    def gives(self, dataset: Dataset | None, params: Params) -> Features:
        features = {SUMS, PAYMENTS, CLAIMS, REPORTED, CLOSED, EXPOSURE}
        if has_case_reserves(params):
            features.add(CLAIM_CASE)
        if params["mix_shift"]:
            features.add(KIND)
        return frozenset(features)

    def caveats(self, dataset: Dataset | None, params: Params) -> list[str]:
        of_tail = [OUTCOME_WITH_TAIL] * (params.get("late") == "tail")
        if not has_case_reserves(params):
            return of_tail
        return [
            *of_tail,
            "These case reserves are drawn around each claim's true cost, "
            "which a real claims handler does not know.",
        ]

    def size(self, dataset: Dataset | None, params: Params) -> float:
        return params["theta"] * params["years"] * _PAYMENTS_A_CLAIM

    def draw(
        self, dataset: Dataset | None, params: Params, streams: Streams, needs: Features
    ) -> Draw:
        world = World.of(params)
        layout = yearly_layout(params["years"], params["late"] == "tail")
        needs = with_implied(needs)
        kinds = streams.generators("kinds")
        exposure = streams.generators("exposure")
        cases = streams.generators("cases")
        replicates = []
        outcomes = []
        for main in streams.generators("histories"):
            histories = draw_histories(main, world, next(kinds) if world.mix_shift else None)
            payments, known, outcome = at_valuation(histories, layout)
            arrays: dict[str, Column] = {}
            if EXPOSURE in needs:
                arrays[EXPOSURE] = draw_exposure(next(exposure), world)
            if CLAIM_CASE in needs:
                seen = layout, given(payments.claims), known
                arrays[CLAIM_CASE] = draw_case_reserves(next(cases), world, histories, *seen)
            if KIND in needs:
                arrays[KIND] = np.where(given(histories.injury)[known], "injury", "damage")
            by_claim = (payments.claim, payments.claims) if CLAIMS in needs else (None, None)
            replicates.append(ByCell(payments.counts, payments.amount, *by_claim, arrays=arrays))
            outcomes.append(outcome)
        return Draw(Sample.join(layout, replicates), np.array(outcomes))


@cache
def yearly_layout(years: int, has_tail: bool = False) -> Layout:
    layout = Layout.of(np.add.outer(np.arange(years), np.arange(years)) < years)
    return replace(layout, tail_lags=np.full(years, np.inf)) if has_tail else layout


def _lags_with_tail(layout: Layout) -> int:
    """A tail counts as one more lag, which no origin has reached."""
    return len(layout.lags) + (layout.tail_lags is not None)


def at_valuation(histories: ClaimHistories, layout: Layout) -> tuple[ByCell, Ints, float]:
    """What is known at the end of the last origin year, which claims those are, and the total
    paid afterwards.
    """
    lags = _lags_with_tail(layout)
    age = layout.ages.take(histories.origin)
    reported = histories.lag_of(histories.reported, lags)
    is_known = reported < age
    closed = histories.lag_of(histories.closed, lags)
    closed[closed >= age] = OPEN
    (known,) = is_known.nonzero()
    claims = Claims(*(x.take(known) for x in (histories.origin, reported, closed)))

    order, counts = order_by_cell(_payments_cells(histories, layout), layout)
    amount = histories.amount.take(order)
    past = slice(counts.sum())
    claim = (is_known.cumsum() - 1).take(histories.claim.take(order[past]))
    return ByCell(counts, amount[past], claim, claims), known, float(amount[past.stop :].sum())


def _payments_cells(histories: ClaimHistories, layout: Layout) -> Column:
    """Their `cell_keys`, looked up by origin and calendar year."""
    keys = _keys_by_year(layout)
    years = keys.shape[1]
    year = np.minimum((histories.paid * (1 / QUARTERS_A_YEAR)).astype(np.int64), years - 1)
    year += (histories.origin * years).take(histories.claim)
    return keys.take(year)


@cache
def _keys_by_year(layout: Layout) -> Column:
    """`(origins, years)`, up to the year in which the last origin reaches the last lag."""
    origins = len(layout.origins)
    lags = _lags_with_tail(layout)
    keys = np.pad(cell_keys(layout), ((0, 0), (0, 1)), constant_values=layout.n_cells)
    lag = np.arange(origins + lags - 1) - np.arange(origins)[:, np.newaxis]
    return np.take_along_axis(keys, lag.clip(0, lags - 1), axis=1)


def draw_exposure(generator: np.random.Generator, world: World) -> Floats:
    """`(origins,)`: the expected number of claims, as it is measured."""
    expected = world.expected_claims
    return expected * _errors(generator.standard_normal(len(expected)), world.exposure_noise)


def draw_case_reserves(
    generator: np.random.Generator,
    world: World,
    histories: ClaimHistories,
    layout: Layout,
    seen: Claims,
    known: Ints,
) -> Floats:
    """`(known claims, lags)`: what is still to be paid, at the prices of the day, with an error.

    `known` says which claims of `histories` are the `seen` ones.
    """
    claims = len(histories.size)
    lags = _lags_with_tail(layout)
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


LIFECYCLE = Lifecycle()
