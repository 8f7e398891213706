"""A grid as rows of the store, and adding those rows to a study."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from reservesweep.errors import InputError
from reservesweep.notes import warn
from reservesweep.plugins.ingredients import origin_of
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import Features
from reservesweep.reserving.limits import MAX_PAYMENTS
from reservesweep.reserving.simulators.actual import ACTUAL
from reservesweep.reserving.superseded import SIMULATORS
from reservesweep.store import additions
from reservesweep.store.additions import Additions
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader
from reservesweep.sweep.planning.grid import Grid, check_study_size
from reservesweep.sweep.planning.identity import canonical, row_id, scenario_hash
from reservesweep.sweep.planning.versions import engine_for, refuse_other_version
from reservesweep.sweep.progress import Advance, progress


@dataclass(frozen=True)
class Plan:
    """`wanted` gives the replicates for each scenario_id, model_id and seed."""

    grid: Grid
    scenarios: pa.Table
    wanted: pa.Table

    @classmethod
    def of(cls, grid: Grid) -> Plan:
        with progress(len(grid.points), "scenarios planned") as advance:
            scenarios = _table(_scenario_rows(grid, advance), additions.SCENARIOS)
        model_ids = [row_id(grid.study, model.name) for model in grid.models]
        point, model, seed = np.indices((len(grid.points), len(model_ids), len(grid.seeds)), "i4")
        replicates = np.array([each.replicates for each in grid.points], np.int32)
        wanted = {
            "scenario_id": scenarios["scenario_id"].to_numpy()[point.ravel()],
            "model_id": np.array(model_ids, np.int64)[model.ravel()],
            "seed": np.array(grid.seeds, np.int64)[seed.ravel()],
            "replicates": replicates[point.ravel()],
        }
        return cls(grid, scenarios, pa.table(wanted))

    def additions(self, reader: Reader) -> Additions:
        """The rows that the store lacks."""
        self._refuse_other_versions(reader)
        self._note_corrections(reader)
        study = self.grid.study
        size = reader.rows(stored_query("study_size"), study=study, wanted=self.wanted)
        check_study_size(**size[0])
        known = {row["dataset_id"] for row in reader.rows(stored_query("whole_datasets"))}
        names, noted = self._dataset_names(reader), _table(self._caveats(), additions.CAVEATS)
        return Additions(
            [dataset for dataset in self._datasets() if dataset.digest not in known],
            reader.table(stored_query("new_scenarios"), planned=self.scenarios, names=names),
            self._new_models(reader),
            reader.table(stored_query("new_caveats"), noted=noted),
            reader.table(stored_query("new_plans"), wanted=self.wanted),
        )

    @cached_property
    def _given(self) -> set[Features]:
        """What the curves' simulators give."""
        return {curve.simulator.gives(curve.dataset, curve.params) for curve in self.grid.curves}

    def _datasets(self) -> list[Dataset]:
        every = (curve.dataset for curve in self.grid.curves)
        return list({each.digest: each for each in every if each is not None}.values())

    def _dataset_names(self, reader: Reader) -> pa.Table:
        """In a study, content keeps its first name, and other content cannot take that name.

        The dates of a backtest are one history, and so they share its name.
        """
        is_backtest = any(curve.simulator is ACTUAL for curve in self.grid.curves)
        stored = reader.rows(stored_query("dataset_names"))
        stored = [row for row in stored if row["study"] == self.grid.study]
        names = {row["dataset_id"]: row["dataset"] for row in stored}
        taken = {(row["dataset"], is_backtest and row["valuation"]) for row in stored}
        for dataset in self._datasets():
            if dataset.digest not in names:
                name, date = dataset.name, is_backtest and dataset.valuation
                if (name, date) in taken:
                    stem, slash, key = name.partition("/")
                    name = f"{stem}~{dataset.digest[:6]}{slash}{key}"
                names[dataset.digest] = name
                taken.add((name, date))
        schema = pa.schema({"dataset_id": pa.string(), "dataset": pa.string()})
        return pa.table([list(names), list(names.values())], schema=schema)

    def _caveats(self) -> Iterator[dict[str, Any]]:
        grid = self.grid

        def row(subject: str, source: str, caveat: str) -> dict[str, Any]:
            key = {"study": grid.study, "subject_id": row_id(grid.study, subject)}
            return key | {"source": source, "caveat": caveat}

        said = [curve.simulator.caveats(curve.dataset, curve.params) for curve in grid.curves]
        times_said = Counter(caveat for caveats in said for caveat in caveats)
        is_sample = bool(grid.ranges.keys() - {"theta"})
        for curve, caveats in zip(grid.curves, said, strict=True):
            for caveat in grid.warnings.get(curve.dataset_id or "", ()):
                yield row(curve.hash, "data", caveat)
            # What a simulator says of one sampled world alone concerns a value that was swept.
            shared = [x for x in caveats if not is_sample or times_said[x] > 1]
            for caveat in filter(
                None, [curve.simulator.warning(curve.dataset, curve.params), *shared]
            ):
                yield row(curve.hash, "simulator", caveat)
        yield from (row(model.name, "model", model.caveat) for model in grid.models if model.caveat)

    def _new_models(self, reader: Reader) -> pa.Table:
        grid = self.grid
        every = reader.rows(stored_query("model_levels"))
        stored = {row["model"] for row in every if row["study"] == grid.study}
        new = [model for model in grid.models if model.name not in stored]
        rows = [
            {
                "model_id": row_id(grid.study, model.name),
                "study": grid.study,
                "model": model.name,
                "position": position,
                "level": model.level,
                "uses": model.uses,
                "model_version": model.version,
                "engine": engine_for(model, grid.engine, self._given),
                "plugin": origin_of(grid.catalogue, "model", model.name),
            }
            for position, model in enumerate(new, len(stored))
        ]
        return _table(rows, additions.MODELS)

    def _note_corrections(self, reader: Reader) -> None:
        """When a study first gets a corrected simulator beside the old."""
        study = self.grid.study
        used = {curve.simulator.name for curve in self.grid.curves}
        for old in (x for x in SIMULATORS if x.name in used):
            held = reader.rows(stored_query("simulator_versions"), study=study, simulator=old.name)
            if [row["version"] for row in held] == [old.version]:
                warn(old.note(study))

    def _refuse_other_versions(self, reader: Reader) -> None:
        grid = self.grid
        used = {("model", model.name) for model in grid.models}
        used |= {("simulator", curve.simulator.name) for curve in grid.curves}
        with_two_engines = {
            model.name
            for model in grid.models
            if engine_for(model, "statsmodels", self._given) == "statsmodels"
        }
        for row in reader.rows(stored_query("ingredients"), study=grid.study):
            if (row["kind"], row["name"]) in used:
                refuse_other_version(row, grid.catalogue)
                if row["name"] in with_two_engines and row["engine"] not in (None, grid.engine):
                    raise InputError(
                        f'study "{grid.study}" fits model {row["name"]} with the {row["engine"]} '
                        f"engine; give --engine {row['engine']}, or use another --study"
                    )


