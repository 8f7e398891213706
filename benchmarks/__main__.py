"""`python -m benchmarks [SECTION...]` prints each section as a Markdown table."""

import compileall
import gc
import importlib
import os
import platform
import sys
from importlib.metadata import version

import reservesweep
from reservesweep.sweep.execution.processes.children import GC_THRESHOLD, worker_environment

SECTIONS = (
    "targets",
    "per_core",
    "aggregate",
    "stochastic",
    "lifecycle",
    "twin",
    "claim_models",
    "whole_runs",
    "assessments",
    "scaling",
    "large_store",
    "many_models",
    "many_worlds",
    "world_answers",
    "ceiling",
    "many_workers",
    "reading",
    "snapshots",
    "live_report",
)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"no section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    if not worker_environment().items() <= os.environ.items():
        # Ours and the peers alike run as a worker does, on one thread.
        command = [sys.executable, "-m", "benchmarks", *names]
        os.execve(sys.executable, command, os.environ | worker_environment())
    gc.set_threshold(GC_THRESHOLD)
    # As an installed package is, even where Python is told to write no bytecode.
    compileall.compile_dir(reservesweep.__path__[0], quiet=1)
    packages = ("numpy", "numba", "statsmodels", "chainladder", "duckdb", "distributed")
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(versions)
    for name in names or SECTIONS:
        section = importlib.import_module(f"benchmarks.{name}")
        print(f"\n{section.__doc__.splitlines()[0]}\n\n| Measure | Result |\n|---|---|")
        for label, result in section.measure():
            print(f"| {label} | {result} |", flush=True)


main(sys.argv[1:])
