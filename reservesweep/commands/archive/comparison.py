"""Stored rows beside the same rows computed again: every column of them, model by model."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reservesweep.commands.archive import privacy
from reservesweep.commands.refitting import relative_difference
from reservesweep.reserving.arrays import Floats

ALL_DIGITS = 16

_KEYS = ("scenario_id", "model_id", "seed", "replicate")
_DETAIL = "details."
# A row from an earlier release has nothing in these.
_LATER_COLUMNS = ("lower95", "upper95", "pit", "crps", "far_from_chain_ladder")
_ADDRESS = re.compile(r"0x[0-9a-fA-F]+")


@dataclass
class Agreement:
    """How one model's checked rows came out. `first` describes the first that differs."""

    checked: int = 0
    differing: int = 0
    reworded: int = 0
    largest_difference: float = 0.0
    first: str | None = None

    @property
    def digits(self) -> int | None:
        """`ALL_DIGITS` only if every bit agrees."""
        if not self.checked:
            return None
        if not self.largest_difference:
            return ALL_DIGITS
        return min(max(math.floor(-math.log10(self.largest_difference)), 0), ALL_DIGITS - 1)


@dataclass
class RowComparison:
    """Numbers must agree to `digits`. With `other_versions`, words and added columns need not."""

    digits: int
    other_versions: bool
    by_model: dict[int, Agreement] = field(default_factory=dict)

    def add(self, stored: pa.Table, again: pa.Table, scenarios: Mapping[int, Any]) -> None:
        """The two tables have the same keys."""
        order = [(key, "ascending") for key in _KEYS]
        stored = stored.sort_by(order)
        again = again.sort_by(order)
        numbers = _numbers(stored)
        others = _numbers(again)
        names = list(numbers | others)
        differences = np.array([self._differences(x, numbers, others, len(stored)) for x in names])
        largest = differences.max(axis=0)
        tolerance = 0.0 if self.digits >= ALL_DIGITS else 10.0**-self.digits
        messages = zip(stored["message"].to_pylist(), again["message"].to_pylist(), strict=True)
        for row, (model, (said, says)) in enumerate(
            zip(stored["model_id"].to_pylist(), messages, strict=True)
        ):
            agreement = self.by_model.setdefault(model, Agreement())
            agreement.checked += 1
            agreement.largest_difference = max(agreement.largest_difference, largest[row])
            is_reworded = said != says and _comparable(said) != _comparable(says)
            if largest[row] > tolerance:
                name = names[np.argmax(differences[:, row] > tolerance)]
                change = f"{name} is {_shown(numbers, name, row)}, not {_shown(others, name, row)}"
                change += f" ({_comparable(says)})" if says and is_reworded else ""
            elif is_reworded and not self.other_versions:
                change = f'message is "{said or ""}", not "{_comparable(says)}"'
            else:
                agreement.reworded += is_reworded
                continue
            agreement.differing += 1
            agreement.first = agreement.first or f"{_place(stored, row, scenarios)}: {change}"

    def _differences(
        self, name: str, stored: dict[str, Floats], again: dict[str, Floats], rows: int
    ) -> Floats:
        first, second = (each.get(name, np.full(rows, np.nan)) for each in (stored, again))
        # A probability or a diagnostic may be all but zero, and then has no digits of its own.
        floor = 1.0 if name == "pit" or name.startswith(_DETAIL) else 0.0
        differences = relative_difference(first, second, floor)
        if self.other_versions and (name in _LATER_COLUMNS or name.startswith(_DETAIL)):
            differences[np.isnan(first)] = 0.0
        return differences


def _numbers(rows: pa.Table) -> dict[str, Floats]:
    """Each column and each detail, with NaN for NULL. We store no NaN, so one is made infinite."""
    return {
        name: np.where(pc.is_nan(x).fill_null(False), np.inf, x.to_numpy(zero_copy_only=False))
        for name, x in _columns(rows)
    }


def _columns(rows: pa.Table) -> Iterator[tuple[str, pa.Array]]:
    for name in rows.column_names:
        column = rows[name].combine_chunks()
        if pa.types.is_map(column.type):
            for key in column.keys.unique().to_pylist():
                yield _DETAIL + key, pc.map_lookup(column, pa.scalar(key), "first")
        elif name not in (*_KEYS, "message"):
            yield name, column.cast(pa.float64())


def _comparable(message: str | None) -> str:
    """As an archive would hold it, and without the addresses in memory that an error may name."""
    return _ADDRESS.sub("0x", privacy.in_message(message or ""))


def _shown(numbers: dict[str, Floats], name: str, row: int) -> str:
    value = float(numbers[name][row]) if name in numbers else math.nan
    return "missing" if math.isnan(value) else repr(value).removesuffix(".0")


def _place(rows: pa.Table, row: int, scenarios: Mapping[int, Any]) -> str:
    (key,) = rows.slice(row, 1).select(_KEYS).to_pylist()
    scenario = scenarios[key["scenario_id"]]["scenario"]
    return f"scenario {scenario}, seed {key['seed']}, replicate {key['replicate']}"
