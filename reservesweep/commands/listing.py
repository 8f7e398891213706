"""`list`: the models, simulators, parameters and datasets that can be named."""

from collections.abc import Iterator
from itertools import groupby

import pyarrow as pa

from reservesweep import inputs
from reservesweep.analysis.answers import Row
from reservesweep.analysis.display.blocks import Block, Definition, Gap, Heading
from reservesweep.commands.output.answer import Answer
from reservesweep.plugins.loading import catalogue_for
from reservesweep.reserving import features
from reservesweep.reserving.models.tail_rule import TAIL_OPTIONS
from reservesweep.reserving.parameters import Parameter
from reservesweep.settings.commands import PluginSettings

_COLUMNS = ("kind", "name", "level", "simulator", "default", "description", "uses", "model")
_SECTIONS = {
    "model": "Models",
    "option": "Models",
    "simulator": "Simulators",
    "parameter": "Simulators",
    "dataset": "Datasets",
}


def listing(settings: PluginSettings) -> Answer:
    """A row for each name. An option follows its model, and a parameter its simulator.

    The options that all models share follow the last of them.
    """
    catalogue = catalogue_for(settings.plugin)
    rows: list[dict[str, str | None]] = []
    for model in map(catalogue.family, catalogue.model_names):
        needs = features.describe(model.needs - {features.SUMS, features.PAYMENTS})
        text = f"{model.summary}. Needs {needs}." if needs else f"{model.summary}."
        about = {"level": model.level, "uses": model.uses, "description": text}
        rows.append({"kind": "model", "name": model.name, **about})
        rows += [_setting("option", each) | {"model": model.name} for each in model.options]
    rows += [_setting("option", each) for each in TAIL_OPTIONS]
    for simulator in map(catalogue.simulator, catalogue.simulator_names):
        text = f"{simulator.summary}. θ: {simulator.theta}."
        rows.append({"kind": "simulator", "name": simulator.name, "description": text})
        owner = {"simulator": simulator.name}
        rows += [_setting("parameter", each) | owner for each in simulator.parameters]
    for name, text in inputs.BUILT_IN.items():
        rows.append({"kind": "dataset", "name": name, "description": text})
    table = pa.Table.from_pylist(rows, pa.schema(dict.fromkeys(_COLUMNS, pa.string())))
    return Answer(table, describe=_sections)


def _sections(table: pa.Table) -> Iterator[Block]:
    by_section = groupby(table.to_pylist(), lambda row: _SECTIONS[row["kind"]])
    for number, (title, rows) in enumerate(by_section):
        if number:
            yield Gap()
        yield Heading(title)
        yield from map(_definition, rows)


def _definition(row: Row) -> Definition:
    setting = f"{row['name']}={row['default'] or '...'}"
    if row["model"] or row["simulator"]:
        return Definition(setting, row["description"], is_nested=True)
    if row["kind"] == "option":
        return Definition(setting, f"(for every model) {row['description']}")
    level = f"({row['level']}; uses {row['uses']}) " if row["level"] else ""
    return Definition(row["name"], level + row["description"])


def _setting(kind: str, parameter: Parameter) -> dict[str, str | None]:
    text = "; ".join(filter(None, [parameter.summary, parameter.allowed]))
    default = parameter.shown_default
    return {"kind": kind, "name": parameter.name, "default": default, "description": text}
