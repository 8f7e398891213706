"""The Dirichlet concentration at which `split` is as uneven as a portfolio's real payments.

Splitting a total T into n payments by Dirichlet(α) gives

    E[n·Σy² − T²] = T²·(n − 1) / (n·α + 1).

Weighted by one over the cell's fitted mean and summed over the cells, the left side is what
Model D's X² has beyond Model B's. So at the fitted α, `split` gives D the dispersion that it has
on the real payments.
"""

import math
from functools import lru_cache

import numpy as np

from reservesweep.reserving.arrays import given, ratio
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.models.cells import fit_cells
from reservesweep.reserving.sample import Sample

# Below this, all of a cell's Gamma draws may underflow to zero.
LOWEST_ALPHA = 0.05
HIGHEST_ALPHA = 1e6


@lru_cache(maxsize=1)
def fitted_alpha(dataset: Dataset) -> float | None:
    """To four digits, so that every machine draws alike. None if no cell has two payments."""
    if not isinstance(dataset.data, Payments):
        return None
    sample = Sample.stack([dataset.data])
    n = given(sample.counts)[0]
    totals = sample.totals[0]
    with np.errstate(all="ignore"):
        weights = ratio(1.0 * (n > 1), np.nan_to_num(fit_cells(sample).variances[:, 0]))
    scale = weights * np.square(totals) * (n - 1)
    if not scale.any():
        return None
    spread = (weights * (n * given(sample.squares)[0] - np.square(totals))).sum()
    low = LOWEST_ALPHA
    high = HIGHEST_ALPHA
    while high / low > 1 + 1e-9:
        middle = math.sqrt(low * high)
        if (scale / (n * middle + 1)).sum() > spread:
            low = middle
        else:
            high = middle
    return float(f"{low:.4g}")
