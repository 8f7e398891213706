"""The paper's figures that the report has no counterpart of."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from reservesweep.analysis.answers import Row
from reservesweep.analysis.figures.curves import PAYMENTS, finish_on_log_scales, mark_crossovers
from reservesweep.analysis.figures.style import (
    INK,
    WIDE,
    Palette,
    add_legend,
    by_model,
    column,
    new_axes,
    plain_ticks,
)
from reservesweep.notes import counted
from reservesweep.reserving.arrays import Bools, Floats
from reservesweep.reserving.data import Triangle

_LABELS = {"G": "G, unconditional", "G-cond": "G, conditional"}
_OBSERVED: Row = {
    "color": INK,
    "marker": "o",
    "markersize": 5.5,
    "linestyle": "none",
    "mfc": "none",
}


def covariate_bands(rows: Sequence[Row], crossovers: Sequence[Row], palette: Palette) -> Axes:
    """B, D, E and F. A band is the root of mean ± 2 s.d. of the replicates' MSEPs."""
    axes = new_axes(PAYMENTS, "Claimed √MSEP", size=WIDE)
    models = by_model(rows)
    styles = {
        "B": palette.line("B"),
        # D would otherwise vanish under E.
        "D": {"color": palette.colour["D"], "linestyle": (0, (2, 2)), "zorder": 3},
        "E": palette.line("E"),
        "F": palette.line("F"),
    }
    for model, style in styles.items():
        axes.plot(column(models[model], "payments"), column(models[model], "rmsep"), **style)
    for model in "E", "F":
        x, mean, sd = (column(models[model], x) for x in ("payments", "mean_msep", "sd_msep"))
        low, high = np.sqrt(np.maximum([mean - 2 * sd, mean + 2 * sd], 0))
        axes.fill_between(x, low, high, color=palette.colour[model], alpha=0.22, linewidth=0)
    finish_on_log_scales(axes)
    mark_crossovers(axes, crossovers, models, "rmsep")
    labels = ["B", "D", "E ± 2σ (ρ = 0)", "F ± 2σ (ρ = 0.8)"]
    add_legend(axes, list(zip(labels, styles.values(), strict=True)))
    return axes


def fit_to_observed(triangle: Triangle, means: Mapping[str, Floats], palette: Palette) -> Axes:
    """`means` holds each model's `(replicates, origins, lags)` expected amounts."""
    cells = triangle.layout.observed
    axes, entries = _cell_axes(triangle, cells, means, palette, "Paid in the cell")
    axes.plot(*_along_cells(triangle.increments, cells), **_OBSERVED, zorder=3)
    add_legend(axes, [("observed", _OBSERVED), *entries])
    return axes


def predictions(
    triangle: Triangle, means: Mapping[str, Floats], chain_ladder: Floats, palette: Palette
) -> Axes:
    """The same for the future, against B's `(origins, lags)` means."""
    cells = triangle.layout.future
    axes, entries = _cell_axes(triangle, cells, means, palette, "Predicted for the cell")
    style: Row = {**palette.line("B"), "linewidth": 1.1, "markersize": 3}
    axes.plot(*_along_cells(chain_ladder, cells), **style)
    add_legend(axes, [("B", style), *entries])
    return axes


def _cell_axes(
    triangle: Triangle, cells: Bools, means: Mapping[str, Floats], palette: Palette, label: str
) -> tuple[Axes, list[tuple[str, Row]]]:
    """Each model's mean over the replicates as a line, and their range as a band."""
    title = f"Mean and range of {counted(len(means['G']), 'replicate')}"
    axes = new_axes("Origin year, and within it development year", label, title, WIDE)
    counts = cells.sum(axis=1)
    ends = np.cumsum(counts + 1) - 2
    for model, tables in means.items():
        x, mean = _along_cells(tables.mean(axis=0), cells)
        low, high = (_along_cells(end, cells)[1] for end in (tables.min(0), tables.max(0)))
        axes.plot(x, mean, **palette.line(model), markersize=3)
        pale: Row = {"color": palette.colour[model], "alpha": 0.16}
        axes.fill_between(x, low, high, linewidth=0, **pale)
        alone = ends[counts == 1]
        axes.vlines(x[alone], low[alone], high[alone], linewidth=5, **pale)
    middles = ends - (counts - 1) / 2
    axes.set_xticks(middles[counts > 0], np.array(triangle.layout.origins)[counts > 0])
    axes.tick_params(axis="x", length=0)
    axes.grid(False, axis="x")
    axes.set_ylim(bottom=0)
    plain_ticks(axes.yaxis)
    return axes, [(_LABELS[model], palette.line(model)) for model in means]


def _along_cells(table: Floats, cells: Bools) -> tuple[Floats, Floats]:
    """The cells in a row, origin after origin, with a NaN that breaks the line after each."""
    values = np.concatenate([[*row[kept], np.nan] for row, kept in zip(table, cells, strict=True)])
    return np.arange(len(values), dtype=float), values
