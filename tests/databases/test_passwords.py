import os
import random
import shlex
import string
import subprocess
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import pytest
import sqlalchemy as sa
from click.testing import CliRunner

import reservesweep
from reservesweep import passwords
from reservesweep.cli import main
from reservesweep.databases import engines, urls
from reservesweep.store import views
from reservesweep.store.files import output_folder
from reservesweep.sweep.execution.hints import this_command
from tests.clusters.test_jobqueue import TABLE
from tests.support import start

SPY = """
import json, os, sys
import reservesweep

@reservesweep.model
def spy(triangle):
    with open("seen", "a") as file:
        json.dump([os.getpid(), dict(os.environ), sys.argv], file)
    return 1.0
"""

# Each is filled with a user, a password and an address. SQLAlchemy finds the password in all.
URLS = (
    "postgresql://{user}:{password}@{at}/claims",
    "postgresql+psycopg2://{user}:{password}@{at}",
    "mysql+pymysql://{user}:{password}@{at}/claims?charset=utf8mb4",
    "mssql+pyodbc://{user}:{password}@{at}/claims?driver=ODBC+Driver+18",
    "oracle+oracledb://{user}:{password}@{at}/?service_name=claims",
    "postgresql://{at}/claims?user=ann&password={escaped}",
    "mysql+pymysql://ann@{at}/claims?pass%77d={escaped}&charset=utf8mb4",
    "mssql+pyodbc:///?odbc_connect=UID%3Dann%3BPWD%3D%7B{escaped}",
)
MISTAKES = ("scott/{word}@{at}/claims", "ann:{word}@{at}", "oracle://scott/{word}@{at}")
MARKS = [*string.punctuation, " ", "Ł", "://", "12/", "?a=", "%40"]
# The parts of a password are made of these, which no output holds by chance.
TRACE = "QZxJvKq"


def random_login(rng):
    """A user, and a password that has a trace between each two marks."""
    user = rng.choice(["ann", "CORP\\ann", "ann@corp", "ann smith", "", "a"])
    user += "".join(rng.choices([x for x in MARKS if not set(x) & set(":/")], k=rng.randrange(2)))
    pieces = [rng.choice(MARKS) + TRACE for _ in range(rng.randrange(4))]
    return user, rng.choice(["", "5432", "5432/", "12 "]) + TRACE + "".join(pieces)


def random_url(rng, forms, address):
    user, password = random_login(rng)
    escaped = quote(password, safe="")
    spelled = {"password": rng.choice([password, escaped]), "word": "".join(password.split())}
    return rng.choice(forms).format(user=user, escaped=escaped, at=address, **spelled)


@pytest.fixture
def url(address):
    return f"postgresql://ann:s3cret@{address}/claims"


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://ann:{}@{at}/claims",
        "--data=mssql+pyodbc://ann@corp:{}@{at}/claims#table",
        "exposure=postgresql://:{}@{at}",
        "cannot read /home/postgresql:/ann:{}@{at}/claims: no such file",
        "postgresql://{at}/claims?password={}&sslmode=require",
        "mssql+pyodbc:///?odbc_connect={}",
        "user=ann password={}",
    ],
)
@pytest.mark.parametrize("password", ["s3cret", "p@ss/w:rd#?", "two words", "123", "12/ab", "%40"])
def test_a_password_is_hidden_whatever_it_holds(form, password, address):
    expected = form.format("***", at=address)
    if "@" in password and "{at}/claims?" in form:
        # SQLAlchemy takes all from the port to this "@" for a password too.
        expected = "postgresql://127.0.0.1:***&sslmode=require"
    assert passwords.hidden(form.format(password, at=address)) == expected


@pytest.mark.parametrize(
    "text",
    [
        'table "t" of postgresql://ann@{at}/claims, row 3: "a@b" is not a number',
        "sqlite:///C:/data/a@b.db",
        "C:\\data:a@b.csv",
        "tcp://{at}",
    ],
)
def test_text_without_a_password_is_left_alone(text, address):
    text = text.format(at=address)
    assert passwords.hidden(text) == text


