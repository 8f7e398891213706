"""Running a model on a sample, so that whatever goes wrong becomes a result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from reservesweep.reserving import features
from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.data import Layout
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.features import Features
from reservesweep.reserving.limits import LARGEST_AMOUNT
from reservesweep.reserving.models.base import Fit, Model, Request
from reservesweep.reserving.models.options import name_without_tail
from reservesweep.reserving.models.tails import with_tail
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams

Engine = Literal["fast", "statsmodels"]

TAIL_LEFT_OUT = "its tail is left out, as the outcome does not go on after the last lag"
NO_PAYMENTS = "a tail needs the model's expected payments, and this one gives only a total"


def needs_of(model: Model, engine: Engine, held: Features) -> Features:
    """What a simulator that gives `held` must draw for this model."""
    if model.members:
        return frozenset().union(*(needs_of(x, engine, held) for x in model.plain_models))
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

    `by_origin` and `payments` are those of a `Request`. Without `tail`, a reserve holds only as
    much of the model's tail as the layout's `tail_lags` ask for.
    """
    if model.members:
        (estimates,) = fit_models(
            sample,
            [model],
            streams,
            {model.name: engine},
            by_origin=by_origin,
            payments=payments,
            tail=tail,
        )
        return estimates
    fit = model.reference if engine == "statsmodels" and model.reference else model.fit
    request = Request(streams.child(f"model/{name_without_tail(model)}"), by_origin, payments)
    try:
        # Overflow and 0/0 are judged by their results below, not by warnings.
        with np.errstate(all="ignore"):
            estimates = _estimate(fit, sample, model, request, tail_lags(sample.layout, tail))
    except Exception as error:
        if len(sample) == 1:
            return Estimates.failed(1, f"{type(error).__name__}: {error}")
        alone = partial(fit_sample, by_origin=by_origin, payments=payments, tail=tail)
        return Estimates.concatenate(
            [alone(sample.only(r), model, streams[r : r + 1], engine) for r in range(len(sample))]
        )
    total = estimates.total
    estimates.diagnostics.fail(~np.isfinite(total.reserve), "the reserve is not a finite number")
    too_large = (np.abs(total.reserve) > LARGEST_AMOUNT) | (total.msep > LARGEST_AMOUNT**2)
    estimates.diagnostics.fail(too_large, "the estimate is absurdly large")
    estimates.diagnostics.fail(total.msep < 0, "the MSEP is negative")
    return estimates


def fit_models(
    sample: Sample,
    models: Sequence[Model],
    streams: Streams,
    engines: Mapping[str, Engine],
    **asked: bool,
) -> Iterator[Estimates]:
    """What `fit_sample` gives for each model. A member of combinations is fitted only once."""
    members = {member.model.name for model in models for member in model.members}
    kept: dict[tuple[str, Engine], Estimates] = {}

    def fitted(model: Model, engine: Engine) -> Estimates:
        key = model.name, engine if model.reference else "fast"
        estimates = kept.get(key) or fit_sample(sample, model, streams, engine, **asked)
        if model.name in members:
            kept[key] = estimates
        # The caller may add notes.
        return replace(estimates, diagnostics=estimates.diagnostics.copy())

    for model in models:
        parts = [fitted(each, engines[model.name]) for each in model.plain_models]
        yield model.fit(parts) if model.members else parts[0]


def tail_lags(layout: Layout, whole: bool) -> Floats:
    """`(origins,)`: how many lags after the last a reserve may cover.

    One for only some of the cells before the last lag has no tail.
    """
    if layout.tail_lags is not None:
        return layout.tail_lags
    return np.full(len(layout.origins), np.inf if whole and not layout.predicts_in_part else 0.0)


def _estimate(fit: Fit, sample: Sample, model: Model, request: Request, lags: Floats) -> Estimates:
    options = model.option_values
    if model.tail.method == "no" or not lags.any():
        estimates = fit(sample, request, **options)
        if model.tail.is_chosen:
            estimates.diagnostics.note(np.ones(len(sample), dtype=bool), TAIL_LEFT_OUT)
        return estimates
    is_own = model.tail.method == "own"
    if is_own and np.isinf(lags).all():
        return fit(sample, replace(request, tail=True), **options)
    estimates = fit(sample, replace(request, payments=True), **options)
    if is_own:
        # Only a part of its tail is asked for, whose error the model does not know.
        own = fit(sample, replace(request, payments=True, tail=True), **options)
        estimates = replace(estimates, payments=own.payments)
    if estimates.payments is not None:
        estimates = with_tail(estimates, sample, model, lags, request.streams)
    elif not is_own:
        estimates.diagnostics.fail(np.ones(len(sample), dtype=bool), NO_PAYMENTS)
    return estimates if request.payments else replace(estimates, payments=None)
