"""Whose future an open claim has: not that of the history it copies, but a like claim's.

Otherwise a flexible model could read a young claim's future in an older copy of it. The lender
comes from the claim's group at that lag, and its payments are scaled by the ratio of the two
claims' sizes. A group sits round a circle, each member's arc in proportion to weight × size, and
a claim borrows from the far side. That avoids its own history, and keeps the group's mean.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from reservesweep.reserving.arrays import Bools, Column, Floats, Ints, starts_of

_NOT_OPEN = -1
# A size is the case reserve, but at least this share of the mean in its group.
_LEAST_SIZE = 1 / 3
_SLOTS_A_ROW = 3
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Futures:
    """A *row* is a history that is open at a lag. `row` is `(histories, lags)`.

    The others are `(rows,)`, by group. The circle of group g is unrolled from g to g + 1, and
    each row's `arc` of it ends at `ends`.
    """

    row: NDArray[np.int32]
    history: Ints
    group: Ints
    size: Floats
    arc: Floats
    ends: Floats

    @classmethod
    def of(
        cls, is_open: Bools, groups: Ints, source: Ints, case: Column | None, weights: Floats
    ) -> Futures:
        """`weights` is `(histories,)`, and the others `(histories, lags)`."""
        history, lag = np.nonzero(is_open)
        key = groups[history, lag] * is_open.shape[1] + lag
        # Histories that go on as the same claim of the file sit side by side.
        order = np.lexsort([source[history, lag], key])
        history = history[order]
        lag = lag[order]
        group = np.cumsum(np.diff(key[order], prepend=key.min()) > 0)
        weight = weights[history]
        size = np.ones(len(history))
        if case is not None:
            reserve = case[history, lag].clip(min=0)
            mean = (np.bincount(group, weight * reserve) / np.bincount(group, weight))[group]
            size = np.where(mean > 0, np.maximum(reserve, _LEAST_SIZE * mean), 1.0)
        arc = weight * size / np.bincount(group, weight * size)[group]
        row = np.full(is_open.shape, _NOT_OPEN, np.int32)
        row[history, lag] = np.arange(len(history))
        return cls(row, history, group, size, arc, np.cumsum(arc))

    def draw(self, generator: np.random.Generator, history: Ints, lag: Ints) -> tuple[Ints, Floats]:
        """For histories that stand at these lags, the lenders and what scales their payments."""
        rows = self.row.take(history * self.row.shape[1] + lag)
        (is_open,) = (rows != _NOT_OPEN).nonzero()
        own = rows.take(is_open).astype(np.int64)
        across = self.ends.take(own) - self.arc.take(own) * generator.random(len(own))
        across += generator.uniform(1 / 4, 3 / 4, len(own))
        lent = self.row_at(self.group.take(own), across - np.floor(across))
        lender = history.copy()
        factor = np.ones(len(history))
        lender[is_open] = self.history.take(lent)
        factor[is_open] = self.size.take(own) / self.size.take(lent)
        return lender, factor

    def row_at(self, group: Ints, turn: Floats) -> Ints:
        """Whose arc lies this share of the way round each group's circle."""
        first_slot, n_slots, guide = self._guide_table
        slot = first_slot.take(group) + (turn * n_slots.take(group)).astype(np.int64)
        rows = guide.take(slot).astype(np.int64)
        places = group + turn
        rows += self.ends.take(rows) < places
        (short,) = (self.ends.take(rows, mode="clip") < places).nonzero()
        rows[short] = self.ends[:-1].searchsorted(places.take(short))
        return rows

    @cached_property
    def _guide_table(self) -> tuple[Ints, Ints, NDArray[np.int32]]:
        """Each circle in even slots, and the row at the start of each slot.

        That row or the next is most often the one sought, and costs far less than a search.
        """
        n_slots = _SLOTS_A_ROW * np.bincount(self.group)
        first_slot = starts_of(n_slots)
        starts = np.interp(np.arange(first_slot[-1] + 1), first_slot, np.arange(len(first_slot)))
        return first_slot, n_slots, self.ends[:-1].searchsorted(starts - _ROUNDING).astype(np.int32)
