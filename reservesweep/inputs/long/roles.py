"""Which columns of a table play which role, to judge by their headers and their content."""

from __future__ import annotations

from itertools import product

import numpy as np

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.decisions import Basis, QuestionError
from reservesweep.inputs.keys import count_distinct
from reservesweep.inputs.long import codes
from reservesweep.inputs.long.amount import check_for_more_money, find_amount, whole
from reservesweep.inputs.long.search import MONEY, RoleSearch, date_share
from reservesweep.inputs.long.table import LongTable
from reservesweep.inputs.options import TIMES, ReadOptions
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.wide.labels import guess_period

_PERIODS = "dates or periods"
_LONGEST_FIRST_LAG = 12
_SAMPLE = 20
_MOSTLY = 0.8
_DIRTY = 0.03


def assign_roles(table: LongTable, options: ReadOptions, amount_is: str = "amount") -> RoleSearch:
    """`amount_is` names the measure that is wanted from a file of --with."""
    search = RoleSearch(table, options)
    search.settle("origin", search.best("origin"), _PERIODS)
    search.settle("claim", search.best("claim"), "ids")
    _find_development(search)
    if missing := [role for role in ("origin", "development") if role not in search.roles]:
        raise _ask_for_times(search, missing)
    _find_ids(search)
    _find_report_and_close(search)
    _check_times(search)
    if amount_is != "amount":
        numeric = [column for column in search.free("amount") if column.has_numbers]
        found = search.best("amount", numeric.__contains__, named_as=amount_is)
        search.fill("amount", whole(found) or numeric * (len(numeric) == 1), "numbers")
    find_amount(search)
    _find_measures(search)
    check_for_more_money(search)
    return search


def _find_development(search: RoleSearch) -> None:
    """A list of settled claims has one payment for each, made when it closes."""
    closes = search.best("development", lambda x: not codes.is_flag(x), named_as="closed")
    is_settled = any(map(date_share, closes))

    def tells_the_time(column: SourceColumn) -> bool:
        if headers.means("age", column.name):
            return not _holds_ages_of_people(column, is_settled)
        return not _is_date_of_the_file(column)

    found = search.best("development", tells_the_time) or closes
    found = found or search.best("development", _is_date_of_the_file)
    search.settle("development", found, _PERIODS)


def _ask_for_times(search: RoleSearch, missing: list[str]) -> QuestionError:
    """An origin comes before the other dates, and development tells most rows apart."""
    dates = _unexplained_dates(search)
    lags = [x for x in search.free("development") if x not in dates and search.counts_up(x)]
    lags = [x for x in lags if len(dates) < len(missing) and not headers.is_money(x.name)]
    likeliest = {
        "origin": sorted(dates, key=lambda column: _median_month(search.sample(column))) + lags,
        "development": sorted(dates + lags, key=lambda x: -_cells(search, x)),
    }
    answers = [
        ({"columns": {role: x.name for role, x in zip(missing, columns, strict=True)}}, "")
        for columns in product(*(likeliest[role][: 1 + len(missing)] for role in missing))
        if len(set(columns)) == len(missing)
    ]
    cause = f"{search.table.place}: cannot tell which column is the {' or the '.join(missing)}"
    return QuestionError(cause, answers, search.how_to_name(*missing))


def _check_times(search: RoleSearch) -> None:
    """A header that could mean another time is a guess, if the table has other dates."""
    when = search["development"]
    origin = search["origin"].name
    is_settling = headers.suits("closed", when.name) and "development" not in search.options.columns
    is_stand_in = is_settling or search.follows(when, "claim")
    claims_recur = "claim" in search.roles and len(search["claim"].distinct) < len(when) / 2
    for other in _unexplained_dates(search):
        varies = not search.follows(other, "claim")
        if is_settling and varies and claims_recur:
            cause = f"claims have several rows, so {quote(when.name)} is not their time"
            raise search.question("development", cause, [[other]])
        doubts = {
            "origin": headers.means("{year}", origin) or headers.suits("reported", origin),
            "development": headers.suits("vague_time", when.name) or (is_stand_in and varies),
        }
        for role, is_doubtful in doubts.items():
            if is_doubtful and role not in {*search.options.columns, *search.table.roles}:
                search.doubt(role, f"{quote(other.name)} holds dates too")


def _unexplained_dates(search: RoleSearch) -> list[SourceColumn]:
    return [
        column
        for column in search.free("origin")
        if date_share(column) > _MOSTLY
        and column.filled.mean() > _MOSTLY
        and len(column.distinct) > 1
        and not headers.suits((*TIMES, *MONEY, "identifier"), column.name)
        and not headers.mentions("{other_event}", column.name)
    ]


def _median_month(column: SourceColumn) -> float:
    periods = column.without_times().periods(".", dayfirst=True)
    return float(np.median(periods.value[periods.present])) if periods.present.any() else np.inf


