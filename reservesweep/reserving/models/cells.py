"""The origin + lag Poisson model on cell totals, which most models build on.

    E[Y_ij] = μ_ij = a_i·b_j,   Var Y_ij = φ·|μ_ij|

Its MSEP is that of Charpentier and Pigeon (2016), Proposition 3.1. Arrays here have the replicates
on their *last* axis, so that every NumPy loop is long and contiguous however small the triangle.
"""

from functools import cached_property

import numpy as np

from reservesweep.notes import first_few
from reservesweep.reserving.arrays import (
    Bools,
    Floats,
    Ints,
    any_along,
    leading_sum,
    ratio,
    signed_sum,
)
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import Diagnostics
from reservesweep.reserving.models.projection import Projection, Variances, future_sums
from reservesweep.reserving.sample import Sample

_WARM_UP_SWEEPS = 20
_MAX_STEPS = 60
_TOLERANCE = 1e-11
_ROUNDING = 1e-14


class CellFit:
    """μ[i, j] = origin_effects[i] × lag_effects[j], fitted to `(replicates, cells)` totals.

    An origin or lag that sums to zero has mean zero: its cells are not `live`, and count neither
    as data nor as a parameter. A negative mean has variance φ|μ|.
    Copy `diagnostics` to add to them.
    """

    def __init__(self, layout: Layout, totals: Floats) -> None:
        self.layout = layout
        self.totals = np.ascontiguousarray(totals.T)
        self.diagnostics = Diagnostics()
        table = np.zeros((*layout.shape, len(totals)))
        table[layout.observed] = self.totals
        refuse_unseen(layout, layout.observed, self.diagnostics, len(totals))
        solver = _MissingCells if layout.has_holes else _ClosedForm
        self._solver = solver(layout, table, self.diagnostics)
        self.origin_effects: Floats = self._solver.origin_effects
        self.lag_effects: Floats = self._solver.lag_effects
        self.means = self.origin_effects[layout.cell_origin] * self.lag_effects[layout.cell_lag]
        self.variances = np.abs(self.means)
        self.live: Bools = self.means != 0
        self.diagnostics.note(any_along(self.means < 0, 0), self._name_negative_means)

    @cached_property
    def n_parameters(self) -> Ints:
        effects = (self.origin_effects != 0).sum(axis=0) + (self.lag_effects != 0).sum(axis=0)
        return np.maximum(effects - 1, 0)

    @cached_property
    def degrees_of_freedom(self) -> Ints:
        """m − p: the degrees of freedom of the cell totals."""
        return self.live.sum(axis=0) - self.n_parameters

    @cached_property
    def pearson(self) -> Floats:
        """Pearson's X² over the cell totals."""
        return leading_sum(ratio(np.square(self.totals - self.means), self.variances))

    def psi(self, micro_pearson: Floats) -> Floats:
        """The paper's Ψ: a micro model's X² over this fit's, and NaN if this one is saturated."""
        return ratio(micro_pearson, self.pearson * (self.degrees_of_freedom > 0), otherwise=np.nan)

    @cached_property
    def projection(self) -> Projection:
        """The chain ladder's payments, with their variances for a dispersion of 1."""
        # No reference to `self` goes into the result: a cycle would keep whole batches alive.
        layout = self.layout
        influence_of = self._solver.influence
        cell_variances = self.variances
        means = self.origin_effects[:, np.newaxis] * self.lag_effects
        payments = means.transpose(2, 0, 1)
        reserves = future_sums(layout, payments)
        has_negatives = bool((self.origin_effects < 0).any() or (self.lag_effects < 0).any())
        process_var = future_sums(layout, np.abs(payments)) if has_negatives else reserves

        def estimation_var(origins: Bools) -> Floats:
            """u'X'diag|μ|Xu for u = H⁻¹v, where v is the gradient of these origins' reserve."""
            rows = origins[:, np.newaxis]
            origin_terms, lag_terms = influence_of(layout.future & rows, reserves.T * rows)
            influence = origin_terms[layout.cell_origin] + lag_terms[layout.cell_lag]
            return leading_sum(cell_variances * np.square(influence))

        return Projection(layout, payments, Variances(process_var, estimation_var))

    def _name_negative_means(self, replicate: int) -> str:
        layout = self.layout
        names = [f"lag {layout.lags[j]}" for j in _negative(self.lag_effects[:, replicate])]
        names += [
            f"origin {layout.origins[i]}" for i in _negative(self.origin_effects[:, replicate])
        ]
        return f"negative means in {first_few(names, 4)} are kept, with variance φ|μ|"


