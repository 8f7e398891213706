"""A store in which release 2 left a password.

The fixture is two runs of that release on PostgreSQL, as the user `CORP\\ann`. The study `default`
is in the file, and `spooled` is still in the spool.
"""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import duckdb
import pytest

from reservesweep.store import stored_passwords, writer
from reservesweep.store.reader import reading
from tests.support import estimates

PASSWORD = "Tr0ub4dorXq"
ADVICE = "Change that password"
USERS_OWN = """
CREATE SCHEMA mine; CREATE SEQUENCE mine.next;
CREATE TABLE mine.notes (n INTEGER PRIMARY KEY DEFAULT nextval('mine.next'), word VARCHAR);
INSERT INTO mine.notes (word) VALUES ('b'), ('a');
CREATE MACRO twice(x) AS 2 * x;
CREATE VIEW of_runs AS FROM runs; COMMENT ON VIEW of_runs IS 'mine';
CREATE TABLE gone (n INTEGER); CREATE VIEW broken AS FROM gone; DROP TABLE gone;
"""
# Dies without cleaning up, as soon as the named function has returned.
CRASHER = """
import os, sys
from pathlib import Path
from reservesweep.store import database, formats, stored_passwords, writer

owner, name = sys.argv[1].split(".")
function = getattr(globals()[owner], name)
setattr(globals()[owner], name, lambda *args: (function(*args), os._exit(9)))
with writer.writing(Path("results.duckdb")):
    pass
"""


@pytest.fixture
def db(cli, tmp_path):
    with zipfile.ZipFile(Path(__file__).parent / "fixtures" / "stored-password.zip") as archive:
        archive.extractall(tmp_path)
    assert {path.suffix for path in holders(tmp_path)} == {".duckdb", ".parquet"}
    return tmp_path / "results.duckdb"


def holders(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return [path for path in files if PASSWORD.encode() in path.read_bytes()]


def write_to(db):
    with writer.writing(db):
        pass


def test_no_query_shows_it_and_reading_changes_nothing(cli, db):
    before = db.read_bytes()
    commands = [row["command"] for row in cli.sql("FROM runs")]
    assert len(commands) == 2 and all("CORP\\ann:***@127.0.0.1" in x for x in commands)
    assert "--sql 'SELECT * FROM payments WHERE" in commands[1]
    with reading(db, for_user=True) as reader:
        for source in "run_events", "results.main.run_events", "duckdb_views()":
            rows = reader.user_query(f"FROM {source}").to_pylist()
            assert rows and PASSWORD not in repr(rows)
    assert db.read_bytes() == before


@pytest.mark.parametrize(
    "line",
    [
        "export --view runs -o out/runs.csv",
        "export -o out/copy.duckdb",
        *(
            pytest.param(line, marks=pytest.mark.slow)
            for line in (
                "export --view runs -o sqlite:///out/published.db",
                "studies merge results.duckdb --db out/merged.duckdb",
                "report --study default -o out/report.html",
                "report --study spooled -o out/report.html",
            )
        ),
    ],
)
def test_nothing_that_is_made_from_it_holds_the_password(cli, db, line):
    Path("out").mkdir()
    assert PASSWORD not in cli(line).output
    (made,) = Path("out").iterdir()
    assert b"ann:***@" in made.read_bytes() and not holders(Path("out"))


def test_the_next_write_erases_it_says_so_once_and_keeps_all_else(db, capsys):
    with duckdb.connect(str(db)) as plain:
        plain.execute(USERS_OWN)
    db.chmod(0o640)
    mode = db.stat().st_mode
    before = estimates(db)
    write_to(db)
    assert ADVICE in capsys.readouterr().err
    assert list(db.parent.iterdir()) == [db] and not holders(db.parent)
    assert estimates(db) == before and db.stat().st_mode == mode
    with duckdb.connect(str(db), read_only=True) as plain:
        assert plain.sql("SELECT twice(n), word FROM mine.notes").fetchall() == [(2, "b"), (4, "a")]
        assert plain.sql("SELECT count(*) FROM of_runs").fetchall() == [(2,)]
        views = dict(plain.sql("SELECT view_name, comment FROM duckdb_views()").fetchall())
        assert views["of_runs"] == "mine" and "broken" in views
    write_to(db)
    assert not capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "studies delete default --yes",
        "studies rename spooled other",
        "resume --study spooled",
        "run --study default --theta 10 --replicates 2 --workers 0",
    ],
)
def test_each_command_that_writes_erases_it(cli, db, line):
    assert cli(line).stderr.count(ADVICE) == 1
    assert not holders(db.parent)


@pytest.mark.slow
def test_a_file_that_is_held_open_is_cleaned_by_a_later_write(db, capsys, monkeypatch):
    monkeypatch.setattr(writer, "_LAST_FOLD_PATIENCE", 0.0)
    with duckdb.connect(str(db), read_only=True):
        write_to(db)
    assert "still in the file" in capsys.readouterr().err
    write_to(db)
    assert not holders(db.parent)


@pytest.mark.slow
def test_the_file_may_be_closed_before_it_is_replaced_as_windows_requires(db, monkeypatch):
    monkeypatch.setattr(stored_passwords, "sys", SimpleNamespace(platform="win32"))
    write_to(db)
    assert not holders(db.parent)


def test_without_room_for_the_copy_the_store_works_and_a_later_write_cleans_it(
    db, capsys, monkeypatch
):
    def full(connection, path, copy):
        shutil.copyfile(os.devnull, copy)
        raise OSError(28, "No space left on device")

    before = estimates(db)
    with monkeypatch.context() as patch:
        patch.setattr(stored_passwords, "_copy_all", full)
        write_to(db)
    assert "No space left" in capsys.readouterr().err and holders(db.parent) == [db]
    write_to(db)
    assert not holders(db.parent) and estimates(db) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    "step",
    [
        "formats.migrate",
        "database.absorb",
        "stored_passwords.spool_folder",
        "stored_passwords._copy_all",
        "stored_passwords.erase",
    ],
)
def test_a_crash_after_any_step_loses_nothing_and_the_next_write_finishes(cli, db, step):
    before = estimates(db), cli.sql("FROM runs")
    crashed = subprocess.run([sys.executable, "-c", CRASHER, step], capture_output=True, text=True)
    assert crashed.returncode == 9 and ADVICE in crashed.stderr
    assert (estimates(db), cli.sql("FROM runs")) == before
    write_to(db)
    assert (estimates(db), cli.sql("FROM runs")) == before
    assert list(db.parent.iterdir()) == [db] and not holders(db.parent)
