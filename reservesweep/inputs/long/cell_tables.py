"""A long table whose rows are the cells of triangles."""

from __future__ import annotations

import numpy as np

from reservesweep.inputs.cells import headers
from reservesweep.inputs.keys import split_rows
from reservesweep.inputs.long.records import Records
from reservesweep.inputs.options import CELL_MEASURES
from reservesweep.inputs.triangles.build import Triangles
from reservesweep.inputs.triangles.runoff import Entries
from reservesweep.notes import counted, first_few


def as_triangles(records: Records) -> Triangles:
    origin, when = records.times["origin"], records.times["development"]
    amount, notes = records.roles["amount"], records.notes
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
