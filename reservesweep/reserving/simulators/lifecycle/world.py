"""The simulator's parameters, and the world that they describe, with its prices."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints
from reservesweep.reserving.compiled import Floats1, Indices1, Ints1, kernel
from reservesweep.reserving.parameters import Parameter, Params
from reservesweep.reserving.simulators.base import rate

QUARTERS_A_YEAR = 4
_SHOCK_LEAD = 2 * QUARTERS_A_YEAR


PARAMETERS = (
    Parameter(
        "world",
        "stable",
        "shifting adds inflation, quickening settlement and a reform halfway",
        choices=("stable", "shifting"),
    ),
    Parameter("years", 10, "origin years, and lags", 2, 50, closed=True, whole=True),
    Parameter("size_sd", 3, "standard deviation of the fifth root of claim size", 0, 10, True),
    Parameter("report_scale", 1, "multiplies the delay from occurrence to report", high=100),
    Parameter("settlement_scale", 1, "multiplies the delay from report to closure", high=100),
    rate("inflation", None, "yearly inflation (by default 0, or 0.02 if shifting)"),
    rate(
        "superimposed",
        None,
        "further yearly inflation of the smallest claims (by default 0, or 0.3 if shifting)",
    ),
    rate("shock", 0, "further yearly inflation, from two years before the valuation date"),
    rate("growth", 0, "yearly growth of the number of claims, whose average stays θ"),
    Parameter("exposure_noise", 0, "standard deviation of the log error of exposure", 0, 2, True),
    Parameter("mix_shift", 0, "share that slow, dear injury claims grow to, from none", 0, 1, True),
    Parameter(
        "case_noise",
        None,
        "standard deviation of the log error of case reserves (by default there are none)",
        high=3,
        closed=True,
    ),
    Parameter("case_bias", 0, "how much too high case reserves are at the valuation date", -1, 10),
    rate("case_drift", 0, "yearly change in the level of case reserves"),
    Parameter(
        "late",
        "last-lag",
        "where payments after the last lag go; a tail is in the outcome, and in no triangle",
        choices=("last-lag", "tail"),
    ),
)


@dataclass(frozen=True)
class World:
    """The parameters, with those that depend on others filled in."""

    claims_a_year: float
    quarters: int
    shifting: bool
    size_sd: float
    report_scale: float
    settlement_scale: float
    inflation: float
    superimposed: float
    shock: float = 0
    growth: float = 0
    exposure_noise: float = 0
    mix_shift: float = 0
    case_noise: float = 0
    case_bias: float = 0
    case_drift: float = 0

    @classmethod
    def of(cls, params: Params) -> World:
        shifting = params["world"] == "shifting"

        def or_default(name: str, when_shifting: float) -> float:
            return when_shifting * shifting if params[name] is None else params[name]

        return cls(
            claims_a_year=params["theta"],
            quarters=QUARTERS_A_YEAR * params["years"],
            shifting=shifting,
            size_sd=params["size_sd"],
            report_scale=params["report_scale"],
            settlement_scale=params["settlement_scale"],
            inflation=or_default("inflation", 0.02),
            superimposed=or_default("superimposed", 0.30),
            shock=params["shock"],
            growth=params["growth"],
            exposure_noise=params["exposure_noise"],
            mix_shift=params["mix_shift"],
            case_noise=params["case_noise"] or 0,
            case_bias=params["case_bias"],
            case_drift=params["case_drift"],
        )

    @property
    def reform(self) -> int:
        """In the shifting world, small claims that occur after this quarter follow new rules."""
        return self.quarters // 2

    @property
    def has_inflation(self) -> bool:
        """The reform counts, since it too changes prices."""
        return bool(self.shifting or self.inflation or self.superimposed or self.shock)

    @cached_property
    def expected_claims(self) -> Floats:
        """`(years,)`."""
        volume = (1.0 + self.growth) ** np.arange(self.quarters // QUARTERS_A_YEAR)
        return self.claims_a_year * (volume / volume.mean())

    @cached_property
    def claims_by_quarter(self) -> Floats:
        """`(quarters,)`: the expected numbers."""
        return np.repeat(self.expected_claims / QUARTERS_A_YEAR, QUARTERS_A_YEAR)


def has_case_reserves(params: Params) -> bool:
    return params["case_noise"] is not None or bool(params["case_bias"] or params["case_drift"])


class Prices:
    """The price index of some claims. `quarter` and `size` are `(claims,)`."""

    def __init__(self, world: World, quarter: Ints, size: Floats) -> None:
        self._world = world
        self._quarter = quarter
        self._growth = np.full(len(size), np.log1p(world.inflation) / QUARTERS_A_YEAR)
        if world.superimposed:
            steepest = (1 + world.superimposed) ** (1 / QUARTERS_A_YEAR) - 1
            self._growth += np.log1p(steepest * np.maximum(0, 1 - size / 200_000))
        self._after_reform = None
        if world.shifting:
            cut = 0.4 * np.maximum(0, 1 - size / 50_000) * (quarter > world.reform)
            self._after_reform = 1 - cut

    def at(self, claim: Indices1, time: Floats) -> Floats:
        """The index of each `claim` at its `time`."""
        if not self._world.has_inflation:
            return np.ones(len(time))
        shock = np.log1p(self._world.shock)
        logs = _log_prices(self._world.quarters, shock, self._quarter, self._growth, claim, time)
        # NumPy takes many exponentials at once, and a loop would take one at a time.
        index = np.exp(logs, out=logs)
        if self._after_reform is not None:
            index *= self._after_reform.take(claim)
        return index


@kernel
def _log_prices(
    quarters: int, shock: float, quarter: Ints1, growth: Floats1, claims: Indices1, times: Floats1
) -> Floats:
    # Prices stop rising at the end of the development period.
    last = quarter + (quarters - 1.0)
    logs = np.empty(len(times))
    for place, claim in enumerate(claims):
        time = min(times[place], last[claim])
        shocked_years = max(time - (quarters - _SHOCK_LEAD), 0.0) / QUARTERS_A_YEAR
        logs[place] = growth[claim] * time + shock * shocked_years
    return logs
