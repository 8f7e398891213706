"""Computing on this machine: in this process, or on a Dask cluster whose scheduler is in it.

The workers are started here rather than by Dask's nannies. They then load while the scheduler
does, do not import the user's script, get no Ctrl-C, and cannot outlive a killed coordinator.
"""

import math
import subprocess
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, cast

from reservesweep.errors import ReserveSweepError
from reservesweep.notes import note
from reservesweep.settings.compute import ComputeSettings
from reservesweep.stalls import Stopwatch
from reservesweep.sweep.execution import dask_worker
from reservesweep.sweep.execution.clusters.pool import (
    LOOPBACK,
    WorkerPool,
    dask_silenced,
    scheduler_options,
)
from reservesweep.sweep.execution.processes import children, guard, interrupts
from reservesweep.sweep.execution.worker import run as run_batch
from reservesweep.sweep.tasks import Batch, BatchResult

_FAILED_STARTS_EACH = 5


class _WorkerProcess:
    """It loads its libraries, and then waits for the scheduler's address."""

    def __init__(self, for_claims: bool = False) -> None:
        self.process = children.start(dask_worker.__name__, for_claims, stdout=subprocess.DEVNULL)
        self.name = str(self.process.pid)
        self._silence = Stopwatch()
        self._heartbeat: float | None = None
        self._cpu_seconds: float | None = None

    def join(self, address: str) -> None:
        # A worker that has died already is replaced in the next round.
        with suppress(OSError), cast(IO[bytes], self.process.stdin) as pipe:
            pipe.write(f"{address} {self.name}".encode())

    def is_frozen(self, heartbeat: float | None) -> bool:
        """Whether it has long been both silent and idle. `heartbeat` is the time of its last.

        Silence alone proves nothing: compiled code that holds the GIL holds up heartbeats too.
        """
        if heartbeat != self._heartbeat:
            self._heartbeat = heartbeat
            self._cpu_seconds = None
            self._silence.restart()
        # The first half of the time gives one reading of its CPU time, and the second another.
        if self._silence.read() < children.FROZEN_SECONDS / 2:
            return False
        self._silence.restart()
        before = self._cpu_seconds
        self._cpu_seconds = children.cpu_seconds(self.process)
        return before is not None and before == self._cpu_seconds


class LocalWorkers:
    """The processes of a run's workers. One that dies or freezes is replaced."""

    def __init__(self, count: int | None) -> None:
        self._count = count
        self._workers: list[_WorkerProcess] = []
        self._scheduler: Any = None
        self._failed_starts = 0

    def start(self, most: float = math.inf, for_claims: bool = False) -> None:
        with interrupts.deferred():
            while len(self._workers) < min(self._count or usable_cores(), most):
                self._workers.append(_WorkerProcess(for_claims))

    def join(self, scheduler: Any) -> None:
        self._scheduler = scheduler
        for worker in self._workers:
            worker.join(scheduler.address)

    def maintain(self, addresses: Collection[str]) -> None:
        connected = filter(None, map(self._scheduler.workers.get, addresses))
        heartbeats = {state.name: state.last_seen for state in connected}
        if heartbeats:
            self._failed_starts = 0
        for index, worker in enumerate(self._workers):
            if (code := worker.process.poll()) is not None:
                self._replace(index, children.cause_of_death(code))
            elif worker.is_frozen(heartbeats.get(worker.name)):
                note(f"Worker process {worker.name} is frozen; starting another.")
                self._replace(index, "frozen")

    def close(self) -> None:
        for worker in self._workers:
            children.stop(worker.process)

    def _replace(self, index: int, cause: str) -> None:
        self._failed_starts += 1
        if self._failed_starts > _FAILED_STARTS_EACH * len(self._workers):
            raise ReserveSweepError(f"local workers end as they start ({cause})")
        children.stop(self._workers[index].process)
        self._workers[index] = _WorkerProcess()
        self._workers[index].join(self._scheduler.address)


@contextmanager
def local_pool(settings: ComputeSettings, workers: LocalWorkers) -> Iterator[WorkerPool]:
    with ExitStack() as stack:
        with interrupts.deferred():
            workers.start()
            stack.enter_context(dask_silenced())
            import dask.config

            stack.enter_context(dask.config.set(dask_worker.LEAN_CONFIG))
            from distributed import Client, Scheduler, SpecCluster

            options = {"host": LOOPBACK, "port": 0, "protocol": "tcp://"}
            scheduler = {"cls": Scheduler, "options": options | scheduler_options(settings)}
            cluster = stack.enter_context(SpecCluster(scheduler=scheduler))
            workers.join(cluster.scheduler)
            client = stack.enter_context(
                Client(cluster, set_as_default=False, direct_to_workers=True)
            )
            # They go first: the scheduler would wait for them to finish.
            stack.callback(workers.close)
        advice = "check that this machine has memory to spare, or try --workers 0"
        yield WorkerPool(client, lambda: advice, patience=120.0, maintain=workers.maintain)


def usable_cores() -> int:
    """Dask's count respects a container's quota."""
    from dask.system import CPU_COUNT

    return CPU_COUNT


class InProcess:
    """`--workers 0`: no cluster at all, for small studies and for debugging."""

    slots = 1

    def __init__(self) -> None:
        self._waiting: list[tuple[Batch, Mapping[str, bytes]]] = []

    def has_room(self) -> bool:
        return not self._waiting

    def submit(self, batch: Batch, datasets: Mapping[str, bytes]) -> None:
        self._waiting.append((batch, datasets))

    def collect(self) -> list[tuple[Batch, BatchResult]]:
        batch, datasets = self._waiting[0]
        with interrupts.interruptible():
            result = run_batch(batch, datasets)
        self._waiting = []
        return [(batch, result)]

    def stall_reason(self) -> str:
        return "".join(batch.stall_reason for batch, _ in self._waiting) or "between two batches"

    def close(self) -> None:
        guard.dismiss()
