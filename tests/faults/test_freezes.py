"""A frozen process is replaced. One that is only busy, or suspended with its run, is not."""

import asyncio
import os
import signal
import sys
import time
from types import SimpleNamespace

import psutil
import pytest

from reservesweep import stalls
from reservesweep.sweep.execution.clusters import jobqueue, local
from reservesweep.sweep.execution.processes import children, guard
from tests.faults.harness import ending, family, undisturbed, wait_for_more, workers_of
from tests.support import estimates, wait_until

FROZEN_SECONDS = 3
IMPATIENT = (
    "from reservesweep.sweep.execution.processes import children; "
    f"children.FROZEN_SECONDS = {FROZEN_SECONDS}; from reservesweep.cli import main; main()"
)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(children, "FROZEN_SECONDS", 0.6)


def main():
    """As a local worker in compiled code: it sends no heartbeat, and it computes."""
    sum(range(10**15))


def frozen_within(seconds, worker, heartbeat=lambda: None):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        if worker.is_frozen(heartbeat()):
            return True
        time.sleep(0.02)
    return False


@pytest.mark.thorough
def test_a_worker_is_frozen_only_if_it_is_both_silent_and_idle(impatient, monkeypatch):
    monkeypatch.setattr(local, "dask_worker", sys.modules[__name__])
    worker = local._WorkerProcess()
    try:
        assert not frozen_within(1.0, worker)
        worker.process.send_signal(signal.SIGSTOP)
        assert not frozen_within(1.0, worker, heartbeat=time.monotonic)
        assert frozen_within(60, worker)
    finally:
        children.stop(worker.process)


def test_a_stopwatch_leaves_out_a_suspension(monkeypatch):
    times = iter([0, 0.5, 1.0, 3600, 3600.25])
    monkeypatch.setattr(stalls, "time", SimpleNamespace(monotonic=lambda: next(times)))
    stopwatch = stalls.Stopwatch()
    assert [stopwatch.read() for _ in range(4)] == [0.5, 1.0, 1.0, 1.25]


def test_a_stopped_child_is_replaced_and_not_said_to_have_timed_out(impatient):
    try:
        child = guard.call(os.getpid, ())
        os.kill(child, signal.SIGSTOP)
        with pytest.raises(guard.ChildDiedError, match="stopped for"):
            guard.call(os.getpid, (), timeout=0.3)
        assert not psutil.pid_exists(child)
        assert guard.call(abs, (-1,)) == 1
    finally:
        guard.dismiss()


@pytest.mark.parametrize(("suspended_for", "is_judged"), [(0, True), (3600, False)])
def test_a_queues_scheduler_judges_silence_only_after_a_spell_awake(
    monkeypatch, suspended_for, is_judged
):
    events = []

    async def judge(self):
        events.append("judged")

    async def sleep(seconds):
        events.append("listened")

    times = iter([0, jobqueue._CATCH_UP_SECONDS + suspended_for])
    monkeypatch.setattr("distributed.Scheduler.check_worker_ttl", judge)
    monkeypatch.setattr(jobqueue, "time", SimpleNamespace(time=lambda: next(times)))
    monkeypatch.setattr(jobqueue, "asyncio", SimpleNamespace(sleep=sleep))
    scheduler = jobqueue._patient_scheduler()
    asyncio.run(scheduler.check_worker_ttl(object.__new__(scheduler)))
    assert events == ["listened"] + ["judged"] * is_judged


@pytest.fixture
def working_run(launch, monkeypatch):
    """A run whose two workers both have batches."""
    monkeypatch.setattr("tests.faults.harness.COMMAND", [sys.executable, "-c", IMPATIENT])
    run = launch.slow_run("--workers 2 --timeout 4")
    wait_for_more(launch.folder / "results.duckdb", run)
    wait_until(lambda: [bool(x.children()) for x in workers_of(run)] == [True, True])
    return run


def finished(launch, run):
    launch.release()
    errors = ending(run, 0)
    assert estimates(launch.folder / "results.duckdb").equals(undisturbed())
    return errors


@pytest.mark.slow
@pytest.mark.parametrize("stopped", [1, 2])
def test_a_run_finishes_though_its_workers_are_stopped(launch, working_run, stopped):
    for worker in workers_of(working_run)[:stopped]:
        worker.suspend()
    assert finished(launch, working_run).count("is frozen; starting another") == stopped


@pytest.mark.slow
@pytest.mark.parametrize("how", ["Ctrl-Z", "sleep"])
def test_a_suspended_run_keeps_its_processes(launch, working_run, how):
    members = family(working_run)
    coordinator = psutil.Process(working_run.pid)
    asleep = [coordinator] if how == "Ctrl-Z" else sorted(members, key=coordinator.__ne__)
    for process in asleep:
        process.suspend()
    time.sleep(2 * FROZEN_SECONDS)
    # The coordinator first, so that it finds the others still asleep.
    for process in asleep:
        process.resume()
        time.sleep(0.1)
    time.sleep(FROZEN_SECONDS)
    assert set(family(working_run)) == set(members)
    assert "frozen" not in finished(launch, working_run)


@pytest.mark.slow
def test_dask_takes_a_stopped_workers_batches_back_on_a_users_cluster(launch):
    scheduler = launch.scheduler(env={"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "8s"})
    victim = launch.worker(scheduler)
    run = launch.slow_run(f"--scheduler {scheduler.address}")
    wait_for_more(launch.folder / "results.duckdb", run)
    launch.worker(scheduler)
    victim.send_signal(signal.SIGSTOP)
    finished(launch, run)
