"""The past that the claim-level models learn from: which cells count, and which lags lend.

A *transition* is what happens in one lag to a claim that was open at its start. An *entrant* is
paid or open in a lag without having been so: it is new, reopened, or paid after its closure.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats
from reservesweep.reserving.compiled import Bools2, Floats1, Floats2, Indices1, kernel, subroutine
from reservesweep.reserving.data import Layout
from reservesweep.reserving.models.aggregate.tables import on_the_date
from reservesweep.reserving.named_arrays import CLOSED_COUNT, REPORTED_COUNT
from reservesweep.reserving.panel import ClaimsPanel, panels
from reservesweep.reserving.sample import Sample

# A lag with fewer transitions to learn from makes up the number from the nearest lags.
_FEWEST_TRANSITIONS = 30


class Experience(NamedTuple):
    """Of one portfolio."""

    transitions: Indices1
    """The rows from which known transitions start. Each ends in the next row."""
    entrants: Indices1
    """The rows in which claims enter, in the cells where all entrants are known."""
    open_today: Indices1
    """The latest rows of the claims that are open on the valuation date."""
    lent: Floats2
    """`(lags, lags)`: the weight that each lag's regression gives to each lag's transitions."""
    payment_scale: Floats1
    """`(lags,)`: what each regression multiplies their payments by."""
    n_claims: Floats1
    """`(origins,)`: the claims expected to be reported by the last lag."""
    entrant_base: Floats1
    """`(lags,)`: the `n_claims` of the origins in which the entrants were seen."""


class ClaimCounts(NamedTuple):
    """Numbers of claims, each `(replicates, origins, lags)`. The last two are of open claims."""

    reports: Floats
    open: Floats
    without_case: Floats
    with_zero_case: Floats


def claim_counts(sample: Sample) -> ClaimCounts:
    """For `sample.shared`. The triangles of counts follow from these at no further cost."""
    tables = np.array([_count(panel) for panel in sample.shared(panels)])
    counts = ClaimCounts(*tables.swapaxes(0, 1).copy())
    # Where earlier payments are unknown, so are the claims that came and went with them.
    unknown = np.isnan(sample.layout.carried)
    sample.supply(REPORTED_COUNT, np.where(unknown, np.nan, counts.reports.cumsum(axis=-1)))
    sample.supply(CLOSED_COUNT, sample.array(REPORTED_COUNT) - counts.open)
    return counts


def has_case_history(layout: Layout, counts: ClaimCounts) -> Bools:
    """`(replicates,)`: whether case reserves are known today, and long enough for every lag."""
    described = _described(counts)
    is_learnt = _with_transitions(layout, described).any(axis=1) == layout.observed.any(axis=0)
    is_known_today = described[:, on_the_date(layout)].all(axis=1)
    has_amounts = counts.without_case + counts.with_zero_case < counts.open
    history: Bools = has_amounts.any(axis=(1, 2)) & is_learnt[:, 1:].all(axis=1)
    return history & is_known_today


def experiences(sample: Sample, uses_cases: Bools, n_claims: Floats) -> list[Experience]:
    """Each replicate's. `uses_cases` is `(replicates,)`, and `n_claims` `(replicates, origins)`."""
    layout = sample.layout
    described = _described(sample.shared(claim_counts)) | ~uses_cases[:, np.newaxis, np.newaxis]
    has_transitions = np.ascontiguousarray(_with_transitions(layout, described))
    is_complete = (on_the_date(layout) & ~np.isnan(layout.carried)).any(axis=1, keepdims=True)
    has_entrants = np.ascontiguousarray(described & layout.observed & is_complete)
    has_entrants[..., 0] = False
    each = zip(sample.shared(panels), has_transitions, has_entrants, n_claims, strict=True)
    return [_experience(*replicate) for replicate in each]


def _described(counts: ClaimCounts) -> Bools:
    """False in the cells where claims are open and none has a known case reserve."""
    described: Bools = (counts.open == 0) | (counts.without_case < counts.open)
    return described


def _with_transitions(layout: Layout, described: Bools) -> Bools:
    known = described & layout.observed
    known[..., 0] = False
    known[..., 1:] &= described[..., :-1]
    return known


