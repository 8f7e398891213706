"""Replicates that kill their worker or never end."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from reservesweep.errors import ReserveSweepError
from reservesweep.sweep.execution.processes import guard
from tests.support import estimates, wait_until

pytestmark = pytest.mark.thorough

# The replicate whose first draw is $CULPRIT misbehaves.
PLUGIN = """
import os, signal, time
import reservesweep

@reservesweep.model
def fragile(triangle, rng):
    draw = rng.random()
    if repr(draw) == os.environ.get("CULPRIT"):
        {misdeed}
    return draw
"""
STUDY = "--theta 10 --models B,fragile --replicates 6 --plugin fragile.py"


@pytest.mark.parametrize(
    ("misdeed", "flags", "reason"),
    [
        ("os.kill(os.getpid(), 9)", "--workers 1", "it killed its worker process (signal 9"),
        ("time.sleep(600)", "--workers 0 --timeout 1", "it passed the timeout of 1 s"),
        pytest.param("os._exit(3)", "--workers 0", "(exit code 3)", marks=pytest.mark.slow),
        pytest.param(
            "sum(range(10**15))", "--workers 2 --timeout 2", "timeout", marks=pytest.mark.slow
        ),
    ],
)
def test_only_the_guilty_estimate_fails_and_it_can_be_tried_again(
    cli, tmp_path, monkeypatch, misdeed, flags, reason
):
    (tmp_path / "fragile.py").write_text(PLUGIN.format(misdeed=misdeed))
    cli.compute(f"run {STUDY} --workers 0 --db calm.duckdb")
    guilty = "model = 'fragile' AND replicate = 4"
    monkeypatch.setenv("CULPRIT", repr(estimates("calm.duckdb", guilty)["reserve"][0].as_py()))

    assert "of which 1 failed" in cli(f"run {STUDY} {flags}").stderr

    (failure,) = estimates("results.duckdb", guilty).to_pylist()
    assert failure["status"] == "failed" and reason in failure["message"]
    others = f"NOT ({guilty})"
    assert estimates("results.duckdb", others).equals(estimates("calm.duckdb", others))
    monkeypatch.delenv("CULPRIT")
    assert "Nothing to compute" in cli("resume --workers 0 --plugin fragile.py").stderr
    cli.compute("resume --retry-failed --workers 0 --plugin fragile.py")
    assert estimates("results.duckdb").equals(estimates("calm.duckdb"))


@pytest.mark.slow
def test_a_replicate_during_which_its_worker_is_lost_twice_is_not_blamed(
    cli, tmp_path, monkeypatch
):
    misdeed = "for life in os.listdir('lives')[:1]: os.rmdir('lives/' + life); kill_worker()"
    helper = "def kill_worker(): os.kill(os.getppid(), 9); time.sleep(600)"
    (tmp_path / "fragile.py").write_text(PLUGIN.format(misdeed=misdeed) + helper)
    for life in "ab":
        (tmp_path / "lives" / life).mkdir(parents=True)
    cli.compute(f"run {STUDY} --workers 0 --db calm.duckdb")
    victim = estimates("calm.duckdb", "model = 'fragile' AND replicate = 4")
    monkeypatch.setenv("CULPRIT", repr(victim["reserve"][0].as_py()))

    cli.compute(f"run {STUDY} --workers 1")

    assert not any((tmp_path / "lives").iterdir())
    assert estimates("results.duckdb").equals(estimates("calm.duckdb"))


def fork_and_die():
    if os.fork():
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(600)


def wait_for_a_program(pid_file):
    with subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"]) as program:
        pid_file.write_text(str(program.pid))


def refuse():
    raise ReserveSweepError("not today")


@pytest.fixture
def guarded():
    yield guard.call
    guard.dismiss()


def test_a_guarded_child_is_kept_after_an_error_and_missed_even_if_it_has_forked(guarded):
    child = guarded(os.getpid, ())
    with pytest.raises(ReserveSweepError, match="not today"):
        guarded(refuse, ())
    assert guarded(os.getpid, ()) == child != os.getpid()
    with pytest.raises(guard.ChildDiedError, match="signal 9"):
        guarded(fork_and_die, (), 60)


def test_a_timeout_also_ends_the_programs_that_a_plugin_started(guarded, tmp_path):
    with pytest.raises(ReserveSweepError):
        guarded(refuse, ())  # so that this module is loaded before the clock starts
    with pytest.raises(TimeoutError):
        guarded(wait_for_a_program, (tmp_path / "pid",), 1)

    def has_ended():
        try:
            return psutil.Process(int((tmp_path / "pid").read_text())).status() == "zombie"
        except psutil.NoSuchProcess:
            return True

    wait_until(has_ended, seconds=10)
