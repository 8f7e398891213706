"""The models of individual claims, against the second release; and what must not have slowed."""

import importlib
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import reservesweep
from benchmarks.releases import no_history, release
from benchmarks.timing import Work, duration, seconds_each, times_faster

CASES = {"case_noise": 0.5}
# Label: the models' options, θ, the replicates in a sample, and the world.
FITS = {
    "reserve at θ = 150": (":interval=no", 150, 60, CASES),
    "the same without case reserves": (":interval=no", 150, 60, {}),
    "the same with a covariate": (":interval=no", 150, 60, CASES | {"mix_shift": 0.3}),
    "the same in samples of 2 replicates": (":interval=no", 150, 2, CASES),
    "reserve at θ = 3,000": (":interval=no", 3000, 3, CASES),
    "with intervals at θ = 150": ("", 150, 60, CASES),
}


def fitting(package: str, model: str, theta: int, replicates: int, world: dict) -> Work:
    """One fit of a `lifecycle` sample by itself, so with its claim counts and its trend."""
    catalogue, fitting, streams = (
        importlib.import_module(f"{package}.reserving.{name}")
        for name in ("catalogue", "fitting", "streams")
    )
    chosen = catalogue.Catalogue().model(model)
    simulator = catalogue.Catalogue().simulator("lifecycle")
    params = {each.name: each.default for each in simulator.parameters} | world | {"theta": theta}
    own = streams.Streams.of(1, "benchmark", range(replicates))
    needs = fitting.needs_of(chosen, "fast", simulator.gives(None, params))
    sample = simulator.draw(None, params, own, needs).sample

    def work() -> int:
        # A copy has none of what earlier rounds worked out.
        assert all(fitting.fit_sample(replace(sample), chosen, own).total.reserve > 0)
        return replicates

    return work


def cpu_seconds(package: Path, *arguments: object, **environment: str) -> float:
    """Of a whole command, in an empty folder."""
    line = [sys.executable, "-m", package.name, *map(str, arguments)]
    environment = os.environ | environment | {"PYTHONPATH": str(package.parent)}
    before = os.times()
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(line, cwd=folder, env=environment, capture_output=True, check=True)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


def commands(packages: list[Path], line: str, rounds: int) -> str:
    times = [[cpu_seconds(each, *line.split()) for each in packages] for _ in range(rounds)]
    ours, theirs = (statistics.mean(column) for column in zip(*times, strict=True))
    return f"**{ours / theirs:.2f}× its time**: {duration(ours)} against {duration(theirs)}"


def compiling(package: Path) -> str:
    line = "run --simulator lifecycle --theta 20 --replicates 1 --workers 0 --models"
    arguments = *line.split(), "claim-regression,claim-states"
    with tempfile.TemporaryDirectory() as cache:
        first, second = (cpu_seconds(package, *arguments, NUMBA_CACHE_DIR=cache) for _ in range(2))
    return duration(first - second)


def measure() -> Iterator[tuple[str, str]]:
    with release(2) as old:
        if old is None:
            yield "A replicate", no_history(2)
            return
        packages = [Path(reservesweep.__path__[0]), old]

        def side_by_side(*fit: object) -> str:
            return times_faster(*seconds_each(*(fitting(each.name, *fit) for each in packages)))

        for model in "claim-regression", "claim-states":
            for label, (options, *sample) in FITS.items():
                yield f"`{model}`, {label}", side_by_side(model + options, *sample)
        yield (
            "`open-claims` with its bootstrap at θ = 150",
            side_by_side("open-claims", 150, 60, {}),
        )
        yield "The paper's sweep", commands(packages, "run --replicates 5000 --workers 0", rounds=5)
        yield "`--help`", commands(packages, "--help", rounds=40)
        small = "run --simulator lifecycle --theta 20 --replicates 1 --workers 0"
        yield (
            "A run of one `claim-regression`, which loads Numba",
            commands(packages, f"{small} --models claim-regression", rounds=3),
        )
        yield "The first compilation for both models", compiling(packages[0])
