"""A run on all the cores, with and without a live report open in Chromium."""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

import psutil
from dask.system import CPU_COUNT

from benchmarks.timing import command

ROUNDS = 3
# About a minute and a half, however many cores there are.
STUDY = (
    *("--simulator", "lifecycle", "--models", "mack,incurred,ppcf", "--theta", "30..300:log"),
    *("--set", "shock=0..0.1", "--set", "case_noise=0.2..1.4", "--sample", 1024),
    *("--replicates", 20 * CPU_COUNT, "--workers", CPU_COUNT),
)
COUNT_DRAWINGS = """
    window.drawings = 0;
    const isDrawing = change => change.addedNodes[0]?.tagName == "MAIN";
    new MutationObserver(changes => drawings += changes.some(isDrawing))
        .observe(document.body, {childList: true})
"""


@contextmanager
def watched(db: Path, found: dict[str, float]) -> Iterator[None]:
    """Fills `found` with the CPU seconds of the server and the browser, and the drawings seen."""
    from playwright.sync_api import sync_playwright

    line = [sys.executable, "-m", "reservesweep", "report", "--live", "--db", db]
    with ExitStack() as stack:
        server = stack.enter_context(psutil.Popen(line, stderr=subprocess.PIPE, text=True))
        stack.callback(server.terminate)
        (address,) = re.findall(r"http://\S+", server.stderr.readline())
        driver = stack.enter_context(sync_playwright())
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.goto(address)
        tab.evaluate(COUNT_DRAWINGS)
        time.sleep(2)  # For the browser to finish starting.
        watchers = psutil.Process().children(recursive=True)
        before = cpu_seconds(watchers)
        yield
        found["cpu"] = cpu_seconds(watchers) - before
        found["drawings"] = tab.evaluate("drawings")


def cpu_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(each.cpu_times()[:4]) for each in processes if each.is_running())


def one_round() -> dict[str, float]:
    found: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        alone = command("run", *STUDY, "--db", Path(folder) / "alone.duckdb")
        with watched(db := Path(folder) / "watched.duckdb", found):
            beside = command("run", *STUDY, "--db", db)
    return found | {
        "alone": alone.seconds,
        "ratio": beside.seconds / alone.seconds,
        "share": found["cpu"] / beside.cpu_seconds,
    }


def measure() -> Iterator[tuple[str, str]]:
    if not shutil.which("chromium"):
        yield "`report --live`", "not measured: install Chromium"
        return
    rounds = [one_round() for _ in range(ROUNDS)]
    typical = {name: median(each[name] for each in rounds) for name in rounds[0]}
    ratios = ", ".join(f"{each['ratio']:.2f}" for each in rounds)
    yield "The run's time", f"**{typical['ratio']:.2f}×** its {typical['alone']:.0f} s ({ratios})"
    yield "CPU time of the server and the browser", f"{typical['share']:.1%} of the run's"
    yield "Times that the figures were drawn", f"{typical['drawings']:.0f}"
