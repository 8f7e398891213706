"""Fitting twins: what all the twins of a file share, and what each has of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from reservesweep.reserving.arrays import Floats, ratio
from reservesweep.reserving.data import Payments
from reservesweep.reserving.models.aggregate.counts import Reports
from reservesweep.reserving.models.aggregate.finalised import claim_cost_trend
from reservesweep.reserving.models.aggregate.trend import FIT, Trend, calendar_years
from reservesweep.reserving.named_arrays import EXPOSURE
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.twin.completion import complete
from reservesweep.reserving.simulators.twin.distance import Distance, covariate_effects
from reservesweep.reserving.simulators.twin.panel import FilePanel
from reservesweep.reserving.simulators.twin.pool import HistoryPool
from reservesweep.reserving.simulators.twin.volumes import SIGNIFICANT, Volumes
from reservesweep.reserving.streams import Streams

# Twins are kept for later batches up to this many of the file's payments and claim-lags in all.
_ENTRIES_KEPT = 4_000_000


@dataclass(frozen=True, eq=False)
class Twin:
    """One world that the file could have come from. `trend` is the log rate a year."""

    original: Original
    pool: HistoryPool
    trend: float


class Original:
    """The file, and what is measured on it once."""

    def __init__(self, data: Payments) -> None:
        self.data = data
        self.panel = FilePanel.of(data)
        kept = max(_ENTRIES_KEPT // (self.panel.paid.size + len(data)), 1)
        self.twin: Callable[[int], Twin] = lru_cache(maxsize=kept)(self.fit_twin)

    @cached_property
    def triangles(self) -> Sample:
        return self.panel.triangles(np.ones(len(self.panel)))

    @cached_property
    def volumes(self) -> Volumes:
        return Volumes.of(self.triangles.shared(Reports.of), self.data.arrays.get(EXPOSURE))

    @cached_property
    def effects(self) -> Floats:
        return covariate_effects(self.panel)

    @cached_property
    def trend(self) -> float:
        """The log rate a year, or zero if chance could explain it."""
        found = _trend(self.triangles)
        rate = found.rate[0]
        error = np.sqrt(found.variance[0])
        return float(rate) if abs(rate) > SIGNIFICANT * error else 0.0

    def fit_twin(self, seed: int) -> Twin:
        """Rubin's Bayesian bootstrap weights the claims, so no lag loses its last donor."""
        panel = self.panel
        generator = next(Streams.of(seed, "twin", range(1)).generators("fit"))
        weights = generator.standard_exponential(len(panel))
        triangles = panel.triangles(weights)
        trend = self.trend and float(np.nan_to_num(_trend(triangles).rate[0], nan=self.trend))
        prices = np.exp(trend * calendar_years(panel.layout))
        distance = Distance.of(panel, prices, self.effects, generator)
        done = complete(distance, weights, generator)
        weights = weights * _for_unreported(triangles)[panel.reported]
        return Twin(self, HistoryPool.of(panel, done, prices, distance.groups(), weights), trend)


def _trend(triangles: Sample) -> Trend:
    with np.errstate(all="ignore"):
        return claim_cost_trend(triangles, FIT)


def _for_unreported(triangles: Sample) -> Floats:
    """`(lags,)`: how many claims one stands for, as only the older origins show its report lag."""
    ultimate = np.nan_to_num(triangles.shared(Reports.of).ultimate[0])
    showing = (ultimate[:, np.newaxis] * triangles.layout.observed).sum(axis=0)
    return ratio(ultimate.sum(), showing)
