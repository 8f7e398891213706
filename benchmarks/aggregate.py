"""The aggregate models with a fitted trend, against statsmodels on the same triangles."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM

from benchmarks.timing import seconds_each, times_faster
from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.fitting import fit_sample
from reservesweep.reserving.models.aggregate.counts import Closures
from reservesweep.reserving.models.base import Model
from reservesweep.reserving.models.options import name_without_interval
from reservesweep.reserving.named_arrays import CLOSED_COUNT, EXPOSURE, REPORTED_COUNT
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.lifecycle import LIFECYCLE
from reservesweep.reserving.streams import Streams
from reservesweep.sweep.planning.identity import with_defaults

# Ours fits as many at once as a worker may.
_TRIANGLES, _FEW = 1000, 20
_DRAWN_AT_ONCE = 50


def triangles() -> Sample:
    """Of payments and counts, ten years by ten, with 360 claims a year."""
    params, parts = with_defaults(LIFECYCLE, {"theta": 360}), []
    names = EXPOSURE, REPORTED_COUNT, CLOSED_COUNT
    for first in range(0, _TRIANGLES, _DRAWN_AT_ONCE):
        streams = Streams.of(1, "benchmark", range(first, first + _DRAWN_AT_ONCE))
        sample = LIFECYCLE.draw(None, params, streams, LIFECYCLE.gives(None, params)).sample
        parts.append([sample.totals, *map(sample.array, names)])
    totals, *arrays = map(np.concatenate, zip(*parts, strict=True))
    return Sample(sample.layout, totals, arrays=dict(zip(names, arrays, strict=True)))


def regressions(sample: Sample) -> dict[str, tuple[Floats, Floats]]:
    """Each model's volumes `(replicates, origins, lags)`, and its terms on a further axis.

    statsmodels is given these ready made, so its time leaves out the counts' projection.
    """
    layout, counts = sample.layout, Closures.of(sample)
    ultimate, ones = counts.reports.ultimate[..., np.newaxis], np.ones_like(counts.closed)
    time, seen = (counts.closed - counts.closing / 2) / ultimate, layout.observed
    earliest = time.min((1, 2), keepdims=True, where=seen & (counts.closing > 0), initial=1)
    latest = time.max((1, 2), keepdims=True, where=seen & (counts.closing > 0), initial=0)
    curve = time.clip(earliest, latest)[..., np.newaxis] ** np.arange(3)
    by_lag = ones[..., np.newaxis] * np.eye(len(layout.lags))
    return {
        "additive": (sample.array(EXPOSURE)[..., np.newaxis] * ones, by_lag),
        "ppci": (ultimate * ones, by_lag),
        "open-claims": (counts.active, by_lag),
        "ppcf": (counts.closing, curve),
    }


def compare(sample: Sample, name: str, volume: Floats, terms: Floats) -> list[float]:
    """Our reserves alone, ours with the MSEP, and statsmodels' reserves."""
    layout, whole = sample.layout, Catalogue().model(f"{name}:trend=fit")
    seen, years = layout.observed, np.indices(layout.shape).sum(axis=0)
    # A logarithm needs a volume in every cell.
    few = np.flatnonzero((layout.gather(volume) > 0).all(axis=1))[:_FEW]
    designs = [np.dstack([terms[r], years]) for r in few]
    reserves = np.zeros((2, len(few)))

    def ours(model: Model) -> int:
        # A copy shares nothing with the earlier rounds.
        estimates = fit_sample(replace(sample), model, Streams.of(1, "", range(len(sample))))
        reserves[0] = estimates.total.reserve[few]
        return len(sample)

    def theirs() -> int:
        for place, (r, design) in enumerate(zip(few, designs, strict=True)):
            fit = GLM(sample.totals[r], design[seen], Poisson(), exposure=volume[r, seen]).fit()
            reserves[1, place] = (volume[r] * np.exp(design @ fit.params))[layout.future].sum()
        return len(few)

    alone = Catalogue().model(name_without_interval(whole))
    seconds = seconds_each(partial(ours, alone), partial(ours, whole), theirs, rounds=15)
    np.testing.assert_allclose(reserves[0], reserves[1], rtol=1e-5)
    return seconds


def measure() -> Iterator[tuple[str, str]]:
    sample = triangles()
    for name, (volume, terms) in regressions(sample).items():
        alone, whole, theirs = compare(sample, name, volume, terms)
        yield f"`{name}`, a triangle's reserve", times_faster(alone, theirs)
        yield "with our MSEP too", times_faster(whole, theirs)
