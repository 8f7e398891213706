"""Telling the payments from recoveries and reserves, by type or by column."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.forms import Form
from reservesweep.inputs.long.codes import Entry, entries, names_payments
from reservesweep.inputs.notes import money
from reservesweep.inputs.payments.histories import Histories
from reservesweep.notes import counted, first_few
from reservesweep.reserving.arrays import Floats

_MOST_OFFERED = 6


@dataclass(frozen=True)
class Amounts:
    """`(rows,)`, as the file writes them, with NaN where a row has none.

    `net` is after recoveries and `gross` before, if there are any. `reserves` are the amounts
    whose type is a reserve.
    """

    net: Floats
    gross: Floats | None
    reserves: Floats | None


def split_amounts(histories: Histories, form: Form, scale: float) -> Amounts:
    records, timed = histories.records, histories.timed
    blank = np.isnan(records.amount) & timed
    dashes = records.roles["amount"].dashes(blank)
    paid = np.where(dashes, 0.0, np.where(timed, records.amount, np.nan))
    recovered, reserves = records.values.get("recovery"), None
    missing = blank & ~dashes
    for role in {"case", "incurred", "recovery"} & set(records.values):
        missing &= np.isnan(records.values[role])
    if "type" in records.roles:
        entry = _entries(histories)
        if (entry == Entry.RESERVE)[histories.past].any():
            reserves = np.where(entry == Entry.RESERVE, paid, np.nan)
        if (entry == Entry.RECOVERY).any() and recovered is None:
            recovered = np.where(entry == Entry.RECOVERY, paid, np.nan)
        if expected := np.nansum(paid[entry == Entry.RECOVERY_RESERVE]):
            records.notes.add(f"reserves for recoveries are left out: {money(expected * scale)}")
        paid[~np.isin(entry, (Entry.PAYMENT, Entry.UNKNOWN))] = np.nan

    if form is Form.SNAPSHOTS:
        # Loss runs often leave a blank until something is paid.
        order, missing = histories.order, np.zeros(len(paid), bool)
        was_paid = histories.follows & np.roll(np.nan_to_num(records.amount[order]) != 0, 1)
        missing[order[was_paid]] = (blank & ~dashes)[order[was_paid]]
    if missing.any() and not records.table.wide:
        rows = list(map(records.table.label, np.flatnonzero(missing).tolist()))
        records.notes.warn(
            f"skipped {counted(len(rows), 'row')} with no amount: row {first_few(rows)}"
        )
    if recovered is None:
        return Amounts(paid, None, reserves)
    return Amounts(_net(paid, np.where(timed, recovered, np.nan), histories), paid, reserves)


def _entries(histories: Histories) -> np.ndarray:
    """Beside reserves or plain payments, a type that is not known is refused."""
    records = histories.records
    column, entry = records.roles["type"], entries(records.roles["type"])
    doubtful = entry == Entry.DOUBTFUL
    if (entry == Entry.RESERVE).any() or names_payments(column):
        doubtful |= entry == Entry.UNKNOWN
    if {"case", "incurred"} & set(records.values):
        # Reserves have a column of their own, so the amounts are not reserves.
        return np.where(doubtful, Entry.PAYMENT, entry)
    if (wrong := doubtful & histories.timed & (np.nan_to_num(records.amount) != 0)).any():
        problem = "may be a payment, a recovery or a reserve; write one of those words"
        known = column.where(~doubtful).levels
        if 0 < len(known) <= _MOST_OFFERED:
            flags = " ".join(f"--where {quote(f'{column.name}={level}')}" for level in known)
            problem += f", or if it is no payment or recovery, leave it out with {flags}"
        records.reject(wrong, "type", problem)
    return entry


def _net(paid: Floats, recovered: Floats, histories: Histories) -> Floats:
    """A recovery counts against the payments, whichever sign the file writes it with."""
    past = histories.past if np.nan_to_num(recovered[histories.past]).any() else histories.timed
    against = recovered * -np.sign(np.nansum(recovered[past]) * (np.nansum(paid[past]) or 1))
    if np.nan_to_num(against).any():
        advice = "; if those are already net, add --columns recovery=-"
        has_column = "recovery" in histories.records.roles
        histories.records.notes.add("recoveries count against the payments" + advice * has_column)
    return np.where(np.nan_to_num(against) == 0, paid, np.nan_to_num(paid) + against)