def _scenario_rows(grid: Grid, advance: Advance) -> Iterator[dict[str, Any]]:
    ends = {name: [each.low, each.high] for name, each in grid.ranges.items()}
    ranges = canonical(ends) if ends else None
    for point in grid.points:
        curve, params = point.curve, point.curve.at(point.theta)
        simulator, size = curve.simulator, curve.size(point.theta)
        if size > MAX_PAYMENTS:
            raise InputError(
                f"theta {point.theta:g} would draw about {size:.3g} payments or claims a "
                f"replicate, and the limit is {MAX_PAYMENTS:,}"
            )
        scenario = scenario_hash(curve.dataset_id, simulator, params)
        yield {
            "scenario_id": row_id(grid.study, scenario),
            "curve_id": row_id(grid.study, curve.hash),
            "study": grid.study,
            "scenario": scenario,
            "dataset_id": curve.dataset_id,
            "simulator": simulator.name,
            "simulator_version": simulator.version,
            "plugin": origin_of(grid.catalogue, "simulator", simulator.name),
            "params": canonical(params),
            "theta": point.theta,
            "expected_payments": simulator.expected_payments(curve.dataset, params),
            "size": size,
            "ranges": ranges,
            **_about(curve.dataset),
        }
        advance(1)


@lru_cache(maxsize=1)
def _about(dataset: Dataset | None) -> dict[str, Any]:
    if dataset is None:
        return {}
    paid, key = float(dataset.data.triangle.latest.sum()), canonical(dataset.key)
    return {"valuation": dataset.valuation, "dataset_key": key, "paid": paid}


def _table(rows: Iterable[dict[str, Any]], schema: pa.Schema) -> pa.Table:
    """Converted in pieces, since a million dictionaries would take a gigabyte."""
    remaining = iter(rows)
    pieces = iter(lambda: list(islice(remaining, 10_000)), [])
    return pa.Table.from_batches((pa.RecordBatch.from_pylist(x, schema) for x in pieces), schema)
