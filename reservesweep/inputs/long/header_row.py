"""Finding the row that names a table's columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import Cell, is_number, show
from reservesweep.inputs.options import NO_COLUMN, ReadOptions
from reservesweep.inputs.sources.sheet import CellRows
from reservesweep.inputs.wide.labels import header_runs, is_period

_PLACING = ("origin", "development", "closed", "amount", "claim")
_BY_PERIOD = ("amount", "incurred", "case", "status")
_NAME_AND_PERIOD = (
    re.compile(r"(?P<name>\D+?)[ _.-]*(?P<period>\d.*)"),
    re.compile(r"(?P<period>\d.*\d|\d)[ _.-]*(?P<name>\D+)"),
)

PeriodColumns = dict[str, dict[str, int]]
"""For each measure's name, the column of each period."""


def find_header_row(head: CellRows, options: ReadOptions, fewest_roles: int = 3) -> int | None:
    """The header of a table, if the sheet has one.

    It names an origin and a time, or is wide by claim. Where it is known to be a table, any
    `fewest_roles` below three will do.
    """
    given = {headers.squash(x) for y in options.columns.values() for x in (y, *y.split("+"))} - {""}
    for at, row in enumerate(head):
        if period_columns(row, options):
            return at
        names = [cell for cell in row if isinstance(cell, str) and cell and not is_number(cell)]
        if len(names) < fewest_roles or any(len(run) > 2 for run in header_runs(row)):
            continue
        roles = {role for role in _PLACING for name in names if headers.suits(role, name)}
        named = given & set(map(headers.squash, names)) and set(options.columns) != {"origin"}
        recognised = "origin" in roles and roles & {"development", "closed"}
        # A row of data may say "Closed" and "Payment" too.
        enough = fewest_roles <= min(len(roles), 2) and not _is_data(row)
        if (named or recognised or enough) and not _is_caption(row, head[at + 1 : at + 4]):
            return at
    return None


def first_names(head: CellRows) -> int | None:
    """The header of a table whose names mean nothing to us: words, above dates and numbers."""
    for at, (row, below) in enumerate(pairwise(head)):
        names = [cell for cell in row if cell != "" and not is_number(cell) and not is_period(cell)]
        if len(names) > 2 and _is_data(below):
            return at
    return None


def period_columns(row: Sequence[Cell], options: ReadOptions) -> PeriodColumns:
    """In a header that is wide by claim, such as `claim, AY, Pay00, Pay01`, the periods' columns.

    Bare periods, as in `claim, AY, 0, 1`, have the name `amount`. Any other header gives nothing.
    """
    names = list(map(show, row))
    if not _has_claims_without_times(names, options):
        return {}
    named = {headers.squash(options.columns.get(role, "")) for role in _BY_PERIOD} - {""}
    found = series_in(row)
    known = {
        name: columns
        for name, columns in found.items()
        if headers.squash(name) in named or headers.suits(_BY_PERIOD, name)
    }
    # Unless some header names the amounts, they may be in any series.
    has_amounts = any(headers.suits("amount", name) for name in [*known, *names])
    return known if has_amounts or "amount" in options.columns else found


def series_in(row: Sequence[Cell]) -> PeriodColumns:
    """The headers that differ only in a period."""
    found: PeriodColumns = {}
    for at, header in enumerate(map(show, row)):
        parts = next(filter(None, (x.fullmatch(header) for x in _NAME_AND_PERIOD)), None)
        if is_period(row[at]):
            found.setdefault("amount", {})[header] = at
        elif parts and is_period(parts["period"]):
            found.setdefault(parts["name"], {})[parts["period"]] = at
    return {name: columns for name, columns in found.items() if len(columns) > 1}


def is_time(header: str) -> bool:
    """Whether a header surely gives the time of each row, as `age` or `date` may not."""
    return headers.suits("development", header) and not headers.suits("vague_time", header)


def _has_claims_without_times(names: list[str], options: ReadOptions) -> bool:
    keys = set(map(headers.squash, options.by))
    told = options.columns.get("claim")
    ids = [x for x in names if x and headers.squash(x) not in keys and told != NO_COLUMN]
    has_ids = any(
        headers.squash(x) == headers.squash(told) if told else headers.suits("claim", x)
        for x in ids
    )
    return has_ids and "development" not in options.columns and not any(map(is_time, names))


def _is_data(row: list[Cell]) -> bool:
    return sum(is_number(cell) or is_period(cell) for cell in row) > 1


def _is_caption(row: list[Cell], below: CellRows) -> bool:
    """Captions over a wide triangle name the same things, but stand over few of its lags."""
    captioned = {column for column, cell in enumerate(row) if cell != ""}
    return any(len(set(run) - captioned) > 1 for line in below for run in header_runs(line))
