"""Real Dask workers on loopback, many to a process, with a model that sleeps."""

import argparse
import asyncio
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import dask.config
import numpy as np

import reservesweep
from reservesweep.reserving import models
from reservesweep.reserving.estimates import Estimates, Prediction
from reservesweep.reserving.models.base import Model
from reservesweep.sweep.execution import batching
from reservesweep.sweep.execution.clusters.pool import LOOPBACK

REPLICATE_SECONDS = 5.0
_PER_PROCESS = 100
# A worker's own monitors would cost this one machine what each costs its node. The scheduler keeps
# all of Dask's defaults.
_WORKER_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.tick.interval": "1h",
    "distributed.admin.tick.cycle": "1h",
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


async def _serve(address: str, count: int) -> None:
    from distributed import Worker

    options = {"nthreads": 1, "memory_limit": 0, "host": LOOPBACK}
    for _ in range(count):
        await Worker(address, dashboard_address=f"{LOOPBACK}:0", **options)
    await asyncio.to_thread(sys.stdin.read)


def shares(workers: int, rounds: int) -> tuple[float, float, float]:
    """The share of the workers' time that the model took: over the whole call of `run`, and from
    the first task's start to the last one's end. Then the cores that this process used."""
    from distributed import Client, Scheduler, SpecCluster

    options = {"host": LOOPBACK, "port": 0, "dashboard": False}
    scheduler = {"cls": Scheduler, "options": options | {"dashboard_address": f"{LOOPBACK}:0"}}
    with _with_sleeper() as stack:
        db = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "results.duckdb"
        cluster = stack.enter_context(SpecCluster(scheduler=scheduler))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        for first in range(0, workers, _PER_PROCESS):
            count = min(_PER_PROCESS, workers - first)
            command = [sys.executable, "-m", __spec__.name, str(count)]
            command += ["--serve", cluster.scheduler_address]
            process = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE))
            stack.callback(process.kill)
        while len(client.nthreads()) < workers:
            time.sleep(1)
        start, cpu = time.time(), time.process_time()
        grid = {"theta": 1e-9, "models": "sleeper", "replicates": workers * rounds}
        reservesweep.run(client=client, db=db, **grid)
        seconds, cpu = time.time() - start, time.process_time() - cpu
        query = "SELECT count(msep), max(reserve + msep) - min(reserve) FROM estimates"
        count, span = reservesweep.query(query, db=db).iloc[0]
    assert count == workers * rounds
    busy = rounds * REPLICATE_SECONDS
    return busy / seconds, busy / span, cpu / seconds


def row(workers: int, rounds: int, longest: float | None) -> tuple[str, str]:
    """`longest` holds the tasks to that many seconds. Otherwise `run` may bundle replicates."""
    logging.disable()
    with patch.object(batching, "_LONGEST", longest or batching._LONGEST):
        whole, working, cores = shares(workers, rounds)
    tasks = "one to a task" if longest else "bundled as `run` sees fit"
    return (
        f"{workers:,} workers, {rounds} replicates of {REPLICATE_SECONDS:g} s each, {tasks}",
        f"**{whole:.1%}** of their time used ({working:.1%} between the first task and the "
        f"last); coordinator and scheduler take {cores:.2f} cores",
    )


def measure() -> Iterator[tuple[str, str]]:
    yield row(200, 24, REPLICATE_SECONDS)
    yield row(1000, 8, REPLICATE_SECONDS)
    yield row(1000, 72, None)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workers", type=int)
    parser.add_argument("--rounds", type=int, default=60, help="replicates for each worker")
    parser.add_argument("--longest", type=float, help="seconds that a task may last")
    parser.add_argument("--serve", metavar="ADDRESS", help="be the workers of this scheduler")
    arguments = parser.parse_args()
    if arguments.serve:
        import reservesweep.sweep.execution.worker

        logging.disable()
        with _with_sleeper(), dask.config.set(_WORKER_CONFIG):
            asyncio.run(_serve(arguments.serve, arguments.workers))
    else:
        print(*row(arguments.workers, arguments.rounds, arguments.longest), sep=": ")
