"""Random streams: one for each replicate and purpose, reachable without drawing any other.

A SHA-256 hash of (root seed, scenario, purpose) keys NumPy's counter-based Philox generator,
whose counter is set from the replicate's number. Stored studies depend on every detail here.
"""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

from reservesweep.reserving.arrays import Floats, given

_WORDS_PER_COUNT = 4


class _Span(NamedTuple):
    """A range of one scenario's replicates, under one root seed."""

    key: bytes
    replicates: range
    seed: int


class _Philox(threading.local):
    """One for each thread, since setting its state costs a tenth of making a new one."""

    def __init__(self) -> None:
        self._bits = np.random.Philox(0)
        self._state = self._bits.state

    def words(self, key: bytes, counter: int, shape: tuple[int, int]) -> NDArray[np.uint64]:
        self._state["state"]["key"] = np.frombuffer(key, "<u8", 2)
        self._state["state"]["counter"][0] = counter
        self._bits.state = self._state
        return self._bits.random_raw(shape)


_PHILOX = _Philox()


class _Seeds(ISpawnableSeedSequence):
    """The seed sequence of whichever replicate a generator is set to, made only if it is used.

    `rng.spawn`, and so `scipy.stats.qmc`, draws on this and not on the generator's state.
    """

    def __init__(self) -> None:
        self.set_to(None)

    def set_to(self, words: NDArray[np.uint64] | None) -> None:
        self._words = words
        self._sequence: np.random.SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> NDArray[Any]:
        if self._words is None:
            return np.zeros(n_words, dtype)
        return self._own().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        return self._own().spawn(n_children)

    def _own(self) -> np.random.SeedSequence:
        self._sequence = self._sequence or np.random.SeedSequence(given(self._words).tolist())
        return self._sequence


@dataclass(frozen=True)
class Streams:
    """The random streams of some replicates. A simulator's are of one scenario and seed, and a
    model's may be of many."""

    spans: tuple[_Span, ...]

    @classmethod
    def of(cls, seed: int, scenario: str, replicates: range) -> Streams:
        key = hashlib.sha256(f"{seed}/{scenario}".encode()).digest()
        return cls((_Span(key, replicates, seed),))

    @classmethod
    def concatenate(cls, parts: Iterable[Streams]) -> Streams:
        return cls(tuple(span for part in parts for span in part.spans))

    @property
    def seed(self) -> int:
        """The root seed, for what all the scenarios under one seed must have in common."""
        (seed,) = {span.seed for span in self.spans}
        return seed

    def __len__(self) -> int:
        return sum(len(span.replicates) for span in self.spans)

    def __getitem__(self, part: slice) -> Streams:
        start, stop, _ = part.indices(len(self))
        spans = []
        for key, replicates, seed in self.spans:
            if chosen := replicates[max(start, 0) : max(stop, 0)]:
                spans.append(_Span(key, chosen, seed))
            start -= len(replicates)
            stop -= len(replicates)
        return Streams(tuple(spans))

    def child(self, purpose: str) -> Streams:
        """Independent streams for `purpose`, from which the parent's cannot be recovered."""
        spans = (_Span(_child_key(x.key, purpose), x.replicates, x.seed) for x in self.spans)
        return Streams(tuple(spans))

    def generators(self, purpose: str) -> Iterator[np.random.Generator]:
        """Each replicate's generator in turn. One is valid only until the next is taken.

        Resetting one generator's state costs far less than making a new generator.
        """
        seeds = _Seeds()
        bits = np.random.SFC64(seeds)  # type: ignore[arg-type]  # It takes any ISeedSequence.
        generator = np.random.Generator(bits)
        state = bits.state
        for words in self._words(purpose, _WORDS_PER_COUNT):
            state["state"]["state"] = words
            bits.state = state
            seeds.set_to(words)
            yield generator

    def uniforms(self, purpose: str, count: int) -> Floats:
        """`(replicates, count)` uniforms on [0, 1), drawn for all replicates at once."""
        return (self._words(purpose, count) >> np.uint64(11)) * 2.0**-53

    def _words(self, purpose: str, count: int) -> NDArray[np.uint64]:
        counts = -(-count // _WORDS_PER_COUNT)
        width = counts * _WORDS_PER_COUNT
        blocks = [
            _PHILOX.words(
                _child_key(key, purpose), replicates.start * counts, (len(replicates), width)
            )
            for key, replicates, _ in self.spans
        ]
        words = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        return words[:, :count]


def _child_key(key: bytes, purpose: str) -> bytes:
    return hashlib.sha256(key + purpose.encode()).digest()
