"""Blocks as the cells of an Excel sheet. Numbers stay numbers, and look as they are written."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any

from reservesweep.analysis.display.blocks import Column, Heading, Table, Text
from reservesweep.analysis.numbers import MISSING
from reservesweep.notes import warn

_MAX_CHARACTERS = 32_767
_MAX_WHOLE_NUMBER = 10**15 - 1
_NUMBER = re.compile(r"(\[?)-?[\d,]+(\.\d+)?(%?)([\]*]?)")
_LINE = 120
_NARROWEST = 9
_WIDEST = 45
_ROWS_AN_INCH = 4.8
_PNG_HEIGHT = slice(20, 24)


@contextmanager
def new_workbook(path: Path, **options: bool | str) -> Iterator[Any]:
    """With XlsxWriter's `options`. It is written only if all goes well."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    book = Workbook(path, options)
    yield book
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None


class SheetWriter:
    """Writes one block below another, on a new sheet of an XlsxWriter workbook."""

    def __init__(self, book: Any, title: str) -> None:
        self._book = book
        self._sheet = book.add_worksheet(_free_name(title, book.sheetnames))
        self._sheet.hide_gridlines(2)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)
        self._styles: dict[str, Any] = {}
        self._widths: dict[int, int] = {}
        self._row = 0

    def add(self, block: Heading | Text | Table) -> None:
        match block:
            case Heading():
                self._lines(block.text, bold=True, font_size=13)
            case Text():
                self._lines(block.text)
            case Table():
                self._table(block)
        self._row += 1

    def add_picture(self, png: bytes, dots_an_inch: int, caption: str) -> None:
        inches_high = int.from_bytes(png[_PNG_HEIGHT]) / dots_an_inch
        self._lines(caption, bold=True)
        options = {"image_data": BytesIO(png), "description": caption, "object_position": 2}
        self._sheet.insert_image(self._row, 0, "figure.png", options)
        self._row += math.ceil(inches_high * _ROWS_AN_INCH) + 1

    def _lines(self, text: str, **style: Any) -> None:
        """A row for each line, since a wrapped cell would be as narrow as the tables' first."""
        for line in textwrap.wrap(text, _LINE, break_on_hyphens=False):
            write_cell(self._sheet, self._row, 0, line, self._style(**style))
            self._row += 1

    def _table(self, table: Table) -> None:
        self._lines(table.caption, bold=True)
        for place, column in enumerate(table.columns):
            side = "right" if column.holds == "numbers" else "left"
            heading = self._style(bold=True, bottom=1, align=side)
            write_cell(self._sheet, self._row, place, column.title, heading)
            self._widen(place, column, column.title)
            for below, row in enumerate(table.rows, self._row + 1):
                text = column.cell(row)
                self._widen(place, column, text)
                value = column.value and column.value(row)
                if value is not None and (code := _format_code(text)):
                    write_cell(self._sheet, below, place, value, self._style(num_format=code))
                elif text not in ("", MISSING):
                    write_cell(self._sheet, below, place, text, self._style(align=side))
        self._row += 1 + len(table.rows)

    def _widen(self, place: int, column: Column, text: str) -> None:
        width = min(len(text) + 2, _WIDEST)
        if column.holds != "prose" and width > self._widths.get(place, _NARROWEST):
            self._widths[place] = width
            self._sheet.set_column(place, place, width)

    def _style(self, **properties: Any) -> Any:
        key = repr(properties)
        if key not in self._styles:
            self._styles[key] = self._book.add_format(properties)
        return self._styles[key]


def write_cell(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    """Each type by its own method, since `write` would make formulas and links out of text."""
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    elif isinstance(value, datetime):
        sheet.write_datetime(row, column, value, style)
    elif _is_number_to_excel(value):
        sheet.write_number(row, column, value, style)
    else:
        _write_text(sheet, row, column, str(value), style)


def _is_number_to_excel(value: Any) -> bool:
    """Excel has no infinity, and would round a long seed to 15 digits."""
    if isinstance(value, int):
        return abs(value) <= _MAX_WHOLE_NUMBER
    return isinstance(value, float) and math.isfinite(value)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if len(text) > _MAX_CHARACTERS:
        warn(f"{sheet.name}, row {row + 1:,}: a text is cut to Excel's {_MAX_CHARACTERS:,} letters")
        text = text[:_MAX_CHARACTERS]
    if text.startswith("<r>"):
        # XlsxWriter would copy this as markup, but escapes it when it comes in pieces.
        sheet.write_rich_string(row, column, "<", "r", text[2:])
    else:
        sheet.write_string(row, column, text, style)


def _format_code(text: str) -> str | None:
    """The one under which Excel shows a number as this text does."""
    if not (match := _NUMBER.fullmatch(text)):
        return None
    before, decimals, percent, after = match.groups("")
    digits = "#,##0" + re.sub(r"\d", "0", decimals) + percent
    return "".join([before and f'"{before}"', digits, after and f'"{after}"'])


def _free_name(title: str, taken: Iterable[str]) -> str:
    """Excel allows 31 characters but not all, ignores their case, and keeps "History" to itself."""
    used = {name.lower() for name in taken} | {"history"}
    base = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", title).strip()[:26].strip() or "Sheet"
    names = (base if number == 1 else f"{base} {number}" for number in range(1, len(used) + 2))
    return next(name for name in names if name.lower() not in used)
