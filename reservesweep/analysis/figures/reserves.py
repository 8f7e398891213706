"""One portfolio's reserve, and the development behind it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reservesweep.analysis.answers import Row
from reservesweep.analysis.figures.style import (
    INK,
    MUTED,
    add_legend,
    column,
    new_axes,
    plain_ticks,
    shortened,
)
from reservesweep.reserving.arrays import Floats, Ints

_BLUE = "#0072b2"
_ORANGE = "#e69f00"
_LABEL_ROOM = 45


def by_origin(rows: Sequence[Row]) -> Axes:
    """The reserve, with its tail on top, beside the case reserves."""
    axes = new_axes("Origin", "Still to be paid")
    tail = np.nan_to_num(column(rows, "tail"))
    entries = _bars(axes, column(rows, "reserve") - tail, tail)
    if np.isfinite(case := column(rows, "case_reserve")).any():
        marks: Row = {"color": INK, "marker": "D", "linestyle": "none"}
        axes.plot(case, **marks)
        entries.append(("case reserves", marks))
    _label(axes, [row["origin"] for row in rows])
    add_legend(axes, entries)
    return axes


def cash_flows(periods: Sequence[Row], period: str) -> Axes:
    axes = new_axes(f"{period.capitalize()} after the valuation", "Expected payments")
    tail = column(periods, "tail")
    add_legend(axes, _bars(axes, column(periods, "payment") - tail, tail))
    _label(axes, [str(row["period"]) for row in periods])
    return axes


def residuals(values: Floats, places: Ints, labels: Sequence[str], across: str) -> Axes:
    """Each value stands at one of the `labels`. A line joins their means."""
    axes = new_axes(across, "Standardised residual", size=(4.9, 3.0))
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.plot(places, values, "o", color=_BLUE, alpha=0.6, markersize=4 if len(values) < 300 else 1)
    taken = np.unique(places)
    axes.plot(taken, [values[places == place].mean() for place in taken], color=_ORANGE)
    _label(axes, labels[: taken[-1] + 1])
    return axes


def factors(observed: Floats, later: Floats) -> Axes:
    """On a log scale, where the tail's curve is a line. Factors of 1 or less are left out."""
    axes = new_axes("Step", "Factor less 1")
    steps = np.arange(len(observed) + len(later)) + 1
    growth = np.concatenate([observed, later]) - 1
    growth[~(growth > 0)] = np.nan
    seen: Row = {"color": _BLUE, "marker": "o", "linestyle": "none"}
    curve: Row = {"color": _ORANGE, "linestyle": "--"}
    axes.plot(steps[: len(observed)], growth[: len(observed)], **seen)
    axes.plot(steps[len(observed) :], growth[len(observed) :], **curve)
    axes.set_yscale("log")
    plain_ticks(axes.yaxis)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(axes, [("in the triangle", seen), *[("along the curve", curve)] * any(later > 1)])
    return axes


def _bars(axes: Axes, early: Floats, tail: Floats) -> list[tuple[str, Row]]:
    places = np.arange(len(early))
    axes.bar(places, early, color=_BLUE)
    entries: list[tuple[str, Row]] = [("to the last lag", {"color": _BLUE, "linewidth": 6})]
    if tail.any():
        axes.bar(places, tail, bottom=np.where(early * tail > 0, early, 0), color=_ORANGE)
        entries.append(("tail", {"color": _ORANGE, "linewidth": 6}))
    plain_ticks(axes.yaxis)
    return entries


def _label(axes: Axes, labels: Sequence[str]) -> None:
    labels = [shortened(label, 12) for label in labels]
    step = 1 + sum(len(label) + 1 for label in labels) // _LABEL_ROOM
    axes.set_xticks(range(0, len(labels), step), labels[::step])
    axes.grid(False, axis="x")
