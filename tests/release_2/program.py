"""A program as it was written for release 2. Never change it.

`expected.json.xz` is what it printed there, in an empty folder:

    python program.py EXAMPLES | xz > expected.json.xz

That was with Python 3.11 and scikit-learn 1.9.1.
It leaves out the twin, and `incurred` with a tail in backtests. Both gave wrong results.
"""

import io
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import reservesweep as rs

PLUGIN = Path(__file__).with_name("plugin.py")
NOTEBOOK = Path(__file__).with_name("notebook.py")
HERE = {"workers": 0}

ON_PAID = [
    *("mack", "mack:loglinear", "A", "B", "bootstrap:draws=200", "csr:draws=200"),
    *("additive", "additive:trend=fit", "additive:trend=0.03+interval=false"),
    *("cape-cod", "cape-cod:trend=shrunk", "bf:ratio=0.65", "blend:draws=200"),
]
ON_COUNTS = [
    *("ppci", "ppci:trend=0", "ppcf", "ppcf:trend=fit+degree=1", "ppcf:interval=false"),
    *("open-claims:bootstrap=20", "open-claims:bootstrap=0+trend=shrunk"),
]
ON_PAYMENTS = ["C", "D", "linear-macro", "linear-micro", "compound", "G", "G-cond"]
ON_CLAIMS = [
    f"{name}{options}"
    for name in ("claim-states", "claim-regression")
    for options in ("", ":trend=fit+covariates=false", ":trend=0.03+cases=false+interval=false")
]
ON_CASES = ["incurred:tail=false", "paid-incurred:draws=200"]
WITHOUT_CASES = [*ON_PAID, *ON_COUNTS, *ON_PAYMENTS, *ON_CLAIMS]
WITH_CASES = [*WITHOUT_CASES, *ON_CASES]


def command(line):
    words = [sys.executable, "-m", "reservesweep", *line.split(), "--format", "csv"]
    return pd.read_csv(io.BytesIO(subprocess.run(words, capture_output=True, check=True).stdout))


def fits(examples):
    payments, runs = examples / "payments.csv", examples / "loss_runs"
    each = {"by_origin": True, "quantiles": [75, 99.5]}
    yield "fit by default", rs.fit(runs)
    yield "fit a triangle", rs.fit("ukmotor", models=ON_PAID, **each)
    yield "fit payments", rs.fit(payments, models=[*WITHOUT_CASES, "glm:claim_type"], **each)
    yield "fit loss runs", rs.fit(runs, models=[*WITH_CASES, "incurred"], seed=2, **each)
    files = {"with_": {"incurred": examples / "incurred.csv", "exposure": examples / "premium.csv"}}
    models = [*ON_PAID, *ON_CASES, "incurred"]
    yield "fit three files", rs.fit(examples / "triangle.csv", **files, models=models, **each)
    yield "fit lines", rs.fit(examples / "lines.csv", by="line", models="mack,additive")
    models = "B,D,compound,glm:claim_type,open-claims:bootstrap=0"
    yield "fit slowly", rs.fit(payments, models=models, engine="statsmodels", by_origin=True)
    models = "share,share:by_origin+ratio=0.3+shape=normal"
    yield "fit a plugin", rs.fit("ukmotor", models=models, plugin=PLUGIN, **each)
    yield "fit by boosting", rs.fit(runs, models="claim-boosting", **each)
    sparse = [[100, 0, -5, 0], [0, 0, 30, np.nan], [0, 40, np.nan, np.nan], [9] + [np.nan] * 3]
    yield "fit an object", rs.fit(rs.Triangle.from_increments(sparse), models=ON_PAID, **each)


def backtests(examples):
    claims = {"valuation": "2023:2024", "by_origin": True, "study": "claims"}
    yield "backtest loss runs", rs.backtest(examples / "loss_runs", models=WITH_CASES, **claims)
    lines = {"by": "line", "valuation": [2019, 2020], "split_by": "line", "study": "lines"}
    yield "backtest lines", rs.backtest(examples / "lines.csv", models="mack,B,additive", **lines)


