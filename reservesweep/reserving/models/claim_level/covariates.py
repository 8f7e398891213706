"""What the claims' covariates say about their cost, as one credibility-weighted relativity."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reservesweep.reserving.arrays import Column, Floats, Ints
from reservesweep.reserving.compiled import Floats1, Ints1, kernel
from reservesweep.reserving.models.claim_level.chain import Chain, Terms, outstanding, run_off_costs
from reservesweep.reserving.named_arrays import CLAIM_COVARIATE
from reservesweep.reserving.panel import ClaimsPanel, panels
from reservesweep.reserving.sample import Sample

_UNKNOWN = 0
_NUMERIC_BANDS = 8
# The commonest categories keep a level of their own, and the rest share one.
_CATEGORIES = 60
_ROUNDING = 1e-9
# Claims that are still open hide part of an effect, until a later round revalues them with it.
_ROUNDS = 3


@dataclass(frozen=True)
class Factor:
    """A covariate in levels: `(rows,)`, from 0 for unknown."""

    levels: Ints
    is_ordered: bool


def claim_factors(sample: Sample) -> list[dict[str, Factor]]:
    """Each replicate's, for `sample.shared`."""
    names = sorted(name for name in sample.arrays if name.startswith(CLAIM_COVARIATE))
    found = []
    for index, panel in enumerate(sample.shared(panels)):
        own = slice(sample.claim_starts[index], sample.claim_starts[index + 1])
        found.append(_factors(panel, {name: sample.arrays[name][own] for name in names}))
    return found


def _factors(panel: ClaimsPanel, covariates: Mapping[str, Column]) -> dict[str, Factor]:
    """The covariates that tell some open claims from others."""
    factors = {}
    for name, values in covariates.items():
        is_ordered = values.dtype.kind == "f"
        by_claim = _bands(values) if is_ordered else _categories(values)
        levels = by_claim.take(panel.claim)
        if (by_claim[panel.first_paid == panel.lags] == _UNKNOWN).all():
            # It comes with the payments, so knowing it earlier would give away that one follows.
            levels = np.where(panel.lag < panel.first_paid.take(panel.claim), _UNKNOWN, levels)
        n_open = np.bincount(levels, panel.is_open)
        if np.count_nonzero(n_open[_UNKNOWN + 1 :]) > 1:
            factors[name.removeprefix(CLAIM_COVARIATE)] = Factor(levels, is_ordered)
    return factors


def _bands(values: Floats) -> Ints:
    known = np.isfinite(values)
    edges = np.unique(values[known])
    if len(edges) > _NUMERIC_BANDS:
        shares = np.arange(1, _NUMERIC_BANDS) / _NUMERIC_BANDS
        edges = np.quantile(values[known], shares, method="lower")
    return np.where(known, 1 + np.searchsorted(edges, values), _UNKNOWN)


def _categories(values: Column) -> Ints:
    _, category, counts = np.unique(values, return_inverse=True, return_counts=True)
    rank = np.argsort(np.argsort(-counts, kind="stable"))
    return np.where(values == "", _UNKNOWN, 1 + rank.clip(max=_CATEGORIES)[category])


def relativities(
    panel: ClaimsPanel, paid: Floats, terms: Terms, chain: Chain, factors: dict[str, Factor]
) -> Floats | None:
    """`(rows,)`: the covariates' joint effect on what a chain without them expects to be paid.

    None if no covariate's levels differ by more than chance.
    """
    is_past = ~panel.is_latest
    plain, positive = outstanding(panel, terms, chain.coefficients)
    expected = positive * is_past
    effects = np.ones((len(factors), len(paid)))
    for _ in range(_ROUNDS):
        actual = np.maximum(run_off_costs(panel, paid, plain * effects.prod(axis=0)), 0) * is_past
        if not (actual.any() and expected.any()):
            return None
        for effect, factor in zip(effects, factors.values(), strict=True):
            effect[:] = 1  # Each covariate is judged by what the others leave unexplained.
            fitted = expected * effects.prod(axis=0)
            fitted *= actual.sum() / fitted.sum()
            by_level = _credible(panel.first_row, factor.levels, actual, fitted)
            effect[:] = by_level.take(factor.levels)
    joint: Floats = effects.prod(axis=0)
    return joint if np.ptp(joint.compress(panel.is_open)) else None


@kernel
def _credible(first_row: Ints1, levels: Ints1, actual: Floats1, fitted: Floats1) -> Floats:
    """Each level's actual over fitted, drawn towards 1 as in Bühlmann and Straub's model.

    One claim's rows are dependent. So the variance between levels comes from the products of
    different claims' excesses, and the variance within them from each claim's own square.
    """
    n_levels = _CATEGORIES + 2
    excess = np.zeros(n_levels)
    volume = np.zeros(n_levels)
    own_squares = 0.0
    pairs = 0.0
    for claim in range(len(first_row) - 1):
        own_excess = 0.0
        own_volume = 0.0
        for row in range(first_row[claim], first_row[claim + 1]):
            excess[levels[row]] += actual[row] - fitted[row]
            volume[levels[row]] += fitted[row]
            own_excess += actual[row] - fitted[row]
            own_volume += fitted[row]
        own_squares += own_excess * own_excess
        pairs -= own_volume * own_volume

    products = -own_squares
    total_volume = 0.0
    for level in range(n_levels):
        products += excess[level] * excess[level]
        pairs += volume[level] * volume[level]
        total_volume += volume[level]
    within = own_squares / total_volume
    between = products / pairs
    levels_differ = own_squares > 0 and min(pairs, products) > _ROUNDING * own_squares

    effects = np.zeros(n_levels)
    for level in range(n_levels):
        effects[level] = 1.0
        if levels_differ:
            effects[level] += excess[level] / (volume[level] + within / between)
    return effects
