"""`replay`: one stored replicate's data, drawn again and refitted as a check."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from reservesweep.analysis import plain
from reservesweep.commands.output import reserves
from reservesweep.commands.output.answer import Answer
from reservesweep.commands.refitting import Refitter, relative_difference, scenario_of
from reservesweep.errors import InputError
from reservesweep.inputs import replayed
from reservesweep.notes import counted, note
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.fitting import Engine
from reservesweep.reserving.simulators.base import Draw
from reservesweep.reserving.superseded import is_superseded
from reservesweep.settings.commands import ReplaySettings
from reservesweep.store.files import output_file
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader, reading
from reservesweep.sweep.planning import corrections
from reservesweep.sweep.planning.identity import streams_of
from reservesweep.sweep.planning.versions import engine_for
from reservesweep.sweep.tasks import Slice

_ONLY_RECOMPUTED = "no independent fit exists here, so the same code only ran again"
_CHOICES = ("study", "dataset", "simulator", "theta", "seed")
_COMPARED = ("reserve", "msep")


def replay(settings: ReplaySettings) -> Answer | None:
    """The check if one is asked for, and otherwise the payments, unless they go to a file."""
    replicate = Replay.of(settings)
    if settings.output and settings.output != "-":
        _save(replicate.draw(), settings.output)
    elif not settings.check:
        return Answer(replayed.as_table(replicate.draw().sample.replicate(0)))
    return reserves.of_checks(replicate.check()) if settings.check else None


@dataclass(frozen=True)
class Replay:
    """One replicate. If it is to be checked, `stored` holds each model's row."""

    refitter: Refitter
    work: Slice
    stored: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, settings: ReplaySettings) -> Replay:
        number = settings.replicate
        with reading(settings.db, settings.study) as reader:
            chosen = _choose(reader, settings)
            scenario = scenario_of(chosen)
            key = {"scenario_id": scenario.id, "seed": chosen["seed"], "replicate": number}
            rows = reader.rows(stored_query("replay_results"), **key) if settings.check else []
            stored = _not_outdated(reader, chosen, rows)
            refitter = Refitter.of(reader, chosen["study"], [scenario], stored, settings.plugin)
        work = Slice(scenario, chosen["seed"], range(number, number + 1), tuple(stored))
        return cls(refitter, work, stored)

    def draw(self) -> Draw:
        """With all that the simulator gives."""
        dataset, simulator, params = self.refitter.world(self.work.scenario)
        streams = streams_of(dataset, simulator, params, self.work.seed, self.work.replicates)
        try:
            return simulator.draw(dataset, params, streams, simulator.gives(dataset, params))
        except Exception as error:
            raise InputError(f"the simulator failed: {type(error).__name__}: {error}") from None

    def check(self) -> pa.Table:
        """Each model is refitted by the engine that did not make its row, if it has two."""
        toolkit = self.refitter.toolkit
        engines: dict[str, Engine] = {
            name: "statsmodels" if name in self._independent and engine == "fast" else "fast"
            for name, engine in toolkit.engines.items()
        }
        refitter = replace(self.refitter, toolkit=replace(toolkit, engines=engines))
        refits = {x["model_id"]: x for x in refitter.rows([self.work]).to_pylist()}
        return pa.Table.from_pylist(
            [
                self._compared(stored, refits[stored["model_id"]]) | {"refitted_by": engines[name]}
                for name, stored in self.stored.items()
            ]
        )

    @cached_property
    def _independent(self) -> set[str]:
        """The models that have two engines here."""
        dataset, simulator, params = self.refitter.world(self.work.scenario)
        given = [simulator.gives(dataset, params)]
        models = map(self.refitter.catalogue.model, self.stored)
        return {x.name for x in models if engine_for(x, "statsmodels", given) != "fast"}

    def _compared(self, stored: dict[str, Any], refit: dict[str, Any]) -> dict[str, Any]:
        model = self.refitter.catalogue.model(stored["model"])
        row: dict[str, Any] = {"model": model.name}
        for name in _COMPARED:
            row |= {name: stored[name], f"reference_{name}": refit[name]}
        numbers = np.array([[each[x] for x in _COMPARED] for each in (stored, refit)], float)
        difference = float(relative_difference(numbers[0], numbers[1]).max())
        failure = refit["message"] if refit["failed"] else None
        is_independent = model.name in self._independent
        if failure and stored["failed"]:
            verdict = "both failed"
        elif stored["failed"]:
            verdict = "one failed"  # It may have run out of time, or lost its process.
        elif failure:
            # One engine may be unable to fit what the other can. The same code has no such excuse.
            verdict = "one failed" if is_independent else "differs"
        elif difference > model.reference_tolerance:
            verdict = "differs"
        else:
            verdict = "agrees" if is_independent else "recomputed"
        return row | {
            "difference": None if failure or stored["failed"] else difference,
            "verdict": verdict,
            "message": failure or (None if is_independent else _ONLY_RECOMPUTED),
        }


