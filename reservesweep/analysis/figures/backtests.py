"""Estimates on real data against what really followed."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from reservesweep.analysis.answers import Row
from reservesweep.analysis.figures.curves import finish_on_log_scales
from reservesweep.analysis.figures.style import (
    MUTED,
    Palette,
    add_legend,
    by_model,
    column,
    new_axes,
    plain_ticks,
)

_IDEAL: Row = {"color": MUTED, "linestyle": ":", "linewidth": 1.2}
_OUTCOME: Row = {"color": "#d55e00", "linewidth": 2}
_MOST_DATES = 9


def reserves_against_outcomes(rows: Sequence[Row], palette: Palette) -> Axes:
    """Both must be positive."""
    axes = new_axes("Paid later", "Reserve")
    models = by_model(rows)
    ends = [column(rows, "outcome").min() / 1.5, column(rows, "outcome").max() * 1.5]
    axes.plot(ends, ends, **_IDEAL)
    # Hollow, since models often agree on the reserve.
    dots: Row = {"linestyle": "none", "fillstyle": "none", "markeredgewidth": 0.7}
    dots["markersize"] = 7 if len(rows) < 100 else 3
    for model, own in models.items():
        axes.plot(column(own, "outcome"), column(own, "reserve"), **palette.line(model), **dots)
    finish_on_log_scales(axes)
    entries = [(model, palette.line(model) | dots | {"markersize": 6}) for model in models]
    add_legend(axes, [*entries, ("exact", _IDEAL)])
    return axes


def by_date(rows: Sequence[Row], models: Sequence[str], palette: Palette, title: str) -> Axes:
    """One history, whose rows rise by date. The models stand side by side at each."""
    axes = new_axes("Valuation", "Still to be paid", title)
    own = by_model(rows)
    outcomes = {row["valuation"]: row["outcome"] for row in rows}
    places = {date: place for place, date in enumerate(outcomes)}
    shown = [model for model in models if model in own]
    for number, model in enumerate(shown):
        shift = 0.7 * ((number + 0.5) / len(shown) - 0.5)
        x = [places[row["valuation"]] + shift for row in own[model]]
        low = column(own[model], "lower95")
        high = column(own[model], "upper95")
        axes.vlines(x, low, high, color=palette.colour[model], linewidth=1.3)
        axes.plot(x, column(own[model], "reserve"), **palette.line(model), linestyle="none")
    centres = np.arange(len(places))
    axes.hlines(list(outcomes.values()), centres - 0.42, centres + 0.42, zorder=1.5, **_OUTCOME)
    named = centres[:: 1 + len(places) // _MOST_DATES]
    dates = [date.removesuffix("-12-31") for date in outcomes]
    axes.set_xticks(named, [dates[i] for i in named], rotation=30 if len(max(dates)) > 5 else 0)
    axes.grid(False, axis="x")
    plain_ticks(axes.yaxis)
    entries = [(model, palette.line(model) | {"linestyle": "none"}) for model in shown]
    add_legend(axes, [*entries, ("paid later", _OUTCOME)])
    return axes


def pit_curves(rows: Sequence[Row], palette: Palette) -> Axes:
    """Each row holds a model's `pits`, in rising order."""
    axes = new_axes("Percentile of the model's forecast", "Outcomes below it")
    axes.plot([0, 1], [0, 1], **_IDEAL)
    styles: dict[str, Row] = {
        row["model"]: palette.line(row["model"]) | {"linewidth": 1.3} for row in rows
    }
    for row in rows:
        pits = np.array([0, *row["pits"], 1])
        shares = np.append(np.linspace(0, 1, len(pits) - 1), 1)
        style = styles[row["model"]]
        axes.plot(pits, shares, drawstyle="steps-post", markevery=0.2, **style)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(PercentFormatter(1))
    add_legend(axes, [*styles.items(), ("honest", _IDEAL)])
    return axes
