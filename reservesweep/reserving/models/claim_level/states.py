"""`claim-states`: open claims move between bands of amounts, as in a Markov chain.

With one indicator for each state as the terms, the chain's regressions are each state's mean
payment and the shares of its claims that move to each state. The rest of them close.
"""

import math
from functools import cache

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints
from reservesweep.reserving.compiled import Bools1, Floats1, Shorts1, kernel, subroutine
from reservesweep.reserving.models.claim_level.chain import ClaimFeatures, Terms
from reservesweep.reserving.models.claim_level.model import Method, claim_model
from reservesweep.reserving.panel import ClaimsPanel

# Each state borrows from each adjacent one as much as this many claims would tell it.
_PRIOR_CLAIMS = 1.0
_RELATIVITY_BANDS = 3
_BINS = 1024


def state_terms(panel: ClaimsPanel, features: ClaimFeatures, relativity: Floats | None) -> Terms:
    """A state is a band of each of two or three amounts: at most 72 states in all."""
    if len(features.case):
        axes = [(features.case, 8), (features.paid, 3)]
    else:
        axes = [(features.paid_before, 4), (features.paid, 5)]
    state = np.zeros(len(panel.lag), np.uint16)
    shape = []
    for amounts, n_bands in axes:
        _split(state, amounts, band_tops(amounts, panel.is_open, n_bands))
        shape.append(n_bands)
    if relativity is not None:
        (open_rows,) = panel.is_open.nonzero()
        state *= _RELATIVITY_BANDS
        bands = _even_bands(relativity.take(open_rows), _RELATIVITY_BANDS)
        state[open_rows] += bands.astype(np.uint16)
        shape.append(_RELATIVITY_BANDS)
    indicator = panel.is_open.astype(float)
    return Terms(state, indicator[:, np.newaxis], indicator, _penalty(tuple(shape)))


def band_tops(amounts: Floats, is_open: Bools, n_bands: int) -> Floats:
    """The highest amount of each band but the last, among the open claims.

    Bands narrow towards the top, where few claims hold most of the money: of n amounts, rank r has
    the band ⌊n_bands·(1 − √(1 − r/n))⌋. Equal amounts take their lowest rank.
    """
    candidates, places = _around_tops(amounts, is_open, amounts.max(initial=0), n_bands)
    return np.sort(candidates).take(places) if len(candidates) else np.zeros(n_bands - 1)


@kernel
def _around_tops(
    amounts: Floats1, is_open: Bools1, highest: float, n_bands: int
) -> tuple[Floats, Ints]:
    """Some amounts, and the places of the bands' tops among them once they are sorted.

    Sorting all amounts would be slow. A histogram shows which few bins hold the tops.
    """
    bins = np.empty(len(amounts), np.uint16)
    for row in range(len(amounts)):
        share = amounts[row] / highest
        bins[row] = _BINS * math.sqrt(share) if 0 < share <= 1 else 0
    counts = np.zeros(_BINS + 1)
    n_open = 0
    for row in range(len(amounts)):
        counts[bins[row]] += is_open[row]
        n_open += is_open[row]

    places = np.empty(n_bands - 1, np.int64)
    is_kept = np.zeros(_BINS + 1)
    current = 0
    below = left_out = 0.0
    for band in range(1, n_bands if n_open else 0):
        top = _first_rank(band, n_bands, n_open) - 1
        while below + counts[current] <= top:
            below += counts[current]
            left_out += counts[current] * (1 - is_kept[current])
            current += 1
        is_kept[current] = 1
        places[band - 1] = top - left_out

    candidates = np.zeros(len(amounts))
    n_kept = 0
    for row in range(len(amounts)):
        candidates[n_kept] = amounts[row]
        n_kept += is_open[row] & (is_kept[bins[row]] > 0)
    return candidates[:n_kept], places


@subroutine
def _first_rank(band: int, n_bands: int, size: int) -> int:
    above = 1 - band / n_bands
    # The inverse of the formula for a rank's band, which may be out by one through rounding.
    rank = max(math.floor(size * (1 - above * above)) - 1, 0)
    while rank < size and n_bands * (1 - math.sqrt(1 - rank / size)) < band:
        rank += 1
    return rank


@kernel
def _split(state: Shorts1, amounts: Floats1, tops: Floats1) -> None:
    """Split each state into the bands of these amounts."""
    for row in range(len(state)):
        state[row] *= len(tops) + 1
    for top in tops:
        for row in range(len(state)):
            state[row] += amounts[row] > top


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
