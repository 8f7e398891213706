"""Views as the tables of a SQL database, written in one transaction."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa
from sqlalchemy.dialects import mssql, mysql, oracle

from reservesweep.databases.connections import Database, writing
from reservesweep.databases.transactions import (
    MYSQL,
    commits_on_ddl,
    in_callers_transaction,
    outside_transaction,
    transaction,
)
from reservesweep.errors import InputError
from reservesweep.notes import counted, note
from reservesweep.store.reader import Reader

Columns = dict[str, list[str]]
"""The names of each table's columns."""

_ROWS_AT_ONCE = 5_000
_HOLD_INFINITY = ("postgresql", "sqlite", "duckdb")
# MySQL's TEXT is short. SQL Server's holds no Unicode, and like Oracle's CLOB cannot be compared.
_LONG_TEXT = sa.Text().with_variant(mysql.LONGTEXT(), *MYSQL).with_variant(sa.Unicode(), "mssql")
_TEXT = _LONG_TEXT.with_variant(oracle.VARCHAR2(4000), "oracle")
_MAY_BE_LONG = ("command",)
_TIME = (
    sa.DateTime()
    .with_variant(mysql.DATETIME(fsp=6), *MYSQL)
    .with_variant(mssql.DATETIME2(), "mssql")
    .with_variant(sa.TIMESTAMP(), "oracle")
)
_TYPES: Sequence[tuple[Any, sa.types.TypeEngine[Any]]] = (
    (pa.types.is_boolean, sa.Boolean()),
    (pa.types.is_integer, sa.BigInteger()),
    (pa.types.is_floating, sa.Double().with_variant(oracle.BINARY_DOUBLE(), "oracle")),
    (pa.types.is_timestamp, _TIME),
    (pa.types.is_string, _TEXT),
)
# A server's defaults may be an engine without transactions, and Latin letters only.
_TABLE_OPTIONS: dict[str, Any] = {
    f"{backend}_{option}": value
    for backend in MYSQL
    for option, value in (("engine", "InnoDB"), ("charset", "utf8mb4"))
}
_WITHOUT_TRANSACTIONS = """
SELECT table_name FROM information_schema.tables JOIN information_schema.engines USING (engine)
WHERE table_schema = database() AND transactions <> 'YES'
"""


def write_tables(reader: Reader, views: Sequence[str], target: object, replace: bool) -> None:
    tables = [_table(view, reader.table(f"FROM {view} LIMIT 0").schema) for view in views]
    with writing(target) as database, _prepared(database, tables, replace) as connection:
        rows = sum(_fill(connection, x, reader.batches(f"FROM {x.name}")) for x in tables)
    note(f"Wrote {counted(rows, 'row')} of {', '.join(views)} to {database.place}.")


def _table(view: str, schema: pa.Schema) -> sa.Table:
    def type_of(field: pa.Field) -> sa.types.TypeEngine[Any]:
        if field.name in _MAY_BE_LONG:
            return _LONG_TEXT
        return next(kind for suits, kind in _TYPES if suits(field.type))

    columns = (sa.Column(field.name, type_of(field)) for field in schema)
    return sa.Table(view, sa.MetaData(), *columns, **_TABLE_OPTIONS)


@contextmanager
def _prepared(
    database: Database, tables: Sequence[sa.Table], replace: bool
) -> Iterator[sa.Connection]:
    """A transaction in which the tables are ready. If it fails, no old row is lost."""
    connection = database.connection
    names = [table.name for table in tables]
    if not commits_on_ddl(connection):
        with transaction(connection):
            existing = _existing(database, names, replace)
            for table in tables:
                _prepare(connection, table, existing.get(table.name))
            yield connection
        return
    is_nested = in_callers_transaction(connection)
    with transaction(connection):
        existing = _existing(database, names, replace)
        _refuse_what_is_unsafe(database, tables, existing, is_nested)
    with ExitStack() as on_failure:
        for table in tables:
            with outside_transaction(connection):
                _prepare(connection, table, existing.get(table.name))
            if table.name not in existing:
                on_failure.callback(_drop_if_possible, connection, table)
        with transaction(connection):
            yield connection
        on_failure.pop_all()


