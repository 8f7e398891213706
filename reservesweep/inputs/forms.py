"""What the rows of a table are. It is decided here, once, from how they repeat and move."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.decisions import Answer, Basis, QuestionError, running_or_not
from reservesweep.inputs.keys import combine
from reservesweep.inputs.long.codes import EntryType, entries
from reservesweep.inputs.long.records import Records
from reservesweep.inputs.long.times import check_year_end
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.payments.forms import (
    Form,
    RunningTotals,
    SettledClaims,
    WideByClaim,
    WideTotals,
)
from reservesweep.inputs.payments.histories import FileHistories
from reservesweep.inputs.payments.snapshots import Snapshots, WideSnapshots
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.inputs.triangles.cumulative import looks_cumulative
from reservesweep.reserving.arrays import Floats, Ints
from reservesweep.reserving.limits import MAX_PERIODS

_MOST_KEY_CANDIDATES = 8
_GROUPS_SAMPLED = 2000
# The shares of a claim's steps that fall: rarely for totals, and about half for single payments.
_HARDLY_EVER = 0.03
_SELDOM = 0.15
_OFTEN = 0.35

_ENOUGH_STEPS = 5
_ENOUGH_RISES = 10
_MOST = 0.75
_SIDES = "origin", "development"
_LONG_FORMS = Form, RunningTotals, Snapshots
_WIDE_FORMS = WideByClaim, WideTotals, WideSnapshots


def holds_cells(records: Records, options: ReadOptions) -> bool:
    """Raises where rows would be summed that may not be payments."""
    if "claim" in records.roles:
        return False
    has_events = "reported" in records.roles or "closed" in records.roles
    are_cells = not has_events and _repeat_as_cells(records, options)
    if not are_cells and records.is_valued and _said_cumulative(records, options) is None:
        raise QuestionError(
            f"{records.place}: the rows seem to value single claims, but no column has their ids",
            otherwise="name it with --columns claim=HEADER, or add --incremental if each row is a "
            "payment",
        )
    return are_cells


def form_of(histories: FileHistories, options: ReadOptions) -> Form:
    """In a form with totals, a claim's coverages are kept apart if each has its own."""
    records = histories.records
    payments, running, snapshots = _WIDE_FORMS if records.table.wide else _LONG_FORMS
    check_year_end(records, options)
    form: Form
    if records.headers.get("closed") == records.headers["development"]:
        form = SettledClaims(histories)
    elif _are_totals(histories, options):
        records.notes.add("amounts are each claim's running total; their changes are the payments")
        histories = histories.by_coverage()
        form = snapshots(histories) if _are_snapshots(histories) else running(histories)
    else:
        form = payments(histories)
    reason = "that is how its claims and their times recur"
    records.notes.decide("form", form.name, Basis.CONFIRMED, reason)
    return form


def _repeat_as_cells(records: Records, options: ReadOptions) -> bool:
    header = records.roles["development"].name
    origin = records.times["origin"]
    when = records.times["development"]
    said = _said_cumulative(records, options)
    paying = headers.suits("payment_date", header)
    if when.scattered and not headers.names_calendar(header) and not said:
        return False
    rows = np.flatnonzero(when.present & records.sound)
    cell = combine([records.key[rows], origin.value[rows], when.value[rows]])
    repeated = np.bincount(cell) > 1
    if not repeated.any():
        if paying and said is None and not origin.scattered and _sums_rise(records, rows):
            cause = "each cell has one row and the amounts rise, so they may be running totals"
            raise running_or_not(f"{records.place}: {cause}", "if they are,", "if not")
        by_month = records.in_two_columns and not _sums_rise(records, rows)
        return bool(said) or not (origin.scattered or paying or by_month)

    if names := _distinguishing(records, rows, cell):
        answers: list[Answer] = [({"by": (*options.by, *names)}, "to read a triangle for each")]
        if not said and not _sums_rise(records, rows):
            answers.append(({"columns": {"claim": names[0]}}, "if the rows are payments"))
        raise QuestionError(
            f"{records.place} has several rows to a cell, told apart by {' and '.join(names)}",
            answers,
            "choose among them with --where",
        )
    if said is not None or origin.scattered:
        return bool(said) and not origin.scattered
    # As cells, the repeats are then refused by row, and only for the keys that have them.
    return bool(repeated.mean() < 0.25 and not paying) or _sums_rise(records, rows)


