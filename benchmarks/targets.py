"""The six headline measures, each as a ratio within this run. It takes about five minutes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import aggregate, assessments, lifecycle, many_worlds, per_core, whole_runs
from benchmarks.timing import times_faster


def measure() -> Iterator[tuple[str, str]]:
    yield (
        "2,048 `lifecycle` worlds of 4 replicates, five models, against the second release",
        many_worlds.against_the_second_release(),
    )
    yield (
        "A `lifecycle` replicate with case reserves and inflation, against only its random numbers",
        lifecycle.against_its_draws(lifecycle.WITH_CASES),
    )
    yield "`assess` on 3,600 claims", assessments.in_fits()[1]
    yield "F, against statsmodels", per_core.f_against_statsmodels()
    sample = aggregate.triangles()
    ours, _, theirs = aggregate.compare(sample, "ppcf", *aggregate.regressions(sample)["ppcf"])
    yield "`ppcf`, against statsmodels", times_faster(ours, theirs)
    with tempfile.TemporaryDirectory() as folder:
        yield (
            "The whole `run`, 500,000 replicates, against twice the per-core rate",
            whole_runs.run_efficiency(Path(folder), 500_000, attempts=5),
        )
