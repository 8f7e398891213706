"""The parameters that vary in a study, and the terms of a surface over them.

Each axis has functions that are orthonormal over the study's worlds: polynomials (Legendre's, for
an even sample), a step for each cliff, or contrasts of words. A term is a product of one function
from each axis.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander

from reservesweep.errors import InputError, unknown
from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.parameters import Value, canonical_number

Term = tuple[int, ...]
"""Which function of each axis: 0 is the constant."""
Points = Mapping[str, Any]
"""A value, or a column of values, for some of the axes."""

_MOST_LISTED = 12
_HIGHEST_DEGREE = 9
_KNOTS = 513


@dataclass(frozen=True, eq=False)
class Axis:
    """A parameter that varies. `basis` is `(levels, functions)`, and is straight between levels.

    The `levels` of an axis that is not listed are knots, evenly spread on its scale. `degrees` has
    each function's: a step or a contrast counts as 1.
    """

    name: str
    levels: Sequence[Any]
    basis: Floats
    degrees: Sequence[int]
    middle: Value
    is_numeric: bool
    is_listed: bool
    is_log: bool = False

    @classmethod
    def of(cls, name: str, values: Sequence[Value], ends: Sequence[float] = ()) -> Axis:
        """From its value in each world, and the `ends` of the ranges that those were drawn from."""
        if not all(isinstance(value, int | float) for value in values):
            return cls._of_words(name, values)
        numbers = np.array(values, float)
        distinct = np.unique(numbers)
        is_listed = len(distinct) <= _MOST_LISTED
        low = min([distinct[0], *ends])
        high = max([distinct[-1], *ends])
        # Errors follow a power of the size, however the sizes were chosen.
        is_log = low > 0 and (name == "theta" or _is_more_even_in_logs(distinct))
        spread = np.geomspace if is_log else np.linspace
        levels = distinct if is_listed else spread(low, high, _KNOTS)
        scaled = np.log(levels) if is_log else levels
        degrees = range(len(distinct) if is_listed else _HIGHEST_DEGREE + 1)
        basis = legvander(np.interp(scaled, scaled[[0, -1]], [-1, 1]), degrees[-1])
        median = float(np.quantile(numbers, 0.5, method="lower"))
        middle = median if is_listed else _rounded(median, median if is_log else high - low)
        axis = cls(
            name,
            levels.tolist(),
            basis,
            degrees,
            canonical_number(min(max(middle, float(low)), float(high))),
            is_numeric=True,
            is_listed=is_listed,
            is_log=bool(is_log),
        )
        return axis._orthonormal(numbers)

    @classmethod
    def _of_words(cls, name: str, values: Sequence[Value]) -> Axis:
        levels = sorted(set(values), key=str)
        basis = np.eye(len(levels))
        basis[:, 0] = 1
        degrees = [0] + [1] * (len(levels) - 1)
        axis = cls(name, levels, basis, degrees, levels[0], is_numeric=False, is_listed=True)
        return axis._orthonormal(values)

    def with_step(self, below: float, above: float, values: Sequence[Value]) -> Axis:
        """With a function that rises from 0 to 1 between two neighbouring values."""
        levels = np.union1d(self.levels, [below, above])
        basis = np.insert(self.at(levels), 1, np.interp(levels, [below, above], [0, 1]), axis=1)
        degrees = [0, 1, *self.degrees[1:]]
        stepped = replace(self, levels=levels.tolist(), basis=basis, degrees=degrees)
        return stepped._orthonormal(values)

    def _orthonormal(self, values: Any) -> Axis:
        triangle = np.asarray(np.linalg.qr(self.at(values) / math.sqrt(len(values)), mode="r"))
        triangle *= np.sign(triangle.diagonal())[:, None]
        return replace(self, basis=np.linalg.solve(triangle.T, self.basis.T).T)

    def at(self, values: Any) -> Floats:
        """`(values, functions)`."""
        if not self.is_numeric:
            index = {level: place for place, level in enumerate(self.levels)}
            return self.basis[[index[value] for value in values]]
        place = np.interp(self.scaled(values), self._knots, np.arange(len(self.levels)))
        before = place.astype(int).clip(max=len(self.levels) - 2)
        share = (place - before)[:, None]
        return (1 - share) * self.basis[before] + share * self.basis[before + 1]

    @cached_property
    def _knots(self) -> Floats:
        return self.scaled(self.levels)

    def scaled(self, values: Any) -> Floats:
        numbers = np.asarray(values, float)
        return np.log(numbers) if self.is_log else numbers

    def spread(self, count: int) -> list[Any]:
        """Its listed values, or else so many from end to end."""
        return list(self.levels) if self.is_listed else self.between(count)

    def between(self, count: int) -> list[float]:
        """Evenly spaced numbers from end to end, without a tail of digits."""
        spread = np.geomspace if self.is_log else np.linspace
        values = spread(self.levels[0], self.levels[-1], count).tolist()
        width = self.levels[-1] - self.levels[0]
        inner = [_rounded(x, min(x, width) if self.is_log else width, 5) for x in values[1:-1]]
        return [self.levels[0], *inner, self.levels[-1]]

    def parse(self, given: object) -> Value:
        """A value of the user's, which must lie within the study."""
        if not self.is_numeric:
            if given in self.levels:
                return given  # type: ignore[return-value]
            words: dict[str, Value] = {"auto" if x is None else str(x): x for x in self.levels}
            if str(given) not in words:
                raise unknown(f"value of {self.name}", str(given), words)
            return words[str(given)]
        try:
            number = float(str(given))
        except ValueError:
            raise InputError(f'{self.name} must be one number, not "{given}"') from None
        low, high = self.levels[0], self.levels[-1]
        if not low <= number <= high:
            raise InputError(
                f"{self.name}={given} lies outside the study, which has it from {low:.10g} to "
                f"{high:.10g}; a surface says nothing there"
            )
        return canonical_number(number)


@dataclass(frozen=True, eq=False)
class Space:
    """`columns` holds each axis's value in every world, and `fixed` the other parameters."""

    axes: Sequence[Axis]
    columns: Mapping[str, Sequence[Value]]
    fixed: Mapping[str, Value]
    worlds: int

    @classmethod
    def of(
        cls, columns: Mapping[str, Sequence[Value]], ranges: Mapping[str, Sequence[float]]
    ) -> Space:
        varied = {name: values for name, values in columns.items() if len(set(values)) > 1}
        fixed = {name: values[0] for name, values in columns.items() if name not in varied}
        axes = [Axis.of(name, values, ranges.get(name, ())) for name, values in varied.items()]
        return cls(axes, varied, fixed, len(next(iter(columns.values()))))

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def cells(self) -> int:
        """How many worlds a full grid of these axes has."""
        return math.prod(len(axis.levels) for axis in self.axes)

    @property
    def is_grid(self) -> bool:
        return all(axis.is_listed for axis in self.axes) and 2 * self.worlds > self.cells

    def axis(self, name: str) -> Axis:
        if name in self.fixed:
            raise InputError(f"{name} does not vary in this study: it is {self.fixed[name]}")
        if name not in self.names:
            raise unknown("varied parameter", name, self.names)
        return self.axes[self.names.index(name)]

    def point(self, given: Mapping[str, object]) -> dict[str, Value]:
        """The world with these values of the user's, and the middle of every other axis."""
        chosen = {
            name: self.axis(name).parse(value)
            for name, value in given.items()
            if not (name in self.fixed and _is_same(self.fixed[name], value))
        }
        return {axis.name: axis.middle for axis in self.axes} | chosen

    def design(self, terms: Sequence[Term], points: Points | None = None) -> Floats:
        """`(points, terms)`, at the study's own worlds by default."""
        tables = self._functions if points is None else self._functions_at(points)
        count = max(map(len, tables), default=self.worlds if points is None else 1)
        design = np.ones((count, len(terms)), order="F")
        for column, term in zip(design.T, terms, strict=True):
            for table, function in zip(tables, term, strict=True):
                if function:
                    column *= table[:, function]
        return design

    def with_step(self, name: str, below: float, above: float) -> Space:
        stepped = self.axis(name).with_step(below, above, self.columns[name])
        return replace(self, axes=[stepped if x.name == name else x for x in self.axes])

    def all_terms(self) -> list[Term]:
        return list(itertools.product(*(range(len(axis.degrees)) for axis in self.axes)))

    def terms_to_degree(self, highest: int) -> list[Term]:
        """Those whose degrees add up to at most this."""
        terms: list[tuple[Term, int]] = [((), 0)]
        for axis in self.axes:
            terms = [
                ((*term, function), total + degree)
                for term, total in terms
                for function, degree in enumerate(axis.degrees)
                if total + degree <= highest
            ]
        return [term for term, _ in terms]

    def least_terms(self) -> list[Term]:
        """A cubic in each parameter, and the products of pairs."""
        constant = (0,) * len(self.axes)
        cubes = [
            _with_function(constant, place, axis.degrees.index(3))
            for place, axis in enumerate(self.axes)
            if 3 in axis.degrees
        ]
        return self.terms_to_degree(2) + cubes

    def next_terms(self, terms: Sequence[Term]) -> list[Term]:
        """Those one step beyond these."""
        found = dict.fromkeys(beyond for term in terms for beyond in self._beyond(term))
        known = set(terms)
        return [term for term in found if term not in known]

    def _beyond(self, term: Term) -> Iterator[Term]:
        for place, (axis, current) in enumerate(zip(self.axes, term, strict=True)):
            # Two degrees on, since a symmetric shape lacks every other one.
            highest = axis.degrees[current] + (2 if current else 1)
            for function in range(current + 1, len(axis.degrees)):
                if axis.degrees[function] <= highest:
                    yield _with_function(term, place, function)

    @cached_property
    def _functions(self) -> list[Floats]:
        return self._functions_at(self.columns)

    def _functions_at(self, points: Points) -> list[Floats]:
        columns = [points.get(axis.name, axis.middle) for axis in self.axes]
        return [
            np.asfortranarray(axis.at(column if np.ndim(column) else [column]))
            for axis, column in zip(self.axes, columns, strict=True)
        ]


def written(value: Value) -> str:
    """A parameter's name or value, in a sentence."""
    if isinstance(value, int | float):
        return f"{value:,.6g}"
    return {None: "auto", "theta": "θ"}.get(value, str(value))


def in_words(world: Mapping[str, Value]) -> str:
    """Such as `θ = 200, shock = 0.05`."""
    return ", ".join(f"{written(name)} = {written(value)}" for name, value in world.items())


def _with_function(term: Term, place: int, function: int) -> Term:
    return (*term[:place], function, *term[place + 1 :])


def _is_more_even_in_logs(distinct: Floats) -> bool:
    def unevenness(values: Floats) -> float:
        shares = (values - values[0]) / (values[-1] - values[0])
        return float(np.abs(shares - np.linspace(0, 1, len(values))).max())

    is_wide = distinct[-1] > 2 * distinct[0] > 0
    return bool(is_wide and unevenness(np.log(distinct)) < unevenness(distinct))


def _rounded(value: float, scale: float, digits: int = 2) -> float:
    return round(value, digits - 1 - math.floor(math.log10(scale))) + 0.0


def _is_same(stored: Value, given: object) -> bool:
    try:
        return float(str(given)) == stored
    except ValueError:
        return str(given) == ("auto" if stored is None else stored)
