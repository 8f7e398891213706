"""Seeded faults on real processes. After each, `resume` must give an undisturbed run's rows.

`make test-chaos` runs these and those of test_chaos_in_the_store.py. The seed picks the moment,
the victim and the damage; where exactly that lands in the run still depends on the machine.
"""

import errno
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import duckdb
import psutil
import pytest

import reservesweep
from tests.faults.harness import (
    PACED,
    PLANNED,
    STUDY,
    assert_resumes_exactly,
    ending,
    family,
    stored,
    wait_for_more,
    workers_of,
)
from tests.faults.scene import Scene
from tests.support import Cli, wait_until

pytestmark = pytest.mark.thorough

NOTEBOOK = """
import sys, time, duckdb
while True:
    try:
        connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "read_only")
        break
    except duckdb.IOException:
        time.sleep(0.01)
if sys.argv[2] == "read_write":
    connection.execute("CREATE TABLE my_notes AS FROM summary")
print("holding", flush=True)
sys.stdin.read()
"""


def coordinator_killed(scene):
    scene.start()
    scene.until_a_random_moment()
    scene.kill()


def coordinator_killed_creating_the_database(scene):
    scene.start()
    scene.kill_while(lambda: any(scene.spool.glob(".*.tmp")) and not scene.db.exists())
    assert "there is no database" in Cli().refusal("resume", *scene.at)
    Cli().compute(f"run {STUDY} --workers 0", *scene.at)


def coordinator_killed_starting_workers(scene):
    scene.start()
    wait_until(lambda: any(scene.spool.glob("*run_events*")))
    time.sleep(scene.rng.uniform(0, 0.7))
    scene.kill()


def coordinator_killed_in_a_fold(scene):
    scene.start()
    wait_for_more(scene.db, scene.run)
    scene.kill_while(scene.is_folding)


def coordinator_killed_in_a_commit(scene):
    scene.start()
    scene.kill_while(scene.db.with_name(f"{scene.db.name}.wal").exists)


def coordinator_killed_before_deleting_folded_files(scene):
    """That moment is too short to hit, so the files are put back afterwards."""
    scene.start()
    wait_for_more(scene.db, scene.run)
    kept = {}
    while not kept or all(path.exists() for path in kept):
        for path in scene.spool.glob("*.parquet"):
            with suppress(FileNotFoundError):
                kept[path] = path.read_bytes()
        scene.assert_under_way()
        time.sleep(0.2)
    scene.kill()
    before = stored(scene.db)
    for path, content in kept.items():
        path.write_bytes(content)
    assert stored(scene.db) == before


def coordinator_terminated(scene):
    scene.start()
    scene.until_a_random_moment()
    scene.run.terminate()
    scene.stops_with_advice(143)


def every_process_terminated(scene):
    """As a batch system ends a job, or a machine shuts down."""
    scene.start()
    scene.until_a_random_moment()
    for process in scene.rng.sample(members := family(scene.run), len(members)):
        with suppress(psutil.NoSuchProcess):
            process.terminate()
    scene.stops_with_advice(143)


def ctrl_c_pressed_again_and_again(scene):
    scene.start()
    scene.until_a_random_moment()
    for _ in range(3):
        os.killpg(scene.run.pid, signal.SIGINT)
        time.sleep(scene.rng.uniform(0, 0.02))
    scene.stops_with_advice(130)


def worker_killed(scene):
    scene.start()
    scene.until_a_random_moment()
    scene.rng.choice(workers_of(scene.run)).kill()
    scene.finishes_by_itself()


def workers_child_killed(scene):
    scene.start()
    scene.until_a_random_moment()
    children = [child for worker in workers_of(scene.run) for child in worker.children()]
    scene.rng.choice(children).kill()
    scene.finishes_by_itself()


def only_remote_worker_killed(scene):
    scheduler = scene.launch.scheduler()
    worker = scene.launch.worker(scheduler)
    scene.start(f"--scheduler {scheduler.address}")
    scene.until_a_random_moment()
    worker.kill()
    scene.launch.worker(scheduler)
    scene.finishes_by_itself()


def scheduler_killed(scene):
    scheduler = scene.launch.scheduler()
    scene.launch.worker(scheduler)
    scene.start(f"--scheduler {scheduler.address}")
    scene.until_a_random_moment()
    scheduler.kill()
    assert f"lost the scheduler at {scheduler.address}" in scene.stops_with_advice(1)


def disk_full(scene):
    disk = scene.launch.folder / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, check=False).returncode:
        pytest.skip("mounting a small tmpfs needs root; file_size_limit_reached stands in")
    scene.launch.callback(subprocess.run, ["umount", "--lazy", disk], check=True)
    scene.db = disk / scene.db.name
    scene.start()
    scene.until_a_random_moment()
    # With no room a spool file fails; with a little, the database's log or its checkpoint may.
    room = scene.rng.choice([0, 20_000, 100_000, 300_000])
    with (disk / "ballast").open("wb") as ballast:
        os.posix_fallocate(ballast.fileno(), 0, shutil.disk_usage(disk).free - room - 4096)
    scene.launch.release()
    last_line = ending(scene.run, 1).splitlines()[-1]
    assert os.strerror(errno.ENOSPC) in last_line and "reservesweep resume" in last_line
    assert 0 < stored(scene.db) < PLANNED
    (disk / "ballast").unlink()


def disk_full_in_a_fold(scene):
    """A limit on file size that every spool file meets, and the database's log does not."""
    scene.start()
    scene.until_a_random_moment()
    limit_file_size(scene.run, scene.rng.randint(13_000, 14_000))
    assert f"cannot write to {scene.db}:" in scene.stops_with_advice(1)


