"""A user's function that draws one replicate, as a simulator."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from reservesweep.errors import InputError
from reservesweep.plugins.calling import call, declared_features, declared_parameter, summary_of
from reservesweep.plugins.declare import Declaration
from reservesweep.plugins.histories import at_valuation
from reservesweep.reserving import features
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import Features
from reservesweep.reserving.named_arrays import CLAIM_OPEN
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
        self._declared = declared_features(declaration)
        self._gives = self._declared | {features.SUMS, features.PAYMENTS}
        if CLAIM_OPEN in self._declared:
            # A claim's last closure would tell the models whether it is going to reopen.
            if features.CLOSED in self._declared:
                raise InputError(
                    f'simulator {self.name} gives "{CLAIM_OPEN}", from which the closures follow; '
                    f'leave out "{features.CLOSED}"'
                )
            self._gives |= {features.REPORTED, features.CLOSED}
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
            payments, outcome = at_valuation(table, data.layout, self._declared)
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
