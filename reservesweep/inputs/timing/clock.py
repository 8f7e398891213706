"""How a file counts time: the length of its periods, and what its development values mean."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.periods import MONTH_END, Periods
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.timing.timeline import Timeline
from reservesweep.reserving.arrays import Bools, Ints


@dataclass(frozen=True)
class Hints:
    """What the headers, the form and the flags say about time. Lengths are in months."""

    origin_months: int | None = None
    lag_months: int | None = None
    is_lag: bool | None = None
    grain: int | None = None
    year_start: int = 0
    payments: bool = False

    @classmethod
    def of(cls, origin: str, development: str, options: ReadOptions) -> Hints:
        months = headers.unit_months(origin), headers.unit_months(development)
        is_lag = headers.names_lag(development)
        return cls(*months, is_lag, options.grain_months, options.year_start)


@dataclass(frozen=True)
class FileClock:
    """Origins last `origin_months` and begin at `anchor`, give or take whole periods.

    Development is on the origins' own scale if `per_value` is None. Otherwise it counts from
    the origin, and a value stands for an age of `value * per_value + shift` months.
    """

    dated: bool
    origin_months: int
    lag_months: int
    anchor: int = 0
    per_value: int | None = None
    shift: int = 0
    measured: bool = True
    year_start: int = 0

    def starts(self, origin: Periods) -> Ints:
        if not self.dated:
            return (origin.value - 1) * self.origin_months
        return origin.value - (origin.value - self.anchor) % self.origin_months

    def ages(self, origin: Periods, when: Periods) -> Ints:
        """The months from the start of each origin to the end of the period `when`."""
        if (when.span > 0).any():
            return when.value + when.span - self.starts(origin)
        if self.per_value is None:
            return (when.value - origin.value + 1) * self.origin_months
        return when.value * self.per_value + self.shift

    def timeline(self, start: int, first_age: int) -> Timeline:
        unit = None if self.dated else self.origin_months
        line = Timeline(start, self.origin_months, self.lag_months, first_age, unit, self.measured)
        line = replace(line, year_start=self.year_start)
        if self.per_value is None:
            return line
        first = (first_age - self.shift) // self.per_value
        step = self.lag_months // self.per_value
        return replace(line, first_label=first, label_step=step)


def read_clock(origin: Periods, when: Periods, hints: Hints, place: str, shown: Bools) -> FileClock:
    """The clock that explains some cells or payments, of which those `shown` hold amounts."""
    dated = bool(origin.span[0] > 0)
    if dated:
        months, anchor = _origin_periods(origin, when, hints)
        clock = FileClock(True, months, months, anchor, year_start=hints.year_start)
    else:
        known = hints.origin_months or hints.grain
        months = known or 12
        # Periods that are numbered from 0 also group from 0.
        anchor = -months if origin.value.min() == 0 else 0
        clock = FileClock(False, months, months, anchor, measured=known is not None)
    if when.span[0] > 0:
        if not dated:
            raise InputError(
                f"{place}: development is given as dates but the origins are plain numbers; "
                "give both as dates, or development as lags"
            )
        step = int(when.span[0]) if when.span[0] > 1 else _step(clock.ages(origin, when))
        return replace(clock, lag_months=math.gcd(step, months) if when.span[0] == 1 else step)
    if not dated and on_origin_scale(origin.value[shown], when.value[shown], hints.is_lag):
        return clock
    return _counting_from_origin(clock, origin[shown], when.value, shown, hints)


def on_origin_scale(origin: Ints, when: Ints, is_lag: bool | None) -> bool:
    """Whether the numbers `when` are calendar periods, like the origins, rather than lags."""
    if is_lag is not None:
        return not is_lag and bool((when >= origin).mean() > 0.75)
    oldest = when[origin == origin.min()]
    newest = when[origin == origin.max()]
    starts_later = newest.min() > oldest.min()
    return bool((when >= origin).all() and starts_later and not _are_months(np.unique(when)))


def _origin_periods(origin: Periods, when: Periods, hints: Hints) -> tuple[int, int]:
    """The length of dated origins, and a month in which one begins."""
    if origin.span[0] > 1:
        return int(origin.span[0]), int(origin.value[0] % origin.span[0])
    months = np.unique(origin.value)
    by_lags = when.span[0] == 0
    if origin.scattered:
        return (hints.lag_months or hints.grain or 12) if by_lags else 1, hints.year_start
    length = _step(months)
    first = int(months[0])
    day = origin.day[0]
    if len(months) == 1 and hints.grain:
        length = hints.grain
    by_end = day == MONTH_END or (day == 0 and (first + 1) % length == 0)
    anchor = (first + by_end) % length
    # Beside payment dates, a date is that of the accident unless it plainly names a period.
    is_headed = anchor and hints.origin_months == length > 1
    is_plain = not anchor and len(months) > 2 and not 1 < day < MONTH_END
    if hints.payments and not (by_lags or is_headed or is_plain):
        return 1, 0
    is_anchored = by_end or day <= 1 or (is_headed and hints.payments)
    return length, int(anchor) if is_anchored else hints.year_start


def _counting_from_origin(
    clock: FileClock, origin: Periods, lags: Ints, shown: Bools, hints: Hints
) -> FileClock:
    values = np.unique(lags)
    lags = lags[shown]
    origins = clock.starts(origin) // clock.origin_months
    stated = clock.dated or hints.origin_months is not None
    if _are_months(values):
        step = _step(values)
        per_value = 1
        if not stated:
            ratio = _lags_per_origin(origins, lags // step, 12 // step)
            clock = replace(clock, origin_months=step * ratio, anchor=0, measured=True)
    elif hints.lag_months and stated:
        step = per_value = hints.lag_months
    else:
        ratio = _lags_per_origin(origins, lags, clock.origin_months if stated else 12)
        if not stated and hints.lag_months and hints.lag_months * ratio <= 12:
            clock = replace(clock, origin_months=hints.lag_months * ratio, measured=True)
        elif not stated and ratio > 1:
            clock = replace(clock, origin_months=12)
        step = per_value = clock.origin_months // ratio
    return replace(clock, lag_months=step, per_value=per_value, shift=step * (0 in values))


def _step(months: Ints) -> int:
    """The longest part of a year that separates all of `months`."""
    step = math.gcd(12, int(np.gcd.reduce(months - months[0])))
    return step if step % 3 == 0 else 1


def _are_months(values: Ints) -> bool:
    """Whether distinct development values are ages such as 12, 24, 36 or 3, 15, 27."""
    step = _step(values)
    if len(values) == 1:
        return int(values[0]) in (6, 12)
    return step > 1 and (values[0] > 1 or step == 12 or len(values) > 2)


def _lags_per_origin(origins: Ints, lags: Ints, most: int) -> int:
    """The slope of the latest diagonal: the one that leaves the fewest gaps behind it."""
    origins = origins - origins.min()
    lags = lags - lags.min()
    width = int(lags.max()) + 1
    rows, columns = np.divmod(np.unique(origins * width + lags), width)

    def gaps(ratio: int) -> int:
        latest = (rows * ratio + columns).max()
        return int(np.minimum(latest - np.unique(rows) * ratio + 1, width).sum()) - len(rows)

    best = min((ratio for ratio in (1, 2, 3, 4, 6, 12) if most % ratio == 0), key=gaps)
    return best if 2 * gaps(best) < gaps(1) else 1
