"""Transactions or snapshots, joined by claim id to a table of all claims or of the open ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.keys import combine
from reservesweep.inputs.long.codes import is_flag, open_states
from reservesweep.inputs.long.roles import assign_roles
from reservesweep.inputs.long.table import LongTable, blanks
from reservesweep.inputs.notes import Notes
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.sources.sheet import check_height
from reservesweep.notes import counted, first_few
from reservesweep.reserving.arrays import Ints

_MARK = "row of the list"
_EVENTS = ("origin", "reported", "closed")


def join(table: LongTable, claims: LongTable, options: ReadOptions, notes: Notes) -> LongTable:
    """Each row gains its claim's columns, and each claim without a row gains one.

    Where both have a header, the claims' column is used only if it dates the claim.
    """
    shared = set(table.names) & set(claims.names) - {""}
    if len(shared) == 1 and not table.suited("claim"):
        # The one header that the tables share is what joins them.
        options = replace(options, columns={"claim": shared.pop(), **options.columns})
    ours = _ids(table, options)
    theirs = _ids(claims, options)
    claim = _rows_in(theirs, ours)
    check_height(len(table) + len(np.setdiff1d(np.arange(len(claims)), claim)), table.place)
    is_named = ours.filled & np.any([x.matches(r"\d") for x in table.columns if x is not ours], 0)
    strangers = [x for x in ours.where(is_named & (claim < 0)).levels if not headers.is_total(x)]
    has_origins = "origin" in options.columns or table.suited("origin")
    if strangers and has_origins and _lists_open(claims, len(strangers) / len(ours.distinct)):
        return _with_list(table, claims, options, notes)

    # A row whose claim is unknown, or described in two ways, gets a row of blanks.
    wording = combine([column.codes for column in claims.columns])
    wordings = np.bincount(theirs.codes[np.unique(wording, return_index=True)[1]])
    is_clear = theirs.filled & (wordings == 1)[theirs.codes]
    claim[~np.append(is_clear, False)[claim]] = len(claims)
    is_first = _rows_in(theirs, theirs) == np.arange(len(claims))
    idle = np.setdiff1d(np.flatnonzero(is_clear & is_first), claim)
    if unclear := strangers + theirs.where(theirs.filled & ~is_clear).first_levels(len(claims)):
        notes.warn(
            f"{claims.place} lacks or contradicts the claims {first_few(map(quote, unclear))}"
        )

    dates = {headers.squash(x.name) for x in claims.columns if headers.suits(_EVENTS, x.name)}
    own = [x for x in table.columns if x is ours or headers.squash(x.name) not in dates]
    taken = {headers.squash(column.name) for column in own}
    facts = [x for x in claims.columns if x is not theirs and x.name]
    facts = [x for x in facts if headers.squash(x.name) not in taken]
    added = {ours: theirs.take(idle)}
    columns = [SourceColumn.stacked(x.name, [x, added.get(x, blanks(len(idle)))]) for x in own]
    rows = np.concatenate([claim, idle])
    columns += [SourceColumn.stacked(x.name, [x, blanks(1)]).take(rows) for x in facts]
    spills = table.spills | np.append(claims.spills, False)[claim]
    return replace(
        _lengthened(replace(table, spills=spills), claims, idle, columns),
        roles={**table.roles, "claim": ours.name},
        claim_facts=table.claim_facts | {column.name for column in facts},
    )


def _lists_open(claims: LongTable, lacking: float) -> bool:
    """Whether some of a ledger's claims are `lacking` from a table because they have closed."""
    states = [x for x in map(open_states, claims.suited("status")) if not np.isnan(x).all()]
    closes = [column for column in claims.suited("closed") if not is_flag(column)]
    if any((x == 0).any() for x in states) or any(x.matches(r"\d").any() for x in closes):
        return False
    return bool(states) or lacking >= (0.1 if claims.suited("case") else 0.5)


def _with_list(
    table: LongTable, claims: LongTable, options: ReadOptions, notes: Notes
) -> LongTable:
    """The list as further rows, marked "OS". The ledger dates and keys the claims that it knows."""
    ours = _ids(table, options)
    theirs = _ids(claims, options)
    roles = {found[0]: role for role, found in assign_roles(table, options).roles.items()}
    first = _rows_in(ours, theirs)
    source = np.where(first < 0, len(table) + np.arange(len(claims)), first)
    is_claim = theirs.filled & ~np.array(list(map(headers.is_total, theirs.levels)))[theirs.codes]
    rows = np.flatnonzero(is_claim)
    blank = blanks(len(claims))
    is_placed = np.ones(len(table) + len(rows), bool)
    columns = []
    for column in table.columns:
        role = "claim" if column is ours else roles.get(column)
        alike = claims.headed(column.name)
        if role in ("claim", "origin", "reported"):
            alike = [theirs] if role == "claim" else alike + claims.suited(role)
        whole = SourceColumn.stacked(column.name, [column, [*alike, blank][0]])
        is_fact = role in ("claim", "origin", "reported", None)
        is_fact &= not headers.is_money(column.name)
        added = whole.take(source[rows]) if is_fact else blank.take(rows)
        if role == "origin" and (unplaced := int((~added.filled).sum())):
            is_placed[len(table) :] = added.filled
            notes.warn(
                f"{claims.place} lists {counted(unplaced, 'claim')} with no origin, left out"
            )
        columns.append(SourceColumn.stacked(column.name, [column, added]))

    added_columns = {_MARK: SourceColumn.filled_with("", "OS", len(rows))}
    named = {}
    amounts = [x for x in claims.suited("amount") if not headers.says("{paid}", x.name)]
    for reserves in [*claims.suited("case"), *amounts][: "case" not in roles.values()]:
        role = "incurred" if headers.suits("incurred", reserves.name) else "case"
        named[role] = f"{reserves.name} (of the list)"
        added_columns[named[role]] = reserves.take(rows)
    above = blanks(len(table))
    columns += [SourceColumn.stacked(name, [above, x]) for name, x in added_columns.items()]
    whole_table = _lengthened(table, claims, rows, columns).where(is_placed)
    return replace(whole_table, roles={**table.roles, **named})


def _lengthened(
    table: LongTable, claims: LongTable, rows: Ints, columns: list[SourceColumn]
) -> LongTable:
    """The table with these `columns`, which run on into some `rows` of the claims."""
    return replace(
        table,
        columns=columns,
        files=(*table.files, claims.place),
        file=np.concatenate([table.file, np.full(len(rows), len(table.files), np.int32)]),
        row=np.concatenate([table.row, claims.row[rows]]),
        spills=np.concatenate([table.spills, claims.spills[rows]]),
    )


def _rows_in(known: SourceColumn, ids: SourceColumn) -> Ints:
    """The first row of `known` that has each of the `ids`, or -1."""
    first = np.append(np.unique(known.codes, return_index=True)[1], -1)
    return first[pc.index_in(ids.distinct, known.distinct).fill_null(-1).to_numpy()][ids.codes]


def _ids(table: LongTable, options: ReadOptions) -> SourceColumn:
    found = table.ids(options)
    if not found:
        raise InputError(
            f"{table.place}: cannot tell which column holds the claim ids, which join it to the "
            "other table; name it with --columns claim=HEADER"
        )
    return found[0]
