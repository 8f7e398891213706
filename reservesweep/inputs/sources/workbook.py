"""Excel and OpenDocument workbooks, as sheets."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from reservesweep.errors import InputError, unknown
from reservesweep.inputs.notes import Notes
from reservesweep.inputs.sources.sheet import CellGrid, Sheet, column_number, to_cells

MAX_UNPACKED_BYTES = 2**30
MAX_SHEET_CELLS = 50_000_000

_CHUNK = 2**22
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,7})"[^>/]*>')
_UNCOMPUTED = re.compile(
    rb'<c r="(\w{2,10})"(?: s="\d+")?(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


def workbook_sheets(data: bytes, place: str, wanted: str | None, notes: Notes) -> list[Sheet]:
    """The sheet named `wanted`, or else all the visible ones."""
    with _reporting_damage(place):
        if data.startswith(b"PK"):
            _inspect(zipfile.ZipFile(io.BytesIO(data)), place, notes)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        worksheets = [x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            names = [x.name for x in worksheets if x.visible == SheetVisibleEnum.Visible]
        else:
            names = [_find(wanted, [x.name for x in worksheets], place)]
        sheets: list[Sheet] = []
        for name in names:
            sheet = book.get_sheet_by_name(name)
            top, left = sheet.start or (0, 0)
            cells = [to_cells(row) for row in sheet.to_python()]
            sheets.append(CellGrid(f'{place}, sheet "{name}"', name, None, top, left, cells))
        return sheets


def _find(wanted: str, names: list[str], place: str) -> str:
    for name in sorted(names, key=lambda name: name != wanted):
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise InputError(f"{place}: {unknown('sheet', wanted, names)}")


def _inspect(archive: zipfile.ZipFile, place: str, notes: Notes) -> None:
    """Look for what calamine would not tell: too many cells, and formulas never computed."""
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{place} unpacks to more than 1 GiB, which is the limit; save the data as CSV"
        )
    # Reading each part also proves its declared size. A sheet is later held as a full rectangle,
    # so one stray cell in a far corner could ask for more memory than any machine has.
    for part in archive.infolist():
        rows = columns = 0
        with archive.open(part) as stream:
            while chunk := stream.read(_CHUNK):
                if b"</f>" in chunk and (formula := _UNCOMPUTED.search(chunk)):
                    notes.warn(
                        f"formulas with no stored value, as in {formula[1].decode()}, are read as "
                        "blanks; open the workbook in a spreadsheet program and save it again",
                        "formulas",
                    )
                if cells := _FILLED_CELL.findall(chunk):
                    letters = {letters for letters, _ in cells}
                    columns = max(columns, *(column_number(x.decode()) + 1 for x in letters))
                    rows = max(rows, int(cells[-1][1]))
        if rows * columns > MAX_SHEET_CELLS:
            raise InputError(
                f"{place} has a sheet that spans {rows:,} rows and {columns:,} columns; the limit "
                f"is {MAX_SHEET_CELLS:,} cells. Clear any stray cells, or save the data as CSV"
            )


@contextmanager
def _reporting_damage(place: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except PasswordError:
        raise InputError(f"{place} is protected by a password; save a copy without one") from None
    except BaseException as error:  # A panic in calamine's Rust code is not an Exception.
        raise InputError(
            f"{place} is damaged or is not a workbook ({error}); save it again as xlsx or CSV"
        ) from None
