"""Meyers' changing settlement rate model (CSR), and his integrated paid and incurred one (IPI).

    log paid[i, j]     ~ Normal(log scale + e + α[i] + β[j]·(1 − γ)^i, σ[j])
    log incurred[i, j] ~ Normal(log scale + e + α[i] + β'[j] + ρ·ε[i − 1, j], σ'[j])

The amounts are cumulative, and ε is the previous origin's incurred amount less its mean, in logs.
Meyers' scale is the premium. His priors are so wide that it hardly matters, and ours is the
triangle's largest amount, so that neither a premium nor a currency unit enters.
This file turns a triangle into their tables, and their parameters into amounts still to be paid.
"""

from functools import partial

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats, Ints, any_along
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.models.projection import ReserveDraws
from reservesweep.reserving.models.stochastic.forecast import (
    DRAWS,
    Forecast,
    Refusal,
    fit_each,
    named,
)
from reservesweep.reserving.models.stochastic.gaussian import Table
from reservesweep.reserving.models.stochastic.posterior import Posterior
from reservesweep.reserving.named_arrays import CASE

# Below this, the sampler's error in a mean is over a twentieth of the standard deviation.
POOR_EFFECTIVE_SIZE = 400
POORLY_MIXED = "the sampler mixed poorly"
# Increments that cancel leave a remainder of about this share of their sizes.
_ROUNDING = 1e-12


def csr(triangle: Triangle, count: int, generator: np.random.Generator) -> Forecast:
    return _forecast(triangle, [_cumulative_paid(triangle)], count, generator)


def paid_incurred(triangle: Triangle, count: int, generator: np.random.Generator) -> Forecast:
    paid = _cumulative_paid(triangle)
    return _forecast(triangle, [paid, paid + triangle.array(CASE)], count, generator)


def _cumulative_paid(triangle: Triangle) -> Floats:
    paid, gross = triangle.cumulative, np.nancumsum(np.abs(triangle.increments), axis=1)
    return np.where(np.abs(paid) <= _ROUNDING * gross, 0.0, paid)


def _forecast(
    triangle: Triangle, amounts: list[Floats], count: int, generator: np.random.Generator
) -> Forecast:
    """`amounts` are `(origins, lags)` and cumulative: the paid, and perhaps the incurred."""
    layout, paid = triangle.layout, amounts[0]
    positive = np.array(amounts) > 0
    origins, lags = any_along(positive, (0, 2)), np.flatnonzero(positive[0].any(axis=0))
    latest = paid[np.arange(len(paid)), layout.ages - 1]
    _refuse_unknown(triangle, latest)
    # Each origin is forecast to its last future cell, or to the last lag that shows development.
    width = lags[-1] + 1 if len(lags) else 0
    horizon = np.minimum(layout.ages + layout.future.sum(axis=1), width) - 1
    is_open = origins & (horizon >= layout.ages)
    notes = _notes(triangle, amounts, origins, width)
    if layout.future[origins].any():
        _refuse_unfounded(triangle, positive, np.unique(horizon[is_open]), width)
    if not is_open.any():
        return Forecast(ReserveDraws.of_nothing(layout, count), notes)

    scale = np.nanmax(amounts)
    tables = [x[origins, :width] / scale for x in amounts]
    rows = np.flatnonzero(origins)
    # With incurred amounts, it is they that reach the level at the last lag, and paid need not.
    posterior = Posterior(
        _table(tables[0], width - (len(tables) == 1)),
        _table(tables[1], width - 1) if len(tables) > 1 else None,
        (rows - rows[0]).astype(float),
    )
    found = posterior.sample(count, generator)
    if found.effective_size < POOR_EFFECTIVE_SIZE:
        notes.append(
            f"{POORLY_MIXED} (an effective sample of {found.effective_size:.0f}), "
            "so another seed may give another result"
        )

    level = found.level[is_open[origins]]
    speed = found.speed[is_open[origins]]
    last = horizon[is_open]
    normals = generator.standard_normal(level.shape)

    def paid_up_to(lag: Ints, log_error: Floats) -> Floats:
        """`(origins, draws)`: what each open origin pays from now to the end of its `lag`."""
        amounts = np.zeros((len(paid), count))
        median = scale * np.exp(level + found.beta[lag] * speed)
        amounts[is_open] = median * np.exp(log_error) - latest[is_open, np.newaxis]
        return amounts

    def drawn_up_to(lag: Ints) -> Floats:
        return paid_up_to(lag, np.sqrt(found.variance[lag]) * normals)

    def timing(selection: Ints | slice) -> Floats:
        ends = (np.minimum(lag, last) for lag in range(layout.shape[1]))
        running = np.column_stack([drawn_up_to(end)[:, selection].mean(axis=1) for end in ends])
        return np.diff(np.where(layout.future, running, 0.0), prepend=0.0)

    means = paid_up_to(last, found.variance[last] / 2)
    reserves = ReserveDraws(layout, drawn_up_to(last), timing, means)
    details = {"effective_sample_size": found.effective_size, "gamma": found.gamma.mean()}
    if found.rho is not None:
        details["rho"] = found.rho.mean()
    return Forecast(reserves, notes, details)


