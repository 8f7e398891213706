"""An empty database for each test: SQLite, and under `make test-databases` two servers."""

import os
import socket
import uuid

import pandas as pd
import pytest
import sqlalchemy as sa

from reservesweep import passwords
from tests.inputs.portfolio import HEADER, ledger

POSTGRES = os.environ.get("RESERVESWEEP_TEST_POSTGRES")
MARIADB = os.environ.get("RESERVESWEEP_TEST_MARIADB")


class Scratch:
    def __init__(self, url):
        self.url = url
        self.is_sqlite = url.startswith("sqlite")
        self.is_mariadb = url.startswith("mysql")
        self.engine = self.new_engine()

    def new_engine(self, **options):
        url = self.url.replace("postgresql:", "postgresql+psycopg:")
        return sa.create_engine(url, poolclass=sa.NullPool, **options)

    def run(self, *statements):
        """Commit the statements, and return the rows of the last."""
        with self.engine.begin() as connection:
            if self.is_mariadb:
                connection.exec_driver_sql("SET sql_mode = concat(@@sql_mode, ',ANSI_QUOTES')")
            for statement in statements:
                as_typed = {"no_parameters": True}
                result = connection.exec_driver_sql(statement, execution_options=as_typed)
            return list(map(tuple, result)) if result.returns_rows else None

    def tables(self):
        return sorted(sa.inspect(self.engine).get_table_names())

    def add_login(self, user, password):
        """It may do anything, and lasts as long as the tests' own server."""
        name = '"' + user.replace('"', '""') + '"'
        secret = "'" + password.replace("'", "''") + "'"
        if not self.is_mariadb:
            self.run(f"CREATE USER {name} SUPERUSER PASSWORD {secret}")
            return
        self.run(
            "SET sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES'",
            f"GRANT ALL ON *.* TO {name}@'127.0.0.1' IDENTIFIED BY {secret}",
        )

    def add_payments(self):
        frame = pd.DataFrame(ledger(60), columns=HEADER.split(","))
        frame.to_sql("payments", self.engine, index=False)
        return self


@pytest.fixture(autouse=True)
def no_password_from_outside(monkeypatch):
    for name in passwords.secret_variables():
        monkeypatch.delenv(name)


@pytest.fixture
def address():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{closed.getsockname()[1]}"


@pytest.fixture
def sqlite(tmp_path):
    return Scratch(f"sqlite:///{tmp_path / 'book.db'}")


@pytest.fixture
def postgres():
    if POSTGRES is None:
        pytest.skip("`make test-postgres` runs this one")
    name = f"test_{uuid.uuid4().hex}"
    with Scratch(POSTGRES).new_engine(isolation_level="AUTOCOMMIT").connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        yield Scratch(f"{POSTGRES.rpartition('/')[0]}/{name}")
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def psycopg2(postgres):
    return Scratch(postgres.url.replace("postgresql:", "postgresql+psycopg2:"))


@pytest.fixture(params=["postgres", "psycopg2"])
def postgres_by_each_driver(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def mariadb():
    if MARIADB is None:
        pytest.skip("`make test-mariadb` runs this one")
    name = f"test_{uuid.uuid4().hex}"
    server = Scratch(MARIADB)
    server.run(f"CREATE DATABASE {name} CHARACTER SET utf8mb4")
    yield Scratch(f"{MARIADB.rpartition('/')[0]}/{name}")
    server.run(f"DROP DATABASE {name}")


@pytest.fixture(params=["sqlite", "postgres", "psycopg2", "mariadb"])
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def book(database):
    """The same, with a table `payments` that holds `ledger(60)`."""
    return database.add_payments()
