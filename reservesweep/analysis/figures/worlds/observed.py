"""The worlds as they were observed, with no surface fitted to them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from reservesweep.analysis.figures.style import (
    Palette,
    add_legend,
    figure_of,
    in_percent,
    mark_errors,
    new_axes,
    plain_ticks,
)
from reservesweep.analysis.figures.worlds.scales import (
    Scale,
    side_by_side,
)
from reservesweep.analysis.surfaces.space import Axis, Space
from reservesweep.reserving.arrays import Floats, Ints, ratio

_MOST_BINS = 12
_WORLDS_A_BIN = 4


def errors_by_world(
    axis: Axis,
    values: Sequence[object],
    errors: Mapping[str, Floats],
    label: str,
    palette: Palette,
    *,
    are_relative: bool,
) -> Axes:
    """A mark for each model in each world, against that world's value of one parameter."""
    axes = new_axes("", label)
    scale = Scale.for_curves(axis)
    scale.mark(axes, "x")
    shifts = side_by_side(len(errors), scale)
    styles: dict[str, dict[str, Any]] = {
        model: palette.line(model) | {"linestyle": "none"} for model in errors
    }
    for (model, own), shift in zip(errors.items(), shifts, strict=True):
        across = axes.get_yaxis_transform()
        x = scale.places(values) + shift
        axes.plot(x, own, transform=across, clip_on=False, alpha=0.75, **styles[model])
    axes.set_yscale("log")
    plain_ticks(axes.yaxis)
    if are_relative:
        mark_errors(axes, "y")
    add_legend(axes, list(styles.items()))
    return axes


class ShareMap:
    """How often something happens, over the two parameters that best mark out where it does."""

    def __init__(self, space: Space, happened: Ints, tried: Ints) -> None:
        """Both are counts, `(worlds,)`."""
        bins = int(np.clip(np.sqrt(space.worlds / _WORLDS_A_BIN), 2, _MOST_BINS))
        cells = {axis.name: _binned(axis, space, bins) for axis in space.axes}

        def telling(axis: Axis) -> float:
            cell, _ = cells[axis.name]
            sums = np.bincount(cell, happened)
            return float(ratio(np.square(sums), np.bincount(cell, tried)).sum())

        self.axes = sorted(space.axes, key=telling, reverse=True)[:2]
        across = (np.zeros(space.worlds, int), 1)
        (x, columns), (y, rows) = [*(cells[axis.name] for axis in self.axes), across][:2]
        counts = [np.bincount(y * columns + x, each, rows * columns) for each in (happened, tried)]
        self.shares = ratio(counts[0].astype(float), counts[1], np.nan).reshape(rows, columns)

    def draw(self, title: str, colours: str) -> Axes:
        axes = new_axes("", "", title, (4.9, 3.5 if len(self.axes) == 2 else 1.9))
        axes.grid(False)
        axes.set_yticks([])
        for axis, side in zip(self.axes, "xy", strict=False):
            Scale.for_map(axis).mark(axes, side)
        rows, columns = self.shares.shape
        with_limits_kept = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
        tiles = axes.pcolormesh(
            np.linspace(0, 1, columns + 1),
            np.linspace(0, 1, rows + 1),
            self.shares,
            transform=axes.transAxes,
            cmap=colours,
            vmin=0,
            edgecolor="white",
            linewidth=0.5,
        )
        axes.set(**with_limits_kept)
        bar = figure_of(axes).colorbar(tiles, format=lambda share, _: in_percent(share))
        bar.solids.set_rasterized(False)  # type: ignore[union-attr]
        bar.solids.set_edgecolor("face")  # type: ignore[union-attr]
        return axes


def _binned(axis: Axis, space: Space, bins: int) -> tuple[Ints, int]:
    """Each world's bin along this axis, and how many there are."""
    count = len(axis.levels) if axis.is_listed else bins
    places = Scale.for_map(axis).places(space.columns[axis.name])
    return (places * count).astype(int).clip(0, count - 1), count
