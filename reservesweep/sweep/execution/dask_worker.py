"""What runs in a Dask worker's process: our task and, for a local one, the worker itself.

It imports nothing at first, so that a worker can say what it lacks. It stands outside `clusters`
so that workers import nothing that only the coordinator needs.
"""

import importlib
import logging
import os
import sys
import warnings

LEAN_CONFIG = {
    # Dask would drop a silent worker that is only busy, and all of them after a laptop's sleep.
    # `LocalWorkers` finds the frozen ones.
    "distributed.scheduler.worker-ttl": None,
    # Tasks are short and their results leave at once, so these would only burn time.
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "1s",
    "distributed.comm.require-encryption": False,
}


def task(version: str, batch: bytes, datasets: dict[str, bytes]) -> tuple[str, bytes | str]:
    """The worker's address, and the pickled result or else why this worker is unfit."""
    from distributed import get_worker

    try:
        from reservesweep.version import __version__

        if __version__ != version:
            return get_worker().address, f"it has reservesweep {__version__}, not {version}"
        from reservesweep.sweep.execution.worker import run_pickled

        return get_worker().address, run_pickled(batch, datasets)
    except Exception as error:  # Those of models and simulators are results, and never come here.
        kind = (
            "" if type(error).__module__ == "reservesweep.errors" else f"{type(error).__name__}: "
        )
        return get_worker().address, f"{kind}{error}"


def main(for_claims: bool) -> None:
    """A local worker. It loads first, and then reads its scheduler and its name from stdin."""
    import asyncio

    import dask.config
    from distributed import Worker

    from reservesweep.reserving.compiled import load_kernels

    importlib.import_module("reservesweep.sweep.execution.worker")
    if for_claims:
        importlib.import_module("reservesweep.reserving.panel")
        load_kernels()

    async def serve(address: str, name: str) -> None:
        async with Worker(
            address,
            name=name,
            nthreads=1,
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as worker:
            await worker.finished()

    # Dask logs tracebacks for events that the coordinator reports in one line.
    logging.disable()
    warnings.filterwarnings("ignore", module="distributed")
    with dask.config.set(LEAN_CONFIG):
        asyncio.run(serve(*sys.stdin.read().split()))
    os._exit(0)
