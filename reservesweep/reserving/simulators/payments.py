"""What `split` and `compound` both draw for each payment: a Gamma variate, and covariates.

The `weak` and `strong` covariates are z = ρ·(y − ȳ)/sd(y) + √(1 − ρ²)·ε over all payments.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from reservesweep.reserving import features
from reservesweep.reserving.arrays import Floats, Ints, ratio, row_sums, starts_of
from reservesweep.reserving.features import Features
from reservesweep.reserving.parameters import Parameter, Params
from reservesweep.reserving.sample import Sample, given
from reservesweep.reserving.streams import Streams

RHO = Parameter("rho", 0.8, "correlation of the strong covariate with payments", -1, 1, closed=True)
COVARIATES: Features = frozenset(map(features.covariate, ["weak", "strong"]))

# Payments are worked through in pieces that stay in the processor's cache.
_NORMALS_AT_ONCE = 16_384
_GAMMAS_AT_ONCE = 40_000


def gamma_pieces(
    counts: Ints, shape: float, generators: Iterator[np.random.Generator], out: Floats | None
) -> Iterator[tuple[slice, Ints, Floats]]:
    """One standard Gamma for each payment of `(replicates, cells)` counts.

    Yields consecutive cells of `counts.ravel()`, where each begins in the piece, and the piece's
    draws, which are a view of `out` if that is given. Where the cuts fall changes no draw.
    """
    cells = counts.shape[1]
    starts = starts_of(counts.ravel())
    step = max(1, _GAMMAS_AT_ONCE * counts.size // max(1, int(starts[-1])))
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


def draw_covariates(
    sample: Sample, params: Params, streams: Streams, needs: Features
) -> dict[str, Floats]:
    """The covariates among `needs`, each from a stream of its own."""
    return {
        name: _correlated(sample, params["rho"] if name == "strong" else 0.0, streams, name)
        for name in features.covariate_names(needs & COVARIATES)
    }


def _correlated(sample: Sample, rho: float, streams: Streams, name: str) -> Floats:
    amount = given(sample.amount)
    covariate = np.empty_like(amount)
    scratch = np.empty(_NORMALS_AT_ONCE)
    runs = pairwise(sample.payment_starts.tolist())
    noise = math.sqrt(1 - rho * rho)
    means, slopes = _standardisation(sample, rho)
    generators = streams.generators(f"covariate/{name}")
    for (start, end), mean, slope, generator in zip(runs, means, slopes, generators, strict=True):
        for first in range(start, end, _NORMALS_AT_ONCE):
            piece = slice(first, min(first + _NORMALS_AT_ONCE, end))
            values = generator.standard_normal(out=covariate[piece])
            if rho and end - start > 1:
                signal = np.subtract(amount[piece], mean, scratch[: len(values)])
                signal *= slope
                values *= noise
                values += signal
    return covariate


def _standardisation(sample: Sample, rho: float) -> tuple[list[float], list[float]]:
    """Each replicate's ȳ and ρ/sd(y), from the sums that its cells already hold."""
    starts = sample.payment_starts
    squares = row_sums(given(sample.squares))
    counts = np.diff(starts)
    totals = row_sums(sample.totals)
    means = ratio(totals, counts)
    spread = squares - totals * means
    for r in np.flatnonzero(spread < 1e-4 * squares):
        # Nearly equal payments: the difference above has lost its digits.
        spread[r] = np.square(given(sample.amount)[starts[r] : starts[r + 1]] - means[r]).sum()
    deviations = np.sqrt(ratio(spread, np.maximum(counts - 1, 0)))
    return means.tolist(), ratio(np.array(rho), deviations).tolist()
