"""The rows of any claim-level form, as changes in each claim's paid, case reserve and status.

Payments are told from recoveries and reserves by type or by column. Balances become changes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.long.codes import EntryType, entries, names_payments
from reservesweep.inputs.notes import money
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.payments.dating import NEVER
from reservesweep.inputs.payments.forms import Form
from reservesweep.inputs.payments.histories import FileHistories, Totals
from reservesweep.reserving.arrays import Bools, Floats, Ints

_NOISE = 1e-9
_MOST_OFFERED = 6
_RARELY = 0.02


@dataclass(frozen=True)
class Movements:
    """Every array is `(movements,)`: the table's rows, then a row for each vanishing.

    `row` is the table's row, and `lag` is `NEVER` without a time. `paid` is NaN where there is
    no payment. `case` is the change in the case reserve. `opened` is the change in the number of
    the claim's coverages that are open, NaN where no status is given. A row that `shows` its claim
    makes it known.
    """

    row: Ints
    claim: Ints | None
    origin: Ints
    lag: Ints
    paid: Floats
    case: Floats | None
    opened: Floats | None
    shows: Bools
    case_is_todays: bool = False

    def take(self, rows: Ints) -> Movements:
        fields: dict[str, Any] = vars(self)
        return replace(self, **{k: v[rows] for k, v in fields.items() if np.ndim(v)})


def find_movements(form: Form, options: ReadOptions) -> Movements:
    histories = form.histories
    totals = form.totals(options)
    paid, case = _money(totals, form)
    states = None if histories.claim is None else form.states()
    opened = None if states is None else totals.changes(states)
    if opened is not None or form.has_idle_rows():
        paid[paid == 0] = np.nan

    row = totals.row
    line = histories.dating.timeline
    moves = ~np.isnan(paid) if case is None else ~np.isnan(paid) | (case != 0)
    claim = None if histories.claim is None else histories.claim[row]
    origin = histories.dating.origin[row]
    lag = (totals.month - line.calendar_start) // line.lag_months - origin * line.lags_per_origin
    lag[~histories.timed[row]] = NEVER
    return Movements(row, claim, origin, lag, paid, case, opened, form.shows_claim(moves, opened))


def closes_from_todays_status(histories: FileHistories, options: ReadOptions) -> Ints | None:
    """Each row's lag of closing, if a status without a date says that its claim is closed."""
    records = histories.records
    lags = histories.dating.lags
    if "status" not in records.roles or "closed" in records.roles or histories.claim is None:
        return None
    name = records.roles["status"].name
    if histories.is_cut:
        records.notes.warn(
            f"{quote(name)} is the status when the file was made, so it cannot tell which claims "
            "were open at the valuation; that takes close dates, or a status for each date"
        )
        return None
    if "status" not in options.columns and not records.is_claim_fact("status"):
        records.notes.add(
            f"{quote(name)} does not say when claims closed; to take each closed claim's last row "
            f"as its close, add --columns status={quote(name)}"
        )
        return None
    records.notes.add("a closed claim is taken to have closed at its last row")
    last = np.where(histories.timed, lags["development"], lags.get("reported", 0))
    return np.where(histories.statuses() == 0, last, NEVER)


def _money(totals: Totals, form: Form) -> tuple[Floats, Floats | None]:
    """What each movement paid, and how it changed the case reserve."""
    amounts, typed = _split_amounts(form)
    spent = [form.records.scale * form.payments(totals, paid) for paid in amounts]
    return spent[0], _case_changes(totals, form, spent, typed)


def _split_amounts(form: Form) -> tuple[list[Floats], Floats | None]:
    """What each row paid, and the amounts whose type is a reserve, with NaN where there is none.

    What was paid is given net of recoveries, and then also before them if there are any.
    """
    histories = form.histories
    records = histories.records
    timed = histories.timed
    blank = np.isnan(records.amount) & timed
    dashes = records.roles["amount"].dashes(blank)
    paid = np.where(dashes, 0.0, np.where(timed, records.amount, np.nan))
    recovered = records.values.get("recovery")
    reserves = None
    if "type" in records.roles:
        entry = _entries(histories)
        if (entry == EntryType.RESERVE)[histories.past].any():
            reserves = np.where(entry == EntryType.RESERVE, paid, np.nan)
        if (entry == EntryType.RECOVERY).any() and recovered is None:
            recovered = np.where(entry == EntryType.RECOVERY, paid, np.nan)
        if expected := np.nansum(paid[entry == EntryType.RECOVERY_RESERVE]):
            left_out = money(expected * records.scale)
            records.notes.add(f"reserves for recoveries are left out: {left_out}")
        paid[~np.isin(entry, (EntryType.PAYMENT, EntryType.UNKNOWN))] = np.nan

    records.mend(form.lacks_amount(blank & ~dashes), "amount", "gives no amount", "skipped")
    if recovered is None:
        return [paid], reserves
    return [_net(paid, np.where(timed, recovered, np.nan), histories), paid], reserves


