"""The `lifecycle` simulator, against NumPy only drawing its random numbers."""

from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.timing import Work, seconds_each, times_as_long
from reservesweep.reserving.arrays import Floats, Ints, given
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.simulators.lifecycle import LIFECYCLE, histories
from reservesweep.reserving.streams import Streams
from reservesweep.sweep.planning.identity import with_defaults

WITH_CASES = {"case_noise": 0.5, "inflation": 0.04}
_REPLICATES = 20


class Recorder:
    """A generator that notes each call made to it, with its arguments."""

    def __init__(self, generator: np.random.Generator) -> None:
        self._generator = generator
        self.calls: list[tuple[str, tuple[Any, ...]]] = []

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def draw(*arguments: Any) -> Any:
            kept = (x.copy() if isinstance(x, np.ndarray) else x for x in arguments)
            self.calls.append((name, tuple(kept)))
            return getattr(self._generator, name)(*arguments)

        return draw


def recorded_amounts(generator: Any, size: Floats, n_payments: Ints, early_mean: Floats) -> Floats:
    """The kernel's Beta draws, as three calls to NumPy. The amounts themselves do not matter."""

    def beta(mean: Floats, cv: float) -> Any:
        a = (1 - mean) / cv**2 - mean
        return generator.beta(a, a * (1 - mean) / mean)

    has_many = n_payments >= 4
    early = np.ones(len(size))
    early[has_many] = beta(early_mean[has_many], 0.20)
    beta(np.full(has_many.sum(), 0.9), 0.03)
    n_ordinary = n_payments - 2 * has_many
    beta((early / np.maximum(n_ordinary, 2)).repeat(n_ordinary), 0.10)
    return size.repeat(n_payments)


def works(world: Params) -> tuple[Work, Work]:
    """Whole replicates with their claims; and the same calls of the same generators alone."""
    params = with_defaults(LIFECYCLE, {"theta": 360, **world})
    streams = Streams.of(1, "benchmark", range(_REPLICATES))
    generators = Streams.generators
    recorders: dict[str, list[Recorder]] = {}

    def recording(streams: Streams, purpose: str) -> Iterator[Recorder]:
        for generator in generators(streams, purpose):
            recorders.setdefault(purpose, []).append(Recorder(generator))
            yield recorders[purpose][-1]

    def counts() -> Ints:
        return given(
            LIFECYCLE.draw(None, params, streams, LIFECYCLE.gives(None, params)).sample.counts
        )

    def only_drawing() -> int:
        for purpose, each in recorders.items():
            for generator, recorder in zip(streams.generators(purpose), each, strict=True):
                for name, arguments in recorder.calls:
                    getattr(generator, name)(*arguments)
        return _REPLICATES

    with (
        patch.object(Streams, "generators", recording),
        patch.object(histories, "draw_amounts", recorded_amounts),
    ):
        recorded = counts()
    assert np.array_equal(recorded, counts()), "the recording is of other draws"
    return lambda: len(counts()), only_drawing


def against_its_draws(world: Params) -> str:
    return times_as_long(*seconds_each(*works(world), rounds=25))


def measure() -> Iterator[tuple[str, str]]:
    yield "A replicate of 3,600 claims", against_its_draws({})
    yield "in the shifting world", against_its_draws({"world": "shifting"})
    yield "with case reserves and inflation", against_its_draws(WITH_CASES)
