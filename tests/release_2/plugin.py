"""A plugin as it was written for release 2. Never change it."""

import warnings

import numpy as np

import reservesweep

CLAIM_PARTS = ["claims", "reported", "closed", "claim_open", "claim_case", "claim:kind"]


@reservesweep.model
def share(data, rng, ratio=0.4, by_origin=False, shape="lognormal"):
    """A share of what has been paid, as draws."""
    noise = getattr(rng, shape)(0, 0.1, (200, len(data.layout.origins)))
    draws = ratio * data.triangle.latest * noise
    return reservesweep.Draws(draws if by_origin else draws.sum(axis=1))


@reservesweep.model(needs=["exposure", "reported_count", "closed_count", "case"])
def counts(data):
    """Reads every triangle."""
    totals = [np.nansum(data.arrays[name]) for name in sorted(data.arrays)]
    paid = np.nansum(data.increments) + np.nansum(data.cumulative[data.layout.observed])
    return paid / data.layout.future.sum() + np.dot(totals, np.arange(len(totals)))


@reservesweep.model(name="open-cases", needs=CLAIM_PARTS)
def open_cases(data):
    """Reads every part of the claims."""
    claims = data.claims
    cases = np.nansum(data.arrays["claim_case"] * data.arrays["claim_open"], axis=1)
    _, kind = np.unique(data.arrays["claim:kind"], return_inverse=True)
    reserve = cases @ (1 + kind) + data.amount @ (claims.closed[data.claim] == -1)
    return reserve, float(claims.origin @ claims.reported + data.origin @ data.lag)


@reservesweep.model(needs="payments")
def fragile(data, rng):
    """Fails on some replicates, and warns on the others."""
    if rng.random() < 0.5:
        raise ValueError("no luck")
    warnings.warn("take care", stacklevel=1)
    return data.amount.sum(), None


@reservesweep.simulator(gives=["claims", "reported", "closed", "covariate:region"])
def regions(data, rng, theta, size=100.0):
    origin, lag = np.indices(data.layout.shape).reshape(2, -1).repeat(int(theta), axis=1)
    claim = rng.integers(8, size=len(lag))
    return {
        "origin": origin,
        "lag": lag,
        "amount": rng.exponential(size, len(lag)) / (1 + lag),
        "claim": claim,
        "reported": 0 * claim,
        "closed": claim + 6,
        "region": np.where(claim % 2, "north", "south"),
    }
