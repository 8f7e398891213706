"""The rows of any claim-level form, as changes in each claim's paid, case reserve and status."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.forms import Form
from reservesweep.inputs.long.codes import open_states
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.payments.amounts import Totals, case_changes, split_amounts
from reservesweep.inputs.payments.dating import NEVER
from reservesweep.inputs.payments.histories import FileHistories
from reservesweep.inputs.payments.snapshots import vanishings
from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Floats, Ints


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

    def take(self, rows: Ints) -> Movements:
        return replace(self, **{k: v[rows] for k, v in vars(self).items() if v is not None})


def find_movements(histories: FileHistories, form: Form, options: ReadOptions) -> Movements:
    vanishes = vanishings(histories, options) if form is Form.SNAPSHOTS else None
    totals = Totals.of(histories, vanishes)
    paid, case = _money(totals, form, options)
    states = _dated_states(histories, form)
    opened = None if states is None else totals.changes(states)
    if opened is not None or _lists_more_than_payments(histories, form):
        paid[paid == 0] = np.nan

    records = histories.records
    row = totals.row
    line = histories.dating.timeline
    shows = ~np.isnan(paid) if case is None else ~np.isnan(paid) | (case != 0)
    if not records.table.wide and (form is Form.SNAPSHOTS or opened is not None):
        shows[: len(histories.timed)] |= histories.timed
    elif opened is not None and "reported" not in records.roles:
        # A wide table has a cell for every period, so only an open flag shows a claim.
        shows |= opened > 0
    claim = None if histories.claim is None else histories.claim[row]
    origin = histories.dating.origin[row]
    lag = (totals.month - line.calendar_start) // line.lag_months - origin * line.lags_per_origin
    lag[~histories.timed[row]] = NEVER
    return Movements(row, claim, origin, lag, paid, case, opened, shows)


def _money(totals: Totals, form: Form, options: ReadOptions) -> tuple[Floats, Floats | None]:
    """What each movement paid, and how it changed the case reserve."""
    amounts = split_amounts(totals.histories, form, options.scale)
    if form.has_totals:
        notes = totals.histories.records.notes
        notes.add("amounts are each claim's running total; their changes are the payments")
    spent = [
        options.scale * (totals.changes(paid) if form.has_totals else paid)
        for paid in (amounts.net, amounts.gross)
        if paid is not None
    ]
    return spent[0], case_changes(totals, form, spent, amounts.reserves, options)


def _lists_more_than_payments(histories: FileHistories, form: Form) -> bool:
    """Whether rows are there for other reasons too, so that a zero is no payment."""
    values = histories.records.values
    reserves = (values[role] for role in ("case", "incurred") if role in values)
    return form.has_totals or histories.records.table.wide or any(map(histories.varies, reserves))


def _dated_states(histories: FileHistories, form: Form) -> Floats | None:
    """1 or 0 for each row that tells whether its claim was open at the row's own time."""
    records = histories.records
    if histories.claim is None:
        return None
    is_by_period = form is Form.SNAPSHOTS or records.table.wide
    states = None
    is_of_rows = "status" in records.roles and not records.is_claim_fact("status")
    # Among transactions, close dates say more than a status does.
    if is_of_rows and (
        is_by_period or ("closed" not in records.roles and histories.varies(_stated(histories)))
    ):
        states = _states(histories)
    if form is Form.SNAPSHOTS and "closed" in records.roles and not records.is_claim_fact("closed"):
        lags = histories.dating.lags
        by_date = (lags["closed"] > lags["development"]).astype(float)
        states = by_date if states is None else np.where(np.isnan(states), by_date, states)
    return states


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
    return np.where(_states(histories) == 0, last, NEVER)


def _stated(histories: FileHistories) -> Floats:
    return open_states(histories.records.roles["status"])


def _states(histories: FileHistories) -> Floats:
    """A status that is not known leaves the claim open if it has a case reserve."""
    records = histories.records
    states = _stated(histories)
    column = records.roles["status"]
    values = records.values
    if np.isnan(states).all():
        raise InputError(
            f"{records.place}: {quote(column.name)} does not say which claims are open; write "
            '"open" and "closed", or put yes and no under the header "open"'
        )
    unknown = np.isnan(states) & column.filled
    if not (unknown & histories.past).any():
        return states
    reserve = values["incurred"] - records.amount if "incurred" in values else None
    reserve = values.get("case", reserve) if records.is_valued else None
    words = first_few(list(map(quote, column.where(unknown & histories.past).levels)))
    if reserve is None:
        records.notes.warn(f"statuses that are not known leave a claim as it was: {words}")
        return states
    records.notes.add(f"statuses that are not known are open if there is a case reserve: {words}")
    return np.where(unknown, np.abs(np.nan_to_num(reserve)) > 1e-6, states)
