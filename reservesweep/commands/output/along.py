"""What `crossover --along` and `find --along` show.

The rows may come from anywhere. They need the columns of `crossovers_along` up to `value_to`.
"""

import json
from collections.abc import Iterator

import pyarrow as pa

from reservesweep.analysis import answers
from reservesweep.analysis.along import sentence, value_interval
from reservesweep.analysis.answers import Row, Rows
from reservesweep.analysis.display.blocks import Block, Column, Gap, Hint, Note, Table, Text, words
from reservesweep.analysis.numbers import MISSING
from reservesweep.analysis.surfaces.space import written

_MOST_SENTENCES = 8


def crossovers(table: pa.Table) -> Iterator[Block]:
    rows = table.to_pylist()
    if not rows:
        yield Note("There is no crossover to look for: that takes two models' results on a curve.")
    yield from findings(rows)
    if coarse := [row for row in rows if row.get("coarse")]:
        along = coarse[0]["along"]
        yield Note(
            f"interpolation is most of the uncertainty in {len(coarse):,} of these intervals; add "
            f"values or replicates near the crossover, or use `find --along {along}`",
            is_warning=True,
        )


def findings(rows: Rows) -> Iterator[Block]:
    """A sentence for each crossover, or for many a table by measure."""
    if not rows:
        return
    rows = _with_titles(rows)
    if len(rows) > _MOST_SENTENCES:
        for measure in sorted({row["measure"] for row in rows}):
            yield _table([row for row in rows if row["measure"] == measure])
            yield Gap()
        yield Hint("With --format csv, `message` says why a crossover was not found.")
    else:
        for row in rows:
            yield Text(": ".join(filter(None, [row["curve"], sentence(row)])), "hanging")
    yield Text(_reach(rows))


def _with_titles(rows: Rows) -> Rows:
    """In order, each with what tells its `curve` from the others."""
    # Titles leave `theta` out, but here it tells curves apart like any other parameter.
    rows = [row | {"params": _with_symbols(row["params"])} for row in rows]
    parts = answers.title_parts(rows)
    common = set.intersection(*map(set, parts.values()))
    titles = {key: ", ".join(x for x in each if x not in common) for key, each in parts.items()}
    rows.sort(key=answers.curve_order)
    return [row | {"curve": titles[answers.curve_key(row)]} for row in rows]


def _with_symbols(params: str) -> str:
    return json.dumps({written(name): value for name, value in json.loads(params).items()})


def _table(rows: Rows) -> Table:
    """Of rows with one measure."""
    along = written(rows[0]["along"])
    keys = [Column("models", lambda row: f"{row['micro']}/{row['macro']}", "words")]
    if any(row["curve"] for row in rows):
        keys.insert(0, words("curve"))
    columns = [
        Column("crossover", _estimate),
        Column("95% interval", _ends),
        Column("better", _better, "words"),
    ]
    caption = f"Along {along}, in {answers.ERRORS[rows[0]['measure']]}"
    return Table(caption, [*keys, *columns], rows, keys=len(keys), together=len(columns))


def _estimate(row: Row) -> str:
    status = row["status"]
    return value_interval(row)[0] if status == "found" else status.removesuffix("_in_range")


def _ends(row: Row) -> str:
    return " to ".join(value_interval(row)[1:]) if row["status"] == "found" else MISSING


def _better(row: Row) -> str:
    where = {"found": "above", "none_in_range": "always"}.get(row["status"])
    return f"{row['better_above']} {where}" if where and row["better_above"] else MISSING


def _reach(rows: Rows) -> str:
    low = min(row["value_from"] for row in rows)
    high = max(row["value_to"] for row in rows)
    is_alike = all((row["value_from"], row["value_to"]) == (low, high) for row in rows)
    text = (
        f"Only values {'from' if is_alike else 'within'} {written(rows[0]['along'])} = {low:,.8g} "
        f"to {high:,.8g} were tried; the curves may cross outside them."
    )
    if left_out := max(row.get("unstable_values") or 0 for row in rows):
        text += f" The means are unstable at up to {left_out:,} of them, which are left out."
    return text
