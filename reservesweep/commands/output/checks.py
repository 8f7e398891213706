"""What `check` shows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

import pyarrow as pa

from reservesweep.analysis.answers import Row, Rows
from reservesweep.analysis.display.blocks import (
    Block,
    Column,
    Definition,
    Gap,
    Heading,
    Items,
    Table,
    Text,
    Verbatim,
    numbers,
    words,
)
from reservesweep.commands.output.answer import Answer
from reservesweep.inputs.notes import money

_TEXTS = ("section", "name", "value", "reason", "origin", "lag", "rows")
_SCHEMA = pa.schema(dict.fromkeys(_TEXTS, pa.string()) | {"count": pa.int64(), "amount": "float64"})
_MOST_TRIANGLES = 3
_MOST_LAGS = 24


def of_reading(rows: Rows, warnings: Sequence[str]) -> Answer:
    """Each row belongs to a `section`, which people see as a part of its own."""
    return Answer(pa.Table.from_pylist(rows, _SCHEMA), warnings, describe=_parts)


def _parts(table: pa.Table) -> Iterator[Block]:
    sections: dict[str, Rows] = defaultdict(list)
    for row in table.to_pylist():
        sections[row["section"]].append(row)
    summary, *notes = (row["value"] for row in sections["note"])
    yield Text(summary)
    parts: dict[str, Sequence[Block]] = {
        "How it was read": list(map(_decision, sections["decision"])),
        "Columns": list(map(_decision, sections["column"])),
        "Notes": [Items(notes)] if notes else [],
        "Cumulative paid": list(_triangles(sections["triangle"])),
        "Keys that could not be read": list(map(_refusal, sections["unread"])),
        "Reconciliation": list(_reconciliation(sections["money"])),
        "Dirty rows": list(_dirty_rows(sections["dirty"])),
        "Models": list(_allowed(sections["model"])),
        "Commands": list(_allowed(sections["command"])),
        "To read the next extract in the same way": [Verbatim([sections["pin"][0]["value"]])],
    }
    for title, blocks in parts.items():
        if blocks:
            yield from (Gap(), Heading(title), *blocks)
    yield Gap()


def _decision(row: Row) -> Definition:
    return Definition(row["name"], f"{row['value']} ({row['reason']})")


def _refusal(row: Row) -> Text:
    return Text(f"{row['name']}: {row['reason']}", "hanging")


def _triangles(cells: Rows) -> Iterator[Block]:
    by_dataset = {name: list(rows) for name, rows in groupby(cells, lambda row: row["name"])}
    is_cut_short = len(by_dataset) > _MOST_TRIANGLES
    for name, rows in list(by_dataset.items())[:_MOST_TRIANGLES]:
        by_origin: dict[str, dict[str, float]] = defaultdict(dict)
        for row in rows:
            by_origin[row["origin"]][row["lag"]] = row["amount"]
        lags = sorted({row["lag"] for row in rows}, key=lambda lag: (len(lag), lag))
        is_cut_short |= len(lags) > _MOST_LAGS
        decimals = 0 if max(abs(row["amount"]) for row in rows) >= 100 else 2
        columns = [Column(lag, partial(_paid, lag, decimals)) for lag in lags[:_MOST_LAGS]]
        origins = Column("origin", lambda row: row[0], "words")
        yield Table(name * (len(by_dataset) > 1), [origins, *columns], list(by_origin.items()))
    if is_cut_short:
        yield Text("There are more datasets or lags than these; --format csv lists every cell.")


def _paid(lag: str, decimals: int, row: tuple[str, dict[str, float]]) -> str:
    return f"{row[1][lag]:z,.{decimals}f}" if lag in row[1] else ""


def _reconciliation(rows: Rows) -> Iterator[Block]:
    yield Table("", [numbers("amount", "{:z,.2f}".format), words("where it is", "name")], rows)
    yield from (Text(row["reason"]) for row in rows if row["reason"])


def _dirty_rows(kinds: Rows) -> Iterator[Block]:
    if not kinds:
        yield Text("None.", "all")
        return
    yield Items(list(map(_dirty_kind, kinds)))
    if any(kind["value"] == "left out" for kind in kinds):
        yield Text("Other commands stop at the rows that are left out, unless --bad-rows is drop.")


def _dirty_kind(kind: Row) -> str:
    rows = "row" if kind["count"] == 1 else "rows"
    size = f"{kind['count']:,} {rows} with {money(kind['amount'])}"
    advice = f"; {kind['reason']}" if kind["reason"] else ""
    return f"{size}: {kind['name']} ({rows} {kind['rows']}). {kind['value'].capitalize()}{advice}."


def _allowed(rows: Rows) -> Iterator[Block]:
    by_reason: dict[str | None, list[str]] = {}
    for row in sorted(rows, key=lambda row: row["value"] == "no"):
        by_reason.setdefault(row["reason"], []).append(row["name"])
    yield Items([_verdict(", ".join(names), reason) for reason, names in by_reason.items()])


def _verdict(names: str, reason: str | None) -> str:
    return f"Not allowed: {names} ({reason})." if reason else f"Allowed: {names}."
