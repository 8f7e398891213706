"""How far the latest run is, and how long it has left, from what it has stored."""

from collections import deque
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

from reservesweep.notes import counted
from reservesweep.store.reader import Reader

_RATE_SECONDS = 300.0
_QUIET_SECONDS = 15.0

_LATEST_RUN = "SELECT study, started_at, ending FROM runs ORDER BY started_at DESC LIMIT 1"
_COUNTS = """
SELECT sum(planned)::BIGINT AS planned, sum("stored")::BIGINT AS "stored",
    sum(failed)::BIGINT AS failed
FROM progress WHERE study = $study HAVING count(*) > 0
"""


@dataclass(frozen=True)
class RunState:
    """The counts are its study's. A run that is under way, or was killed, has no `ending`."""

    study: str
    started_at: datetime
    ending: str | None
    planned: int
    stored: int
    failed: int

    @classmethod
    def latest(cls, reader: Reader) -> Self | None:
        for run in reader.rows(_LATEST_RUN):
            for counts in reader.rows(_COUNTS, study=run["study"]):
                return cls(**run, **counts)
        return None

    @property
    def counts(self) -> str:
        failed = f", of which {self.failed:,} failed" if self.failed else ""
        return f"{self.stored:,} of {counted(self.planned, 'estimate')}{failed}"


class Progress:
    """Times are seconds on any steady clock."""

    def __init__(self) -> None:
        self.run: RunState | None = None
        self._gains: deque[tuple[float, int]] = deque()
        self._looked_at = 0.0

    def record(self, run: RunState | None, now: float) -> None:
        # The time for which a study lay still says nothing of the run that resumes it.
        if not (run and self.run and run.started_at == self.run.started_at):
            self._gains.clear()
        if run and not (self._gains and self._gains[-1][1] == run.stored):
            if self._gains and self._gains[-1][1] == 0:
                self._gains.clear()  # Nor does the wait for its first workers.
            self._gains.append((now, run.stored))
        while len(self._gains) > 2 and now - self._gains[0][0] > _RATE_SECONDS:
            self._gains.popleft()
        self.run = run
        self._looked_at = now

    def outlook(self) -> str:
        run = self.run
        if run is None:
            return "Waiting for a run."
        if run.stored >= run.planned:
            return "Finished." if run.ending else "All that is planned so far is stored."
        if run.ending:
            return "The run has stopped. `reservesweep resume` carries on."
        first, stored_at_first = self._gains[0]
        last, _ = self._gains[-1]
        usual_gap = (last - first) / max(len(self._gains) - 1, 1)
        if (quiet := self._looked_at - last) > max(_QUIET_SECONDS, 3 * usual_gap):
            return (
                f"No new result for {_duration(quiet)}. If the run was killed, "
                "`reservesweep resume` carries on."
            )
        if run.stored <= stored_at_first:
            return "Measuring the pace."
        seconds_each = (last - first) / (run.stored - stored_at_first)
        return f"About {_duration((run.planned - run.stored) * seconds_each)} left."


def _duration(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
