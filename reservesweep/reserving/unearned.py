"""Leaving out the accidents that have yet to happen, when a valuation falls within an origin.

Models develop the newest origin as the older ones developed, so they project all of its accidents.
Of that ultimate, only the share `layout.earned` is owed:

    reserve = earned·(paid + projected reserve) − paid

The estimation error shrinks with the ultimate. The process variance is a sum over accidents, so it
shrinks by `earned`, and not by its square.
"""

from dataclasses import replace

import numpy as np

from reservesweep.reserving.arrays import Floats, ratio
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import DrawSets, Estimates, Prediction
from reservesweep.reserving.sample import Sample

WHOLE_ORIGIN = "it gives only a total, which includes accidents after the valuation"
_OF_THE_TAIL = ("tail", "tail_se")


def has_unearned(layout: Layout) -> bool:
    """Whether the cells asked for include accidents that have yet to happen."""
    return layout.earned < 1 and bool(layout.future[-1].any())


def without_unearned(estimates: Estimates, sample: Sample) -> Estimates:
    """`estimates` hold what the model can give by origin and cell. A mere total gets a note."""
    whole = estimates.by_origin
    if whole is None:
        diagnostics = estimates.diagnostics.copy()
        diagnostics.note(np.isfinite(estimates.total.reserve), WHOLE_ORIGIN)
        return replace(estimates, diagnostics=diagnostics)
    earned = sample.layout.earned
    paid = sample.layout.latest(sample.totals)[:, -1]
    tail = 0.0 if estimates.payments is None else estimates.payments[:, -1, -1]
    projected = whole.reserve[:, -1] - tail
    # Accidents that came early, or were paid fast, are no reason to expect recoveries.
    reserve = np.maximum(earned * (paid + projected) - paid, np.minimum(earned * projected, 0))
    by_origin = _by_origin(whole, reserve + earned * tail, earned)
    total = _total(estimates.total, whole, by_origin)
    estimates = replace(estimates, total=total, by_origin=by_origin)
    if estimates.payments is not None:
        estimates = _with_payments(estimates, estimates.payments, ratio(reserve, projected), earned)
    if estimates.origin_draws is None:
        return estimates
    return _with_draws(estimates, estimates.origin_draws, whole, by_origin)


def _by_origin(whole: Prediction, reserve: Floats, earned: float) -> Prediction:
    process = earned * whole.process_var[:, -1]
    estimation = earned**2 * whole.estimation_var[:, -1]
    msep = np.where(np.isnan(process), earned * whole.msep[:, -1], process + estimation)
    newest = reserve, process, estimation, msep
    columns = zip(vars(whole).values(), newest, strict=True)
    return Prediction(*(np.column_stack([old[:, :-1], new]) for old, new in columns))


def _total(total: Prediction, whole: Prediction, by_origin: Prediction) -> Prediction:
    process = _pooled(total.process_var, whole.process_var, by_origin.process_var)
    estimation = _pooled(total.estimation_var, whole.estimation_var, by_origin.estimation_var)
    msep = _pooled(total.msep, whole.msep, by_origin.msep)
    msep = np.where(np.isnan(process), msep, process + estimation)
    reserve = total.reserve - whole.reserve[:, -1] + by_origin.reserve[:, -1]
    return Prediction(reserve, process, estimation, msep)


def _pooled(total: Floats, before: Floats, after: Floats) -> Floats:
    """The variance of the origins' sum, if they keep their average correlation."""

    def between_origins(variances: Floats) -> Floats:
        at_most: Floats = np.square(np.sqrt(variances).sum(axis=1)) - variances.sum(axis=1)
        return at_most

    correlation = ratio(total - before.sum(axis=1), between_origins(before))
    return np.maximum(after.sum(axis=1) + correlation * between_origins(after), 0)


def _with_payments(estimates: Estimates, whole: Floats, kept: Floats, earned: float) -> Estimates:
    """Up to the last lag, the newest origin's payments keep their timing."""
    payments = whole.copy()
    payments[:, -1, :-1] *= kept[:, np.newaxis]
    payments[:, -1, -1] *= earned
    share = ratio(payments[..., -1].sum(axis=1), whole[..., -1].sum(axis=1))
    details = estimates.details
    details = details | {name: share * details[name] for name in _OF_THE_TAIL if name in details}
    return replace(estimates, payments=payments, details=details)


def _with_draws(
    estimates: Estimates, origin_draws: DrawSets, whole: Prediction, by_origin: Prediction
) -> Estimates:
    """The newest origin's draws keep their shape, and the total is their sum with the others."""
    narrowing = np.sqrt(ratio(by_origin.msep[:, -1], whole.msep[:, -1]))
    moved = [None if x is None else x.copy() for x in origin_draws]
    for index, draws in enumerate(moved):
        if draws is not None:
            deviations = draws[-1] - whole.reserve[index, -1]
            draws[-1] = by_origin.reserve[index, -1] + narrowing[index] * deviations
    totals = [None if x is None else x.sum(axis=0) for x in moved]
    msep = np.array([np.nan if x is None else x.var() for x in totals])
    process = np.minimum(estimates.total.process_var, msep)
    total = Prediction(estimates.total.reserve, process, msep - process, msep)
    return replace(estimates, total=total, draws=totals, origin_draws=moved)
