"""Cutting claim histories at the valuation date into what the insurer has recorded (payments,
exposures and case reserves) and a true future."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Column, Floats, Ints, given
from reservesweep.reserving.by_cell import ByCell
from reservesweep.reserving.compiled import (
    Floats1,
    Floats2,
    Indices1,
    Ints1,
    Ints2,
    kernel,
    subroutine,
)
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
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE, EXPOSURE
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.base import (
    OUTCOME_WITH_TAIL,
    Draw,
    Simulator,
    lognormal_factors,
)
from reservesweep.reserving.simulators.lifecycle.histories import ClaimHistories, draw_histories
from reservesweep.reserving.simulators.lifecycle.world import (
    PARAMETERS,
    QUARTERS_A_YEAR,
    World,
    has_case_reserves,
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
    compiled = True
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
    origin = histories.origin
    known, number, *dates = _known_claims(
        layout.ages.copy(), lags, origin, histories.reported, histories.closed
    )
    payments = histories.claim.astype(np.uint32, copy=False), histories.paid, histories.amount
    counts, amount, claim = _sort_by_cell(_cell_numbers(layout), origin, number, *payments)
    past = slice(len(amount) - counts[-1])
    seen = ByCell(counts[:-1], amount[past], claim[past], Claims(origin.take(known), *dates))
    return seen, known, float(amount[past.stop :].sum())


@cache
def _cell_numbers(layout: Layout) -> Ints:
    """`(origins, lags with the tail)`. All of the future is one cell, which comes last."""
    numbers = np.full((len(layout.origins), _lags_with_tail(layout)), layout.n_cells)
    numbers[layout.cell_origin, layout.cell_lag] = np.arange(layout.n_cells)
    return numbers


@subroutine
def _lag(time: float, origin: int, lags: int) -> int:
    """Whatever would happen after the last lag happens in it, so the square holds it all."""
    return min(int(time / QUARTERS_A_YEAR) - origin, lags - 1)


@kernel
def _known_claims(
    ages: Ints1, lags: int, origins: Ints1, reported: Floats1, closed: Floats1
) -> tuple[Ints, Ints, Ints, Ints]:
    """The claims reported so far, each claim's place among them, and their two dates as lags."""
    known, places, report_lags, close_lags = np.empty((4, len(origins)), np.int64)
    count = 0
    for claim, origin in enumerate(origins):
        # Each claim is written, and kept only if it is known, which needs no branch.
        known[count] = claim
        places[claim] = count
        report_lags[count] = _lag(reported[claim], origin, lags)
        closure = _lag(closed[claim], origin, lags)
        close_lags[count] = closure if closure < ages[origin] else OPEN
        count += report_lags[count] < ages[origin]
    return known[:count], places, report_lags[:count], close_lags[:count]


@kernel
def _sort_by_cell(
    cell_numbers: Ints2,
    origins: Ints1,
    places: Ints1,
    claims: Indices1,
    paid: Floats1,
    amounts: Floats1,
) -> tuple[Ints, Floats, Ints]:
    """A counting sort: each cell's count, then the amounts and their claims' `places` in order."""
    cells = np.empty(len(claims), np.uint32)
    counts = np.zeros(cell_numbers.max() + 1, np.int64)
    for payment, claim in enumerate(claims):
        lag = _lag(paid[payment], origins[claim], cell_numbers.shape[1])
        cells[payment] = cell_numbers[np.uint32(origins[claim]), np.uint32(lag)]
        counts[cells[payment]] += 1
    next_free = (counts.cumsum() - counts).astype(np.uint32)
    sorted_amounts = np.empty(len(claims))
    sorted_places = np.empty(len(claims), np.int64)
    for payment, cell in enumerate(cells):
        place = next_free[cell]
        next_free[cell] = place + 1
        sorted_amounts[place] = amounts[payment]
        sorted_places[place] = places[claims[payment]]
    return counts, sorted_amounts, sorted_places


def draw_exposure(generator: np.random.Generator, world: World) -> Floats:
    """`(origins,)`: the expected number of claims, as it is measured."""
    expected = world.expected_claims
    return expected * lognormal_factors(
        generator.standard_normal(len(expected)), world.exposure_noise
    )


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
    payments = histories.claim, histories.paid, given(histories.real)
    real = _real_payments(_lags_with_tail(layout), histories.origin, *payments)
    dates = given(seen.reported), given(seen.closed)
    years_ago = np.arange(1.0 - len(layout.origins), 1)
    levels = (1 + world.case_bias) * (1.0 + world.case_drift) ** years_ago
    reserves, periods = _open_periods(layout.ages.copy(), known, seen.origin, *dates, real)

    # Half of the error's variance stays with the claim, and half is new at each year's end.
    lasting = generator.standard_normal(len(histories.size))
    passing = generator.standard_normal(len(periods.claim))
    errors = lognormal_factors(
        (lasting.take(periods.claim) + passing) / np.sqrt(2), world.case_noise
    )
    prices = given(histories.prices).at(periods.claim, (periods.year + 1.0) * QUARTERS_A_YEAR)
    amounts = periods.outstanding * prices * levels.take(periods.year) * errors
    reserves.ravel()[periods.place] = amounts
    return reserves


class _OpenPeriods(NamedTuple):
    """An entry for each year at whose end a claim is open."""

    place: Ints1
    """In the flattened table of case reserves."""
    claim: Indices1
    year: Ints1
    outstanding: Floats1


@kernel
def _real_payments(
    lags: int, origins: Ints1, claims: Indices1, paid: Floats1, real: Floats1
) -> Floats:
    """`(claims, lags)`: what each claim is paid, before inflation."""
    table = np.zeros((len(origins), lags))
    for payment, claim in enumerate(claims):
        table[claim, np.uint32(_lag(paid[payment], origins[claim], lags))] += real[payment]
    return table


@kernel
def _open_periods(
    ages: Ints1, known: Ints1, origins: Ints1, reported: Ints1, closed: Ints1, real: Floats2
) -> tuple[Floats, _OpenPeriods]:
    """With a `(known claims, lags)` table of 0 in the past and NaN in the future."""
    lags = len(ages)
    table = np.empty((len(known), lags))
    places, years = np.empty((2, table.size), np.int64)
    claims = np.empty(table.size, np.uint32)
    outstanding = np.empty(table.size)
    after = np.zeros(real.shape[1])
    count = 0
    for row, origin in enumerate(origins):
        for lag in range(lags):
            table[row, lag] = 0.0 if lag < ages[origin] else np.nan
        end = ages[origin] if closed[row] == OPEN else closed[row]
        for lag in range(len(after) - 1, reported[row], -1):
            after[lag - 1] = after[lag] + real[known[row], lag]
        for lag in range(reported[row], end):
            places[count] = row * lags + lag
            claims[count] = known[row]
            years[count] = origin + lag
            outstanding[count] = after[lag]
            count += 1
    return table, _OpenPeriods(places[:count], claims[:count], years[:count], outstanding[:count])


LIFECYCLE = Lifecycle()
