"""Algebra of the origin + lag design X, without ever forming it.

Parameters are ordered as origins, then lags, then any that a model adds. Those that are not
`free` are held fixed: one lag, to identify the rest, and whatever has left the fit. Replicates
come first in every array, and every sum runs within one replicate.
"""

from contextlib import suppress

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, any_along, row_sums
from reservesweep.reserving.models.projection import Variances


def margins(table: Floats) -> Floats:
    """X'y for a `(..., origins, lags)` table y: its row sums, then its column sums."""
    # A stack of matrices is multiplied one at a time, and much faster than it is summed.
    table = np.ascontiguousarray(table)
    origins, lags = table.shape[-2:]
    return np.concatenate([table @ np.ones(lags), np.ones(origins) @ table], axis=-1)


def information(weights: Floats, extra: int = 0) -> Floats:
    """X'diag(w)X for `(replicates, origins, lags)` weights, with room for `extra` parameters."""
    replicates, origins, lags = weights.shape
    size = origins + lags
    matrix = np.zeros((replicates, size + extra, size + extra))
    matrix[:, :origins, origins:size] = weights
    matrix[:, origins:size, :origins] = weights.swapaxes(1, 2)
    matrix[:, np.arange(size), np.arange(size)] = margins(weights)
    return matrix


def origin_gradients(table: Floats, extra: int = 0) -> Floats:
    """`(replicates, origins, parameters)`: X'y for each origin's row of the table alone."""
    replicates, origins, lags = table.shape
    gradients = np.zeros((replicates, origins, origins + lags + extra))
    gradients[:, np.arange(origins), np.arange(origins)] = row_sums(table)
    gradients[:, :, origins : origins + lags] = table
    return gradients


def solve(matrix: Floats, free: Bools, vectors: Floats, origins: int) -> Floats:
    """H⁻¹v on the free parameters for `(replicates, k, parameters)` vectors; NaN if singular.

    The origins' block of H is diagonal, and is eliminated first.
    """
    vectors = np.ascontiguousarray(vectors)
    diagonal = matrix.diagonal(0, 1, 2)[:, :origins]
    inverse = 1 / np.where(free[:, :origins], diagonal, np.inf)[:, np.newaxis]
    coupling = matrix[:, :origins, origins:]
    shares = coupling * inverse.swapaxes(1, 2)
    schur = matrix[:, origins:, origins:] - coupling.swapaxes(1, 2) @ shares
    reduced = vectors[:, :, origins:] - vectors[:, :, :origins] @ shares
    replicate, fixed = np.nonzero(~free[:, origins:])
    schur[replicate, fixed] = schur[replicate, :, fixed] = reduced[replicate, :, fixed] = 0.0
    schur[replicate, fixed, fixed] = 1.0
    rest = _solve_each(schur, reduced.swapaxes(1, 2))
    first = vectors[:, :, :origins] * inverse - (shares @ rest).swapaxes(1, 2)
    return np.concatenate([first, rest.swapaxes(1, 2)], axis=2)


def is_regular(matrix: Floats, free: Bools, origins: int) -> Bools:
    """Whether H, on the free parameters, is further from singular than its rounding."""
    units = np.broadcast_to(np.eye(matrix.shape[1]), matrix.shape)
    inflation = (solve(matrix, free, units, origins) * matrix).diagonal(0, 1, 2)
    return ~any_along(free & ~((inflation > 0) & (inflation < 1e14)), 1)


def _solve_each(matrix: Floats, columns: Floats) -> Floats:
    try:
        solution = np.linalg.solve(matrix, columns)
    except np.linalg.LinAlgError:
        solution = np.full(columns.shape, np.nan)
        for r in range(len(matrix)):
            with suppress(np.linalg.LinAlgError):
                solution[r] = np.linalg.solve(matrix[r], columns[r])
    return np.ascontiguousarray(solution, dtype=float)


def delta_method(
    process_var: Floats, gradients: Floats, information: Floats, free: Bools
) -> Variances:
    """`gradients`, `(replicates, origins, parameters)`, are those of each origin's reserve."""

    def estimation_var(origins: Bools) -> Floats:
        gradient = row_sums(gradients[:, origins].swapaxes(1, 2))[:, np.newaxis]
        return row_sums(gradient * solve(information, free, gradient, len(origins)))[:, 0]

    return Variances(process_var, estimation_var)
