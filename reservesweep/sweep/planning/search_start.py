"""Where an adaptive search starts: from the user's request to a checked first grid."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from reservesweep.errors import InputError, unknown
from reservesweep.notes import note
from reservesweep.options import Keywords
from reservesweep.plugins.loading import catalogue_for
from reservesweep.reserving.parameters import Parameter, TextParameter
from reservesweep.reserving.ranges import Range, is_range
from reservesweep.reserving.simulators.actual import ACTUAL
from reservesweep.reserving.simulators.base import Simulator
from reservesweep.settings.commands import FindSettings
from reservesweep.settings.value_lists import names_of, values_of
from reservesweep.sweep.planning.grid import MAX_ESTIMATES, Grid, Point, grid_from
from reservesweep.sweep.planning.identity import canonical, row_id, scenario_hash
from reservesweep.sweep.planning.scales import scale_of
from reservesweep.sweep.planning.search_steps import FIRST_REPLICATES

_FIRST_VALUES = 5
# Unless the user bounds it, a search may leave its first sizes by this factor, up to this size.
_REACH = 64
_LARGEST_SIZE = 2_000_000


@dataclass(frozen=True)
class Contest:
    """What a set of searches compares, and along which parameter."""

    micro: str
    macro: str
    measure: str
    seed: int
    along: str


@dataclass(frozen=True)
class Start:
    """Each of the `curves` has the columns of a stored request that place and bound one search."""

    contest: Contest
    grid: Grid
    curves: Sequence[dict[str, Any]]


def start_of(settings: FindSettings) -> Start:
    along = settings.along or "theta"
    settings = replace(settings, models=names_of([settings.micro, settings.macro]), replicates=1)
    if len(settings.seed) != 1:
        raise InputError("find takes one seed")
    settings, is_log = _with_first_values(settings, along)
    grid = grid_from(settings)
    if len(grid.models) != 2:
        raise InputError("--micro and --macro must name two different models, one each")
    measure = _measure(settings.measure, along, grid.points[0])
    points = [replace(point, replicates=FIRST_REPLICATES[measure]) for point in grid.points]
    curves = _curves(points, along)
    first = max(map(len, curves)) * FIRST_REPLICATES[measure]
    if not first <= settings.budget <= MAX_ESTIMATES:
        raise InputError(f"--budget must lie between the first grid's {first:,} and 2 billion")
    may_widen = along == "theta" and (settings.theta is None or len(curves[0]) == 1)
    return Start(
        Contest(grid.models[0].name, grid.models[1].name, measure, grid.seeds[0], along),
        replace(grid, points=points),
        [
            _ids(grid.study, curve[0]) | _bounds(curve, along, may_widen) | {"is_log": is_log}
            for curve in curves
        ],
    )


def _with_first_values(settings: FindSettings, along: str) -> tuple[FindSettings, bool]:
    """With a list in place of the range to search, and whether to search it in logs."""
    catalogue = catalogue_for(settings.plugin, settings.models, [settings.simulator])
    simulator = catalogue.simulator(settings.simulator)
    if simulator is ACTUAL:
        raise InputError("the actual simulator has no size to search over; use `backtest`")
    _refuse_other_ranges(settings, simulator, along)
    if along == "theta":
        if isinstance(sizes := settings.theta, Range):
            settings = replace(settings, theta=_first_values(along, replace(sizes, is_log=True)))
        return settings, True
    parameter = _searchable(simulator, along)
    spans = [_span(parameter, world) for world in settings.worlds]
    worlds = tuple(
        {**world, along: _first_values(along, span) if isinstance(span, Range) else span}
        for world, span in zip(settings.worlds, spans, strict=True)
    )
    if settings.theta is None:
        middle = simulator.default_thetas[len(simulator.default_thetas) // 2]
        note(f"Searching at θ = {middle:,.8g}; --theta chooses other sizes.")
        settings = replace(settings, theta=(middle,))
    is_log = all(isinstance(span, Range) and span.is_log for span in spans)
    return replace(settings, worlds=worlds), is_log


def _first_values(along: str, span: Range) -> tuple[float, ...]:
    return tuple(scale_of(along, span.low, span.high, is_log=span.is_log).grid(_FIRST_VALUES))


def _searchable(simulator: Simulator, along: str) -> Parameter:
    known = {parameter.name: parameter for parameter in simulator.parameters}
    if along not in known:
        raise unknown(f"{simulator.name} parameter", along, ["theta", *known])
    parameter = known[along]
    if parameter.choices or isinstance(parameter, TextParameter):
        raise InputError(
            f"{along} is no number, so there is no crossover along it; `run` its values, and "
            "compare the models with `leaderboard`"
        )
    if parameter.whole:
        raise InputError(
            f"{along} is a whole number, and a search needs the values between; `run` its values, "
            f"and then use `crossover --along {along}`"
        )
    return parameter


def _span(parameter: Parameter, world: Keywords) -> Range | Sequence[object]:
    """A range, or two or more numbers to start from."""
    name = parameter.name
    span = values_of(parameter, world[name]) if name in world else []
    if isinstance(span, Range) or (len(span) > 1 and all(isinstance(x, int | float) for x in span)):
        return span
    raise InputError(f"--along {name} needs the values to search between: --set {name}=LOW..HIGH")


def _refuse_other_ranges(settings: FindSettings, simulator: Simulator, along: str) -> None:
    ranges = ["theta"] if isinstance(settings.theta, Range) else []
    ranges += [
        parameter.name
        for parameter in simulator.parameters
        for world in settings.worlds
        if not isinstance(parameter, TextParameter) and is_range(str(world.get(parameter.name)))
    ]
    for name in ranges:
        if name != along:
            raise InputError(
                f"{name} has a range, but the search runs along {along}; list the values of "
                f"{name}, or search along it with --along {name}"
            )


def _measure(chosen: str | None, along: str, point: Point) -> str:
    simulator = point.curve.simulator
    has_future = simulator.has_outcome(point.curve.dataset)
    if chosen == "realised" and not has_future:
        raise InputError(
            f"the {simulator.name} simulator has no true future to measure real errors "
            "against; choose another, such as --simulator compound"
        )
    return chosen or ("realised" if has_future and along != "theta" else "claimed")


def _curves(points: Sequence[Point], along: str) -> list[list[Point]]:
    """The points that differ in `along` alone."""
    curves = defaultdict(list)
    for point in points:
        others = {**point.curve.at(point.theta), along: None}
        curves[point.curve.dataset_id, canonical(others)].append(point)
    return list(curves.values())


def _ids(study: str, point: Point) -> dict[str, Any]:
    curve = point.curve
    scenario = scenario_hash(curve.dataset_id, curve.simulator, curve.at(point.theta))
    return {"curve_id": row_id(study, curve.hash), "scenario_id": row_id(study, scenario)}


def _bounds(points: Sequence[Point], along: str, may_widen: bool) -> dict[str, float]:
    values = [float(point.curve.at(point.theta)[along]) for point in points]
    low = min(values)
    high = max(values)
    if may_widen:
        room = _LARGEST_SIZE / max(points[0].curve.size(high), 1.0)
        low /= _REACH
        high *= max(1, min(_REACH, int(room)))
    return {"theta_min": low, "theta_max": high}
