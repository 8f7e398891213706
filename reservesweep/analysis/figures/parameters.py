"""How the crossover moves with a second swept parameter."""

from collections.abc import Mapping, Sequence
from itertools import cycle

from matplotlib.axes import Axes

from reservesweep.analysis.answers import Row
from reservesweep.analysis.figures.style import (
    MARKERS,
    WIDE,
    Palette,
    add_legend,
    column,
    new_axes,
    plain_ticks,
    shortened,
)

_DASHES = ("-", "--", ":", "-.")
_MOST_LABELS = 20


def moving_crossover(name: str, lines: Mapping[str, Sequence[Row]], palette: Palette) -> Axes:
    """`lines` holds rows of `crossovers` by label. Each has the parameter as its `value`."""
    axes = new_axes(name, "Crossover, in payments", size=WIDE)
    values = list(dict.fromkeys(row["value"] for rows in lines.values() for row in rows))
    is_numeric = all(isinstance(value, int | float) for value in values)
    places = {value: value if is_numeric else i for i, value in enumerate(values)}
    entries = []
    for (label, rows), marker, dashes in zip(lines.items(), cycle(MARKERS), cycle(_DASHES)):
        rows = sorted(rows, key=lambda row: places[row["value"]])
        x = [places[row["value"]] for row in rows]
        colour = palette.colour[rows[0]["micro"]]
        style: Row = {
            "color": colour,
            "marker": marker,
            "linestyle": dashes if is_numeric else "none",
        }
        axes.plot(x, column(rows, "payments"), **style)
        axes.vlines(x, column(rows, "payments_low"), column(rows, "payments_high"), color=colour)
        entries.append((label, style))
    axes.set_yscale("log")
    plain_ticks(axes.yaxis)
    if is_numeric:
        axes.set_xscale("log" if 0 < 8 * min(values) <= max(values) else "linear")
        plain_ticks(axes.xaxis)
    else:
        named = values[:: 1 + len(values) // _MOST_LABELS]
        labels = [shortened("auto" if x is None else str(x), 22) for x in named]
        axes.set_xticks([places[x] for x in named], labels, rotation=30, ha="right")
        axes.set_xlim(-0.5, len(values) - 0.5)
    add_legend(axes, entries)
    return axes
