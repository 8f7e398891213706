"""One amount for each origin and lag, as a file gives them, and what its gaps mean."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells.headers import names_balance
from reservesweep.inputs.cells.periods import Periods
from reservesweep.inputs.notes import Notes
from reservesweep.inputs.timing.clock import FileClock
from reservesweep.inputs.timing.timeline import Timeline, check_shape
from reservesweep.notes import counted, first_few
from reservesweep.reserving.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Entries:
    """The cells of a wide or long triangle in any order. Every array is `(entries,)`.

    `amount` is NaN for a blank or a `dash`, and `row` is the row of the file. `beside` holds
    the other measures of each cell, by role. In a table, `row` is the place among its records, and
    `reject` marks some of those as dirty.
    """

    origin: Periods
    when: Periods
    amount: Floats
    dash: Bools
    row: Ints
    origin_names: tuple[str, ...] = ()
    beside: Mapping[str, Floats] = field(default_factory=dict)
    reject: Callable[[Ints, str, str, str], None] | None = None

    def __getitem__(self, which: Ints | Bools) -> Entries:
        parts = self.origin[which], self.when[which], self.amount[which], self.dash[which]
        beside = {role: values[which] for role, values in self.beside.items()}
        return Entries(*parts, self.row[which], self.origin_names, beside, self.reject)

    def check(self, wrong: Bools, place: str, role: str, problem: str, advice: str = "") -> None:
        if wrong.any():
            if self.reject:
                self.reject(self.row[wrong], role, problem, advice)
            cause = f"{place}, row {self.row[wrong.argmax()]}: this {role} {problem}"
            raise InputError(f"{cause}; {advice}" if advice else cause)

    @property
    def ends_in_zero(self) -> bool:
        """Whether the newest origin's last amount is 0, as where the future is zero-filled."""
        given = np.flatnonzero(~np.isnan(self.amount))
        order = np.lexsort((self.when.value[given], self.origin.value[given]))
        return bool(self.amount[given[order[-1]]] == 0)


