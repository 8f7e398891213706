"""Recognising the labels along the top and down the side of a wide triangle."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby, pairwise

from reservesweep.inputs.cells.headers import fold
from reservesweep.inputs.cells.numbers import Cell, is_blank, is_number, parse_number, show
from reservesweep.inputs.cells.periods import UNREADABLE, Period, parse_period

_EARLIER_ORIGINS = re.compile("prior|before|earlier|anterieur|avant|^pre|^<")


@lru_cache(maxsize=4096)
def guess_period(cell: Cell) -> Period:
    """What a label may name, before the decimal mark and the order of dates are settled."""
    readings = parse_period(cell, ".", True), parse_period(cell, ",", False)
    period = max(readings, key=lambda x: x.span)
    if period.span == 0 and is_number(cell) and parse_number(cell, ".") != period.value:
        return period if parse_number(cell, ",") == period.value else UNREADABLE
    return period


def is_period(cell: Cell) -> bool:
    return guess_period(cell).span >= 0


def is_prior(cell: Cell) -> bool:
    """Whether a label stands for all the origins before the first."""
    return bool(_EARLIER_ORIGINS.search(fold(show(cell))))


def header_runs(row: Sequence[Cell]) -> list[range]:
    """The stretches of a row that begin like lags, ages or calendar periods."""
    runs = []
    start = 0
    for spelling, group in groupby(row, _spelling):
        cells = list(group)
        # After a corner, a run that goes wrong is a faulty header. Without one, it is data.
        cornered = start > 0 and not is_period(row[start - 1])
        judged = cells[:3] if cornered else cells
        if spelling is not None and len(cells) > 1 and _progresses(judged, cornered):
            runs.append(range(start, start + len(cells)))
        start += len(cells)
    return runs


def first_uneven(cells: Sequence[Cell]) -> int | None:
    """Where a header stops advancing as it began."""
    periods = [guess_period(cell) for cell in cells]
    for at in range(2, len(cells)):
        before, last, this = periods[at - 2 : at + 1]
        if this.span != last.span or cells[at] == cells[at - 1]:
            return at
        if this.span == 0 and this.value - last.value != last.value - before.value:
            return at
    return None


def are_origins(cells: Sequence[Cell]) -> bool:
    """Whether cells are periods in order, with few of them left out."""
    periods = [guess_period(cell) for cell in cells]
    if not periods or len({period.span for period in periods}) > 1 or periods[0].span < 0:
        return False
    if not any(map(is_number, cells)):
        return len(set(cells)) == len(cells)
    steps = [after.value - before.value for before, after in pairwise(periods)]
    longest = 1 if periods[0].span == 0 else 24
    in_order = all(0 < x <= longest for x in steps) or all(0 < -x <= longest for x in steps)
    return in_order and len({period.day for period in periods}) == 1


def _spelling(cell: Cell) -> str | None:
    """What the cells of one header have in common, or None for a cell that is in no header."""
    if is_number(cell):
        return "number"
    if is_blank(cell) or not is_period(cell):
        return None
    return "date" if guess_period(cell).span else re.sub(r"[\d\s+]|s$", "", show(cell).casefold())


def _progresses(cells: Sequence[Cell], cornered: bool) -> bool:
    periods = [guess_period(cell) for cell in cells]
    first = periods[0]
    if first.span < 0 or len({period.span for period in periods}) > 1:
        return False
    steps = {b.value - a.value for a, b in pairwise(periods)}
    if first.span and not is_number(cells[0]):
        return len(set(cells)) == len(cells)
    if len(steps) > 1:
        return False
    if first.span:
        return abs(steps.pop()) in (1, 3, 6, 12) and len({period.day for period in periods}) == 1
    if steps == {1}:
        return first.value in (0, 1) or (cornered and len(cells) > 2)
    step = steps.pop()
    return step in (3, 6, 12) and (0 <= first.value <= step or (cornered and first.value <= 24))
