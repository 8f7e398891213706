"""The tables of several files, one below the other."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.long.header_row import is_time
from reservesweep.inputs.long.search import date_share
from reservesweep.inputs.long.table import LongTable, blanks
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources.columns import SourceColumn, stack_batches
from reservesweep.inputs.wide.labels import guess_period

_NEEDED = ("origin", "development", "claim", "incurred", "case", "amount", "status")
_MOST_COVERAGES = 3
_FEWEST_CLAIMS = 10
_DATE = re.compile(
    r"(?<!\d)(\d{4}[-_./]?\d\d[-_./]?\d\d|\d\d?[-_./]\d\d?[-_./]\d{4}"
    r"|\d{4}[-_ ]?[QqHh]\d|\d{4}[-_]?\d\d|\d{4})(?!\d)"
)


def stack(place: str, tables: Sequence[LongTable]) -> LongTable:
    """Columns are matched by header, or else by role. The tables give up their columns."""
    names: list[str] = []
    batches: list[list[SourceColumn | None]] = []
    for table in tables:
        found, new = _match(table, names)
        names += [column.name for column in new]
        batches.append([*found, *new])
        table.columns.clear()
    for table, batch in zip(tables, batches, strict=True):
        batch += [None] * (len(names) - len(batch))
        for at, name in enumerate(names):
            if batch[at] is None and _role_of(name):
                raise InputError(
                    f"{table.place} has no column {quote(name)}, which other files have; "
                    "give every file the same headers"
                )
    whole = [[blanks(len(table)) if x is None else x for x in batches.pop(0)] for table in tables]
    marks = {table.usual_mark for table in tables}
    return LongTable(
        place,
        stack_batches(names, whole),
        marks.pop() if len(marks) == 1 else None,
        tuple(table.place for table in tables),
        np.repeat(np.arange(len(tables), dtype=np.int32), list(map(len, tables))),
        np.concatenate([table.row for table in tables]),
        np.concatenate([table.spills for table in tables]),
        tuple(f"{x} of {PurePath(table.place).name}" for table in tables for x in table.titles),
    )


def date_in(texts: Sequence[str]) -> str | None:
    """The first date or period in a file's name or titles."""
    found = (match[0].replace("_", "-") for text in texts for match in _DATE.finditer(text))
    return next((text for text in found if guess_period(text).span > 0), None)


def with_valuations(
    table: LongTable, dates: Sequence[str | None], options: ReadOptions
) -> LongTable:
    """Give each row its file's date, where the files are valuations that have no column for it."""
    if "development" in options.columns or any(map(is_time, table.names)):
        return table
    ids = table.ids(options) or [
        x for x in table.columns if _may_be_ids(x, table) and _recur(x, table)
    ]
    # Files that divide the claims among them are not valuations.
    are_divided = not _recur(ids[0], table) if ids else table.suited("closed")
    if are_divided:
        return table
    for file, date in zip(table.files, dates, strict=True):
        if date is None or dates.count(date) > 1:
            raise InputError(
                f"{file} has no column of valuation dates, and no date of its own in its name; "
                "add the column, or name each file by its date, as in 2024-12-31.csv"
            )
    name = "valuation date (of the file)"
    column = SourceColumn.of(name, pa.array(dates)).take(table.file)
    return replace(table, columns=[*table.columns, column], roles={"development": name})


def _may_be_ids(column: SourceColumn, table: LongTable) -> bool:
    """Whether a column holds text, and a file repeats it for a few coverages at most."""
    is_text = not column.has_numbers and not date_share(column)
    fewest = max(_FEWEST_CLAIMS, len(table) / len(table.files) / _MOST_COVERAGES)
    return is_text and len(column.distinct) > fewest


def _recur(ids: SourceColumn, table: LongTable) -> bool:
    """Whether most claims of the first file are also in another."""
    first = table.file == 0
    return bool(np.isin(ids.codes[first], ids.codes[~first]).mean() > 0.5) if first.any() else True


def _match(
    table: LongTable, names: list[str]
) -> tuple[list[SourceColumn | None], list[SourceColumn]]:
    """The table's column for each of the names so far, and its other columns."""
    free = list(table.columns)
    found: list[SourceColumn | None] = [None] * len(names)
    for meaning in (headers.squash, _role_of):
        for at, name in enumerate(names):
            alike = [x for x, column in enumerate(free) if meaning(column.name) == meaning(name)]
            is_clear = meaning is headers.squash or (meaning(name) and len(alike) == 1)
            if found[at] is None and alike and is_clear:
                found[at] = free.pop(alike[0])
    return found, free


def _role_of(header: str) -> str:
    role = next((role for role in _NEEDED if headers.suits(role, header)), "")
    if role == "development" and not is_time(header):
        return ""
    # Paid indemnity in one file is not paid expenses in the next.
    return role and f"{role} {headers.part_of(header)}"
