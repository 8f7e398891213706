"""Reading an assessment's stored rounds, and putting its findings together."""

from collections.abc import Sequence
from typing import Any

from reservesweep.analysis import caveats
from reservesweep.analysis.assessment import judging
from reservesweep.analysis.assessment.findings import (
    AS_IT_IS,
    BacktestScore,
    Findings,
    Gain,
    OnTwins,
    Verdict,
)
from reservesweep.analysis.assessment.trials import Trial
from reservesweep.analysis.queries import query_named
from reservesweep.commands import reserve_rows
from reservesweep.commands.assess import contenders
from reservesweep.commands.assess.advice import with_tail
from reservesweep.commands.assess.predictive_check import predictive_check
from reservesweep.commands.assess.rounds import TWINS, Rounds, first_replicates
from reservesweep.reserving.simulators.split import fitted_alpha
from reservesweep.store.reader import Reader
from reservesweep.sweep.planning.identity import row_id
from reservesweep.sweep.planning.plan import Plan

_FIT_COLUMNS = ("reserve", "lower95", "upper95", "message", "missing_tail", "unstable", "median")


def finalists(reader: Reader, rounds: Rounds) -> list[str]:
    """From the first round's replicates alone, however many more are stored."""
    errors = {
        world: _first_round(reader, rounds, world).typical_errors() for world in rounds.worlds
    }
    uses = {model.name: model.uses for model in rounds.twin_models}
    return judging.finalists(errors, uses) if errors[AS_IT_IS] else []


def best_pair(reader: Reader, rounds: Rounds, kept: Sequence[str]) -> list[str]:
    """The best aggregate and claim-level models, or none if there is no gain to measure."""
    gain = _Trials(reader, rounds).of(kept, AS_IT_IS).gain(*judging.sides(kept, rounds.uses))
    return [] if gain is None else [gain.best_aggregate, gain.best_claims]


def findings_of(
    reader: Reader, rounds: Rounds, kept: Sequence[str], first: Sequence[Plan], past: Plan | None
) -> Findings:
    dataset = rounds.dataset
    request = rounds.request
    fits = reserve_rows.fitted_rows(dataset, rounds.models, "fast", seed=1)
    fitted = {
        model.name: {"title": contenders.title_of(model), "uses": model.uses}
        | {name: fit.get(name) for name in _FIT_COLUMNS}
        for model, fit in zip(rounds.models, fits, strict=True)
    }
    query = query_named("assessment_backtests")
    backtests = (
        [] if past is None else reader.rows(query, planned=past.scenarios, models=request.models)
    )

    twins, gain, trial = _on_twins(reader, rounds, kept) if kept else (None, None, None)
    verdict, reason = _verdict(rounds, gain, backtests)
    if twins and twins.errors[AS_IT_IS]:
        ranked = judging.preferences(twins.errors, rounds.uses, verdict)
        best = next((x for x in ranked if fitted[x]["reserve"] is not None), None)
        advice = None if best is None else judging.advice_for(best, fitted[best], trial, backtests)
    else:
        twins = None
        advice = judging.advice_without_twins(fitted, backtests)
    advice = advice and with_tail(advice, rounds)
    named = [gain and gain.best_aggregate, gain and gain.best_claims]
    available = contenders.available_in(dataset)
    curves = {row_id(rounds.study, curve.hash) for plan in first for curve in plan.grid.curves}
    stored = caveats.stored(reader, rounds.study, curves, [x for x in named if x])
    advised = (advice and advice.caveats) or []
    return Findings(
        dataset=dataset.name,
        valuation=dataset.valuation,
        reading=request.reading,
        warnings=request.warnings,
        layers=contenders.layers_in(available),
        lacks=contenders.lacking_from(available),
        n_claims=rounds.n_claims,
        verdict=verdict,
        reason=reason,
        gain=gain,
        advice=advice,
        contenders=fitted,
        backtests=backtests,
        followed=request.followed,
        twins=twins,
        crossover=_papers_crossover(reader, rounds, first[0]) if rounds.why_no_twins else None,
        caveats=[text for text in stored if text not in advised],
    )


