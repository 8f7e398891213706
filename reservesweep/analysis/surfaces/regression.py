"""The log of a positive mean, such as a squared error's, as a sum of terms.

A Gamma regression would do, but one huge error tilts it everywhere. So the fit has two stages
(Duan 1983; Manning and Mullahy 2001):

    log t = x·β + residual      least squares gives the shape of a typical y, whatever the tails
    E[y] = exp(x·β + z·γ)       a Gamma regression lifts that to the mean

z is the constant, and those terms of x along which the tails plainly change. With z = x the result
is the Gamma regression's. All responses get the same terms, so that their noise cancels in a ratio.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from reservesweep.analysis.surfaces.space import Space, Term
from reservesweep.reserving.arrays import Bools, Floats, ratio

MOST_TERMS = 256

_GROUPS = 1024
_WORLDS_A_FURTHER_TERM = 4
# Units times terms. It keeps the fit of 100,000 worlds under 1 GiB.
_LARGEST_DESIGN = 6_400_000
_SMALLEST_EFFECT = 0.001
_ROUNDS = 8
_NEWTON_STEPS = 50
_TERMS_AT_ONCE = 16
_ROWS_AT_ONCE = 4096
_LEAST_CAP = 100
_CAP_IN_TESTS = 10


@dataclass(frozen=True)
class Units:
    """Independent blocks of replicates, equally many of each world. All are `(units, responses)`.

    `typical` is an average of the same values as `mean`, which large ones move less.
    """

    mean: Floats
    typical: Floats
    count: Floats

    def __len__(self) -> int:
        return len(self.count)

    def spread(self, by_world: Floats) -> Floats:
        """Each world's row, for each of its units."""
        blocks = len(self) // len(by_world)
        return by_world if blocks == 1 else by_world.repeat(blocks, axis=0)


@dataclass(frozen=True)
class SurfaceFit:
    """`coefficients` are `(terms, responses)`, and `influence` is `(groups, terms, responses)`.

    Each group of units moves the coefficients by its influence, independently of the others. So
    the sum of the influences' products is the sandwich covariance, joint over the responses.
    `is_erratic`, `(units, responses)`, marks a value so far beyond the typical that it was capped.
    """

    terms: Sequence[Term]
    coefficients: Floats
    influence: Floats
    is_erratic: Bools

    def over(self, terms: Sequence[Term]) -> SurfaceFit:
        """The same fit, written with more terms."""
        places = [terms.index(term) for term in self.terms]
        coefficients = np.zeros((len(terms), self.coefficients.shape[1]))
        coefficients[places] = self.coefficients
        influence = np.zeros((len(self.influence), *coefficients.shape))
        influence[:, places] = self.influence
        return SurfaceFit(terms, coefficients, influence, self.is_erratic)


class LeastSquares:
    """Weighted least squares for each column of `values`, `(rows, responses)`."""

    def __init__(self, design: Floats, values: Floats, weights: Floats) -> None:
        self.design = design
        self.weights = weights
        alike: dict[bytes, list[int]] = {}
        for response, column in enumerate(weights.T):
            alike.setdefault(column.tobytes(), []).append(response)
        self._alike = list(alike.values())
        self.inverses = np.empty((weights.shape[1], design.shape[1], design.shape[1]))
        for responses in self._alike:
            self.inverses[responses] = _inverse_gram(design, weights[:, responses[0]])
        self.coefficients = np.einsum("rst,tr->sr", self.inverses, design.T @ (weights * values))
        self.residuals = np.where(weights > 0, values - design @ self.coefficients, 0.0)

    def leverages(self) -> Floats:
        leverages = np.empty_like(self.weights)
        for responses in self._alike:
            inverse = self.inverses[responses[0]]
            parts = (self.design[rows] for rows in _slices(len(self.design), _ROWS_AT_ONCE))
            spread = np.concatenate([np.einsum("it,it->i", x @ inverse, x) for x in parts])
            leverages[:, responses] = (self.weights[:, responses[0]] * spread)[:, None]
        return leverages


