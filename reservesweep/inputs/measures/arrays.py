"""Measures on their own timelines, as the named arrays of datasets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.keys import plain_spelling
from reservesweep.inputs.measures.alignment import by_cell, by_origin
from reservesweep.inputs.measures.balances import COUNTS, Tables, are_balances
from reservesweep.inputs.notes import Key, Notes
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.triangles.runoff import Measure
from reservesweep.inputs.triangles.valuation import Valued
from reservesweep.notes import first_few
from reservesweep.reserving.named_arrays import BULK, CASE, CLAIM_CASE, EXPOSURE


def with_arrays(
    valued: dict[Key, Valued],
    further: Mapping[str, Mapping[Key, Measure]],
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
    valued: dict[Key, Valued], role: str, measures: Mapping[Key, Measure], notes: Notes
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


def _read(role: str, valued: Mapping[Key, Valued], options: ReadOptions, notes: Notes) -> Tables:
    having = {key: dataset for key, dataset in valued.items() if role in dataset.measures}
    name = next(iter(having.values())).measures[role].name
    if role == EXPOSURE:
        tables = {key: by_origin(x, options) * abs(options.scale) for key, x in having.items()}
    else:
        scale = 1 if role in COUNTS else options.scale
        said = next(iter(having.values())).measures[role].is_balance
        tables = {key: by_cell(x, role, said is not False) * scale for key, x in having.items()}
        if said is None and not are_balances(role, tables, having, options):
            tables = {key: by_cell(x, role, False) * scale for key, x in having.items()}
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
    incurred: Tables, bulk: Tables, valued: Mapping[Key, Valued], notes: Notes
) -> Tables:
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
