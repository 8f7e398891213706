"""A user's function of one replicate, as a model."""

import copy
import inspect
import math
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from reservesweep.errors import InputError
from reservesweep.plugins.calling import (
    call,
    declared_features,
    declared_parameter,
    described,
    summary_of,
)
from reservesweep.plugins.declare import Declaration
from reservesweep.plugins.draws import Estimate
from reservesweep.plugins.results import estimates_of
from reservesweep.reserving import features
from reservesweep.reserving.data import Claims, Layout, Payments, Triangle
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.features import Features
from reservesweep.reserving.models.base import Model, Request
from reservesweep.reserving.models.tail_rule import TailRule
from reservesweep.reserving.parameters import Parameter, Switch
from reservesweep.reserving.sample import Sample, given

IGNORES_THE_CELLS = (
    "only some future cells are asked for, but it never read layout.future, "
    "so its reserve may cover more than the outcome does"
)


class _WatchedLayout(Layout):
    """A layout that remembers whether a model has looked at the cells asked for."""

    future_was_read = False

    def __getattribute__(self, name: str) -> Any:
        if name == "future":
            object.__setattr__(self, "future_was_read", True)
        return super().__getattribute__(name)


def plugin_model(function: Callable[..., Any], declaration: Declaration, version: str) -> Model:
    needs = declared_features(declaration)
    signature = inspect.signature(function)
    takes_rng = "rng" in signature.parameters
    try:
        signature.bind("data", **({"rng": None} if takes_rng else {}))
    except TypeError:
        raise InputError(
            f"model {declaration.name} must take (data) or (data, rng), "
            "and any further parameter needs a default"
        ) from None
    defaults = {name: each.default for name, each in signature.parameters.items()}

    def fit(sample: Sample, request: Request, **options: Any) -> Estimates:
        keywords = {name: _like(defaults[name], value) for name, value in options.items()}
        parts = []
        for index, rng in enumerate(request.streams.generators("plugin")):
            data = _private_copy(sample, index, needs)
            watched = None
            if sample.layout.predicts_in_part:
                watched = _WatchedLayout(*(getattr(data.layout, x.name) for x in fields(Layout)))
                data = replace(data, layout=watched)
            extra = keywords | ({"rng": rng} if takes_rng else {})
            try:
                with np.errstate(all="warn", under="ignore"):
                    result, warning = call(function, data, **extra)
                parts.append(estimates_of(result, sample.layout, request))
            except Exception as error:
                parts.append(Estimates.failed(1, described(error)))
            else:
                parts[-1].diagnostics.note(np.array([bool(warning)]), warning or "")
                # Of a table of payments, only the cells asked for are summed.
                is_cut = isinstance(result, Estimate) and result.reserve is None
                if watched is not None and not is_cut:
                    parts[-1].diagnostics.note(
                        np.array([not watched.future_was_read]), IGNORES_THE_CELLS
                    )
        return Estimates.concatenate(parts)

    uses = features.rung_of(needs)
    return Model(
        declaration.name,
        "micro" if uses == "claims" else "macro",
        summary_of(function),
        fit,
        uses=uses,
        needs=needs,
        version=version,
        options=tuple(filter(None, map(_option, [*signature.parameters.values()][1:]))),
        tail=TailRule("own"),
    )


def _option(parameter: inspect.Parameter) -> Parameter | None:
    if parameter.name == "rng" or parameter.kind is parameter.POSITIONAL_ONLY:
        return None
    if isinstance(parameter.default, bool):
        return Switch(parameter.name, parameter.default, "")
    if parameter.default is None:
        return Parameter(parameter.name, None, "", low=-math.inf)
    return declared_parameter(parameter)


def _like(default: object, value: Any) -> Any:
    """A whole number is parsed as an int, but a function with a float default expects a float."""
    return float(value) if type(default) is float else value


def _private_copy(sample: Sample, index: int, needs: Features) -> Triangle | Payments:
    """Just what the model declared, so that it can neither depend on nor disturb other models."""
    data = sample.replicate(index) if needs else Triangle(sample.layout, sample.totals[index])
    arrays = {name: data.array(name) for name in features.array_names(needs)}
    if features.PAYMENTS not in needs:
        return copy.deepcopy(Triangle(sample.layout, sample.totals[index], arrays))
    assert isinstance(data, Payments)
    claim = claims = None
    if features.CLAIMS in needs:
        claim = data.claim
        table = given(data.claims)
        reported = table.reported if features.REPORTED in needs else None
        claims = Claims(table.origin, reported, table.closed if features.CLOSED in needs else None)
    covariates = {name: data.covariates[name] for name in features.covariate_names(needs)}
    return copy.deepcopy(
        replace(data, claim=claim, claims=claims, covariates=covariates, arrays=arrays)
    )
