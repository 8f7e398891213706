"""How release 2 made `store.zip`, in an empty folder. Never make it again.

    python store.py EXAMPLES

The studies are run to their end, and their estimates kept. Then they lose every odd replicate.
"""

import runpy
import shutil
import sys
import zipfile
from pathlib import Path

import duckdb

import reservesweep as rs

FOLDER = Path(__file__).parent
DB = "results.duckdb"


def studies(examples):
    notebook = runpy.run_path(str(FOLDER / "notebook.py"))
    plugin = shutil.copy(FOLDER / "plugin.py", ".")
    yield "file", {"plugin": plugin, "simulator": "regions", "models": "B,share,fragile"}
    models = ["B", notebook["loaded"], notebook["resampled"]]
    yield "functions", {"simulator": notebook["flat"], "models": models}
    yield "engine", {"engine": "statsmodels", "models": "mack,B"}
    own = {"data": examples / "loss_runs", "valuation": 2024, "simulator": "resample", "theta": 1}
    yield "boosting", own | {"models": "claim-boosting:interval=false"}
    world = {"simulator": "lifecycle", "theta": 30, "set": {"case_noise": 0.4, "mix_shift": 0.1}}
    models = "mack,ppcf,incurred,open-claims,claim-states,claim-regression,open-cases"
    yield "claims", world | {"plugin": plugin, "models": models}


def main(examples):
    for name, grid in studies(examples):
        rs.run(**{"theta": 4} | grid, replicates=4, study=name, workers=0)
    rs.export("finished.parquet")
    with duckdb.connect(DB) as connection:
        connection.execute("DELETE FROM replicate_results WHERE replicate % 2 = 1")
    with zipfile.ZipFile(FOLDER / "store.zip", "x", zipfile.ZIP_LZMA) as archive:
        archive.write(DB)
        archive.write("finished.parquet")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
