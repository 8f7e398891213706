"""Payments per claim finalised, in operational time.

    log E[Y_ij] = log F_ij + s(t_ij) + λ·(calendar time)

F is the number of closures, and t the share of the origin's claims closed by the cell's middle.
Claims that close sooner then cost the same, so a change in the speed of settlement does no harm.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, nan_to_zero, ratio, row_sums
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import Diagnostics, Estimates
from reservesweep.reserving.models.aggregate.costs import (
    STEEPEST,
    Cells,
    CostFit,
    TrendSearch,
    at_given_trend,
    noted_estimates,
)
from reservesweep.reserving.models.aggregate.counts import Closures
from reservesweep.reserving.models.aggregate.tables import (
    after,
    by_lag,
    inner,
    over_lags,
    per_replicate,
    total,
)
from reservesweep.reserving.models.aggregate.trend import (
    ESTIMATED,
    FIT,
    SHRUNK,
    Trend,
    calendar_years,
    trend_option,
)
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.newton import Evaluation, maximise
from reservesweep.reserving.models.projection import INTERVAL, NO_INTERVAL, Projection
from reservesweep.reserving.named_arrays import CLOSED_COUNT, REPORTED_COUNT
from reservesweep.reserving.parameters import Parameter, Value
from reservesweep.reserving.sample import Sample

QUADRATIC = 2
DEGREE = Parameter("degree", QUADRATIC, "degree of the cost curve", 0, 4, closed=True, whole=True)
# Among few claims, the order of closure says less of a claim's size (docs/triangle-models.md).
_FEW_CLAIMS = 30
_RUNS_LOW = (
    f"with under {_FEW_CLAIMS} claims in an average origin, this reserve tends to be too low"
)

_POOR_FIT = "the cost curve misses what the older origins paid in the lags ahead; prefer ppci"

# Too weak to move a reserve, but it settles a curve that has fewer points than terms.
_RIDGE = 1e-8
_ROUNDING = 1e-13
# A first guess with a larger coefficient than this is worse than none.
_WILD = 4.0


def ppcf(
    sample: Sample, request: Request, *, trend: Value, degree: int, interval: bool
) -> Estimates:
    closures = sample.shared(Closures.of)
    diagnostics = closures.diagnostics.copy()
    fit = _fit(sample, trend, degree, diagnostics)
    claims = nan_to_zero(closures.reports.ultimate)
    diagnostics.note(row_sums(claims) < _FEW_CLAIMS * (claims > 0).sum(axis=1), _RUNS_LOW)
    diagnostics.note(_misses_the_lags_ahead(fit), _POOR_FIT)
    variances = fit.variances() + closures.variances(*_slopes(fit, closures)) if interval else None
    projection = Projection(sample.layout, fit.means, variances)
    return noted_estimates(projection, request, diagnostics, fit.trend.details)


def claim_cost_trend(sample: Sample, setting: Value) -> Trend:
    """The trend of `ppcf`, for other models to use. Its rate is NaN where `fit` finds none."""
    if setting not in ESTIMATED:
        return Trend.given(setting, len(sample))
    diagnostics = Diagnostics()
    search = sample.shared(_search, QUADRATIC)
    _fit(sample, FIT, QUADRATIC, diagnostics)
    failed = np.isin(np.arange(len(sample)), list(diagnostics.failures))
    return Trend(np.where(failed, np.nan, search.trend.rate), search.trend.variance).under(setting)


def _fit(sample: Sample, trend: Value, degree: int, diagnostics: Diagnostics) -> CostFit[CostCurve]:
    cells, powers = sample.shared(_regression, degree)
    paid = total(cells.paid)
    closed = total(cells.used_volume)
    diagnostics.fail(
        (closed == 0) & (paid != 0), "no claim has closed yet, so none has a known cost"
    )
    diagnostics.fail(
        paid < 0, "more was recovered than paid, and the cost of a claim must be positive"
    )
    if trend in ESTIMATED:
        fit = sample.shared(_search, degree).under(trend, diagnostics)
    else:
        fit = at_given_trend(cells, partial(CostCurve, powers=powers), trend)
    diagnostics.fail(~fit.costs.converged, "no cost curve fits these payments; try a lower degree")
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
    future = fit.cells.layout.future
    ultimate = closures.reports.ultimate[..., np.newaxis]
    by_closing = fit.index * fit.costs.cost * (future & (closures.closing >= 0))
    by_middle = ratio(fit.means * fit.costs.growth * future, ultimate)
    by_reported = np.zeros_like(by_middle)
    by_reported[..., -1] = -over_lags(by_middle * fit.costs.powers.time)
    return by_reported, by_closing + by_middle / 2 - after(by_closing - by_middle / 2)


def _misses_the_lags_ahead(fit: CostFit[CostCurve]) -> Bools:
    """Whether matching each lag's past total would move the reserve by a third, beyond chance."""
    cells = fit.cells
    ahead = fit.means * fit.cells.layout.future
    fitted = by_lag(fit.means * cells.used)
    scale = ratio(by_lag(ahead), fitted)
    miss = np.abs(inner(scale, by_lag(cells.paid) - fitted))
    is_large = miss > total(ahead) / 3
    if not is_large.any():
        return is_large
    return is_large & (miss > 2 * np.sqrt(fit.noise.of_sum(scale * cells.used)))


