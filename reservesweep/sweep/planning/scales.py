"""The scales on which a search measures distance and precision."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

_WIDENING = 4.0
# As in the view `crossovers_along`: over its range, a parameter bends like θ over 12 units of ln θ.
_UNITS_IN_A_RANGE = 12


@dataclass(frozen=True)
class SearchScale(ABC):
    """The values of the parameter `along` that a search may try."""

    along: str
    low: float
    high: float

    @abstractmethod
    def distance(self, start: float, end: float) -> float:
        """Negative if `end` is the lower."""

    @abstractmethod
    def shifted(self, value: float, distance: float) -> float: ...

    @abstractmethod
    def reference(self, value: float) -> float:
        """The amount that a precision, or a small distance, is a share of near this value."""

    @abstractmethod
    def widened(self, value: float, direction: int) -> float:
        """The next value to try below (−1) or above (1) the end of a grid."""

    @property
    def straightness(self) -> float:
        """How many times less a curve is expected to bend on this scale than along ln θ."""
        if self.along == "theta":
            return 1.0
        return self.distance(self.low, self.high) / _UNITS_IN_A_RANGE

    def bounded(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def round_value(self, start: float, distance: float) -> float:
        """A value with few digits, about this far from `start`."""
        digits = math.ceil(-math.log10(self.reference(start) * abs(distance) / 20))
        return round(self.shifted(start, distance), digits)

    def grid(self, count: int) -> list[float]:
        """Both ends, and round values evenly between them."""
        gap = self.distance(self.low, self.high) / (count - 1)
        before = (self.shifted(self.low, index * gap) for index in range(count - 2))
        return [self.low, *(self.round_value(value, gap) for value in before), self.high]


class LogScale(SearchScale):
    def distance(self, start: float, end: float) -> float:
        return math.log(end / start)

    def shifted(self, value: float, distance: float) -> float:
        return value * math.exp(distance)

    def reference(self, value: float) -> float:
        return value

    def widened(self, value: float, direction: int) -> float:
        return self.bounded(value * _WIDENING**direction)


class LinearScale(SearchScale):
    """The whole range has length 1."""

    def distance(self, start: float, end: float) -> float:
        return (end - start) / (self.high - self.low)

    def shifted(self, value: float, distance: float) -> float:
        return value + distance * (self.high - self.low)

    def reference(self, value: float) -> float:
        return self.high - self.low

    def widened(self, value: float, direction: int) -> float:
        return self.high if direction > 0 else self.low


def scale_of(along: str, low: float, high: float, *, is_log: bool) -> SearchScale:
    return (LogScale if is_log else LinearScale)(along, low, high)
