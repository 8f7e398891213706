"""`claim-states`: open claims move between bands of amounts, as in a Markov chain.

With one indicator for each state as the terms, the chain's regressions are each state's mean
payment and the shares of its claims that move to each state. The rest of them close.
"""

import math
from functools import cache

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints
from reservesweep.reserving.compiled import Floats1, Shorts1, kernel
from reservesweep.reserving.models.claim_level.chain import ClaimFeatures, Terms
from reservesweep.reserving.models.claim_level.model import Method, claim_model
from reservesweep.reserving.panel import ClaimsPanel

# Each state borrows from each adjacent one as much as this many claims would tell it.
_PRIOR_CLAIMS = 1.0
_RELATIVITY_BANDS = 3


def state_terms(panel: ClaimsPanel, features: ClaimFeatures, relativity: Floats | None) -> Terms:
    """A state is a band of each of two or three amounts: at most 72 states in all."""
    if len(features.case):
        axes = [(features.case, 8), (features.paid, 3)]
    else:
        axes = [(features.paid_before, 4), (features.paid, 5)]
    (open_rows,) = panel.is_open.nonzero()
    state = np.zeros(len(panel.lag), np.uint16)
    shape = []
    for amounts, n_bands in axes:
        _split_by_rank(state, amounts, np.sort(amounts.take(open_rows)), n_bands)
        shape.append(n_bands)
    if relativity is not None:
        state *= _RELATIVITY_BANDS
        bands = _even_bands(relativity.take(open_rows), _RELATIVITY_BANDS)
        state[open_rows] += bands.astype(np.uint16)
        shape.append(_RELATIVITY_BANDS)
    indicator = panel.is_open.astype(float)
    return Terms(state, indicator[:, np.newaxis], indicator, _penalty(tuple(shape)))


@kernel
def _split_by_rank(state: Shorts1, amounts: Floats1, ordered: Floats1, n_bands: int) -> None:
    """Split each state into bands, which narrow towards the top: few claims hold most of the money.

    Of the open claims' `ordered` amounts, rank r has the band ⌊n·(1 − √(1 − r/size))⌋. Equal
    amounts take their lowest rank, so a band reaches up to the amount of its last rank.
    """
    size = len(ordered)
    for row in range(len(state)):
        state[row] *= n_bands
    for band in range(1, n_bands if size else 0):
        above = 1 - band / n_bands
        # The formula's inverse gives the band's first rank, but for rounding.
        rank = max(int(size * (1 - above * above)) - 1, 0)
        while rank < size and n_bands * (1 - math.sqrt(1 - rank / size)) < band:
            rank += 1
        top_of_lower = ordered[rank - 1]
        for row in range(len(state)):
            state[row] += amounts[row] > top_of_lower


def _even_bands(values: Floats, n_bands: int) -> Ints:
    """Equal values take their middle rank, which always puts two kinds of claim in two bands."""
    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side="right")
    return n_bands * ranks // (2 * len(values))


@cache
def _penalty(shape: tuple[int, ...]) -> Floats:
    """The matrix of Σ (a − b)² over all pairs of adjacent states, with the prior's weight."""
    places = np.indices(shape).reshape(len(shape), -1).T
    adjacent = np.abs(places[:, np.newaxis] - places).sum(axis=-1) == 1
    return np.ascontiguousarray(_PRIOR_CLAIMS * (np.diag(adjacent.sum(axis=1)) - adjacent))


CLAIM_STATES = claim_model(
    "claim-states",
    "Moves each open claim between bands of payments and case reserve until it closes",
    Method(state_terms),
)