def _finalised(counts: Closures) -> Floats:
    """A cell in which more claims reopen than close finalises none."""
    finalised = counts.closing.clip(min=0)
    finalised[np.isnan(counts.reports.ultimate)] = np.nan
    return finalised


def _operational_time(counts: Closures) -> Floats:
    by_the_middle = counts.closed - counts.closing / 2
    return nan_to_zero(ratio(by_the_middle, counts.reports.ultimate[..., np.newaxis])).clip(0, 1)


class Polynomial:
    """The powers of `time`, which is `(replicates, origins, lags)` and runs from 0 to 1.

    They are level beyond the times at which claims have closed, so no curve is extrapolated.
    `terms` is `(replicates, terms, origins, lags)`, and `observed` `(replicates, terms, cells)`.
    """

    def __init__(self, cells: Cells, time: Floats, degree: int) -> None:
        has_closures = cells.used_volume > 0
        self.time = time
        self._first = per_replicate(np.where(has_closures, time, 1.0).min(axis=(1, 2)))
        self._last = per_replicate((time * has_closures).max(axis=(1, 2)))
        centred = 2 * time.clip(self._first, self._last) - 1
        self.terms = np.ones((len(time), degree + 1, *time.shape[1:]))
        for power in range(degree):
            np.multiply(self.terms[:, power], centred, out=self.terms[:, power + 1])
        self.observed = cells.layout.gather(self.terms)

    @property
    def is_level(self) -> Bools:
        return (self.time < self._first) | (self.time >= self._last)


class CostCurve:
    """A unit cost whose log is a polynomial in operational time.

    A cell without volume still adds its payments to the fit: no money is left out.
    `start` is a guess at the coefficients.
    """

    def __init__(self, cells: Cells, powers: Polynomial, start: Floats | None = None) -> None:
        self.powers = powers
        self._used = cells.used
        paid, all_paid = _shares(cells.layout, cells.paid)
        volume, all_volume = _shares(cells.layout, cells.used_volume)
        self._coefficients, self.converged = _quasi_poisson(powers.observed, paid, volume, start)
        shape = np.exp(_combine(self._coefficients, powers.terms))
        self.cost = per_replicate(ratio(all_paid, all_volume)) * shape

        weights = volume * cells.layout.gather(shape)
        self._inverse = np.linalg.inv(_information(powers.observed, weights)).astype(float)
        self._share = ratio(self.cost * cells.volume, per_replicate(all_paid))

    @property
    def leverage(self) -> Floats:
        flat = _flat(self.powers.terms)
        spread = np.einsum("rtc,rtc->rc", self._inverse @ flat, flat).reshape(self.cost.shape)
        return self._share * self._used * spread

    @property
    def growth(self) -> Floats:
        """∂ log cost / ∂ time."""
        terms = self.powers.terms
        slopes = 2 * self._coefficients[:, 1:] * np.arange(1, terms.shape[1])
        return np.where(self.powers.is_level, 0.0, _combine(slopes, terms[:, :-1]))

    def influence(self, weights: Floats | Bools) -> Floats:
        gradient = _products(self.powers.terms, self._share * weights)
        return _combine(_products(self._inverse, gradient), self.powers.terms)


