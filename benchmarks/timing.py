"""Timing the workers' own code, whole commands, and R."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from reservesweep import inputs
from reservesweep.reserving.fitting import Engine
from reservesweep.store import datasets
from reservesweep.sweep.execution import worker
from reservesweep.sweep.planning.identity import canonical
from reservesweep.sweep.tasks import Batch, Scenario, Slice, Toolkit

(UK_MOTOR,) = inputs.read("ukmotor").datasets
CELLS = UK_MOTOR.data.layout.n_cells

# Does some work, and returns how many replicates that was.
Work = Callable[[], int]


def replicates(models: str, theta: float, count: int, engine: Engine = "fast") -> Work:
    """What a worker does with a batch of UK Motor: simulation, fits, MSEPs and result rows."""
    names = tuple(models.split(","))
    scenario = Scenario(1, UK_MOTOR.digest, "split", canonical({"theta": theta}), theta * CELLS)
    toolkit = Toolkit("benchmark", dict.fromkeys(names, engine), {})
    batch = Batch(toolkit, (Slice(scenario, 1, range(count), names),))
    encoded = {UK_MOTOR.digest: datasets.encode(UK_MOTOR)}

    def work() -> int:
        assert not worker.compute(batch, encoded).rows.columns["failed"].any()
        return count

    return work


def seconds_each(*works: Work, rounds: int = 9) -> list[float]:
    """Median CPU seconds a replicate.

    The works take turns. A shared machine's speed drifts, so each is timed against the first in
    the same round.
    """
    times = np.zeros((1 + rounds, len(works)))
    for found in times:
        for place, work in enumerate(works):
            start = time.process_time()
            count = work()
            found[place] = (time.process_time() - start) / count
    warm, first = times[1:], times[1:, :1]
    return (np.median(first) * np.median(warm / first, axis=0)).tolist()


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mib: float
    child_peak_mib: float
    children: int
    cpu_seconds: float
    """User and system time, with that of the children it waited for. Zero on Windows."""


def command(*arguments: object, watch: bool = False, package: Path | None = None) -> Cost:
    """Run reservesweep, or the `package` of an earlier release, to its end.

    Watching its memory takes a little time from it.
    """
    line = [sys.executable, "-m", package.name if package else "reservesweep", *map(str, arguments)]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    start, cpu_start, peaks = time.perf_counter(), _children_cpu_seconds(), {}
    process = psutil.Popen(line, cwd=package and package.parent, **options)
    while watch and process.poll() is None:
        try:
            for each in (process, *process.children(recursive=True)):
                peaks[each.pid] = max(peaks.get(each.pid, 0.0), _peak_mib(each))
        except (psutil.Error, OSError, IndexError):
            pass
        time.sleep(0.05)
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    own = peaks.pop(process.pid, 0.0)
    seconds, cpu_seconds = time.perf_counter() - start, _children_cpu_seconds() - cpu_start
    return Cost(seconds, own, max(peaks.values(), default=0.0), len(peaks), cpu_seconds)


def _children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _peak_mib(process: psutil.Process) -> float:
    if sys.platform != "linux":
        return process.memory_info().rss / 2**20
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


@cache
def has_r() -> bool:
    check = ["Rscript", "-e", "library(lme4)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def r_seconds(models: str, theta: float, count: int) -> float:
    """CPU seconds a replicate in R, with simulation and MSEP and without start-up."""
    script = Path(__file__).with_name("baseline.R")
    totals = ",".join(map(str, UK_MOTOR.data.totals))
    return float(
        subprocess.check_output(["Rscript", script, models, str(theta), str(count), totals])
    )


def duration(seconds: float) -> str:
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    value = seconds * factor
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def times_faster(ours: float, theirs: float) -> str:
    digits = 0 if theirs > 10 * ours else 1
    return f"**{theirs / ours:,.{digits}f}×**: {duration(ours)} against {duration(theirs)}"


def times_as_long(ours: float, theirs: float) -> str:
    return f"**{ours / theirs:.2f}× their time**: {duration(ours)} against {duration(theirs)}"


NO_R = "not measured: install R and lme4 (Debian: r-base-core r-cran-lme4)"
