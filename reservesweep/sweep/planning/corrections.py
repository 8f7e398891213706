"""Studies that hold version 1 of `incurred`, which was scored with its tail.

No outcome reaches beyond the last lag, so its rows are wrong wherever case reserves are left
there. They stay as they are, and corrected rows are never pooled with them: in such a study those
go under the name `incurred:tail=no`, which gives the same numbers as version 2.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reservesweep.notes import warn
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.named_arrays import CASE
from reservesweep.store.additions import MODELS, Additions
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader, reading
from reservesweep.store.rows import ReplicateKeys, ResultRows
from reservesweep.sweep.planning.identity import row_id

_OLD_VERSION = "1"
_CORRECTED_VERSION = "2"
_WITH_TAIL = ["incurred", "incurred:tail"]
_WITHOUT_TAIL = "incurred:tail=no"


def without_tail(model: Model) -> Model:
    """The model whose reserve is the part of this one's that an outcome can test."""
    return Catalogue().model(_WITHOUT_TAIL) if model.name in _WITH_TAIL else model


def models_to_store(
    db: Path, study: str, models: Sequence[Model], simulator: str, datasets: Sequence[Dataset]
) -> list[Model]:
    """The models of a new grid, under the names and versions that keep its rows apart."""
    if not datasets or not any(model.name in _WITH_TAIL for model in models):
        # A simulated world leaves no case reserves, so there the two versions are one.
        return list(models)
    outdated = []
    if db.is_file() and any(_was_wrong(simulator, dataset) for dataset in datasets):
        with reading(db) as reader:
            outdated = _outdated(reader, study)
    chosen = {}
    for model in models:
        if model.name in outdated:
            _warn(study, model.name)
            model = without_tail(model)
        elif model.name in _WITH_TAIL:
            model = replace(model, version=_CORRECTED_VERSION)
        chosen[model.name] = model
    return list(chosen.values())


@dataclass(frozen=True)
class Superseded:
    """What takes the place of work that would add wrong rows to a study.

    That work gets `failures` for its rows, so that the study can be finished. The `additions` plan
    the corrected model beside it, and `wanted` holds the plans of both.
    """

    additions: Additions
    failures: ResultRows
    wanted: pa.Table


def superseded(reader: Reader, study: str, wanted: pa.Table) -> Superseded | None:
    """For the first outdated model that has such work among the `wanted` plans."""
    for name in _outdated(reader, study):
        plans = wanted.filter(pc.field("model_id") == row_id(study, name))
        gaps = _where_wrong(reader, reader.table(stored_query("gaps"), wanted=plans))
        if not gaps.num_rows:
            continue
        _warn(study, name)
        model_ids = pa.repeat(row_id(study, _WITHOUT_TAIL), plans.num_rows)
        beside = plans.set_column(plans.column_names.index("model_id"), "model_id", model_ids)
        new_plans = reader.table(stored_query("new_plans"), wanted=beside)
        both = pa.concat_tables([wanted, beside.cast(wanted.schema)])
        largest = both.group_by(["scenario_id", "model_id", "seed"]).aggregate(
            [("replicates", "max")]
        )
        return Superseded(
            Additions(models=_corrected_model(reader, study), plans=new_plans),
            _failures(gaps, row_id(study, name)),
            largest.rename_columns({"replicates_max": "replicates"}),
        )
    return None


def _outdated(reader: Reader, study: str) -> list[str]:
    stored = reader.rows(stored_query("ingredients"), study=study)
    return [x["name"] for x in stored if x["name"] in _WITH_TAIL and x["version"] == _OLD_VERSION]


def _was_wrong(simulator: str, dataset: Dataset) -> bool:
    """Whether version 1 could hold a tail here. It had none for a part of the future."""
    if simulator == "twin":
        return True
    if dataset.testable.layout.predicts_in_part or not dataset.data.has(CASE):
        return False
    return bool(np.nan_to_num(dataset.data.array(CASE)[:, -1]).any())


def _where_wrong(reader: Reader, gaps: pa.Table) -> pa.Table:
    @cache
    def was_wrong(simulator: str, dataset_id: str) -> bool:
        return _was_wrong(simulator, reader.dataset(dataset_id))

    scenarios = reader.rows(stored_query("scenarios_on_data"), gaps=gaps)
    wrong = [x["scenario_id"] for x in scenarios if was_wrong(x["simulator"], x["dataset_id"])]
    return gaps.filter(pc.field("scenario_id").isin(pa.array(wrong, pa.int64())))


def _corrected_model(reader: Reader, study: str) -> pa.Table | None:
    """Its row for the study, unless that has it already."""
    stored = [x["model"] for x in reader.rows(stored_query("model_levels")) if x["study"] == study]
    if _WITHOUT_TAIL in stored:
        return None
    model = Catalogue().model(_WITHOUT_TAIL)
    row = {
        "model_id": row_id(study, model.name),
        "study": study,
        "model": model.name,
        "position": len(stored),
        "level": model.level,
        "uses": model.uses,
        "model_version": model.version,
        "engine": "fast",
    }
    return pa.Table.from_pylist([row], MODELS)


def _failures(gaps: pa.Table, model_id: int) -> ResultRows:
    ranges = zip(gaps["gap_start"].to_pylist(), gaps["gap_stop"].to_pylist(), strict=True)
    replicates = [np.arange(start, stop, dtype=np.int32) for start, stop in ranges]
    lengths = list(map(len, replicates))
    keys = ReplicateKeys(
        scenario_id=gaps["scenario_id"].to_numpy().repeat(lengths),
        seed=gaps["seed"].to_numpy().repeat(lengths),
        replicate=np.concatenate(replicates),
    )
    reason = f"version {_OLD_VERSION} was scored with its tail; see {_WITHOUT_TAIL} instead"
    return ResultRows.of(Estimates.failed(sum(lengths), reason), model_id, keys)


def _warn(study: str, name: str) -> None:
    warn(
        f'study "{study}" holds version {_OLD_VERSION} of {name}, which was scored on money that '
        "is paid after the last lag, and so is in no outcome. Those rows stay as they are; "
        f"the corrected ones are stored beside them, as {_WITHOUT_TAIL}"
    )
