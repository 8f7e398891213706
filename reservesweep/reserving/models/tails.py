"""What is paid after the last lag, for any model that gives its expected payments.

A tail is one more step of the chain ladder (Mack 1999). If U is what the model expects an origin to
have paid by the last lag, and the tail adds the share t − 1 to that,

    MSEP = t²·(the model's own) + σ²·Σ|U| + se²·(ΣU)²

The tail's σ and se are read off log-linear trends through those of the factors, at the lag where
the factors' own trend passes through t. That leaves out the chance that the method is wrong, so for
`yes` and `cases`, which no standard defines, se also holds a `SPREAD` that real outcomes set.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, given, leading_sum, ratio, row_sums
from reservesweep.reserving.estimates import Diagnostics, Estimates, Prediction
from reservesweep.reserving.models.aggregate.incurred import incurred
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.factors import FactorRule, Factors, LogLine, estimate_factors
from reservesweep.reserving.named_arrays import CASE
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams

NO_CURVE = (
    "the factors do not fall off along a curve, so the tail halves each year from the last one, "
    "and is as uncertain as it is large"
)

SPREAD = {"cases": 0.7, "curve": 1.6}
"""As shares of the tail. From `scripts/learn_tail.py`, on Schedule P."""

_YEARS = 100
# The chainladder package leaves smaller factors out of its curve.
_SMALLEST_GROWTH = 1e-5
# R's ChainLadder has no tail where the last two factors together add less.
_ENDED = 1e-4
# Of a year's payments, the most that the next may pay, and what it pays if there is no curve.
_SLOWEST_DECAY = 0.95
_DECAY_WITHOUT_CURVE = 0.5
# As a share of the reserve, for a missing tail that no open case reserve bears out.
_WORTH_SAYING = 0.005


class TailCurve:
    """The line through log(f − 1), by lag, and what it says of the lags after the last."""

    def __init__(self, sample: Sample, rule: FactorRule) -> None:
        self.factors: Factors = estimate_factors(sample, rule)
        self._per_year = sample.layout.periods_per_year
        growth = self.factors.values - 1
        self._line = LogLine.through(growth, growth > _SMALLEST_GROWTH)
        self.falls_off: Bools = self._line.slope < np.log(_SLOWEST_DECAY) / self._per_year
        self.has_ended: Bools = self.factors.values[-2:].prod(axis=0) <= 1 + _ENDED
        last = np.where(self.falls_off, self._line.at(len(growth) - 1), growth[-1].clip(min=0))
        self._last_growth = np.where(self.has_ended, 0.0, last)

    @cached_property
    def growth(self) -> Floats:
        """`(lags + 1, replicates)`: the share that the first 0, 1, 2... later lags add."""
        halving = np.log(_DECAY_WITHOUT_CURVE) / self._per_year
        slope = np.where(self.falls_off, self._line.slope, halving)
        factors = 1 + self._last_growth * np.exp(slope * self._later_lags)
        factors[0] = 1.0
        return np.cumprod(factors, axis=0) - 1

    def shares_paid(self, size: Floats | None = None) -> Floats:
        """`(lags + 1, replicates)`: how much of a tail is paid in the first 0, 1, 2... later lags.

        That is of the curve's own, or of one that adds the share `size`. Its payments carry on from
        the last factor's and fall off geometrically, so a larger tail takes longer.
        """
        if size is None:
            return ratio(self.growth, self.growth[-1], otherwise=1.0) * (self._later_lags > 0)
        decay = ratio(np.abs(size), np.abs(size) + self._last_growth)
        decay = np.minimum(decay, _SLOWEST_DECAY ** (1 / self._per_year))
        decay[self._last_growth == 0] = _DECAY_WITHOUT_CURVE ** (1 / self._per_year)
        paid = 1 - decay**self._later_lags
        return paid / paid[-1]

    def variances(self, size: Floats) -> tuple[Floats, Floats]:
        """σ² and se² of a tail that adds the share `size`. Neither exceeds every factor's.

        Where there is no trend to read them from, the tail is as uncertain as it is large.
        """
        factors = self.factors
        lag = self._line.lag_of(np.abs(size))

        def read_off(values: Floats) -> Floats:
            trend = LogLine.through(values, values > 0).at(lag)
            return np.minimum(trend, np.fmax.reduce(values, axis=0))

        sigma2 = read_off(factors.sigma2)
        se2 = read_off(factors.sigma2 * factors.leverage)
        is_known = self.falls_off & np.isfinite(sigma2 + se2)
        return np.where(is_known, sigma2, 0.0), np.where(is_known, se2, np.square(size))

    @cached_property
    def _later_lags(self) -> Floats:
        return np.arange(_YEARS * self._per_year + 1.0)[:, np.newaxis]


@dataclass(frozen=True)
class MissingTail:
    """What a reserve without a tail lacks, `(origins,)`, by the `method` of that name."""

    payments: Floats
    method: str


def method_of(sample: Sample, model: Model) -> str | float:
    """The model's `tail`, with `yes` made definite."""
    if model.tail.method != "yes":
        return model.tail.method
    return "cases" if CASE in model.needs | model.wants and sample.has(CASE) else "curve"


