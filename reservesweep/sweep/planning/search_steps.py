"""Where an adaptive search samples next. Each step depends on the stored results alone.

It widens the grid until the curves cross, and then narrows in stages. Each stage puts a pair of
points around the estimate, close enough for interpolation to be exact and far enough apart to fix
the slope. Stages grow sixteenfold, so the early ones cost little.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from reservesweep.sweep.planning.scales import SearchScale

FIRST_REPLICATES = {"claimed": 64, "realised": 200}

# In standard errors from zero, as in the view `crossovers`.
_CLEAR = 3.0
_FIRM = 6.0
_NARROWING = 4.0
# Aiming a little past the target saves a last round for a handful of replicates.
_MARGIN = 0.96


@dataclass(frozen=True)
class Goal:
    measure: str
    half_width: float
    budget: int
    scale: SearchScale

    def half_width_of(self, crossover: Mapping[str, Any]) -> float:
        """The precision that a found row of `crossovers_along` has reached."""
        width = crossover["value_high"] - crossover["value_low"]
        return float(width / (2 * self.scale.reference(crossover["value"])))


@dataclass(frozen=True)
class Comparison:
    """A row of `comparisons`: y = ln(micro / macro) at a value, and its standard error."""

    value: float
    replicates: int
    y: float
    se: float

    @property
    def is_clear(self) -> bool:
        return abs(self.y) >= _CLEAR * self.se

    @property
    def is_firm(self) -> bool:
        return abs(self.y) >= _FIRM * self.se


def next_step(
    goal: Goal,
    crossover: Mapping[str, Any],
    comparisons: Sequence[Comparison],
    planned: Mapping[float, int],
) -> dict[float, int]:
    """The replicates to have at some values. Nothing means that the search is over.

    `crossover` is a row of `crossovers_along`. `comparisons` rise in value, and `planned` is what
    the search has at each value already.
    """
    status = crossover["status"]
    is_unstable = crossover["unstable_values"] > 0
    if status == "several" or not (comparisons or is_unstable):
        return {}
    if not comparisons:
        # Means settle as portfolios grow.
        step = {goal.scale.widened(max(planned), 1): FIRST_REPLICATES[goal.measure]}
    elif status == "found":
        if goal.half_width_of(crossover) <= goal.half_width:
            return {}
        step = _narrow(goal, crossover, comparisons, planned)
    else:
        step = _widen(goal, comparisons, planned)
        if status == "unresolved":
            # More replicates do not steady an unstable mean, so those values get none.
            unclear = [x for x in comparisons if not x.is_clear]
            unclear = unclear or ([] if is_unstable else list(comparisons))
            first = FIRST_REPLICATES[goal.measure]
            step |= {x.value: max(2 * planned.get(x.value, 0), first) for x in unclear}
    return _within_budget(step, planned, goal.budget)


def _widen(
    goal: Goal, comparisons: Sequence[Comparison], planned: Mapping[float, int]
) -> dict[float, int]:
    """Go further at each end of the grid, unless the curves are plainly parting there."""
    step = {}
    for ends, direction in (comparisons[:2], -1), (comparisons[::-1][:2], 1):
        outer = ends[0]
        inner = ends[-1]
        parting = abs(outer.y) - abs(inner.y) > _CLEAR * math.hypot(outer.se, inner.se)
        value = goal.scale.widened(outer.value, direction)
        if not parting and value not in planned and (value - outer.value) * direction > 0:
            step[value] = FIRST_REPLICATES[goal.measure]
    return step


def _narrow(
    goal: Goal,
    crossover: Mapping[str, Any],
    comparisons: Sequence[Comparison],
    planned: Mapping[float, int],
) -> dict[float, int]:
    scale = goal.scale
    centre = crossover["value"]
    reached = scale.distance(crossover["value_low"], crossover["value_high"]) / 2
    stages_left = max(0, math.floor(math.log(reached / goal.half_width / 2, _NARROWING)))
    target = _MARGIN * goal.half_width * _NARROWING**stages_left

    left, right = _clear_neighbours(comparisons)
    span = scale.distance(left.value, right.value)
    # This near to the crossover, a usual bend costs little of the precision.
    straight = math.sqrt(3 * target * scale.straightness)
    widest = min(straight, span / 4 if crossover["coarse"] else math.inf)
    offset = min(6 * target + reached, widest)
    pair = [_place(scale, centre, side * offset, widest, comparisons) for side in (-1, 1)]

    scatter = (left.se * math.sqrt(left.replicates) + right.se * math.sqrt(right.replicates)) / 2
    needed = (1.96 * scatter * span / abs(right.y - left.y) / target) ** 2
    # That figure is rough, so a new pair gets half of it, and is topped up from its own interval.
    least = max(FIRST_REPLICATES[goal.measure], needed / 4)
    is_top_up = all(value in planned for value in pair)
    growth = min(max((reached / target) ** 2, 1.05), 3.0) if is_top_up else 1.0
    return {value: math.ceil(max(least, growth * planned.get(value, 0))) for value in pair}


def _clear_neighbours(comparisons: Sequence[Comparison]) -> tuple[Comparison, Comparison]:
    """The clear comparisons on either side of the one crossing."""
    pairs = pairwise(x for x in comparisons if x.is_clear)
    return next(((a, b) for a, b in pairs if a.y * b.y < 0), (comparisons[0], comparisons[-1]))


def _place(
    scale: SearchScale,
    centre: float,
    offset: float,
    widest: float,
    comparisons: Sequence[Comparison],
) -> float:
    """A value about `offset` from `centre`: one that has replicates, or else a round one."""
    reach = 1.3 * widest / abs(offset)
    distances = {x: scale.distance(centre, x.value) / offset for x in comparisons}
    near = sorted((x for x in comparisons if 0 < distances[x] < reach), key=distances.__getitem__)
    # The view looks no further than the nearest firm point, so replicates beyond it are wasted.
    for comparison in near:
        if comparison.is_firm or distances[comparison] > 0.5:
            return scale.bounded(comparison.value)
    return scale.bounded(scale.round_value(centre, offset))


def _within_budget(
    step: Mapping[float, int], planned: Mapping[float, int], budget: int
) -> dict[float, int]:
    more = {value: count - planned.get(value, 0) for value, count in step.items()}
    share = min(1.0, max(0, budget - sum(planned.values())) / max(1, sum(more.values())))
    scaled = {value: planned.get(value, 0) + int(share * count) for value, count in more.items()}
    return {value: count for value, count in scaled.items() if count > planned.get(value, 1)}
