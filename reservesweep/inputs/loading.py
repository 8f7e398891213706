"""From a path or an object to its content: a table, a wide triangle, or triangles in memory.

Nothing here depends on the valuation, so one load serves several.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from reservesweep.databases import urls
from reservesweep.errors import InputError
from reservesweep.inputs import in_memory
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote, show
from reservesweep.inputs.long.header_row import find_header_row, first_names, period_columns
from reservesweep.inputs.notes import Notes
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources.files import STDIN, files_in, open_sheets
from reservesweep.inputs.sources.sheet import HEAD_ROWS, Sheet, check_height
from reservesweep.inputs.triangles.build import Triangles
from reservesweep.inputs.wide.choosing import has_triangle, only_triangle, unrecognised
from reservesweep.inputs.wide.entries import WideTriangle
from reservesweep.notes import first_few

# Tables need Arrow, which is slow to import, so their modules are imported where they are used.
if TYPE_CHECKING:
    from reservesweep.inputs.long.table import LongTable


def load(
    source: object, options: ReadOptions, notes: Notes
) -> tuple[str, LongTable | WideTriangle | Triangles]:
    """The source's name, and its content joined to any --claims."""
    name, content = _open_all(source, options, notes)
    if options.claims is None:
        return name, content_of(content, options) if isinstance(content, Sheet) else content
    from reservesweep.inputs.long.joined import join

    table = _to_join(content, options)
    claims, own = further_source(options.claims, options)
    own = replace(own, columns=options.columns)
    return name, join(table, _to_join(_open_all(claims, own, notes)[1], own), options, notes)


def _open_all(
    source: object, options: ReadOptions, notes: Notes
) -> tuple[str, LongTable | Sheet | Triangles]:
    """As `open_source`, but several files make one table."""
    if (paths := _paths(source)) is not None and (several := files_in(paths, notes)):
        place = paths if isinstance(paths, str) else str(Path(paths[0]).parent)
        return several[0], _stack_files(place, several[1], options, notes)
    return open_source(source, options, notes)


def _to_join(content: LongTable | Sheet | Triangles, options: ReadOptions) -> LongTable:
    if isinstance(content, Triangles):
        raise InputError("--claims joins two tables, and does not apply to triangles")
    return _table(content, options, fewest_roles=1) if isinstance(content, Sheet) else content


def content_of(sheet: Sheet, options: ReadOptions) -> LongTable | WideTriangle:
    wide = None if _has_table(sheet, options) else only_triangle(sheet, options)
    return wide or _table(sheet, options)


def open_source(
    source: object, options: ReadOptions, notes: Notes
) -> tuple[str, Sheet | Triangles]:
    """The name and the sheet of one file, of a database, or of an object in memory."""
    if urls.is_database(source):
        from reservesweep.inputs.sources.database import database_sheet

        refuse(options, "a database", "sheet", "range", "encoding")
        return database_sheet(source, options)
    if isinstance(source, str | os.PathLike):
        path = os.fspath(source)
        name, place = ("stdin", "stdin") if path == STDIN else (Path(path).stem, path)
        refuse(options, "a file", "table", "sql")
        return name, _choose_sheet(open_sheets(path, options, notes), place, options, notes)
    refuse(options, "data in memory", "sheet", "range", "encoding", "table", "sql")
    libraries = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if "chainladder" in libraries and hasattr(source, "odims"):
        return "triangle", in_memory.from_chainladder(source, "the triangle", options, notes)
    if "pandas" in libraries and hasattr(source, "columns"):
        from reservesweep.inputs.sources.frames import dataframe_sheet

        return "dataframe", dataframe_sheet(source, "the DataFrame")
    if isinstance(source, np.ndarray | list | tuple):
        return "array", in_memory.from_rows(source, "the array", options)
    raise InputError(
        f"cannot read a {type(source).__name__}; give a path, a DataFrame, an array or a triangle"
    )