def missing_tail(sample: Sample, model: Model, reserves: Floats) -> MissingTail | None:
    """For a sample of one replicate and the model's `(origins,)` reserves.

    None unless the data shows that development has not ended: by case reserves that will be left
    at the last lag or, failing those, by factors that are still above 1.
    """
    ultimates = sample.layout.latest(sample.totals) + reserves
    for method in ["cases"] * sample.has(CASE) + ["curve"]:
        diagnostics = Diagnostics()
        (payments,) = _whole_tail(sample, ultimates, method, model.factor_rule, diagnostics)
        is_open = method == "cases" and np.nansum(sample.array(CASE)[..., -1]) > 0
        is_large = abs(payments.sum()) > _WORTH_SAYING * abs(reserves.sum())
        if (is_open or is_large) and not diagnostics.failures:
            return MissingTail(payments, method)
    return None


def shares_paid(sample: Sample, model: Model, payments: Floats) -> Floats:
    """As in `TailCurve`, for the tail in the model's `(replicates, origins, lags + 1)` payments."""
    curve = sample.shared(TailCurve, model.factor_rule)
    if method_of(sample, model) == "curve":
        return curve.shares_paid()
    tail = row_sums(payments[..., -1])
    return curve.shares_paid(ratio(tail, row_sums(_ultimates(sample, payments))))


def with_tail(
    estimates: Estimates, sample: Sample, model: Model, lags: Floats, streams: Streams
) -> Estimates:
    """The estimates, with what each origin pays in its first so many `lags` after the last.

    Their numbers hold no tail yet. If the model's own is to be used, it is in their `payments`.
    """
    diagnostics = estimates.diagnostics.copy()
    payments = given(estimates.payments).copy()
    rule = model.factor_rule
    ultimates = _ultimates(sample, payments)
    if model.tail.is_chosen:
        payments[..., -1] = _whole_tail(
            sample, ultimates, method_of(sample, model), rule, diagnostics
        )
    shares = shares_paid(sample, model, payments)
    payments[..., -1] *= shares[np.minimum(lags, len(shares) - 1).astype(int)].T

    step = _TailStep(payments[..., -1], ultimates * (lags > 0), sample, model)
    details = {
        "tail": step.total.reserve,
        "tail_se": np.sqrt(step.total.msep),
        "tail_factor": 1 + step.size,
    }
    growth = np.maximum(1 + ratio(step.total.reserve, row_sums(ultimates)), 0.0)
    by_origin = estimates.by_origin
    extended = replace(
        estimates,
        total=_extended(estimates.total, growth, step.total),
        by_origin=by_origin and _extended(by_origin, growth[:, np.newaxis], step.by_origin),
        diagnostics=diagnostics,
        details=estimates.details | details,
        payments=payments,
    )
    return extended if estimates.draws is None else _redrawn(extended, growth, step, streams)


def _ultimates(sample: Sample, payments: Floats) -> Floats:
    """`(replicates, origins)`: what is expected to have been paid by the last lag."""
    return sample.layout.latest(sample.totals) + row_sums(payments[..., :-1])


def _whole_tail(
    sample: Sample,
    ultimates: Floats,
    method: str | float,
    rule: FactorRule,
    diagnostics: Diagnostics,
) -> Floats:
    """`(replicates, origins)`: all that is paid after the last lag."""
    if method == "curve":
        curve = sample.shared(TailCurve, rule)
        diagnostics.note(~curve.falls_off & (curve.growth[-1] > 0), NO_CURVE)
        return ultimates * curve.growth[-1][:, np.newaxis]
    if method == "cases":
        run_off = sample.shared(_case_run_off, rule)
        for index, reason in run_off.diagnostics.failures.items():
            diagnostics.failures.setdefault(index, f"the case reserves give no tail: {reason}")
        return given(run_off.payments)[..., -1]
    return ultimates * (float(method) - 1)


