"""Make the current format's archive for tests/store/test_released_formats.py, once at its release.

    python -m scripts.archive_format

Studies of every kind are run to their end, and their estimates kept. The last of them runs while
another program holds the file, so it stays in the spool. Then the others lose part of their rows.
"""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import duckdb
import pyarrow.parquet as pq

import reservesweep
from reservesweep.store.database import FORMAT_VERSION
from tests.support import ROOT, estimates

PAYMENTS = "examples/payments.csv"
HOLD = "import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only=True); print(); input()"
SWEEPS = {
    "triangle": {"data": "ukmotor", "theta": 20, "models": "B,D,bootstrap"},
    "worlds": {
        "simulator": "lifecycle",
        "theta": 40,
        "set": {"case_noise": 0.4, "shock": 0.08, "growth": 0.05, "mix_shift": 0.1},
        "models": "additive,cape-cod,ppci,ppcf,incurred,claim-states,claim-regression",
    },
    "twin": {
        "data": PAYMENTS,
        "simulator": "twin",
        "theta": 1,
        "set": {"speed": [0, 0.25], "large_losses": 0.05, "resample": ["no", "yes"]},
        "models": "mack,open-claims:trend=shrunk,0.6xclaim-regression+0.4xppcf",
    },
    "tails": {
        "simulator": "lifecycle",
        "theta": 40,
        "set": {"late": "tail", "case_noise": 0.4},
        "models": "mack:tail=curve,ppcf:tail=cases",
    },
    "sample": {
        "simulator": "lifecycle",
        "theta": "20..80:log",
        "set": {"shock": "0..0.1"},
        "sample": 64,
        "models": "mack,ppcf",
    },
}


def store_studies(db: Path) -> None:
    where = {"db": db, "workers": 0}
    small = {"models": "mack,ppcf,claim-regression", "replicates": 8}
    reservesweep.assess(PAYMENTS, output=db.with_suffix(".html"), **small, **where)
    reservesweep.backtest("ukmotor", valuation="4:6", study="backtests", db=db)
    reservesweep.find(precision="0.5%", study="search", **where)
    along = {
        "simulator": "lifecycle",
        "theta": 40,
        "micro": "ppcf",
        "macro": "mack",
        "budget": 1000,
    }
    reservesweep.find(along="shock", set={"shock": "0..0.3"}, study="along", **along, **where)
    precise = {"simulator": "compound", "theta": 10, "models": "B", "precision": "20%"}
    reservesweep.run(**precise, replicates=400, study="precision", **where)
    for name, grid in SWEEPS.items():
        reservesweep.run(**grid, replicates=4, study=name, **where)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD, db], **pipes) as holder:
        holder.stdout.readline()
        reservesweep.run(simulator="compound", theta=5, replicates=4, study="spooled", **where)
        holder.communicate(b"\n")


def cut_short(db: Path) -> None:
    with duckdb.connect(str(db)) as connection:
        connection.execute("DELETE FROM replicate_results WHERE replicate = 3 AND seed = 1")
        connection.execute("DELETE FROM study_assessments WHERE findings IS NOT NULL")


def main() -> None:
    target = ROOT / "tests" / "store" / "fixtures" / f"format-{FORMAT_VERSION}.zip"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        db = folder / "results.duckdb"
        store_studies(db)
        pq.write_table(
            estimates(db, "study NOT IN ('search', 'along')"), folder / "finished.parquet"
        )
        cut_short(db)
        with zipfile.ZipFile(target, "x", zipfile.ZIP_LZMA) as archive:
            for path in db, folder / "finished.parquet", *folder.glob("*.spool/*"):
                archive.write(path, path.relative_to(folder))


if __name__ == "__main__":
    main()
