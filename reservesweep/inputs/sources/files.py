"""Opening a file or standard input, and telling its format from its first bytes."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from reservesweep.errors import InputError
from reservesweep.inputs.builtin import BUILT_IN
from reservesweep.inputs.notes import Notes
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources.delimited import Delimited
from reservesweep.inputs.sources.encoding import to_utf8
from reservesweep.inputs.sources.sheet import HEAD_ROWS, Sheet, check_height
from reservesweep.notes import first_few

STDIN = "-"

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET = b"PAR1"
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_CHUNK = 2**22
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")


def files_in(source: str | Sequence[str], notes: Notes) -> tuple[str, list[str]] | None:
    """A name and the files, if the source is a folder, a pattern like `*.csv` or several paths."""
    if not isinstance(source, str):
        return _parent(source), list(source)
    path = Path(source).expanduser()
    if not path.is_dir():
        if source == STDIN or path.exists() or not set(path.name) & set("*?["):
            return None
        found = sorted(str(x) for x in path.parent.glob(path.name) if x.is_file())
        return (_parent(found), found) if found else None
    try:
        entries = sorted(x for x in path.iterdir() if not x.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    found = [str(x) for x in entries if x.is_file() and _is_data(x)]
    if not found:
        raise InputError(f"{source} is a folder without text files, workbooks or Parquet files")
    if others := [x.name for x in entries if str(x) not in found]:
        notes.add(f"not read: {first_few(others)}")
    return path.resolve().name, found


def _is_data(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and path.stem.lower() not in ("readme", "license")


def _parent(paths: Sequence[str]) -> str:
    return Path(paths[0]).expanduser().resolve().parent.name


def open_sheets(path: str, options: ReadOptions, notes: Notes) -> list[Sheet]:
    place = "stdin" if path == STDIN else path
    data = _load(path, place)
    if data.startswith(_WORKBOOK):
        from reservesweep.inputs.sources.workbook import workbook_sheets

        return workbook_sheets(data, place, options.sheet, notes)
    if options.sheet is not None:
        raise InputError(f"{place} is not a workbook, so it has no sheets; leave out --sheet")
    if data.startswith(_PARQUET):
        from reservesweep.inputs.sources.frames import parquet_sheet

        return [parquet_sheet(data, place)]
    if data.startswith(_COMPRESSED):
        raise InputError(f"{place} is compressed; unpack it first")
    data = to_utf8(data, options.encoding, place, notes)
    if not data or data.isspace():
        raise InputError(f"{place} is empty")
    return [Delimited.of(data, place)]


def _load(path: str, place: str) -> bytes:
    try:
        if path == STDIN:
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError('"-" reads standard input, but nothing is piped in')
            return _read(sys.stdin.buffer, place)
        with Path(path).expanduser().open("rb") as stream:
            return _read(stream, place)
    except FileNotFoundError:
        raise InputError(
            f'there is no file "{place}"; give a path, or a built-in dataset: {", ".join(BUILT_IN)}'
        ) from None
    except IsADirectoryError:
        raise InputError(f"{place} is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"cannot read {place}: {error.strerror}") from None


def _read(stream: BinaryIO, place: str) -> bytes:
    """Count the lines first, so that an oversized file is refused without being held."""
    start = stream.tell() if stream.seekable() else None
    chunk = stream.read(_CHUNK)
    is_text = not chunk.startswith((*_WORKBOOK, _PARQUET, *_COMPRESSED))
    kept = []
    lines = 0
    while chunk:
        if is_text:
            lines += chunk.count(b"\n") or chunk.count(b"\r")
            check_height(lines - HEAD_ROWS, place)
        if start is None:
            kept.append(chunk)
        chunk = stream.read(_CHUNK)
    if start is None:
        return b"".join(kept)
    stream.seek(start)
    return stream.read()
