"""Writing files so that a crash leaves either the whole file or none of it."""

import os
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reservesweep import passwords
from reservesweep.errors import InputError, ReserveSweepError

UNFINISHED = ".tmp"
_SCANNER_WAITS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0) if sys.platform == "win32" else ()


@contextmanager
def replacing(path: Path, scratch_folder: Path | None = None) -> Iterator[Path]:
    """A path to write to, which is synced and renamed to `path` if all goes well."""
    scratch = (scratch_folder or path.parent) / f".{uuid.uuid4().hex}{UNFINISHED}"
    try:
        yield scratch
        _sync(scratch, os.O_RDWR)
        despite_scanners(lambda: scratch.replace(path))
        if os.name == "posix":
            _sync(path.parent, os.O_RDONLY)
    finally:
        scratch.unlink(missing_ok=True)


def despite_scanners(action: Callable[[], object]) -> None:
    """Windows neither renames nor deletes a new file while a virus scanner has it open."""
    for seconds in _SCANNER_WAITS:
        with suppress(PermissionError):
            action()
            return
        time.sleep(seconds)
    action()


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """`replacing`, for a file that the user named. It never replaces a DuckDB database."""
    if problem := why_no_file(path):
        raise InputError(f"cannot write {path}: it {problem}")
    if path.exists() and (not path.is_file() or _is_duckdb(path)):
        raise InputError(f"{path} is a database or a device, and is left alone; choose a new name")
    try:
        with replacing(path.resolve()) as scratch:
            yield scratch
    except OSError as error:
        raise ReserveSweepError(f"cannot write {path}: {error.strerror or error}") from None


def why_no_file(path: Path) -> str | None:
    """What keeps a file from being written at `path`, in words that follow its name."""
    if path.is_dir():
        return "is a folder"
    return None if path.parent.is_dir() else "is in a folder that does not exist"


def output_folder(path: Path) -> Path:
    """A folder that the user named, made if it is new."""
    if passwords.hidden_in_urls(str(path)) != str(path):
        raise InputError(f"{path} is a database's URL; name a folder")
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "a file has that name" if path.is_file() else error.strerror
        raise InputError(f"cannot make the folder {path}: {reason}") from None
    return path


def _is_duckdb(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(12)[8:] == b"DUCK"


def copy_apart(source: Path, target: Path) -> None:
    """Copy in another process: closing the file here would drop this one's DuckDB lock on it."""
    script = "import shutil, sys; shutil.copyfile(*sys.argv[1:])"
    command = [sys.executable, "-I", "-c", script, str(source), str(target)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise OSError(result.stderr.strip().rpartition("\n")[2])


def beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
