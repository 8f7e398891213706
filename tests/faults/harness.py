"""Real processes for the tests of clusters and faults. All of them stay on loopback."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import pytest

from reservesweep.store.reader import reading
from tests.support import COMMAND, Cli, estimates, wait_until

PACED = Path(__file__).with_name("paced.py")
# Minutes of work while the brake is on, and a second's without it.
STUDY = f"--theta 5,10,20 --models B,D,paced --replicates 2000 --plugin {shlex.quote(str(PACED))}"
PLANNED = 3 * 3 * 2000
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Launcher(ExitStack):
    """Starts processes in `folder`, and in the end kills them and all that they started."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.brake = folder, folder / "brake"
        self._id, self._started = uuid.uuid4().hex, []

    def __call__(self, command, env=(), **options):
        # Descendants inherit the mark, so it finds them even after their parent has died.
        mark = f"{self._id}-{len(self._started)}"
        env = os.environ | {"LAUNCHED_AS": mark, "BRAKE": str(self.brake)} | dict(env)
        options = {"cwd": self.folder, "text": True, "start_new_session": True} | options
        process = subprocess.Popen(list(map(str, command)), env=env, **options)
        process.mark = mark
        self._started.append(process)
        self.callback(_kill_family, process)
        return process

    def reservesweep(self, line, *more, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return self([*COMMAND, *shlex.split(line), *more], **pipes | options)

    def slow_run(self, line="--workers 1", *more, **options):
        """Start STUDY, which cannot finish until `release`."""
        self.brake.touch()
        return self.reservesweep(f"run {STUDY} {line}", *more, **options)

    def release(self):
        self.brake.unlink(missing_ok=True)

    def scheduler(self, *flags, **options):
        """A `dask scheduler` process, with its `file` and `address`."""
        file = self.folder / f"scheduler-{len(self._started)}.json"
        command = [sys.executable, "-m", "distributed.cli.dask_scheduler", *ON_LOOPBACK]
        process = self([*command, "--port", 0, "--scheduler-file", file, *flags], **options)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        process.file, process.address = file, json.loads(file.read_text())["address"]
        return process

    def worker(self, scheduler, *flags, **options):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.address]
        return self([*command, *ON_LOOPBACK, "--nthreads", 1, "--no-nanny", *flags], **options)


@pytest.fixture
def launch(tmp_path):
    with Launcher(tmp_path) as launcher:
        yield launcher


def _kill_family(process):
    process.kill()
    for each in family(process):
        with suppress(psutil.NoSuchProcess):
            each.kill()
    process.communicate()


def family(process):
    """The launched process and all its descendants, orphans included, that are alive."""
    members = []
    for each in psutil.process_iter():
        with suppress(psutil.Error):
            if each.environ().get("LAUNCHED_AS") == process.mark:
                members.append(each)
    return members


def workers_of(run):
    return [x for x in psutil.Process(run.pid).children() if x.status() != psutil.STATUS_ZOMBIE]


def listening(process):
    sockets = [socket for each in family(process) for socket in each.net_connections("inet")]
    return [socket.laddr for socket in sockets if socket.status == psutil.CONN_LISTEN]


def ending(run, code):
    """What a run wrote to stderr, once it has ended with this code and left no process behind."""
    _, errors = run.communicate(timeout=180)
    # Python ends by the signal itself if Ctrl-C fell inside an `exec`. A shell shows 130 for both.
    assert run.returncode == code or (code, run.returncode) == (130, -signal.SIGINT), errors
    assert "Traceback" not in errors, errors
    wait_until(lambda: not family(run), seconds=10)
    return errors


def stored(db):
    if not db.exists():
        return 0
    with reading(db) as reader:
        return reader.rows("SELECT count(*) AS n FROM estimates")[0]["n"]


def wait_for_more(db, run, than=0):
    """Wait until the run has stored more estimates than this, and return how many there are."""

    def count():
        assert run.poll() is None, run.communicate()
        time.sleep(0.2)  # Each look opens the database, at a cost to the run that it waits for.
        return (n := stored(db)) > than and n

    return wait_until(count, seconds=120)


@cache
def undisturbed(study=STUDY):
    """The rows of the study computed in this process, with no cluster and no fault."""
    with TemporaryDirectory() as folder:
        db = Path(folder) / "undisturbed.duckdb"
        Cli().compute(f"run {study} --workers 0 --db", db)
        return estimates(db)


def assert_resumes_exactly(db, study=STUDY):
    Cli().compute("resume --workers 0 --db", db, *(["--plugin", PACED] if study == STUDY else []))
    assert estimates(db).equals(undisturbed(study))
    assert [path.name for path in db.parent.glob(f"{db.name}*")] == [db.name]
