"""Whether a surface fits: tests on worlds that it has not seen, and a search for cliffs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from reservesweep.analysis.surfaces.observations import Sums
from reservesweep.analysis.surfaces.regression import Units, log_least_squares
from reservesweep.analysis.surfaces.space import Space, Term
from reservesweep.reserving.arrays import Bools, Floats

_FALSE_ALARMS = 0.001
_FALSE_CLIFFS = 0.01
# Neighbouring places nearly repeat each other's test, so a scan is worth about this many.
_TESTS_A_SCAN = 100
_MOST_PLACES = 2048
_PLAUSIBLE = 7.35
"""The 95% point of the likelihood ratio for a threshold: Hansen (2000), table 1."""
_FEWEST_BESIDE_A_CLIFF = 8
_SMALLEST_JUMP = 0.2
"""In the log of a squared error: 10% of the error."""


@dataclass(frozen=True)
class HeldOut:
    """Residuals in logs at each world, from a fit to the other worlds.

    Each world's replicates are split in two halves, so that what they share can be told from
    their noise. `residuals` and `is_usable` are `(halves, worlds, responses)`.
    """

    residuals: Floats
    is_usable: Bools
    terms: int

    @classmethod
    def of(cls, design: Floats, sums: Sums) -> HeldOut:
        worlds, _, halves, responses = sums.count.shape
        residuals = np.zeros((halves, worlds, responses))
        is_usable = np.zeros(residuals.shape, bool)
        for half in range(halves):
            _, typical, count = sums.half(half).averages(1)
            # Unweighted, so that both halves have the same leverages.
            fit = log_least_squares(design, typical, count.clip(max=1))
            room = 1 - fit.leverages()
            is_usable[half] = (fit.weights > 0) & (room > 0.05)
            residuals[half] = np.where(is_usable[half], fit.residuals / room.clip(0.05), 0.0)
        return cls(residuals, is_usable, design.shape[1])

    def misfit(self, contrast: Floats) -> float:
        """The S.D. of what the surface misses beyond the noise, or 0 if chance explains it."""
        from scipy.special import fdtrc

        usable = self.is_usable[:, :, contrast != 0].all(axis=(0, 2))
        if (degrees_of_freedom := int(usable.sum()) - self.terms) < 1:
            return 0.0
        first, second = (self.residuals @ contrast)[:, usable]
        shared = np.square(first + second).mean() / 4
        noise = np.square(first - second).mean() / 4
        chance = fdtrc(degrees_of_freedom, degrees_of_freedom, shared / max(noise, 1e-20))
        return math.sqrt(shared - noise) if chance < _FALSE_ALARMS else 0.0


@dataclass(frozen=True)
class Cliff:
    """A jump in a response, most likely between the neighbouring values `below` and `above`.

    `low` and `high` are the ends of a 95% interval for its place.
    """

    response: int
    parameter: str
    below: float
    above: float
    low: float
    high: float
    z: float


def plainest_cliff(space: Space, terms: Sequence[Term], units: Units) -> Cliff | None:
    """The step that the terms lack most clearly, if it is large and chance cannot explain it."""
    axes = [axis for axis in space.axes if not axis.is_listed]
    if not axes:
        return None
    fit = log_least_squares(units.spread(space.design(terms)), units.typical, units.count)
    scores = fit.weights * fit.residuals
    # The columns of an orthonormal design give a step's projection as running sums.
    gram, turn = np.linalg.eigh(fit.design.T @ fit.design)
    is_kept = gram > 1e-9 * gram[-1]
    orthonormal = fit.design @ (turn[:, is_kept] / np.sqrt(gram[is_kept]))
    weights = fit.weights.mean(axis=0)
    del fit
    cliffs: list[Cliff] = []
    for axis in axes:
        values = units.spread(np.array(space.columns[axis.name], float))
        cliffs += _steps(axis.name, values, orthonormal, scores, weights)
    tests = len(axes) * scores.shape[1] * _TESTS_A_SCAN
    threshold = NormalDist().inv_cdf(1 - _FALSE_CLIFFS / (2 * tests))
    return max((x for x in cliffs if x.z > threshold), key=lambda x: x.z, default=None)


def _steps(
    parameter: str, values: Floats, orthonormal: Floats, scores: Floats, weights: Floats
) -> Iterator[Cliff]:
    """For each response, the place where a step would explain most, with its sandwich z."""
    order = np.argsort(values, kind="stable")
    values = values[order]
    edge = max(_FEWEST_BESIDE_A_CLIFF, len(values) // 50)
    places = np.flatnonzero(np.diff(values) > 0)
    places = places[(places >= edge) & (places < len(values) - edge)]
    places = places[:: max(1, len(places) // _MOST_PLACES)]
    if not len(places):
        return
    starts = np.concatenate([[0], places + 1])
    stretches = [np.add.reduceat(column[order], starts) for column in orthonormal.T]
    projections = np.column_stack(stretches).cumsum(axis=0)[:-1]
    sizes = (places + 1 - np.square(projections).sum(axis=1)).clip(1)
    sums = scores[order].cumsum(axis=0)[places]
    for response, explained in enumerate((np.square(sums) / sizes[:, None]).T):
        best = explained.argmax()
        step = (np.arange(len(values)) <= places[best]) - (orthonormal @ projections[best])[order]
        total = abs(sums[best, response])
        if total > _SMALLEST_JUMP * sizes[best] * weights[response]:
            z = total / np.linalg.norm(step * scores[order, response])
            variance = np.square(scores[:, response]).mean()
            plausible = np.flatnonzero(explained >= explained[best] - _PLAUSIBLE * variance)
            after = places[min(plausible[-1] + 1, len(places) - 1)] + 1
            ends = [places[best], places[best] + 1, places[max(plausible[0] - 1, 0)], after]
            below, above, low, high = values[ends].tolist()
            yield Cliff(response, parameter, below, above, low, high, float(z))
