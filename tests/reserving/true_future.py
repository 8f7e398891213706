"""What the tests of simulators with a true future, and of their models, have in common."""

from dataclasses import replace

import numpy as np

from reservesweep.inputs.builtin import built_in
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import OPEN, Claims, Layout, Payments
from reservesweep.reserving.dataset import Dataset, Future
from reservesweep.reserving.fitting import fit_sample
from reservesweep.reserving.streams import Streams

UK_MOTOR = Dataset("ukmotor", built_in("ukmotor"))


def streams(replicates):
    return Streams.of(1, "tests", range(replicates) if isinstance(replicates, int) else replicates)


def params_of(simulator, **values):
    return {
        each.name: each.default for each in Catalogue().simulator(simulator).parameters
    } | values


def draw(simulator, dataset, replicates, needs=None, **values):
    """Some replicates, with every feature that the simulator gives unless `needs` says less."""
    source = Catalogue().simulator(simulator)
    source.check(dataset)
    needs = (
        source.gives(dataset, params_of(simulator, **values)) if needs is None else frozenset(needs)
    )
    return source.draw(dataset, params_of(simulator, **values), streams(replicates), needs)


def fit(model, sample, engine="fast", replicates=None):
    own = streams(replicates or len(sample))
    return fit_sample(sample, Catalogue().model(model), own, engine, by_origin=True)


def numbers(estimates):
    """`(replicates, ...)`: every number in some estimates, with NaN for the failed replicates."""
    parts = [*vars(estimates.total).values(), *estimates.details.values()]
    if estimates.by_origin is not None:
        parts += vars(estimates.by_origin).values()
    table = np.column_stack(parts)
    table[list(estimates.diagnostics.failures)] = np.nan
    return table


def assert_mean(values, expected, errors=4):
    """Along the first axis, the mean is within so many Monte Carlo errors of `expected`."""
    values = np.asarray(values, dtype=float)
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    np.testing.assert_array_less(np.abs(values.mean(axis=0) - expected), errors * error + 1e-12)


def staircase(ages, lags=None):
    return Layout.of(np.arange(lags or max(ages)) < np.array(ages)[:, np.newaxis])


def untidy_portfolio(layout, claims, seed=1, horizon=None):
    """A dataset with recoveries, payments after closure, unpaid claims and a known future.

    The future is covered for `horizon` lags past each origin's last.
    """
    generator = np.random.default_rng(seed)
    origins, lags = layout.shape
    origin = generator.integers(origins, size=claims)
    reported = np.minimum(generator.geometric(0.6, claims) - 1, lags - 1)
    closed = reported + generator.geometric(2 / (lags + 1), claims) - 1
    claim = np.repeat(np.arange(claims), generator.poisson(5, claims))
    lag = generator.integers(reported[claim], closed[claim] + 1)
    lag += (generator.random(len(claim)) < 0.05) * 2
    amount = generator.gamma(2, 50, len(claim)) * generator.choice([1] * 19 + [-0.5], len(claim))
    claim, lag, amount = claim[lag < lags], lag[lag < lags], amount[lag < lags]

    age = layout.ages[origin]
    known = reported < age
    past = layout.observed[origin[claim], lag]
    data = Payments(
        layout,
        origin[claim][past],
        lag[past],
        amount[past],
        (np.cumsum(known) - 1)[claim[past]],
        Claims(origin[known], reported[known], np.where(closed < age, closed, OPEN)[known]),
        {"kind": np.array(["damage", "injury"])[claim[past] % 2], "age": 20.0 + claim[past] % 50},
    )
    covered = layout.future & (np.arange(lags) < layout.ages[:, np.newaxis] + (horizon or lags))
    later = amount * covered[origin[claim], lag]
    increments = np.where(covered, 0.0, np.nan)
    np.add.at(increments, (origin[claim], lag), later)
    by_claim = np.bincount(claim, later, claims)
    return Dataset("untidy", data, Future(increments, by_claim[known], by_claim[~known]))


def with_another_future(dataset):
    """The same past, followed by other amounts and by more unreported claims."""
    future = dataset.future
    unreported = np.append(3 * future.unreported, [1e4] * 7)
    return replace(dataset, future=Future(3 * future.increments, 3 * future.by_claim, unreported))