def _verdict(
    rounds: Rounds, gain: Gain | None, backtests: list[BacktestScore]
) -> tuple[Verdict, str | None]:
    if gain is None:
        return "cannot_tell", rounds.why_no_twins or (
            "that takes an aggregate and a claim-level model whose errors can be measured, and "
            "here one side is missing, fails, or has errors that a few portfolios dominate"
        )
    verdict = judging.verdict_of(gain)
    if judging.contradicts(verdict, gain, backtests):
        return "cannot_tell", "that is on the twins, but every backtest points the other way"
    return verdict, None


def _first_round(reader: Reader, rounds: Rounds, world: str) -> Trial:
    names = rounds.stored_names([model.name for model in rounds.twin_models], world)
    return Trial.read(reader, rounds.scenario(world), names, first_replicates(world))


class _Trials:
    """An unstable mean decides nothing, so a model that has one is left out of that trial."""

    def __init__(self, reader: Reader, rounds: Rounds) -> None:
        self._reader = reader
        self._rounds = rounds
        self._marked = reader.rows("SELECT scenario, model FROM summary WHERE unstable")

    def unstable(self, models: Sequence[str], world: str, theta: float = 1) -> list[str]:
        scenario = self._rounds.scenario(world, theta)
        names = self._rounds.stored_names(models, world, theta)
        return [x for x in models if {"scenario": scenario, "model": names[x]} in self._marked]

    def of(self, models: Sequence[str], world: str, theta: float = 1) -> Trial:
        stable = [model for model in models if model not in self.unstable(models, world, theta)]
        names = self._rounds.stored_names(stable, world, theta)
        return Trial.read(self._reader, self._rounds.scenario(world, theta), names)


def _on_twins(
    reader: Reader, rounds: Rounds, kept: Sequence[str]
) -> tuple[OnTwins, Gain | None, Trial]:
    stored = _Trials(reader, rounds)
    trials = {world: stored.of(kept, world) for world in rounds.worlds}
    sides = judging.sides(kept, rounds.uses)
    gains = {world: gain for world, trial in trials.items() if (gain := trial.gain(*sides))}
    sized: dict[float, Gain | None] = {}
    if best := gains.get(AS_IT_IS):
        pair = best.best_aggregate, best.best_claims
        sized = {x: stored.of(pair, AS_IT_IS, x).gain(pair[:1], pair[1:]) for x in rounds.sizes}
        sized[1.0] = best
    base = trials[AS_IT_IS]
    first = _first_round(reader, rounds, AS_IT_IS).real_errors()
    bands, misfits = predictive_check(rounds.worlds[AS_IT_IS], TWINS)
    twins = OnTwins(
        n_twins=len(TWINS),
        replicates=len(base.outcome),
        errors={world: trial.real_errors() for world, trial in trials.items()},
        ladder=judging.ladder(base, rounds.uses),
        coverage=base.coverage(),
        unstable={world: stored.unstable(kept, world) for world in trials},
        dropped={model: error for model, error in first.items() if model not in kept},
        by_stress={world: gain for world, gain in gains.items() if world != AS_IT_IS},
        by_size=[(theta, gain) for theta in sorted(sized) if (gain := sized[theta])],
        likeness=bands,
        misfits=misfits,
    )
    return twins, gains.get(AS_IT_IS), base


def _papers_crossover(reader: Reader, rounds: Rounds, first: Plan) -> dict[str, Any] | None:
    curve = row_id(rounds.study, first.grid.curves[0].hash)
    with reader.with_levels({"D": "micro", "B": "macro"}):
        query = "SELECT payments FROM crossovers WHERE curve_id = $curve AND status = 'found'"
        found = reader.rows(query, curve=curve)
    return found[0] | {"alpha": fitted_alpha(rounds.dataset) or 1} if found else None
