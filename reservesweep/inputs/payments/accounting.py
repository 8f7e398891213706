"""Saying which columns and which money of a claim-level table are not in its datasets."""

from __future__ import annotations

import numpy as np

from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.notes import money
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.payments.histories import Histories
from reservesweep.inputs.payments.movements import Movements
from reservesweep.inputs.payments.window import Window
from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Ints


def report_columns(
    histories: Histories, moves: Movements, events: dict[str, Ints], options: ReadOptions
) -> None:
    records = histories.records
    used = {"origin", "development", "amount", "claim", "reported", "closed", "type", "recovery"}
    if moves.opened is not None or ("closed" in events and "closed" not in records.roles):
        used.add("status")
    if moves.case is not None:
        used |= {"case", "incurred"}
    unused = records.report_roles(used | ({"exposure"} & set(options.columns)))
    if money_columns := [quote(x.name) for x in unused if headers.is_money(x.name)]:
        records.notes.add(
            f"money in neither paid nor case reserves: {first_few(money_columns, 12)}"
        )
    if headers.suits("incurred", name := records.roles["amount"].name):
        records.notes.warn(
            f"the amounts are {quote(name)}, not payments, so the reserve leaves out the case "
            "reserves; if a column holds what was paid, name it with --columns amount=HEADER"
        )


def reconcile(
    histories: Histories, moves: Movements, chosen: Bools, period: Ints, window: Window
) -> None:
    """Account for all that the file has paid and the datasets have not."""
    left = ~np.isnan(moves.paid)
    total, parts = moves.paid[left].sum(), []
    for reason, rows in (
        ("belongs to keys that could not be read", ~histories.records.sound[moves.row]),
        ("is outside --origins", ~chosen),
        ("was paid after the valuation", period > window.valued),
        ("was paid before the first whole period", period < window.first),
    ):
        if (left & rows).any():
            parts.append(f"{money(moves.paid[left & rows].sum())} {reason}")
        left &= ~rows
    if parts:
        histories.records.notes.add(f"of the {money(total)} paid in all, {', and '.join(parts)}")
