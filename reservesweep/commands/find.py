"""`find`: a study that plans itself, until its crossover is as precise as was asked."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import pyarrow as pa
import pyarrow.compute as pc

from reservesweep.analysis import results
from reservesweep.analysis.answers import Row
from reservesweep.analysis.surfaces.space import written
from reservesweep.commands.output import sweeps
from reservesweep.commands.output.answer import Answer
from reservesweep.notes import counted, note
from reservesweep.reserving.parameters import canonical_number
from reservesweep.settings.commands import FindSettings
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader, reading
from reservesweep.sweep.execution.session import Session, coordinating, now
from reservesweep.sweep.planning import corrections, search_steps
from reservesweep.sweep.planning.grid import MAX_ESTIMATES, Curve, Grid, Point
from reservesweep.sweep.planning.identity import with_defaults
from reservesweep.sweep.planning.plan import Plan
from reservesweep.sweep.planning.scales import scale_of
from reservesweep.sweep.planning.search_start import Contest, start_of
from reservesweep.sweep.planning.search_steps import Comparison, Goal

Steps = dict[int, dict[float, int]]
"""For each curve, the replicates to have at some of its values."""


@dataclass(frozen=True)
class Search:
    """`world` is a stored scenario on the curve, from which the others differ in one value."""

    goal: Goal
    world: Row


def find(settings: FindSettings) -> Answer:
    """Search every curve in `settings`, and return their rows of `crossovers`.

    With `along`, they are rows of `crossovers_along`.
    """
    start = start_of(settings)
    contest = start.contest
    asked = {"half_width": settings.precision, "budget": settings.budget, "requested_at": now()}
    requests = [vars(contest) | asked | curve for curve in start.curves]
    plan = Plan.of(start.grid)
    with coordinating(settings, start.grid.study) as session:
        session.extend(plan, searches=pa.Table.from_pylist(requests))
        found = _search(session, contest, requests)
    with reading(settings.db, start.grid.study) as reader:
        if settings.along is None:
            found = _as_crossovers(reader, contest, found)
        return sweeps.of_search(reader, found)


def continue_searches(session: Session) -> None:
    _move_outdated_searches(session)
    for contest, requests in _stored_requests(session).items():
        _search(session, contest, requests)


def _move_outdated_searches(session: Session) -> None:
    """One that was stopped between two rounds lacks no planned row, but is unfinished too."""
    with session.writer.reading() as reader:
        if not corrections.outdated(reader, session.study):
            return
    for contest, requests in _stored_requests(session).items():
        with session.writer.reading(session.study) as reader:
            searches = _searches(reader, contest, requests)
            _, steps = _take_stock(reader, contest, searches)
            plans = _plans(reader, contest, {key: searches[key] for key in steps})
        corrections.reopen(session.writer, session.study, plans.drop_columns(["curve_id", "value"]))


def _stored_requests(session: Session) -> dict[Contest, list[Row]]:
    with session.writer.reading() as reader:
        stored = reader.rows(stored_query("searches"), study=session.study)
    by_contest: dict[Contest, list[Row]] = defaultdict(list)
    for row in stored:
        by_contest[Contest(*(row[field.name] for field in fields(Contest)))].append(row)
    return by_contest


def _search(session: Session, contest: Contest, requests: Sequence[Row]) -> pa.Table:
    """Carry out these stored requests, and return their rows of `crossovers_along`."""
    with session.writer.reading(session.study) as reader:
        searches = _searches(reader, contest, requests)
        plans = _plans(reader, contest, searches)
    # Whatever an interrupted round planned comes first, so that the search takes the same path.
    own = plans.filter(pc.field("seed") == contest.seed)
    session.complete(own.drop_columns(["curve_id", "value"]))
    while True:
        with session.writer.reading(session.study) as reader:
            found, steps = _take_stock(reader, contest, searches)
            if not steps:
                return _with_verdicts(found, searches)
            grid = _grid(reader, session, contest, searches, steps)
        note(f"Next: {_round_in_words(contest.along, steps)}")
        session.extend(Plan.of(grid))


def _searches(reader: Reader, contest: Contest, requests: Sequence[Row]) -> dict[int, Search]:
    """By the ids of their curves."""
    scenarios = [request["scenario_id"] for request in requests]
    rows = reader.rows(stored_query("search_curves"), along=contest.along, scenarios=scenarios)
    worlds = {row["scenario_id"]: row for row in rows}
    searches = {}
    for request in requests:
        world = worlds[request["scenario_id"]]
        bounds = request["theta_min"], request["theta_max"]
        scale = scale_of(contest.along, *bounds, is_log=request["is_log"])
        goal = Goal(contest.measure, request["half_width"], request["budget"], scale)
        searches[world["curve_id"]] = Search(goal, world)
    return searches


def _plans(reader: Reader, contest: Contest, searches: Mapping[int, Search]) -> pa.Table:
    """Under every seed, as the views pool them."""
    scales = [search.goal.scale for search in searches.values()]
    bounds = {
        "curve_id": pa.array(list(searches), pa.int64()),
        "low": pa.array([scale.low for scale in scales], pa.float64()),
        "high": pa.array([scale.high for scale in scales], pa.float64()),
    }
    models = [contest.micro, contest.macro]
    return reader.table(stored_query("search_plans"), bounds=pa.table(bounds), models=models)


def _take_stock(
    reader: Reader, contest: Contest, searches: Mapping[int, Search]
) -> tuple[pa.Table, Steps]:
    """The crossovers as they stand, and what to try next."""
    plans = _plans(reader, contest, searches)
    planned: Steps = defaultdict(dict)
    for row in plans.to_pylist():
        if row["seed"] == contest.seed:
            counts = planned[row["curve_id"]]
            counts[row["value"]] = min(row["replicates"], counts.get(row["value"], MAX_ESTIMATES))
    reader.narrow(plans)
    chosen = {"curves": list(searches), "measure": contest.measure}
    comparisons: dict[int, list[Comparison]] = defaultdict(list)
    with reader.with_levels({contest.micro: "micro", contest.macro: "macro"}):
        for row in reader.rows(stored_query("search_comparisons"), **chosen):
            comparisons[row.pop("curve_id")].append(Comparison(**row))
        found = reader.table(stored_query("search_crossovers"), **chosen)
    steps = {}
    for row in found.to_pylist():
        key = row["curve_id"]
        if step := search_steps.next_step(searches[key].goal, row, comparisons[key], planned[key]):
            steps[key] = step
    return found, steps


def _round_in_words(along: str, steps: Steps) -> str:
    points = [point for step in steps.values() for point in step.items()]
    if len(steps) > 1 or len(points) > 3:
        noun = "size" if along == "theta" else "value"
        return f"{counted(len(points), noun)} on {counted(len(steps), 'curve')}"
    return "; ".join(f"{written(along)} = {x:,.8g} to {count:,} replicates" for x, count in points)


def _grid(
    reader: Reader, session: Session, contest: Contest, searches: Mapping[int, Search], steps: Steps
) -> Grid:
    """Built from the store alone, so that `resume` can do it too."""
    worlds = {key: searches[key].world for key in sorted(steps)}
    names = [contest.micro, contest.macro]
    needed = {("model", name) for name in names}
    needed |= {("simulator", world["simulator"]) for world in worlds.values()}
    toolkit, catalogue = session.toolkit(reader, needed)
    curves: dict[str, Curve] = {}
    points = []
    for key, world in worlds.items():
        simulator = catalogue.simulator(world["simulator"])
        dataset = reader.dataset(world["dataset_id"]) if world["dataset_id"] else None
        stored = with_defaults(simulator, json.loads(world["params"]))
        for value, replicates in steps[key].items():
            params = stored | {contest.along: canonical_number(value)}
            theta = float(params.pop("theta"))
            curve = Curve(dataset, simulator, params)
            points.append(Point(curves.setdefault(curve.hash, curve), theta, replicates))
    models = [catalogue.model(name) for name in names]
    # A model that has no second engine is stored as fast, whichever was asked for.
    engine = max((toolkit.engines[name] for name in names), key=lambda x: x != "fast")
    return Grid(session.study, points, models, [contest.seed], engine, catalogue)


def _with_verdicts(found: pa.Table, searches: Mapping[int, Search]) -> pa.Table:
    """With messages that say how far the search looked, and where the budget ran out."""
    rows = found.to_pylist()
    for row in rows:
        row["message"] = _verdict(row, searches[row["curve_id"]].goal)
    return pa.Table.from_pylist(rows, found.schema)


def _verdict(row: Row, goal: Goal) -> str | None:
    spent = f"the budget of {goal.budget:,} replicates is spent"
    message: str = row["message"]
    if row["status"] == "found":
        if (reached := goal.half_width_of(row)) > goal.half_width:
            return f"{spent}, at a precision of {100 * reached:.2g}%; raise --budget"
        return None  # However coarse the grid, it gave the precision asked for.
    if row["status"] == "none_in_range" and row["better_above"]:
        reach = f"{row['value_from']:,.8g} to {row['value_to']:,.8g}"
        return f"{message}, from {written(row['along'])} = {reach}"
    if row["status"] == "unresolved" and row["replicates"] > goal.budget / 2:
        return f"{message}, and {spent}"
    return message


def _as_crossovers(reader: Reader, contest: Contest, found: pa.Table) -> pa.Table:
    """The same results along θ as rows of `crossovers`, which give them in payments too."""
    messages = {row["curve_id"]: row["message"] for row in found.to_pylist()}
    every = results.crossovers(reader, [contest.micro], [contest.macro], contest.measure)
    rows = [
        row | {"message": messages[row["curve_id"]]}
        for row in every.to_pylist()
        if row["curve_id"] in messages
    ]
    return pa.Table.from_pylist(rows, every.schema)
