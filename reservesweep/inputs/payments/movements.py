"""The rows of any claim-level form, as changes in each claim's paid, case reserve and status."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.payments.amounts import case_changes, split_amounts
from reservesweep.inputs.payments.dating import NEVER
from reservesweep.inputs.payments.forms import Form
from reservesweep.inputs.payments.histories import FileHistories, Totals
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
    case_is_todays: bool = False

    def take(self, rows: Ints) -> Movements:
        fields: dict[str, Any] = vars(self)
        return replace(self, **{k: v[rows] for k, v in fields.items() if np.ndim(v)})


def find_movements(form: Form, options: ReadOptions) -> Movements:
    histories = form.histories
    totals = form.totals(options)
    paid, case = _money(totals, form, options)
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


def _money(totals: Totals, form: Form, options: ReadOptions) -> tuple[Floats, Floats | None]:
    """What each movement paid, and how it changed the case reserve."""
    amounts = split_amounts(form, options.scale)
    given = [paid for paid in (amounts.net, amounts.gross) if paid is not None]
    spent = [options.scale * form.payments(totals, paid) for paid in given]
    return spent[0], case_changes(totals, form, spent, amounts.reserves, options)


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
