"""--where keeps the rows that the same comparison in plain Python keeps."""

import io
import operator
from collections import Counter
from datetime import date

import pandas as pd
import pytest

from reservesweep.errors import InputError
from reservesweep.inputs import ReadOptions, read
from tests.inputs.portfolio import as_csv, ledger
from tests.inputs.support import only

ROWS = ledger(60)
AT = {"valuation": "2021"}
OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "!=": operator.ne,
}
SMALL = "claim,origin,lag,paid,{}/a,1,1,9,{}/a,1,2,5,{}/b,2,1,7,{}"


@pytest.mark.parametrize("sign", OPERATORS)
@pytest.mark.parametrize(
    ("header", "value", "of_row"),
    [
        ("amount", ROWS[7].amount, lambda row: row.amount),
        ("accident_date", date(2019, 8, 31), lambda row: row.accident),
        ("payment date", ROWS[7].paid, lambda row: row.paid),
        ("accident_date", 2019, lambda row: row.accident.year),
        ("report_date", "2019-06", lambda row: f"{row.reported:%Y-%m}"),
    ],
)
def test_numbers_and_dates_compare_in_a_file_and_in_a_frame(files, header, value, of_row, sign):
    kept = [row for row in ROWS if OPERATORS[sign](of_row(row), value)]
    expected = files.dataset(as_csv(kept), **AT).digest
    where = f"{header} {sign} {value}"
    assert files.dataset(as_csv(ROWS), where=where, **AT).digest == expected
    frame = pd.read_csv(io.StringIO(as_csv(ROWS)), parse_dates=["accident_date", "payment_date"])
    assert only(frame, where=where, **AT).digest == expected


def test_large_claims_are_set_apart_whole_and_the_money_is_accounted_for(files):
    sizes = Counter()
    for row in ROWS:
        sizes[row.claim] += row.amount
    path = files.write(as_csv(ROWS))
    small, large = (read(path, ReadOptions(where=f"sum(amount){x}9000")) for x in ("<", ">="))
    assert small.left_out["is left out by --where"] == pytest.approx(
        sum(size for size in sizes.values() if size >= 9000)
    )
    assert small.left_out["is left out by --where"] + large.left_out[
        "is left out by --where"
    ] == pytest.approx(sizes.total())
    assert not any("--where" in warning for warning in small.warnings)
    assert "for whole claims, compare sum(amount)" in files.notes(as_csv(ROWS), where="amount<9000")


def test_a_claim_of_a_loss_run_is_as_large_as_its_largest_total(files):
    text = "claim,origin,valuation,total paid/a,2020,2020,5/a,2020,2021,900/b,2020,2020,4"
    text += "/b,2020,2021,6/c,2021,2021,3"
    data = files.data(text, where="max(total paid)<100", cumulative=True)
    assert data.triangle.latest.tolist() == [6, 3]


@pytest.mark.parametrize(
    ("cells", "where", "paid"),
    [
        (["line", "Motor", "MOTOR", "fire"], "line!=motor", [7]),
        (["age<25", "yes", "yes", "no"], "age<25=yes", [9, 5]),
        (["band", "<5", "<5", ">=5"], "band=<5", [9, 5]),
        (["big!", "y", "y", "n"], "big!=y", [9, 5]),
        (["sum(size)", 4, 4, 6], "sum(size)<5", [9, 5]),
        (["size", '"1,200.50"', "$90", "1e4"], "size>1,000", [9, 7]),
        (["size", "0.00", "1.50", "0.00"], "size!=0", [5]),
        (["loss date 2", "31.01.2020", "01.02.2020", "15.01.2021"], "loss date 2<2020-02-01", [9]),
        (["report date 2", 20200131, 20200201, 20210115], "report date 2>2020-01-31", [5, 7]),
        (["size", 1, 5, 9], ("size>1", "size<9"), [5]),
    ],
)
def test_headers_and_values_keep_their_meaning(files, cells, where, paid):
    assert files.data(SMALL.format(*cells), where=where).amount.tolist() == paid


def test_a_wide_triangle_takes_comparisons(files):
    text = "origin,1,2,3/2020,100,150,165/2021,200,300/2022,300"
    assert files.data(text, where="origin>2020", cumulative=True).latest.tolist() == [300, 300]


def test_what_cannot_be_compared_is_said(files):
    text = SMALL.format("size", 4, "", "big")
    assert 'leaves out 2 rows with no "size" to compare' in files.notes(text, where="size<5")
    assert 'no "claim" is "z"' in files.notes(text, where="claim!=z")
    for where in ("size<big", "claim>3", "size<"):
        assert "both must be numbers, or both dates" in files.refusal(text, where=where)
    assert "needs a column of claim ids" in files.refusal(
        "origin,lag,paid/1,1,5", where="sum(paid)<9"
    )
    with pytest.raises(InputError, match="takes COLUMN=VALUE"):
        ReadOptions(where="<5")
