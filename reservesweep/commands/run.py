"""`run`: compute what the store lacks of a grid, or only say how much that is."""

from dataclasses import replace
from typing import Any

import pyarrow as pa

from reservesweep.analysis.surfaces.observations import Family
from reservesweep.analysis.surfaces.overview import Overview
from reservesweep.commands import worlds
from reservesweep.commands.output import precision as precision_output
from reservesweep.commands.output import sweeps
from reservesweep.commands.output.answer import Answer, Audience
from reservesweep.notes import counted, note
from reservesweep.settings.commands import GridSettings
from reservesweep.store.additions import Additions
from reservesweep.store.reader import reading
from reservesweep.sweep.execution.clusters import check_cluster
from reservesweep.sweep.execution.session import Session, coordinating, launching, now
from reservesweep.sweep.planning import precision
from reservesweep.sweep.planning.grid import grid_from
from reservesweep.sweep.planning.pending import count_pending
from reservesweep.sweep.planning.plan import Plan


def run(settings: GridSettings, audience: Audience) -> Answer:
    if settings.dry_run:
        return Answer(_size(settings))
    fitted = compute(settings)
    answer = sweeps.of_study(settings.db, settings.study_name, audience, fitted)
    if settings.precision is None:
        return answer
    return precision_output.added_to(answer, settings.db, settings.study_name)


def compute(settings: GridSettings) -> dict[Family, Overview | None]:
    """Returns the study's families, with their surfaces if it has many parameters."""
    with launching(settings) as launcher:
        plan, requests = _first_plan(settings)
        with coordinating(settings, plan.grid.study, launcher) as session:
            session.extend(plan, **requests)
            del plan  # A large one would crowd the fit.
            if requests:
                continue_to_precision(session)
            return worlds.fit_and_store(session)


def continue_to_precision(session: Session) -> None:
    """Give more replicates to the scenarios that lack the precision that was asked of them."""

    def standings() -> list[dict[str, Any]]:
        with session.writer.reading() as reader:
            return precision.standings(reader, session.study)

    # Whatever an interrupted round planned comes first, so that the rule takes the same path.
    plans = precision.current_plans(standings())
    while plans.num_rows:
        session.complete(plans)
        plans = precision.next_plans(standings())
        if scenarios := len(plans["scenario_id"].unique()):
            most = max(plans["replicates"].to_pylist())
            note(f"Next: {counted(scenarios, 'scenario')}, to at most {most:,} replicates.")
            session.writer.add_plan(Additions(plans=plans))


def _first_plan(settings: GridSettings) -> tuple[Plan, dict[str, pa.Table]]:
    """With the request that has to be stored beside it, if any."""
    grid = grid_from(settings)
    if settings.precision is None:
        return Plan.of(grid), {}
    most = settings.replicates
    first = precision.first_replicates(settings.precision, most)
    plan = Plan.of(replace(grid, points=[replace(x, replicates=first) for x in grid.points]))
    return plan, {"precisions": precision.request(plan.wanted, settings.precision, most, now())}


def _size(settings: GridSettings) -> pa.Table:
    """The size of the grid and how much of it is stored, without writing anything."""
    check_cluster(settings.compute)
    plan, path = Plan.of(grid_from(settings)), settings.db
    grid = plan.grid
    planned = pending = sum(x.replicates for x in grid.points) * len(grid.models) * len(grid.seeds)
    if path.exists():
        with reading(path) as reader:
            plan.additions(reader)
            pending = count_pending(reader, plan.wanted)
    size = {
        "study": grid.study,
        "scenarios": len(grid.points),
        "models": len(grid.models),
        "seeds": len(grid.seeds),
        "replicates": grid.points[0].replicates,
        "planned": planned,
        "stored": planned - pending,
        "pending": pending,
    }
    return pa.Table.from_pylist([size])
