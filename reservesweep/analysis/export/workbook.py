"""Views as the sheets of an Excel workbook, written row by row."""

import math
import tempfile
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from reservesweep.analysis import plain
from reservesweep.errors import InputError
from reservesweep.notes import warn
from reservesweep.store.reader import Reader

MAX_ROWS = 1_048_575  # and a header
_MAX_CHARACTERS = 32_767
_MAX_WHOLE_NUMBER = 10**15 - 1
_ORDER = {
    "estimates": "ORDER BY study, dataset, simulator, theta, scenario, seed, replicate, model"
}


def write_workbook(reader: Reader, views: Sequence[str], path: Path) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    # Counting the estimates is quick, and the likeliest to end the matter.
    for view in sorted(views, key=lambda view: view != "estimates"):
        _refuse_too_many_rows(reader, view)
    with tempfile.TemporaryDirectory() as folder:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        book = Workbook(path, options | {"default_date_format": "yyyy-mm-dd hh:mm:ss"})
        bold = book.add_format({"bold": True, "bottom": 1})
        for view in views:
            batches = reader.batches(f"FROM {view} {_ORDER.get(view, '')}")
            _write_sheet(book.add_worksheet(view), batches, bold)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


def _refuse_too_many_rows(reader: Reader, view: str) -> None:
    rows = reader.rows(f"SELECT count(*) AS n FROM {view}")[0]["n"]
    if rows > MAX_ROWS:
        advice = "--view summary,crossovers" if view == "estimates" else "--study"
        raise InputError(
            f"{view} has {rows:,} rows, and an Excel sheet holds {MAX_ROWS:,}; "
            f"choose less with {advice}, or export to .parquet or .csv"
        )


def _write_sheet(sheet: Any, batches: pa.RecordBatchReader, header_format: Any) -> None:
    names = batches.schema.names
    row = 0
    for column, field in enumerate(batches.schema):
        width = 19 if pa.types.is_timestamp(field.type) else max(12, len(field.name) + 4)
        sheet.set_column(column, column, width)
        sheet.write_string(0, column, field.name, header_format)
    for batch in batches:
        for values in plain.tuples(batch):
            row += 1
            for column, value in enumerate(values):
                if value is not None:
                    _write_cell(sheet, row, column, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, row, len(names) - 1)


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    """Each type by its own method, since `write` would make formulas and links out of text."""
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, datetime):
        sheet.write_datetime(row, column, value)
    elif _is_number_to_excel(value):
        sheet.write_number(row, column, value)
    else:
        _write_text(sheet, row, column, str(value))


def _is_number_to_excel(value: Any) -> bool:
    """Excel has no infinity, and would round a long seed to 15 digits."""
    if isinstance(value, int):
        return abs(value) <= _MAX_WHOLE_NUMBER
    return isinstance(value, float) and math.isfinite(value)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if len(text) > _MAX_CHARACTERS:
        warn(f"{sheet.name}, row {row + 1:,}: a text is cut to Excel's {_MAX_CHARACTERS:,} letters")
        text = text[:_MAX_CHARACTERS]
    if text.startswith("<r>"):
        # XlsxWriter would copy this as markup, but escapes it when it comes in pieces.
        sheet.write_rich_string(row, column, "<", "r", text[2:])
    else:
        sheet.write_string(row, column, text)
