"""What a command returns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any, Literal

import pyarrow as pa

from reservesweep.analysis import plain
from reservesweep.analysis.display.blocks import Block, Column, Table, Verbatim, caveat
from reservesweep.analysis.numbers import MISSING

Audience = Literal["people", "programs", "python"]
"""People get blocks. Programs get CSV or JSON, with words on stderr. Python gets rows and caveats.

A command asks only if the audience changes what it has to work out.
"""

# Whole numbers that name something, and so are not grouped.
_LABELS = ("seed", "replicate", "origin", "claim", "curve_id")


@dataclass(frozen=True)
class Answer:
    """The rows in `table`, and what to know before relying on them.

    People see the rows as `describe` sets them out, or else as they are. The blocks `before` and
    `after` go with the rows in every format. With an `error`, all is shown and the command fails.
    """

    table: pa.Table
    caveats: Sequence[str] = ()
    _: KW_ONLY
    describe: Callable[[pa.Table], Iterable[Block]] | None = None
    before: Sequence[Block] = ()
    after: Sequence[Block] = ()
    error: str | None = None

    def blocks(self) -> list[Block]:
        """All that people see."""
        body = (self.describe or _as_it_is)(self.table)
        return self._with_caveats([*self.before, *body, *self.after])

    def closing_blocks(self) -> list[Block]:
        """What follows the rows that a program gets."""
        return self._with_caveats(self.after)

    def _with_caveats(self, blocks: Sequence[Block]) -> list[Block]:
        """Last come those that the blocks have not placed themselves."""
        return [*blocks, *(each for each in map(caveat, self.caveats) if each not in blocks)]


def _as_it_is(table: pa.Table) -> Iterator[Block]:
    if table.column_names == ["explain_key", "explain_value"]:
        yield from (Verbatim(plan.splitlines()) for plan in table["explain_value"].to_pylist())
    else:
        columns = [_column(place, field) for place, field in enumerate(table.schema)]
        yield Table("", columns, list(plain.tuples(table)))


def _column(place: int, field: pa.Field) -> Column:
    """By its place, as a query may give two columns one name."""
    name = field.name
    holds: Literal["words", "numbers"] = "words" if pa.types.is_string(field.type) else "numbers"
    return Column(name, lambda row: _cell(name, row[place]), holds, keeps_case=True)


def _cell(column: str, value: Any) -> str:
    if value is None:
        return MISSING
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | Decimal) and column not in _LABELS:
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"
    if isinstance(value, list | dict):
        return plain.as_json(value)
    return str(value)
