"""A Dask cluster on this machine: the scheduler in this process, and a process for each worker.

The workers are started here rather than by Dask's nannies. They then load while the scheduler
does, do not import the user's script, get no Ctrl-C, and cannot outlive a killed coordinator.
"""

import math
import subprocess
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, cast

from reservesweep.errors import ReserveSweepError
from reservesweep.settings.compute import ComputeSettings
from reservesweep.sweep.execution.clusters.pool import (
    LOOPBACK,
    Pool,
    dask_silenced,
    scheduler_options,
)
from reservesweep.sweep.execution.processes import children, interrupts, local_worker

_FAILED_STARTS_EACH = 5


class LocalWorkers:
    """Their processes. Each loads its libraries, and then waits for the scheduler's address."""

    def __init__(self, count: int | None) -> None:
        self._count = count
        self._processes: list[subprocess.Popen[bytes]] = []
        self._address = ""
        self._failed_starts = 0

    def start(self, most: float = math.inf) -> None:
        with interrupts.deferred():
            while len(self._processes) < min(self._count or usable_cores(), most):
                self._processes.append(self._start())

    def join(self, address: str) -> None:
        self._address = address
        for process in self._processes:
            self._tell(process)

    def replace_dead(self, working: Collection[str]) -> None:
        if working:
            self._failed_starts = 0
        for index, process in enumerate(self._processes):
            if (code := process.poll()) is not None:
                self._failed_starts += 1
                if self._failed_starts > _FAILED_STARTS_EACH * len(self._processes):
                    cause = children.cause_of_death(code)
                    raise ReserveSweepError(f"local workers end as they start ({cause})")
                children.stop(process)
                self._processes[index] = self._start()
                self._tell(self._processes[index])

    def close(self) -> None:
        for process in self._processes:
            children.stop(process)

    @staticmethod
    def _start() -> "subprocess.Popen[bytes]":
        return children.start(local_worker.__name__, stdout=subprocess.DEVNULL)

    def _tell(self, process: "subprocess.Popen[bytes]") -> None:
        # A worker that has died already is replaced in the next round.
        with suppress(OSError), cast(IO[bytes], process.stdin) as pipe:
            pipe.write(self._address.encode())


@contextmanager
def local_pool(settings: ComputeSettings, workers: LocalWorkers) -> Iterator[Pool]:
    with ExitStack() as stack:
        with interrupts.deferred():
            workers.start()
            stack.enter_context(dask_silenced())
            import dask.config

            stack.enter_context(dask.config.set(local_worker.LEAN_CONFIG))
            from distributed import Client, Scheduler, SpecCluster

            options = {"host": LOOPBACK, "port": 0, "protocol": "tcp://"}
            scheduler = {"cls": Scheduler, "options": options | scheduler_options(settings)}
            cluster = stack.enter_context(SpecCluster(scheduler=scheduler))
            workers.join(cluster.scheduler_address)
            client = stack.enter_context(
                Client(cluster, set_as_default=False, direct_to_workers=True)
            )
            # They go first: the scheduler would wait for them to finish.
            stack.callback(workers.close)
        advice = "check that this machine has memory to spare, or try --workers 0"
        yield Pool(client, lambda: advice, patience=120.0, maintain=workers.replace_dead)


def usable_cores() -> int:
    """Dask's count respects a container's quota."""
    from dask.system import CPU_COUNT

    return CPU_COUNT
