"""The model `open-claims` from triangles of payments and counts, for data that has no claims.

log E[Y_ij] = log (claims active) + b_j + λ·(calendar time)
"""

from reservesweep.reserving.arrays import row_sums
from reservesweep.reserving.estimates import Diagnostics, Estimates
from reservesweep.reserving.models.aggregate.additive import fit_lag_costs, search_trend
from reservesweep.reserving.models.aggregate.costs import Cells, noted_estimates
from reservesweep.reserving.models.aggregate.counts import Closures
from reservesweep.reserving.models.aggregate.tables import after, before
from reservesweep.reserving.models.aggregate.trend import ESTIMATED, Trend
from reservesweep.reserving.models.base import Request
from reservesweep.reserving.models.projection import Projection
from reservesweep.reserving.parameters import Value
from reservesweep.reserving.sample import Sample


def from_triangles(sample: Sample, request: Request, trend: Value, *, interval: bool) -> Estimates:
    closures = sample.shared(Closures.of)
    diagnostics = closures.diagnostics.copy()
    fit = fit_lag_costs(Cells.of(sample, closures.active), trend, diagnostics)
    details = {"open_claims": row_sums(closures.n_open), **fit.trend.details}
    variances = None
    if interval:
        is_counted = closures.reports.reported >= before(closures.closed)
        by_active = fit.index * fit.costs.cost * (sample.layout.future & is_counted)
        variances = fit.variances() + closures.variances(by_active, -after(by_active))
    projection = Projection(sample.layout, fit.means, variances)
    return noted_estimates(projection, request, diagnostics, details)


def trend_per_active_claim(sample: Sample, setting: Value, diagnostics: Diagnostics) -> Trend:
    if setting not in ESTIMATED:
        return Trend.given(setting, len(sample))
    cells = Cells.of(sample, sample.shared(Closures.of).active)
    return search_trend(cells).under(setting, diagnostics).trend
