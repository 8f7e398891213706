"""Opening, recognising and creating the DuckDB file."""

import ctypes
import errno
import os
import re
import sys
import tempfile
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

import duckdb
import pyarrow as pa

from reservesweep.errors import InputError, ReserveSweepError
from reservesweep.store import sql, views
from reservesweep.store.files import beside, replacing
from reservesweep.store.spool import Spool, scans, spool_folder
from reservesweep.version import __version__

FORMAT_VERSION = 3

NO_LOCKS = (
    "the database is on a file system without locks, which DuckDB needs; give --db a path on a "
    "local disk, and copy the file afterwards"
)

Connection = duckdb.DuckDBPyConnection

_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "storage_compatibility_version": "v1.0.0",  # so that every DuckDB 1.x client opens the file
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "temp_directory": str(Path(tempfile.gettempdir()) / f"reservesweep-{uuid.uuid4().hex}"),
}
# DuckDB has neither a type nor a code for these failures, so they are known by their words.
_WORDS = {
    "interrupted": ["Query interrupted"],
    "open here": ["already attached"],
    "locked": ["Could not set lock", "used by another process", "File is already open in"],
    "no locks": [
        "locks are not supported",
        *map(os.strerror, (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)),
    ],
    "unreadable": ["Permission denied", "version number", "orrupt"],
}
if sys.platform == "win32":
    # A sharing violation, in any language.
    _WORDS["locked"].append(ctypes.FormatError(32).rstrip("."))
_IN_THIS_PROCESS = "another connection in this process"
_RETRY_SECONDS = 0.02
# Once for each connection of our own.
_open_paths: list[Path] = []

# DuckDB 2.0's advice on speed is for us, not for our users.
warnings.filterwarnings("ignore", "Arrow output on a DB-API result", module="reservesweep")


class LockedError(ReserveSweepError):
    """Another connection holds the database."""

    def __init__(self, path: Path, holder: str) -> None:
        super().__init__(f"{path} is held open by {holder}")


@contextmanager
def connect(path: Path, *, write: bool = False, patience: float = 0.0) -> Iterator[Connection]:
    """Open the file, trying for `patience` seconds while it is locked."""
    deadline = time.monotonic() + patience
    while True:
        try:
            connection = _open(path, write)
            break
        except LockedError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(_RETRY_SECONDS)
    _open_paths.append(path)
    try:
        # In Jupyter without ipywidgets there is no bar, and DuckDB refuses even to turn it off.
        with suppress(duckdb.InvalidInputException):
            connection.execute("SET enable_progress_bar = false")
        yield connection
    except RuntimeError as error:
        # DuckDB catches Ctrl-C itself.
        if _is(error, "interrupted"):
            raise KeyboardInterrupt from None
        raise
    finally:
        # After Ctrl-C a query runs on, and closing would wait for it.
        with suppress(duckdb.Error):
            connection.interrupt()
        connection.close()
        _open_paths.remove(path)


def _open(path: Path, write: bool) -> Connection:
    # Even a refused attempt opens and closes the file, which would drop the holder's POSIX lock.
    if path not in _open_paths and _is_open_here(path):
        raise LockedError(path, _IN_THIS_PROCESS)
    try:
        return duckdb.connect(str(path), read_only=not write, config=_CONFIG)
    except duckdb.Error as error:
        if isinstance(error, duckdb.ConnectionException) or _is(error, "open here"):
            raise LockedError(path, _IN_THIS_PROCESS) from None
        if _is(error, "locked"):
            if _is(error, "no locks"):
                raise InputError(NO_LOCKS) from None
            pid = re.search(r"PID (\d+)", str(error))
            raise LockedError(path, f"process {pid[1]}" if pid else "another process") from None
        raise _cannot_open(path, error, write) from None


def _is(error: Exception, failure: str) -> bool:
    return any(words in str(error) for words in _WORDS[failure])


def _is_open_here(path: Path) -> bool:
    with suppress(OSError):
        file = path.stat()
        for descriptor in Path("/dev/fd").iterdir():
            with suppress(OSError):
                if os.path.samestat(file, os.fstat(int(descriptor.name))):
                    return True
    return False


