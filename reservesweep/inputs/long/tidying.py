"""From a table as it was saved to its rows of data, saying which rows were left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.keys import combine, count_distinct, find_header, rows_with
from reservesweep.inputs.long.non_data_rows import find_non_data_rows
from reservesweep.inputs.long.role_search import Roles
from reservesweep.inputs.long.table import Table
from reservesweep.inputs.notes import Notes
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources.sheet import check_height
from reservesweep.notes import counted, first_few
from reservesweep.reserving.arrays import Bools


def tidy(table: Table, roles: Roles, options: ReadOptions, notes: Notes) -> Table:
    first = {role: columns[0] for role, columns in roles.items()}
    table = _repeat_claim_details(table, first, notes)
    table = table.where(_rows_of_data(table, first, notes))
    if not len(table):
        raise InputError(f"{table.place} has a header but no rows of data")
    check_height(len(table), table.place)
    if table.spills.any():
        # That is what a separator inside a number leaves behind.
        raise InputError(
            f"{table.locate(int(table.spills.argmax()))} has more cells than the header; "
            "put quotation marks around any value that contains the separator"
        )
    if not options.where:
        return table
    chosen = [
        table.columns[find_header(x, table.names, "--where", table.place)] for x in options.wanted
    ]
    kept = rows_with([(x.levels, x.codes) for x in chosen], options, table.place)
    left_out = count_distinct([table.file[~kept], table.row[~kept]])
    notes.add(f"--where leaves out {counted(left_out, 'row')}")
    return table.where(kept)


def _rows_of_data(table: Table, roles: dict[str, int], notes: Notes) -> Bools:
    filled = np.logical_or.reduce([table.spills, *(column.filled for column in table.columns)])
    if "development" in table.roles:
        # A time that came from a header or a file's name says nothing about the row.
        roles = {**roles, "development": roles["origin"]}
    skipped = find_non_data_rows(table.columns, roles, filled, table.file)
    if table.wide and skipped.any():
        source = combine([table.file, table.row])
        skipped = np.isin(source, source[skipped])
    if rows := list(
        dict.fromkeys([*table.titles, *map(table.label, np.flatnonzero(skipped).tolist())])
    ):
        notes.add(f"skipped {counted(len(rows), 'row')} of titles or totals: {first_few(rows)}")
    return filled & ~skipped


def _repeat_claim_details(table: Table, roles: dict[str, int], notes: Notes) -> Table:
    """Reports often give a claim's id and dates on its first row only."""
    if "claim" not in roles or table.claim_facts:
        return table
    ids, origin, when = (table.columns[roles[x]] for x in ("claim", "origin", "development"))
    follows = ~origin.filled & when.matches(r"\d")
    if not follows.any():
        return table
    at, leads = np.arange(len(table)), origin.matches(r"\d") & ids.filled
    leader = np.maximum.accumulate(np.where(leads, at, 0))
    follows &= leads[leader] & (~ids.filled | (ids.codes == ids.codes[leader]))
    # Where ids do stand on several full rows, a row without one is a fault.
    distinct = count_distinct([table.file[leads], ids.codes[leads]])
    if not follows.any() or distinct < leads.sum():
        return table
    source, amount = np.where(follows, leader, at), table.columns[roles["amount"]]
    columns = [
        x.take(source) if x is ids or not (x is amount or x.filled[follows].any()) else x
        for x in table.columns
    ]
    notes.add(f"took the claim's details from the row above in {counted(follows.sum(), 'row')}")
    return replace(table, columns=columns)
