"""Payments per claim finalised, in operational time.

    log E[Y_ij] = log F_ij + s(t_ij) + λ·(calendar time)

F is the number of closures, and t the share of the origin's claims closed by the cell's middle.
Claims that close sooner then cost the same, so a change in the speed of settlement does no harm.
"""

from functools import partial

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, nan_to_zero, ratio, row_sums
from reservesweep.reserving.estimates import Estimates, Remarks
from reservesweep.reserving.models.aggregate.cost_curve import (
    CostCurve,
    Polynomial,
    guess_with_trend,
)
from reservesweep.reserving.models.aggregate.costs import (
    Cells,
    CostFit,
    TrendSearch,
    at_given_trend,
    noted_estimates,
)
from reservesweep.reserving.models.aggregate.counts import Closures
from reservesweep.reserving.models.aggregate.tables import after, by_lag, over_lags, total
from reservesweep.reserving.models.aggregate.trend import (
    ESTIMATED,
    FIT,
    SHRUNK,
    Trend,
    trend_option,
)
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.projection import INTERVAL, NO_INTERVAL, Projection
from reservesweep.reserving.named_arrays import CLOSED_COUNT, REPORTED_COUNT
from reservesweep.reserving.parameters import Parameter, Value
from reservesweep.reserving.sample import Sample

QUADRATIC = 2
DEGREE = Parameter("degree", QUADRATIC, "degree of the cost curve", 0, 4, closed=True, whole=True)
# Among few claims, the order of closure says less of a claim's size (docs/aggregate-models.md).
_FEW_CLAIMS = 30
_RUNS_LOW = (
    f"with under {_FEW_CLAIMS} claims in an average origin, this reserve tends to be too low"
)

_POOR_FIT = "the cost curve misses what the older origins paid in the lags ahead; prefer ppci"


def ppcf(
    sample: Sample, request: Request, *, trend: Value, degree: int, interval: bool
) -> Estimates:
    closures = sample.shared(Closures.of)
    remarks = closures.remarks.copy()
    fit = _fit(sample, trend, degree, remarks)
    claims = nan_to_zero(closures.reports.ultimate)
    remarks.note(row_sums(claims) < _FEW_CLAIMS * (claims > 0).sum(axis=1), _RUNS_LOW)
    remarks.note(_misses_the_lags_ahead(fit), _POOR_FIT)
    variances = fit.variances() + closures.variances(*_slopes(fit, closures)) if interval else None
    projection = Projection(sample.layout, fit.means, variances)
    return noted_estimates(projection, request, remarks, fit.trend.details)


def claim_cost_trend(sample: Sample, setting: Value) -> Trend:
    """The trend of `ppcf`, for other models to use. Its rate is NaN where `fit` finds none."""
    if setting not in ESTIMATED:
        return Trend.given(setting, len(sample))
    remarks, search = Remarks(), sample.shared(_search, QUADRATIC)
    _fit(sample, FIT, QUADRATIC, remarks)
    failed = np.isin(np.arange(len(sample)), list(remarks.failures))
    return Trend(np.where(failed, np.nan, search.trend.rate), search.trend.variance).under(setting)


def _fit(sample: Sample, trend: Value, degree: int, remarks: Remarks) -> CostFit[CostCurve]:
    cells, powers = sample.shared(_regression, degree)
    paid, closed = total(cells.paid), total(cells.volume * cells.used)
    remarks.fail((closed == 0) & (paid != 0), "no claim has closed yet, so none has a known cost")
    remarks.fail(paid < 0, "more was recovered than paid, and the cost of a claim must be positive")
    if trend in ESTIMATED:
        fit = sample.shared(_search, degree).under(trend, remarks)
    else:
        fit = at_given_trend(cells, partial(CostCurve, powers=powers), trend)
    remarks.fail(~fit.costs.converged, "no cost curve fits these payments; try a lower degree")
    return fit


def _regression(sample: Sample, degree: int) -> tuple[Cells, Polynomial]:
    closures = sample.shared(Closures.of)
    cells = Cells.of(sample, _finalised(closures))
    return cells, Polynomial(cells, _operational_time(closures), degree)


def _search(sample: Sample, degree: int) -> TrendSearch[CostCurve]:
    cells, powers = sample.shared(_regression, degree)
    rate, coefficients = guess_with_trend(cells, powers)
    return TrendSearch(cells, partial(CostCurve, powers=powers, start=coefficients), rate)


def _slopes(fit: CostFit[CostCurve], closures: Closures) -> tuple[Floats, Floats]:
    """The derivatives of each origin's reserve by its running totals of reports and closures."""
    future, ultimate = fit.cells.layout.future, closures.reports.ultimate[..., np.newaxis]
    by_closing = fit.index * fit.costs.cost * (future & (closures.closing >= 0))
    by_middle = ratio(fit.means * fit.costs.growth * future, ultimate)
    by_reported = np.zeros_like(by_middle)
    by_reported[..., -1] = -over_lags(by_middle * fit.costs.powers.time)
    return by_reported, by_closing + by_middle / 2 - after(by_closing - by_middle / 2)


def _misses_the_lags_ahead(fit: CostFit[CostCurve]) -> Bools:
    """Whether matching each lag's past total would move the reserve by a third, beyond chance."""
    cells, ahead = fit.cells, fit.means * fit.cells.layout.future
    weights = ratio(by_lag(ahead), by_lag(fit.means * cells.used)) * cells.used
    miss = np.abs(total(weights * (cells.paid - fit.means)))
    is_large = miss > total(ahead) / 3
    if not is_large.any():
        return is_large
    return is_large & (miss > 2 * np.sqrt(fit.noise.of_sum(weights)))


def _finalised(counts: Closures) -> Floats:
    """A cell in which more claims reopen than close finalises none."""
    has_time = ~np.isnan(counts.reports.ultimate[..., np.newaxis])
    return np.where(has_time, counts.closing.clip(min=0), np.nan)


def _operational_time(counts: Closures) -> Floats:
    by_the_middle = counts.closed - counts.closing / 2
    return nan_to_zero(ratio(by_the_middle, counts.reports.ultimate[..., np.newaxis])).clip(0, 1)


PPCF = Model(
    "ppcf",
    "macro",
    "Payments per claim finalised, in operational time, with a trend",
    ppcf,
    uses="counts",
    needs=frozenset({REPORTED_COUNT, CLOSED_COUNT}),
    options=(trend_option(SHRUNK), DEGREE, INTERVAL),
    reserve_only=NO_INTERVAL,
    caveat="ppcf takes payments to follow closures, which is untrue of claims paid like annuities.",
)
