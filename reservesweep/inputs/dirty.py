"""Rows with a fault, by kind, and what is said about them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.notes import Key, money
from reservesweep.notes import counted

if TYPE_CHECKING:
    from reservesweep.inputs.cells.periods import Periods
    from reservesweep.inputs.long.table import LongTable
    from reservesweep.inputs.sources.columns import SourceColumn
    from reservesweep.reserving.arrays import Bools, Floats, Ints

_MOST_KINDS = 6
_MOST_ROWS = 4
_ARRAYS = ("places", "amount", "origin", "when", "key")


@dataclass(frozen=True)
class DirtyRows:
    """The rows of a `table` whose cell in a `column` has one `problem`. Arrays are `(rows,)`.

    They are left out, unless a `remedy` says how they are read. `places` are theirs among the
    records, and `key` indexes `keys`.
    """

    table: LongTable
    places: Ints
    column: SourceColumn
    amount: Floats
    origin: Periods
    when: Periods
    key: Ints
    keys: Sequence[Key]
    problem: str
    advice: str = ""
    remedy: str = ""

    def __len__(self) -> int:
        return len(self.table.source_rows)

    @property
    def money(self) -> float:
        return float(np.nansum(self.amount))

    @property
    def first_rows(self) -> str:
        rows = self.table.source_rows
        listed = ", ".join(map(self.table.label, rows[:_MOST_ROWS]))
        return listed + f" and {len(rows) - _MOST_ROWS:,} more" * (len(rows) > _MOST_ROWS)

    def where(self, kept: Bools) -> DirtyRows:
        arrays = {name: getattr(self, name)[kept] for name in _ARRAYS}
        return replace(self, table=self.table.where(kept), column=self.column.where(kept), **arrays)

    def describe(self) -> str:
        """The first row in full, and then all of them in brief."""
        cell = quote(self.column[0]) if self.column[0] else "a blank"
        text = f"row {self.table.label(0)}, column {quote(self.column.name)}: {cell} {self.problem}"
        rows = f": {self.first_rows}" * (len(self) > 1)
        return f"{text} ({size_of([self])}{rows})"


def size_of(kinds: Sequence[DirtyRows]) -> str:
    total = sum(kind.money for kind in kinds)
    return counted(sum(map(len, kinds)), "row") + f" with {money(total)}" * bool(total)


def report(kinds: Sequence[DirtyRows]) -> str:
    """Every kind at once, the commonest first, within one screen."""
    kinds = sorted(kinds, key=len, reverse=True)
    parts = ["; ".join(filter(None, [x.describe(), x.advice])) for x in kinds[:_MOST_KINDS]]
    if others := kinds[_MOST_KINDS:]:
        parts.append(f"other faults in {size_of(others)}")
    if len(parts) == 1:
        return parts[0]
    numbered = " ".join(f"({number}) {part}." for number, part in enumerate(parts, 1))
    return f"{size_of(kinds)} in all: {numbered.removesuffix('.')}"
