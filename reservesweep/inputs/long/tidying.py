"""From a table as it was saved to its rows of data, without units, headers, totals and footers."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells.headers import is_total
from reservesweep.inputs.cells.numbers import is_blank, is_number
from reservesweep.inputs.keys import combine, count_distinct
from reservesweep.inputs.long.codes import EntryType, entries
from reservesweep.inputs.long.roles import assign_roles
from reservesweep.inputs.long.table import LongTable
from reservesweep.inputs.notes import Notes
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.sources.sheet import check_height
from reservesweep.inputs.where import RowFilter
from reservesweep.inputs.wide.labels import is_period
from reservesweep.notes import counted, first_few
from reservesweep.reserving.arrays import Bools, Ints

_DIGIT = r"\p{Nd}"
_ID = r"^\S*\d\S*$"
_MOST_TOTALS = 100_000


def tidy(
    table: LongTable, options: ReadOptions, notes: Notes, amount_is: str
) -> tuple[LongTable, LongTable]:
    """The rows to read, and those that --where leaves out."""
    roles = assign_roles(table, options, amount_is).roles
    first = {role: table.columns.index(found[0]) for role, found in roles.items()}
    table = _repeat_claim_details(table, first, notes)
    table = _date_listed_claims(table, first)
    table = table.where(_rows_of_data(table, first, notes))
    if not len(table):
        raise InputError(f"{table.place} has a header but no rows of data")
    check_height(len(table), table.place)
    kept = np.ones(len(table), bool)
    if options.where:
        claims = _claims(table, first) if "claim" in first else None
        wanted = RowFilter(table.columns, claims, table.place, table.usual_mark, options, notes)
        kept = wanted.kept() | table.spills  # Their cells may lie under the wrong headers.
        notes.add(f"--where leaves out {counted(len(np.unique(table.source[~kept])), 'row')}")
    return table.where(kept), table.take(~kept)


def _claims(table: LongTable, roles: dict[str, int]) -> Ints:
    """A row without an id is a claim of its own, and ids may restart in each origin."""
    ids, origin = (table.columns[roles[role]] for role in ("claim", "origin"))
    claim = combine([ids.codes, np.where(ids.filled, 0, combine([table.file, table.row]))])
    in_origin = combine([claim, origin.codes])
    return in_origin if in_origin.max() > 1.5 * claim.max() else claim


def _rows_of_data(table: LongTable, roles: dict[str, int], notes: Notes) -> Bools:
    filled = np.logical_or.reduce([table.spills, *(column.filled for column in table.columns)])
    if "development" in table.roles:
        # A time that came from a header or a file's name says nothing about the row.
        roles = {**roles, "development": roles["origin"]}
    skipped = _find_non_data_rows(table.columns, roles, filled, table.file)
    if skipped.any():
        # One row of the file may have become several.
        skipped = np.isin(table.source, table.source[skipped])
    if rows := dict.fromkeys([*table.titles, *map(table.label, np.flatnonzero(skipped).tolist())]):
        notes.add(f"skipped {counted(len(rows), 'row')} of titles or totals: {first_few(rows)}")
    return filled & ~skipped


def _repeat_claim_details(table: LongTable, roles: dict[str, int], notes: Notes) -> LongTable:
    """Reports often give a claim's id and dates on its first row only."""
    if "claim" not in roles or table.claim_facts:
        return table
    ids, origin, when = (table.columns[roles[x]] for x in ("claim", "origin", "development"))
    follows = ~origin.filled & when.matches(r"\d")
    if not follows.any():
        return table
    at = np.arange(len(table))
    leads = origin.matches(r"\d") & ids.filled
    leader = np.maximum.accumulate(np.where(leads, at, 0))
    follows &= leads[leader] & (~ids.filled | (ids.codes == ids.codes[leader]))
    # Where ids do stand on several full rows, a row without one is a fault.
    distinct = count_distinct([table.file[leads], ids.codes[leads]])
    if not follows.any() or distinct < leads.sum():
        return table
    source = np.where(follows, leader, at)
    amount = table.columns[roles["amount"]]
    columns = [
        x.take(source) if x is ids or not (x is amount or x.filled[follows].any()) else x
        for x in table.columns
    ]
    notes.add(f"took the claim's details from the row above in {counted(follows.sum(), 'row')}")
    return replace(table, columns=columns)


def _date_listed_claims(table: LongTable, roles: dict[str, int]) -> LongTable:
    """A row marked "OS" may leave its origin to the claim's other rows, if they agree on it."""
    origin = table.columns[roles["origin"]]
    if "claim" not in roles or origin.filled.all():
        return table
    ids = table.columns[roles["claim"]]
    dated = np.flatnonzero(origin.filled & ids.filled)
    source = np.full(len(ids.distinct), -1)
    source[ids.codes[dated]] = dated
    source[ids.codes[dated][origin.codes[dated] != origin.codes[source[ids.codes[dated]]]]] = -1
    source = source[ids.codes]
    lacking = ~origin.filled & (source >= 0) & _are_marked(table.columns)
    if not lacking.any():
        return table
    filled = origin.take(np.where(lacking, source, np.arange(len(table))))
    return replace(table, columns=[filled if x is origin else x for x in table.columns])


def _are_marked(columns: list[SourceColumn]) -> Bools:
    """The rows that some column calls outstanding, or a reserve."""
    return np.logical_or.reduce([entries(column) == EntryType.RESERVE for column in columns])


def _find_non_data_rows(
    columns: list[SourceColumn], roles: dict[str, int], filled: Bools, file: Ints
) -> Bools:
    """A faulty row of data is not among them: it stays, to be refused by its number.

    `file` numbers the files, whose rows lie together.
    """
    origin, when, amount = (columns[roles[role]] for role in ("origin", "development", "amount"))
    has_origin, has_when, has_amount = (x.matches(_DIGIT) for x in (origin, when, amount))
    placed = has_origin & has_when
    is_claim = np.zeros_like(placed)
    if "claim" in roles and not placed.all():
        # A bare number under the ids may be a count or a sum of them.
        ids = columns[roles["claim"]]
        is_id = ids.matches(_ID) | (ids.filled & np.isin(ids.codes, ids.codes[placed]))
        is_claim = is_id & (_are_marked(columns) | (has_amount & ids.matches(r"\pL")))
    found = filled & ~has_origin & ~has_when & ~has_amount & ~is_claim
    files = np.split(np.arange(len(file)), np.flatnonzero(np.diff(file)) + 1)

    footer = np.concatenate([rows > rows[placed[rows]].max(initial=-1) for rows in files])
    footer &= ~is_claim
    doubtful = filled & ~placed & (has_amount | footer)
    if "claim" in roles:
        unpaid = doubtful & ~has_amount
        origins = origin.where(unpaid).without_times()
        doubtful[unpaid] = ~np.array(list(map(is_period, origins.levels)), bool)[origins.codes]
    for at in np.flatnonzero(doubtful)[-_MOST_TOTALS:]:
        unlabelled = (is_blank(origin[at]) and is_blank(when[at])) or not is_number(amount[at])
        found[at] |= any(is_total(x[at]) for x in columns) or (footer[at] and unlabelled)

    for rows in files:
        used = rows[filled[rows]]
        for at in used[:1]:
            is_data = has_origin[at] or has_when[at] or is_claim[at]
            found[at] |= not (is_data or re.match("[1-9]", amount[at]))
        for at in used[-3:]:
            # A totals row may sum the periods too. Its word then stands in no other row.
            first = next((column for column in columns if column[at]), origin)
            found[at] |= is_total(first[at]) and (first.codes[rows] == first.codes[at]).sum() == 1
    return found
