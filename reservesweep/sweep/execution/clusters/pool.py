"""What the dispatcher needs to know of a cluster and its workers, however it was started."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from reservesweep.errors import ReserveSweepError
from reservesweep.notes import note, warn
from reservesweep.settings.compute import ComputeSettings
from reservesweep.stalls import Stopwatch
from reservesweep.version import __version__

if TYPE_CHECKING:
    from distributed import Client

# Whoever reaches a Dask server can run code on it, and its default is to listen everywhere.
LOOPBACK = "127.0.0.1"
_UNFIT_PATIENCE = 10.0


@dataclass(frozen=True)
class WorkerPool:
    """A connected client.

    `advice` says what to check when there are no workers, and `patience` for how many seconds to
    wait for one by default. `maintain` is called about twice a second, from the main thread, with
    the addresses of the connected workers, so that it can replace those that have gone.
    """

    client: Client
    advice: Callable[[], str]
    patience: float
    maintain: Callable[[Collection[str]], None] = lambda addresses: None
    dashboard_link: str | None = None


class WorkerRegistry:
    """Which workers can take a batch, and what to say when none can.

    Dask's loop changes it while other threads read it, so its parts are replaced whole.
    """

    def __init__(self, pool: WorkerPool, patience: float) -> None:
        self._pool = pool
        self._patience = patience
        self.connected: Mapping[str, int] = {}
        self.usable: Mapping[str, int] = {}
        self.refused: Mapping[str, str] = {}
        self._time_empty = Stopwatch()

    def update(self, connected: Mapping[str, int], running: Mapping[str, int]) -> None:
        """Both give each worker's threads. One that Dask has paused is not `running`."""
        self.refused = {x: reason for x, reason in self.refused.items() if x in connected}
        self.connected = connected
        self.usable = {x: threads for x, threads in running.items() if x not in self.refused}

    def refuse(self, address: str, reason: str) -> None:
        if address not in self.refused:
            warn(f"worker {address} gets no work: {reason}")
            self.refused = {**self.refused, address: reason}
            self.update({address: 1, **self.connected}, self.usable)

    @property
    def paused(self) -> set[str]:
        return self.connected.keys() - self.usable.keys() - self.refused.keys()

    def why_empty(self) -> str:
        if self.paused:
            return "Dask has paused every worker, for want of memory; raise their --memory-limit"
        for address, reason in self.refused.items():
            return (
                f"no worker can take this study ({address}: {reason}); each needs "
                f"reservesweep {__version__}, and whatever the study's plugins import"
            )
        return f"no worker has come; {self._pool.advice()}"

    def give_up_if_empty(self) -> None:
        if self.usable:
            self._time_empty.restart()
            return
        waited = self._time_empty.read()
        all_refused = self.refused and not self.paused
        if waited > self._patience or (all_refused and waited > _UNFIT_PATIENCE):
            raise ReserveSweepError(self.why_empty())


def scheduler_options(settings: ComputeSettings) -> dict[str, Any]:
    """For a scheduler of our own. It always serves HTTP, so that address must always be set."""
    wanted = settings.dashboard and find_spec("bokeh") is not None
    # A batch whose worker died comes back at once, so that it cannot go on to kill the next.
    return {"dashboard": wanted, "dashboard_address": f"{LOOPBACK}:0", "allowed_failures": 0}


def announce_dashboard(pool: WorkerPool) -> None:
    if pool.client.cluster is not None and find_spec("bokeh") is None:
        warn('the dashboard needs bokeh: install reservesweep with the extra "dashboard"')
    else:
        note(f"Dashboard: {pool.dashboard_link or pool.client.dashboard_link}")


@contextmanager
def dask_silenced() -> Iterator[None]:
    """Dask logs tracebacks for events that we report in one line."""
    import distributed  # noqa: F401 (importing it sets the levels that are overridden here)

    roots = ("distributed", "tornado", "bokeh", "asyncio", "dask_jobqueue")
    names = {*roots, *(x for x in logging.root.manager.loggerDict if x.startswith(roots))}
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
