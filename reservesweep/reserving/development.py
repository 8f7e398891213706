"""How a triangle has developed, as a reviewer checks it: link ratios, factors and residuals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, ratio
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.earlier import periods_elapsed
from reservesweep.reserving.models.factors import FactorRule, known_steps
from reservesweep.reserving.models.tails import TailCurve
from reservesweep.reserving.sample import Sample

_LATER_YEARS = 10


@dataclass(frozen=True)
class Development:
    """Of the chain ladder. Tables are `(origins, steps)`, and step k leads from lag k to k + 1.

    `used` marks the link ratios that the `factors` rest on. `residuals` are Mack's, in standard
    deviations, of the ratios that are used, where their own spread gave σ.
    `later_factors` carry on along the tail's curve. `periods_ago` is how long before the valuation
    each step ended.
    """

    link_ratios: Floats
    used: Bools
    factors: Floats
    sigmas: Floats
    residuals: Floats
    later_factors: Floats
    periods_ago: Ints

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, triangle: Triangle, rule: FactorRule) -> Development:
        layout = triangle.layout
        curve = TailCurve(Sample.of(triangle), rule)
        steps = known_steps(layout)[:, 1:]
        before = curve.factors.cumulative[:, :-1, 0]
        link_ratios = np.where(steps, curve.factors.link_ratios[:, 1:, 0], np.nan)
        used = curve.factors.used[:, 1:, 0]
        is_defined = used.any(axis=0) & ~curve.factors.is_undefined[1:, 0]
        factors = np.where(is_defined, curve.factors.values[1:, 0], np.nan)
        sigmas = np.sqrt(curve.factors.sigma2[1:, 0])
        deviations = sigmas * np.abs(before) ** (rule.power / 2)
        residuals = ratio((link_ratios - factors) * before, deviations, otherwise=np.nan)
        residuals[~used] = np.nan
        residuals[:, (used & (before != 0)).sum(axis=0) < 2] = np.nan
        later = 1 + curve.growth[: _LATER_YEARS * layout.periods_per_year + 1, 0]
        ago = periods_elapsed(layout)[:, np.newaxis] - np.arange(2, len(layout.lags) + 1)
        return cls(link_ratios, used, factors, sigmas, residuals, later[1:] / later[:-1], ago)

    @property
    def to_last_lag(self) -> Floats:
        """`(steps,)`: the product of the factors from each step on."""
        return np.cumprod(self.factors[::-1], dtype=np.float64)[::-1]
