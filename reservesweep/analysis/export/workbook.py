"""Views as the sheets of an Excel workbook, written row by row."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from reservesweep.analysis import plain
from reservesweep.analysis.display.sheet import new_workbook, write_cell
from reservesweep.errors import InputError
from reservesweep.store.reader import Reader

MAX_ROWS = 1_048_575  # and a header
_DATES = "yyyy-mm-dd hh:mm:ss"
_ORDER = {
    "estimates": "ORDER BY study, dataset, simulator, theta, scenario, seed, replicate, model"
}


def write_workbook(reader: Reader, views: Sequence[str], path: Path) -> None:
    # Counting the estimates is quick, and the likeliest to end the matter.
    for view in sorted(views, key=lambda view: view != "estimates"):
        _refuse_too_many_rows(reader, view)
    with (
        tempfile.TemporaryDirectory() as folder,
        new_workbook(
            path, constant_memory=True, tmpdir=folder, use_zip64=True, default_date_format=_DATES
        ) as book,
    ):
        bold = book.add_format({"bold": True, "bottom": 1})
        for view in views:
            batches = reader.batches(f"FROM {view} {_ORDER.get(view, '')}")
            _write_sheet(book.add_worksheet(view), batches, bold)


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
                    write_cell(sheet, row, column, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, row, len(names) - 1)
