"""Each claim's rows in order of time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations

import numpy as np

from reservesweep.errors import InputError
from reservesweep.inputs.cells import headers
from reservesweep.inputs.cells.numbers import quote
from reservesweep.inputs.keys import combine
from reservesweep.inputs.long.codes import EntryType, entries, open_states
from reservesweep.inputs.long.records import Records
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.payments.claims import identify_claims
from reservesweep.inputs.payments.dating import NEVER, Dating, date_rows, narrow
from reservesweep.inputs.sources.columns import SourceColumn
from reservesweep.notes import first_few
from reservesweep.reserving.arrays import Bools, Floats, Ints

_MOST_COVERAGE_CANDIDATES = 6
_COVERAGE_WORDS = "{type}|cover|peril|claimant|garantie|head"
# Totals that were summed or printed twice differ in their last digits.
_RELATIVE_NOISE = 1e-12
_NOISE = 1e-9


@dataclass(frozen=True)
class FileHistories:
    """The arrays are `(rows,)`, but for those that follow `order`.

    `timed` rows have a time, and `past` ones have it by the valuation. What the reader infers
    from the numbers, it infers from the past alone. `coverage` numbers the parts of claims that
    have totals of their own, and is usually just the claim. `moved` claims have several origins.
    """

    records: Records
    dating: Dating
    claim: Ints | None
    moved: Bools
    coverage: Ints
    timed: Bools
    past: Bools

    @classmethod
    def of(cls, records: Records, options: ReadOptions, end: int | None) -> FileHistories | None:
        """As `date_rows`."""
        dating = date_rows(records, options, end)
        if dating is None:
            return None
        claim, moved = identify_claims(records, dating)
        timed = (dating.lags["development"] < NEVER) & records.sound
        if not timed.any():
            return None
        if (meant := timed & ~records.filler).any():
            # Filler runs on into the future.
            timed &= dating.month <= dating.month[meant].max()
        cut = dating.timeline.valuation(options)
        past = timed if cut is None else timed & (dating.month < cut)
        claim = None if claim is None else narrow(claim)
        coverage = np.arange(len(timed)) if claim is None else claim
        return cls(records, dating, claim, moved, coverage, timed, past)

    @cached_property
    def order(self) -> Ints:
        """The timed rows, by coverage and time."""
        rows = np.flatnonzero(self.timed)
        moment = self.dating.moment[rows]
        key = self.coverage[rows] * np.int64(2**32) + moment - moment.min()
        order = np.argsort(key, kind="stable")
        if not np.diff(key[order]).all():
            order = np.lexsort((*self._tie_breaks(rows, order, key[order]), key))
        return narrow(rows[order])

    @cached_property
    def follows(self) -> Bools:
        """Along `order`: the rows that follow another of their coverage."""
        return np.diff(self.coverage[self.order], prepend=-1) == 0

    @cached_property
    def at_once(self) -> Bools:
        """Along `order`: the rows on the same day, or in the same period, as the one before."""
        return self.follows & (np.diff(self.dating.moment[self.order], prepend=0) == 0)

    @cached_property
    def months(self) -> Ints:
        """The months that have rows, in order."""
        month = self.dating.month[self.timed]
        return np.flatnonzero(np.bincount(month - month.min())) + month.min()

    @cached_property
    def next_snapshots(self) -> tuple[Ints, Bools]:
        """Along `order`: the next of `months`, and whether the coverage has no row then."""
        month = self.dating.month[self.order]
        following = narrow(np.append(self.months, NEVER))[np.searchsorted(self.months, month) + 1]
        is_there = np.append(self.follows[1:] & (month[1:] <= following[:-1]), False)
        return following, ~is_there & (following < NEVER)

    @property
    def is_cut(self) -> bool:
        """Whether the valuation hides some rows."""
        return bool((self.timed & ~self.past).any())

    def steps(self, values: Floats) -> tuple[Floats, Bools]:
        """The changes from each value to its coverage's next, and which of them take no time."""
        rows = self._evidence(values)
        follows = np.diff(self.coverage[rows]) == 0
        return np.diff(values[rows])[follows], (np.diff(self.dating.moment[rows]) == 0)[follows]

    def steps_of_sums(self, values: Floats) -> Floats:
        """As `steps`, with the rows of one time summed, and without those from zero."""
        rows = self._evidence(values)
        coverage = self.coverage[rows]
        is_later = np.diff(self.dating.moment[rows], prepend=0) != 0
        starts = np.flatnonzero((np.diff(coverage, prepend=-1) != 0) | is_later)
        sums = np.add.reduceat(values[rows], starts) if len(rows) else np.zeros(0)
        counts = (np.diff(coverage[starts]) == 0) & (sums[:-1] != 0)
        return np.where(np.isclose(sums[1:], sums[:-1], 1e-9, 0), 0, np.diff(sums))[counts]

    def varies(self, values: Floats) -> bool:
        """Whether some claim has had two values. If none has, they may all be today's."""
        kept = self.past[self.order]
        ordered = values[self.order][kept]
        follows = self.follows[kept][1:]
        return not np.array_equal(ordered[1:][follows], ordered[:-1][follows], equal_nan=True)

    def statuses(self) -> Floats:
        """1 for open and 0 for closed. An unknown status is open if there is a case reserve."""
        records = self.records
        column = records.roles["status"]
        states = open_states(column)
        values = records.values
        if np.isnan(states).all():
            raise InputError(
                f"{records.place}: {quote(column.name)} does not say which claims are open; write "
                '"open" and "closed", or put yes and no under the header "open"'
            )
        unknown = np.isnan(states) & column.filled
        if not (unknown & self.past).any():
            return states
        reserve = values["incurred"] - records.amount if "incurred" in values else None
        reserve = values.get("case", reserve) if records.is_valued else None
        words = first_few(list(map(quote, column.where(unknown & self.past).levels)))
        if reserve is None:
            records.notes.warn(f"statuses that are not known leave a claim as it was: {words}")
            return states
        records.notes.add(
            f"statuses that are not known are open if there is a case reserve: {words}"
        )
        return np.where(unknown, np.abs(np.nan_to_num(reserve)) > 1e-6, states)

    def by_coverage(self) -> FileHistories:
        """With the claims split by the columns, if any, under which each one's totals run on."""
        records = self.records
        free = [*records.without_role(), records.roles.get("type")]
        columns = [x for x in free if x is not None and self._may_name_coverages(x)]
        columns.sort(key=lambda column: len(column.distinct))
        splits: Iterable[Sequence[SourceColumn]] = ()
        if self._disorder():
            pairs = combinations(columns[:_MOST_COVERAGE_CANDIDATES], 2)
            splits = filter(self._orders, chain(([column] for column in columns), pairs))
        else:
            columns = [x for x in columns if headers.says(_COVERAGE_WORDS, x.name)]
        for chosen in chain(splits, ([x] for x in columns if self._explains_falls(x))):
            for column in chosen:
                is_sum = np.array(list(map(headers.is_total, column.levels)))[column.codes]
                advice = "choose the rows to read with --where"
                records.reject(is_sum, column, "sums the claim's other rows", advice)
            names = " and ".join(column.name for column in chosen)
            records.notes.add(f"a claim has totals of its own for each {names}")
            return self._split(chosen)
        return self

    def _split(self, columns: Sequence[SourceColumn]) -> FileHistories:
        return replace(self, coverage=combine([self.coverage, *(x.codes for x in columns)]))

    def _orders(self, columns: Sequence[SourceColumn]) -> bool:
        split = self._split(columns)
        return not split._disorder() and self._runs_on_in(split)

    def _explains_falls(self, column: SourceColumn) -> bool:
        """Any total may fall. But those that fall when a column changes are not one total."""
        are_entries = np.isin(entries(column), (EntryType.RECOVERY, EntryType.DOUBTFUL)).any()
        if self.records.is_valued or are_entries:
            return False
        falls = self._falls
        switches = self.steps(np.where(np.isnan(self.records.amount), np.nan, column.codes))[0] != 0
        if np.count_nonzero(falls[switches]) < max(2, switches.sum() / 4):
            return False
        split = self._split([column])
        return 3 * split._falls.sum() <= falls.sum() and self._runs_on_in(split)

    @cached_property
    def _falls(self) -> Floats:
        """By how much the amount falls in each of the `steps`."""
        amount = self.records.amount
        falls = -self.steps(amount * np.sign(np.nansum(amount[self.past]) or 1))[0]
        return np.where(falls > 1e-6, falls, 0)

    def _evidence(self, values: Floats) -> Ints:
        """The rows with a value, in `order`: those of the past, unless no coverage has two."""
        past = self.past[self.order]
        has_value = ~np.isnan(values[self.order])
        return self.order[has_value & past if (past & self.follows).any() else has_value]

    def _runs_on_in(self, split: FileHistories) -> bool:
        """Whether a split leaves at least half of the later rows with a row before them."""
        return bool(2 * split.follows.sum() >= (self.follows & ~self.at_once).sum())

    def _may_name_coverages(self, column: SourceColumn) -> bool:
        is_of_rows = column.name not in self.records.table.claim_facts
        return is_of_rows and len(column.distinct) > 1 and not headers.is_money(column.name)

    def _disorder(self) -> bool:
        """Whether a coverage has two totals at one valuation, or its totals often fall."""
        if self.records.is_valued:
            return bool(self.at_once.any())
        return int(np.count_nonzero(self._falls)) >= max(3, 0.1 * len(self._falls))

    def _tie_breaks(self, rows: Ints, order: Ints, keys: Ints) -> tuple[np.ndarray, np.ndarray]:
        """Rows of one day go by the clock, then as the file runs, or in a shuffled file by size."""
        later = (np.diff(keys) > 0) & (np.diff(self.coverage[rows[order]]) == 0)
        forward = (np.diff(order) > 0)[later]
        if forward.all() or not forward.any():
            place = rows if forward.all() else -rows
        else:
            place = np.abs(np.nan_to_num(self.records.amount[rows]))
        return place, self.records.roles["development"].fine_times(self.records.mark)[rows]