def sweeps(examples):
    life = {"simulator": "lifecycle", "replicates": 2, **HERE}
    paid = {"set": {"world": "stable", "years": 6}, "theta": [3, 60], "study": "paid"}
    yield "run without cases", rs.run(**life, **paid, models=WITHOUT_CASES)
    world = {"case_noise": 0.4, "case_drift": 0.05, "shock": 0.08, "growth": 0.05, "mix_shift": 0.1}
    models = [*WITH_CASES, "incurred", "counts", "open-cases"]
    cases = {"set": world, "theta": 40, "plugin": PLUGIN, "study": "cases"}
    yield "run with cases", rs.run(**life, **cases, models=models)
    paper = {"theta": [50, 150, 250], "models": "mack,B,D", "replicates": 12, "study": "paper"}
    yield "dry run", rs.run(**paper, dry_run=True)
    yield "run the paper", rs.run(**paper, simulator="compound", **HERE)
    models = "A,C,E,F,G:permute=3,G-cond:bootstrap=2"
    split = {"set": {"claims": 5}, "theta": 8, "replicates": 2, "study": "split"}
    yield "run covariates", rs.run(**split, models=models, **HERE)
    own = {"data": examples / "payments.csv", "valuation": 2023, "simulator": "resample"}
    models = "mack,ppcf,claim-states,claim-regression"
    yield "run resamples", rs.run(**own, models=models, theta=1, replicates=2, study="own", **HERE)
    notebook = runpy.run_path(str(NOTEBOOK))
    models = ["glm:region", "fragile", notebook["loaded"], notebook["resampled"]]
    mine = {"plugin": PLUGIN, "simulator": "regions", "theta": 4, "replicates": 4, "study": "mine"}
    yield "run plugins", rs.run(**mine, models=models, **HERE)


def stored_results():
    yield "resume", rs.resume(study="paper", **HERE)
    yield "crossover", rs.crossover(study="paper", measure="claimed")
    yield "leaderboard", rs.leaderboard(study="paper")
    yield "leaderboard by crps", rs.leaderboard(study="paper", by="crps")
    order = "ORDER BY study, scenario, seed, replicate, model"
    yield "estimates", rs.query(f"FROM estimates WHERE replicate < 4 {order}")
    order = "ORDER BY scenario, measure, micro, macro"
    yield "comparisons", rs.query(f"FROM comparisons WHERE study = 'paper' {order}")
    for view in "backtest_scores", "backtests", "caveats", "progress":
        yield view, rs.query(f"FROM {view} ORDER BY ALL")
    yield "runs", rs.query("FROM runs LIMIT 0")
    yield "export", pd.read_csv(rs.export("out.csv", view="summary", study="paper"))
    yield "replay", command("replay --study cases --replicate 1 --plugin " + str(PLUGIN)).head(20)


def other_studies():
    other = {"db": "other.duckdb"}
    yield "find", rs.find(precision="5%", study="search", **other, **HERE)
    yield "assess", rs.assess("ukmotor", models="mack,additive", **other, **HERE)
    assert rs.report("page.html", study="search", **other).exists()
    rs.rename_study("search", "found", **other)
    rs.merge_studies("other.duckdb", study="found")
    rs.delete_study("own")
    yield "status", rs.status()


def results(examples):
    """Each table's columns and rows. JSON keeps every bit of a float."""
    parts = [fits(examples), backtests(examples), sweeps(examples), stored_results()]
    tables = {
        name: frame.astype(object).where(frame.notna(), None).to_dict("split", index=False)
        for part in [*parts, other_studies()]
        for name, frame in part
    }
    text = json.dumps(tables, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x))
    return json.loads(text.replace(json.dumps(str(PLUGIN.resolve())), '"plugin.py"'))


if __name__ == "__main__":
    print(json.dumps(results(Path(sys.argv[1]))))
