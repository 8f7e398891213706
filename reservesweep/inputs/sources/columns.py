"""Long columns of cells. Each distinct text is held, and converted, only once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from reservesweep.inputs.cells.numbers import (
    LARGEST,
    OTHER_MARK,
    Cell,
    clean,
    is_dash,
    is_number,
    parse_number,
    show,
)
from reservesweep.inputs.cells.periods import FIRST_YEAR, TIME_OF_DAY, Periods, parse_periods
from reservesweep.reserving.arrays import Bools, Floats, Ints

_ROWS_AT_ONCE = 20_000
_BYTES_AT_ONCE = 2**24
_SAMPLE = 500
_EITHER_WAY = r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d):?(?P<second>\d\d\.?\d*)? ?(?P<half>[AaPp])?"


@dataclass(frozen=True, eq=False)
class SourceColumn:
    """`codes` gives each row's place among the `distinct` texts, which are in order of appearance.

    The rows marked `stored` were numbers in the source, and so have a decimal point.
    """

    name: str
    distinct: pa.Array
    codes: Ints
    stored: Bools

    @classmethod
    def of(cls, name: Cell, text: pa.Array, stored: Bools | bool = False) -> SourceColumn:
        column = cls(show(name), *_encode(text.fill_null("")), np.broadcast_to(stored, len(text)))
        return column.rewritten(pc.utf8_trim_whitespace)

    @classmethod
    def filled_with(cls, name: Cell, text: str, rows: int) -> SourceColumn:
        return cls.of(name, pa.array([text])).take(np.zeros(rows, np.int64))

    @classmethod
    def stacked(cls, name: Cell, pieces: Sequence[SourceColumn]) -> SourceColumn:
        """One piece below the other."""
        if len(pieces) < 2:
            return replace(pieces[0], name=show(name)) if pieces else cls.filled_with(name, "", 0)
        distinct, merged = _encode(pa.concat_arrays([piece.distinct for piece in pieces]))
        starts = np.cumsum([0, *(len(piece.distinct) for piece in pieces[:-1])])
        codes = np.concatenate([merged[at:][x.codes] for at, x in zip(starts, pieces, strict=True)])
        return cls(show(name), distinct, codes, np.concatenate([x.stored for x in pieces]))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> str:
        return clean(self.distinct[int(self.codes[row])].as_py())

    def take(self, rows: Ints | Bools) -> SourceColumn:
        used, codes = _encode(pa.array(self.codes[rows]))
        return SourceColumn(self.name, self.distinct.take(used), codes, self.stored[rows])

    def where(self, kept: Bools) -> SourceColumn:
        return self if kept.all() else self.take(kept)

    def rewritten(self, change: Callable[[pa.Array], pa.Array]) -> SourceColumn:
        texts = change(self.distinct)
        if texts.equals(self.distinct):
            return self
        distinct, merged = _encode(texts)
        return SourceColumn(self.name, distinct, merged[self.codes], self.stored)

    def matches(self, pattern: str) -> Bools:
        return _matching(self.distinct, pattern)[self.codes]

    @property
    def filled(self) -> Bools:
        return (pc.binary_length(self.distinct).to_numpy() > 0)[self.codes]

    @cached_property
    def levels(self) -> list[str]:
        return [clean(text) for text in self.distinct.to_pylist()]

    def first_levels(self, count: int) -> list[str]:
        """Some texts that are not blank. Unlike `levels`, this is cheap on any column."""
        return [clean(text) for text in self.distinct[: count + 1].to_pylist() if text][:count]

    @property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.first_levels(50)))

    def mark_evidence(self) -> list[str]:
        """Some cells that show the decimal mark, or else one that leaves it in doubt."""
        texts = self.where(~self.stored).distinct
        marked = texts.filter(_matching(texts, "[.,]"))
        telling = marked.filter(~_matching(marked, _EITHER_WAY))[:_SAMPLE]
        return [clean(text) for text in telling.to_pylist() + marked[:1].to_pylist()]

    def numbers(self, mark: str) -> tuple[Floats, Bools]:
        """The values, NaN where there is none, and which cells are not numbers at all."""
        values = np.empty(len(self))
        stored = self.where(self.stored)
        written = self.where(~self.stored)
        values[self.stored] = stored.distinct.cast(pa.float64()).to_numpy()[stored.codes]
        values[~self.stored] = _parse_numbers(written.distinct, mark)[written.codes]
        unreadable = np.abs(values) >= LARGEST
        values[unreadable] = np.nan
        return values, unreadable

    def dashes(self, among: Bools) -> Bools:
        part = self.where(among)
        found = np.zeros(len(self), bool)
        found[among] = np.array([is_dash(text) for text in part.levels], dtype=bool)[part.codes]
        return found

    def without_times(self) -> SourceColumn:
        """Dates without their time of day, which leaves few distinct values."""
        return self.rewritten(lambda texts: pc.replace_substring_regex(texts, TIME_OF_DAY, ""))

    def fine_times(self, mark: str) -> Floats:
        """What puts the rows of one day or numbered period in order: the clock, or the decimals."""
        if not _matching(self.distinct, ":").any():
            return np.nan_to_num(self.numbers(mark)[0])
        found = pc.extract_regex(self.distinct, _CLOCK)
        *clock, half = (part.fill_null("") for part in found.flatten())
        digits = (pc.utf8_lpad(part, 1, "0") for part in clock)
        hour, minute, second = (x.cast(pa.float64()).to_numpy() for x in digits)
        hour = np.where(_matching(half, "."), hour % 12 + 12 * _matching(half, "[Pp]"), hour)
        return (3600 * hour + 60 * minute + second)[self.codes]

    def periods(self, mark: str, dayfirst: bool, year_start: int = 0) -> Periods:
        mark = "." if self.stored.any() else mark
        if len(self.distinct) > _ROWS_AT_ONCE:
            times = self.numbers(mark)[0]
            if (np.abs(times) < FIRST_YEAR).all():
                return Periods.numbered(np.ceil(times).astype(np.int64))
        return Periods.of(parse_periods(self.levels, mark, dayfirst, year_start))[self.codes]


def columns_from_csv(
    data: bytes, separator: str, skip: int, names: list[Cell]
) -> list[SourceColumn]:
    """The fast way to split text. It gives nothing if the rows differ in length."""
    numbered = [str(number) for number in range(len(names))]
    reading = pyarrow.csv.ReadOptions(
        use_threads=False, block_size=_BYTES_AT_ONCE, skip_rows=skip, column_names=numbered
    )
    try:
        batches = pyarrow.csv.open_csv(
            pa.BufferReader(data),
            reading,
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(numbered, pa.string())),
        )
        return stack_batches(names, ([SourceColumn.of("", x) for x in y.columns] for y in batches))
    except pa.ArrowInvalid:
        return []


def columns_from_rows(names: list[Cell], rows: Iterable[Sequence[Cell]]) -> list[SourceColumn]:
    """Short rows are filled with blanks, and long ones make columns without a name."""
    rows = iter(rows)
    batches = iter(lambda: list(islice(rows, _ROWS_AT_ONCE)), [])
    # An empty row still counts as a row.
    turned = (zip_longest(*(row or [""] for row in batch), fillvalue="") for batch in batches)
    return stack_batches(names, ([_of_cells(cells) for cells in batch] for batch in turned))


def stack_batches(
    names: Sequence[Cell], batches: Iterable[list[SourceColumn]]
) -> list[SourceColumn]:
    """Join batches of rows, each given as its columns. A narrow batch is filled with blanks."""
    held = list(batches)
    heights = [len(batch[0]) for batch in held]
    columns = []
    for at in range(max([len(names), *map(len, held)])):
        # Each piece is let go once it is used, so that no column is held twice.
        pieces = [
            batch.pop(0) if batch else SourceColumn.filled_with("", "", height)
            for batch, height in zip(held, heights, strict=True)
        ]
        columns.append(SourceColumn.stacked(names[at] if at < len(names) else "", pieces))
    return columns


def _of_cells(cells: Sequence[Cell]) -> SourceColumn:
    stored = np.array([not isinstance(cell, str) for cell in cells], dtype=bool)
    if stored.any():
        cells = [x if isinstance(x, str) else repr(x).removesuffix(".0") for x in cells]
    return SourceColumn.of("", pa.array(cells, pa.string()), stored)


def _parse_numbers(texts: pa.Array, mark: str) -> Floats:
    """NaN for no value, and infinity for what is not a number. Arrow reads the usual spellings."""
    values = np.empty(len(texts))
    other = OTHER_MARK[mark]
    simple = rf"\d+([{mark}]\d+)?([eE][+-]?\d\d?)?"
    grouped = rf"[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d+)?"
    usual = _matching(texts, f"^-?({simple}|{grouped})$")
    plain = pc.replace_substring(texts.filter(usual), other, "")
    plain = plain if mark == "." else pc.replace_substring(plain, ",", ".")
    values[usual] = plain.cast(pa.float64()).to_numpy()
    parsed = (parse_number(clean(text), mark) for text in texts.filter(~usual).to_pylist())
    values[~usual] = [np.inf if value is None else value for value in parsed]
    return values


def _encode(values: pa.Array) -> tuple[pa.Array, Ints]:
    encoded = pc.dictionary_encode(values)
    return encoded.dictionary, encoded.indices.to_numpy()


def _matching(texts: pa.Array, pattern: str) -> Bools:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
