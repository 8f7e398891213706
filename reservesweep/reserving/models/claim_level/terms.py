"""How a model describes open claims: a vector of terms for each row of the panel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints
from reservesweep.reserving.models.claim_level.panel import NOT_OPEN, Passages


class Vectors(Protocol):
    """The terms of some rows. Where `passages` are given, there is a row for each of them."""

    def at(self, rows: Ints) -> Self:
        """`NOT_OPEN` may stand among the rows, and its terms are zero."""

    def __getitem__(self, part: slice) -> Self: ...

    def sums(self, group: Ints, n_groups: int) -> Floats:
        """`(groups, terms)`: Σ terms over each group's rows."""

    def step_sums(self, passages: Passages, amounts: Floats) -> Floats:
        """`(steps, terms)`: Σ amount × terms."""

    def products(self, passages: Passages, other: Self, weights: Floats) -> Floats:
        """`(steps, terms, terms)`: Σ weight × terms × the other's terms. Only it may have zeros."""

    def times(self, slopes: Floats) -> Floats:
        """`(n, terms)` slopes to `(n, rows)` values."""

    def quadratic(self, matrix: Floats) -> Floats:
        """`(rows,)`: x·matrix·x for each row's terms x."""


@dataclass(frozen=True, eq=False)
class Terms:
    """`weights`, `(rows,)`, are the inverses of the rows' relative variances.

    `penalty`, `(terms, terms)`, is added to each lag's weighted cross-products of the terms.
    """

    vectors: Vectors
    weights: Floats
    penalty: Floats


@dataclass(frozen=True, eq=False)
class Amounts:
    """Any terms at all. `values` is `(terms, rows)`."""

    values: Floats

    def at(self, rows: Ints) -> Amounts:
        if not self.values.size:
            return Amounts(np.zeros((len(self.values), len(rows))))
        values = self.values.take(rows, axis=1)
        values[:, (rows == NOT_OPEN).nonzero()[0]] = 0.0
        return Amounts(values)

    def __getitem__(self, part: slice) -> Amounts:
        return Amounts(self.values[:, part])

    def sums(self, group: Ints, n_groups: int) -> Floats:
        return np.array([np.bincount(group, x, n_groups) for x in self.values], dtype=float).T

    def step_sums(self, passages: Passages, amounts: Floats) -> Floats:
        sums = [self.values[:, part] @ amounts[part] for part in passages.by_step]
        return np.reshape(sums, (-1, len(self.values)))

    def products(self, passages: Passages, other: Amounts, weights: Floats) -> Floats:
        products = [
            (self.values[:, part] * weights[part]) @ other.values[:, part].T
            for part in passages.by_step
        ]
        return np.reshape(products, (-1, len(self.values), len(self.values)))

    def times(self, slopes: Floats) -> Floats:
        return slopes @ self.values

    def quadratic(self, matrix: Floats) -> Floats:
        return ((matrix @ self.values) * self.values).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Indicators:
    """One of `count` terms is 1 and the others 0. `state`, `(rows,)`, says which; `count` is none.

    Counting takes the place of matrix products, so the work does not grow with the terms.
    """

    state: Ints
    count: int

    def at(self, rows: Ints) -> Indicators:
        return Indicators(np.append(self.state, self.count).take(rows), self.count)

    def __getitem__(self, part: slice) -> Indicators:
        return Indicators(self.state[part], self.count)

    def sums(self, group: Ints, n_groups: int, amounts: Floats | None = None) -> Floats:
        width = self.count + 1
        sums = np.bincount(group * width + self.state, amounts, n_groups * width)
        return sums.astype(float, copy=False).reshape(n_groups, width)[:, :-1]

    def step_sums(self, passages: Passages, amounts: Floats) -> Floats:
        return self.sums(passages.step, len(passages.by_step), amounts)

    def products(self, passages: Passages, other: Indicators, weights: Floats) -> Floats:
        states, steps = self.count, len(passages.by_step)
        group = passages.step * states + self.state
        return other.sums(group, steps * states, weights).reshape(steps, states, states)

    def times(self, slopes: Floats) -> Floats:
        return np.concatenate([slopes, np.zeros((len(slopes), 1))], axis=1).take(self.state, axis=1)

    def quadratic(self, matrix: Floats) -> Floats:
        return matrix.diagonal()[self.state]
