"""One measure's surfaces, as they are drawn. `report/scripts/atlas.js` is its twin in the page."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from reservesweep.analysis.numbers import ROUNDING
from reservesweep.analysis.surfaces.errors import ErrorSurfaces, Surface
from reservesweep.analysis.surfaces.overview import MEASURES, Overview
from reservesweep.analysis.surfaces.space import Points, Space, Term
from reservesweep.reserving.arrays import Floats

MOST_CONTENDERS = 12
OFTEN = 0.1
"""A region is marked where this share of the fits fail, or of the worlds are unstable."""

# A model's absence enters a field as a steep slope, since a step would have jagged contours.
_STEEP = 10.0
_WORLDS_FOR_REGIONS = 4096
_RIDGE = 0.02


@dataclass(frozen=True)
class Contender:
    """A model, with any others that have just the same errors."""

    models: Sequence[str]

    @property
    def model(self) -> str:
        return self.models[0]

    @property
    def label(self) -> str:
        return " = ".join(self.models)


class Trouble(NamedTuple):
    """The `coefficients` of a field that is positive where one of these models often has it."""

    models: Sequence[str]
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class Atlas:
    """`coefficients` and `absence` are `(terms, contenders)`.

    `surfaces[i, j]` is the log of contender i's error over j's, and `surfaces[i, i]` that of i's
    own. `troubles` may have "failing" and "unstable". `usual` are the ends of the log errors in
    most worlds.
    """

    measure: str
    space: Space
    terms: Sequence[Term]
    contenders: Sequence[Contender]
    left_out: Sequence[str]
    coefficients: Floats
    absence: Floats
    surfaces: dict[tuple[int, int], Surface]
    troubles: dict[str, Trouble]
    usual: tuple[float, float]

    @classmethod
    def of(cls, overview: Overview) -> Atlas:
        fitted = overview.surfaces
        contenders, left_out = _contenders(overview)
        places = [fitted.place_of(contender.model) for contender in contenders]
        # Without its worlds, which may be many.
        space = replace(fitted.space, columns={})
        surfaces = {
            (i, j): fitted.surface(contenders[i].model, None if i == j else contenders[j].model)
            for i, j in combinations_with_replacement(range(len(contenders)), 2)
        }
        low, high = np.nanquantile(fitted.at_worlds[:, places], [0.05, 0.95])
        return cls(
            MEASURES[overview.measure],
            space,
            fitted.terms,
            contenders,
            left_out,
            fitted.coefficients[:, places],
            fitted.absence[:, places],
            {pair: replace(surface, space=space) for pair, surface in surfaces.items()},
            _troubles(fitted, places),
            (float(low), float(high)),
        )

    @property
    def models(self) -> list[str]:
        return [model for contender in self.contenders for model in contender.models]

    @property
    def size(self) -> int:
        """How many numbers the page needs for its intervals."""
        return len(self.surfaces) * len(self.terms) * (len(self.terms) + 1) // 2

    def errors(self, points: Points) -> tuple[Floats, Floats]:
        """`(contenders, points)`: log errors, NaN where there is no result, and half-widths."""
        found = [self.surfaces[i, i].at(points) for i in range(len(self.contenders))]
        values, half_widths = np.array(found).swapaxes(0, 1)
        is_absent = self.space.design(self.terms, points) @ self.absence > 0.5
        return np.where(is_absent.T, np.nan, values), half_widths

    def fields(self, points: Points) -> dict[str, Floats]:
        """What a map is drawn from. Each region is where one of these passes a level.

        `lead i` is the log of the next error over contender i's, and `error` the lowest log error.
        `clear i` is positive where every rival can be told from i, and `void` where no model has a
        result. `points` holds columns of one length.
        """
        design = self.space.design(self.terms, points)
        errors = design @ self.coefficients
        absence = _STEEP * (design @ self.absence - 0.5)
        winner = np.where(absence > 0, np.inf, errors).argmin(axis=1)
        # Of each contender's difference from the winner. Other pairs decide nothing.
        half_widths = np.zeros_like(errors)
        for (i, j), surface in self.surfaces.items():
            if i != j and len(some := np.flatnonzero((winner == i) | (winner == j))):
                there = {name: [column[k] for k in some] for name, column in points.items()}
                half_widths[some, i + j - winner[some]] = surface.at(there)[1] + ROUNDING

        fields = {name: design @ each.coefficients for name, each in self.troubles.items()}
        for own in range(len(self.contenders)):
            gaps = errors - errors[:, [own]]
            doubts = np.where((winner == own)[:, None], half_widths, half_widths[:, [own]])
            for name, margins in ("lead", gaps), ("clear", gaps - doubts):
                beaten = np.maximum(margins, absence)
                beaten[:, own] = -absence[:, own]
                fields[f"{name} {own}"] = beaten.min(axis=1)
        lowest = errors[np.arange(len(errors)), winner]
        return fields | {"error": lowest, "void": absence.min(axis=1)}

    def for_script(self) -> dict[str, Any]:
        """Parameters go by their place, so that no name of the user's becomes a key."""
        names = self.space.names
        first = self.surfaces[0, 0]
        used = np.max(self.terms, axis=0) + 1
        return {
            "axes": [
                {
                    "knots": axis.scaled(axis.levels).tolist() if axis.is_numeric else None,
                    "isLog": axis.is_log,
                    "basis": axis.basis[:, :functions].round(9).tolist(),
                }
                for axis, functions in zip(self.space.axes, used, strict=True)
            ],
            "terms": self.terms,
            "models": [contender.models for contender in self.contenders],
            "coefficients": self.coefficients.T.tolist(),
            "absence": self.absence.T.tolist(),
            "troubles": {name: each.coefficients.tolist() for name, each in self.troubles.items()},
            "spreads": [
                {"misfit": surface.misfit, "covariance": _packed(surface.covariance)}
                for _, surface in sorted(self.surfaces.items(), key=lambda x: x[0][::-1])
            ],
            "cliffs": [
                {"axis": names.index(cliff.parameter), "ends": [cliff.low, cliff.high]}
                for cliff in first.cliffs
            ],
            "criticalValue": first.critical_value,
        }


