"""Which calendar periods a payment file covers in full."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells.periods import MONTH_END
from reservesweep.inputs.notes import NoDataYetError, Notes, money
from reservesweep.inputs.options import ReadOptions, year_end_at
from reservesweep.inputs.timing.timeline import Timeline, parse_flag
from reservesweep.notes import counted
from reservesweep.reserving.arrays import Bools, Column, Floats, Ints
from reservesweep.reserving.limits import MAX_PERIODS

_BY_CHANCE = 1e-5
_LONG_WEEKEND = 4
_QUIET_MONTHS = 6
_LAST_DAYS = 28
# How many claims would usually be paid in some empty cells, for that to be odd or no accident.
_ODD = 4
_NO_ACCIDENT = 10


@dataclass(frozen=True)
class Window:
    """Calendar periods count lags from the timeline's start, from 0.

    Periods `first` to `valued` are observed, and those up to `covered` are the known future.
    Where the amounts are totals, they are known at the end of the periods in `snapshots`.
    """

    first: int
    valued: int
    covered: int
    snapshots: Ints | None = None

    def end(self, line: Timeline) -> int:
        """The time of the valuation."""
        return line.calendar_start + (self.valued + 1) * line.lag_months

    def observes(self, period: Ints, lag: Ints) -> Bools:
        """Whether it is known what was paid in the cells of these periods and lags."""
        inside = (self.first <= period) & (period <= self.valued)
        if self.snapshots is None:
            return inside
        has_start = (lag == 0) | np.isin(period - 1, self.snapshots)
        return inside & has_start & np.isin(period, self.snapshots)

    def has_gaps_after(self, period: int) -> bool:
        """Whether a snapshot is lacking between this period and the valuation."""
        periods = np.arange(period, self.valued)
        return self.snapshots is not None and not np.isin(periods, self.snapshots).all()


@dataclass(frozen=True)
class PaymentDates:
    """When each payment was made: its `month` on the timeline and its `day`, or 0.

    `newest_origin` also counts the claims that have not been paid.
    """

    origin: Ints
    month: Ints
    day: Column
    amount: Floats
    claim: Ints
    newest_origin: int


def find_window(paid: PaymentDates, line: Timeline, options: ReadOptions, notes: Notes) -> Window:
    period, month = np.divmod(paid.month - line.calendar_start, line.lag_months)
    position = month * MONTH_END + np.where(paid.day > 0, paid.day, MONTH_END)
    last = int(period.max())
    covered = last - _stops_short(period, position, line)
    if options.valuation is None:
        valued = covered
        _report_end(paid, period, covered, line, notes)
    else:
        valued = _valuation_period(paid, line, options)
        if valued > covered:
            notes.warn(
                f"the payments stop before the end of {line.period(valued)}, taken as complete"
            )
    # No cell of the table lies as far again beyond the valuation.
    is_used = valued <= covered == last <= 2 * valued
    if is_used and month[period == last].max() + 1 < line.lag_months:
        notes.warn(
            f"no payment falls in the last month of {line.period(last)}, which is taken as "
            f"complete all the same; if it is not, {_valuation_advice(paid, line)}"
        )

    known = period <= valued
    chosen = line.chosen(line.start + paid.origin * line.origin_months, options)
    oldest = int(paid.origin[chosen].min()) * line.lags_per_origin
    first = int(period[known].min())
    missing = _expected_before(paid.origin[known], period[known], paid.claim[known], line)
    if missing < _NO_ACCIDENT:
        if missing >= _ODD and first > oldest:
            notes.warn(
                f"nothing was paid before {line.period(first)}, so earlier cells are zero; "
                "if the extract only begins then, leave the older origins out with --origins"
            )
        return Window(0, valued, covered)
    first += _starts_late(paid.origin[known], period[known], position[known], line)
    if first > oldest:
        text = f"the payments cover no whole period before {line.period(first)}: earlier cells "
        text += "are unobserved, not zero"
        if early := int((chosen & (period < first)).sum()):
            text += f", which leaves out {counted(early, 'payment')}"
        whole = line.start + -(-first // line.lags_per_origin) * line.origin_months
        notes.warn(
            f"{text}. Models that need each origin's total, such as Mack's, fail on the older "
            f"origins; leave those out with --origins {line.label(whole, line.origin_months)}:"
        )
    return Window(first, valued, covered)


def _report_end(
    paid: PaymentDates, period: Ints, covered: int, line: Timeline, notes: Notes
) -> None:
    """What a user should know when the file itself sets the valuation."""
    if len(left_out := paid.amount[period > covered]):
        notes.warn(
            f"the payments stop partway through {line.period(covered + 1)}, so the data is valued "
            f"at the end of {line.period(covered)} and leaves out "
            f"{counted(len(left_out), 'payment')} ({money(left_out.sum())}); "
            f"to keep them, {_valuation_advice(paid, line)}"
        )
    late = covered + 1 - (paid.newest_origin + 1) * line.lags_per_origin
    if late > line.lags_per_origin and late * line.lag_months > _QUIET_MONTHS:
        notes.warn(
            f"the payments run {late} periods past the newest origin, to {line.period(covered)}; "
            "if that is the future or a mistyped date, --valuation cuts it off"
        )


def _valuation_advice(paid: PaymentDates, line: Timeline) -> str:
    last = int(paid.month.max())
    advice = f"add --valuation {line.as_valuation(last + 1)}"
    if 0 < paid.day[paid.month == last].max() < _LAST_DAYS:
        advice += f", or {line.as_valuation(last)} if the last month is not complete"
    is_calendar_year = line.lag_months >= 12 and line.unit is None and not line.year_start
    if not is_calendar_year or last % 12 not in (2, 5, 8):
        return advice
    return f"{advice}. If the financial year ends then, add --year-end {year_end_at(last)}"


def _valuation_period(paid: PaymentDates, line: Timeline, options: ReadOptions) -> int:
    end = line.valuation(options) or 0
    periods, rest = divmod(end - line.calendar_start, line.lag_months)
    if rest:
        raise InputError(
            f"--valuation {options.valuation} falls within one of the periods by which the file "
            f"dates its payments; give the end of one, such as {line.as_valuation(end - rest)}"
        )
    day = parse_flag(str(options.valuation), "--valuation", options).day
    if day and ((paid.month == end - 1) & (paid.day > day)).any():
        raise InputError(
            f"--valuation {options.valuation} falls within a month; give the end of one, such as "
            f"{line.as_valuation(end - 1)}"
        )
    if not paid.month.min() < end <= paid.month.max() + 2 * line.lag_months:
        first, last = (line.as_valuation(int(x) + 1) for x in (paid.month.min(), paid.month.max()))
        raise (NoDataYetError if end <= paid.month.min() else InputError)(
            f"--valuation {options.valuation} is outside the payments, which run from {first} "
            f"to {last}"
        )
    return periods - 1


def _days(line: Timeline) -> int:
    """The last position in a period, if every month had 31 days."""
    return line.lag_months * MONTH_END


def _stops_short(period: Ints, position: Ints, line: Timeline) -> bool:
    """Whether the last period ends earlier than chance allows, to judge by the other periods."""
    last = period == period.max()
    if last.all():
        return False
    end = position[last].max() + _LONG_WEEKEND
    later = min((position[~last] > end).mean(), 1 - end / _days(line))
    expected = max(last.sum(), (period == period.max() - 1).sum())
    return bool(later > 0.02 and expected * math.log1p(-later) < math.log(_BY_CHANCE))


def _expected_before(origin: Ints, period: Ints, claim: Ints, line: Timeline) -> float:
    """How many claims would be paid before the first payment, if those cells were like the rest.

    An extract may begin long after its oldest origin, but a small portfolio may just start quietly.
    """
    first = int(period.min())
    last = int(period.max())
    ratio = line.lags_per_origin
    openings = np.arange(origin.min(), origin.max() + 1) * ratio
    lag = period - origin * ratio
    lags = np.arange(min(first - openings[0], MAX_PERIODS))
    empty = np.searchsorted(openings, first - lags)
    covered = np.searchsorted(openings, last - lags, side="right") - empty
    early = lag < len(lags)
    # One claim's payments come together, so they count once in a cell.
    distinct = np.unique(claim[early] * np.int64(MAX_PERIODS) + lag[early]) % MAX_PERIODS
    return float((empty * np.bincount(distinct, minlength=len(lags)) / covered.clip(1)).sum())


def _starts_late(origin: Ints, period: Ints, position: Ints, line: Timeline) -> bool:
    """Whether an extract begins partway through its first period."""
    first = period.min()
    # A new portfolio also starts slowly, but its first payments are not for older origins.
    under_way = (origin[period == first] * line.lags_per_origin < first).mean() > 0.25
    return bool(under_way) and _stops_short(-period, _days(line) + 1 - position, line)
