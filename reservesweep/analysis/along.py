"""Crossovers along any parameter: the rows of `crossovers_along`, and their caveats."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack

import pyarrow as pa

from reservesweep.analysis import answers, caveats, results
from reservesweep.analysis.answers import Row
from reservesweep.analysis.numbers import rounded
from reservesweep.analysis.queries import query_named
from reservesweep.analysis.surfaces.space import written
from reservesweep.errors import InputError, unknown
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader
from reservesweep.store.sql import literal

_PLACES = pa.schema({"curve_id": pa.int64(), "value": pa.float64()})


class NoCurveError(InputError):
    """A parameter varies, but never alone."""


def sentence(row: Row) -> str:
    """For a row of `crossovers_along` or of `boundaries`."""
    if row["status"] != "found":
        return answers.answer(row)
    above = row["better_above"]
    below = row["macro"] if above == row["micro"] else row["micro"]
    value, low, high = value_interval(row)
    return (
        f"{below} has the lower {answers.ERRORS[row['measure']]} up to {written(row['along'])} = "
        f"{value} (95% interval {low} to {high}), and {above} above that."
    )


def value_interval(row: Row) -> list[str]:
    """The estimate and its interval's ends, all rounded alike."""
    error = (row["value_high"] - row["value_low"]) / 4
    return [rounded(row[name], error) for name in ("value", "value_low", "value_high")]


def crossovers_along(
    reader: Reader, along: str, micro: Sequence[str], macro: Sequence[str], measure: str | None
) -> pa.Table:
    """Rows of the view. A side left empty, or given as "all", is every other stored model."""
    stored = dict.fromkeys(row["model"] for row in reader.rows(stored_query("model_levels")))
    micros, macros, others = sides(micro, macro, stored)
    with ExitStack() as stack:
        only_along = f"FROM original WHERE along = {literal(along)}"
        stack.enter_context(reader.altered("curve_points", only_along))
        if not reader.rows("FROM curve_points LIMIT 1"):
            raise _no_curve(reader, along)
        if others != list(stored):
            # Of two models, the view calls `micro` the one whose level sorts later.
            levels = dict.fromkeys(micros, "micro") | dict.fromkeys(macros, "macro")
            levels |= {model: "meso" for model in others if model in levels}
            stack.enter_context(reader.with_levels(levels))
        query = query_named("chosen_crossovers_along")
        return reader.table(query, micros=micros, macros=macros, measure=measure)


def sides(
    micro: Sequence[str], macro: Sequence[str], stored: Collection[str]
) -> tuple[list[str], list[str], list[str]]:
    """The stored models on each side, and those that neither side named."""
    micro, macro = results.stored_sides(micro, macro, stored)
    others = [model for model in stored if model not in (*micro, *macro)]
    return _side(micro, others), _side(macro, others), others


def _side(chosen: Sequence[str], others: Sequence[str]) -> list[str]:
    names = chosen or [results.ALL]
    return [model for name in names for model in (others if name == results.ALL else [name])]


def _no_curve(reader: Reader, along: str) -> InputError:
    parameters = {row["name"]: row for row in reader.rows(stored_query("parameter_values"))}
    if not parameters:
        return InputError("no simulated world is stored; run a study first")
    if along not in parameters:
        return unknown("stored parameter", along, parameters)
    if parameters[along]["is_text"]:
        return InputError(f"{along} is no number, so there is no crossover along it")
    flag = "--theta " if along == "theta" else f"--set {along}="
    advice = f"run a grid with {flag}V1,V2,..., or use `find --along {along}`"
    if parameters[along]["n_numbers"] > 1:
        return NoCurveError(f"no two worlds of a study differ in {along} alone; {advice}")
    varied = [name for name, row in parameters.items() if row["n_numbers"] > 1]
    others = f" (these do: {', '.join(varied)})" if varied else ""
    return InputError(f"{along} does not vary in the stored worlds{others}; {advice}")


def caveats_of(reader: Reader, crossovers: Sequence[Row]) -> list[str]:
    """Those on the models that these rows compare, and on the worlds nearest their crossovers."""
    found = pa.Table.from_pylist(crossovers, _PLACES)
    nearest = reader.rows(stored_query("nearest_theta_curves"), found=found)
    models = {row[side] for row in crossovers for side in ("micro", "macro")}
    stored = caveats.stored(reader, None, {row["curve_id"] for row in nearest}, models)
    return [*stored, *caveats.of_estimates(reader, None, models)]
