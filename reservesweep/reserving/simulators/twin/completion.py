"""Completing each claim's history with the rest of an older claim's, oldest origin first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reservesweep.reserving.arrays import Floats, Ints, ratio, starts_of
from reservesweep.reserving.simulators.twin.distance import Distance
from reservesweep.reserving.simulators.twin.panel import FilePanel

NOTHING = -1

# Each open claim is completed several times, but less often where there are many.
_MOST_COMPLETIONS = 8
_ENOUGH_IN_ALL = 40_000
# A donor's amounts are scaled to the case reserve of the claim, but by no more than this factor.
_MOST_SCALED = 3.0


@dataclass(frozen=True)
class Completions:
    """Whole histories. `claim` is `(histories,)`, ascending: the file's claim that each begins as.

    `source` and `scale` are `(histories, lags)`: the place in the panel's flattened tables of what
    happens in each lag, or `NOTHING`, and what its amounts are multiplied by.
    """

    claim: Ints
    source: Ints
    scale: NDArray[np.float32]


def complete(distance: Distance, weights: Floats, generator: np.random.Generator) -> Completions:
    """Of two donors that are both near, the one with more of the `weights` is taken more often."""
    panel = distance.panel
    lags = len(panel.layout.lags)
    unfinished = panel.is_open_now & (panel.age < lags)
    times = np.clip(_ENOUGH_IN_ALL // max(unfinished.sum(), 1), 1, _MOST_COMPLETIONS)
    copies = np.where(unfinished, times, 1)
    claim = np.repeat(np.arange(len(panel)), copies)
    first = starts_of(copies)
    own = claim[:, np.newaxis] * lags + np.arange(lags)
    source = np.where(panel.layout.observed[panel.origin[claim]], own, NOTHING)
    scale = np.ones(source.shape, np.float32)

    for age in np.unique(panel.age[panel.age < lags])[::-1]:
        for is_open in (True, False) if panel.has_late_activity else (True,):
            takers = np.flatnonzero((panel.age == age) & (panel.is_open_now == is_open))
            lag, donors = _donors(panel, age, is_open=is_open)
            if not (len(takers) and len(donors)):
                continue
            near = distance.nearest(takers, age - 1, donors, lag).repeat(copies[takers], axis=0)
            donor = _choose(near, weights[near], generator)
            rows = runs(first[takers], copies[takers])
            lender = generator.integers(copies[donor])
            lent = np.s_[first[donor] + lender, lag + 1 : lag + 1 + lags - age]
            source[rows, age:] = source[lent]
            scale[rows, age:] = scale[lent]
            if (case := distance.case) is not None:
                scale[rows, age:] *= _factor(case[claim[rows], age - 1], case[donor, lag])
    return Completions(claim, source, scale)


def runs(starts: Ints, lengths: Ints) -> Ints:
    """The ranges of these `lengths` from these `starts`, one after another."""
    begins = starts_of(lengths)
    return np.repeat(starts - begins[:-1], lengths) + np.arange(begins[-1])


def _factor(own: Floats, theirs: Floats) -> Floats:
    factor = ratio(own, np.where((own > 0) & (theirs > 0), theirs, 0.0), otherwise=1.0)
    return factor.clip(1 / _MOST_SCALED, _MOST_SCALED)[:, np.newaxis]


def _donors(panel: FilePanel, age: int, *, is_open: bool) -> tuple[int, Ints]:
    """The older claims with this status at the same lag, or else at the nearest earlier one."""
    older = np.flatnonzero(panel.age > age)
    for lag in range(age - 1, -1, -1):
        donors = older[(panel.is_open[older, lag] == is_open) & (panel.reported[older] <= lag)]
        if len(donors):
            break
    return lag, donors


def _choose(options: Ints, weights: Floats, generator: np.random.Generator) -> Ints:
    """One from each row, in proportion to the weights."""
    winner = (generator.standard_exponential(options.shape) / weights).argmin(axis=1)
    return options[np.arange(len(options)), winner]
