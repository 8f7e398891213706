"""Our own forecast: a weighted mean of several models, with an error that real outcomes bear out.

    reserve = Σ weight·(member's reserve),   weight ∝ 1 / (member's S.E.)²
    S.E.²   = (a·typical S.E. of a member)² + (b·their disagreement)² + (c·reserve)²

A model's own S.E. leaves out the chance that the model is wrong. The members' disagreement shows
part of that chance, and the last term stands for what they all miss.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints, given, ratio
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.models.aggregate.expected_ratio import CAPE_COD
from reservesweep.reserving.models.aggregate.incurred import INCURRED
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.mack import MACK
from reservesweep.reserving.models.projection import ReserveDraws
from reservesweep.reserving.models.stochastic.meyers import (
    POOR_EFFECTIVE_SIZE,
    POORLY_MIXED,
    csr,
    paid_incurred,
)
from reservesweep.reserving.models.stochastic.simulation import (
    DRAWS,
    Refusal,
    Simulate,
    Simulation,
    fit_each,
)
from reservesweep.reserving.named_arrays import CASE, EXPOSURE
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams

_DRAWS = 5000
# The share of a normal distribution that lies more than one standard deviation below its mean.
_ONE_SD_BELOW = 0.1587
# No member counts as surer than this share of the reserve, so that none takes all the weight.
_SMALLEST_ERROR = 0.01
SPARSE = "some cumulative amounts are not positive, and the interval holds less often on such data"


@dataclass(frozen=True)
class MemberReserve:
    """One model's reserve and standard error: of each origin, and last of their total.

    `payments` gives that reserve by origin and lag.
    """

    reserve: Floats
    error: Floats
    payments: Callable[[], Floats] | None = None


MemberFit = Callable[[Triangle, np.random.Generator], MemberReserve]


def _by_formula(model: Model, triangle: Triangle, generator: np.random.Generator) -> MemberReserve:
    # Not through `fitting`, which would pass a fault in the code off as a member's refusal.
    request = Request(Streams.of(0, "unused", range(1)), by_origin=True, payments=True, tail=False)
    estimates = model.fit(Sample.of(triangle), request, **model.option_values)
    if estimates.diagnostics.failures:
        raise Refusal(estimates.diagnostics.failures[0])
    total = estimates.total
    origins = given(estimates.by_origin)
    if not np.isfinite(total.reserve + total.msep).all():
        raise Refusal("too few amounts are known to estimate its error")
    reserves = np.append(origins.reserve, total.reserve)
    errors = np.sqrt(np.nan_to_num(np.append(origins.msep, total.msep)))
    return MemberReserve(reserves, errors, lambda: given(estimates.payments)[0, :, :-1])


def _by_draws(
    simulate: Simulate, triangle: Triangle, generator: np.random.Generator
) -> MemberReserve:
    """From the middle of the draws, since a lognormal's far tail can decide its mean and S.E."""
    simulation = simulate(triangle, _DRAWS, generator)
    if simulation.details.get("effective_sample_size", np.inf) < POOR_EFFECTIVE_SIZE:
        raise Refusal(POORLY_MIXED)
    draws = np.vstack([simulation.reserves.draws, simulation.reserves.draws.sum(axis=0)])
    low, high = np.quantile(draws, [_ONE_SD_BELOW, 1 - _ONE_SD_BELOW], axis=1)
    # Unlike medians, the means of the draws with the middle half of the totals add up.
    middle = np.argsort(draws[-1], kind="stable")[_DRAWS // 4 : -_DRAWS // 4]
    payments = partial(simulation.reserves.payments, middle)
    return MemberReserve(draws[:, middle].mean(axis=1), (high - low) / 2, payments)


MEMBERS: dict[str, tuple[str | None, MemberFit]] = {
    "mack": (None, partial(_by_formula, MACK)),
    "csr": (None, partial(_by_draws, csr)),
    "cape-cod": (EXPOSURE, partial(_by_formula, CAPE_COD)),
    "incurred": (CASE, partial(_by_formula, INCURRED)),
    "paid-incurred": (CASE, partial(_by_draws, paid_incurred)),
}
"""Each with the array that it needs beside the paid amounts."""


def fit_members(
    triangle: Triangle, generator: np.random.Generator
) -> tuple[dict[str, MemberReserve], dict[str, str]]:
    """The reserves of the members that the data allows, and the reasons of those that refuse."""
    members = {}
    refusals = {}
    for name, (array, fit) in MEMBERS.items():
        if array is None or triangle.has(array):
            try:
                members[name] = fit(triangle, generator)
            except Refusal as reason:
                refusals[name] = str(reason)
    return members, refusals


@dataclass(frozen=True)
class Widening:
    """`own`, `disagreement` and `size` are a, b and c above."""

    own: float
    disagreement: float
    size: float
    skew: float


@dataclass(frozen=True)
class Learned:
    """All that is learned from data."""

    csr_width: float
    """How many times Mack's the S.E. of `csr` usually is. It loses no weight for that."""
    without_cases: Widening
    with_cases: Widening

    def widening(self, members: Iterable[str]) -> Widening:
        has_cases = any(MEMBERS[name][0] == CASE for name in members)
        return self.with_cases if has_cases else self.without_cases


LEARNED = Learned(
    csr_width=1.69,
    without_cases=Widening(own=1.12, disagreement=1.73, size=0.13, skew=0.74),
    with_cases=Widening(own=1.01, disagreement=1.06, size=0.05, skew=0.67),
)
"""From `scripts/learn_blend.py`, on the Schedule P triangles of accident years 1988 to 1997."""


@dataclass(frozen=True)
class Consensus:
    """`weights` is `(members,)`. The rest run like a `MemberReserve`, or over many triangles."""

    weights: Floats
    reserve: Floats
    typical_error: Floats
    disagreement: Floats

    @classmethod
    def of(cls, members: Mapping[str, MemberReserve], csr_width: float) -> "Consensus":
        reserves = np.array([member.reserve for member in members.values()])
        errors = np.array([member.error for member in members.values()])
        errors[np.array(list(members)) == "csr"] /= csr_width
        errors = np.hypot(errors, _SMALLEST_ERROR * np.abs(reserves).mean(axis=0))
        weights = np.square(ratio(errors[:, -1].min(keepdims=True), errors[:, -1], otherwise=1.0))
        weights /= weights.sum()
        reserve = weights @ reserves
        typical = np.prod(errors ** (1 / len(errors)), axis=0)
        return cls(weights, reserve, typical, np.sqrt(weights @ np.square(reserves - reserve)))

    def error(self, widening: Widening) -> Floats:
        return np.sqrt(
            np.square(widening.own * self.typical_error)
            + np.square(widening.disagreement * self.disagreement)
            + np.square(widening.size * self.reserve)
        )

    def deviations(self, widening: Widening, count: int) -> Floats:
        """`(..., count)`: evenly spaced quantiles of the outcome less the reserve.

        They are log-logistic, and lean further to the right the less sure the reserve is.
        """
        error = self.error(widening)[:, np.newaxis]
        lean = widening.skew * ratio(error, np.hypot(error, self.reserve[:, np.newaxis]))
        levels = (np.arange(count) + 0.5) / count
        shape = np.expm1(lean * np.log(levels / (1 - levels)) * np.sqrt(3) / np.pi)
        shape -= shape.mean(axis=1, keepdims=True)
        return error * ratio(shape, shape.std(axis=1, keepdims=True))


def informed(members: Mapping[str, MemberReserve]) -> dict[str, MemberReserve]:
    """Without those that are sure of a reserve of zero, for want of data, unless all are."""
    return {n: x for n, x in members.items() if x.reserve[-1] or x.error[-1]} or dict(members)


def blend(triangle: Triangle, count: int, generator: np.random.Generator) -> Simulation:
    members, refusals = fit_members(triangle, generator)
    if not members:
        raise Refusal(f"none of its members can forecast this; for csr, {refusals['csr']}")
    notes = [f"{name} is left out, as {reason}" for name, reason in refusals.items()]
    if (triangle.cumulative <= 0).any():
        notes.append(SPARSE)
    members = informed(members)
    consensus = Consensus.of(members, LEARNED.csr_width)
    details: dict[str, float] = {}
    for (name, member), weight in zip(members.items(), consensus.weights, strict=True):
        key = name.replace("-", "_")
        details |= {f"{key}_weight": weight, f"{key}_reserve": member.reserve[-1]}

    # Each origin deviates by itself, and then takes its share of what the total still lacks.
    quantiles = consensus.deviations(LEARNED.widening(members), count)
    deviations = generator.permuted(quantiles, axis=1)
    origins = deviations[:-1]
    total = deviations[-1]
    variances = origins.var(axis=1, keepdims=True)
    origins += ratio(variances, variances.sum(keepdims=True)) * (total - origins.sum(axis=0))

    def timing(_: Ints | slice) -> Floats:
        tables = [given(member.payments)() for member in members.values()]
        return np.tensordot(consensus.weights, tables, axes=1)

    draws = consensus.reserve[:-1, np.newaxis] + origins
    return Simulation(ReserveDraws(triangle.layout, draws, timing), notes, details)


BLEND = Model(
    "blend",
    "macro",
    "Recommended for a triangle: several models in one, with an interval set by real outcomes",
    partial(fit_each, blend, frozenset({EXPOSURE, CASE})),
    uses="cases",
    wants=frozenset({EXPOSURE, CASE}),
    options=(DRAWS,),
)
