"""An assessment's figures."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reservesweep.analysis.answers import Row
from reservesweep.analysis.assessment.findings import Gain
from reservesweep.analysis.figures.style import INK, MUTED, add_legend, new_axes, plain_ticks

_AGGREGATE = "#8fa9bf"
_CLAIM_LEVEL = "#0068a3"
_LEVEL: Row = {"color": MUTED, "linestyle": ":", "linewidth": 1.2}


def ladder(steps: Mapping[str, tuple[float, str] | None]) -> Axes:
    """For each layer's label: its best error and that model's name, or None if it is lacking."""
    axes = new_axes("Lowest real error, as a share of the outcome", "", size=(4.9, 3.2))
    widest = max(step[0] for step in steps.values() if step)
    for place, step in enumerate(steps.values()):
        if step is None:
            axes.text(0.01 * widest, place, "not in the file", va="center", color=MUTED, size=9)
            continue
        colour = _CLAIM_LEVEL if place == len(steps) - 1 else _AGGREGATE
        axes.barh(place + 0.14, step[0], height=0.42, color=colour)
        axes.text(
            step[0] + 0.015 * widest, place + 0.14, f"{step[0]:.1%}", va="center", weight="bold"
        )
        axes.text(0.01 * widest, place - 0.26, step[1], va="center", color=MUTED, size=8.5)
    axes.set_yticks(range(len(steps)), list(steps))
    axes.set(xlim=(0, 1.22 * widest), ylim=(len(steps) - 0.5, -0.55), xticks=[])
    axes.grid(False)
    axes.tick_params(axis="y", length=0)
    axes.spines["bottom"].set_visible(False)
    return axes


def gain_by_size(by_size: Sequence[tuple[float, Gain]], claims: int, least: float) -> Axes:
    axes = new_axes("Claims in the portfolio", "Gain from individual claims")
    x = [theta * claims for theta, _ in by_size]
    gains = [gain for _, gain in by_size]
    line: Row = {"color": _CLAIM_LEVEL, "marker": "o"}
    axes.plot(x, [gain.value for gain in gains], **line)
    low = [gain.low for gain in gains]
    high = [gain.high for gain in gains]
    axes.fill_between(x, low, high, color=_CLAIM_LEVEL, alpha=0.15, linewidth=0)
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.axhline(least, **_LEVEL)
    # An interval can reach far below, where it would squeeze the part that matters.
    axes.set_ylim(bottom=max(axes.get_ylim()[0], min(-0.5, *(x.value - 0.1 for x in gains))))
    axes.set_xscale("log")
    labels = [f"{size:,.0f}" + "\n(the file)" * (size == claims) for size in x]
    axes.set_xticks(x, labels)
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    add_legend(axes, [("gain", line), ("the least that counts", _LEVEL)])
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
