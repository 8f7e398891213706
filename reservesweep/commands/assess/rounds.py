"""The grids of an assessment. Each follows from the request alone, so `resume` repeats them."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property

from reservesweep.analysis.assessment.findings import AS_IT_IS
from reservesweep.errors import InputError
from reservesweep.plugins.loading import PluginCatalogue
from reservesweep.reserving import features
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.earlier import as_it_stood
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.models.options import name_without_interval
from reservesweep.reserving.named_arrays import CLAIM_CASE
from reservesweep.reserving.parameters import Value
from reservesweep.reserving.simulators.actual import ACTUAL
from reservesweep.reserving.simulators.split import SPLIT, fitted_alpha
from reservesweep.reserving.simulators.twin import TWIN, original_of
from reservesweep.sweep.planning.grid import Curve, Grid, Point
from reservesweep.sweep.planning.identity import scenario_hash, with_defaults

TWINS = range(1, 11)
"""Their seeds."""

RESAMPLED = "resampled"
"""The twins of resamples of the file's claims, which show how far another file would differ."""

# Adverse but not extreme, by judgement. `words.STRESSES` describes these values.
_STRESSES = {
    "inflation": 0.04,
    "shock": 0.08,
    "speed": 0.25,
    "case_drift": -0.05,
    "large_losses": 0.05,
}
_MOST_BACKTESTS = 4
_FEWEST_LAGS = 4
_PAPERS_REPLICATES = 100


@dataclass(frozen=True)
class AssessmentRequest:
    """What was asked, and what was read. It is stored as JSON before the work begins."""

    models: list[str]
    on_twins: list[str]
    replicates: int
    reading: list[str]
    warnings: list[str]
    followed: float | None

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> AssessmentRequest:
        """Release 2 stored more."""
        stored = json.loads(text)
        return cls(**{field.name: stored[field.name] for field in fields(cls)})


@dataclass(frozen=True)
class TwinRound:
    """Some models on so many portfolios of each twin. `stored_names` say what runs for each."""

    curve: Curve
    stored_names: dict[str, str]
    replicates: int

    @property
    def scenario(self) -> str:
        return scenario_hash(self.curve.dataset_id, TWIN, self.curve.at(1))


