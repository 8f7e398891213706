"""Snapshots, with their claims that vanish and their periods that end without one."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.notes import NoDataYetError, money
from reservesweep.inputs.options import GRAIN_MONTHS, ReadOptions
from reservesweep.inputs.payments.dating import NEVER
from reservesweep.inputs.payments.forms import ByPeriod, RunningTotals, WideTotals
from reservesweep.inputs.payments.histories import Totals
from reservesweep.inputs.payments.window import Window
from reservesweep.inputs.timing.timeline import PERIOD_NAMES, Timeline
from reservesweep.notes import counted
from reservesweep.reserving.arrays import Bools, Floats, Ints

# More vanishings than these are how the runs are made, rather than claims that were cancelled.
_A_FEW = 2
_RARE = 0.05
_VANISHED = {
    "drop": "Each snapshot is taken as it stands, so they fall to zero and count as closed",
    "keep": "They are taken to stay as they were last seen",
}


class Snapshots(ByPeriod, RunningTotals):
    """Loss runs: all claims are listed together on a few dates, with their totals."""

    name = "snapshots"

    def check(self) -> None:
        records = self.records
        order = self.histories.order
        self._check_repeats()
        if len(self.histories.months) == 1:
            date = quote(records.roles["development"][order[0]])
            raise InputError(
                f"{records.place} has only one valuation, {date}, which shows no development; give "
                "the loss runs of several dates, as a folder or in one file"
            )

    def coarser_grain(self, options: ReadOptions) -> str | None:
        step = math.gcd(12, *np.diff(self.histories.months).tolist())
        grain = next((name for name, months in GRAIN_MONTHS.items() if months == step), None)
        if grain is None or step <= self._line.lag_months:
            return None
        if options.grain is not None:
            raise InputError(
                f"the snapshots are a {PERIOD_NAMES[step]} apart and cannot be split by "
                f"{PERIOD_NAMES[GRAIN_MONTHS[options.grain]]}; leave out --grain"
            )
        return grain

    def totals(self, options: ReadOptions) -> Totals:
        """With a row of zeros wherever a claim that vanishes is taken to fall to zero."""
        records = self.records
        order = self.histories.order
        following, is_missed = self.histories.next_snapshots
        moves = is_missed & self.histories.moved[order]
        is_missed = is_missed & ~moves
        end = self._line.valuation(options) or math.inf
        judged = following < (end if (is_missed & (following < end)).any() else math.inf)
        judged &= following <= self.histories.months[-1]
        missed = is_missed & judged
        is_rare = missed.sum() <= max(_A_FEW, _RARE * judged.sum())
        # The claim of a dirty row seems to vanish too.
        is_cancelled = is_rare and records.is_valued and not records.follows_dropping
        choice = options.vanished or ("drop" if is_cancelled else "keep")
        if missed.any():
            self._report_vanished(order[missed], choice, options)
        totals = Totals.of(self.histories, moves | (is_missed & (choice == "drop")))
        return replace(totals, has_parts=bool(self.histories.at_once.any()))

    def lacks_amount(self, blank: Bools) -> Bools:
        """Loss runs often leave a cell empty until something is paid. "n/a" says more."""
        order = self.histories.order
        has_paid = np.nan_to_num(self.records.amount[order]) != 0
        was_paid = self.histories.follows & np.roll(has_paid, 1)
        missing = np.zeros(len(blank), bool)
        missing[order[was_paid]] = blank[order[was_paid]]
        return missing | (blank & self.records.roles["amount"].filled)

    def case_reserves(self, written: Floats) -> Floats:
        """A blank is no reserve."""
        return np.where(self.histories.timed, np.nan_to_num(written), np.nan)

    def states(self) -> Floats | None:
        """Where a status does not tell, the close date does."""
        states = super().states()
        if "closed" not in self.records.roles or self.records.is_claim_fact("closed"):
            return states
        lags = self.histories.dating.lags
        by_date = (lags["closed"] > lags["development"]).astype(float)
        return by_date if states is None else np.where(np.isnan(states), by_date, states)

    def shows_claim(self, moves: Bools, opened: Floats | None) -> Bools:
        return self._with_timed_rows(moves)

    def event_lags(self, role: str, age: Ints) -> Ints:
        """What a later snapshot says of earlier dates was not known at the valuation."""
        lags = self.histories.dating.lags
        is_known = self.records.is_claim_fact(role) | (lags["development"] <= age)
        return np.where(is_known, lags[role], NEVER)

    def traits(self, names: set[str], has_states: bool) -> set[str]:
        return names if has_states else super().traits(names, has_states)

    def lag_end(self, options: ReadOptions) -> int | None:
        """When a lag should end, if the snapshots recur at other times than the origins' ends."""
        if options.valuation is not None or not self._is_off_cycle():
            return None
        return int(self._usual_ends()[-1])

    def window(self, rows: Ints, paid: Floats, options: ReadOptions) -> Window:
        """Totals are known at the end of just those periods that have a snapshot."""
        line = self._line
        notes = self.records.notes
        taken = self._periods()
        ends = line.calendar_start + (taken + 1) * line.lag_months
        end = line.valuation(options)
        if end is not None:
            self._check_valuation(end, options)
        elif not len(taken):
            raise InputError(
                f"{self.records.place}: no two snapshots are a {PERIOD_NAMES[line.lag_months]} "
                "apart; give more of them or, if they are evenly spaced, a finer --grain"
            )
        valued = int(taken[-1] if end is None else taken[ends == end][0])
        if end is None and self.histories.months[-1] >= ends[-1]:
            notes.warn(
                f"the snapshots stop partway through {line.period(valued + 1)}, so the data is "
                f"valued at the end of {line.period(valued)}. "
                + self._how_to_value(int(self.histories.months[-1]) + 1)
            )
        if lacking := sorted(set(range(taken[0], valued)) - set(taken.tolist())):
            text = (
                f"there is no snapshot at the end of {line.period(lacking[0])}, so what was "
                "paid in that period and the next is known only in total"
            )
            if 2 * len(lacking) >= valued - taken[0] - 1 and line.lag_months < 12:
                text += (
                    f". {len(lacking)} periods lack one, so no reserve by "
                    f"{PERIOD_NAMES[line.lag_months]} can be trusted; give --grain year"
                )
            notes.warn(text)
        oldest = self.histories.dating.origin[self.histories.past].min()
        if taken[0] > oldest * line.lags_per_origin:
            notes.warn(
                f"the snapshots begin with {line.period(taken[0])}, after the oldest origin. "
                "What was paid until then is known only in total, so models of single payments "
                "leave it out"
            )
        covered = valued
        while covered + 1 in taken:
            covered += 1
        return Window(0, valued, covered, taken)

    @property
    def _line(self) -> Timeline:
        return self.histories.dating.timeline

    @property
    def _ends(self) -> Ints:
        """The times of the snapshots."""
        return self.histories.months + 1

    def _check_repeats(self) -> None:
        """A claim's rows of one date are its parts, unless they only ever copy each other."""
        histories = self.histories
        records = self.records
        later = histories.order[histories.at_once]
        earlier = histories.order[np.flatnonzero(histories.at_once) - 1]
        amount = np.nan_to_num(records.amount)
        has_parts = histories.coverage[later[amount[later] != amount[earlier]]]
        repeated = np.zeros(len(amount), bool)
        repeated[later] = True
        is_copy = repeated & (amount != 0) & ~np.isin(histories.coverage, has_parts)
        advice = "if it is no copy, add a column, such as the claimant, that tells them apart"
        records.reject(is_copy, "claim", "has the same valuation and amount in another row", advice)
        remedy = "added to the others, as parts of one claim"
        records.mend(repeated, "claim", "has the same valuation in another row", remedy)

    def _report_vanished(self, rows: Ints, choice: str, options: ReadOptions) -> None:
        paid = np.nansum(self.records.amount[rows]) * options.scale
        text = f"{counted(len(rows), 'claim')} with {money(paid)} paid went missing from a later "
        text += f"snapshot. {_VANISHED[choice]}"
        if options.vanished is None:
            text += f"; if that is wrong, add --vanished {'keep' if choice == 'drop' else 'drop'}"
        (self.records.notes.warn if paid else self.records.notes.add)(text)

    def _periods(self) -> Ints:
        """The calendar periods that end with a snapshot."""
        line = self._line
        period, rest = np.divmod(self._ends - line.calendar_start, line.lag_months)
        return period[rest == 0] - 1

    def _usual_ends(self) -> Ints:
        """The times of the snapshots that fall at the commonest point of a lag."""
        ends = self._ends
        phase = ends % self._line.lag_months
        counts = np.bincount(phase)
        return ends[phase == phase[counts[phase] == counts.max()][-1]]

    def _is_off_cycle(self) -> bool:
        """Whether the snapshots mostly fall within the lags. One more may be just the latest."""
        return len(self._usual_ends()) > len(self._periods()) + 1

    def _check_valuation(self, end: int, options: ReadOptions) -> None:
        line = self._line
        period = PERIOD_NAMES[line.lag_months]
        ends = self._ends
        if end not in ends:
            raise (NoDataYetError if end < ends[0] else InputError)(
                f"--valuation {options.valuation} is not the end of a {period} "
                f"that has a snapshot; those run from {line.as_valuation(ends[0])} to "
                f"{line.as_valuation(ends[-1])}"
            )
        is_unusual = line.calendar_start != line.start or self._is_off_cycle()
        if is_unusual and end > ends[0] and not self._recurs(end):
            raise InputError(
                f"--valuation {options.valuation} has no snapshot a {period} "
                f"before it, so nothing shows how origins of its ages develop. "
                + self._how_to_value(end)
            )

    def _recurs(self, end: int) -> bool:
        return end - self._line.lag_months - 1 in self.histories.months

    def _how_to_value(self, end: int) -> str:
        """At the time of a snapshot that falls within an origin."""
        line = self._line
        date = line.as_valuation(end)
        if self._recurs(end):
            return f"To value at the last one, add --valuation {date}"
        ends = self._ends
        usual = self._usual_ends()
        before = int((usual[usual < end] if usual[0] < end else ends[ends < end])[-1])
        return (
            f"To value at {date}, add the loss runs of that month in earlier years, or give the "
            f"transactions. Failing those, take the reserve at {line.as_valuation(before)} less "
            "what its origins have paid since, and reserve for newer accidents apart"
        )


class WideSnapshots(WideTotals, Snapshots):
    """Totals with a column for each period, in which a blank cell is no claim that vanishes."""

    def _report_vanished(self, rows: Ints, choice: str, options: ReadOptions) -> None:
        pass
