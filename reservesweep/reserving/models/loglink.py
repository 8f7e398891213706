"""Model C as the starting point of the models that add to its log link."""

from collections.abc import Sequence

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, any_along, row_sums
from reservesweep.reserving.models.cells import CellFit, fit_cells
from reservesweep.reserving.models.effects import is_regular
from reservesweep.reserving.sample import Sample

_FAR = 10.0


class Baseline:
    """The origin + lag fit on the log scale, failing the replicates that have none.

    Origins and lags that sum to zero leave with their cells, which are then not `live`.
    `totals`, `means` and `live` are `(replicates, cells)`; `effects` (logarithms), `present` and
    `free` are `(replicates, origins + lags)`.
    """

    def __init__(self, sample: Sample) -> None:
        self.layout = layout = sample.layout
        fit = sample.shared(fit_cells)
        self.diagnostics = fit.diagnostics.copy()
        self.diagnostics.notes.clear()
        while (fit.totals[~fit.live] != 0).any():
            fit = CellFit(layout, np.where(fit.live, fit.totals, 0.0).T)
            self.diagnostics.failures = fit.diagnostics.failures | self.diagnostics.failures
        self.totals = np.ascontiguousarray(fit.totals.T)
        self.means = np.ascontiguousarray(fit.means.T)
        self.live: Bools = self.means > 0
        self.paid = row_sums(self.totals)

        effects = np.ascontiguousarray(np.vstack([fit.origin_effects, fit.lag_effects]).T)
        self.names = [f"origin {x}" for x in layout.origins] + [f"lag {x}" for x in layout.lags]
        self.diagnostics.fail(any_along(effects < 0, 1), self._name_negative_sum)
        self.diagnostics.fail(~any_along(self.live, 1), "every origin and lag sums to zero")
        self.present: Bools = effects > 0
        self.effects = np.log(np.where(self.present, effects, 1.0))
        self.free = self.present.copy()
        self.free[np.arange(len(sample)), len(layout.origins) + fit.lag_effects.argmax(0)] = False

    def table(self, rows: Ints | slice, point: Floats) -> Floats:
        """`(rows, origins, lags)`: exp(origin effect + lag effect), given those rows' points."""
        origins = len(self.layout.origins)
        size = len(self.names)
        effects = np.exp(point[:, :size]) * self.present[rows]
        return effects[:, :origins, np.newaxis] * effects[:, np.newaxis, origins:]

    def refuse_runaways(
        self,
        rows: Ints,
        travelled: Floats,
        converged: Bools,
        information: Floats,
        free: Bools,
        extra_names: Sequence[str],
    ) -> None:
        """Fail the fits among `rows` that found no maximum, naming what moved furthest.

        On the way to infinity the score sinks below rounding, which looks like convergence; a
        singular `information`, given for all replicates, tells the two apart.
        """
        found = converged.copy()
        far = converged & (np.abs(travelled).max(axis=1) > _FAR)
        if far.any():
            origins = len(self.layout.origins)
            found[far] = is_regular(information[rows[far]], free[rows[far]], origins)
        for k in np.flatnonzero(~found):
            name = [*self.names, *extra_names][np.abs(travelled[k]).argmax()]
            reason = f"the fit does not converge: no finite estimate was found for {name}"
            self.diagnostics.failures[int(rows[k])] = reason

    def _name_negative_sum(self, replicate: int) -> str:
        table = self.layout.spread(self.totals[replicate])
        sums = np.concatenate([table.sum(axis=1), table.sum(axis=0)])
        if sums.min() < 0:
            cause = f"{self.names[sums.argmin()]} sums below zero"
        else:
            lag = np.flatnonzero(self.layout.spread(self.means[replicate]).min(axis=0) < 0)[0]
            cause = f"lag {self.layout.lags[lag]} has a negative chain-ladder mean"
        return f"{cause}, which a log link cannot fit; models A to D can"


def unfailed(failures: dict[int, str], replicates: int) -> Ints:
    """The places of the replicates that have not failed."""
    return np.delete(np.arange(replicates), list(failures))
