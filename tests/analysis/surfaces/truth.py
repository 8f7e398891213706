"""The known worlds' replicates without a store, and their true answers the slow way."""

import numpy as np
from scipy.optimize import brentq

from reservesweep.analysis.surfaces.observations import Family, Observations, Sums
from reservesweep.reserving.ranges import Range
from reservesweep.sweep.planning.design import Design
from tests.analysis.surfaces.known_worlds import (
    MODELS,
    OUTCOME,
    RANGES,
    log_errors,
    standard_errors,
)

_SMOOTH_CROSSINGS = [
    {"shock": 0.3, "drift": 0},
    {"shock": 0.6, "drift": 0.4},
    {"shock": 0.4, "drift": -0.3},
]
CROSSING_WORLDS = {
    "smooth": _SMOOTH_CROSSINGS,
    "heavy": _SMOOTH_CROSSINGS,
    "cliff": [
        {"shock": 0.3, "drift": -0.9},
        {"shock": 0.5, "drift": -0.85},
        {"shock": 0.1, "drift": 1},
    ],
}
"""In each, the errors cross well within the range of `noise`."""


def sampled(worlds, ranges=RANGES):
    return columns_of(Design.of({name: Range(*ends) for name, ends in ranges.items()}, worlds))


def columns_of(design):
    scenarios = list(design.scenarios())
    return {name: np.array([each[name] for each in scenarios]) for name in scenarios[0]}


def squared_errors(kind, columns, replicates, seed):
    """`(worlds, replicates, models)`."""
    errors = OUTCOME * np.exp(log_errors(kind, **columns))[:, None]
    rng = np.random.default_rng(seed)
    return np.square(errors * standard_errors(kind, rng, (len(errors), replicates)))


def observations_of(columns, losses, blocks=1, ranges=RANGES, models=MODELS):
    """NaN among the losses is a failure."""
    worlds, replicates, _ = losses.shape
    dealt = losses.reshape(worlds, -1, blocks, 2, len(models))
    count = np.isfinite(dealt).sum(axis=1).astype(float)
    fitted, outcomes = count.sum(axis=(1, 2)), count.sum(axis=-1, keepdims=True)
    return Observations(
        Family("study", "known", worlds, has_future=True, is_sampled=True),
        "realised",
        models,
        {name: values.tolist() for name, values in columns.items()},
        ranges,
        Sums(np.nansum(dealt, axis=1), np.nansum(np.sqrt(dealt), axis=1), count),
        Sums(OUTCOME * outcomes, np.sqrt(OUTCOME) * outcomes, outcomes),
        tried=np.full_like(fitted, replicates),
        failed=replicates - fitted,
        intervals=0 * fitted,
        covered=0 * fitted,
    )


def observed(kind, seed, worlds=1024, replicates=4):
    columns = sampled(worlds)
    return observations_of(columns, squared_errors(kind, columns, replicates, seed))


def true_indices(kind, weights, nodes=30):
    """Each parameter's own and total index, from the variances of means on a fine grid."""
    middles = (np.arange(nodes) + 0.5) / nodes
    axes = [low + (high - low) * middles for low, high in RANGES.values()]
    grid = dict(zip(RANGES, np.meshgrid(*axes, indexing="ij", sparse=True), strict=True))
    values = log_errors(kind, **grid) @ weights
    indices = {}
    for place, name in enumerate(RANGES):
        others = tuple(x for x in range(len(RANGES)) if x != place)
        own, total = values.mean(axis=others).var(), values.var(axis=place).mean()
        indices[name] = own / values.var(), total / values.var()
    return indices


def true_crossover(kind, **world):
    """The `noise` at which the two errors are equal."""
    return brentq(lambda noise: log_errors(kind, noise=noise, **world) @ [1, -1], 0, 1)