@kernel
def _count(panel: ClaimsPanel) -> Floats:
    """`(4, origins, lags)`: the tables of `ClaimCounts`."""
    counts = np.zeros((4, len(panel.ages), panel.lags))
    for claim in range(len(panel.reported)):
        counts[0, panel.origin[panel.first_row[claim]], panel.reported[claim]] += 1
    for row in range(len(panel.lag)):
        counts[1, panel.origin[row], panel.lag[row]] += panel.is_open[row]
    for row in range(len(panel.case)):
        if panel.is_open[row] & (not abs(panel.case[row]) > 0):
            table = 3 if panel.case[row] == 0 else 2
            counts[table, panel.origin[row], panel.lag[row]] += 1
    return counts


@kernel
def _experience(
    panel: ClaimsPanel, has_transitions: Bools2, has_entrants: Bools2, n_claims: Floats1
) -> Experience:
    """The masks are `(origins, lags)`: the cells in which those are known, with their terms."""
    n_rows = len(panel.lag)
    transitions = np.empty(n_rows, np.uint32)
    entrants = np.empty(n_rows, np.uint32)
    open_today = np.empty(n_rows, np.uint32)
    n_transitions = n_entrants = n_open = n_outlasting = 0
    for row in range(n_rows):
        origin = panel.origin[row]
        lag = panel.lag[row]
        # A row is written to each list and kept only where it belongs, which needs no branch.
        transitions[n_transitions] = row - 1
        entrants[n_entrants] = row
        open_today[n_open] = row
        n_transitions += panel.was_open[row] & has_transitions[origin, lag]
        n_entrants += ~panel.was_open[row] & has_entrants[origin, lag]
        n_open += panel.is_open[row] & (lag == panel.ages[origin] - 1)
        n_outlasting += panel.is_open[row] & (lag == panel.lags - 1)

    endings = np.zeros((panel.lags, 2))
    for row in transitions[:n_transitions]:
        endings[panel.lag[row + 1], 1 * panel.is_open[row + 1]] += 1
    lent, payment_scale = _borrow(endings, n_outlasting == 0)

    entrant_base = np.zeros(panel.lags)
    for origin in range(len(n_claims)):
        for lag in range(panel.lags):
            entrant_base[lag] += n_claims[origin] * has_entrants[origin, lag]
    rows = transitions[:n_transitions], entrants[:n_entrants], open_today[:n_open]
    return Experience(*rows, lent, payment_scale, n_claims, entrant_base)


@subroutine
def _borrow(endings: Floats2, ends_run_off: bool) -> tuple[Floats, Floats]:
    """`lent` and `payment_scale`, from each lag's transitions that end closed, and open."""
    lags = len(endings)
    followed = np.zeros(lags)
    for lag in range(lags):
        followed[lag] = endings[lag, 0] + endings[lag, 1]
    last = lags - 1
    # A last lag that closes every claim tells nothing about the lags before it.
    last_lender = last - 1 if ends_run_off else last
    lent = np.zeros((lags, lags))
    payment_scale = np.zeros(lags)
    for lag in range(1, lags):
        payment_scale[lag] = 1.0
        lent[lag, lag] = followed[lag] > 0
        wanted = _FEWEST_TRANSITIONS - followed[lag]
        distance = 1
        while wanted > 0 and distance < lags:
            earlier = followed[lag - distance] if lag - distance > 0 else 0.0
            later = followed[lag + distance] if lag + distance <= last_lender else 0.0
            weight = min(1.0, wanted / (earlier + later))
            if earlier:
                lent[lag, lag - distance] = weight
            if later:
                lent[lag, lag + distance] = weight
            wanted -= earlier + later
            distance += 1

    n_followed = n_closed = 0.0
    for other in range(lags):
        n_followed += lent[last, other] * followed[other]
        n_closed += lent[last, other] * endings[other, 0]
    if ends_run_off and n_closed:
        # Every claim closes now, borrowed ones too, so each costs what a closure costs.
        payment_scale[last] = n_followed / n_closed
    return lent, payment_scale
