"""From settings to a checked grid. Whatever is wrong with a request is found here, up front."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from reservesweep.errors import InputError, unknown
from reservesweep.notes import warn
from reservesweep.options import Keywords
from reservesweep.plugins.loading import PluginCatalogue, catalogue_for
from reservesweep.reserving import features
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.fitting import Engine
from reservesweep.reserving.limits import MAX_PAYMENTS
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.parameters import Params, Value
from reservesweep.reserving.ranges import Range
from reservesweep.reserving.simulators.base import Simulator
from reservesweep.settings.commands import GridSettings
from reservesweep.settings.value_lists import THETA, values_of
from reservesweep.sweep.planning.design import Design
from reservesweep.sweep.planning.identity import scenario_hash, with_defaults
from reservesweep.sweep.planning.portfolios import (
    Portfolios,
    Rejection,
    read_portfolios,
    warn_of_skipped,
)
from reservesweep.sweep.planning.versions import models_to_store

MAX_SCENARIOS = 1_000_000
MAX_ESTIMATES = 2_000_000_000
MAX_PLAN_ROWS = 20_000_000

_AROUND_THE_GUESS = (0.25, 0.5, 0.75, 0.9, 1.1, 1.33, 2, 4)


@dataclass(frozen=True)
class Curve:
    """A scenario without its θ."""

    dataset: Dataset | None
    simulator: Simulator
    params: Params

    @property
    def dataset_id(self) -> str | None:
        return None if self.dataset is None else self.dataset.digest

    @cached_property
    def hash(self) -> str:
        return scenario_hash(self.dataset_id, self.simulator, self.params)

    def at(self, theta: float) -> Params:
        return {**self.params, "theta": THETA.parse(theta)}

    def size(self, theta: float) -> float:
        return self.simulator.size(self.dataset, self.at(theta))

    def default_thetas(self) -> Sequence[float]:
        guess = self.simulator.crossover_guess(self.dataset, self.params)
        if guess is None:
            return self.simulator.default_thetas
        thetas = (float(f"{guess * factor:.3g}") for factor in _AROUND_THE_GUESS)
        fitting = [theta for theta in thetas if self.size(theta) <= MAX_PAYMENTS]
        return fitting or self.simulator.default_thetas


@dataclass(frozen=True)
class Point:
    """A scenario, and how many replicates of it are wanted under each seed."""

    curve: Curve
    theta: float
    replicates: int


@dataclass(frozen=True)
class Grid:
    """`skipped` are the datasets that cannot be used, and `warnings` the reader's, by digest.

    `ranges` are those that its worlds were sampled from.
    """

    study: str
    points: Sequence[Point]
    models: Sequence[Model]
    seeds: Sequence[int]
    engine: Engine
    catalogue: PluginCatalogue
    skipped: Sequence[Rejection] = ()
    warnings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    ranges: Mapping[str, Range] = field(default_factory=dict)

    @cached_property
    def curves(self) -> list[Curve]:
        return list({id(point.curve): point.curve for point in self.points}.values())


@dataclass(frozen=True)
class _World:
    """The parameters other than θ, and their sizes as an ordered set: none for the default."""

    params: Params
    thetas: dict[float, None] = field(default_factory=dict)


def grid_from(settings: GridSettings, valuations: Sequence[str] = ()) -> Grid:
    """With `valuations`, the data is read once for each."""
    sample = settings.sample
    catalogue = catalogue_for(settings.plugin, settings.models, [settings.simulator])
    models = catalogue.models(settings.models)
    simulator = catalogue.simulator(settings.simulator)
    designs = [_design(simulator, world, settings.theta, sample) for world in settings.worlds]
    ranges = {name: x for design in designs for name, x in design.ranges.items()}
    if sample is not None and not ranges:
        raise InputError("--sample draws worlds from ranges; give one, as in --theta 20..2000:log")

    def check(scenarios: int) -> None:
        check_size(scenarios, len(models) * len(settings.seed), settings.replicates)

    check(sum(design.size for design in designs))
    worlds = _worlds(simulator, designs)
    portfolios = _usable_portfolios(
        simulator, [x.params for x in worlds], models, settings, valuations
    )
    datasets: Sequence[Dataset | None] = portfolios.datasets or [None]
    check(len(datasets) * sum(len(world.thetas) or 1 for world in worlds))
    points = []
    for dataset, world in itertools.product(datasets, worlds):
        curve = Curve(dataset, simulator, world.params)
        thetas = world.thetas or curve.default_thetas()
        points += [Point(curve, float(theta), settings.replicates) for theta in thetas]
    check(len(points))
    grid = Grid(
        settings.study_name,
        points,
        models_to_store(
            settings.db, settings.study_name, models, simulator.name, portfolios.datasets
        ),
        settings.seed,
        settings.engine,
        catalogue,
        portfolios.rejected,
        portfolios.warnings,
        ranges,
    )
    warnings = (simulator.warning(curve.dataset, curve.params) for curve in grid.curves)
    if first := next(filter(None, warnings), None):
        warn(first)
    return grid


def check_size(scenarios: int, plans_each: int, replicates: int) -> None:
    check_study_size(scenarios, scenarios * plans_each * replicates)
    if scenarios * plans_each > MAX_PLAN_ROWS:
        raise InputError(
            f"scenarios × models × seeds is {scenarios * plans_each:,}, and the limit is "
            f"{MAX_PLAN_ROWS:,}; use fewer seeds with more replicates"
        )


def check_study_size(scenarios: int, estimates: int) -> None:
    sizes = (scenarios, MAX_SCENARIOS, "scenarios"), (estimates, MAX_ESTIMATES, "estimates")
    for count, limit, what in sizes:
        if count > limit:
            raise InputError(f"the study would have {count:,} {what}, and the limit is {limit:,}")


def _design(
    simulator: Simulator,
    chosen: Keywords,
    thetas: Sequence[Value] | Range | None,
    sample: int | None,
) -> Design:
    known = {parameter.name: parameter for parameter in simulator.parameters}
    if "theta" in chosen:
        raise InputError("theta has a flag of its own: use --theta")
    for name in chosen:
        if name not in known:
            if name in GridSettings.offered():
                raise InputError(f"{name} is no parameter: use --{name}, or move it above [set]")
            raise unknown(f"{simulator.name} parameter", name, known)
    values: dict[str, Sequence[Value] | Range] = {
        name: values_of(known[name], given) for name, given in chosen.items()
    }
    # Sampled worlds share their sizes, so that θ and the other parameters can be told apart.
    if thetas := thetas or (simulator.default_thetas if sample else None):
        values["theta"] = thetas
    return Design.of(values, sample)


def _worlds(simulator: Simulator, designs: Sequence[Design]) -> list[_World]:
    """Each once, in the order given."""
    defaults = with_defaults(simulator, {})
    worlds: dict[tuple[Value, ...], _World] = {}
    for design in designs:
        for scenario in design.scenarios():
            theta = scenario.pop("theta", None)
            params = defaults | scenario
            world = worlds.setdefault(tuple(params.values()), _World(params))
            if theta is not None:
                world.thetas[float(theta)] = None
    return list(worlds.values())


def _usable_portfolios(
    simulator: Simulator,
    worlds: Sequence[Params],
    models: Sequence[Model],
    settings: GridSettings,
    valuations: Sequence[str],
) -> Portfolios:
    if not simulator.uses_data:
        flags = settings.reading.flags
        for flag in flags if settings.data is None else ["--data"]:
            raise InputError(f"the {simulator.name} simulator uses no data; leave out {flag}")
        _check(simulator, None, worlds, models)
        return Portfolios()
    source = "ukmotor" if settings.data is None else settings.data
    portfolios = read_portfolios(source, settings.reading, valuations)
    usable, skipped = [], list(portfolios.rejected)
    for dataset in portfolios.datasets:
        try:
            _check(simulator, dataset, worlds, models)
        except InputError as error:
            skipped.append(Rejection(dataset.name, dataset.valuation, str(error)))
        else:
            usable.append(dataset)
    if not usable:
        raise InputError(f"{skipped[0].dataset}: {skipped[0].reason}")
    warn_of_skipped(skipped)
    return replace(portfolios, datasets=usable, rejected=skipped)


def _check(
    simulator: Simulator, dataset: Dataset | None, worlds: Sequence[Params], models: Sequence[Model]
) -> None:
    simulator.check(dataset)
    for params in worlds:
        simulator.check_parameters(dataset, params)
    available = frozenset.intersection(
        *(features.derivable(simulator.gives(dataset, params)) for params in worlds)
    )
    for model in models:
        if lacking := model.needs - available:
            source = f"the {simulator.name} simulator"
            raise InputError(
                f"model {model.name} needs {features.describe(lacking)}, which "
                f"{'the data' if simulator.name == 'actual' else source} does not give"
            )