def _save(draw: Draw, path: str) -> None:
    if Path(path).suffix.lower() in (".json", ".parquet", ".xlsx"):
        raise InputError(f"{path} would hold CSV; give a name that ends in .csv")
    data = draw.sample.replicate(0)
    if isinstance(data, Payments):
        # The models were given the claims' covariates that are here, and must find no others.
        data = replace(data, hindsight=frozenset(data.covariates))
    dataset = Dataset("", data, allows_tail=draw.outcome is None)
    table = replayed.as_described_table([dataset])
    with (
        output_file(Path(path)) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        plain.write_csv(table.column_names, table.to_batches(10_000), file)
    note(f"Wrote {counted(table.num_rows, 'row')} to {path}.")


def _choose(reader: Reader, settings: ReplaySettings) -> dict[str, Any]:
    query = stored_query("replay_candidates")
    number = settings.replicate
    found = [
        row
        for row in reader.rows(query, replicate=number, theta=settings.theta)
        if all(getattr(settings, key) in (None, row[key]) for key in (*_CHOICES, "scenario"))
        and all(_has(row, name, value) for name, value in settings.set.items())
    ]
    if not found:
        raise InputError(
            f"no stored replicate {number} matches; "
            "the view `estimates` shows each one's theta, seed and scenario"
        )
    current = [x for x in found if not is_superseded(x["simulator"], x["simulator_version"])]
    found = current or found
    choices = [
        {f"--{key} ": row[key] for key in _CHOICES}
        | {f"--set {name}=": x for name, x in json.loads(row["params"]).items()}
        for row in found
    ]
    for flag in choices[0]:
        values = list(
            dict.fromkeys(str(each.get(flag)).replace("None", "auto") for each in choices)
        )
        if len(values) > 1:
            listed = ", ".join(flag + x for x in values[:4]) + (", ..." if len(values) > 4 else "")
            raise InputError(f"several replicates match; choose one of {listed}")
    return found[0]


def _not_outdated(
    reader: Reader, scenario: dict[str, Any], rows: list[dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """Those of a scenario's rows that today's code should give again, by model."""
    outdated = corrections.outdated(reader, scenario["study"])
    faults = {
        model: old for (key, model), old in outdated.items() if key == scenario["scenario_id"]
    }
    kept = {row["model"]: row for row in rows if row["model_id"] not in faults}
    for old in set(faults.values()):
        if old.kind == "simulator" or (rows and not kept):
            raise InputError(
                f"this replicate comes from {old}. That code is gone, so it cannot be replayed; "
                "run the study again, and replay the corrected one"
            )
        if rows:
            note(f"Not checked: {old}.")
    return kept


def _has(row: dict[str, Any], name: str, text: str) -> bool:
    value = json.loads(row["params"]).get(name, math.nan)
    try:
        return value == text or (value is None and text == "auto") or value == float(text)
    except ValueError:
        return False
