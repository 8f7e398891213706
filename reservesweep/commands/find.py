"""`find`: a study that plans itself, until its crossover is as precise as was asked."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from reservesweep.analysis import results
from reservesweep.commands.output import sweeps
from reservesweep.commands.output.answer import Answer
from reservesweep.errors import InputError
from reservesweep.notes import counted, note
from reservesweep.reserving.parameters import Params
from reservesweep.settings.commands import FindSettings
from reservesweep.settings.value_lists import names_of
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader, reading
from reservesweep.sweep.execution.session import Session, coordinating, now
from reservesweep.sweep.planning import search_steps
from reservesweep.sweep.planning.grid import MAX_ESTIMATES, Curve, Grid, Point, grid_from
from reservesweep.sweep.planning.identity import row_id, with_defaults
from reservesweep.sweep.planning.plan import Plan
from reservesweep.sweep.planning.search_steps import (
    FIRST_REPLICATES,
    Comparison,
    Goal,
    half_width_of,
)

# Unless the user bounds it, the search may leave its first grid by this factor, up to this size.
_REACH = 64
_LARGEST_SIZE = 2_000_000

Row = dict[str, Any]


@dataclass(frozen=True)
class Contest:
    """What a set of searches compares."""

    micro: str
    macro: str
    measure: str
    seed: int


def find(settings: FindSettings) -> Answer:
    """Search every curve in `settings`, and return their rows of `crossovers`."""
    measure, precision, budget = settings.measure, settings.precision, settings.budget
    pair = names_of([settings.micro, settings.macro])
    grid = grid_from(replace(settings, models=pair, replicates=FIRST_REPLICATES[measure]))
    _check_request(grid, measure)
    contest = Contest(grid.models[0].name, grid.models[1].name, measure, grid.seeds[0])

    curves: dict[int, list[Point]] = defaultdict(list)
    for point in grid.points:
        curves[row_id(grid.study, point.curve.hash)].append(point)
    first = max(sum(point.replicates for point in points) for points in curves.values())
    if not first <= budget <= MAX_ESTIMATES:
        raise InputError(f"--budget must lie between the first grid's {first:,} and 2 billion")
    request = vars(contest) | {"half_width": precision, "budget": budget, "requested_at": now()}
    searches = [
        request | {"curve_id": curve_id} | _bounds(points, chosen=settings.theta is not None)
        for curve_id, points in curves.items()
    ]
    plan = Plan.of(grid)
    with coordinating(settings, grid.study) as session:
        session.extend(plan, searches=pa.Table.from_pylist(searches))
        _search(session, contest, searches)
    with reading(settings.db, grid.study) as reader:
        found = results.crossovers(reader, [contest.micro], [contest.macro], measure)
        found = _with_verdicts(found, curves, precision, budget)
        return sweeps.of_search(reader, found)


def continue_searches(session: Session) -> None:
    with session.writer.reading() as reader:
        stored = reader.rows(stored_query("searches"), study=session.study)
    by_contest: dict[Contest, list[Row]] = defaultdict(list)
    for row in stored:
        by_contest[Contest(row["micro"], row["macro"], row["measure"], row["seed"])].append(row)
    for contest, searches in by_contest.items():
        _search(session, contest, searches)


def _search(session: Session, contest: Contest, searches: list[Row]) -> None:
    goals = {
        row["curve_id"]: Goal(**{name: row[name] for name in Goal.__annotations__})
        for row in searches
    }
    # Whatever an interrupted round planned comes first, so that the search takes the same path.
    with session.writer.reading() as reader:
        plans = _plans(reader, contest, goals)
    session.complete(plans.drop_columns(["curve_id", "theta"]))
    while True:
        with session.writer.reading(session.study) as reader:
            steps = _next_steps(reader, contest, goals)
            if not steps:
                return
            grid = _grid(reader, session, contest, steps)
        note(f"Next: {_round_in_words(grid.points, len(steps))}")
        session.extend(Plan.of(grid))


def _round_in_words(points: Sequence[Point], n_curves: int) -> str:
    if n_curves > 1 or len(points) > 3:
        return f"{counted(len(points), 'size')} on {counted(n_curves, 'curve')}"
    return "; ".join(f"θ = {x.theta:,.8g} to {x.replicates:,} replicates" for x in points)


def _plans(reader: Reader, contest: Contest, curve_ids: Collection[int]) -> pa.Table:
    models = [contest.micro, contest.macro]
    query = stored_query("search_plans")
    return reader.table(query, curves=list(curve_ids), models=models, seed=contest.seed)


def _next_steps(
    reader: Reader, contest: Contest, goals: dict[int, Goal]
) -> dict[int, dict[float, int]]:
    planned: dict[int, dict[float, int]] = defaultdict(dict)
    for row in _plans(reader, contest, goals).to_pylist():
        counts = planned[row["curve_id"]]
        counts[row["theta"]] = min(row["replicates"], counts.get(row["theta"], MAX_ESTIMATES))
    comparisons: dict[int, list[Comparison]] = defaultdict(list)
    with reader.with_levels({contest.micro: "micro", contest.macro: "macro"}):
        for row in reader.rows(stored_query("search_comparisons"), measure=contest.measure):
            comparisons[row.pop("curve_id")].append(Comparison(**row))
        crossovers = reader.rows("FROM crossovers WHERE measure = $m", m=contest.measure)
    steps = {
        key: search_steps.next_step(goals[key], row, comparisons[key], planned[key])
        for row in crossovers
        if (key := row["curve_id"]) in goals
    }
    return {key: step for key, step in steps.items() if step}


def _grid(
    reader: Reader,
    session: Session,
    contest: Contest,
    steps: dict[int, dict[float, int]],
) -> Grid:
    """Built from the store alone, so that `resume` can do it too."""
    rows = reader.rows(stored_query("search_curves"), curves=list(steps))
    names = [contest.micro, contest.macro]
    needed = {("model", name) for name in names} | {("simulator", x["simulator"]) for x in rows}
    toolkit, catalogue = session.toolkit(reader, needed)
    points = []
    for row in rows:
        simulator = catalogue.simulator(row["simulator"])
        dataset = reader.dataset(row["dataset_id"]) if row["dataset_id"] else None
        params = with_defaults(simulator, _without_theta(json.loads(row["params"])))
        curve = Curve(dataset, simulator, params)
        points += [Point(curve, theta, count) for theta, count in steps[row["curve_id"]].items()]
    models = [catalogue.model(name) for name in names]
    return Grid(session.study, points, models, [contest.seed], toolkit.engines[names[0]], catalogue)


def _without_theta(params: Params) -> Params:
    return {name: value for name, value in params.items() if name != "theta"}


def _check_request(grid: Grid, measure: str) -> None:
    if len(grid.models) != 2:
        raise InputError("--micro and --macro must name two different models, one each")
    if len(grid.seeds) != 1:
        raise InputError("find takes one seed")
    curve = grid.points[0].curve
    if curve.simulator.name == results.BACKTEST:
        raise InputError("the actual simulator has no size to search over; use `backtest`")
    if measure == "realised" and not curve.simulator.has_outcome(curve.dataset):
        raise InputError(
            f"the {curve.simulator.name} simulator has no true future to measure real errors "
            "against; choose another, such as --simulator compound"
        )


def _bounds(points: list[Point], chosen: bool) -> dict[str, float]:
    low, high = min(x.theta for x in points), max(x.theta for x in points)
    if not (chosen and low < high):
        room = _LARGEST_SIZE / max(points[0].curve.size(high), 1.0)
        low, high = low / _REACH, high * max(1, min(_REACH, int(room)))
    return {"theta_min": low, "theta_max": high}


def _with_verdicts(
    found: pa.Table, curve_ids: Collection[int], precision: float, budget: int
) -> pa.Table:
    """This search's rows, whose messages say how far it looked and where the budget ran out."""
    rows = [row for row in found.to_pylist() if row["curve_id"] in curve_ids]
    spent = f"the budget of {budget:,} replicates is spent"
    for row in rows:
        if row["status"] == "found" and (reached := half_width_of(row)) > precision:
            row["message"] = f"{spent}, at a precision of {100 * reached:.2g}%; raise --budget"
        elif row["status"] == "found":
            row["message"] = None  # However coarse the grid, it gave the precision asked for.
        elif row["status"] == "none_in_range" and row["better_when_large"]:
            row["message"] += f", from θ = {row['theta_from']:,.8g} to {row['theta_to']:,.8g}"
        elif row["status"] == "unresolved" and row["replicates"] > budget / 2:
            row["message"] += f", and {spent}"
    return pa.Table.from_pylist(rows, found.schema)
