"""A source as rows and columns of cells, before anything is known about their meaning."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from reservesweep.errors import InputError
from reservesweep.inputs.cells.numbers import Cell, clean
from reservesweep.reserving.limits import MAX_PAYMENTS

if TYPE_CHECKING:
    from reservesweep.inputs.sources.columns import SourceColumn

CellRows = list[list[Cell]]

HEAD_ROWS = 60
"""How far down the header of a long table may be."""
_FLOATS_ARE_EXACT_TO = 2**53


@dataclass
class Sheet(ABC):
    """`place` starts every message, and `usual_mark` is the decimal mark that the format implies.

    `top` and `left` count the rows and columns that come before the sheet's first cell.
    """

    place: str
    name: str = ""
    usual_mark: str | None = None
    top: int = 0
    left: int = 0

    @property
    @abstractmethod
    def height(self) -> int:
        """The number of rows, or a little more."""

    @abstractmethod
    def rows(self, limit: int | None = None) -> CellRows:
        """The first rows, which may differ in length."""

    def columns(self, header: int) -> list[SourceColumn]:
        """All that stands below row `header`, named by that row."""
        from reservesweep.inputs.sources.columns import columns_from_rows

        rows = self.rows()
        return columns_from_rows(rows[header], rows[header + 1 :])

    def address(self, row: int, column: int) -> str:
        letters = ""
        rest = self.left + column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.top + row + 1}"

    def crop(self, cells: str) -> CellGrid:
        """The part that a spreadsheet range such as B6:M17 names."""
        corner = r"\$?([A-Z]{1,3})\$?([1-9][0-9]{0,8})"
        match = re.fullmatch(f"{corner}:{corner}", cells.strip().upper())
        if not match:
            raise InputError(f'--range takes two corners, such as B6:M17, not "{cells}"')
        top, bottom = sorted(int(match[group]) - 1 - self.top for group in (2, 4))
        left, right = sorted(column_number(match[group]) - self.left for group in (1, 3))
        top = max(top, 0)
        left = max(left, 0)
        rows = [row[left : max(right + 1, 0)] for row in self.rows(max(bottom + 1, 0))[top:]]
        place = f"{self.place}, range {match[0]}"
        return CellGrid(place, self.name, self.usual_mark, self.top + top, self.left + left, rows)


@dataclass
class CellGrid(Sheet):
    """A sheet that is held in memory."""

    cells: CellRows = field(default_factory=list)

    @property
    def height(self) -> int:
        return len(self.cells)

    def rows(self, limit: int | None = None) -> CellRows:
        return self.cells[:limit]


def to_cells(values: Iterable[object]) -> list[Cell]:
    return [to_cell(value) for value in values]


def to_cell(value: object) -> Cell:
    """A workbook's or a program's value as a cell. Dates become ISO text.

    A whole number that a float might round stays as its digits, since it may be an id.
    """
    if isinstance(value, str):
        return clean(value)
    if value is None:
        return ""
    if isinstance(value, float):
        return float(value) if value == value else ""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        if value != value:
            return ""
        return f"{Decimal(str(value)):f}" if _is_long_whole_number(value) else float(value)
    return value.isoformat()[:10] if isinstance(value, date) else clean(str(value))


def _is_long_whole_number(value: Any) -> bool:
    is_exact = isinstance(value, Integral) or (isinstance(value, Decimal) and value.is_finite())
    return is_exact and abs(int(value)) > _FLOATS_ARE_EXACT_TO and value == int(value)


def check_height(rows: int, place: str) -> None:
    if rows > MAX_PAYMENTS:
        raise InputError(
            f"{place} has more than {MAX_PAYMENTS:,} rows, which is the limit; "
            "split it, or sum it into a triangle"
        )


def column_number(letters: str) -> int:
    return sum((ord(x) - ord("A") + 1) * 26**power for power, x in enumerate(letters[::-1])) - 1