def fit_cells(sample: Sample) -> CellFit:
    """Use as `sample.shared(fit_cells)`, so that all models share one fit."""
    return CellFit(sample.layout, sample.totals)


def refuse_unseen(layout: Layout, seen: Bools, diagnostics: Diagnostics, replicates: int) -> None:
    """Fail every replicate if an origin or lag with cells to predict has no `seen` cell."""
    everywhere = np.ones(replicates, dtype=bool)
    for kind, axis, labels in ("origin", 1, layout.origins), ("lag", 0, layout.lags):
        for index in np.flatnonzero(layout.future.any(axis=axis) & ~seen.any(axis=axis)):
            diagnostics.fail(everywhere, f"{kind} {labels[index]} has no known amount to go by")


def _negative(effects: Floats) -> list[int]:
    return np.flatnonzero(effects < 0).tolist()


class _ClosedForm:
    """Without missing cells, the maximum likelihood is the chain ladder, with no iteration.

    It gives origin and lag effects whose product is the chain ladder's mean, signs and zeros
    included. `table` is `(origins, lags, replicates)`, zero outside the observed cells.
    """

    def __init__(self, layout: Layout, table: Floats, diagnostics: Diagnostics) -> None:
        self._last = np.maximum(layout.ages, 1) - 1
        # For each lag: what its origins had paid before it, paid in it, and had paid after it.
        paid = signed_sum(table)
        self._before = np.zeros_like(paid)
        self._after = np.zeros_like(paid)
        latest = np.zeros_like(table[:, 0])
        for lag, has_lag in enumerate(layout.observed.T):
            self._before[lag] = signed_sum(latest[has_lag])
            latest = signed_sum(np.stack([latest, table[:, lag]]))
            self._after[lag] = signed_sum(latest[has_lag])

        inverse_factors = ratio(self._before, self._after, otherwise=1.0)
        self._developed = np.ones_like(paid)
        for lag in range(len(paid) - 1, 0, -1):
            self._developed[lag - 1] = self._developed[lag] * inverse_factors[lag]
        self.origin_effects = ratio(latest, self._developed[self._last])
        self.lag_effects = self._developed * ratio(paid, self._after)
        self._refuse_undefined(layout, latest, diagnostics)

    def influence(self, future: Bools, expected: Floats) -> tuple[Floats, Floats]:
        """The reserve's derivative by cell (i, j)'s total, as origin term i plus lag term j.

        This is X·H⁻¹v, found by differentiating the development factors instead of solving.
        `expected` is each origin's reserve over its `future` cells.
        """
        developed = self._developed[self._last]
        at_horizon = self.origin_effects * developed + expected
        exposed = np.stack([leading_sum(at_horizon[rows]) for rows in future.T])
        through_numerator = ratio(exposed, self._after)
        running = np.cumsum(through_numerator - ratio(exposed, self._before), axis=0)
        growth = ratio(expected, self.origin_effects * developed)
        return growth + running[self._last], through_numerator - running

    def _refuse_undefined(self, layout: Layout, latest: Floats, diagnostics: Diagnostics) -> None:
        broken = (self._before == 0) != (self._after == 0)
        for lag in np.flatnonzero(broken[1:].any(axis=1)) + 1:
            at_stake = (latest[layout.ages <= lag] != 0).any(axis=0)
            vanishes = (self._after[lag] == 0) & (latest != 0).any(axis=0)
            name = layout.lags[lag]
            diagnostics.fail(
                broken[lag] & vanishes, f"cumulative payments fall to zero at lag {name}"
            )
            diagnostics.fail(broken[lag] & at_stake, no_factor(name))


def no_factor(lag: str) -> str:
    return f"lag {lag} has no development factor: its origins had paid nothing before it"


class _UndefinedError(Exception):
    pass


