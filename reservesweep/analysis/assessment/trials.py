"""The models' errors on the twins of one scenario, and what each layer of data gains there."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from reservesweep.analysis.assessment.findings import Gain
from reservesweep.analysis.combining import (
    FOLDS,
    best_weights,
    out_of_sample_weights,
    round_weights,
)
from reservesweep.analysis.queries import query_named
from reservesweep.reserving.arrays import Floats, Ints, ratio
from reservesweep.reserving.models.combination import combination_name, weights_of
from reservesweep.reserving.named_arrays import LADDER
from reservesweep.store.reader import Reader

CONFIDENCE = 0.9
# A model that fails more often than this is left out, rather than the replicates that it fails on.
_MOST_FAILURES = 0.1
# The S.D.s between twins that are weighed, on Fisher's scale. Beyond 1 a gain could be anything.
_SPREADS = np.linspace(0, 1, 201)
_NEARLY_ONE = 1 - 1e-9


@dataclass(frozen=True)
class Trial:
    """The replicates that all of its models share. Every array is `(replicates,)`.

    `errors` are reserve less outcome. `standardised_errors` are outcome less reserve, over the
    distance to the 95% interval's end on that side, so that −1 and 1 are just covered.
    """

    errors: Mapping[str, Floats]
    standardised_errors: Mapping[str, Floats]
    outcome: Floats
    twin: Ints

    @classmethod
    def read(cls, reader: Reader, scenario: str, models: Mapping[str, str], most: int) -> Trial:
        """Of each twin's first `most` replicates. `models` gives their stored names."""
        query = query_named("twin_estimates")
        rows = reader.table(query, scenario=scenario, models=sorted({*models.values()}), most=most)
        names = np.array(rows["model"].to_pylist())
        columns = {name: rows[name].to_numpy() for name in rows.column_names[1:]}
        errors = {}
        standardised_errors = {}
        own = dict.fromkeys(columns, np.zeros(0))
        for model, stored in models.items():
            own = {name: values[names == stored] for name, values in columns.items()}
            error = own["reserve"] - own["outcome"]
            if np.nansum(own["outcome"]) and np.isnan(error).mean() <= _MOST_FAILURES:
                errors[model] = error
                standardised_errors[model] = standardised_error(
                    *(own[x] for x in ("reserve", "lower95", "upper95", "outcome"))
                )
        shared = np.isfinite([own["outcome"], *errors.values()]).all(axis=0)
        return cls(
            {model: values[shared] for model, values in errors.items()},
            {model: values[shared] for model, values in standardised_errors.items()},
            own["outcome"][shared],
            own["seed"][shared].astype(np.int64),
        )

    def without(self, models: Sequence[str]) -> Trial:
        return replace(self, errors={x: y for x, y in self.errors.items() if x not in models})

    def has(self, model: str) -> bool:
        """Here and below, a model may be a combination of those that were tried."""
        return model in self.errors or weights_of(model).keys() <= self.errors.keys()

    def errors_of(self, model: str) -> Floats:
        weights = {model: 1.0} if model in self.errors else weights_of(model)
        return self._matrix(list(weights)) @ np.array(list(weights.values()))

    def real_error(self, model: str) -> float:
        """Its real √MSEP over the mean outcome."""
        return self._relative(self.errors_of(model))

    def moments(self, models: Sequence[str]) -> Floats:
        return _moments(self._matrix(models))

    def ladder(self, uses: Mapping[str, str]) -> dict[str, tuple[str, float]]:
        """For each layer, the best combination of the models up to it, and its real error.

        The error is that of weights learned on other replicates, so having more models to choose
        from is no advantage. A layer whose models do not help keeps the one below.
        """
        steps: dict[str, tuple[str, float]] = {}
        best = "", math.inf
        for rung in LADDER:
            if any(uses[model] == rung for model in self.errors):
                models = [x for x in self.errors if LADDER.index(uses[x]) <= LADDER.index(rung)]
                error = self._relative(_out_of_sample(self._matrix(models)))
                if error < best[1]:
                    best = rounded_combination(models, self.moments(models)), error
                steps[rung] = best
        return steps

    def gain(self, uses: Mapping[str, str], resampled: Trial) -> Gain | None:
        """The ladder's last step, if that is to claims. The `resampled` twins give its spread."""
        ladder = self.ladder(uses)
        models = [model for model in self.errors if model in resampled.errors]
        is_claims = np.array([uses[model] == "claims" for model in models], bool)
        if is_claims.all() or not is_claims.any() or len(np.unique(resampled.twin)) < 3:
            return None
        *_, (best_aggregate, theirs), (best_claims, ours) = ladder.values()
        if not theirs:
            return None

        # A gain is 1 − √(1 − r²), where r is the correlation of the error without claims and the
        # change that they make. On Fisher's scale, atanh r, its noise is alike at every size.
        moments = self.moments(models)
        without = _best_among(moments, ~is_claims)
        with_claims = best_weights(moments)
        if not with_claims[is_claims].any():
            with_claims = _best_among(moments, is_claims)
        directions = np.column_stack([without, without - with_claims])
        _, noise = _fishers_z(self._matrix(models) @ directions)
        pairs = resampled._matrix(models) @ directions
        by_twin = [_fishers_z(pairs[resampled.twin == x])[0] for x in np.unique(resampled.twin)]
        reach = _reach(np.array(by_twin), _fishers_z(pairs)[1] * len(by_twin), noise)
        centre = math.acosh(theirs / max(ours, theirs * (1 - _NEARLY_ONE)))
        low, high = (1 - 1 / math.cosh(max(centre + step, 0)) for step in (-reach, reach))
        return Gain(best_aggregate, best_claims, 1 - ours / theirs, low, high)

    def _matrix(self, models: Sequence[str]) -> Floats:
        return np.column_stack([self.errors[model] for model in models])

    def _relative(self, errors: Floats) -> float:
        return float(np.sqrt(np.square(errors).mean()) / abs(self.outcome.mean()))


