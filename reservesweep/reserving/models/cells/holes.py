"""With holes or missing corners, the Poisson model is fitted by IRLS on the observed cells."""

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, any_along, ratio, signed_sum
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import Remarks

_WARM_UP_SWEEPS = 20
_MAX_STEPS = 60
_TOLERANCE = 1e-11
_ROUNDING = 1e-14


class _UndefinedError(Exception):
    pass


class Holes:
    """Origin and lag effects whose fitted means reproduce every origin's and lag's total.

    `table` is `(origins, lags, replicates)`, zero outside the observed cells.
    """

    def __init__(self, layout: Layout, table: Floats, remarks: Remarks) -> None:
        self._layout = layout
        origin_totals, lag_totals = signed_sum(table.swapaxes(0, 1)), signed_sum(table)
        self.origin_effects = np.zeros_like(origin_totals)
        self.lag_effects = np.zeros_like(lag_totals)
        for r in range(table.shape[-1]):
            try:
                effects = _fit(layout, origin_totals[:, r].copy(), lag_totals[:, r].copy())
            except _UndefinedError as error:
                remarks.failures.setdefault(r, str(error))
            else:
                self.origin_effects[:, r], self.lag_effects[:, r] = effects

    def influence(self, future: Bools) -> tuple[Floats, Floats]:
        """X·H⁻¹v for the reserve over the `future` cells, as origin term plus lag term."""
        by_origin, by_lag = np.zeros_like(self.origin_effects), np.zeros_like(self.lag_effects)
        for r in range(by_lag.shape[1]):
            means = np.outer(self.origin_effects[:, r], self.lag_effects[:, r])
            ahead = means * future
            if not ahead.sum(axis=1).any():
                continue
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
    origin_weights, lag_weights = weights.sum(axis=1), weights.sum(axis=0)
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
