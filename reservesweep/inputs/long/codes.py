"""What the words in a column of statuses, or of transaction types, mean."""

from __future__ import annotations

import re
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from reservesweep.inputs.cells import headers
from reservesweep.inputs.options import CELL_MEASURES
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.reserving.arrays import Floats

_MOST_CODES = 100
_MOST_MEASURES = 20


class EntryType(IntEnum):
    """`DOUBTFUL` is no plain payment: R may be a reserve or a recovery, and incurred holds both."""

    UNKNOWN = 0
    PAYMENT = 1
    RECOVERY = 2
    RESERVE = 3
    RECOVERY_RESERVE = 4
    DOUBTFUL = 5


def is_flag(column: SourceColumn) -> bool:
    """Whether a column answers yes or no."""
    codes = _codes(column)
    return any(headers.means("{yes}|{no}|closed", x) for x in codes) or set(codes) == {"0", "1"}


def open_states(column: SourceColumn) -> Floats:
    """1 for a row that says open, 0 for closed, and NaN for anything else.

    Under a header that itself says open or closed, the rows answer yes or no.
    """
    if not _codes(column):
        return np.full(len(column), np.nan)
    words = {"{open}": 1.0, "{closed}": 0.0}
    is_binary = all(headers.means("10*|0+|", level) for level in column.levels)
    if (is_binary or is_flag(column)) and not headers.says("{status}", column.name):
        for header, yes in (("{closing}", 0.0), ("{opening}", 1.0)):
            if headers.says(header, column.name):
                words = {"{yes}|10*": yes, "{no}|0+": 1 - yes, **words}
    states = [next((words[x] for x in words if headers.means(x, y)), np.nan) for y in column.levels]
    return np.array(states)[column.codes]


def tells_status(column: SourceColumn) -> bool:
    return not np.isnan(open_states(column)).all()


def tells_entries_apart(column: SourceColumn) -> bool:
    """Whether some rows are not payments. Under an unknown header, that takes plain words."""
    kinds = set(map(_entry_of, filter(None, _codes(column))))
    if headers.suits("type", column.name):
        is_doubtful = {EntryType.PAYMENT, EntryType.DOUBTFUL} <= kinds
        is_doubtful |= EntryType.UNKNOWN in kinds and names_payments(column)
        return is_doubtful or bool(kinds & {EntryType.RESERVE, EntryType.RECOVERY})
    has_incurred = any(headers.means("{incurred}", code) for code in _codes(column))
    return (has_incurred or EntryType.RESERVE in kinds) and names_payments(column)


def names_measures(column: SourceColumn) -> bool:
    """Whether a column's values would make the headers of the amount and of another measure."""
    levels = column.levels if 1 < len(column.distinct) <= _MOST_MEASURES else []
    others = [x for x in levels if headers.suits(CELL_MEASURES, x)]
    return bool(others) and any(headers.suits("amount", x) and [x] != others for x in levels)


def names_payments(column: SourceColumn) -> bool:
    """Whether one type is plainly "payment", which implies that the others are not."""
    return any(headers.means("{paid}", level) for level in column.levels)


def entries(column: SourceColumn) -> NDArray[np.int8]:
    """Each row's `EntryType`."""
    if not _codes(column):
        return np.full(len(column), EntryType.UNKNOWN, np.int8)
    return np.array(list(map(_entry_of, column.levels)), np.int8)[column.codes]


def _codes(column: SourceColumn) -> list[str]:
    """Its texts, or none if they are too many to be codes."""
    return column.levels if len(column.distinct) <= _MOST_CODES else []


def _entry_of(code: str) -> EntryType:
    words = [code, *re.findall(r"[^\W\d_]+", code)]

    def has(meaning: str) -> bool:
        return any(headers.means(meaning, word) for word in words)

    is_reserve = headers.suits("case", code) or has("{case}|{reserving}")
    if has("{recovery}"):
        return EntryType.RECOVERY_RESERVE if is_reserve else EntryType.RECOVERY
    if is_reserve:
        return EntryType.RESERVE
    if headers.means("r", code) or has("{incurred}"):
        return EntryType.DOUBTFUL
    return EntryType.PAYMENT if has("{payment}|{paid}|{part}") else EntryType.UNKNOWN
