"""Which columns of a table play which role, to judge by their headers and their content."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.keys import count_distinct, find_header
from reservesweep.inputs.long import codes
from reservesweep.inputs.long.table import LongTable
from reservesweep.inputs.options import CELL_MEASURES, NO_COLUMN, ReadOptions
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.wide.labels import guess_period
from reservesweep.notes import first_few

Roles = dict[str, list[int]]
"""The columns of each role. Only money has several, which are summed."""

MONEY = ("amount", "incurred", "case", "bulk", "recovery")
_OF_CLAIMS = ("origin", "claim", "reported", "closed", "status")
_LONGEST_FIRST_LAG = 12
_SAMPLE = 20


class RoleSearch:
    """Starts from the roles that --columns and the layout give."""

    def __init__(self, table: LongTable, options: ReadOptions) -> None:
        self.table = table
        self.options = options
        told = {**options.columns, **table.roles}
        self.roles = {role: self._named(role, x) for role, x in told.items() if x != NO_COLUMN}
        self.keys = [find_header(name, table.names, "--by", table.place) for name in options.by]

    def __getitem__(self, role: str) -> SourceColumn:
        return self.table.columns[self.roles[role][0]]

    def is_open(self, role: str) -> bool:
        """A role that --columns gives as `-` is not open, and stays unfilled."""
        return role not in self.roles and role not in self.options.columns

    def free(self, role: str) -> list[SourceColumn]:
        """The columns that may still fill a role. What was given once a claim fills only some."""
        used = {*self.keys, *(at for columns in self.roles.values() for at in columns)}
        barred = {"", *(() if role in _OF_CLAIMS else self.table.claim_facts)}
        columns = enumerate(self.table.columns)
        return [column for at, column in columns if at not in used and column.name not in barred]

    def best(
        self,
        role: str,
        fits: Callable[[SourceColumn], object] | None = None,
        named_as: str | None = None,
    ) -> list[SourceColumn]:
        """The free columns that fit, and whose headers suit the role best."""
        ranks = {column: headers.rank(named_as or role, column.name) for column in self.free(role)}
        suited = {x: y for x, y in ranks.items() if y is not None and (fits is None or fits(x))}
        return [column for column, rank in suited.items() if rank == min(suited.values())]

    def fill(self, role: str, columns: list[SourceColumn]) -> None:
        if columns and self.is_open(role):
            self.roles[role] = list(map(self.table.columns.index, columns))

    def settle(self, role: str, columns: list[SourceColumn], advice: str | None = None) -> None:
        """Fill a role that the reserve depends on, or ask if several columns could."""
        if len(columns) > 1 and self.is_open(role):
            names = [column.name for column in columns]
            raise InputError(
                f"{self.table.place}: the {role} could be {' or '.join(map(quote, names))}; "
                f"choose with --columns {role}={quote(advice or names[-1])}"
            )
        self.fill(role, columns)

    def _named(self, role: str, name: str) -> list[int]:
        names = self.table.names
        place = self.table.place
        is_sum = role in MONEY and headers.squash(name) not in map(headers.squash, names)
        parts = name.split("+") if is_sum else [name]
        return [find_header(part.strip(), names, "--columns", place) for part in parts]


def assign_roles(table: LongTable, options: ReadOptions, amount_is: str = "amount") -> Roles:
    """`amount_is` names the measure that is wanted from a file of --with."""
    search = RoleSearch(table, options)
    for role in ("origin", "claim"):
        search.settle(role, search.best(role))
    _find_development(search)
    if {"origin", "development"} <= set(search.roles):
        _find_ids(search)
        _find_report_and_close(search)
    _find_amount(search, amount_is)
    for role in ("origin", "development", "amount"):
        if role not in search.roles:
            names = first_few([quote(name) for name in table.names if name], 20)
            raise InputError(
                f"{table.place}: cannot tell which column is the {role}; name it with --columns "
                f"{role}=HEADER. The headers are {names}"
            )
    _find_measures(search)
    return search.roles


def _find_development(search: RoleSearch) -> None:
    """A list of settled claims has one payment for each, made when it closes."""
    closes = search.best("development", lambda x: not codes.is_flag(x), named_as="closed")
    is_settled = any(map(_holds_dates, closes))

    def tells_the_time(column: SourceColumn) -> bool:
        if headers.means("age", column.name):
            return not _holds_ages_of_people(column, is_settled)
        return not _is_date_of_the_file(column)

    found = search.best("development", tells_the_time) or closes
    search.settle("development", found or search.best("development", _is_date_of_the_file))


def _is_date_of_the_file(column: SourceColumn) -> bool:
    return headers.suits("valuation", column.name) and len(column.first_levels(2)) < 2


def _holds_ages_of_people(column: SourceColumn, has_other_times: bool) -> bool:
    ages = column.numbers(".")[0]
    ages = ages[~np.isnan(ages)]
    if len(ages) < 2 or np.gcd.reduce((ages - ages[0]).clip(-1e9, 1e9).astype(int)) % 3 == 0:
        return False  # In steps of quarters or years, they are months of development.
    return has_other_times or ages.min() > _LONGEST_FIRST_LAG


def _find_ids(search: RoleSearch) -> None:
    """Among valuations, ids under any name are known by recurring, each with a single origin."""
    origin = search["origin"]
    when = search["development"]
    if not search.is_open("claim") or not headers.suits("valuation", when.name):
        return
    keys = [search.table.columns[at].codes for at in search.keys]
    days = {guess_period(text).day for text in origin.first_levels(_SAMPLE)}
    if len(days) == 1 and count_distinct([origin.codes, when.codes, *keys]) == len(origin):
        return  # Each cell of a triangle has one row.

    def holds_ids(column: SourceColumn) -> bool:
        ids = len(column.distinct)
        is_named = headers.suits("identifier", column.name)
        if not len(origin.distinct) <= ids < len(column) or headers.is_money(column.name):
            return False
        has_one_origin = count_distinct([column.codes, origin.codes]) <= 1.05 * ids
        return has_one_origin and (
            is_named or count_distinct([column.codes, when.codes]) == len(column)
        )

    found = [x for x in search.free("claim") if not _is_dated(x) and holds_ids(x)]
    found.sort(key=lambda x: (headers.suits("identifier", x.name), len(x.distinct)))
    search.fill("claim", found[-1:])


def _find_report_and_close(search: RoleSearch) -> None:
    when = search["development"]
    is_settlement = headers.suits("closed", when.name)
    if is_settlement and "claim" not in search.roles:
        search.fill("closed", [when])

    def is_comparable(column: SourceColumn) -> bool:
        # Beside dates, a report lag is usually in days, and may be in anything.
        return not (headers.names_lag(column.name) and _holds_dates(when)) or _holds_dates(column)

    if {"claim", "closed"} & set(search.roles):
        # A report lag may well be just 0 or 1, where a close of 0 or 1 is an answer.
        reports = search.best(
            "reported", lambda x: is_comparable(x) and (x.has_numbers or not codes.is_flag(x))
        )
        search.settle("reported", reports)
        search.settle(
            "closed", search.best("closed", lambda x: is_comparable(x) and not codes.is_flag(x))
        )
    if is_settlement and "claim" in search.roles:
        ids = search["claim"].where(search["claim"].filled)
        search.fill("closed", [when] * (len(ids.distinct) == len(ids)))


def _find_amount(search: RoleSearch, amount_is: str) -> None:
    numeric = [column for column in search.free("amount") if column.has_numbers]
    sizes = [column for column in numeric if not set(column.first_levels(3)) <= {"0", "1"}]
    unnamed = [x for x in sizes if not any(headers.suits(role, x.name) for role in CELL_MEASURES)]
    found = (
        search.best("amount", sizes.__contains__, named_as=amount_is)
        or search.best("amount", sizes.__contains__)
        or search.best("amount", numeric.__contains__ if numeric else None)
        or next((columns for columns in (numeric, unnamed) if len(columns) == 1), [])
    )
    if any(headers.says("{paid}", column.name) for column in found):
        # Beside what is paid, a "legal cost" may be an estimate.
        found = [x for x in found if headers.says("{paid}", x.name) or not headers.part_of(x.name)]
    search.fill("amount", _whole(found))
    wholes = [column for column in found if not headers.part_of(column.name)]
    search.settle("amount", found, "+".join(x.name for x in found) if len(wholes) < 2 else None)


def _find_measures(search: RoleSearch) -> None:
    """These roles only add to the amounts, so one that is in doubt is left unfilled."""
    amount = search["amount"].name
    wanted = ["exposure", "reported_count", "closed_count"]
    if not headers.suits("incurred", amount):
        wanted += ["bulk", "case", "incurred"]
        if "amount" not in search.options.columns and not headers.says("{net}", amount):
            wanted.append("recovery")
    for role in wanted:
        found = search.best(role, lambda column: column.has_numbers)
        totals = [column for column in found if headers.says("{total}", column.name)]
        if role == "recovery":
            search.fill(role, totals[:1] or found)  # Salvage and subrogation add up.
        elif role in MONEY:
            search.fill(role, _whole(found) or totals * (len(totals) == 1))
        elif len(found) == 1:
            search.fill(role, found)
    search.fill("status", search.best("status", codes.tells_status)[:1])
    search.fill("type", list(filter(codes.tells_entries_apart, search.free("type")))[:1])


def _whole(columns: list[SourceColumn]) -> list[SourceColumn]:
    """The columns that make the whole amount: a total, or all of them if each is another part."""
    if len(columns) < 2:
        return columns
    # Beside expenses, "Paid Loss" is one more part, while "Paid" alone may be the total.
    parts = [headers.part_of(column.name) for column in columns]
    wholes = [
        column
        for column, part in zip(columns, parts, strict=True)
        if not part
        and (headers.says("{total}", column.name) or not headers.says("{main_part}", column.name))
    ]
    if not wholes:
        return columns if len(set(parts)) == len(parts) else []
    is_total = len(columns) > 2 or headers.says("{total}", wholes[0].name)
    return wholes if len(wholes) == 1 and is_total and any(parts) else []


def _holds_dates(column: SourceColumn) -> bool:
    return any(guess_period(text).span > 0 for text in column.first_levels(_SAMPLE))


def _is_dated(column: SourceColumn) -> bool:
    """Whether a column holds dates, or years. An id such as 2019 or 43921 may look like either."""
    is_time = any(
        headers.suits(x, column.name) for x in ("origin", "development", "reported", "closed")
    )
    return is_time or (_holds_dates(column) and not column.has_numbers)
