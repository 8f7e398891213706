"""From what a store has planned back to study files that plan it again.

One file is one grid: datasets × worlds × sizes × models × seeds. A study that several different
runs have built may take several.
"""

from __future__ import annotations

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar

from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.parameters import Value
from reservesweep.reserving.ranges import Range
from reservesweep.reserving.superseded import is_superseded
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader
from reservesweep.sweep.planning.design import Design

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
World = Mapping[str, Value]
Record = dict[str, Any]


@dataclass(frozen=True)
class StoredGrid:
    """`keywords` are a study file's, but for the files that hold its datasets and its plugins.

    `versions` are those of its simulator and its models or their members. `is_uneven` if some of
    its scenarios have fewer replicates than `keywords` ask for, as after a search.
    """

    keywords: Record
    dataset_ids: tuple[str, ...]
    versions: tuple[str, ...]
    is_uneven: bool

    def as_toml(self, files: Record) -> str:
        keywords = {"study": self.keywords["study"]} | files | self.keywords
        worlds = keywords.pop("worlds", [])
        chosen = keywords.pop("set", {})
        lines = ["# Written from the store. `reservesweep run` on this file computes it afresh."]
        if self.is_uneven:
            lines.append("# Some scenarios in the store stopped at fewer replicates than these.")
        if is_superseded(keywords["simulator"], self.versions[0]):
            lines.append("# The store's rows came from a simulator that has since been corrected.")
        lines += _assignments(keywords)
        if chosen:
            lines += ["", "[set]", *_assignments(chosen)]
        for world in worlds:
            lines += ["", "[[worlds]]", *_assignments(world)]
        return "\n".join(lines) + "\n"


def stored_grids(reader: Reader, study: str) -> Iterator[StoredGrid]:
    scenarios = {x["scenario_id"]: x for x in reader.rows(stored_query("scenarios"), study=study)}
    plans = reader.rows(stored_query("plans_by_model"), study=study)
    for models in _grouped(plans, _extent).values():
        plan = models[0]
        extent = {"replicates": plan["most"], "seed": plan["seeds"]}
        extent |= {"precision": plan["precision"]} if plan["precision"] else {}
        is_uneven = not plan["precision"] and any(x["fewest"] < x["most"] for x in models)
        planned = [scenarios[each] for each in plan["scenario_ids"] if each in scenarios]
        for first, dataset_ids, worlds in _alike(planned):
            designs = _designs(worlds, first["simulator"], first["ranges"])
            for design, (engine, fitted) in product(designs, _by_engine(models).items()):
                keywords = {"study": study, "simulator": first["simulator"]}
                keywords |= {"models": [model["model"] for model in fitted]} | design | extent
                keywords |= {} if engine == "fast" else {"engine": engine}
                of_models = (each for x in fitted for each in x["model_version"].split(","))
                versions = first["simulator_version"], *of_models
                yield StoredGrid(keywords, dataset_ids, versions, is_uneven)


def _extent(plan: Record) -> Hashable:
    return tuple(plan["scenario_ids"]), tuple(plan["seeds"]), plan["most"], plan["precision"]


def _by_engine(models: list[Record]) -> dict[str, list[Record]]:
    """A model that has only one engine is fitted by it, whichever is asked for."""
    if all(model["engine"] == "fast" for model in models):
        return {"fast": models}
    return _grouped(models, lambda x: x["engine"] if _has_two_engines(x) else "statsmodels")


def _has_two_engines(model: Record) -> bool:
    return not model["plugin"] and Catalogue().model(model["model"]).reference is not None


def _alike(scenarios: Sequence[Record]) -> Iterator[tuple[Record, tuple[str, ...], list[World]]]:
    """A scenario, and the datasets that share its simulator, its ranges and all their worlds."""
    for group in _grouped(
        scenarios, lambda x: (x["simulator"], x["simulator_version"], x["ranges"])
    ).values():
        by_dataset = _grouped(group, lambda x: x["dataset_id"]).values()
        for texts, datasets in _grouped(by_dataset, _worlds_of).items():
            dataset_ids = tuple(filter(None, (each[0]["dataset_id"] for each in datasets)))
            yield group[0], dataset_ids, list(map(json.loads, texts))


