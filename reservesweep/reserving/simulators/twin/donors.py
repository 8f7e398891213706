"""The file's steps, arranged so that a simulated claim can borrow one from a claim like itself.

A *donor* is a row of the panel that follows an open one: it says what such a claim did next. Like
claims share a leaf of an extremely randomised tree (Geurts, Ernst and Wehenkel 2006). The lag is
just one part of their state, so thin lags borrow from their neighbours, and steps can go on past
the last one. Unlike nearest neighbours, leaves use the largest claims as often as the rest.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from reservesweep.reserving.arrays import Floats, Ints, ratio
from reservesweep.reserving.compiled import Bytes1, Floats1, Floats2, Indices1, kernel, subroutine
from reservesweep.reserving.panel import ClaimsPanel
from reservesweep.reserving.simulators.twin.original import Original

_STATE_PARTS = 8
_CUTS_A_PART = 2
_SMALLEST_LEAF = 10
_MOST_TREES = 16
# A large file needs fewer trees, as chance shapes its leaves less.
_DONORS_IN_ALL_TREES = 1_000_000
_MOST_SCALED = 3.0
_NEWTON_STEPS = 12

History = tuple[float, float, float, float, int]
"""Paid to date, paid in the lag, the case reserve, that smoothed, and the lags open."""
NO_HISTORY = 0.0, 0.0, 0.0, 0.0, 0


class Forest(NamedTuple):
    """Arrays are `(nodes,)`: the roots, the others, and spare ones of size 0."""

    trees: int
    part: Bytes1
    cut: Floats1
    left: Indices1
    """The right child follows the left one, and a leaf has none."""
    first: Indices1
    size: Indices1
    members: Indices1
    """`(trees × donors,)`. A node's donors are the `size` of these from its `first`."""


