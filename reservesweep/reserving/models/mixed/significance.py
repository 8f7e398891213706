"""Is σ² above zero? The likelihood ratio of G against C, and three ways to judge it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints, row_sums, run_sums
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.models.loglink import Baseline
from reservesweep.reserving.models.mixed.fit import MixedFit
from reservesweep.reserving.sample import Sample, given
from reservesweep.reserving.streams import Streams

_PAYMENTS_AT_ONCE = 100_000
_STIRLING_FROM = 30


def likelihood_details(sample: Sample) -> dict[str, Floats]:
    """σ², the log-likelihood (NaN if a payment is negative), the ratio and its p-value."""
    fit = sample.shared(MixedFit)
    counts = given(sample.counts)
    factorials = run_sums(log_factorial(given(sample.amount)), counts)
    offsets = fit.base.totals * np.log(np.maximum(counts, 1))
    loglik = fit.null + fit.gain - row_sums(np.where(fit.base.live, factorials + offsets, 0.0))
    lrt = 2 * fit.gain
    return {"sigma2": fit.variance, "loglik": loglik, "lrt": lrt, "p_value": mixture_p_value(lrt)}


def mixture_p_value(lrt: Floats) -> Floats:
    """The chance of a ratio at least as large under ½χ²₀ + ½χ²₁."""
    return np.array([0.5 * math.erfc(math.sqrt(x / 2)) if x > 0 else 1.0 for x in lrt.tolist()])


def log_factorial(values: Floats) -> Floats:
    """log Γ(y + 1), and NaN for y < 0. Importing SciPy's would cost more than most fits."""
    large = np.maximum(values, _STIRLING_FROM)
    inverse = 1 / large
    square = inverse * inverse
    result = (large + 0.5) * np.log(large) - large + 0.5 * math.log(2 * math.pi)
    result += inverse * (1 / 12 - square * (1 / 360 - square / 1260))
    small = np.flatnonzero(values < _STIRLING_FROM)
    distinct, place = np.unique(values[small], return_inverse=True)
    exact = [math.lgamma(y + 1) if y >= 0 else math.nan for y in distinct.tolist()]
    result[small] = np.array(exact)[place]
    return result


def _bootstrap(one: Sample, copies: int, generator: np.random.Generator) -> Sample:
    """New amounts from Model C's fit, on the same payments and claims."""
    counts = given(one.counts)[0]
    means = (one.shared(Baseline).means[0] / np.maximum(counts, 1)).repeat(counts)
    amount = generator.poisson(means, (copies, len(means))).astype(float)
    return _copies(one, amount, np.tile(given(one.claim), (copies, 1)))


def _permutation(one: Sample, copies: int, generator: np.random.Generator) -> Sample:
    """The same amounts, with the claim labels shuffled among each origin's payments."""
    origin = one.layout.cell_origin.repeat(given(one.counts)[0])
    order = np.argsort(2 * origin + generator.random((copies, len(origin))), axis=1)
    return _copies(one, np.tile(given(one.amount), (copies, 1)), given(one.claim)[order])


RESAMPLERS: dict[str, Callable[[Sample, int, np.random.Generator], Sample]] = {
    "bootstrap": _bootstrap,
    "permute": _permutation,
}


def with_resampled_p_values(
    estimates: Estimates, sample: Sample, streams: Streams, draws: Mapping[str, int]
) -> Estimates:
    """Add `p_bootstrap` or `p_permute`: (1 + draws with as large a ratio) / (1 + draws)."""
    details = dict(estimates.details)
    diagnostics = estimates.diagnostics.copy()
    for test, count in draws.items():
        fit = sample.shared(MixedFit)
        lost = np.zeros(len(sample), dtype=np.int64)
        p_values = details[f"p_{test}"] = np.full(len(sample), np.nan)
        for r, generator in enumerate(streams.generators(test)):
            if r in fit.diagnostics.failures:
                continue
            # No ratio is below zero, so on the boundary the draws cannot change the answer.
            gains = (
                _gains(sample.only(r), test, count, generator) if fit.gain[r] else np.zeros(count)
            )
            # A shuffle can give back the same claims, whose ratio then differs by rounding alone.
            tie = 1e-9 + 1e-13 * abs(fit.null[r])
            p_values[r] = (1 + (gains >= fit.gain[r] - tie).sum()) / (1 + len(gains))
            lost[r] = count - len(gains)
        for r in np.flatnonzero(lost).tolist():
            words = f"p_{test} leaves out {lost[r]} of {count} draws that could not be fitted"
            diagnostics.note(np.arange(len(sample)) == r, words)
    return replace(estimates, details=details, diagnostics=diagnostics)


def _gains(one: Sample, test: str, count: int, generator: np.random.Generator) -> Floats:
    """Half the likelihood ratio of each of `count` draws that has a fit."""
    at_once = max(1, _PAYMENTS_AT_ONCE // max(len(given(one.amount)), one.layout.n_cells))
    gains = []
    for done in range(0, count, at_once):
        fit = MixedFit(RESAMPLERS[test](one, min(at_once, count - done), generator))
        gains.append(fit.gain[fit.rows])
    return np.concatenate(gains)


def _copies(one: Sample, amount: Floats, claim: Ints) -> Sample:
    """Copies of one replicate with other `(copies, payments)` amounts and claim labels."""
    copies = len(amount)
    claims = given(one.claims)
    counts = np.tile(given(one.counts), (copies, 1))
    return Sample(
        one.layout,
        run_sums(amount.ravel(), counts),
        counts,
        amount=amount.ravel(),
        claim=(claim + len(claims) * np.arange(copies)[:, np.newaxis]).ravel(),
        claims=claims.take(np.tile(np.arange(len(claims)), copies)),
        claim_counts=np.full(copies, len(claims)),
    )
