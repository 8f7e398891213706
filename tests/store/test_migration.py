"""The second promise under stress: migrating a format 1 file, whatever happens meanwhile."""

import os
import random
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import duckdb
import pytest

from reservesweep.store import views
from reservesweep.store.database import FORMAT_VERSION
from reservesweep.store.reader import reading
from reservesweep.store.writer import Writer, writing
from tests.support import estimates

pytestmark = pytest.mark.thorough

ARCHIVE = Path(__file__).parent / "fixtures" / "format-1.zip"
USERS_OWN = """
CREATE TABLE notes AS SELECT 'precious' AS word;
CREATE VIEW mine AS SELECT * FROM summary WHERE study = 'paper';
CREATE VIEW of_a_file AS SELECT * FROM 'own.csv';
"""
# Migrates the file, and kills itself that many seconds after it has begun, or limits its files.
MIGRATOR = """
import os, resource, sys, threading, time
from pathlib import Path
from reservesweep.errors import ReserveSweepError
from reservesweep.store import formats, writer

migrate, (delay, limit) = formats.migrate, map(float, sys.argv[1:])
formats._schema()

def disturbed(connection):
    if delay >= 0:
        threading.Timer(delay, os.kill, [os.getpid(), 9]).start()
    if limit >= 0:
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(limit), int(limit)))
    start = time.perf_counter()
    left_out = migrate(connection)
    print(time.perf_counter() - start, flush=True)
    time.sleep(10 * (delay >= 0))
    return left_out

formats.migrate = disturbed
try:
    with writer.writing(Path("results.duckdb")):
        pass
except ReserveSweepError as error:
    sys.exit(str(error))
"""
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def unpack(folder, sql=USERS_OWN):
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(folder)
    (folder / "own.csv").write_text("a\n1\n")
    with duckdb.connect(str(folder / "results.duckdb")) as connection:
        connection.execute(sql.replace("own.csv", str(folder / "own.csv")))
    (folder / "own.csv").unlink()
    return folder / "results.duckdb"


def contents(db):
    with reading(db, for_user=True) as reader:
        return {
            "own": reader.rows("SELECT word, (SELECT count(*) FROM mine) AS n FROM notes"),
            "plans": reader.rows("SELECT study, model, planned, pending FROM progress"),
            "runs": reader.rows("FROM runs"),
            "estimates": reader.rows("FROM estimates ORDER BY ALL"),
        }


