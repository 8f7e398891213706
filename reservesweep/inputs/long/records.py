"""The rows of a long table, with their keys, periods and amounts read."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import decimal_mark, is_number, quote
from reservesweep.inputs.cells.periods import BLANK, Periods
from reservesweep.inputs.dirty import DirtyRows
from reservesweep.inputs.keys import group_rows, split_rows
from reservesweep.inputs.long.roles import assign_roles
from reservesweep.inputs.long.search import MONEY, Columns
from reservesweep.inputs.long.table import LongTable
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
    that has them, and `times` the periods. `faults` are what the checks have found, by column and
    problem, and `dirty` marks the rows that they leave out.
    """

    table: LongTable
    roles: dict[str, SourceColumn]
    headers: dict[str, list[str]]
    others: list[SourceColumn]
    keys: list[Key]
    key: Ints
    notes: Notes
    scale: float
    dirty: Bools
    faults: dict[tuple[str, ...], DirtyRows] = field(default_factory=dict)
    unreadable: dict[SourceColumn, Bools] = field(default_factory=dict)
    mark: str = "."
    values: dict[str, Floats] = field(default_factory=dict)
    times: dict[str, Periods] = field(default_factory=dict)
    hints: Hints = field(default_factory=Hints)
    in_two_columns: bool = False
    follows_dropping: bool = False
    outstanding: Floats | None = None
    """The case reserve in each row of today's list of outstanding claims, and NaN in the others."""

    @property
    def place(self) -> str:
        return self.table.place

    @property
    def amount(self) -> Floats:
        return self.values["amount"]

    @property
    def sound(self) -> Bools:
        """The rows that are not dirty, and whose key has not been rejected."""
        return np.array([x not in self.notes.rejected for x in self.keys])[self.key] & ~self.dirty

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
        roles = {x: self.headers[x] for x in ROLES if x in used and x in self.headers}
        named = ", ".join(f"{role}={'+'.join(names)}" for role, names in roles.items())
        self.notes.add_first(f"columns: {named}")
        taken = {name for names in roles.values() for name in names}
        self.notes.columns_with_roles = taken
        for role in set(ROLES) - set(roles):
            self.notes.decisions.pop(role, None)
        if headers.suits("reported", self.roles["origin"].name):
            self.notes.warn(
                "the origins are periods of report, so the reserve is for reported claims only"
            )
        return [x for x in self.others if x.name not in taken and x.has_numbers]

    def reject(
        self, wrong: Bools, where: str | SourceColumn, problem: str, advice: str = ""
    ) -> None:
        """Leave out the rows that have a `problem` in a role or a column.

        A report or close date places no money, so its rows stay, unless most of them are wrong.
        """
        if not wrong.any():
            return
        if where in ("reported", "closed") and wrong.mean() <= 0.5:
            self.mend(wrong, where, problem, "read without that date")
            self.times[where][wrong] = BLANK
            return
        source = self.table.source
        wrong = np.isin(source, source[wrong]) & ~self.dirty
        self._add_fault(wrong, where, problem, advice, "")
        self.dirty |= wrong

    def mend(self, wrong: Bools, where: str | SourceColumn, problem: str, remedy: str) -> None:
        """Report the rows that are read in spite of a `problem`. The `remedy` says how."""
        self._add_fault(wrong & self.sound, where, problem, "", remedy)

    def check_cells(self) -> None:
        self.reject(
            self.table.spills,
            self.table.columns[-1],
            "is followed by more cells than the header has",
            "put quotation marks around any value that contains the separator",
        )
        for column, wrong in self.unreadable.items():
            if column.name in self.headers["amount"]:
                self.reject(wrong, column, "is not a number")
            else:
                self.mend(wrong, column, "is not a number", "read with a blank there")

    def count_money(self, unwanted: LongTable) -> None:
        """Begin the reconciliation, from these rows and those that --where left out."""
        self.notes.total = float(np.nansum(self.amount)) * self.scale
        for column in unwanted.columns:
            if column.name in self.headers["amount"]:
                amounts = column.numbers(self.mark)[0] * self.scale
                self.notes.total += float(np.nansum(amounts))
                self.notes.leave_out("is left out by --where", amounts)

    def _add_fault(self, wrong: Bools, where: str | SourceColumn, *words: str) -> None:
        column = self.roles[where] if isinstance(where, str) else where
        kind = column.name, *words
        rows = np.flatnonzero(wrong)
        if kind in self.faults:
            rows = np.union1d(rows, self.faults[kind].places)
        if len(rows):
            cells = self.table.take(rows), rows, column.take(rows), self.amount[rows] * self.scale
            times = self.times["origin"][rows], self.times["development"][rows]
            self.faults[kind] = DirtyRows(*cells, *times, self.key[rows], self.keys, *words)


def read_records(
    table: LongTable, options: ReadOptions, notes: Notes, amount_is: str = "amount"
) -> Records:
    search = assign_roles(table, options, amount_is)
    roles = search.roles
    keys, key = group_rows([(x.levels, x.codes) for x in search.keys], len(table), notes)
    used = {*search.keys, *(column for role in _PLACING for column in roles.get(role, ()))}
    others = [column for column in table.columns if column not in used and column.name]
    first = {role: found[0] for role, found in roles.items()}
    names = {role: [column.name for column in found] for role, found in roles.items()}
    dirty = np.zeros(len(table), bool)
    notes.headers = [column.name for column in others]
    records = Records(table, first, names, others, keys, key, notes, options.scale, dirty)
    records.mark = options.decimal or _decimal_mark(records)
    for role in (x for x in roles if x in (*MONEY, *CELL_MEASURES)):
        records.values[role] = _sum(records, roles[role])
    notes.decisions |= search.decisions
    if search.amount_is_incurred:
        records.values["amount"] = records.amount - np.nan_to_num(records.values["case"])
        first["amount"] = replace(first["amount"], name=f"paid ({first['amount'].name})")
        notes.add(f"what was paid is {search.decisions['amount'].choice}")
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


def _sum(records: Records, columns: Columns) -> Floats:
    """NaN where every column is blank."""
    total = None
    for column in columns:
        values, unreadable = column.numbers(records.mark)
        if unreadable.any():
            records.unreadable[column] = unreadable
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
        listed = first_few([column.name for column in unused], 12)
        notes.add(f"columns of numbers that are not used: {listed}")

    def reject(rows: Ints, role: str, problem: str, advice: str) -> None:
        records.reject(np.isin(places, rows), role, problem, advice)

    beside = {role: records.values[role] for role in CELL_MEASURES if role in records.values}
    for role, values in beside.items():
        values[records.roles[role].dashes(np.isnan(values))] = 0
    dashes = amount.dashes(np.isnan(records.amount))
    places = np.arange(len(dashes))
    entries = Entries(origin, when, records.amount, dashes, places, (), beside, reject)
    is_cell = when.present & ~records.dirty
    by_key = {
        key: entries[rows[is_cell[rows]]]
        for key, rows in zip(records.keys, split_rows(records.key, len(records.keys)), strict=True)
        if key not in notes.rejected
    }
    if undated := int((~when.present & records.sound).sum()):
        notes.add(f"skipped {counted(undated, 'row')} with no development and no amount")
    said = headers.names_cumulative(amount.name)
    names = {role: records.roles[role].name for role in ("amount", *beside)}
    source = Triangles(records.place, "long triangle", by_key, records.hints, said, True, names)
    return replace(source, captions=(*records.table.captions, amount.name))
