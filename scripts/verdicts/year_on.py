"""A plugin for the leak test: a twin that is seen a year after its valuation date.

So its latest year shows, claim by claim, a part of what the twin's outcome only totals.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import reservesweep
from reservesweep import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.twin import TWIN, original_of
from reservesweep.reserving.simulators.twin.paths import Twin
from reservesweep.reserving.simulators.twin.world import TwinWorld
from reservesweep.sweep.planning.identity import with_defaults


@reservesweep.simulator(name="year-on", gives=["reported", "claim_open", "claim_case"])
def year_on(data: Payments, rng: Generator, theta: float) -> dict[str, NDArray]:
    file = Dataset("file", data)
    original = original_of(file)
    twin = Twin.of(original, np.ones(len(original.last_row), np.int64), rng)
    params = with_defaults(TWIN, {"theta": theta})
    world = TwinWorld(original, twin, original.drift.trend, data.layout, params)
    world.calendar = world.calendar._replace(valued_at=world.calendar.ages - 1)
    past, _ = world.draw(rng, TWIN.gives(file, params) | {"claim_open", "claim_case"})
    drawn = Sample.join(data.layout, [past]).replicate(0)

    claims = drawn.claims
    is_seen = data.layout.observed[claims.origin]
    paid = np.zeros(is_seen.shape)
    np.add.at(paid, (drawn.claim, drawn.lag), drawn.amount)
    cell = np.nonzero(is_seen & (claims.reported[:, np.newaxis] <= np.arange(paid.shape[1])))
    return {
        "claim": cell[0],
        "origin": claims.origin[cell[0]],
        "lag": cell[1],
        "amount": np.where(paid[cell] != 0, paid[cell], np.nan),
        "reported": claims.reported[cell[0]],
        "claim_open": drawn.array("claim_open")[cell],
        "claim_case": drawn.array("claim_case")[cell],
    }
