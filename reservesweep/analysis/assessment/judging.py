"""The rules of an assessment: who stays in, the verdict, the model to use, and its range."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from reservesweep.analysis.assessment.findings import (
    AS_IT_IS,
    Advice,
    BacktestScore,
    Contender,
    Gain,
    Verdict,
)
from reservesweep.analysis.assessment.trials import Trial, standardised_error
from reservesweep.reserving.named_arrays import LADDER

ErrorsByWorld = Mapping[str, Mapping[str, float]]
"""By world, and then by model."""

LEAST_GAIN = 0.10
"""A smaller cut in the real error does not repay the work of reserving claim by claim."""
LARGE_GAIN = 2 * LEAST_GAIN

BY_RECORD = "blend"
"""The best on hundreds of real triangles, with a range that held there: see docs/evidence.md."""

_CLOSE_TO_THE_BEST = 1.1
_MOST_ON_A_SIDE = 2
_FEWEST_DATES_TO_CONTRADICT = 3
# The twins count as this many backtests in the backtests' factor, which rests on so few.
_WEIGHT_OF_THE_TWINS = 2


def finalists(errors: ErrorsByWorld, uses: Mapping[str, str]) -> list[str]:
    """Those not clearly beaten in the first round, in the order of `uses`.

    They are the best on each layer of data, each side's runner-up if it is within 10%, and the
    two that hold up best across the stresses.
    """
    base = errors[AS_IT_IS]
    ranked = sorted(base, key=base.__getitem__)
    kept = set({uses[model]: model for model in reversed(ranked)}.values())
    for side in sides(ranked, uses):
        close = [model for model in side if base[model] <= _CLOSE_TO_THE_BEST * base[side[0]]]
        kept.update(close[:_MOST_ON_A_SIDE])
    kept.update(list(robustness(errors))[:2])
    return [model for model in uses if model in kept]


def sides(models: Sequence[str], uses: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """The aggregate models, and the claim-level ones."""
    return [x for x in models if uses[x] != "claims"], [x for x in models if uses[x] == "claims"]


def robustness(errors: ErrorsByWorld) -> dict[str, float]:
    """Best first: each model's geometric mean error. The base scenario has half of the weight."""

    def score(model: str) -> float:
        logs = {name: math.log(x.get(model, math.inf) + 1e-12) for name, x in errors.items() if x}
        base = logs.pop(AS_IT_IS)
        return math.exp((base + statistics.fmean(logs.values() or [base])) / 2)

    return {model: score(model) for model in sorted(errors[AS_IT_IS], key=score)}


def preferences(errors: ErrorsByWorld, uses: Mapping[str, str], verdict: Verdict) -> list[str]:
    """By robustness. Unless it is worth it, a claim-level model must lead by the least gain."""
    scores = robustness(errors)
    handicap = 1.0 if verdict == "worth_it" else 1 / (1 - LEAST_GAIN)
    return sorted(scores, key=lambda x: scores[x] * (handicap if uses[x] == "claims" else 1))


def ladder(trial: Trial, uses: Mapping[str, str]) -> dict[str, tuple[str, float]]:
    """Each layer's best model and its error. An aggregate layer includes those below it."""
    steps: dict[str, tuple[str, float]] = {}
    below: list[str] = []
    for rung in LADDER:
        if own := [model for model in trial.real_errors() if uses[model] == rung]:
            below += own
            steps[rung] = trial.error_of_the_best(own if rung == "claims" else below)
    return steps


def verdict_of(gain: Gain) -> Verdict:
    if gain.value >= LEAST_GAIN:
        return "worth_it" if gain.low > 0 else "cannot_tell"
    return "not_worth_it" if gain.high < LARGE_GAIN else "cannot_tell"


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
        return replace(advice_for(BY_RECORD, fits[BY_RECORD], None, []), by_record=True)
    ranked = [x for x in (*by_backtests(backtests), "mack", *fitted) if x in fitted]
    return advice_for(ranked[0], fits[ranked[0]], None, backtests) if ranked else None


def advice_for(
    model: str, fit: Contender, trial: Trial | None, backtests: Sequence[BacktestScore]
) -> Advice:
    """The model's reserve, with its interval widened to hold on the twins and in the past."""
    reserve = fit["reserve"]
    lower = fit["lower95"]
    upper = fit["upper95"]
    if lower is None:
        if trial is None:
            return Advice(model, reserve, None, None, None, None)
        reach = float(np.quantile(np.abs(trial.errors[model]), 0.95) / abs(trial.outcome.mean()))
        margin = reach * abs(reserve)
        return Advice(
            model, reserve, _floored(reserve - margin, reserve), reserve + margin, None, None
        )

    on_twins = np.zeros(0) if trial is None else _known(trial.standardised_errors[model])
    twin_factor = float(np.quantile(on_twins, 0.95)) if len(on_twins) else None
    columns = ("reserve", "lower95", "upper95", "outcome")
    rows = [row for row in backtests if row["model"] == model]
    scores = [np.array([row[x] for row in rows], dtype=float) for x in columns]
    past = _known(standardised_error(*scores))
    backtest_factor = None
    if len(past):
        # Under a normal forecast that is just wide enough, 1.96 times each has a variance of 1.
        squares = np.square(1.96 * past).sum() + _WEIGHT_OF_THE_TWINS * (twin_factor or 1) ** 2
        backtest_factor = math.sqrt(squares / (len(past) + _WEIGHT_OF_THE_TWINS))
    return around(Advice(model, reserve, lower, upper, twin_factor, backtest_factor), fit)


def around(advice: Advice, fit: Contender) -> Advice:
    """With this fit's reserve and its interval, widened. If it has none, the range is rescaled."""
    reserve = fit["reserve"]
    if fit["lower95"] is not None:
        lower = reserve - advice.factor * (reserve - fit["lower95"])
        upper = reserve + advice.factor * (fit["upper95"] - reserve)
    elif advice.upper95 is not None and advice.reserve:
        margin = (advice.upper95 - advice.reserve) * abs(reserve / advice.reserve)
        lower = reserve - margin
        upper = reserve + margin
    else:
        return replace(advice, reserve=reserve)
    return replace(advice, reserve=reserve, lower95=_floored(lower, reserve), upper95=upper)


def turning_size(by_size: Sequence[tuple[float, Gain]]) -> float | None:
    """The size nearest to the file's at which the gain passes the least that counts.

    Noise alone may do that, so the size beyond it must have the opposite verdict outright.
    """
    turns = []
    for (small, before), (large, after) in pairwise(by_size):
        further = before if large <= 1 else after
        is_crossed = (before.value >= LEAST_GAIN) != (after.value >= LEAST_GAIN)
        if is_crossed and verdict_of(further) != "cannot_tell":
            share = (LEAST_GAIN - before.value) / (after.value - before.value)
            turns.append(small * (large / small) ** share)
    return min(turns, key=lambda theta: abs(math.log(theta)), default=None)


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
