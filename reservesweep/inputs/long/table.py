"""Named columns, and where each of their rows came from."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.keys import combine, count_distinct, find_header
from reservesweep.inputs.long.codes import names_measures, tells_entries_apart
from reservesweep.inputs.long.header_row import PeriodColumns, series_in
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.sources.sheet import Sheet, check_height
from reservesweep.inputs.wide.labels import guess_period
from reservesweep.reserving.arrays import Bools, Ints


@dataclass(frozen=True)
class LongTable:
    """Each row has its `row` number in a `file`, which indexes `files`.

    `spills` marks the rows with more cells than the header, and `titles` names the rows above
    it. In a table of one sheet, `header` counts those rows, and `captions` are their words.
    `roles` holds the headers whose role follows from the layout. `claim_facts` are the
    columns that were given once for each claim, and `wide` says that each period had a column.
    """

    place: str
    columns: list[SourceColumn]
    usual_mark: str | None
    files: tuple[str, ...]
    file: np.ndarray
    row: np.ndarray
    spills: Bools
    titles: tuple[str, ...] = ()
    header: int = 0
    roles: Mapping[str, str] = field(default_factory=dict)
    claim_facts: frozenset[str] = frozenset()
    wide: bool = False
    captions: tuple[str, ...] = ()

    @classmethod
    def of(cls, sheet: Sheet, header: int) -> LongTable:
        head = sheet.rows(header + 1)
        columns = sheet.columns(header)
        width = len(head[header])
        height = len(columns[0])
        spills = np.zeros(height, bool)
        for column in columns[width:]:
            spills |= column.filled
        row = np.arange(height, dtype=np.int32) + sheet.top + header + 2
        titles = [str(sheet.top + at + 1) for at in range(header) if any(x != "" for x in head[at])]
        source = (sheet.place,), np.zeros(height, np.int32), row
        table = cls(sheet.place, columns[:width], sheet.usual_mark, *source, spills, tuple(titles))
        captions = [cell for row in head[:header] for cell in row if cell and isinstance(cell, str)]
        return replace(table, header=header, captions=tuple(captions))

    def __len__(self) -> int:
        return len(self.row)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def source(self) -> Ints:
        """Equal for the rows that one row of a file became, which lie together."""
        return self.file * np.int64(2**32) + self.row

    @property
    def source_rows(self) -> Ints:
        """One row for each row of a file."""
        return np.flatnonzero(np.diff(self.source, prepend=-1))

    def suited(self, role: str) -> list[SourceColumn]:
        """The columns whose headers suit a role, the best first."""
        suited = [column for column in self.columns if headers.suits(role, column.name)]
        return sorted(suited, key=lambda column: headers.rank(role, column.name) or 0)

    def headed(self, name: str) -> list[SourceColumn]:
        """The columns with this header, whatever its letter case and punctuation."""
        name = headers.squash(name)
        return [x for x in self.columns if name and headers.squash(x.name) == name]

    def find(self, name: str, flag: str) -> SourceColumn:
        return self.columns[find_header(name, self.names, flag, self.place)]

    def ids(self, options: ReadOptions) -> list[SourceColumn]:
        """The claim ids that --columns names, where this table has them, or else by header."""
        return self.headed(options.columns.get("claim", "")) or self.suited("claim")

    def take(self, rows: Ints | Bools) -> LongTable:
        arrays = {name: getattr(self, name)[rows] for name in ("file", "row", "spills")}
        return replace(self, columns=[column.take(rows) for column in self.columns], **arrays)

    def where(self, kept: Bools) -> LongTable:
        return self if kept.all() else self.take(kept)

    def locate(self, at: int) -> str:
        """How a message about one row begins."""
        return f"{self.files[self.file[at]]}, row {self.row[at]}"

    def label(self, at: int) -> str:
        """A row's number, with its file's name if there are several."""
        if len(self.files) == 1:
            return str(self.row[at])
        return f"{self.row[at]} of {PurePath(self.files[self.file[at]]).name}"


def blanks(rows: int) -> SourceColumn:
    return SourceColumn.filled_with("", "", rows)


def unpivot(table: LongTable, measures: PeriodColumns) -> LongTable:
    """From a row for each claim and a column for each period, to a row for each of both.

    Blank cells get no row, but for a claim's first, so that every claim stays. Other series of the
    same periods stay as they are, and are also turned, in case they hold the amounts.
    """
    labels = max((list(columns) for columns in measures.values()), key=len)
    periods = list(map(guess_period, labels))
    for name, columns in measures.items():
        if odd := [label for label in columns if guess_period(label) not in periods]:
            raise InputError(
                f"{table.place}: {quote(name)} has a column for {odd[0]}, which the other amounts "
                "lack; number the columns of each amount alike"
            )
    series = series_in(table.names).items()
    others = {x: y for x, y in series if list(y) == labels and x not in table.names}
    by_period = {
        name: {guess_period(label): table.columns[at] for label, at in columns.items()}
        for name, columns in (others | measures).items()
    }
    filled = np.zeros((len(table), len(labels)), bool)
    filled[:, 0] = np.logical_or.reduce([column.filled for column in table.columns])
    for name in measures:
        for period, column in by_period[name].items():
            filled[:, periods.index(period)] |= column.filled
    check_height(int(filled.sum()), table.place)
    claim, when = np.nonzero(filled)

    blank = blanks(len(table))
    cell = when * len(table) + claim
    turned = [
        SourceColumn.stacked(name, [of_measure.get(x, blank) for x in periods]).take(cell)
        for name, of_measure in by_period.items()
    ]
    # The words of a label such as `Q1` or `12 months` say how time is counted.
    words = re.sub(r"[\d\W_]+", " ", labels[-1]).strip() if periods[-1].span == 0 else ""
    time = SourceColumn.of(f"the columns' period {words}".strip(), pa.array(labels)).take(when)
    used = {at for columns in measures.values() for at in columns.values()}
    facts = replace(table, columns=[x for at, x in enumerate(table.columns) if at not in used])
    facts = facts.take(claim)
    # A total beside the periods may well be called as they are.
    kept = [column for column in facts.columns if column.name not in measures]
    return replace(
        facts,
        columns=[*kept, time, *turned],
        roles={"development": time.name},
        claim_facts=frozenset(column.name for column in kept),
        wide=True,
    )


def pivot(table: LongTable, options: ReadOptions) -> LongTable:
    """From a row for each measure, such as paid and incurred, to a column for each.

    Any other table stays as it is, and so does one whose measures the user chooses among.
    """
    told = headers.squash(" ".join([*options.by, *options.where, *options.columns.values()]))
    amounts = table.suited("amount")
    is_ledger = any(map(table.suited, ("claim", "payment_date", "vague_time")))
    found = [x for x in table.columns if names_measures(x) and headers.squash(x.name) not in told]
    if len(found) != 1 or len(amounts) != 1 or (is_ledger and tells_entries_apart(found[0])):
        return table
    names = found[0]
    values = amounts[0]
    others = [column for column in table.columns if column not in (names, values)]
    thing = combine([column.codes for column in others])
    if count_distinct([thing, names.codes]) < len(table):
        return table
    rows = np.full((len(names.levels), thing.max() + 1), len(table))
    rows[names.codes, thing] = np.arange(len(table))
    rows = rows[:, np.argsort(rows.min(axis=0))]
    cells = SourceColumn.stacked("", [values, blanks(1)])
    turned = [replace(cells.take(x), name=y) for x, y in zip(rows, names.levels, strict=True)]
    kept = replace(table, columns=others).take(rows.min(axis=0))
    return replace(kept, columns=[*kept.columns, *turned])
