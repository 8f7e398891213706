"""The eight worlds, and the files drawn from them. They were chosen by their true gains alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reservesweep import Payments, Triangle
from reservesweep.plugins.calling import declared_features
from reservesweep.plugins.declare import declaration_of
from reservesweep.plugins.histories import at_valuation
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.streams import Streams
from reservesweep.sweep.planning.identity import streams_of, with_defaults
from scripts.verdicts import generators

YEARS = 10
# A plugin simulator takes its shape from a dataset. The amounts are not used.
SHAPE = np.where(np.add.outer(range(YEARS), range(YEARS)) < YEARS, 1.0, np.nan)


@dataclass(frozen=True)
class File:
    """What an insurer would know, and what it goes on to pay: to the last lag, and in all."""

    dataset: Dataset
    to_last_lag: float
    to_ultimate: float


@dataclass(frozen=True)
class World:
    """One of our `generators`, or else `lifecycle` with these `settings`."""

    claims_a_year: int
    generator: Callable[..., generators.Table] | None = None
    settings: Mapping[str, float] = field(default_factory=dict)

    @property
    def keywords(self) -> dict[str, Any]:
        """Those that choose its simulator in `reservesweep.run`."""
        if self.generator is None:
            return {"simulator": "lifecycle", "set": dict(self.settings)}
        return {
            "simulator": declaration_of(self.generator).name,
            "plugin": [generators.__file__],
            "data": Triangle.from_increments(SHAPE),
        }


WORLDS = {
    "good-cases": World(150, settings={"case_noise": 0.3}),
    "rough-cases": World(150, settings={"case_noise": 0.8}),
    "no-cases": World(150),
    "inflation": World(150, settings={"inflation": 0.05}),
    "annuities": World(320, generators.annuities),
    "lump-sums": World(250, generators.lump_sums),
    "incomes": World(280, generators.incomes),
    "pensions": World(300, generators.pensions),
}


def file_of(name: str, seed: int) -> File:
    """The world's file for this seed."""
    world = WORLDS[name]
    if world.generator is None:
        data, outcome = _from_lifecycle(world, seed)
        # It pays in the last lag whatever would fall later.
        return File(Dataset(name, data), outcome, outcome)
    shape = Triangle.from_increments(SHAPE)
    (rng,) = Streams.of(seed, name, range(1)).generators("file")
    table = world.generator(shape, rng, world.claims_a_year)
    gives = declared_features(declaration_of(world.generator))
    data, outcome = at_valuation(table, shape.layout, gives)
    return File(Dataset(name, data), outcome, outcome + table["tail"])


def _from_lifecycle(world: World, seed: int) -> tuple[Payments, float]:
    simulator = Catalogue().simulator("lifecycle")
    params = with_defaults(simulator, {"theta": world.claims_a_year, **world.settings})
    streams = streams_of(None, simulator, params, seed, range(1))
    draw = simulator.draw(None, params, streams, simulator.gives(None, params))
    return draw.sample.replicate(0), float(draw.outcome[0])
