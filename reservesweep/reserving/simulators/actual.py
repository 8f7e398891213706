"""No simulation: the data as it is, with what really followed. Backtests are studies of this."""

import numpy as np

from reservesweep.errors import InputError
from reservesweep.reserving.data import Payments
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import Features, features_of
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.sample import Sample, given
from reservesweep.reserving.simulators.base import OUTCOME_WITH_TAIL, Draw, Simulator
from reservesweep.reserving.streams import Streams


class Actual(Simulator):
    name = "actual"
    summary = "The data itself and its real future, as `backtest` uses it"
    theta = "unused"
    default_thetas = (1,)

    def gives(self, dataset: Dataset | None, params: Params) -> Features:
        return features_of(given(dataset).data)

    def caveats(self, dataset: Dataset | None, params: Params) -> list[str]:
        has_tail = dataset is not None and dataset.testable.layout.tail_lags is not None
        return partly_scored(dataset) + [OUTCOME_WITH_TAIL] * has_tail

    def check(self, dataset: Dataset | None) -> None:
        if given(dataset).future is None:
            raise InputError(
                "no later payments are known to test against; set an earlier --valuation"
            )

    def size(self, dataset: Dataset | None, params: Params) -> float:
        data = given(dataset).data
        return len(data) if isinstance(data, Payments) else data.layout.n_cells

    def draw(
        self, dataset: Dataset | None, params: Params, streams: Streams, needs: Features
    ) -> Draw:
        dataset = given(dataset)
        count = len(streams)
        future = dataset.future
        outcome = None if future is None else np.full(count, np.nansum(future.covered))
        return Draw(Sample.of(dataset.testable, count), outcome)


def partly_scored(dataset: Dataset | None) -> list[str]:
    if dataset is None or not dataset.testable.layout.predicts_in_part:
        return []
    return [
        "Only part of the future is known, so reserves and outcomes are for just those future "
        "cells whose outcome is known. They say little about the later lags."
    ]


ACTUAL = Actual()
