"""The one fitting path: draw replicates of some scenarios, fit the models, and score them.

Sweeps, `backtest` and `fit` all come through here. For the last two the simulator is `actual`,
whose one replicate is the data itself.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.features import CLAIMS, SUMS, Features, with_implied
from reservesweep.reserving.fitting import Engine, fit_models, needs_of
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.plausibility import is_far_from_chain_ladder
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.actual import ACTUAL
from reservesweep.reserving.simulators.base import Draw, Simulator
from reservesweep.reserving.streams import Streams
from reservesweep.reserving.unearned import has_unearned, without_unearned
from reservesweep.sweep.planning.identity import streams_of

# Replicates are drawn and fitted together up to these sizes: enough to bury Python's overhead,
# and small enough to stay near the processor's cache. Payments without claims take far less memory.
_PAYMENTS_AT_ONCE = 500_000
_BARE_PAYMENTS_AT_ONCE = 1_500_000
_CELLS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Fitted:
    """One model's estimates on some replicates. If the simulator failed there is no `sample`.

    `places` is `(replicates,)`: where each stands among all the replicates that were asked for.
    """

    model: Model
    places: Ints
    estimates: Estimates
    sample: Sample | None = None
    outcome: Floats | None = None
    far_from_chain_ladder: Bools | None = None


@dataclass(frozen=True)
class Fitter:
    """A scenario and the models to fit to it. `engines` gives each model's, by name."""

    dataset: Dataset | None
    simulator: Simulator
    params: Params
    models: Sequence[Model]
    engines: Mapping[str, Engine]
    by_origin: bool = False
    payments: bool = False

    def fit(self, seed: int, replicates: range) -> Iterator[Fitted]:
        return fit_together([(self, seed, replicates)])

    @cached_property
    def method(self) -> Hashable:
        """Equal for fitters that would do the same with a sample."""
        models = tuple((x.name, self.engines[x.name]) for x in self.models)
        return models, self.by_origin, self.payments

    def needs(self, held: Features) -> Features:
        return frozenset().union(*(needs_of(x, self.engines[x.name], held) for x in self.models))

    def replicates_at_once(self, needs: Features) -> int:
        payments = _PAYMENTS_AT_ONCE if CLAIMS in with_implied(needs) else _BARE_PAYMENTS_AT_ONCE
        most = payments / max(self.simulator.size(self.dataset, self.params), 1.0)
        if self.simulator.lean_sums and needs <= {SUMS}:
            most = _CELLS_AT_ONCE
        cells = 100 if self.dataset is None else self.dataset.data.layout.observed.size
        return max(1, int(min(most, _CELLS_AT_ONCE / cells)))

    def fit_draw(self, draw: Draw, streams: Streams, places: Ints) -> Iterator[Fitted]:
        # An outcome ends at the last lag, or at the layout's `tail_lags`, and so must its reserve.
        tail = draw.outcome is None and (self.dataset is None or self.dataset.allows_tail)
        # Simulated outcomes are of whole origins, so the reserves that meet them must be too.
        is_mid_origin = self.simulator.name == ACTUAL.name and has_unearned(draw.sample.layout)
        fits = fit_models(
            draw.sample,
            self.models,
            streams,
            self.engines,
            by_origin=self.by_origin or is_mid_origin,
            payments=self.payments or is_mid_origin,
            tail=tail,
        )
        for model, estimates in zip(self.models, fits, strict=True):
            notes = estimates.diagnostics.notes
            for index, text in draw.notes.items():
                notes[index] = f"{text}; {notes[index]}" if index in notes else text
            added = estimates.details.get("tail", 0.0) if model.tail.is_chosen else 0.0
            with np.errstate(all="ignore"):
                far = is_far_from_chain_ladder(draw.sample, estimates.total.reserve - added)
            if is_mid_origin:
                estimates = without_unearned(estimates, draw.sample)
                if not self.by_origin:
                    estimates = replace(estimates, by_origin=None, origin_draws=None)
            yield Fitted(model, places, estimates, draw.sample, draw.outcome, far)


