"""Learn the constants of `blend` from Schedule P, and score them on other companies.

    python scripts/learn_blend.py clrd.csv

It prints `LEARNED` for reservesweep/reserving/models/stochastic/blend.py, and then the table of
docs/evidence.md in which each company is scored with constants learned without it. It takes about
a minute. The file has full 10 × 10 squares, with the columns of the R package `raw`.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.stats import kstest

from reservesweep.reserving.arrays import Floats
from reservesweep.reserving.data import Triangle
from reservesweep.reserving.models.stochastic.blend import (
    MEMBERS,
    Consensus,
    Learned,
    MemberReserve,
    Widening,
    fit_members,
    informed,
)
from reservesweep.reserving.named_arrays import CASE, EXPOSURE
from reservesweep.reserving.scoring import Forecasts

SEED = 1
FOLDS = 10
QUANTILES = 1000
DATA = {
    "paid": {None},
    "paid, premium": {None, EXPOSURE},
    "paid, incurred": {None, CASE},
    "paid, incurred, premium": {None, EXPOSURE, CASE},
}


@dataclass(frozen=True)
class Square:
    """One company's line of business: what the members said at the diagonal, and what was paid."""

    company: int
    is_positive: bool
    paid_to_date: float
    members: Mapping[str, MemberReserve]
    outcome: float

    def given(self, data: str) -> Mapping[str, MemberReserve]:
        allowed = {name: x for name, x in self.members.items() if MEMBERS[name][0] in DATA[data]}
        return informed(allowed)


def read_squares(path: str) -> Iterator[Square]:
    frame = pd.read_csv(path).sort_values(["AccidentYear", "Lag"])
    known = np.add.outer(np.arange(10), np.arange(10)) < 10
    for index, ((_, company), rows) in enumerate(frame.groupby(["LOB", "GroupCode"])):
        paid, incurred, bulk, premium = (
            rows[column].to_numpy(float).reshape(10, 10)
            for column in ("CumulativePaid", "CumulativeIncurred", "IBNR", "NetEP")
        )
        arrays = {EXPOSURE: premium[:, 0], CASE: np.where(known, incurred - bulk - paid, np.nan)}
        triangle = replace(Triangle.from_cumulative(np.where(known, paid, np.nan)), arrays=arrays)
        with np.errstate(all="ignore"):
            members, _ = fit_members(triangle, np.random.default_rng([SEED, index]))
        # The way to a member's payments holds on to all its draws.
        members = {name: replace(each, payments=None) for name, each in members.items()}
        is_positive = bool((paid[known] > 0).all() and (premium > 0).all())
        to_date = triangle.latest.sum()
        yield Square(company, is_positive, to_date, members, paid[:, -1].sum() - to_date)


def learn(squares: Sequence[Square]) -> Learned:
    """From the squares with positive paid amounts and premiums."""
    squares = [square for square in squares if square.is_positive]
    pairs = [x.members for x in squares if {"mack", "csr"} <= x.members.keys()]
    width = round(
        1 / float(np.median([x["mack"].error[-1] / x["csr"].error[-1] for x in pairs])), 2
    )
    without_cases, with_cases = (
        learn_widening(squares, [data for data in DATA if (CASE in DATA[data]) == cases], width)
        for cases in (False, True)
    )
    return Learned(width, without_cases, with_cases)


def learn_widening(squares: Sequence[Square], kinds: Sequence[str], csr_width: float) -> Widening:
    """Minimise the quantile score, with Anderson and Darling's greater weight in the tails.

    Each square's score is scaled by a size that ignores its outcome, which keeps the score proper.
    """
    each = [Consensus.of(square.given(data), csr_width) for data in kinds for square in squares]
    totals = np.array([[x.reserve[-1], x.typical_error[-1], x.disagreement[-1]] for x in each])
    consensus = Consensus(np.empty(0), *totals.T)
    misses = np.tile([square.outcome for square in squares], len(kinds)) - consensus.reserve
    sizes = np.hypot(consensus.typical_error, 0.1 * consensus.reserve)
    levels = (np.arange(200) + 0.5) / 200

    def score(values: Floats) -> float:
        above = consensus.deviations(Widening(*values), len(levels)) - misses[:, np.newaxis]
        losses = above * ((above > 0) - levels) / (levels * (1 - levels))
        return float(np.mean(losses.mean(axis=1) / sizes))

    best = minimize(score, [1.0, 1.0, 0.1, 0.5], bounds=[(0.01, 4)] * 3 + [(0.01, 0.9)])
    return Widening(*best.x.round(2).tolist())


def cross_validate(squares: Sequence[Square]) -> pd.DataFrame:
    """A row for each square and kind of data that `blend` forecasts, trivial ones apart."""
    companies = np.random.default_rng(SEED).permutation(sorted({x.company for x in squares}))
    rows = []
    for held_out in map(set, np.array_split(companies, FOLDS)):
        learned = learn([square for square in squares if square.company not in held_out])
        for square in (square for square in squares if square.company in held_out):
            rows += [scores(square, data, learned) for data in DATA if square.given(data)]
    return pd.DataFrame(rows).query("not trivial")


def scores(square: Square, data: str, learned: Learned) -> dict[str, object]:
    members, outcome = square.given(data), np.array([square.outcome])
    consensus = Consensus.of(members, learned.csr_width)
    reserve = consensus.reserve[-1:]
    draws = reserve + consensus.deviations(learned.widening(members), QUANTILES)[-1]
    forecast = Forecasts(reserve, draws.var(keepdims=True), [draws])
    low, high = forecast.interval95()
    mack = square.members.get("mack", MemberReserve(*np.full((2, 1), np.nan)))
    mack_crps = Forecasts(mack.reserve[-1:], np.square(mack.error[-1:])).crps(outcome)
    return {
        "data": data,
        "positive": square.is_positive,
        "odd": square.company % 2 == 1,
        "trivial": not (draws.any() or square.outcome),
        "covered": low[0] <= square.outcome <= high[0],
        "pit": forecast.pit(outcome)[0],
        "error": abs(reserve[0] / square.outcome - 1) if square.outcome else np.nan,
        "crps": forecast.crps(outcome)[0],
        "mack_crps": mack_crps[0],
        "paid": square.paid_to_date,
    }


def summary(rows: pd.DataFrame) -> pd.Series:
    """The mean CRPS is given over Mack's, with each square scaled in two ways."""
    both = rows.query("mack_crps > 0 and paid > 0")

    def over_macks(size: pd.Series) -> float:
        return (both.crps / size).sum() / (both.mack_crps / size).sum()

    return pd.Series(
        {
            "scored": len(rows),
            "coverage95": rows.covered.mean(),
            "ks": kstest(rows.pit, "uniform").statistic,
            "median_error": rows.error.median(),
            "crps_by_paid": over_macks(both.paid),
            "crps_by_both": over_macks(both.crps + both.mack_crps),
        }
    )


def main(path: str) -> None:
    squares = list(read_squares(path))
    print(f"LEARNED = {learn(squares)}")
    rows = cross_validate(squares).sort_values("data", key=lambda x: x.map(list(DATA).index))
    for title, chosen in {
        "Positive paid and premium": rows.query("positive"),
        "Of those, the companies with an odd code": rows.query("positive and odd"),
        "All squares": rows,
    }.items():
        table = chosen.groupby("data", sort=False).apply(summary)
        print(f"\n{title}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
