"""The reference engine: each claim followed by itself, in Python, with the moments of its total."""

from dataclasses import dataclass

import numpy as np

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.models.open_claims.run_off import CellMasks, ClaimsRunOff, draw_weights
from reservesweep.reserving.panel import ClaimsPanel


@dataclass(frozen=True)
class _Lag:
    """Weighted means over the claims seen in one lag. Each is `(fits,)`."""

    payment: Floats
    payment_square: Floats
    closure: Floats
    payment_if_staying: Floats
    late_payment: Floats
    late_payment_square: Floats
    reports: Floats


def reference_run_off(
    panel: ClaimsPanel,
    cells: CellMasks,
    scale: Floats,
    generator: np.random.Generator,
    resamples: int,
) -> ClaimsRunOff:
    """What `run_off` returns, from the same bootstrap weights."""
    claim_origin = panel.origin[panel.first_row[:-1]]
    fits = 1 + resamples
    weights = np.ones((len(claim_origin), fits))
    weights[:, 1:] = draw_weights(generator, len(claim_origin), resamples)
    lags = _measure(panel, cells, scale, weights)

    payments = np.zeros((*cells.future.shape, fits))
    unreported = np.zeros(len(scale))
    variance = np.zeros(len(scale))
    for origin, future in enumerate(cells.future):
        asked = np.flatnonzero(future)
        ahead = [lags[lag] for lag in asked]
        own = claim_origin == origin
        n_open = (own & (panel.closed >= panel.ages[origin])).sum()
        for count, is_open in (n_open, True), (own.sum() - n_open, False):
            paid, square = _follow(ahead, is_open, fits)
            payments[origin, asked] += count * paid
            variance[origin] += count * max(square[0] - paid[:, 0].sum() ** 2, 0)
        n_reported = weights[own].sum(axis=0)
        for step, lag in enumerate(ahead):
            new = n_reported * lag.reports
            n_reported = n_reported + new
            paid, square = _follow(ahead[step:], True, fits)
            payments[origin, asked[step:]] += new * paid
            unreported[origin] += new[0] * paid[:, 0].sum()
            variance[origin] += new[0] * square[0]
    reserves = payments.sum(axis=1)
    return ClaimsRunOff(payments[..., 0], unreported, variance, reserves[:, 1:] - reserves[:, :1])


def _measure(panel: ClaimsPanel, cells: CellMasks, scale: Floats, weights: Floats) -> list[_Lag]:
    places = zip(panel.claim.tolist(), panel.lag.tolist(), strict=True)
    paid = dict(zip(places, panel.paid * scale[panel.origin], strict=True))

    def mean(rows: list[tuple[int, list[float]]], columns: int, otherwise: Floats) -> Floats:
        """`(columns, fits)` weighted means of the rows, each a claim and its values."""
        total = np.zeros((columns, weights.shape[1]))
        count = np.zeros(weights.shape[1])
        for claim, values in rows:
            total += np.outer(values, weights[claim])
            count += weights[claim]
        return np.where(count > 0, total / np.maximum(count, 1), otherwise)

    lags = []
    zero = np.zeros(1)
    per_active = zero
    for lag in range(panel.lags):
        active = []
        closed = []
        known = []
        for claim, origin in enumerate(panel.origin[panel.first_row[:-1]]):
            if not cells.observed[origin, lag] or panel.reported[claim] > lag:
                continue
            y = paid.get((claim, lag), 0.0)
            closes = panel.closed[claim] == lag
            if panel.closed[claim] >= lag:
                active.append((claim, [y, y * y, closes, 0.0 if closes else y]))
            elif cells.is_complete[origin]:
                closed.append((claim, [y, y * y]))
            if cells.is_complete[origin]:
                known.append((claim, [panel.reported[claim] < lag]))
        per_active = mean(active, 4, otherwise=per_active)
        (old_share,) = mean(known, 1, otherwise=zero)
        reports = np.divide(1, old_share, out=np.ones_like(old_share), where=old_share > 0) - 1
        lags.append(_Lag(*np.vstack([per_active, mean(closed, 2, otherwise=zero), reports])))
    return lags


def _follow(lags: list[_Lag], is_open: bool, fits: int) -> tuple[Floats, Floats]:
    """One claim's expected payments in these lags, `(lags, fits)`, and E[T²] of their total T."""
    still_open = np.full(fits, float(is_open))
    paid = np.zeros((len(lags), fits))
    square = np.zeros(fits)
    # E[T·1(open)] so far, which the cross term of T² needs.
    mean_if_open = np.zeros(fits)
    for step, lag in enumerate(lags):
        mean_if_closed = paid.sum(axis=0) - mean_if_open
        square += still_open * lag.payment_square + (1 - still_open) * lag.late_payment_square
        square += 2 * (mean_if_open * lag.payment + mean_if_closed * lag.late_payment)
        paid[step] = still_open * lag.payment + (1 - still_open) * lag.late_payment
        mean_if_open = mean_if_open * (1 - lag.closure) + still_open * lag.payment_if_staying
        still_open = still_open * (1 - lag.closure)
    return paid, square
