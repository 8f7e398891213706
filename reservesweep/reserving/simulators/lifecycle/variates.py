"""Weibull and Beta draws, given by their mean and `cv`, the standard deviation over the mean."""

import math
from functools import cache

from numpy.random import Generator

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.compiled import subroutine

Gamma = tuple[float, float]
"""Marsaglia and Tsang's d and c, for one shape."""


def weibull(generator: Generator, mean: Floats, cv: float) -> Floats:
    """One draw for each mean."""
    return unit_weibull(generator, len(mean), cv) * weibull_scale(mean, cv)


def unit_weibull(generator: Generator, count: int, cv: float) -> Floats:
    """With a scale of 1."""
    draws = generator.standard_exponential(count)
    draws **= _weibull_power(cv)
    return draws


def weibull_scale(mean: Floats, cv: float) -> Floats:
    return mean / math.gamma(1 + _weibull_power(cv))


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


@subroutine
def beta_with(mean: float, cv: float) -> tuple[Gamma, Gamma]:
    """The distribution, for `draw_beta`. Both of its shapes must exceed 1."""
    rest = 1 - mean
    a = rest / cv**2 - mean
    return _gamma_with(a), _gamma_with(a * rest / mean)


@subroutine
def draw_beta(generator: Generator, beta: tuple[Gamma, Gamma]) -> float:
    """What `generator.beta` draws, in half of its time."""
    first = _draw_gamma(generator, beta[0])
    return first / (first + _draw_gamma(generator, beta[1]))


@subroutine
def _gamma_with(shape: float) -> Gamma:
    d = shape - 1 / 3
    return d, 1 / math.sqrt(9 * d)


@subroutine
def _draw_gamma(generator: Generator, gamma: Gamma) -> float:
    """Marsaglia and Tsang (2000), A simple method for generating gamma variables."""
    d, c = gamma
    while True:
        normal = generator.standard_normal()
        root = 1 + c * normal
        if root <= 0:
            continue
        cube = root * root * root
        square = normal * normal
        uniform = generator.random()
        is_squeezed = uniform < 1 - 0.0331 * square * square
        if is_squeezed or math.log(uniform) < square / 2 + d * (1 - cube + math.log(cube)):
            return d * cube
