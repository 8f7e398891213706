"""The rows of a long table, with their keys, periods and amounts read."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import decimal_mark, is_number, quote
from reservesweep.inputs.cells.periods import Periods
from reservesweep.inputs.keys import find_header, group_rows, split_rows
from reservesweep.inputs.long.roles import MONEY, assign_roles
from reservesweep.inputs.long.table import LongTable
from reservesweep.inputs.long.tidying import tidy
from reservesweep.inputs.notes import Key, Notes
from reservesweep.inputs.options import CELL_MEASURES, ROLES, ReadOptions
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.timing.clock import Hints
from reservesweep.inputs.triangles.build import Triangles
from reservesweep.inputs.triangles.runoff import Entries
from reservesweep.notes import counted, first_few
from reservesweep.reserving.arrays import Bools, Floats, Ints

_PLACING = ("origin", "development", "amount", "claim", "reported", "closed")


@dataclass
class Records:
    """Every array is `(rows,)`, and `key` indexes `keys`.

    `roles` holds the first column of each role, and `headers` names them all. `others` are the
    columns that neither place a row nor are its amount. `values` holds the numbers of each role
    that has them, and `times` the periods.
    """

    table: LongTable
    roles: dict[str, SourceColumn]
    headers: dict[str, list[str]]
    others: list[SourceColumn]
    keys: list[Key]
    key: Ints
    notes: Notes
    mark: str = "."
    values: dict[str, Floats] = field(default_factory=dict)
    times: dict[str, Periods] = field(default_factory=dict)
    hints: Hints = field(default_factory=Hints)
    in_two_columns: bool = False

    @property
    def place(self) -> str:
        return self.table.place

    @property
    def amount(self) -> Floats:
        return self.values["amount"]

    @property
    def sound(self) -> Bools:
        """The rows whose key has not been rejected."""
        return np.array([key not in self.notes.rejected for key in self.keys])[self.key]

    @property
    def filler(self) -> Bools:
        """The blanks and zeros that are there only because each period has a column."""
        return self.table.wide & ~(np.abs(self.amount) > 0)

    @property
    def is_valued(self) -> bool:
        """Whether the header of the time says that rows are valuations."""
        return headers.suits("valuation", self.roles["development"].name)

    def release_rows(self) -> None:
        """Free the numbers and periods, once they have been turned into something else."""
        self.values = {}
        self.times = {}
        pa.default_memory_pool().release_unused()

    def is_claim_fact(self, role: str) -> bool:
        return role in self.roles and self.roles[role].name in self.table.claim_facts

    def without_role(self) -> list[SourceColumn]:
        taken = {name for names in self.headers.values() for name in names}
        return [column for column in self.others if column.name not in taken]

    def report_roles(self, used: Collection[str]) -> list[SourceColumn]:
        """Say which columns fill the roles that were `used`. Returns the other numeric ones."""
        roles = {
            role: self.headers[role] for role in ROLES if role in used and role in self.headers
        }
        named = ", ".join(f"{role}={'+'.join(names)}" for role, names in roles.items())
        self.notes.add_first(f"columns: {named}")
        taken = {name for names in roles.values() for name in names}
        self.notes.columns_with_roles = taken
        if headers.suits("reported", self.roles["origin"].name):
            self.notes.warn(
                "the origins are periods of report, so the reserve is for reported claims only"
            )
        return [x for x in self.others if x.name not in taken and x.has_numbers]

    def reject(
        self, wrong: Bools, where: str | SourceColumn, problem: str | Callable[[int], str]
    ) -> None:
        """Give up on each key that has a `wrong` row, naming its first in a role or a column."""
        rows = np.flatnonzero(wrong)
        column = self.roles[where] if isinstance(where, str) else where
        for at in np.sort(rows[np.unique(self.key[rows], return_index=True)[1]]):
            reason = (
                f"{self.cell(at, column)} {problem if isinstance(problem, str) else problem(at)}"
            )
            self.notes.reject(self.keys[self.key[at]], reason)

    def cell(self, at: int, column: SourceColumn) -> str:
        text = quote(column[at]) if column[at] else "a blank"
        return f"{self.table.locate(at)}, column {quote(column.name)}: {text}"


def read_records(
    table: LongTable, options: ReadOptions, notes: Notes, amount_is: str = "amount"
) -> Records:
    roles = assign_roles(table, options, amount_is)
    saved = len(table)
    table = tidy(table, roles, options, notes)
    if len(table) < saved:
        # Totals and rows that --where leaves out have no say in what a column holds.
        roles = assign_roles(table, options, amount_is)
    columns = table.columns
    by = [find_header(name, table.names, "--by", table.place) for name in options.by]
    keys, key = group_rows([(columns[x].levels, columns[x].codes) for x in by], len(table), notes)
    used = {*by, *(at for role in _PLACING for at in roles.get(role, ()))}
    others = [column for at, column in enumerate(columns) if at not in used and column.name]
    first = {role: columns[found[0]] for role, found in roles.items()}
    names = {role: [columns[at].name for at in found] for role, found in roles.items()}
    records = Records(table, first, names, others, keys, key, notes)
    records.mark = options.decimal or _decimal_mark(records)
    for role in (x for x in roles if x in (*MONEY, *CELL_MEASURES)):
        is_needed = role == "amount" or role in options.columns
        records.values[role] = _sum(records, [columns[at] for at in roles[role]], is_needed)
    return records


def _decimal_mark(records: Records) -> str:
    column = records.roles["amount"]
    evidence = column.mark_evidence()
    if len(evidence) < 2:
        # The amounts show no mark, or only a doubtful one, but other numbers may.
        numeric = [x for x in records.others if is_number(x[0])]
        evidence += [cell for other in numeric for cell in other.mark_evidence()[:-1]]
        evidence += records.roles["origin"].mark_evidence()
    place = f"{records.place}, column {quote(column.name)}"
    if not evidence:
        summed = {name for role in MONEY for name in records.headers.get(role, ())}
        money = [column for column in records.table.columns if column.name in summed]
        evidence = [x for y in money for x in y.mark_evidence()]
        place = records.place
    return decimal_mark(evidence, records.table.usual_mark, place)


def _sum(records: Records, columns: list[SourceColumn], is_needed: bool) -> Floats:
    """NaN where every column is blank."""
    total = None
    for column in columns:
        values, unreadable = column.numbers(records.mark)
        if is_needed:
            records.reject(unreadable, column, "is not a number")
        elif unreadable.any():
            cell = records.cell(int(unreadable.argmax()), column)
            records.notes.warn(f"{cell} is not a number, and such cells are taken as blank")
        if total is not None:
            values = np.where(np.isnan(total), values, total + np.nan_to_num(values))
        total = values
    return np.asarray(total)


def as_triangles(records: Records) -> Triangles:
    """For a table whose rows are the cells of triangles."""
    origin = records.times["origin"]
    when = records.times["development"]
    amount = records.roles["amount"]
    notes = records.notes
    if unused := records.report_roles(("origin", "development", "amount", *CELL_MEASURES)):
        notes.add(
            f"columns of numbers that are not used: {first_few([x.name for x in unused], 12)}"
        )

    beside = {role: records.values[role] for role in CELL_MEASURES if role in records.values}
    for role, values in beside.items():
        values[records.roles[role].dashes(np.isnan(values))] = 0
    dashes = amount.dashes(np.isnan(records.amount))
    entries = Entries(origin, when, records.amount, dashes, records.table.row, beside=beside)
    by_key = {
        key: entries[rows[when.present[rows]]]
        for key, rows in zip(records.keys, split_rows(records.key, len(records.keys)), strict=True)
        if key not in notes.rejected
    }
    if undated := int((~when.present & records.sound).sum()):
        notes.add(f"skipped {counted(undated, 'row')} with no development and no amount")
    said = headers.names_cumulative(amount.name)
    captions = {role: records.roles[role].name for role in ("amount", *beside)}
    return Triangles(records.place, "long triangle", by_key, records.hints, said, True, captions)
