"""The forms of a claim-level table. Each knows what its rows mean, so no other code need ask."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.keys import combine
from reservesweep.inputs.long.codes import open_states
from reservesweep.inputs.long.records import Records
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.payments.histories import FileHistories, Totals
from reservesweep.inputs.payments.window import PaymentDates, Window, find_window
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.reserving.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Form:
    """Transactions: a row for each payment. Every other form overrides the rules that differ."""

    histories: FileHistories
    name: ClassVar[str] = "transactions"
    reserves_are_balances: ClassVar[bool | None] = None
    """What a column of reserves holds if its header does not say. None leaves it to the numbers."""

    @property
    def records(self) -> Records:
        return self.histories.records

    def check(self) -> None:
        """Extracts that each hold the whole history would count its payments several times."""
        records = self.records
        dating = self.histories.dating
        rows = np.flatnonzero(self.histories.timed)
        file = records.table.file[rows]
        if file.min() == file.max():
            return
        what = [dating.starts, dating.moment, records.roles["amount"].codes]
        what += [records.roles["claim"].codes] if "claim" in records.roles else []
        same = combine([records.key[rows], *(values[rows] for values in what)])
        first = rows[np.unique(same, return_index=True)[1]]
        again = np.flatnonzero(records.table.file[first[same]] != file)
        if len(again) > 0.1 * len(rows):
            raise InputError(
                f"{records.table.locate(rows[again[0]])} repeats row "
                f"{records.table.label(first[same[again[0]]])}, as do {len(again) - 1:,} more; "
                "give each transaction in one file only"
            )

    def check_ids(self, lacking: Bools) -> None:
        self.records.mend(lacking, "claim", "is not a claim id", "kept, each as a claim of its own")

    def coarser_grain(self, options: ReadOptions) -> str | None:
        """The grain to use, if the rows are further apart than the lags."""
        return None

    def lag_end(self, options: ReadOptions) -> int | None:
        """When a lag should end, if not with the origins."""
        return None

    def window(self, rows: Ints, paid: Floats, options: ReadOptions) -> Window:
        """The periods that are observed, given the `rows` that pay and what they pay."""
        dating = self.histories.dating
        payer = rows if self.histories.claim is None else self.histories.claim[rows]
        day = self.records.times["development"].day[rows]
        newest = int(dating.origin.max())
        dates = PaymentDates(dating.origin[rows], dating.month[rows], day, paid, payer, newest)
        return find_window(dates, dating.timeline, options, self.records.notes)

    def totals(self, options: ReadOptions) -> Totals:
        return Totals.of(self.histories, None)

    def payments(self, totals: Totals, amounts: Floats) -> Floats:
        return amounts

    def lacks_amount(self, blank: Bools) -> Bools:
        """Those of the rows with a `blank` amount that should have one."""
        for role in {"case", "incurred", "recovery"} & set(self.records.values):
            blank = blank & np.isnan(self.records.values[role])
        return blank

    def case_reserves(self, written: Floats) -> Floats:
        return written

    def is_dated(self, values: Floats) -> bool:
        """Whether each value is as at its row's time. One that no claim changes may be today's."""
        return self.histories.varies(values)

    def has_idle_rows(self) -> bool:
        """Whether rows are there for other reasons too, so that a zero is no payment."""
        values = self.records.values
        return any(self.is_dated(values[role]) for role in ("case", "incurred") if role in values)

    def states(self) -> Floats | None:
        """1 or 0 for each row that tells whether its claim was open at the row's own time."""
        roles = self.records.roles
        is_of_rows = "status" in roles and not self.records.is_claim_fact("status")
        return self.histories.statuses() if is_of_rows and self._dates_statuses() else None

    def shows_claim(self, moves: Bools, opened: Floats | None) -> Bools:
        """The movements that make their claim known, given those in which money `moves`."""
        return moves if opened is None else self._with_timed_rows(moves)

    def event_lags(self, role: str, age: Ints) -> Ints:
        """Each row's lag of being reported or closed, as known when its origin reached `age`."""
        return self.histories.dating.lags[role]

    def covariate_columns(self) -> list[SourceColumn]:
        return self.records.others

    def traits(self, names: set[str], has_states: bool) -> set[str]:
        """The columns that describe claims. Other traits are those that all its payments share."""
        return names & self.records.table.claim_facts

    def _dates_statuses(self) -> bool:
        """Close dates say more than a status does."""
        roles = self.records.roles
        return "closed" not in roles and self.is_dated(open_states(roles["status"]))

    def _with_timed_rows(self, moves: Bools) -> Bools:
        timed = self.histories.timed
        return moves | np.pad(timed, (0, len(moves) - len(timed)))


class SettledClaims(Form):
    """A row for each claim, which is paid when it closes."""

    name = "a row for each claim"


class RunningTotals(Form):
    """A row for each transaction, with what its claim has been paid so far."""

    name = "transactions with running totals"
    reserves_are_balances = True

    def check_ids(self, lacking: Bools) -> None:
        """A total means nothing without the one before it."""
        self.records.reject(lacking, "claim", "is not a claim id")

    def payments(self, totals: Totals, amounts: Floats) -> Floats:
        if self.records.follows_dropping:
            self.records.notes.add(
                "a dirty row counts with its whole running total, not with what it paid: that is "
                "moved to its claim's next total, or lost if there is none"
            )
        return totals.changes(amounts)

    def has_idle_rows(self) -> bool:
        return True


class ByPeriod(Form):
    """A form in which every claim is listed in every period, as it then stood."""

    def is_dated(self, values: Floats) -> bool:
        return True

    def has_idle_rows(self) -> bool:
        return True

    def _dates_statuses(self) -> bool:
        return True


class WideByClaim(ByPeriod):
    """A row for each claim, and a column for what it was paid in each period."""

    name = "wide by claim"
    check_ids = Form.check_ids  # A row holds its claim's whole history.

    def lacks_amount(self, blank: Bools) -> Bools:
        return np.zeros_like(blank)

    def shows_claim(self, moves: Bools, opened: Floats | None) -> Bools:
        """Every period has a cell, so only money or an open flag shows a claim."""
        return moves if opened is None or "reported" in self.records.roles else moves | (opened > 0)

    def covariate_columns(self) -> list[SourceColumn]:
        """The other columns are measures by period."""
        return [x for x in self.records.others if x.name in self.records.table.claim_facts]


class WideTotals(WideByClaim, RunningTotals):
    """A row for each claim, and a column for what it had been paid by the end of each period."""