class _MissingCells:
    """With missing cells or corners, the model is fitted by IRLS on the observed cells.

    It gives origin and lag effects whose means reproduce every origin's and lag's total.
    `table` is `(origins, lags, replicates)`, zero outside the observed cells.
    """

    def __init__(self, layout: Layout, table: Floats, diagnostics: Diagnostics) -> None:
        self._layout = layout
        origin_totals = signed_sum(table.swapaxes(0, 1))
        lag_totals = signed_sum(table)
        self.origin_effects = np.zeros_like(origin_totals)
        self.lag_effects = np.zeros_like(lag_totals)
        for r in range(table.shape[-1]):
            try:
                effects = _fit(layout, origin_totals[:, r].copy(), lag_totals[:, r].copy())
            except _UndefinedError as error:
                diagnostics.failures.setdefault(r, str(error))
            else:
                self.origin_effects[:, r], self.lag_effects[:, r] = effects

    def influence(self, future: Bools, expected: Floats) -> tuple[Floats, Floats]:
        """X·H⁻¹v for the reserve over the `future` cells, as origin term plus lag term."""
        by_origin = np.zeros_like(self.origin_effects)
        by_lag = np.zeros_like(self.lag_effects)
        for r in np.flatnonzero(expected.any(axis=0)):
            means = np.outer(self.origin_effects[:, r], self.lag_effects[:, r])
            ahead = means * future
            by_origin[:, r], by_lag[:, r] = _solve(
                means * self._layout.observed, ahead.sum(axis=1), ahead.sum(axis=0)
            )
        return by_origin, by_lag


def _fit(layout: Layout, origin_totals: Floats, lag_totals: Floats) -> tuple[Floats, Floats]:
    live = layout.observed & np.outer(origin_totals != 0, lag_totals != 0)
    if not live.any():
        return np.zeros_like(origin_totals), np.zeros_like(lag_totals)
    _require_connected(layout, live)
    # Proportional fitting settles the signs; Newton's multiplicative steps then keep them.
    lag_effects = ratio(lag_totals, live.sum(axis=0))
    for _ in range(_WARM_UP_SWEEPS):
        origin_effects = ratio(origin_totals, (live * lag_effects).sum(axis=1))
        lag_effects = ratio(lag_totals, (live.T * origin_effects).sum(axis=1))
    for _ in range(_MAX_STEPS):
        means = np.outer(origin_effects, lag_effects) * live
        try:
            steps = _solve(means, origin_totals - means.sum(axis=1), lag_totals - means.sum(axis=0))
        except np.linalg.LinAlgError:
            break
        longest = max(np.abs(step).max() for step in steps)
        origin_effects = origin_effects * np.exp(steps[0] / max(longest, 1.0))
        lag_effects = lag_effects * np.exp(steps[1] / max(longest, 1.0))
        if longest < _TOLERANCE:
            # The steps also vanish on the way to an infinite effect, as a mean sinks to nothing.
            if np.abs(means[live]).min() < _ROUNDING * np.abs(means).sum():
                break
            return origin_effects, lag_effects
    extreme = np.abs(np.log(np.abs(np.where(lag_effects == 0, 1.0, lag_effects)))).argmax()
    raise _UndefinedError(f"no finite means fit the totals (see lag {layout.lags[extreme]})")


def _solve(weights: Floats, by_origin: Floats, by_lag: Floats) -> tuple[Floats, Floats]:
    """Solve X'diag(weights)X·u = (by_origin, by_lag), eliminating the diagonal origin block."""
    origin_weights = weights.sum(axis=1)
    lag_weights = weights.sum(axis=0)
    shares = ratio(weights, origin_weights[:, np.newaxis])
    schur = np.diag(lag_weights) - weights.T @ shares
    free = any_along(weights != 0, 0)
    free[np.abs(lag_weights).argmax()] = False
    lag_terms = np.zeros_like(by_lag)
    lag_terms[free] = np.linalg.solve(schur[free][:, free], (by_lag - by_origin @ shares)[free])
    return ratio(by_origin, origin_weights) - shares @ lag_terms, lag_terms


def _require_connected(layout: Layout, live: Bools) -> None:
    reached = live[live.sum(axis=1).argmax()]
    while (wider := live[live[:, reached].any(axis=1)].any(axis=0)).sum() > reached.sum():
        reached = wider
    for lag in np.flatnonzero(live.any(axis=0) & ~reached):
        raise _UndefinedError(
            f"lag {layout.lags[lag]} cannot be compared with the others: "
            "no origin has known increments in both"
        )