def rounded_combination(models: Sequence[str], moments: Floats) -> str:
    """The name of the best, of at most three of the models and with round weights."""
    weights: dict[str, float] = {}
    for model, weight in zip(models, round_weights(moments), strict=True):
        for member, share in weights_of(model).items():
            weights[member] = weights.get(member, 0.0) + weight * share
    return combination_name(weights)


def standardised_error(reserve: Floats, lower: Floats, upper: Floats, outcome: Floats) -> Floats:
    """NaN where there is no interval, or it has no width."""
    room = np.where(outcome > reserve, upper - reserve, reserve - lower)
    return (outcome - reserve) / np.where(room > 0, room, np.nan)


def _moments(errors: Floats) -> Floats:
    return errors.T @ errors / len(errors)


def _best_among(moments: Floats, allowed: np.ndarray) -> Floats:
    weights = np.zeros(len(moments))
    weights[allowed] = best_weights(moments[np.ix_(allowed, allowed)])
    return weights


def _out_of_sample(errors: Floats) -> Floats:
    """Each replicate's error, under the best weights for the other folds."""
    weights = out_of_sample_weights(errors, np.arange(len(errors)) % FOLDS)
    combined: Floats = (errors * weights).sum(axis=1)
    return combined


def _fishers_z(pairs: Floats) -> tuple[float, float]:
    """Of `(replicates, 2)` values, about zero and not their means; and its Monte Carlo variance."""
    first, second = ratio(pairs, np.sqrt(np.square(pairs).mean(axis=0))).T
    correlation = float(np.clip((first * second).mean(), -_NEARLY_ONE, _NEARLY_ONE))
    influence = first * second - correlation * (np.square(first) + np.square(second)) / 2
    return math.atanh(correlation), float(influence.var() / len(pairs) / (1 - correlation**2) ** 2)


def _reach(by_twin: Floats, noise_of_each: float, noise_of_the_estimate: float) -> float:
    """Half the interval for the true value, which is as far from the file's as a resample's is.

    The twins' own noise hides much of the spread between them. So every spread is weighed by its
    likelihood, which is its posterior under a flat prior (Gelman 2006).
    """
    from scipy.optimize import brentq
    from scipy.special import erf, softmax

    variances = np.square(_SPREADS) + noise_of_each + 1e-12
    squares = by_twin.var() * len(by_twin)
    posterior = softmax(-((len(by_twin) - 1) * np.log(variances) + squares / variances) / 2)
    scales = np.sqrt(2 * (np.square(_SPREADS) + noise_of_the_estimate + 1e-12))
    return float(brentq(lambda x: posterior @ erf(x / scales) - CONFIDENCE, 0, 10 * scales[-1]))
