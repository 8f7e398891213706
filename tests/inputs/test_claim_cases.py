"""The small extracts in cases/, each of a kind that is easy to misread."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.inputs.support import fit, only, refusal, reserve, said

CASES = {path.stem: path for path in Path(__file__).with_name("cases").iterdir()}
# The others, with the options that they take, what is paid and Mack's reserve.
SPECIAL = {
    "control_without_reserve_only_rows": ({}, 1920, 336.97),
    "fiscal_origin_label_with_payment_dates": ({"year_end": "06-30"}, 765, 225),
    "fiscal_year_july_june_dates": ({"year_end": "06-30"}, 765, 225),
    "last_diagonal_mid_year": ({"valuation": "2022-12-31"}, 765, 225),
    "ledger_negative": ({"scale": -1}, 765, 225),
    "loss_run_open_claims_part_paid": ({"undated": "2022-12-20"}, 800, 247.75),
    "reserve_only_rows_counted_as_payments": ({}, 1920, 336.97),
    "running_paid_two_payments_same_day": ({"cumulative": True}, 1760, 278.73),
    "snapshots_begin_after_oldest_origin": ({}, 3510, 570),
    "unicode_text_dollar_thousands": ({}, 7650, 2250),
}


@pytest.mark.parametrize("name", sorted(CASES))
def test_each_case_gives_its_paid_and_its_reserve(name):
    options, paid, expected = SPECIAL.get(name, ({}, 765, 225))
    data = only(CASES[name], **options).data
    assert data.triangle.latest.sum() == approx(paid)
    assert reserve(data.triangle) == approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("running_paid_two_payments_same_day", "add --cumulative if they are"),
        ("fiscal_origin_label_with_payment_dates", "--year-end 06-30"),
        ("loss_run_open_claims_part_paid", "leaves the amount undated (1 row with 35)"),
        ("loss_run_open_claims_part_paid", "--undated 2022-12-20"),
    ],
)
def test_a_doubtful_case_names_the_flag_that_settles_it(name, advice):
    assert advice in refusal(CASES[name])


@pytest.mark.parametrize(
    ("name", "remark"),
    [
        ("last_diagonal_mid_year", "warning: the last valuation, in 2023-06"),
        ("last_diagonal_mid_year", "--valuation 2022-12-31"),
        ("mid_year_valuations_not_flagged", "the ages are 6, 18 and 30 months"),
        ("ledger_negative", "add --scale -1"),
        ("fiscal_year_july_june_dates", "--year-end 06-30"),
        ("half_years_numbered_01_02", "3 half-yearly origins (2020H2 to 2021H2)"),
        ("incurred_chosen_over_paid_indemnity", 'neither paid nor case reserves: "Incurred"'),
        ("paid_in_two_columns", "amount=Paid Loss+Paid ALAE"),
        ("claim_years_with_close_flag", "warning: the origins are periods of report"),
        ("close_date_placeholder_1900", "4 claims open and 2 closed"),
        ("status_instead_of_close_date", "4 claims open and 2 closed"),
        ("loss_run_open_claims_zero_paid", "1 claim open and 11 closed"),
        ("snapshots_two_coverages_per_claim", "11 payments on 3 claims"),
        ("transactions_payment_and_reserve_types", "paid 765, case reserves 2,400"),
    ],
)
def test_the_summary_says_what_matters(name, remark):
    assert remark in said(CASES[name])


def test_a_reopened_claim_is_open():
    reopened, control = (
        only(CASES[x]) for x in ("snapshots_reopened_claim", "control_without_reopening")
    )
    assert (
        reserve(reopened.data, "open-claims")
        == reserve(control.data, "open-claims")
        == approx(127.5)
    )
    assert reopened.data.array("claim_open")[2].tolist() == [False, True, False]
    assert not control.data.arrays


def test_rows_that_only_move_a_reserve_are_not_payments():
    full = only(CASES["reserve_only_rows_counted_as_payments"])
    assert len(full.data) == 30
    assert full.observed_digest == only(CASES["control_without_reserve_only_rows"]).observed_digest


def test_a_first_snapshot_is_a_total_and_not_a_payment():
    data = only(CASES["snapshots_begin_after_oldest_origin"]).data
    assert reserve(data) == approx(570)
    assert data.amount.max() == 100
    assert not np.isnan(fit(data, "B").total.reserve[0])


@pytest.mark.parametrize("name", ["loss_run_open_claims_zero_paid", "status_instead_of_close_date"])
def test_a_settlement_date_or_a_status_closes_a_claim(name):
    assert np.isfinite(reserve(only(CASES[name]).data, "open-claims"))


def test_a_claimants_age_is_a_covariate():
    assert only(CASES["settled_claims_with_claimant_age"]).data.covariates["Age"][0] == 34


def test_a_table_that_lacks_a_role_names_it(files):
    assert "which column is the development" in files.refusal("claim,loss date,paid/a,2020-01-05,9")
    assert "which column is the origin" in files.refusal("claim,payment date,paid/a,2020-01-05,9")
    assert "which column is the amount" in files.refusal("origin,lag,x,y/1,1,9,8/1,2,7,6")


def test_level_increments_are_not_said_to_look_cumulative(files):
    rows = [f"{2020 + i // 12}-{i % 12 + 1:02}" + ",1" * (24 - i) for i in range(24)]
    text = "/".join(["origin," + ",".join(map(str, range(1, 25))), *rows])
    assert "warning" not in files.notes(text, cumulative=False, grain="year")
    assert files.data(text, cumulative=False, grain="year").totals.tolist() == [78, 144, 78]
