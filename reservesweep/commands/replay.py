"""`replay`: one stored replicate's payments, drawn again and refitted as a check."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from reservesweep.commands import payment_file
from reservesweep.commands.output import reserves
from reservesweep.commands.output.answer import Answer
from reservesweep.errors import InputError
from reservesweep.notes import note
from reservesweep.reserving.data import Payments
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.fitting import Engine
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.named_arrays import EXPOSURE
from reservesweep.reserving.sample import Sample
from reservesweep.settings.commands import ReplaySettings
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader, reading
from reservesweep.sweep.execution.fitting import Fitter
from reservesweep.sweep.planning.identity import streams_of, with_defaults
from reservesweep.sweep.planning.versions import engine_for, load_toolkit

_ONLY_RECOMPUTED = "no independent fit exists here, so the same code only ran again"
_CHOICES = ("study", "dataset", "simulator", "theta", "seed")


def replay(settings: ReplaySettings) -> Answer | None:
    """The check if one is asked for, and otherwise the payments, unless they go to a file."""
    replayed = Replay.of(settings)
    if settings.output and settings.output != "-":
        payment_file.save(replayed.payments(), settings.output)
    elif not settings.check:
        return Answer(replayed.payments())
    return reserves.of_checks(replayed.check()) if settings.check else None


@dataclass(frozen=True)
class Replay:
    """If it is to be checked, `stored` holds each model's row, and `fitter` those models.

    Each is refitted by the engine that did not make its row, if it has two: it is then among the
    `independent`.
    """

    sample: Sample
    fitter: Fitter
    seed: int
    number: int
    stored: dict[str, dict[str, Any]]
    independent: set[str]

    @classmethod
    def of(cls, settings: ReplaySettings) -> Replay:
        number = settings.replicate
        with reading(settings.db, settings.study) as reader:
            chosen = _choose(reader, settings)
            key = {"scenario_id": chosen["scenario_id"], "seed": chosen["seed"]}
            rows = reader.rows(stored_query("replay_results"), replicate=number, **key)
            rows = rows if settings.check else []
            needed = {("model", x["model"]) for x in rows} | {("simulator", chosen["simulator"])}
            toolkit, catalogue = load_toolkit(reader, chosen["study"], needed, settings.plugin)
            dataset = reader.dataset(chosen["dataset_id"]) if chosen["dataset_id"] else None
        simulator = catalogue.simulator(chosen["simulator"])
        params = with_defaults(simulator, json.loads(chosen["params"]))
        streams = streams_of(dataset, simulator, params, chosen["seed"], range(number, number + 1))
        given = simulator.gives(dataset, params)
        try:
            draw = simulator.draw(dataset, params, streams, given)
        except Exception as error:
            raise InputError(f"the simulator failed: {type(error).__name__}: {error}") from None
        stored = {row["model"]: row for row in rows}
        models = list(map(catalogue.model, stored))
        independent = {x.name for x in models if engine_for(x, "statsmodels", [given]) != "fast"}
        engines: dict[str, Engine] = {
            name: "statsmodels" if name in independent and engine == "fast" else "fast"
            for name, engine in toolkit.engines.items()
        }
        fitter = Fitter(dataset, simulator, params, models, engines)
        return cls(draw.sample, fitter, chosen["seed"], number, stored, independent)

    def payments(self) -> pa.Table:
        """As a payment file that `fit` reads."""
        data = self.sample.replicate(0)
        if not isinstance(data, Payments):
            raise InputError("this replicate is a triangle, with no payments to write")
        if data.layout.predicts_in_part:
            note(
                "The study predicts only the cells whose outcome is known; `fit` predicts them all."
            )
        if len(set(exposures := data.arrays.get(EXPOSURE, ()))) > 1:
            listed = ", ".join(f"{value:.10g}" for value in exposures)
            note(f"A payment file holds no exposures. By origin, they are {listed}.")
        return payment_file.as_table(data)

    def check(self) -> pa.Table:
        refits = self.fitter.fit(self.seed, range(self.number, self.number + 1))
        return pa.Table.from_pylist([self._check(x.model, x.estimates) for x in refits])

    def _check(self, model: Model, refit: Estimates) -> dict[str, Any]:
        stored = self.stored[model.name]
        failure = refit.remarks.failures.get(0)
        row: dict[str, Any] = {"model": model.name}
        difference = 0.0
        for name in ("reserve", "msep"):
            value = getattr(refit.total, name)[0]
            again = None if failure or math.isnan(value) else float(value)
            row |= {name: stored[name], f"reference_{name}": again}
            difference = max(difference, _relative_difference(stored[name], again))
        is_independent = model.name in self.independent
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
            "refitted_by": self.fitter.engines[model.name],
        }


def _relative_difference(first: float | None, second: float | None) -> float:
    if first is None or second is None or first == second:
        return float(first != second)
    return abs(first - second) / max(abs(first), abs(second))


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


def _has(row: dict[str, Any], name: str, text: str) -> bool:
    value = json.loads(row["params"]).get(name, math.nan)
    try:
        return value == text or (value is None and text == "auto") or value == float(text)
    except ValueError:
        return False
