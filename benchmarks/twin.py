"""The twin simulator, against the first release's `lifecycle` at the same size."""

import importlib
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.releases import no_history, release
from benchmarks.timing import Work, duration, seconds_each, times_faster
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import CLAIMS, CLOSED, PAYMENTS, REPORTED, Features
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_OPEN
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.simulators.base import Draw, Simulator
from reservesweep.reserving.simulators.lifecycle import LIFECYCLE
from reservesweep.reserving.simulators.twin import TWIN
from reservesweep.reserving.simulators.twin.original import Original
from reservesweep.reserving.simulators.twin.paths import Twin
from reservesweep.reserving.streams import Streams
from reservesweep.sweep.planning.identity import with_defaults

_YEARS = 10
_CLAIMS_A_BATCH = 70_000
_CLAIMS = frozenset({PAYMENTS, CLAIMS, REPORTED, CLOSED})
_WITH_CASES = _CLAIMS | {CLAIM_OPEN, CLAIM_CASE}


def drawing(
    simulator: Simulator, dataset: Dataset | None, values: Params, count: int, needs: Features
) -> Callable[[], Draw]:
    params, streams = with_defaults(simulator, values), Streams.of(1, "benchmark", range(count))
    return partial(simulator.draw, dataset, params, streams, needs)


def counted(draw: Callable[[], Draw]) -> Work:
    return lambda: len(draw().sample)


def fitting(data: Payments) -> Work:
    def work() -> int:
        original = Original(data)
        Twin.of(original, np.ones(len(original.last_row), np.int64), np.random.default_rng(1))
        return 1

    return work


def peak_mib(*works: Work) -> float:
    tracemalloc.start()
    for work in works:
        work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def compare(first: Simulator, claims: int) -> Iterator[tuple[str, str]]:
    """Both draw all that the first release could: payments, and claims with their dates."""
    size, count = {"theta": claims / _YEARS}, max(_CLAIMS_A_BATCH // claims, 1)
    plain, cased = (
        drawing(LIFECYCLE, None, size | {"case_noise": 0.5}, 1, needs)().sample.replicate(0)
        for needs in (_CLAIMS, _WITH_CASES)
    )
    assert isinstance(cased, Payments)
    works = [
        counted(drawing(TWIN, Dataset("file", plain), {"theta": 1}, count, _CLAIMS)),
        counted(drawing(TWIN, Dataset("file", cased), {"theta": 1}, count, _WITH_CASES)),
        counted(drawing(first, None, size, count, _CLAIMS)),
    ]
    ours, with_cases, theirs = seconds_each(*works, rounds=15)
    yield f"{claims:,} claims: a replicate", times_faster(ours, theirs)
    yield "with case reserves, which that release lacks", times_faster(with_cases, theirs)
    (fit,), peak = seconds_each(fitting(cased)), peak_mib(fitting(cased), works[1])
    yield "fitting a twin", f"{duration(fit)}, and {peak:.0f} MiB at most"


def measure() -> Iterator[tuple[str, str]]:
    with release(1) as folder:
        if folder is None:
            yield "A replicate", no_history(1)
            return
        lifecycle = importlib.import_module(f"{folder.name}.reserving.simulators.lifecycle")
        for claims in 3_600, 100_000:
            yield from compare(lifecycle.LIFECYCLE, claims)
