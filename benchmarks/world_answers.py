"""Planning and answering as a sample grows from 10,000 to 100,000 worlds, with 12 models."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb

from benchmarks.timing import Cost, command
from reservesweep.settings.commands import GridSettings
from reservesweep.settings.parsing import parse
from reservesweep.store.writer import writing
from reservesweep.sweep.planning.grid import grid_from
from reservesweep.sweep.planning.plan import Plan

SIZES = (10_000, 100_000)
RANGES = {
    "shock": "0..0.1",
    "case_drift": "-0.05..0.05",
    "case_noise": "0.2..1.4",
    "inflation": "0..0.06",
    "size_sd": "2..4",
    "report_scale": "0.5..2",
    "exposure_noise": "0..0.2",
}
STUDY = {"simulator": "lifecycle", "theta": "20..2000:log", "models": "ppcf:trend=0:0.11:0.01"}
PAIR = ("--micro", "ppcf:trend=0", "--macro", "ppcf:trend=0.05")
# The answers' cost does not depend on where the estimates came from, so these are made up.
MADE_UP = """
INSERT INTO replicate_results BY NAME
SELECT * EXCLUDE (sd), 1000 + sd * (random() - 0.5) * sqrt(12) AS reserve, sd * sd AS msep
FROM (
    SELECT
        scenario_id, model_id, seed, unnest(range(replicates)) AS replicate,
        false AS failed, 1000 AS outcome,
        pow(theta, -0.5) * (500 + 1e4 * abs((params ->> 'shock')::DOUBLE - position / 100)) AS sd
    FROM study_plans JOIN study_scenarios USING (scenario_id) JOIN study_models USING (model_id)
)
"""


def store(db: Path, worlds: int) -> None:
    plan = Plan.of(grid_from(parse(GridSettings, STUDY | {"set": RANGES, "sample": worlds})))
    with writing(db) as writer:
        with writer.reading() as reader:
            additions = plan.additions(reader)
        writer.add_plan(additions)
    with duckdb.connect(db) as connection:
        connection.execute(MADE_UP)


def costs(worlds: int) -> dict[str, Cost]:
    flags = [x for name, value in STUDY.items() for x in (f"--{name}", value)]
    flags += [x for name, value in RANGES.items() for x in ("--set", f"{name}={value}")]
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder) / "results.duckdb"
        store(db, worlds)
        commands = {
            "run --dry-run": ["run", *flags, "--sample", worlds, "--dry-run"],
            "run": ["run", *flags, "--sample", worlds],
            "leaderboard --overall": ["leaderboard", "--overall"],
            "sensitivity": ["sensitivity"],
            "surface": ["surface", "--at", "shock=0.05"],
            "crossover --along": ["crossover", "--along", "shock", *PAIR],
            "report": ["report", "-o", Path(folder) / "report.html"],
        }
        return {name: command(*words, "--db", db, watch=True) for name, words in commands.items()}


def measure() -> Iterator[tuple[str, str]]:
    small, large = map(costs, SIZES)
    for name, before in small.items():
        after = large[name]
        growth = after.seconds / before.seconds
        seconds = f"{before.seconds:.1f} to {after.seconds:.1f} s ({growth:.1f}×)"
        yield f"`{name}`", f"{seconds}; {before.peak_mib:,.0f} to {after.peak_mib:,.0f} MiB"
