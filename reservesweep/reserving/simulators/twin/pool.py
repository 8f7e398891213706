"""The whole claim histories that every origin of a twin draws from, in constant prices."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from reservesweep.reserving.arrays import (
    Bools,
    Column,
    Floats,
    Ints,
    run_numbers,
    run_sums,
    starts_of,
)
from reservesweep.reserving.data import OPEN
from reservesweep.reserving.simulators.twin.completion import NOTHING, Completions, runs
from reservesweep.reserving.simulators.twin.futures import Futures
from reservesweep.reserving.simulators.twin.panel import FilePanel

# Drawing from a table is quicker than searching the weights. An average history has so many rows.
_ROWS_A_HISTORY = 16
_LARGEST_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class HistoryPool:
    """`(histories,)`: `reported`, and the file's `claim` whose covariates a history has.

    `(histories, lags)`, as at the lag's end: `is_open`, `case`, and `closed`, the lag of closure.
    `(payments,)`: `lag` and `amount`. `starts`, `(histories, lags + 1)`, says where those of each
    history and lag begin, and where the history's end.
    `sampling_table` lists the histories, each in proportion to its weight.
    """

    claim: Ints
    reported: Ints
    is_open: Bools
    closed: NDArray[np.int16]
    case: NDArray[np.float32] | None
    starts: NDArray[np.int32]
    lag: NDArray[np.int16]
    amount: Floats
    sampling_table: Column
    futures: Futures

    @classmethod
    def of(
        cls, panel: FilePanel, done: Completions, prices: Floats, groups: Ints, weights: Floats
    ) -> HistoryPool:
        """`prices` is `(origins, lags)`. `groups` and `weights` are by the file's claim."""
        source = done.source
        happens = done.source != NOTHING
        lags = source.shape[1]
        scale = done.scale / prices[panel.origin].take(source)
        counts = np.diff(panel.first_payment).take(source) * happens
        starts = starts_of(counts)
        place = run_numbers(starts)
        amount = panel.amount[runs(panel.first_payment.take(source).ravel(), counts.ravel())]
        reported = panel.reported[done.claim]
        is_open = panel.is_open.take(source) & happens
        case = None if panel.case is None else panel.case.take(source) * scale * happens

        claim = done.claim
        if panel.with_payments:
            # Its covariates will come with the payments of its donor.
            payer = source[np.arange(len(source)), (counts > 0).argmax(axis=1)] // lags
            claim = np.where(counts.any(axis=1), payer, claim)
        weights = (weights / np.bincount(done.claim))[done.claim]
        return cls(
            claim,
            reported,
            is_open,
            _closures(reported, is_open),
            None if case is None else case.astype(np.float32),
            np.column_stack([starts[:-1].reshape(-1, lags), starts[lags::lags]]).astype(np.int32),
            (place % lags).astype(np.int16),
            amount * scale.take(place),
            _sampling_table(weights),
            Futures.of(is_open, groups.take(source), source, case, weights),
        )

    @cached_property
    def cost(self) -> Floats:
        """`(histories,)`"""
        return run_sums(self.amount, (self.starts[:, -1] - self.starts[:, 0]).astype(np.int64))

    @cached_property
    def mean_cost(self) -> float:
        return float(self.cost[self.sampling_table].mean())

    @cached_property
    def largest(self) -> Ints:
        """The histories of the largest claims, which are the patterns for still larger ones."""
        count = int(np.ceil(_LARGEST_SHARE * (self.cost > 0).sum()))
        return np.argsort(-self.cost, kind="stable")[:count]


def _closures(reported: Ints, is_open: Bools) -> NDArray[np.int16]:
    lag = np.arange(is_open.shape[1], dtype=np.int16)
    active: Column = lag == reported[:, np.newaxis]
    active[:, 1:] |= is_open[:, :-1]
    latest = np.maximum.accumulate(lag * active, axis=1)
    return np.where(is_open, np.int16(OPEN), latest)


def _sampling_table(weights: Floats) -> Column:
    ends = np.rint(np.cumsum(weights) * (_ROWS_A_HISTORY / weights.mean())).astype(np.int64)
    histories = np.arange(len(weights), dtype=np.min_scalar_type(len(weights)))
    return histories.repeat(np.diff(ends, prepend=0))