def _said_cumulative(records: Records, options: ReadOptions) -> bool | None:
    said = options.cumulative
    return headers.names_cumulative(records.roles["amount"].name) if said is None else said


def _are_totals(histories: FileHistories, options: ReadOptions) -> bool:
    """Whether each amount is what its claim has been paid so far."""
    records = histories.records
    amount = records.amount * np.sign(np.nansum(records.amount[histories.past]) or 1)
    if "type" in records.roles:
        is_paid = np.isin(entries(records.roles["type"]), (EntryType.PAYMENT, EntryType.UNKNOWN))
        amount[~is_paid] = np.nan
    said = _said_cumulative(records, options)
    if said and "claim" not in records.roles:
        raise QuestionError(
            f"{records.place}: running totals need claim ids",
            [({"columns": {"claim": x.name}}, "") for x in _rising_within(histories, amount)],
            "name them with --columns claim=HEADER",
        )
    if options.cumulative is not None:
        verdict = options.cumulative, Basis.NAMED, "as told"
    elif said is not None:
        verdict = said, Basis.CONFIRMED, "as the header says"
    elif "claim" in records.roles and (records.is_valued or records.table.wide):
        verdict = _judge_by_period(histories, amount)
    else:
        verdict = _judge_transactions(histories, amount)
    are_totals, basis, reason = verdict
    if are_totals and _run_down(histories, amount):
        cause = f"{records.place}: most claims' totals run down to nothing, as reserves do"
        if basis is not Basis.NAMED:
            advice = "name what was paid with --columns amount=HEADER"
            raise QuestionError(cause, otherwise=f"{advice}, or insist with --cumulative")
        records.notes.warn(cause)
    choice = "running totals" if are_totals else "single payments"
    records.notes.decide("amounts", choice, basis, reason, cumulative=are_totals)
    return are_totals


def _judge_by_period(histories: FileHistories, amount: Floats) -> tuple[bool, Basis, str]:
    """These layouts hold totals as often as payments, so the numbers decide unless in doubt."""
    records = histories.records
    steps = histories.steps_of_sums(amount)
    falls = _share(steps < 0)
    if falls <= _SELDOM and (records.is_valued or len(steps) >= _ENOUGH_STEPS):
        return True, Basis.CONFIRMED, "a claim's amounts seldom fall"
    # Totals also seem to fall after a valuation that was listed twice.
    changes, at_once = histories.steps(amount)
    if falls < _OFTEN or _share(at_once & (changes == 0)) > _HARDLY_EVER:
        raise _may_be_totals(records)
    if records.is_valued and not headers.says("{paid}", records.roles["amount"].name):
        return False, Basis.GUESSED, "a claim's amounts often fall; but so do reserves"
    return False, Basis.CONFIRMED, "a claim's amounts often fall"


def _judge_transactions(histories: FileHistories, amount: Floats) -> tuple[bool, Basis, str]:
    """Transactions are payments, unless they rise as payments seldom do."""
    steps, at_once = histories.steps(amount)
    rises = (steps > 0).sum() >= _ENOUGH_RISES and _share(steps < 0) < _HARDLY_EVER
    # Equal instalments within one period are not totals, though they never fall.
    if rises and _share(steps[at_once] <= 0) <= _SELDOM:
        raise _may_be_totals(histories.records)
    groups = ["claim"] if _mostly_rise(steps, _ENOUGH_STEPS) else []
    for name in groups or [quote(x.name) for x in _rising_within(histories, amount)]:
        reason = f"the rows are transactions; but for each {name} they rise like running totals"
        return False, Basis.GUESSED, reason
    return False, Basis.CONFIRMED, "they do not rise like running totals"


def _may_be_totals(records: Records) -> QuestionError:
    cause = f"{records.place}: a claim's amounts may be running totals, to judge by how they move"
    return running_or_not(cause, "if they are,", "if they are payments")


