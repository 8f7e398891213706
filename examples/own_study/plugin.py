"""A world whose case reserves are strengthened, and a model that runs case reserves off."""

import numpy as np

import reservesweep


@reservesweep.simulator(gives=["exposure", "reported", "closed", "claim_case"])
def handlers(data, rng, theta, noise=0.3, strengthening=0.0):
    """Claims pay in even parts until they close; theta is the claims expected in a year."""
    origins, lags = data.layout.shape
    origin = np.repeat(np.arange(origins), rng.poisson(theta, origins))
    claims = len(origin)
    reported = np.minimum(rng.geometric(0.8, claims) - 1, lags - 1)
    closed = np.minimum(reported + rng.geometric(0.35, claims), lags - 1)
    yearly = rng.lognormal(8, 1, claims)

    # A row for each year of a claim's life. Most pay nothing in the year of their report.
    year = np.arange(lags)
    claim, lag = np.nonzero((reported[:, None] <= year) & (year <= closed[:, None]))
    is_paid = (lag > reported[claim]) | (lag == closed[claim]) | (rng.random(len(lag)) < 0.3)
    outstanding = yearly[claim] * (closed[claim] - lag)
    error = rng.lognormal(-(noise**2) / 2, noise, len(lag))
    is_recent = lag >= data.layout.ages[origin[claim]] - 1
    return {
        "claim": claim,
        "origin": origin[claim],
        "lag": lag,
        "amount": np.where(is_paid, yearly[claim], np.nan),
        "reported": reported[claim],
        "closed": closed[claim],
        "claim_case": outstanding * error * (1 + strengthening * is_recent),
        "exposure": np.full(origins, theta),
    }


@reservesweep.model(name="case-runoff", needs=["case"])
def case_runoff(data):
    """Each lag pays, and leaves outstanding, its usual shares of the case reserve before it."""
    paid = data.increments
    case = data.arrays["case"].copy()
    shares = {}
    for lag in range(1, paid.shape[1]):
        seen = data.layout.observed[:, lag]
        before = case[:, lag - 1]
        held = before[seen].sum() or np.inf
        shares[lag] = paid[seen, lag].sum() / held
        paid[~seen, lag] = shares[lag] * before[~seen]
        case[~seen, lag] = case[seen, lag].sum() / held * before[~seen]
    return reservesweep.Estimate(payments=paid, details={"first_share": shares[1]})
