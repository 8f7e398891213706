"""Where each open claim stands, in the money of the valuation date."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reservesweep.reserving.arrays import Floats, nan_to_zero
from reservesweep.reserving.models.claim_level.panel import Panel


@dataclass(frozen=True, eq=False)
class Positions:
    """`prices` is the `(origins, lags)` index. `on_arrival` is what each arrival was paid.

    The others are `(rows,)`: what the claim was paid before the row's lag, in it and in the next,
    its case reserve, and how much dearer than others its covariates make it.
    """

    panel: Panel
    prices: Floats
    on_arrival: Floats
    earlier: Floats
    latest: Floats
    following: Floats
    case: Floats | None
    relativity: Floats | None = None

    @classmethod
    def of(cls, panel: Panel, prices: Floats) -> Positions:
        paid, place = panel.paid / prices.take(panel.origin, axis=0), panel.place
        # A product is several times faster than running sums along such short rows.
        earlier = (paid @ np.tri(paid.shape[1], k=-1).T).take(place)
        following = paid.take(place + panel.has_next_lag) * panel.has_next_lag
        case = None
        if panel.row_case is not None:
            case = nan_to_zero(panel.row_case) / prices.take(panel.row_cell)
        on_arrival = paid.take(panel.arrivals.claim * paid.shape[1] + panel.arrivals.step + 1)
        return cls(panel, prices, on_arrival, earlier, paid.take(place), following, case)
