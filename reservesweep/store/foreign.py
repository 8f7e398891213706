"""Reading a store that a stranger made. A DuckDB file can hold code, and none of it may run.

A view that has a table's name would run when the table is read, and a macro takes the place of the
function that has its name.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from reservesweep.errors import InputError
from reservesweep.store import database, views
from reservesweep.store.database import FORMAT_VERSION, Connection
from reservesweep.store.reader import Reader

# Each names its function in full and calls no other, so that no macro can stand in for one.
_MACROS = "SELECT function_name FROM system.main.duckdb_functions() WHERE NOT internal"
_VIEWS = "SELECT schema_name, view_name, sql FROM system.main.duckdb_views() WHERE NOT internal"
_FORMULAS = """
SELECT column_name FROM system.main.duckdb_columns()
SEMI JOIN system.main.duckdb_tables() USING (table_oid)
WHERE column_default IS NOT NULL
"""
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[(),]|[^'"(),]+""")


class ForeignStoreError(InputError):
    """The store cannot be read, or holds what no store of ours does. It says which, as a clause."""


@contextmanager
def reading_foreign(path: Path) -> Iterator[tuple[Reader, list[str]]]:
    """A reader that can reach no other file, and the views that are not as we would write them.

    Query only its tables.
    """
    try:
        with database.connect(path) as connection:
            database.limit_memory(connection)
            connection.execute("SET enable_external_access = false")
            stored_views = _checked_views(connection)
            reader = Reader(connection, path, Path(path.name), for_user=False)
            is_current = reader.format_version == FORMAT_VERSION
            ours = _our_views() if is_current else {}
            try:
                yield (
                    reader,
                    [name for name, text in ours.items() if stored_views.get(name) != text],
                )
            finally:
                reader.close_stream()
    except duckdb.Error as error:
        raise ForeignStoreError(
            f"its store cannot be read ({database.first_line(error)})"
        ) from None


def _checked_views(connection: Connection) -> dict[str, str]:
    for (name,) in connection.execute(_MACROS).fetchall():
        raise ForeignStoreError(f"its store holds a macro of its own, {name}")
    stored = {}
    for schema, name, text in connection.execute(_VIEWS).fetchall():
        if schema != "main" or name not in views.ALL:
            raise ForeignStoreError(f"its store holds a view of its own, {name}")
        stored[name] = _in_order(text)
    for (name,) in connection.execute(_FORMULAS).fetchall():
        raise ForeignStoreError(f"its store holds a formula of its own, in the column {name}")
    return stored


def _in_order(statement: str) -> str:
    """With the lists after a star sorted, which each DuckDB process writes in its own order."""
    lists = [[""]]
    for token in _TOKEN.findall(statement):
        if token == "(":
            lists.append([""])
        elif token == ",":
            lists[-1].append("")
        elif token == ")" and len(lists) > 1:
            items = [item.strip() for item in lists.pop()]
            if lists[-1][-1].endswith((" REPLACE ", " EXCLUDE ", " RENAME ")):
                items.sort()
            lists[-1][-1] += f"({','.join(items)})"
        else:
            lists[-1][-1] += token
    return repr(lists)


def _our_views() -> dict[str, str]:
    """As DuckDB words them once they have been in a file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "empty.duckdb"
        database.create(path)
        with database.connect(path) as empty:
            return _checked_views(empty)
