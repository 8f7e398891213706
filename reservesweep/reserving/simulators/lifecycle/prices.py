"""What inflation and the reform multiply a claim's payments by."""

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints
from reservesweep.reserving.simulators.lifecycle.world import QUARTERS_A_YEAR, World

_SHOCK_LEAD = 2 * QUARTERS_A_YEAR


def price_index(world: World, quarter: Ints, size: Floats, claim: Ints, time: Floats) -> Floats:
    """The index of each `claim` at its `time`. `quarter` and `size` are `(claims,)`."""
    if not world.has_inflation:
        return np.ones(len(time))
    steepest = (1 + world.superimposed) ** (1 / QUARTERS_A_YEAR) - 1
    superimposed = steepest * np.maximum(0, 1 - size / 200_000)
    growth = np.log1p(world.inflation) / QUARTERS_A_YEAR + np.log1p(superimposed)
    reformed = world.shifting & (quarter > world.reform)
    cut = 0.4 * np.maximum(0, 1 - size / 50_000) * reformed
    # Prices stop rising at the end of the development period.
    time = np.minimum(time, (quarter + world.quarters - 1.0).take(claim))
    logs = growth.take(claim) * time
    if world.shock:
        shocked_years = np.maximum(time - (world.quarters - _SHOCK_LEAD), 0) / QUARTERS_A_YEAR
        logs += np.log1p(world.shock) * shocked_years
    return np.exp(logs) * (1 - cut).take(claim)
