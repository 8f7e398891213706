"""How many replicates a scenario needs for a precision. Each step depends on stored rows alone.

Stopping at the first moment when an interval is narrow enough would favour the runs whose spread
is low by luck. So the rule looks seldom: it starts large, and then jumps to a little past where the
replicates so far say that the precision lies, as Stein's (1945) two-stage rule does. And it
stops only when the interval is narrow enough even allowing for the error of its width.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import pyarrow as pa

from reservesweep.reserving.scoring import Z95
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader

_FEWEST = 32
# Normal errors need 2 / precision² replicates. The start grows too, so that it stays a fair guide.
_START_TIMES_PRECISION = 8
_LEAST_GROWTH = 1.25
_MOST_GROWTH = 8
_MARGIN = 1.1

_PLANS = pa.schema(
    dict.fromkeys(["scenario_id", "model_id", "seed"], pa.int64()) | {"replicates": pa.int32()}
)


def first_replicates(precision: float, most: int) -> int:
    return min(most, max(_FEWEST, math.ceil(_START_TIMES_PRECISION / precision)))


def request(wanted: pa.Table, precision: float, most: int, now: datetime) -> pa.Table:
    """Rows that put these plans under the rule."""
    rows = wanted.drop_columns("replicates")
    for name, value in ("half_width", precision), ("most_replicates", most), ("requested_at", now):
        rows = rows.append_column(name, pa.repeat(value, len(rows)))
    return rows


def standings(reader: Reader, study: str) -> list[dict[str, Any]]:
    """A row for each scenario under the rule. `reached` is None if no model has an error there."""
    return reader.rows(stored_query("precisions"), study=study, z=Z95)


def is_short(standing: Mapping[str, Any]) -> bool:
    return bool((standing["reached"] or 0) > standing["half_width"])


def current_plans(standings: Sequence[Mapping[str, Any]]) -> pa.Table:
    return _plans((each, each["replicates"]) for each in standings)


def next_plans(standings: Sequence[Mapping[str, Any]]) -> pa.Table:
    """No rows mean that the rule is done."""
    unsure = (each for each in standings if (each["at_most"] or 0) > each["half_width"])
    growing = (each for each in unsure if each["replicates"] < each["most_replicates"])
    return _plans((each, _next(each)) for each in growing)


def _plans(counts: Iterable[tuple[Mapping[str, Any], int]]) -> pa.Table:
    rows = [
        {"scenario_id": each["scenario_id"], "model_id": model, "seed": seed, "replicates": count}
        for each, count in counts
        for model in each["model_ids"]
        for seed in each["seeds"]
    ]
    return pa.Table.from_pylist(rows, _PLANS)


def _next(standing: Mapping[str, Any]) -> int:
    # Rounded, since DuckDB's sums differ in their last bits from one run to the next.
    shortfall = round(standing["at_most"] / standing["half_width"], 2)
    growth = min(max(_MARGIN * shortfall**2, _LEAST_GROWTH), _MOST_GROWTH)
    return int(min(math.ceil(growth * standing["replicates"]), standing["most_replicates"]))
