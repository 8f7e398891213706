"""What a model says of the future, and the one way from there to its estimates.

A model gives its expected payments, cell by cell: as a `Projection` with formulas for its errors,
or as `ReserveDraws`. Its reserve, its results by origin and the part that falls in the cells asked
for (`layout.future`) all follow here.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, leading_sum, ratio
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import (
    NO_DEGREES_OF_FREEDOM,
    Diagnostics,
    Estimates,
    Prediction,
)
from reservesweep.reserving.models.base import Request
from reservesweep.reserving.parameters import Switch

INTERVAL = Switch("interval", True, "work out the MSEP")
"""The option of a model whose variances cost much more than its payments."""
NO_INTERVAL = {INTERVAL.name: False}


@dataclass(frozen=True)
class Variances:
    """The two parts of the MSEP of what is paid in the cells asked for.

    `process` is `(replicates, origins)`, since origins pay independently. They share their
    estimation errors, so `estimation` takes an `(origins,)` mask and gives the `(replicates,)`
    variance of those origins' reserves together. A sweep calls it once, for all origins.
    """

    process: Floats
    estimation: Callable[[Bools], Floats]

    @classmethod
    def of_total_and_origins(cls, process: Floats, total: Floats, each: Floats) -> Variances:
        """From the estimation variances of the total, and of `each` origin by itself."""
        return cls(process, lambda origins: total if origins.all() else each[:, origins.argmax()])

    def __add__(self, other: Variances) -> Variances:
        """Of the sum of two independent errors."""
        return Variances(
            self.process + other.process,
            lambda origins: self.estimation(origins) + other.estimation(origins),
        )


@dataclass(frozen=True)
class Tail:
    """The `(replicates, origins)` payments expected after the last lag.

    `variances` are those of the whole reserve with its tail: money that comes late is missing from
    the triangle, so the two errors are not independent.
    """

    payments: Floats
    variances: Variances | None = None


@dataclass(frozen=True, eq=False)
class Projection:
    """Expected payments, `(replicates, origins, lags)`. Cells not asked for may hold anything.

    Without `variances` there is no MSEP. Models may share a projection, which is summed only once.
    """

    layout: Layout
    payments: Floats
    variances: Variances | None = None
    tail: Tail | None = None

    @cached_property
    def reserves(self) -> Floats:
        """`(replicates, origins)`, without the tail."""
        return future_sums(self.layout, self.payments)

    @cached_property
    def total(self) -> Prediction:
        """Without the tail."""
        return _total(self.reserves, self.variances)

    def estimates(
        self,
        request: Request,
        diagnostics: Diagnostics,
        *,
        details: Mapping[str, Floats] | None = None,
        dispersion: Floats | None = None,
    ) -> Estimates:
        """A `dispersion`, `(replicates,)`, multiplies the variances."""
        tail = self.tail if request.tail else None
        if tail is None:
            reserves = self.reserves
            variances = self.variances
            total = self.total
        else:
            reserves = self.reserves + tail.payments
            variances = tail.variances
            total = _total(reserves, variances)
        by_origin = _by_origin(reserves, variances) if request.by_origin else None
        diagnostics = diagnostics.copy()
        if dispersion is not None:
            diagnostics.note(np.isnan(dispersion), NO_DEGREES_OF_FREEDOM)
            total = total.scaled(dispersion)
            by_origin = by_origin and by_origin.scaled(dispersion)
        payments = _asked_for(self.layout, self.payments, tail) if request.payments else None
        return Estimates(
            total, diagnostics, dispersion, dict(details or {}), by_origin, payments=payments
        )


@dataclass(frozen=True, eq=False)
class ReserveDraws:
    """One replicate's `draws`, `(origins, draws)`, of what is paid in the cells asked for.

    `timing` takes a selection of the draws, and gives their mean payments by origin and lag. It is
    called only where a table is asked for. `means` are the draws without their process noise, if
    the model can tell the two apart.
    """

    layout: Layout
    draws: Floats
    timing: Callable[[Ints | slice], Floats]
    means: Floats | None = None

    @classmethod
    def of_nothing(cls, layout: Layout, count: int) -> ReserveDraws:
        zeros = np.zeros((len(layout.origins), count))
        return cls(layout, zeros, lambda _: np.zeros(layout.shape), zeros)

    def payments(self, selection: Ints | slice = slice(None)) -> Floats:
        """`(origins, lags)`, summing to these draws' means.

        Noise that the `timing` leaves out is shared among an origin's cells by their size.
        """
        table = np.where(self.layout.future, self.timing(selection), 0.0)
        noise = self.draws[:, selection].mean(axis=1) - table.sum(axis=1)
        sizes = np.where(table.any(axis=1, keepdims=True), np.abs(table), self.layout.future)
        return table + sizes * ratio(noise, sizes.sum(axis=1))[:, np.newaxis]

    def estimates(self, request: Request) -> Estimates:
        """The reserve and its MSEP are the draws' mean and variance."""
        totals = self.draws.sum(axis=0)
        total_means = None if self.means is None else self.means.sum(axis=0)
        payments = None
        if request.payments:
            payments = _asked_for(self.layout, self.payments()[np.newaxis], tail=None)
        return Estimates(
            _moments(totals, total_means),
            by_origin=_moments(self.draws, self.means) if request.by_origin else None,
            draws=totals[np.newaxis],
            origin_draws=self.draws[np.newaxis] if request.by_origin else None,
            payments=payments,
        )


def future_sums(layout: Layout, table: Floats) -> Floats:
    """`(replicates, origins)`: a table's sums over the cells asked for."""
    # Lag by lag, so that the rounding depends neither on the batch nor on the order in memory.
    sums = np.zeros((layout.shape[0], len(table)))
    for values, origins in zip(table.T, _future_origins(layout), strict=True):
        sums[origins] += values[origins]
    return sums.T


@lru_cache(maxsize=4)
def _future_origins(layout: Layout) -> list[slice | Ints]:
    """For each lag, the origins asked for: as a slice where they are one run, which is faster."""
    each = [np.flatnonzero(asked) for asked in layout.future.T]
    return [slice(x[0], x[-1] + 1) if len(x) and x[-1] - x[0] < len(x) else x for x in each]


def _total(reserves: Floats, variances: Variances | None) -> Prediction:
    if variances is None:
        return Prediction.without_msep(leading_sum(reserves.T))
    estimation = variances.estimation(np.ones(reserves.shape[1], dtype=bool))
    return Prediction.of(leading_sum(reserves.T), leading_sum(variances.process.T), estimation)


def _by_origin(reserves: Floats, variances: Variances | None) -> Prediction:
    if variances is None:
        return Prediction.without_msep(reserves)
    each_alone = np.eye(reserves.shape[1], dtype=bool)
    estimation = np.stack([variances.estimation(origin) for origin in each_alone], axis=1)
    return Prediction.of(reserves, variances.process, estimation)


def _moments(draws: Floats, means: Floats | None) -> Prediction:
    """Of one replicate, from `(..., draws)`."""
    reserve = draws[np.newaxis].mean(axis=-1)
    msep = draws[np.newaxis].var(axis=-1)
    process = np.minimum(msep, np.nan if means is None else (draws - means).var(axis=-1))
    return Prediction(reserve, process, msep - process, msep)


def _asked_for(layout: Layout, payments: Floats, tail: Tail | None) -> Floats:
    """The table of `Estimates.payments`."""
    table = np.zeros((len(payments), layout.shape[0], layout.shape[1] + 1))
    table[..., :-1] = np.where(layout.future, payments, 0.0)
    if tail is not None:
        table[..., -1] = tail.payments
    return table
