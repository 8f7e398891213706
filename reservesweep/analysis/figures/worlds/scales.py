"""A parameter, or an error, along one side of a figure. A place on it runs from 0 to 1."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import matplotlib.axis
import numpy as np
from matplotlib.axes import Axes

from reservesweep.analysis.figures.style import plain_ticks, shortened
from reservesweep.analysis.surfaces.space import Axis, written
from reservesweep.reserving.arrays import Floats

_NODES = 73
_MOST_LABELS = 12
_CHARACTERS_ACROSS = 32
_MARGIN = 0.06


@dataclass(frozen=True)
class Scale:
    """With `is_tiled`, each listed value has an equal share, and nothing lies between them."""

    axis: Axis
    is_tiled: bool

    @classmethod
    def for_map(cls, axis: Axis) -> Scale:
        return cls(axis, axis.is_listed)

    @classmethod
    def for_curves(cls, axis: Axis) -> Scale:
        return cls(axis, not axis.is_numeric)

    def places(self, values: Any) -> Floats:
        if self.is_tiled:
            index = {level: place for place, level in enumerate(self.axis.levels)}
            return (np.array([index[value] for value in values]) + 0.5) / len(index)
        low, high = self._ends
        return (self.axis.scaled(values) - low) / (high - low)

    def points(self) -> tuple[list[Any], Floats]:
        """Values to draw a curve through, and their places."""
        values = self.axis.spread(_NODES)
        return values, self.places(values)

    def mesh(self) -> tuple[list[Any], Floats]:
        """The same for a map. A tile has a node at each of its edges, so contours follow those."""
        if not self.is_tiled:
            return self.points()
        edges = np.linspace(0, 1, len(self.axis.levels) + 1)
        return [x for x in self.axis.levels for _ in range(2)], edges.repeat(2)[1:-1]

    def mark(self, axes: Axes, side: str) -> None:
        """Give the "x" or "y" side its name, limits and ticks."""
        axis = self.axis
        ruler: matplotlib.axis.Axis = getattr(axes, f"{side}axis")
        ruler.set_label_text(shortened(written(axis.name), 32))
        if self.is_tiled:
            axes.set(**{f"{side}lim": (0, 1)})
        else:
            limits = np.exp(self._ends) if axis.is_log else self._ends
            axes.set(**{f"{side}scale": "log" if axis.is_log else "linear"})
            axes.set(**{f"{side}lim": limits})
            plain_ticks(ruler, most=7)
        if self.is_tiled or (axis.is_listed and np.diff(self.places(axis.levels)).min() > 0.15):
            named = axis.levels[:: 1 + (len(axis.levels) - 1) // _MOST_LABELS]
            labels = [shortened(written(level), 14) for level in named]
            is_crowded = side == "x" and len(labels) * max(map(len, labels)) > _CHARACTERS_ACROSS
            slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if is_crowded else {}
            ruler.set_ticks(self.places(named) if self.is_tiled else named, labels, **slant)

    @property
    def _ends(self) -> Floats:
        ends = self.axis.scaled([self.axis.levels[0], self.axis.levels[-1]])
        return ends + self.axis.is_listed * _MARGIN * np.diff(ends) * [-1, 1]


def side_by_side(count: int, scale: Scale) -> Floats:
    """How far to shift each of so many marks, so that those of one listed value stand apart."""
    if not scale.axis.is_listed or count == 1:
        return np.zeros(count)
    room = 0.6 / len(scale.axis.levels) if scale.is_tiled else _MARGIN
    return np.linspace(-0.5, 0.5, count) * min(room, 0.03 * count)
