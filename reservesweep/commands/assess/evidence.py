"""Reading an assessment's stored rounds, and putting its findings together."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from reservesweep.analysis import caveats
from reservesweep.analysis.assessment import judging
from reservesweep.analysis.assessment.findings import (
    AS_IT_IS,
    METHOD,
    Advice,
    BacktestScore,
    Contender,
    Findings,
    Gain,
    OnTwins,
    Verdict,
)
from reservesweep.analysis.assessment.trials import Trial
from reservesweep.analysis.queries import query_named
from reservesweep.commands import reserve_rows
from reservesweep.commands.assess import contenders
from reservesweep.commands.assess.advice import WholeReserve
from reservesweep.commands.assess.predictive_check import (
    Profile,
    ProfileBands,
    predictive_check,
    twin_profiles,
)
from reservesweep.commands.assess.rounds import RESAMPLED, TWINS, Rounds, TwinRound
from reservesweep.reserving.simulators.split import fitted_alpha
from reservesweep.store.reader import Reader
from reservesweep.sweep.execution.session import Chore
from reservesweep.sweep.planning.grid import Grid
from reservesweep.sweep.planning.identity import row_id
from reservesweep.sweep.planning.plan import Plan

_FIT_COLUMNS = ("reserve", "lower95", "upper95", "message", "missing_tail", "unstable", "median")


class FileEvidence:
    """What needs no stored row, and so can be worked out while the workers are busy."""

    def __init__(self, rounds: Rounds) -> None:
        self.rounds = rounds
        self._profiles: dict[int, list[Profile]] = {}

    @cached_property
    def fits(self) -> dict[str, Contender]:
        models = self.rounds.models
        fits = reserve_rows.fitted_rows(self.rounds.dataset, models, "fast", seed=1)
        return {
            model.name: {"title": contenders.title_of(model), "uses": model.uses}
            | {name: fit.get(name) for name in _FIT_COLUMNS}
            for model, fit in zip(models, fits, strict=True)
        }

    def beside_its_twins(self) -> tuple[ProfileBands, list[str]]:
        profiles = [each for seed in TWINS for each in self._profiles_of(seed)]
        return predictive_check(self.rounds.dataset, profiles)

    def chores(self) -> Iterator[Chore]:
        """In small parts, so that the workers are not left waiting for more."""
        yield lambda: self.fits
        if self.rounds.contest:
            yield from (partial(self._profiles_of, seed) for seed in TWINS)

    def _profiles_of(self, seed: int) -> list[Profile]:
        if seed not in self._profiles:
            self._profiles[seed] = twin_profiles(self.rounds.contest[RESAMPLED].curve, seed)
        return self._profiles[seed]


class Evidence:
    """What the first round shows, the second round that this calls for, and the findings."""

    def __init__(self, reader: Reader, file: FileEvidence) -> None:
        rounds = file.rounds
        self.file = file
        self.rounds = rounds
        self.backtests = self._backtests(reader, rounds.request.models)
        self.trials = {name: _trial(reader, each) for name, each in rounds.contest.items()}
        self.unstable = []
        if self.trials:
            # An unstable mean decides nothing.
            self.unstable = _unstable(reader, rounds.contest[AS_IT_IS])
            self.trials = {name: x.without(self.unstable) for name, x in self.trials.items()}

    @cached_property
    def gain(self) -> Gain | None:
        if not self.trials:
            return None
        return self.trials[AS_IT_IS].gain(self.rounds.uses, self.trials[RESAMPLED])

    @cached_property
    def advised(self) -> WholeReserve | None:
        """What the twins advise, if they can."""
        uses = self.rounds.uses
        allows_claims = self.gain is None or judging.verdict_of(self.gain) != "not_worth_it"
        models = [
            model
            for model, fit in self.file.fits.items()
            if fit["reserve"] is not None and (allows_claims or uses[model] != "claims")
        ]
        name = judging.most_robust(self.trials, models)
        return None if name is None else WholeReserve.of(name, self.rounds)

    @property
    def combinations(self) -> list[str]:
        """The advice and each side's best, which are backtested on the file as contenders are."""
        sides = [] if self.gain is None else [self.gain.best_aggregate, self.gain.best_claims]
        named = [self.advised.model, *sides] if self.advised else sides
        return [name for name in dict.fromkeys(named) if name not in self.file.fits]

    def second_round(self) -> list[Grid]:
        grids = self.rounds.backtests(self.combinations)
        if advised := self.advised:
            tests = self.rounds.twins_backtests(advised.model).values()
            grids += self.rounds.grids([self.rounds.range_test(advised.name), *tests])
        return grids

    def findings(self, reader: Reader, first: Sequence[Plan]) -> Findings:
        """Once the second round is stored."""
        rounds = self.rounds
        backtests = self.backtests + self._backtests(reader, self.combinations)
        verdict, reason = self._verdict(backtests)
        advice = self._advice(reader, backtests)
        available = contenders.available_in(rounds.dataset)
        curves = {row_id(rounds.study, curve.hash) for plan in first for curve in plan.grid.curves}
        advised = (advice and advice.caveats) or []
        stored = caveats.stored(reader, rounds.study, curves, [])
        return Findings(
            dataset=rounds.dataset.name,
            valuation=rounds.dataset.valuation,
            reading=rounds.request.reading,
            warnings=rounds.request.warnings,
            layers=contenders.layers_in(available),
            lacks=contenders.lacking_from(available),
            n_claims=rounds.n_claims,
            verdict=verdict,
            reason=reason,
            gain=self.gain,
            advice=advice,
            contenders=self.file.fits,
            backtests=backtests,
            followed=rounds.request.followed,
            twins=self._on_twins(),
            crossover=_papers_crossover(reader, rounds, first[0]) if rounds.why_no_twins else None,
            caveats=[text for text in stored if text not in advised],
            method=METHOD,
        )

    def _backtests(self, reader: Reader, models: Sequence[str]) -> list[BacktestScore]:
        query = query_named("assessment_backtests")
        plans = map(Plan.of, self.rounds.backtests(models))
        return [
            x for plan in plans for x in reader.rows(query, planned=plan.scenarios, models=models)
        ]

    def _verdict(self, backtests: list[BacktestScore]) -> tuple[Verdict, str | None]:
        if self.gain is None:
            return "cannot_tell", self.rounds.why_no_twins or (
                "that takes an aggregate and a claim-level model whose errors can be measured, and "
                "here one side is missing, fails, or has errors that a few portfolios dominate"
            )
        verdict = judging.verdict_of(self.gain)
        if judging.contradicts(verdict, self.gain, backtests):
            return "cannot_tell", "that is on the twins, but every backtest points the other way"
        return verdict, None

    def _advice(self, reader: Reader, backtests: list[BacktestScore]) -> Advice | None:
        rounds = self.rounds
        if (advised := self.advised) is None:
            advice = judging.advice_without_twins(self.file.fits, backtests)
            return advice and WholeReserve.of(advice.model, rounds).added_to(advice)
        typical_errors = {}
        for date, test in rounds.twins_backtests(advised.model).items():
            if (trial := _trial(reader, test)).errors:
                typical_errors[date] = float(np.sqrt(np.square(trial.errors[advised.model]).mean()))
        trial = _trial(reader, rounds.range_test(advised.name))
        advice = judging.advice_on_twins(
            advised.model, advised.total, trial, backtests, typical_errors
        )
        return advised.added_to(advice)

    def _on_twins(self) -> OnTwins | None:
        if (advised := self.advised) is None:
            return None
        base = self.trials[AS_IT_IS]
        models = dict.fromkeys([advised.model, *base.errors])
        bands, misfits = self.file.beside_its_twins()
        return OnTwins(
            n_twins=len(TWINS),
            replicates=len(base.outcome),
            errors={
                name: {model: trial.real_error(model) for model in filter(trial.has, models)}
                for name, trial in self.trials.items()
                if name != RESAMPLED
            },
            ladder=base.ladder(self.rounds.uses),
            unstable=dict.fromkeys(self.trials, self.unstable),
            likeness=bands,
            misfits=misfits,
        )


def _trial(reader: Reader, planned: TwinRound) -> Trial:
    return Trial.read(reader, planned.scenario, planned.stored_names, planned.replicates)


def _unstable(reader: Reader, planned: TwinRound) -> list[str]:
    query = "SELECT model FROM summary WHERE unstable AND scenario = $scenario"
    marked = [row["model"] for row in reader.rows(query, scenario=planned.scenario)]
    return [model for model, stored in planned.stored_names.items() if stored in marked]


def _papers_crossover(reader: Reader, rounds: Rounds, first: Plan) -> dict[str, Any] | None:
    curve = row_id(rounds.study, first.grid.curves[0].hash)
    with reader.with_levels({"D": "micro", "B": "macro"}):
        query = "SELECT payments FROM crossovers WHERE curve_id = $curve AND status = 'found'"
        found = reader.rows(query, curve=curve)
    return found[0] | {"alpha": fitted_alpha(rounds.dataset) or 1} if found else None
