"""On one core, against the peers."""

import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.timing import (
    CELLS,
    NO_R,
    has_r,
    r_seconds,
    replicates,
    seconds_each,
    times_as_long,
    times_faster,
)
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.fitting import fit_sample
from reservesweep.reserving.models.mack import MACK
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams


def only_drawing() -> int:
    generator, buffer = np.random.Generator(np.random.SFC64(1)), np.empty(125 * CELLS)
    for _ in range(10_000):
        generator.standard_exponential(out=buffer)
    return 10_000


def mack_on_schedule_p() -> tuple[int, float, float]:
    """Reserves and standard errors, from triangles that each side already holds in memory."""
    import chainladder as cl

    paid = cl.load_sample("clrd")["CumPaidLoss"]
    # The package stores a zero as missing.
    past = np.add.outer(np.arange(10), np.arange(10)) < 10
    tables = np.where(past, np.nan_to_num(paid.set_backend("numpy").values[:, 0]), np.nan)
    triangles = [Triangle.from_cumulative(table) for table in tables]

    def ours() -> int:
        sample = Sample(triangles[0].layout, np.array([each.totals for each in triangles]))
        assert len(fit_sample(sample, MACK, Streams.of(1, "", range(len(sample))))) == len(tables)
        return 1

    def theirs() -> int:
        developed = cl.Development(sigma_interpolation="mack").fit_transform(paid)
        assert len(cl.MackChainladder().fit(developed).total_mack_std_err_) == len(tables)
        return 1

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return len(tables), *seconds_each(ours, theirs)


def f_against_statsmodels() -> str:
    works = replicates("F", 125, 2000), replicates("F", 125, 30, "statsmodels")
    return times_faster(*seconds_each(*works))


def measure() -> Iterator[tuple[str, str]]:
    fast, literal, draws = seconds_each(
        replicates("D", 125, 10_000), replicates("D", 125, 30, "statsmodels"), only_drawing
    )
    yield "D, θ = 125, against statsmodels", times_faster(fast, literal)
    yield "against R's glm", times_faster(fast, r_seconds("D", 125, 100)) if has_r() else NO_R
    yield "against only drawing its 3,500 exponentials", times_as_long(fast, draws)
    yield "F, θ = 125, against statsmodels", f_against_statsmodels()
    (mixed,) = seconds_each(replicates("G", 10, 2000))
    result = times_faster(mixed, r_seconds("G", 10, 20)) if has_r() else NO_R
    yield "G, θ = 10, against lme4's glmer", result
    count, *pair = mack_on_schedule_p()
    yield f"Mack on {count} Schedule P triangles at once, against chainladder", times_faster(*pair)
