"""Whole commands on 2 workers, from start to exit."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import (
    NO_R,
    command,
    duration,
    has_r,
    r_seconds,
    replicates,
    seconds_each,
    times_faster,
)
from reservesweep.commands.paper.design import MIXED_THETAS, THETAS

WORKERS = 2


def run_efficiency(folder: Path, count: int, attempts: int) -> str:
    grid = f"--theta 125 --models B,D --replicates {count} --workers {WORKERS}".split()
    bare, pairs = replicates("B,D", 125, 10_000), []
    (before,) = seconds_each(bare)
    for attempt in range(attempts):
        real = command("run", *grid, "--db", folder / f"{count}-{attempt}.duckdb").seconds
        # The rate is taken on both sides of the run, since the machine's speed drifts.
        (after,) = seconds_each(bare)
        pairs.append(((before + after) / 2 * count / WORKERS, real))
        before = after
    pairs.sort(key=lambda pair: pair[0] / pair[1])
    lowest, *_, highest = [ideal / real for ideal, real in pairs]
    ideal, real = pairs[attempts // 2]
    spread = f"{lowest:.0%} to {highest:.0%} in {attempts} runs"
    return f"**{ideal / real:.0%}**: {duration(real)} against {duration(ideal)} ({spread})"


def paper_against_r(folder: Path) -> str:
    """R gets mack, A, C and G-cond for nothing, and perfect use of both cores."""
    where = "--db", folder / "paper.duckdb", "-o", folder / "paper"
    ours = command("paper", "--workers", WORKERS, *where).seconds
    if not has_r():
        return f"{duration(ours)}; R {NO_R}"
    sampled = [r_seconds("B,D,E,F", theta, 10) for theta in THETAS]
    sampled += [r_seconds("G", theta, 2) for theta in MIXED_THETAS]
    return f"{times_faster(ours, 1000 * sum(sampled) / WORKERS)}, extrapolated"


def measure() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as name:
        yield (
            "`run`, B and D, 500,000 replicates at θ = 125, against 2 × the per-core rate",
            run_efficiency(Path(name), 500_000, attempts=9),
        )
        yield (
            "the same with 3 million replicates",
            run_efficiency(Path(name), 3_000_000, attempts=3),
        )
        yield "`paper`, against the same study in R", paper_against_r(Path(name))
    yield "`--help`", duration(statistics.median(command("--help").seconds for _ in range(5)))