@dataclass(frozen=True)
class RunOff:
    """`(origins, lags)` amounts, NaN where there is none. Not every cell need be `listed`."""

    values: Floats
    dash: Bools
    listed: Bools
    timeline: Timeline
    beside: Mapping[str, Floats]

    @classmethod
    def of(cls, entries: Entries, clock: FileClock, place: str) -> RunOff:
        ages = clock.ages(entries.origin, entries.when)
        early = ages < 1
        wrong = early & ((np.nan_to_num(entries.amount) != 0) | early.all())
        entries.check(wrong, place, "development", "is dated before its origin")
        entries = entries[~early]
        starts = clock.starts(entries.origin)
        ages = ages[~early]
        start = int(starts.min())
        first_age = int(ages.min())
        origin = (starts - start) // clock.origin_months
        lag = (ages - first_age) // clock.lag_months
        phase = ages % clock.lag_months
        entries.check(
            phase != np.bincount(phase).argmax(),
            place,
            "development",
            "does not fall on the same lags as the others",
            "give development as a lag or an age",
        )
        shape = int(origin.max()) + 1, int(lag.max()) + 1
        check_shape(*shape, place)
        entries.check(
            _repeats(origin * shape[1] + lag, entries.amount),
            place,
            "development",
            "is given for the same origin in another row",
            "separate several triangles with --by or --range, or add --incremental if each row is "
            "a payment",
        )

        def placed(cells: np.ndarray | bool, elsewhere: float) -> np.ndarray:
            table = np.full(shape, elsewhere)
            table[origin, lag] = cells
            return table

        timeline = replace(clock.timeline(start, first_age), names=entries.origin_names)
        beside = {role: placed(cells, np.nan) for role, cells in entries.beside.items()}
        values = placed(entries.amount, np.nan)
        return cls(values, placed(entries.dash, False), placed(True, False), timeline, beside)

    @property
    def ends(self) -> Ints:
        return self.timeline.ends(self.values.shape)

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    @property
    def latest(self) -> int:
        """When the latest diagonal ends."""
        return int(self.ends[self.known].max())

    @property
    def latest_nonzero(self) -> int:
        nonzero = np.nan_to_num(self.values) != 0
        return int(self.ends[nonzero].max()) if nonzero.any() else self.latest

    def measure(self, role: str, header: str) -> MeasureTriangle:
        is_balance = names_balance(header)
        return MeasureTriangle(self.beside[role], self.listed, self.timeline, header, is_balance)

    def until(self, end: int) -> Floats:
        return np.where(self.ends <= end, self.values, np.nan)

    def without_padding(self, cumulative: bool, notes: Notes) -> RunOff:
        """Blank the zeros that only fill the future, given that the last diagonal is all zero."""
        end = self.latest_nonzero
        ends = self.ends
        zeroed = self.known[:, 1:] & (ends[:, 1:] > end) & (np.nan_to_num(self.values[:, :-1]) != 0)
        if not (cumulative and zeroed.any()):
            # These zeros may be real, unless they fill just the usual lower half.
            newest = self.timeline.starts(len(ends))[-1] + self.timeline.origin_months
            if end > newest or not self.known[-1, -1]:
                return self
            end = max(end, int(ends[-1, 0]))
        if padding := int((self.known & (ends > end)).sum()):
            notes.add(
                f"the future was zero-filled: took {counted(padding, 'zero')} after the latest "
                "diagonal as not yet known",
                "padding",
            )
        return replace(self, values=self.until(end))

    def filled(self, latest: int, omits_zeros: bool, notes: Notes) -> RunOff:
        """Put zeros where the file means them, up to the diagonal that ends at `latest`."""
        ends = self.ends
        known = self.known
        past = ends <= latest
        zeros = self.dash & past
        if zeros.any():
            notes.add(f"read {counted(zeros.sum(), 'dashed cell')} as zero", "dashes")
        used = np.count_nonzero(known | zeros, axis=1) > 0
        empty = ~used & (np.cumsum(used) > 0) & (np.cumsum(used) < used.sum())
        names = self.timeline.origin_labels(len(ends))
        if labels := list(compress(names, empty)):
            if empty.sum() > used.sum():
                raise InputError(
                    f"most origins have no amounts ({first_few(labels)}); "
                    "look for a mistyped origin, and write years with four digits"
                )
            notes.add(f"origins with no amounts are taken as empty: {first_few(labels)}", "empty")
            zeros |= empty[:, None] & past
        if labels := list(compress(names, ~used & ~empty & (self.listed & past).any(axis=1))):
            notes.warn(f"origins with only blanks are left out: {first_few(labels)}", "unused")
        if omits_zeros:
            # Whole diagonals missing at the start were not recorded. One cell may just be zero.
            earliest = ends[known].min()
            recorded = (ends >= earliest) | ((ends < earliest).sum() == 1)
            if (omitted := past & recorded & ~self.listed & ~zeros).any():
                notes.add(f"took {counted(omitted.sum(), 'cell')} without a row as zero", "omitted")
                zeros |= omitted
        return replace(self, values=np.where(zeros, 0.0, self.values))


@dataclass(frozen=True)
class MeasureTriangle:
    """Incurred amounts, reserves, counts or exposures, as `(origins, lags)` that a file gives.

    `is_balance` is what its header says: whether each is a state, or a change since the last.
    """

    values: Floats
    listed: Bools
    timeline: Timeline
    name: str
    is_balance: bool | None


def _repeats(cells: Ints, amounts: Floats) -> Bools:
    """A cell's later entries, and its first too if they disagree."""
    _, firsts, cell = np.unique(cells, return_index=True, return_inverse=True)
    first = firsts[cell]
    is_disputed = np.bincount(cell, np.nan_to_num(amounts) != np.nan_to_num(amounts[first])) > 0
    return (first != np.arange(len(cells))) | is_disputed[cell]
