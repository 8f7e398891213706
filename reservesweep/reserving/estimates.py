"""One model's results on the replicates of a sample."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from reservesweep.reserving.arrays import Bools, Floats

NO_DEGREES_OF_FREEDOM = "no degrees of freedom are left to estimate the MSEP"

DrawSets = Floats | Sequence[Floats | None]


@dataclass(frozen=True)
class Prediction:
    """Reserves and their errors: `(replicates,)`, or `(replicates, origins)` by origin.

    NaN stands for a value that the model does not give, and is stored as NULL.
    """

    reserve: Floats
    process_var: Floats
    estimation_var: Floats
    msep: Floats

    @classmethod
    def of(cls, reserve: Floats, process_var: Floats, estimation_var: Floats) -> Prediction:
        return cls(reserve, process_var, estimation_var, process_var + estimation_var)

    @classmethod
    def missing(cls, *shape: int) -> Prediction:
        return cls(*np.full((4, *shape), np.nan))

    @classmethod
    def without_msep(cls, reserve: Floats) -> Prediction:
        return cls(reserve, *np.full((3, *reserve.shape), np.nan))

    def scaled(self, dispersion: Floats) -> Prediction:
        """The same reserves, with each replicate's variances multiplied by its dispersion."""
        factor = dispersion.reshape(-1, *[1] * (self.reserve.ndim - 1))
        return Prediction.of(self.reserve, factor * self.process_var, factor * self.estimation_var)


@dataclass
class Diagnostics:
    """What there is to say about some replicates, by their place in the sample."""

    failures: dict[int, str] = field(default_factory=dict)
    notes: dict[int, str] = field(default_factory=dict)

    def fail(self, where: Bools, reason: str | Callable[[int], str]) -> None:
        """Mark replicates as failed. The first reason given for a replicate stands."""
        for index in np.flatnonzero(where).tolist():
            if index not in self.failures:
                self.failures[index] = reason if isinstance(reason, str) else reason(index)

    def note(self, where: Bools, text: str | Callable[[int], str]) -> None:
        for index in np.flatnonzero(where).tolist():
            words = text if isinstance(text, str) else text(index)
            self.notes[index] = f"{self.notes[index]}; {words}" if index in self.notes else words

    def copy(self) -> Diagnostics:
        return Diagnostics(dict(self.failures), dict(self.notes))


@dataclass(frozen=True)
class Estimates:
    """A model's results. The numbers of a failed replicate are ignored, whatever they are.

    `dispersion` and each of the `details` are `(replicates,)`. A predictive distribution of the
    amount still to be paid is given as `draws`: `(replicates, draws)`, or for each replicate an
    array or None. `origin_draws`, `(replicates, origins, draws)`, goes with `by_origin`.

    `payments`, `(replicates, origins, lags + 1)`, says when the reserve is expected to be paid. It
    sums to the reserve, and is zero outside the cells asked for. Its last column is the tail: all
    that the reserve holds from after the last lag. A model that gives only a total has none.
    """

    total: Prediction
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    dispersion: Floats | None = None
    details: dict[str, Floats] = field(default_factory=dict)
    by_origin: Prediction | None = None
    draws: DrawSets | None = None
    origin_draws: DrawSets | None = None
    payments: Floats | None = None

    @classmethod
    def failed(cls, replicates: int, reason: str) -> Estimates:
        failures = dict.fromkeys(range(replicates), reason)
        return cls(Prediction.missing(replicates), Diagnostics(failures))

    @classmethod
    def concatenate(cls, parts: Sequence[Estimates]) -> Estimates:
        """Join the estimates of consecutive samples."""
        if len(parts) == 1:
            return parts[0]
        sizes = [len(part) for part in parts]

        def joined(arrays: Sequence[Floats | None]) -> Floats:
            """With NaN for the parts that have none, such as those that failed."""
            shape = next((x.shape[1:] for x in arrays if x is not None), ())
            pairs = zip(arrays, sizes, strict=True)
            return np.concatenate(
                [np.full((n, *shape), np.nan) if x is None else x for x, n in pairs]
            )

        def predictions(each: Sequence[Prediction | None]) -> Prediction:
            names = (column.name for column in fields(Prediction))
            return Prediction(*(joined([getattr(x, name, None) for x in each]) for name in names))

        def listed(sets: Sequence[DrawSets | None]) -> DrawSets | None:
            if all(each is None for each in sets):
                return None
            pairs = zip(sets, sizes, strict=True)
            return [x for each, size in pairs for x in ([None] * size if each is None else each)]

        diagnostics = Diagnostics()
        offset = 0
        for part in parts:
            diagnostics.failures |= {
                offset + i: text for i, text in part.diagnostics.failures.items()
            }
            diagnostics.notes |= {offset + i: text for i, text in part.diagnostics.notes.items()}
            offset += len(part)
        names = dict.fromkeys(name for part in parts for name in part.details)
        by_origin = [part.by_origin for part in parts]
        payments = [part.payments for part in parts]
        return cls(
            predictions([part.total for part in parts]),
            diagnostics,
            joined([part.dispersion for part in parts]),
            {name: joined([part.details.get(name) for part in parts]) for name in names},
            predictions(by_origin) if any(by_origin) else None,
            listed([part.draws for part in parts]),
            listed([part.origin_draws for part in parts]),
            joined(payments) if any(x is not None for x in payments) else None,
        )

    def __len__(self) -> int:
        return len(self.total.reserve)
