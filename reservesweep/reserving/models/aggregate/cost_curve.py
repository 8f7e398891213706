"""A unit cost that follows a smooth curve in operational time: log cost is a polynomial in it."""

import math

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, ratio, row_sums
from reservesweep.reserving.models.aggregate.costs import STEEPEST, Cells
from reservesweep.reserving.models.aggregate.tables import per_replicate, total
from reservesweep.reserving.models.aggregate.trend import calendar_years
from reservesweep.reserving.models.newton import Slope, climb

# Too weak to move a reserve, but it settles a curve that has fewer points than terms.
_RIDGE = 1e-8
_ROUNDING = 1e-13
# A first guess with a larger coefficient than this is worse than none.
_WILD = 4.0


class Polynomial:
    """The powers of `time`, which is `(replicates, origins, lags)` and runs from 0 to 1.

    They are level beyond the times at which claims have closed, so no curve is extrapolated.
    `terms` is `(replicates, terms, origins, lags)`, and `observed` `(replicates, terms, cells)`.
    """

    def __init__(self, cells: Cells, time: Floats, degree: int) -> None:
        has_closures = cells.volume * cells.used > 0
        first = per_replicate(np.where(has_closures, time, 1.0).min(axis=(1, 2)))
        last = per_replicate(np.where(has_closures, time, 0.0).max(axis=(1, 2)))
        self.time, self.is_level = time, (time < first) | (time >= last)
        centred = 2 * np.minimum(np.maximum(time, first), last) - 1
        self.terms = np.ones((len(time), degree + 1, *time.shape[1:]))
        for power in range(degree):
            np.multiply(self.terms[:, power], centred, out=self.terms[:, power + 1])
        self.observed = cells.layout.gather(self.terms)


class CostCurve:
    """A cell without volume still adds its payments to the fit: no money is left out.

    `start` is a guess at the coefficients.
    """

    def __init__(self, cells: Cells, powers: Polynomial, start: Floats | None = None) -> None:
        self.powers, self._used = powers, cells.used
        paid, volume = _shares(cells)
        self._coefficients, self.converged = _fit(powers.observed, paid, volume, start)
        shape = np.exp(_combine(self._coefficients, powers.terms))
        all_paid = per_replicate(total(cells.paid))
        self.cost = ratio(all_paid, per_replicate(total(cells.volume * cells.used))) * shape

        weights = volume * cells.layout.gather(shape)
        self._inverse = np.linalg.inv(_information(powers.observed, weights)).astype(float)
        self._share = ratio(self.cost * cells.volume, all_paid)

    @property
    def leverage(self) -> Floats:
        flat = _flat(self.powers.terms)
        spread = ((self._inverse @ flat) * flat).sum(axis=1).reshape(self.cost.shape)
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
    (paid, volume), years = _shares(cells), cells.layout.gather(calendar_years(cells.layout))
    terms = np.concatenate([powers.observed, np.tile(years, (len(paid), 1, 1))], axis=1)
    found, converged = _fit(terms, paid, volume)
    found[~converged | (np.abs(found[:, -1]) >= STEEPEST)] = 0
    rate, coefficients = found[:, -1], found[:, :-1]
    # A curve's own shares of the volume include the prices.
    prices = row_sums(volume * np.exp(np.outer(rate, years)))
    coefficients[:, 0] += np.log(np.where(prices > 0, prices, 1.0))
    return rate, coefficients


def _fit(
    terms: Floats, paid: Floats, volume: Floats, start: Floats | None = None
) -> tuple[Floats, Bools]:
    """Quasi-Poisson regression. `terms` is `(replicates, terms, cells)`."""
    sums = _products(terms, paid)

    def evaluate(rows: Ints, coefficients: Floats) -> Slope:
        own = terms if len(rows) == len(terms) else terms[rows]
        means = volume[rows] * np.exp(_combine(coefficients, own))
        value = row_sums((sums[rows] - _RIDGE / 2 * coefficients) * coefficients) - row_sums(means)
        score = sums[rows] - _products(own, means) - _RIDGE * coefficients
        # A trial that overflows is turned down for its value, and needs no step.
        return Slope(value, _solve(own, np.fmin(means, 1e3), score))

    rows = np.arange(len(terms))
    start = _least_squares(terms, paid, volume) if start is None else start
    return climb(evaluate, rows, start, evaluate(rows, start), np.full(len(rows), _ROUNDING))


def _least_squares(terms: Floats, paid: Floats, volume: Floats) -> Floats:
    """A fit to the cells' log costs, which saves two of Newton's steps; or zeros if it is wild."""
    usable = (paid > 0) & (volume > 0)
    weights, logs = paid * usable, np.log(np.where(usable, ratio(paid, volume), 1.0))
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


def _shares(cells: Cells) -> tuple[Floats, Floats]:
    """The observed cells' shares of the payments and of the volume, which have no currency."""
    paid, volume = map(cells.layout.gather, (cells.paid, cells.volume * cells.used))
    return ratio(paid, row_sums(paid)[:, np.newaxis]), ratio(
        volume, row_sums(volume)[:, np.newaxis]
    )
