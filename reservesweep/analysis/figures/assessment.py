"""An assessment's figures."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reservesweep.analysis.answers import Row
from reservesweep.analysis.figures.style import INK, MUTED, add_legend, new_axes, plain_ticks

_AGGREGATE = "#8fa9bf"
_CLAIM_LEVEL = "#0068a3"


def ladder(steps: Mapping[str, float | None]) -> Axes:
    """For each layer's label: its lowest error, or None if the file lacks it."""
    axes = new_axes("Lowest real error, as a share of the outcome", "", size=(4.9, 2.8))
    widest = max(filter(None, steps.values()), default=1.0)
    for place, error in enumerate(steps.values()):
        if error is None:
            axes.text(0.01 * widest, place, "not in the file", va="center", color=MUTED, size=9)
            continue
        colour = _CLAIM_LEVEL if place == len(steps) - 1 else _AGGREGATE
        axes.barh(place, error, height=0.6, color=colour)
        axes.text(error + 0.015 * widest, place, f"{error:.1%}", va="center", weight="bold")
    axes.set_yticks(range(len(steps)), list(steps))
    axes.set(xlim=(0, 1.22 * widest), ylim=(len(steps) - 0.5, -0.5), xticks=[])
    axes.grid(False)
    axes.tick_params(axis="y", length=0)
    axes.spines["bottom"].set_visible(False)
    return axes


def beside_its_twins(
    part: Mapping[str, Sequence[float | None]], x: Sequence[float], labels: tuple[str, str]
) -> Axes:
    """`part` has the `file`'s values, and the `low` and `high` ends of the twins'."""
    axes = new_axes(*labels, size=(4.9, 3.0))
    own, low, high = (np.array(part[name], dtype=float) for name in ("file", "low", "high"))
    line: Row = {"color": INK, "marker": "o", "markevery": 1 + len(x) // 25}
    axes.fill_between(x, low, high, color=_CLAIM_LEVEL, alpha=0.2, linewidth=0)
    axes.plot(x, own, **line)
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    if "%" in labels[1]:
        axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=""))
    else:
        axes.set_yscale("log")
        plain_ticks(axes.yaxis)
    band: Row = {"color": _CLAIM_LEVEL, "alpha": 0.2, "linewidth": 9}
    add_legend(axes, [("the file", line), ("its twins", band)])
    return axes