class Donors(NamedTuple):
    """The steps of one twin."""

    forest: Forest
    """Its members are rows of the panel."""
    slopes: Floats1
    """`(_STATE_PARTS,)`: how the log of a step's payments and case reserve follows the state."""
    expected: Floats1
    """`(rows,)`: that log before each donor's step, up to a constant."""
    typical: float
    """The median payment."""

    @classmethod
    def of(cls, original: Original, times: Ints, generator: Generator) -> Donors:
        """Each claim counts so many `times`."""
        panel = original.panel
        amounts = original.payments[1]
        typical = float(np.median(np.abs(amounts[amounts != 0])))
        rows = np.repeat(np.arange(len(panel.lag)), times[panel.claim] * panel.was_open)
        states = _states(panel, original.paid, original.case, original.effects, typical)[rows - 1]
        cost = (original.paid + original.case)[rows].clip(min=0)
        paid_share = ratio(original.paid[rows], cost).clip(0, 1)
        outcomes = np.column_stack([panel.is_open[rows], np.sqrt(cost), paid_share])
        trees = int(np.clip(_DONORS_IN_ALL_TREES // len(rows), 2, _MOST_TREES))
        forest = _grow(states, outcomes, trees, generator)
        forest.members[:] = rows[forest.members]
        slopes = _slopes(states, cost)
        expected = np.zeros(len(panel.lag))
        expected[rows] = states @ slopes
        return cls(forest, slopes, expected, typical)


@subroutine
def extended(history: History, paid: float, case: float, was_open: bool) -> History:
    """By one lag. A case reserve's error is partly new each time, so earlier ones count too."""
    to_date, _, _, smoothed, lags_open = history
    if not was_open:
        return to_date + paid, paid, case, case, 0
    return to_date + paid, paid, case, (case + max(smoothed - paid, 0.0)) / 2, lags_open + 1


@subroutine
def describe(state: Floats1, history: History, lag: int, effects: Floats1, typical: float) -> None:
    """Fill in an open claim's state. Amounts are on a log scale that passes through zero."""
    for part, amount in enumerate(history[:4]):
        state[part] = amount and math.copysign(math.log(1 + 2 * abs(amount / typical)), amount)
    state[4] = math.sqrt(history[4])
    state[5] = math.sqrt(lag)
    state[6] = effects[0]
    state[7] = effects[1]


@subroutine
def borrow(donors: Donors, state: Floats1, generator: Generator) -> tuple[int, float]:
    """A like claim's next row, and what its amounts are multiplied by for this claim."""
    trees, parts, cuts, left, first, size, members = donors.forest
    node = np.uint32(generator.random() * trees)
    while left[node]:
        node = np.uint32(left[node] + (state[parts[node]] > cuts[node]))
    place = int(first[node] + generator.random() * size[node])
    donor = int(np.int64(members[place]))
    expected = 0.0
    for part in range(_STATE_PARTS):
        expected += donors.slopes[part] * state[part]
    scale = math.exp(expected - donors.expected[donor])
    return donor, min(max(scale, 1 / _MOST_SCALED), _MOST_SCALED)


@kernel
def _states(
    panel: ClaimsPanel, paid: Floats1, case: Floats1, effects: Floats2, typical: float
) -> Floats:
    """`(rows, _STATE_PARTS)`"""
    states = np.empty((len(paid), _STATE_PARTS))
    for claim in range(len(panel.reported)):
        history = NO_HISTORY
        for row in range(panel.first_row[claim], panel.first_row[claim + 1]):
            history = extended(history, paid[row], case[row], panel.was_open[row])
            describe(states[row], history, panel.lag[row], effects[row], typical)
    return states


def _slopes(states: Floats, amounts: Floats) -> Floats:
    """Of a quasi-Poisson regression on the state, with a light ridge."""
    if not amounts.any():
        return np.zeros(_STATE_PARTS)
    terms = np.column_stack([states - states.mean(axis=0), np.ones(len(states))])
    shares = ratio(amounts, amounts.mean())
    fit = np.zeros(_STATE_PARTS + 1)
    for _ in range(_NEWTON_STEPS):
        means = np.exp(terms @ fit)
        information = (terms.T * means) @ terms + np.eye(len(fit))
        step = np.linalg.solve(information, (shares - means) @ terms - fit)
        fit += step / max(np.abs(terms @ step).max() / 2, 1)
    return fit[:-1]


@kernel
def _grow(states: Floats2, outcomes: Floats2, trees: int, generator: Generator) -> Forest:
    """Each node is cut where that best tells its donors' `outcomes` apart, until none can be."""
    count = len(states)
    members = (np.arange(trees * count) % count).astype(np.uint32)
    most = 2 * trees * (count // _SMALLEST_LEAF + 1)
    part = np.zeros(most, np.uint8)
    cut = np.zeros(most)
    left, first, size = np.zeros((3, most), np.uint32)
    first[:trees] = np.arange(trees) * count
    size[:trees] = count
    node = 0
    n_nodes = trees
    while node < n_nodes:
        own = members[first[node] : first[node] + size[node]]
        if len(own) >= 2 * _SMALLEST_LEAF:
            part[node], cut[node], size[n_nodes] = _best_cut(states, outcomes, own, generator)
        if size[n_nodes]:
            n_left = 0
            for place in range(len(own)):
                if states[own[place], part[node]] <= cut[node]:
                    own[n_left], own[place] = own[place], own[n_left]
                    n_left += 1
            left[node] = n_nodes
            first[n_nodes] = first[node]
            first[n_nodes + 1] = first[node] + n_left
            size[n_nodes + 1] = len(own) - n_left
            n_nodes += 2
        node += 1
    return Forest(trees, part, cut, left, first, size, members)


@subroutine
def _best_cut(
    states: Floats2, outcomes: Floats2, own: Indices1, generator: Generator
) -> tuple[int, float, int]:
    """Of some random cuts, with the size of its left side: 0 if none leaves two leaves."""
    cuts = np.empty((_CUTS_A_PART, _STATE_PARTS))
    for turn, part in np.ndindex(cuts.shape):
        cuts[turn, part] = states[own[int(generator.random() * len(own))], part]
    sums, squares = np.zeros((2, 3))
    sizes = np.zeros(cuts.shape)
    left = np.zeros((3, _CUTS_A_PART, _STATE_PARTS))
    for donor in own:
        for outcome in range(3):
            sums[outcome] += outcomes[donor, outcome]
            squares[outcome] += outcomes[donor, outcome] ** 2
        # In this order, the processor tries a cut in every part at once.
        for part in range(states.shape[1]):
            for turn in range(_CUTS_A_PART):
                is_left = 1.0 if states[donor, part] <= cuts[turn, part] else 0.0
                sizes[turn, part] += is_left
                for outcome in range(3):
                    left[outcome, turn, part] += is_left * outcomes[donor, outcome]
    best = 0, 0.0, 0
    most_explained = -1.0
    for (turn, part), size in np.ndenumerate(sizes):
        if min(size, len(own) - size) < _SMALLEST_LEAF:
            continue
        explained = 0.0
        for outcome in range(3):
            mean = sums[outcome] / len(own)
            spread = squares[outcome] - mean * sums[outcome]
            if spread > 1e-9 * squares[outcome]:
                explained += (left[outcome, turn, part] - size * mean) ** 2 / spread
        explained /= size * (len(own) - size)
        if explained > most_explained:
            most_explained = explained
            best = part, float(cuts[turn, part]), int(size)
    return best
