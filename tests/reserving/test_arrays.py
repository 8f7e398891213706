"""The array helpers, against the plain NumPy that they stand in for."""

import numpy as np
import pytest

from reservesweep.reserving.arrays import any_along, nan_to_zero, run_numbers, starts_of
from reservesweep.reserving.by_cell import cell_keys, order_by_cell
from reservesweep.reserving.data import Layout
from reservesweep.reserving.models.aggregate.tables import before


@pytest.mark.parametrize("lengths", [[], [0], [0, 2, 0, 0, 1, 0], [3, 1]])
def test_run_numbers_repeat_each_runs_number(lengths):
    lengths = np.array(lengths, dtype=np.int64)
    assert (
        run_numbers(starts_of(lengths)).tolist() == np.arange(len(lengths)).repeat(lengths).tolist()
    )


@pytest.mark.parametrize("axis", [0, -1, (1, 2), (0, 1, 2)])
@pytest.mark.parametrize("share", [0, 0.1])
def test_any_along_is_any(axis, share):
    mask = np.random.default_rng(1).random((2, 3, 4)) < share
    np.testing.assert_array_equal(any_along(mask, axis), mask.any(axis=axis), strict=True)


@pytest.mark.parametrize("values", [[1.0, -2.0], [np.nan, 1.0, np.inf]])
def test_nan_to_zero_is_nan_to_num_and_gives_a_copy(values):
    values = np.array(values)
    np.testing.assert_array_equal(nan_to_zero(values), np.nan_to_num(values))
    assert not np.shares_memory(nan_to_zero(values), values)


def test_before_shifts_the_lags_in_any_memory_order():
    table = np.arange(1.0, 25).reshape(2, 3, 4)
    for each in table, np.asfortranarray(table), table[:, :, ::2], table[:, :, :1]:
        np.testing.assert_array_equal(before(each), np.insert(each, 0, 0, axis=-1)[..., :-1])


@pytest.mark.parametrize("side", [3, 22, 23])
def test_payments_sort_by_cell_with_the_future_last(side):
    """These sides straddle the 255 cells that one byte can number."""
    layout = Layout.of(np.add.outer(np.arange(side), np.arange(side)) < side)
    origin, lag = np.random.default_rng(1).integers(side, size=(2, 2000))
    cell = layout.cell_number[origin, lag] % (layout.n_cells + 1)
    order, counts = order_by_cell(cell_keys(layout)[origin, lag], layout)
    assert order.tolist() == sorted(range(len(cell)), key=cell.__getitem__)
    assert counts.tolist() == np.bincount(cell, minlength=layout.n_cells + 1)[:-1].tolist()
