"""Where two models' surfaces meet along one parameter, with a 95% band.

The band holds the values at which the ratio of their errors cannot be told from 1 (Fieller 1954).
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from reservesweep.analysis.numbers import ROUNDING
from reservesweep.analysis.surfaces.errors import ErrorSurfaces, Surface
from reservesweep.analysis.surfaces.sensitivity import sensitivity
from reservesweep.analysis.surfaces.space import Axis
from reservesweep.errors import InputError
from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.parameters import Value

_STEPS = 201
_POINTS_ACROSS = 9


def boundary(
    fitted: ErrorSurfaces, along: str, micro: str, macro: str, at: Mapping[str, object]
) -> list[dict[str, Any]]:
    """A crossover at some values of the weightiest other parameter, or one in the world `at`.

    Every other parameter stands in the middle of its range.
    """
    space = fitted.space
    axis = space.axis(along)
    if not axis.is_numeric:
        raise InputError(f"{along} takes words, so nothing lies between its values")
    if along in at:
        raise InputError(f"{along} cannot be both fixed by --at and the way --along")
    world = space.point(at)
    del world[along]
    worlds = [world]
    if world and not at:
        weightiest = (row["parameter"] for row in sensitivity(fitted, micro, macro))
        across = space.axis(next(name for name in weightiest if name != along))
        worlds = [world | {across.name: value} for value in across.spread(_POINTS_ACROSS)]
    surface = fitted.surface(micro, macro)
    return [_crossover(fitted, surface, axis, micro, macro, each) for each in worlds]


def _crossover(
    fitted: ErrorSurfaces,
    surface: Surface,
    axis: Axis,
    micro: str,
    macro: str,
    world: Mapping[str, Value],
) -> dict[str, Any]:
    # An interval widens abruptly where a cliff may lie.
    ends = [end for x in fitted.cliffs if x.parameter == axis.name for end in (x.low, x.high)]
    beside = [np.nextafter(ends, side) for side in (-np.inf, np.inf)]
    values = np.unique(np.concatenate([axis.between(_STEPS), *beside]))
    absent = fitted.is_absent({**world, axis.name: values})
    values = values[~absent[:, fitted.contrast(micro, macro) != 0].any(axis=1)]
    row: dict[str, Any] = {"micro": micro, "macro": macro, "along": axis.name, "params": world}
    row |= dict.fromkeys(["value", "value_low", "value_high", "better_above", "message"])
    row |= {"dataset": {**fitted.space.fixed, **world}.get("dataset")}
    row |= {"value_from": axis.levels[0], "value_to": axis.levels[-1]}
    if len(values) < 2:
        return row | {"status": "unresolved", "message": "a model fails in most worlds there"}
    log_ratio, half_width = surface.at({**world, axis.name: values})
    if np.abs(log_ratio).max() < ROUNDING:
        return row | {"status": "none_in_range", "message": "both models have the same error"}

    is_clear = np.abs(log_ratio) > half_width
    clear = np.flatnonzero(is_clear).tolist()
    crossings = [(i, j) for i, j in pairwise(clear) if log_ratio[i] * log_ratio[j] < 0]
    if clear:
        row["better_above"] = micro if log_ratio[clear[-1]] < 0 else macro
    if len(crossings) > 1:
        listed = ", ".join(f"{values[i]:.3g} to {values[j]:.3g}" for i, j in crossings)
        return row | {"status": "several", "message": f"the errors cross at {axis.name} {listed}"}
    if not crossings and is_clear.all():
        message = f"{row['better_above']} has the lower error at every value"
        return row | {"status": "none_in_range", "message": message}
    if not crossings:
        unclear = values[~is_clear]
        message = (
            "the difference is within the Monte Carlo error at "
            f"{axis.name} {unclear[0]:.3g} to {unclear[-1]:.3g}"
        )
        band = {"value_low": float(unclear[0]), "value_high": float(unclear[-1])}
        return row | band | {"status": "unresolved", "message": message}

    between = slice(crossings[0][0], crossings[0][1] + 1)
    rising = np.sign(log_ratio[between][-1]) * log_ratio[between]
    places = axis.scaled(values[between])
    roots = [
        _zeros(places, rising).mean(),
        _zeros(places, rising + half_width[between]).min(),
        _zeros(places, rising - half_width[between]).max(),
    ]
    value, low, high = (np.exp(roots) if axis.is_log else np.array(roots)).tolist()
    return row | {"status": "found", "value": value, "value_low": low, "value_high": high}


def _zeros(x: Floats, y: Floats) -> Floats:
    """Of the line through these points."""
    before = np.flatnonzero((y[:-1] < 0) != (y[1:] < 0))
    return x[before] - y[before] * np.diff(x)[before] / np.diff(y)[before]
