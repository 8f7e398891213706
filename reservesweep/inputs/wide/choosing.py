"""Choosing the one triangle on a sheet, or saying why there is none."""

from __future__ import annotations

import re

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import Cell, is_number, quote, show
from reservesweep.inputs.long.header_row import first_names, series_in
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources.sheet import HEAD_ROWS, CellRows, Sheet
from reservesweep.inputs.wide.blocks import SheetBlock, find_blocks
from reservesweep.inputs.wide.entries import WideTriangle
from reservesweep.inputs.wide.labels import first_uneven
from reservesweep.notes import first_few

MAX_WIDE_ROWS = 100_000
MAX_WIDE_CELLS = 5_000_000
_LAGS_BY_CHANCE = 3
_HEADER_ROWS = 3


def has_triangle(sheet: Sheet) -> bool:
    blocks = find_blocks(_rectangle(sheet.rows(10 * HEAD_ROWS)))
    return any(len(block.rows) > 1 and len(block.columns) > 1 for block in blocks)


def only_triangle(sheet: Sheet, options: ReadOptions) -> WideTriangle | None:
    if sheet.height > MAX_WIDE_ROWS:
        return None
    rows = sheet.rows()
    if len(rows) * max(map(len, rows), default=0) > MAX_WIDE_CELLS:
        return None
    cells = _rectangle(rows)
    blocks = find_blocks(cells)
    is_percent = False
    if all(block.header is None for block in blocks):
        # Only in a sheet without a triangle of amounts may percentages be the triangle.
        ratios = [list(map(_as_ratio, row)) for row in cells]
        if is_percent := ratios != cells and any(x.header is not None for x in find_blocks(ratios)):
            cells = ratios
            blocks = find_blocks(ratios)
    # A lone row of numbers beside a real triangle is a note or a row of factors.
    blocks = [block for block in blocks if len(block.rows) > 1] or blocks
    if not blocks or _is_a_list(cells, blocks[0]) or set(options.columns) - {"origin", "exposure"}:
        return None
    found = [WideTriangle(sheet, cells, block, is_percent) for block in blocks]
    found = [triangle for triangle in found if not triangle.is_of_ratios] or found
    if len(found) > 1:
        listed = [x.range + "".join(f" ({quote(t)})" for t in x.titles[:1]) for x in found]
        raise InputError(
            f"{sheet.place} has {len(found)} triangles; choose one with --range: "
            f"{first_few(listed, 8)}"
        )
    return found[0]


def _as_ratio(cell: Cell) -> Cell:
    match = re.fullmatch(r"(-?\d+([.,]\d+)?) ?%", show(cell))
    return float(match[1].replace(",", ".")) / 100 if match else cell


def _is_a_list(cells: CellRows, block: SheetBlock) -> bool:
    """Whether a block is rather part of a long table whose headers mean nothing to us."""
    if block.header is not None:
        top = first_names(cells[: block.header + 1])
        if top is None:
            return False
        is_full = [all(row[column] != "" for column in block.columns) for row in cells[top:]]
        # Among the rows of a list, some hold a 1 and a 2 side by side, or three months' ends.
        full_above = is_full[: block.header - top]
        is_chance = (
            len(block.columns) <= _LAGS_BY_CHANCE
            or (len(full_above) > _HEADER_ROWS and all(full_above))
            or first_uneven([cells[block.header][column] for column in block.columns]) is not None
        )
        return is_chance and is_full[0] and is_full[-1]
    above = [row for row in cells[: block.rows[0]] if any(cell != "" for cell in row)]
    names = [cell for row in above[-1:] for cell in row if isinstance(cell, str) and cell]
    if len(names) > 1 and any(headers.suits(("amount", "claim"), name) for name in names):
        return True
    if len(series_in(names)) > 1:
        return True
    widths = [sum(map(is_number, cells[at])) for at in block.rows]
    if 2 * widths[-1] <= widths[0] or len(widths) < 3:
        return False
    firsts = {cells[at][block.label or block.columns.start] for at in block.rows}
    return min(widths) == max(widths) and (len(names) > 1 or len(firsts) < len(widths))


def unrecognised(sheet: Sheet, options: ReadOptions) -> InputError:
    rows = [[cell for cell in row if cell != ""] for row in sheet.rows(HEAD_ROWS)]
    widest = max(rows, key=len, default=[])
    if not widest:
        return InputError(f"{sheet.place} is empty")
    return InputError(
        f"{sheet.place}: found no triangle, and no table with "
        f"{'the headers in --columns' if options.columns else 'headers that are recognised'}. "
        "Name a table's headers with --columns origin=...,development=...,amount=..., or select "
        f"a triangle with --range. The fullest row reads {first_few(list(map(quote, widest)), 12)}"
    )


def _rectangle(rows: CellRows) -> CellRows:
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]
