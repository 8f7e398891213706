"""One replicate's payments in the order of their cells, ready to join a sample."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from reservesweep.reserving.arrays import Column, Floats, Ints
from reservesweep.reserving.data import Claims, Layout, Payments
from reservesweep.reserving.named_arrays import Arrays


@dataclass(frozen=True, eq=False)
class ByCell:
    """`counts` is `(cells,)`: how many payments each has. The rest is as in `Payments`."""

    counts: Ints
    amount: Floats
    claim: Ints | None = None
    claims: Claims | None = None
    covariates: Mapping[str, Column] = field(default_factory=dict)
    arrays: Arrays = field(default_factory=dict)

    @classmethod
    def of(cls, data: Payments) -> ByCell:
        order, counts = order_by_cell(data.cell.astype(_key_type(data.layout)), data.layout)
        claim = None if data.claim is None or data.claims is None else data.claim[order]
        covariates = {name: values[order] for name, values in data.covariates.items()}
        return cls(counts, data.amount[order], claim, data.claims, covariates, data.arrays)


def cell_keys(layout: Layout) -> Column:
    """`(origins, lags)`: each observed cell's number, and in the others one that sorts last."""
    return np.where(layout.observed, layout.cell_number, layout.n_cells).astype(_key_type(layout))


def order_by_cell(keys: Column, layout: Layout) -> tuple[Ints, Ints]:
    """The stable order of payments with these `cell_keys`, and each observed cell's count."""
    order = keys.argsort(kind="stable")
    starts = keys.searchsorted(np.arange(layout.n_cells + 1, dtype=keys.dtype), sorter=order)
    return order, starts[1:] - starts[:-1]


def _key_type(layout: Layout) -> np.dtype:
    """NumPy sorts small integers by counting, ten times faster than by comparing."""
    return np.min_scalar_type(layout.n_cells)
