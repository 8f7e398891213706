"""The actuary's table: models fitted to real datasets, in total and by origin."""

import json
import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from reservesweep.analysis.reserves import TOTAL as TOTAL
from reservesweep.reserving import features
from reservesweep.reserving.arrays import Floats, given
from reservesweep.reserving.cash_flows import CashFlows
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.estimates import Prediction
from reservesweep.reserving.fitting import Engine
from reservesweep.reserving.models.aggregate import tables
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.models.options import name_with_tail
from reservesweep.reserving.models.poisson import psi_threshold
from reservesweep.reserving.models.stochastic.simulation import has_runaway_tail
from reservesweep.reserving.models.tails import method_of, missing_tail
from reservesweep.reserving.named_arrays import CASE
from reservesweep.reserving.plausibility import FAR_FROM_CHAIN_LADDER
from reservesweep.reserving.scoring import Forecasts
from reservesweep.reserving.simulators.actual import ACTUAL
from reservesweep.sweep.execution.fitting import Fitted, Fitter

ReserveRow = dict[str, Any]
"""Beside its columns, a fitted row may hold its `cash_flows`. A total with a tail, or with a
`missing_tail`, has its `tail_method`. The latter has the name of the `model_with_tail`, if any. So
has one whose tail is a curve's, and for which the case reserves give a `tail_by_cases`."""

SCHEMA = pa.schema(
    dict.fromkeys(["dataset", "model", "origin"], pa.string())
    | dict.fromkeys(["latest", "developed", "ultimate", "reserve", "msep", "rmsep"], pa.float64())
    | dict.fromkeys(["cv", "process_var", "estimation_var", "dispersion"], pa.float64())
    | dict.fromkeys(["status", "message", "details", "valuation"], pa.string())
    | dict.fromkeys(["lower95", "upper95"], pa.float64())
)
TAIL_SCHEMA = pa.schema(
    dict.fromkeys(["tail", "tail_se", "missing_tail", "case_reserve"], pa.float64())
)
MEDIAN_SCHEMA = pa.schema({"median": pa.float64(), "unstable": pa.bool_()})
"""A row is `unstable` if a few draws decide its mean and S.E."""


def quantile_column(percent: float) -> str:
    """`q75`, `q99_5`."""
    return f"q{percent:.10g}".replace(".", "_")


def fitted_rows(
    dataset: Dataset,
    models: Sequence[Model],
    engine: Engine,
    seed: int,
    *,
    by_origin: bool = False,
    quantiles: Sequence[float] = (),
) -> Iterator[ReserveRow]:
    """For each model: the rows of the origins if they are asked for, and then the total."""
    available = features.derivable(features.features_of(dataset.data))
    able = [model for model in models if model.needs <= available]
    engines = dict.fromkeys((model.name for model in able), engine)
    params = {"theta": ACTUAL.default_thetas[0]}
    fitter = Fitter(dataset, ACTUAL, params, able, engines, by_origin, payments=True)
    fits = {fitted.model.name: fitted for fitted in fitter.fit(seed, range(1))}
    for model in models:
        if model.name not in fits:
            reason = f"it needs {features.describe(model.needs - available)}"
            yield failed_row(dataset.name, dataset.valuation, model.name, reason)
            continue
        names = {"dataset": dataset.name, "valuation": dataset.valuation, "model": model.name}
        yield from (
            completed(names | x, model) for x in _rows(dataset, fits[model.name], quantiles)
        )


def failed_row(dataset: str, valuation: str | None, model: str, reason: str) -> ReserveRow:
    row = {"dataset": dataset, "valuation": valuation, "model": model, "origin": TOTAL}
    return row | {"status": "failed", "message": reason, "details": "{}"}


def completed(row: ReserveRow, model: Model) -> ReserveRow:
    """Add what follows from `latest`, `reserve`, `msep` and the check against the chain ladder.

    Nothing is more developed than its open case reserves allow.
    """
    if (reserve := row.get("reserve")) is not None:
        row["ultimate"] = ultimate = row["latest"] + reserve
        if (row.get("case_reserve") or 0) > max(reserve, 0):
            ultimate = row["latest"] + row["case_reserve"]
        row["developed"] = row["latest"] / ultimate if ultimate else None
        if row["msep"] is not None:
            row["rmsep"] = math.sqrt(row["msep"])
            row["cv"] = row["rmsep"] / abs(reserve) if reserve else None
    if row.get("far_from_chain_ladder") and not model.explains_distance:
        row["message"] = "; ".join(filter(None, [row["message"], FAR_FROM_CHAIN_LADDER]))
    return row


