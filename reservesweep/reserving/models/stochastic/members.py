"""The models that `blend` combines, and what each of them says of one triangle."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from reservesweep.reserving.arrays import Floats, given
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.models.aggregate.expected_ratio import CAPE_COD
from reservesweep.reserving.models.aggregate.incurred import INCURRED
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.mack import MACK
from reservesweep.reserving.models.stochastic.forecast import Forecaster, Refusal
from reservesweep.reserving.models.stochastic.meyers import (
    POOR_EFFECTIVE_SIZE,
    POORLY_MIXED,
    csr,
    paid_incurred,
)
from reservesweep.reserving.named_arrays import CASE, EXPOSURE
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams

_DRAWS = 5000
# The share of a normal distribution that lies more than one standard deviation below its mean.
_ONE_SD_BELOW = 0.1587


@dataclass(frozen=True)
class Opinion:
    """One model's reserve and standard error: of each origin, and last of their total.

    `payments` gives that reserve by origin and lag.
    """

    reserve: Floats
    error: Floats
    payments: Callable[[], Floats] | None = None


Member = Callable[[Triangle, np.random.Generator], Opinion]


def _by_formula(model: Model, triangle: Triangle, generator: np.random.Generator) -> Opinion:
    # Not through `fitting`, which would pass a fault in the code off as a member's refusal.
    request = Request(Streams.of(0, "unused", range(1)), by_origin=True, payments=True, tail=False)
    estimates = model.fit(Sample.of(triangle), request, **model.option_values)
    if estimates.remarks.failures:
        raise Refusal(estimates.remarks.failures[0])
    total, origins = estimates.total, given(estimates.by_origin)
    if not np.isfinite(total.reserve + total.msep).all():
        raise Refusal("too few amounts are known to estimate its error")
    reserves = np.append(origins.reserve, total.reserve)
    errors = np.sqrt(np.nan_to_num(np.append(origins.msep, total.msep)))
    return Opinion(reserves, errors, lambda: given(estimates.payments)[0, :, :-1])


def _by_draws(
    forecaster: Forecaster, triangle: Triangle, generator: np.random.Generator
) -> Opinion:
    """From the middle of the draws, since a lognormal's far tail can decide its mean and S.E."""
    forecast = forecaster(triangle, _DRAWS, generator)
    if forecast.details.get("effective_sample_size", np.inf) < POOR_EFFECTIVE_SIZE:
        raise Refusal(POORLY_MIXED)
    draws = np.vstack([forecast.reserves.draws, forecast.reserves.draws.sum(axis=0)])
    low, high = np.quantile(draws, [_ONE_SD_BELOW, 1 - _ONE_SD_BELOW], axis=1)
    # Unlike medians, the means of the draws with the middle half of the totals add up.
    middle = np.argsort(draws[-1], kind="stable")[_DRAWS // 4 : -_DRAWS // 4]
    payments = partial(forecast.reserves.payments, middle)
    return Opinion(draws[:, middle].mean(axis=1), (high - low) / 2, payments)


MEMBERS: dict[str, tuple[str | None, Member]] = {
    "mack": (None, partial(_by_formula, MACK)),
    "csr": (None, partial(_by_draws, csr)),
    "cape-cod": (EXPOSURE, partial(_by_formula, CAPE_COD)),
    "incurred": (CASE, partial(_by_formula, INCURRED)),
    "paid-incurred": (CASE, partial(_by_draws, paid_incurred)),
}
"""Each with the array that it needs beside the paid amounts."""


def consult(
    triangle: Triangle, generator: np.random.Generator
) -> tuple[dict[str, Opinion], dict[str, str]]:
    """The opinions of the members that the data allows, and the reasons of those that refuse."""
    opinions, refusals = {}, {}
    for name, (array, member) in MEMBERS.items():
        if array is None or triangle.has(array):
            try:
                opinions[name] = member(triangle, generator)
            except Refusal as reason:
                refusals[name] = str(reason)
    return opinions, refusals