def log_least_squares(design: Floats, mean: Floats, count: Floats) -> LeastSquares:
    """Of the means that have a log."""
    is_positive = (count > 0) & (mean > 0)
    return LeastSquares(design, np.log(np.where(is_positive, mean, 1.0)), count * is_positive)


def regress(space: Space, units: Units, terms: Sequence[Term], *, is_final: bool) -> SurfaceFit:
    """Final `terms` serve both stages. To others are added those that the data asks for."""
    terms = list(terms)
    typical = log_least_squares(units.spread(space.design(terms)), units.typical, units.count)
    most = min(MOST_TERMS, space.worlds // (1 if space.is_grid else _WORLDS_A_FURTHER_TERM))
    most = min(most, _LARGEST_DESIGN // len(units))
    for _ in range(0 if is_final else _ROUNDS):
        scores = typical.weights * typical.residuals
        further = _needed(space, units, typical.design, space.next_terms(terms), scores)
        if not (further := further[: max(most - len(terms), 0)]):
            break
        terms += further
        typical = log_least_squares(units.spread(space.design(terms)), units.typical, units.count)

    # A fitted residual is smaller than the error that it stands for.
    widening = 1 / np.sqrt((1 - typical.leverages()).clip(1e-9))
    excess = units.mean / np.exp(typical.design @ typical.coefficients)
    if not is_final:
        excess *= np.exp(typical.residuals * (widening - 1))
    # Beyond this, one unit would more than double the mean of the whole study.
    cap = max(len(units), _LEAST_CAP)
    is_erratic = (units.count > 0) & (excess > cap)
    excess = np.where(units.count > 0, excess.clip(max=cap), 1.0)

    lifted = list(range(len(terms))) if is_final else [0]
    lift = _Lift(typical.design[:, lifted], excess, units.count)
    for _ in range(0 if is_final else _ROUNDS):
        others = [term for place, term in enumerate(terms) if place not in lifted]
        scores = _signs_of_changing_tails(units, typical, lift)
        if not (further := _needed(space, units, lift.design, others, scores)):
            break
        lifted += map(terms.index, further)
        lift = _Lift(typical.design[:, lifted], excess, units.count)

    coefficients = typical.coefficients.copy()
    coefficients[lifted] += lift.coefficients
    influence = _influence(typical, lift, lifted, widening, widening if is_final else 1.0)
    return SurfaceFit(terms, coefficients, influence, is_erratic)


def _signs_of_changing_tails(units: Units, typical: LeastSquares, lift: _Lift) -> Floats:
    """Scores for the second stage. Its own residuals will not do: heavy tails would blunt the test.

    The first sign is those residuals, capped, less the part that the first stage has used. The
    second is how uneven the values within a unit are.
    """
    capped = lift.residuals.clip(max=_CAP_IN_TESTS) - typical.residuals
    unevenness = np.log(ratio(units.mean, units.typical).clip(1))
    fits = (LeastSquares(lift.design, sign, units.count) for sign in (capped, unevenness))
    return np.column_stack([fit.weights * fit.residuals for fit in fits])


class _Lift:
    """A Gamma regression with a log link, by Newton's method, for each column of `excess`."""

    def __init__(self, design: Floats, excess: Floats, weights: Floats) -> None:
        self.design = design
        self.weights = weights
        pairs = zip(excess.T, weights.T, strict=True)
        self.coefficients = np.column_stack([self._solve(*pair) for pair in pairs])
        self.residuals = excess / np.exp(design @ self.coefficients) - 1

    def _solve(self, excess: Floats, weights: Floats) -> Floats:
        coefficients = np.zeros(self.design.shape[1])
        for _ in range(_NEWTON_STEPS):
            relative = excess / np.exp(self.design @ coefficients)
            inverse = _inverse_gram(self.design, weights * relative.clip(0))
            step = inverse @ (self.design.T @ (weights * (relative - 1)))
            length = np.abs(self.design @ step)[weights > 0].max()
            coefficients += step / max(length, 1.0)
            if length < 1e-6:
                break
        return coefficients


def _influence(
    typical: LeastSquares,
    lift: _Lift,
    lifted: Sequence[int],
    widening: Floats,
    lift_widening: Floats | float,
) -> Floats:
    x, z = typical.design, lift.design
    first_scores = typical.weights * typical.residuals * widening
    second_scores = lift.weights * lift.residuals * lift_widening
    influence = np.empty((min(len(x), _GROUPS), *typical.coefficients.shape))
    for response, weights in enumerate(lift.weights.T):
        first = _group_sums(x, first_scores[:, response]) @ typical.inverses[response]
        # The second stage makes up for whatever the first got wrong along its own terms.
        second = _group_sums(z, second_scores[:, response]) - first @ (x.T @ (weights[:, None] * z))
        first[:, lifted] += second @ _inverse_gram(z, weights)
        influence[:, :, response] = first
    return influence


def _group_sums(design: Floats, scores: Floats) -> Floats:
    """Units are dealt to a fixed number of groups, so that memory does not grow with the study."""
    sums = np.zeros((min(len(design), _GROUPS), design.shape[1]))
    for rows in _slices(len(design), _GROUPS):
        sums[: len(design[rows])] += design[rows] * scores[rows, None]
    return sums


def _needed(
    space: Space, units: Units, design: Floats, candidates: Sequence[Term], scores: Floats
) -> list[Term]:
    """The candidates that score tests call for, the strongest first. Chance adds one in 20 fits."""
    if not candidates:
        return []
    scores = np.column_stack([scores, _differences_of_neighbours(scores)])
    threshold = NormalDist().inv_cdf(1 - 0.025 / (len(candidates) * scores.shape[1]))
    rows, columns = design.shape
    squares = np.square(scores) * rows / max(rows - columns, 1)
    inverse = _inverse_gram(design, np.ones(rows))
    strengths = []
    for some in _slices(len(candidates), _TERMS_AT_ONCE):
        new = units.spread(space.design(candidates[some]))
        new -= design @ (inverse @ (design.T @ new))
        sizes = np.square(new).mean(axis=0)[:, None]
        sums = np.abs(new.T @ scores)
        effects = ratio(sums, np.sqrt(sizes) * units.count.max(axis=1).sum())
        # A term that the others nearly span cannot be told from them.
        matters = (effects > _SMALLEST_EFFECT) & (sizes > 0.01)
        z = ratio(sums, np.sqrt(np.square(new).T @ squares))
        strengths += (z * matters).max(axis=1).tolist()
    order = np.argsort(strengths, kind="stable")[::-1]
    return [candidates[place] for place in order if strengths[place] > threshold]


def _differences_of_neighbours(scores: Floats) -> Floats:
    """Each response less the one most like it. A term can be plain there, and in neither alone."""
    products = scores.T @ scores
    distances = np.add.outer(products.diagonal(), products.diagonal()) - 2 * products
    np.fill_diagonal(distances, math.inf)
    pairs = {(min(pair), max(pair)) for pair in enumerate(distances.argmin(axis=1).tolist())}
    first, second = np.array(sorted(pairs)).T
    return (scores[:, first] - scores[:, second])[:, first != second]


def _inverse_gram(design: Floats, weights: Floats) -> Floats:
    """A pseudo-inverse, since a model may have no result in some part of the space."""
    gram = np.zeros((design.shape[1], design.shape[1]))
    for rows in _slices(len(design), _ROWS_AT_ONCE):
        gram += design[rows].T @ (weights[rows, None] * design[rows])
    return np.asarray(np.linalg.pinv(gram, rtol=1e-10, hermitian=True), float)


def _slices(count: int, step: int) -> list[slice]:
    return [slice(start, start + step) for start in range(0, count, step)]
