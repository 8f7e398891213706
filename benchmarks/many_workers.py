"""Real Dask workers on loopback, many to a process, with a model that sleeps."""

import argparse
import asyncio
import faulthandler
import gc
import logging
import multiprocessing
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask.config
import numpy as np
from distributed import Client, Scheduler, SchedulerPlugin, SpecCluster, Worker

import reservesweep
from reservesweep.reserving import models
from reservesweep.reserving.estimates import Estimates, Prediction
from reservesweep.reserving.models.base import Model
from reservesweep.stalls import watching
from reservesweep.sweep.execution import batching, worker
from reservesweep.sweep.execution.clusters.pool import LOOPBACK, dask_silenced
from reservesweep.sweep.execution.processes.children import GC_THRESHOLD

Row = tuple[str, str]

REPLICATE_SECONDS = 5.0
_PER_PROCESS = 100
_CLOSING = 9
# A worker's own monitors would cost this one machine what each costs its node. The scheduler keeps
# all of Dask's defaults.
_WORKER_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.tick.interval": "1h",
    "distributed.admin.tick.cycle": "1h",
    # Otherwise each new worker tries the lock of every other one's folder, all under one lock.
    "distributed.worker.use-file-locking": False,
}


def _sleep(sample, request):
    """The reserve is the time at which the replicate began, and the MSEP its length."""
    times = []
    for _ in sample.totals:
        start = time.time()
        time.sleep(REPLICATE_SECONDS)
        times.append((start, time.time() - start))
    starts, lengths = np.transpose(times)
    return Estimates(Prediction(starts, lengths * np.nan, lengths * np.nan, lengths))


def _with_sleeper() -> ExitStack:
    """As a built-in model: a plugin would get a child process for each worker."""
    stack = ExitStack()
    stack.enter_context(patch.dict(models.BUILT_IN, sleeper="base:SLEEPER"))
    sleeper = Model("sleeper", "macro", "Sleeps", _sleep, uses="paid", version="1")
    stack.enter_context(patch.object(models.base, "SLEEPER", sleeper, create=True))
    return stack


class _Host:
    """A process of workers. It is forked, so that the libraries are loaded only once."""

    def __init__(self, address: str, count: int, folder: str) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["distributed", worker.__name__])
        theirs, self._requests = context.Pipe(duplex=False)
        self.process = context.Process(target=_serve, args=(address, count, folder, theirs))
        self.process.start()

    def close_a_worker(self) -> None:
        self._requests.send(None)

    def kill(self) -> None:
        self.process.kill()


def _serve(address: str, count: int, folder: str, requests: Connection) -> None:
    async def serve() -> None:
        options = {"nthreads": 1, "memory_limit": 0, "host": LOOPBACK, "local_directory": folder}
        options["dashboard_address"] = f"{LOOPBACK}:0"
        workers = [await Worker(address, **options) for _ in range(count)]
        while True:
            await asyncio.to_thread(requests.recv)
            await workers.pop().close(executor_wait=False)

    logging.disable()
    gc.set_threshold(GC_THRESHOLD)
    with _with_sleeper(), dask.config.set(_WORKER_CONFIG):
        asyncio.run(serve())


@contextmanager
def _reporting_stalls(scheduler: Any) -> Iterator[None]:
    """Whenever the scheduler has long seen no worker come and no task move, print the evidence."""

    def evidence() -> str:
        faulthandler.dump_traceback()
        states = Counter(task.state for task in list(scheduler.tasks.values()))
        statuses = Counter(each.status.name for each in list(scheduler.workers.values()))
        waits = Counter(map(_awaited, asyncio.all_tasks(scheduler.loop.asyncio_loop)))
        return f"tasks {states}, workers {statuses}, coroutines {waits}"

    class Progress(SchedulerPlugin):
        def transition(self, *arguments: Any, **keywords: Any) -> None:
            progressed()

        add_worker = transition

    with watching(evidence) as progressed:
        scheduler.add_plugin(Progress())
        yield


def _awaited(task: asyncio.Task[Any]) -> str:
    """The chain of coroutines in which it waits."""
    names, coroutine = [], task.get_coro()
    while frame := getattr(coroutine, "cr_frame", None):
        names.append(f"{frame.f_code.co_name}:{frame.f_lineno}")
        coroutine = coroutine.cr_await
    return " > ".join(names)