@pytest.mark.parametrize("trials", [300, pytest.param(3000, marks=pytest.mark.slow)])
def test_any_password_that_sqlalchemy_finds_is_hidden_everywhere(address, monkeypatch, trials):
    rng = random.Random(22)
    found = 0
    for _ in range(trials):
        url = random_url(rng, URLS, address)
        with suppress(ValueError):
            found += TRACE in str(engines.passwords_of(sa.make_url(url)))
        monkeypatch.setattr(sys, "argv", ["reservesweep", f"--data={url}", f"exposure={url}#t"])
        monkeypatch.setenv("MY_URL", url)
        texts = [f'no file "{url}"; check it', f"tcp://{address} and {url}", str(Path("/x", url))]
        shown = [*map(passwords.hidden, texts), this_command()]
        shown += passwords.environment_without_passwords().values()
        shown += [passwords.hidden_in_command(shlex.join(["fit", url, "--by", "a@b"]))]
        shown += [passwords.hidden_in_command(subprocess.list2cmdline(["fit", f"{url} "]))]
        assert not [text for text in shown if TRACE in text], url
        assert passwords.hidden_in_command(this_command()) == this_command(), url
    assert found > 0.8 * trials


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("trials", [60, pytest.param(600, marks=pytest.mark.slow)])
def test_no_refusal_repeats_any_part_of_a_password(cli, address, monkeypatch, trials):
    def refuse(engine):
        """No random URL may reach a network. This driver repeats all that it was given."""
        raise OSError(f"cannot reach {engine.url.render_as_string(hide_password=False)}")

    monkeypatch.setattr(sa.Engine, "connect", refuse)
    rng = random.Random(trials)
    lines = ["fit --table t", "fit", "fit ukmotor", "fit ukmotor --plugin", "run", "status --db"]
    lines += ["run --data", "studies merge", ""]
    for _ in range(trials):
        url = random_url(rng, URLS + MISTAKES, address)
        result = CliRunner().invoke(main, [*rng.choice(lines).split(), url], catch_exceptions=False)
        assert result.exit_code and TRACE not in result.output, (url, result.output)


def test_a_path_with_an_at_sign_is_not_taken_for_a_login(tmp_path):
    (tmp_path / "runs").mkdir()
    for text in f"no file at {tmp_path}/runs/motor@2024", "--data=typo/motor@2024.csv":
        assert passwords.hidden(text) == text


@pytest.mark.parametrize("trials", [2, pytest.param(10, marks=pytest.mark.slow)])
@pytest.mark.parametrize("server", ["postgres", "mariadb"])
def test_a_random_login_to_a_server_leaves_no_trace(cli, request, monkeypatch, server, trials):
    book = request.getfixturevalue(server).add_payments()
    place = book.url.rpartition("@")[2]
    rng = random.Random(f"{server} {trials}")
    printed = ""
    for trial in range(trials):
        user, password = random_login(rng)
        user = f"CORP\\{user.replace('%', '')}{book.engine.url.database[-6:]}{trial}"
        book.add_login(user, password)
        escaped = quote(password, safe="")
        forms = [f"{user}:{escaped}@{place}", f"{quote(user)}@{place}?password={escaped}"]
        url = f"{book.engine.url.drivername}://{forms[trial % 2]}"
        line = (
            f"backtest --table payments --valuation 2021 --models mack --workers 0 --study {trial}"
        )
        monkeypatch.setattr(sys, "argv", ["reservesweep", *line.split(), url])
        printed += cli(line, url).output
    printed += cli("export --view runs -o", url).output
    for line in "report --study 0", "export --view runs -o runs.csv", "export -o copy.duckdb":
        printed += cli(line).output
    assert len(commands := book.run("SELECT command FROM runs")) == trials
    assert all("***" in command for (command,) in commands)
    assert TRACE not in printed + repr(commands)
    assert not [x for x in Path().iterdir() if TRACE.encode() in x.read_bytes()]


