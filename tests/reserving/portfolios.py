"""Random portfolios, tidy and untidy, for the tests of the payment-level models."""

from dataclasses import replace

import numpy as np

from reservesweep.inputs import read
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import Claims, Layout, Payments
from reservesweep.reserving.fitting import fit_sample
from reservesweep.reserving.streams import Streams
from tests.reserving.one_fit import fit_data

CATALOGUE = Catalogue()


def staircase(origins=5, lags=5, step=1):
    return np.arange(lags) < step * (origins - np.arange(origins))[:, np.newaxis]


def _without(observed, *cells):
    observed[tuple(zip(*cells, strict=True))] = False
    return observed


def _next_diagonal():
    layout = Layout.of(staircase())
    return replace(layout, future=layout.future & staircase(6, 5)[:5])


LAYOUTS = {
    "triangle": Layout.of(staircase()),
    "trapezoid": Layout.of(staircase(6, 3)),
    "holes": Layout.of(_without(staircase(), (0, 2), (2, 1))),
    "missing corner": Layout.of(_without(staircase(), (0, 0), (0, 1), (1, 0))),
    "mixed grains": Layout.of(staircase(3, 6, step=2)),
    "part of the future": _next_diagonal(),
}
TRIANGLE = LAYOUTS["triangle"]


def portfolio(seed, layout=TRIANGLE, *, per_cell=8, claims=6, mean=20.0, sigma=0.5, slope=0.3):
    """Poisson payments with claim effects and a slope on `strong`; `weak` and `region` are idle."""
    rng = np.random.default_rng(seed)
    counts = 1 + rng.poisson(per_cell - 1, layout.n_cells)
    origin, lag = layout.cell_origin.repeat(counts), layout.cell_lag.repeat(counts)
    size, table = len(origin), Claims(np.arange(layout.shape[0]).repeat(claims))
    claim = origin * claims + rng.integers(claims, size=size)
    strong, intercepts = rng.normal(size=size), sigma * rng.normal(size=len(table))
    means = (
        mean * per_cell / counts.repeat(counts) * np.exp((origin - 4 * lag) / layout.shape[1] / 4)
    )
    amount = rng.poisson(means * np.exp(intercepts[claim] + slope * strong)).astype(float)
    covariates = {
        "strong": strong,
        "weak": rng.normal(size=size),
        "region": rng.choice(["east", "north", "west"], size),
    }
    return Payments(layout, origin, lag, amount, claim, table, covariates)


def keeping(data, kept):
    covariates = {name: values[kept] for name, values in data.covariates.items()}
    columns = data.origin[kept], data.lag[kept], data.amount[kept], data.claim[kept]
    return Payments(data.layout, *columns, data.claims, covariates)


def with_covariates(data, **covariates):
    return replace(data, covariates={**data.covariates, **covariates})


def fit(data, name, engine="fast"):
    return fit_data(data, CATALOGUE.model(name), engine, by_origin=True)


def fit_many(sample, name, first=0, by_origin=False):
    streams = Streams.of(1, "test", range(first, first + len(sample)))
    return fit_sample(sample, CATALOGUE.model(name), streams, by_origin=by_origin)


def split_uk_motor(theta, replicates, *names):
    """A sample from the paper's simulator, with all that the named models need."""
    simulator = CATALOGUE.simulator("split")
    params = {each.name: each.default for each in simulator.parameters} | {"theta": theta}
    needs = frozenset().union(*(CATALOGUE.model(name).needs for name in names))
    streams = Streams.of(1, f"split/{theta}", replicates)
    return simulator.draw(read("ukmotor").datasets[0], params, streams, needs).sample


def numbers(estimates):
    """Every array in some estimates, by name."""
    arrays = {"dispersion": estimates.dispersion, **estimates.details, **vars(estimates.total)}
    if estimates.by_origin is not None:
        arrays |= {f"{name} by origin": x for name, x in vars(estimates.by_origin).items()}
    return arrays


def assert_agree(ours, theirs, tolerance):
    assert not ours.diagnostics.failures
    assert not theirs.diagnostics.failures
    ours = numbers(ours)
    for name, expected in numbers(theirs).items():
        np.testing.assert_allclose(ours[name], expected, rtol=tolerance, atol=1e-9, err_msg=name)
