"""Learn how far real tails stray from their estimates, and score that on other companies.

    python scripts/learn_tail.py positive.csv

The file holds the positive Schedule P squares, as in docs/evidence.md. Six lags are known, and the
tail is what lags 7 to 10 paid. It prints `SPREAD` for reservesweep/reserving/models/tails.py, and
how often the tail's own interval holds when the spread comes from the other half of the companies.
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import gamma

from reservesweep.inputs import ReadOptions, read
from reservesweep.reserving.arrays import Floats, given
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.dataset import Dataset
from reservesweep.reserving.fitting import fit_sample
from reservesweep.reserving.models.tails import SPREAD
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams

READING = ReadOptions(by=("LOB", "GroupCode"), origins="1992:", valuation="1997", horizon=10)
MODELS = {"cases": "mack:tail=cases", "curve": "mack:tail=yes"}
LEVELS = (np.arange(100) + 0.5) / 100
CANDIDATES = np.arange(0, 2, 0.05)


def forecast(dataset: Dataset, method: str) -> dict[str, float]:
    """Of one square's tail. `variance` is Mack's, without the present spread."""
    model = Catalogue().model(MODELS[method])
    details = fit_sample(Sample.of(dataset.testable), model, Streams.of(1, "", range(1))).details
    (tail,) = details["tail"]
    return {
        "odd": int(dataset.key[1]) % 2,
        "tail": tail,
        "variance": max(details["tail_se"][0] ** 2 - (SPREAD[method] * tail) ** 2, 0),
        "outcome": np.sum(given(given(dataset.future).later)),
        "paid": dataset.data.triangle.latest.sum(),
    }


def quantiles(rows: pd.DataFrame, spread: float, levels: Floats) -> Floats:
    """`(squares, levels)`, of a Gamma with each tail's mean and variance."""
    tail = rows[["tail"]].to_numpy()
    squared_cv = rows[["variance"]].to_numpy() / np.square(np.where(tail, tail, 1)) + spread**2
    squared_cv = squared_cv.clip(min=1e-9)
    return tail * gamma.ppf(np.where(tail < 0, 1 - levels, levels), 1 / squared_cv, 0, squared_cv)


def learn(rows: pd.DataFrame) -> float:
    """By the quantile score that sets the interval of `blend`, scaled by the amount paid."""

    def score(spread: float) -> float:
        above = quantiles(rows, spread, LEVELS) - rows[["outcome"]].to_numpy()
        losses = above * ((above > 0) - LEVELS) / (LEVELS * (1 - LEVELS))
        return float((losses.mean(axis=1) / rows.paid).mean())

    return round(float(min(CANDIDATES, key=score)), 2)


def is_covered(rows: pd.DataFrame, spread: float) -> pd.Series:
    return rows.outcome.between(*quantiles(rows, spread, np.array([0.025, 0.975])).T)


def main(path: str) -> None:
    datasets = read(path, READING).datasets
    learned = {}
    for method in MODELS:
        rows = pd.DataFrame([forecast(dataset, method) for dataset in datasets])
        learned[method] = learn(rows)
        by_half = {odd: learn(rows[rows.odd != odd]) for odd in (0, 1)}
        held_out = pd.concat(is_covered(rows[rows.odd == odd], x) for odd, x in by_half.items())
        has_tail = rows["tail"] != 0
        print(
            f"{method}: spreads of {by_half[0]} for even companies and {by_half[1]} for odd ones "
            f"cover {held_out.mean():.1%} of the tails, and {held_out[has_tail].mean():.1%} of the "
            f"{has_tail.sum()} not put at zero; Mack's error alone covers "
            f"{is_covered(rows, 0).mean():.1%} and {is_covered(rows[has_tail], 0).mean():.1%}"
        )
    print(f"SPREAD = {learned}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
