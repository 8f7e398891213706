from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import reservesweep
from reservesweep import Draws, Estimate, Triangle
from reservesweep.plugins.results import estimates_of
from reservesweep.reserving.models.base import Request
from reservesweep.reserving.streams import Streams

NAN = np.nan
LAYOUT = Triangle.from_increments([[1, 1, 1], [1, 1, NAN], [1, NAN, NAN]]).layout
PAYMENTS = [[NAN, 9, 9], [9, 9, 10], [9, 30, 20]]


def estimates(result, tail=True):
    request = Request(Streams.of(1, "0" * 16, range(1)), by_origin=True, payments=True, tail=tail)
    return estimates_of(result, LAYOUT, request)


@pytest.mark.parametrize(("tail", "by_origin"), [(True, [1, 12, 53]), (False, [0, 10, 50])])
def test_the_reserve_and_its_parts_follow_from_the_payments(tail, by_origin):
    found = estimates(Estimate(payments=PAYMENTS, tail=[1, 2, 3], msep=4), tail)
    assert (found.total.reserve, found.total.msep) == (sum(by_origin), 4)
    assert found.by_origin.reserve.tolist() == found.payments.sum(axis=2).tolist() == [by_origin]
    assert found.payments[0, :, :-1].tolist() == [[0, 0, 0], [0, 0, 10], [0, 30, 20]]
    assert bool(found.diagnostics.notes) == tail


@pytest.mark.parametrize(
    ("draws", "payments"), [([100, 140], [20, 60, 40]), ([[0, 5, 90], [0, 5, 110]], [5, 60, 40])]
)
def test_payments_spread_draws_over_time(draws, payments):
    found = estimates(Estimate(Draws(draws), payments=PAYMENTS))
    assert found.payments[0, :, :-1][LAYOUT.future] == approx(payments)
    assert found.by_origin.reserve.sum() == approx(found.total.reserve[0]) == sum(payments)
    assert len(found.draws[0]) == 2


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({}, "a reserve, or else the payments"),
        ({"reserve": 1, "payments": PAYMENTS}, "a reserve, or else the payments"),
        ({"reserve": 1, "tail": [1, 1, 1]}, "goes with payments"),
        ({"reserve": Draws([1, 2]), "msep": 1}, "leave out msep"),
        ({"payments": [1, 2, 3]}, r"shape \(3, 3\)"),
        ({"payments": np.full((3, 3), NAN)}, "finite number in every cell"),
        ({"reserve": 1, "details": {"a": "b"}}, 'the detail "a" must be a number'),
        ({"reserve": 1, "details": {1: 2}}, "short name"),
    ],
)
def test_a_wrong_estimate_is_named(keywords, words):
    with pytest.raises(Exception, match=words):
        estimates(Estimate(**keywords))


def test_details_are_stored_and_only_the_cells_with_an_outcome_are_scored(cli):
    def flat(data):
        details = {"paid": data.latest.sum(), "it's unknown": NAN}
        return Estimate(payments=np.ones(data.layout.shape), tail=data.latest, details=details)

    Path("paid.csv").write_text("10,20,30,40\n10,20,30,40\n10,20,30,\n10,20,,\n")
    (row,) = reservesweep.backtest(
        "paid.csv", cumulative=True, valuation=4, models=flat
    ).itertuples()
    assert (row.reserve, row.outcome) == (3, 30) and "layout.future" not in row.message
    assert cli.sql("SELECT details FROM estimates") == [{"details": {"paid": 100}}]
