"""The check that every estimate gets: is its reserve anywhere near the chain ladder's?"""

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, leading_sum, row_sums
from reservesweep.reserving.models.cells import fit_cells
from reservesweep.reserving.sample import Sample

FAR_FROM_CHAIN_LADDER = (
    "the reserve is more than twofold from the chain ladder's; backtest it before relying on it"
)
# Of the amounts paid. Two reserves that are both next to nothing are not far apart.
_IMMATERIAL = 1e-4


def is_far_from_chain_ladder(sample: Sample, reserve: Floats) -> Bools:
    """`(replicates,)`. False where the chain ladder has no reserve to compare with."""
    low, high = sample.shared(_plausible_range)
    return (reserve < low) | (reserve > high)


def _plausible_range(sample: Sample) -> tuple[Floats, Floats]:
    fit = sample.shared(fit_cells)
    ladder = leading_sum(fit.projection.reserves.T)
    ladder[list(fit.diagnostics.failures)] = np.nan
    margin = _IMMATERIAL * row_sums(np.abs(sample.totals))
    return np.minimum(ladder / 2, 2 * ladder) - margin, np.maximum(ladder / 2, 2 * ladder) + margin
