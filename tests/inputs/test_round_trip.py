"""Random triangles, written in every layout, come back as they were."""

import numpy as np
import pytest

from tests.inputs.support import same


def random_triangle(rng):
    """Increments with zeros and the odd recovery, and how many lags make an origin period."""
    origins, ratio = int(rng.integers(4, 12)), int(rng.choice([1, 1, 1, 2, 4]))
    latest = (origins - 1) * ratio + int(rng.integers(ratio))
    lags = int(rng.integers(3 * ratio, latest + 2))
    scale = rng.choice([3, 30, 2000, 40_000, 2e5, 2e7])
    amounts = np.ceil(rng.gamma(4, scale / 4, (origins, lags)) * 0.8 ** np.arange(lags))
    amounts[:, 1:] *= rng.choice([1, 0, -0.25], (origins, lags - 1), p=[0.85, 0.1, 0.05])
    amounts[0, -1] += 1 + abs(amounts[0, -1])
    amounts[-1, latest % ratio] = 1
    past = np.add.outer(ratio * np.arange(origins), np.arange(lags)) <= latest
    return np.where(past, amounts, np.nan), ratio


def written(values, ratio, rng):
    origins, lags = values.shape
    down = [range(1, origins + 1), range(2001, 2001 + origins)][rng.integers(2)]
    months = 12 // ratio
    across = [range(lags), range(1, lags + 1), range(months, months * lags + 1, months)]
    across = across[rng.integers(3)]
    future = ["", "NA", "-"][rng.integers(3)]
    cells = [[future if np.isnan(x) else f"{x:.2f}" for x in row] for row in values]
    labelled = [["origin", *across], *([x, *row] for x, row in zip(down, cells, strict=True))]
    match rng.integers(5):
        case 0:
            rows = cells
        case 1:
            rows = labelled[1:]
        case 2:
            rows = labelled
        case 3:
            rows = list(zip(["lag", *across], *labelled[1:], strict=True))
        case _:
            rows = [[down[i], across[j], cells[i][j]] for i, j in np.ndindex(values.shape)]
            rows = [["origin", "development", "paid"], *rng.permutation(rows)]
    separator = ",;\t"[rng.integers(3)]
    return "\n".join(separator.join(map(str, row)) for row in rows)


@pytest.mark.parametrize("rounds", [200, pytest.param(5000, marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_a_random_triangle_survives_any_layout(files, rounds):
    rng = np.random.default_rng(rounds)
    for _ in range(rounds):
        increments, ratio = random_triangle(rng)
        cumulative = bool(rng.integers(2))
        text = written(increments.cumsum(axis=1) if cumulative else increments, ratio, rng)
        try:
            same(files.data(text, cumulative=cumulative).increments, increments)
        except Exception as error:
            error.add_note(text)
            raise
