"""A plugin with a cliff, a word, a model that fails in some worlds and one that goes wild."""

import numpy as np

import reservesweep

ODD = "</script><b>$x$'"


@reservesweep.simulator
def troubled(data, rng, theta, shock=0.5, noise=0.5, line="motor", wildness=0.0):
    effects = np.array([1.5 * (shock > 0.6), 2 * noise - 0.3, 1.5 - 2 * noise + (line == ODD)])
    errors = 30 * np.exp(effects) * (theta / 100) ** -0.3
    estimates = 1000 + errors * rng.choice([-1, 1]) * rng.uniform(0.6, 1.4, 3)
    if rng.random() < wildness * (noise > 0.7):
        estimates[0] *= 1000
    origins, lags = data.layout.shape
    return {
        "origin": [0] * 7 + [origins - 1],
        "lag": [*range(7), lags - 1],
        "amount": [*estimates, *errors[::-1], 1 + shock, 1000],
    }


@reservesweep.model
def stepped(data):
    return data.totals[0], data.totals[3] ** 2


@reservesweep.model
def twin(data):
    return data.totals[0], 4 * data.totals[3] ** 2


@reservesweep.model
def rising(data):
    return data.totals[1], data.totals[4] ** 2


@reservesweep.model
def brittle(data):
    if data.totals[6] < 1.3:
        raise ValueError("too calm")
    return data.totals[2], data.totals[5] ** 2
