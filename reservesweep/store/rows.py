"""Estimates as columns: plain NumPy from the workers, which need no Arrow, and Arrow to spool."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reservesweep import passwords
from reservesweep.reserving.arrays import Bools, Column, Floats, Ints, starts_of
from reservesweep.reserving.estimates import Estimates
from reservesweep.reserving.scoring import Forecasts

if TYPE_CHECKING:
    import pyarrow as pa

_LONGEST_MESSAGE = 1000


class ReplicateKeys(NamedTuple):
    """The columns that say which replicate each row is of."""

    scenario_id: Column
    seed: Column
    replicate: Column

    def take(self, places: Ints) -> ReplicateKeys:
        return ReplicateKeys(*(column.take(places) for column in self))


@dataclass(frozen=True)
class ResultRows:
    """Rows of `replicate_results`, with `messages` by row number.

    NaN stands for NULL, and a column that would hold nothing else may be left out.
    """

    columns: dict[str, Column]
    messages: dict[int, str]
    details: dict[str, Floats]

    @classmethod
    def of(
        cls,
        estimates: Estimates,
        model_id: int,
        keys: ReplicateKeys,
        n_payments: Ints | None = None,
        outcome: Floats | None = None,
        far_from_chain_ladder: Bools | None = None,
    ) -> ResultRows:
        """A failed replicate keeps no estimate."""
        diagnostics = estimates.diagnostics
        failed = np.zeros(len(estimates), dtype=bool)
        failed[list(diagnostics.failures)] = True

        def if_ok(values: Floats) -> Floats:
            return np.where(failed, np.nan, values) if diagnostics.failures else values

        far = False if far_from_chain_ladder is None else far_from_chain_ladder
        numbers = vars(estimates.total) | _scores(estimates, outcome)
        numbers |= {"dispersion": estimates.dispersion}
        of_the_draw = {"n_payments": n_payments, "outcome": outcome}
        columns: dict[str, Column] = {
            **keys._asdict(),
            "model_id": np.full(len(estimates), model_id, np.int64),
            "failed": failed,
            "far_from_chain_ladder": ~failed & far,
            **{name: if_ok(x) for name, x in numbers.items() if x is not None},
            **{name: x.astype(float) for name, x in of_the_draw.items() if x is not None},
        }
        messages = {
            row: _storable(x) for row, x in (diagnostics.notes | diagnostics.failures).items()
        }
        return cls(columns, messages, {name: if_ok(x) for name, x in estimates.details.items()})

    @classmethod
    def concatenate(cls, parts: Sequence[ResultRows]) -> ResultRows:
        starts = starts_of(np.array([len(part) for part in parts])).tolist()
        messages: dict[int, str] = {}
        for start, part in zip(starts, parts, strict=False):
            messages.update({start + row: text for row, text in part.messages.items()})

        def joined(groups: Sequence[dict[str, Column]]) -> dict[str, Column]:
            return {
                name: np.concatenate(
                    [
                        group[name] if name in group else np.full(len(part), np.nan)
                        for group, part in zip(groups, parts, strict=True)
                    ]
                )
                for name in dict.fromkeys(name for group in groups for name in group)
            }

        return cls(joined([x.columns for x in parts]), messages, joined([x.details for x in parts]))

    def __len__(self) -> int:
        return len(self.columns["failed"])

    def to_arrow(self) -> pa.Table:
        import pyarrow as pa

        columns = {name: pa.array(x, from_pandas=True) for name, x in self.columns.items()}
        if "n_payments" in columns:
            columns["n_payments"] = columns["n_payments"].cast(pa.int32())

        place = np.full(len(self), -1)
        place[list(self.messages)] = np.arange(len(self.messages))
        texts = pa.array(list(self.messages.values()), pa.string())
        columns["message"] = texts.take(pa.array(place, mask=place < 0))

        # Sorted, so that a row's details do not depend on what else was in its batch.
        names = sorted(self.details)
        values = np.array([self.details[name] for name in names]).reshape(len(names), len(self)).T
        present = np.isfinite(values)
        columns["details"] = pa.MapArray.from_arrays(
            pa.array(starts_of(present.sum(axis=1)), pa.int32()),
            pa.array(names, pa.string()).take(np.nonzero(present)[1]),
            pa.array(values[present]),
        )
        return pa.table(columns)


def _scores(estimates: Estimates, outcome: Floats | None) -> dict[str, Floats | None]:
    """The views work out a normal forecast's interval, so only those from draws are stored."""
    forecasts = Forecasts.of(estimates)
    scores: dict[str, Floats | None] = {}
    # The numbers of a failed replicate may be anything.
    with np.errstate(all="ignore"):
        if forecasts.draws:
            bounds = (np.where(forecasts.has_draws, x, np.nan) for x in forecasts.interval95())
            scores.update(zip(("lower95", "upper95"), bounds, strict=True))
        if outcome is not None:
            scores.update(pit=forecasts.pit(outcome), crps=forecasts.crps(outcome))
    return scores


@lru_cache(maxsize=64)
def _storable(message: str) -> str:
    """A plugin's exception may say anything, at any length, a database's URL included."""
    return passwords.hidden_in_urls(message)[:_LONGEST_MESSAGE].encode(errors="replace").decode()
