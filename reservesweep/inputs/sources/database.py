"""A table or a query of a SQL database, as a sheet. Rows arrive a batch at a time."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from reservesweep.databases.connections import Database, reading
from reservesweep.databases.cursors import streamed
from reservesweep.databases.transactions import MYSQL
from reservesweep.errors import InputError, unknown
from reservesweep.inputs.cells import headers
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources import sheet
from reservesweep.inputs.sources.frames import Frame, arrow_sheet
from reservesweep.notes import first_few

# Each cell is a Python object of about 100 bytes until its batch is encoded.
_CELLS_AT_ONCE = 500_000
# The protocol's codes for the types.
_MYSQL_FLOAT = 4
_MYSQL_BIT = 16
_PAST_SIX_DIGITS = 10**6


def database_sheet(source: object, options: ReadOptions) -> tuple[str, Frame]:
    """The dataset's name, which is the table's or else "query", and the rows."""
    if options.table is not None and options.sql is not None:
        raise InputError("choose one of --table and --sql")
    with reading(source) as database:
        connection = database.connection
        query: sa.Select[Any] | str
        if options.sql is not None:
            from reservesweep.databases.statements import query_for

            name = "query"
            place = f"the query on {database.place}"
            query = query_for(connection, options.sql)
        else:
            table = _find_table(database, options.table)
            name = str(table.name)
            place = f'table "{table.fullname}" of {database.place}'
            sheet.check_height(connection.execute(_counting(table)).scalar_one(), place)
            query = _all_of(table, _primary_key(connection, table))
        most = sheet.MAX_PAYMENTS + 1
        with _endless_dates_as_blanks(connection), streamed(database, query, most) as result:
            frame = arrow_sheet(place, list(result.keys()), _batches(result, options))
    if frame.height == 1:
        raise InputError(f"{place} has no rows")
    return name, frame


def _find_table(database: Database, name: str | None) -> sa.TableClause:
    """A table or view by its name, in any case if that leaves no doubt, or as SCHEMA.NAME."""
    inspector = sa.inspect(database.connection)
    names = _names(inspector, None)
    schema = None
    if name is None:
        known = f" (it has {first_few(names, 20)})" if names else ""
        raise InputError(f"say what to read from {database.place} with --table or --sql{known}")
    before, dot, after = name.partition(".")
    if dot and not _match(name, names) and (schema := _match(before, inspector.get_schema_names())):
        name = after
        names = _names(inspector, schema)
    found = _match(name, names)
    table = sa.table(found or name, schema=schema)
    if not (found or (name and _answers(database.connection, table))):
        raise unknown("table", name, names)
    return table


def _answers(connection: sa.Connection, table: sa.TableClause) -> bool:
    """Temporary tables, synonyms and those further along the search path are not listed."""
    try:
        connection.execute(_all_of(table).where(sa.false())).close()
    except sa.exc.DBAPIError as error:
        if error.connection_invalidated:
            raise
        return False
    return True


def _names(inspector: sa.Inspector, schema: str | None) -> list[str]:
    return sorted([*inspector.get_table_names(schema), *inspector.get_view_names(schema)])


def _match(name: str, names: Sequence[str]) -> str | None:
    alike = [each for each in names if each.casefold() == name.casefold()]
    return name if name in alike else alike[0] if len(alike) == 1 else None


def _counting(table: sa.TableClause) -> sa.Select[Any]:
    """The number of rows, which the database counts no further than the limit."""
    ones: sa.Select[Any] = sa.select(sa.literal_column("1").label("one")).select_from(table)
    return sa.select(sa.func.count()).select_from(ones.limit(sheet.MAX_PAYMENTS + 1).subquery())


def _primary_key(connection: sa.Connection, table: sa.TableClause) -> Sequence[str]:
    find = sa.inspect(connection).get_pk_constraint
    try:
        # SQLAlchemy warns of the types that it does not know, which are no concern of ours.
        with warnings.catch_warnings(action="ignore", category=sa.exc.SAWarning):
            key = find(table.name, table.schema, oracle_resolve_synonyms=True)
    except sa.exc.NoSuchTableError:
        return ()
    return key["constrained_columns"] or ()


def _all_of(table: sa.TableClause, key: Sequence[str] = ()) -> sa.Select[Any]:
    """In the order of the primary key, if there is one: a table has no order of its own."""
    return sa.select(sa.text("*")).select_from(table).order_by(*map(sa.column, key))


@contextmanager
def _endless_dates_as_blanks(connection: sa.Connection) -> Iterator[None]:
    """psycopg refuses PostgreSQL's infinity. Only our cursors change, not a caller's connection."""

    def adapt(_: sa.Connection, cursor: Any, *__: Any) -> None:
        if connection.dialect.driver == "psycopg":
            for name in ("date", "timestamp", "timestamptz"):
                usual = cursor.adapters.get_loader(cursor.adapters.types[name].oid, 0)
                cursor.adapters.register_loader(name, _finite(usual))

    sa.event.listen(connection, "before_cursor_execute", adapt)
    try:
        yield
    finally:
        sa.event.remove(connection, "before_cursor_execute", adapt)


def _finite(usual: Any) -> type:
    from psycopg.adapt import Loader

    class FiniteLoader(Loader):
        def __init__(self, oid: int, context: Any = None) -> None:
            self._load = usual(oid, context).load

        def load(self, data: Any) -> Any:
            return None if bytes(data).endswith(b"infinity") else self._load(data)

    return FiniteLoader


def _batches(result: sa.CursorResult[Any], options: ReadOptions) -> Iterator[list[Sequence[Any]]]:
    names = list(result.keys())
    told = headers.squash(options.columns.get("claim", ""))
    is_id = [headers.squash(x) == told if told else headers.suits("claim", x) for x in names]
    is_mysql = result.dialect.name in MYSQL
    types = [column[1] for column in result.cursor.description] if is_mysql and names else []
    while names and (rows := result.fetchmany(max(1, _CELLS_AT_ONCE // len(names)))):
        columns = [_by_the_clock(values) for values in zip(*rows, strict=True)]
        for at, code in enumerate(types):
            if code == _MYSQL_FLOAT and is_id[at]:
                _refuse_rounded_ids(names[at], columns[at])
            if code == _MYSQL_BIT:
                columns[at] = [
                    int.from_bytes(x) if isinstance(x, bytes) else x for x in columns[at]
                ]
        yield [_flattened(x) if y else x for x, y in zip(columns, is_id, strict=True)]


def _refuse_rounded_ids(name: str, ids: Sequence[float | None]) -> None:
    if any(abs(x) >= _PAST_SIX_DIGITS for x in filter(None, ids)):
        raise InputError(
            f'the server sends only six digits of the FLOAT column "{name}", which would merge '
            f"claims; read it with --sql, as CAST({name} AS DOUBLE) AS {name}"
        )


def _flattened(ids: Sequence[Any]) -> Sequence[Any]:
    """An id that is an array, a record or a JSON object, as text. Other such columns are blank."""
    return [str(x) if isinstance(x, list | tuple | dict) else x for x in ids]


def _by_the_clock(values: Sequence[Any]) -> Sequence[Any]:
    """Times without their zone, so that each keeps the date that the database shows for it."""
    first = next((value for value in values if value is not None), None)
    if not (isinstance(first, datetime) and first.tzinfo):
        return values
    return [x.replace(tzinfo=None) if isinstance(x, datetime) else x for x in values]
