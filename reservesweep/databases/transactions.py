"""Transactions that hold in every mode of a connection, and leave it as it was found."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import sqlalchemy as sa

MYSQL = ("mysql", "mariadb")
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    **dict.fromkeys(MYSQL, "START TRANSACTION READ ONLY"),
}
_MYSQL_IN_TRANSACTION = 1  # a bit of the server's status


def commits_on_ddl(connection: sa.Connection) -> bool:
    """Whether making, changing or dropping a table ends the transaction, and cannot be undone."""
    return connection.dialect.name in (*MYSQL, "oracle")


def in_callers_transaction(connection: sa.Connection) -> bool:
    """SQLAlchemy reports a transaction also where the driver commits each statement."""
    driver = connection.connection.driver_connection
    return connection.in_transaction() and (not _commits_each(driver) or _has_begun(driver))


@contextmanager
def transaction(connection: sa.Connection, *, keep: bool = True) -> Iterator[None]:
    """All of the block or none of it. Within the caller's own transaction, it is a savepoint."""
    driver: Any = connection.connection.driver_connection
    with _without_autocommit(connection, driver):
        outer = None if connection.in_transaction() else connection.begin()
        if connection.dialect.name == "sqlite" and not driver.in_transaction:
            # Python's driver begins only before an INSERT, so CREATE and DROP would be final.
            connection.exec_driver_sql("BEGIN")
        with outer or connection.begin_nested() as begun:
            yield
            if not keep:
                begun.rollback()


def outside_transaction(connection: sa.Connection) -> AbstractContextManager[object]:
    """For statements that commit by themselves, and would drop a savepoint."""
    return nullcontext() if connection.in_transaction() else connection.begin()


@contextmanager
def without_writes(connection: sa.Connection) -> Iterator[None]:
    """Have the database refuse writes, where it has a way, and keep nothing in any case."""
    dialect = connection.dialect.name
    if dialect == "sqlite":
        with _query_only(connection):
            yield
    elif dialect == "postgresql":
        # Only PostgreSQL can make a part of the caller's transaction read-only.
        with transaction(connection, keep=False):
            connection.exec_driver_sql(_READ_ONLY[dialect])
            yield
    elif in_callers_transaction(connection):
        yield
    else:
        with _rolled_back(connection):
            if dialect in _READ_ONLY:
                connection.exec_driver_sql(_READ_ONLY[dialect])
            yield


@contextmanager
def _rolled_back(connection: sa.Connection) -> Iterator[None]:
    """A transaction without a savepoint, which one that is made read-only would drop."""
    driver: Any = connection.connection.driver_connection
    was_idle = not connection.in_transaction()
    with _without_autocommit(connection, driver):
        try:
            yield
        finally:
            if was_idle:
                connection.rollback()
            elif not connection.invalidated:
                driver.rollback()


@contextmanager
def _query_only(connection: sa.Connection) -> Iterator[None]:
    was_idle = not connection.in_transaction()
    before = connection.exec_driver_sql("PRAGMA query_only").scalar_one()
    connection.exec_driver_sql("PRAGMA query_only = 1")
    try:
        yield
    finally:
        if not connection.invalidated:
            connection.exec_driver_sql(f"PRAGMA query_only = {before:d}")
        if was_idle:
            connection.rollback()


@contextmanager
def _without_autocommit(connection: sa.Connection, driver: Any) -> Iterator[None]:
    """If the driver commits each statement, it does not for a while."""
    if not _commits_each(driver) or _has_begun(driver):
        yield
        return
    has_switch = _is_switched_on(driver)
    if has_switch:
        _switch_autocommit(driver, False)
    try:
        yield
        driver.commit()
    finally:
        if not connection.invalidated:
            driver.rollback()
            if has_switch:
                _switch_autocommit(driver, True)


def _commits_each(driver: Any) -> bool:
    """Python's sqlite3 has an older way to say so, beside the switch."""
    is_sqlite = hasattr(driver, "executescript")
    return _is_switched_on(driver) or (is_sqlite and driver.isolation_level is None)


def _is_switched_on(driver: Any) -> bool:
    """`autocommit` is an attribute in most drivers, but a method in MySQL's and in pymssql."""
    switch = getattr(driver, "autocommit", None)
    if not callable(switch):
        return switch is True
    is_mysql = hasattr(driver, "get_autocommit")
    return bool(driver.get_autocommit() if is_mysql else driver.autocommit_state)


def _switch_autocommit(driver: Any, on: bool) -> None:
    if callable(driver.autocommit):
        driver.autocommit(on)
    else:
        driver.autocommit = on


def _has_begun(driver: Any) -> bool:
    """Whether the caller has sent a BEGIN, as sqlite3, PyMySQL and psycopg each tell it."""
    return bool(
        getattr(driver, "in_transaction", False)
        or getattr(driver, "server_status", 0) & _MYSQL_IN_TRANSACTION
        or getattr(getattr(driver, "info", None), "transaction_status", 0)
    )
