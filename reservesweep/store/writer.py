"""Writing the store: one coordinator spools rows, and folds the spool in whenever it can."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from reservesweep.errors import ReserveSweepError
from reservesweep.notes import counted, note, warn
from reservesweep.stalls import watching
from reservesweep.store import database, formats, stored_passwords
from reservesweep.store.additions import Additions
from reservesweep.store.database import FORMAT_VERSION, LockedError, disk_errors
from reservesweep.store.files import despite_scanners
from reservesweep.store.locks import coordinator_lock
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader, reading
from reservesweep.store.rows import ResultRows
from reservesweep.store.spool import Spool

_SPOOL_SECONDS = 1.0
_SPOOL_ROWS = 500_000
# Each fold ends with a checkpoint, so folding more often only takes time from the workers.
_FOLD_SECONDS = 3.0
_FILES_PER_FOLD = 200
_LAST_FOLD_PATIENCE = 2.0
_CHANGE_PATIENCE = 10.0


class Writer:
    """The coordinator's handle on the store. Get one from `writing`."""

    def __init__(
        self, path: Path, store_id: str, format_version: int, holds_password: bool
    ) -> None:
        self.path = path
        self._format_version = format_version
        self._holds_password = holds_password
        self._spool = Spool(path, store_id)
        self._buffer: list[ResultRows] = []
        self._buffered_rows = 0
        self._spooled_at = self._folded_at = time.monotonic()
        self._folder = ThreadPoolExecutor(1, "reservesweep-fold")
        self._folding: Future[None] | None = None
        self._turn = threading.Lock()
        if damaged := self._spool.discard_damaged():
            note(f"Discarded {counted(damaged, 'damaged spool file')}; that work is pending again.")
        if holds_password:
            warn(
                f"an earlier release stored a database password in {path.name}, with a run's "
                "command. Change that password: copies, backups, reports and exports may hold it."
            )

    @property
    def stall_reason(self) -> str:
        return f"still reading or writing {self.path}; its disk may be slow, or gone"

    def update_if_free(self) -> None:
        """If another program holds the file, the first fold migrates it and `close` cleans it."""
        if self._format_version < FORMAT_VERSION:
            with suppress(LockedError), self._connection(patience=0.0):
                pass
        with suppress(ReserveSweepError):
            self._erase_password(patience=0.0)

    def add_plan(self, additions: Additions) -> None:
        for table, rows in additions.by_table().items():
            self._append(table, rows)

    def add_run_event(self, event: dict[str, Any]) -> None:
        self._append("run_events", pa.Table.from_pylist([event]))

    def add_results(self, rows: ResultRows) -> None:
        """Take estimates, which `tick` makes durable within about a second."""
        self._buffer.append(rows)
        self._buffered_rows += len(rows)

    def tick(self) -> None:
        """Spool and fold if it is time to. Call it often."""
        now = time.monotonic()
        if now - self._spooled_at >= _SPOOL_SECONDS or self._buffered_rows >= _SPOOL_ROWS:
            self.flush()
        if self._folding is None and now - self._folded_at >= _FOLD_SECONDS:
            self._folding = self._folder.submit(self._fold_if_free)
        elif self._folding is not None and self._folding.done():
            folding = self._folding
            self._folding = None
            self._folded_at = now
            folding.result()

    def flush(self) -> None:
        # Emptied first: rows lost to an error are computed again, but a double would stay.
        parts = self._buffer
        self._buffer = []
        self._buffered_rows = 0
        self._spooled_at = time.monotonic()
        if parts:
            self._append("replicate_results", ResultRows.concatenate(parts).to_arrow())

    @contextmanager
    def reading(self, study: str | None = None) -> Iterator[Reader]:
        """Read the store, with all that was added so far."""
        self.flush()
        with self._turn, reading(self.path, study, as_coordinator=True) as reader:
            yield reader

    def forget_failures(self, study: str) -> int:
        """Delete a study's failed estimates, so that they are pending again."""
        with self.transaction() as connection:
            query = stored_query("forget_failures")
            return int(connection.execute(query, {"study": study}).fetchall()[0][0])

    @contextmanager
    def transaction(self) -> Iterator[database.Connection]:
        """For changes that are not additions, and so cannot wait in the spool."""
        self.flush()
        try:
            self._fold_all(_CHANGE_PATIENCE)
            # The change might delete the only sign of it.
            self._erase_password(_CHANGE_PATIENCE)
            with self._connection(_CHANGE_PATIENCE) as connection:
                connection.execute("SET preserve_insertion_order = false")
                connection.begin()
                yield connection
                connection.commit()
        except LockedError as locked:
            raise ReserveSweepError(f"{locked}; close it, and try again") from None

    def close(self) -> None:
        self._folder.shutdown()
        self.flush()
        try:
            self._fold_all(_LAST_FOLD_PATIENCE)
        except LockedError as locked:
            note(
                f"{locked}, so the newest results stay in {self._spool.folder.name}. "
                "reservesweep reads them there, and the next run or resume folds them in."
            )
        try:
            self._erase_password(patience=0.0)
        except ReserveSweepError as error:
            warn(f"the password is still in the file ({error}). The next write tries again.")
        self._spool.remove_if_empty()

    def _erase_password(self, patience: float) -> None:
        if self._holds_password:
            self._fold_all(patience)
            with self._connection(patience) as connection:
                stored_passwords.erase(connection, self.path)
            self._holds_password = False
            note(f"Removed the password from {self.path.name}.")

    def _append(self, table: str, rows: pa.Table) -> None:
        """Store rows durably, at once."""
        if rows.num_rows:
            with disk_errors(f"write to {self._spool.folder}"):
                self._spool.write(table, rows)

    def _fold_if_free(self) -> None:
        with suppress(LockedError):
            self._fold(patience=0.0)

    def _fold_all(self, patience: float) -> None:
        while self._fold(patience):
            pass

    def _fold(self, patience: float) -> int:
        """Move spool files into the database, and return how many."""
        if not self._spool.files():
            return 0
        with self._connection(patience) as connection:
            absorbed = database.absorb(connection, self._spool, _FILES_PER_FOLD)
        for file in self._spool.files():
            if file.file_id in absorbed:
                despite_scanners(file.path.unlink)
        return len(absorbed)

    @contextmanager
    def _connection(self, patience: float) -> Iterator[database.Connection]:
        with (
            self._turn,
            disk_errors(f"write to {self.path}"),
            database.connect(self.path, write=True, patience=patience) as connection,
        ):
            database.limit_memory(connection)
            if self._format_version < FORMAT_VERSION:
                self._migrate(connection)
            yield connection

    def _migrate(self, connection: database.Connection) -> None:
        left_out = formats.migrate(connection)
        note(
            f"Upgraded {self.path.name} from format {self._format_version} to {FORMAT_VERSION}. "
            "Everything in it is kept, but earlier releases can no longer open it."
        )
        if left_out:
            note(
                "Your own tables and views keep their names, so the file lacks our "
                f"{' and '.join(sorted(left_out))}. The commands work all the same."
            )
        self._format_version = FORMAT_VERSION


@contextmanager
def writing(path: Path) -> Iterator[Writer]:
    """Become the store's one coordinator. A new store is created, and an older one migrated."""
    with coordinator_lock(path.resolve()), _opened(path.resolve()) as writer:
        yield writer


@contextmanager
def transaction(path: Path) -> Iterator[database.Connection]:
    """One change to the store, by a caller that holds the coordinator's lock."""
    with _opened(path) as writer, writer.transaction() as connection:
        yield connection


@contextmanager
def _opened(path: Path) -> Iterator[Writer]:
    with disk_errors(f"write to {path}"):
        if path.exists():
            with reading(path, as_coordinator=True) as reader:
                holds_password = reader.holds_password()
            writer = Writer(path, reader.store_id, reader.format_version, holds_password)
        else:
            writer = Writer(path, database.create(path), FORMAT_VERSION, holds_password=False)
        writer.update_if_free()
        try:
            yield writer
        finally:
            with watching(writer.stall_reason):
                writer.close()
