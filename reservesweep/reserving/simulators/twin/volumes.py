"""How many claims each origin expects, and how well the file's exposures measure that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reservesweep.reserving.arrays import Floats, ratio
from reservesweep.reserving.models.aggregate.counts import Reports

# A slope counts once it is this many standard errors from zero.
SIGNIFICANT = 2.0
_FEWEST_FOR_A_SLOPE = 4


@dataclass(frozen=True)
class Volumes:
    """`claims` and `exposure` are `(origins,)`. `noise` is the S.D. of log exposure."""

    claims: Floats
    exposure: Floats | None
    noise: float

    @classmethod
    def of(cls, reports: Reports, exposure: Floats | None) -> Volumes:
        ultimate = np.nan_to_num(reports.ultimate[0])
        seen = np.nan_to_num(reports.seen[0]).max(axis=1)
        # The file's counts hold Poisson noise, which every replicate will add again.
        line = GrowthLine.through(ultimate, seen)
        claims = line.fitted * ratio(ultimate, line.fitted) ** np.sqrt(line.real_share)
        claims *= ultimate.sum() / claims.sum()
        if exposure is None:
            return cls(claims, None, 0.0)
        usable = (exposure > 0) & (seen > 0)
        frequency = GrowthLine.through(
            ratio(ultimate, np.where(usable, exposure, 0.0)), seen * usable
        )
        measured = np.where(usable, ratio(claims, frequency.fitted), exposure)
        return cls(claims, measured, float(np.sqrt(frequency.variance)))

    def draw_exposure(self, generator: np.random.Generator) -> Floats:
        errors = self.noise * generator.standard_normal(len(self.claims)) - self.noise**2 / 2
        return np.exp(errors) * self.exposure


@dataclass(frozen=True)
class GrowthLine:
    """A steady growth through `(origins,)` values, each of which rests on a Poisson count.

    `variance` is that of their logs around it, beyond what the counts explain, and `real_share`
    says for each value how much of its whole variance that is.
    """

    fitted: Floats
    variance: float
    real_share: Floats

    @classmethod
    def through(cls, values: Floats, counts: Floats) -> GrowthLine:
        used = counts > 0
        if used.sum() < 2:
            return cls(values, 0.0, np.ones(len(values)))
        origin = np.flatnonzero(used)
        logs = np.log(values[used])
        weight = counts[used]
        time = origin - np.average(origin, weights=weight)
        residual = logs - np.average(logs, weights=weight)
        degrees_of_freedom = len(logs) - 1
        spread = weight @ np.square(time)
        slope = weight @ (time * residual) / spread
        if len(logs) >= _FEWEST_FOR_A_SLOPE:
            squares = weight @ np.square(residual - slope * time)
            dispersion = max(squares / (degrees_of_freedom - 1), 1.0)
            if abs(slope) > SIGNIFICANT * np.sqrt(dispersion / spread):
                residual = residual - slope * time
                degrees_of_freedom = degrees_of_freedom - 1
        # DerSimonian and Laird's estimate.
        scale = weight.sum() - np.square(weight).sum() / weight.sum()
        variance = max(float((weight @ np.square(residual) - degrees_of_freedom) / scale), 0.0)
        fitted = np.zeros(len(values))
        fitted[used] = np.exp(logs - residual)
        return cls(fitted, variance, variance * counts / (variance * counts + 1))
