"""From whatever a user's model returns to the estimates of one replicate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reservesweep.plugins.calling import PluginError
from reservesweep.plugins.draws import Draws, Estimate
from reservesweep.reserving.arrays import Floats, given, ratio
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import Diagnostics, Estimates, Prediction
from reservesweep.reserving.models.base import Request
from reservesweep.reserving.models.projection import Projection, ReserveDraws, Tail

_MOST_DETAILS = 100
_LONGEST_NAME = 100
_MSEP_WITHOUT_TAIL = "the MSEP leaves out the error of the tail"


def estimates_of(result: Any, layout: Layout, request: Request) -> Estimates:
    estimate = result if isinstance(result, Estimate) else _as_estimate(result)
    if isinstance(estimate.reserve, Draws):
        estimates = _from_draws(estimate.reserve.values, len(layout.origins))
        if estimate.payments is not None:
            payments = _timed(estimate.reserve.values, _payments(estimate, layout), layout)
            estimates = _with_payments(estimates, payments, layout, request)
    elif estimate.reserve is None:
        estimates = _from_payments(estimate, layout, request)
    else:
        estimates = Estimates(_prediction([_number(estimate.reserve, "reserve")], _msep(estimate)))
    return replace(estimates, details=_details(estimate.details))


def _as_estimate(result: Any) -> Estimate:
    if isinstance(result, Draws):
        return Estimate(result)
    try:
        reserve, msep = result if isinstance(result, tuple | list) else (result, None)
        return Estimate(float(reserve), None if msep is None else float(msep))
    except (TypeError, ValueError):
        raise PluginError(
            "a model must return a reserve, (reserve, msep), Draws or an Estimate, "
            f"not {result!r:.60}"
        ) from None


def _from_payments(estimate: Estimate, layout: Layout, request: Request) -> Estimates:
    tail = None
    if estimate.tail is not None:
        tail = Tail(_array(estimate.tail, "tail", layout.shape[:1])[np.newaxis])
    projection = Projection(layout, _payments(estimate, layout)[np.newaxis], tail=tail)
    diagnostics = Diagnostics()
    if request.tail and tail is not None and estimate.msep is not None:
        diagnostics.note(np.array([tail.payments.any()]), _MSEP_WITHOUT_TAIL)
    estimates = projection.estimates(request, diagnostics)
    return replace(estimates, total=_prediction(estimates.total.reserve, _msep(estimate)))


def _from_draws(values: Floats, origins: int) -> Estimates:
    if values.ndim == 1:
        return Estimates(_prediction([values.mean()], [values.var(ddof=1)]), draws=[values])
    if values.shape[1] != origins:
        raise PluginError(f"draws by origin need {origins} columns, not {values.shape[1]}")
    by_origin = _prediction([values.mean(axis=0)], [values.var(axis=0, ddof=1)])
    total = _from_draws(values.sum(axis=1), origins)
    return replace(total, by_origin=by_origin, origin_draws=[values.T])


def _timed(draws: Floats, payments: Floats, layout: Layout) -> Floats:
    """The payments, moved in proportion to their size until they sum to the draws' mean."""
    if draws.ndim == 2:
        return ReserveDraws(layout, draws.T, lambda _: payments).payments()
    sizes = np.abs(payments) if payments.any() else layout.future.astype(float)
    return payments + (draws.mean() - payments.sum()) * ratio(sizes, sizes.sum())


def _with_payments(
    estimates: Estimates, payments: Floats, layout: Layout, request: Request
) -> Estimates:
    projected = Projection(layout, payments[np.newaxis]).estimates(request, Diagnostics())
    by_origin = estimates.by_origin or projected.by_origin
    return replace(estimates, by_origin=by_origin, payments=projected.payments)


def _payments(estimate: Estimate, layout: Layout) -> Floats:
    """Zero outside the cells asked for, where the model may have put anything."""
    table = _array(given(estimate.payments), "payments", layout.shape)
    if not np.isfinite(table[layout.future]).all():
        raise PluginError("payments must be a finite number in every cell of layout.future")
    return np.where(layout.future, table, 0.0)


def _array(values: ArrayLike, name: str, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, float)
    if array.shape != shape:
        raise PluginError(f"{name} must have the shape {shape}, not {array.shape}")
    return array


def _msep(estimate: Estimate) -> list[float]:
    return [np.nan if estimate.msep is None else _number(estimate.msep, "msep")]


def _details(details: Mapping[str, float]) -> dict[str, Floats]:
    if not isinstance(details, Mapping) or len(details) > _MOST_DETAILS:
        raise PluginError(f"details must be a dictionary of at most {_MOST_DETAILS} numbers")
    for name in details:
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
            raise PluginError(f"a detail needs a short name of printable text, not {name!a:.60}")
    return {name: np.array([_number(x, f'the detail "{name}"')]) for name, x in details.items()}


def _number(value: Any, name: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise PluginError(f"{name} must be a number, not {value!r:.60}") from None


def _prediction(reserve: ArrayLike, msep: ArrayLike) -> Prediction:
    unknown = np.full(np.shape(reserve), np.nan)
    return Prediction(np.array(reserve, float), unknown, unknown, np.array(msep, float))
