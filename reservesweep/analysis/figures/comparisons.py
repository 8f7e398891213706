"""The models' errors side by side, in one world or over many."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes

from reservesweep.analysis.answers import Row
from reservesweep.analysis.figures.style import (
    MUTED,
    Palette,
    add_legend,
    mark_errors,
    plain_ticks,
    row_axes,
)

_DOTS: dict[str, Row] = {
    "real": {"marker": "o", "markersize": 7, "linestyle": "none"},
    "claimed": {"marker": "o", "markersize": 7, "linestyle": "none", "markerfacecolor": "white"},
}
_APART = 0.15


class ErrorRange(NamedTuple):
    """An error, and the ends of its 95% interval."""

    value: float
    low: float
    high: float


def errors_by_model(
    models: Sequence[str],
    errors: Mapping[str, Mapping[str, ErrorRange]],
    palette: Palette,
    title: str = "",
    *,
    are_relative: bool = False,
) -> Axes:
    """`errors` holds the "real" ones, the "claimed" ones or both, by model."""
    axes = row_axes("Error, with its 95% interval" if are_relative else "√MSEP", models, title)
    for place, model in enumerate(models):
        colour = palette.colour[model]
        for order, (kind, own) in enumerate(errors.items()):
            if model in own:
                value, *ends = own[model]
                level = place + _APART * (2 * order + 1 - len(errors))
                axes.plot(ends, [level, level], color=colour, linewidth=1.5)
                axes.plot(value, level, color=colour, **_DOTS[kind])
    axes.set_xscale("log")
    plain_ticks(axes.xaxis)
    if are_relative:
        mark_errors(axes, "x")
    add_legend(axes, [(kind, {"color": MUTED} | _DOTS[kind]) for kind in errors])
    return axes
