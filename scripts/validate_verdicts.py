"""Test `assess` itself, on files from worlds whose truth is measured. Prints the manual's table.

    python scripts/validate_verdicts.py FOLDER [FIRST_SEED [FILES_A_WORLD [WORLD ...]]]

It takes 20 minutes of one core. Its work is kept in FOLDER, so it carries on where it stopped,
and several copies may each take some of the worlds.
"""

import json
import logging
import sys
from pathlib import Path

import pandas as pd

import reservesweep
from reservesweep.commands.assess.contenders import is_for_twins, usual_models
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.simulators.lifecycle import LIFECYCLE
from reservesweep.sweep.planning.identity import streams_of, with_defaults

CLAIMS_A_YEAR = 150
WORLDS = {
    "rough-cases": {"case_noise": 0.8},
    "good-cases": {"case_noise": 0.3},
    "no-cases": {},
    "inflation": {"inflation": 0.05},
}
# The truth has a seed of its own: half of its replicates pick each side's best, and half measure.
TRUTH_SEED, TRUTH_REPLICATES = 9001, 1200


def draw_file(world: str, seed: int) -> tuple[reservesweep.Payments, float]:
    params = with_defaults(LIFECYCLE, {"theta": CLAIMS_A_YEAR, **WORLDS[world]})
    streams = streams_of(None, LIFECYCLE, params, seed, range(1))
    draw = LIFECYCLE.draw(None, params, streams, LIFECYCLE.gives(None, params))
    return draw.sample.replicate(0), float(draw.outcome[0])


def truth_of(world: str, folder: Path) -> tuple[pd.Series, float]:
    """Each contender's real error, and the true gain."""
    names = usual_models(Dataset(world, draw_file(world, 0)[0]), Catalogue())
    where = {"db": folder / f"truth-{world}.duckdb"}
    grid = {"theta": CLAIMS_A_YEAR, "set": WORLDS[world], "models": [*filter(is_for_twins, names)]}
    counts = {"seed": TRUTH_SEED, "replicates": TRUTH_REPLICATES, "workers": 0}
    uses = (
        reservesweep.run(simulator="lifecycle", **grid, **counts, **where).set_index("model").uses
    )
    rows = reservesweep.query(
        "SELECT replicate, model, reserve - outcome AS e FROM estimates", **where
    )
    squares = rows.pivot(index="replicate", columns="model", values="e").dropna() ** 2
    halves = squares.iloc[::2].mean(), squares.iloc[1::2].mean()

    def best(side: pd.Index) -> float:
        return sum(b[a[side].idxmin()] for a, b in (halves, halves[::-1]))

    gain = 1 - (best(uses.index[uses == "claims"]) / best(uses.index[uses != "claims"])) ** 0.5
    return squares.mean() ** 0.5, gain


def assessed(world: str, seed: int, folder: Path) -> dict:
    kept = folder / f"{world}-{seed}.json"
    if not kept.exists():
        data, outcome = draw_file(world, seed)
        places = {"db": kept.with_suffix(".duckdb"), "output": kept.with_suffix(".html")}
        row = reservesweep.assess(data, workers=0, **places).drop(columns="assessed_at").iloc[0]
        kept.write_text(json.dumps(json.loads(row.to_json()) | {"outcome": outcome}))
    return json.loads(kept.read_text())


def main(folder: Path, first_seed: int = 1001, files: int = 15, *worlds: str) -> None:
    logging.getLogger("reservesweep").setLevel(logging.ERROR)
    folder.mkdir(exist_ok=True)
    parts = []
    for world in worlds or WORLDS:
        errors, gain = truth_of(world, folder)
        print(f"{world}: true gain {gain:+.1%}", file=sys.stderr)
        if files:
            seeds = range(first_seed, first_seed + files)
            rows = pd.DataFrame([assessed(world, seed, folder) for seed in seeds])
            excess = rows.recommended.map(errors) / errors.min() - 1
            parts.append(rows.assign(world=world, true_gain=gain, excess=excess))
    for name, rows in [
        *((x.world[0], x) for x in parts),
        *([("all", pd.concat(parts))] if parts else []),
    ]:
        counts = [(rows.verdict == x).sum() for x in ("worth_it", "not_worth_it", "cannot_tell")]
        holds = rows.true_gain.between(rows.gain_low, rows.gain_high).sum()
        covered = rows.outcome.between(rows.lower95, rows.upper95).sum()
        cells = [f"{rows.true_gain.mean():+.0%}", f"{rows.gain.mean():+.0%}", holds, *counts]
        cells += [f"{rows.excess.mean():.0%}", f"{covered} of {len(rows)}"]
        print("|", " | ".join(map(str, [name, *cells])), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:4]), *sys.argv[4:])
