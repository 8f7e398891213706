"""The views that every database carries, so that any DuckDB client can use them."""

import json
import re
from collections.abc import Collection, Iterable
from functools import cache

from reservesweep.reserving.scoring import Z95
from reservesweep.reserving.superseded import SIMULATORS
from reservesweep.store import sql
from reservesweep.store.engines import with_engine
from reservesweep.store.later_parameters import LATER_PARAMETERS

# These lists are in the order in which the views depend on each other.
FITTED = ("overall_by_measure", "overall", "sensitivity", "surface", "boundaries")
"""Their rows come from fitted surfaces."""
NAMES = (
    "estimates",
    "summary",
    "comparisons",
    "crossovers",
    "leaderboard",
    "backtest_scores",
    "backtests",
    "assessments",
    "caveats",
    "progress",
    "runs",
    "crossovers_along",
    *FITTED,
)
EXPORTED = tuple(name for name in NAMES if name not in ("crossovers_along", "overall_by_measure"))
"""Unless others are chosen. On a wide grid, `crossovers_along` has more rows than `estimates`."""
_PRIVATE = (
    "superseded_simulators",
    "withdrawn_cells",
    "scored_results",
    "cell_stability",
    "curve_points",
    "current_answers",
)
ALL = (*_PRIVATE, *NAMES)
IN_FORMAT_1 = ("estimates", "summary", "comparisons", "crossovers", "progress", "runs")
MARK = "reservesweep"
"""The comment that tells our views from the user's own."""


@cache
def query(name: str) -> str:
    """The view's SELECT, with what it shares with others written out."""
    text = with_engine(sql.load(__name__, name)).partition(f"CREATE VIEW {name} AS")[2]
    return re.sub(r"\$(\w+)", lambda match: _shared(match[1]), text.rstrip().removesuffix(";"))


def _shared(name: str) -> str:
    """What `$name` stands for: a constant, another view's SELECT, or a file in `steps`.

    Unlike a view that is read by name, such text sees the WITH clause around it.
    """
    if name == "Z95":
        return f"{Z95}"
    if name == "SUPERSEDED":
        return _values((old.name, old.version, old.caveat) for old in SIMULATORS)
    if name == "LATER_PARAMETERS":
        return _values(
            (simulator, parameter, json.dumps(default))
            for simulator, defaults in LATER_PARAMETERS.items()
            for parameter, default in defaults.items()
        )
    return query(name) if name in ALL else sql.load(__name__, f"steps/{name}")


def _values(rows: Iterable[Iterable[str]]) -> str:
    return ", ".join(f"({', '.join(map(sql.literal, row))})" for row in rows)


def definitions(without: Collection[str] = ()) -> str:
    return "".join(
        f"CREATE OR REPLACE VIEW {name} AS {query(name)};\nCOMMENT ON VIEW {name} IS '{MARK}';\n"
        for name in ALL
        if name not in without
    )


def needed_by(text: str) -> list[str]:
    """The views that this SQL may read, even through others, each after those that it reads."""
    words = _words(text)
    needed = []
    for name in reversed(ALL):
        if name in words:
            needed.append(name)
            words |= _words(query(name))
    return needed[::-1]


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", re.sub(r"(?m)^\s*--.*", "", text)))


def with_dependants(names: Collection[str]) -> set[str]:
    """These views, and those that read them."""
    found = set(names)
    for name in ALL if found else ():
        if found & set(re.findall(r"(?:FROM|JOIN) (\w+)", query(name))):
            found.add(name)
    return found
