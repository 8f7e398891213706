"""Running a model on a sample, so that whatever goes wrong becomes a result."""

from functools import partial
from typing import Literal

import numpy as np

from reservesweep.reserving import features
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.features import Features
from reservesweep.reserving.limits import LARGEST_AMOUNT
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams

Engine = Literal["fast", "statsmodels"]


def needs_of(model: Model, engine: Engine, held: Features) -> Features:
    """What a simulator that gives `held` must draw for this model."""
    needs = features.to_draw(model.needs, model.wants, held)
    if engine == "statsmodels" and model.reference and features.SUMS in needs:
        return needs | {features.PAYMENTS}
    return needs


def fit_sample(
    sample: Sample,
    model: Model,
    streams: Streams,
    engine: Engine = "fast",
    *,
    by_origin: bool = False,
    payments: bool = False,
    tail: bool = True,
) -> Estimates:
    """Fit every replicate. An exception fails the replicate that caused it, and no other.

    The keywords are those of a `Request`. A reserve for only some of the cells has no tail.
    """
    tail = tail and not sample.layout.predicts_in_part
    fit = model.reference if engine == "statsmodels" and model.reference else model.fit
    request = Request(streams.child(f"model/{model.name}"), by_origin, payments, tail)
    try:
        # Overflow and 0/0 are judged by their results below, not by warnings.
        with np.errstate(all="ignore"):
            estimates = fit(sample, request, **model.option_values)
    except Exception as error:
        if len(sample) == 1:
            return Estimates.failed(1, f"{type(error).__name__}: {error}")
        alone = partial(fit_sample, by_origin=by_origin, payments=payments, tail=tail)
        return Estimates.concatenate(
            [alone(sample.only(r), model, streams[r : r + 1], engine) for r in range(len(sample))]
        )
    total = estimates.total
    estimates.remarks.fail(~np.isfinite(total.reserve), "the reserve is not a finite number")
    too_large = (np.abs(total.reserve) > LARGEST_AMOUNT) | (total.msep > LARGEST_AMOUNT**2)
    estimates.remarks.fail(too_large, "the estimate is absurdly large")
    estimates.remarks.fail(total.msep < 0, "the MSEP is negative")
    return estimates
