"""Tables as CSV and JSON, at full precision."""

import csv
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator
from datetime import timedelta
from decimal import Decimal
from typing import Any, TextIO

import pyarrow as pa

from reservesweep.errors import InputError
from reservesweep.notes import counted

JSON_COLUMNS = ("params", "details", "versions")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")


def write_csv(names: list[str], batches: Iterable[pa.RecordBatch], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(inert, names))
    for batch in batches:
        writer.writerows(tuple(map(_csv_cell, row)) for row in tuples(batch))


def write_json(names: list[str], batches: Iterable[pa.RecordBatch], file: TextIO) -> None:
    """One array of row objects."""
    separator = "\n"
    keys = distinct(names)
    file.write("[")
    for batch in batches:
        for row in tuples(batch):
            fields = {key: unpacked(key, x) for key, x in zip(keys, row, strict=True)}
            file.write(separator + as_json(fields))
            separator = ",\n"
    file.write("\n]\n")


def tuples(rows: pa.RecordBatch | pa.Table) -> Iterator[tuple[Any, ...]]:
    return zip(*map(_values, rows.columns), strict=True)


def unpacked(column: str, value: Any) -> Any:
    """The object in one of the views' JSON columns, and any other value as it is."""
    if column in JSON_COLUMNS and isinstance(value, str):
        try:
            return json.loads(value)
        except ValueError:
            return value
    return value


def as_json(value: Any) -> str:
    return json.dumps(_jsonable(value), ensure_ascii=False)


def distinct(names: list[str]) -> list[str]:
    """A join can give two columns one name; the later ones get a number."""
    chosen: list[str] = []
    for name in names:
        numbered = (f"{name}_{number}" for number in itertools.count(1))
        free = (x for x in numbered if x not in names and x not in chosen)
        chosen.append(next(free) if name in chosen else name)
    return chosen


def inert(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _values(column: pa.Array | pa.ChunkedArray) -> list[Any]:
    """Python's values, or text for the types that it has no fit form for."""
    try:
        values: list[Any] = column.to_pylist()
    except (OverflowError, ValueError):
        raise InputError(
            f"a value of type {column.type} is out of range here; cast it to VARCHAR"
        ) from None
    if pa.types.is_interval(column.type):
        return [None if x is None else _interval(*x) for x in values]
    if pa.types.is_binary(column.type):
        return [None if x is None else x.hex() for x in values]
    return values


def _interval(months: int, days: int, nanoseconds: int) -> str:
    length = timedelta(days, microseconds=nanoseconds // 1000)
    text = f"-{-length}" if length.days < 0 else str(length)
    return f"{counted(months, 'month')}, {text}" if months else text


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return inert(value)
    return as_json(value) if isinstance(value, list | dict) else value


def _jsonable(value: Any) -> Any:
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return list(map(_jsonable, value))
    if isinstance(value, dict):
        return {key: _jsonable(each) for key, each in value.items()}
    return value if value is None or isinstance(value, int | str) else str(value)
