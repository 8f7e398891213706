"""A local worker's process. It loads first, then reads its scheduler and its name from stdin.

It stands outside `clusters` so that it imports nothing that only the coordinator needs.
"""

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


def main() -> None:
    import asyncio

    import dask.config
    from distributed import Worker

    import reservesweep.sweep.execution.worker  # noqa: F401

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