def _entries(histories: FileHistories) -> np.ndarray:
    """Beside reserves or plain payments, a type that is not known is dirty."""
    records = histories.records
    column = records.roles["type"]
    entry = entries(column)
    doubtful = entry == EntryType.DOUBTFUL
    if (entry == EntryType.RESERVE).any() or names_payments(column):
        doubtful |= entry == EntryType.UNKNOWN
    if {"case", "incurred"} & set(records.values):
        # Reserves have a column of their own, so the amounts are not reserves.
        return np.where(doubtful, EntryType.PAYMENT, entry)
    if (wrong := doubtful & histories.timed & (np.nan_to_num(records.amount) != 0)).any():
        advice = "write one of those words"
        known = column.where(~doubtful).levels
        if 0 < len(known) <= _MOST_OFFERED:
            flags = " ".join(f"--where {quote(f'{column.name}={level}')}" for level in known)
            advice += f", or if it is no payment or recovery, leave it out with {flags}"
        records.reject(wrong, "type", "may be a payment, a recovery or a reserve", advice)
    return entry


def _net(paid: Floats, recovered: Floats, histories: FileHistories) -> Floats:
    """A recovery counts against the payments, whichever sign the file writes it with."""
    past = histories.past if np.nan_to_num(recovered[histories.past]).any() else histories.timed
    against = recovered * -np.sign(np.nansum(recovered[past]) * (np.nansum(paid[past]) or 1))
    if np.nan_to_num(against).any():
        advice = "; if those are already net, add --columns recovery=-"
        has_column = "recovery" in histories.records.roles
        histories.records.notes.add("recoveries count against the payments" + advice * has_column)
    return np.where(np.nan_to_num(against) == 0, paid, np.nan_to_num(paid) + against)


def _case_changes(
    totals: Totals, form: Form, spent: list[Floats], typed: Floats | None
) -> Floats | None:
    """Each movement's change in the case reserve, if the table tells it over time.

    `spent`, by movement, and `typed`, by row, are as from `_split_amounts`.
    """
    histories = totals.histories
    spent = [np.nan_to_num(paid) for paid in spent]
    records = histories.records
    role = next((role for role in ("case", "incurred") if role in records.values), None)
    values = typed if role is None else records.values[role]
    if values is None:
        return None
    name = records.roles[role or "type"].name
    values = np.where(histories.timed, values, np.nan) * records.scale
    is_balance = _are_balances(form, role, values, spent[0])
    if is_balance is None:
        return None
    if role == "case":
        values = form.case_reserves(values)
    changes = np.nan_to_num(totals.changes(values) if is_balance else totals.padded(values))

    past = histories.past[totals.row]
    if role == "incurred":
        readings = [
            (changes - paid, "incurred, which less paid is the case reserve") for paid in spent
        ]
    else:
        readings = [(changes, "the case reserve")]
        if not is_balance:
            readings += [(changes - x, "the case reserve, and payments reduce it") for x in spent]
    # The right reading leaves most claims with no reserve in the end.
    changes, meaning = max(readings, key=lambda x: _settled(totals, x[0], spent[0], past))
    held = changes[past].sum()
    if held < -_NOISE * np.abs(changes[past]).sum():
        records.notes.warn(
            f"the case reserves from {quote(name)} add up to {money(held)}, so they are left out; "
            "the file may lack the rows that set them up"
        )
        return None
    records.notes.add(
        f"{quote(name)} gives {'the balance of' if is_balance else 'changes in'} {meaning}"
    )
    return changes


def _are_balances(form: Form, role: str | None, values: Floats, paid: Floats) -> bool | None:
    """False for changes, and None for values that are today's rather than each row's own."""
    histories = form.histories
    said = headers.names_balance(histories.records.roles[role].name) if role else None
    is_dated = form.is_dated(values) or (histories.claim is None and (values < 0).any())
    if role and said is not False and not is_dated:
        return None
    if said is not None or form.reserves_are_balances:
        return said is not False
    if role == "incurred":
        return _covers_paid(histories, values, paid)
    # Changes must take a reserve down again. Balances do that by coming to zero.
    values = values[histories.past & ~np.isnan(values)]
    if (values < -_NOISE).sum() > _RARELY * np.count_nonzero(values):
        return False
    return role is not None or bool((values == 0).any())


def _covers_paid(histories: FileHistories, incurred: Floats, paid: Floats) -> bool:
    """Whether the incurred amounts are mostly at least what had been paid."""
    rows = histories.order[histories.past[histories.order]]
    first = np.diff(histories.coverage[rows], prepend=-1) != 0
    so_far = np.cumsum(paid[rows])
    so_far -= (so_far - paid[rows])[first][np.cumsum(first) - 1]
    later = ~first & ~np.isnan(incurred[rows]) & (so_far > 0)
    return not later.any() or (incurred[rows] >= 0.99 * so_far)[later].mean() > 0.75


def _settled(totals: Totals, changes: Floats, paid: Floats, past: Bools) -> int:
    """How many claims that were paid these changes leave with no reserve."""
    coverage = totals.histories.coverage[totals.row[past]]
    held = np.bincount(coverage, changes[past])
    spent = np.bincount(coverage, paid[past])
    return int((np.abs(held) < 1e-6 * np.abs(spent)).sum())
