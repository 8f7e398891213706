"""The answers from surfaces: `leaderboard --overall`, `sensitivity`, `surface` and boundaries."""

import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from typing import TypeVar

import pyarrow as pa

from reservesweep.analysis import caveats, results
from reservesweep.analysis.along import sides
from reservesweep.analysis.answers import Rows
from reservesweep.analysis.display.blocks import Block
from reservesweep.analysis.surfaces import stored
from reservesweep.analysis.surfaces.errors import UnsupportedError
from reservesweep.analysis.surfaces.layers import Layers
from reservesweep.analysis.surfaces.observations import Family, Loss, families
from reservesweep.analysis.surfaces.overview import Overview
from reservesweep.commands.output import worlds as output
from reservesweep.commands.output.answer import Answer
from reservesweep.errors import InputError
from reservesweep.notes import first_few, note
from reservesweep.settings.commands import (
    CrossoverSettings,
    LeaderboardSettings,
    SensitivitySettings,
    SurfaceSettings,
)
from reservesweep.store.additions import Additions
from reservesweep.store.reader import Reader, reading
from reservesweep.sweep.execution.session import Session, now

Answered = list[tuple[Overview, Rows]]
T = TypeVar("T")

_LAYERS_SCHEMA = pa.schema(
    dict.fromkeys(["study", "simulator", "params", "layer", "model"], pa.string())
    | dict.fromkeys(["relative_error", "relative_error_low", "relative_error_high"], pa.float64())
    | {"over": pa.string()}
    | dict.fromkeys(["gain", "gain_low", "gain_high"], pa.float64())
    | {"simulator_version": pa.string()}
)


def overall(settings: LeaderboardSettings) -> Answer:
    measure: Loss | None = "crps" if settings.by == "crps" else settings.measure
    with reading(settings.db, settings.study) as reader:
        answered = ask(reader, families(reader), measure, lambda overview: overview.overall)
        table = _as_table(reader, "overall_by_measure", answered).drop_columns("is_leading")
        return _answer(reader, table, answered, output.overall)


def layers(settings: LeaderboardSettings) -> Answer:
    def rows_of(family: Family) -> tuple[Layers, Rows]:
        found = Layers.of(reader, family)
        return found, found.rows(settings.at)

    with reading(settings.db, settings.study) as reader:
        answered = _of_each(families(reader), rows_of)
        told = caveats_of(reader, answered)
    rows = [row | {"params": json.dumps(row["params"])} for _, own in answered for row in own]
    blocks = list(output.one_by_one(answered, output.layers))
    return Answer(pa.Table.from_pylist(rows, _LAYERS_SCHEMA), told, describe=lambda _: blocks)


def sensitivity(settings: SensitivitySettings) -> Answer:
    def question(overview: Overview) -> Rows:
        if not settings.models:
            return overview.deciding
        models = _stored_names(overview, settings.models)
        if len(models) > 2:
            raise InputError(f"--models takes one model, or two to compare, not {len(models)}")
        return overview.sensitivity(*models)

    with reading(settings.db, settings.study) as reader:
        answered = ask(reader, families(reader), settings.measure, question)
        table = _as_table(reader, "sensitivity", answered)
        return _answer(reader, table, answered, output.sensitivity)


def surface(settings: SurfaceSettings) -> Answer:
    def question(overview: Overview) -> Rows:
        models = None if settings.models is None else _stored_names(overview, settings.models)
        return overview.surface(settings.at, models)

    with reading(settings.db, settings.study) as reader:
        answered = ask(reader, families(reader), settings.measure, question)
        table = _as_table(reader, "surface", answered).drop_columns("along")
        return _answer(reader, table, answered, partial(output.surface, given=settings.at))


def boundaries(reader: Reader, chosen: Sequence[Family], settings: CrossoverSettings) -> Answer:
    """`crossover`, from the surfaces. By default it is along θ, and of the two leading models."""
    along = settings.along or "theta"

    def question(overview: Overview) -> Rows:
        if settings.along is None and "theta" not in overview.surfaces.space.names:
            varied = first_few(overview.surfaces.space.names)
            raise InputError(f"this study has one size; name one of {varied} with --along")
        pairs = _pairs(overview, settings.micro, settings.macro)
        return [row for pair in pairs for row in overview.boundary(along, *pair, settings.at)]

    answered = ask(reader, chosen, settings.measure, question)
    table = _as_table(reader, "boundaries", answered)
    return _answer(reader, table, answered, output.boundary)


