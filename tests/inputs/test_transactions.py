"""Transactions, alone or with a table of claims, and tables that are wide by claim."""

import numpy as np
import pandas as pd
import pytest

from reservesweep.errors import InputError
from reservesweep.inputs import ReadOptions
from reservesweep.reserving.covariates import claim_covariates
from reservesweep.reserving.data import OPEN
from tests.inputs.support import BASE_CUMULATIVE, only, refusal, same

nan = np.nan
TYPED = "claim,origin,lag,type,amount"
PAYMENTS = "claim,lag,paid/a,1,60/a,2,30/b,1,200"
CLAIMS = "claim no,origin,status,region,total paid/a,1,closed,north,90/b,2,open,south,200"
CLAIMS += "/c,2,open,east,0"


@pytest.mark.parametrize("recovered", [20, -20])
def test_a_recovery_counts_against_the_payments_with_either_sign(files, recovered):
    typed = f"{TYPED}/a,1,1,Indemnity,100/a,1,2,Salvage,{recovered}/a,1,2,Recovery reserve,70"
    columns = f"claim,origin,lag,paid,recoveries/a,1,1,100,/a,1,2,,{recovered}"
    assert files.data(typed).amount.tolist() == files.data(columns).amount.tolist() == [100, -20]
    assert "reserves for recoveries are left out: 70" in files.notes(typed)


def test_a_negative_ledger_has_positive_recoveries(files):
    text = f"{TYPED}/a,1,1,Reserve,-300/a,1,1,Payment,-100/a,1,2,Recovery,20"
    data = files.data(text, scale=-1)
    assert (data.amount.tolist(), data.array("case").tolist()) == ([100, -20], [[300, 300]])


@pytest.mark.parametrize(
    "reserves",
    [
        "a,1,1,Reserve,100/a,1,1,Reserve,-60/a,1,2,Reserve,-40/b,2,1,Reserve,50",
        "a,1,1,Reserve,40/a,1,2,Reserve,0/b,2,1,Reserve,50",
        "a,1,1,Reserve,100/a,1,2,Reserve,-10/b,2,1,Reserve,250",
    ],
    ids=["changes", "balances", "drawn down by payments"],
)
def test_reserve_rows_may_be_changes_or_balances(files, reserves):
    text = f"{TYPED}/{reserves}/a,1,1,Payment,60/a,1,2,Payment,30/b,2,1,Payment,200"
    same(files.data(text).array("case"), [[40, 0], [50, nan]])


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("incurred", (100, 90, 250)),
        ("incurred", (100, -10, 250)),
        ("incurred change", (100, -10, 250)),
    ],
)
def test_incurred_beside_payments_may_be_a_balance_or_a_change(files, header, values):
    text = "claim,origin,lag,paid,{}/a,1,1,60,{}/a,1,2,30,{}/b,2,1,200,{}".format(header, *values)
    same(files.data(text).array("case"), [[40, 0], [50, nan]])


def test_a_type_that_could_be_anything_is_not_summed(files):
    text = f"{TYPED}/a,1,1,P,100/a,1,1,R,500/a,1,2,P,50"
    assert '"R" may be a payment, a recovery or a reserve' in files.refusal(text)
    assert '--where "type=P"' in files.refusal(text)
    assert files.data(text, where="type=P").amount.tolist() == [100, 50]


def test_types_are_known_by_their_words_under_any_header(files):
    text = "claim,origin,lag,xq,amount/a,1,1,Payment,100/a,1,1,Reserve,500"
    assert files.data(text).amount.tolist() == [100]


def test_types_count_without_claim_ids(files):
    text = "loss date,booking date,type,amount/2020-01-20,2020-02-21,reserve,70"
    data = files.data(f"{text}/2020-01-20,2020-12-25,payment,30/2020-02-14,2021-12-30,payment,5")
    assert (data.amount.tolist(), data.array("case").tolist()) == ([30, 5], [[70, 70]])


def test_todays_status_and_incurred_say_nothing_at_an_earlier_valuation(files):
    text = "claim,origin,lag,amount,status,incurred/a,1,1,9,closed,14/a,1,2,5,closed,14"
    text += "/b,1,1,7,open,30"
    cut = files.data(text, valuation=1, columns={"status": "status"})
    assert (cut.claims.closed, cut.covariates, cut.arrays) == (None, {}, {})
    assert "add --columns status=" in files.notes(text)
    assert files.data(text, columns={"status": "status"}).claims.closed.tolist() == [1, OPEN]


