"""Batches as Dask tasks, which Dask places, queues and moves between workers.

All talking to Dask happens on the client's event loop, so that the coordinator never blocks on it.
"""

import asyncio
import pickle
import pkgutil
import queue
import time
import uuid
from collections.abc import Coroutine, Mapping
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any, NamedTuple

from reservesweep.errors import ReserveSweepError
from reservesweep.sweep.execution import dask_worker
from reservesweep.sweep.execution.clusters.pool import WorkerPool, WorkerRegistry
from reservesweep.sweep.tasks import Batch, BatchResult, Lost
from reservesweep.version import __version__

# One batch runs while the next waits beside it, so a worker never idles on the network.
_BATCHES_PER_THREAD = 2
_WAIT_SECONDS = 0.1
_POLL_SECONDS = 0.5
# Workers mostly join at the start, so the first looks for them are this close together.
_FIRST_POLL_SECONDS = 0.02
_POLL_GROWTH = 1.1
# About a twentieth of the time that `batching` gives a task on a large cluster.
_SEND_SECONDS_PER_SLOT = 0.001
_ANSWER_SECONDS = 10.0
_SILENCE_SECONDS = 60.0
# A dataset larger than this is sent to the cluster once, not with every task.
_INLINE_BYTES = 100_000
# Workers look these up by name. A function would travel as a pickle, which the scheduler too
# must be able to load, and so it would need this package or this very Python.
_TASK = f"{dask_worker.__name__}:task"
_VERSION = "reservesweep.version:__version__"


class _Task(NamedTuple):
    batch: Batch
    allowed: list[str] | None
    waiter: Any


