"""Dispersions: squared residuals over what they would be if each variance equalled its weight.

These are ratios of sums, which a cell with a tiny mean cannot blow up as it does Pearson's X².
Arguments are `(replicates, origins, lags)`, with residuals and weights of zero in unused cells.
"""

import numpy as np

from reservesweep.reserving.arrays import Floats, ratio, row_sums
from reservesweep.reserving.models.aggregate.tables import by_lag, over_lags, total

# A neighbouring lag's weight in a dispersion halves with each tenth of the triangle's width.
_HALVINGS = 10
# A cell with more leverage than this is fitted exactly, and says nothing of the dispersion.
_EXACT = 1 - 1e-4


def pooled_dispersion(residuals: Floats, weights: Floats, leverage: Floats) -> Floats:
    """`(replicates,)`, NaN without degrees of freedom."""
    expected = total(weights * _degrees_of_freedom(weights, leverage))
    return ratio(total(np.square(residuals)), expected, otherwise=np.nan)


def dispersion_by_lag(residuals: Floats, weights: Floats, leverage: Floats) -> Floats:
    """`(replicates, 1, lags)`: from each lag's own residuals, and less from its neighbours'.

    One that rests on ν degrees of freedom is raised by 2/ν, as a Student's t has more variance.
    """
    lag = np.arange(residuals.shape[-1])
    kernel = 0.5 ** (np.abs(lag - lag[:, np.newaxis]) * min(_HALVINGS / len(lag), 1))
    degrees_of_freedom = _degrees_of_freedom(weights, leverage)
    expected = by_lag(weights * degrees_of_freedom)
    squares = by_lag(np.square(residuals))
    pooled = expected @ kernel
    # Satterthwaite's 1/ν.
    inverse_df = ratio(
        ratio(np.square(expected), by_lag(degrees_of_freedom)) @ np.square(kernel),
        np.square(pooled),
    )
    return ratio(squares @ kernel, pooled, np.nan) * (1 + 2 * inverse_df.clip(max=1))


def origin_variance(residuals: Floats, weights: Floats, leverage: Floats) -> Floats:
    """`(replicates,)`: the variance of a factor that all the cells of an origin share."""

    def over_pairs(table: Floats) -> Floats:
        return row_sums(np.square(over_lags(table)) - over_lags(np.square(table)))

    scale = weights * np.sqrt(_degrees_of_freedom(weights, leverage))
    return ratio(over_pairs(residuals * (scale > 0)), over_pairs(scale)).clip(min=0)


def _degrees_of_freedom(weights: Floats, leverage: Floats) -> Floats:
    return np.where((leverage < _EXACT) & (weights > 0), 1 - leverage, 0.0)
