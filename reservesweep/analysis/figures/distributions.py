"""How the reserve varies over the replicates of one scenario."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from reservesweep.analysis.answers import Row
from reservesweep.analysis.figures.style import (
    MUTED,
    WIDE,
    Palette,
    add_legend,
    figure_of,
    plain_ticks,
    row_axes,
)

_CLAIMED: Row = {"linewidth": 15, "alpha": 0.18, "solid_capstyle": "butt"}
_MIDDLE_95: Row = {"linewidth": 1.5, "solid_capstyle": "butt"}
_MIDDLE_HALF: Row = {"linewidth": 7, "solid_capstyle": "butt"}
_MEDIAN: Row = {"marker": "o", "markersize": 6, "markerfacecolor": "white", "linestyle": "none"}


def reserve_boxes(rows: Sequence[Row], palette: Palette, title: str = "") -> Axes:
    """A box for each row of quantiles. The row without a model is the true future."""
    names = [row["model"] or "true future" for row in rows]
    axes = row_axes("Reserve", names, title)
    figure_of(axes).set_size_inches(WIDE[0], 1.7 + 0.34 * len(rows))
    for place, row in enumerate(rows):
        colour = palette.colour.get(row["model"], MUTED)
        level = [place, place]
        if row["rmsep"] is not None:
            claimed = [row["mean"] + sign * 1.96 * row["rmsep"] for sign in (-1, 1)]
            axes.plot(claimed, level, color=colour, **_CLAIMED)
        axes.plot([row["p2_5"], row["p97_5"]], level, color=colour, **_MIDDLE_95)
        axes.plot([row["p25"], row["p75"]], level, color=colour, **_MIDDLE_HALF)
        axes.plot(row["p50"], place, color=colour, **_MEDIAN)
    plain_ticks(axes.xaxis)
    keys = {"median": _MEDIAN, "middle half": _MIDDLE_HALF, "middle 95%": _MIDDLE_95}
    keys["claimed 95%"] = _CLAIMED | {"linewidth": 11}
    add_legend(axes, [(label, {"color": MUTED, **style}) for label, style in keys.items()])
    return axes