def _drop_if_possible(connection: sa.Connection, table: sa.Table) -> None:
    with suppress(sa.exc.SQLAlchemyError), outside_transaction(connection):
        table.drop(connection)


def _existing(database: Database, names: Sequence[str], replace: bool) -> Columns:
    """The columns of the tables that will be replaced."""
    inspector = sa.inspect(database.connection)
    # PostgreSQL would also find a table further along the search path, which is not ours to touch.
    schema = inspector.default_schema_name
    taken = [name for name in names if inspector.has_table(name, schema)]
    if views := set(taken) & {name.lower() for name in inspector.get_view_names(schema)}:
        raise InputError(
            f"{database.place} has a view named {min(views)}, and a view is never replaced; "
            "choose others with --view"
        )
    if taken and not replace:
        raise InputError(
            f"{database.place} already has {', '.join(taken)}, so nothing was written; "
            "add --replace, or choose others with --view"
        )
    return {name: [x["name"] for x in inspector.get_columns(name, schema)] for name in taken}


def _refuse_what_is_unsafe(
    database: Database, tables: Sequence[sa.Table], existing: Columns, is_nested: bool
) -> None:
    """For a database that commits whenever a table is made, changed or dropped."""
    connection = database.connection
    is_mysql = connection.dialect.name in MYSQL
    fragile = set(connection.scalars(sa.text(_WITHOUT_TRANSACTIONS))) if is_mysql else set()
    for table in tables:
        columns = existing.get(table.name)
        if columns is not None and not _can_stay(table, columns):
            problem = f"has other columns in {table.name}, and could not undo dropping it"
            advice = "drop or rename that table yourself"
        elif table.name in fragile:
            problem = f"keeps {table.name} in an engine that could not undo deleting its rows"
            advice = f"run ALTER TABLE {table.name} ENGINE = InnoDB"
        elif is_nested and columns != table.columns.keys():
            problem = f"would commit your open transaction on making or changing {table.name}"
            advice = "commit or roll back first, or give the engine"
        else:
            continue
        raise InputError(f"{database.place} {problem}, so nothing was written; {advice}")


def _can_stay(table: sa.Table, columns: list[str]) -> bool:
    """A later release only adds columns at the end."""
    return bool(columns) and columns == table.columns.keys()[: len(columns)]


def _prepare(connection: sa.Connection, table: sa.Table, columns: list[str] | None) -> None:
    """A table that can stay keeps its grants, its indexes and the views on it."""
    if columns is None:
        table.create(connection)
    elif _can_stay(table, columns):
        for column in list(table.columns)[len(columns) :]:
            connection.exec_driver_sql(_adding(column, connection.dialect))
    else:
        table.drop(connection)
        table.create(connection)


def _adding(column: sa.Column[Any], dialect: sa.Dialect) -> str:
    table = dialect.identifier_preparer.format_table(column.table)
    return f"ALTER TABLE {table} ADD {sa.schema.CreateColumn(column).compile(dialect=dialect)}"


def _fill(connection: sa.Connection, table: sa.Table, batches: pa.RecordBatchReader) -> int:
    connection.execute(table.delete())
    rows = 0
    keeps_infinity = connection.dialect.name in _HOLD_INFINITY
    for batch in batches:
        for start in range(0, batch.num_rows, _ROWS_AT_ONCE):
            part = batch.slice(start, _ROWS_AT_ONCE)
            connection.execute(
                table.insert(), part.to_pylist() if keeps_infinity else _finite(part)
            )
        rows += batch.num_rows
    return rows


def _finite(batch: pa.RecordBatch) -> list[dict[str, Any]]:
    columns = [
        pc.if_else(pc.is_finite(x), x, None) if pa.types.is_floating(x.type) else x
        for x in batch.columns
    ]
    return pa.RecordBatch.from_arrays(columns, schema=batch.schema).to_pylist()
