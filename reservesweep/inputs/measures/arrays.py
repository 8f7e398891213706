"""Measures on their own timelines, as the named arrays of datasets.

Each is laid on its dataset's cells, and summed along each origin if it gives changes.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.decisions import QuestionError, running_or_not
from reservesweep.inputs.keys import plain_spelling
from reservesweep.inputs.notes import Key, Notes
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.timing.timeline import Timeline
from reservesweep.inputs.triangles.cumulative import counts_look_cumulative
from reservesweep.inputs.triangles.runoff import MeasureTriangle
from reservesweep.inputs.triangles.valuation import Valued
from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Floats, Ints
from reservesweep.reserving.named_arrays import BULK, CASE, CLAIM_CASE, EXPOSURE

COUNTS = ("reported_count", "closed_count")
TablesByKey = dict[Key, Floats]

_FEW_LAGS = 5
_RARELY_NEGATIVE = 0.2
_MOSTLY = 0.6


def with_arrays(
    valued: dict[Key, Valued],
    further: Mapping[str, Mapping[Key, MeasureTriangle]],
    options: ReadOptions,
    notes: Notes,
) -> dict[Key, Valued]:
    """Each dataset with its own measures, and the `further` ones of --with, among its arrays.

    Doubts are settled once for all keys.
    """
    for role, measures in further.items():
        valued = _with_measure(valued, role, measures, notes)
    roles = {role for dataset in valued.values() for role in dataset.measures}
    tables = {role: _read(role, valued, options, notes) for role in sorted(roles)}
    incurred = tables.pop("incurred", None)
    # A file that the user names outranks a column that the reader found.
    if incurred and (CASE not in tables or ("incurred" in further and CASE not in further)):
        tables[CASE] = _case_reserves(incurred, tables.get(BULK, {}), valued, notes)
    finished = {}
    for key, dataset in valued.items():
        arrays = {name: by_key[key] for name, by_key in tables.items() if key in by_key}
        if CASE in arrays and CLAIM_CASE in dataset.data.arrays:
            raise InputError("the claims have case reserves of their own; leave out that --with")
        data = replace(dataset.data, arrays={**dataset.data.arrays, **arrays})
        finished[key] = replace(dataset, data=data) if arrays else dataset
    return finished


def _with_measure(
    valued: dict[Key, Valued], role: str, measures: Mapping[Key, MeasureTriangle], notes: Notes
) -> dict[Key, Valued]:
    by_spelling = {tuple(map(plain_spelling, key)): x for key, x in measures.items()}
    matched = dict(valued)
    for key, dataset in valued.items():
        if measure := by_spelling.get(tuple(map(plain_spelling, key))):
            matched[key] = replace(dataset, measures={**dataset.measures, role: measure})
        else:
            with notes.about(key):
                notes.warn(f"the file of --with {role} has no rows for this key")
    return matched


def _read(
    role: str, valued: Mapping[Key, Valued], options: ReadOptions, notes: Notes
) -> TablesByKey:
    having = {key: dataset for key, dataset in valued.items() if role in dataset.measures}
    first = next(iter(having.values())).measures[role]
    name = first.name
    if role == EXPOSURE:
        tables = {key: _by_origin(x, options) * abs(options.scale) for key, x in having.items()}
    else:
        scale = 1 if role in COUNTS else options.scale
        said = first.is_balance
        tables = {key: _by_cell(x, role, said is not False) * scale for key, x in having.items()}
        if said is None and not _are_balances(role, tables, having, options):
            tables = {key: _by_cell(x, role, False) * scale for key, x in having.items()}
            notes.add(f"{quote(name)} is taken as changes, and summed along each origin")
    if all(np.isnan(table).all() for table in tables.values()) and role in options.with_:
        raise InputError(f"{name} shares no origin or cell with the amounts; label both alike")
    for key, table in tables.items():
        layout = having[key].data.layout
        lacking = np.isnan(table)
        gaps = lacking if role == EXPOSURE else (lacking & layout.observed).any(axis=1)
        if gaps.any():
            with notes.about(key):
                origins = first_few([layout.origins[at] for at in np.flatnonzero(gaps)])
                notes.warn(f"{quote(name)} lacks values for the origins {origins}", role)
    return {key: table for key, table in tables.items() if not np.isnan(table).all()}


def _case_reserves(
    incurred: TablesByKey, bulk: TablesByKey, valued: Mapping[Key, Valued], notes: Notes
) -> TablesByKey:
    """Incurred less paid, and less any bulk reserves that it includes, as in Schedule P."""
    unpaid = {key: table - valued[key].data.triangle.cumulative for key, table in incurred.items()}
    for key, table in unpaid.items():
        table[np.abs(table) <= 1e-12 * np.abs(incurred[key])] = 0
    both = unpaid.keys() & bulk.keys()
    if not both:
        return unpaid
    name = valued[min(both)].measures["incurred"].name
    short = np.concatenate([(unpaid[x] < 0.99 * bulk[x])[bulk[x] > 0] for x in both])
    if headers.says("reported|case", name) or short.sum() > 0.1 * len(short):
        notes.add(f"{quote(name)} is taken to exclude the bulk reserves")
        return unpaid
    notes.add(f"{quote(name)} is taken to include the bulk reserves")
    return {key: table - bulk.get(key, 0) for key, table in unpaid.items()}


def _by_cell(dataset: Valued, role: str, is_balance: bool) -> Floats:
    """`(origins, lags)`: the state at the end of each of the dataset's cells that has ended."""
    measure = dataset.measures[role]
    layout = dataset.data.layout
    own = _on_scale_of(dataset.timeline, measure)
    states = measure.values
    if not is_balance:
        states = np.cumsum(np.where(measure.listed, states, 0), axis=1)
    origin = _origins(own, len(states), dataset.timeline)
    ends = dataset.timeline.ends(layout.shape).take(origin, axis=0, mode="clip")
    lag, rest = np.divmod(ends - own.ends((len(states), 1)), own.lag_months)
    # A longer period may end after the last of the lags that it was summed from.
    beyond = (lag - states.shape[1] + 1) * own.lag_months >= dataset.timeline.lag_months
    found = np.take_along_axis(states, lag.clip(0, states.shape[1] - 1), axis=1)
    found[(rest != 0) | (lag < 0) | beyond] = np.nan
    return np.where(layout.future, np.nan, _summed(found, origin, layout.shape))


