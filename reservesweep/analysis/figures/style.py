"""What all figures share: sizes, axes, and one colour for each model."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullLocator

from reservesweep.analysis.answers import Row
from reservesweep.reserving.arrays import Floats

INK = "#1f2328"
MUTED = "#6e7781"
NARROW = (4.9, 3.7)
WIDE = (5.7, 3.8)

STYLE: dict[Any, Any] = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 10,
    "text.parse_math": False,  # users' names may hold dollar signs
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titlecolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8eaed",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.7,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",
}

# Okabe and Ito's colours, then Paul Tol's: both sets are made for colour-blind readers.
_LOOKS = {
    "B": (INK, "s"),
    "mack": ("#8c8c8c", "v"),
    "D": ("#0072b2", "o"),
    "E": ("#e69f00", "^"),
    "F": ("#009e73", "D"),
    "G": ("#56b4e9", "v"),
    "G-cond": ("#d55e00", "^"),
    "compound": ("#cc79a7", "D"),
    "open-claims": ("#332288", "o"),
    "A": ("#999933", "<"),
    "C": ("#44aa99", ">"),
}
_SPARE_COLOURS = (
    *("#882255", "#117733", "#ee7733", "#6699cc", "#ccbb44", "#664400", "#aa4499"),
    *("#33bbee", "#ee6677", "#004488", "#cc3311", "#009988", "#ee3377", "#225555"),
    *("#997700", "#994455", "#77aadd", "#666633", "#222255", "#44bb99"),
)
MARKERS = "os^Dv<>P"


class Palette:
    """Each model's colour, and a marker that tells its line apart in black and white too."""

    def __init__(self, levels: Mapping[str, str]) -> None:
        spare = zip(cycle(_SPARE_COLOURS), cycle(MARKERS))
        self._looks = {model: _LOOKS.get(model) or next(spare) for model in levels}
        self.colour = {model: colour for model, (colour, _) in self._looks.items()}
        self.label = {model: f"{model} ({level})" for model, level in levels.items()}

    def line(self, model: str) -> dict[str, Any]:
        """Where lines coincide, that of the model named first is on top."""
        colour, marker = self._looks[model]
        height = 2 + 1 / (2 + list(self._looks).index(model))
        return {"color": colour, "marker": marker, "zorder": height}


def new_axes(x: str, y: str, title: str = "", size: tuple[float, float] = NARROW) -> Axes:
    axes = Figure(size, layout="constrained").add_subplot()
    axes.set(xlabel=x, ylabel=y, title=shortened(title, 48))
    return axes


def row_axes(x: str, names: Sequence[str], title: str = "", margin: float = 1.4) -> Axes:
    """With a line for each name, the first on top. `margin` is the height of all else."""
    spacing = 0.36 if len(names) < 7 else 0.25
    axes = new_axes(x, "", title, (NARROW[0], margin + spacing * len(names)))
    axes.set_yticks(range(len(names)), [shortened(name, 20) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)
    return axes


def add_legend(axes: Axes, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """An entry is a label and the style of its line."""
    add_key(axes, [(label, Line2D([], [], **style)) for label, style in entries])


def add_key(axes: Axes, entries: Sequence[tuple[str, Artist]]) -> int:
    """Below the axes, where it hides nothing. Returns how many rows it takes."""
    figure = figure_of(axes)
    labels = [shortened(label, 44) for label, _ in entries]
    handles = [handle for _, handle in entries]
    inches = [0.58 + 0.08 * len(label) for label in labels]
    fit_in_a_row = sum(inches) <= figure.get_figwidth()
    columns = len(labels) if fit_in_a_row else max(1, int(figure.get_figwidth() / max(inches)))
    if not labels:
        return 0
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    return math.ceil(len(labels) / columns)


def figure_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


def plain_ticks(axis: Axis, most: int = 5) -> None:
    """Round numbers such as 2,000 or 1.5M, also on a log scale. Call it once the data is drawn."""
    locator: Locator = MaxNLocator(most, steps=[1, 2, 5, 10])
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and high > 4 * low:
        decades = np.log10(high / low)
        steps = (1, 1.5, 2, 3, 5, 7) if decades < 1 else (1, 2, 5) if decades < 2 else (1,)
        locator = LogLocator(subs=steps, numticks=7)
    axis.set_major_locator(locator)
    axis.set_minor_locator(NullLocator())
    in_full = max(-low, high) < 100_000
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.8g}" if in_full else _compact(x)))


def mark_errors(axes: Axes, side: str) -> None:
    """Relative errors on the "x" or "y" side, as percentages on a log scale."""
    axis: Axis = getattr(axes, f"{side}axis")
    axes.set(**{f"{side}scale": "log"})
    plain_ticks(axis)
    axis.set_major_formatter(lambda share, _: in_percent(share))


def in_percent(share: float) -> str:
    return f"{100 * share:,.6g}%"


def column(rows: Sequence[Row], name: str) -> Floats:
    """NULL becomes NaN, which matplotlib leaves out."""
    return np.array([row[name] for row in rows], dtype=float)


def by_model(rows: Iterable[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["model"], []).append(row)
    return groups


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 1]}…"


def _compact(value: float) -> str:
    for size, suffix in (1e12, "tn"), (1e9, "bn"), (1e6, "M"), (1e3, "k"):
        if abs(value) >= size:
            return f"{value / size:,.6g}{suffix}"
    return f"{value:,.6g}"
