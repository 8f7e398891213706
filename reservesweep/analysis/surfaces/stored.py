"""The rows of the views that come from surfaces: making them, and letting SQL see them."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

import pyarrow as pa

from reservesweep.analysis.answers import Rows, simulator_of
from reservesweep.analysis.surfaces.errors import UnsupportedError
from reservesweep.analysis.surfaces.observations import Family, Loss, families
from reservesweep.analysis.surfaces.overview import Overview
from reservesweep.store.additions import ANSWERS
from reservesweep.store.reader import Reader

_POINTS_ALONG = 9
_BOUNDARIES_ALONG = 2
_ESTIMATES = "SELECT study, count(*) AS estimates FROM estimates WHERE status = 'ok' GROUP BY study"


def overviews(reader: Reader, chosen: Iterable[Family]) -> Iterator[Overview]:
    """Of each measure that these families can be compared on. The leading one comes last."""
    for family in chosen:
        measures: list[Loss] = ["claimed", "realised"] if family.has_future else ["claimed"]
        for measure in measures:
            with suppress(UnsupportedError):
                yield Overview.of(reader, family, measure)


def to_store(reader: Reader, answers: Iterable[Mapping[str, Rows]], now: datetime) -> pa.Table:
    """Rows for the store's table. The `reader` must be the one that they were fitted from."""
    counts = {row["study"]: row["estimates"] for row in reader.rows(_ESTIMATES)}
    rows = [x | {"fitted_at": now, "estimates": counts[x["study"]]} for x in _packed(answers)]
    return pa.Table.from_pylist(rows, ANSWERS)


def fresh_studies(reader: Reader) -> set[str]:
    """Those whose stored rows rest on all their estimates."""
    return {row["study"] for row in reader.rows("SELECT DISTINCT study FROM current_answers")}


def refresh(reader: Reader) -> None:
    """From now on, let the views have rows also for studies that lack fresh ones."""
    stored = reader.rows("FROM current_answers")
    fresh = {row["study"] for row in stored}
    stale = [family for family in families(reader) if family.study not in fresh]
    _show(reader, stored + _packed(map(standard_rows, overviews(reader, stale))))


def as_table(reader: Reader, view: str, rows: Rows) -> pa.Table:
    """These rows, with the view's columns. From now on they are all that the reader's view has."""
    _show(reader, _packed([{view: rows}]))
    return reader.table(f"FROM {view}")


def _show(reader: Reader, packed: Rows) -> None:
    reader.replace_rows("current_answers", pa.Table.from_pylist(packed, ANSWERS))


def standard_rows(overview: Overview) -> dict[str, Rows]:
    """What the views hold of it, by view."""
    rows = {"overall_by_measure": overview.overall}
    if not overview.has_surfaces:
        return rows
    best, rival = overview.leading_pair
    rows["sensitivity"] = []
    for model in overview.fitted.models:
        rows["sensitivity"] += overview.sensitivity(model)
        rows["sensitivity"] += overview.sensitivity(best, model) if model != best else []
    rows["surface"] = overview.surface({})
    space = overview.fitted.space
    for axis in space.axes:
        for value in axis.spread(_POINTS_ALONG):
            there = overview.surface({axis.name: value})
            rows["surface"] += [row | {"along": axis.name} for row in there]
    if rival:
        numeric = [
            x["parameter"] for x in overview.deciding if space.axis(x["parameter"]).is_numeric
        ]
        rows["boundaries"] = [
            row
            for along in numeric[:_BOUNDARIES_ALONG]
            for row in overview.boundary(along, best, rival, {})
        ]
    return rows


def _packed(answers: Iterable[Mapping[str, Rows]]) -> Rows:
    """From rows by view, to rows of the store's table."""
    every = [(view, row) for each in answers for view, rows in each.items() for row in rows]
    every.sort(key=lambda pair: (simulator_of(pair[1]), pair[1]["measure"] == "claimed"))
    return [
        {"study": row["study"], "view_name": view, "place": place, "answer": _as_json(row)}
        for place, (view, row) in enumerate(every)
    ]


def _as_json(row: Mapping[str, Any]) -> str:
    """JSON has no infinity."""
    return json.dumps(
        {k: x for k, x in row.items() if not isinstance(x, float) or math.isfinite(x)}
    )
