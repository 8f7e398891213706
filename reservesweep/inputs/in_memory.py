"""Arrays, nested lists and other libraries' triangles, as the entries of triangles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from reservesweep.errors import InputError, unknown
from reservesweep.inputs.cells.numbers import LARGEST
from reservesweep.inputs.cells.periods import Periods, parse_periods
from reservesweep.inputs.notes import Key, Notes
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources.sheet import CellGrid, check_height, to_cells
from reservesweep.inputs.timing.clock import Hints
from reservesweep.inputs.timing.timeline import check_shape
from reservesweep.inputs.triangles.build import Triangles
from reservesweep.inputs.triangles.runoff import Entries
from reservesweep.inputs.wide.labels import are_origins
from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.data import Triangle

_CHAINLADDER_GRAINS = {"Y": 12, "S": 6, "Q": 3, "M": 1}


def from_rows(rows: Any, place: str, options: ReadOptions) -> Triangles | CellGrid:
    """Plain numbers are amounts, an origin to a row. Rows with any text are read as a sheet."""
    listlike = (Sequence, np.ndarray)
    if isinstance(rows, np.ndarray):
        if rows.dtype.kind in "iuf" and rows.ndim == 2:
            check_shape(len(rows), rows.shape[1], place)
        rows = rows.tolist() if rows.ndim in (1, 2) else []
    check_height(len(rows), place)
    if not rows or not all(isinstance(x, listlike) and not isinstance(x, str) for x in rows):
        raise InputError(f"{place} must have two dimensions: a row of amounts for each origin")
    cells = [to_cells(row) for row in rows]
    if any(isinstance(cell, str) and cell for row in cells for cell in row):
        return CellGrid(place, cells=cells)
    check_shape(len(cells), max(map(len, cells)), place)
    values = np.full((len(cells), max(map(len, cells))), np.nan)
    for origin, row in enumerate(cells):
        values[origin, : len(row)] = [np.nan if cell == "" else cell for cell in row]
    entries = _entries(values, [], [], place)
    return Triangles(place, "triangle", {(): entries}, Hints(grain=options.grain_months))


def from_triangle(triangle: Triangle, place: str, options: ReadOptions) -> Triangles:
    layout = triangle.layout
    cumulative = bool(np.nan_to_num(layout.carried).any())
    if options.cumulative not in (None, cumulative):
        raise InputError(f"{place} is already read, so --cumulative and --incremental do not apply")
    values = triangle.cumulative if cumulative else triangle.increments
    entries = _entries(values, layout.origins, layout.lags, place)
    hints = Hints(grain=options.grain_months, is_lag=True)
    return Triangles(place, "triangle", {(): entries}, hints, cumulative)


def from_chainladder(source: Any, place: str, options: ReadOptions, notes: Notes) -> Triangles:
    """Each row of its index is a key."""
    columns = [str(name) for name in source.columns]
    wanted = options.columns.get("amount")
    if wanted is None and len(columns) > 1:
        raise InputError(
            f"{place} has the columns {', '.join(columns)}; "
            f"select one, as in triangle[{columns[0]!r}]"
        )
    if wanted is not None and wanted not in columns:
        raise unknown("column", wanted, columns)
    source = source[wanted] if wanted is not None and len(columns) > 1 else source
    if source.is_pattern or source.is_ultimate:
        raise InputError(f"{place} holds factors or ultimates; pass the triangle of amounts")
    source = source.groupby(list(options.by)).sum() if options.by else source
    source = source.val_to_dev() if source.is_val_tri else source
    check_shape(len(source.odims), len(source.ddims), place)
    tables = np.array(source.set_backend("numpy").values[:, 0], dtype=float)
    past = np.asarray(source.valuation <= source.valuation_date).reshape(tables.shape[:0:-1]).T
    zeros = np.isnan(tables) & past
    if zeros.any():
        notes.add("chainladder stores zero as missing, so missing past cells are taken as zero")
    tables = np.where(past, np.where(zeros, 0.0, tables), np.nan)

    origins = [str(start)[:10] for start in source.odims]
    keys: list[Key] = [tuple(map(str, row)) for row in source.index.to_numpy()]
    keys = keys if len(keys) > 1 or options.by else [()]
    ages = [str(age) for age in source.ddims]
    entries = {x: _entries(y, origins, ages, place) for x, y in zip(keys, tables, strict=True)}
    hints = Hints(lag_months=_CHAINLADDER_GRAINS[source.development_grain], is_lag=True)
    return Triangles(place, "triangle", entries, hints, source.is_cumulative)


def _entries(values: Floats, origins: Sequence[str], lags: Sequence[str], place: str) -> Entries:
    if (np.abs(values) >= LARGEST).any():
        row, column = np.argwhere(np.abs(values) >= LARGEST)[0]
        raise InputError(
            f"{place}, row {row + 1}, column {column + 1}: {values[row, column]} is not an amount"
        )
    row, column = (index.ravel() for index in np.indices(values.shape))
    down = Periods.numbered(row + 1)
    across = Periods.numbered(column + 1)
    if labelled := are_origins(origins):
        down = Periods.of(parse_periods(origins))[row]
    if lags and all(lag.isdecimal() for lag in lags):
        across = Periods.of(parse_periods(lags))[column]
    names = () if labelled else tuple(origins)
    return Entries(down, across, values.ravel(), np.zeros(values.size, bool), row + 1, names)
