"""The best weights for a combination of models.

A combination's error is the weighted mean of its members' errors. So its mean squared error is
wᵀMw, where the `moments` M, `(models, models)`, are the mean products of the members' errors.
Weights are `(models,)`, are not negative, and sum to one.
"""

import math
from itertools import combinations

import numpy as np

from reservesweep.reserving.arrays import Floats, Ints

# Round weights are whole numbers of tenths.
_PARTS = 10
# The share of the error that further members must save.
_WORTH_MORE_MEMBERS = 0.01

FOLDS = 5


def best_weights(moments: Floats) -> Floats:
    """The weights with the least mean squared error.

    With M = RᵀR, the v ≥ 0 that minimises |Rv|² + (Σv − 1)² is a multiple of them.
    """
    from scipy.optimize import nnls

    errors = np.sqrt(moments.diagonal())
    if not errors.all():
        return np.eye(len(errors))[errors.argmin()]
    # In units of each model's own error, so that a wild one costs the others no precision.
    values, vectors = np.linalg.eigh(moments / np.outer(errors, errors))
    root = np.sqrt(values.clip(min=0))[:, np.newaxis] * vectors.T
    scales = errors.min() / errors
    target = np.append(np.zeros(len(errors)), 1.0)
    solution, _ = nnls(np.vstack([root, scales]), target, maxiter=100 * len(errors))
    weights: Floats = solution * scales
    return weights / weights.sum()


def out_of_sample_weights(errors: Floats, fold: Ints) -> Floats:
    """`(replicates, models)`, like `errors`: for each replicate, the other folds' best weights."""
    others = (errors[fold != held_out] for held_out in range(FOLDS))
    return np.array([best_weights(each.T @ each) for each in others])[fold]


def round_weights(moments: Floats, most: int = 3) -> Floats:
    """The best weights in tenths for at most so many members, and for fewer if they do as well."""
    sizes = range(1, min(most, len(moments), _PARTS) + 1)
    best = [_best_in_tenths(moments, size) for size in sizes]
    errors = np.array([error_of(weights, moments) for weights in best])
    return best[np.argmax(errors * (1 - _WORTH_MORE_MEMBERS) <= errors.min())]


def error_of(weights: Floats, moments: Floats) -> float:
    """The combination's root mean squared error."""
    return math.sqrt(max(float(weights @ moments @ weights), 0.0))


def _best_in_tenths(moments: Floats, size: int) -> Floats:
    """By trying every set of `size` members with every way to share the weight among them."""
    members = np.array(list(combinations(range(len(moments)), size)))
    cuts = [(0, *inner, _PARTS) for inner in combinations(range(1, _PARTS), size - 1)]
    shares = np.diff(cuts) / _PARTS
    blocks = moments[members[:, :, np.newaxis], members[:, np.newaxis, :]]
    products = shares[:, :, np.newaxis] * shares[:, np.newaxis, :]
    squares = blocks.reshape(len(members), -1) @ products.reshape(len(shares), -1).T
    chosen, share = np.unravel_index(squares.argmin(), squares.shape)
    weights = np.zeros(len(moments))
    weights[members[chosen]] = shares[share]
    return weights
