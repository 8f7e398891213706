"""From a URL to an engine: its driver, its password, and for a file, whether it may be written."""

import os
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from reservesweep import passwords
from reservesweep.databases.transactions import MYSQL
from reservesweep.errors import InputError

_IN_A_FILE = ("sqlite", "duckdb")
_EXAMPLE = "postgresql://USER@HOST:PORT/DATABASE or sqlite:///FILE"
_EXTRAS = {"psycopg": "postgres", "pymysql": "mysql"}
# In braces, a value may hold ";", and "}" is written twice.
_ODBC_PASSWORD = re.compile(r"(?:^|;)\s*(?:pwd|password)\s*=(?:\{((?:\}\}|[^}])*)\}|([^;]*))", re.I)
_ODBC_USER = re.compile(r"(?:^|;)\s*(?:uid|user|user ?id|dsn)\s*=", re.IGNORECASE)


def parsed(text: str) -> sa.URL:
    """No message repeats the text: in a URL that is wrong, the password may stand anywhere."""
    login = re.match(r"[^:]*://[^:/]*:(.*)@", text, re.DOTALL)
    if login and re.search(r"[@\s]|\?\w+=", login[1]):
        # SQLAlchemy would take the rest of the password for a host, and look that up.
        raise InputError(
            'in a database URL, write a password\'s "@" as %40 and a space as %20; '
            f"or leave it out, and set {passwords.VARIABLE}"
        )
    if re.match(r"oracle[\w+]*://[^:/@]*/.*@", text):
        # SQLAlchemy would take the user for a host, and the password for a database.
        raise InputError('in a database URL, a ":" stands between the user and the password')
    try:
        return sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"the database URL is not valid; write it as {_EXAMPLE}") from None


def completed(url: sa.URL) -> sa.URL:
    """With the driver and the password that it leaves out."""
    if url.drivername in ("postgresql", "postgres"):
        # SQLAlchemy's own choice of driver differs between its versions.
        driver = "psycopg2" if find_spec("psycopg2") and not find_spec("psycopg") else "psycopg"
        url = url.set(drivername=f"postgresql+{driver}")
    if url.drivername in MYSQL and not find_spec("MySQLdb"):
        url = url.set(drivername=f"{url.drivername}+pymysql")
    if url.get_backend_name() in _IN_A_FILE:
        if url.host or url.username or url.database in (None, "", ":memory:"):
            raise InputError(f"name the file after three slashes: {url.drivername}:///claims.db")
        name = str(url.database)
        return url.set(database=str(Path(name).expanduser())) if name.startswith("~/") else url
    password = os.environ.get(passwords.VARIABLE)
    if not password or url.password is not None or passwords_of(url):
        return url
    if not (odbc := "".join(url.normalized_query.get("odbc_connect", ()))):
        return url.set(password=password)
    # Beside a whole connection string, the rest of the URL is ignored.
    if not _ODBC_USER.search(odbc):
        return url
    quoted = password.replace("}", "}}")
    return url.update_query_dict({"odbc_connect": f"{odbc.rstrip('; ')};PWD={{{quoted}}}"})


def passwords_of(url: sa.URL) -> list[str]:
    """Those in its login, its settings and its ODBC connection string."""
    found = [url.password or ""]
    for name, values in url.normalized_query.items():
        if name.lower() in ("password", "passwd", "pwd"):
            found += values
    for odbc in url.normalized_query.get("odbc_connect", ()):
        found += [x.replace("}}", "}") or plain for x, plain in _ODBC_PASSWORD.findall(odbc)]
    return [password for password in found if password]


def place_of(url: sa.URL) -> str:
    """How messages name the database. Any of the URL's settings may be a secret, so all go."""
    if url.get_backend_name() in _IN_A_FILE:
        return f"{url.get_backend_name()}:///{url.database or ':memory:'}"
    bare = sa.URL.create(url.get_backend_name(), url.username, None, url.host, url.port)
    return f"{bare}/{url.database or ''}"


def file_of(url: sa.URL) -> Path | None:
    """The file that holds the database, where the URL names one."""
    name = url.database or ":memory:"
    is_file = url.get_backend_name() in _IN_A_FILE and not re.match(":memory:|file:|md:", name)
    return Path(name) if is_file else None


def engine_for(url: sa.URL, *, read_only: bool) -> sa.Engine:
    options: dict[str, Any] = {}
    backend = url.get_backend_name()
    file = file_of(url)
    if read_only and backend == "sqlite":
        name = url.database if file is None else file.absolute().as_uri()
        url = url.set(database=name).update_query_dict({"mode": "ro", "uri": "true"})
    elif read_only and backend == "duckdb":
        options["connect_args"] = {"read_only": True}
    elif url.drivername.endswith("+pymysql"):
        # PyMySQL encodes a password in Latin-1, and its error would name the letter that is not.
        for password in passwords_of(url):
            if max(password) > "\xff":
                options["connect_args"] = {"password": password.encode()}
    try:
        if not url.get_dialect().is_async:
            return sa.create_engine(url, poolclass=sa.NullPool, **options)
    except sa.exc.NoSuchModuleError:
        raise InputError(
            f'SQLAlchemy has no driver for "{url.drivername}"; '
            "check the start of the URL, or install that database's package for SQLAlchemy"
        ) from None
    except ImportError as error:
        raise _missing_driver(url, error) from None
    except (sa.exc.ArgumentError, ValueError, TypeError):
        raise InputError(f"the driver does not accept the settings for {place_of(url)}") from None
    raise InputError(f"{url.drivername} is a driver for asyncio; choose another")


def _missing_driver(url: sa.URL, error: ImportError) -> InputError:
    driver = url.get_driver_name()
    if driver in _EXTRAS:
        advice = f'install reservesweep with the extra "{_EXTRAS[driver]}"'
    elif isinstance(error, ModuleNotFoundError):
        advice = f"install it, or name another in the URL: {url.get_backend_name()}+DRIVER://"
    else:
        advice = f"it does not load ({' '.join(str(error).split())})"
    return InputError(f"{place_of(url)} needs the driver {driver}; {advice}")
