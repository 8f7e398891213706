"""Fitted means, Pearson's statistic and the MSEP of Proposition 3.1 for a batch of triangles."""

from functools import cached_property

import numpy as np

from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Floats, Ints, any_along, leading_sum, ratio
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import Prediction, Remarks
from reservesweep.reserving.models.cells.holes import Holes
from reservesweep.reserving.models.cells.staircase import Staircase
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
    def total(self) -> Prediction:
        """The reserve, with its variances for a dispersion of 1."""
        return Prediction.of(*self._predict(self.layout.future))

    @cached_property
    def by_origin(self) -> Prediction:
        """The same for each origin alone: `(replicates, origins)`."""
        rows = np.eye(len(self.layout.origins), dtype=bool)[:, :, np.newaxis]
        parts = np.array([self._predict(self.layout.future & row) for row in rows])
        return Prediction.of(*parts.transpose(1, 2, 0))

    def _predict(self, future: Bools) -> tuple[Floats, Floats, Floats]:
        """Σμ_f, Σ|μ_f| and u'X'diag|μ|Xu for u = H⁻¹v, over the `future` cells."""
        expected, variance = np.zeros((2, *self.origin_effects.shape))
        for origin in np.flatnonzero(future.any(axis=1)):
            means = self.origin_effects[origin] * self.lag_effects[future[origin]]
            expected[origin], variance[origin] = leading_sum(means), leading_sum(np.abs(means))
        origin_terms, lag_terms = self._solver.influence(future, expected)
        influence = origin_terms[self.layout.cell_origin] + lag_terms[self.layout.cell_lag]
        estimation = leading_sum(self.variances * np.square(influence))
        return leading_sum(expected), leading_sum(variance), estimation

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
