"""What `verify` found."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from reservesweep.analysis.answers import Rows
from reservesweep.analysis.display.blocks import (
    Block,
    Column,
    Gap,
    Items,
    Table,
    Text,
    numbers,
    words,
)
from reservesweep.analysis.numbers import MISSING
from reservesweep.commands.archive.comparison import ALL_DIGITS
from reservesweep.commands.output.answer import Answer
from reservesweep.notes import counted, first_few

_IN_FULL = ("agrees", "differs")
_SCHEMA = pa.schema(
    dict.fromkeys(["study", "model"], pa.string())
    | dict.fromkeys(["stored", "checked", "differing", "digits"], pa.int64())
    | dict.fromkeys(["verdict", "message"], pa.string())
)


def of_rows(
    rows: Rows,
    faults: Sequence[str],
    caveats: Sequence[str],
    *,
    other_versions: Sequence[str],
    digits: int,
    seed: int | None,
) -> Answer:
    """A row for each model. Its numbers had to agree to `digits`, and `seed` chose the sample."""
    checked = sum(row["checked"] for row in rows)
    stored = sum(row["stored"] for row in rows)
    summary = f"Checked {checked:,} of {counted(stored, 'row')}"
    summary += "" if seed is None or checked == stored else f", chosen by --seed {seed}"
    if differing := [row for row in rows if row["differing"]]:
        count = sum(row["differing"] for row in rows)
        summary += f": {count:,} of them did not agree {_how_far(digits)}."
    elif checked:
        summary += f": they agree {_how_far(min(x['digits'] for x in rows if x['checked']))}."
    else:
        summary += "."
    after: list[Block] = [Text(summary)]
    told = list(caveats)
    if other_versions:
        told.append(f"Versions differ: {'; '.join(other_versions)}.")
    else:
        after.append(Text("Python, the packages and the kind of processor are as in the archive."))
    if partial := [x["model"] for x in rows if x["stored"] and x["verdict"] not in _IN_FULL]:
        told.append(f"This does not cover all of {first_few(dict.fromkeys(partial))}.")
    table = pa.Table.from_pylist(rows, _SCHEMA)
    return Answer(table, told, describe=_described, after=after, error=_error(differing, faults))


def _error(differing: Rows, faults: Sequence[str]) -> str | None:
    reasons = [f"model {row['model']}, {row['message']}" for row in differing[:1]]
    reasons += dict.fromkeys(faults)
    if not reasons:
        return None
    error = f"the archive does not verify: {first_few(reasons, 3)}"
    if not faults and (least := min(row["digits"] for row in differing)) >= 4:
        error += (
            f". Another processor or library can move last digits; --digits {least} allows that"
        )
    return error


def _how_far(digits: int) -> str:
    return "to the last bit" if digits >= ALL_DIGITS else f"to {counted(digits, 'digit')}"


def _described(table: pa.Table) -> Iterator[Block]:
    rows = table.to_pylist()
    keys = ["study", "model"] if len({row["study"] for row in rows}) > 1 else ["model"]
    counts = [numbers(name, "{:,}".format) for name in ("stored", "checked")]
    verdict = Column("verdict", _verdict, "words")
    columns = [*map(words, keys), *counts, numbers("digits", _digits), verdict]
    yield Table("", columns, rows, keys=len(keys))
    by_message: dict[str, list[str]] = {}
    for row in rows:
        if row["message"]:
            by_message.setdefault(row["message"], []).append("/".join(row[key] for key in keys))
    if by_message:
        yield Items([f"{first_few(names)}: {message}" for message, names in by_message.items()])
    yield Gap()


def _verdict(row: dict[str, Any]) -> str:
    return f"differs in {row['differing']:,}" if row["differing"] else row["verdict"]


def _digits(digits: int | None) -> str:
    if digits is None:
        return MISSING
    return "all" if digits >= ALL_DIGITS else str(digits)
