"""Which columns hold what was paid. Headers propose them, and their content has the last word."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.decisions import Basis, Decision, QuestionError
from reservesweep.inputs.long.search import Columns, RoleSearch, date_share, either, joined
from reservesweep.inputs.options import CELL_MEASURES, NO_COLUMN
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.reserving.arrays import Bools

_NOT_PAID = (*CELL_MEASURES, "recovery", "reported", "closed", "other_numbers")
_BALANCES = ("case", "bulk", "exposure")
_FLAG = "holds only 0 and 1, as a flag does"
_ZEROS = "holds only zeros"
_RATIO = "is headed as a ratio"
_COUNT = "only counts up in even steps, as a lag or a count does"
_EMPTY = (_FLAG, _ZEROS)
_MOST_COMPARED = 8
_NEARLY_ALL = 0.97
# A column this many times larger than another is in other units, as money is beside counts.
_OTHER_UNITS = 20
_LARGEST_COUNT = 1000
_LARGEST_RATIO = 5


def find_amount(search: RoleSearch) -> None:
    if "amount" in search.roles:
        if problem := _failure(search, search["amount"]):
            search.doubt("amount", f"{quote(search['amount'].name)} {problem}")
        return
    if _from_incurred(search):
        return
    if not search.is_open("amount"):
        raise search.question("amount", "no column is the amount", [])
    found = search.best("amount", lambda x: x.has_numbers and fault(search, x) not in _EMPTY)
    found = found or search.best("amount", lambda x: x.has_numbers)
    if any(headers.says("{paid}", column.name) for column in found):
        # Beside what is paid, a "legal cost" may be an estimate.
        found = [x for x in found if headers.says("{paid}", x.name) or not headers.part_of(x.name)]
    if not found:
        _guess(search)
    elif chosen := _total_by_content(search, found) or whole(found):
        _confirm(search, chosen)
    else:
        raise _question(search, f"the amount could be {either(found)}", found)


def check_for_more_money(search: RoleSearch) -> None:
    """Money under an unknown header, on rows that pay nothing, may be recoveries."""
    paid = sum(map(search.numbers, search.roles["amount"]))
    for column in _unexplained(search) if search.is_open("recovery") else []:
        is_apart = _nearly_all(np.equal(paid, 0)[search.numbers(column) != 0])
        if is_apart and not headers.is_money(column.name):
            doubt = f"{quote(column.name)} has money on the rows that pay nothing"
            pin = {"columns": {"recovery": NO_COLUMN}}
            search.decisions["recoveries"] = Decision(
                "recoveries", "none", Basis.GUESSED, "no header names any", pin, doubt
            )


def fault(search: RoleSearch, column: SourceColumn) -> str | None:
    """Why a column does not look like money, if it does not."""
    values = search.numbers(column)
    if np.isin(values, (0, 1)).all() and len(column.distinct) <= _MOST_COMPARED:
        return _FLAG if values.any() else _ZEROS
    if search.counts_up(column) and len(column.distinct) < len(column):
        return _COUNT
    if len(column.distinct) > 1 and _is_fact_of(search, column, "origin"):
        return "is the same throughout each origin, as a premium is"
    return _RATIO if headers.mentions("{ratio}", column.name) else None


def whole(columns: Columns) -> Columns:
    """By their headers, the columns that make the whole: a total, or all if each is a part."""
    if len(columns) < 2:
        return columns
    parts = [headers.part_of(column.name) for column in columns]
    wholes = [column for column in columns if not _is_named_as_part(column)]
    if not wholes:
        return columns if len(set(parts)) == len(parts) else []
    # Beside expenses, "Paid" alone may be the total or one more part.
    is_total = len(columns) > 2 or headers.says("{total}", wholes[0].name)
    return wholes if len(wholes) == 1 and is_total and any(parts) else []


def _from_incurred(search: RoleSearch) -> bool:
    """With no column of payments, they are what was incurred less what is still reserved."""
    is_told = search.options.columns.get("amount") == NO_COLUMN
    found = search.best("amount", lambda x: x.has_numbers and not fault(search, x))
    incurred = [x for x in found if headers.suits("reported_loss", x.name)]
    incurred = [search["incurred"]] if is_told and "incurred" in search.roles else incurred
    case = [search["case"]] if "case" in search.roles else search.best("case")
    if len(incurred) != 1 or len(case) != 1 or not case[0].has_numbers:
        return False
    total = search.numbers(incurred[0])
    held = search.numbers(case[0])
    # Balances less changes, or changes less balances, are not payments.
    are_alike = (held < 0).mean() < 0.02 or (total < 0).any()
    if not is_told and not (are_alike and held.any() and (total >= held - 0.01).mean() > 0.85):
        return False
    rivals = [x for x in _unexplained(search) if not _adds_up(search, incurred[0], [x, *case])]
    if not is_told and any(_covers(search, x, total - held) for x in rivals):
        return False
    search.fill("case", case, "numbers")
    search.roles.pop("incurred", None)
    search.roles["amount"] = incurred
    search.amount_is_incurred = True
    search.decisions["amount"] = Decision(
        "amount",
        f"{incurred[0].name} less {case[0].name}",
        Basis.NAMED if is_told else Basis.CONFIRMED,
        "no column holds payments, so they are what was incurred less the case reserve",
        {"columns": {"amount": NO_COLUMN, "incurred": incurred[0].name}},
    )
    return True


def _failure(search: RoleSearch, column: SourceColumn) -> str | None:
    """Small amounts may look like counts, so only a flag fails where no other column is money."""
    problem = fault(search, column)
    return problem if problem == _FLAG or (problem and _unexplained(search)) else None


def _confirm(search: RoleSearch, chosen: Columns) -> None:
    """Take the columns that the headers propose, unless they cannot be what was paid.

    Under a header that plainly says money, content that is merely unusual makes a guess.
    """
    name = quote(joined(chosen))
    is_vague = not headers.says("{paid}|{money}", name)
    problem = _failure(search, chosen[0]) if len(chosen) == 1 else None
    is_lag = problem == _COUNT and search.follows(chosen[0], "development")
    if problem and (is_vague or is_lag or problem in (_FLAG, _RATIO)):
        raise _question(search, f"{name} is headed as the amount, but {problem}")
    values = sum(map(search.numbers, chosen), np.zeros(1))
    size = np.abs(values)
    is_small = _nearly_all(size < (_LARGEST_RATIO if (size % 1).any() else _LARGEST_COUNT))
    is_part = all(headers.part_of(column.name) for column in chosen)
    may_be_other = is_vague or headers.suits("reported_loss", name)
    rivals = [column for column in _unexplained(search) if column not in chosen]
    parts = _parts_of(search, chosen[0], rivals)
    doubts = [f"it {problem}"] if problem else []
    for rival in rivals:
        other = quote(rival.name)
        is_headed = headers.suits("amount", rival.name) and headers.says("{paid}", other)
        times_larger = np.abs(search.numbers(rival)).sum() / (size.sum() or 1)
        if times_larger > _OTHER_UNITS:
            doubts += [f"it may hold counts or ratios, and {other} the money"] * is_small
        elif _covers(search, rival, values) and not _runs_on(search, rival, values):
            doubts.append(f"it may be a part of {other}, which is never smaller")
            makes_it_up = chosen[0] in _parts_of(search, rival, [*chosen, *rivals])
            if makes_it_up and (is_part or is_headed):
                raise search.question("amount", f"{name} is only a part of {other}", [[rival]])
        is_telling = rival not in parts and times_larger > 1 / _OTHER_UNITS
        if is_telling and (may_be_other or (is_part and not headers.is_money(rival.name))):
            doubts.append(f"{other} may hold payments too")
    search.fill("amount", chosen, "money that is no part of another column")
    if doubts:
        search.doubt("amount", doubts[0])


def _guess(search: RoleSearch) -> None:
    """No header names the amount. A single column that may be money is a guess."""
    found: Columns = _unexplained(search) or [
        x
        for x in search.free("amount")
        if x.has_numbers
        and fault(search, x) in (None, _RATIO)
        and not headers.suits(_BALANCES, x.name)
    ]
    found = _total_by_content(search, found, by_header=False) or found
    is_plain = not any(headers.part_of(x.name) or fault(search, x) for x in found)
    if len(found) == 1 and headers.mentions("paid|incurred", found[0].name) and is_plain:
        search.fill("amount", found, "the only money in the table")
    elif len(found) == 1:
        reason = "its header is not known, but no other column may be what was paid"
        search.assign("amount", found, reason, Basis.GUESSED)
    elif not found and (texts := search.best("amount")):
        search.fill("amount", texts[:1], "no numbers")  # Its cells are then refused by row.
    else:
        # What was claimed may be headed like a claim's id.
        ids = [search["claim"]] if "claim" in search.roles and not found else []
        found = found or [column for column in ids if column.has_numbers]
        raise _question(search, "cannot tell which column is the amount", found)


def _question(search: RoleSearch, cause: str, found: Columns = ()) -> QuestionError:
    """Offers the largest first. No part is offered alone, and no total is added to its parts."""
    headed = [column for column in found if not fault(search, column)]
    columns = [*dict.fromkeys([*headed, *_unexplained(search)])]
    columns.sort(key=lambda column: -np.abs(search.numbers(column)).sum())
    parts = [column for column in headed if headers.part_of(column.name)]
    wholes = [column for column in columns if not headers.part_of(column.name)]
    answers = [] if wholes or len(parts) < 2 else [(search.pin("amount", parts), "if they add up")]
    for column in wholes or columns:
        if not (parts and wholes) or _covers(search, column, sum(map(search.numbers, parts))):
            answers.append((search.pin("amount", [column]), "if that is all" * bool(parts)))
        if parts and wholes and column in headed:
            answers.append((search.pin("amount", [column, *parts]), "if they add up"))
    return QuestionError(f"{search.table.place}: {cause}", answers, search.how_to_name("amount"))


def _unexplained(search: RoleSearch) -> list[SourceColumn]:
    """The free columns that hold what may be payments, under a header that does not deny it."""
    found = [
        column
        for column in search.free("amount")
        if column.has_numbers
        and not headers.suits(_NOT_PAID, column.name)
        and not headers.mentions("{not_money}", column.name)
        and date_share(column) < _NEARLY_ALL
        and not fault(search, column)
        and not _is_fact_of(search, column, "claim")
    ]
    return found[:_MOST_COMPARED]


def _total_by_content(search: RoleSearch, found: Columns, by_header: bool = True) -> Columns:
    """The column of which all the others are parts, as their headers must also allow."""
    others = [*found, *(x for x in _unexplained(search) if x not in found)]
    for total in found:
        rest = [column for column in found if column is not total]
        is_allowed = not by_header or all(map(_is_named_as_part, rest))
        if rest and is_allowed and set(rest) <= set(_parts_of(search, total, others)):
            return [total]
    return []


def _parts_of(search: RoleSearch, total: SourceColumn, among: Columns) -> Columns:
    """Some columns that add up to `total`, if any do."""
    others = [column for column in among if column is not total]
    sets = (parts for size in (2, 3, 4) for parts in combinations(others, size))
    return next((parts for parts in sets if _adds_up(search, total, parts)), ())


def _adds_up(search: RoleSearch, total: SourceColumn, parts: Columns) -> bool:
    values = search.numbers(total)
    gap = np.abs(sum(map(search.numbers, parts)) - values)
    rounding = len(parts) * (0.5 if (values % 1 == 0).all() else 0.005)
    return _nearly_all((gap <= rounding + 1e-9 * np.abs(values))[values != 0])


def _covers(search: RoleSearch, column: SourceColumn, values: np.ndarray | int) -> bool:
    """Whether a column is never smaller than some values, and often larger."""
    excess = (np.abs(search.numbers(column)) - np.abs(values))[np.not_equal(values, 0)]
    return _nearly_all(excess > -0.011) and bool((excess > 0.011).mean() > 0.1)


def _runs_on(search: RoleSearch, column: SourceColumn, values: np.ndarray) -> bool:
    """Whether a column is headed as a running total, and begins with these values as one would."""
    begins = np.isclose(search.numbers(column), values)[values != 0]
    return bool(headers.names_cumulative(column.name)) and bool(begins.mean() > 0.01)


def _is_fact_of(search: RoleSearch, column: SourceColumn, role: str) -> bool:
    """A column that is mostly zero would seem to follow anything."""
    return bool(np.mean(search.numbers(column) != 0) > 0.5) and search.follows(column, role)


def _nearly_all(flags: Bools) -> bool:
    return len(flags) > 0 and bool(flags.mean() >= _NEARLY_ALL)


def _is_named_as_part(column: SourceColumn) -> bool:
    """Beside expenses, "Paid Loss" is one more part."""
    is_main = headers.says("{main_part}", column.name) and not headers.says("{total}", column.name)
    return is_main or bool(headers.part_of(column.name))
