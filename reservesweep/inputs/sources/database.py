"""A table or a query of a SQL database, as a sheet. Rows arrive a batch at a time."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from reservesweep.databases.connections import Database, reading
from reservesweep.databases.statements import check_query
from reservesweep.errors import InputError, unknown
from reservesweep.inputs.options import ReadOptions
from reservesweep.inputs.sources import sheet
from reservesweep.inputs.sources.frames import Frame, arrow_sheet
from reservesweep.notes import first_few

# Each cell is a Python object of about 100 bytes until its batch is encoded.
_CELLS_AT_ONCE = 500_000
_STREAMED = {"stream_results": True}


def database_sheet(source: object, options: ReadOptions) -> tuple[str, Frame]:
    """The dataset's name, which is the table's or else "query", and the rows."""
    if options.table is not None and options.sql is not None:
        raise InputError("choose one of --table and --sql")
    if options.sql is not None:
        check_query(options.sql)
    with reading(source) as database:
        connection = database.connection
        if options.sql is not None:
            name, place = "query", f"the query on {database.place}"
            # Sent as it is, so that "%" and ":" are not taken for parameters.
            as_typed = _STREAMED | {"no_parameters": True}
            result = connection.exec_driver_sql(options.sql, execution_options=as_typed)
        else:
            table = _find_table(database, options.table)
            name, place = str(table.name), f'table "{table.fullname}" of {database.place}'
            sheet.check_height(_height(connection, table), place)
            result = connection.execute(_all_of(connection, table), execution_options=_STREAMED)
        with result:
            frame = arrow_sheet(place, list(result.keys()), _batches(result))
    if frame.height == 1:
        raise InputError(f"{place} has no rows")
    return name, frame


def _find_table(database: Database, name: str | None) -> sa.TableClause:
    """A table or view by its name, in any case if that leaves no doubt, or as SCHEMA.NAME."""
    inspector = sa.inspect(database.connection)
    names, schema = _names(inspector, None), None
    if name is None:
        known = f" (it has {first_few(names, 20)})" if names else ""
        raise InputError(f"say what to read from {database.place} with --table or --sql{known}")
    before, dot, after = name.partition(".")
    if dot and not _match(name, names) and (schema := _match(before, inspector.get_schema_names())):
        name, names = after, _names(inspector, schema)
    # Temporary tables, synonyms and those further along the search path are not listed.
    found = _match(name, names) or (name if name and inspector.has_table(name, schema) else None)
    if found is None:
        raise unknown("table", name, names)
    return sa.table(found, schema=schema)


def _names(inspector: sa.Inspector, schema: str | None) -> list[str]:
    return sorted([*inspector.get_table_names(schema), *inspector.get_view_names(schema)])


def _match(name: str, names: Sequence[str]) -> str | None:
    alike = [each for each in names if each.casefold() == name.casefold()]
    return name if name in alike else alike[0] if len(alike) == 1 else None


def _height(connection: sa.Connection, table: sa.TableClause) -> int:
    """The number of rows, which the database counts no further than the limit."""
    ones: sa.Select[Any] = sa.select(sa.literal_column("1").label("one")).select_from(table)
    counting = sa.select(sa.func.count()).select_from(ones.limit(sheet.MAX_PAYMENTS + 1).subquery())
    return int(connection.execute(counting).scalar_one())


def _all_of(connection: sa.Connection, table: sa.TableClause) -> sa.Select[Any]:
    """In the order of the primary key, if there is one: a table has no order of its own."""
    key = sa.inspect(connection).get_pk_constraint(table.name, table.schema)["constrained_columns"]
    return sa.select(sa.text("*")).select_from(table).order_by(*map(sa.column, key or ()))


def _batches(result: sa.CursorResult[Any]) -> Iterator[list[Sequence[Any]]]:
    width = len(result.keys())
    while width and (rows := result.fetchmany(max(1, _CELLS_AT_ONCE // width))):
        yield [_by_the_clock(values) for values in zip(*rows, strict=True)]


def _by_the_clock(values: Sequence[Any]) -> Sequence[Any]:
    """Times without their zone, so that each keeps the date that the database shows for it."""
    first = next((value for value in values if value is not None), None)
    if not (isinstance(first, datetime) and first.tzinfo):
        return values
    return [x.replace(tzinfo=None) if isinstance(x, datetime) else x for x in values]
