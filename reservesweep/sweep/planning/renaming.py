"""The ids that a study's rows would have under another name."""

import json
from collections.abc import Iterator
from itertools import combinations, islice
from typing import Any

import pyarrow as pa

from reservesweep.errors import ReserveSweepError
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader
from reservesweep.sweep.planning.identity import hash_of_choice, row_id

# Enough for any choice among 20 parameters, in some seconds.
_MOST_TRIES = 2**20


def new_ids(reader: Reader, old: str, new: str) -> pa.Table:
    named = reader.table(stored_query("study_names"), study=old).to_pydict()
    names = dict(zip(named["id"], named["name"], strict=True))
    for curve in reader.rows(stored_query("study_curves"), study=old):
        names[curve["curve_id"]] = _curve_hash(old, curve)
    ids = [list(names), [row_id(new, name) for name in names.values()]]
    return pa.table(ids, pa.schema({"old_id": pa.int64(), "new_id": pa.int64()}))


def _curve_hash(study: str, curve: dict[str, Any]) -> str:
    """The hash leaves out parameters at their defaults. Only a plugin's code knows those, and a
    database never runs code, so choices are tried until one gives the stored id."""
    params = json.loads(curve["params"])
    del params["theta"]
    for names in islice(_choices(curve["simulator"], params), _MOST_TRIES):
        chosen = {name: params[name] for name in names}
        found = hash_of_choice(curve["dataset_id"], curve["simulator"], curve["version"], chosen)
        if row_id(study, found) == curve["curve_id"]:
            return found
    raise ReserveSweepError(
        f'study "{study}" sets too many parameters of simulator {curve["simulator"]} to be renamed'
    )


def _choices(simulator: str, params: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    """The parameters that the user may have set, the likeliest first."""
    if simulator in (catalogue := Catalogue()).simulator_names:
        defaults = {x.name: x.default for x in catalogue.simulator(simulator).parameters}
        yield tuple(name for name, value in params.items() if value != defaults.get(name))
    for count in range(len(params) + 1):
        yield from combinations(params, count)
