"""`paper`: the studies of Charpentier and Pigeon (2016), section 3, with its tables and figures."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from reservesweep.commands.output.answer import Answer
from reservesweep.commands.paper import tables
from reservesweep.commands.paper.design import MIXED_MODELS, MIXED_THETAS, MODELS, THETAS
from reservesweep.commands.paper.findings import PaperResults
from reservesweep.notes import note
from reservesweep.settings.commands import GridSettings, PaperSettings
from reservesweep.store.files import output_folder
from reservesweep.store.reader import reading
from reservesweep.sweep.execution.clusters import check_cluster
from reservesweep.sweep.execution.session import coordinating
from reservesweep.sweep.planning.grid import grid_from
from reservesweep.sweep.planning.identity import row_id
from reservesweep.sweep.planning.plan import Plan


def reproduce(settings: PaperSettings) -> Answer:
    """Compute what the store lacks, write the tables and figures, and return the tables."""
    folder = settings.output
    plan = plan_of(settings)
    check_cluster(settings.compute)
    output_folder(folder)
    with coordinating(settings, plan.grid.study) as session:
        session.extend(plan)
    with reading(settings.db, plan.grid.study) as reader:
        findings = PaperResults.of(reader, plan)
    comparisons = tables.comparisons(findings)
    tables.save(comparisons, folder)

    from reservesweep.commands.paper import figures  # matplotlib waits until the workers are done

    figures.save(findings, plan.grid, folder)
    note(f"Wrote the tables and four figures to {folder}.")
    return tables.answer(comparisons)


def plan_of(settings: GridSettings) -> Plan:
    """One plan for all models, so that they share draws and `resume` knows the whole of it."""
    plan = Plan.of(grid := grid_from(replace(settings, theta=(*THETAS,), models=(*MODELS,))))
    mixed = pa.array([row_id(grid.study, model) for model in MIXED_MODELS])
    sizes = plan.scenarios.filter(pc.field("theta").isin(MIXED_THETAS))["scenario_id"]
    wanted = ~pc.field("model_id").isin(mixed) | pc.field("scenario_id").isin(sizes)
    return replace(plan, wanted=plan.wanted.filter(wanted))
