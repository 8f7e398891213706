"""What is special to snapshots: claims that vanish, and periods that end without one."""

from __future__ import annotations

import math

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.notes import NoDataYetError, money
from reservesweep.inputs.options import GRAIN_MONTHS, ReadOptions, year_end_at
from reservesweep.inputs.payments.histories import FileHistories
from reservesweep.inputs.payments.window import Window
from reservesweep.inputs.timing.timeline import PERIOD_NAMES
from reservesweep.notes import counted
from reservesweep.reserving.arrays import Bools, Ints

# More vanishings than these are how the runs are made, rather than claims that were cancelled.
_A_FEW = 2
_RARE = 0.05
_VANISHED = {
    "drop": "Each snapshot is taken as it stands, so they fall to zero and count as closed",
    "keep": "They are taken to stay as they were last seen",
}


def check_snapshots(histories: FileHistories) -> None:
    records = histories.records
    order = histories.order
    before = np.zeros(len(histories.timed), np.int64)
    before[order[1:]] = order[:-1]
    repeated = np.zeros(len(before), bool)
    repeated[order[histories.at_once]] = True
    records.reject(
        repeated,
        "claim",
        lambda at: (
            f"has the same valuation in row {records.table.label(before[at])}; remove one, or "
            "add a column, such as the coverage, that tells them apart"
        ),
    )
    if len(histories.months) == 1:
        date = quote(records.roles["development"][order[0]])
        raise InputError(
            f"{records.place} has only one valuation, {date}, which shows no development; give "
            "the loss runs of several dates, as a folder or in one file"
        )


def snapshot_grain(histories: FileHistories, options: ReadOptions) -> str | None:
    """The grain to use, if the snapshots are further apart than the lags."""
    step = math.gcd(12, *np.diff(histories.months).tolist())
    grain = next((name for name, months in GRAIN_MONTHS.items() if months == step), None)
    if grain is None or step <= histories.dating.timeline.lag_months:
        return None
    if options.grain is not None:
        raise InputError(
            f"the snapshots are a {PERIOD_NAMES[step]} apart and cannot be split by "
            f"{PERIOD_NAMES[GRAIN_MONTHS[options.grain]]}; leave out --grain"
        )
    return grain


def vanishings(histories: FileHistories, options: ReadOptions) -> Bools:
    """Along the histories' order: the rows after which a claim's totals fall to zero."""
    records = histories.records
    order = histories.order
    following, is_missed = histories.next_snapshots
    moves = is_missed & histories.moved[order]
    is_missed = is_missed & ~moves
    end = histories.dating.timeline.valuation(options) or math.inf
    judged = following < (end if (is_missed & (following < end)).any() else math.inf)
    judged &= following <= histories.months[-1]
    missed = is_missed & judged
    is_rare = missed.sum() <= max(_A_FEW, _RARE * judged.sum())
    choice = options.vanished or ("drop" if is_rare and records.is_valued else "keep")
    if missed.any() and not records.table.wide:
        paid = np.nansum(records.amount[order[missed]]) * options.scale
        text = (
            f"{counted(missed.sum(), 'claim')} with {money(paid)} paid went missing from a later "
        )
        text += f"snapshot. {_VANISHED[choice]}"
        if options.vanished is None:
            text += f"; if that is wrong, add --vanished {'keep' if choice == 'drop' else 'drop'}"
        (records.notes.warn if paid else records.notes.add)(text)
    return moves | (is_missed & (choice == "drop"))


def snapshot_window(histories: FileHistories, options: ReadOptions) -> Window:
    """Totals are known at the end of just those periods that have a snapshot."""
    line = histories.dating.timeline
    notes = histories.records.notes
    taken = _periods(histories)
    ends = line.start + (taken + 1) * line.lag_months
    end = line.valuation(options)
    if end is not None and end not in ends:
        raise (NoDataYetError if end < ends[0] else InputError)(
            f"--valuation {options.valuation} is not the end of a {PERIOD_NAMES[line.lag_months]} "
            f"that has a snapshot; those run from {line.as_valuation(ends[0])} to "
            f"{line.as_valuation(ends[-1])}"
        )
    valued = int(taken[-1] if end is None else taken[ends == end][0])
    if end is None and histories.months[-1] >= ends[-1]:
        notes.warn(
            f"the snapshots stop partway through {line.period(valued + 1)}, so the data is "
            f"valued at the end of {line.period(valued)}; a finer --grain would keep more"
        )
    if lacking := sorted(set(range(taken[0], valued)) - set(taken.tolist())):
        notes.warn(
            f"there is no snapshot at the end of {line.period(lacking[0])}, so what was "
            "paid in that period and the next is known only in total"
        )
    if taken[0] > histories.dating.origin[histories.past].min() * line.lags_per_origin:
        notes.warn(
            f"the snapshots begin with {line.period(taken[0])}, after the oldest origin. "
            "What was paid until then is known only in total, so models of single payments "
            "leave it out"
        )
    covered = valued
    while covered + 1 in taken:
        covered += 1
    return Window(0, valued, covered, taken)


def _periods(histories: FileHistories) -> Ints:
    """The calendar periods that end with a snapshot."""
    line = histories.dating.timeline
    months = histories.months
    period, rest = np.divmod(months + 1 - line.start, line.lag_months)
    taken = period[rest == 0] - 1
    by_month = np.bincount(months % 12)
    if len(taken) and by_month.max() <= len(taken) + 1:
        return taken
    is_yearly = by_month.max() > 1
    usual = int(by_month.argmax())
    advice = f"add --year-end {year_end_at(usual)}" if is_yearly else "give a finer --grain"
    raise InputError(
        f"{histories.records.place}: the snapshots do not fall at the end of each "
        f"{PERIOD_NAMES[line.lag_months]}; {advice}"
    )
