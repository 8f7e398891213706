"""A world that gives all that a model can need, and whose future can be changed alone."""

import numpy as np

import reservesweep


@reservesweep.simulator(gives=["exposure", "claim_open", "claim_case", "claim:size", "bulk"])
def world(data, rng, theta, later=1.0):
    origins, lags = data.layout.shape
    rows = []
    for origin in range(origins):
        for claim in range(rng.poisson(theta)):
            size = rng.choice(["=large", "small, or so"])
            first = min(rng.geometric(0.7) - 1, lags - 1)
            is_open = True
            for lag in range(first, lags):
                paid = rng.gamma(2, 50) if is_open and rng.random() < 0.7 else np.nan
                is_open = rng.random() < (0.6 if is_open else 0.1)
                case = is_open * rng.gamma(4, 40)
                row = claim, origin, lag, paid, is_open, case, size
                if data.layout.future[origin, lag] and later != 1:
                    row = claim, origin, lag, later * paid, not is_open, later, size
                rows.append(row)
    names = "claim", "origin", "lag", "amount", "claim_open", "claim_case", "size"
    return dict(zip(names, zip(*rows, strict=True), strict=True)) | {
        "exposure": theta * rng.uniform(0.9, 1.1, origins),
        "bulk": np.where(data.layout.future, later, rng.gamma(9, 10, (origins, lags))),
    }


@reservesweep.model(needs=["exposure", "bulk", "claim_open", "claim_case", "claim:size"])
def nosy(data):
    return float(
        np.nansum(data.arrays["bulk"] / data.arrays["exposure"][:, None])
        + np.nansum(data.arrays["claim_case"][data.arrays["claim:size"] == "=large"])
        + data.arrays["claim_open"].sum()
    )
