"""Functions as a notebook passed them to release 2. Never change them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

import reservesweep
from reservesweep import Draws, Payments, Triangle


class Prior(NamedTuple):
    ratio: float

    def times(self, paid):
        return self.ratio * paid


PRIOR = Prior(0.4)
LOADINGS = defaultdict(lambda: 1.1, first=1.0)


def loaded(data):
    assert isinstance(data, Triangle | Payments)
    return PRIOR.times(data.latest.sum()) * LOADINGS["first"]


@reservesweep.model(name="drawn", needs=["payments"])
def resampled(data, rng, size=50):
    return Draws(rng.choice(data.amount, (size, 20)).sum(axis=1))


def flat(data, rng, theta, mean=100.0):
    origin, lag = np.indices(data.layout.shape).reshape(2, -1).repeat(int(theta), axis=1)
    return {"origin": origin, "lag": lag, "amount": rng.exponential(mean, len(lag))}
