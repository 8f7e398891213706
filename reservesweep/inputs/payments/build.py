"""A claim-level table to datasets, with an account of the columns and money that they leave out.

All keys share one calendar.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.forms import form_of
from reservesweep.inputs.keys import split_rows
from reservesweep.inputs.long.records import Records
from reservesweep.inputs.notes import Key
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.payments.claims import check_for_open_claims, lack_ids
from reservesweep.inputs.payments.covariates import Covariates
from reservesweep.inputs.payments.dating import NEVER, narrow
from reservesweep.inputs.payments.forms import Form
from reservesweep.inputs.payments.histories import FileHistories
from reservesweep.inputs.payments.movements import (
    Movements,
    closes_from_todays_status,
    find_movements,
)
from reservesweep.inputs.payments.outstanding import with_list
from reservesweep.inputs.payments.panel import InputPanel
from reservesweep.inputs.payments.window import Window
from reservesweep.inputs.triangles.runoff import MeasureTriangle
from reservesweep.inputs.triangles.valuation import Valued
from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Ints


def value_payments(records: Records, options: ReadOptions) -> tuple[str, dict[Key, Valued]]:
    """The name of the table's form, and its datasets."""
    notes = records.notes
    if (found := _read_panel(records, options)) is None:
        return "", {}
    form, panel, chosen = found
    exposures = _exposures_by_key(records, panel, options)
    has_list = records.outstanding is not None
    records.release_rows()
    valued = {}
    groups = split_rows(records.key[panel.moves.row], len(records.keys))
    for key, rows in zip(records.keys, groups, strict=True):
        if key not in notes.rejected:
            with notes.about(key):
                dataset = panel.take(rows[chosen[rows]]).value(options, notes)
                valued[key] = replace(dataset, measures=exposures.get(key, {}))
    return form.name + " with a list of outstanding claims" * has_list, valued


def _read_panel(
    records: Records, options: ReadOptions, end: int | None = None
) -> tuple[Form, InputPanel, Bools] | None:
    """The form, the panel, and its movements within --origins. None if there is none yet."""
    if (histories := FileHistories.of(records, options, end)) is None:
        return None
    form = form_of(histories, options)
    histories = form.histories
    if (lacking := lack_ids(records, histories.dating)).any():
        form.check_ids(lacking)
    form.check()
    if grain := form.coarser_grain(options):
        return _read_panel(records, replace(options, grain=grain))
    if end is None and (end := form.lag_end(options)):
        return _read_panel(records, options, end)
    moves = find_movements(form, options)
    line = histories.dating.timeline
    is_paid = ~np.isnan(moves.paid) & records.sound[moves.row]
    if records.dirty.any() or not is_paid.any():
        return None
    window = form.window(moves.row[is_paid], moves.paid[is_paid], options)
    events = _events(form, moves, window, options)
    if records.outstanding is not None:
        moves = with_list(records, moves, events, line, window)

    chosen = line.chosen(line.start + moves.origin * line.origin_months, options)
    period = moves.origin * line.lags_per_origin + moves.lag
    known = is_paid & chosen & window.observes(period, moves.lag)
    _report_columns(records, moves, events, options)
    _reconcile(records, moves, chosen, period, window)
    has_states = moves.case is not None or moves.opened is not None
    covariates = Covariates.of(form, moves.row[known], has_states)
    payment = narrow(np.where(known, np.cumsum(known) - 1, -1))
    happened = _happened(histories, moves, window)
    panel = InputPanel(records.place, line, window, covariates, moves, events, payment, happened)
    return form, panel, chosen


def _happened(histories: FileHistories, moves: Movements, window: Window) -> Bools | None:
    """Whether each movement's accident came by the valuation. None if the file does not tell."""
    dating = histories.dating
    end = window.end(dating.timeline)
    starts = dating.starts[moves.row]
    if ((starts < end) & (end < starts + dating.origin_months)).any():
        return None
    return starts < end


