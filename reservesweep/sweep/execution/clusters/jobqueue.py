"""Workers as jobs in Slurm or another queue system, with the scheduler in this process."""

import asyncio
import itertools
import math
import os
import tempfile
import threading
import time
from collections import deque
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from reservesweep import passwords
from reservesweep.errors import ReserveSweepError
from reservesweep.notes import counted, note, warn
from reservesweep.settings.compute import ComputeSettings
from reservesweep.sweep.execution.clusters.pool import WorkerPool, dask_silenced, scheduler_options
from reservesweep.sweep.execution.clusters.queue_systems import JobRecipe
from reservesweep.sweep.execution.processes import interrupts

# A queue's controller serves many users, so it gets one question a round, however many jobs wait.
_ROUND_SECONDS = 2.0
# Long enough for a job to restart a worker that has died.
_ABSENCE_SECONDS = 30.0
_FAILED_STARTS = 5
# Long enough to read the heartbeats that have piled up during a suspension.
_CATCH_UP_SECONDS = 10.0


class _Jobs:
    """Keeps `count` jobs in the queue, from a thread of its own because a queue can be slow."""

    def __init__(self, recipe: JobRecipe, cluster: Any, flags: list[str], count: int) -> None:
        self._recipe = recipe
        self._cluster = cluster
        self._flags = flags
        self._count = count
        self._jobs: deque[Any] = deque()
        self._names = (f"job{number}" for number in itertools.count())
        self._working: set[str] = set()
        self._worked_at: dict[str, float] = {}
        self._failed_starts = 0
        self.news = "the queue is still taking the jobs"
        self._closed = threading.Event()
        self._thread = ThreadPoolExecutor(1, "reservesweep-queue")
        self._tending = self._thread.submit(self._tend)

    def maintain(self, addresses: Collection[str]) -> None:
        # A job's workers are named after it, with "-0", "-1" and so on if there are several.
        workers = filter(None, map(self._cluster.scheduler.workers.get, addresses))
        self._working = {str(worker.name).partition("-")[0] for worker in workers}
        if self._working - self._worked_at.keys():
            self._failed_starts = 0
        self._worked_at.update(dict.fromkeys(self._working, time.monotonic()))
        if self._tending.done():
            self._tending.result()

    def close(self) -> None:
        self._closed.set()
        self._thread.shutdown()
        self._cancel(self._jobs)

    def _tend(self) -> None:
        self._top_up()
        while self._jobs and not self._closed.wait(_ROUND_SECONDS):
            self._drop_ended()
            self._top_up()
        if not self._closed.is_set():
            raise ReserveSweepError(f"the queue's jobs do not start: {self.news}")

    def _top_up(self) -> None:
        scheduler = self._cluster.scheduler
        address = scheduler.contact_address or scheduler.address
        while len(self._jobs) < self._count and self._failed_starts < _FAILED_STARTS:
            if self._closed.is_set():
                return
            try:
                job = self._recipe.job(address, next(self._names), self._flags)
                job.submit_command = passwords.command_without_passwords(job.submit_command)
                self._cluster.sync(job.start)
            except (RuntimeError, ValueError, OSError) as error:
                self._fail(" ".join(str(error).rpartition("stderr:\n")[2].split()) or "no reason")
            else:
                self._jobs.append(job)

    def _drop_ended(self) -> None:
        now = time.monotonic()
        idle = [job for job in self._jobs if job.name not in self._working]
        ended = [job for job in idle if now - self._worked_at.get(job.name, now) > _ABSENCE_SECONDS]
        state = "ended"
        if idle and not ended:
            # To the back, so that the next round asks about another.
            self._jobs.remove(job := idle[0])
            self._jobs.append(job)
            state, words = self._recipe.system.status(job.job_id)
            self.news = f"job {job.job_id} {'is held' if state == 'held' else state} ({words})"
            ended = [] if state == "waits" else [job]
        self._cancel(ended)
        for job in ended:
            self._jobs.remove(job)
            if self._worked_at.pop(job.name, None) is not None:
                self._failed_starts = 0
                note(f"Job {job.job_id} has ended; submitting another.")
            elif state == "held":
                # Somebody may have meant it, so no other job is put in its place.
                self._fail(self.news, _FAILED_STARTS)
            else:
                self._fail(f"job {job.job_id} ended before it took any work; see its log")

    def _fail(self, reason: str, weight: int = 1) -> None:
        before = self._failed_starts
        self.news = reason
        self._failed_starts += weight
        if before < _FAILED_STARTS <= self._failed_starts and self._jobs:
            warn(f"carrying on with {counted(len(self._jobs), 'job')}, as others fail: {reason}")

    def _cancel(self, jobs: Collection[Any]) -> None:
        async def cancel() -> None:
            await asyncio.gather(*(job.close() for job in jobs), return_exceptions=True)

        self._cluster.sync(cancel)


