"""The two ways to write many numbers at once: steps, `0:0.1:0.02`, and a range, `0..0.1`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from decimal import Decimal, DecimalException

import numpy as np

from reservesweep.errors import InputError
from reservesweep.notes import first_few, warn
from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.parameters import Parameter

MOST_STEPS = 1_000_000

_RANGE = re.compile(r"([^:]*?)\s*(?<!\.)\.\.(?!\.)\s*([^:]*?)\s*(:\s*log)?")
# Enough to keep a million worlds apart. Rounding hides the last bits, in which processors differ.
_DIGITS = 7


@dataclass(frozen=True)
class Range:
    """Every number from `low` to `high`, evenly or evenly in logs."""

    low: float
    high: float
    is_log: bool = False
    is_whole: bool = False

    @classmethod
    def parse(cls, parameter: Parameter, text: str) -> Range:
        if parameter.choices:
            raise InputError(f'{parameter.name} must be {parameter.allowed}, not "{text}"')
        match = _RANGE.fullmatch(text)
        low, high = (_end(parameter, end) for end in (match.group(1, 2) if match else ("", "")))
        if not (match and low < high):
            raise InputError(
                f'{parameter.name}: "{text}" is not a rising range such as 0..0.1 or 20..2000:log'
            )
        if match[3] and low <= 0:
            raise InputError(f'{parameter.name}: "{text}" must begin above 0 to be taken in logs')
        return cls(low, high, is_log=bool(match[3]), is_whole=parameter.whole)

    def at(self, shares: Floats) -> Floats:
        """The values that lie these shares of the way along."""
        # Each whole number gets the stretch that rounds to it.
        margin = 0.5 * self.is_whole
        ends = np.array([self.low - margin, self.high + margin])
        if self.is_log:
            values = np.exp(np.interp(shares, [0, 1], np.log(ends)))
        else:
            values = np.interp(shares, [0, 1], ends)
        step = self.low if self.is_log else self.high - self.low
        decimals = 0 if self.is_whole else _DIGITS - math.ceil(math.log10(step))
        rounded = [round(value, decimals) for value in values.tolist()]
        return np.clip(rounded, self.low, self.high)

    def __str__(self) -> str:
        return f"{self.low:.10g}..{self.high:.10g}{':log' * self.is_log}"


def is_range(text: str) -> bool:
    return ".." in text


def steps(name: str, text: str, room: int = MOST_STEPS) -> list[str]:
    """`FROM:TO:STEP`, both ends included. Decimals keep 0.1:0.3:0.1 exact."""
    try:
        numbers = [Decimal(part) for part in text.split(":")]
        first, last, step = numbers if len(numbers) != 2 else [*numbers, Decimal(1)]
        if not (all(x.is_finite() for x in numbers) and step > 0 and first <= last):
            raise ValueError
        count = (last - first) / step
    except (DecimalException, ValueError):
        raise InputError(
            f'{name}: "{text}" is not a range FROM:TO:STEP that rises by a positive step'
        ) from None
    if count >= room:
        raise InputError(f'{name}: "{text}" makes more than {room:,} values')
    inner = [first + index * step for index in range(int(count) + 1)]
    return [str(x) for x in inner if x < last] + [str(last)]


def warn_of_missing_step(parameter: Parameter, text: str, *, can_sample: bool = True) -> None:
    """`0.2:1.4` steps by 1, which is seldom meant unless it counts through whole numbers."""
    if parameter.whole or text.count(":") != 1:
        return
    values = steps(parameter.name, text)
    first, last = map(Decimal, text.split(":"))
    counts_through = len(values) > 2 and first == int(first) and last == int(last)
    if first < last and not counts_through:
        step = ((last - first) / 4).normalize()
        sampled = f", or {first}..{last} with --sample to draw from all values between"
        warn(
            f'{parameter.name}: "{text}" steps by 1, and so gives {first_few(values)}. Write '
            f"{text}:{step:f} to choose the step{sampled * can_sample}."
        )


def _end(parameter: Parameter, text: str) -> float:
    """NaN unless it is a number."""
    try:
        number = float(text)
    except ValueError:
        return math.nan
    parameter.parse(text)
    return number
