"""Where each cell of a run-off table lies in time. All times are counts of months."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells.numbers import clean
from reservesweep.inputs.cells.periods import MONTH_END, Period, day_comes_first, parse_periods
from reservesweep.inputs.options import ReadOptions
from reservesweep.notes import counted
from reservesweep.reserving.arrays import Bools, Ints
from reservesweep.reserving.limits import MAX_PERIODS

PERIOD_NAMES = {12: "year", 6: "half-year", 3: "quarter", 1: "month"}


@dataclass(frozen=True)
class Timeline:
    """The first origin begins at `start`, and an origin's first lag ends `first_age` later.

    Where the file only numbers its periods, `unit` is the length of one, and number 1 begins at
    0. That length is nominal unless `measured`. Lags are labelled from `first_label` by
    `label_step`, and `names` labels origins that are neither dates nor numbers. `year_start`
    is the month in which a financial year begins, from 0.
    """

    start: int
    origin_months: int
    lag_months: int
    first_age: int
    unit: int | None = None
    measured: bool = True
    first_label: int = 1
    label_step: int = 1
    names: tuple[str, ...] = ()
    year_start: int = 0

    @property
    def lags_per_origin(self) -> int:
        return self.origin_months // self.lag_months

    @property
    def periods_per_year(self) -> int:
        return max(12 // self.lag_months, 1)

    @property
    def calendar_start(self) -> int:
        """When calendar period 0 begins: before the first origin, if its first lag is short."""
        return self.start + self.first_age - self.lag_months

    def with_lags_ending(self, end: int) -> Timeline:
        """With a short first lag, if need be, so that a lag ends at `end`. Ages then label them."""
        if not (first_age := (end - self.start) % self.lag_months):
            return self
        return replace(self, first_age=first_age, first_label=first_age, label_step=self.lag_months)

    def starts(self, origins: int) -> Ints:
        return self.start + self.origin_months * np.arange(origins)

    def ends(self, shape: tuple[int, ...]) -> Ints:
        """`(origins, lags)`: when each cell ends."""
        ages = self.first_age + self.lag_months * np.arange(shape[1])
        return self.starts(shape[0])[:, None] + ages

    def from_origin(self, origin: int) -> Timeline:
        start = self.start + int(origin) * self.origin_months
        return replace(self, start=start, names=self.names[origin:])

    def origin_labels(self, origins: int) -> list[str]:
        if self.names:
            return list(self.names[:origins])
        return [self.label(start, self.origin_months) for start in self.starts(origins).tolist()]

    def lag_labels(self, lags: int) -> list[str]:
        return [str(self.first_label + lag * self.label_step) for lag in range(lags)]

    def label(self, start: int, months: int) -> str:
        """The name of the period of `months` that begins at `start`."""
        if self.unit is not None:
            return str(-(-start // months) + 1)
        year, month = divmod(start, 12)
        if months == 12 and month == self.year_start > 0:
            return f"{year}/{(year + 1) % 100:02}"
        if month % months or months not in (3, 6, 12):
            return f"{year}-{month + 1:02}"
        return {12: f"{year}", 6: f"{year}H{month // 6 + 1}", 3: f"{year}Q{month // 3 + 1}"}[months]

    def period(self, number: int) -> str:
        """The name of a calendar period, counted in lags from the start."""
        start = self.calendar_start + number * self.lag_months
        if self.calendar_start == self.start:
            return self.label(start, self.lag_months)
        end = self.as_valuation(start + self.lag_months)
        return f"the {PERIOD_NAMES[self.lag_months]} to {end}"

    def as_valuation(self, end: int) -> str:
        """What to give to --valuation to mean the time `end`."""
        if self.unit is not None:
            return str(-(-end // self.unit))
        months = self.lag_months if end % self.lag_months == 0 else 1
        return self.label(end - months, months)

    def describe(self, shape: tuple[int, int]) -> str:
        labels = self.origin_labels(shape[0])
        origins, lags = (
            f"{PERIOD_NAMES[months]}ly " if self.measured and months in PERIOD_NAMES else ""
            for months in (self.origin_months, self.lag_months)
        )
        span = " to ".join(dict.fromkeys([labels[0], labels[-1]]))
        text = f"{counted(shape[0], origins + 'origin')} ({span}) "
        text += f"by {counted(shape[1], lags + 'lag')}"
        if not lags and self.lag_months < self.origin_months:
            text += f", {self.lags_per_origin} to an origin"
        return text

    def valuation(self, options: ReadOptions) -> int | None:
        """When the period given by --valuation ends."""
        if options.valuation is None:
            return None
        return self._bounds(options.valuation, "--valuation", options)[1]

    def valuation_label(self, options: ReadOptions) -> str | None:
        """The day on which --valuation ends, or the period's number where there are no dates."""
        end = self.valuation(options)
        if end is None:
            return None
        if self.unit is not None:
            return self.as_valuation(end)
        return Period(end - 1, 1, MONTH_END).iso_date

    def chosen(self, starts: Ints, options: ReadOptions) -> Bools:
        """Which of the origins that begin at `starts` are kept by --origins."""
        kept = np.ones(len(starts), bool)
        if options.origins is None:
            return kept
        first, last = (text.strip() for text in options.origins.split(":"))
        if first:
            kept &= starts + self.origin_months > self._bounds(first, "--origins", options)[0]
        if last:
            kept &= starts < self._bounds(last, "--origins", options)[1]
        if not kept.any():
            oldest, newest = (self.label(x, self.origin_months) for x in (min(starts), max(starts)))
            raise InputError(
                f"--origins {options.origins} leaves nothing; the origins are {oldest} to {newest}"
            )
        return kept

    def _bounds(self, text: str, flag: str, options: ReadOptions) -> tuple[int, int]:
        period = parse_flag(text, flag, options)
        if text in self.names:
            period = Period(self.start // self.origin_months + self.names.index(text) + 1)
        if self.unit is None and period.span > 0:
            return period.value, period.value + period.span
        if self.unit is not None and period.span == 0:
            return (period.value - 1) * self.unit, period.value * self.unit
        kind = "a year, a quarter, a month or a date" if self.unit is None else "a period number"
        example = self.as_valuation(self.start + self.origin_months)
        raise InputError(f'{flag} takes {kind} for this data, such as {example}, not "{text}"')


def parse_flag(text: str, flag: str, options: ReadOptions) -> Period:
    text = clean(text)
    dayfirst = day_comes_first([text], flag) if options.dayfirst is None else options.dayfirst
    # In financial years 2011/12 is a year, though alone it would be a month.
    if options.year_start and re.fullmatch(r"\d\d11/12", text):
        text = text.replace("/", f"/{text[:2]}")
    return parse_periods([text], ".", dayfirst, options.year_start)[0]


def check_shape(origins: int, lags: int, place: str) -> None:
    for size, side in ((origins, "origins"), (lags, "lags")):
        if size > MAX_PERIODS:
            raise InputError(
                f"{place} spans {size:,} {side}, and the limit is {MAX_PERIODS}; look for a "
                "mistyped period, or use longer periods"
            )
