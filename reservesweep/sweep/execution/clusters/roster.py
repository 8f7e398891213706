"""Which workers can take a batch, and what to say when none can."""

from collections.abc import Mapping

from reservesweep.errors import ReserveSweepError
from reservesweep.notes import warn
from reservesweep.stalls import Stopwatch
from reservesweep.sweep.execution.clusters.pool import Pool
from reservesweep.version import __version__

_UNFIT_PATIENCE = 10.0


class Roster:
    """Dask's loop changes it while other threads read it, so its parts are replaced whole."""

    def __init__(self, pool: Pool, patience: float) -> None:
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
