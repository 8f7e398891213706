"""The chain ladder with Mack's (1993) distribution-free MSEP.

    E[C_{i,k} | C_{i,k−1}] = f_k·C_{i,k−1},   Var = σ²_k·|C_{i,k−1}|

Arrays have the replicates on their last axis. Row k of a lag array is the step into lag k.
"""

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, any_along, leading_sum, ratio, signed_sum
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import NO_DEGREES_OF_FREEDOM, Estimates, Remarks
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.cells import no_factor, refuse_unseen
from reservesweep.reserving.models.projection import Projection, Variances
from reservesweep.reserving.parameters import Switch
from reservesweep.reserving.sample import Sample


def mack(sample: Sample, request: Request, *, loglinear: bool) -> Estimates:
    layout = sample.layout
    remarks = Remarks()
    known = ~np.isnan(layout.carried)
    paired = known & np.pad(known[:, :-1], ((0, 0), (1, 0)))
    _refuse_unknown_latest(layout, remarks, len(sample))
    refuse_unseen(
        layout, paired | (known & (np.arange(layout.shape[1]) == 0)), remarks, len(sample)
    )
    cumulative = _cumulative(sample)

    factors, sigma2, leverage = np.ones((3, *cumulative.shape[1:]))
    sigma2[0] = np.nan
    for lag in range(1, layout.shape[1]):
        before = cumulative[paired[:, lag], lag - 1]
        after = cumulative[paired[:, lag], lag]
        base = signed_sum(before)
        grown = signed_sum(after)
        weights = np.abs(before)
        factors[lag] = ratio(grown, base, otherwise=1.0)
        # A step from zero counts in the factor, but has no variance to be measured against.
        residuals = leading_sum(ratio(np.square(after - factors[lag] * before), weights))
        sigma2[lag] = ratio(residuals, np.maximum((before != 0).sum(axis=0) - 1, 0), np.nan)
        leverage[lag] = ratio(leading_sum(weights), np.square(base))

        ahead = layout.future[:, lag]
        at_stake = (cumulative[ahead, lag - 1] != 0).any(axis=0)
        remarks.fail((base == 0) & (grown != 0) & at_stake, no_factor(layout.lags[lag]))
        cumulative[ahead, lag] = cumulative[ahead, lag - 1] * factors[lag]

    sigma2 = _by_macks_rule(_by_log_linear_trend(sigma2) if loglinear else sigma2)
    projection = _project(layout, cumulative, factors, sigma2, leverage)
    remarks.note(np.isnan(projection.total.msep), NO_DEGREES_OF_FREEDOM)
    remarks.note(
        any_along(cumulative < 0, (0, 1)), "negative cumulative amounts have variance σ²|C|"
    )
    return projection.estimates(request, remarks)


def _cumulative(sample: Sample) -> Floats:
    """`(origins, lags, replicates)`, exactly zero where increments cancel; unknowns are zero."""
    layout = sample.layout
    table = np.zeros((*layout.shape, len(sample)))
    table[layout.observed] = sample.totals.T
    for lag in range(1, layout.shape[1]):
        table[:, lag] = signed_sum(table[:, lag - 1 : lag + 1].swapaxes(0, 1))
    table += layout.carried[:, :, np.newaxis]
    table[np.isnan(layout.carried)] = 0.0
    return table


def _refuse_unknown_latest(layout: Layout, remarks: Remarks, replicates: int) -> None:
    at_latest = layout.carried[np.arange(len(layout.ages)), layout.ages - 1]
    for origin in np.flatnonzero(np.isnan(at_latest) & layout.future.any(axis=1)):
        reason = f"the cumulative amount of origin {layout.origins[origin]} is unknown"
        remarks.fail(np.ones(replicates, dtype=bool), reason)


def _by_macks_rule(sigma2: Floats) -> Floats:
    """Fill each gap with min(σ⁴_{k−1}/σ²_{k−2}, σ²_{k−2}, σ²_{k−1}), of the terms that exist."""
    filled = sigma2.copy()
    for lag in range(2, len(filled)):
        last = filled[lag - 1]
        earlier = filled[lag - 2]
        rule = np.fmin(np.fmin(last, earlier), ratio(np.square(last), earlier))
        filled[lag] = np.where(np.isnan(filled[lag]), rule, filled[lag])
    return filled


def _by_log_linear_trend(sigma2: Floats) -> Floats:
    """Fill gaps from a straight line through log σ², where two or more σ² are positive."""
    usable = sigma2 > 0
    count = usable.sum(axis=0)
    logs = np.log(np.where(usable, sigma2, 1.0))
    lags = np.arange(len(sigma2), dtype=float)[:, np.newaxis]
    centred = lags - ratio(leading_sum(lags * usable), count)
    slope = ratio(leading_sum(centred * logs), leading_sum(centred**2 * usable), np.nan)
    trend = np.exp(ratio(leading_sum(logs), count) + slope * centred)
    return np.where(np.isnan(sigma2), trend, sigma2)


def _project(
    layout: Layout, projected: Floats, factors: Floats, sigma2: Floats, leverage: Floats
) -> Projection:
    """Carry each step's variance to the horizon. `sigma2 × leverage` is the factor's variance."""
    payments = np.zeros_like(projected)
    by_factor = np.zeros_like(projected)
    process = np.zeros_like(projected[:, 0])
    growth = np.ones_like(process)
    for lag in range(layout.shape[1] - 1, 0, -1):
        ahead = layout.future[:, lag]
        before = projected[ahead, lag - 1]
        payments[ahead, lag] = before * (factors[lag] - 1)
        by_factor[ahead, lag] = before * growth[ahead]
        # An unknown variance does no harm where there is nothing to develop.
        variance = np.where(before != 0, sigma2[lag], 0.0)
        process[ahead] += variance * np.abs(before) * np.square(growth[ahead])
        growth[ahead] *= factors[lag]

    def estimation_var(origins: Bools) -> Floats:
        slopes = by_factor[origins]
        factor_var = np.where(slopes.any(axis=0), sigma2 * leverage, 0.0)
        return leading_sum(factor_var * np.square(leading_sum(slopes)))

    return Projection(layout, payments.transpose(2, 0, 1), Variances(process.T, estimation_var))


MACK = Model(
    "mack",
    "macro",
    "Chain ladder with Mack's MSEP",
    mack,
    uses="paid",
    options=(Switch("loglinear", False, "extrapolate the last variance from a log-linear trend"),),
)