class Dispatcher:
    def __init__(self, pool: WorkerPool, patience: float) -> None:
        self._pool = pool
        self._registry = WorkerRegistry(pool, patience)
        self._client: Any = pool.client
        self._scheduler = f"the scheduler at {getattr(pool.client.scheduler, 'address', '')}"
        self._under_way: dict[Future[BatchResult], Batch] = {}
        self._ended: queue.SimpleQueue[Future[BatchResult]] = queue.SimpleQueue()
        self._tasks: dict[str, _Task] = {}
        self._unsent: dict[str, list[Any]] = {}
        self._sending: Future[Any] = Future()
        self._scattered: dict[str, asyncio.Future[Any]] = {}
        self._versions: asyncio.Future[dict[str, Any]] | None = None
        # Counted in waits, not by the clock, which runs on while this process is suspended.
        self._silence = 0.0
        self._maintained_at = 0.0
        self._polling = self._start(self._poll_workers())

    @property
    def slots(self) -> int:
        return max(sum(self._registry.usable.values()), 1)

    def has_room(self) -> bool:
        return len(self._under_way) < _BATCHES_PER_THREAD * sum(self._registry.usable.values())

    def submit(self, batch: Batch, datasets: Mapping[str, bytes]) -> None:
        future = self._start(self._compute(batch, datasets))
        self._under_way[future] = batch
        future.add_done_callback(self._ended.put)

    def collect(self) -> list[tuple[Batch, BatchResult]]:
        if time.monotonic() - self._maintained_at > _POLL_SECONDS:
            self._maintained_at = time.monotonic()
            self._pool.maintain(self._registry.connected)
        wait = _WAIT_SECONDS if self._under_way else _FIRST_POLL_SECONDS
        try:
            ended = [self._ended.get(timeout=wait)]
        except queue.Empty:
            ended = []
            self._silence += wait
        ended += [self._ended.get() for _ in range(self._ended.qsize())]
        results = [(self._under_way.pop(x), Lost() if x.cancelled() else x.result()) for x in ended]
        is_gone = self._client.status != "running" or self._silence > _SILENCE_SECONDS
        if is_gone and all(isinstance(result, Lost) for _, result in results):
            raise ReserveSweepError(f"lost {self._scheduler}; check that it is still running")
        if self._registry.usable or not ended:
            self._registry.give_up_if_empty()
        return results

    def stall_reason(self) -> str:
        try:
            return self._start(self._diagnose()).result(_ANSWER_SECONDS)
        except (OSError, CancelledError):
            return f"{self._scheduler} does not answer"

    def close(self) -> None:
        for future in self._polling, self._sending, *self._under_way:
            future.cancel()
        self._scattered.clear()

    def _start(self, task: Coroutine[Any, Any, Any]) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(task, self._client.loop.asyncio_loop)

    async def _compute(self, batch: Batch, datasets: Mapping[str, bytes]) -> BatchResult:
        from distributed import KilledWorker

        losses = KilledWorker, CancelledError, OSError
        with suppress(*losses):
            shipped = {key: await self._ship(key, content) for key, content in datasets.items()}
            arguments = [__version__, pickle.dumps(batch), shipped]
            while True:
                while not self._registry.usable:
                    await asyncio.sleep(_WAIT_SECONDS)
                refused_before = set(self._registry.refused)
                try:
                    worker, answer = await self._run_task(batch, arguments)
                except losses:
                    raise
                except Exception:
                    await self._refuse_other_versions()
                    if self._registry.refused.keys() <= refused_before:
                        break
                else:
                    if isinstance(answer, bytes):
                        return pickle.loads(answer)
                    self._registry.refuse(worker, answer)
        return Lost()

    async def _run_task(self, batch: Batch, arguments: list[Any]) -> tuple[str, bytes | str]:
        key = f"reservesweep-{uuid.uuid4().hex}"
        if not self._unsent:
            self._sending = self._start(self._send_unsent())
        self._unsent[key] = arguments
        futures, allowed = await asyncio.shield(asyncio.wrap_future(self._sending))
        self._tasks[key] = _Task(batch, allowed, asyncio.current_task())
        try:
            return await futures[key]
        finally:
            futures.pop(key).release()
            del self._tasks[key]

    async def _send_unsent(self) -> tuple[dict[str, Any], list[str] | None]:
        """The tasks of a short while as one graph: their futures, and the workers allowed them.

        A scheduler takes a client's graphs one at a time, each over several turns of its event
        loop. A large cluster's heartbeats make those turns long, so single tasks would trickle in.
        """
        from dask.task_spec import Task
        from dask.utils import apply

        await asyncio.sleep(self.slots * _SEND_SECONDS_PER_SLOT)
        keys = list(self._unsent)
        arguments = [self._unsent.pop(key) for key in keys]
        functions = [Task(None, pkgutil.resolve_name, _TASK) for _ in keys]
        allowed = list(self._registry.usable) if self._registry.refused else None
        options = {"key": keys, "workers": allowed, "pure": False}
        futures = self._client.map(apply, functions, arguments, **options)
        return dict(zip(keys, futures, strict=True)), allowed

    async def _refuse_other_versions(self) -> None:
        """Some worker cannot even find the task. Dask does not say which, so all are asked."""
        if self._versions is None or self._versions.done():
            asking = self._client.run(pkgutil.resolve_name, _VERSION, on_error="return")
            self._versions = asyncio.ensure_future(asking)
        for worker, answer in (await asyncio.shield(self._versions)).items():
            if isinstance(answer, Exception) and not isinstance(answer, OSError):
                self._registry.refuse(worker, f"{type(answer).__name__}: {answer}")
            elif isinstance(answer, str) and answer != __version__:
                self._registry.refuse(worker, f"it has reservesweep {answer}, not {__version__}")

    async def _ship(self, key: str, content: bytes) -> Any:
        if len(content) <= _INLINE_BYTES:
            return content
        sent = self._scattered.get(key)
        if not sent or (sent.done() and (sent.exception() or sent.result().status != "finished")):
            scatter = self._client.scatter(content, hash=False)
            sent = self._scattered[key] = asyncio.ensure_future(scatter)
        return await asyncio.shield(sent)

    async def _poll_workers(self) -> None:
        """It also takes back tasks that Dask would leave on a paused worker, or with none."""
        registry = self._registry
        scheduler = self._client.scheduler
        pause = _FIRST_POLL_SECONDS
        while True:
            with suppress(OSError):
                registry.update(await scheduler.ncores(), await scheduler.ncores_running())
                self._silence = 0.0
                # Of all workers, since Dask refuses to speak of one that has just left.
                held = await scheduler.processing() if registry.paused else {}
                stuck = {key for worker in registry.paused for key in held.get(worker, ())}
                for key, (_, allowed, waiter) in self._tasks.items():
                    if key in stuck or (allowed and registry.usable.keys().isdisjoint(allowed)):
                        waiter.cancel()
            await asyncio.sleep(pause)
            pause = min(pause * _POLL_GROWTH, _POLL_SECONDS)

    async def _diagnose(self) -> str:
        processing = await self._client.scheduler.processing()
        if not self._registry.usable:
            return self._registry.why_empty()
        for key, task in self._tasks.items():
            for worker, keys in processing.items():
                if key in keys and self._tasks.keys() >= {*keys}:
                    return f"worker {worker} is frozen, or {task.batch.stall_reason}"
        if not any(processing.values()):
            return f"{self._scheduler} is slow to take our tasks, as when many workers leave"
        return "the workers are busy with other tasks than ours"
