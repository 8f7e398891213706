"""Cells to dates, calendar periods and period numbers."""

from __future__ import annotations

import calendar
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from reservesweep.inputs.cells.headers import fold, month_numbers
from reservesweep.inputs.cells.numbers import Cell, is_blank, parse_number, quote, show
from reservesweep.inputs.decisions import QuestionError
from reservesweep.reserving.arrays import Bools, Column, Ints

MONTH_END = 31
TIME_OF_DAY = r"[ T,:]+\d{1,2}:\d\d.*$"
FIRST_YEAR = 1800
LAST_YEAR = 2200
FIRST_SERIAL = 25_000
"""Spreadsheets number their days, and this one fell in 1968."""


class Period(NamedTuple):
    """`span` months from month `value`, counted from year 0; or, with no span, a plain number.

    `day` is 0 for a whole period. A date has its day, with `MONTH_END` for any month's last.
    """

    value: int
    span: int = 0
    day: int = 0

    @property
    def iso_date(self) -> str:
        year, month = divmod(self.value, 12)
        return f"{year}-{month + 1:02}-{min(self.day, calendar.monthrange(year, month + 1)[1]):02}"


BLANK = Period(0, -1)
UNREADABLE = Period(0, -2)


@dataclass(frozen=True)
class Periods:
    """The fields of many `Period`s, as arrays."""

    value: Ints
    span: Column
    day: Column

    @classmethod
    def of(cls, periods: Sequence[Period]) -> Periods:
        value, span, day = np.array(periods, dtype=np.int64).reshape(-1, 3).T
        return cls(value, span.astype(np.int8), day.astype(np.int8))

    @classmethod
    def numbered(cls, numbers: Ints) -> Periods:
        zeros = np.zeros(len(numbers), np.int8)
        return cls(numbers, zeros, zeros.copy())

    def __getitem__(self, which: Column) -> Periods:
        return Periods(self.value[which], self.span[which], self.day[which])

    def __setitem__(self, which: Column, period: Period) -> None:
        self.value[which], self.span[which], self.day[which] = period

    def counted_in(self, months: int | None) -> Periods:
        """Under a header that says half-years or quarters, 2020-02 is the second of 2020."""
        if months not in (3, 6):
            return self
        year, part = np.divmod(self.value, 12)
        part //= self.span.clip(1)
        parts = part[self.present]
        is_finer = ((self.span > 0) & (self.span < months) & (self.day == 0))[self.present]
        # Periods that are named by their first month lie whole periods apart.
        are_apart = not (np.diff(np.unique(self.value[self.present])) != months).any()
        if not is_finer.all() or (are_apart and 1 not in parts) or parts.max() >= 12 // months:
            return self
        span = np.where(self.present, months, self.span).astype(np.int8)
        return Periods(12 * year + part * months, span, self.day)

    @property
    def present(self) -> Bools:
        return self.span >= 0

    @property
    def unreadable(self) -> Bools:
        return self.span == UNREADABLE.span

    @property
    def odd(self) -> Bools:
        """Those of another kind than most, such as a year among dates."""
        usual = np.bincount(self.span[self.present], minlength=1).argmax()
        return self.present & (self.span != usual)

    @property
    def scattered(self) -> bool:
        """Whether these are dates of events, rather than the same day of several months."""
        days = self.day[self.present]
        return bool((days != days[:1]).any())


_PART_MONTHS = {"q": 3, "t": 3, "qtr": 3, "quarter": 3, "h": 6, "s": 6, "hy": 6, "m": 1}
_FILLER = re.compile(r"st|nd|rd|th|er|of|de|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?")
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/. ])(\d{1,2})\2(\d\d|\d{4})", re.ASCII)
_WORDED_NUMBER = re.compile(
    r"(?:(?:ay|uw?y|[pfcd]y|acc[a-z_]*|origine?|uw|dev[a-z_]*|lag|age|year|yr|annee|periode?|months?|mois"
    r"|quarter|qtr|n ?\+|[dmqvxy])[ ._-]*?)*[ ._]*(\d{1,4})"
    r" ?(?:m|mos?|mths?|months?|mois|y|yrs?|years?|ans?|\*+)?",
    re.ASCII,
)


def parse_period(cell: Cell, mark: str = ".", dayfirst: bool = True) -> Period:
    """The period that a cell names, or `BLANK` or `UNREADABLE`."""
    if is_blank(cell):
        return BLANK
    if (number := parse_number(cell, mark)) is not None:
        return _from_number(number)
    text = fold(re.sub(TIME_OF_DAY, "", show(cell)))
    if len(text) > 40:
        return UNREADABLE
    if match := _NUMERIC_DATE.fullmatch(text):
        day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
        return _date(_year(match[4]), int(month), int(day))
    words = [word for word in re.findall("[0-9]+|[a-z]+", text) if not _FILLER.fullmatch(word)]
    period = _from_words(words)
    if period == UNREADABLE and (match := _WORDED_NUMBER.fullmatch(text)):
        return _from_number(int(match[1]))
    if period == UNREADABLE and (year := _straddled_year(text)):
        return _from_number(year)
    # Lags may run N, N+1, N+2, and the origins of a supervisor's template N-2, N-1, N.
    match = re.fullmatch(r"n(?: ?[-–] ?(\d\d?))?", text)
    return Period(-int(match[1] or 0)) if match else period


