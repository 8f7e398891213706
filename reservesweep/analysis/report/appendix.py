"""What the results rest on: failures, data, models and runs."""

import json
import math
from collections.abc import Iterator, Sequence

from reservesweep.analysis.figures.style import Row
from reservesweep.analysis.numbers import MISSING, amount
from reservesweep.analysis.report.page import Block, Section, Table, Text
from reservesweep.analysis.report.source import Source, Study
from reservesweep.errors import InputError
from reservesweep.notes import counted
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.store.queries import stored_query

_MOST_FAILURES = 20
_MOST_TRIANGLES = 3
_MOST_RUNS = 20
_MOST_ORIGINS_UNFOLDED = 20
_MOST_MODELS_UNFOLDED = 15


def sections(source: Source, studies: Sequence[Study]) -> Iterator[Section]:
    if not studies:
        return
    yield Section("Failures", [_failures(source)])
    if triangles := list(_triangles(source)):
        yield Section("The data", triangles)
    yield provenance(source, studies)


def provenance(source: Source, studies: Sequence[Study] = ()) -> Section:
    return Section(
        "Models and provenance", [*_simulators(studies), _models(source), *_runs(source)]
    )


def _failures(source: Source) -> Block:
    total = sum(row["failed"] for row in source.models.rows)
    if not total:
        return Text("No estimate failed.")
    sql, rows = source.run("failures", scope=source.scope, most=_MOST_FAILURES)
    lines = []
    for row in rows:
        thetas = " to ".join(dict.fromkeys(f"{row[x]:,.8g}" for x in ("theta_from", "theta_to")))
        lines.append([row["study"], row["model"], f"{row['failed']:,}", thetas, row["message"]])
    caption = f"{counted(total, 'failed estimate')}, by reason"
    if sum(row["failed"] for row in rows) < total:
        caption += f" (the {len(rows)} commonest)"
    return _by_study(source, caption, ["Model", "Failed", "θ", "Reason"], lines, sql)


def _triangles(source: Source) -> Iterator[Block]:
    named = source.reader.rows(stored_query("dataset_names"))
    rows = list({row["dataset_id"]: row for row in named}.values())
    is_many = len(rows) > _MOST_TRIANGLES
    if is_many:
        yield Text(f"These are the first {_MOST_TRIANGLES} of {len(rows):,} datasets.")
    for row in rows[:_MOST_TRIANGLES]:
        name = " at ".join(filter(None, [row["dataset"], row["valuation"]]))
        yield _triangle(name, source.reader.dataset(row["dataset_id"]), is_many)


def _triangle(name: str, dataset: Dataset, folded: bool) -> Table:
    triangle = dataset.data.triangle
    layout, latest = triangle.layout, triangle.latest.tolist()
    largest = float(abs(triangle.totals).max(initial=0))

    def cell(value: float) -> str:
        return "" if math.isnan(value) else f"{value:,.0f}" if largest >= 1000 else amount(value)

    lines = [
        [origin, *map(cell, [*increments, paid])]
        for origin, increments, paid in zip(
            layout.origins, triangle.increments, latest, strict=True
        )
    ]
    caption = f"{name}: amounts paid in each development period"
    if isinstance(dataset.data, Payments):
        caption += f", from {counted(len(dataset.data), 'payment')}"
    folded = folded or len(lines) > _MOST_ORIGINS_UNFOLDED
    return Table(caption, ["Origin", *layout.lags, "To date"], lines, None, ["Origin"], (), folded)


def _simulators(studies: Sequence[Study]) -> Iterator[Text]:
    """Each with the parameters that all its curves share."""
    shared: dict[str, set[tuple[str, object]]] = {}
    for curve in (curve for study in studies for curve in study.curves):
        own = set(json.loads(curve.key[3]).items())
        shared[curve.simulator] = shared.get(curve.simulator, own) & own
    for name, parameters in shared.items():
        try:
            simulator = Catalogue().simulator(name)
            about = f"{simulator.summary}. θ is the {simulator.theta}."
        except InputError:
            about = "It comes from a plugin."
        values = ", ".join(f"{key} = {value}" for key, value in sorted(parameters))
        yield Text(f"Simulator {name}{f' ({values})' if values else ''}: {about}")


def _models(source: Source) -> Table:
    lines = [
        [
            *(row[name] for name in ("study", "model", "level")),
            row["uses"] or MISSING,
            describe(row),
            f"{row['model_version'][:12]}, {row['engine']}",
            *(f"{row[name]:,}" for name in ("stored", "failed", "pending")),
        ]
        for row in source.models.rows
    ]
    header = ["Model", "Level", "Uses", "What it is", "Version, engine"]
    header += ["Stored", "Failed", "Pending"]
    caption, is_long = "Models, and their estimates", len(lines) > _MOST_MODELS_UNFOLDED
    return _by_study(source, caption, header, lines, source.models.sql, folded=is_long)


def describe(model: Row) -> str:
    """A plugin is named, and never loaded."""
    if model["plugin"]:
        return f"From the plugin {model['plugin']}"
    try:
        return Catalogue().model(model["model"]).summary.partition(";")[0]
    except InputError:
        return MISSING


def _runs(source: Source) -> Iterator[Table]:
    sql, rows = source.run("runs", scope=source.scope)
    lines = []
    for row in rows[:_MOST_RUNS]:
        ending = "under way, or killed"
        if row["ended_at"] is not None:
            seconds = (row["ended_at"] - row["started_at"]).total_seconds()
            ending = f"{row['ending']} after {seconds:,.1f} s"
        versions = ", ".join(f"{name} {x}" for name, x in json.loads(row["versions"]).items())
        started = f"{row['started_at']:%Y-%m-%d %H:%M}"
        lines.append([row["study"], started, ending, row["command"], versions])
    caption = f"The latest {len(lines)} of {len(rows):,} runs" if len(rows) > len(lines) else "Runs"
    if lines:
        yield _by_study(
            source, caption, ["Started (UTC)", "Outcome", "Command", "Versions"], lines, sql
        )


def _by_study(
    source: Source,
    caption: str,
    header: list[str],
    lines: list[list[str]],
    sql: str,
    *,
    folded: bool = False,
) -> Table:
    """Each line starts with its study, which is shown only if there are several."""
    first = 0 if len(source.study_names) > 1 else 1
    words = ["Study", "Model", "Level", "Uses", "Version, engine", "Started (UTC)", "Outcome"]
    prose = ["Reason", "What it is", "Command", "Versions"]
    shown = [x[first:] for x in lines]
    return Table(caption, ["Study", *header][first:], shown, sql, words, prose, folded)
