"""The open claims, rolled forward one lag at a time.

Let x be an open claim's terms at the end of a lag, y its payments in the next lag, and x' its terms
at the end of that one (zero once it has closed). Each lag has a linear regression

    E[y, x' | x] = x·C

Since it is linear, an origin's claims can be rolled forward as one sum of terms. Claims that are
not open add to that sum as they arrive, in proportion to the origin's number of claims.

Step k leads from the end of lag k to the end of the next. Its *outcome* is y, followed by x'.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Floats, ratio
from reservesweep.reserving.models.claim_level.panel import NOT_OPEN, Panel
from reservesweep.reserving.models.claim_level.positions import Positions
from reservesweep.reserving.models.claim_level.terms import Terms, Vectors


@dataclass(frozen=True)
class Projection:
    """Expected payments to the last lag, deflated, `(origins, lags)`: on the claims open today,
    and on those that arrive later. `terms` is `(steps, origins, terms)`: the expected sums over all
    claims open at the start of each step, from the valuation date on.
    """

    on_open: Floats
    on_arrivals: Floats
    terms: Floats


@dataclass(frozen=True, eq=False)
class Chain:
    """`n_claims` is `(origins,)`: the claims expected to be reported by the last lag."""

    positions: Positions
    terms: Terms
    n_claims: Floats

    @property
    def panel(self) -> Panel:
        return self.positions.panel

    @cached_property
    def before(self) -> Vectors:
        """The terms at the start of each training passage."""
        return self.terms.vectors.at(self.panel.training.before)

    @cached_property
    def after(self) -> Vectors:
        """And at its end."""
        return self.terms.vectors.at(self.panel.training.after)

    @cached_property
    def arrived(self) -> Vectors:
        """The terms with which each arrival ends its step."""
        return self.terms.vectors.at(self.panel.arrivals.after)

    @cached_property
    def weights(self) -> Floats:
        """Of the training passages."""
        training = self.panel.training
        return training.weights * self.terms.weights[training.before]

    @cached_property
    def paid(self) -> Floats:
        """In the training passages."""
        training = self.panel.training
        paid = self.positions.following[training.before]
        if self.panel.ends_with_last_lag and training.by_step:
            last = training.by_step[-1]
            if closures := training.weights[last][training.after[last] == NOT_OPEN].sum():
                # Every claim closes now, borrowed ones too, so each costs what a closure costs.
                paid[last] *= training.weights[last].sum() / closures
        return paid

    @cached_property
    def inverses(self) -> Floats:
        """`(steps, terms, terms)`: of each regression's penalised cross-products."""
        training, terms = self.panel.training, self.terms
        products = self.before.products(training, self.before, self.weights) + terms.penalty
        products[training.is_empty] = np.eye(len(terms.penalty))
        return np.linalg.inv(products).astype(float, copy=False)

    @cached_property
    def coefficients(self) -> Floats:
        """`(steps, terms, 1 + terms)`: each step's C."""
        training = self.panel.training
        paid = self.before.step_sums(training, self.weights * self.paid)
        moves = self.before.products(training, self.after, self.weights)
        return self.inverses @ np.concatenate([paid[..., np.newaxis], moves], axis=-1)

    @cached_property
    def arrival_base(self) -> Floats:
        """`(steps,)`: the number of claims of the origins among which the arrivals were seen."""
        return self.n_claims @ self.panel.counted[:, 1:]

    @cached_property
    def arrival_rates(self) -> Floats:
        """`(steps, 1 + terms)`: the outcomes of the arrivals, for each claim of an origin."""
        arrivals, steps = self.panel.arrivals, len(self.arrival_base)
        paid = np.bincount(arrivals.step, self.positions.on_arrival, steps)
        terms = self.arrived.step_sums(arrivals, arrivals.weights)
        return ratio(np.column_stack([paid, terms]), self.arrival_base[:, np.newaxis])

    @cached_property
    def future_prices(self) -> Floats:
        """`(origins, lags)`: the price index in the cells to predict, and zero elsewhere."""
        return np.where(self.panel.layout.future, self.positions.prices, 0.0)

    @cached_property
    def projection(self) -> Projection:
        panel, (origins, lags) = self.panel, self.panel.layout.shape
        (rows,), ages = panel.is_latest.nonzero(), panel.layout.ages
        today = self.terms.vectors.at(rows).sums(panel.row_origin[rows], origins)
        # The outcomes of each lag, for the claims open today and for later arrivals. Each starts
        # as what enters in that lag.
        held = np.zeros((lags, 2, origins, 1 + today.shape[1]))
        held[ages - 1, 0, np.arange(origins), 1:] = today
        arriving = self.n_claims * (np.arange(1, lags)[:, np.newaxis] >= ages)
        held[1:, 1] = arriving[..., np.newaxis] * self.arrival_rates[:, np.newaxis]
        for lag, coefficients in enumerate(self.coefficients):
            held[lag + 1] += held[lag, ..., 1:] @ coefficients
        on_open, on_arrivals = held[..., 0].transpose(1, 2, 0)
        return Projection(on_open, on_arrivals, held[:-1, ..., 1:].sum(axis=1))

    @cached_property
    def reserves(self) -> Floats:
        """`(origins,)`"""
        return self.priced(self.projection.on_open + self.projection.on_arrivals)

    def priced(self, deflated: Floats) -> Floats:
        """`(origins, lags)` payments to `(origins,)` sums over the cells to predict, inflated."""
        return (deflated * self.future_prices).sum(axis=1)

    def worth(self, prices: Floats) -> Floats:
        """`(steps, n, 1 + terms)`: the worth of each part of each step's outcome, when payments
        in each lag are worth `prices`, `(n, lags)`. The terms are worth the payments they lead to.
        """
        steps, _, width = self.coefficients.shape
        worth = np.zeros((steps, len(prices), width))
        worth[..., 0] = prices[:, 1:].T
        for lag in range(steps - 1, 0, -1):
            worth[lag - 1, :, 1:] = worth[lag] @ self.coefficients[lag].T
        return worth

    @cached_property
    def outstanding(self) -> Floats:
        """`(rows,)`: expected deflated payments until the claim closes or the table ends."""
        expected = np.zeros(len(self.panel.claim))
        for lag, worth in enumerate(self.worth(np.ones((1, len(self.coefficients) + 1)))):
            part = self.panel.rows_at(lag)
            (expected[part],) = self.terms.vectors[part].times(worth @ self.coefficients[lag].T)
        return expected
