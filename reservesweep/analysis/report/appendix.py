"""What the results rest on: failures, data, models and runs."""

import json
import math
from collections.abc import Iterator, Sequence

from reservesweep.analysis.answers import Row
from reservesweep.analysis.display.blocks import Column, Table, Text, prose, words
from reservesweep.analysis.numbers import MISSING, amount
from reservesweep.analysis.report.page import PageBlock, Section
from reservesweep.analysis.report.source import Source, Study
from reservesweep.analysis.tables import MODEL, count
from reservesweep.errors import InputError
from reservesweep.notes import counted
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.superseded import SIMULATORS, simulator_label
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


def _failures(source: Source) -> PageBlock:
    total = sum(row["failed"] for row in source.models.rows)
    if not total:
        return Text("No estimate failed.")
    sql, rows = source.run("failures", scope=source.scope, most=_MOST_FAILURES)
    caption = f"{counted(total, 'failed estimate')}, by reason"
    if sum(row["failed"] for row in rows) < total:
        caption += f" (the {len(rows)} commonest)"
    columns = [MODEL, count("failed"), Column("θ", _sizes), prose("reason", "message")]
    return Table(caption, [*_study(source), *columns], rows, sql=sql)


def _sizes(row: Row) -> str:
    return " to ".join(dict.fromkeys(f"{row[end]:,.8g}" for end in ("theta_from", "theta_to")))


def _triangles(source: Source) -> Iterator[PageBlock]:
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
    layout = triangle.layout
    largest = float(abs(triangle.totals).max(initial=0))

    def cell(value: float) -> str:
        return "" if math.isnan(value) else f"{value:,.0f}" if largest >= 1000 else amount(value)

    def lag_column(lag: int, label: str) -> Column:
        return Column(label, lambda i: cell(triangle.increments[i, lag]), keeps_case=True)

    latest = triangle.latest.tolist()
    columns = [
        Column("origin", layout.origins.__getitem__, "words"),
        *(lag_column(lag, label) for lag, label in enumerate(layout.lags)),
        Column("to date", lambda i: cell(latest[i])),
    ]
    origins = range(len(layout.origins))
    caption = f"{name}: amounts paid in each development period"
    if isinstance(dataset.data, Payments):
        caption += f", from {counted(len(dataset.data), 'payment')}"
    return Table(caption, columns, origins, folded=folded or len(origins) > _MOST_ORIGINS_UNFOLDED)


def _simulators(studies: Sequence[Study]) -> Iterator[Text]:
    """Each with the parameters that all its curves share."""
    shared: dict[str, set[tuple[str, object]]] = {}
    for curve in (curve for study in studies for curve in study.curves):
        own = set(json.loads(curve.key.params).items())
        shared[curve.key.simulator] = shared.get(curve.key.simulator, own) & own
    for name, parameters in shared.items():
        values = ", ".join(f"{key} = {value}" for key, value in sorted(parameters))
        setting = f" ({values})" if values else ""
        yield Text(f"Simulator {name}{setting}: {describe_simulator(name)}")


def describe_simulator(label: str) -> str:
    name = next((x.name for x in SIMULATORS if simulator_label(x.name, x.version) == label), label)
    try:
        simulator = Catalogue().simulator(name)
    except InputError:
        return "It comes from a plugin."
    return f"{simulator.summary}. θ is the {simulator.theta}."


def _models(source: Source) -> Table:
    sql, rows = source.models
    columns = [
        *_study(source),
        *map(words, ["model", "level", "uses"]),
        Column("what it is", describe, "prose"),
        Column("version, engine", lambda x: f"{x['model_version']}, {x['engine']}", "words"),
        *map(count, ["stored", "failed", "pending"]),
    ]
    is_long = len(rows) > _MOST_MODELS_UNFOLDED
    return Table("Models, and their estimates", columns, rows, sql=sql, folded=is_long)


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
    columns = [
        *_study(source),
        Column("started (UTC)", lambda row: f"{row['started_at']:%Y-%m-%d %H:%M}", "words"),
        Column("outcome", _outcome, "words"),
        prose("command"),
        Column("versions", _versions, "prose"),
    ]
    caption = f"The latest {_MOST_RUNS} of {len(rows):,} runs" if len(rows) > _MOST_RUNS else "Runs"
    if rows:
        yield Table(caption, columns, rows[:_MOST_RUNS], sql=sql)


def _outcome(run: Row) -> str:
    if run["ended_at"] is None:
        return "under way, or killed"
    seconds = (run["ended_at"] - run["started_at"]).total_seconds()
    return f"{run['ending']} after {seconds:,.1f} s"


def _versions(run: Row) -> str:
    return ", ".join(f"{name} {version}" for name, version in json.loads(run["versions"]).items())


def _study(source: Source) -> list[Column]:
    """A column of studies, if there are several."""
    return [words("study")] if len(source.study_names) > 1 else []