def guess_with_trend(cells: Cells, powers: Polynomial) -> tuple[Floats, Floats]:
    """The trend's log rate and the curve's coefficients, fitted together; zeros if that fails."""
    paid, _ = _shares(cells.layout, cells.paid)
    volume, _ = _shares(cells.layout, cells.used_volume)
    years = cells.layout.gather(calendar_years(cells.layout))
    terms = np.concatenate([powers.observed, np.tile(years, (len(paid), 1, 1))], axis=1)
    found, converged = _quasi_poisson(terms, paid, volume)
    found[~converged | (np.abs(found[:, -1]) >= STEEPEST)] = 0
    rate = found[:, -1]
    coefficients = found[:, :-1]
    # A curve's own shares of the volume include the prices.
    prices = inner(volume, np.exp(np.outer(rate, years)))
    coefficients[:, 0] += np.log(np.where(prices > 0, prices, 1.0))
    return rate, coefficients


def _quasi_poisson(
    terms: Floats, paid: Floats, volume: Floats, start: Floats | None = None
) -> tuple[Floats, Bools]:
    """Quasi-Poisson regression. `terms` is `(replicates, terms, cells)`."""
    sums = _products(terms, paid)

    def evaluate(rows: Ints, coefficients: Floats) -> Evaluation:
        some = slice(None) if len(rows) == len(terms) else rows
        own = terms[some]
        means = np.exp(_combine(coefficients, own))
        means *= volume[some]
        fitted = _products(own, means)
        # The first term is 1, so its product is the sum of the means.
        value = inner(sums[some] - _RIDGE / 2 * coefficients, coefficients) - fitted[:, 0]
        score = sums[some] - fitted - _RIDGE * coefficients
        # A trial that overflows is turned down for its value, and needs no step.
        return Evaluation(value, _solve(own, np.fmin(means, 1e3, out=means), score))

    rows = np.arange(len(terms))
    start = _least_squares(terms, paid, volume) if start is None else start
    rounding = np.full(len(rows), _ROUNDING)
    return maximise(evaluate, rows, start, evaluate(rows, start), rounding, sees_maximum=False)


def _least_squares(terms: Floats, paid: Floats, volume: Floats) -> Floats:
    """A fit to the cells' log costs, which saves two of Newton's steps; or zeros if it is wild."""
    usable = (paid > 0) & (volume > 0)
    weights = paid * usable
    logs = np.log(np.where(usable, ratio(paid, volume), 1.0))
    found = _solve(terms, weights, _products(terms, weights * logs))
    found[~(np.abs(found).max(axis=1) < _WILD)] = 0
    return found


def _solve(terms: Floats, weights: Floats, sums: Floats) -> Floats:
    solution = np.linalg.solve(_information(terms, weights), sums[..., np.newaxis])
    return solution[..., 0].astype(float, copy=False)


def _information(terms: Floats, weights: Floats) -> Floats:
    products = (terms * weights[:, np.newaxis]) @ terms.swapaxes(1, 2)
    return products + _RIDGE * np.eye(terms.shape[1])


def _combine(coefficients: Floats, terms: Floats) -> Floats:
    """Σ coefficient × term, over the second axis of both."""
    return (coefficients[:, np.newaxis] @ _flat(terms)).reshape(-1, *terms.shape[2:])


def _products(terms: Floats, values: Floats) -> Floats:
    """`(replicates, terms)`: Σ term × value, over the cells."""
    return (_flat(terms) @ values.reshape(len(values), -1, 1))[..., 0]


def _flat(terms: Floats) -> Floats:
    return terms.reshape(*terms.shape[:2], math.prod(terms.shape[2:]))


def _shares(layout: Layout, table: Floats) -> tuple[Floats, Floats]:
    """The observed cells' shares of their total, which have no currency, and that total."""
    cells = layout.gather(table)
    whole = row_sums(cells)
    return ratio(cells, whole[:, np.newaxis]), whole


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