class Cluster:
    """A scheduler in this process, and its workers in others."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        stack.enter_context(dask_silenced())
        stack.enter_context(_with_sleeper())
        options = {"host": LOOPBACK, "port": 0, "dashboard": False}
        scheduler = {"cls": Scheduler, "options": options | {"dashboard_address": f"{LOOPBACK}:0"}}
        cluster = stack.enter_context(SpecCluster(scheduler=scheduler))
        self._client = stack.enter_context(Client(cluster, set_as_default=False))
        stack.enter_context(_reporting_stalls(cluster.scheduler))
        self._hosts: list[_Host] = []

    def grow_to(self, workers: int) -> None:
        missing = workers - len(self._client.nthreads())
        for first in range(0, missing, _PER_PROCESS):
            count = min(_PER_PROCESS, missing - first)
            self._hosts.append(_Host(self._client.scheduler.address, count, self._folder))
            self._stack.callback(self._hosts[-1].kill)
        while len(self._client.nthreads()) < workers:
            assert all(x.process.is_alive() for x in self._hosts), "a process of workers has ended"
            time.sleep(1)

    def plan_departures(self, seconds: float, seed: int) -> list[threading.Timer]:
        """At random within that time, the oldest process is killed, and a few workers close."""
        killed = self._hosts.pop(0)
        closing = [host.close_a_worker for host in self._hosts[:_CLOSING]]
        departures = [killed.kill, *closing]
        delays = np.random.default_rng(seed).uniform(0, seconds, len(departures))
        timers = list(map(threading.Timer, delays, departures))
        for timer in timers:
            timer.start()
        return timers

    def run(self, workers: int, rounds: int) -> str:
        """The share of the workers' time that the model took, and what else the run shows."""
        db = Path(tempfile.mkdtemp(dir=self._folder)) / "results.duckdb"
        grid = {"theta": 1e-9, "models": "sleeper", "replicates": workers * rounds}
        start = time.time()
        cpu = time.process_time()
        reservesweep.run(client=self._client, db=db, **grid)
        seconds = time.time() - start
        cores = (time.process_time() - cpu) / seconds
        rows = reservesweep.query("SELECT reserve, msep FROM estimates WHERE msep > 0", db=db)
        assert len(rows) == workers * rounds
        ends = np.sort(rows.reserve + rows.msep)
        pause = np.diff(ends, prepend=start, append=start + seconds).max()
        return (
            f"**{rounds * REPLICATE_SECONDS / seconds:.1%}** of their time used; coordinator and "
            f"scheduler take {cores:.2f} cores; at most {pause:.0f} s pass with no replicate ending"
        )


def rows(workers: int, rounds: int, longest: float | None, leaving: int = 0) -> Iterator[Row]:
    """`longest` holds the tasks to that many seconds. Otherwise `run` may bundle replicates.

    `leaving` asks for that many runs in which workers leave. They are replaced between the runs.
    """
    tasks = "one to a task" if longest else "bundled as `run` sees fit"
    label = f"{workers:,} workers, {rounds} replicates of {REPLICATE_SECONDS:g} s each, {tasks}"
    longest_task = patch.object(batching, "_LONGEST_SECONDS", longest or batching._LONGEST_SECONDS)
    with longest_task, ExitStack() as stack:
        cluster = Cluster(stack)
        cluster.grow_to(workers)
        if not leaving:
            yield label, cluster.run(workers, rounds)
        for seed in range(leaving):
            cluster.grow_to(workers)
            timers = cluster.plan_departures(2 * rounds * REPLICATE_SECONDS, seed)
            yield f"{label}, with workers leaving", cluster.run(workers, rounds)
            for timer in timers:
                timer.join()


def measure() -> Iterator[Row]:
    yield from rows(200, 24, REPLICATE_SECONDS)
    yield from rows(1000, 8, REPLICATE_SECONDS)
    yield from rows(1000, 72, None)
    yield from rows(1000, 2, REPLICATE_SECONDS, leaving=10)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workers", type=int)
    parser.add_argument("--rounds", type=int, default=60, help="replicates for each worker")
    parser.add_argument("--longest", type=float, help="seconds that a task may last")
    parser.add_argument("--leaving", type=int, default=0, help="runs in which workers leave")
    for row in rows(**vars(parser.parse_args())):
        print(*row, sep=": ", flush=True)
