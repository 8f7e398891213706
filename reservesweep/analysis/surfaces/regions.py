"""Saying where something happens: the one cut of one parameter that best marks out those worlds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reservesweep.analysis.surfaces.space import Axis, Space, written
from reservesweep.reserving.arrays import Bools, Floats
from reservesweep.reserving.parameters import Value

Side = Literal["or more", "or less", ""]

_CUTS = 21
_SMALLEST_SHARE = 0.04
# In standard errors, were the worlds that are marked scattered by chance.
_CLEAR = 4
_LARGE = 0.5


@dataclass(frozen=True)
class Region:
    """The thing happens in `inside` of the region's worlds, and in `outside` of the others."""

    parameter: str
    value: Value
    side: Side
    inside: float
    outside: float

    def __str__(self) -> str:
        return f"{written(self.parameter)} is {written(self.value)} {self.side}".strip()


def region_of(space: Space, happens: Floats) -> Region | None:
    """`happens` lies between 0 and 1 in each world. None if no cut tells it from chance."""
    best_correlation = 0.0
    region = None
    mean = happens.mean()
    sd = happens.std()
    for axis in space.axes if sd > 0 else ():
        for value, side, is_inside in _cuts(axis, space.columns[axis.name]):
            share = is_inside.mean()
            if not _SMALLEST_SHARE * (not axis.is_listed) < share < 1:
                continue
            inside = float(happens @ is_inside / is_inside.sum())
            outside = float((mean - share * inside) / (1 - share))
            correlation = (inside - outside) * np.sqrt(share * (1 - share)) / sd
            if correlation > best_correlation:
                best_correlation = correlation
                region = Region(axis.name, value, side, inside, outside)
    return region if best_correlation > min(_CLEAR / np.sqrt(space.worlds), _LARGE) else None


def _cuts(axis: Axis, column: Sequence[Value]) -> Iterator[tuple[Value, Side, Bools]]:
    if not axis.is_numeric:
        for level in axis.levels:
            yield level, "", np.array([value == level for value in column])
        return
    values = np.array(column, float)
    cuts = (
        axis.levels if axis.is_listed else sorted({float(f"{x:.2g}") for x in axis.between(_CUTS)})
    )
    for cut in cuts:
        is_end = axis.is_listed and cut in (cuts[0], cuts[-1])
        yield cut, "" if is_end else "or more", values >= cut
        yield cut, "" if is_end else "or less", values <= cut
