"""The rules of an assessment: the verdict, the model to use, and its range."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from reservesweep.analysis.assessment.findings import (
    AS_IT_IS,
    Advice,
    BacktestScore,
    Contender,
    Gain,
    Verdict,
)
from reservesweep.analysis.assessment.trials import Trial, rounded_combination, standardised_error
from reservesweep.analysis.combining import best_weights, error_of
from reservesweep.reserving.arrays import Floats, ratio
from reservesweep.reserving.models.combination import weights_of

LEAST_GAIN = 0.10
"""A smaller cut in the real error does not repay the work of reserving claim by claim."""

BY_RECORD = "blend"
"""The best on hundreds of real triangles, with a range that held there: see docs/evidence.md."""

_FEWEST_DATES_TO_CONTRADICT = 3
# A range's own claim counts as this many dates beside the backtests, which are so few.
_WEIGHT_OF_THE_RANGE = 2


def verdict_of(gain: Gain) -> Verdict:
    if gain.value >= LEAST_GAIN and gain.low > 0:
        return "worth_it"
    return "not_worth_it" if gain.high < LEAST_GAIN else "cannot_tell"


def most_robust(trials: Mapping[str, Trial], models: Sequence[str]) -> str | None:
    """The combination of these models with the least regret over the trials.

    Weights learned in one world can rest on biases that cancel only there. So each trial's squared
    errors are taken over the lowest there. The twins as they are have half of the weight.
    """
    if not trials or not (usable := [x for x in models if x in trials[AS_IT_IS].errors]):
        return None
    # A model that fails under a stress is passed over, unless all do.
    usable = [x for x in usable if all(x in each.errors for each in trials.values())] or usable[:1]
    if len(usable) == 1:
        return usable[0]
    regrets = {}
    for name, trial in trials.items():
        moments = trial.moments(usable)
        regrets[name] = moments / (error_of(best_weights(moments), moments) or 1) ** 2
    base = regrets.pop(AS_IT_IS)
    return rounded_combination(usable, base + np.mean([*regrets.values()] or [base], axis=0))


def backtest_winner(gain: Gain, backtests: Sequence[BacktestScore]) -> str | None:
    """The one of the pair that was nearer at every date, with under half of the other's error."""
    pair = gain.best_aggregate, gain.best_claims
    errors = [
        [abs(own[model]["reserve"] - own[model]["outcome"]) for model in pair]
        for own in _by_date(backtests)
        if all(model in own for model in pair)
    ]
    if len(errors) >= _FEWEST_DATES_TO_CONTRADICT:
        first, second = np.array(errors).T
        for model, ours, theirs in (pair[0], first, second), (pair[1], second, first):
            if (ours < theirs).all() and 2 * ours.sum() < theirs.sum():
                return model
    return None


def one_sided_misses(model: str, backtests: Sequence[BacktestScore]) -> list[float]:
    """Its reserve over the outcome, less 1, at each date; or none unless all have one sign."""
    rows = [own[model] for own in _by_date(backtests) if model in own]
    misses = [row["reserve"] / row["outcome"] - 1 for row in rows if row["outcome"] > 0]
    is_one_sided = len(misses) >= _FEWEST_DATES_TO_CONTRADICT and min(misses) * max(misses) > 0
    return misses if is_one_sided else []


def contradicts(verdict: Verdict, gain: Gain, backtests: Sequence[BacktestScore]) -> bool:
    against = {"worth_it": gain.best_aggregate, "not_worth_it": gain.best_claims}
    return verdict in against and backtest_winner(gain, backtests) == against[verdict]


def by_backtests(backtests: Sequence[BacktestScore]) -> dict[str, float]:
    """Best first: each model's total CRPS over the dates, as a multiple of the average model's.

    Only models with a CRPS at every date where any has one take part.
    """
    dates = [
        {x: row["crps"] for x, row in own.items() if row["crps"]} for own in _by_date(backtests)
    ]
    dates = [date for date in dates if date]
    models = [model for model in (dates[0] if dates else ()) if all(model in x for x in dates)]
    totals = {model: sum(date[model] for date in dates) for model in models}
    return {
        x: totals[x] / statistics.fmean(totals.values())
        for x in sorted(totals, key=totals.__getitem__)
    }


def advice_without_twins(
    fits: Mapping[str, Contender], backtests: Sequence[BacktestScore]
) -> Advice | None:
    """A few short backtests choose the model and its range only if the record cannot."""
    fitted = [model for model, fit in fits.items() if fit["reserve"] is not None]
    if BY_RECORD in fitted:
        return replace(_widened(BY_RECORD, fits[BY_RECORD], None), by_record=True)
    if not fitted:
        return None
    model = next(x for x in (*by_backtests(backtests), "mack", *fitted) if x in fitted)
    return advice_on_backtests(model, fits[model], backtests)


