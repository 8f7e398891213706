"""Results that arrive a batch at a time, and that can be left before their end."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import sqlalchemy as sa

from reservesweep.databases.connections import Database
from reservesweep.databases.transactions import MYSQL

_STREAMED = {"stream_results": True}


@contextmanager
def streamed(
    database: Database, query: sa.Select[Any] | str, most: int
) -> Iterator[sa.CursorResult[Any]]:
    """The result of a query, of which the caller reads no more than `most` rows."""
    connection = database.connection
    if connection.dialect.name not in MYSQL:
        with _execute(connection, query) as result:
            yield result
        return
    # MySQL cannot be told to stop sending, so closing a cursor reads all the rows that are left.
    driver = connection.connection.driver_connection
    with ExitStack() as stack:
        if database.is_borrowed:
            stack.enter_context(_at_most(connection, most))
        try:
            yield stack.enter_context(_execute(connection, query))
        except BaseException:
            if connection.invalidated or not database.is_borrowed:
                _hang_up(connection, driver)
            raise


def _execute(connection: sa.Connection, query: sa.Select[Any] | str) -> sa.CursorResult[Any]:
    """A text is sent as it is, so that "%" and ":" are not taken for parameters."""
    if isinstance(query, str):
        as_typed = _STREAMED | {"no_parameters": True}
        return connection.exec_driver_sql(query, execution_options=as_typed)
    return connection.execute(query, execution_options=_STREAMED)


@contextmanager
def _at_most(connection: sa.Connection, rows: int) -> Iterator[None]:
    before = connection.exec_driver_sql("SELECT @@sql_select_limit LIMIT 1").scalar_one()
    connection.exec_driver_sql(f"SET SESSION sql_select_limit = {rows:d}")
    try:
        yield
    finally:
        if not connection.invalidated:
            connection.exec_driver_sql(f"SET SESSION sql_select_limit = {before:d}")


def _hang_up(connection: sa.Connection, driver: Any) -> None:
    # PyMySQL would try to read on from the closed socket, and print a traceback.
    if (unfinished := getattr(driver, "_result", None)) is not None:
        unfinished.unbuffered_active = False
    connection.invalidate()
