"""The claims panel, against whole tables of claims by lags."""

from dataclasses import replace

import numpy as np
import pytest

from reservesweep.reserving.data import OPEN
from reservesweep.reserving.models.claim_level.experience import claim_counts
from reservesweep.reserving.named_arrays import report_lags
from reservesweep.reserving.panel import panels
from reservesweep.reserving.sample import Sample
from tests.reserving.models.claim_level.portfolios import coin_tosses, with_arrays
from tests.reserving.portfolios import LAYOUTS, TRIANGLE, fit
from tests.reserving.true_future import untidy_portfolio


def portfolio(kind, layout, seed):
    if kind == "dates":
        return untidy_portfolio(layout, 60, seed).data
    return coin_tosses(seed, layout, claims=12, cases=True)[0]


@pytest.mark.parametrize("kind", ["dates", "statuses"])
@pytest.mark.parametrize("shape", LAYOUTS)
def test_its_rows_hold_all_that_the_whole_tables_hold(kind, shape):
    replicates = [portfolio(kind, LAYOUTS[shape], seed) for seed in range(3)]
    for data, panel in zip(replicates, panels(Sample.stack(replicates)), strict=True):
        is_open = data.array("claim_open")
        paid = np.zeros(is_open.shape)
        np.add.at(paid, (data.claim, data.lag), data.amount)
        was_open = np.pad(is_open, ((0, 0), (1, 0)))[:, :-1]
        elapsed = np.arange(panel.lags) < panel.ages[data.claims.origin, np.newaxis]
        for rows, table in (
            (panel.paid, paid),
            (panel.is_open, is_open),
            (panel.was_open, was_open & elapsed),
        ):
            spread = np.zeros_like(table)
            spread[panel.claim, panel.lag] = rows
            np.testing.assert_array_equal(spread, table)
        if kind == "statuses":
            case = data.array("claim_case")[panel.claim, panel.lag]
            np.testing.assert_array_equal(panel.case, case)
        rows = panel.row_of(panel.claim, panel.lag)
        np.testing.assert_array_equal(rows, np.arange(len(rows)))
        np.testing.assert_array_equal(panel.origin, data.claims.origin[panel.claim])
        np.testing.assert_array_equal(panel.reported, report_lags(data))
        open_today = np.unique(panel.claim[panel.is_open & panel.is_latest])
        never_closed = panel.closed >= panel.ages[data.claims.origin]
        np.testing.assert_array_equal(open_today, np.flatnonzero(never_closed))


@pytest.mark.parametrize("kind", ["dates", "statuses"])
@pytest.mark.parametrize("shape", LAYOUTS)
def test_the_counts_that_it_supplies_are_those_that_a_sample_derives(kind, shape):
    derived = Sample.stack([portfolio(kind, LAYOUTS[shape], seed) for seed in range(2)])
    supplied = replace(derived)
    supplied.shared(claim_counts)
    for name in "reported_count", "closed_count":
        np.testing.assert_array_equal(supplied.array(name), derived.array(name))


def test_arrays_of_any_type_or_order_give_the_same_reserve():
    data, _ = coin_tosses(1, cases=True)
    sample = Sample.of(data)
    odd = {
        "claim_open": np.asfortranarray(sample.arrays["claim_open"].astype(float)),
        "claim_case": np.asfortranarray(sample.arrays["claim_case"]),
    }
    sample.amount.flags.writeable = False
    other = replace(sample, arrays=odd, claim=sample.claim.astype(np.int32))
    for ours, theirs in zip(panels(other)[0], panels(Sample.of(data))[0], strict=True):
        np.testing.assert_array_equal(ours, theirs)
    in_columns = replace(
        TRIANGLE, observed=TRIANGLE.observed.T.copy().T, future=TRIANGLE.future.T.copy().T
    )
    estimates = fit(replace(data, layout=in_columns), "claim-regression")
    assert estimates.total.msep == pytest.approx(fit(data, "claim-regression").total.msep)


def test_claims_that_point_outside_the_data_are_refused():
    data = untidy_portfolio(TRIANGLE, 20).data
    sample = Sample.of(data)
    claims = sample.claims
    for bad, reason in (
        (replace(sample, claim=sample.claim + 1000), "belongs to no claim"),
        (replace(sample, claims=replace(claims, origin=claims.origin + 5)), "outside the table"),
        (replace(sample, claims=replace(claims, reported=0 * claims.origin + OPEN)), "outside"),
        (Sample.of(with_arrays(data, claim_case=np.ones((2, 5)))), "a row for each claim"),
    ):
        with pytest.raises(ValueError, match=reason):
            panels(bad)
