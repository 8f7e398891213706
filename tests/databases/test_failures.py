import signal
import sys
from pathlib import Path

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import Session

from reservesweep.inputs.sources import database as source
from tests.inputs.support import refusal
from tests.support import start, wait_until

END_OTHERS = (
    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
    "WHERE datname = current_database() AND pid <> pg_backend_pid()"
)


@pytest.mark.parametrize(
    ("scheme", "complaint"),
    [
        ("postgresql", 'needs the driver psycopg; install reservesweep with the extra "postgres"'),
        ("postgres", "needs the driver psycopg"),
        ("mysql+pymysql", 'needs the driver pymysql; install reservesweep with the extra "mysql"'),
        ("mysql+mysqldb", "needs the driver mysqldb; install it"),
        ("postgresql+asyncpg", "is a driver for asyncio"),
        ("postgress", 'no driver for "postgress"'),
    ],
)
def test_a_missing_driver_is_named(cli, monkeypatch, address, scheme, complaint):
    for module in "psycopg", "psycopg2", "pymysql", "MySQLdb":
        monkeypatch.setitem(sys.modules, module, None)
    line = cli.refusal(f"fit {scheme}://ann:s3cret@{address}/claims --table t")
    assert complaint in line and "s3cret" not in line


def test_a_server_that_is_not_there_is_named(cli, address):
    line = cli.refusal(f"fit postgresql://ann:s3cret@{address}/claims --table t", code=1)
    assert line == f"Error: cannot connect to postgresql://ann@{address}/claims: Connection refused"


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("postgresql://ann:s3cret@{}x/claims", "not valid"),
        ("postgresql://ann:s3@cret@{}/claims", "as %40"),
        ("postgresql://ann:s3 cret@{}/claims", "as %20"),
        ("postgresql://{}/claims?password=s3@cret", "as %40"),
        ("oracle://ann/s3cret@{}/claims", 'a ":" stands between'),
        ("sqlite://book.db", "three slashes"),
        ("sqlite://", "three slashes"),
    ],
)
def test_a_wrong_url_is_explained_without_being_repeated(address, url, complaint):
    message = refusal(url.format(address), table="t")
    assert complaint in message and "cret" not in message


def test_a_file_that_is_no_database_is_refused(cli):
    Path("paid.csv").write_text("origin,1,2\n" * 20)
    assert "not a database" in cli.refusal("fit sqlite:///paid.csv --table t")


def test_a_session_is_not_taken_for_a_connection():
    assert "not a Session" in refusal(Session(), table="t")


@pytest.mark.parametrize("password", ["s3cret", None])
@pytest.mark.parametrize("server", ["postgres", "psycopg2", "mariadb"])
def test_a_refused_login_says_where_a_password_can_come_from(cli, request, server, password):
    url = (
        sa.make_url(request.getfixturevalue(server).url)
        ._replace(password=password)
        .render_as_string(False)
    )
    line = cli.refusal("fit --table t", url)
    assert "refused the login" in line and "RESERVESWEEP_PASSWORD" in line and "s3cret" not in line


def test_a_connection_dropped_between_batches_gives_no_result(cli, postgres, monkeypatch):
    postgres.add_payments()
    batches = source._batches

    def interrupted(*arguments):
        for batch in batches(*arguments):
            yield batch
            postgres.run(END_OTHERS)

    monkeypatch.setattr(source, "_CELLS_AT_ONCE", 80)
    monkeypatch.setattr(source, "_batches", interrupted)
    assert "was lost" in cli.refusal("fit --table payments", postgres.url, code=1)


def test_a_dropped_connection_prints_one_line_and_nothing_else(postgres, tmp_path):
    query = "SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(5)"
    process = start("fit --sql", query, postgres.url, cwd=tmp_path)
    output, errors = process.communicate()
    assert (process.returncode, output, errors.count("\n")) == (1, "", 1) and "was lost" in errors


@pytest.mark.parametrize("ending", ["Ctrl-C", "dropped"])
@pytest.mark.parametrize("columns", ["seq", "seq, sleep(seq > 50000)"], ids=["busy", "waiting"])
def test_a_query_on_mariadb_ends_without_a_traceback(mariadb, tmp_path, ending, columns):
    query = f"SELECT {columns} FROM seq_1_to_{10**15}"
    process = start("fit --sql", query, mariadb.url, cwd=tmp_path)
    running = f"FROM information_schema.processlist WHERE info = '{query}' AND db = database()"
    ((session,),) = wait_until(lambda: mariadb.run(f"SELECT id {running} AND time_ms > 500"))
    if ending == "Ctrl-C":
        process.send_signal(signal.SIGINT)
        assert (process.communicate(), process.returncode) == (("", ""), 130)
    else:
        mariadb.run(f"KILL {session}")
        errors = process.communicate()[1]
        assert (process.returncode, errors.count("\n")) == (1, 1) and "was lost" in errors
