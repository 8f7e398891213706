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
from reservesweep.reserving.compiled import Floats1, Floats2, Ints1, Ints2, kernel, subroutine
from reservesweep.reserving.panel import ClaimsPanel
from reservesweep.reserving.simulators.twin.original import Original

STATE_PARTS = 7
_SMALLEST_LEAF = 10
_MOST_TREES = 32
# A large file needs fewer trees, as chance shapes its leaves less.
_DONORS_IN_ALL_TREES = 1_000_000
_MOST_SCALED = 3.0
_NEWTON_STEPS = 12
# The columns of a forest's `nodes`. A node's right child follows its left one, and a leaf has none.
_PART, _LEFT, _FIRST, _END = range(4)


class Forest(NamedTuple):
    """The first `trees` nodes are the roots. A leaf's donors are a run of `members`."""

    trees: int
    nodes: Ints2
    cut: Floats1
    members: Ints1


class Donors(NamedTuple):
    """The steps of one twin."""

    rows: Ints1
    """`(donors,)`: their rows in the panel."""
    states: Floats2
    """`(donors, STATE_PARTS)`, before the step."""
    forest: Forest
    payment_slopes: Floats1
    """`(STATE_PARTS,)`: how the log of the next payment follows the state."""
    case_slopes: Floats1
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
        paid = original.paid[rows]
        case = original.case[rows]
        stays_open = panel.is_open[rows]
        outcomes = np.column_stack([stays_open, *np.sqrt(np.abs([paid, case]))])
        trees = int(np.clip(_DONORS_IN_ALL_TREES // len(rows), 2, _MOST_TREES))
        forest = _grow(states, outcomes, trees, generator)
        case_slopes = _slopes(states[stays_open], case[stays_open])
        return cls(rows, states, forest, _slopes(states, paid), case_slopes, typical)


@subroutine
def describe(
    state: Floats1,
    amounts: tuple[float, float, float],
    lags_open: int,
    lag: int,
    effects: Floats1,
    typical: float,
) -> None:
    """Fill in an open claim's state. `amounts` are paid to date, paid in the lag, and its case."""
    for part in range(3):
        state[part] = math.asinh(amounts[part] / typical)
    state[3] = math.log1p(lags_open)
    state[4] = math.log1p(lag)
    state[5] = effects[0]
    state[6] = effects[1]


@subroutine
def borrow(donors: Donors, state: Floats1, generator: Generator) -> tuple[int, float, float]:
    """A like claim's next row, and what scales its payments and its case reserve to this claim."""
    trees, nodes, cut, members = donors.forest
    node = int(generator.random() * trees)
    while nodes[node, _LEFT]:
        node = nodes[node, _LEFT] + (state[nodes[node, _PART]] > cut[node])
    first = nodes[node, _FIRST]
    donor = members[first + int(generator.random() * (nodes[node, _END] - first))]
    payment = 0.0
    case = 0.0
    for part in range(STATE_PARTS):
        gap = state[part] - donors.states[donor, part]
        payment += gap * donors.payment_slopes[part]
        case += gap * donors.case_slopes[part]
    return donors.rows[donor], _bounded(math.exp(payment)), _bounded(math.exp(case))


@subroutine
def _bounded(scale: float) -> float:
    return min(max(scale, 1 / _MOST_SCALED), _MOST_SCALED)


@kernel
def _states(
    panel: ClaimsPanel, paid: Floats1, case: Floats1, effects: Floats2, typical: float
) -> Floats:
    """`(rows, STATE_PARTS)`"""
    states = np.empty((len(paid), STATE_PARTS))
    for claim in range(len(panel.reported)):
        to_date = 0.0
        lags_open = 0
        for row in range(panel.first_row[claim], panel.first_row[claim + 1]):
            to_date += paid[row]
            lags_open = lags_open + 1 if panel.was_open[row] else 0
            amounts = to_date, paid[row], case[row]
            describe(states[row], amounts, lags_open, panel.lag[row], effects[row], typical)
    return states


def _slopes(states: Floats, amounts: Floats) -> Floats:
    """Of a quasi-Poisson regression on the state, with a light ridge."""
    amounts = amounts.clip(min=0)
    if not amounts.any():
        return np.zeros(STATE_PARTS)
    terms = np.column_stack([states - states.mean(axis=0), np.ones(len(states))])
    shares = ratio(amounts, amounts.mean())
    fit = np.zeros(STATE_PARTS + 1)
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
    members = np.arange(trees * count) % count
    nodes = np.zeros((trees * (2 * (count // _SMALLEST_LEAF) + 1), 4), np.int64)
    cut = np.zeros(len(nodes))
    for tree in range(trees):
        nodes[tree, _FIRST] = tree * count
        nodes[tree, _END] = (tree + 1) * count
    node = 0
    n_nodes = trees
    while node < n_nodes:
        own = members[nodes[node, _FIRST] : nodes[node, _END]]
        part, cut[node] = _best_cut(states, outcomes, own, generator)
        if part >= 0:
            n_left = 0
            for place in range(len(own)):
                if states[own[place], part] <= cut[node]:
                    own[n_left], own[place] = own[place], own[n_left]
                    n_left += 1
            nodes[node, _PART] = part
            nodes[node, _LEFT] = n_nodes
            nodes[n_nodes, _FIRST] = nodes[node, _FIRST]
            nodes[n_nodes, _END] = nodes[n_nodes + 1, _FIRST] = nodes[node, _FIRST] + n_left
            nodes[n_nodes + 1, _END] = nodes[node, _END]
            n_nodes += 2
        node += 1
    return Forest(trees, nodes[:n_nodes], cut[:n_nodes], members)


@subroutine
def _best_cut(
    states: Floats2, outcomes: Floats2, own: Ints1, generator: Generator
) -> tuple[int, float]:
    """Of one random cut in each part of the state. The part is -1 if none leaves two leaves."""
    best = -1, 0.0
    if len(own) < 2 * _SMALLEST_LEAF:
        return best
    sums = np.zeros(3)
    squares = np.zeros(3)
    for donor in own:
        for outcome in range(3):
            sums[outcome] += outcomes[donor, outcome]
            squares[outcome] += outcomes[donor, outcome] ** 2
    most_explained = -1.0
    left = np.zeros(3)
    for attempt in range(2 * STATE_PARTS):
        part = attempt % STATE_PARTS
        cut = states[own[int(generator.random() * len(own))], part]
        left[:] = 0
        n_left = 0
        for donor in own:
            is_left = states[donor, part] <= cut
            n_left += is_left
            for outcome in range(3):
                left[outcome] += outcomes[donor, outcome] * is_left
        if min(n_left, len(own) - n_left) < _SMALLEST_LEAF:
            continue
        explained = 0.0
        for outcome in range(3):
            mean = sums[outcome] / len(own)
            spread = squares[outcome] - mean * sums[outcome]
            if spread > 1e-9 * squares[outcome]:
                explained += (left[outcome] - n_left * mean) ** 2 / spread
        explained /= n_left * (len(own) - n_left)
        if explained > most_explained:
            most_explained = explained
            best = part, cut
    return best
