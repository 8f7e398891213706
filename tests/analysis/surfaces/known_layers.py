"""A plugin with models of two layers of data, whose errors are independent and known.

The simulator writes each model's estimate into a cell of the triangle, where the model reads it.
"""

import numpy as np

import reservesweep

OUTCOME = 1000.0
ROUGH = 0.1
"""The relative error of `first` and of `second`."""


def sharp_error(blur):
    return 0.04 * np.exp(1.5 * blur)


@reservesweep.simulator
def layered(data, rng, theta, blur=0.5, idle=0.5):
    """All errors fall with the size, which must not sway the weights."""
    errors = np.array([ROUGH, ROUGH, sharp_error(blur)]) * (theta / 100) ** -0.3
    origins, lags = data.layout.shape
    return {
        "origin": [0, 0, 0, origins - 1],
        "lag": [0, 1, 2, lags - 1],
        "amount": [*OUTCOME * (1 + errors * rng.standard_normal(3)), OUTCOME],
    }


@reservesweep.model
def first(data):
    return data.totals[0]


@reservesweep.model
def second(data):
    return data.totals[1]


@reservesweep.model(needs=["payments"])
def sharp(data):
    return data.triangle.totals[2]


@reservesweep.model
def fragile(data, above=OUTCOME):
    if data.totals[0] > above:
        raise ValueError("too large")
    return data.totals[0]
