"""The twin against the world that its file came from."""

import numpy as np
import pandas as pd
import pytest

from scripts.verdicts import leaks


@pytest.mark.slow
def test_a_nearest_neighbour_gains_no_more_on_the_twin_though_it_does_on_plain_copies(tmp_path):
    parts = []
    for seed in range(1, 5):
        db = tmp_path / f"{seed}.duckdb"
        leaks.sweep_leaks("rough-cases", seed, db, sizes=[1])
        parts.append(leaks.read_leaks("rough-cases", db))
    gains = pd.concat(parts).groupby("source").by_claim
    margin = 3 * np.hypot(gains.sem()["true"], gains.sem()["twin"])
    assert gains.mean()["twin"] < gains.mean()["true"] + margin < gains.mean()["copies"]
