"""Distributions given by their mean and coefficient of variation (CV)."""

import math
from functools import cache

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints


def weibull(
    generator: np.random.Generator, mean: Floats, cv: float, which: Ints | None = None
) -> Floats:
    """One draw for each mean, or for each of `mean[which]`."""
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
