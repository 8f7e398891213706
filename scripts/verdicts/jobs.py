"""Working through many files in a few long-lived processes."""

import logging
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Job:
    """One step's work on one file, and its store."""

    work: Callable[[str, int, Path], None]
    world: str
    seed: int
    db: Path

    def run(self) -> float:
        """Returns the seconds that it took."""
        quieten()
        start = time.monotonic()
        with threadpool_limits(1):
            self.work(self.world, self.seed, self.db)
        return time.monotonic() - start


def quieten() -> None:
    logging.getLogger("reservesweep").setLevel(logging.ERROR)


def run_all(jobs: Sequence[Job], processes: int) -> int:
    """Returns how many failed. One that fails does not stop the others."""
    failures = 0
    pool = ProcessPoolExecutor(processes, get_context("spawn"))
    try:
        running = {pool.submit(job.run): job for job in jobs}
        for count, done in enumerate(as_completed(running), start=1):
            error = done.exception()
            failures += error is not None
            ending = f"FAILED: {error!r}" if error else f"{done.result():.0f} s"
            print(f"{count}/{len(jobs)} {running[done].db.stem}: {ending}", file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)
    return failures
