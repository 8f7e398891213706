"""What `crossover --along` and `find --along` show.

The rows may come from anywhere. They need the columns of `crossovers_along` up to `value_to`.
"""

import json
from collections.abc import Iterator

import pyarrow as pa

from reservesweep.analysis import answers
from reservesweep.analysis.along import symbol
from reservesweep.analysis.answers import Row
from reservesweep.analysis.display.blocks import Block, Column, Hint, Note, Table, Text, words
from reservesweep.analysis.numbers import MISSING, rounded
from reservesweep.commands.output.answer import Rows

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
    """A sentence for each crossover, or a table of many."""
    rows = sorted(map(_with_theta_named, rows), key=answers.curve_order)
    titles = answers.curve_titles(rows)
    if len(rows) > _MOST_SENTENCES:
        yield _table(rows, titles)
        if any(row["status"] in ("several", "unresolved") for row in rows):
            yield Hint("With --format csv, `message` says why one was not found.")
    else:
        for row in rows:
            title = f"{titles[answers.curve_key(row)]}: " if len(titles) > 1 else ""
            yield Text(title + sentence(row), "hanging")
    if rows:
        yield Text(_reach(rows))


def sentence(row: Row) -> str:
    if row["status"] != "found":
        return answers.answer(row)
    above = row["better_above"]
    below = row["macro"] if above == row["micro"] else row["micro"]
    value, low, high = _interval(row)
    return (
        f"{below} has the lower {answers.ERRORS[row['measure']]} up to {symbol(row['along'])} = "
        f"{value} (95% interval {low} to {high}), and {above} above that."
    )


def _with_theta_named(row: Row) -> dict[str, object]:
    """Titles leave `theta` out, but here it tells curves apart like any other parameter."""
    params = {symbol(name): value for name, value in json.loads(row["params"]).items()}
    return {**row, "params": json.dumps(params)}


def _table(rows: Rows, titles: dict[answers.CurveKey, str]) -> Table:
    curve = Column("curve", lambda row: titles[answers.curve_key(row)], "words")
    keys = [
        *[curve] * (len(titles) > 1),
        Column("models", lambda row: f"{row['micro']}/{row['macro']}", "words"),
        words("measure"),
    ]
    columns = [
        Column(symbol(rows[0]["along"]), _estimate, keeps_case=True),
        Column("95% interval", _ends),
        Column("better", _better, "words"),
    ]
    return Table("", [*keys, *columns], rows, keys=len(keys), together=len(columns))


def _interval(row: Row) -> list[str]:
    """The estimate and its interval's ends, all rounded alike."""
    error = (row["value_high"] - row["value_low"]) / 4
    return [rounded(row[name], error) for name in ("value", "value_low", "value_high")]


def _estimate(row: Row) -> str:
    return _interval(row)[0] if row["status"] == "found" else row["status"]


def _ends(row: Row) -> str:
    return " to ".join(_interval(row)[1:]) if row["status"] == "found" else MISSING


def _better(row: Row) -> str:
    where = {"found": "above", "none_in_range": "throughout"}.get(row["status"])
    return f"{row['better_above']} {where}" if where and row["better_above"] else MISSING


def _reach(rows: Rows) -> str:
    low = min(row["value_from"] for row in rows)
    high = max(row["value_to"] for row in rows)
    is_alike = all((row["value_from"], row["value_to"]) == (low, high) for row in rows)
    text = (
        f"Only values {'from' if is_alike else 'within'} {symbol(rows[0]['along'])} = {low:,.8g} "
        f"to {high:,.8g} were tried; the curves may cross outside them."
    )
    if left_out := max(row.get("unstable_values") or 0 for row in rows):
        text += f" The means are unstable at up to {left_out:,} of them, which are left out."
    return text
