"""The `twin` simulator. It reads `dataset.data` alone, so the file's future cannot reach a draw."""

import math
from dataclasses import replace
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
    with_implied,
)
from reservesweep.reserving.named_arrays import CLAIM_CASE, CLAIM_COVARIATE, CLAIM_OPEN, EXPOSURE
from reservesweep.reserving.parameters import Params
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.simulators.base import OUTCOME_WITH_TAIL, Draw, Simulator
from reservesweep.reserving.simulators.twin.original import Original
from reservesweep.reserving.simulators.twin.paths import Twin
from reservesweep.reserving.simulators.twin.world import PARAMETERS, TwinWorld, layout_for
from reservesweep.reserving.streams import Streams

_FEWEST_PERIODS = 4
_FEWEST_CLOSED = 30
# Enough for an assessment, which comes back to each of its twins.
_TWINS_KEPT = 11


class TwinSimulator(Simulator):
    name = "twin"
    summary = "Portfolios like a claims file's, each with a true future"
    theta = "portfolio size, as a multiple of the file's"
    default_thetas = (0.25, 0.5, 1, 2, 4)
    parameters = PARAMETERS
    version = "2"
    compiled = True

    def check(self, dataset: Dataset | None) -> None:
        original_of(dataset)

    def check_parameters(self, dataset: Dataset | None, params: Params) -> None:
        layout_for(original_of(dataset), params["back"], params["late"])

    def gives(self, dataset: Dataset | None, params: Params) -> Features:
        original = original_of(dataset)
        data = original.data
        features = {SUMS, PAYMENTS, CLAIMS, *original.covariates}
        features |= set(filter(data.has, (REPORTED, CLOSED, CLAIM_OPEN, EXPOSURE)))
        features |= {covariate(x) for x in data.covariates if CLAIM_COVARIATE + x in features}
        return frozenset(features | {CLAIM_CASE} if original.has_cases else features)

    def warning(self, dataset: Dataset | None, params: Params) -> str | None:
        if dataset is not None and params["case_drift"] and not original_of(dataset).has_cases:
            return "case_drift changes nothing, as the twin has no case reserves."
        return None

    def caveats(self, dataset: Dataset | None, params: Params) -> list[str]:
        general = (
            "A twin is a simulated copy of the file. Its years differ only in volume, by one "
            "trend, by chance and by the stresses. See docs/simulators.md."
        )
        return [general] if dataset is None else [general, *_caveats(original_of(dataset), params)]

    def size(self, dataset: Dataset | None, params: Params) -> float:
        original = original_of(dataset)
        # A claim's row of case reserves takes about as much room as a payment for every two lags.
        by_lag = original.has_cases * len(original.last_row) * original.panel.lags / 2
        return float(params["theta"] * (1.5 * len(original.data) + by_lag))

    def draw(
        self, dataset: Dataset | None, params: Params, streams: Streams, needs: Features
    ) -> Draw:
        original = original_of(dataset)
        twin = _twin(original, streams.seed if params["resample"] == "yes" else None)
        layout = layout_for(original, params["back"], params["late"])
        world = TwinWorld(original, twin, trend_of(original, streams.seed), layout, params)
        needs = with_implied(needs)
        drawn = [world.draw(generator, needs) for generator in streams.generators("claims")]
        sample = Sample.join(layout, [past for past, _ in drawn])
        if EXPOSURE in needs:
            by_replicate = map(original.volumes.draw_exposure, streams.generators("exposure"))
            exposure = params["theta"] * np.array(list(by_replicate))[:, : len(layout.origins)]
            sample = replace(sample, arrays={**sample.arrays, EXPOSURE: exposure})
        return Draw(sample, np.array([outcome for _, outcome in drawn]))


def trend_of(original: Original, seed: int) -> float:
    """A seed's log rate a year, drawn from those that the file leaves plausible."""
    return float(_generator(seed, "trend").normal(original.drift.trend, original.drift.trend_se))


@lru_cache(maxsize=_TWINS_KEPT)
def _twin(original: Original, seed: int | None) -> Twin:
    """Of the file as it is, or with a seed, of a resample of its claims."""
    generator = _generator(seed or 0, "fit")
    count = len(original.last_row)
    times = np.ones(count, np.int64)
    while seed is not None:
        times = np.bincount(generator.integers(count, size=count), minlength=count)
        # A resample needs a step to lend too.
        if times[original.panel.claim] @ original.panel.was_open:
            break
    return Twin.of(original, times, generator)


def _generator(seed: int, purpose: str) -> np.random.Generator:
    return next(Streams.of(seed, "twin", range(1)).generators(purpose))


def original_of(dataset: Dataset | None) -> Original:
    """The dataset's observed claims, ready to fit twins on. Raises InputError if none can be."""
    return _original(given(dataset).data)


@lru_cache(maxsize=2)
def _original(data: Triangle | Payments) -> Original:
    return _with_enough_claims(Original(_claims_in(data)))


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


def _with_enough_claims(original: Original) -> Original:
    if not original.is_open_now.any():
        raise InputError(
            "every claim in the data is closed, so the slow claims are missing and a twin "
            "would settle too fast; give a file that lists the open claims too"
        )
    closed = int((~original.is_open_now & (original.incurred > 0)).sum())
    if closed < _FEWEST_CLOSED:
        raise InputError(
            f"there is too little history for a twin, which needs {_FEWEST_CLOSED} claims that "
            f"were paid and closed and has {closed}; give more years or a larger portfolio"
        )
    if not original.panel.was_open.any():
        raise InputError(
            "there is too little history for a twin, as no open claim has been followed into a "
            "later lag; try a finer --grain"
        )
    if failure := original.reports.diagnostics.failures.get(0):
        raise InputError(
            f"a twin must count the unreported claims, but {failure}; try a coarser --grain"
        )
    return original


def _caveats(original: Original, params: Params) -> list[str]:
    drift = original.drift
    caveats = [
        f"Each twin draws its trend in claim costs from the file's {math.expm1(drift.trend):+.1%} "
        f"a year, give or take {drift.trend_se:.1%}. Beyond the chance of single claims, its "
        f"calendar years vary by {drift.calendar_noise:.0%} and its origins by "
        f"{drift.origin_noise:.0%}."
    ]
    if original.data.has(CLAIM_CASE) and not original.has_cases:
        caveats.append("The twin has no case reserves, as too many of the past ones are unknown.")
    if params["late"] == "tail" and original.has_tail:
        caveats.append(OUTCOME_WITH_TAIL)
    return caveats


TWIN = TwinSimulator()
