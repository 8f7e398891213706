"""Figures of one θ-curve against its payments, from rows of `summary` and `crossovers`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from reservesweep.analysis.answers import Row, payments_interval
from reservesweep.analysis.figures.style import (
    INK,
    MUTED,
    WIDE,
    Palette,
    add_legend,
    by_model,
    column,
    in_percent,
    new_axes,
    plain_ticks,
)

PAYMENTS = "Expected number of payments"
_MOST_MARKERS = 25


def claimed_errors(
    rows: Sequence[Row], crossovers: Sequence[Row], palette: Palette, title: str = ""
) -> Axes:
    """Each model's own √MSEP, with its 95% Monte Carlo band."""
    axes = new_axes(PAYMENTS, "Claimed √MSEP", title, WIDE)
    models = by_model(rows)
    for model, own in models.items():
        draw_curve(axes, own, "rmsep", palette.line(model))
    finish_on_log_scales(axes)
    mark_crossovers(axes, crossovers, models, "rmsep")
    add_legend(axes, [(palette.label[model], palette.line(model)) for model in models])
    return axes


def claimed_and_realised(
    rows: Sequence[Row], crossovers: Sequence[Row], palette: Palette, title: str = ""
) -> Axes:
    axes = new_axes(PAYMENTS, "√MSEP", title)
    models = by_model(rows)
    dashed: Row = {"linestyle": "--", "linewidth": 1.2, "markerfacecolor": "white"}
    for model, own in models.items():
        draw_curve(axes, own, "realised_rmsep", palette.line(model))
        axes.plot(column(own, "payments"), column(own, "rmsep"), **palette.line(model), **dashed)
    finish_on_log_scales(axes)
    mark_crossovers(axes, crossovers, models, "realised_rmsep")
    real: Row = {"color": MUTED}
    kinds = [("real", real), ("claimed", real | dashed)]
    add_legend(axes, [*((model, palette.line(model)) for model in models), *kinds])
    return axes


def coverage(rows: Sequence[Row], palette: Palette, title: str = "") -> Axes:
    axes = new_axes(PAYMENTS, "Outcomes inside the 95% interval", title)
    models = by_model(rows)
    promised: Row = {"color": MUTED, "linestyle": ":", "linewidth": 1.2}
    axes.axhline(0.95, **promised)
    for model, own in models.items():
        draw_curve(axes, own, "coverage95", palette.line(model))
    axes.set(xscale="log", ylim=(max(axes.get_ylim()[0], -0.02), 1.005))
    plain_ticks(axes.xaxis)
    axes.locator_params("y", steps=[1, 2, 5, 10])
    axes.yaxis.set_major_formatter(lambda share, _: in_percent(share))
    add_legend(axes, [*((model, palette.line(model)) for model in models), ("95%", promised)])
    return axes


def draw_curve(axes: Axes, rows: Sequence[Row], name: str, style: dict[str, Any]) -> None:
    """A column of `summary` within 1.96 of its Monte Carlo errors."""
    x = column(rows, "payments")
    y = column(rows, name)
    half_width = 1.96 * column(rows, f"{name}_mcse")
    axes.plot(x, y, markevery=1 + len(rows) // _MOST_MARKERS, **style)
    if len(rows) == 1:
        axes.vlines(x, y - half_width, y + half_width, color=style["color"], alpha=0.3, lw=5)
    else:
        axes.fill_between(x, y - half_width, y + half_width, color=style["color"], alpha=0.15, lw=0)


def finish_on_log_scales(axes: Axes) -> None:
    axes.set(xscale="log", yscale="log")
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)


def mark_crossovers(
    axes: Axes, crossovers: Sequence[Row], models: dict[str, list[Row]], name: str
) -> None:
    """Ring each crossover on its macro model's line, and label the first."""
    drawn = [x for x in crossovers if x["payments"] and models.keys() >= {x["micro"], x["macro"]}]
    for crossover in drawn:
        line = models[crossover["macro"]]
        x = crossover["payments"]
        logs = np.log([column(line, "payments"), column(line, name)])
        y = float(np.exp(np.interp(np.log(x), *logs)))
        axes.plot(x, y, "o", markersize=11, color=INK, fillstyle="none", mew=1.2, zorder=3)
        if crossover is drawn[0]:
            _label(axes, crossover)


def _label(axes: Axes, crossover: Row) -> None:
    x = crossover["payments"]
    left, right = axes.get_xlim()
    axes.axvspan(crossover["payments_low"], crossover["payments_high"], color=INK, alpha=0.08, lw=0)
    axes.set_xlim(left, right)
    axes.axvline(x, color=MUTED, linewidth=0.8, zorder=1)
    if axes.get_yscale() == "log":
        # Headroom, so that the words clear a flat curve at the top.
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom, top * (top / bottom) ** 0.14)
    # Errors fall to the right, so the top of the figure is freer on that side.
    has_room = np.log(right / x) > 0.26 * np.log(right / left)
    axes.annotate(
        f"{crossover['micro']} meets {crossover['macro']} at\n"
        f"{payments_interval(crossover)[0]} payments",
        (x, 0.97),
        xycoords=axes.get_xaxis_transform(),
        xytext=(6 if has_room else -6, 0),
        textcoords="offset points",
        ha="left" if has_room else "right",
        va="top",
        in_layout=False,
    )
