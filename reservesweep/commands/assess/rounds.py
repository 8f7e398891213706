"""The grids of an assessment. Each follows from the request alone, so `resume` repeats them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

from reservesweep.analysis.assessment.findings import AS_IT_IS
from reservesweep.errors import InputError
from reservesweep.plugins.loading import PluginCatalogue
from reservesweep.reserving import features
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.earlier import as_it_stood
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.named_arrays import CLAIM_CASE
from reservesweep.reserving.simulators.actual import ACTUAL
from reservesweep.reserving.simulators.split import SPLIT, fitted_alpha
from reservesweep.reserving.simulators.twin import TWIN
from reservesweep.sweep.planning.grid import Curve, Grid, Point
from reservesweep.sweep.planning.identity import scenario_hash, with_defaults

TWINS = range(1, 11)
"""Their seeds."""

# Adverse but not extreme, by judgement. `words.STRESSES` describes these values.
_STRESSES = {"inflation": 0.04, "shock": 0.08, "speed": 0.25, "case_drift": -0.05, "tail": 0.05}
_STEP = 4
# Larger portfolios are not tried past this many claims; two smaller ones are instead.
_MOST_CLAIMS = 60_000
_MOST_BACKTESTS = 4
_FEWEST_LAGS = 4
_PAPERS_REPLICATES = 100


@dataclass(frozen=True)
class AssessmentRequest:
    """What was asked, and what was read. It is stored as JSON before the work begins.

    `stand_ins` give a model's reserve without its interval, where only its error is measured.
    """

    models: list[str]
    on_twins: list[str]
    replicates: int
    reading: list[str]
    warnings: list[str]
    followed: float | None
    stand_ins: dict[str, str] = field(default_factory=dict)

    def to_json(self) -> str:
        return json.dumps(asdict(self))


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
        given = features.derivable(TWIN.gives(self.dataset, self._base_scenario.params))
        return [x for x in self.models if x.name in self.request.on_twins and x.needs <= given]

    @cached_property
    def worlds(self) -> dict[str, Curve]:
        has_cases = CLAIM_CASE in TWIN.gives(self.dataset, self._base_scenario.params)
        return {AS_IT_IS: self._base_scenario} | {
            name: replace(self._base_scenario, params={**self._base_scenario.params, name: value})
            for name, value in _STRESSES.items()
            if has_cases or name != "case_drift"
        }

    @cached_property
    def n_claims(self) -> int | None:
        claims = getattr(self.dataset.data, "claims", None)
        return None if claims is None else len(claims)

    @property
    def sizes(self) -> list[float]:
        """Besides the file's own, as multiples of it."""
        has_room = (self.n_claims or 0) * _STEP <= _MOST_CLAIMS
        return [1 / _STEP, _STEP if has_room else 1 / _STEP**2]

    def scenario(self, world: str, theta: float = 1) -> str:
        return scenario_hash(self.dataset.digest, TWIN, self.worlds[world].at(theta))

    def stored_names(self, models: Sequence[str], world: str, theta: float = 1) -> dict[str, str]:
        """What runs for each model. Intervals are tested only on twins like the file itself."""
        stand_ins = {} if (world, theta) == (AS_IT_IS, 1) else self.request.stand_ins
        return {model: stand_ins.get(model, model) for model in models}

    def first(self) -> list[Grid]:
        """Every contender on a few replicates; or, with no twins, the paper's two models."""
        if self.why_no_twins:
            alpha = {} if fitted_alpha(self.dataset) is None else {"alpha": "fit"}
            SPLIT.check(self.dataset)
            curve = Curve(self.dataset, SPLIT, with_defaults(SPLIT, alpha))
            points = [Point(curve, theta, _PAPERS_REPLICATES) for theta in curve.default_thetas()]
            return [self._grid(points, self.catalogue.models(["B", "D"]), [1])]
        counts = {(world, 1.0): first_replicates(world) for world in self.worlds}
        return self._on_twins([model.name for model in self.twin_models], counts)

    def final(self, finalists: Sequence[str]) -> list[Grid]:
        """The finalists at the file's size, as it is and under each stress."""
        count = self.request.replicates
        counts = {
            (x, 1.0): max(count if x == AS_IT_IS else count // 6, first_replicates(x))
            for x in self.worlds
        }
        return self._on_twins(finalists, counts)

    def other_sizes(self, pair: Sequence[str]) -> list[Grid]:
        """Each side's best model. A larger portfolio costs more, so it gets fewer replicates."""
        count = self.request.replicates
        counts = {(AS_IT_IS, x): max(count // (2 if x < 1 else 3), 4) for x in self.sizes}
        return self._on_twins(pair, counts)

    def most_estimates(self) -> int:
        """On the twins, if every model were a finalist."""
        if self.why_no_twins:
            return 0
        names = [model.name for model in self.twin_models]
        return sum(
            point.replicates * len(grid.models) * len(grid.seeds)
            for grid in [*self.final(names), *self.other_sizes(names[:2])]
            for point in grid.points
        )

    def backtests(self) -> Grid | None:
        points = [Point(Curve(x, ACTUAL, {}), 1, 1) for x in earlier_states(self.dataset)]
        return self._grid(points, self.models, [1]) if points else None

    @cached_property
    def _base_scenario(self) -> Curve:
        return Curve(self.dataset, TWIN, with_defaults(TWIN, {}))

    def _on_twins(self, chosen: Sequence[str], counts: dict[tuple[str, float], int]) -> list[Grid]:
        """`counts` are each twin's replicates, by world and size. A grid has one list of models."""
        models = [name for name in self.request.models if name in chosen]
        points: dict[tuple[str, ...], list[Point]] = {}
        for (world, theta), count in counts.items():
            names = tuple(dict.fromkeys(self.stored_names(models, world, theta).values()))
            points.setdefault(names, []).append(Point(self.worlds[world], theta, count))
        return [
            self._grid(each, list(map(self.catalogue.model, names)), TWINS)
            for names, each in points.items()
        ]

    def _grid(self, points: Sequence[Point], models: Sequence[Model], seeds: Sequence[int]) -> Grid:
        warnings = {self.dataset.digest: self.request.warnings}
        return Grid(self.study, points, models, seeds, "fast", self.catalogue, (), warnings)


def earlier_states(dataset: Dataset) -> list[Dataset]:
    """To backtest: a year apart where the history allows, and back to no fewer than four lags."""
    layout = dataset.data.layout
    spare = min(layout.shape) - _FEWEST_LAGS
    step = max(min(layout.periods_per_year, spare // _MOST_BACKTESTS), 1)
    backs = range(step, min(spare, step * _MOST_BACKTESTS) + 1, step)
    earlier = filter(None, (as_it_stood(dataset, back) for back in reversed(backs)))
    return [state for state in earlier if state.testable.layout.future.any()]


def first_replicates(world: str) -> int:
    """Of each twin, in the first round."""
    return 8 if world == AS_IT_IS else 2
