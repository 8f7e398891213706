"""A reserve and its errors, in total and by origin."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, row_sums
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import NO_DEGREES_OF_FREEDOM, Estimates, Prediction, Remarks
from reservesweep.reserving.models.aggregate.tables import over_lags
from reservesweep.reserving.models.base import Request
from reservesweep.reserving.parameters import Switch

INTERVAL = Switch("interval", True, "work out the MSEP")
NO_INTERVAL = {INTERVAL.name: False}


@dataclass(frozen=True)
class Noise:
    """How payments stray from their `means`, which are `(replicates, origins, lags)`.

    Each `cell` has a variance of its own. An origin's cells are also all multiplied by one random
    factor, whose variance is `origin`, `(replicates,)`: its claims may be dear, or many.
    """

    means: Floats
    cell: Floats
    origin: Floats

    def by_origin(self, weights: Floats | Bools) -> Floats:
        """`(replicates, origins)`: the variance of each origin's Σ weights × payments."""
        apart = over_lags(np.where(weights != 0, self.cell * weights * weights, 0.0))
        return apart + self.origin[:, np.newaxis] * np.square(over_lags(self.means * weights))

    def of_sum(self, weights: Floats) -> Floats:
        return row_sums(self.by_origin(weights))


@dataclass(frozen=True)
class Forecast:
    """`reserve` and `process_var` are `(replicates, origins)`; origins are independent.

    Their estimation errors are not, so `estimation_var` takes an `(origins,)` mask and gives the
    `(replicates,)` variance for those origins together.
    """

    reserve: Floats
    process_var: Floats
    estimation_var: Callable[[Bools], Floats]

    @classmethod
    def of(
        cls, layout: Layout, means: Floats, noise: Noise, estimation_var: Callable[[Bools], Floats]
    ) -> Forecast:
        """`estimation_var` takes a mask of cells here."""
        return cls(
            future_sums(layout, means),
            noise.by_origin(layout.future),
            lambda origins: estimation_var(layout.future & origins[:, np.newaxis]),
        )

    def __add__(self, other: Forecast) -> Forecast:
        """The sum of two parts whose errors are independent."""
        return Forecast(
            self.reserve + other.reserve,
            self.process_var + other.process_var,
            lambda origins: self.estimation_var(origins) + other.estimation_var(origins),
        )

    def estimates(
        self, request: Request, remarks: Remarks, details: Mapping[str, Floats]
    ) -> Estimates:
        alone = np.eye(self.reserve.shape[1], dtype=bool)
        estimation_var = self.estimation_var(np.ones(len(alone), dtype=bool))
        total = Prediction.of(row_sums(self.reserve), row_sums(self.process_var), estimation_var)
        by_origin = None
        if request.by_origin:
            each = np.stack([self.estimation_var(origin) for origin in alone], axis=1)
            by_origin = Prediction.of(self.reserve, self.process_var, each)
        remarks.note(np.isnan(total.msep), NO_DEGREES_OF_FREEDOM)
        return Estimates(total, remarks, details=dict(details), by_origin=by_origin)


def reserves_alone(
    reserve: Floats, request: Request, remarks: Remarks, details: Mapping[str, Floats]
) -> Estimates:
    """Estimates without an MSEP, from `(replicates, origins)` reserves."""

    def alone(reserve: Floats) -> Prediction:
        return replace(Prediction.missing(*reserve.shape), reserve=reserve)

    by_origin = alone(reserve) if request.by_origin else None
    return Estimates(alone(row_sums(reserve)), remarks, details=dict(details), by_origin=by_origin)


def future_sums(layout: Layout, table: Floats) -> Floats:
    """`(replicates, origins)`: the sums over the cells to predict."""
    return over_lags(np.where(layout.future, table, 0.0))