@pytest.mark.parametrize(
    "times",
    [("2020-12-30 9:05", "2020-12-30 10:00"), ("12/30/2020 11:00 AM", "12/30/2020 1:00 PM")],
)
def test_running_totals_of_one_day_follow_the_clock(files, times):
    rows = [f"a,2020,{times[1]},80", f"a,2020,{times[0]},100"]
    text = "\n".join(["claim,origin,payment date,paid to date", *rows])
    assert files.data(text).amount.tolist() == [-20, 100]


def test_running_totals_by_coverage_are_kept_apart(files):
    rows = [
        f"{claim},{cover},2020-01-15,2020-12-{2 * step + at + 10},{size * step}"
        for claim in "ab"
        for step in (1, 2, 3)
        for at, (cover, size) in enumerate((("BI", 100), ("PD", 1)))
    ]
    text = "/".join(["claim,cover,loss date,payment date,cumulative paid", *rows])
    assert files.data(text).amount.sum() == 606


def test_amounts_may_be_summed_from_named_columns(files):
    text = "claim,origin,lag,x,y/a,1,1,9,/a,1,2,5,2"
    assert files.data(text, columns={"amount": "x + y"}).amount.tolist() == [9, 7]
    doubtful = text.replace("x,y", "paid,paid ALAE")
    assert '--columns amount="paid+paid ALAE"' in files.refusal(doubtful)
    total = "claim,origin,lag,paid medical,paid expense,total paid/a,1,1,9,1,10"
    assert files.data(total).amount.tolist() == [10]


def test_where_keeps_rows_by_any_of_some_values(files):
    text = "claim,origin,lag,paid,line/a,1,1,9,Motor/b,1,1,5,Fire/c,1,1,2,Marine"
    assert files.data(text, where={"LINE": ["motor", "fire"]}).amount.tolist() == [9, 5]
    assert "--where leaves out 2 rows" in files.notes(text, where="line=fire")
    assert 'did you mean "Motor"' in files.refusal(text, where="line=motr")
    assert "no row meets" in files.refusal(text, where=("line=fire", "claim=a"))
    wide = "line,origin,1,2/motor,1,5,7/,2,6/fire,1,1,2/,2,3"
    assert files.data(wide, where="line=fire").latest.tolist() == [2, 3]


def test_the_summary_accounts_for_all_that_was_paid(files):
    text = "claim,origin,lag,paid/a,1,1,9/b,2,1,20/b,2,2,300"
    notes = files.notes(text, origins="2:", valuation=2)
    assert "total 20 by 2" in notes
    assert "of the 329 paid in all, 9 is outside --origins, and 300 was paid after" in notes


def test_extracts_that_overlap_are_not_summed(files):
    first = "claim,origin,payment date,paid/a,2020,2020-12-20,9"
    files.beside("all/2020.csv", first)
    path = files.beside("all/2021.csv", f"{first}/a,2020,2021-12-20,4")
    assert "2021.csv, row 2 repeats row 2 of 2020.csv" in refusal(path.parent)
    files.beside("all/2021.csv", first.replace("2020-12", "2021-12"))
    assert only(path.parent).data.amount.tolist() == [9, 9]


def test_a_claims_table_gives_origins_statuses_traits_and_unpaid_claims(files):
    data = files.data(PAYMENTS, claims=files.beside("claims.csv", f"Claims//{CLAIMS}/Total,,,,290"))
    same(data.triangle.cumulative, [[60, 90], [200, nan]])
    assert data.claims.closed.tolist() == [1, OPEN, OPEN]
    assert data.array("claim:region").tolist() == ["north", "south", "east"]
    assert list(data.covariates) == ["region"]


