"""Passwords that an earlier release left in the commands of runs: hiding them, and erasing them.

DuckDB keeps the bytes of a changed row in freed blocks, so erasing takes two steps. One transaction
changes the rows and marks the file. Then a copy without the mark takes the file's place. Whenever
a crash comes, the next writer finds either the rows or the mark.
"""

import os
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from reservesweep import passwords
from reservesweep.store import sql
from reservesweep.store.database import Connection
from reservesweep.store.files import replacing
from reservesweep.store.spool import spool_folder

_MARK = "freed blocks may hold a password"
_IS_MARKED = f"""
FROM duckdb_tables() WHERE table_name = 'run_events' AND comment = '{_MARK}'
"""
# The store's own catalog is named after its file, up to the first dot, so this name is free.
_COPY = '"clean.copy"'


@dataclass(frozen=True)
class Leak:
    """A run whose `command` holds a password, and that command with the password `hidden`."""

    run_id: str
    command: str
    hidden: str


def find(connection: Connection) -> list[Leak]:
    query = "SELECT DISTINCT run_id, command FROM run_events WHERE contains(command, '://')"
    return [
        Leak(run_id, command, hidden)
        for run_id, command in connection.execute(query).fetchall()
        if (hidden := passwords.hidden_in_command(command)) != command
    ]


def hidden_command(leaks: Sequence[Leak]) -> str:
    """An expression to stand for the column `command`. It holds no password itself."""
    cases = (f"WHEN {sql.literal(x.run_id)} THEN {sql.literal(x.hidden)}" for x in leaks)
    return f"CASE run_id {' '.join(cases)} ELSE command END"


def hidden_in_result(result: pa.Table, leaks: Sequence[Leak]) -> pa.Table:
    """For a query that names the file's own table in full, and so passes by the reader's view."""
    import pyarrow.compute as pc

    for leak in leaks:
        columns = [
            pc.replace_substring(x, leak.command, leak.hidden) if x.type == pa.string() else x
            for x in result.columns
        ]
        result = pa.Table.from_arrays(columns, schema=result.schema)
    return result


def is_half_erased(connection: Connection) -> bool:
    return bool(connection.execute(_IS_MARKED).fetchall())


def erase(connection: Connection, path: Path) -> None:
    """Call it with the spool folded in. The connection is then to a file that is gone."""
    connection.begin()
    if leaks := find(connection):
        connection.execute(f"UPDATE run_events SET command = {hidden_command(leaks)}")
    connection.execute(f"COMMENT ON TABLE run_events IS '{_MARK}'")
    connection.commit()
    # This leaves no log, which DuckDB would replay into the copy.
    connection.execute("CHECKPOINT")
    # A copy that a crash leaves in the spool is deleted by the next writer.
    spool_folder(path).mkdir(exist_ok=True)
    with replacing(path, spool_folder(path)) as copy:
        _copy_all(connection, path, copy)
        # Elsewhere the lock is kept to the end, so that nobody opens the file that is replaced.
        if sys.platform == "win32":
            connection.close()


def _copy_all(connection: Connection, path: Path, copy: Path) -> None:
    """With the user's own tables, views, macros and comments, and the file's permissions."""
    ((catalog,),) = connection.execute("SELECT current_database()").fetchall()
    connection.execute(f"ATTACH {sql.literal(str(copy))} AS {_COPY}")
    if sys.platform != "win32":
        owner = path.stat()
        with suppress(OSError):
            os.chown(copy, -1, owner.st_gid)
            os.chown(copy, owner.st_uid, -1)
        shutil.copymode(path, copy)
    connection.execute("SET preserve_insertion_order = true")
    connection.execute(f"COPY FROM DATABASE {sql.identifier(catalog)} TO {_COPY}")
    connection.execute(f"COMMENT ON TABLE {_COPY}.run_events IS NULL")
    connection.execute(f"CHECKPOINT {_COPY}")
    connection.execute(f"DETACH {_COPY}")
