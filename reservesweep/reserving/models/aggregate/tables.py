"""Sums and checks on `(replicates, origins, lags)` tables. No rounding depends on the batch."""

from __future__ import annotations

import numpy as np

from reservesweep.reserving.arrays import Bools, Column, Floats, any_along, row_sums
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import Diagnostics


def total(table: Column) -> Floats:
    """`(replicates,)`."""
    return row_sums(table.reshape(len(table), -1))


def inner(first: Floats, second: Floats) -> Floats:
    """`(replicates,)`: the total of the products, without forming them."""
    rows = (np.ascontiguousarray(x).reshape(len(x), -1) for x in (first, second))
    return np.vecdot(*rows)


def by_lag(table: Column) -> Floats:
    """`(replicates, 1, lags)`: the sum over the origins."""
    # A stack of matrices is multiplied one at a time, and much faster than it is summed.
    return np.ones((1, table.shape[1])) @ np.ascontiguousarray(table, dtype=float)


def over_lags(table: Floats) -> Floats:
    """`(replicates, origins)`: the sum over the lags."""
    return np.ascontiguousarray(table) @ np.ones(table.shape[2])


def per_replicate(values: Column) -> Column:
    """`(replicates,)` values, shaped to multiply a table."""
    return values[:, np.newaxis, np.newaxis]


def before(table: Floats) -> Floats:
    """Each cell's state at its start, from the states at the cells' ends."""
    # Shifted as one long row, which is several times faster than many short ones.
    shifted = np.empty(table.shape, table.dtype)
    shifted.ravel()[1:] = table.ravel()[:-1]
    shifted[..., 0] = 0
    return shifted


def after(table: Floats) -> Floats:
    """Each cell's value in the next lag, and zero in the last."""
    return np.concatenate([table[..., 1:], np.zeros_like(table[..., :1])], axis=-1)


def from_nearest_earlier(values: Floats, seen: Column) -> Floats:
    """Values by lag, in which a lag that was not `seen` takes the last one that was."""
    source = np.maximum.accumulate(seen * np.arange(values.shape[-1]), axis=-1)
    return np.take_along_axis(values, source, axis=-1)


def ahead(layout: Layout) -> Bools:
    """`(origins, lags)`: the cells after the valuation date, whether asked for or not."""
    return np.arange(layout.shape[1]) >= layout.ages[:, np.newaxis]


def on_the_date(layout: Layout) -> Bools:
    """`(origins, lags)`: each origin's last cell before the valuation date."""
    return np.arange(layout.shape[1]) == layout.ages[:, np.newaxis] - 1


def latest(layout: Layout, table: Floats) -> Floats:
    """`(replicates, origins)`: each origin's state on the valuation date."""
    return np.where(layout.ages > 0, table[:, np.arange(len(layout.ages)), layout.ages - 1], 0.0)


def fail_at_lags(diagnostics: Diagnostics, layout: Layout, faulty: Bools, why: str) -> None:
    """Fail the replicates with a `faulty` lag, `(replicates, lags)`, and name the first."""
    diagnostics.fail(any_along(faulty, 1), lambda r: f"lag {layout.lags[faulty[r].argmax()]} {why}")


def fail_at_origins(diagnostics: Diagnostics, layout: Layout, faulty: Bools, why: str) -> None:
    """The same, for `(replicates, origins)`."""
    diagnostics.fail(
        any_along(faulty, 1), lambda r: f"origin {layout.origins[faulty[r].argmax()]} {why}"
    )


def unseen(wanted: Bools, seen: Bools) -> Bools:
    """`(replicates, lags)`: the lags with a `wanted` cell, and none `seen` in that replicate."""
    lags = any_along(wanted, 0)
    if any_along(np.all(seen, axis=0), 0)[lags].all():  # The usual case, and far quicker to tell.
        return np.zeros((len(seen), len(lags)), dtype=bool)
    return lags & ~any_along(seen, 1)