def test_a_hash_in_the_password_does_not_name_a_table(url):
    url = url.replace("s3", "s#3")
    assert [urls.with_table(url), urls.with_table(f"{url}#t")] == [(url, None), (url, "t")]


def test_the_environment_gives_the_password_that_a_url_lacks(monkeypatch, url):
    monkeypatch.setenv("RESERVESWEEP_PASSWORD", "p@ss word")
    given = url, url.replace(":s3cret", ""), "sqlite:///book.db"
    assert [engines.completed(sa.make_url(x)).password for x in given] == [
        "s3cret",
        "p@ss word",
        None,
    ]


@pytest.mark.parametrize(
    "line", ["run {}", "status {}", "status --db {}", "fit ukmotor --plugin {}", "{}", "fit {} {}"]
)
def test_a_url_in_the_wrong_place_is_not_repeated_with_its_password(cli, url, line):
    assert "s3cret" not in cli.refusal(line.format(url, url))


def test_a_password_is_not_cut_at_its_equals_sign(cli, url):
    assert "s3" not in cli.refusal("fit x.csv --with", url.replace("s3", "s3="))


def test_no_folder_is_named_after_a_url(cli, url):
    with pytest.raises(reservesweep.InputError, match="is a database's URL"):
        output_folder(Path(url))
    assert not list(Path().iterdir())


def test_python_errors_hold_no_password_either(url):
    with pytest.raises(reservesweep.InputError) as caught:
        reservesweep.run(url)
    assert "s3cret" not in "".join(traceback.format_exception(caught.value))


def test_a_queues_job_gets_no_password_but_keeps_the_proxy(
    cli, tmp_path, monkeypatch, url, address
):
    proxy = f"http://ann:other@{address}"
    given = {
        "RESERVESWEEP_PASSWORD": "s3cret",
        "PGPASSWORD": "s3cret",
        "MY_URL": url,
        "proxy": proxy,
    }
    for name, value in given.items():
        monkeypatch.setenv(name, value)
    (sbatch := tmp_path / "sbatch").write_text('#!/bin/sh\nenv | cat - "$1" >seen; exit 1\n')
    sbatch.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    Path("study.toml").write_text(f'cluster = "slurm"\n[jobqueue]\n{TABLE}')
    assert "jobs do not start" in cli.refusal("run study.toml --theta 10", code=1)
    seen = Path("seen").read_text()
    assert "s3cret" not in seen and proxy in seen and "#SBATCH" in seen


@pytest.mark.filterwarnings("ignore:Query string argument")
@pytest.mark.parametrize("given_in", ["url", "RESERVESWEEP_PASSWORD", "PGPASSWORD"])
def test_a_whole_study_leaves_the_password_nowhere(cli, book, tmp_path, monkeypatch, given_in):
    if book.is_sqlite and given_in != "url":
        pytest.skip("SQLite has no login")
    if book.is_mariadb and given_in == "PGPASSWORD":
        pytest.skip("the variable is PostgreSQL's")
    password = book.engine.url.password or "s3cret"
    # SQLite ignores a password among the settings, which must be hidden all the same.
    url = f"{book.url}?password={password}" if book.is_sqlite else book.url
    monkeypatch.setenv(*(("MY_URL", url) if given_in == "url" else (given_in, password)))
    url = url if given_in == "url" else url.replace(f":{password}", "")
    Path("spy.py").write_text(SPY)
    line = "backtest --table payments --valuation 2021 --plugin spy.py --models spy --workers 1"
    process = start(line, url, cwd=tmp_path)
    printed = "".join(process.communicate())
    assert process.returncode == 0, printed
    printed += cli("report").output + cli("export -o", url).output
    stored = {view: cli.sql(f"FROM {view}") for view in views.NAMES}
    assert "--table payments" in stored["runs"][0]["command"]
    assert not Path("seen").read_text().startswith(f"[{process.pid},")
    assert password not in printed + repr(stored)
    assert [
        x.name for x in Path().iterdir() if x.is_file() and password.encode() in x.read_bytes()
    ] == []