def _events(form: Form, moves: Movements, window: Window, options: ReadOptions) -> dict[str, Ints]:
    """The lags in which each movement says that its claim was seen, reported and closed."""
    histories = form.histories
    records = histories.records
    dating = histories.dating
    events = {"development": np.where(moves.shows, moves.lag, NEVER)}
    age = window.valued - dating.origin * dating.timeline.lags_per_origin
    for role in {"reported", "closed"} & set(dating.lags):
        events[role] = form.event_lags(role, age)[moves.row]
    if histories.claim is not None and "closed" in dating.lags:
        newest_age = window.covered - int(dating.origin.max()) * dating.timeline.lags_per_origin
        check_for_open_claims(histories.claim, dating.lags["closed"], newest_age, records.notes)
    if moves.opened is None and records.outstanding is None:
        if (closes := closes_from_todays_status(histories, options)) is not None:
            events["closed"] = closes[moves.row]
    elif not {"reported", "closed"} & set(events):
        records.notes.add("there are no report dates, so a claim is reported when it is first seen")
        events["reported"] = events["development"]
    return events


def _exposures_by_key(
    records: Records, panel: InputPanel, options: ReadOptions
) -> dict[Key, dict[str, MeasureTriangle]]:
    """From a column that repeats each origin's exposure.

    Only one that --columns names counts, as a premium beside a claim is its policy's.
    """
    told = set(options.columns) & set(records.values)
    for role in sorted(told & {"bulk", "reported_count", "closed_count"}):
        raise InputError(
            f"{records.place} lists claims, but {role} is given by cell; put it in a triangle of "
            f"its own, and add --with {role}=FILE"
        )
    if "exposure" not in told:
        return {}
    values = records.values["exposure"]
    origin = panel.moves.origin[: len(records.key)]
    rows = np.flatnonzero(~np.isnan(values) & (panel.moves.lag <= panel.age)[: len(origin)])
    tables = np.full((len(records.keys), origin.max() + 1, 1), np.nan)
    tables[records.key[rows], origin[rows], 0] = values[rows]
    rows = rows[tables[records.key[rows], origin[rows], 0] != values[rows]]
    name = records.roles["exposure"].name
    for at in rows[np.unique(records.key[rows], return_index=True)[1]]:
        records.notes.reject(
            records.keys[records.key[at]],
            f"{records.table.locate(at)}: {quote(name)} differs from another row of its origin; "
            "list each origin's exposure in a file of its own, and add --with exposure=FILE",
        )
    return {
        key: {"exposure": MeasureTriangle(table, ~np.isnan(table), panel.timeline, name, True)}
        for key, table in zip(records.keys, tables, strict=True)
    }


def _report_columns(
    records: Records, moves: Movements, events: dict[str, Ints], options: ReadOptions
) -> None:
    used = {"origin", "development", "amount", "claim", "reported", "closed", "type", "recovery"}
    has_closes = "closed" in records.roles or records.outstanding is not None
    if moves.opened is not None or ("closed" in events and not has_closes):
        used.add("status")
    if moves.case is not None:
        used |= {"case", "incurred"}
    unused = records.report_roles(used | ({"exposure"} & set(options.columns)))
    if unread := [quote(x.name) for x in unused if headers.is_money(x.name)]:
        records.notes.add(f"money in neither paid nor case reserves: {first_few(unread, 12)}")
    if headers.suits("incurred", name := records.roles["amount"].name):
        records.notes.warn(
            f"the amounts are {quote(name)}, not payments, so the reserve leaves out the case "
            "reserves; if a column holds what was paid, name it with --columns amount=HEADER"
        )


def _reconcile(
    records: Records, moves: Movements, chosen: Bools, period: Ints, window: Window
) -> None:
    """Account for all that the file has paid and the datasets have not."""
    left = ~np.isnan(moves.paid)
    for reason, rows in (
        ("belongs to keys that could not be read", ~records.sound[moves.row]),
        ("is outside --origins", ~chosen),
        ("was paid after the valuation", period > window.valued),
        ("was paid before the first whole period", period < window.first),
    ):
        records.notes.leave_out(reason, moves.paid[left & rows])
        left &= ~rows
