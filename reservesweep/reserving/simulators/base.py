"""The contract between a simulator and the code that runs it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from reservesweep.reserving.arrays import Floats, given
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.features import Features
from reservesweep.reserving.parameters import Parameter, Params
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams

OUTCOME_WITH_TAIL = (
    "The outcome goes on after the last lag that the models saw. A model reserves for that part "
    "only if it has a tail, as mack:tail=curve has."
)


@dataclass(frozen=True)
class Draw:
    """Some replicates. Models get `sample` alone; the true `outcome` is `(replicates,)`."""

    sample: Sample
    outcome: Floats | None = None
    notes: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def concatenate(cls, draws: Sequence[Draw]) -> Draw:
        """Their samples must have the same structure, and all or none must have an outcome."""
        notes: dict[int, str] = {}
        start = 0
        for draw in draws:
            notes.update((start + index, text) for index, text in draw.notes.items())
            start += len(draw.sample)
        outcome = None
        if draws[0].outcome is not None:
            outcome = np.concatenate([given(draw.outcome) for draw in draws])
        return cls(Sample.concatenate([draw.sample for draw in draws]), outcome, notes)


class Simulator(ABC):
    """A source of replicates.

    `params` holds `theta` and every parameter. `dataset` is None just when `uses_data` is false.
    Raise `version` whenever a change alters the draws.
    """

    name: str
    summary: str
    theta: str
    """What θ measures."""
    default_thetas: tuple[float, ...]
    parameters: tuple[Parameter, ...] = ()
    version = "1"
    uses_data = True
    lean_sums = False
    """Whether cell sums alone are drawn without holding every replicate's payments at once."""
    compiled = False
    """Whether it runs kernels, which the coordinator then compiles before workers start."""

    @abstractmethod
    def gives(self, dataset: Dataset | None, params: Params) -> Features:
        """The features that `draw` can supply, other than those derived from them. Not by θ."""

    @abstractmethod
    def size(self, dataset: Dataset | None, params: Params) -> float:
        """Roughly how many payments one replicate draws, future included, to budget memory."""

    @abstractmethod
    def draw(
        self, dataset: Dataset | None, params: Params, streams: Streams, needs: Features
    ) -> Draw:
        """Draw the replicates of `streams`, with `counts` and at least the features in `needs`.

        Neither `needs` nor the other replicates may change a bit of any part that is drawn.
        """

    def has_outcome(self, dataset: Dataset | None) -> bool:
        return True

    def caveats(self, dataset: Dataset | None, params: Params) -> list[str]:
        """Sentences to show beside every answer from this world. `params` lacks `theta` here.

        For a study from before caveats were stored, `dataset` is None.
        """
        return []

    def warning(self, dataset: Dataset | None, params: Params) -> str | None:
        """A caveat that the user should hear at once, as it may not be what they meant."""
        return None

    def check_parameters(self, dataset: Dataset | None, params: Params) -> None:  # noqa: B027
        """Raise InputError for parameters that do not suit the dataset."""

    def check(self, dataset: Dataset | None) -> None:  # noqa: B027 (an optional hook)
        """Raise InputError, with the reason, for a dataset that cannot be simulated."""

    def expected_payments(self, dataset: Dataset | None, params: Params) -> float | None:
        """The expected number of observed payments, where a formula gives it."""
        return None

    def crossover_guess(self, dataset: Dataset | None, params: Params) -> float | None:
        """A θ near which D overtakes B, to place a grid. `params` lacks `theta` here."""
        return None


def rate(name: str, default: float | None, summary: str) -> Parameter:
    """A parameter that is a change of between −50% and 100%."""
    return Parameter(name, default, summary, -0.5, 1, closed=True)


def lognormal_factors(normals: Floats, sd: float) -> Floats:
    """With mean 1, from standard normal draws. `sd` is that of their logs."""
    return np.exp(sd * normals - sd**2 / 2)
