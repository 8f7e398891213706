"""Fitted means, Pearson's statistic and the MSEP of Proposition 3.1 for a batch of triangles."""

from functools import cached_property

import numpy as np

from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Floats, Ints, any_along, leading_sum, ratio
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import Remarks
from reservesweep.reserving.models.cells.holes import Holes
from reservesweep.reserving.models.cells.staircase import Staircase
from reservesweep.reserving.models.projection import Projection, Variances, future_sums
from reservesweep.reserving.sample import Sample


class CellFit:
    """μ[i, j] = origin_effects[i] × lag_effects[j], fitted to `(replicates, cells)` totals.

    An origin or lag that sums to zero has mean zero: its cells are not `live`, and count neither
    as data nor as a parameter. A negative mean has variance φ|μ|. Copy `remarks` to add to them.
    """

    def __init__(self, layout: Layout, totals: Floats) -> None:
        self.layout = layout
        self.totals = np.ascontiguousarray(totals.T)
        self.remarks = Remarks()
        table = np.zeros((*layout.shape, len(totals)))
        table[layout.observed] = self.totals
        refuse_unseen(layout, layout.observed, self.remarks, len(totals))
        self._solver = (Holes if layout.has_holes else Staircase)(layout, table, self.remarks)
        self.origin_effects: Floats = self._solver.origin_effects
        self.lag_effects: Floats = self._solver.lag_effects
        self.means = self.origin_effects[layout.cell_origin] * self.lag_effects[layout.cell_lag]
        self.variances = np.abs(self.means)
        self.live: Bools = self.means != 0
        self.remarks.note(any_along(self.means < 0, 0), self._name_negative_means)

    @cached_property
    def n_parameters(self) -> Ints:
        effects = (self.origin_effects != 0).sum(axis=0) + (self.lag_effects != 0).sum(axis=0)
        return np.maximum(effects - 1, 0)

    @cached_property
    def freedom(self) -> Ints:
        """m − p: the degrees of freedom of the cell totals."""
        return self.live.sum(axis=0) - self.n_parameters

    @cached_property
    def pearson(self) -> Floats:
        """Pearson's X² over the cell totals."""
        return leading_sum(ratio(np.square(self.totals - self.means), self.variances))

    def psi(self, micro_pearson: Floats) -> Floats:
        """The paper's Ψ: a micro model's X² over this fit's, and NaN if that has no freedom."""
        return ratio(micro_pearson, self.pearson * (self.freedom > 0), otherwise=np.nan)

    @cached_property
    def projection(self) -> Projection:
        """The chain ladder's payments, with their variances for a dispersion of 1."""
        # No reference to `self` goes into the result: a cycle would keep whole batches alive.
        layout = self.layout
        influence_of = self._solver.influence
        cell_variances = self.variances
        means = self.origin_effects.T[:, :, np.newaxis] * self.lag_effects.T[:, np.newaxis]

        def estimation_var(origins: Bools) -> Floats:
            """u'X'diag|μ|Xu for u = H⁻¹v, where v is the gradient of these origins' reserve."""
            origin_terms, lag_terms = influence_of(layout.future & origins[:, np.newaxis])
            influence = origin_terms[layout.cell_origin] + lag_terms[layout.cell_lag]
            return leading_sum(cell_variances * np.square(influence))

        process_var = future_sums(layout, np.abs(means))
        return Projection(layout, means, Variances(process_var, estimation_var))

    def _name_negative_means(self, replicate: int) -> str:
        layout = self.layout
        names = [f"lag {layout.lags[j]}" for j in _negative(self.lag_effects[:, replicate])]
        names += [
            f"origin {layout.origins[i]}" for i in _negative(self.origin_effects[:, replicate])
        ]
        return f"negative means in {first_few(names, 4)} are kept, with variance φ|μ|"


def fit_cells(sample: Sample) -> CellFit:
    """Use as `sample.shared(fit_cells)`, so that all models share one fit."""
    return CellFit(sample.layout, sample.totals)


def refuse_unseen(layout: Layout, seen: Bools, remarks: Remarks, replicates: int) -> None:
    """Fail every replicate if an origin or lag with cells to predict has no `seen` cell."""
    everywhere = np.ones(replicates, dtype=bool)
    for kind, axis, labels in ("origin", 1, layout.origins), ("lag", 0, layout.lags):
        for index in np.flatnonzero(layout.future.any(axis=axis) & ~seen.any(axis=axis)):
            remarks.fail(everywhere, f"{kind} {labels[index]} has no known amount to go by")


def _negative(effects: Floats) -> list[int]:
    return np.flatnonzero(effects < 0).tolist()
