"""The loops that stand in for NumPy's own functions, against those."""

import numpy as np
import pytest

from reservesweep.reserving.models.claim_level.states import band_tops


@pytest.mark.parametrize("kind", ["skewed", "ties", "signed", "zero", "one giant"])
@pytest.mark.parametrize("n_bands", [3, 4, 5, 8])
def test_a_bands_top_is_the_amount_of_its_last_rank(kind, n_bands):
    rng = np.random.default_rng(1)
    for size in *range(1, 70), 900, 5000:
        amounts = {
            "skewed": rng.lognormal(0, 2, size),
            "ties": rng.poisson(1, size) * 100.0,
            "signed": rng.normal(size=size) - 0.5,
            "zero": np.zeros(size),
            "one giant": np.append(rng.random(size - 1), 1e12),
        }[kind]
        is_open = rng.random(size) < 0.8
        is_open[0] = True
        ordered = np.sort(amounts[is_open])
        band = (n_bands * (1 - np.sqrt(1 - np.arange(len(ordered)) / len(ordered)))).astype(int)
        expected = [ordered[band <= each][-1] for each in range(n_bands - 1)]
        assert band_tops(amounts, is_open, n_bands).tolist() == expected