def fit_together(requests: Iterable[tuple[Fitter, int, range]]) -> Iterator[Fitted]:
    """What each fitter gives for its seed and replicates, in no set order.

    A model takes about as long over two replicates as over twenty. So each scenario is drawn
    alone, and those that are alike in structure are then fitted as one sample.
    """
    waiting = _WaitingDraws()
    # One dataset at a time: two never share a layout, and a waiting draw keeps its own in memory.
    for _, chunks in groupby(_chunks(requests), lambda chunk: id(chunk.fitter.dataset)):
        for chunk in chunks:
            yield from waiting.make_room(chunk.load)
            yield from waiting.draw(chunk)
        yield from waiting.make_room(math.inf)


@dataclass(frozen=True)
class _Chunk:
    """Replicates of one scenario that are few enough to draw at once."""

    fitter: Fitter
    needs: Features
    streams: Streams
    places: range
    at_once: int

    @property
    def load(self) -> float:
        """As a share of what may be held at once."""
        return len(self.places) / self.at_once

    def cut(self, length: int) -> Iterator["_Chunk"]:
        if len(self.places) <= length:
            yield self
            return
        for start in range(0, len(self.places), length):
            part = slice(start, start + length)
            yield replace(self, streams=self.streams[part], places=self.places[part])


def _chunks(requests: Iterable[tuple[Fitter, int, range]]) -> Iterator[_Chunk]:
    known: dict[Hashable, Features] = {}
    place = 0
    for fitter, seed, replicates in requests:
        held = fitter.simulator.gives(fitter.dataset, fitter.params)
        if (kind := (fitter.method, held)) not in known:
            known[kind] = fitter.needs(held)
        needs = known[kind]
        streams = streams_of(fitter.dataset, fitter.simulator, fitter.params, seed, replicates)
        places = range(place, place + len(replicates))
        whole = _Chunk(fitter, needs, streams, places, fitter.replicates_at_once(needs))
        yield from whole.cut(whole.at_once)
        place = places.stop


class _WaitingDraws:
    """Draws that have yet to be fitted, in groups that can each be fitted as one sample."""

    def __init__(self) -> None:
        self._groups: dict[Hashable, list[tuple[_Chunk, Draw]]] = {}
        self._loads: dict[Hashable, float] = {}

    def draw(self, chunk: _Chunk) -> Iterator[Fitted]:
        """Yields the failures of the replicates that cannot be drawn, and keeps the others."""
        fitter = chunk.fitter
        try:
            draw = fitter.simulator.draw(fitter.dataset, fitter.params, chunk.streams, chunk.needs)
        except Exception as error:
            if len(chunk.places) == 1:
                reason = f"the simulator failed: {type(error).__name__}: {error}"
                for model in fitter.models:
                    yield Fitted(model, np.array(chunk.places), Estimates.failed(1, reason))
            else:
                for replicate in chunk.cut(1):
                    yield from self.draw(replicate)
            return
        kind = fitter.method, draw.sample.structure, draw.outcome is None
        self._groups.setdefault(kind, []).append((chunk, draw))
        self._loads[kind] = self._loads.get(kind, 0.0) + chunk.load

    def make_room(self, load: float) -> Iterator[Fitted]:
        """Fit the largest groups, until there is room for this load."""
        while self._groups and sum(self._loads.values()) + load > 1:
            kind = max(self._loads, key=self._loads.__getitem__)
            del self._loads[kind]
            chunks, draws = zip(*self._groups.pop(kind), strict=True)
            draw = Draw.concatenate(draws)
            del draws  # Or all would be held twice during the fit.
            streams = Streams.concatenate(chunk.streams for chunk in chunks)
            places = np.fromiter(chain.from_iterable(chunk.places for chunk in chunks), np.int64)
            yield from chunks[0].fitter.fit_draw(draw, streams, places)
