"""A user's function that draws one replicate's payments, as a simulator."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from reservesweep.errors import InputError
from reservesweep.plugins.calling import (
    PluginError,
    call,
    declared_features,
    declared_parameter,
    summary_of,
)
from reservesweep.plugins.declare import Declaration
from reservesweep.reserving import features
from reservesweep.reserving.arrays import Bools, Column, Ints
from reservesweep.reserving.data import OPEN, Claims, Layout, Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import Features
from reservesweep.reserving.limits import LARGEST_AMOUNT
from reservesweep.reserving.parameters import Parameter, Params
from reservesweep.reserving.sample import Sample, given
from reservesweep.reserving.simulators.base import Draw, Simulator
from reservesweep.reserving.streams import Streams


class PluginSimulator(Simulator):
    theta = "as the plugin defines it"
    default_thetas = (10, 25, 50, 100, 250)

    def __init__(self, function: Callable[..., Any], declaration: Declaration, version: str):
        self.name = declaration.name
        self.summary = summary_of(function)
        self.version = version
        self._function = function
        self._future = declaration.future
        self._gives = declared_features(declaration) | {features.SUMS, features.PAYMENTS}
        for name in features.array_names(self._gives):
            raise InputError(f'simulator {self.name} returns payments, so it cannot give "{name}"')
        signature = list(inspect.signature(function).parameters.values())
        if [each.name for each in signature[2:3]] != ["theta"]:
            raise InputError(f"simulator {self.name} must take (data, rng, theta, ...)")
        self.parameters = tuple(map(self._parameter, signature[3:]))

    def gives(self, dataset: Dataset | None, params: Params) -> Features:
        return self._gives

    def has_outcome(self, dataset: Dataset | None) -> bool:
        return self._future

    def size(self, dataset: Dataset | None, params: Params) -> float:
        # Only the plugin knows what its θ means; payments per cell is the usual case.
        return min(params["theta"] * given(dataset).data.layout.n_cells, 1e6)

    def draw(
        self, dataset: Dataset | None, params: Params, streams: Streams, needs: Features
    ) -> Draw:
        data = given(dataset).data
        replicates = []
        outcomes = []
        notes = {}
        for index, rng in enumerate(streams.generators("plugin")):
            table, warning = call(self._function, copy.deepcopy(data), rng, **params)
            payments, outcome = _cut_at_valuation(table, data.layout, self._gives)
            replicates.append(payments)
            outcomes.append(outcome)
            if warning:
                notes[index] = f"in the simulator: {warning}"
        return Draw(Sample.stack(replicates), np.array(outcomes) if self._future else None, notes)

    def _parameter(self, parameter: inspect.Parameter) -> Parameter:
        declared = declared_parameter(parameter)
        if declared is None:
            raise InputError(
                f"{parameter.name} of simulator {self.name} needs a number or text as its default"
            )
        default = parameter.default
        return replace(
            declared,
            default=declared.parse(default if isinstance(default, str) else float(default)),
        )


def _cut_at_valuation(table: Any, layout: Layout, gives: Features) -> tuple[Payments, float]:
    """The payments in observed cells, and the total of those in future cells."""
    amount = _column(table, "amount").astype(float)
    origin, lag = (_indices(table, name, len(amount)) for name in ("origin", "lag"))
    if not (np.abs(amount) < LARGEST_AMOUNT).all():
        raise PluginError("the simulator returned an amount that is not a finite number")
    rows, columns = layout.shape
    if ((origin < 0) | (origin >= rows) | (lag < 0) | (lag >= columns)).any():
        raise PluginError(f"origins must run from 0 to {rows - 1} and lags from 0 to {columns - 1}")
    seen = layout.observed[origin, lag]
    covariates = {}
    for name in features.covariate_names(gives):
        values = _column(table, name, len(amount))[seen]
        covariates[name] = values.astype(float if values.dtype.kind in "biuf" else str)
    claim = claims = None
    if features.CLAIMS in gives:
        claim, claims = _known_claims(table, layout, gives, origin, seen)
    payments = Payments(layout, origin[seen], lag[seen], amount[seen], claim, claims, covariates)
    return payments, float(amount[layout.future[origin, lag]].sum())


def _known_claims(
    table: Any, layout: Layout, gives: Features, origin: Ints, seen: Bools
) -> tuple[Ints, Claims]:
    """Claims paid or reported by the valuation date. Ids may start again in each origin."""
    dates = {
        name: _indices(table, name, len(seen))
        for name in (features.REPORTED, features.CLOSED)
        if name in gives
    }
    known = seen
    if features.REPORTED in dates:
        known = seen | (dates[features.REPORTED] < layout.ages[origin])
    ids = np.unique(_column(table, "claim", len(seen))[known], return_inverse=True)[1]
    keys = ids * len(layout.origins) + origin[known]
    _, first, claim = np.unique(keys, return_index=True, return_inverse=True)
    rows = np.flatnonzero(known)[first]
    by_claim = {name: lags[rows] for name, lags in dates.items()}
    if (closed := by_claim.get(features.CLOSED)) is not None:
        closed[closed >= layout.ages[origin[rows]]] = OPEN
    return claim[seen[known]], Claims(origin[rows], **by_claim)


def _indices(table: Any, name: str, length: int) -> Ints:
    values = _column(table, name, length).astype(float)
    if not (np.isfinite(values) & (values == values.round())).all():
        raise PluginError(f'the column "{name}" must hold whole numbers')
    return values.astype(np.int64)


def _column(table: Any, name: str, length: int | None = None) -> Column:
    try:
        values = np.asarray(table[name])
    except (KeyError, IndexError, TypeError, ValueError):
        raise PluginError(f'the simulator returned no column "{name}"') from None
    if values.ndim != 1 or length not in (None, len(values)):
        raise PluginError(f'the column "{name}" must have one value for each payment')
    return values