def _pairs(overview: Overview, micro: Sequence[str], macro: Sequence[str]) -> list[tuple[str, str]]:
    """Each once."""
    models = overview.fitted.models
    if len(models) < 2:
        raise InputError("a crossover takes the results of two models")
    if not (micro or macro):
        best, rival = ("D", "B") if {"D", "B"} <= set(models) else overview.leading_pair
        return [(best, str(rival))]
    for name in _stored_names(overview, [*micro, *macro]):
        if name != results.ALL:
            overview.fitted.place_of(name)  # It says why a stored model has no surface.
    micros, macros, _ = sides(micro, macro, models)
    pairs = {frozenset(pair): pair for pair in product(micros, macros)}
    return [pair for members, pair in pairs.items() if len(members) == 2]


def fit_and_store(session: Session) -> dict[Family, Overview | None]:
    """Fill the views of a study of many parameters, so that any SQL client finds their rows.

    Returns every family, with its overview by the leading measure if one was fitted.
    """
    with session.writer.reading(session.study) as reader:
        leading: dict[Family, Overview | None] = dict.fromkeys(families(reader))
        if all(family.is_over_size_alone for family in leading):
            return leading
        if session.study in stored.fresh_studies(reader):
            return {family: _leading_overview(reader, family) for family in leading}
        rows = []
        for overview in stored.overviews(reader, list(leading)):
            rows.append(stored.standard_rows(overview))
            if overview.measure == overview.family.leading_measure:
                leading[overview.family] = overview
            del overview  # That of a large study would double the memory of the next fit.
        answers = stored.to_store(reader, rows, now())
    session.writer.add_plan(Additions(answers=answers))
    return leading


def _leading_overview(reader: Reader, family: Family) -> Overview | None:
    with suppress(UnsupportedError):
        return Overview.of(reader, family)
    return None


def ask(
    reader: Reader,
    chosen: Sequence[Family],
    measure: Loss | None,
    question: Callable[[Overview], Rows],
) -> Answered:
    def rows_of(family: Family) -> tuple[Overview, Rows]:
        overview = Overview.of(reader, family, measure)
        return overview, question(overview)

    return _of_each(chosen, rows_of)


def _of_each(chosen: Sequence[Family], answer: Callable[[Family], T]) -> list[T]:
    """Of every family that can answer. If none can, the first one's reason is the error."""
    if not chosen:
        raise InputError("no sweep has results here; backtests and assessments have no worlds")
    answered = []
    refusals = []
    for family in chosen:
        try:
            answered.append(answer(family))
        except InputError as error:
            refusals.append(f"{output.title(family)}: {error}" if len(chosen) > 1 else str(error))
    if not answered:
        raise InputError(refusals[0])
    for refusal in refusals:
        note(f"Leaving out {refusal}.")
    return answered


def caveats_of(reader: Reader, answered: Sequence[tuple[Overview | Layers, Rows]]) -> list[str]:
    told = []
    for overview, _ in answered:
        where = f"In {output.title(overview.family)}: " * (len(answered) > 1)
        told += [where + caveat for caveat in overview.caveats()]
        told += caveats.of_study(reader, [], overview.family.study)
    return list(dict.fromkeys(told))


def _stored_names(overview: Overview, names: Sequence[str]) -> list[str]:
    return results.as_stored(names, overview.fitted.observations.models)


def _as_table(reader: Reader, view: str, answered: Answered) -> pa.Table:
    return stored.as_table(reader, view, [row for _, rows in answered for row in rows])


def _answer(
    reader: Reader,
    table: pa.Table,
    answered: Answered,
    describe: Callable[[Overview, Rows], Iterable[Block]],
) -> Answer:
    blocks = list(output.one_by_one(answered, describe))
    return Answer(table, caveats_of(reader, answered), describe=lambda _: blocks)
