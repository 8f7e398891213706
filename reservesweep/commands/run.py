"""`run`: compute what the store lacks of a grid, or only say how much that is."""

import pyarrow as pa

from reservesweep.analysis.surfaces.overview import Overview
from reservesweep.commands import worlds
from reservesweep.commands.output import sweeps
from reservesweep.commands.output.answer import Answer, Audience
from reservesweep.settings.commands import GridSettings
from reservesweep.store.reader import reading
from reservesweep.sweep.execution.clusters import check_cluster
from reservesweep.sweep.execution.session import coordinating
from reservesweep.sweep.planning.grid import grid_from
from reservesweep.sweep.planning.pending import count_pending
from reservesweep.sweep.planning.plan import Plan


def run(settings: GridSettings, audience: Audience) -> Answer:
    if settings.dry_run:
        return Answer(_size(settings))
    fitted = compute(settings)
    return sweeps.of_study(settings.db, settings.study_name, audience, fitted)


def compute(settings: GridSettings) -> list[Overview]:
    """Returns the surfaces of a study of many parameters."""
    plan = Plan.of(grid_from(settings))
    with coordinating(settings, plan.grid.study) as session:
        session.extend(plan)
        del plan  # A large one would crowd the fit.
        return worlds.fit_and_store(session)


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
