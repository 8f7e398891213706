"""The map of what one layer of data gains over the layer below."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from reservesweep.analysis.figures.style import INK, add_key, figure_of, new_axes
from reservesweep.analysis.figures.worlds.scales import Scale
from reservesweep.analysis.surfaces.errors import Surface
from reservesweep.analysis.surfaces.space import Axis
from reservesweep.reserving.arrays import Floats

_SIZE = (7.2, 4.9)
_MOST_BANDS = 7
# The share of the map at each end that is left off the scale, so that no corner sets the steps.
_OFF_THE_SCALE = 0.02
# In percentage points, for a gain that is the same everywhere.
_LEAST_SPAN = 1.0
_CHARACTERS_ALONG = {"x": 48, "y": 36}
# A label nearer to the edge would be cut off.
_MARGIN = 0.035
_LABEL_BOX = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0}
_HATCH = "////"
_HATCH_COLOUR = "#1f232866"


def gain_map(
    log_ratio: Surface, over: Sequence[Axis], title: str, labels: Mapping[str, str]
) -> Axes:
    """`log_ratio` is of the two layers' errors, `over` two axes, which may have `labels`."""
    axes = new_axes("", "", size=_SIZE)
    axes.set_title(title, color=INK, size=12, pad=10)
    axes.grid(False)
    axes.spines[:].set_visible(True)
    scales = list(map(Scale.for_map, over))
    (x_values, x), (y_values, y) = (scale.mesh() for scale in scales)
    columns = [x_values * len(y), [value for value in y_values for _ in x]]
    points = {axis.name: column for axis, column in zip(over, columns, strict=True)}
    value, half_width = (each.reshape(len(y), -1) for each in log_ratio.at(points))
    gain = -100 * np.expm1(value)

    low, high = np.quantile(gain, [_OFF_THE_SCALE, 1 - _OFF_THE_SCALE])
    ends = low, max(high, low + _LEAST_SPAN)
    levels = np.asarray(MaxNLocator(_MOST_BANDS, steps=[1, 2, 5, 10]).tick_values(*ends))
    place = axes.transAxes
    bands = axes.contourf(
        x, y, gain, levels, colors=_colours(levels), extend="both", transform=place
    )
    lines = axes.contour(x, y, gain, levels, colors=INK, linewidths=0.6, transform=place)
    lines.set_linestyle("solid")
    if (is_unclear := np.abs(value) < half_width).any():
        doubt = axes.contourf(
            x, y, half_width - np.abs(value), [0, np.inf], colors="none", transform=place
        )
        doubt.hatches = [_HATCH]
        doubt.set(edgecolor=_HATCH_COLOUR, linewidth=0, hatch_linewidth=0.6)
    for scale, side in zip(scales, "xy", strict=True):
        scale.mark(axes, side)
        if label := labels.get(scale.axis.name):
            axes.set(**{f"{side}label": textwrap.fill(label, _CHARACTERS_ALONG[side])})
    bar = figure_of(axes).colorbar(bands, ticks=levels, format=_in_points, pad=0.02)
    bar.set_label("Gain: the share by which the real error falls")
    if is_unclear.any():
        key = Patch(fill=False, hatch=_HATCH, edgecolor=_HATCH_COLOUR, hatch_linewidth=0.6)
        add_key(axes, [("no clear gain or loss (95% interval)", key)])
    # On a tile's edge, many contours lie on top of each other.
    if not any(scale.is_tiled for scale in scales):
        _label(axes, lines)
    return axes


def _label(axes: Axes, lines: ContourSet) -> None:
    figure_of(axes).draw_without_rendering()  # Labels are placed on the final layout.
    for text in axes.clabel(lines, fmt=_in_points, fontsize=10, inline=False):
        place = (text.get_transform() - axes.transAxes).transform(text.get_position())
        is_inside = np.minimum(place, 1 - place).min() > _MARGIN
        text.set(rotation=0, visible=is_inside, bbox=_LABEL_BOX, zorder=3)


def _colours(levels: Floats) -> Floats:
    """Of each band, and beyond both ends: blue for a gain and orange for a loss."""
    step = levels[1] - levels[0]
    middles = np.append(levels, levels[-1] + step) - step / 2
    depths = 0.08 + 0.67 * np.abs(middles) / np.abs(middles).max()
    is_gain = (middles > 0)[:, np.newaxis]
    return np.where(is_gain, colormaps["Blues"](depths), colormaps["Oranges"](depths))


def _in_points(gain: float, _: object = None) -> str:
    return f"{gain:+g}%".replace("-", "−") if gain else "0"
