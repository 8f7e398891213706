"""A portfolio in a few small arrays, to show a file beside its twins."""

import numpy as np

from reservesweep.reserving.arrays import Floats, ratio
from reservesweep.reserving.data import Payments
from reservesweep.reserving.estimates import Diagnostics
from reservesweep.reserving.models.aggregate.pattern import Pattern
from reservesweep.reserving.models.aggregate.trend import calendar_years
from reservesweep.reserving.panel import ClaimsPanel
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.twin.original import Original

SIZE_LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)


def profile_of(data: Payments) -> dict[str, Floats]:
    """The profile of a file that `twin` accepts, or of a replicate. NaN stands where it has none.

    paid_share         (lags,)     the chain ladder's share paid by the end of each lag
    closure_rate       (lags,)     the share of the claims open or reported in a lag that close
    claim_size         (levels,)   quantiles at `SIZE_LEVELS` of the cost of paid and closed claims
    calendar_residual  (periods,)  paid over the chain ladder's fit, less 1; the latest period last
    """
    original = Original(data)
    panel = original.panel
    triangle = data.triangle
    layout = data.layout
    share = Pattern(Sample.of(triangle), Diagnostics()).share[0, 0]
    ultimate = ratio(triangle.latest, share[layout.ages - 1])
    fitted = layout.gather(np.outer(ultimate, np.diff(share, prepend=0.0)))
    period = np.unique(layout.gather(calendar_years(layout)), return_inverse=True)[1]
    paid, expected = (np.bincount(period, x).astype(float) for x in (triangle.totals, fitted))

    cost = np.bincount(panel.claim, panel.paid, len(original.last_row))
    cost = cost[~original.is_open_now & (cost > 0)]
    return {
        "paid_share": share,
        "closure_rate": _closure_rates(panel),
        "claim_size": np.quantile(cost if len(cost) else [np.nan], SIZE_LEVELS),
        "calendar_residual": ratio(paid, expected, np.nan) - 1,
    }


def _closure_rates(panel: ClaimsPanel) -> Floats:
    is_active = panel.was_open.copy()
    is_active[panel.first_row[:-1]] = True
    closing = np.bincount(panel.lag, is_active & ~panel.is_open, panel.lags)
    return ratio(closing, np.bincount(panel.lag, is_active, panel.lags), np.nan)
