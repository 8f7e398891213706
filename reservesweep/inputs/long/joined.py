"""Transactions or snapshots, joined by claim id to a table with a row for each claim."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.long.table import LongTable
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.sources.sheet import check_height


def join(table: LongTable, claims: LongTable, options: ReadOptions) -> LongTable:
    """Each row gains its claim's columns, and each claim without a row gains one.

    Where both have a header, the claims' column is used only if it dates the claim.
    """
    ours = _ids(table, options)
    theirs = _ids(claims, options)
    _check_unique(theirs, claims)
    position = np.zeros(len(theirs.distinct), np.int64)
    position[theirs.codes] = np.arange(len(claims))
    code = pc.index_in(ours.distinct, theirs.distinct).fill_null(-1).to_numpy()[ours.codes]
    is_found = (code >= 0) & ours.filled
    # A row that names no known claim gets a row of blanks. Unless it is a total, it is dirty.
    claim = np.where(is_found, position[code] if len(claims) else 0, len(claims))
    idle = np.flatnonzero(theirs.filled & (np.bincount(claim, minlength=len(claims) + 1)[:-1] == 0))
    check_height(len(table) + len(idle), table.place)

    dates = {headers.squash(x.name) for x in claims.columns if _dates_a_claim(x.name)}
    own = [x for x in table.columns if x is ours or headers.squash(x.name) not in dates]
    taken = {headers.squash(column.name) for column in own}
    facts = [x for x in claims.columns if x is not theirs and x.name]
    facts = [x for x in facts if headers.squash(x.name) not in taken]
    blank = SourceColumn.filled_with("", "", len(idle))
    rows = np.concatenate([claim, idle])
    columns = [
        SourceColumn.stacked(x.name, [x, theirs.take(idle) if x is ours else blank]) for x in own
    ]
    columns += [
        SourceColumn.stacked(x.name, [x, SourceColumn.filled_with("", "", 1)]).take(rows)
        for x in facts
    ]
    return replace(
        table,
        columns=columns,
        files=(*table.files, claims.place),
        file=np.concatenate([table.file, np.full(len(idle), len(table.files), np.int32)]),
        row=np.concatenate([table.row, claims.row[idle]]),
        spills=np.concatenate(
            [table.spills | np.append(claims.spills, False)[claim], claims.spills[idle]]
        ),
        roles={**table.roles, "claim": ours.name},
        claim_facts=table.claim_facts | {column.name for column in facts},
    )


def _ids(table: LongTable, options: ReadOptions) -> SourceColumn:
    """The column that --columns names, where this table has it, or else the best by header."""
    told = headers.squash(options.columns.get("claim", ""))
    named = [x for x in table.columns if told and headers.squash(x.name) == told]
    suited = [x for x in table.columns if headers.suits("claim", x.name)]
    found = named or sorted(suited, key=lambda x: headers.rank("claim", x.name) or 0)
    if not found:
        raise InputError(
            f"{table.place}: cannot tell which column holds the claim ids, which join it to the "
            "other table; name it with --columns claim=HEADER"
        )
    return found[0]


def _dates_a_claim(header: str) -> bool:
    return any(headers.suits(role, header) for role in ("origin", "reported", "closed"))


def _check_unique(ids: SourceColumn, claims: LongTable) -> None:
    repeated = (np.bincount(ids.codes)[ids.codes] > 1) & ids.filled
    if repeated.any():
        first, second = np.flatnonzero(ids.codes == ids.codes[repeated.argmax()])[:2]
        raise InputError(
            f"{claims.locate(second)}: the claim {quote(ids[second])} is also in row "
            f"{claims.label(first)}; --claims takes a table with one row for each claim"
        )
