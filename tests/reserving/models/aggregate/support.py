"""Made-up triangles with exposures, counts and case reserves."""

from dataclasses import replace

import numpy as np

from reservesweep.reserving.data import Triangle
from reservesweep.reserving.sample import Sample
from tests.reserving.true_future import fit

MODELS = [
    "additive",
    "cape-cod:trend=shrunk",
    "bf:ratio=100",
    "ppci",
    "ppcf",
    "open-claims:trend=shrunk",
    "incurred:tail=no",
]


def triangle_of(paid, periods_per_year=1, **arrays):
    """`paid` holds increments."""
    triangle = Triangle.from_increments(paid)
    layout = replace(triangle.layout, periods_per_year=periods_per_year)
    return Triangle(layout, triangle.totals, {k: np.array(v, float) for k, v in arrays.items()})


def portfolio(ages, seed=1, periods_per_year=1):
    generator, shape = np.random.default_rng(seed), (len(ages), max(ages))
    exposure = generator.uniform(400, 800, len(ages))
    reported = generator.poisson(np.outer(exposure, 0.5 ** np.arange(1, shape[1] + 1))).cumsum(1)
    closed = np.zeros(shape, dtype=int)
    for lag in range(shape[1]):
        earlier = closed[:, lag - 1]
        closed[:, lag] = earlier + generator.binomial(
            reported[:, lag] - earlier, 1.5 / (shape[1] + 1)
        )
    dearness = generator.gamma(100, 0.01, (len(ages), 1)) * 1.03 ** np.arange(len(ages))[:, None]
    paid = generator.gamma(np.diff(closed, prepend=0) + 1, 100) * dearness
    case = generator.gamma(reported - closed + 1, 90)
    hidden = np.where(np.arange(shape[1]) < np.array(ages)[:, np.newaxis], 0, np.nan)
    by_cell = {"reported_count": reported, "closed_count": closed, "case": case}
    by_cell = {name: values + hidden for name, values in by_cell.items()}
    return triangle_of(paid + hidden, periods_per_year, exposure=exposure, **by_cell)


def changed(data, **arrays):
    """The same data with other arrays. `paid` stands for the increments."""
    paid = arrays.pop("paid", data.increments)
    return triangle_of(paid, data.layout.periods_per_year, **{**data.arrays, **arrays})


def asking_for(data, steps):
    """The same data, with only the next so many lags of each origin to predict."""
    layout = data.layout
    near = np.arange(layout.shape[1]) < layout.ages[:, np.newaxis] + steps
    return replace(data, layout=replace(layout, future=layout.future & near))


def stacked(triangles):
    first = triangles[0]
    arrays = {name: np.stack([each.arrays[name] for each in triangles]) for name in first.arrays}
    return Sample(first.layout, np.stack([each.totals for each in triangles]), arrays=arrays)


def fitted(model, data):
    estimates = fit(model, Sample.of(data))
    assert not estimates.diagnostics.failures
    return estimates
