"""Declared settings: a simulator's parameters, and a model's options."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from reservesweep.errors import InputError

Value = float | int | str | None
Params = Mapping[str, Any]


def canonical_number(number: float) -> float | int:
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


@dataclass(frozen=True)
class Parameter:
    """A named setting. A default of None is worked out from the data, unless it is `required`.

    It is one of `choices` if there are any. Otherwise it is one of `words`, or a number between
    `low` and `high`, which are themselves allowed only if `closed`.
    """

    name: str
    default: Value
    summary: str
    low: float = 0.0
    high: float = math.inf
    closed: bool = False
    whole: bool = False
    choices: tuple[str, ...] = ()
    words: tuple[str, ...] = ()
    required: bool = False
    example: Value = None
    """A value for messages to show, where the default would be no help."""

    def parse(self, value: Value) -> Value:
        """The canonical form of a value, in which 2, 2.0 and "2" are the same."""
        if value in self.choices or value in self.words:
            return value
        if self.choices:
            raise InputError(f'{self.name} must be {self.allowed}, not "{value}"')
        if self.default is None and not self.required and value in (None, "auto"):
            return None
        try:
            number = float(str(value))
        except ValueError:
            wanted = " or ".join([*self.words, "a number"])
            raise InputError(f'{self.name} must be {wanted}, not "{value}"') from None
        inside = self.low < number < self.high or (self.closed and number in (self.low, self.high))
        if not (inside and math.isfinite(number)) or (self.whole and not number.is_integer()):
            raise InputError(f"{self.name} must be {self.allowed}, not {value}")
        return canonical_number(number)

    @property
    def allowed(self) -> str:
        if self.choices:
            return " or ".join(self.choices)
        kind = "a whole number" if self.whole else "a number"
        sides = ("at least", "at most") if self.closed else ("above", "below")
        pairs = zip(sides, (self.low, self.high), strict=True)
        bounds = " and ".join(f"{side} {bound:g}" for side, bound in pairs if math.isfinite(bound))
        if self.closed and math.isfinite(self.high - self.low):
            bounds = f"from {self.low:.10g} to {self.high:.10g}"
        return ", or ".join([*self.words, f"{kind} {bounds}".strip()])

    @property
    def shown_default(self) -> str | None:
        """None if a value must be given."""
        if self.required:
            return None
        return "auto" if self.default is None else str(self.default)

    def written(self, value: Value) -> str:
        """How the option stands in a model's name, where a plus sign would end it."""
        return f"{self.name}={'auto' if value is None else value}".replace("e+", "e")


@dataclass(frozen=True)
class TextParameter(Parameter):
    def parse(self, value: Value) -> Value:
        return str(value)

    @property
    def allowed(self) -> str:
        return "any text"


@dataclass(frozen=True)
class Switch(Parameter):
    """An option that its bare name turns on, as in `mack:loglinear`."""

    def parse(self, value: Value) -> Value:
        answers = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
        if (answer := answers.get(str(value).lower())) is None:
            raise InputError(f'{self.name} must be yes or no, not "{value}"')
        return answer

    @property
    def allowed(self) -> str:
        return "yes or no"

    @property
    def shown_default(self) -> str:
        return "yes" if self.default else "no"

    def written(self, value: Value) -> str:
        return self.name if value else f"{self.name}=no"


@dataclass(frozen=True)
class Names(Parameter):
    """A model's only option: names of the user's, as in `glm:age+region`. They are kept sorted."""

    def parse(self, value: Value) -> Value:
        names = sorted({name.strip() for name in str(value).split("+")})
        if "" in names:
            raise InputError(f"one of the {self.name} has an empty name")
        return "+".join(names)

    @property
    def allowed(self) -> str:
        return "names joined by +"

    def written(self, value: Value) -> str:
        return str(value)
