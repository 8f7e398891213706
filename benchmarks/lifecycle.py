"""The `lifecycle` simulator, against only drawing its random numbers."""

from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from benchmarks.timing import Work, duration, seconds_each
from reservesweep.reserving.simulators.lifecycle import LIFECYCLE
from reservesweep.reserving.simulators.lifecycle.histories import draw_histories
from reservesweep.reserving.simulators.lifecycle.world import World
from reservesweep.reserving.streams import Streams
from reservesweep.sweep.planning.identity import with_defaults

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


def works(world: str) -> tuple[Work, Work]:
    """Whole replicates with their claims; and the same calls of the same generators alone."""
    params = with_defaults(LIFECYCLE, {"theta": 360, "world": world})
    streams, calls = Streams.of(1, "benchmark", range(_REPLICATES)), []
    for generator in streams.generators("histories"):
        recorder = Recorder(generator)
        draw_histories(cast(np.random.Generator, recorder), World.of(params))
        calls.append(recorder.calls)

    def simulating() -> int:
        return len(LIFECYCLE.draw(None, params, streams, LIFECYCLE.gives(None, params)).sample)

    def only_drawing() -> int:
        for generator, own in zip(streams.generators("histories"), calls, strict=True):
            for name, arguments in own:
                getattr(generator, name)(*arguments)
        return len(calls)

    return simulating, only_drawing


def measure() -> Iterator[tuple[str, str]]:
    for world in "stable", "shifting":
        ours, draws = seconds_each(*works(world), rounds=25)
        yield (
            f"A replicate of 3,600 claims in the {world} world",
            f"**{ours / draws:.2f}× their time**: {duration(ours)} against {duration(draws)}",
        )