def _rows(dataset: Dataset, fitted: Fitted, quantiles: Sequence[float]) -> Iterator[ReserveRow]:
    estimates = fitted.estimates
    latest = dataset.data.triangle.latest.tolist()
    total = {"origin": TOTAL, "latest": sum(latest), "details": "{}"}
    if 0 in estimates.diagnostics.failures:
        yield total | {"status": "failed", "message": estimates.diagnostics.failures[0]}
        return
    dispersion = None if estimates.dispersion is None else _number(estimates.dispersion[0])
    common = {"status": "ok", "dispersion": dispersion, "details": "{}"}
    with np.errstate(all="ignore"):
        *origin_tails, total_tail = _tails(dataset, fitted)
    if estimates.by_origin is not None:
        future = dataset.future
        outcomes = None if future is None else np.nansum(future.covered, axis=1)
        parts = Prediction(*(values[0] for values in vars(estimates.by_origin).values()))
        rows = _numbers(parts, Forecasts.by_origin(estimates, 0), outcomes, quantiles)
        origins = dataset.data.layout.origins
        for origin, paid, row, tail in zip(origins, latest, rows, origin_tails, strict=True):
            yield common | row | tail | {"origin": origin, "latest": paid}
    details = estimates.details
    if fitted.model.name == "D" and "psi" in details:
        details = details | psi_threshold(given(fitted.sample), details["psi"])
    diagnostics = {
        "message": estimates.diagnostics.notes.get(0),
        "far_from_chain_ladder": given(fitted.far_from_chain_ladder)[0],
        "details": json.dumps({k: float(x[0]) for k, x in details.items() if np.isfinite(x[0])}),
    }
    (row,) = _numbers(estimates.total, Forecasts.of(estimates), fitted.outcome, quantiles)
    yield total | common | row | total_tail | diagnostics


def _tails(dataset: Dataset, fitted: Fitted) -> list[ReserveRow]:
    """For each origin and then the total: the `TAIL_SCHEMA`, and the cash flows."""
    sample = given(fitted.sample)
    layout = sample.layout
    model = fitted.model
    estimates = fitted.estimates
    origins = len(layout.origins)
    rows: list[ReserveRow] = [{} for _ in range(origins + 1)]
    if fitted.outcome is not None or not dataset.allows_tail or layout.predicts_in_part:
        return rows

    def add(column: str, by_origin: Floats) -> None:
        for row, value in zip(rows, [*by_origin, by_origin.sum()], strict=True):
            row[column] = _number(value)

    if sample.has(CASE):
        add("case_reserve", tables.latest(layout, sample.array(CASE))[0])
    if estimates.payments is not None:
        (table,) = estimates.payments
        reserves = table.sum(axis=1)
        flows = CashFlows.of(table, sample, model)
        for row, own in zip(rows, [*map(flows.of_origin, range(origins)), flows], strict=True):
            row["cash_flows"] = own
        if model.tail.is_chosen or table[:, -1].any():
            add("tail", table[:, -1])
            rows[-1]["tail_method"] = method_of(sample, model)
            rows[-1]["tail_se"] = _number(estimates.details.get("tail_se", [math.nan])[0])
    elif estimates.by_origin is not None:
        reserves = estimates.by_origin.reserve[0]
    else:
        # Only the total is shown, and it does not depend on how the origins share the reserve.
        reserves = np.full(origins, estimates.total.reserve[0] / origins)
    has_tail = "tail" in rows[-1]
    is_in_doubt = not has_tail or (rows[-1]["tail_method"] == "curve" and sample.has(CASE))
    if is_in_doubt and (missing := missing_tail(sample, model, reserves)):
        # Case reserves are projected for the whole of the newest origin, unlike its reserve.
        earned = layout.earned if missing.method == "cases" else 1.0
        payments = missing.payments * np.append(np.ones(origins - 1), earned)
        if not has_tail:
            add("missing_tail", payments)
            rows[-1]["tail_method"] = missing.method
        elif missing.method == "cases":
            add("tail_by_cases", payments)
        if estimates.payments is not None:
            rows[-1]["model_with_tail"] = name_with_tail(model, missing.method)
    return rows


def _numbers(
    prediction: Prediction, forecasts: Forecasts, outcome: Floats | None, quantiles: Sequence[float]
) -> list[ReserveRow]:
    lower, upper = forecasts.interval95()
    columns = vars(prediction) | {"lower95": lower, "upper95": upper}
    columns["median"] = forecasts.quantile(0.5)
    columns |= {quantile_column(x): forecasts.quantile(x / 100) for x in quantiles}
    if outcome is not None:
        scores = {"pit": forecasts.pit(outcome), "crps": forecasts.crps(outcome)}
        columns |= {"outcome": outcome, **scores}
    rows = zip(*columns.values(), strict=True)
    numbers: list[ReserveRow] = [dict(zip(columns, map(_number, x), strict=True)) for x in rows]
    for row, draws in zip_longest(numbers, forecasts.draws):
        row["unstable"] = draws is not None and has_runaway_tail(draws)
    return numbers


def _number(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
