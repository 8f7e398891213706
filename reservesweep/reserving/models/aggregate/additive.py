"""The additive model: each lag pays its own share of the exposure.

log E[Y_ij] = log exposure_i + b_j + λ·(calendar time)
"""

import numpy as np

from reservesweep.reserving.arrays import Floats, any_along
from reservesweep.reserving.estimates import Estimates, Remarks
from reservesweep.reserving.models.aggregate.costs import Cells, CostFit, noted_estimates
from reservesweep.reserving.models.aggregate.lag_costs import LagCosts, fit_lag_costs
from reservesweep.reserving.models.aggregate.refusals import fail_at_origins
from reservesweep.reserving.models.aggregate.trend import SHRUNK, trend_option
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.projection import INTERVAL, NO_INTERVAL, Projection
from reservesweep.reserving.named_arrays import EXPOSURE
from reservesweep.reserving.parameters import Value
from reservesweep.reserving.sample import Sample


def additive(sample: Sample, request: Request, *, trend: Value, interval: bool) -> Estimates:
    remarks = Remarks()
    fit = fit_additive(sample, exposures(sample, remarks), trend, remarks)
    projection = Projection(sample.layout, fit.means, fit.variances() if interval else None)
    return noted_estimates(projection, request, remarks, fit.trend.details)


def fit_additive(
    sample: Sample, exposure: Floats, trend: Value, remarks: Remarks
) -> CostFit[LagCosts]:
    return fit_lag_costs(Cells.of(sample, exposure[..., np.newaxis]), trend, remarks)


def exposures(sample: Sample, remarks: Remarks) -> Floats:
    """`(replicates, origins)`. NaN is allowed for an origin with nothing to predict."""
    layout = sample.layout
    if not sample.has(EXPOSURE):
        everywhere = np.ones(len(sample), dtype=bool)
        remarks.note(everywhere, "the data has no exposures, so they are taken as equal (1 each)")
        return np.ones((len(sample), len(layout.origins)))
    exposure = sample.array(EXPOSURE).astype(float)
    has_paid = any_along(layout.spread(sample.totals) != 0, 2)
    for faulty, why in (
        (np.isnan(exposure) & any_along(layout.future, 1), "has no known exposure"),
        (exposure < 0, "has a negative exposure"),
        ((exposure == 0) & has_paid, "has payments, but an exposure of zero"),
    ):
        fail_at_origins(remarks, layout, faulty, why)
    return exposure


ADDITIVE = Model(
    "additive",
    "macro",
    "Payments per unit of exposure in each lag, with a trend",
    additive,
    uses="exposure",
    wants=frozenset({EXPOSURE}),
    options=(trend_option(SHRUNK), INTERVAL),
    reserve_only=NO_INTERVAL,
)
