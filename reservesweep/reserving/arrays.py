"""Array aliases and the few array helpers that simulators and models share."""

from typing import Any, TypeVar

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Column = NDArray[Any]

T = TypeVar("T")


def given(part: T | None) -> T:
    """An optional part of the data that the caller declared among its needs."""
    if part is None:
        raise LookupError("this part of the data was not declared as a need")
    return part


def any_along(mask: Bools, axis: int | tuple[int, ...]) -> Bools:
    """`mask.any(axis)`. Most masks mark faults, and one that is false throughout is quicker."""
    if not mask.any():
        axes = normalize_axis_tuple(axis, mask.ndim)
        return np.zeros([n for each, n in enumerate(mask.shape) if each not in axes], dtype=bool)
    return np.asarray(mask.any(axis=axis))


def nan_to_zero(values: Floats) -> Floats:
    """`np.nan_to_num`, in a fifth of its time where all are finite."""
    return values.copy() if np.isfinite(values).all() else np.nan_to_num(values)


def starts_of(lengths: Ints) -> Ints:
    """Where each of some consecutive runs begins, followed by where the last one ends."""
    starts = np.zeros(lengths.size + 1, dtype=np.int64)
    lengths.cumsum(out=starts[1:])
    return starts


def run_numbers(starts: Ints) -> Ints:
    """For the `starts_of` some runs, the run of each item. `np.repeat` is slow for short ones."""
    return np.bincount(starts[1:], minlength=1)[:-1].cumsum()


def run_sums(values: Floats, lengths: Ints) -> Floats:
    """Sums of consecutive runs of `values`, in the shape of `lengths`. An empty run gives 0."""
    starts = starts_of(lengths)[:-1]
    if lengths.size and lengths.all():
        return np.add.reduceat(values, starts, dtype=float).reshape(lengths.shape)
    sums, filled = np.zeros(lengths.size), lengths.ravel() > 0
    if values.size:
        sums[filled] = np.add.reduceat(values, starts[filled])
    return sums.reshape(lengths.shape)


def row_sums(values: Floats) -> Floats:
    """Sums over the last axis, whose rounding does not depend on the other axes' lengths."""
    return np.ascontiguousarray(values).sum(axis=-1)


def ratio(numerator: Column, denominator: Column, otherwise: float = 0.0) -> Floats:
    """`numerator / denominator`, and `otherwise` where the denominator is zero."""
    quotient = np.empty(np.broadcast(numerator, denominator).shape)
    if np.count_nonzero(denominator) == denominator.size:  # Several times faster without a mask.
        return np.divide(numerator, denominator, out=quotient)
    quotient.fill(otherwise)
    return np.divide(numerator, denominator, out=quotient, where=denominator != 0)


def leading_sum(values: Floats) -> Floats:
    """The sum over the first axis, always added in order.

    `sum(axis=0)` switches to pairwise addition when the other axes have length 1, which would
    make a replicate's last bits depend on the size of its batch.
    """
    total = np.zeros(values.shape[1:])
    for row in values:
        total += row
    return total


def signed_sum(values: Floats) -> Floats:
    """`leading_sum`, but exactly zero where the terms cancel to within rounding."""
    total = leading_sum(values)
    if values.size and values.min() < 0:
        return np.where(np.abs(total) <= 1e-12 * leading_sum(np.abs(values)), 0.0, total)
    return total


def carried_forward(table: Floats, at_first: float) -> Floats:
    """`(rows, lags)`, with each NaN replaced by the last number before it in its row."""
    padded = np.insert(table, 0, at_first, axis=1)
    places = np.where(np.isnan(padded), 0, np.arange(padded.shape[1]))
    return np.take_along_axis(padded, np.maximum.accumulate(places, axis=1), axis=1)[:, 1:]
