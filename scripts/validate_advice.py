"""Score the advice that `assess` gives on triangles, on Schedule P's positive squares.

    python scripts/validate_advice.py clrd.csv [STEP]

It prints the table of docs/assess.md, from every STEP-th square, in about a CPU-second each. A
square is cut at 1997 and backtested as `assess` would, and each rule's forecast is scored on what
was paid to the tenth lag. So none has a tail. The file has the columns of the R package `raw`.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import norm

from reservesweep.analysis.assessment import judging
from reservesweep.analysis.assessment.findings import Advice
from reservesweep.commands.assess import contenders
from reservesweep.commands.assess.rounds import earlier_states
from reservesweep.commands.reserve_rows import fitted_rows
from reservesweep.inputs import ReadOptions, read
from reservesweep.reserving.arrays import Floats, given
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.named_arrays import EXPOSURE
from reservesweep.reserving.scoring import Forecasts
from reservesweep.reserving.simulators.actual import ACTUAL
from reservesweep.sweep.execution.fitting import Fitter

SEED = 1
LEVELS = (np.arange(10_000) + 0.5) / 10_000
BASELINE = "Always blend"


def positive_squares(path: str) -> Iterator[Dataset]:
    options = ReadOptions(by=("LOB", "GroupCode"), valuation="1997", columns={"exposure": "NetEP"})
    for dataset in read(path, options).datasets:
        triangle = dataset.data.triangle
        paid = triangle.cumulative[triangle.layout.observed]
        if (paid > 0).all() and (triangle.array(EXPOSURE) > 0).all():
            yield dataset


def scores(dataset: Dataset, models: Sequence[Model]) -> Iterator[dict[str, object]]:
    """A row for each rule."""
    known = replace(dataset, future=None)
    backtests = [
        {"crps": None, "reserve": None} | row
        for earlier in earlier_states(known).values()
        for row in fitted_rows(earlier, models, "fast", SEED)
    ]
    backtests = [row for row in backtests if row["reserve"] is not None]
    engines = dict.fromkeys((model.name for model in models), "fast")
    fitter = Fitter(dataset, ACTUAL, {"theta": 1}, models, engines)
    estimates = {x.model.name: x.estimates for x in fitter.fit(SEED, range(1))}
    fits = {name: _fit(x) for name, x in estimates.items() if not x.diagnostics.failures}
    best = next(name for name in judging.by_backtests(backtests) if name in fits)
    blend = fits["blend"]
    rules = {
        "The advice": given(judging.advice_without_twins(fits, backtests)),
        BASELINE: Advice("blend", blend["reserve"], blend["lower95"], blend["upper95"], None, None),
        "Blend, widened by the backtests": judging.advice_on_backtests("blend", blend, backtests),
        "The backtests' best, widened": judging.advice_on_backtests(best, fits[best], backtests),
    }
    outcome = np.nansum(given(dataset.future).increments)
    for rule, advice in rules.items():
        draws = _draws(advice, estimates[advice.model])
        forecast = Forecasts(np.array([advice.reserve]), np.array([draws.var()]), [draws])
        yield {
            "square": dataset.name,
            "rule": rule,
            "crps": forecast.crps(np.array([outcome]))[0],
            "covered": advice.lower95 <= outcome <= advice.upper95,
            "error": abs(advice.reserve / outcome - 1) if outcome else np.inf,
        }


def _fit(estimates: Estimates) -> dict[str, float]:
    lower, upper = Forecasts.of(estimates).interval95()
    return {"reserve": estimates.total.reserve[0], "lower95": lower[0], "upper95": upper[0]}


def _draws(advice: Advice, estimates: Estimates) -> Floats:
    """The model's distribution, widened and cut off as the advice's range is."""
    if estimates.draws is None:
        deviations = np.sqrt(estimates.total.msep[0]) * norm.ppf(LEVELS)
    else:
        deviations = estimates.draws[0] - advice.reserve
    draws = advice.reserve + advice.factor * deviations
    return draws.clip(min=0) if advice.lower95 == 0 else draws


def main(path: str, step: str = "1") -> None:
    catalogue = Catalogue()
    rows = []
    for dataset in list(positive_squares(path))[:: int(step)]:
        rows += scores(dataset, catalogue.models(contenders.usual_models(dataset, catalogue)))
    frame = pd.DataFrame(rows).set_index(["rule", "square"])
    crps = frame.crps.unstack("rule")
    relative = crps.div(crps.mean(axis=1), axis=0)
    relative /= relative[BASELINE].mean()
    by_rule = frame.groupby("rule")
    table = {
        "CRPS": relative.mean(),
        "±": relative.sub(relative[BASELINE], axis=0).sem(),
        "coverage": by_rule.covered.mean(),
        "median error": by_rule.error.median(),
    }
    print(f"{len(crps)} squares\n{pd.DataFrame(table).round(4)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
