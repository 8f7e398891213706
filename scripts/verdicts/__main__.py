"""Test `assess` on files from worlds whose truth is measured, and print the manual's tables.

    python -m scripts.verdicts FOLDER --seeds 1001:1015

All work is kept in FOLDER, so it carries on where it stopped. After a change to `assess` or the
twin, give a new FOLDER, with the old --truth. Develop on seeds under 100, and report from 1001.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from reservesweep.reserving.models.combination import weights_of
from scripts.verdicts import files, leaks, tables
from scripts.verdicts.jobs import Job, quieten, run_all
from scripts.verdicts.truth import Truth, read_truth, sweep_truth
from scripts.verdicts.worlds import WORLDS, file_of

STEPS = ("files", "leaks", "truth")


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    folder = options.folder
    truth_db = options.truth or folder / "truth.duckdb"
    steps = [] if options.summary else options.steps
    # Seed by seed, so that a run that is cut short has as many files from each world.
    pairs = [(world, seed) for seed in options.seeds for world in options.worlds]
    assessing = [
        Job(files.assess_file, x, seed, folder / f"{x}-{seed}.duckdb") for x, seed in pairs
    ]
    leaking = [
        Job(leaks.sweep_leaks, world, seed, folder / f"{world}-{seed}-leaks.duckdb")
        for world, seed in pairs
        if world in leaks.LEAK_WORLDS
    ]
    quieten()
    if steps:
        folder.mkdir(parents=True, exist_ok=True)
    jobs = assessing * ("files" in steps) + leaking * ("leaks" in steps)
    failures = run_all(jobs, options.processes)
    found = {job: row for job in assessing if (row := files.read_assessment(job.db)) is not None}
    if "truth" in steps:
        for world in options.worlds:
            advice = [
                files.advised_weights(row) for job, row in found.items() if job.world == world
            ]
            sweep_truth(world, truth_db, sorted(set().union(*advice)))
    truths = {world: read_truth(world, truth_db) for world in options.worlds}
    print(f"{len(found)} of {len(assessing)} files are assessed.\n")
    print(*_tables(truths, _scored(found, truths), _leak_gains(leaking)), sep="\n\n")
    return int(failures > 0)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m scripts.verdicts",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER")
    add("--seeds", type=_seeds, required=True, metavar="A:B", help="both included; or just one")
    add("--worlds", nargs="+", choices=WORLDS, default=list(WORLDS), help="by default all")
    add("--steps", nargs="+", choices=STEPS, default=STEPS, help="by default all")
    add("--summary", action="store_true", help="fit nothing: only print what is stored")
    add("--truth", type=Path, metavar="DB", help="by default FOLDER/truth.duckdb")
    add("--processes", type=int, default=2, metavar="N", help="files at a time, by default 2")
    return parser


def _seeds(text: str) -> range:
    first, _, last = text.partition(":")
    return range(int(first), int(last or first) + 1)


def _scored(found: dict[Job, pd.Series], truths: dict[str, Truth]) -> pd.DataFrame:
    rows = []
    untested = set()
    for job, assessment in found.items():
        truth = truths[job.world]
        on_twins = files.twin_errors(job.db)
        untested |= {x for name in on_twins.index for x in weights_of(name)} - {*truth.contenders}
        outcome = file_of(job.world, job.seed).to_ultimate
        rows.append({"world": job.world, **files.scored(assessment, on_twins, truth, outcome)})
    if untested:
        names = ", ".join(sorted(untested))
        print(f"assess tried models that the true gain leaves out: {names}", file=sys.stderr)
    return pd.DataFrame(rows)


def _leak_gains(jobs: Sequence[Job]) -> pd.DataFrame:
    parts = [leaks.read_leaks(job.world, job.db) for job in jobs if job.db.exists()]
    return pd.concat(parts) if parts else pd.DataFrame()


def _tables(truths: dict[str, Truth], scored: pd.DataFrame, gains: pd.DataFrame) -> list[str]:
    shown = [tables.of_truths(truths)]
    if len(scored):
        shown += [tables.of_files(scored), tables.of_twins(scored)]
    if len(gains):
        shown.append(tables.of_leaks(gains))
    if len(scored) or len(gains):
        shown.append(tables.of_targets(scored, gains))
    return shown


if __name__ == "__main__":
    sys.exit(main())
