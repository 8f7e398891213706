"""The variances of a chain's reserve, from its residuals and without resampling.

A claim's *residual* in a lag is its payment and its new expected future cost, less what was
expected before. Its payments differ from its reserve by the sum of its residuals, so their squares
give the process variance. The reserve is a weighted sum of the past outcomes, so the same weights
give each past claim's influence on it, and the squared influences the estimation variance. This is
the infinitesimal jackknife, which a bootstrap of the claims approximates.
"""

from __future__ import annotations

import math
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Column, Floats
from reservesweep.reserving.compiled import Floats1, Floats2, Floats3, Indices1, kernel, subroutine
from reservesweep.reserving.models.claim_level.chain import WIDEST, Chain, Terms, solve, work_back
from reservesweep.reserving.models.claim_level.experience import Experience
from reservesweep.reserving.panel import ClaimsPanel

# A claim that alone decides its fitted value has a residual of zero, which no factor can repair.
_HIGHEST_LEVERAGE = 0.9
_POINTS = 4000


class _Sensitivities(NamedTuple):
    """How each origin's reserve depends on the past."""

    inverses: Floats3
    """`(lags, terms, terms)`: of each regression's cross-products."""
    costs: Floats3
    """`(origins, lags, terms)`: the expected future cost of each term at the end of a lag."""
    reliance: Floats3
    """`(origins, lags, terms)`: w·x times this is how many of the origin's claims in that lag a
    past transition with the terms x stands for."""
    per_report: Floats1
    """`(origins,)`: the reserve for entrants, for each claim reported so far."""


class ChainErrors(NamedTuple):
    process_var: Floats1
    """`(origins,)`"""
    influence: Floats1
    """`(claims,)`: how much each moves the total reserve through the estimates."""
    by_origin: Floats2
    """`(claims, origins)`: and each origin's. It has no columns unless it was asked for."""


@kernel
def chain_errors(
    panel: ClaimsPanel,
    experience: Experience,
    paid: Floats1,
    terms: Terms,
    chain: Chain,
    prices: Floats2,
    by_origin: bool,
) -> ChainErrors:
    """`prices` is `(origins, lags)`, and zero outside the cells asked for."""
    sensitivities = _sensitivities(panel, chain, prices)
    return _sum_residuals(panel, experience, paid, terms, sensitivities, prices, by_origin)


@subroutine
def _sensitivities(panel: ClaimsPanel, chain: Chain, prices: Floats2) -> _Sensitivities:
    origins, lags, n_terms = chain.open_terms.shape
    inverses = np.zeros((lags, n_terms, n_terms))
    for lag in range(lags):
        for i in range(n_terms):
            inverses[lag, i, i] = 1.0
        solve(chain.products[lag], inverses[lag])

    n_reported = np.zeros(origins)
    for claim in range(len(panel.reported)):
        n_reported[panel.origin[panel.first_row[claim]]] += 1

    costs = np.zeros((origins, lags, n_terms))
    reliance = np.zeros((origins, lags, n_terms))
    per_report = np.zeros(origins)
    for origin in range(origins):
        work_back(chain.coefficients, prices[origin], costs[origin])
        for lag in range(panel.ages[origin], lags):
            per_report[origin] += chain.on_entrants[origin, lag] * prices[origin, lag]
            for i in range(n_terms):
                expected = chain.open_terms[origin, lag, i]
                for j in range(n_terms):
                    reliance[origin, lag, j] += expected * inverses[lag, i, j]
        per_report[origin] /= max(n_reported[origin], 1.0)
    return _Sensitivities(inverses, costs, reliance, per_report)


