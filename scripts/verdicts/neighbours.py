"""Plugins for the leak test: a model that would exploit copied claims, and a simulator of them."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial import KDTree

import reservesweep
from reservesweep import Estimate, Payments

HISTORIES = ["payments", "claims", "reported", "claim_open"]
# Rescaling a copy leaves its shape alone, so the model goes by shape far more than by size.
_SHAPE_WEIGHT = 100


@reservesweep.model(needs=HISTORIES)
def neighbour(data: Payments, blind: bool = False) -> Estimate:
    """Each open claim goes on as the older claim did whose history is most like its own.

    If `blind`, it costs the mean of those older claims. Either way, the claims that are not open
    cost what such claims did in the older origins. The detail `claim_error` is the absolute error,
    claim by claim, with which the same rule foretells the payments of the latest calendar year.
    """
    paid = _paid_by_lag(data)
    origin = data.claims.origin
    ages = data.layout.ages
    is_open = data.array("claim_open")
    by_claim = np.zeros(len(paid))
    not_open = np.zeros(len(ages))
    claim_error = 0.0

    def forecast(amounts: NDArray, age: int, origin_age: int) -> tuple[NDArray, NDArray]:
        """The claims of one origin that were open at `age`, and their `amounts` as foretold."""
        older = np.flatnonzero(is_open[:, age - 1] & (ages[origin] > origin_age))
        newer = np.flatnonzero(is_open[:, age - 1] & (ages[origin] == origin_age))
        if blind or not len(older):
            return newer, np.full(len(newer), amounts[older].sum() / max(len(older), 1))
        older_points, older_size = _described(data, paid, older, age)
        newer_points, newer_size = _described(data, paid, newer, age)
        _, nearest = KDTree(older_points).query(newer_points)
        return newer, amounts[older[nearest]] * (newer_size / older_size[nearest]).clip(1 / 2, 2)

    for age in range(paid.shape[1] - 1, 0, -1):
        later = paid[:, age:].sum(axis=1) + by_claim
        others = later[~is_open[:, age - 1] & (ages[origin] > age)].sum()
        not_open[ages == age] = (others + not_open[ages > age].sum()) / (ages > age).sum()
        claims, costs = forecast(later, age, origin_age=age)
        by_claim[claims] = costs
        claims, payments = forecast(paid[:, age], age, origin_age=age + 1)
        claim_error += np.abs(payments - paid[claims, age]).sum()
    return Estimate(reserve=by_claim.sum() + not_open.sum(), details={"claim_error": claim_error})


@reservesweep.model(name="case-neighbour", needs=[*HISTORIES, "claim_case"])
def case_neighbour(data: Payments, blind: bool = False) -> Estimate:
    """The same, with case reserves in each history."""
    return neighbour(data, blind)


@reservesweep.simulator(gives=["reported", "claim_open", "claim_case"])
def copies(data: Payments, rng: Generator, theta: float) -> dict[str, NDArray]:
    """Whole copies of the file's closed claims, in any origin: a twin that is sure to leak."""
    origins, lags = data.layout.shape
    count = rng.poisson(theta * len(data.claims))
    source = rng.choice(np.flatnonzero(data.claims.closed >= 0), count)
    year = np.arange(lags)
    is_alive = (data.claims.reported[source, None] <= year) & (
        year <= data.claims.closed[source, None]
    )
    claim, lag = np.nonzero(is_alive)
    cell = source[claim], lag
    amount = _paid_by_lag(data)[cell]
    return {
        "claim": claim,
        "origin": rng.integers(origins, size=count)[claim],
        "lag": lag,
        "amount": np.where(amount != 0, amount, np.nan),
        "reported": data.claims.reported[source[claim]],
        "claim_open": data.array("claim_open")[cell],
        "claim_case": data.array("claim_case")[cell] if data.has("claim_case") else 0.0 * lag,
    }


def _paid_by_lag(data: Payments) -> NDArray:
    """`(claims, lags)`"""
    lags = len(data.layout.lags)
    cell = data.claim * lags + data.lag
    return np.bincount(cell, data.amount, len(data.claims) * lags).reshape(-1, lags)


def _described(data: Payments, paid: NDArray, claims: NDArray, age: int) -> tuple[NDArray, NDArray]:
    """These claims' histories up to `age` as points, and their sizes."""
    history = paid[claims, :age]
    size = 1 + np.abs(history).sum(axis=1)
    if data.has("claim_case"):
        case = data.array("claim_case")[claims, :age]
        history = np.hstack([history, case])
        size += np.abs(case[:, -1])
    shape = _SHAPE_WEIGHT * history / size[:, np.newaxis]
    return np.column_stack([shape, np.log(size), data.claims.reported[claims]]), size
