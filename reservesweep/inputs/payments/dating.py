"""Each row of a claim-level table, placed by origin and lag at the chosen grain."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.cells.periods import MONTH_END, straddle_years
from reservesweep.inputs.long.records import Records
from reservesweep.inputs.options import ReadOptions, year_end_at
from reservesweep.inputs.timing.clock import FileClock, on_origin_scale, read_clock
from reservesweep.inputs.timing.timeline import Timeline
from reservesweep.inputs.triangles.valuation import check_grain
from reservesweep.reserving.arrays import Bools, Ints

NEVER = 2**30
"""The lag of an event that has no date. Times are 32-bit to save memory, and sums must fit."""


@dataclass(frozen=True)
class Dating:
    """Every array is `(rows,)`. `origin` and the `lags` of each role index the timeline.

    `starts` is when the file's own origin period begins, `month` is that of the payment, and
    `moment` puts a claim's payments in order. The file's own origins last `origin_months`.
    """

    timeline: Timeline
    origin: Ints
    lags: dict[str, Ints]
    starts: Ints
    month: Ints
    moment: Ints
    origin_months: int


def date_rows(records: Records, options: ReadOptions, end: int | None) -> Dating | None:
    """A lag ends at --valuation, or else at `end`. None if every key has been rejected."""
    for role, periods in records.times.items():
        records.reject(periods.odd, role, "is not the same kind of period as the rest")
    sound = records.sound
    if not sound.any():
        return None
    _align_with_the_calendar(records, sound, options)
    origin = records.times["origin"]
    when = records.times["development"]
    clock = _clock(records, sound)
    starts = clock.starts(origin)
    finest = 1 if (when.day > 0).any() else clock.lag_months
    line = _timeline(clock, records, int(starts[sound].min()), finest, options)
    end = line.valuation(options) or end
    if end is not None and (end - line.start) % finest == 0:
        line = line.with_lags_ending(end)
    records.notes.timeline = line
    index = np.where(sound, (starts - line.start) // line.origin_months, 0)

    lags: dict[str, Ints] = {}
    for role in [x for x in ("development", "reported", "closed") if x in records.times]:
        age = _ages(records, role, clock)
        present = records.times[role].present & sound
        if role == "development":
            month = starts + age - 1
            moment = 32 * age + when.day
            # Columns for calendar periods also cover the time before each claim.
            present &= (age >= 1) | ~records.filler
        if (early := present & (age < 1)).any():
            _check_early(records, role, early, line, starts, starts + age - 1)
        lag = (starts + age - 1 - line.calendar_start) // line.lag_months
        lag -= index * line.lags_per_origin
        lags[role] = narrow(np.where(present & records.times[role].present, lag, NEVER))
    times = narrow(starts), narrow(month), narrow(moment)
    return Dating(line, narrow(index), lags, *times, clock.origin_months)


def narrow(values: Ints) -> Ints:
    return cast(Ints, values.astype(np.int32))


def _check_early(
    records: Records, role: str, early: Bools, line: Timeline, loss: Ints, month: Ints
) -> None:
    """An event before its loss can be placed if both fall in one cell."""
    in_one_cell = early.copy()
    for start, months in (line.start, line.origin_months), (line.calendar_start, line.lag_months):
        in_one_cell &= (month - start) // months == (loss - start) // months
    records.mend(in_one_cell, role, "comes before the loss, but in its period", "kept")
    records.reject(early & ~in_one_cell, role, "comes before the origin")


def _align_with_the_calendar(records: Records, sound: Bools, options: ReadOptions) -> None:
    """Settle which months the labels of years and the dates of valuations stand for."""
    origin = records.times["origin"]
    when = records.times["development"]
    dated = sound & (when.span > 0) & (when.span < 12)
    if not dated.any():
        return
    begins_quarter = (when.day == 1) & (when.value % 3 == 0) & (origin.value < when.value)
    if records.is_valued and begins_quarter[dated].all():
        # A valuation on the first morning of a period is one at the end of the period before.
        when.value[dated] -= 1
        when.day[dated] = MONTH_END
    if (origin.span[sound] != 12).any():
        return
    column = records.roles["origin"]
    if straddle_years(column.levels):
        if options.year_end is None:
            last = int(when.value[dated].max() + when.span[dated].max()) - 1
            raise InputError(
                f"{records.place}: the origin {quote(column[0])} is a financial year; say when it "
                f"ends, as in --year-end {year_end_at(last if last % 12 in (2, 5, 8) else 5)}"
            )
    elif options.year_start and (when.value >= origin.value + 12)[dated].all():
        # Nothing happens in any first year, so the years are named by their beginning.
        origin.value[:] += 12


def _clock(records: Records, sound: Bools) -> FileClock:
    origin = records.times["origin"]
    when = records.times["development"]
    rows = when.present & sound & (~np.isnan(records.amount) | records.filler)
    if not rows.any():
        raise InputError(f"{records.place} has no amounts")
    hints = replace(records.hints, payments=True)
    shown = np.ones(rows.sum(), bool)
    paid = rows & ~records.filler
    # Filler in the time before an origin hides calendar periods. But it belongs to the table's
    # shape: without it, claims that settle early would look like short lags.
    if records.filler.any() and paid.any() and not (origin.span[paid] > 0).any():
        is_calendar = on_origin_scale(origin.value[paid], when.value[paid], hints.is_lag)
        shown = paid[rows] if is_calendar else shown
    clock = read_clock(origin[rows], when[rows], hints, records.place, shown)
    reported = records.times.get("reported")
    if clock.per_value and reported and (reported.value[reported.span == 0] == 0).any():
        if "development" in records.table.roles and not clock.shift:
            reported.value[:] += 1  # The columns count from 1, and the delays from 0.
        else:
            # Lags count from 0, though none is paid.
            clock = replace(clock, shift=clock.lag_months)
    return clock


def _ages(records: Records, role: str, clock: FileClock) -> Ints:
    origin = records.times["origin"]
    when = records.times[role]
    if not clock.dated:
        records.reject(when.span > 0, role, "is a date, but the origins are plain numbers")
    if role != "development" and (numbered := when.span == 0).any():
        is_lag = headers.names_lag(records.roles[role].name)
        in_periods = headers.squash(records.roles[role].name).endswith("period")
        calendar = not clock.dated and (when.value >= origin.value)[numbered].all()
        if clock.per_value is not None and calendar and in_periods:
            clock = replace(clock, per_value=None)
        elif clock.per_value is None and (is_lag or clock.dated):
            records.reject(numbered, role, "is a lag, but development is not", "give both alike")
    return clock.ages(origin, when)


def _timeline(
    clock: FileClock, records: Records, start: int, finest: int, options: ReadOptions
) -> Timeline:
    origin = records.times["origin"]
    when = records.times["development"]
    usual = clock.lag_months
    if (when.day > 0).any():
        # Dates have no grain of their own, so it is that of the origins, or else a year.
        by_date = (origin.day > 0).any() and clock.origin_months == 1
        usual = 12 if by_date else clock.origin_months
        if by_date and options.grain is None:
            # Loss runs allow no shorter periods than those between them.
            choice = "; --grain chooses shorter periods" * (not records.is_valued)
            records.notes.add(f"dates are grouped by year{choice}")
    grain = options.grain_months or records.hints.grain or usual
    check_grain(grain, finest)
    months = max(grain, clock.origin_months)
    anchor = clock.anchor if months == clock.origin_months or not clock.dated else clock.year_start
    line = clock.timeline(start - (start - anchor) % months, grain)
    if grain != clock.per_value:
        line = replace(line, first_label=1, label_step=1)
    return replace(line, origin_months=months, lag_months=grain)