def further_source(source: Any, options: ReadOptions) -> tuple[object, ReadOptions]:
    """A source of --claims or --with, and the options that hold for it too.

    `book.xlsx#Incurred` names a sheet, and `URL#claims` a table.
    """
    shared = {x: getattr(options, x) for x in ("dayfirst", "decimal", "year_end", "grain")}
    if urls.is_database(source):
        url, table = urls.with_table(source) if urls.is_url(source) else (source, None)
        if table is None:
            raise InputError("--claims and --with take a database's table as URL#TABLE")
        return url, ReadOptions(table=table, **shared)
    if not isinstance(source, str | os.PathLike):
        return source, ReadOptions(**shared)
    path, _, sheet = os.fspath(source).rpartition("#")
    if Path(source).exists() or not Path(path).is_file():
        return source, ReadOptions(encoding=options.encoding, **shared)
    return path, ReadOptions(sheet=sheet, **shared)


def refuse(options: ReadOptions, what: str, *flags: str) -> None:
    for flag in flags:
        if flag in options.given:
            raise InputError(f"--{flag} does not apply to {what}")


def _paths(source: object) -> str | list[str] | None:
    if isinstance(source, str | os.PathLike):
        return None if urls.is_url(source) else os.fspath(source)
    items = source if isinstance(source, list | tuple) else ()
    if any(map(urls.is_url, items)):
        raise InputError("a database is read alone; to stack its tables, use UNION ALL in --sql")
    are_paths = items and all(isinstance(item, str | os.PathLike) for item in items)
    return list(map(os.fspath, items)) if are_paths else None


def _choose_sheet(sheets: Sequence[Sheet], place: str, options: ReadOptions, notes: Notes) -> Sheet:
    several = len(sheets) > 1
    if several:
        sheets = [x for x in sheets if _has_table(x, options) or has_triangle(x)]
    if not sheets:
        raise InputError(f"{place} has no sheet with a triangle or a table of payments")
    if len(sheets) > 1:
        names = first_few([quote(sheet.name) for sheet in sheets], 20)
        raise InputError(f"{place} has data on the sheets {names}; choose one with --sheet")
    if several:
        notes.add(f"only the sheet {quote(sheets[0].name)} has data")
    return sheets[0] if options.range is None else sheets[0].crop(options.range)


def _has_table(sheet: Sheet, options: ReadOptions) -> bool:
    return find_header_row(sheet.rows(HEAD_ROWS), options) is not None


def _table(sheet: Sheet, options: ReadOptions, fewest_roles: int = 2) -> LongTable:
    """A table that lacks a role is still one: it may yet be joined, or else the role is named."""
    from reservesweep.inputs.long.table import LongTable, pivot, unpivot

    head = sheet.rows(HEAD_ROWS)
    found = (find_header_row(head, options, roles) for roles in range(3, fewest_roles - 1, -1))
    header = next((row for row in found if row is not None), first_names(head))
    if header is None:
        raise unrecognised(sheet, options)
    table = LongTable.of(sheet, header)
    if measures := period_columns(head[header], options):
        return unpivot(table, measures)
    # Beside several series of periods, a first column that never repeats holds the claims' ids.
    ids = table.columns[0]
    as_claims = replace(options, columns={"claim": ids.name, **options.columns})
    measures = period_columns(head[header], as_claims)
    is_unique = len(ids.distinct) > 0.9 * len(ids) and not headers.suits("origin", ids.name)
    if is_unique and len(measures) > 1:
        table = unpivot(table, measures)
        return replace(table, roles={**table.roles, "claim": ids.name})
    return pivot(table, options)


def _stack_files(place: str, paths: list[str], options: ReadOptions, notes: Notes) -> LongTable:
    from reservesweep.inputs.long.stacked import date_in, stack, with_valuations

    tables: list[LongTable] = []
    dates = []
    for path in paths:
        sheet = _choose_sheet(open_sheets(path, options, notes), path, options, notes)
        check_height(sum(map(len, tables)) + sheet.height - HEAD_ROWS, place)
        tables.append(_table(sheet, options))
        titles = [show(x) for row in sheet.rows(tables[-1].header) for x in row]
        dates.append(date_in([Path(path).stem, *titles]))
    notes.add(f"files: {first_few([Path(path).name for path in paths], 12)}")
    return with_valuations(stack(place, tables), dates, options)
