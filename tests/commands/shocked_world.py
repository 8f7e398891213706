"""A plugin world whose crossover is known.

The future is always 100, and each model reads its estimate off one payment. `steady` has a mean
squared error of 4, and `nimble` one of 1 + (shock / 0.025)².
"""

import numpy as np

import reservesweep

CROSSOVER = 0.025 * 3**0.5


def errors(rng, shock, tails, count=1):
    """Of `steady` and of `nimble`. Heavy tails are Student's with 5 degrees of freedom."""
    size = 3, count
    shared, own, shocks = (
        rng.normal(size=size) if tails == "normal" else rng.standard_t(5, size) * 0.6**0.5
    )
    return 2 * shared, 0.6 * shared + 0.8 * own + shock / 0.025 * shocks


@reservesweep.simulator
def shocked(data, rng, theta, shock=0.0, tails="normal", copy=0):
    """`copy` changes nothing but the random numbers."""
    amounts = 100 + np.append(errors(rng, shock, tails), 0)
    last = data.layout.shape[0] - 1
    return {"origin": [0, 1, last], "lag": [0, 0, last], "amount": amounts}


@reservesweep.model
def steady(data):
    return data.latest[0]


@reservesweep.model
def nimble(data):
    return data.latest[1]