@contextmanager
def queue_pool(settings: ComputeSettings) -> Iterator[WorkerPool]:
    recipe = JobRecipe(settings)
    count = math.ceil(settings.queued_workers / recipe.workers_per_job)
    with ExitStack() as stack:
        with interrupts.deferred():
            from distributed import Client, Security

            stack.enter_context(dask_silenced())
            security: Any = Security.temporary() if recipe.is_secure else None
            flags = stack.enter_context(_shared_key(recipe, security)) if security else []
            cluster = stack.enter_context(_scheduler(recipe, settings, security))
            client = stack.enter_context(Client(cluster, set_as_default=False))
            workers = counted(recipe.workers_per_job, "worker")
            note(f"Submitting {counted(count, 'job')} of {workers} to {settings.cluster}.")
            jobs = stack.enter_context(closing(_Jobs(recipe, cluster, flags, count)))
        advice = f"a job that runs must be able to reach {cluster.scheduler_address}"
        server = cluster.scheduler.http_server
        link = f"http://{server.address}:{server.port}/status"
        yield WorkerPool(
            client, lambda: f"{jobs.news}, and {advice}", math.inf, jobs.maintain, link
        )


def _scheduler(recipe: JobRecipe, settings: ComputeSettings, security: Any) -> Any:
    from distributed import SpecCluster

    options = {"security": security, "protocol": "tls://" if security else None}
    options |= scheduler_options(settings) | (recipe.option("scheduler_options") or {})
    if "host" not in options:
        options.setdefault("interface", recipe.option("interface"))
    try:
        scheduler = {"cls": _patient_scheduler(), "options": options}
        return SpecCluster(scheduler=scheduler, security=security)
    except RuntimeError as error:
        reason = str(error.__cause__ or error).rstrip(".")
        raise ReserveSweepError(
            f"cannot start the scheduler ({reason}); "
            "check interface and scheduler_options in [jobqueue]"
        ) from None


def _patient_scheduler() -> type:
    from distributed import Scheduler

    class PatientScheduler(Scheduler):
        """Dask's own, on waking from Ctrl-Z, would restart every worker for its silence."""

        async def check_worker_ttl(self) -> None:
            before = time.time()
            await asyncio.sleep(_CATCH_UP_SECONDS)
            # If it was suspended during this very wait, the next check will do.
            if time.time() - before < 2 * _CATCH_UP_SECONDS:
                await super().check_worker_ttl()

    return PatientScheduler


@contextmanager
def _shared_key(recipe: JobRecipe, security: Any) -> Iterator[list[str]]:
    """Put the run's key where the jobs, and no other user, can read it. Yields workers' flags."""
    folder = Path(os.path.expandvars(recipe.option("shared_temp_directory") or ".")).expanduser()
    with ExitStack() as stack:
        try:
            file = stack.enter_context(
                tempfile.NamedTemporaryFile("w", prefix=".reservesweep-", suffix=".pem", dir=folder)
            )
            print(security.tls_worker_key, security.tls_worker_cert, file=file, sep="", flush=True)
        except OSError as error:
            raise ReserveSweepError(
                f"cannot write the jobs' TLS key to {folder.resolve()} ({error.strerror}); "
                "set shared_temp_directory in [jobqueue]"
            ) from None
        yield ["--protocol", "tls", "--tls-ca-file", file.name, "--tls-cert", file.name]
