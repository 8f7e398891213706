"""Laplace maximum likelihood for Model G.

Given the other parameters, each claim's intercept is a problem of its own: the claim block of the
Hessian is diagonal. Solving those leaves Newton's method a system in origins, lags and σ² alone.

A claim has paid Y, and would be expected to pay e^u if its intercept γ were 0. With s = σ²,
γ at its mode, and w = e^(u + γ), its term in the log-likelihood is

    F(u, s) = Y·(u + γ) − w − γ²/2s − ½·log(1 + s·w),   where γ = s·(Y − w).

Everything is written to stay exact at s = 0, and to subtract no two amounts of money where s > 0:
that is what lets the fit converge on amounts in dollars.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints, ratio, row_sums, run_sums
from reservesweep.reserving.models import effects
from reservesweep.reserving.models.loglink import Baseline, unfailed
from reservesweep.reserving.models.mixed.claims import ClaimTable
from reservesweep.reserving.models.newton import LAST_STEP, Evaluation, maximise
from reservesweep.reserving.sample import Sample

_EPSILON = float(np.finfo(float).eps)
_LONGEST_VARIANCE_STEP = 1.5


class MixedFit:
    """Use as `sample.shared(MixedFit)`, so that G and G-cond share one fit.

    `point` is `(replicates, origins + lags + 1)`. Its last entry is κ = log(1 + σ²·Ȳ), for Ȳ the
    mean claim: the likelihood is close to concave in κ, and κ = 0 is the boundary σ² = 0.
    `information` is by σ² itself. `modes` and `exposures` are `(claims,)`. `gain` is the
    log-likelihood less Model C's, and `null` is Model C's without its terms in n_g and y!.
    """

    def __init__(self, sample: Sample) -> None:
        self.base = base = Baseline(sample)
        self.claims = ClaimTable(sample, base)
        self.diagnostics = base.diagnostics
        self._origins = len(sample.layout.origins)
        replicates, size = base.effects.shape
        self.point = np.hstack([base.effects, np.zeros((replicates, 1))])
        self.information = np.tile(np.eye(size + 1), (replicates, 1, 1))
        self.modes, self.exposures = np.zeros((2, len(self.claims.paid)))
        self._value = np.zeros(replicates)
        self._mean_claim = ratio(base.paid, self.claims.counts.sum(axis=1), otherwise=1.0)
        self._lag_totals = row_sums(sample.layout.spread(base.totals).swapaxes(1, 2))
        log_means = np.log(np.where(base.live, base.means, 1.0))
        self.null = row_sums(base.totals * log_means - base.means)

        rows = unfailed(self.diagnostics.failures, replicates)
        if rows.size:
            self._maximise(rows)
        self.variance = self._variance(slice(None), self.point)
        self.gain = np.where(self.variance > 0, self._value - self.null, 0.0)
        self.free = np.hstack([base.free, self.variance[:, np.newaxis] > 0])
        self.rows = unfailed(self.diagnostics.failures, replicates)

    def effects(self, rows: Ints, point: Floats) -> tuple[Floats, Floats]:
        """The origins' and the lags' multiplicative effects at those rows' points."""
        both = np.exp(point[:, :-1]) * self.base.present[rows]
        return both[:, : self._origins], np.ascontiguousarray(both[:, self._origins :])

    def _variance(self, rows: Ints | slice, point: Floats) -> Floats:
        return ratio(np.expm1(point[:, -1]), self._mean_claim[rows])

    def _maximise(self, rows: Ints) -> None:
        null = self.point[rows]
        start = self._start(rows)
        paid = self.base.paid[rows]
        rounding = 16 * _EPSILON * (paid * (1 + np.abs(np.log(paid))))
        # Where no claim links two lags, their score is a difference of amounts, and as noisy.
        last_step = np.clip(_EPSILON * paid, LAST_STEP, 1e-2)
        point, converged = maximise(
            self._evaluate, rows, start, self._evaluate(rows, start), rounding, last_step
        )
        # κ is no guide to a runaway: an ordinary σ² on large amounts is far from zero.
        size = len(self.base.names)
        travelled = (point - start)[:, :size]
        information = self.information[:, :size, :size]
        self.base.refuse_runaways(rows, travelled, converged, information, self.base.free, [])
        boundary = converged & ((point[:, -1] == 0) | (self._value <= self.null)[rows])
        point[boundary] = null[boundary]
        if boundary.any():
            self._evaluate(rows[boundary], point[boundary])
        self.point[rows] = point

    def _start(self, rows: Ints) -> Floats:
        """Model C's lags, with origins and σ² from the claims' log ratios of paid to expected.

        Those include Poisson noise, so the search comes at σ² = 0 from above, and does not stop
        there when a higher maximum lies on the way.
        """
        point = self.point[rows]
        counts = self.claims.counts[rows]
        origin_effects, lag_effects = self.effects(rows, point)
        expected = self.claims.exposures(rows, lag_effects) * origin_effects.repeat(counts.ravel())
        floor = np.minimum(0.5, self._mean_claim[rows]).repeat(counts.sum(axis=1))
        logs = np.log((self.claims.paid[self.claims.of(rows)] + floor) / (expected + floor))
        centres = ratio(run_sums(logs, counts), counts)
        squares = row_sums(run_sums(np.square(logs - centres.repeat(counts.ravel())), counts))
        point[:, : self._origins] += centres
        point[:, -1] = np.log1p(squares / counts.sum(axis=1) * self._mean_claim[rows])
        return point

    def _evaluate(self, rows: Ints, point: Floats) -> Evaluation:
        claims = self.claims
        counts = self.claims.counts[rows]
        which = self.claims.of(rows)
        origin_effects, lag_effects = self.effects(rows, point)
        paid = claims.paid[which]
        exposures = claims.exposures(rows, lag_effects)
        expected = exposures * origin_effects.repeat(counts.ravel())
        variance = self._variance(rows, point).repeat(counts.sum(axis=1))
        modes = claim_modes(paid, expected, variance)
        f = claim_terms(paid, expected, variance, modes)

        def total(values: Floats) -> Floats:
            return run_sums(values, counts.sum(axis=1))

        # u = origin effect + log(E'b), so ∂u/∂(lag effect) is the lag's share b·E/(E'b).
        inverse = 1 / exposures
        outflow = (paid - f.u) * inverse
        curvature = f.uu * inverse
        products, sums = claims.products(
            rows, (outflow + curvature) * inverse, np.stack([outflow, f.us * inverse])
        )
        fitted, lag_by_variance = (sums * lag_effects[:, np.newaxis]).swapaxes(0, 1)
        by_cell = claims.by_cell(rows, curvature) * lag_effects[:, np.newaxis]
        information = effects.information(-by_cell, 1)
        lags = slice(self._origins, -1)
        products *= -lag_effects[:, np.newaxis] * lag_effects[:, :, np.newaxis]
        np.einsum("rjj->rj", products)[:] += fitted
        information[:, lags, lags] = products
        last = -np.column_stack([run_sums(f.us, counts), lag_by_variance, total(f.ss)])
        information[:, -1] = information[:, :, -1] = last

        lag_totals = self._lag_totals[rows]
        score = np.column_stack([run_sums(f.u, counts), lag_totals - fitted, total(f.s)])
        value = total(f.value - paid * np.log(exposures)) + row_sums(lag_totals * point[:, lags])
        self.modes[which] = modes
        self.exposures[which] = exposures
        self._value[rows] = value
        self.information[rows] = information
        return Evaluation(value, self._step(rows, point[:, -1], score, information))

    def _step(self, rows: Ints, kappa: Floats, score: Floats, information: Floats) -> Floats:
        """A step along κ on the profile likelihood, kept to κ ≥ 0, and the best step given it."""
        coupling = information[:, -1, :-1]
        vectors = np.stack([score[:, :-1], coupling], axis=1)
        solved = effects.solve(
            information[:, :-1, :-1], self.base.free[rows], vectors, self._origins
        )
        alone, response = solved.swapaxes(0, 1)
        stretch = np.exp(kappa) / self._mean_claim[rows]
        rise = stretch * (score[:, -1] - row_sums(coupling * alone))
        bend = np.square(stretch) * (information[:, -1, -1] - row_sums(coupling * response)) - rise
        change = ratio(rise, np.maximum(bend, np.abs(rise) / _LONGEST_VARIANCE_STEP))
        change = np.maximum(change, -kappa)
        return np.column_stack([alone - response * (stretch * change)[:, np.newaxis], change])