def _worlds_of(scenarios: Sequence[Record]) -> tuple[str, ...]:
    return tuple(sorted({each["params"] for each in scenarios}))


def _designs(worlds: list[World], simulator: str, ends: str | None) -> Iterator[Record]:
    """The keywords theta, sample, set and worlds of the grids that have just these scenarios."""
    worlds = _without_defaults(worlds, simulator, keep=json.loads(ends or "{}"))
    if ends and (design := _sampled(worlds, json.loads(ends))):
        values = {name: _as_text(each) for name, each in design.ranges.items()}
        chosen = values | {name: _as_listed(each) for name, each in design.listed.items()}
        yield {"theta": chosen.pop("theta"), "sample": design.sample, "set": chosen}
        return
    curves = _grouped(worlds, lambda x: tuple(item for item in x.items() if item[0] != "theta"))
    for thetas, keys in _grouped(curves, lambda x: tuple(_values(curves[x])["theta"])).items():
        alike = list(map(dict, keys))
        listed = _values(alike)
        is_product = math.prod(map(len, listed.values())) == len(alike)
        if is_product and all(world.keys() == listed.keys() for world in alike):
            yield {"theta": list(thetas), "set": {k: _as_listed(x) for k, x in listed.items()}}
        else:
            each = [{name: _as_listed([x]) for name, x in world.items()} for world in alike]
            yield {"theta": list(thetas), "worlds": each}


def _without_defaults(worlds: list[World], simulator: str, keep: Iterable[str]) -> list[World]:
    """Without the parameters that were left alone. A plugin's defaults are not known here."""
    defaults = Catalogue().defaults(simulator)
    # A world from an earlier release lacks the parameters that came later.
    whole = [defaults | dict(world) for world in worlds]
    values = _values(whole)
    untouched = {name for name, x in defaults.items() if values[name] == [x]}.difference(keep)
    return [{name: x for name, x in world.items() if name not in untouched} for world in whole]


def _sampled(worlds: list[World], ends: Mapping[str, list[float]]) -> Design | None:
    """The design that draws just these worlds, if one does. The store has only its ranges' ends."""
    values = _values(worlds)
    if not ends.keys() <= values.keys():
        return None
    listed = {name: each for name, each in values.items() if name not in ends}
    size = len({tuple(world[name] for name in ends) for world in worlds})
    ranges = {
        name: Range(low, high, is_whole=all(isinstance(x, int) for x in values[name]))
        for name, (low, high) in ends.items()
    }
    for name, even in list(ranges.items()):
        drawn = {world[name] for world in Design({}, ranges, size).scenarios()}
        if drawn != set(values[name]) and even.low > 0:
            ranges[name] = Range(even.low, even.high, is_log=True, is_whole=even.is_whole)
    design = Design(listed, ranges, size)
    if size < 2 or design.size != len(worlds):
        return None
    stored = {frozenset(world.items()) for world in worlds}
    return design if {frozenset(x.items()) for x in design.scenarios()} == stored else None


def _values(worlds: Sequence[World]) -> dict[str, list[Value]]:
    """Each parameter's distinct values, in order."""
    values = defaultdict(set)
    for world in worlds:
        for name, value in world.items():
            values[name].add(value)
    return {name: sorted(each, key=_order) for name, each in values.items()}


def _order(value: Value) -> tuple[float, str]:
    return (value, "") if isinstance(value, int | float) else (math.inf, str(value))


def _as_listed(values: Sequence[Value]) -> Value | list[Value]:
    listed: list[Value] = ["auto" if value is None else value for value in values]
    return listed if len(listed) > 1 else listed[0]


def _as_text(sampled: Range) -> str:
    """To the last digit, which `str` leaves out."""
    low, high = (repr(float(end)).removesuffix(".0") for end in (sampled.low, sampled.high))
    return f"{low}..{high}{':log' * sampled.is_log}"


def _assignments(keywords: Record) -> list[str]:
    """JSON writes text, numbers and lists as TOML reads them."""
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else json.dumps(key)} = "
        + json.dumps(value, ensure_ascii=False)
        for key, value in keywords.items()
    ]


def _grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups
