"""The fitted surfaces of a study: each model's relative error, in logs, with its uncertainty."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from reservesweep.analysis.surfaces.misfit import Cliff, HeldOut, plainest_cliff
from reservesweep.analysis.surfaces.observations import Observations, Sums
from reservesweep.analysis.surfaces.regression import MOST_TERMS, LeastSquares, Units, regress
from reservesweep.analysis.surfaces.space import Points, Space, Term
from reservesweep.errors import InputError, unknown
from reservesweep.notes import counted, first_few
from reservesweep.reserving.arrays import Bools, Floats

DRAWS = 400

_UNITS_A_TERM = 2
_MANY_REPLICATES = 100
_MOST_CLIFFS = 3
# With plenty of worlds, a surface starts with more terms: those that are left out are a bias.
_HIGHEST_FIRST_DEGREE = 4
_MOST_FIRST_TERMS = 36
_WORLDS_A_FIRST_TERM = 8


class UnsupportedError(InputError):
    """The stored worlds cannot bear a surface."""


@dataclass(frozen=True)
class Surface:
    """One function of the parameters: a log error, or the log of a ratio of two.

    `misfit` is the S.D. of what the terms are known to miss, and is part of every interval.
    """

    space: Space
    terms: Sequence[Term]
    coefficients: Floats
    covariance: Floats
    misfit: float
    cliffs: Sequence[Cliff]
    critical_value: float

    def at(self, points: Points) -> tuple[Floats, Floats]:
        """The values there, and the half-widths of their 95% intervals."""
        design = self.space.design(self.terms, points)
        variances = np.einsum("it,it->i", design @ self.covariance, design).clip(0)
        half_widths = self.critical_value * np.sqrt(variances + self.misfit**2)
        for cliff in self.cliffs:
            half_widths += self._doubt_at(cliff, points)
        return design @ self.coefficients, half_widths

    def along(self, names: Sequence[str]) -> Surface:
        """As a function of these parameters alone: its mean over the worlds' other values."""
        is_named = np.isin(self.space.names, names)
        terms = np.array(self.terms, dtype=int)
        means = self.space.design(list(map(tuple, terms * ~is_named))).mean(axis=0)
        return replace(
            self,
            terms=list(map(tuple, terms * is_named)),
            coefficients=means * self.coefficients,
            covariance=np.outer(means, means) * self.covariance,
            # What the terms miss has a mean of zero over all worlds.
            misfit=self.misfit if names else 0.0,
            cliffs=[cliff for cliff in self.cliffs if cliff.parameter in names],
        )

    def _doubt_at(self, cliff: Cliff, points: Points) -> Floats:
        """The jump, at the points that may lie on either side of it."""
        place = np.asarray(points.get(cliff.parameter, self.space.axis(cliff.parameter).middle))
        before, after = (
            self.space.design(self.terms, {**points, cliff.parameter: end}) @ self.coefficients
            for end in (cliff.low, cliff.high)
        )
        return np.abs(after - before) * ((cliff.low <= place) & (place <= cliff.high))


@dataclass(frozen=True, eq=False)
class ErrorSurfaces:
    """`coefficients`, `(terms, models)`, give logs of relative errors. See `SurfaceFit.influence`.

    `places` says where each model stands in the observations. `is_erratic` is `(worlds, models)`.
    """

    observations: Observations
    space: Space
    places: Sequence[int]
    terms: Sequence[Term]
    coefficients: Floats
    influence: Floats
    is_erratic: Bools
    held_out: HeldOut
    cliffs: Sequence[Cliff]
    critical_value: float
    _surfaces: dict[tuple[str, str | None], Surface] = field(default_factory=dict, init=False)

    @classmethod
    def fit(cls, observations: Observations) -> ErrorSurfaces:
        """Over the parameters. Raises UnsupportedError, with the reason."""
        return _fit(observations, Space.of(observations.parameters, observations.ranges))

    @classmethod
    def world_by_world(cls, observations: Observations) -> ErrorSurfaces:
        """Each world's own means, for worlds that were picked by hand."""
        labels = [str(world) for world in range(len(observations.tried))]
        return _fit(observations, Space.of({"world": labels}, {}))

    @property
    def models(self) -> list[str]:
        return [self.observations.models[place] for place in self.places]

    @cached_property
    def has_result(self) -> Bools:
        """`(worlds, models)`."""
        return self.observations.losses.count.sum(axis=(1, 2))[:, self.places] > 0

    @cached_property
    def design(self) -> Floats:
        """`(worlds, terms)`."""
        return self.space.design(self.terms)

    @cached_property
    def at_worlds(self) -> Floats:
        """`(worlds, models)`: the log errors, NaN where a model has no result."""
        return np.where(self.has_result, self.design @ self.coefficients, np.nan)

    @cached_property
    def absence(self) -> Floats:
        """`(terms, models)`: a rough surface of the share of worlds that lack a result."""
        absent = (~self.has_result).astype(np.float64)
        return LeastSquares(self.design, absent, np.ones_like(absent)).coefficients

    @cached_property
    def deviations(self) -> Floats:
        """`(DRAWS, terms, models)`: how the coefficients might differ on other replicates."""
        multipliers = np.random.default_rng(0).standard_normal((DRAWS, len(self.influence)))
        return np.tensordot(multipliers, self.influence, 1)

    @property
    def power(self) -> float:
        return _power(self.observations)

    def place_of(self, model: str) -> int:
        """Among the fitted models."""
        if model not in self.observations.models:
            raise unknown("stored model", model, self.observations.models)
        if model not in self.models:
            measure = self.observations.measure
            raise InputError(f"model {model} has too few {measure} errors to fit a surface to")
        return self.models.index(model)

    def contrast(self, model: str, against: str | None = None) -> Floats:
        """`(models,)`: the weights that pick one model's log error, less another's."""
        if model == against:
            raise InputError(f"model {model} cannot be compared with itself")
        weights = np.zeros(len(self.places))
        weights[self.place_of(model)] = 1
        if against is not None:
            weights[self.place_of(against)] = -1
        return weights

    def surface(self, model: str, against: str | None = None) -> Surface:
        if (model, against) not in self._surfaces:
            self._surfaces[model, against] = self._surface(self.contrast(model, against))
        return self._surfaces[model, against]

    def _surface(self, contrast: Floats) -> Surface:
        influence = self.influence @ contrast
        return Surface(
            self.space,
            self.terms,
            self.coefficients @ contrast,
            influence.T @ influence,
            self.power * self.held_out.misfit(contrast),
            self.cliffs,
            self.critical_value,
        )

    def is_absent(self, points: Points) -> Bools:
        """`(points, models)`: whether a model has no result in most worlds around there."""
        return self.space.design(self.terms, points) @ self.absence > 0.5


def _fit(observations: Observations, space: Space) -> ErrorSurfaces:
    from scipy.special import stdtrit

    terms, is_final = _first_terms(observations, space)
    places = _supported_models(observations, len(terms), is_final=is_final)
    sums = observations.losses.of(places)
    losses = _units(sums)
    outcomes = _scale_units(observations, len(terms))

    # A polynomial ripples on both sides of a cliff, so each one gets a step of its own.
    cliffs: list[Cliff] = []
    errors = regress(space, losses, terms, is_final=is_final)
    while len(cliffs) < _MOST_CLIFFS and (cliff := plainest_cliff(space, errors.terms, losses)):
        cliffs.append(cliff)
        space = space.with_step(cliff.parameter, cliff.below, cliff.above)
        terms = _richest_terms(space)
        errors = regress(space, losses, terms, is_final=False)
    scale = regress(space, outcomes, terms, is_final=is_final)

    held_out = HeldOut.of(space.design(errors.terms), sums)
    degrees_of_freedom = min(len(losses) - len(errors.terms), len(errors.influence))

    terms = list(dict.fromkeys([*errors.terms, *scale.terms]))
    errors = errors.over(terms)
    scale = scale.over(terms)
    power = _power(observations)
    return ErrorSurfaces(
        observations,
        space,
        places,
        terms,
        power * errors.coefficients - scale.coefficients,
        power * errors.influence - scale.influence,
        np.logical_or.reduce(errors.is_erratic.reshape(space.worlds, -1, len(places)), axis=1),
        held_out,
        cliffs,
        float(stdtrit(degrees_of_freedom, 0.975)),
    )


def _first_terms(observations: Observations, space: Space) -> tuple[list[Term], bool]:
    """The terms to start from, and whether they are all that there are."""
    replicates = np.median(observations.tried.max(axis=1))
    is_small_grid = space.is_grid and space.worlds == space.cells <= MOST_TERMS
    if len(space.axes) == 1 and not space.axes[0].is_numeric:
        is_small_grid = True
    terms = space.least_terms()
    if is_small_grid and (replicates >= _MANY_REPLICATES or len(terms) == space.cells):
        terms = space.all_terms()
    _check_support(space, terms, units=math.prod(observations.losses.count.shape[:2]))
    if len(terms) == space.cells:
        return terms, True
    return _richest_terms(space), False


def _richest_terms(space: Space) -> list[Term]:
    terms = space.least_terms()
    most = min(_MOST_FIRST_TERMS, space.worlds // _WORLDS_A_FIRST_TERM)
    for degree in range(3, _HIGHEST_FIRST_DEGREE + 1):
        if len(richer := space.terms_to_degree(degree)) <= most:
            terms = richer
    return terms


def _check_support(space: Space, terms: Sequence[Term], units: int) -> None:
    varied = f"{counted(len(space.axes), 'parameter')} ({first_few(space.names)})"
    worlds = counted(space.worlds, "world")
    needed = _UNITS_A_TERM * len(terms)
    if len(terms) > 2 * MOST_TERMS:
        raise UnsupportedError(
            f"a surface over {varied} would have {len(terms):,} terms, and the limit is "
            f"{2 * MOST_TERMS}; vary fewer parameters or list fewer values in one study"
        )
    if not space.is_grid and space.worlds < needed:
        raise UnsupportedError(
            f"{worlds} cannot support a surface over {varied}, which takes at least {needed:,}; "
            f"run a sample of {2 ** math.ceil(math.log2(4 * needed)):,}, or vary fewer parameters"
        )
    if units < needed:
        raise UnsupportedError(
            f"{worlds} with so few replicates cannot support a surface; run 8 or more replicates"
        )
    design = space.design(terms)
    if np.linalg.matrix_rank(design.T @ design, rtol=1e-8, hermitian=True) < len(terms):
        raise UnsupportedError(
            f"these {worlds} do not vary {varied} apart from each other, so their effects cannot "
            "be separated; run a full grid, or a sample from ranges"
        )


def _supported_models(observations: Observations, terms: int, *, is_final: bool) -> list[int]:
    """Those with enough errors to fit. Where each world has its own term, a few will do."""
    needed = _UNITS_A_TERM * (1 if is_final else terms)
    units = (observations.losses.total.sum(axis=2) > 0).sum(axis=(0, 1))
    places = np.flatnonzero(units >= needed).tolist()
    if not places:
        raise UnsupportedError(f"no model has enough {observations.measure} errors for a surface")
    return places


def _units(sums: Sums) -> Units:
    return Units(*(each.reshape(-1, each.shape[-1]) for each in sums.averages(2)))


def _scale_units(observations: Observations, terms: int) -> Units:
    units = _units(observations.scale)
    mean = units.mean * np.sign(np.sum(units.mean))
    if (mean > 0).sum() < max(terms, 0.9 * (mean != 0).sum()):
        raise UnsupportedError(
            "the amount still to be paid is zero or changes sign in many worlds, so errors cannot "
            "be given as a share of it"
        )
    return replace(units, mean=mean)


def _power(observations: Observations) -> float:
    """What turns a mean loss into money."""
    return 1.0 if observations.measure == "crps" else 0.5