def file_size_limit_reached(scene):
    scene.start()
    scene.until_a_random_moment()
    limit_file_size(scene.run, scene.rng.randint(0, 2000))
    assert os.strerror(errno.EFBIG) in scene.stops_with_advice(1)


def limit_file_size(run, size):
    if not hasattr(psutil, "RLIMIT_FSIZE"):
        pytest.skip("limiting another process needs Linux")
    psutil.Process(run.pid).rlimit(psutil.RLIMIT_FSIZE, (size, size))


def spool_file_half_written(scene):
    """Under its final name, as after a power cut on a disk that ignores fsync, and before it."""
    scene.start()
    scene.until_a_random_moment()
    scene.kill_while(lambda: scene.spooled_results() and not scene.is_folding())
    before, victim = stored(scene.db), scene.spooled_results()[-1]
    content = victim.read_bytes()
    half = content[: scene.rng.randrange(len(content) - 8)]
    victim.write_bytes(scene.rng.choice([half, half.ljust(len(content), b"\0")]))
    (scene.spool / ".unfinished.tmp").write_bytes(half)
    assert stored(scene.db) < before


def notebook_opened_mid_run(scene, manner):
    scene.start()
    scene.until_a_random_moment()
    notebook = open_notebook(scene, manner)
    time.sleep(scene.rng.uniform(0, 6))
    outlive(scene, notebook)


def notebook_open_from_the_start(scene, manner):
    Cli().compute(f"run {STUDY} --theta 5 --replicates 7 --workers 0", *scene.at)
    notebook = open_notebook(scene, manner)
    scene.start()
    wait_for_more(scene.db, scene.run, than=21)
    outlive(scene, notebook)


def open_notebook(scene, manner):
    command = [sys.executable, "-c", NOTEBOOK, scene.db, manner]
    notebook = scene.launch(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert notebook.stdout.readline() == "holding\n"
    return notebook


def outlive(scene, notebook):
    assert f"held open by process {notebook.pid}" in scene.finishes_by_itself()
    notebook.kill()
    notebook.wait()


def notebook_calls_the_api(scene, manner):
    settings = {"db": scene.db, "plugin": PACED, "models": "B,D,paced", "workers": 0}
    reservesweep.run(theta=5, replicates=scene.rng.randint(1, 1000), **settings)
    opened = ":memory:" if manner == "attached" else scene.db
    with duckdb.connect(opened, read_only=manner == "read_only") as notebook:
        if manner == "attached":
            notebook.execute(f"ATTACH '{scene.db}'")
        summary = reservesweep.run(theta="5,10,20", replicates=2000, **settings)
        assert summary["replicates"].sum() == PLANNED and scene.spooled_results()
        writer = [sys.executable, "-c", "import sys, duckdb; duckdb.connect(sys.argv[1])"]
        attempt = subprocess.run([*writer, scene.db], capture_output=True, check=False)
        assert b"Could not set lock" in attempt.stderr, "the notebook has lost its lock"


def second_coordinator(scene):
    scene.start()
    scene.until_a_random_moment()
    line = scene.rng.choice([f"run {STUDY}", "run --theta 7 --study other", "resume"])
    second = scene.launch.reservesweep(line, *scene.at)
    assert "another reservesweep run is writing" in ending(second, 1)
    scene.finishes_by_itself()


def studies_changed_mid_run(scene, manner):
    Cli().compute(
        "run --theta 7 --replicates 2 --workers 0 --db", other := scene.db.with_name("other.db")
    )
    scene.start()
    scene.until_a_random_moment()
    words = {"delete": ["default", "--yes"], "rename": ["default", "new"], "merge": [other]}[manner]
    assert "run is writing" in Cli().refusal(f"studies {manner}", *words, *scene.at, code=1)
    scene.finishes_by_itself()


# How many seeds each fault gets.
FAULTS = [
    (4, coordinator_killed),
    (3, coordinator_killed_creating_the_database),
    (3, coordinator_killed_starting_workers),
    (3, coordinator_killed_in_a_fold),
    (3, coordinator_killed_in_a_commit),
    (1, coordinator_killed_before_deleting_folded_files),
    (2, coordinator_terminated),
    (2, every_process_terminated),
    (2, ctrl_c_pressed_again_and_again),
    (3, worker_killed),
    (2, workers_child_killed),
    (2, only_remote_worker_killed),
    (3, scheduler_killed),
    (4, disk_full),
    (2, disk_full_in_a_fold),
    (2, file_size_limit_reached),
    (3, spool_file_half_written),
    (2, notebook_opened_mid_run, "read_only"),
    (2, notebook_opened_mid_run, "read_write"),
    (1, notebook_open_from_the_start, "read_only"),
    (1, notebook_open_from_the_start, "read_write"),
    (1, notebook_calls_the_api, "read_only"),
    (1, notebook_calls_the_api, "read_write"),
    (1, notebook_calls_the_api, "attached"),
    (3, second_coordinator),
    (1, studies_changed_mid_run, "delete"),
    (1, studies_changed_mid_run, "rename"),
    (1, studies_changed_mid_run, "merge"),
]
IN_THE_DEFAULT_SUITE = {
    "coordinator_killed_in_a_commit-0",
    "notebook_calls_the_api-attached-0",
}


def cases():
    for seeds, fault, *manner in FAULTS:
        for seed in range(seeds):
            name = "-".join([fault.__name__, *manner, str(seed)])
            marks = () if name in IN_THE_DEFAULT_SUITE else pytest.mark.slow
            yield pytest.param(fault, manner, name, id=name, marks=marks)


@pytest.mark.parametrize(("fault", "manner", "seed"), list(cases()))
def test_nothing_is_lost_or_doubled(launch, fault, manner, seed):
    scene = Scene(launch, random.Random(seed))
    fault(scene, *manner)
    assert_resumes_exactly(scene.db)
