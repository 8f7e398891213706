"""Where batches run: in this process, on local workers, on a Dask cluster or in a job queue.

Dask is imported only once a cluster is wanted.
"""

from contextlib import AbstractContextManager, ExitStack, closing
from functools import cached_property

from reservesweep.settings.compute import ComputeSettings
from reservesweep.stalls import watching
from reservesweep.sweep.execution.clusters.dispatch import Dispatcher
from reservesweep.sweep.execution.clusters.existing import check_client, existing_pool
from reservesweep.sweep.execution.clusters.jobqueue import queue_pool
from reservesweep.sweep.execution.clusters.local import (
    InProcess,
    LocalWorkers,
    local_pool,
    usable_cores,
)
from reservesweep.sweep.execution.clusters.pool import WorkerPool, announce_dashboard
from reservesweep.sweep.execution.clusters.queue_systems import JobRecipe
from reservesweep.sweep.tasks import Executor


def check_cluster(settings: ComputeSettings) -> None:
    """Refuse a client or a queue that is plainly wrong before anything is stored or started."""
    if settings.client is not None:
        check_client(settings.client)
    if settings.cluster is not None and settings.workers != 0:
        JobRecipe(settings).warn_if_nothing_is_reserved()


class Launcher:
    """Opens the executor when it is first asked for, and ends the workers as it closes."""

    def __init__(self, settings: ComputeSettings) -> None:
        self._settings = settings
        self._stack = ExitStack()
        self._local = self._stack.enter_context(closing(LocalWorkers(settings.workers)))

    def give_head_start(self, for_claims: bool) -> None:
        """Let local workers load on the idle cores, while this process still plans their work."""
        if self._settings.workers != 0 and not self._settings.runs_elsewhere:
            self._local.start(most=usable_cores() - 1, for_claims=for_claims)

    @cached_property
    def executor(self) -> Executor:
        settings = self._settings
        if settings.workers == 0:
            return self._stack.enter_context(closing(InProcess()))
        with watching("still waiting for Dask's scheduler"):
            pool = self._stack.enter_context(self._pool())
        if settings.dashboard:
            announce_dashboard(pool)
        return self._stack.enter_context(closing(Dispatcher(pool, settings.wait or pool.patience)))

    def close(self) -> None:
        self._stack.close()

    def _pool(self) -> AbstractContextManager[WorkerPool]:
        if self._settings.cluster is not None:
            return queue_pool(self._settings)
        if self._settings.runs_elsewhere:
            return existing_pool(self._settings)
        return local_pool(self._settings, self._local)