def advice_on_backtests(model: str, fit: Contender, backtests: Sequence[BacktestScore]) -> Advice:
    """The fit's range, widened as its misses in the past suggest."""
    rows = [row for row in backtests if row["model"] == model]
    columns = ("reserve", "lower95", "upper95", "outcome")
    misses = standardised_error(*(np.array([row[x] for row in rows], float) for x in columns))
    # Under a normal forecast that is just wide enough, 1.96 times each has a variance of 1.
    return _widened(model, fit, _widening(1.96 * _known(misses)))


def advice_on_twins(
    model: str,
    fit: Contender,
    trial: Trial,
    backtests: Sequence[BacktestScore],
    typical_errors: Mapping[str, float],
) -> Advice:
    """The fit's range, scaled to hold in its `trial`, and widened if the file is the harder.

    `typical_errors` are the model's real errors in the twins' backtests, by date.
    """
    misses = np.array(
        [
            (own[model]["reserve"] - own[model]["outcome"]) / typical
            for own in _by_date(backtests)
            if model in own and (typical := typical_errors.get(own[model]["valuation"]))
        ]
    )
    further = max(_widening(misses) or 1.0, 1.0)
    if fit["lower95"] is None and trial.errors:
        (errors,) = trial.errors.values()
        reserve = fit["reserve"]
        margin = float(np.quantile(np.abs(errors), 0.95) * abs(reserve / trial.outcome.mean()))
        fit = fit | {"lower95": reserve - margin, "upper95": reserve + margin}
    on_twins = _known(np.ravel([*trial.standardised_errors.values()]))
    twin_factor = None
    skew = 0.0
    if len(on_twins):
        # A combination's own interval is an upper bound. But no twin can vouch for a smaller tail.
        may_narrow = len(weights_of(model)) > 1 and not fit.get("tail")
        least = min(np.quantile(np.abs(on_twins), 0.95), 1.0) if may_narrow else 1.0
        below, above = np.maximum(np.quantile(on_twins, [0.025, 0.975]) * [-1, 1], least)
        twin_factor = float(below + above) / 2
        skew = float(ratio(above - below, above + below))
    if not len(misses):
        return around(Advice(model, fit["reserve"], None, None, twin_factor, None, skew=skew), fit)
    size = math.sqrt(np.square(misses).mean())
    factors = twin_factor, (twin_factor or 1.0) * further
    advice = Advice(model, fit["reserve"], None, None, *factors, backtest_ratio=size, skew=skew)
    return around(advice, fit)


def _widening(misses: Floats) -> float | None:
    """What the backtests' misses suggest, which have a variance of 1 if the range is right."""
    if not len(misses):
        return None
    squares = np.square(misses).sum() + _WEIGHT_OF_THE_RANGE
    return math.sqrt(squares / (len(misses) + _WEIGHT_OF_THE_RANGE))


def _widened(model: str, fit: Contender, backtest_factor: float | None) -> Advice:
    return around(Advice(model, fit["reserve"], None, None, None, backtest_factor), fit)


def around(advice: Advice, fit: Contender) -> Advice:
    """With this fit's reserve and its interval, widened. If it has none, the range is rescaled."""
    reserve = fit["reserve"]
    if fit["lower95"] is not None:
        lower = reserve - advice.factor * (1 - advice.skew) * (reserve - fit["lower95"])
        upper = reserve + advice.factor * (1 + advice.skew) * (fit["upper95"] - reserve)
    elif advice.upper95 is not None and advice.reserve:
        margin = (advice.upper95 - advice.reserve) * abs(reserve / advice.reserve)
        lower = reserve - margin
        upper = reserve + margin
    else:
        return replace(advice, reserve=reserve)
    return replace(advice, reserve=reserve, lower95=_floored(lower, reserve), upper95=upper)


def _floored(low: float, reserve: float) -> float:
    """A symmetric range can pass zero, though nothing suggests recoveries on that scale."""
    return max(low, 0.0) if reserve > 0 else low


def _known(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _by_date(backtests: Sequence[BacktestScore]) -> list[dict[str, BacktestScore]]:
    dates: dict[str, dict[str, BacktestScore]] = {}
    for row in backtests:
        if row["reserve"] is not None:
            dates.setdefault(row["valuation"], {})[row["model"]] = row
    return list(dates.values())
