"""Studies that hold wrong results, from one of the versions in `reserving/superseded.py`.

Those rows stay as they are, and none is ever added to them. If their work is unfinished, their
plans are withdrawn, and the same plans and requests are made for the corrected code beside them.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import pyarrow as pa

from reservesweep.errors import InputError
from reservesweep.notes import warn
from reservesweep.plugins.loading import catalogue_for
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.superseded import MODELS, SIMULATORS, Superseded
from reservesweep.store.additions import Additions
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader
from reservesweep.store.writer import Writer
from reservesweep.sweep.planning.grid import Curve, Grid, Point
from reservesweep.sweep.planning.identity import row_id, scenario_hash, with_defaults
from reservesweep.sweep.planning.plan import Plan

Cell = tuple[int, int]
"""A scenario_id and a model_id."""

_PLAN_KEY = ["scenario_id", "model_id", "seed"]
_NAMING_COLUMNS = ("scenario_id", "curve_id", "model_id", "micro", "macro")


@dataclass(frozen=True)
class Correction:
    """What to add to the study, and the plans that are then `wanted` in place of the old."""

    additions: Additions
    wanted: pa.Table


def outdated(reader: Reader, study: str) -> dict[Cell, Superseded]:
    """The study's cells whose rows are wrong, each with the version that is at fault."""
    dataset = cache(reader.dataset)
    faults = {}
    for old in (*MODELS, *SIMULATORS):
        named = {"kind": old.kind, "name": old.name, "version": old.version}
        for row in reader.rows(stored_query("cells_of_version"), study=study, **named):
            if old in SIMULATORS or old.was_wrong_on(row["simulator"], dataset(row["dataset_id"])):
                faults[row["scenario_id"], row["model_id"]] = old
    return faults


def correction(
    reader: Reader, study: str, wanted: pa.Table, reopened: Iterable[Cell] = ()
) -> Correction | None:
    """None unless an outdated cell lacks some of its plan, or is `reopened` for more work."""
    if not (faults := outdated(reader, study)):
        return None
    plans = reader.table(stored_query("study_plans"), study=study)
    is_outdated = [cell in faults for cell in cells_of(plans)]
    withdrawn = plans.filter(pa.array(is_outdated, pa.bool_()))
    unfinished = cells_of(reader.table(stored_query("gaps"), wanted=withdrawn))
    if not unfinished and set(cells_of(withdrawn)).isdisjoint(reopened):
        return None

    plan, renamed = _beside(reader, study, {cell: faults[cell] for cell in cells_of(withdrawn)})
    additions = replace(plan, wanted=_largest(_carried(plans, renamed))).additions(reader)
    nothing_more = pa.repeat(pa.scalar(0, pa.int32()), len(withdrawn))
    withdrawals = withdrawn.select(_PLAN_KEY).append_column("replicates", nothing_more)
    additions = replace(
        additions,
        plans=pa.concat_tables([additions.plans, withdrawals]),
        searches=_carried(reader.table(stored_query("searches"), study=study), renamed),
        precisions=_carried(reader.table(stored_query("precision_requests"), study=study), renamed),
    )
    kept = wanted.filter(pa.array([cell not in faults for cell in cells_of(wanted)], pa.bool_()))
    return Correction(additions, _largest(pa.concat_tables([kept, _carried(wanted, renamed)])))


def reopen(writer: Writer, study: str, plans: pa.Table) -> None:
    """These plans are about to get more work. If one is outdated, that goes to its correction."""
    with writer.reading() as reader:
        found = correction(reader, study, plans, cells_of(plans))
    if found:
        writer.add_plan(found.additions)


def without_tail(model: Model) -> Model:
    """The model whose reserve is the part of this one's that an outcome can test."""
    return next((Catalogue().model(x.successor) for x in MODELS if x.name == model.name), model)


def cells_of(rows: pa.Table) -> list[Cell]:
    return list(zip(rows["scenario_id"].to_pylist(), rows["model_id"].to_pylist(), strict=True))


def _beside(
    reader: Reader, study: str, faults: Mapping[Cell, Superseded]
) -> tuple[Plan, dict[Any, Any]]:
    """The corrected scenarios and models, and for each old id or name the one that succeeds it."""
    renamed: dict[Any, Any] = {}
    successors = {}
    catalogue = catalogue_for([], [])
    for old in set(MODELS).intersection(faults.values()):
        warn(old.note(study))
        successors[old.successor] = catalogue.model(old.successor)
        renamed[old.name] = old.successor
        renamed[row_id(study, old.name)] = row_id(study, old.successor)

    dataset = cache(reader.dataset)
    chosen = [scenario_id for (scenario_id, _), old in faults.items() if old in SIMULATORS]
    curves: dict[int, Curve] = {}
    warnings = {}
    points = []
    for row in reader.rows(stored_query("scenarios_to_correct"), study=study, scenarios=chosen):
        simulator = catalogue.simulator(row["simulator"])
        params = with_defaults(simulator, json.loads(row["params"]))
        del params["theta"]
        curve = Curve(row["dataset_id"] and dataset(row["dataset_id"]), simulator, params)
        try:
            simulator.check(curve.dataset)
        except InputError as refusal:
            warn(f"{row['dataset']} at θ = {row['theta']:g} is left unfinished: {refusal}")
            continue
        curve = curves.setdefault(row["curve_id"], curve)
        points.append(Point(curve, row["theta"], 0))
        warnings[row["dataset_id"]] = row["warnings"] or []
        renamed[row["curve_id"]] = row_id(study, curve.hash)
        scenario = scenario_hash(curve.dataset_id, simulator, curve.at(row["theta"]))
        renamed[row["scenario_id"]] = row_id(study, scenario)
    models = list(successors.values())
    return Plan.of(Grid(study, points, models, [], "fast", catalogue, (), warnings)), renamed


def _carried(table: pa.Table, renamed: Mapping[Any, Any]) -> pa.Table:
    """The rows that name something outdated, with its successor in its place."""
    rows = [
        row | changes
        for row in table.to_pylist()
        if (changes := {x: renamed[row[x]] for x in _NAMING_COLUMNS if row.get(x) in renamed})
    ]
    return pa.Table.from_pylist(rows, table.schema)


def _largest(plans: pa.Table) -> pa.Table:
    largest = plans.group_by(_PLAN_KEY).aggregate([("replicates", "max")])
    return largest.rename_columns({"replicates_max": "replicates"})
