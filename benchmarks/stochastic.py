"""The stochastic models on the GenIns triangle, against the chainladder package and NumPyro."""

import time
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import count

import numpy as np

from benchmarks.timing import seconds_each, times_faster
from reservesweep.reserving.arrays import Floats, given
from reservesweep.reserving.catalogue import Catalogue
from tests.reserving.models.stochastic.test_against_numpyro import compiled_nuts
from tests.reserving.one_fit import fit_data
from tests.reserving.triangles import classic

GENINS = classic("genins")
DRAWS = 10_000
# The scatter of this many means measures an effective sample size to within a tenth.
_SEEDS = 200


def total_draws(model: str, seed: int) -> Floats:
    estimates = fit_data(GENINS.data, Catalogue().model(f"{model}:draws={DRAWS}"), seed=seed)
    return np.asarray(given(estimates.draws)[0])


def bootstraps() -> list[float]:
    """Each side ends with the draws of the total reserve, process noise included."""
    import chainladder as cl

    triangle, seeds = cl.load_sample("genins"), count(1)

    def ours() -> int:
        return len([total_draws("bootstrap", next(seeds)) for _ in range(5)])

    def theirs() -> int:
        sampler = cl.BootstrapODPSample(n_sims=DRAWS, random_state=next(seeds))
        reserves = cl.Chainladder().fit(sampler.fit_transform(triangle)).ibnr_.sum("origin")
        assert reserves.values.size == DRAWS
        return 1

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return seconds_each(ours, theirs, rounds=3)


def effective_draws() -> tuple[float, float]:
    """CPU seconds for each, with each sampler's tuning and without NumPyro's compilation.

    Our effective size is the draws' variance over that of their mean from seed to seed. Half of
    our fits come before NumPyro's one run, and half after it.
    """

    def ours(seeds: range) -> tuple[list[Floats], float]:
        start = time.process_time()
        return [total_draws("csr", seed) for seed in seeds], time.process_time() - start

    nuts = compiled_nuts(GENINS.data, with_incurred=False)
    total_draws("csr", 0)
    first, first_seconds = ours(range(1, _SEEDS, 2))
    start = time.process_time()
    _, their_size = nuts()
    their_seconds = time.process_time() - start
    second, second_seconds = ours(range(2, _SEEDS + 1, 2))
    draws = np.array(first + second)
    size = draws.var() / draws.mean(axis=1).var(ddof=1)
    return (first_seconds + second_seconds) / _SEEDS / size, their_seconds / their_size


def measure() -> Iterator[tuple[str, str]]:
    yield f"`bootstrap`, {DRAWS:,} draws, against chainladder", times_faster(*bootstraps())
    yield (
        "`csr`, an effective draw of the total reserve, against NumPyro's NUTS",
        times_faster(*effective_draws())
        if find_spec("numpyro")
        else "not measured: install the extra `peers`",
    )
