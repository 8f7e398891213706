"""Running a model that simulates on each triangle of a sample."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Floats
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.estimates import Diagnostics, Estimates
from reservesweep.reserving.features import Features
from reservesweep.reserving.models.base import Request
from reservesweep.reserving.models.projection import ReserveDraws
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
class Simulation:
    """A model's draws for one triangle, and what it has to say about them."""

    reserves: ReserveDraws
    notes: Sequence[str] = ()
    details: dict[str, float] = field(default_factory=dict)
    dispersion: float = np.nan


Simulate = Callable[[Triangle, int, np.random.Generator], Simulation]


def fit_each(
    simulate: Simulate, arrays: Features, sample: Sample, request: Request, *, draws: int
) -> Estimates:
    """One replicate at a time, each on its own stream, so that none depends on its batch.

    The model's triangle has those of the named `arrays` that the sample can give.
    """
    known = {name: sample.array(name) for name in arrays if sample.has(name)}
    parts = []
    for index, generator in enumerate(request.streams.generators("draws")):
        own = {name: values[index] for name, values in known.items()}
        triangle = Triangle(sample.layout, sample.totals[index], own)
        try:
            parts.append(_estimates(simulate(triangle, draws, generator), request))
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


def _estimates(simulation: Simulation, request: Request) -> Estimates:
    notes = list(simulation.notes)
    if has_runaway_tail(simulation.reserves.draws.sum(axis=0)):
        notes.append(RUNAWAY)
    return replace(
        simulation.reserves.estimates(request),
        diagnostics=Diagnostics(notes={0: "; ".join(notes)} if notes else {}),
        dispersion=np.array([simulation.dispersion]),
        details={
            name: np.array([value], dtype=float) for name, value in simulation.details.items()
        },
    )
