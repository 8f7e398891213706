"""Older formats: reading one as if it were current, and migrating it.

A format only ever adds tables and columns that may be NULL, and changes the views. So the current
`schema.sql` says all that an older file lacks, and no step has to be written for each version.
"""

from collections.abc import Callable
from functools import cache

import duckdb

from reservesweep.store import sql, views
from reservesweep.store.database import FORMAT_VERSION, Connection

_OBJECTS = """
SELECT lower(table_name), table_type, table_comment FROM information_schema.tables
WHERE table_catalog = current_database() AND table_schema = 'main'
"""
_COLUMNS = """
SELECT table_name, column_name, data_type FROM duckdb_columns()
WHERE database_name = current_database() AND schema_name = 'main' AND NOT internal
ORDER BY table_name, column_index
"""
_VIEWS = """
SELECT schema_name, view_name, sql, comment FROM duckdb_views()
WHERE database_name = current_database() AND NOT internal AND comment IS DISTINCT FROM $mark
ORDER BY view_oid
"""
_COLUMN_COMMENTS = """
SELECT column_name, comment FROM duckdb_columns()
WHERE database_name = current_database() AND schema_name = ? AND table_name = ?
    AND comment IS NOT NULL
"""


def padded_tables(connection: Connection, source_of: Callable[[str], str]) -> dict[str, str]:
    """For each table that the file lacks in whole or in part, a query with its current columns.

    `source_of` gives the query that reads a table from the file.
    """
    padded = {}
    for table, (is_there, columns) in _lacking(connection).items():
        nulls = ", ".join(f"NULL::{kind} AS {sql.identifier(x)}" for x, kind in columns.items())
        whole = f"SELECT *, {nulls} FROM ({source_of(table)})"
        padded[table] = whole if is_there else f"SELECT {nulls} WHERE false"
    return padded


def names_taken_by_user(connection: Connection) -> set[str]:
    """The names of newer views that the user's own tables or views had first."""
    theirs = {
        name
        for name, _, comment in connection.execute(_OBJECTS).fetchall()
        if comment != views.MARK
    }
    return theirs & set(views.ALL) - set(views.IN_FORMAT_1)


def migrate(connection: Connection) -> set[str]:
    """Bring the file up to date in one transaction. Returns the views that had to be left out."""
    taken = names_taken_by_user(connection)
    lacking = _lacking(connection)
    users_views = _definitions_of_users_views(connection)
    connection.begin()
    for table, (is_there, columns) in lacking.items():
        if not is_there:
            connection.execute(_schema()[table][0])
        for name, kind in columns.items() if is_there else ():
            connection.execute(f"ALTER TABLE {table} ADD COLUMN {sql.identifier(name)} {kind}")
    left_out = views.with_dependants(taken)
    connection.execute(views.definitions(without=left_out))
    connection.execute("UPDATE store_meta SET format_version = ?", [FORMAT_VERSION])
    connection.commit()
    _rebind(connection, users_views)
    connection.execute("CHECKPOINT")
    return left_out


def _definitions_of_users_views(connection: Connection) -> list[list[str]]:
    """For each, the statements that make it again, with the comments on it and on its columns."""
    definitions = []
    for schema, name, text, comment in connection.execute(_VIEWS, {"mark": views.MARK}).fetchall():
        if schema == "main" and name in views.IN_FORMAT_1:
            continue  # Ours, from before they had a mark.
        view = f"{sql.identifier(schema)}.{sql.identifier(name)}"
        comments = {f"VIEW {view}": comment} if comment is not None else {}
        for column, remark in connection.execute(_COLUMN_COMMENTS, [schema, name]).fetchall():
            comments[f"COLUMN {view}.{sql.identifier(column)}"] = remark
        statements = [text.replace("CREATE VIEW", "CREATE OR REPLACE VIEW", 1)]
        statements += [f"COMMENT ON {x} IS {sql.literal(y)}" for x, y in comments.items()]
        definitions.append(statements)
    return definitions


def _rebind(connection: Connection, definitions: list[list[str]]) -> None:
    """Older DuckDB clients refuse a view of `SELECT *` once the columns under it have grown."""
    for statements in definitions:
        connection.begin()
        try:
            connection.execute(";\n".join(statements))
        except (duckdb.ProgrammingError, duckdb.InvalidInputException, duckdb.IOException):
            connection.rollback()  # It reads something that is not here now, and stays as it was.
        else:
            connection.commit()


def _lacking(connection: Connection) -> dict[str, tuple[bool, dict[str, str]]]:
    """For each table that is not current: whether it exists, and the columns that it lacks."""
    present = _columns(connection)
    lacking = {}
    for table, (_, columns) in _schema().items():
        if missing := {x: kind for x, kind in columns.items() if x not in present.get(table, {})}:
            lacking[table] = table in present, missing
    return lacking


@cache
def _schema() -> dict[str, tuple[str, dict[str, str]]]:
    """Each current table's definition, and its columns' types."""
    with duckdb.connect() as empty:
        empty.execute(sql.load("reservesweep.store", "schema"))
        columns = _columns(empty)
        tables = empty.execute("SELECT table_name, sql FROM duckdb_tables()").fetchall()
    return {table: (definition, columns[table]) for table, definition in tables}


def _columns(connection: Connection) -> dict[str, dict[str, str]]:
    columns: dict[str, dict[str, str]] = {}
    for table, name, kind in connection.execute(_COLUMNS).fetchall():
        columns.setdefault(table, {})[name] = kind
    return columns