class ClaimTerms(NamedTuple):
    """F, and its first and second derivatives by u and s: all `(claims,)`."""

    value: Floats
    u: Floats
    s: Floats
    uu: Floats
    us: Floats
    ss: Floats


def claim_modes(paid: Floats, expected: Floats, variance: Floats) -> Floats:
    """The γ that solves γ + s·e^u·e^γ = s·Y, for `expected` = e^u.

    s·w is Lambert's W of s·e^(u + sY). Winitzki's approximation of W is within 2%, from where two
    of Halley's steps reach rounding error; a fixed count keeps every claim's bits its own.
    """
    target = variance * paid
    scale = variance * expected
    with np.errstate(divide="ignore", invalid="ignore"):
        exponent = np.log(scale) + target
        soft = np.maximum(exponent, np.log1p(np.exp(np.minimum(exponent, 30.0))))
        lambert = soft * (1 - np.log1p(soft) / (2 + soft))
        mode = np.where(lambert > 1, np.log(lambert / scale), target - lambert)
    for _ in range(2):
        curvature = scale * np.exp(mode)
        excess = mode + curvature - target
        slope = 1 + curvature
        mode -= excess / (slope - 0.5 * excess * curvature / slope)
    return mode


def claim_terms(paid: Floats, expected: Floats, variance: Floats, mode: Floats) -> ClaimTerms:
    fitted = expected * np.exp(mode)
    residual = np.divide(mode, variance, out=paid - fitted, where=variance > 0)
    evidence = variance * fitted
    # The mode takes up the share `own` of a change in u, and leaves `prior` to the fitted amount.
    prior = 1 / (1 + evidence)
    own = evidence * prior
    weight = fitted * prior
    both = own * prior
    tilt = 0.5 * prior * (prior - own)
    spread = weight + both * residual
    pull = weight * residual
    us = -pull - tilt * spread
    return ClaimTerms(
        value=paid * np.log(fitted) - fitted - 0.5 * (mode * residual + np.log1p(evidence)),
        u=residual - 0.5 * both,
        s=0.5 * (residual * residual - spread),
        uu=-weight - tilt * both,
        us=us,
        ss=residual * us + 0.5 * (weight * spread - pull * prior * prior),
    )