def _cells(search: RoleSearch, column: SourceColumn) -> int:
    origins = [search["origin"].codes] if "origin" in search.roles else []
    return count_distinct([*origins, column.codes])


def _is_date_of_the_file(column: SourceColumn) -> bool:
    return headers.suits("valuation", column.name) and len(column.first_levels(2)) < 2


def _holds_ages_of_people(column: SourceColumn, has_other_times: bool) -> bool:
    ages = column.numbers(".")[0]
    ages = ages[~np.isnan(ages)]
    if len(ages) < 2 or np.gcd.reduce((ages - ages[0]).clip(-1e9, 1e9).astype(int)) % 3 == 0:
        return False  # In steps of quarters or years, they are months of development.
    return has_other_times or ages.min() > _LONGEST_FIRST_LAG


def _find_ids(search: RoleSearch) -> None:
    """Ids under any name are known by recurring, each with a single origin.

    They are sought where they are needed: among valuations, or beside report or close dates.
    """
    origin = search["origin"]
    when = search["development"]
    events = [*search.best("reported", date_share), *search.best("closed", date_share)]
    is_valued = headers.suits("valuation", when.name)
    is_settlement = headers.suits("closed", when.name)
    if not search.is_open("claim") or not (is_valued or (events and not is_settlement)):
        return
    keys = [key.codes for key in search.keys]
    days = {guess_period(text).day for text in origin.first_levels(_SAMPLE)}
    if len(days) == 1 and count_distinct([origin.codes, when.codes, *keys]) == len(origin):
        return  # Each cell of a triangle has one row.

    def holds_ids(column: SourceColumn) -> bool:
        ids = len(column.distinct)
        if not _MOSTLY * len(origin.distinct) <= ids < len(column) or headers.is_money(column.name):
            return False
        facts = [origin] if is_valued else [origin, *events]
        strays = count_distinct([column.codes, *(fact.codes for fact in facts)]) - ids
        if strays > min(0.1 * ids + _DIRTY * len(column), (len(column) - ids) / 4):
            return False
        if headers.suits("identifier", column.name) or not column.has_numbers:
            return True
        is_whole = not (search.numbers(column) % 1).any()
        return is_whole and count_distinct([column.codes, when.codes]) >= (1 - _DIRTY) * len(column)

    found = [x for x in search.free("claim") if not _is_dated(x) and holds_ids(x)]
    found.sort(key=lambda x: (headers.suits("identifier", x.name), len(x.distinct)))
    if found:
        basis = Basis.CONFIRMED if headers.suits("identifier", found[-1].name) else Basis.GUESSED
        search.assign("claim", found[-1:], "its values recur, each with a single origin", basis)


def _find_report_and_close(search: RoleSearch) -> None:
    when = search["development"]
    is_settlement = headers.suits("closed", when.name)
    if is_settlement and "claim" not in search.roles:
        search.fill("closed", [when], _PERIODS)

    def is_comparable(column: SourceColumn) -> bool:
        # Beside dates, a report lag is usually in days, and may be in anything.
        return not (headers.names_lag(column.name) and date_share(when)) or date_share(column) > 0

    if {"claim", "closed"} & set(search.roles):
        # A report lag may well be just 0 or 1, where a close of 0 or 1 is an answer.
        reports = search.best(
            "reported", lambda x: is_comparable(x) and (x.has_numbers or not codes.is_flag(x))
        )
        search.settle("reported", reports, _PERIODS)
        closes = search.best("closed", lambda x: is_comparable(x) and not codes.is_flag(x))
        search.settle("closed", closes, _PERIODS)
    if is_settlement and "claim" in search.roles:
        ids = search["claim"].where(search["claim"].filled)
        search.fill("closed", [when] * (len(ids.distinct) == len(ids)), _PERIODS)


def _find_measures(search: RoleSearch) -> None:
    """These roles only add to the amounts, so one that is in doubt is left unfilled."""
    amount = search["amount"].name
    wanted = ["exposure", "reported_count", "closed_count"]
    if not headers.suits("incurred", amount):
        wanted += ["bulk", "case", "incurred"]
    search.fill("recovery", search.recoveries(search["amount"]), "numbers")
    for role in wanted:
        found = search.best(role, lambda column: column.has_numbers)
        totals = [column for column in found if headers.says("{total}", column.name)]
        if role in MONEY:
            search.fill(role, whole(found) or totals * (len(totals) == 1), "numbers")
        elif len(found) == 1:
            search.fill(role, found, "numbers")
    search.fill("status", search.best("status", codes.tells_status)[:1], "open and closed")
    types = list(filter(codes.tells_entries_apart, search.free("type")))
    if types and search.is_open("type"):
        search.assign("type", types[:1], "its words tell payments from other entries")


def _is_dated(column: SourceColumn) -> bool:
    """Whether a column holds dates, or years. An id such as 2019 or 43921 may look like either."""
    return headers.suits(TIMES, column.name) or (date_share(column) > 0 and not column.has_numbers)
