"""Whole runs of 2,048 worlds of 2 replicates against one world of 4,096, and of 100,000 worlds."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.releases import no_history, release
from benchmarks.timing import Cost, command, times_faster

WORLDS = 2048
MANY_WORLDS = (10_000, 100_000)
FIVE = "mack,incurred,ppcf,claim-regression,claim-states"
TWELVE = "B,D,mack,A,C,E,F,compound,linear-macro,linear-micro,additive,cape-cod"

# Each parameter is a number, or a range whose middle is that of the one world.
Values = dict[str, float | tuple[float, float]]
CLAIMS: Values = {"theta": 200, "case_noise": (0.3, 1.3), "inflation": (0.01, 0.07)}
SPLIT: Values = {"theta": 50, "alpha": (1, 3)}
STUDIES: dict[str, tuple[str, str, Values]] = {
    "`lifecycle`, five models": ("lifecycle", FIVE, CLAIMS),
    "`lifecycle`, five models, θ varies": ("lifecycle", FIVE, CLAIMS | {"theta": (20, 380)}),
    "`lifecycle`, `mack` alone": ("lifecycle", "mack", CLAIMS),
    "`split`, B and D": ("split", "B,D", SPLIT),
    "`split`, B and D, θ varies": ("split", "B,D", SPLIT | {"theta": (10, 90)}),
}


def run(simulator: str, models: str, values: Values, worlds: int, replicates: int) -> Cost:
    flags: list[object] = [] if worlds == 1 else ["--sample", worlds]
    for name, value in values.items():
        is_range = worlds > 1 and isinstance(value, tuple)
        text = "..".join(map(str, np.ravel(value))) if is_range else f"{np.mean(value):g}"
        flags += ["--theta", text] if name == "theta" else ["--set", f"{name}={text}"]
    flags += ["--simulator", simulator, "--models", models, "--replicates", replicates]
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder) / "results.duckdb"
        return command("run", *flags, "--db", db, watch=worlds > WORLDS)


def against_one_world(simulator: str, models: str, values: Values, rounds: int = 3) -> str:
    run(simulator, models, values, 1, 1)  # So that nothing is left to compile.
    shapes = [(WORLDS, 2), (1, 2 * WORLDS)]
    costs = [[run(simulator, models, values, *shape) for shape in shapes] for _ in range(rounds)]
    many, one = np.median([[cost.seconds for cost in pair] for pair in costs], axis=0)
    cpu_ratio = np.median([first.cpu_seconds / second.cpu_seconds for first, second in costs])
    return f"**{many / one:.2f}×**: {many:.1f} s against {one:.1f} s; {cpu_ratio:.2f}× in CPU time"


def against_the_second_release(side: int = 32) -> str:
    """On a grid of 2 × `side` × `side` worlds, since that release cannot sample them."""

    def grid(side: int, package: Path | None = None) -> Cost:
        flags: list[object] = ["--simulator", "lifecycle", "--theta", 200, "--models", FIVE]
        for name, count in ("case_noise", 2 * side), ("inflation", side):
            values = np.linspace(*CLAIMS[name], count).round(4)
            flags += ["--set", f"{name}={','.join(map(str, values))}"]
        with tempfile.TemporaryDirectory() as folder:
            flags += ["--replicates", 4, "--workers", 2, "--db", Path(folder) / "results.duckdb"]
            return command("run", *flags, package=package)

    with release(2) as package:
        if package is None:
            return no_history(2)
        grid(1)  # So that nothing is left to compile.
        # Ours runs on both sides of theirs, since the machine's speed drifts.
        before, theirs, after = grid(side), grid(side, package), grid(side)
    seconds = (before.seconds + after.seconds) / 2
    cpu_seconds = (before.cpu_seconds + after.cpu_seconds) / 2
    in_cpu_time = f"{theirs.cpu_seconds / cpu_seconds:.1f}× in CPU time"
    return f"{times_faster(seconds, theirs.seconds)}; {in_cpu_time}"


def growth() -> str:
    values: Values = {"theta": (5, 15), "shape": (1, 3)}
    small, large = (run("compound", TWELVE, values, worlds, 1) for worlds in MANY_WORLDS)
    return (
        f"{small.cpu_seconds:.0f} to {large.cpu_seconds:.0f} CPU s "
        f"({large.cpu_seconds / small.cpu_seconds:.1f}×); "
        f"the coordinator takes {small.peak_mib:,.0f} to {large.peak_mib:,.0f} MiB"
    )


def measure() -> Iterator[tuple[str, str]]:
    for label, study in STUDIES.items():
        yield label, against_one_world(*study)
    yield "10,000 to 100,000 worlds, 12 models", growth()
