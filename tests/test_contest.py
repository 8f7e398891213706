"""The script that turns the contest's results into its figure and tables."""

import runpy

import numpy as np
import pandas as pd
import pytest

from tests.support import EXAMPLES

SCRIPT = runpy.run_path(str(EXAMPLES / "contest.py"))


def test_the_best_model_is_measured_on_the_replicates_that_did_not_pick_it():
    errors = pd.DataFrame({"lucky when even": [0, 3, 0, 3], "lucky when odd": [2, 1, 2, 1]})
    squares, names = SCRIPT["best"](errors)
    assert squares.tolist() == [4, 9, 4, 9]
    assert names == "lucky when even / lucky when odd"


def test_each_layer_gets_its_best_model_and_one_that_failed_is_out():
    sizes = {
        ("mack", "paid"): 8,
        ("additive", "exposure"): 9,
        ("ppcf", "counts"): 5,
        ("incurred", "cases"): -3,
        ("claim-states:cases=no", "claims"): 4,
        ("claim-states", "claims"): 2,
        ("claim-regression", "claims"): np.array([0, 0, 0, np.nan]),
    }
    rows = pd.concat(
        pd.DataFrame({"seed": 1, "replicate": range(4), "model": m, "uses": uses, "error": error})
        for (m, uses), error in sizes.items()
    )
    result = SCRIPT["judge"](rows)
    assert [result[layer] for layer in SCRIPT["LINES"]] == [8, 8, 5, 1, 4, 2]
    assert result["cases model"] == "mean of incurred and ppcf"
    assert (result["claims gain"], result["bare claims gain"]) == pytest.approx((-1, 0.2))


@pytest.mark.slow
def test_the_study_file_and_the_script_make_the_figure(cli, tmp_path, capsys):
    cli.compute(
        "run --workers 0 --replicates 4 --theta 90,360 --db contest.duckdb",
        EXAMPLES / "contest.toml",
    )
    SCRIPT["main"](tmp_path / "contest.duckdb", tmp_path / "contest.png")
    printed = capsys.readouterr().out
    assert all(printed.count(f"| {title} |") == 4 for title in SCRIPT["TITLES"])
    assert (tmp_path / "contest.png").stat().st_size > 10_000
