"""In worlds that follow a model's assumptions, its interval covers and its MSEP is about right."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.reserving.models.aggregate.counts import Closures
from reservesweep.reserving.models.aggregate.tables import after
from reservesweep.reserving.models.projection import future_sums
from reservesweep.reserving.sample import Sample
from tests.reserving.true_future import assert_mean, fit, staircase

REPLICATES, YEARS = 1000, 8
WHOLE = staircase(range(YEARS, 0, -1))
NEXT_YEAR = replace(WHOLE, future=np.add.outer(range(YEARS), range(YEARS)) == YEARS)
PRICES = 1.04 ** np.add.outer(range(YEARS), range(YEARS))
PATTERN = np.array([10, 25, 20, 15, 12, 8, 6, 4.0])
layouts = pytest.mark.parametrize("layout", [WHOLE, NEXT_YEAR], ids=["whole", "next year"])


def counts(generator):
    shape = REPLICATES, YEARS, YEARS
    reported = generator.poisson(300 * 0.5 ** np.arange(1, YEARS + 1), shape).cumsum(axis=2)
    closed = np.zeros(shape, dtype=int)
    for lag in range(YEARS):
        earlier = closed[..., lag - 1]
        closed[..., lag] = earlier + generator.binomial(reported[..., lag] - earlier, 0.3)
    return reported, closed


def sample_of(layout, paid, **by_cell):
    arrays = {name: np.where(layout.observed, table, np.nan) for name, table in by_cell.items()}
    return Sample(layout, layout.gather(paid), arrays=arrays)


def assert_covers(model, sample, paid):
    estimates = fit(model, sample)
    assert not estimates.diagnostics.failures
    errors = estimates.total.reserve - (paid * sample.layout.future).sum(axis=(1, 2))
    assert 0.90 <= np.mean(np.abs(errors) < 1.96 * np.sqrt(estimates.total.msep)) <= 0.98


@layouts
@pytest.mark.parametrize(
    "model", ["additive", "cape-cod:trend=fit", "ppci", "ppcf", "open-claims:trend=fit"]
)
def test_the_interval_covers_under_inflation(model, layout):
    generator = np.random.default_rng(1)
    reported, closed = counts(generator)
    closing = np.diff(closed, prepend=0)
    means = {
        "ppci": reported[..., -1:] * PATTERN,
        "ppcf": closing * 50 * np.exp((closed - closing / 2) / reported[..., -1:]),
        "open-claims:trend=fit": (reported - closed + closing) * PATTERN,
    }.get(model, np.broadcast_to(300 * PATTERN, closed.shape))
    paid = generator.gamma(means * PRICES / 50, 50)
    sample = sample_of(layout, paid, reported_count=reported, closed_count=closed)
    assert_covers(model, sample, paid)


@layouts
def test_the_interval_of_bf_covers_if_its_ratio_is_right(layout):
    paid = np.random.default_rng(1).gamma(6 * PATTERN, 50, (REPLICATES, YEARS, YEARS))
    assert_covers("bf:ratio=30000", sample_of(layout, paid), paid)


@layouts
def test_the_interval_of_incurred_covers_where_macks_model_holds(layout):
    generator, (incurred, paid) = np.random.default_rng(1), np.zeros((2, REPLICATES, YEARS, YEARS))
    incurred[..., 0] = generator.gamma(100, 100, (REPLICATES, YEARS))
    for lag in range(1, YEARS):
        earlier, step = incurred[..., lag - 1], 0.5**lag
        incurred[..., lag] = generator.normal(earlier * (1 + step), 20 * step * np.sqrt(earlier))
    for lag in range(YEARS):
        paid[..., lag] = 50 * generator.binomial(
            ((incurred[..., -1] - paid.sum(axis=2)) // 50).astype(int), 0.3
        )
    sample = sample_of(layout, paid, case=incurred - paid.cumsum(axis=2))
    assert_covers("incurred:tail=no", sample, paid)


@layouts
def test_the_counts_are_rolled_forward_without_bias_and_with_a_known_error(layout):
    reported, closed = counts(np.random.default_rng(1))
    sample = sample_of(layout, 0.0 * closed, reported_count=reported, closed_count=closed)
    closures = Closures.of(sample)
    by_closing = np.ones_like(closures.closed) * layout.future
    risk = closures.variances(np.zeros_like(by_closing), by_closing - after(by_closing))
    errors = future_sums(layout, closures.closing - np.diff(closed, prepend=0)).sum(axis=1)
    msep = risk.process.sum(axis=1) + risk.estimation(np.ones(YEARS, dtype=bool))
    assert_mean(errors, 0)
    # A dispersion that cannot fall below 1 is a tenth too high on average.
    assert msep.mean() / np.square(errors).mean() == pytest.approx(
        1.1, rel=4 * np.sqrt(2 / REPLICATES)
    )
