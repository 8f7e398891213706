"""The state of a search for the columns' roles, and what a sample of their content shows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import clean, decimal_mark, quote
from reservesweep.inputs.decisions import Basis, Choices, Decision, QuestionError
from reservesweep.inputs.keys import count_distinct
from reservesweep.inputs.long.table import LongTable
from reservesweep.inputs.options import NO_COLUMN, ReadOptions
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.wide.labels import guess_period
from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Floats

Columns = Sequence[SourceColumn]

MONEY = ("amount", "incurred", "case", "bulk", "recovery")
_OF_CLAIMS = ("origin", "claim", "reported", "closed", "status")
_ROWS_SAMPLED = 20_000
_LEVELS_SAMPLED = 20
_MOST_PERIODS = 60


class RoleSearch:
    """Starts from the roles that --columns and the layout give.

    Only a role of money has several columns, which are summed. If `amount_is_incurred`, the
    payments are the amounts less the case reserves.
    """

    def __init__(self, table: LongTable, options: ReadOptions) -> None:
        self.table = table
        self.options = options
        self.keys = [table.find(name, "--by") for name in options.by]
        self.roles: dict[str, Columns] = {}
        self.decisions: dict[str, Decision] = {}
        self.amount_is_incurred = False
        self._numbers: dict[SourceColumn, Floats] = {}
        for role, name in options.columns.items():
            if name != NO_COLUMN and role not in table.roles:
                self.assign(role, self._named(role, name), "--columns names it", Basis.NAMED)
        for role, name in table.roles.items():
            self.roles[role] = self._named(role, name)
            self.decisions[role] = Decision(role, name, Basis.CONFIRMED, "the layout gives it")

    def __getitem__(self, role: str) -> SourceColumn:
        return self.roles[role][0]

    def is_open(self, role: str) -> bool:
        """A role that --columns gives as `-` is not open, and stays unfilled."""
        return role not in self.roles and role not in self.options.columns

    def free(self, role: str) -> list[SourceColumn]:
        """The columns that may still fill a role. What was given once a claim fills only some."""
        used = {*self.keys, *(column for columns in self.roles.values() for column in columns)}
        barred = {"", *(() if role in _OF_CLAIMS else self.table.claim_facts)}
        return [x for x in self.table.columns if x not in used and x.name not in barred]

    def best(
        self, role: str, fits: Callable[[SourceColumn], object] | None = None, named_as: str = ""
    ) -> list[SourceColumn]:
        """The free columns that fit, and whose headers suit the role best."""
        ranks = {column: headers.rank(named_as or role, column.name) for column in self.free(role)}
        suited = {x: y for x, y in ranks.items() if y is not None and (fits is None or fits(x))}
        return [column for column, rank in suited.items() if rank == min(suited.values())]

    def assign(
        self, role: str, columns: Columns, reason: str, basis: Basis = Basis.CONFIRMED
    ) -> None:
        self.roles[role] = columns
        pin = self.pin(role, columns)
        self.decisions[role] = Decision(role, joined(columns), basis, reason, pin)

    def doubt(self, role: str, doubt: str) -> None:
        """What was recognised becomes a guess."""
        decision = self.decisions[role]
        if decision.basis is not Basis.NAMED:
            decision = replace(decision, basis=Basis.GUESSED, reason="the header suggests it")
        self.decisions[role] = replace(decision, doubt=doubt)

    def pin(self, role: str, columns: Columns) -> Choices:
        """Naming the amount stops the search for recoveries, so they are named with it."""
        recoveries = self.recoveries(columns[0]) if role == "amount" else []
        named = {role: columns, "recovery": recoveries} if recoveries else {role: columns}
        return {"columns": {name: joined(found) for name, found in named.items()}}

    def recoveries(self, amount: SourceColumn) -> Columns:
        """Salvage and subrogation add up, unless there is a total."""
        is_net = headers.says("{net}", amount.name) or headers.suits("incurred", amount.name)
        if is_net or "amount" in self.options.columns or not self.is_open("recovery"):
            return []
        found = self.best("recovery", lambda column: column.has_numbers and column is not amount)
        return [column for column in found if headers.says("{total}", column.name)][:1] or found

    def fill(self, role: str, columns: Columns, content: str) -> None:
        """Give an open role to columns that were found by header, and hold this `content`."""
        if columns and self.is_open(role):
            self.assign(role, columns, f"the header says so, and it holds {content}")

    def settle(self, role: str, columns: Columns, content: str) -> None:
        """Fill a role that the reserve depends on, or ask if several columns could."""
        if len(columns) > 1 and self.is_open(role):
            cause = f"the {role} could be {either(columns)}"
            raise self.question(role, cause, [[column] for column in reversed(columns)])
        self.fill(role, columns, content)

    def question(self, role: str, cause: str, choices: Sequence[Columns]) -> QuestionError:
        answers = [(self.pin(role, columns), "") for columns in choices]
        return QuestionError(f"{self.table.place}: {cause}", answers, self.how_to_name(role))

    def how_to_name(self, *roles: str) -> str:
        names = first_few([quote(name) for name in self.table.names if name], 20)
        pairs = ",".join(f"{role}=HEADER" for role in roles)
        return f"name it with --columns {pairs}. The headers are {names}"

    def _named(self, role: str, name: str) -> Columns:
        parts = name.split("+") if role in MONEY and not self.table.headed(name) else [name]
        return [self.table.find(part.strip(), "--columns") for part in parts]

    def sample(self, column: SourceColumn) -> SourceColumn:
        """The same evenly spaced rows of any column."""
        step = len(column) // _ROWS_SAMPLED
        return column if step < 2 else column.take(np.arange(0, len(column), step))

    def numbers(self, column: SourceColumn) -> Floats:
        """The sample's values, with zero where there is none."""
        if column not in self._numbers:
            sample = self.sample(column)
            mark = self.options.decimal or decimal_mark(
                sample.mark_evidence(), self.table.usual_mark or ".", self.table.place
            )
            self._numbers[column] = np.nan_to_num(sample.numbers(mark)[0])
        return self._numbers[column]

    def follows(self, column: SourceColumn, role: str) -> bool:
        """Whether rows that share a value of the role also share one of the column."""
        if role not in self.roles:
            return False
        owner, own = (self.sample(x).codes for x in (self[role], column))
        owners = count_distinct([owner])
        return count_distinct([owner, own]) - owners < 0.1 * (len(owner) - owners)

    def counts_up(self, column: SourceColumn) -> bool:
        """Whether a column's few values go up in even steps, as lags, years and counts do."""
        values = np.unique(self.numbers(column))
        steps = set(np.diff(values[values != 0]).tolist())
        return len(values) <= _MOST_PERIODS and steps in ({1}, {3}, {6}, {12})


def joined(columns: Columns) -> str:
    return "+".join(column.name for column in columns)


def either(columns: Columns) -> str:
    return " or ".join(quote(column.name) for column in columns)


def date_share(column: SourceColumn) -> float:
    """How many of a column's first rows that are not blank may hold dates, or calendar periods."""
    texts = column.distinct[:_LEVELS_SAMPLED].to_pylist()
    rows = np.bincount(column.codes[:_ROWS_SAMPLED], minlength=len(texts)).clip(1)
    uses = {clean(text): count for text, count in zip(texts, rows.tolist(), strict=False) if text}
    dates = sum(count for text, count in uses.items() if guess_period(text).span > 0)
    return dates / (sum(uses.values()) or 1)
