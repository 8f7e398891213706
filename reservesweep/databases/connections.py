"""Connecting to a database, and saying in one line what went wrong with it."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from reservesweep import passwords
from reservesweep.databases.engines import (
    completed,
    engine_for,
    file_of,
    parsed,
    passwords_of,
    place_of,
)
from reservesweep.databases.transactions import without_writes
from reservesweep.errors import InputError, ReserveSweepError

# The drivers have no common class or code for it. These are PostgreSQL's, MySQL's, SQL Server's
# and Oracle's words.
_REFUSED_LOGIN = re.compile(
    r"authentication failed|no password supplied|pg_hba|role .* (does not exist|not permitted)"
    r"|access denied|login failed|ORA-01017",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Database:
    """`place` names it in messages, and holds no password.

    A connection that `is_borrowed` is the caller's own, and must stay open.
    """

    connection: sa.Connection
    place: str
    is_borrowed: bool


@contextmanager
def reading(source: object) -> Iterator[Database]:
    """A URL, an engine or a connection, on which the database itself refuses to write."""
    with _connected(source, read_only=True) as database, without_writes(database.connection):
        yield database


def writing(target: object) -> AbstractContextManager[Database]:
    """A URL, an engine or a connection. A new SQLite file that stays empty is removed."""
    return _connected(target, read_only=False)


@contextmanager
def _connected(given: object, *, read_only: bool) -> Iterator[Database]:
    """What the caller opened is left open. Errors drop their causes, which may hold the URL."""
    url = _url_of(given)
    place = place_of(url)
    with ExitStack() as stack:
        if isinstance(given, sa.Connection):
            connection = given
        else:
            engine = given if isinstance(given, sa.Engine) else engine_for(url, read_only=read_only)
            if (file := file_of(url)) and not file.is_file():
                if read_only:
                    raise InputError(f"there is no database at {file}")
                stack.callback(_remove_if_empty, file)
            connection = stack.enter_context(_connect(engine, url))
        try:
            yield Database(connection, place, is_borrowed=connection is given)
        except sa.exc.SQLAlchemyError as error:
            reason = _reason(error, url)
            if getattr(error, "connection_invalidated", False):
                lost = f"the connection to {place} was lost ({reason}); try again"
                raise ReserveSweepError(lost) from None
            if read_only:
                raise InputError(f"cannot read {place}: {reason}") from None
            raise ReserveSweepError(f"cannot write to {place}: {reason}") from None


def _remove_if_empty(file: Path) -> None:
    """SQLite makes its file on connecting, and a rollback leaves it there."""
    if file.is_file() and not file.stat().st_size:
        file.unlink()


def _url_of(given: object) -> sa.URL:
    if isinstance(given, sa.Engine | sa.Connection):
        return given.engine.url
    if isinstance(given, sa.URL):
        return completed(given)
    if isinstance(given, str):
        return completed(parsed(given))
    raise InputError(f"give a URL, an Engine or a Connection, not a {type(given).__name__}")


def _connect(engine: sa.Engine, url: sa.URL) -> sa.Connection:
    try:
        return engine.connect()
    # A driver answers an unknown setting with TypeError, and a bad host name with UnicodeError.
    except (sa.exc.SQLAlchemyError, OSError, TypeError, ValueError) as error:
        reason = _reason(error, url)
    place = place_of(url)
    if _REFUSED_LOGIN.search(reason):
        raise InputError(
            f"{place} refused the login ({reason}); check the user and the password, "
            f"which can come from {passwords.VARIABLE}"
        )
    raise ReserveSweepError(f"cannot connect to {place}: {reason}")


def _reason(error: Exception, url: sa.URL) -> str:
    """The driver's first line. The rest repeats the statement and its values."""
    cause = getattr(error, "orig", None) or error
    is_coded = len(cause.args) == 2 and isinstance(cause.args[1], str)  # as by MySQL and ODBC
    line = (
        str(cause.args[1] if is_coded else cause).strip().partition("\n")[0] or type(cause).__name__
    )
    line = re.sub(r"^connection failed: (.* failed: )?|FATAL: +", "", line)
    for secret in passwords_of(url):
        line = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", passwords.HIDDEN, line)
    return passwords.hidden_in_urls(" ".join(line.split()))