def _by_origin(dataset: Valued, options: ReadOptions) -> Floats:
    """`(origins,)`. Where an origin's exposure changes, the latest by the valuation counts."""
    measure = dataset.measures[EXPOSURE]
    own = _on_scale_of(dataset.timeline, measure)
    values = measure.values
    end = dataset.timeline.valuation(options)
    known = ~np.isnan(values)
    if end is not None and values.shape[1] > 1:
        known &= own.ends(values.shape) <= end
    last = (known * np.arange(values.shape[1])).argmax(axis=1)
    latest = np.where(known.any(axis=1), values[np.arange(len(values)), last], np.nan)
    origin = _origins(own, len(values), dataset.timeline)
    return _summed(latest, origin, dataset.data.layout.shape[:1])


def _summed(values: Floats, origin: Ints, shape: tuple[int, ...]) -> Floats:
    """The rows of `values`, added up in the table's `origin` of each. NaN where there is none."""
    inside = (origin >= 0) & (origin < shape[0])
    table = np.full(shape, np.nan)
    table[origin[inside]] = 0
    np.add.at(table, origin[inside], values[inside])
    return table


def _on_scale_of(line: Timeline, measure: MeasureTriangle) -> Timeline:
    """The measure's timeline. If both only number their periods, those are the same periods."""
    own = measure.timeline
    if (own.unit is None) != (line.unit is None):
        raise InputError(
            f"{measure.name} and the amounts must both date their origins, or both number them"
        )
    if own.unit is not None and line.unit is not None and own.unit != line.unit:
        times = own.start, own.origin_months, own.lag_months, own.first_age
        start, *lengths = (months * line.unit // own.unit for months in times)
        own = Timeline(start, max(lengths[0], 1), max(lengths[1], 1), max(lengths[2], 1))
    if line.origin_months % own.origin_months or (own.start - line.start) % own.origin_months:
        raise InputError(
            f"the origins of {measure.name} do not fit into those of the amounts; give both for "
            "the same periods, or sum the amounts with --grain"
        )
    return own


def _origins(own: Timeline, count: int, line: Timeline) -> Ints:
    return (own.starts(count) - line.start) // line.origin_months


def _are_balances(
    role: str, tables: TablesByKey, valued: Mapping[Key, Valued], options: ReadOptions
) -> bool:
    """Whether the known cells, read as balances, behave like balances."""
    dataset = next(iter(valued.values()))
    earlier, later = (_pooled(tables, lags) for lags in (np.s_[:-1], np.s_[1:]))
    if role == BULK:
        return True
    if role == CASE:
        return bool((later < 0).sum() <= _RARELY_NEGATIVE * np.count_nonzero(np.nan_to_num(later)))

    # A few increments may rise like totals. If another measure falls, they may have done so.
    halves = (later < earlier / 2)[~np.isnan(later) & (earlier > 0)]
    is_small = max(table.shape[1] for table in tables.values()) <= _FEW_LAGS
    is_doubtful = is_small and dataset.was_guessed and dataset.was_cumulative
    if is_doubtful and 2 * halves.sum() >= len(halves) > 0:
        raise running_or_not(
            f"the amounts rise but {quote(dataset.measures[role].name)} falls, so the rows do not "
            "show whether the amounts are cumulative or incremental"
        )
    if role in COUNTS:
        return _are_running_counts(role, tables, dataset, options)
    paid = _pooled({key: valued[key].data.triangle.cumulative for key in tables}, np.s_[1:])
    covers_paid = (later >= 0.99 * paid)[~np.isnan(later) & (paid > 0)]
    return bool(covers_paid.sum() >= _MOSTLY * len(covers_paid))


def _are_running_counts(
    role: str, tables: TablesByKey, dataset: Valued, options: ReadOptions
) -> bool:
    """Where the numbers leave doubt, counts are of the same kind as the amounts."""
    if (verdict := counts_look_cumulative(list(tables.values()))) is not None:
        return verdict
    kind = dataset.was_cumulative
    if kind is not None and (role not in options.with_ or options.cumulative is not None):
        return kind
    if kind is not False and not any((np.diff(table) < 0).any() for table in tables.values()):
        return True
    raise QuestionError(
        f"{dataset.measures[role].name}: the rows do not show whether the counts are cumulative "
        "or incremental, and no title above them says so",
        [({"cumulative": x}, "if the amounts are too") for x in (True, False) if kind is not None],
        "write one of those words there",
    )


def _pooled(tables: TablesByKey, lags: slice) -> Floats:
    return np.concatenate([table[:, lags].ravel() for table in tables.values()])
