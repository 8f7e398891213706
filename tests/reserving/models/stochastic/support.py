"""Triangles to fit, and the public Schedule P squares."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import Triangle
from tests.inputs.support import SHARED
from tests.reserving.one_fit import fit_data

SCHEDULE_P = SHARED / "data" / "schedule_p"
SQUARES = SCHEDULE_P / "clrd_1988_1997_full.csv"
needs_schedule_p = pytest.mark.skipif(
    not SQUARES.is_file(), reason="the public data is not in ../shared"
)


def fit(triangle, name, seed=1):
    return fit_data(triangle, Catalogue().model(name), seed=seed, by_origin=True)


def cut(paid, incurred, premium):
    """What is known of full cumulative tables once the last origin has had one lag."""
    origins, lags = paid.shape
    known = np.arange(lags) < (origins - np.arange(origins)[:, None]) * max(lags // origins, 1)
    arrays = {"exposure": premium, "case": np.where(known, incurred - paid, np.nan)}
    return replace(Triangle.from_cumulative(np.where(known, paid, np.nan)), arrays=arrays)


def outcome(triangle, paid):
    return paid[:, -1].sum() - triangle.latest.sum()


def invented(origins=8, lags=8, seed=1):
    """Full tables of cumulative paid and incurred amounts, and premiums."""
    generator = np.random.default_rng(seed)
    premium = 1e4 * (1 + np.arange(origins) / origins)
    pattern = np.diff(-np.expm1(-4 * np.linspace(0, 1, lags + 1) ** 1.3))
    paid = generator.gamma(0.7 * np.outer(premium, pattern) / 20, 20).cumsum(axis=1)
    case = 0.8 * (paid[:, -1:] - paid) * generator.lognormal(0, 0.1, paid.shape)
    return paid, paid + case, premium


@cache
def schedule_p():
    """By line and company: paid, incurred less bulk reserves, and net premium."""
    squares = {}
    frame = pd.read_csv(SQUARES).sort_values(["AccidentYear", "Lag"])
    for key, rows in frame.groupby(["LOB", "GroupCode"]):
        paid, incurred, bulk, premium = (
            rows[column].to_numpy(float).reshape(10, 10)
            for column in ("CumulativePaid", "CumulativeIncurred", "IBNR", "NetEP")
        )
        squares[key] = paid, incurred - bulk, premium[:, 0]
    return squares
