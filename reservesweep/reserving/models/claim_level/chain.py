"""The open claims, rolled forward one lag at a time.

Let x be an open claim's terms at the start of a lag, y its payments in the lag, and x' its terms
at the end (zero once it has closed). Each lag has a linear regression

    E[y, x' | x] = x·C

Since it is linear, an origin's claims can be rolled forward as one sum of terms. Entrants add to
that sum in each lag, in proportion to the origin's number of claims. (y, x') is an *outcome*.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.compiled import (
    Floats1,
    Floats2,
    Floats3,
    Ints1,
    Shorts1,
    kernel,
    subroutine,
)
from reservesweep.reserving.models.claim_level.experience import Experience
from reservesweep.reserving.panel import ClaimsPanel

# The most `values` that a row may have. Told so, the compiler unrolls the loops over them.
WIDEST = 5
# A linear fit can expect nothing of a claim, or less, and no factor could correct that.
_LEAST_SHARE_OF_MEAN = 0.05


class ClaimFeatures(NamedTuple):
    """Where a claim stands in each row of the panel, in the money of the valuation date."""

    paid_before: Floats1
    paid: Floats1
    case: Floats1
    """Empty if case reserves are not used."""


class Terms(NamedTuple):
    """A model's description of each row of the panel, which is zero unless the claim is open.

    A row's terms are its `values`, `(rows, width)`, from term `first` on; its others are zero. So
    a model with one indicator for each of many states takes no longer than one with a single term.
    """

    first: Shorts1
    values: Floats2
    weights: Floats1
    """`(rows,)`: the inverses of their relative variances."""
    penalty: Floats2
    """`(terms, terms)`: added to each lag's weighted cross-products of the terms."""


class Chain(NamedTuple):
    """The regressions, and what they expect after the valuation date. Payments are deflated."""

    products: Floats3
    """`(lags, terms, terms)`: each regression's penalised cross-products."""
    coefficients: Floats3
    """`(lags, terms, 1 + terms)`: each lag's C."""
    on_open: Floats2
    """`(origins, lags)`: the payments on the claims that are open today."""
    on_entrants: Floats2
    """And on those that enter later."""
    open_terms: Floats3
    """`(origins, lags, terms)`: the sums over all claims that are open at the start of each lag."""


@kernel
def claim_features(panel: ClaimsPanel, prices: Floats2, uses_cases: bool) -> ClaimFeatures:
    """`prices` is the `(origins, lags)` index."""
    n_rows = len(panel.lag)
    paid_before = np.zeros(n_rows)
    paid = np.zeros(n_rows)
    case = np.zeros(len(panel.case) if uses_cases else 0)
    so_far = 0.0
    for row in range(n_rows):
        price = prices[panel.origin[row], panel.lag[row]]
        paid_before[row] = so_far * (row > panel.first_row[panel.claim[row]])
        paid[row] = panel.paid[row] / price
        so_far = paid_before[row] + paid[row]
        if len(case):
            case[row] = 0.0 if np.isnan(panel.case[row]) else panel.case[row] / price
    return ClaimFeatures(paid_before, paid, case)


@kernel
def fit_chain(panel: ClaimsPanel, experience: Experience, paid: Floats1, terms: Terms) -> Chain:
    """`paid` is each row's, deflated."""
    assert terms.values.shape[1] <= WIDEST
    own_products, own_outcomes, entrants, today = _sum_rows(panel, experience, paid, terms)
    products, coefficients = _regress(experience, own_products, own_outcomes, terms.penalty)
    expected = _roll_forward(panel.ages, experience, coefficients, entrants, today)
    return Chain(products, coefficients, *expected)


@subroutine
def _sum_rows(
    panel: ClaimsPanel, experience: Experience, paid: Floats1, terms: Terms
) -> tuple[Floats, Floats, Floats, Floats]:
    """By lag: Σ w·x·x and Σ w·x·(y, x') of the transitions, and Σ (y, x') of the entrants.
    By origin: Σ x of the claims that are open today.
    """
    first, values, weights, penalty = terms
    n_terms = len(penalty)
    width = min(values.shape[1], WIDEST)

    products = np.zeros((panel.lags, n_terms, n_terms))
    outcomes = np.zeros((panel.lags, n_terms, 1 + n_terms))
    for before in experience.transitions:
        after = before + 1
        lag = panel.lag[after]
        start = first[before]
        end = first[after]
        for i in range(width):
            weighted = weights[before] * values[before, i]
            outcomes[lag, start + i, 0] += weighted * paid[after]
            for j in range(width):
                products[lag, start + i, start + j] += weighted * values[before, j]
                outcomes[lag, start + i, 1 + end + j] += weighted * values[after, j]

    entrants = np.zeros((panel.lags, 1 + n_terms))
    for row in experience.entrants:
        entrants[panel.lag[row], 0] += paid[row]
        for j in range(width):
            entrants[panel.lag[row], 1 + first[row] + j] += values[row, j]

    today = np.zeros((len(panel.ages), n_terms))
    for row in experience.open_today:
        for j in range(width):
            today[panel.origin[row], first[row] + j] += values[row, j]
    return products, outcomes, entrants, today