def test_a_claims_table_may_be_a_frame_or_a_sheet(files, tmp_path):
    path = files.beside("claims.csv", CLAIMS)
    pd.read_csv(path).to_excel(tmp_path / "book.xlsx", sheet_name="Claims", index=False)
    sources = path, pd.read_csv(path), f"{tmp_path / 'book.xlsx'}#claims"
    assert len({files.dataset(PAYMENTS, claims=source).digest for source in sources}) == 1


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        (
            CLAIMS.replace("/b,", "/B7,"),
            "(1 row with 200); its claim may be missing from --claims",
        ),
        (
            CLAIMS.replace("/c,", "/a,"),
            "(2 rows with 90: 2 of paid.csv, 3 of paid.csv); its claim may be missing",
        ),
        (CLAIMS.replace("claim no", "key"), "which column holds the claim ids"),
    ],
)
def test_a_claims_table_that_does_not_fit_is_named(files, claims, message):
    assert message in files.refusal(PAYMENTS, claims=files.beside("claims.csv", claims))


@pytest.mark.parametrize(
    "text",
    [
        "claim,AY,1,2,3/a,2020,60,90,105/b,2020,40,60,60/c,2021,120,190/d,2021,80,110/e,2022,300",
        "claim,AY,2020,2021,2022/a,2020,100,50,15/c,2021,0,200,100/e,2022,-,-,300",
        "claim,AY,12,24,36,Total/a,2020,100,50,15,165/c,2021,200,100,,300/e,2022,300,,,300"
        "/Total,,600,150,15,765",
        "claim,AY,RepDel,Paid1,Paid2,Paid3/a,2020,0,100,50,15/c,2021,0,200,100,0/e,2022,0,300,0,0",
    ],
)
def test_a_row_for_each_claim_may_have_any_periods_as_columns(files, text):
    same(files.data(text).triangle.cumulative, BASE_CUMULATIVE)


def test_a_few_rising_columns_may_be_totals_or_payments(files):
    assert "--cumulative" in files.refusal("claim,AY,1,2/a,2020,60,90/b,2021,40")


@pytest.mark.parametrize(
    "options",
    [
        {"year_end": "06-15"},
        {"where": "line"},
        {"scale": 0},
        {"vanished": "zero"},
        {"with_": {"status": "a.csv"}},
        {"with_": {"premium": "a.csv"}},
    ],
)
def test_a_wrong_option_is_refused_before_any_file_is_opened(options):
    with pytest.raises(InputError, match="--"):
        ReadOptions(**options)


def test_how_a_claim_turned_out_is_never_one_of_its_traits(files):
    text = "claim,origin,lag,amount,status,incurred,ultimate,settlement delay,state"
    data = files.data(
        f"{text}/a,1,1,9,closed,14,14,2,TX/a,1,2,5,closed,14,14,2,TX/b,2,1,7,open,30,40,3,NY"
    )
    assert len(data.covariates) == 5
    assert list(claim_covariates(data)) == ["claim:state"]


def test_an_unknown_type_beside_payments_is_not_one_of_them(files):
    text = f"{TYPED}/a,1,1,Payment,100/a,1,1,Dotatie,500"
    assert '"Dotatie" may be a payment, a recovery or a reserve' in files.refusal(text)
    assert files.data(text, columns={"type": "-"}).amount.sum() == 600
    assert files.data(text.replace("Payment", "Glass")).amount.sum() == 600


def test_units_and_totals_around_a_wide_table_change_nothing(files):
    header, body = "claim,AY,Pay0,Pay1,Open0,Open1", "a,2020,9,4,1,0/b,2020,7,0,1,1/c,2021,5,,1,"
    around = f"{header}/,,EUR '000,EUR '000,-,-/{body}/Total,,21,4,3,1"
    assert files.dataset(around).digest == files.dataset(f"{header}/{body}").digest


def test_where_a_wide_tables_payments_stop_says_nothing_about_its_lags(files):
    text = "claim,AY,0,1,2,3,4,5/a,2020,9,8,7,6,5,4/b,2021,9,8,7,6,0,0/c,2022,9,8,0,0,0,0"
    assert files.data(text, valuation=2022).triangle.latest.tolist() == [24, 17, 9]


def test_a_wide_tables_columns_may_be_numbered_calendar_periods(files):
    text = "claim,origin,1,2,3/a,1,100,50,15/b,2,0,200,100/c,3,0,0,300"
    same(files.data(text).triangle.cumulative, BASE_CUMULATIVE)
