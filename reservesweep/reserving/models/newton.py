"""Newton's method with step halving, for many replicates at once.

A replicate drops out as soon as it has converged, so its path never depends on the others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints

# Parameters are logarithms. Convergence is quadratic, so a step of 3e-5 leaves about 1e-9.
LAST_STEP = 3e-5
_NO_STEP = 1e-9
_FIRST_REACH = 4.0
_MAX_EVALUATIONS = 150


class Evaluation(NamedTuple):
    """The objective `(rows,)` at some points, and Newton's steps `(rows, parameters)` from them."""

    value: Floats
    step: Floats


def maximise(
    evaluate: Callable[[Ints, Floats], Evaluation],
    rows: Ints,
    start: Floats,
    at_start: Evaluation,
    rounding: Floats,
    last_step: Floats | float = LAST_STEP,
    *,
    sees_maximum: bool = True,
) -> tuple[Floats, Bools]:
    """Maximise for the replicates `rows`; returns the points reached and which are maxima.

    `evaluate` is given some of `rows` and their points. If it `sees_maximum`, it last sees a
    replicate that converges there; otherwise the last step is taken on trust. A fall in the
    objective smaller than `rounding` is not held against a step.
    """
    point = start.copy()
    value = at_start.value.copy()
    step, length = _within_reach(at_start.step, point - start)
    converged = length < _NO_STEP
    for _ in range(_MAX_EVALUATIONS):
        if not sees_maximum:
            arriving = ~converged & (length < last_step)
            point[arriving] += step[arriving]
            converged |= arriving
        active = np.flatnonzero(~converged & np.isfinite(length))
        if not active.size:
            break
        trial = point[active] + step[active]
        there = evaluate(rows[active], trial)
        better = there.value >= value[active] - rounding[active]
        step[active[~better]] /= 2
        moved = active[better]
        point[moved] = trial[better]
        value[moved] = there.value[better]
        converged[moved] = (length < last_step)[moved]
        step[moved], length[moved] = _within_reach(there.step[better], (point - start)[moved])
        converged |= length < _NO_STEP
    return point, converged


def _within_reach(step: Floats, travelled: Floats) -> tuple[Floats, Floats]:
    """Steps cut so as to at most double the way already come, and their uncut lengths."""
    length = _largest(step)
    reach = np.maximum(_largest(travelled), _FIRST_REACH)
    return step * (reach / np.maximum(length, reach))[:, np.newaxis], length


def _largest(points: Floats) -> Floats:
    # Along a few long rows, the maximum is several times faster than along many short ones.
    return np.abs(points.T, order="C").max(axis=0)