@subroutine
def _regress(
    experience: Experience, own_products: Floats3, own_outcomes: Floats3, penalty: Floats2
) -> tuple[Floats, Floats]:
    """Each lag's penalised least squares, on its own transitions and those that it borrows."""
    lags, n_terms, _ = own_products.shape
    products = np.zeros(own_products.shape)
    coefficients = np.zeros(own_outcomes.shape)
    for lag in range(lags):
        has_data = False
        for other in range(lags):
            weight = experience.lent[lag, other]
            if weight:
                has_data = True
                for i in range(n_terms):
                    for j in range(n_terms):
                        products[lag, i, j] += weight * own_products[other, i, j]
                    for j in range(1 + n_terms):
                        coefficients[lag, i, j] += weight * own_outcomes[other, i, j]
        for i in range(n_terms):
            coefficients[lag, i, 0] *= experience.payment_scale[lag]
            for j in range(n_terms):
                products[lag, i, j] += penalty[i, j] if has_data else i == j
        solve(products[lag], coefficients[lag])
    return products, coefficients


@subroutine
def solve(matrix: Floats2, sides: Floats2) -> None:
    """Replace `sides` by matrix⁻¹·sides, with Gaussian elimination.

    A positive definite matrix needs no pivoting. Skipping zeros makes a banded one cheap.
    """
    size, n_sides = sides.shape
    upper = np.zeros((size, size))
    for i in range(size):
        for j in range(size):
            upper[i, j] = matrix[i, j]
        for k in range(i):
            if upper[i, k]:
                factor = upper[i, k] / upper[k, k]
                for j in range(size):
                    upper[i, j] -= factor * upper[k, j]
                upper[i, k] = 0.0
                for j in range(n_sides):
                    sides[i, j] -= factor * sides[k, j]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            if upper[i, k]:
                for j in range(n_sides):
                    sides[i, j] -= upper[i, k] * sides[k, j]
        for j in range(n_sides):
            sides[i, j] /= upper[i, i]


@subroutine
def _roll_forward(
    ages: Ints1, experience: Experience, coefficients: Floats3, entrants: Floats2, today: Floats2
) -> tuple[Floats, Floats, Floats]:
    """The last three tables of a `Chain`."""
    lags, n_terms, _ = coefficients.shape
    on_open = np.zeros((len(ages), lags))
    on_entrants = np.zeros((len(ages), lags))
    open_terms = np.zeros((len(ages), lags, n_terms))
    for origin in range(len(ages)):
        # Each lag's expected outcome, for the claims open today and for the entrants since.
        known = np.zeros((lags, 1 + n_terms))
        later = np.zeros((lags, 1 + n_terms))
        first_ahead = max(ages[origin], 1)
        for i in range(n_terms):
            known[first_ahead - 1, 1 + i] = today[origin, i]
        for lag in range(first_ahead, lags):
            if experience.entrant_base[lag]:
                share = experience.n_claims[origin] / experience.entrant_base[lag]
                for j in range(1 + n_terms):
                    later[lag, j] = share * entrants[lag, j]
            for i in range(n_terms):
                of_known = known[lag - 1, 1 + i]
                of_later = later[lag - 1, 1 + i]
                open_terms[origin, lag, i] = of_known + of_later
                for j in range(1 + n_terms):
                    known[lag, j] += of_known * coefficients[lag, i, j]
                    later[lag, j] += of_later * coefficients[lag, i, j]
            on_open[origin, lag] = known[lag, 0]
            on_entrants[origin, lag] = later[lag, 0]
    return on_open, on_entrants, open_terms


@subroutine
def work_back(coefficients: Floats3, prices: Floats1, costs: Floats2) -> None:
    """Fill `costs`, `(lags, terms)`, with the expected future cost of one unit of each term at the
    end of each lag but the last, if each lag's payments count at its price.
    """
    lags, n_terms = costs.shape
    for lag in range(lags - 1, 0, -1):
        for i in range(n_terms):
            cost = coefficients[lag, i, 0] * prices[lag]
            for j in range(n_terms):
                cost += coefficients[lag, i, 1 + j] * costs[lag, j]
            costs[lag - 1, i] = cost


@kernel
def outstanding(panel: ClaimsPanel, terms: Terms, coefficients: Floats3) -> tuple[Floats, Floats]:
    """`(rows,)`: the deflated payments expected until the claim closes or the table ends; and the
    same, raised to a small share of the mean of the lag's open claims.
    """
    prices = np.zeros(panel.lags)
    for lag in range(panel.lags):
        prices[lag] = 1.0
    costs = np.zeros((panel.lags, len(terms.penalty)))
    work_back(coefficients, prices, costs)
    expected = np.zeros(len(panel.lag))
    totals = np.zeros(panel.lags)
    n_open = np.zeros(panel.lags)
    for row in range(len(expected)):
        lag = panel.lag[row]
        for j in range(min(terms.values.shape[1], WIDEST)):
            expected[row] += terms.values[row, j] * costs[lag, terms.first[row] + j]
        totals[lag] += max(expected[row], 0.0)
        n_open[lag] += panel.is_open[row]
    positive = np.zeros(len(expected))
    for row in range(len(expected)):
        if panel.is_open[row]:
            mean = totals[panel.lag[row]] / n_open[panel.lag[row]]
            positive[row] = max(expected[row], _LEAST_SHARE_OF_MEAN * mean)
    return expected, positive


@kernel
def run_off_costs(panel: ClaimsPanel, paid: Floats1, still_to_pay: Floats1) -> Floats:
    """`(rows,)`: what an open claim was `paid` after each row, until it next closed.

    A claim that is open today is completed with its latest row's `still_to_pay`.
    """
    costs = np.zeros(len(paid))
    for row in range(len(paid) - 1, -1, -1):
        if panel.is_open[row]:
            is_latest = panel.lag[row] == panel.ages[panel.origin[row]] - 1
            costs[row] = still_to_pay[row] if is_latest else paid[row + 1] + costs[row + 1]
    return costs
