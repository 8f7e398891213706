"""The paper's four figures."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from reservesweep.analysis.figures import curves, paper
from reservesweep.analysis.figures.saving import Drawing
from reservesweep.analysis.figures.style import Palette
from reservesweep.commands.paper.design import MIXED_THETA
from reservesweep.commands.paper.findings import PaperResults
from reservesweep.errors import ReserveSweepError
from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.data import Payments
from reservesweep.reserving.features import CLAIMS, PAYMENTS
from reservesweep.reserving.models.cells import CellFit
from reservesweep.reserving.models.mixed import cell_means
from reservesweep.sweep.planning.grid import Grid
from reservesweep.sweep.planning.identity import streams_of

_FORMATS = ("pdf", "png")
# The store keeps totals only, so the figures of cells refit this many of its replicates.
_REFITTED = 20


def save(findings: PaperResults, grid: Grid, folder: Path) -> None:
    palette = Palette({model.name: model.level for model in grid.models})
    triangle = findings.triangle
    crossovers = findings.crossovers
    fit = CellFit(triangle.layout, triangle.totals[np.newaxis])
    chain_ladder = np.outer(fit.origin_effects, fit.lag_effects)
    means = mixed_means(grid)
    figures = {
        "figure1-crossover": partial(
            curves.claimed_errors, findings.curves("B", "D"), [crossovers["D"]]
        ),
        "figure2-covariates": partial(
            paper.covariate_bands, findings.curves(*"BDEF"), [crossovers["F"], crossovers["E"]]
        ),
        "figure3-mixed-fit": partial(paper.fit_to_observed, triangle, means),
        "figure4-mixed-predictions": partial(paper.predictions, triangle, means, chain_ladder),
    }
    for name, draw in figures.items():
        Drawing(name, partial(draw, palette)).save(folder, _FORMATS)


def mixed_means(grid: Grid) -> dict[str, Floats]:
    """Each prediction's `(replicates, origins, lags)` means on the first stored replicates."""
    point = grid.points[0]
    curve = point.curve
    replicates = range(min(point.replicates, _REFITTED))
    params = curve.at(MIXED_THETA)
    streams = streams_of(curve.dataset, curve.simulator, params, grid.seeds[0], replicates)
    draw = curve.simulator.draw(curve.dataset, params, streams, frozenset({PAYMENTS, CLAIMS}))
    fits = []
    for payments in map(draw.sample.replicate, replicates):
        assert isinstance(payments, Payments)
        with suppress(ReserveSweepError):  # the table counts the failures
            fits.append(cell_means(payments))
    return {
        "G": np.array([fit.unconditional for fit in fits]),
        "G-cond": np.array([fit.conditional for fit in fits]),
    }