@dataclass(frozen=True)
class Totals:
    """The table's rows, then a row of zeros wherever a coverage vanishes from the snapshots.

    `row` is the table's row that each stands for, and `order` sorts the timed ones by coverage and
    time. Where it `has_parts`, a coverage's rows of one month add up to its total.
    """

    histories: FileHistories
    row: Ints
    month: Ints
    order: Ints
    has_parts: bool = False

    @classmethod
    def of(cls, histories: FileHistories, vanishes: Bools | None) -> Totals:
        """`vanishes` marks, along the histories' order, the last rows before a vanishing."""
        row = narrow(np.arange(len(histories.timed)))
        month = histories.dating.month
        if vanishes is None or not vanishes.any():
            return cls(histories, row, month, histories.order)
        last = np.flatnonzero(vanishes)
        order = np.insert(histories.order, last + 1, len(row) + np.arange(len(last)))
        month = np.concatenate([month, histories.next_snapshots[0][last]])
        return cls(histories, np.concatenate([row, histories.order[last]]), month, order)

    def padded(self, values: Floats) -> Floats:
        """The values of the table's rows, with zeros for the vanishings."""
        extra = len(self.row) - len(values)
        return np.concatenate([values, np.zeros(extra)]) if extra else values

    def changes(self, balances: Floats) -> Floats:
        """From the table's balances, each row's change. A blank is NaN, and changes nothing."""
        balances = self.padded(balances)
        rows = self.order[~np.isnan(balances[self.order])]
        balance = balances[rows]
        if self.has_parts:
            times = combine([self.histories.coverage[self.row[rows]], self.month[rows]])
            rows = rows[np.diff(times, prepend=-1) != 0]
            balance = np.bincount(times, balance).astype(float)
        follows = np.diff(self.histories.coverage[self.row[rows]], prepend=-1) == 0
        steps = np.where(follows, np.diff(balance, prepend=0.0), balance)
        steps[np.abs(steps) <= np.maximum(_RELATIVE_NOISE * np.abs(balance), _NOISE)] = 0
        changes = np.full(len(balances), np.nan)
        changes[rows] = steps
        return changes