def _case_run_off(sample: Sample, rule: FactorRule) -> Estimates:
    request = Request(Streams.of(0, "unused", range(len(sample))), payments=True, tail=True)
    return incurred(sample, request, **vars(rule))


class _TailStep:
    """A tail's own payments and errors, `by_origin` and in `total`. It adds the share `size`."""

    def __init__(self, payments: Floats, ultimates: Floats, sample: Sample, model: Model) -> None:
        tail = row_sums(payments)
        self.size = ratio(tail, row_sums(ultimates))
        sigma2, se2 = sample.shared(TailCurve, model.factor_rule).variances(self.size)
        if model.tail.method in ("yes", "cases"):
            se2 = se2 + np.square(SPREAD[str(method_of(sample, model))] * self.size)
        if model.tail.sigma is not None:
            sigma2 = np.full_like(sigma2, model.tail.sigma**2)
        if model.tail.se is not None:
            se2 = np.full_like(se2, model.tail.se**2)
        # The errors go to the origins by their tails, so that one with no tail has none.
        power = model.factor_rule.power
        weights = np.abs(payments) ** power
        per_weight = ratio(sigma2 * row_sums(np.abs(ultimates) ** power), row_sums(weights))
        process = per_weight[:, np.newaxis] * weights
        self.squared_cv = ratio(se2, np.square(self.size), otherwise=1.0)
        estimation = self.squared_cv[:, np.newaxis] * np.square(payments)
        self.by_origin = Prediction.of(payments, process, estimation)
        self.total = Prediction.of(tail, row_sums(process), self.squared_cv * np.square(tail))

    def draw(self, replicate: int, count: int, generator: np.random.Generator) -> Floats:
        """`(origins, draws)`, with just the expected means. Gammas keep a tail's sign."""
        means = self.by_origin.reserve[replicate, :, np.newaxis]
        process = self.by_origin.process_var[replicate, :, np.newaxis]
        shared = _unit_gammas(self.squared_cv[replicate, np.newaxis, np.newaxis], count, generator)
        # The product of the two has the sum of their variances.
        own = ratio(process, np.square(means) * (1 + self.squared_cv[replicate]))
        draws = means * shared * _unit_gammas(own, count, generator)
        return draws + (means - draws.mean(axis=1, keepdims=True))


def _unit_gammas(variances: Floats, count: int, generator: np.random.Generator) -> Floats:
    """`(rows, count)` with mean 1, for `(rows, 1)` variances."""
    varies = variances > 0
    scale = np.where(varies, variances, 1.0)
    return np.where(varies, generator.gamma(1 / scale, scale, (len(scale), count)), 1.0)


def _extended(before: Prediction, growth: Floats, tail: Prediction) -> Prediction:
    scale = np.square(growth)
    return Prediction(
        before.reserve + tail.reserve,
        scale * before.process_var + tail.process_var,
        scale * before.estimation_var + tail.estimation_var,
        scale * before.msep + tail.msep,
    )


def _redrawn(estimates: Estimates, growth: Floats, step: _TailStep, streams: Streams) -> Estimates:
    """With the tail in its draws, whose variance stays the MSEP."""

    def stretched(draws: Floats, factor: float) -> Floats:
        mean = draws.mean(axis=-1, keepdims=True)
        return mean + factor * (draws - mean)

    totals = list(given(estimates.draws))
    origins = None if estimates.origin_draws is None else list(estimates.origin_draws)
    for index, generator in enumerate(streams.generators("tail")):
        if (draws := totals[index]) is None or index in estimates.diagnostics.failures:
            continue
        late = step.draw(index, len(draws), generator)
        totals[index] = draws = stretched(draws, growth[index]) + leading_sum(late)
        _set_msep(estimates.total, index, draws)
        if origins is not None:
            origins[index] = draws = stretched(given(origins[index]), growth[index]) + late
            _set_msep(given(estimates.by_origin), index, draws)
    return replace(estimates, draws=totals, origin_draws=origins)


def _set_msep(prediction: Prediction, replicate: int, draws: Floats) -> None:
    prediction.msep[replicate] = msep = draws.var(axis=-1)
    prediction.process_var[replicate] = np.minimum(prediction.process_var[replicate], msep)
    prediction.estimation_var[replicate] = msep - prediction.process_var[replicate]
