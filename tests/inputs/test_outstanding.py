"""A ledger with today's list of outstanding claims tells which claims are open."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from reservesweep.commands.assess.contenders import usual_models
from reservesweep.inputs import read
from reservesweep.reserving.catalogue import Catalogue
from reservesweep.reserving.data import OPEN
from tests.inputs.portfolio import as_csv, as_extracted, ledger
from tests.inputs.support import reserve, same

CASE = Path(__file__).with_name("ledgers") / "outstanding_rows_in_the_ledger.csv"
MARKED = CASE.read_text()
PAYMENTS = re.sub(r"(?m)^OS.*\n|^(Status|Paid),", "", MARKED)
LIST = "Claim No,Date of loss,Report date,{}/C1,2022-01-24,2022-02-01,{}"
LIST += "/C3,2022-11-14,2022-11-21,{}/B1,2021-03-08,2021-03-15,{}"
NAN = np.nan


def assert_as_the_case(result):
    data = result.datasets[0].data
    assert reserve(data) == pytest.approx(225)
    # In order: A1, A2, B1, B2, C1, C2 and C3.
    assert data.claims.closed.tolist() == [1, 2, OPEN, 0, OPEN, 0, OPEN]
    same(data.array("case"), [[NAN, NAN, 0], [NAN, 90, NAN], [650, NAN, NAN]])
    assert "case reserves 740, incurred 1,505; 3 claims open and 4 closed" in result.notes[1]
    assert ["backtests use hindsight" in text for text in result.warnings] == [True]


def test_rows_marked_os_are_case_reserves_on_open_claims():
    assert_as_the_case(read(CASE))


@pytest.mark.parametrize(
    "changes",
    [
        {"OS,": "O/S,"},
        {"OS,": "Outstanding,", "Status": "Record type"},
        {"Paid,": ","},
        {"OS,B1,2021-03-08,2021-03-15": "OS,B1,,", ",,90": ",,90\nTotal,,,,,1505"},
        {",,": ",2022-12-31,", "OS,B1,2021-03-08": "OS,B1,"},
        {"Paid,": "Settled,", "OS,": "Reserve,"},
        {",,": ",2022-12-31,"},
        {",,400": ",,300\nOS,C1,2022-01-24,2022-02-01,,100"},
        {"Gross Amount": "Paid,Outstanding", ",,": ",,,"},
    ],
)
def test_the_rows_may_be_marked_and_dated_in_other_ways(files, changes):
    text = MARKED
    for old, new in changes.items():
        text = text.replace(old, new)
    assert_as_the_case(files.read(text))


@pytest.mark.parametrize(
    "listed",
    [
        LIST.format("Outstanding", 400, 250, 90),
        LIST.format("Gross Amount", 400, 250, 90) + "/Total,,,740",
        LIST.format("Paid,Reserve,Status", "180,400,Open", "0,250,Open", "220,90,Open"),
        LIST.format("Total incurred", 580, 250, 310),
    ],
)
def test_the_list_may_be_a_second_table(files, listed):
    assert_as_the_case(files.read(PAYMENTS, claims=files.beside("open.csv", listed)))


@pytest.mark.parametrize("row", ["OS,D1,,,,33", "OS,D1,,,,", "OS,7,,,,33", "Paid,C1,,,,33"])
def test_a_last_row_that_names_a_claim_is_no_footer(files, row):
    assert 'row 14, column "Loss Date": a blank is not' in files.refusal(MARKED + row)


@pytest.mark.parametrize("row", ["OS,,,,,740", ",12,,,,1505", "Reserves,as at 2022,,,,"])
def test_a_footer_below_the_list_is_skipped(files, row):
    assert_as_the_case(files.read(MARKED + row))


def test_undated_says_that_an_outstanding_claim_s_amount_was_paid(files):
    text = "Status,Claim No,Loss Date,Payment Date,Amount/Settled,A1,2020-02-10,2020-05-06,60"
    text += "/Settled,A2,2020-08-19,2021-12-21,40/Settled,B1,2021-03-08,2021-06-02,120"
    text += "/Settled,B2,2021-03-08,2022-12-28,12/Outstanding,C1,2022-01-24,,400"
    dataset = files.dataset(text, undated="2022-12-31")
    assert dataset.data.amount.sum() == 632
    assert dataset.digest == "3283dd056ea0af1a"  # As in release 0.2.


def test_assess_leaves_out_the_models_that_need_past_case_reserves(files):
    names = usual_models(files.dataset(MARKED), Catalogue())
    assert "claim-states" in names
    assert not {"incurred:tail=no", "paid-incurred"} & set(names)
    history = MARKED.replace(",,90", ",2021-06-30,90").replace(",,", ",2022-12-31,")
    assert "incurred:tail=no" in usual_models(files.dataset(history), Catalogue())


def test_a_list_of_ids_is_enough_and_a_claim_that_it_cannot_place_is_named(files):
    result = files.read(PAYMENTS, claims=files.beside("open.csv", "claim,reserve/C1,/B1,/C3,"))
    assert result.datasets[0].data.claims.closed.tolist() == [1, 2, OPEN, 0, OPEN, 0]
    assert "lists 1 claim with no origin" in result.warnings[0]


def test_a_table_of_all_claims_that_lacks_one_is_no_such_list(files):
    table = LIST.format("Status", "Open", "Open", "Closed").replace(
        "Date of loss,Report", "Loss Date,Notification"
    )
    assert "missing from --claims" in files.refusal(PAYMENTS, claims=files.beside("all.csv", table))


def test_reserves_with_a_history_are_no_such_list(files):
    data = files.data(MARKED.replace(",,90", ",2021-06-30,90").replace(",,", ",2022-12-31,"))
    assert data.claims.closed is None
    assert data.array("case")[1, 0] == 90


@pytest.mark.parametrize("valuation", [None, 2020])
def test_it_gives_the_claims_of_a_ledger_whose_claims_close_with_their_last_payment(
    files, valuation
):
    rows = as_extracted(ledger(300), date(2021, 12, 31))
    dated = files.data(as_csv(rows), valuation=valuation)
    still_open = {f"{x.claim},{x.accident},{x.reported},99" for x in rows if x.closed is None}
    listed = files.beside("open.csv", "/".join(["claim,loss date,reported,reserve", *still_open]))
    payments = as_csv([row._replace(closed=None) for row in rows if row.paid])
    data = files.data(payments.replace("close_date", "x"), claims=listed, valuation=valuation)
    np.testing.assert_equal(vars(data.claims), vars(dated.claims))
    assert data.has("case") == (valuation is None)
    assert reserve(data, "open-claims") == reserve(dated, "open-claims")
