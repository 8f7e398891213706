"""Gamma draws for a batch, in pieces that stay in the processor's cache at any size."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints, starts_of

_PIECE = 40_000


def gamma_pieces(
    counts: Ints, shape: float, generators: Iterator[np.random.Generator], out: Floats | None
) -> Iterator[tuple[slice, Ints, Floats]]:
    """One standard Gamma for each payment of `(replicates, cells)` counts.

    Yields consecutive cells of `counts.ravel()`, where each begins in the piece, and the piece's
    draws, which are a view of `out` if that is given. Where the cuts fall changes no draw.
    """
    cells = counts.shape[1]
    starts = starts_of(counts.ravel())
    step = max(1, _PIECE * counts.size // max(1, int(starts[-1])))
    for first in range(0, counts.size, step):
        last = min(first + step, counts.size)
        begin = starts[first]
        end = starts[last]
        draws = np.empty(end - begin) if out is None else out[begin:end]
        within = starts[first : last + 1] - begin
        # One run of draws for each replicate. The first may carry on from the last piece.
        carries_on = first % cells > 0
        edges = [0, *within[cells - first % cells : -1 : cells].tolist(), len(draws)]
        for low, high in pairwise(edges):
            if not carries_on:
                generator = next(generators)
            carries_on = False
            if shape == 1:  # The same draws, sooner.
                generator.standard_exponential(out=draws[low:high])
            else:
                generator.standard_gamma(shape, out=draws[low:high])
        yield slice(first, last), within[:-1], draws
