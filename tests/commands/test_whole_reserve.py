"""Tails, cash flows and present values in `fit`, and outcomes beyond the last lag in `backtest`."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reservesweep
from reservesweep.analysis.reserves import sums_by_model
from reservesweep.errors import InputError
from tests.commands.test_fit_and_backtest import SCHEDULE_P

pytestmark = pytest.mark.usefixtures("cli")

_ = np.nan
PAID = [[100, 150, 165], [200, 300, _], [40, _, _]]
INCURRED = [[160, 180, 185], [320, 360, _], [64, _, _]]
ENDED = [[100, 150, 150, 150], [200, 310, 310, _], [40, 60, _, _], [50, _, _, _]]
# Every origin grows by 80%, 40%, 20%, 10% and 5%.
SQUARE = np.outer([100, 200, 300], np.cumprod([1, 1.8, 1.4, 1.2, 1.1, 1.05]))


def fit(data=PAID, **keywords):
    return reservesweep.fit(data, cumulative=True, **keywords)


def by_cell(data):
    return reservesweep.Estimate(payments=np.full(data.layout.shape, 10.0), msep=25)


def with_its_own_tail(data):
    return reservesweep.Estimate(payments=np.full(data.layout.shape, 10.0), tail=[7, 7, 7])


def in_total(data):
    return 30.0


def with_its_own_option(data, tail=1.0):
    return 30.0 * tail


def test_a_reserve_without_a_tail_says_what_it_lacks(cli):
    rows = reservesweep.fit("ukmotor", models="mack,mack:tail=curve")
    plain, tailed = rows.to_dict("records")
    assert plain["missing_tail"] == approx(tailed["tail"])
    assert tailed["reserve"] == approx(plain["reserve"] + tailed["tail"])
    assert np.isnan([plain["tail"], tailed["missing_tail"]]).all()
    (caveat,) = rows.attrs["caveats"]
    assert "2,892,597" in caveat and "mack:tail=curve" in caveat
    text = cli("fit ukmotor --models mack").stdout
    assert any("28,655,773" in line and "2,892,597" in line for line in text.splitlines())


def test_nothing_is_said_where_development_has_ended():
    rows = fit(ENDED, models="mack")
    assert rows.missing_tail.isna().all() and not rows.attrs["caveats"]


def test_an_origin_with_open_case_reserves_is_not_fully_developed():
    cases = {"incurred": np.array(INCURRED)}
    oldest = fit(models="mack", with_=cases, by_origin=True).iloc[0]
    assert (oldest.reserve, oldest.case_reserve, oldest.missing_tail) == approx((0, 20, 20))
    assert oldest.developed == approx(165 / 185)


def test_factors_still_show_a_missing_tail_if_the_oldest_origin_has_no_case_reserves_left():
    closed = np.array(INCURRED)
    closed[0, -1] = 165
    missing = fit(models="mack", with_={"incurred": closed}).missing_tail[0]
    assert missing == approx(fit(models="mack:tail=curve")["tail"][0])


def test_cash_flows_and_present_values_by_hand():
    flows = fit(models="mack", cash_flows=True, discount="10%")
    assert flows.period.tolist() == [1, 2]
    assert flows.payment.tolist() == approx([30 + 20, 6])
    assert flows.discounted.tolist() == approx([50 / 1.1**0.5, 6 / 1.1**1.5])
    on_a_curve = fit(models="mack", discount=[0.02, 0.04]).discounted
    assert on_a_curve.tolist() == approx([50 / 1.02**0.5 + 6 / 1.03**1.5])


def test_a_quarter_is_discounted_as_a_quarter_of_a_year():
    table = pd.DataFrame(PAID, index=["2020Q1", "2020Q2", "2020Q3"], columns=[3, 6, 9])
    assert fit(table, models="mack", cash_flows=True).years.tolist() == [0.125, 0.375]


def test_cash_flows_sum_to_the_reserve_and_its_tail():
    models = "mack:tail=curve,B:tail=1.2,bootstrap:draws=100+tail=cases,incurred,mack"
    asked = {"models": models, "with_": {"incurred": np.array(INCURRED)}, "by_origin": True}
    reserves = fit(**asked).set_index(["model", "origin"]).sort_index()
    flows = fit(**asked, cash_flows=True).groupby(["model", "origin"])
    assert flows.payment.sum().tolist() == approx(reserves.reserve.tolist())
    assert flows["tail"].sum().tolist() == approx(reserves["tail"].fillna(0).tolist())


def test_each_origin_begins_its_tail_after_its_own_last_lag():
    flows = fit(models="mack:tail=1.2", cash_flows=True, by_origin=True)
    assert flows[flows["tail"] > 0].groupby("origin").period.min().tolist() == [1, 2, 3, 1]


@pytest.mark.parametrize("rate", ["3", "abc", "nan", "0.02,"])
def test_a_rate_that_cannot_be_meant_is_refused(rate):
    with pytest.raises(InputError, match="--discount takes a yearly rate"):
        fit(discount=rate)


def test_a_plugin_takes_a_tail_if_it_gives_its_payments():
    functions = [by_cell, in_total, with_its_own_tail, with_its_own_option]
    names = ["by_cell:tail=1.1", "in_total:tail=1.1", "with_its_own_option:tail=2"]
    names += ["with_its_own_tail", "with_its_own_tail:tail=no", "with_its_own_tail:tail=1.1"]
    rows = fit(models=names, plugin=functions)
    expected = [30 + 53.5, _, 60, 30 + 21, 30, 30 + 53.5]
    assert rows.reserve.tolist() == approx(expected, nan_ok=True)
    assert "gives only a total" in rows.message[1]


def test_a_total_without_cash_flows_has_no_present_value():
    row = {"model": "total", "status": "ok", "latest": 1.0, "reserve": 2.0, "discounted": None}
    (total,) = sums_by_model([row, row]).rows
    assert (total["reserve"], total["discounted"], total["tail"]) == (4, None, None)


def as_payments(square):
    steps = np.diff(square, prepend=0)
    rows = [(2000 + i, f"{2000 + i + j}-12-31", x) for (i, j), x in np.ndenumerate(steps)]
    halves = [(origin, date, x / 2) for origin, date, x in rows * 2]
    return pd.DataFrame(halves, columns=["accident_year", "payment_date", "amount"])


@pytest.mark.parametrize("horizon", [2, 5, 6])
@pytest.mark.parametrize(
    "source",
    [
        {"data": SQUARE, "cumulative": True, "valuation": 3},
        {"data": as_payments(SQUARE), "valuation": 2002},
    ],
    ids=["triangle", "payments"],
)
def test_reserve_and_outcome_end_at_the_same_horizon(source, horizon):
    rows = reservesweep.backtest(
        **source, horizon=horizon, models="mack:tail=curve", by_origin=True
    )
    by_origin = (SQUARE[:, horizon - 1] - np.fliplr(SQUARE[:, :3]).diagonal()).clip(0)
    assert rows.outcome.tolist() == approx([*by_origin, by_origin.sum()])
    assert rows.reserve.tolist() == approx(rows.outcome.tolist())


def test_without_a_tail_a_model_falls_short_of_a_later_horizon_and_a_caveat_says_why():
    rows = reservesweep.backtest(SQUARE, cumulative=True, valuation=3, horizon=50, models="mack")
    assert rows.outcome[0] - rows.reserve[0] == approx((SQUARE[:, 5] - SQUARE[:, 2]).sum())
    assert any("goes on after the last lag" in caveat for caveat in rows.attrs["caveats"])


@pytest.mark.slow
@pytest.mark.skipif(not SCHEDULE_P.exists(), reason="needs the Schedule P data")
def test_on_schedule_p_blend_with_its_tail_scores_as_the_manual_says():
    rows = pd.read_csv(SCHEDULE_P)
    positive = (rows.NetEP > 0) & ((rows.CumulativePaid > 0) | (rows.DevelopmentYear > 1997))
    squares = rows[positive.groupby([rows.LOB, rows.GroupCode]).transform("all")]
    asked = {"by": "LOB,GroupCode", "origins": "1992:", "valuation": 1997, "horizon": 10}
    scored = reservesweep.backtest(squares, **asked, models="blend:tail")
    assert len(scored) == 352
    assert (scored.reserve / scored.outcome).median() == approx(0.949, abs=0.005)
    assert (scored.reserve / scored.outcome - 1).abs().median() < 0.2
    assert 0.9 <= scored.outcome.between(scored.lower95, scored.upper95).mean() <= 0.97


def test_a_curves_tail_far_below_that_of_the_case_reserves_gets_a_caveat():
    def fitted(model, last_case):
        incurred = SQUARE * 1.01 + last_case
        is_known = np.add.outer(range(3), range(6)) < 6
        paid, incurred = (np.where(is_known, each, _) for each in (SQUARE, incurred))
        return fit(paid, with_={"incurred": incurred}, models=model)

    (caveat,) = fitted("mack:tail=curve", 200).attrs["caveats"]
    by_cases = fitted("mack:tail=cases", 200)
    assert f"show {by_cases['tail'].item():,.2f}" in caveat and "mack:tail=cases" in caveat
    assert not by_cases.attrs["caveats"]
    assert not fitted("mack:tail=curve", 0).attrs["caveats"]
