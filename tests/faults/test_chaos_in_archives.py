"""Seeded faults while an archive is written, on its way to the referee, and while it is checked."""

import random
import shutil
import signal
import zipfile
from functools import cache

import pytest

import reservesweep
from tests.faults import steps
from tests.faults.harness import PACED, PLANNED, ending, wait_for_more
from tests.faults.test_chaos_in_the_store import killed_at_a_step, rows_of, steps_of
from tests.support import Cli

EXPORT = "export -o study.zip"
VERIFY = "verify study.zip --all"
KILLS = 16
FULL_DISKS = 5
DAMAGES = 20

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def archived(tmp_path_factory):
    """A store, and an archive from before its last replicates."""
    folder = tmp_path_factory.mktemp("archived")
    db = folder / "results.duckdb"
    Cli()("run --workers 0 --theta 4,8 --replicates 3 --db", db)
    reservesweep.export(folder / "study.zip", db=db)
    Cli()("run --workers 0 --theta 4,8 --replicates 5 --db", db)
    return folder


@pytest.fixture
def folder(archived, tmp_path):
    return shutil.copytree(archived, tmp_path / "copy")


@cache
def calm_steps(archived, line):
    copy = archived.with_name(f"{archived.name}-{line.split()[0]}")
    return steps_of(line, shutil.copytree(archived, copy))


def rows_verified(folder):
    return reservesweep.verify(folder / "study.zip", all=True).checked.sum()


@pytest.mark.parametrize("seed", range(KILLS))
@pytest.mark.parametrize("line", [EXPORT, VERIFY])
def test_a_kill_at_any_step_leaves_a_whole_archive(archived, folder, line, seed):
    db = folder / "results.duckdb"
    before = rows_of(db)
    rng = random.Random(seed)
    killed_at_a_step(line, db, calm_steps(archived, line), rng, (seed + rng.random()) / KILLS)
    assert rows_verified(folder) in ((12, 20) if line == EXPORT else (12,))
    assert rows_of(db) == before
    steps_of(EXPORT, folder)
    assert rows_verified(folder) == 20


@pytest.mark.parametrize("seed", range(FULL_DISKS))
@pytest.mark.parametrize("line", [EXPORT, VERIFY])
def test_a_full_disk_gets_one_line_and_leaves_nothing(folder, line, seed):
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    process, pipe = steps.start(line, folder, 10 ** (1 + seed))
    errors, _ = pipe.recv()
    process.join()
    assert process.exitcode == 1 and errors.splitlines()[-1].startswith("Error: cannot ")
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("seed", range(DAMAGES))
def test_a_changed_byte_is_refused_or_changes_no_file(cli, folder, seed):
    path = folder / "study.zip"
    with zipfile.ZipFile(path) as archive:
        store = archive.read("results.duckdb")
    content = bytearray(path.read_bytes())
    rng = random.Random(seed)
    # Every other one strikes the list of files, at the end.
    content[-rng.randrange(1, 320 if seed % 2 else len(content))] ^= 1 << rng.randrange(8)
    path.write_bytes(content)
    try:
        assert rows_verified(folder) == 12
    except reservesweep.InputError as refusal:
        assert str(refusal).startswith(f"{path} is ")
    else:
        with zipfile.ZipFile(path) as archive:
            assert archive.read("results.duckdb") == store


def test_a_study_can_be_archived_while_it_runs_and_after_it_is_killed(launch):
    db = launch.folder / "results.duckdb"
    run = launch.slow_run()
    wait_for_more(db, run)
    during = reservesweep.export(launch.folder / "during.zip", db=db, plugin=PACED)
    run.kill()
    ending(run, -signal.SIGKILL)
    for archive in during, reservesweep.export(launch.folder / "after.zip", db=db):
        checked = reservesweep.verify(archive, trust=True, all=True)
        assert 0 < checked.checked.sum() == checked.stored.sum() < PLANNED
        assert f"lacks {PLANNED - checked.stored.sum():,} of" in checked.attrs["caveats"][0]