def format_of(db):
    with reading(db) as reader:
        return reader.format_version


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def migrator(folder, delay=-1, limit=-1):
    command = [sys.executable, "-c", MIGRATOR, str(delay), str(limit)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def assert_nothing_is_lost(db, before):
    assert contents(db) == before
    with writing(db):
        pass
    assert contents(db) == before and format_of(db) == FORMAT_VERSION
    assert not db.with_name("results.duckdb.spool").exists()


def test_reading_shows_the_new_views_and_changes_nothing(cli, tmp_path):
    unpack(tmp_path)
    before = files_in(tmp_path)
    cli.sql("; ".join(f"FROM {view}" for view in views.NAMES))
    rows = cli.sql("FROM summary WHERE coverage95 IS NOT NULL")
    assert rows and all(
        x["intervals"] and (x["crps"], x["ks"], x["uses"]) == (None,) * 3 for x in rows
    )
    assert any(row["rank"] for row in cli.json("leaderboard"))
    assert "This assumes alpha = 1" in cli("crossover --study search").stdout
    cli.compute("run --dry-run --study paper")
    cli("report -o", tmp_path.with_suffix(".html"))
    cli("export -o", tmp_path.with_suffix(".duckdb"))
    assert files_in(tmp_path) == before
    assert estimates(tmp_path.with_suffix(".duckdb")) == estimates("results.duckdb")


def test_each_view_of_an_older_file_can_be_the_first_that_is_read(tmp_path):
    """A reader brings a view up to date only when a query needs it."""
    older = unpack(tmp_path / "older")
    current = shutil.copytree(older.parent, tmp_path / "current") / older.name
    with writing(current):
        pass
    with reading(current) as expected:
        for view in views.ALL:
            query = f"SELECT column_name, column_type FROM (DESCRIBE {view})"
            with reading(older) as reader:
                assert reader.rows(query) == expected.rows(query), view


def test_the_first_write_migrates_says_so_and_keeps_the_users_tables_and_views(cli, tmp_path):
    db = unpack(tmp_path)
    before = contents(db)
    nothing_new = "run --theta 4 --set alpha=2 --seed 2 --replicates 3 --study paper --workers 0"
    assert f"from format 1 to {FORMAT_VERSION}" in cli(nothing_new).stderr
    assert "format" not in cli(nothing_new).stderr
    assert contents(db) == before
    (tmp_path / "own.csv").write_text("a\n7\n")
    with duckdb.connect(str(db), read_only=True) as plain:
        assert plain.sql("FROM of_a_file").fetchall() == [(7,)]
        assert plain.sql("FROM mine").fetchall() and plain.sql("FROM leaderboard").fetchall()


def test_the_comments_on_users_views_and_their_columns_are_kept(tmp_path):
    comments = """
    CREATE SCHEMA "a b"; CREATE VIEW "a b".runs AS FROM mine;
    COMMENT ON VIEW mine IS 'Ann''s'; COMMENT ON COLUMN mine.theta IS 'size';
    COMMENT ON VIEW of_a_file IS 'gone'; COMMENT ON VIEW "a b".runs IS 'apart';
    """
    with writing(db := unpack(tmp_path, USERS_OWN + comments)):
        pass
    with duckdb.connect(str(db), read_only=True) as plain:
        of_views = plain.sql("SELECT comment FROM duckdb_views() WHERE comment <> 'reservesweep'")
        of_columns = plain.sql("SELECT column_name FROM duckdb_columns() WHERE comment = 'size'")
        assert sorted(of_views.fetchall()) == [("Ann's",), ("apart",), ("gone",)]
        assert of_columns.fetchall() == [("theta",)]


def test_a_migrated_file_has_the_tables_and_views_of_a_new_one(tmp_path):
    query = "SELECT table_name, column_name, data_type, is_nullable FROM duckdb_columns() "
    query += "WHERE NOT internal ORDER BY 1, column_index"
    columns = []
    for db in unpack(tmp_path, "SELECT 1"), tmp_path / "new.duckdb":
        with writing(db):
            pass
        with duckdb.connect(str(db), read_only=True) as plain:
            columns.append(plain.sql(query).fetchall())
    assert columns[0] == columns[1]


@pytest.mark.parametrize("name", ["Leaderboard", "backtest_scores", "scored_results"])
@pytest.mark.slow
def test_a_users_table_keeps_the_name_of_a_newer_view(cli, tmp_path, name):
    unpack(tmp_path, f"CREATE TABLE {name} AS SELECT 'precious' AS word")
    for _ in "before", "after":
        assert cli.sql(f"FROM {name}") == [{"word": "precious"}]
        assert cli.json("leaderboard") and cli.sql("FROM summary")
        notes = cli("resume --workers 0 --study paper").stderr
    assert format_of(tmp_path / "results.duckdb") == FORMAT_VERSION and "format" not in notes


def test_a_run_beside_a_notebook_spools_and_the_next_one_migrates(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("reservesweep.store.writer._LAST_FOLD_PATIENCE", 0.0)
    db = unpack(tmp_path)
    with duckdb.connect(str(db), read_only=True):
        cli.compute("run --workers 0 --study new --simulator compound --theta 9 --replicates 5")
    assert format_of(db) == 1
    spooled = estimates(db)
    assert "from format 1" in cli("resume --study new").stderr
    assert estimates(db) == spooled
    assert estimates(db, "study = 'new' AND crps > 0").num_rows == 10


def test_new_columns_survive_being_folded_with_older_spool_files(cli, tmp_path, monkeypatch):
    db = unpack(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "_fold", lambda *args, **kwargs: 0)
        cli.compute("run --workers 0 --study new --simulator compound --theta 9 --replicates 5")
    cli.compute("resume --study new")
    assert not db.with_name("results.duckdb.spool").exists()
    assert estimates(db, "study = 'new' AND crps > 0").num_rows == 10


@on_posix
@pytest.mark.slow
@pytest.mark.parametrize("kills", [2, 60])
def test_a_kill_at_any_moment_loses_nothing(tmp_path, kills):
    before = contents(unpack(original := tmp_path / "original"))
    seconds = float(migrator(shutil.copytree(original, tmp_path / "timed")).stdout)
    rng, formats = random.Random(kills), []
    for kill in range(kills):
        folder = shutil.copytree(original, tmp_path / f"killed-{kill}")
        assert (
            migrator(folder, delay=seconds * 1.2 * (kill + rng.random()) / kills).returncode == -9
        )
        formats.append(format_of(folder / "results.duckdb"))
        assert_nothing_is_lost(folder / "results.duckdb", before)
    assert kills < 10 or set(formats) == {1, FORMAT_VERSION}


@on_posix
@pytest.mark.parametrize("limit", [3_000, 1_000_000], ids=["in the log", "in the checkpoint"])
def test_a_write_that_fails_loses_nothing(tmp_path, limit):
    before = contents(db := unpack(tmp_path))
    ended = migrator(tmp_path, limit=limit)
    assert ended.returncode == 1 and ended.stderr.splitlines()[-1].startswith("cannot write to")
    assert "Traceback" not in ended.stderr
    assert_nothing_is_lost(db, before)


@pytest.mark.slow
@pytest.mark.parametrize("room", [0, 8_192, 40_000, 150_000, 300_000, 600_000])
def test_a_full_disk_loses_nothing(tmp_path, request, room):
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(mount, check=False).returncode:
        pytest.skip("mounting a small tmpfs needs root")
    request.addfinalizer(lambda: subprocess.run(["umount", "--lazy", tmp_path], check=True))
    before = contents(db := unpack(tmp_path))
    with (tmp_path / "ballast").open("wb") as ballast:
        os.posix_fallocate(ballast.fileno(), 0, shutil.disk_usage(tmp_path).free - room)
    ended = migrator(tmp_path)
    assert "Traceback" not in ended.stderr
    assert "No space left" in ended.stderr or (room > 100_000 and ended.returncode == 0)
    (tmp_path / "ballast").unlink()
    assert_nothing_is_lost(db, before)
