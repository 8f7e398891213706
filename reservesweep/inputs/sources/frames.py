"""Typed columns, as sheets: Parquet files, DataFrames, and any source of Arrow batches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any
from uuid import UUID

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from reservesweep.errors import InputError
from reservesweep.inputs.cells.numbers import Cell, clean
from reservesweep.inputs.sources.columns import SourceColumn, columns_from_rows, stack_batches
from reservesweep.inputs.sources.sheet import CellRows, Sheet, check_height, to_cell

_ROWS_AT_ONCE = 250_000
# Until a column is whole, its bytes are held in hexadecimal, after a mark that no text has.
_BYTES = "\0bytes "
_Bytes = bytes | bytearray | memoryview
_BINARY = (pa.binary(), pa.large_binary(), pa.binary_view())


@dataclass
class Frame(Sheet):
    """Named columns. The names are the first row."""

    content: list[SourceColumn] = field(default_factory=list)

    @property
    def height(self) -> int:
        return 1 + max(map(len, self.content), default=0)

    def rows(self, limit: int | None = None) -> CellRows:
        columns = [[column.name, *_cells(column, limit)] for column in self.content]
        return [list(row) for row in zip(*columns, strict=True)][:limit]

    def columns(self, header: int) -> list[SourceColumn]:
        return self.content if header == 0 else super().columns(header)


def arrow_sheet(
    place: str, names: Sequence[str], batches: Iterable[Sequence[Any]], top: int = -1
) -> Frame:
    """A table that arrives in batches of rows, each an array or a list for every name.

    A column's type may differ between batches. Only one batch is held as it came, and none is
    asked for once the limit on rows is passed. With `top` at -1, messages count rows from the
    first row of data.
    """

    def converted() -> Iterator[list[SourceColumn]]:
        height = 0
        for arrays in batches:
            height += len(arrays[0])
            check_height(height, place)
            yield [_column("", x) if isinstance(x, pa.Array) else _as_sent(x) for x in arrays]

    columns = stack_batches(list(map(clean, names)), converted())
    return Frame(place, top=top, content=list(map(_with_bytes_spelled, columns)))


def parquet_sheet(data: bytes, place: str) -> Frame:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        check_height(file.metadata.num_rows, place)
        schema = file.schema_arrow
        described = schema.pandas_metadata or {}
        index = [name for name in described.get("index_columns", []) if isinstance(name, str)]
        # pandas writes its index last, but labels belong in front.
        order = sorted(range(len(schema)), key=lambda at: schema.names[at] not in index)
        names = ["" if x.startswith("__index") else x for x in (schema.names[at] for at in order)]
        batches = file.iter_batches(_ROWS_AT_ONCE, use_threads=False) if names else []
        return arrow_sheet(place, names, (_checked(x).select(order).columns for x in batches), 0)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{place} is a damaged Parquet file ({reason}); write it again") from None


def dataframe_sheet(frame: Any, place: str) -> Frame:
    """The frame's index comes first, unless it only counts the rows."""
    check_height(len(frame), place)
    index = frame.index
    named = []
    if index.name is not None or type(index).__name__ != "RangeIndex" or index.start != 0:
        named = [(name, index.get_level_values(at)) for at, name in enumerate(index.names)]
    headers = frame.columns.get_level_values(-1)
    named += [(name, frame.iloc[:, at]) for at, name in enumerate(headers)]
    columns = (_from_values(to_cell(name), values) for name, values in named)
    return Frame(place, top=-1, content=list(map(_with_bytes_spelled, columns)))


def _checked(batch: pa.RecordBatch) -> pa.RecordBatch:
    batch.validate(full=True)
    return batch


def _as_sent(values: Sequence[Any]) -> SourceColumn:
    """Arrow would give all decimals of a batch one scale, and so spell an id in two ways."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds != {Decimal}:
        return _from_values("", values)
    texts = pa.array([None if x is None or x.is_nan() else f"{x:f}" for x in values], pa.string())
    return SourceColumn.of("", texts, texts.is_valid().to_numpy(zero_copy_only=False))


def _from_values(name: Cell, values: Any) -> SourceColumn:
    try:
        array = pa.array(values, from_pandas=True)
        pieces = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
        return SourceColumn.stacked(name, [_column(name, piece) for piece in pieces])
    except (pa.ArrowException, OverflowError, TypeError):
        cells = (_marked(x) if isinstance(x, _Bytes) else to_cell(x) for x in values)
        return columns_from_rows([name], ([cell] for cell in cells))[0]


def _column(name: Cell, values: pa.Array) -> SourceColumn:
    kind = values.type
    if pa.types.is_dictionary(kind):
        return _column(name, values.cast(kind.value_type))
    if getattr(kind, "extension_name", "") == "pandas.period":
        periods = kind.to_pandas_dtype().__from_arrow__(values)
        return _column(name, pa.array(periods.astype(str).tolist(), from_pandas=True))
    if getattr(kind, "extension_name", "") == "arrow.uuid":
        return _spelled(name, values.storage, lambda value: str(UUID(bytes=value)))
    if kind in _BINARY or pa.types.is_fixed_size_binary(kind):
        return _spelled(name, values.cast(pa.large_binary()), _marked)
    if pa.types.is_nested(kind):
        values = pa.nulls(len(values))
    numeric = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    stored = values.is_valid().to_numpy(zero_copy_only=False) if numeric else False
    return SourceColumn.of(name, values.cast("string"), stored)


def _spelled(name: Cell, values: pa.Array, spell: Callable[[bytes], str]) -> SourceColumn:
    encoded = values.dictionary_encode()
    texts = pa.array(map(spell, encoded.dictionary.to_pylist()), pa.string())
    return SourceColumn.of(name, texts.take(encoded.indices))


def _marked(value: _Bytes) -> str:
    return _BYTES + value.hex() if len(value) else ""


def _with_bytes_spelled(column: SourceColumn) -> SourceColumn:
    """As their text, if all hold text and that keeps them apart. Otherwise as b'...'."""
    if not pc.any(pc.starts_with(column.distinct, _BYTES)).as_py():
        return column
    values = [
        bytes.fromhex(x.removeprefix(_BYTES)) if x.startswith(_BYTES) else x
        for x in column.distinct.to_pylist()
    ]
    try:
        texts = pc.utf8_trim_whitespace(pa.array(values, pa.binary()).cast(pa.string()))
        are_text = len({clean(text) for text in texts.to_pylist()} | {""}) == len({*values, ""})
    except pa.ArrowInvalid:
        are_text = False
    spelled = texts if are_text else pa.array(map(str, values), pa.string())
    return column.rewritten(lambda _: spelled)


def _cells(column: SourceColumn, limit: int | None) -> list[Cell]:
    texts = column.distinct.take(column.codes[:limit]).to_pylist()
    stored = column.stored[:limit]
    return [to_cell(Decimal(x) if y else x) for x, y in zip(texts, stored, strict=True)]
