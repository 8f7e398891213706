"""Draws of one triangle's unpaid amounts, and the estimates that follow from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Floats
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.estimates import Estimates, Prediction, Remarks
from reservesweep.reserving.features import Features
from reservesweep.reserving.models.base import Request
from reservesweep.reserving.parameters import Parameter
from reservesweep.reserving.sample import Sample

DRAWS = Parameter(
    "draws", 10_000, "draws of the amount still to be paid", 100, 1_000_000, closed=True, whole=True
)

# The furthest thousandth of a normal holds 1% of its variance, and of a lognormal with σ = 1, 20%.
# Above a half, another seed gives quite another S.E., and soon another mean.
_RUNAWAY_SHARE = 0.5
RUNAWAY = "a few extreme draws decide the mean and S.E., so go by the percentiles"


class Refusal(Exception):
    """The reason why a model cannot forecast this triangle."""


@dataclass(frozen=True)
class Forecast:
    """`draws` is `(origins, draws)`: what each origin pays in its future cells.

    `expected` is the same without the process noise, if the model can tell the two apart.
    """

    draws: Floats
    expected: Floats | None = None
    notes: Sequence[str] = ()
    details: dict[str, float] = field(default_factory=dict)
    dispersion: float = np.nan

    @classmethod
    def of_nothing(cls, triangle: Triangle, count: int, notes: Sequence[str] = ()) -> "Forecast":
        zeros = np.zeros((len(triangle.layout.origins), count))
        return cls(zeros, zeros, notes)


Forecaster = Callable[[Triangle, int, np.random.Generator], Forecast]


def fit_each(
    forecaster: Forecaster, arrays: Features, sample: Sample, request: Request, *, draws: int
) -> Estimates:
    """One replicate at a time, each on its own stream, so that none depends on its batch.

    The forecaster's triangle has those of the named `arrays` that the sample can give.
    """
    known = {name: sample.array(name) for name in arrays if sample.has(name)}
    parts = []
    for index, generator in enumerate(request.streams.generators("draws")):
        own = {name: values[index] for name, values in known.items()}
        triangle = Triangle(sample.layout, sample.totals[index], own)
        try:
            parts.append(_estimates(forecaster(triangle, draws, generator), request.by_origin))
        except Refusal as reason:
            parts.append(Estimates.failed(1, str(reason)))
    return Estimates.concatenate(parts)


def has_runaway_tail(total: Floats) -> bool:
    """Whether the furthest thousandth of the draws holds most of their variance."""
    squares = np.square(total - total.mean())
    furthest = max(len(total) // 1000, 1)
    return bool(np.partition(squares, -furthest)[-furthest:].sum() > _RUNAWAY_SHARE * squares.sum())


def named(kind: str, labels: Sequence[str], which: Bools) -> str:
    """Such as `origin 2019`, or `origins 2019, 2020, 2021 and 4 more`."""
    names = [labels[index] for index in np.flatnonzero(which).tolist()]
    return f"{kind}{'s' * (len(names) > 1)} {first_few(names, 3)}"


def _estimates(forecast: Forecast, by_origin: bool) -> Estimates:
    draws, expected = forecast.draws, forecast.expected
    total = draws.sum(axis=0)
    notes = [*forecast.notes, *[RUNAWAY] * has_runaway_tail(total)]
    return Estimates(
        _prediction(total, None if expected is None else expected.sum(axis=0)),
        Remarks(notes={0: "; ".join(notes)} if notes else {}),
        np.array([forecast.dispersion]),
        {name: np.array([value], dtype=float) for name, value in forecast.details.items()},
        _prediction(draws, expected) if by_origin else None,
        total[np.newaxis],
        draws[np.newaxis] if by_origin else None,
    )


def _prediction(draws: Floats, expected: Floats | None) -> Prediction:
    """Of one replicate, from `(..., draws)`. The reserve and MSEP are their mean and variance."""
    reserve, msep = draws[np.newaxis].mean(axis=-1), draws[np.newaxis].var(axis=-1)
    process = np.minimum(msep, np.nan if expected is None else (draws - expected).var(axis=-1))
    return Prediction(reserve, process, msep - process, msep)
