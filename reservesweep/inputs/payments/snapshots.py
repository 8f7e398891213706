"""What is special to snapshots: claims that vanish, and periods that end without one."""

from __future__ import annotations

import math

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.notes import NoDataYetError, money
from reservesweep.inputs.options import GRAIN_MONTHS, ReadOptions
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


def snapshot_end(histories: FileHistories, options: ReadOptions) -> int | None:
    """When a lag should end, if the snapshots recur at some other time than the origins' ends."""
    if options.valuation is not None or not _is_off_cycle(histories):
        return None
    return int(_usual_ends(histories)[-1])


def snapshot_window(histories: FileHistories, options: ReadOptions) -> Window:
    """Totals are known at the end of just those periods that have a snapshot."""
    line = histories.dating.timeline
    notes = histories.records.notes
    taken = _periods(histories)
    ends = line.calendar_start + (taken + 1) * line.lag_months
    end = line.valuation(options)
    if end is not None:
        _check_valuation(histories, end, options)
    elif not len(taken):
        raise InputError(
            f"{histories.records.place}: no two snapshots are a {PERIOD_NAMES[line.lag_months]} "
            "apart; give more of them or, if they are evenly spaced, a finer --grain"
        )
    valued = int(taken[-1] if end is None else taken[ends == end][0])
    if end is None and histories.months[-1] >= ends[-1]:
        notes.warn(
            f"the snapshots stop partway through {line.period(valued + 1)}, so the data is "
            f"valued at the end of {line.period(valued)}. "
            + _how_to_value(histories, int(histories.months[-1]) + 1)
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
    period, rest = np.divmod(histories.months + 1 - line.calendar_start, line.lag_months)
    return period[rest == 0] - 1


def _usual_ends(histories: FileHistories) -> Ints:
    """The times of the snapshots that fall at the commonest point of a lag."""
    ends = histories.months + 1
    phase = ends % histories.dating.timeline.lag_months
    counts = np.bincount(phase)
    return ends[phase == phase[counts[phase] == counts.max()][-1]]


def _is_off_cycle(histories: FileHistories) -> bool:
    """Whether the snapshots mostly fall within the lags. One more may be just the latest."""
    return len(_usual_ends(histories)) > len(_periods(histories)) + 1


def _check_valuation(histories: FileHistories, end: int, options: ReadOptions) -> None:
    line = histories.dating.timeline
    ends = histories.months + 1
    if end not in ends:
        raise (NoDataYetError if end < ends[0] else InputError)(
            f"--valuation {options.valuation} is not the end of a {PERIOD_NAMES[line.lag_months]} "
            f"that has a snapshot; those run from {line.as_valuation(ends[0])} to "
            f"{line.as_valuation(ends[-1])}"
        )
    is_unusual = line.calendar_start != line.start or _is_off_cycle(histories)
    if is_unusual and end > ends[0] and not _recurs(histories, end):
        raise InputError(
            f"--valuation {options.valuation} has no snapshot a {PERIOD_NAMES[line.lag_months]} "
            f"before it, so nothing shows how origins of its ages develop. "
            + _how_to_value(histories, end)
        )


def _recurs(histories: FileHistories, end: int) -> bool:
    return end - histories.dating.timeline.lag_months - 1 in histories.months


def _how_to_value(histories: FileHistories, end: int) -> str:
    """At the time of a snapshot that falls within an origin."""
    line = histories.dating.timeline
    date = line.as_valuation(end)
    if _recurs(histories, end):
        return f"To value at the last one, add --valuation {date}"
    ends = histories.months + 1
    usual = _usual_ends(histories)
    before = int((usual[usual < end] if usual[0] < end else ends[ends < end])[-1])
    return (
        f"To value at {date}, add the loss runs of that month in earlier years, or give the "
        f"transactions. Failing those, take the reserve at {line.as_valuation(before)} less what "
        "its origins have paid since, and reserve for newer accidents apart"
    )
