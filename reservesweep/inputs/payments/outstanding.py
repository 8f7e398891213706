"""Today's list of outstanding claims, as rows of a ledger that are marked "OS".

A claim that is not on the list is closed, and its last payment is taken as its closure.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.periods import BLANK
from reservesweep.inputs.long.codes import EntryType, entries
from reservesweep.inputs.long.records import Records
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.payments.dating import NEVER
from reservesweep.inputs.payments.movements import Movements
from reservesweep.inputs.payments.window import Window
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.timing.timeline import Timeline
from reservesweep.notes import counted
from reservesweep.reserving.arrays import Bools, Ints


def set_list_apart(records: Records, options: ReadOptions) -> None:
    """Move the money of the list's rows to `records.outstanding`. They pay nothing."""
    if "claim" not in records.roles or records.is_valued:
        return
    marks = (_marked(column, records, options) for column in records.others)
    listed = next((rows for rows in marks if rows.any()), None)
    if listed is None:
        return
    roles = [role for role in ("case", "incurred", "amount") if role in records.values]
    role = next((x for x in roles if np.nan_to_num(records.values[x][listed]).any()), "amount")
    reserves = np.nan_to_num(records.values[role])
    reserves *= np.sign(reserves[listed].sum())
    if role == "incurred":
        ids = records.roles["claim"].codes
        paid = np.abs(np.bincount(ids, np.nan_to_num(records.amount) * ~listed))
        reserves -= (paid / np.bincount(ids, listed).clip(1))[ids]
    records.outstanding = np.where(listed, reserves * abs(records.scale), np.nan)
    records.times["development"][listed] = BLANK
    for role in roles:
        records.values[role][listed] = np.nan


def _marked(column: SourceColumn, records: Records, options: ReadOptions) -> Bools:
    """The rows that a column calls reserves, if they are one list and not a history."""
    when = records.times["development"]
    is_type = column is records.roles.get("type")
    if not is_type and when.present.all():
        return np.zeros(0, bool)
    marked = entries(column) == EntryType.RESERVE
    day = 32 * when.value + when.day
    if (dated := marked & when.present).any():
        is_last = day[dated].min() >= day[when.present].max() and (when.span[dated] > 0).all()
        return marked & (is_type and is_last)
    # Under the header "paid", or with --undated, an outstanding claim's amount was paid on it.
    is_paid = options.undated is not None or headers.says("{paid}", records.roles["amount"].name)
    return marked & (is_type or not (is_paid and np.nan_to_num(records.amount[marked]).any()))


def with_list(
    records: Records, moves: Movements, events: dict[str, Ints], line: Timeline, window: Window
) -> Movements:
    """Adds the closures to `events`, and today's case reserves to the movements."""
    assert records.outstanding is not None and moves.claim is not None
    reserves = records.outstanding[moves.row]
    listed = ~np.isnan(reserves)
    opening = moves.origin * line.lags_per_origin
    has_time = moves.lag < NEVER
    today = max(window.valued, (opening + moves.lag)[has_time].max(), opening[listed].max())
    lag = np.where(listed, today - opening, moves.lag)
    events["development"][listed] = lag[listed]
    if "reported" in events:  # A claim on the list has been reported, if only today.
        events["reported"] = np.minimum(events["reported"], np.where(listed, lag, NEVER))

    if "closed" not in events and moves.opened is None:
        seen = np.where(events["reported"] < NEVER, events["reported"], 0)
        last = np.zeros(moves.claim.max() + 1, np.int64)
        np.maximum.at(last, moves.claim, np.maximum(np.where(has_time, moves.lag, 0), seen))
        last[moves.claim[listed]] = NEVER
        events["closed"] = last[moves.claim]
        records.notes.warn(
            f"today's list holds {counted(len(np.unique(moves.claim[listed])), 'open claim')}, and "
            "any other is taken to have closed with its last payment. That was not known at the "
            "time, so backtests use hindsight, which flatters the models of claims"
        )
    if moves.case is not None or not reserves[listed].any():
        return moves
    if today > window.valued:
        records.notes.add("the list's case reserves are left out, being later than the valuation")
        return moves
    records.notes.add("case reserves are known for today only, and not for the past")
    return replace(moves, lag=lag, case=np.nan_to_num(reserves), case_is_todays=True)
