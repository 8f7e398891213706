"""The `twin` simulator. It reads `dataset.data` alone, so the file's future cannot reach a draw."""

import math
from functools import lru_cache

import numpy as np

from reservesweep.errors import InputError
from reservesweep.reserving.arrays import given
from reservesweep.reserving.data import Payments, Triangle
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import (
    CLAIMS,
    CLOSED,
    PAYMENTS,
    REPORTED,
    SUMS,
    Features,
    covariate,
)
from reservesweep.reserving.models.aggregate.counts import Reports
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE, CLAIM_OPEN, EXPOSURE
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.simulators.base import Draw, Simulator
from reservesweep.reserving.simulators.twin.copies import draw_replicates
from reservesweep.reserving.simulators.twin.fitting import Original
from reservesweep.reserving.simulators.twin.stresses import PARAMETERS
from reservesweep.reserving.streams import Streams

# Past this share of the oldest claims still open, what follows the last lag is worth a warning.
_LONG_TAIL = 0.05
_FEWEST_PERIODS = 4
_FEWEST_CLOSED = 30


class TwinSimulator(Simulator):
    name = "twin"
    summary = "Portfolios like a claims file's, each with a true future; a new twin for each seed"
    theta = "portfolio size, as a multiple of the file's"
    default_thetas = (0.25, 0.5, 1, 2, 4)
    parameters = PARAMETERS

    def check(self, dataset: Dataset | None) -> None:
        original_of(dataset)

    def gives(self, dataset: Dataset | None, params: Params) -> Features:
        original = original_of(dataset)
        data = original.data
        panel = original.panel
        features = {SUMS, PAYMENTS, CLAIMS, *panel.covariates}
        features |= set(filter(data.has, (REPORTED, CLOSED, CLAIM_OPEN, EXPOSURE)))
        features |= {covariate(x) for x in data.covariates if CLAIM_COVARIATE + x in features}
        return frozenset(features if panel.case is None else features | {CLAIM_CASE})

    def warning(self, dataset: Dataset | None, params: Params) -> str | None:
        if dataset is not None and params["case_drift"] and original_of(dataset).panel.case is None:
            return "case_drift changes nothing, as the twin has no case reserves."
        return None

    def caveats(self, dataset: Dataset | None, params: Params) -> list[str]:
        general = (
            "A twin is a simulated copy of the file, and each seed gives another. Its origins "
            "differ only in volume, by one trend and by the stresses. See docs/twin.md."
        )
        return [general] if dataset is None else [general, *_caveats(original_of(dataset))]

    def size(self, dataset: Dataset | None, params: Params) -> float:
        original = original_of(dataset)
        # A claim's row of case reserves takes about as much room as a payment for every two lags.
        return float(params["theta"] * (1.5 * len(original.data) + original.panel.paid.size / 2))

    def draw(
        self, dataset: Dataset | None, params: Params, streams: Streams, needs: Features
    ) -> Draw:
        return draw_replicates(original_of(dataset).twin(streams.seed), params, streams, needs)


def original_of(dataset: Dataset | None) -> Original:
    """The dataset's observed claims, ready to fit twins on. Raises InputError if none can be."""
    return _original(given(dataset).data)


@lru_cache(maxsize=2)
def _original(data: Triangle | Payments) -> Original:
    original = Original(_claims_in(data))
    _check_claims(original)
    return original


def _claims_in(data: Triangle | Payments) -> Payments:
    """The data, if it has the columns and the shape that a twin needs."""
    if not isinstance(data, Payments):
        raise InputError(
            "a twin is made of claims, but the data is a triangle; give a file of payments "
            "with claim ids and close dates, or use --simulator compound"
        )
    if data.claims is None:
        raise InputError(
            "a twin is made of claims, but the data has no claim ids; "
            "name their column with --columns claim=HEADER"
        )
    if not (data.has(CLOSED) or data.has(CLAIM_OPEN)):
        raise InputError(
            "a twin must know which claims are open, but the data has no close dates or status; "
            "name the close dates' column with --columns closed=HEADER"
        )
    layout = data.layout
    if layout.has_holes:
        origin = layout.origins[np.flatnonzero(layout.observed.sum(axis=1) < layout.ages)[-1]]
        raise InputError(
            f"a twin needs each claim's whole history, but origin {origin} has periods without "
            "data; add the missing periods, or keep only the later origins with --origins"
        )
    if (periods := len(np.unique(layout.ages[layout.ages > 0]))) < _FEWEST_PERIODS:
        raise InputError(
            f"there is too little history for a twin, which needs origins of {_FEWEST_PERIODS} "
            f"different ages and has {periods}; give more years, or a finer --grain"
        )
    return data


def _check_claims(original: Original) -> None:
    panel = original.panel
    if not panel.is_open_now.any():
        raise InputError(
            "every claim in the data is closed, so the slow claims are missing and a twin "
            "would settle too fast; give a file that lists the open claims too"
        )
    closed = int((~panel.is_open_now & (panel.paid.sum(axis=1) > 0)).sum())
    if closed < _FEWEST_CLOSED:
        raise InputError(
            f"there is too little history for a twin, which needs {_FEWEST_CLOSED} claims that "
            f"were paid and closed and has {closed}; give more years or a larger portfolio"
        )
    if failure := original.triangles.shared(Reports.of).diagnostics.failures.get(0):
        raise InputError(
            f"a twin must count the unreported claims, but {failure}; try a coarser --grain"
        )


def _caveats(original: Original) -> list[str]:
    panel = original.panel
    yearly = math.expm1(original.trend)
    caveats = [
        f"The twin carries on the file's trend in claim costs, {yearly:+.1%} a year."
        if original.trend
        else "The file shows no trend in claim costs beyond chance, so the twin has none."
    ]
    if panel.case is None and original.data.has(CLAIM_CASE):
        caveats.append("The twin has no case reserves, as too many of the past ones are unknown.")
    if (share := panel.is_open_now[panel.age == panel.age.max()].mean()) > _LONG_TAIL:
        caveats.append(
            f"Of the oldest claims, {share:.0%} are still open. "
            "The twin leaves out whatever is paid after the last lag."
        )
    return caveats


TWIN = TwinSimulator()
