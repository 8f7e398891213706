"""How release 2 made `superseded.zip`, in an empty folder. Never make it again.

    python superseded.py EXAMPLES

It holds studies of version 1 of the twin and of `incurred`, and in `answers.json` what release 2
said of them. Release 2 must run it, as it alone has that code.
"""

import json
import sys
import zipfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import duckdb

import reservesweep as rs
from reservesweep.sweep.execution.session import Session

DB = "results.duckdb"
VIEWS = ("estimates", "summary", "comparisons", "crossovers", "leaderboard", "progress")
VIEWS += ("backtest_scores", "backtests")
GRID = {"simulator": "twin", "theta": [0.5, 1], "models": "mack,open-claims", "replicates": 6}
SEARCH = {"simulator": "twin", "micro": "open-claims", "macro": "mack"}
SEARCH |= {"theta": 0.25, "budget": 130}
ASSESSMENT = {"models": "mack,ppcf", "replicates": 8}


def store_studies(examples):
    payments = {"data": examples / "payments.csv", "workers": 0}
    for study in ("finished", "half", "failed"):
        rs.run(**GRID, **payments, study=study)
    rs.run(**GRID, **payments, set={"tail": [0, 0.05]}, study="tail")
    with_cases = GRID | {"data": examples / "loss_runs", "models": "mack,incurred", "theta": 1}
    rs.run(**with_cases, workers=0, study="incurred")
    runs = {"origins": "2021:2023", "models": "mack,incurred", "workers": 0}
    # At 2023 the whole future up to the last lag is known, and at 2024 only a part of it.
    for study in ("backtested", "backtesting"):
        rs.backtest(examples / "loss_runs", valuation="2023:2024", **runs, study=study)
    rs.find(**SEARCH, **payments, study="search")
    rs.assess(**ASSESSMENT, **payments, study="assessed")

    with patch.object(Session, "complete", complete_and_stop):
        with suppress(KeyboardInterrupt):
            rs.find(**SEARCH, **payments, study="searching")
        with suppress(KeyboardInterrupt):
            rs.assess(**ASSESSMENT, **payments, study="assessing")


def complete_and_stop(session, wanted, complete=Session.complete):
    """Ctrl-C, just after the first round."""
    complete(session, wanted)
    raise KeyboardInterrupt


def cut_short():
    of = "model_id IN (SELECT model_id FROM study_models WHERE study = '{}')".format
    with duckdb.connect(DB) as store:
        for study in ("half", "incurred"):
            store.execute(f"DELETE FROM replicate_results WHERE {of(study)} AND replicate > 2")
        store.execute(f"DELETE FROM replicate_results WHERE {of('backtesting')}")
        store.execute(f"DELETE FROM replicate_results WHERE {of('assessing')} AND seed > 5")
        last = f"replicate_results WHERE {of('failed')} AND replicate = 5"
        store.execute(
            f"CREATE TEMP TABLE lost AS FROM {last}; DELETE FROM {last};"
            "INSERT INTO replicate_results BY NAME SELECT scenario_id, model_id, seed, replicate, "
            "true AS failed, 'it killed its worker process' AS message FROM lost"
        )


def answers():
    """Each view, but for the many estimates of searches and assessments."""
    few = "WHERE study IN ('finished', 'half', 'failed', 'tail', 'incurred')"
    queries = {view: f"FROM {view} {few * (view == 'estimates')}" for view in VIEWS}
    queries["assessments"] = "SELECT * EXCLUDE (assessed_at) FROM assessments"
    return {
        name: json.loads(rs.query(sql).to_json(orient="split", index=False, double_precision=15))
        for name, sql in queries.items()
    }


def main(examples):
    store_studies(examples)
    cut_short()
    with zipfile.ZipFile(Path(__file__).with_suffix(".zip"), "x", zipfile.ZIP_LZMA) as archive:
        archive.write(DB)
        archive.writestr("answers.json", json.dumps(answers()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
