"""Text with separators, as a sheet."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

from reservesweep.errors import InputError
from reservesweep.inputs.cells.numbers import Cell, clean, is_number
from reservesweep.inputs.cells.periods import parse_period
from reservesweep.inputs.sources.sheet import HEAD_ROWS, CellRows, Sheet

if TYPE_CHECKING:
    from reservesweep.inputs.sources.columns import SourceColumn

SPACES = " "


@dataclass
class Delimited(Sheet):
    """`data` is UTF-8 with plain line ends. It is split only as far as it is needed."""

    data: bytes = b""
    separator: str = ","

    @classmethod
    def of(cls, data: bytes, place: str) -> Delimited:
        top = 0
        if declared := re.match(rb'"?sep=([ -~\t])"?\n', data, re.IGNORECASE):
            separator = declared[1].decode()
            data = data[declared.end() :]
            top = 1
        else:
            separator = _separator(data[:100_000].decode(errors="ignore"))
        if separator == SPACES and (split := re.search(rb"(?<!\S)\d{1,3} 0\d\d\b", data)):
            raise InputError(
                f"{place}: spaces separate the columns, but seem also to group thousands in "
                f'"{split[0].decode()}"; use commas or tabs between the columns'
            )
        usual_mark = "." if separator == "," else None
        return cls(place, usual_mark=usual_mark, top=top, data=data, separator=separator)

    @property
    def height(self) -> int:
        return self.data.count(b"\n") + (not self.data.endswith(b"\n"))

    def rows(self, limit: int | None = None) -> CellRows:
        return [[clean(text) for text in row] for row in islice(self._records(), limit)]

    def columns(self, header: int) -> list[SourceColumn]:
        from reservesweep.inputs.sources.columns import columns_from_csv, columns_from_rows

        names = self.rows(header + 1)[header]
        # Arrow splits only tidy text: no aligned columns, and no space before a quote.
        if self.separator != SPACES and f'{self.separator} "'.encode() not in self.data:
            columns = columns_from_csv(self.data, self.separator, header + 1, names)
            if columns and len(columns[0]) == self.height - header - 1:
                return columns
        return columns_from_rows(names, islice(self._records(), header + 1, None))

    def _records(self) -> Iterator[list[str]]:
        lines = io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="")
        reader = _split(lines, self.separator, strict=True)
        done = 0
        try:
            for record in reader:
                yield record
                done += 1
        except csv.Error:
            raise InputError(
                f"{self.place}, row {self.top + done + 1}: a quotation mark is out of place or "
                "never closed, or a field is too long"
            ) from None


def _split(lines: Iterator[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    if separator == SPACES:
        lines = (line.strip().replace("\t", " ") for line in lines)
    elif separator == "\t":
        return csv.reader(lines, delimiter=separator, strict=strict)
    else:
        # Spaces after a closing quote would pass for a misplaced one.
        padding = re.compile(f'(?<=[^{re.escape(separator)} ]") +(?={re.escape(separator)}|$)')
        lines = (padding.sub("", line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _separator(head: str) -> str:
    """The separator under which the first lines fall apart into numbers and dates."""
    lines = [line[:2000] for line in head.split("\n") if re.search(r"\d", line)][:HEAD_ROWS]

    def score(separator: str) -> tuple[int, float]:
        """The values on the lines that it splits, and the share of all cells that are values."""
        rows = [[clean(x) for x in next(_split(iter([line]), separator), [])] for line in lines]
        values = [sum(map(_is_value, row)) for row in rows]
        found = sum(number for number, row in zip(values, rows, strict=True) if len(row) > 1)
        return found, sum(values) / max(1, sum(cell != "" for row in rows for cell in row))

    by_comma, comma_share = score(",")
    # A comma may also be a decimal mark, and so split one number into two.
    for separator in "\t;|":
        if separator in head and 2 * score(separator)[0] >= max(by_comma, 1):
            return separator
    by_spaces, spaces_share = score(SPACES)
    # Spaces may also group thousands, but a table has more than one column.
    return SPACES if by_spaces and (not by_comma or spaces_share > max(comma_share, 0.5)) else ","


def _is_value(cell: Cell) -> bool:
    if is_number(cell):
        return True
    return not re.search(r"[;|\t]|,\S", str(cell)) and parse_period(cell).span > 0
