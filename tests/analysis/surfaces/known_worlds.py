"""A plugin whose two models have errors that are known in every world.

The simulator writes each model's estimate into a cell of the triangle, where the model reads it.
"""

import numpy as np

import reservesweep

OUTCOME = 1000.0
RANGES = {"shock": (0, 1), "drift": (-1, 1), "noise": (0, 1), "idle": (0, 1)}
STRENGTH = 3
"""Each error then spans a factor of about 50 over the worlds."""
MODELS = ("steady", "nimble")


def log_errors(kind, theta=100, shock=0.5, drift=0.0, noise=0.5, idle=0.5):
    """The logs of both models' relative √MSEP. `idle` moves neither."""
    size = np.log(0.02) - 0.3 * np.log(theta / 100)
    shocked = 1.1 * (shock > 0.6) if kind == "cliff" else 0.9 * np.sin(2 * shock)
    steady = shocked + 0.5 * drift**2 + 0 * idle
    nimble = 0.2 + 0.9 * noise + 0.5 * noise * drift
    effects = np.stack(np.broadcast_arrays(steady, nimble), axis=-1)
    return np.expand_dims(size, -1) + STRENGTH * effects


def standard_errors(kind, rng, shape):
    """Of mean square 1, and correlated between the models. Heavy ones have a kurtosis of 21."""
    normal = (rng.standard_normal((*shape, 1)) + rng.standard_normal((*shape, 2))) / np.sqrt(2)
    if kind != "heavy":
        return normal
    return normal * np.exp(0.7 * rng.standard_normal((*shape, 2)) - 0.7**2)


@reservesweep.simulator
def known(data, rng, theta, kind="smooth", shock=0.5, drift=0.0, noise=0.5, idle=0.5):
    errors = OUTCOME * np.exp(log_errors(kind, theta, shock, drift, noise, idle))
    estimates = OUTCOME + errors * standard_errors(kind, rng, ())
    origins, lags = data.layout.shape
    return {
        "origin": [0, 0, 0, 0, origins - 1],
        "lag": [0, 1, 2, 3, lags - 1],
        "amount": [*estimates, *errors[::-1], OUTCOME],
    }


# Each claims the other's error, so that the two measures cannot be mixed up unnoticed.
@reservesweep.model
def steady(data):
    return data.totals[0], data.totals[2] ** 2


@reservesweep.model
def nimble(data):
    return data.totals[1], data.totals[3] ** 2