def _rising_within(histories: FileHistories, amount: Floats) -> list[SourceColumn]:
    """The columns that split claims, or else origins, into groups whose amounts mostly rise."""
    owner = histories.dating.origin if histories.claim is None else histories.claim
    usable = histories.past & ~np.isnan(amount)
    found = []
    for column in histories.records.without_role()[: 2 * _MOST_KEY_CANDIDATES]:
        finer = column.codes if histories.claim is None else owner
        rows = np.flatnonzero(usable & (finer < _GROUPS_SAMPLED))[: 10 * _GROUPS_SAMPLED]
        group = combine([owner[rows], column.codes[rows]])
        order = np.lexsort((histories.dating.moment[rows], group))
        steps = np.diff(amount[rows[order]])[np.diff(group[order]) == 0]
        if _mostly_rise(steps, max(_ENOUGH_RISES, len(rows) // 5)):
            found.append(column)
    return found


def _mostly_rise(steps: Floats, fewest: int) -> bool:
    rises = (steps > 0).sum()
    return bool(rises >= fewest and (steps < 0).sum() <= rises / 4)


def _run_down(histories: FileHistories, amount: Floats) -> bool:
    """Whether the claims' totals mostly fall when they move, and often to zero."""
    steps = histories.steps_of_sums(amount)
    emptied = histories.steps(np.where(np.isnan(amount), np.nan, amount != 0))[0] < 0
    return bool((steps < 0).sum() > (steps > 0).sum() and emptied.sum() > (steps < 0).sum() / 4)


def _are_snapshots(histories: FileHistories) -> bool:
    """Whether all claims are listed together on a few dates, rather than each when it moves."""
    records = histories.records
    months = histories.months
    when = records.times["development"]
    dates = np.unique((32 * histories.dating.month + when.day)[histories.timed])
    if len(dates) > len(months) or headers.suits("payment_date", records.roles["development"].name):
        return False
    if records.is_valued:
        return True
    _, is_missed = histories.next_snapshots
    is_even = len(set(np.diff(months).tolist())) == 1
    later = histories.dating.month[histories.order] < months[-1]
    return is_even and not histories.at_once.any() and _share(~is_missed[later]) >= _MOST


def _share(flags: np.ndarray) -> float:
    return float(flags.mean()) if len(flags) else 0.0


def _distinguishing(records: Records, rows: Ints, cell: Ints) -> list[str]:
    """One or two columns that split the rows into well-filled triangles with no cell twice."""
    few = [column for column in records.others if 1 < len(column.distinct) <= len(rows) / 2]
    # Names before numbers, then the columns with fewer values.
    few.sort(key=lambda column: (column[rows[0]][:1].isdigit(), len(column.distinct)))
    deepest = np.bincount(cell).max()
    for size in (1, 2):
        for columns in combinations(few[:_MOST_KEY_CANDIDATES], size):
            if np.prod([len(column.distinct) for column in columns]) < deepest - 1:
                continue
            part = combine([records.key[rows], *(column.codes[rows] for column in columns)])
            if combine([part, cell]).max() + 1 < len(rows) - len(rows) // 200 - (len(rows) > 20):
                continue
            sides = [_distinct_in(part, records.times[role].value[rows]) for role in _SIDES]
            spanned = (sides[0] * sides[1]).sum()
            if len(rows) >= 0.25 * spanned and sides[0].mean() >= 1.5 and sides[1].mean() >= 1.5:
                return [column.name for column in columns]
    return []


def _distinct_in(part: Ints, values: Ints) -> Ints:
    return np.bincount(part[np.unique(combine([part, values]), return_index=True)[1]])


def _sums_rise(records: Records, rows: Ints) -> bool:
    """Whether the cells' sums climb, as in cumulative triangles that lost their key."""
    origin, when = (combine([records.times[role].value[rows]]) for role in _SIDES)
    shape = origin.max() + 1, when.max() + 1
    if shape[1] < 2 or max(shape) > MAX_PERIODS:
        return False
    sums = np.zeros(shape)
    counts = np.zeros(shape)
    np.add.at(sums, (origin, when), np.nan_to_num(records.amount[rows]))
    np.add.at(counts, (origin, when), 1)
    steps = (counts > 0).sum() - shape[0]
    return bool(steps >= 3 and looks_cumulative([np.where(counts > 0, sums, np.nan)]))