def _contenders(overview: Overview) -> tuple[list[Contender], list[str]]:
    """In the order of `overall`. Of too many, those that win least are left out, and named."""
    fitted = overview.fitted
    alike: list[list[str]] = []
    for row in overview.overall:
        own = fitted.at_worlds[:, fitted.place_of(row["model"])]
        for group in alike:
            other = fitted.at_worlds[:, fitted.place_of(group[0])]
            if np.allclose(own, other, rtol=0, atol=ROUNDING, equal_nan=True):
                group.append(row["model"])
                break
        else:
            alike.append([row["model"]])
    shares = {row["model"]: row["best_share"] for row in overview.overall}
    others = sorted(alike[1:], key=lambda group: -sum(map(shares.__getitem__, group)))
    dropped = others[MOST_CONTENDERS - 1 :]
    kept = [Contender(group) for group in alike if group not in dropped]
    return kept, [model for group in dropped for model in group]


def _troubles(fitted: ErrorSurfaces, places: Sequence[int]) -> dict[str, Trouble]:
    observed = fitted.observations
    failing = (observed.failed / observed.tried.clip(1))[:, fitted.places]
    # Worlds stand in the order of their hashes, so the first are a fair sample.
    some = slice(_WORLDS_FOR_REGIONS)
    troubles = {}
    for name, shares in ("failing", failing), ("unstable", fitted.is_erratic.astype(float)):
        if troubled := [place for place in places if shares[:, place].max() > OFTEN]:
            models = [fitted.models[place] for place in troubled]
            worst = shares[some, troubled].max(axis=1)
            troubles[name] = Trouble(models, _often(fitted.design[some], worst))
    return troubles


def _often(design: Floats, shares: Floats) -> Floats:
    """A logistic regression's log odds, less those of OFTEN. Least squares would ripple."""
    from scipy.optimize import minimize
    from scipy.special import expit, logit

    def loss_and_slope(coefficients: Floats) -> tuple[float, Floats]:
        odds = design @ coefficients
        loss = np.logaddexp(0, odds).sum() - shares @ odds
        slope = design.T @ (expit(odds) - shares)
        return loss + _RIDGE * coefficients @ coefficients / 2, slope + _RIDGE * coefficients

    start = np.zeros(design.shape[1])
    coefficients: Floats = minimize(loss_and_slope, start, jac=True, method="L-BFGS-B").x
    coefficients[0] -= logit(OFTEN)
    return coefficients


def _packed(covariance: Floats) -> str:
    """Its lower triangle, in single precision, since these make up most of a page."""
    triangle = covariance[np.tril_indices(len(covariance))]
    return base64.b64encode(triangle.astype("<f4").tobytes()).decode()
