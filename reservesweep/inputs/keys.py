"""Finding columns by name, and splitting rows by their values."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from reservesweep.errors import InputError, unknown
from reservesweep.inputs.cells.headers import squash
from reservesweep.inputs.cells.numbers import clean, quote
from reservesweep.inputs.notes import Key, Notes
from reservesweep.reserving.arrays import Ints

_DENSE = 4


def find_header(name: str, names: Sequence[str], flag: str, place: str) -> int:
    """The column that a user means, whatever the letter case and punctuation."""
    for spelling in (clean, squash):
        found = [at for at, x in enumerate(names) if x and spelling(x) == spelling(name)]
        if len(found) > 1:
            raise InputError(f"{place} has {len(found)} columns named {quote(name)}; rename one")
        if found:
            return found[0]
    raise InputError(f"{place}: {unknown(f'column in {flag}', name, filter(None, names))}")


def group_rows(
    columns: Sequence[tuple[Sequence[str], Ints]], rows: int, notes: Notes
) -> tuple[list[Key], Ints]:
    """The keys in order of appearance, and each row's. A column is some texts and their rows."""
    if not columns:
        return [()], np.zeros(rows, np.int64)
    columns = [merge_spellings(texts, codes, notes) for texts, codes in columns]
    joint = combine([codes for _, codes in columns])
    first = np.sort(np.unique(joint, return_index=True)[1])
    keys = [tuple(texts[codes[row]] or "(blank)" for texts, codes in columns) for row in first]
    return keys, np.argsort(joint[first])[joint]


def combine(columns: Sequence[Ints]) -> Ints:
    """Number the distinct rows of some integer columns from 0, in sorted order."""
    joint = np.zeros(len(columns[0]), np.int64)
    for codes in columns:
        codes = codes - np.int64(codes.min(initial=0))
        joint = _renumber(joint * (int(codes.max(initial=0)) + 1) + codes)
    return joint


def count_distinct(columns: Sequence[Ints]) -> int:
    return int(combine(columns).max(initial=-1)) + 1


def _renumber(codes: Ints) -> Ints:
    """Each code's place among the distinct ones. Where they are dense, this needs no sorting."""
    if codes.max(initial=0) > _DENSE * len(codes):
        return np.unique(codes, return_inverse=True)[1]
    used = np.zeros(codes.max(initial=0) + 1, bool)
    used[codes] = True
    return (np.cumsum(used, dtype=np.int32) - 1)[codes].astype(np.int64)


def split_rows(codes: Ints, groups: int) -> list[Ints]:
    """The rows of each group, in their order."""
    ends = np.cumsum(np.bincount(codes, minlength=groups))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])


def merge_spellings(texts: Sequence[str], codes: Ints, notes: Notes) -> tuple[list[str], Ints]:
    """Make one value of `Motor`, `MOTOR` and `motor.`, under its commonest spelling."""
    names = list(map(_tidy_spelling, texts))
    commonest: dict[str, int] = {}
    merged = np.zeros(len(texts), np.int64)
    uses = np.bincount(codes, minlength=len(texts))
    for at in np.argsort(-uses, kind="stable"):
        merged[at] = commonest.setdefault(plain_spelling(names[at]), at)
        if names[at] != names[merged[at]] and uses[at]:
            notes.add(f"took {quote(names[at])} as {quote(names[merged[at]])}", "spelling")
    return names, merged[codes]


def _tidy_spelling(text: str) -> str:
    return re.sub(r"^(\d+)[.,]0$", r"\1", " ".join(text.split()))


def plain_spelling(text: str) -> str:
    return _tidy_spelling(clean(text)).casefold().removesuffix(".")
