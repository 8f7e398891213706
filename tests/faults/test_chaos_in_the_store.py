"""Seeded faults in each step of writing the store. The rest of the suite is in test_chaos.py.

A change to whole studies must leave all of itself or none, and then be possible again.
"""

import random
import shutil
import signal
import time
import zipfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from reservesweep.store import tables
from reservesweep.store.reader import reading
from reservesweep.store.writer import Writer
from tests.faults import steps
from tests.support import ROOT, Cli, estimates

pytestmark = pytest.mark.thorough

RUN = "run --workers 0 --theta 4,8 --set alpha=2 --seed 2 --replicates 6"
# Each command, the study that it leaves unfinished, and how many kills it gets.
COMMANDS = {
    "delete": ("studies delete search --yes", "paper", 24),
    "rename": ("studies rename paper new", "new", 26),
    "merge": ("studies merge ../other.duckdb", "paper", 30),
}
STORES = ("format-1", "current")
RUN_KILLS, COMMIT_KILLS, FULL_DISKS = 28, 6, 5
IN_THE_DEFAULT_SUITE = {"rename-killed_at_a_step-17"}


@dataclass
class Undisturbed:
    before: dict
    after: dict
    steps: list
    finished: object


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """A folder for each of STORES. Both have pending work, and rows that wait in the spool."""
    folder = tmp_path_factory.mktemp("stores")
    for name in STORES:
        with zipfile.ZipFile(ROOT / "tests/store/fixtures/format-1.zip") as archive:
            archive.extractall(folder / name, [x for x in archive.namelist() if "duckdb" in x])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Writer, "_fold", lambda *arguments, **keywords: 0)
        Cli().compute(f"{RUN} --study spooled --db", folder / "current/results.duckdb")
        for study in "paper", "theirs":
            Cli().compute(f"{RUN} --study {study} --db", folder / "other.duckdb")
    return folder


def copy_of(stores, name, label):
    return Path(shutil.copytree(stores / name, stores / f"{name}-{label}")) / "results.duckdb"


def rows_of(db):
    with reading(db) as reader:
        every = (tables.DATASETS, *tables.OF_STUDIES)
        return {x.name: sorted(map(repr, reader.rows(f"FROM {x.name}"))) for x in every}


def finish(db, study):
    Cli().compute("resume --workers 0 --study", study, "--db", db)
    assert [path.name for path in db.parent.glob("results*")] == [db.name]
    return estimates(db)


def steps_of(line, folder):
    process, pipe = steps.start(line, folder)
    errors, taken = pipe.recv()
    process.join()
    assert process.exitcode == 0, errors
    return taken


@cache
def undisturbed(stores, store, command):
    line, study, _ = COMMANDS[command]
    before = rows_of(db := copy_of(stores, store, command))
    taken = steps_of(line, db.parent)
    return Undisturbed(before, rows_of(db), taken, finish(db, study))


def killed_at_a_step(line, db, taken, rng, share):
    """Each seed takes its `share` of the way through the lines, and any of that line's runs."""
    places = list(dict.fromkeys(step[:2] for step in reversed(taken)))[::-1]
    place = places[int(share * len(places))]
    process, _ = steps.start(line, db.parent, rng.choice([x for x in taken if x[:2] == place]))
    process.join()
    assert process.exitcode == -signal.SIGKILL


def killed_in_a_commit(line, db, taken, rng, share):
    """Within DuckDB: once its log has appeared, for a migration, a fold or the change itself."""
    log, times = db.with_name(f"{db.name}.wal"), rng.randint(1, 2)
    process, _ = steps.start(line, db.parent)
    for wanted in [False, True] * times:
        while log.exists() != wanted and process.is_alive():
            time.sleep(0.0002)
    process.kill()
    process.join()
    assert process.exitcode == -signal.SIGKILL


def disk_full(line, db, taken, rng, share):
    process, pipe = steps.start(line, db.parent, int(3000 * share))
    errors, _ = pipe.recv()
    process.join()
    assert process.exitcode == 1 and errors.splitlines()[-1].startswith("Error: cannot write")


def cases():
    for command, (_, _, kills) in COMMANDS.items():
        faults = {killed_at_a_step: kills, killed_in_a_commit: COMMIT_KILLS, disk_full: FULL_DISKS}
        for fault, seeds in faults.items():
            for seed in range(seeds):
                name = f"{command}-{fault.__name__}-{seed}"
                marks = () if name in IN_THE_DEFAULT_SUITE else pytest.mark.slow
                yield pytest.param(command, fault, seed, seeds, id=name, marks=marks)


@pytest.mark.parametrize(("command", "fault", "seed", "seeds"), list(cases()))
def test_a_change_to_studies_is_whole_or_absent(stores, command, fault, seed, seeds):
    (line, study, _), store = COMMANDS[command], STORES[seed % 2]
    label, calm = f"{command}-{fault.__name__}-{seed}", undisturbed(stores, store, command)
    db, rng = copy_of(stores, store, label), random.Random(label)

    fault(line, db, calm.steps, rng, (seed + rng.random()) / seeds)

    if (found := rows_of(db)) != calm.after:
        assert found == calm.before
        steps_of(line, db.parent)
        assert rows_of(db) == calm.after
    assert finish(db, study) == calm.finished
    shutil.rmtree(db.parent)


@cache
def undisturbed_run(stores):
    (folder := stores / "run").mkdir()
    return steps_of(RUN, folder), estimates(folder / "results.duckdb")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(RUN_KILLS))
def test_a_first_run_killed_at_any_step_can_be_run_again(stores, tmp_path, seed):
    (taken, expected), rng = undisturbed_run(stores), random.Random(seed)
    db = tmp_path / "results.duckdb"
    killed_at_a_step(RUN, db, taken, rng, (seed + rng.random()) / RUN_KILLS)
    steps_of(RUN, tmp_path)
    assert estimates(db) == expected
    assert [path.name for path in tmp_path.glob("results*")] == [db.name]
