"""The sources of --with: a triangle of one measure, or a list of exposures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import Cell, is_number, show
from reservesweep.inputs.in_memory import from_triangle
from reservesweep.inputs.loading import content_of, further_source, open_source
from reservesweep.inputs.notes import Key, Notes
from reservesweep.inputs.options import Condition, ReadOptions
from reservesweep.inputs.sources.sheet import HEAD_ROWS, CellGrid, CellRows, Sheet, to_cells
from reservesweep.inputs.triangles.build import Triangles, tabulate
from reservesweep.inputs.triangles.runoff import MeasureTriangle, RunOff
from reservesweep.inputs.wide.entries import WideTriangle
from reservesweep.inputs.wide.labels import is_period
from reservesweep.reserving.data import Triangle

if TYPE_CHECKING:
    from reservesweep.inputs.long.table import LongTable

_MOST_ROWS = 1_000_000


def read_measure(
    role: str, source: Any, options: ReadOptions, notes: Notes
) -> dict[Key, MeasureTriangle]:
    """A measure for each key. What the reader says about the file's layout is not passed on."""
    source, own = further_source(source, options)
    aside = Notes()
    own = replace(own, origins=options.origins, bad_rows=options.bad_rows)
    triangles, tables = _tabulated(role, source, own, options, aside)
    name = triangles.place
    said = headers.names_balance(triangles.headers.get("amount", ""))
    is_balance = triangles.cumulative if said is None else said
    measures = {
        key: MeasureTriangle(np.where(x.dash, 0, x.values), x.listed, x.timeline, name, is_balance)
        for key, x in tables.items()
    }
    aside.decisions.clear()  # The user has said what this file holds.
    for text in [*aside.warnings(), *aside.rejected.values()]:
        notes.warn(text)
    notes.dirty += aside.dirty
    notes.add(f"{role}: read from {name}")
    return measures


def _tabulated(
    role: str, source: Any, own: ReadOptions, main: ReadOptions, notes: Notes
) -> tuple[Triangles, dict[Key, RunOff]]:
    """The --where and --columns of the amounts also hold here, as far as the headers are here."""
    from reservesweep.inputs.long.records import Records, as_triangles
    from reservesweep.inputs.long.screening import read_table

    def place(records: Records) -> tuple[Triangles, dict[Key, RunOff]]:
        if "claim" in records.roles:
            raise InputError(
                f"{records.place} lists claims, but --with takes a triangle; give it with --claims"
            )
        triangles = as_triangles(records)
        return triangles, tabulate(triangles, notes)

    content: LongTable | WideTriangle | Triangles | Sheet
    if isinstance(source, Triangle):
        content = from_triangle(source, "the triangle", own)
    elif role == "exposure":
        content = _exposure_table(source, own, notes)
        own = _narrowed(own, main, content.names)
    else:
        content = open_source(source, own, notes)[1]
    if isinstance(content, Sheet):
        own = _narrowed(own, main, [show(cell) for row in content.rows(HEAD_ROWS) for cell in row])
        content = content_of(content, own)
    if isinstance(content, WideTriangle):
        content = content.triangles(own, notes)
    if isinstance(content, Triangles):
        return content, tabulate(content, notes)
    return read_table(content, own, notes, place, amount_is=role)


def _narrowed(own: ReadOptions, main: ReadOptions, names: list[str]) -> ReadOptions:
    present = set(map(headers.squash, names)) - {""}
    placing = {role: main.columns.get(role, "") for role in ("origin", "development")}
    columns = {role: name for role, name in placing.items() if headers.squash(name) in present}
    where = [x for x in main.where if headers.squash(Condition.of(x).column) in present]
    return replace(own, by=main.by, columns=columns, where=tuple(where))


def _exposure_table(source: Any, options: ReadOptions, notes: Notes) -> LongTable:
    """A list of exposures by origin, as a long triangle with one lag.

    The header is optional. Without labels too, the origins are numbered from 1.
    """
    from reservesweep.inputs.long.table import LongTable

    sheet = _sheet(source, options, notes)
    rows = sheet.rows()
    first = next((at for at, row in enumerate(rows) if _is_data(row)), None)
    if first is None:
        raise InputError(
            f"{sheet.place} has no exposures; give a column of origins and one of numbers"
        )
    above = rows[first - 1] if first else []
    body = rows[first:]
    if len(body[0]) == 1:
        above = []
        body = [[float(at + 1), *row] for at, row in enumerate(body) if row]
    names = ["origin", *[""] * (len(body[0]) - 2), "exposure"]
    names = list(map(show, above)) if len(above) >= len(names) and above[-1] else names
    origin = next((at for at, name in enumerate(names) if headers.suits("origin", name)), None)
    if origin is None:
        origin = next((at for at, cell in enumerate(body[0]) if is_period(cell)), 0)
        names[origin] = "origin"
    cells: CellRows = [["1", *row] if any(cell != "" for cell in row) else [] for row in body]
    top = sheet.top + first - 1
    grid = CellGrid(sheet.place, "", sheet.usual_mark, top, cells=[["lag", *names], *cells])
    return replace(LongTable.of(grid, 0), roles={"origin": names[origin], "development": "lag"})


def _is_data(row: list[Cell]) -> bool:
    values = sum(is_period(cell) or is_number(cell) for cell in row)
    return values > 1 or (len(row) == 1 and is_number(row[0]))


def _sheet(source: Any, options: ReadOptions, notes: Notes) -> Sheet:
    """In Python, exposures may also be a mapping or a Series by origin, or a plain list."""
    if isinstance(source, Mapping) or (hasattr(source, "items") and not hasattr(source, "columns")):
        return CellGrid("the list", cells=[to_cells(pair) for pair in source.items()])
    if isinstance(source, np.ndarray | list | tuple):
        return CellGrid("the list", cells=[to_cells(np.array(x, object, ndmin=1)) for x in source])
    sheet = open_source(source, options, notes)[1]
    if not isinstance(sheet, Sheet) or sheet.height > _MOST_ROWS:
        raise InputError(f"{sheet.place} is not a list of exposures by origin")
    return sheet