def _table(scaled: Floats, free_lags: int) -> Table:
    seen = scaled > 0
    return Table(np.log(np.where(seen, scaled, 1.0)), seen, free_lags)


def _notes(triangle: Triangle, amounts: list[Floats], origins: Bools, width: int) -> list[str]:
    layout, notes = triangle.layout, []
    if left_out := int((np.array(amounts)[:, origins] <= 0).sum()):
        notes.append(f"cumulative amounts of zero or less are left out ({left_out} of them)")
    if (empty := ~origins & any_along(layout.future, 1)).any():
        which = named("origin", layout.origins, empty)
        notes.append(f"there is no positive amount, and so no reserve, in {which}")
    if width and layout.future[origins, width:].any():
        last = layout.lags[width - 1]
        notes.append(f"nothing is forecast after lag {last}, the last with a positive amount")
    return notes


def _refuse_unknown(triangle: Triangle, latest: Floats) -> None:
    layout = triangle.layout
    for origin in np.flatnonzero(np.isnan(latest) & layout.future.any(axis=1)):
        raise Refusal(f"the cumulative amount of origin {layout.origins[origin]} is unknown")
    for lag in np.flatnonzero(layout.future.any(axis=0) & np.isnan(layout.carried).all(axis=0)):
        raise Refusal(f"lag {layout.lags[lag]} has no known amount to go by")


def _refuse_unfounded(triangle: Triangle, positive: Bools, horizons: Ints, width: int) -> None:
    """The priors are so wide that a forecast which rests on them alone means nothing."""
    layout = triangle.layout
    # A column is one lag of one table, and an origin links the columns in which it is positive.
    links = np.hstack(list(positive[:, :, :width]))
    effects = links.any(axis=1).sum() + links.any(axis=0).sum() - 1
    if not width or links.sum() <= effects:
        raise Refusal("too few cumulative amounts are positive to measure their scatter")
    reached = np.arange(links.shape[1]) == width - 1
    while (wider := links[links[:, reached].any(axis=1)].any(axis=0)).sum() > reached.sum():
        reached = wider
    for lag in horizons[~reached[horizons]]:
        raise Refusal(f"lag {layout.lags[lag]} has no positive amount to go by")
    for origin in np.flatnonzero(links.any(axis=1) & ~links[:, reached].any(axis=1)):
        raise Refusal(
            f"origin {layout.origins[origin]} has positive amounts only at lags "
            "at which the older origins have none"
        )


CSR = Model(
    "csr",
    "macro",
    "Meyers' Bayesian model of paid amounts, with a changing settlement rate",
    partial(fit_each, csr, frozenset()),
    uses="paid",
    options=(DRAWS,),
)

PAID_INCURRED = Model(
    "paid-incurred",
    "macro",
    "Meyers' Bayesian model of paid and incurred amounts together",
    partial(fit_each, paid_incurred, frozenset({CASE})),
    uses="cases",
    needs=frozenset({CASE}),
    options=(DRAWS,),
)
