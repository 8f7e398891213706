"""Finding the wide triangles on a sheet, among titles, totals and footers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import Cell, is_blank, is_dash, is_number, quote, show
from reservesweep.inputs.sources.sheet import CellRows
from reservesweep.inputs.wide.labels import (
    are_origins,
    guess_period,
    header_runs,
    is_period,
    is_prior,
)

_MISTYPED = re.compile(r"\d\S*")
_TITLE_CELLS = 3


@dataclass
class SheetBlock:
    """Amounts in `rows` and `columns`, under row `header` and beside column `label`, if any.

    `shift` is 1 if the header lacks a cell above the labels. A `fault` is a row and what is
    wrong with it; it matters only if this block is the one to read.
    """

    header: int | None
    columns: range
    label: int | None = None
    shift: int = 0
    rows: list[int] = field(default_factory=list)
    fault: tuple[int, str] | None = None


def find_blocks(cells: CellRows) -> list[SheetBlock]:
    """The blocks under a header, or failing those the bare ones. `cells` is a rectangle."""
    blocks: list[SheetBlock] = []
    taken: set[int] = set()
    for at, row in enumerate(cells):
        left = 0
        for run in [] if at in taken else header_runs(row):
            for block in _under_header(cells, at, run, left):
                blocks.append(block)
                taken.update(block.rows)
            left = run.stop
    return blocks or list(_bare_blocks(cells))


def _under_header(cells: CellRows, header: int, run: range, left: int) -> Iterator[SheetBlock]:
    below = [at for at in range(header + 1, len(cells)) if _length(cells[at], run)][:8]
    if not below:
        return
    block = SheetBlock(header, run)
    corner, under = (guess_period(cells[at][0]).span for at in (header, below[0]))
    if run.start == 0 or (run.start == 1 and corner == under >= 0):
        # With no corner cell, this row may as well be the first of a bare triangle.
        first = _length(cells[below[0]], range(len(cells[header])))
        if any(map(is_number, cells[header - 1] if header else [])) or first < len(run):
            return
        is_one_longer = run.start == 0 and first == run.stop + 1
        if is_one_longer and are_origins([cells[at][0] for at in below[:2]]):
            block = SheetBlock(header, range(1, len(run) + 1), shift=1)
    block.label = _label_column(cells, header, below, range(left, block.columns.start))
    if block.label is None or not any(is_period(cells[at][block.label]) for at in below):
        _follow_staircase(cells, block, header + 1)
        yield from [block] if block.rows else []
        return
    start: int | None = header + 1
    while start is not None:
        block = replace(block, rows=[], fault=None)
        start = _follow_labels(cells, block, start)
        yield from [block] if block.rows else []


def _label_column(cells: CellRows, header: int, below: list[int], candidates: range) -> int | None:
    def merit(column: int) -> tuple[bool, ...]:
        labels = [cells[at][column] for at in below]
        periods = [cell for cell in labels if is_period(cell)]
        name = show(cells[header][column])
        return (
            bool(periods) and headers.suits("origin", name),
            are_origins(periods[:3]) and len(periods) > 1 and guess_period(periods[0]).span > 0,
            are_origins(periods[:3]),
            2 * len(periods) >= len(labels),
            not any(is_blank(cell) or is_number(cell) for cell in labels[:2]),
        )

    best = max(reversed(candidates), key=merit, default=None)
    return best if best is not None and any(merit(best)) else None


def _follow_labels(cells: CellRows, block: SheetBlock, start: int) -> int | None:
    """Take the rows labelled by periods. Returns where a second triangle begins, if one does."""
    column = block.label or 0
    seen: set[Cell] = set()
    passed: list[int] = []
    for at in range(start, len(cells)):
        row = cells[at]
        label = row[column]
        keyed = any(cell != "" for cell in row[:column])
        if not is_period(label):
            if block.header is not None and _is_another_header(cells, block, at):
                break
            passed += [at] * any(cell != "" for cell in row)
        elif passed and label in seen and not keyed:
            same_shape = _length(row, block.columns) == _length(cells[block.rows[0]], block.columns)
            return at if same_shape else None
        elif not any(headers.is_total(show(cell)) for cell in row[:column]):
            for stray in passed:
                _check_stray(cells, block, stray)
            seen.add(label)
            block.rows.append(at)
            passed = []
    # What follows the last origin is a footer, unless it continues the staircase.
    if passed and block.rows:
        last, following = (_length(cells[x], block.columns) for x in (block.rows[-1], passed[0]))
        if following < last and is_number(cells[passed[0]][block.columns.start]):
            _check_stray(cells, block, passed[0])
    return None


def _is_another_header(cells: CellRows, block: SheetBlock, at: int) -> bool:
    """A header of lags, or after some rows the title of factors or their header, such as 24/12."""
    above_lags = cells[at][block.columns.start : block.columns.stop]
    words = [cell for cell in above_lags if re.search(r"\d", show(cell))]
    is_titled = any(headers.mentions("{factor}", show(cell)) for cell in cells[at][:_TITLE_CELLS])
    if block.rows and (is_titled or len(words) > 1) and not any(map(is_number, words)):
        return True
    runs = [run for run in header_runs(cells[at]) if run.start < block.columns.stop]
    return any(len(run) > 2 or len(run) == len(block.columns) for run in runs)


def _check_stray(cells: CellRows, block: SheetBlock, at: int) -> None:
    """A row of amounts without an origin must be a total, or the origins before the first."""
    words = [show(cell) for cell in cells[at][: block.columns.start]]
    excused = any(headers.is_total(x) or is_prior(x) for x in words)
    if any(is_number(cells[at][column]) for column in block.columns) and not excused:
        label = quote(cells[at][block.label or 0])
        block.fault = block.fault or (at, f"{label} is not an origin period")


def _follow_staircase(cells: CellRows, block: SheetBlock, start: int) -> int:
    """Take rows that no period labels, up to the next text. Returns the row after them."""
    for at in range(start, len(cells)):
        row = cells[at]
        words = [cell for cell in row if not is_blank(cell) and not is_number(cell)]
        if not _length(row, block.columns) and not _MISTYPED.fullmatch(show(row[block.columns[0]])):
            if words and block.rows:
                return at
        elif any(headers.is_total(show(word)) for word in words):
            return at + 1
        else:
            previous = cells[block.rows[-1]] if block.rows else row
            if _length(row, block.columns) > _length(previous, block.columns):
                problem = "this row is longer than the one above, and no origins label the rows"
                block.fault = block.fault or (at, problem)
            block.rows.append(at)
    return len(cells)


def _bare_blocks(cells: CellRows) -> Iterator[SheetBlock]:
    at = 0
    while at < len(cells):
        if not _is_bare_row(cells[at]):
            at += 1
            continue
        rest = [row for row in cells[at:] if _is_bare_row(row)]
        left = min(next(x for x, cell in enumerate(row) if cell != "") for row in rest)
        rest = [row for row in rest if not headers.is_total(show(row[left]))] or rest
        right = _before_gap(rest[-1], left + 1)
        block = SheetBlock(None, range(left + 1, right), left)
        labels = [row[left] for row in rest]
        periods = [label for label in labels if is_period(label)]
        labelled = _length(rest[-1], block.columns) > 0
        announced = at > 0 and headers.suits("origin", show(cells[at - 1][left]))
        if labelled and (announced or (len(periods) > 1 and are_origins(periods))) and periods:
            at = _follow_labels(cells, block, at) or len(cells)
        else:
            if not labelled or any(map(is_number, labels)):
                block = SheetBlock(None, range(left, _before_gap(rest[-1], left)))
            at = max(_follow_staircase(cells, block, at), at + 1)
        yield from [block] if block.rows else []


def _before_gap(newest: list[Cell], start: int) -> int:
    """Where the lags end. Numbers that follow the newest origin's future are totals or the like."""
    pattern = "".join("n" if is_number(cell) else " " for cell in newest[start:])
    gap = re.match(" *n+ +(?=n)", pattern)
    return start + gap.end() if gap else len(newest)


def _is_bare_row(row: list[Cell]) -> bool:
    """Whether a row holds numbers, with no more text than a label and a slip."""
    given = [cell for cell in row if not is_blank(cell)]
    numbers = sum(map(is_number, given))
    return numbers > 0 and (numbers == len(given) or numbers > 1 or is_period(given[0]))


def _length(row: list[Cell], columns: range) -> int:
    """How far into `columns` the row's amounts reach."""
    for column in reversed(columns):
        if column < len(row) and (is_number(row[column]) or is_dash(row[column])):
            return column - columns.start + 1
    return 0
