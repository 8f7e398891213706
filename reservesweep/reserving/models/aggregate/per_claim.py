"""Payments per claim incurred: the additive model, on each origin's final number of claims.

log E[Y_ij] = log N_i + b_j + λ·(calendar time),   N from the chain ladder on reported counts
"""

import numpy as np

from reservesweep.reserving.arrays import row_sums
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.models.aggregate.additive import fit_additive
from reservesweep.reserving.models.aggregate.costs import noted_estimates
from reservesweep.reserving.models.aggregate.counts import Reports
from reservesweep.reserving.models.aggregate.trend import SHRUNK, trend_option
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.projection import INTERVAL, NO_INTERVAL, Projection, future_sums
from reservesweep.reserving.named_arrays import REPORTED_COUNT
from reservesweep.reserving.parameters import Value
from reservesweep.reserving.sample import Sample


def ppci(sample: Sample, request: Request, *, trend: Value, interval: bool) -> Estimates:
    reports = sample.shared(Reports.of)
    remarks = reports.remarks.copy()
    fit = fit_additive(sample, reports.ultimate, trend, remarks)
    details = {"claims": row_sums(np.nan_to_num(reports.ultimate)), **fit.trend.details}
    variances = None
    if interval:
        by_reported = np.zeros_like(fit.means)
        by_reported[..., -1] = future_sums(sample.layout, fit.index * fit.costs.cost)
        variances = fit.variances() + reports.variances(by_reported)
    projection = Projection(sample.layout, fit.means, variances)
    return noted_estimates(projection, request, remarks, details)


PPCI = Model(
    "ppci",
    "macro",
    "Payments per claim incurred in each lag, with a trend",
    ppci,
    uses="counts",
    needs=frozenset({REPORTED_COUNT}),
    options=(trend_option(SHRUNK), INTERVAL),
    reserve_only=NO_INTERVAL,
)
