"""Claim histories in continuous time, after SynthETIC (Avanzi, Taylor, Wang and Wong 2020).

Time is in quarters from the start of the first year. The constants are SynthETIC's defaults.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from reservesweep.reserving.arrays import (
    Bools,
    Floats,
    Ints,
    given,
    run_numbers,
    run_sums,
    starts_of,
)
from reservesweep.reserving.simulators.lifecycle.world import QUARTERS_A_YEAR, World, price_index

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
    `claim`, `paid` and `amount` are `(payments,)`, ordered by claim and then by time.
    """

    occurred: Floats
    reported: Floats
    size: Floats
    n_payments: Ints
    claim: Ints
    paid: Floats
    amount: Floats
    injury: Bools | None = None

    @property
    def quarter(self) -> Ints:
        """Each claim's quarter of occurrence, from 1."""
        return self.occurred.astype(np.int64) + 1

    @cached_property
    def origin(self) -> Ints:
        return (self.occurred / QUARTERS_A_YEAR).astype(np.int64)

    def lag_of(self, time: Floats, lags: int, claim: Ints | slice = slice(None)) -> Ints:
        """Whatever would happen after the last lag happens in it, so the square holds it all."""
        return np.minimum((time / QUARTERS_A_YEAR).astype(np.int64) - self.origin[claim], lags - 1)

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
    starts = starts_of(n_payments)
    claim = run_numbers(starts)
    lasts = starts[1:] - 1
    (many,) = (n_payments >= _MANY_PAYMENTS).nonzero()
    remainders = lasts.take(many)
    amount = _shares(generator, size, n_payments, claim, many, remainders)
    amount *= size.take(claim)
    paid = _progress(generator, settlement_mean / n_payments, claim, lasts, remainders)
    paid *= settlement.take(claim)
    paid += reported.take(claim)
    if world.has_inflation:
        amount *= price_index(world, quarter, size, claim, paid)
    return ClaimHistories(occurred, reported, size, n_payments, claim, paid, amount, injury)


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


def _shares(
    generator: np.random.Generator,
    size: Floats,
    n_payments: Ints,
    claim: Ints,
    many: Ints,
    remainders: Ints,
) -> Floats:
    """`(payments,)`: each payment's share of its claim.

    `many` lists the claims with many payments, and `remainders` their last payments.
    """
    # The ordinary payments share `early` about evenly; only claims with many have others.
    early = np.ones(len(size))
    early_mean = 1 - np.minimum(0.95, 0.75 + 0.04 * np.log(size.take(many) / 20_000))
    early[many] = drawn = beta(generator, early_mean, cv=0.20)
    late = 1 - drawn
    settlement = late * beta(generator, np.full(len(late), 0.9), cv=0.03)

    shares = np.empty(len(claim))
    settlements = remainders - 1
    shares[settlements] = settlement
    shares[remainders] = late - settlement
    is_ordinary = np.ones(len(claim), dtype=bool)
    is_ordinary[settlements] = is_ordinary[remainders] = False
    n_ordinary = n_payments - 2 * (n_payments >= _MANY_PAYMENTS)
    (ordinary,) = is_ordinary.nonzero()
    payer = claim.take(ordinary)
    # A claim's only payment is scaled to 1 whatever is drawn, but a Beta cannot have mean 1.
    even = beta(generator, early / np.maximum(n_ordinary, 2), cv=0.10, which=payer)
    even *= (early / run_sums(even, n_ordinary)).take(payer)
    shares[ordinary] = even
    return shares


def _progress(
    generator: np.random.Generator, mean_gap: Floats, claim: Ints, lasts: Ints, remainders: Ints
) -> Floats:
    """`(payments,)`: the share of its claim's settlement delay that precedes each payment."""
    gaps = weibull(generator, mean_gap, cv=0.35, which=claim)
    gaps[remainders] = weibull(generator, np.ones(len(remainders)), cv=0.20)
    clock = gaps.cumsum()
    ends = clock.take(lasts)
    starts = np.concatenate([[0.0], ends])[:-1]
    clock -= starts.take(claim)
    clock /= (ends - starts).take(claim)
    return clock


def _within(values: Floats, low: float, high: float) -> Floats:
    """`clip`, whose own overhead is that of several passes over a portfolio's claims."""
    return np.minimum(np.maximum(values, low), high)


def weibull(
    generator: np.random.Generator, mean: Floats, cv: float, which: Ints | None = None
) -> Floats:
    """One draw for each mean, or for each of `mean[which]`. `cv` is the sd over the mean."""
    power = _weibull_power(cv)
    scale = _chosen(mean / math.gamma(1 + power), which)
    draws = generator.standard_exponential(len(scale))
    draws **= power
    draws *= scale
    return draws


def beta(
    generator: np.random.Generator, mean: Floats, cv: float, which: Ints | None = None
) -> Floats:
    """Drawn as `weibull` is. Needs 0 < mean < 1/(1 + cv²)."""
    rest = 1 - mean
    a = rest / cv**2 - mean
    return generator.beta(_chosen(a, which), _chosen(a * rest / mean, which))


def _chosen(values: Floats, which: Ints | None) -> Floats:
    return values if which is None else values.take(which)


@cache
def _weibull_power(cv: float) -> float:
    """1/shape, by bisection on 1 + cv² = Γ(1 + 2/shape)/Γ(1 + 1/shape)², for a CV up to 1."""
    low = 0.0
    high = 1.0
    # Stopping well above rounding error gives the same answer with any maths library.
    for _ in range(32):
        power = (low + high) / 2
        if math.gamma(1 + 2 * power) / math.gamma(1 + power) ** 2 < 1 + cv**2:
            low = power
        else:
            high = power
    return high