def lock_file(path: Path) -> Path:
    """It is there while a coordinator runs, and after one was killed."""
    return beside(path, ".lock")


def fetch_interruptibly(connection: Connection, query: str) -> pa.Table:
    """In another thread, as DuckDB 2.0 may not notice Ctrl-C while it computes in this one."""
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(lambda: connection.execute(query).to_arrow_table())
        try:
            # In short waits, since on Windows Ctrl-C cannot break a long one.
            while not wait([result], _RETRY_SECONDS).done:
                pass
            return result.result()
        finally:
            while not result.done():
                connection.interrupt()
                time.sleep(_RETRY_SECONDS)


def limit_memory(connection: Connection) -> None:
    """Make large joins spill to disk, so that memory stays flat however large the study."""
    connection.execute("SET memory_limit = '400MB'")
    connection.execute("SET threads = least(current_setting('threads'), 4)")


def identify(connection: Connection, path: Path) -> tuple[str, int]:
    """The store's id and format, once the file has proved to be ours and one that we can read."""
    try:
        rows = connection.execute("SELECT format_version, store_id FROM store_meta").fetchall()
        ((version, store_id),) = rows
    except (duckdb.Error, ValueError):
        raise _not_ours(path) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, but reservesweep {__version__} reads up to "
            f"version {FORMAT_VERSION}; upgrade reservesweep"
        )
    return str(store_id), int(version)


def ledger_of(connection: Connection, spool: Spool) -> set[str]:
    """The ids of those files in the spool whose rows are already in the database."""
    ids = [file.file_id for file in spool.files()]
    if not ids:
        return set()
    query = "SELECT file_id FROM spool_ledger WHERE file_id IN (SELECT unnest(?))"
    return {file_id for (file_id,) in connection.execute(query, [ids]).fetchall()}


def absorb(connection: Connection, spool: Spool, most: int) -> set[str]:
    """Insert waiting files in one transaction. Returns the ids of all files now in the ledger."""
    ledger = ledger_of(connection, spool)
    files = list(islice(spool.waiting(ledger), most))
    if files:
        ids = [file.file_id for file in files]
        connection.execute("SET preserve_insertion_order = false")
        # Several threads leave half-filled row groups, which the checkpoint must write again.
        connection.execute("SET threads = 1")
        connection.begin()
        for table, scan in scans(files).items():
            connection.execute(f"INSERT INTO {sql.identifier(table)} BY NAME {scan}")
        connection.execute("INSERT INTO spool_ledger SELECT unnest(?)", [ids])
        connection.commit()
        ledger.update(ids)
    return ledger


def create(path: Path) -> str:
    """Make an empty store, whole or not at all, and return its id."""
    # DuckDB would replay the log of a deleted database into the new one.
    beside(path, ".wal").unlink(missing_ok=True)
    spool_folder(path).mkdir(exist_ok=True)
    with replacing(path, spool_folder(path)) as scratch:
        return write_empty_store(scratch)


def write_empty_store(path: Path) -> str:
    """The tables and the views, under a new id, which is returned."""
    store_id = uuid.uuid4().hex[:12]
    with connect(path, write=True) as connection:
        connection.begin()
        connection.execute(sql.load("reservesweep.store", "schema"))
        connection.execute(views.definitions())
        creator = f"reservesweep {__version__}"
        connection.execute(
            "INSERT INTO store_meta VALUES (?, ?, ?)", [FORMAT_VERSION, store_id, creator]
        )
        connection.commit()
        connection.execute("CHECKPOINT")
    return store_id


@contextmanager
def disk_errors(doing: str) -> Iterator[None]:
    """Turn a full disk and the like into one line."""
    try:
        yield
    except (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as e:
        raise ReserveSweepError(f"cannot {doing}: {first_line(e)}") from None


def first_line(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error).partition("\n")[0]


def _cannot_open(path: Path, error: Exception, write: bool) -> ReserveSweepError:
    if write:
        return ReserveSweepError(f"cannot write to {path}: {first_line(error)}")
    if _is(error, "unreadable"):
        return InputError(f"cannot open {path}: {first_line(error)}")
    return _not_ours(path)


def _not_ours(path: Path) -> InputError:
    return InputError(f"{path} is not a reservesweep database; choose another with --db")
