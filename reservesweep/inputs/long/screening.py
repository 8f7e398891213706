"""Reading a table around its dirty rows.

A check marks the rows that fail it, and reading goes on, so that the other checks see the rest.
The table is then read again without them, so they have no say in anything that is inferred.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import TypeVar

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.decisions import QuestionError
from reservesweep.inputs.dirty import DirtyRows, report
from reservesweep.inputs.long.records import Records, read_records
from reservesweep.inputs.long.table import LongTable
from reservesweep.inputs.long.tidying import tidy
from reservesweep.inputs.long.times import read_times
from reservesweep.inputs.notes import Key, NoDataYetError, Notes
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.timing.timeline import Timeline
from reservesweep.reserving.arrays import Bools

Placed = TypeVar("Placed")


def read_table(
    table: LongTable,
    options: ReadOptions,
    notes: Notes,
    place: Callable[[Records], Placed],
    amount_is: str = "amount",
) -> Placed:
    """What `place` makes of the sound rows. A dirty row stops its key, unless it is dropped."""
    table, unwanted = tidy(table, options, notes, amount_is)
    has_keys = bool(options.by) and not table.spills.any()  # Shifted cells may hide a row's key.
    before = deepcopy(notes)
    dirty: list[DirtyRows] = []
    while True:
        notes.return_to(before)
        records = read_records(table, options, notes, amount_is)
        records.count_money(unwanted)
        records.follows_dropping = bool(dirty)
        try:
            read_times(records, options)
            placed = place(records)
        except InputError as error:
            if not records.dirty.any():
                if not dirty or isinstance(error, QuestionError | NoDataYetError):
                    raise
                raise InputError(f"{table.place}, {report(dirty)}. Besides, {error}") from None
        dirty += [rows for rows in records.faults.values() if not rows.remedy]
        if records.dirty.all():
            raise InputError(f"{table.place}, {report(dirty)}")
        if records.dirty.any():
            table = table.take(~records.dirty)
            del records
            continue

        faults = _account_for([*dirty, *records.faults.values()], options, notes)
        stopping = [rows for rows in faults if not rows.remedy and options.bad_rows == "stop"]
        if stopping and not has_keys:
            raise InputError(_refusal(stopping, len(table.source_rows)))
        reasons = {key: _refusal(kinds, len(table)) for key, kinds in _by_key(stopping).items()}
        if reasons.keys() <= before.rejected.keys():
            _tell(faults, options, notes)
            return placed
        # All keys share a calendar, in which those that are stopped must have no say.
        before.rejected |= reasons


def _account_for(faults: list[DirtyRows], options: ReadOptions, notes: Notes) -> list[DirtyRows]:
    """Add the money of dirty rows to the reconciliation. Returns the rows that matter."""
    # A running total is no payment, so it cannot be said when or for what it was paid.
    are_totals = any(x.pin.get("cumulative") for x in notes.decisions.values())
    checked = []
    for rows in faults:
        outside, later = _left_out_anyway(rows, notes.timeline, options)
        matters = ~outside & ~later
        if not rows.remedy:
            notes.total = (notes.total or 0.0) + rows.money
            notes.leave_out("is in dirty rows", rows.amount[matters | are_totals])
            if not are_totals:
                notes.leave_out("is outside --origins", rows.amount[outside])
                notes.leave_out("was paid after the valuation", rows.amount[later])
        checked.append(rows.where(matters))
        if later.any():
            remedy = rows.remedy or "left out of what followed the valuation"
            checked.append(replace(rows.where(later), remedy=remedy))
    return [rows for rows in checked if len(rows)]


def _left_out_anyway(
    rows: DirtyRows, line: Timeline | None, options: ReadOptions
) -> tuple[Bools, Bools]:
    """The rows that lie outside --origins, and the others that come after --valuation."""
    origin = rows.origin
    if line is None:
        return np.zeros(len(rows.key), bool), np.zeros(len(rows.key), bool)
    has_origin = origin.span > 0 if line.unit is None else origin.span == 0
    starts = origin.value if line.unit is None else (origin.value - 1) * line.unit
    openings = starts - (starts - line.start) % line.origin_months
    try:
        outside = has_origin & ~line.chosen(openings, options)
    except InputError:  # None of these rows is chosen.
        outside = has_origin
    end = line.valuation(options) or np.inf
    later = (has_origin & (starts >= end)) | ((rows.when.span > 0) & (rows.when.value >= end))
    return outside, later & ~outside


def _by_key(kinds: list[DirtyRows]) -> dict[Key, list[DirtyRows]]:
    by_key: dict[Key, list[DirtyRows]] = {}
    for rows in kinds:
        for key in np.unique(rows.key):
            by_key.setdefault(rows.keys[key], []).append(rows.where(rows.key == key))
    return by_key


def _refusal(kinds: list[DirtyRows], sound_rows: int) -> str:
    advice = "To carry on without such rows, add --bad-rows drop; `check` lists them all"
    if sum(map(len, kinds)) > sound_rows:
        advice = "Most rows are dirty, so a column may be misread; --columns names the right one"
    return f"{kinds[0].table.place}, {report(kinds)}. {advice}"


def _tell(faults: list[DirtyRows], options: ReadOptions, notes: Notes) -> None:
    notes.dirty += faults
    dropped = [rows for rows in faults if not rows.remedy]
    if dropped and options.bad_rows == "drop":
        notes.warn(f"dirty rows are left out: {report(dropped)}")
    for rows in faults:
        if rows.remedy:
            notes.warn(f"{rows.describe()}; such rows are {rows.remedy}")
