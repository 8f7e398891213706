"""Figures with a line for each model or parameter, from rows of `overall` and `sensitivity`."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from reservesweep.analysis.answers import Row
from reservesweep.analysis.figures.style import (
    INK,
    MUTED,
    NARROW,
    Palette,
    add_key,
    add_legend,
    column,
    in_percent,
    new_axes,
    plain_ticks,
    row_axes,
    shortened,
)
from reservesweep.analysis.surfaces.space import written

_ALONE = "#0068a3"
_TOTAL = "#a9cce3"


def shares_won(rows: Sequence[Row], palette: Palette, title: str) -> Axes:
    rows = sorted(rows, key=lambda row: -row["best_share"])
    axes = row_axes("Share of the worlds", [row["model"] for row in rows], title, margin=1.0)
    colours = [palette.colour[row["model"]] for row in rows]
    axes.barh(range(len(rows)), column(rows, "best_share"), 0.62, color=colours, alpha=0.7)
    _add_shares(axes, rows, "best_share")
    return axes


def coverages(rows: Sequence[Row], palette: Palette) -> Axes:
    axes = row_axes("Outcomes inside the 95% interval", [row["model"] for row in rows])
    promised: Row = {"color": MUTED, "linestyle": ":", "linewidth": 1.2}
    axes.axvline(0.95, **promised)
    for place, row in enumerate(rows):
        colour = palette.colour[row["model"]]
        axes.plot([row["coverage95_low"], row["coverage95_high"]], [place, place], color=colour)
        axes.plot(row["coverage95"], place, "o", color=colour, markersize=7)
    axes.set_xlim(right=1.005)
    plain_ticks(axes.xaxis)
    axes.xaxis.set_major_formatter(lambda share, _: in_percent(share))
    add_legend(axes, [("95%", promised)])
    return axes


def sensitivities(rows: Sequence[Row], title: str) -> Axes:
    names = [written(row["parameter"]) for row in rows]
    axes = row_axes("Share of the variance", names, title)
    axes.barh(range(len(rows)), column(rows, "total"), 0.62, color=_TOTAL)
    axes.barh(range(len(rows)), column(rows, "share"), 0.62, color=_ALONE)
    _add_shares(axes, rows, "total")
    add_key(axes, [("alone", Patch(color=_ALONE)), ("with the others", Patch(color=_TOTAL))])
    return axes


def sensitivities_by_model(
    totals: Mapping[str, Mapping[str, float | None]], parameters: Sequence[str], title: str
) -> Axes:
    """`totals` holds each model's total index for each parameter, or None if nothing moves it."""
    shares = np.array([[own[name] for name in parameters] for own in totals.values()], float)
    axes = new_axes("", "", title, (NARROW[0], 1.4 + 0.28 * len(totals)))
    axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1.15, edgecolor="white", linewidth=1)
    for (line, place), share in np.ndenumerate(shares):
        axes.text(
            place + 0.5,
            line + 0.5,
            "–" if np.isnan(share) else f"{share:.0%}",
            color="white" if share > 0.6 else INK,
            size=9 if len(parameters) < 9 else 7,
            ha="center",
            va="center_baseline",
        )
    names = [shortened(written(name), 16) for name in parameters]
    is_crowded = len(names) * max(map(len, names)) > 36
    slant: Row = {"rotation": 35, "ha": "right"} if is_crowded else {}
    axes.set_xticks(np.arange(len(names)) + 0.5, names, **slant)
    axes.set_yticks(np.arange(len(totals)) + 0.5, [shortened(model, 20) for model in totals])
    axes.invert_yaxis()
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return axes


def _add_shares(axes: Axes, rows: Sequence[Row], name: str) -> None:
    """Each bar's 95% interval, and its value beyond that."""
    high = column(rows, f"{name}_high")
    axes.hlines(range(len(rows)), column(rows, f"{name}_low"), high, color=INK, linewidth=1)
    for place, row in enumerate(rows):
        axes.text(max(high[place], row[name]) + 0.02, place, f"{row[name]:.0%}", va="center")
    axes.set_xlim(0, 1.14)
    axes.set_xticks(np.linspace(0, 1, 5), ["0", "25%", "50%", "75%", "100%"])
