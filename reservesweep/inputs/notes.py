"""What the reader understood, assumed and set aside."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.decisions import Basis, Decision
from reservesweep.notes import counted

if TYPE_CHECKING:
    from reservesweep.inputs.dirty import DirtyRows
    from reservesweep.inputs.timing.timeline import Timeline
    from reservesweep.reserving.arrays import Floats

Key = tuple[str, ...]
Topics = dict[str, dict[Key, str]]


class NoDataYetError(InputError):
    """The valuation comes before the data begins."""


class Notes:
    """Collects notes and rejections. Notes on one topic fold into a line, over all keys."""

    def __init__(self) -> None:
        self.rejected: dict[Key, str] = {}
        self.decisions: dict[str, Decision] = {}
        self.dirty: list[DirtyRows] = []
        self.headers: list[str] = []
        self.total: float | None = None
        """What a table's amounts add up to. `left_out` says why some is in no dataset."""
        self.left_out: dict[str, float] = {}
        self.timeline: Timeline | None = None
        self.too_early = False
        self.columns_with_roles: set[str] = set()
        self._key: Key = ()
        self._notes: Topics = {}
        self._warnings: Topics = {}

    def add(self, text: str, topic: str | None = None) -> None:
        self._notes.setdefault(topic or text, {}).setdefault(self._key, text)

    def add_first(self, text: str) -> None:
        self._notes = {text: {(): text}, **self._notes}

    def warn(self, text: str, topic: str | None = None) -> None:
        self._warnings.setdefault(topic or text, {}).setdefault(self._key, text)

    def decide(self, subject: str, choice: str, basis: Basis, reason: str, **pin: Any) -> None:
        """A later decision on a subject replaces an earlier one."""
        self.decisions[subject] = Decision(subject, choice, basis, reason, pin)

    def leave_out(self, reason: str, amounts: Floats) -> None:
        if len(amounts):
            self.left_out[reason] = self.left_out.get(reason, 0.0) + float(np.nansum(amounts))

    def return_to(self, earlier: Notes) -> None:
        vars(self).update(deepcopy(vars(earlier)))

    def reject(self, key: Key, reason: str) -> None:
        """Give up on one key. A file without keys has nothing else to offer, so that raises."""
        if not key:
            raise InputError(reason) from None
        self.rejected.setdefault(key, reason)

    @contextmanager
    def about(self, key: Key) -> Iterator[None]:
        """Inside, notes concern `key`, and bad input rejects that key alone."""
        self._key = key
        try:
            yield
        except InputError as error:
            if not key:
                raise
            self.too_early |= isinstance(error, NoDataYetError)
            self.reject(key, str(error))
        finally:
            self._key = ()

    def lines(self) -> list[str]:
        return self._fold(self._notes)

    def warnings(self) -> list[str]:
        doubts = (decision.warning for decision in self.decisions.values())
        return [*filter(None, doubts), *self._fold(self._warnings)]

    def _fold(self, topics: Topics) -> list[str]:
        lines = []
        for by_key in topics.values():
            keys = [key for key in by_key if key not in self.rejected]
            if keys:
                others = f"; {counted(len(keys) - 1, 'other dataset')} likewise" * (len(keys) > 1)
                where = f" ({'/'.join(keys[0])}{others})" if keys[0] else ""
                lines.append(by_key[keys[0]] + where)
        return lines


def money(amount: float) -> str:
    return f"{amount:z,.2f}".removesuffix(".00")
