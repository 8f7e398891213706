"""The rows that --where keeps. A condition is tested on cells that are read, and is never SQL."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reservesweep.errors import InputError, unknown
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import decimal_mark, is_blank, parse_number, quote
from reservesweep.inputs.cells.periods import day_comes_first
from reservesweep.inputs.keys import find_header, plain_spelling
from reservesweep.inputs.notes import Notes
from reservesweep.inputs.options import TIMES, Condition, ReadOptions
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.timing.timeline import parse_flag
from reservesweep.notes import counted
from reservesweep.reserving.arrays import Bools, Floats, Ints

_MOST_OFFERED = 20
_OF_A_CLAIM = re.compile(r"(sum|max)\((.+)\)", re.IGNORECASE)


@dataclass(frozen=True)
class RowFilter:
    """`claim` numbers each row's claim, if the rows have claims."""

    columns: Sequence[SourceColumn]
    claim: Ints | None
    place: str
    usual_mark: str | None
    options: ReadOptions
    notes: Notes

    def kept(self) -> Bools:
        """A row must have one of the values that `=` gives its column, and meet all the rest."""
        names = [column.name for column in self.columns]
        conditions = [Condition.of(text, names) for text in self.options.where]
        kept = np.ones(len(self.columns[0]), bool)
        for name in dict.fromkeys(x.column for x in conditions if x.operator == "="):
            values = [x.value for x in conditions if x.column == name and x.operator == "="]
            kept &= self._has_one_of(name, values)
        for condition in conditions:
            if condition.operator != "=":
                kept &= self._meets(condition)
        if not kept.any():
            raise InputError(f"{self.place}: no row meets every --where")
        return kept

    def _column(self, name: str) -> SourceColumn:
        names = [column.name for column in self.columns]
        return self.columns[find_header(name, names, "--where", self.place)]

    def _has_one_of(self, name: str, values: list[str]) -> Bools:
        column = self._column(name)
        spelled = list(map(plain_spelling, column.levels))
        for value in values:
            if plain_spelling(value) not in spelled:
                known = column.first_levels(_MOST_OFFERED)
                raise InputError(f"{self.place}: {unknown(f'{name} in --where', value, known)}")
        return np.isin(spelled, list(map(plain_spelling, values)))[column.codes]

    def _meets(self, condition: Condition) -> Bools:
        name, operator, value = condition
        of_claim = _OF_A_CLAIM.fullmatch(name)
        if of_claim and all(column.name != name for column in self.columns):
            cells, low, high = self._sizes(self._column(of_claim[2]), value)
            return _compare(self._by_claim(of_claim[1].lower(), cells), operator, low, high)
        column = self._column(name)
        if operator == "!=":
            return self._differs(column, value)
        cells, low, high = self._sizes(column, value)
        meets = _compare(cells, operator, low, high)
        if lacking := int(np.isnan(cells).sum()):
            self.notes.warn(
                f"--where leaves out {counted(lacking, 'row')} with no {quote(name)} to compare"
            )
        is_money = self.claim is not None and headers.is_money(name)
        if is_money and (self._by_claim("max", meets.astype(float)) > meets).any():
            self.notes.warn(
                f"--where keeps only some rows of a claim; for whole claims, compare sum({name}) "
                f"if the rows are payments, or max({name}) if they are totals"
            )
        return meets

    def _differs(self, column: SourceColumn, value: str) -> Bools:
        """From the value as it is spelled, or failing that from its number or its period."""
        same = np.array([plain_spelling(x) == plain_spelling(value) for x in column.levels])
        differs = ~same[column.codes]
        if differs.all() and re.match(r"[-+]?\d", value):
            cells, low, high = self._sizes(column, value)
            differs = _compare(cells, "!=", low, high)
        if differs.all():
            self.notes.warn(f"no {quote(column.name)} is {quote(value)}, which --where leaves out")
        return differs

    def _sizes(self, column: SourceColumn, value: str) -> tuple[Floats, float, float]:
        """The cells as numbers, NaN where they have none, and the least and most `value` means.

        Times count days, as if every month had 32. A cell stands for its first day.
        """
        options = self.options
        mark = options.decimal or decimal_mark(column.mark_evidence(), self.usual_mark, self.place)
        number = None if is_blank(value) else parse_number(value, options.decimal or ".")
        if number is None or headers.suits(TIMES, column.name) or not column.has_numbers:
            period = parse_flag(value, "--where", options)
            dates = column.without_times()
            dayfirst = day_comes_first(dates.levels, self.place, options.dayfirst)
            times = dates.periods(mark, dayfirst, options.year_start)
            if period.span > 0 and (times.span > 0).any():
                first = 32 * period.value + period.day
                last = first if period.day else first + 32 * period.span - 1
                days = 32 * times.value + times.day.clip(1)
                return np.where(times.span > 0, days, np.nan), first, last
            number = None if (times.span > 0).any() else number
        if number is None or not column.has_numbers:
            raise InputError(
                f"{self.place}: --where cannot compare {quote(value)} with {quote(column.name)}; "
                "both must be numbers, or both dates"
            )
        return column.numbers(mark)[0], number, number

    def _by_claim(self, how: str, cells: Floats) -> Floats:
        """For each row, the sum or the largest of its claim's cells. A blank counts as zero."""
        if self.claim is None:
            raise InputError(f"{self.place}: {how}() in --where needs a column of claim ids")
        totals = np.full(self.claim.max() + 1, 0.0 if how == "sum" else -np.inf)
        (np.add if how == "sum" else np.maximum).at(totals, self.claim, np.nan_to_num(cells))
        return totals[self.claim]


def _compare(cells: Floats, operator: str, low: float, high: float) -> Bools:
    if operator == "!=":
        return ~((low <= cells) & (cells <= high))
    if operator.startswith("<"):
        return cells < low if operator == "<" else cells <= high
    return cells > high if operator == ">" else cells >= low
