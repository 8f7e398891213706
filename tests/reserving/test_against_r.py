"""Three payment files, and what R's glm and lme4's glmer make of them.

`reference/expected.R` prints the values. glmer stops short of the optimum, by about 1 in 10,000.
"""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from reservesweep.reserving.data import Claims, Layout, Payments
from tests.reserving.portfolios import fit, staircase

FOLDER = Path(__file__).parent / "reference"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
CASES = [(file, model) for file in EXPECTED if file.endswith(".csv") for model in EXPECTED[file]]


def load(file):
    with (FOLDER / file).open(newline="", encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    origin, lag = (columns[name].astype(int) - 1 for name in ("origin", "development"))
    _, first, claim = np.unique(columns["claim"], return_index=True, return_inverse=True)
    amount, strong = (columns[name].astype(float) for name in ("amount", "strong"))
    layout, claims = Layout.of(staircase(7, 7)), Claims(origin[first])
    return Payments(layout, origin, lag, amount, claim, claims, {"strong": strong})


@pytest.mark.parametrize("engine", ["fast", "statsmodels"])
@pytest.mark.parametrize(("file", "model"), CASES)
def test_the_fit_matches_r(file, model, engine):
    estimates = fit(load(file), model, engine)
    ours = estimates.details | {
        "reserve": estimates.total.reserve,
        "rmsep": np.sqrt(estimates.total.msep),
        "dispersion": estimates.dispersion,
    }
    assert not estimates.diagnostics.failures
    tolerance = 1e-4 if model.startswith("G") else 1e-7
    for name, expected in EXPECTED[file][model].items():
        assert ours[name][0] == pytest.approx(expected, rel=tolerance, abs=0), name
