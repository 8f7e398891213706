"""`assess` with its defaults on 2 workers, from start to exit."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.releases import no_history, release
from benchmarks.timing import Cost, command, duration, replicates, seconds_each, times_as_long
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.compiled import compile_kernels

_YEARS = 10
_WITH_CASES = "--set", "case_noise=0.5"


def assessing(claims: int, *world: str, package: Path | None = None) -> Cost:
    """Of a `lifecycle` portfolio, written as a payment file."""
    # So that nothing is left to compile.
    Catalogue().simulator("twin")
    list(map(Catalogue().model, ["open-claims", "claim-states", "claim-boosting"]))
    compile_kernels()
    with tempfile.TemporaryDirectory() as name:
        file, drawn = Path(name) / "claims.csv", ("--db", Path(name) / "world.duckdb")
        grid = "--simulator", "lifecycle", "--theta", claims / _YEARS, "--models", "mack"
        command("run", *grid, *world, "--replicates", 1, "--workers", 0, *drawn)
        command("replay", "--replicate", 0, "-o", file, *drawn)
        places = "--db", file.with_suffix(".duckdb"), "-o", file.with_suffix(".html")
        return command("assess", file, "--workers", 2, *places, watch=True, package=package)


def in_fits(*world: str) -> tuple[Cost, str]:
    """The fit is timed before and after, since the machine's speed drifts."""
    fitting = replicates("D", 125, 20, "statsmodels")
    (before,) = seconds_each(fitting)
    cost = assessing(3_600, *world)
    (after,) = seconds_each(fitting)
    fit = (before + after) / 2
    return cost, f"**{cost.seconds / fit:,.0f} fits** of D by statsmodels, at {duration(fit)} each"


def described(cost: Cost) -> str:
    memory = max(cost.peak_mib, cost.child_peak_mib)
    return f"{duration(cost.seconds)}, and {memory:,.0f} MiB in the largest process"


def measure() -> Iterator[tuple[str, str]]:
    plain, fits = in_fits()
    yield "3,600 claims", f"{fits}: {described(plain)}"
    with release(2) as package:
        for claims in 3_600, 24_000:
            label = f"{claims:,} claims with case reserves, against the second release"
            if package is None:
                yield label, no_history(2)
                continue
            ours = assessing(claims, *_WITH_CASES)
            theirs = assessing(claims, *_WITH_CASES, package=package)
            yield label, f"{times_as_long(ours.seconds, theirs.seconds)}; {described(ours)}"