@dataclass(frozen=True)
class Rounds:
    study: str
    dataset: Dataset
    request: AssessmentRequest
    catalogue: PluginCatalogue

    @cached_property
    def models(self) -> list[Model]:
        return [self.catalogue.model(name) for name in self.request.models]

    @cached_property
    def uses(self) -> dict[str, str]:
        """The highest layer of data that each model draws on."""
        return {model.name: model.uses for model in self.models}

    @cached_property
    def why_no_twins(self) -> str | None:
        if not isinstance(self.dataset.data, Payments):
            return (
                "the data holds triangles only. A verdict needs the claims themselves: each one's "
                "id, its dates of loss, report and closure, and its payments, open claims included"
            )
        try:
            TWIN.check(self.dataset)
        except InputError as refusal:
            return str(refusal)
        return None if self.twin_models else "none of the models can be fitted to a twin"

    @cached_property
    def twin_models(self) -> list[Model]:
        given = features.derivable(TWIN.gives(self.dataset, {}))
        return [x for x in self.models if x.name in self.request.on_twins and x.needs <= given]

    @property
    def ends_by_the_last_lag(self) -> bool:
        """Whether the claims show that: none of those that have reached it is still open."""
        return not (self.why_no_twins or original_of(self.dataset).has_tail)

    @cached_property
    def n_claims(self) -> int | None:
        claims = getattr(self.dataset.data, "claims", None)
        return None if claims is None else len(claims)

    @cached_property
    def contest(self) -> dict[str, TwinRound]:
        """Every contender, on the twins as they are, of resamples, and under each stress."""
        if self.why_no_twins:
            return {}
        names = [model.name for model in self.twin_models]
        has_cases = CLAIM_CASE in TWIN.gives(self.dataset, {})
        return {
            AS_IT_IS: self._for_errors(names, 1),
            RESAMPLED: self._for_errors(names, 1, resample="yes"),
            **{
                stress: self._for_errors(names, 6, **{stress: value})
                for stress, value in _STRESSES.items()
                if has_cases or stress != "case_drift"
            },
        }

    def first(self) -> list[Grid]:
        """The contest; or, with no twins, the paper's two models."""
        if not self.why_no_twins:
            return self.grids(self.contest.values())
        alpha = {} if fitted_alpha(self.dataset) is None else {"alpha": "fit"}
        SPLIT.check(self.dataset)
        curve = Curve(self.dataset, SPLIT, with_defaults(SPLIT, alpha))
        points = [Point(curve, theta, _PAPERS_REPLICATES) for theta in curve.default_thetas()]
        return [self._grid(points, ["B", "D"], [1])]

    def range_test(self, name: str) -> TwinRound:
        """A model with its interval. If it has a tail, so have the outcomes."""
        has_tail = self.catalogue.model(name).tail.is_chosen
        curve = self._curve(late="tail") if has_tail else self._curve()
        return TwinRound(curve, {name: name}, self._share(3))

    def twins_backtests(self, name: str) -> dict[str, TwinRound]:
        """By date: a model on twins that are cut as the file is for its backtests."""
        return {
            str(earlier.valuation): self._for_errors([name], 12, back=back)
            for back, earlier in self._earlier_states.items()
        }

    def backtests(self, names: Sequence[str]) -> list[Grid]:
        """On the file. There is none if it is too short."""
        points = [Point(Curve(x, ACTUAL, {}), 1, 1) for x in self._earlier_states.values()]
        return [self._grid(points, names, [1])] if points and names else []

    def grids(self, planned: Iterable[TwinRound]) -> list[Grid]:
        """A grid has one list of models."""
        points: dict[tuple[str, ...], list[Point]] = {}
        for each in planned:
            names = tuple(dict.fromkeys(each.stored_names.values()))
            points.setdefault(names, []).append(Point(each.curve, 1, each.replicates))
        return [self._grid(own, names, TWINS) for names, own in points.items()]

    def most_estimates(self) -> int:
        """On the twins. The second round takes fewer than a further model would."""
        each_twin = sum(x.replicates * (len(x.stored_names) + 1) for x in self.contest.values())
        return len(TWINS) * each_twin

    @cached_property
    def _earlier_states(self) -> dict[int, Dataset]:
        return earlier_states(self.dataset)

    def _for_errors(self, names: Sequence[str], part: int, **params: Value) -> TwinRound:
        """Where only a model's error is measured, it runs without its interval."""
        stored = {name: name_without_interval(self.catalogue.model(name)) for name in names}
        return TwinRound(self._curve(**params), stored, self._share(part))

    def _share(self, part: int) -> int:
        return max(self.request.replicates // part, 2)

    def _curve(self, **params: Value) -> Curve:
        return Curve(self.dataset, TWIN, with_defaults(TWIN, params))

    def _grid(self, points: Sequence[Point], names: Sequence[str], seeds: Sequence[int]) -> Grid:
        models = list(map(self.catalogue.model, names))
        warnings = {self.dataset.digest: self.request.warnings}
        return Grid(self.study, points, models, seeds, "fast", self.catalogue, (), warnings)


def earlier_states(dataset: Dataset) -> dict[int, Dataset]:
    """To backtest, by the periods back: a year apart if it can be, and with at least four lags."""
    layout = dataset.data.layout
    spare = min(layout.shape) - _FEWEST_LAGS
    step = max(min(layout.periods_per_year, spare // _MOST_BACKTESTS), 1)
    backs = range(step, min(spare, step * _MOST_BACKTESTS) + 1, step)
    states = {back: as_it_stood(dataset, back) for back in reversed(backs)}
    return {back: x for back, x in states.items() if x and x.testable.layout.future.any()}
