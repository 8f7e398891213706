"""`claim-states`: open claims move between bands of amounts, as in a Markov chain.

With one indicator for each state as the terms, the chain's regressions are each state's mean
payment and the shares of its claims that move to each state. The rest of them close.
"""

import math
from bisect import bisect_left
from functools import cache
from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Column, Floats
from reservesweep.reserving.models.claim_level.fit import Method
from reservesweep.reserving.models.claim_level.model import claim_model
from reservesweep.reserving.models.claim_level.positions import Positions
from reservesweep.reserving.models.claim_level.terms import Indicators, Terms

# Each state borrows from each adjacent one as much as this many claims would tell it.
_PRIOR_CLAIMS = 1.0


class _Axis(NamedTuple):
    bands: Column
    n_bands: int


def state_terms(positions: Positions) -> Terms:
    """A state is a band of each of two or three amounts: at most 72 states in all."""
    if positions.case is None:
        axes = [_narrowing_bands(positions.earlier, 4), _narrowing_bands(positions.latest, 5)]
    else:
        axes = [_narrowing_bands(positions.case, 8), _narrowing_bands(positions.latest, 3)]
    if positions.relativity is not None:
        axes.append(_even_bands(positions.relativity, 3))
    bands, shape = zip(*axes, strict=True)
    penalty = _PRIOR_CLAIMS * _differences(shape)
    state = np.ravel_multi_index(bands, shape)
    return Terms(Indicators(state, len(penalty)), np.ones(len(state)), penalty)


def _narrowing_bands(amounts: Floats, count: int) -> _Axis:
    """Bands by rank that narrow towards the top, where few claims hold most of the money."""
    # Equal amounts take their lowest rank, so each band reaches up to the amount of its last rank.
    tops = np.append(-np.inf, np.sort(amounts))[_band_ends(len(amounts), count)]
    return _Axis((amounts > tops[:, np.newaxis]).sum(axis=0, dtype=np.int8), count)


def _band_ends(size: int, count: int) -> list[int]:
    def band(rank: int) -> int:
        return int(count * (1 - math.sqrt(1 - rank / size)))

    return [bisect_left(range(size), each, key=band) for each in range(1, count)]


def _even_bands(values: Floats, count: int) -> _Axis:
    """Equal values take their middle rank, which always puts two kinds of claim in two bands."""
    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side="right")
    return _Axis(count * ranks // (2 * len(values)), count)


@cache
def _differences(shape: tuple[int, ...]) -> Floats:
    """The matrix of Σ (a − b)² over all pairs of adjacent states."""
    places = np.indices(shape).reshape(len(shape), -1).T
    adjacent = np.abs(places[:, np.newaxis] - places).sum(axis=-1) == 1
    return np.diag(adjacent.sum(axis=1)) - adjacent.astype(float)


CLAIM_STATES = claim_model(
    "claim-states",
    "Moves each open claim between bands of payments and case reserve until it closes",
    Method(state_terms),
)
