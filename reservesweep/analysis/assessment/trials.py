"""The models' errors on the twins of one world and size, and the gain of claim-level models."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from reservesweep.analysis.assessment.findings import Gain
from reservesweep.analysis.queries import query_named
from reservesweep.reserving.arrays import Bools, Floats, Ints
from reservesweep.store.reader import Reader

CONFIDENCE = 0.9
# A model that fails more often than this is left out, rather than the replicates that it fails on.
_MOST_FAILURES = 0.1
# Twins understate the gain, by about this much in logs on simulated files of seeds 1 to 3.
# Its size in another portfolio is unknown, so it counts as a further error, on one side.
_UNDERSTATEMENT = 0.15


@dataclass(frozen=True)
class Trial:
    """The replicates that all of its models share. Every array is `(replicates,)`.

    `errors` are reserve less outcome. `standardised_errors` are the outcome's distance from the
    reserve over the distance to the 95% interval's end on that side, so that 1 is just covered.
    """

    errors: Mapping[str, Floats]
    standardised_errors: Mapping[str, Floats]
    outcome: Floats
    twin: Ints
    is_odd: Bools

    @classmethod
    def read(
        cls, reader: Reader, scenario: str, models: Mapping[str, str], most: int | None = None
    ) -> Trial:
        """Of the first `most` replicates of each twin, or of all that every model has.

        `models` gives the name under which each one's estimates are stored.
        """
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
            if len(error) and np.isnan(error).mean() <= _MOST_FAILURES:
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
            own["replicate"][shared] % 2 == 1,
        )

    def real_errors(self) -> dict[str, float]:
        """Each model's real √MSEP over the mean outcome."""
        return self._relative({x: np.sqrt(np.square(y).mean()) for x, y in self._usable().items()})

    def typical_errors(self) -> dict[str, float]:
        """Mean absolute errors over the mean outcome, which a few replicates measure better."""
        return self._relative({x: np.abs(y).mean() for x, y in self._usable().items()})

    def coverage(self) -> dict[str, float]:
        """The share of the outcomes that each model's 95% interval held, if it has one."""
        known = {model: x[np.isfinite(x)] for model, x in self.standardised_errors.items()}
        return {model: float((x <= 1).mean()) for model, x in known.items() if len(x)}

    def error_of_the_best(self, models: Sequence[str]) -> tuple[str, float]:
        """Its name, and its real error as `gain` measures it."""
        name = min(models, key=self.real_errors().__getitem__)
        return name, math.sqrt(self._squares_of_the_best(models).mean()) / abs(self.outcome.mean())

    def gain(self, aggregate: Sequence[str], claim_level: Sequence[str]) -> Gain | None:
        """1 less the best claim-level model's real error over the best aggregate model's.

        Each side's best is picked on the odd replicates and measured on the even ones, and the
        other way round, so that having more models to choose from is no advantage.
        """
        errors = self.real_errors()
        sides = [[x for x in side if x in errors] for side in (aggregate, claim_level)]
        twins = [self.twin == seed for seed in np.unique(self.twin)]
        if not all(sides) or len(twins) < 2 or min(map(np.sum, twins)) < 2:
            return None
        theirs, ours = map(self._squares_of_the_best, sides)
        if not all(theirs[twin].any() and ours[twin].any() for twin in twins):
            return None
        log_ratio = math.log(ours.mean() / theirs.mean()) / 2
        reach = _reach([(ours[twin], theirs[twin]) for twin in twins])
        best_aggregate, best_claims = (min(side, key=errors.__getitem__) for side in sides)
        steps = 0, reach, -math.hypot(reach, _UNDERSTATEMENT)
        value, low, high = (1 - math.exp(log_ratio + step) for step in steps)
        return Gain(best_aggregate, best_claims, value, low, high)

    def _usable(self) -> Mapping[str, Floats]:
        return self.errors if self.outcome.sum() else {}

    def _relative(self, sizes: Mapping[str, float]) -> dict[str, float]:
        return {model: float(size / abs(self.outcome.mean())) for model, size in sizes.items()}

    def _squares_of_the_best(self, models: Sequence[str]) -> Floats:
        squares = np.square([self.errors[model] for model in models])
        on_odd, on_even = (squares[:, x].sum(axis=1).argmin() for x in (self.is_odd, ~self.is_odd))
        return np.where(self.is_odd, squares[on_even], squares[on_odd])


def standardised_error(reserve: Floats, lower: Floats, upper: Floats, outcome: Floats) -> Floats:
    """NaN where there is no interval, or it has no width."""
    room = np.where(outcome > reserve, upper - reserve, reserve - lower)
    return np.abs(outcome - reserve) / np.where(room > 0, room, np.nan)


def _reach(twins: Sequence[tuple[Floats, Floats]]) -> float:
    """Half the interval for the true log ratio, from each twin's two sets of squared errors.

    The true world is like one more twin. So the interval holds the spread between twins, which
    no number of replicates reduces, as well as the Monte Carlo error of their mean.
    """
    from scipy.stats import t

    ratios = [math.log(a.mean() / b.mean()) / 2 for a, b in twins]
    noise = np.mean([np.var(a / a.mean() - b / b.mean(), ddof=1) / (4 * len(a)) for a, b in twins])
    spread = np.var(ratios, ddof=1)
    # With so few twins, taking all of the noise out could leave nothing by chance.
    between = max(spread - noise, spread / 4)
    critical = t.ppf((1 + CONFIDENCE) / 2, len(twins) - 1)
    return float(critical * math.sqrt(between + spread / len(twins)))
