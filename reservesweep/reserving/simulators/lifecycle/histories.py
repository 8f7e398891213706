"""Claim histories in continuous time, after SynthETIC (Avanzi, Taylor, Wang and Wong 2020).

Time is in quarters from the start of the first year. The constants are SynthETIC's defaults.
NumPy takes the powers and logarithms, many at once, and kernels go through the payments.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, given
from reservesweep.reserving.compiled import Floats1, Indices1, Ints1, kernel
from reservesweep.reserving.simulators.lifecycle.variates import (
    beta_with,
    draw_beta,
    unit_weibull,
    weibull,
    weibull_scale,
)
from reservesweep.reserving.simulators.lifecycle.world import QUARTERS_A_YEAR, Prices, World

_SMALLEST_CLAIM = 30
# From this many payments on, the last but one is the settlement and the last a small remainder.
_MANY_PAYMENTS = 4
# Ours, not SynthETIC's: how much dearer an injury claim is, and how much slower for its size.
_INJURY_SIZE = 2.0
_INJURY_DELAY = 1.5


@dataclass(frozen=True)
class ClaimHistories:
    """Every claim's whole life. A claim closes with its last payment.

    `occurred`, `reported`, `size` (before inflation), `n_payments` and `injury` are `(claims,)`.
    `claim`, `paid` and `amount` are `(payments,)`, ordered by claim and then by time. So is
    `real`, each amount before inflation.
    """

    occurred: Floats
    reported: Floats
    size: Floats
    n_payments: Ints
    claim: Indices1
    paid: Floats
    amount: Floats
    injury: Bools | None = None
    real: Floats | None = None
    prices: Prices | None = None

    @cached_property
    def origin(self) -> Ints:
        return (self.occurred / QUARTERS_A_YEAR).astype(np.int64)

    @property
    def closed(self) -> Floats:
        return self.paid[self.n_payments.cumsum() - 1]


def draw_histories(
    generator: np.random.Generator, world: World, kinds: np.random.Generator | None = None
) -> ClaimHistories:
    """`kinds` decides which claims are injuries, in a world whose mix shifts."""
    counts = generator.poisson(world.claims_by_quarter)
    quarter = np.arange(1, world.quarters + 1).repeat(counts)
    occurred = quarter - 1 + generator.random(len(quarter))
    size = _sizes(generator, len(quarter), world.size_sd)
    injury = None
    if world.mix_shift:
        injury = given(kinds).random(len(size)) < world.mix_shift * occurred / world.quarters
        size[injury] *= _INJURY_SIZE

    report_mean = world.report_scale * _within(2 - np.log(size / 100_000) / 3, 1, 3)
    reported = occurred + weibull(generator, report_mean, cv=0.70)
    settlement_mean = _settlement_mean(world, quarter, size)
    if injury is not None:
        settlement_mean[injury] *= _INJURY_DELAY
    settlement = weibull(generator, world.settlement_scale * settlement_mean, cv=0.60)

    n_payments = _payment_counts(generator, size)
    claim = _run_numbers(n_payments)
    early_mean = 1 - np.minimum(0.95, 0.75 + 0.04 * np.log(size / 20_000))
    real = draw_amounts(generator, size, n_payments, early_mean)
    gaps = unit_weibull(generator, len(real), cv=0.35)
    gap_scale = weibull_scale(settlement_mean / n_payments, cv=0.35)
    last_gaps = weibull(generator, np.ones(np.count_nonzero(n_payments >= _MANY_PAYMENTS)), cv=0.20)
    paid = _payment_times(reported, settlement, n_payments, claim, gap_scale, gaps, last_gaps)
    prices = Prices(world, quarter, size)
    by_payment = claim, paid, real * prices.at(claim, paid)
    return ClaimHistories(occurred, reported, size, n_payments, *by_payment, injury, real, prices)


def _sizes(generator: np.random.Generator, count: int, sd: float) -> Floats:
    root = generator.normal(9.5, sd, count)
    while (too_small := (root < _SMALLEST_CLAIM**0.2).nonzero()[0]).size:
        root[too_small] = generator.normal(9.5, sd, too_small.size)
    return root**5


def _settlement_mean(world: World, quarter: Ints, size: Floats) -> Floats:
    mean = _within(6 + 4 * np.log(size / 20_000), 1, 25)
    if not world.shifting:
        return mean
    reformed = np.minimum(0.85, 0.65 + 0.02 * (quarter - world.reform - 1))
    quickening = np.maximum(0.85, 1 - 0.0075 * quarter)
    return mean * np.where((size < 20_000) & (quarter > world.reform), reformed, quickening)


def _payment_counts(generator: np.random.Generator, size: Floats) -> Ints:
    uniform = generator.random(len(size))
    is_small = size <= 7_500
    one_more = (uniform < 1 / 2) | ((uniform < 2 / 3) & ~is_small)
    few = 2 - is_small + one_more
    mean_extra = _within(np.log(size / 15_000), 0, 4)
    many = _MANY_PAYMENTS - 1 + generator.geometric(1 / (1 + mean_extra))
    return np.where(size <= 15_000, few, many)


@kernel
def draw_amounts(
    generator: np.random.Generator, size: Floats1, n_payments: Ints1, early_mean: Floats1
) -> Floats:
    """`(payments,)`, before inflation. A claim's ordinary payments share `early` about evenly.

    Only a claim with many has others, of which the settlement takes the share `settled`.
    """
    many = np.flatnonzero(n_payments >= _MANY_PAYMENTS)
    early, settled = np.ones((2, len(size)))
    for each in many:
        early[each] = draw_beta(generator, beta_with(early_mean[each], 0.20))
    for each in many:
        settled[each] = draw_beta(generator, beta_with(0.9, 0.03))
    amounts = np.empty(n_payments.sum())
    start = 0
    for claim, count in enumerate(n_payments):
        has_many = count >= _MANY_PAYMENTS
        end = start + count - 2 * has_many
        # A claim's only payment is scaled to 1 whatever is drawn, but a Beta cannot have mean 1.
        even = beta_with(early[claim] / max(end - start, 2), 0.10)
        total = 0.0
        for payment in range(start, end):
            amounts[payment] = draw_beta(generator, even)
            total += amounts[payment]
        scale = early[claim] / total
        for payment in range(start, end):
            amounts[payment] = amounts[payment] * scale * size[claim]
        if has_many:
            late = 1 - early[claim]
            amounts[end] = late * settled[claim] * size[claim]
            amounts[end + 1] = (late - late * settled[claim]) * size[claim]
        start += count
    return amounts


@kernel
def _payment_times(
    reported: Floats1,
    settlement: Floats1,
    n_payments: Ints1,
    claims: Indices1,
    gap_scale: Floats1,
    gaps: Floats1,
    last_gaps: Floats1,
) -> Floats:
    """The `gaps` before a claim's payments are stretched to fill its settlement delay.

    Each claim with many payments takes its last gap from `last_gaps`. `gaps` is overwritten.
    """
    clock = gaps
    for payment, claim in enumerate(claims):
        clock[payment] *= gap_scale[claim]
    end = 0
    n_many = 0
    for count in n_payments:
        end += count
        if count >= _MANY_PAYMENTS:
            clock[end - 1] = last_gaps[n_many]
            n_many += 1
    bounds = np.zeros(len(reported) + 1)
    now = 0.0
    for payment, claim in enumerate(claims):
        now += clock[payment]
        clock[payment] = bounds[claim + 1] = now
    for payment, claim in enumerate(claims):
        progress = (clock[payment] - bounds[claim]) / (bounds[claim + 1] - bounds[claim])
        clock[payment] = progress * settlement[claim] + reported[claim]
    return clock


@kernel
def _run_numbers(lengths: Ints1) -> Indices1:
    """The run of each item, for runs that are not empty. `np.repeat` is slow for short ones."""
    numbers = np.zeros(lengths.sum(), np.uint32)
    start = 0
    for length in lengths[:-1]:
        start += length
        numbers[start] = 1
    run = 0
    for item in range(len(numbers)):
        run += numbers[item]
        numbers[item] = run
    return numbers


def _within(values: Floats, low: float, high: float) -> Floats:
    """`clip`, whose own overhead is that of several passes over a portfolio's claims."""
    return np.minimum(np.maximum(values, low), high)