def parse_periods(
    cells: Sequence[Cell], mark: str = ".", dayfirst: bool = True, year_start: int = 0
) -> list[Period]:
    """As `parse_period`, but 2011/12 beside 2010/11 is a year, and so are 98, 99 and 00.

    Months that go from 202004 to 202101, and never beyond 04, are quarters.
    Where years begin in the month `year_start`, 2020/21 and 2021 both name the one ending in 2021.
    """
    if straddled := straddle_years(cells):
        cells = [_straddled_year(cell) or cell for cell in cells]
    periods = [parse_period(cell, mark, dayfirst) for cell in cells]
    numbers = {period.value for period in periods if period.span == 0}
    if {98, 99, 0} <= numbers <= {*range(69, 100), *range(40)}:
        periods = [x if x.span else _from_number(_year(f"{x.value:02}")) for x in periods]
    months = {x.value for x in periods if x.span == 1 and not x.day}
    if {x % 12 for x in months} == {0, 1, 2, 3} and any(x - 9 in months for x in months):
        periods = [_part(x.value // 12, x.value % 12 + 1, 3) if x.span == 1 else x for x in periods]
    shift = year_start if straddled else -(-year_start % 12)
    return [Period(x.value + shift, 12) if shift and x.span == 12 else x for x in periods]


def straddle_years(cells: Sequence[Cell]) -> bool:
    """Whether cells name years as 2020/21 does. Alone, 2011-12 is a month."""
    named = {cell for cell in cells if re.match(r"(?i)(fy ?)?\d", show(cell))}
    if not named or not all(map(_straddled_year, named)):
        return False
    return len(named) > 1 or parse_period(named.pop()).span == 12


def day_comes_first(cells: Iterable[Cell], place: str, told: bool | None = None) -> bool:
    """Whether 01/02/2020 is in February: as `told`, or to judge by all the dates in `cells`."""
    if told is not None:
        return told
    matches = (_NUMERIC_DATE.fullmatch(re.sub(TIME_OF_DAY, "", show(cell))) for cell in cells)
    dates = [match for match in matches if match and int(match[1]) != int(match[3])]
    firsts, seconds = ([int(match[group]) for match in dates] for group in (1, 3))
    for_day, for_month = (sum(number > 12 for number in part) for part in (firsts, seconds))
    if for_day or for_month or all(match[2] == "." for match in dates):
        return for_day >= for_month
    # Periods named by their first day would otherwise all fall in January.
    for days, months in ((firsts, seconds), (seconds, firsts)):
        if set(days) == {1} and len(set(months)) >= 3:
            return days is firsts
    cause = f"{place}: the date {quote(dates[0][0])} can be read two ways"
    raise QuestionError(cause, [({"dayfirst": True}, ""), ({"dayfirst": False}, "")])


def _straddled_year(cell: Cell) -> float:
    match = re.fullmatch(r"(?i)(?:fy ?)?(\d{4})[-/](\d\d|\d{4})", show(cell))
    return float(match[1]) if match and (int(match[1]) + 1 - int(match[2])) % 100 == 0 else 0.0


def _from_number(number: float) -> Period:
    whole = math.floor(number)
    if FIRST_YEAR <= number <= LAST_YEAR:
        return Period(12 * whole, 12) if number == whole else Period(int(12 * number), 1, 1)
    if abs(number) < FIRST_YEAR:
        # Period n of a continuous time runs from just after n - 1 to n.
        return Period(math.ceil(number))
    if FIRST_YEAR <= whole // 10 <= LAST_YEAR:
        return _part(whole // 10, whole % 10, 3)
    if FIRST_SERIAL <= whole <= 80_000:
        day = date(1899, 12, 30) + timedelta(whole)  # a spreadsheet's serial date
        return _date(day.year, day.month, day.day)
    if FIRST_YEAR <= whole // 100 <= LAST_YEAR:
        return _part(whole // 100, whole % 100, 1)
    return _date(whole // 10_000, whole // 100 % 100, whole % 100)


def _from_words(words: list[str]) -> Period:
    """Read by the pattern of years (Y), small numbers (n), months (M) and part letters (P)."""
    numbers = [word for word in words if word.isdigit()]
    month = next(filter(None, map(month_numbers().get, words)), 0)
    span = next((_PART_MONTHS[word] for word in words if word in _PART_MONTHS), 1)
    match "".join(map(_kind, words)):
        case "Ynn":
            return _date(*map(int, numbers))
        case "YMn":
            return _date(int(numbers[0]), month, int(numbers[1]))
        case "nMY" | "MnY" | "nMn" | "Mnn":
            return _date(_year(numbers[1]), month, int(numbers[0]))
        case "YM" | "MY" | "Mn" | "nM":
            return _part(_year(numbers[0]), month, 1)
        case "Yn" | "YPn" | "YnP":
            return _part(int(numbers[0]), int(numbers[1]), span)
        case "nPn" if len(numbers[0]) == 2:
            return _part(_year(numbers[0]), int(numbers[1]), span)
        case "nY" | "PnY" | "nPY" | "Pnn" | "nPn":
            return _part(_year(numbers[1]), int(numbers[0]), span)
    return UNREADABLE


def _kind(word: str) -> str:
    if word.isdigit():
        return {1: "n", 2: "n", 4: "Y"}.get(len(word), "?")
    return "M" if word in month_numbers() else "P" if word in _PART_MONTHS else "?"


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) != 2 else year + (2000 if year < 69 else 1900)


def _part(year: int, number: int, span: int) -> Period:
    if not (FIRST_YEAR <= year <= LAST_YEAR and 1 <= number <= 12 // span):
        return UNREADABLE
    return Period(12 * year + (number - 1) * span, span)


def _date(year: int, month: int, day: int) -> Period:
    # Databases close their open claims in the year 9999.
    if not (FIRST_YEAR <= year <= 9999 and 1 <= month <= 12):
        return UNREADABLE
    last = calendar.monthrange(year, month)[1]
    if not 1 <= day <= last:
        return UNREADABLE
    return Period(12 * year + month - 1, 1, MONTH_END if day == last else day)