@subroutine
def _sum_residuals(
    panel: ClaimsPanel,
    experience: Experience,
    paid: Floats1,
    terms: Terms,
    sensitivities: _Sensitivities,
    prices: Floats2,
    each_origin: bool,
) -> ChainErrors:
    first, values, weights, _ = terms
    inverses, costs, reliance, per_report = sensitivities
    width = min(values.shape[1], WIDEST)
    asking, n_asking = _nonzero_by_column(prices)
    learners, n_learners = _nonzero_by_column(experience.lent)
    process_var = np.zeros(len(prices))
    influence = np.zeros(len(panel.reported))
    by_origin = np.zeros((len(influence), len(prices) if each_origin else 0))

    for before in experience.transitions:
        after = before + 1
        claim = panel.claim[after]
        own_lag = panel.lag[after]
        start = first[before]
        end = first[after]
        for learner in range(n_learners[own_lag]):
            lag = learners[own_lag, learner]
            weight = experience.lent[lag, own_lag] * weights[before]
            payment = paid[after] * experience.payment_scale[lag]
            # A fit is closer to its own claims than to new ones.
            leverage = 0.0
            for i in range(width):
                along = 0.0
                for j in range(width):
                    along += inverses[lag, start + i, start + j] * values[before, j]
                leverage += weight * values[before, i] * along
            widening = 1 / math.sqrt(1 - min(leverage, _HIGHEST_LEVERAGE))
            for asker in range(n_asking[lag]):
                origin = asking[lag, asker]
                happened = payment * prices[origin, lag]
                expected = 0.0
                share = 0.0
                for j in range(width):
                    happened += values[after, j] * costs[origin, lag, end + j]
                    expected += values[before, j] * costs[origin, lag - 1, start + j]
                    share += values[before, j] * reliance[origin, lag, start + j]
                residual = (happened - expected) * widening
                share *= weight
                process_var[origin] += max(share, 0.0) * residual * residual
                influence[claim] += share * residual
                if each_origin:
                    by_origin[claim, origin] += share * residual

    # The number of entrants is Poisson, so all that one brings is a residual.
    for row in experience.entrants:
        lag = panel.lag[row]
        base = experience.entrant_base[lag]
        for asker in range(n_asking[lag] if base else 0):
            origin = asking[lag, asker]
            residual = paid[row] * prices[origin, lag]
            for j in range(width):
                residual += values[row, j] * costs[origin, lag, first[row] + j]
            share = experience.n_claims[origin] / base
            process_var[origin] += share * residual * residual
            influence[panel.claim[row]] += share * residual
            if each_origin:
                by_origin[panel.claim[row], origin] += share * residual

    # The claims reported so far only estimate the number that entrants are proportional to.
    for claim in range(len(influence)):
        origin = panel.origin[panel.first_row[claim]]
        influence[claim] += per_report[origin]
        if each_origin:
            by_origin[claim, origin] += per_report[origin]
    return ChainErrors(process_var, influence, by_origin)


@subroutine
def _nonzero_by_column(table: Floats2) -> tuple[Column, Indices1]:
    """For each column, a list of the rows in which it is not zero; and the lists' lengths."""
    n_rows, n_columns = table.shape
    rows = np.empty((n_columns, n_rows), np.uint32)
    counts = np.empty(n_columns, np.uint32)
    for column in range(n_columns):
        counts[column] = 0
        for row in range(n_rows):
            if table[row, column]:
                rows[column, counts[column]] = row
                counts[column] += 1
    return rows, counts


def lognormal_points(reserve: float, msep: float) -> Floats:
    """Evenly spaced quantiles, which serve as draws and have no sampling noise.

    Lognormal, since a few large claims can add far more than their absence saves. A reserve that is
    not positive gets a normal distribution.
    """
    if not reserve > 0:
        return reserve + np.sqrt(msep) * _normal_points()
    spread = np.log1p(msep / np.square(reserve))
    return reserve * np.exp(np.sqrt(spread) * _normal_points() - spread / 2)


@cache
def _normal_points() -> Floats:
    return np.array([NormalDist().inv_cdf((k + 0.5) / _POINTS) for k in range(_POINTS)])
