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
import reservesweep.sweep.execution.worker
from reservesweep.reserving import models
from reservesweep.reserving.estimates import Estimates, Prediction
from reservesweep.reserving.models.base import Model
from reservesweep.stalls import watching
from reservesweep.sweep.execution import batching
from reservesweep.sweep.execution.clusters.pool import LOOPBACK, dask_silenced
from reservesweep.sweep.execution.processes.children import GC_THRESHOLD

REPLICATE_SECONDS = 5.0
_PER_PROCESS = 100
_CLOSING_EACH = 5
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
        context.set_forkserver_preload([__spec__.name])
        theirs, self._requests = context.Pipe(duplex=False)
        self.process = context.Process(target=_serve, args=(address, count, folder, theirs))
        self.process.start()

    def close_a_worker(self) -> None:
        self._requests.send(None)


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


def _start_workers(stack: ExitStack, client: Client, workers: int, folder: str) -> list[_Host]:
    hosts = []
    for first in range(0, workers, _PER_PROCESS):
        hosts.append(_Host(client.scheduler.address, min(_PER_PROCESS, workers - first), folder))
        stack.callback(hosts[-1].process.kill)
    while len(client.nthreads()) < workers:
        assert all(host.process.is_alive() for host in hosts), "a process of workers has ended"
        time.sleep(1)
    return hosts


def _plan_departures(stack: ExitStack, hosts: list[_Host], seconds: float, seed: int) -> None:
    """At random within that time, one process is killed, and a few workers of each other close."""
    killed, *others = hosts
    departures = [killed.process.kill] + _CLOSING_EACH * [x.close_a_worker for x in others]
    delays = np.random.default_rng(seed).uniform(0, seconds, len(departures))
    for delay, departure in zip(delays, departures, strict=True):
        timer = threading.Timer(delay, departure)
        timer.start()
        stack.callback(timer.cancel)


@contextmanager
def _reporting_stalls(scheduler: Any) -> Iterator[None]:
    """Whenever the scheduler has long seen no worker come and no task move, print the evidence."""

    def evidence() -> str:
        faulthandler.dump_traceback()
        states = Counter(task.state for task in list(scheduler.tasks.values()))
        statuses = Counter(worker.status.name for worker in list(scheduler.workers.values()))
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


def shares(workers: int, rounds: int, leaving: int | None) -> tuple[float, float, float, float]:
    """The share of the workers' time that the model took: over the whole call of `run`, and from
    the first task's start to the last one's end. Then the cores that this process used, and the
    longest time in which no replicate ended."""
    options = {"host": LOOPBACK, "port": 0, "dashboard": False}
    scheduler = {"cls": Scheduler, "options": options | {"dashboard_address": f"{LOOPBACK}:0"}}
    busy = rounds * REPLICATE_SECONDS
    with _with_sleeper() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        db = Path(folder) / "results.duckdb"
        cluster = stack.enter_context(SpecCluster(scheduler=scheduler))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        stack.enter_context(_reporting_stalls(cluster.scheduler))
        hosts = _start_workers(stack, client, workers, folder)
        if leaving is not None:
            _plan_departures(stack, hosts, 2 * busy, leaving)
        start = time.time()
        cpu = time.process_time()
        grid = {"theta": 1e-9, "models": "sleeper", "replicates": workers * rounds}
        reservesweep.run(client=client, db=db, **grid)
        seconds = time.time() - start
        cpu = time.process_time() - cpu
        rows = reservesweep.query("SELECT reserve, msep FROM estimates WHERE msep > 0", db=db)
    assert len(rows) == workers * rounds
    ends = np.sort(rows.reserve + rows.msep)
    pause = np.diff(ends, prepend=start, append=start + seconds).max()
    return busy / seconds, busy / (ends[-1] - rows.reserve.min()), cpu / seconds, pause


def row(
    workers: int, rounds: int, longest: float | None, leaving: int | None = None
) -> tuple[str, str]:
    """`longest` holds the tasks to that many seconds. Otherwise `run` may bundle replicates.

    `leaving` seeds the times at which workers leave.
    """
    longest_task = patch.object(batching, "_LONGEST_SECONDS", longest or batching._LONGEST_SECONDS)
    with dask_silenced(), longest_task:
        whole, working, cores, pause = shares(workers, rounds, leaving)
    tasks = "one to a task" if longest else "bundled as `run` sees fit"
    tasks += "" if leaving is None else ", with workers leaving"
    return (
        f"{workers:,} workers, {rounds} replicates of {REPLICATE_SECONDS:g} s each, {tasks}",
        f"**{whole:.1%}** of their time used ({working:.1%} between the first task and the "
        f"last); coordinator and scheduler take {cores:.2f} cores; "
        f"at most {pause:.0f} s pass with no replicate ending",
    )


def measure() -> Iterator[tuple[str, str]]:
    yield row(200, 24, REPLICATE_SECONDS)
    yield row(1000, 8, REPLICATE_SECONDS)
    yield row(1000, 72, None)
    yield row(1000, 3, None, leaving=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workers", type=int)
    parser.add_argument("--rounds", type=int, default=60, help="replicates for each worker")
    parser.add_argument("--longest", type=float, help="seconds that a task may last")
    parser.add_argument("--leaving", type=int, metavar="SEED", help="let workers leave at random")
    arguments = parser.parse_args()
    print(*row(arguments.workers, arguments.rounds, arguments.longest, arguments.leaving), sep=": ")
