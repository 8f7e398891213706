"""A dirty row is kept if its money can be placed, and otherwise reported with all the others."""

import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from reservesweep.inputs import ReadOptions, read
from tests.inputs.portfolio import as_csv, as_extracted, ledger, yearly_sums
from tests.inputs.support import refusal, reserve, same

CASES = Path(__file__).with_name("ledgers")
END = date(2021, 12, 31)
CLEAN = (CASES / "one_blank_claim_id.csv").read_text().replace("\n,", "\nB2,")
RUNS = (CASES / "na_in_first_loss_run.csv").read_text().replace("n/a", "40")
CELLS = "origin,lag,cumulative\n2020,1,100\n2020,2,150\n2020,3,165\n"
CELLS += "2021,1,200\n2021,2,300\n2022,1,300\n"
UNPLACED = {
    "Z1,2021-09-03,2021-09-10,2020-04-02,70": "comes before the origin",
    "Z2,2021-09-03,2021-09-10,,70": "leaves the amount undated",
    "Z3,2021-09-03,2021-09-10,2021-13-45,70": "is not a date",
    "Z4,,2021-09-10,2021-10-02,70": "is not an origin period",
    "Z5,2021-09-03,2021-09-10,2021-10-02,7o": "is not a number",
    "Z6,2021-09-03,2021-09-10,2021-10-02,70,500": "more cells than the header",
    "Z7,2021-09-03,2021-09-10,3,70": "not the same kind of period",
    "Z8,2020-09-03,,2021-10-02,30\nZ8,2021-09-03,,2021-10-02,40": "another origin",
}


def paid(result):
    return sum(dataset.data.triangle.latest.sum() for dataset in result.datasets)


def with_rows(text, *rows):
    header, first, rest = text.split("\n", 2)
    return "\n".join([header, first, *rows, rest])


@pytest.mark.parametrize(
    ("name", "options", "expected", "warning"),
    [
        ("payment_before_loss_same_year", {}, 225, '"2021-07-30" comes before the loss'),
        ("one_blank_claim_id", {}, 225, "a blank is not a claim id (1 row with 80)"),
        ("bad_row_outside_origins", {"origins": "2020:"}, 225, None),
        ("na_in_first_loss_run", {}, 301.15, '"n/a" gives no amount'),
        ("two_claimants_in_a_loss_run", {}, 225, "added to the others"),
        ("running_totals_by_claim_and_type", {"cumulative": True}, 225, None),
    ],
)
def test_a_case_gives_its_reserve_and_its_warning(name, options, expected, warning):
    result = read(CASES / f"{name}.csv", ReadOptions(**options))
    assert reserve(result.datasets[0].data) == pytest.approx(expected, abs=0.005)
    assert [warning in text for text in result.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2021-09-20,2021-12-16", "2021-01-20,2021-12-16"),
        ("2021-09-20,2021-12-16", "2019-09-20,2021-12-16"),
        ("2021-09-20,2021-12-16", "soon,2021-12-16"),
        ("B1,2021-03-08,2021-03-15,2022", "B1,2021-02-08,2021-03-15,2022"),
        (r"\n(B2|C2),", "\nn/a,"),
        (r"\n(A1|C2),", "\n,"),
    ],
)
def test_a_row_whose_money_can_be_placed_is_kept_with_a_warning(files, old, new):
    result = files.read(re.sub(old, new, CLEAN))
    same(result.datasets[0].data.triangle.totals, [100, 50, 15, 200, 100, 300])
    (rows,) = result.dirty
    assert rows.remedy
    assert any(rows.problem in warning for warning in result.warnings)


def test_what_is_placed_by_year_is_in_doubt_by_quarter():
    path = CASES / "payment_before_loss_same_year.csv"
    assert read(path, ReadOptions(grain="quarter")).dirty[0].remedy == "kept"
    assert "comes before the origin" in refusal(path, grain="month")


@pytest.mark.parametrize(("row", "problem"), UNPLACED.items())
def test_a_row_that_cannot_be_placed_stops_or_is_dropped(files, row, problem):
    text = with_rows(CLEAN, row)
    assert re.search(f"row 3, .*{problem}.*--bad-rows drop", files.refusal(text))
    result = files.read(text, bad_rows="drop")
    assert result.datasets[0].digest == files.dataset(CLEAN).digest
    assert result.left_out == {"is in dirty rows": 0 if "7o" in row else 70}
    assert problem in result.warnings[0]


def test_every_kind_is_reported_at_once_on_one_screen(files):
    text = with_rows(CLEAN + 20 * CLEAN.partition("\n")[2], *UNPLACED, *UNPLACED)
    message = files.refusal(text)
    assert "18 rows with 980 in all" in message
    assert len(message) < 80 * 20
    result = files.read(text, bad_rows="drop", cumulative=False)
    assert len(result.dirty) == len(UNPLACED)
    assert "of the 17,045 paid in all, 980 is in dirty rows" in result.notes


@pytest.mark.parametrize(
    ("row", "options", "reason"),
    [
        ("Z,2012-09-03,2012-09-10,,70", {"origins": "2020:"}, "is outside --origins"),
        (",2012-09-03,never,2012-13-01,70", {"origins": "2020:"}, "is outside --origins"),
        ("Z,,,never,70", {"where": "claim!=Z"}, "is left out by --where"),
        ("Z,2023-09-03,2023-09-10,,70", {"valuation": 2022}, "was paid after the valuation"),
    ],
)
def test_a_row_that_is_left_out_anyway_is_not_checked(files, row, options, reason):
    result = files.read(with_rows(CLEAN, row), **options)
    assert reserve(result.datasets[0].data) == pytest.approx(225)
    assert result.left_out == {reason: 70}
    assert all(rows.remedy for rows in result.dirty)


def test_a_dirty_total_is_not_counted_as_paid_outside_the_origins(files):
    text = "origin,lag,paid/2012,x,70/2020,1,100/2020,2,150/2021,1,200"
    result = files.read(text, origins="2020:", cumulative=True)
    assert result.left_out["is in dirty rows"] == 70
    assert "is outside --origins" not in result.left_out


def test_a_dirty_row_stops_only_its_key_and_a_shifted_row_stops_all(files):
    rows = CLEAN.splitlines()
    text = "\n".join([f"{rows[0]},line", *(f"{x},{key}" for key in "ab" for x in rows[1:])]) + "\n"
    dirty = text + "Z,2021-09-03,,,70,b\nY,2021-09-03,,2019-01-01,5,b\n"
    result = files.read(dirty, by="line")
    assert [dataset.key for dataset in result.datasets] == [("a",)]
    assert "2 rows with 75 in all" in result.rejected["paid/b"]
    assert paid(result) + sum(result.left_out.values()) == 2 * 765 + 75
    assert paid(files.read(dirty, by="line", bad_rows="drop")) == 2 * 765
    assert "more cells" in files.refusal(text + "Z,2021-09-03,,2021-10-01,7,000,b\n", by="line")


def test_dropping_is_not_advised_when_most_rows_are_dirty(files):
    message = files.refusal(re.sub(r"(?m)^([AB]\d),202\d", r"\1,x", CLEAN))
    assert "a column may be misread" in message
    assert "--bad-rows" not in message


@pytest.mark.parametrize("row", ["2021,2,300", "2021,x,7", ",1,7", "2022,2,7o", "2021,2021Q1,7"])
def test_a_long_triangle_has_dirty_rows_too(files, row):
    text = with_rows(CELLS, row)
    assert "--bad-rows drop" in files.refusal(text)
    assert files.dataset(text, bad_rows="drop").digest == files.dataset(CELLS).digest
    other = {"with_": {"incurred": files.beside("incurred.csv", text)}}
    assert "incurred.csv, row" in files.refusal(CELLS, **other)
    assert files.data(CELLS, bad_rows="drop", **other).has("case")


def test_cells_that_disagree_are_both_dropped(files):
    result = files.read(with_rows(CELLS, "2020,2,151"), bad_rows="drop")
    assert (len(result.dirty[0]), result.dirty[0].money) == (2, 301)
    assert np.isnan(result.datasets[0].data.cumulative[0, 1])


@pytest.mark.parametrize("row", [",2020-08-19,2021-12-31,40", "A2,2020-08-19,2021-12-31,4o"])
def test_a_claim_stays_as_it_was_where_its_snapshot_is_dropped(files, row):
    text = RUNS.replace("A2,2020-08-19,2021-12-31,40", row)
    assert "--bad-rows drop" in files.refusal(text)
    assert reserve(files.data(text, bad_rows="drop")) == pytest.approx(225)


def test_claimants_are_summed_in_any_order_with_their_reserves_and_statuses(files):
    rows = [
        *("A,2020,2020,open,30,9", "A,2020,2020,open,30,5", "A,2020,2020,open,40,1"),
        *("A,2020,2021,closed,30,0", "A,2020,2021,open,70,8", "A,2020,2021,closed,50,0"),
        "B,2021,2021,closed,200,0",
    ]
    for order in rows, rows[::-1], rows[1::2] + rows[::2]:
        data = files.data("/".join(["claim,origin,valuation,status,total paid,reserve", *order]))
        assert data.amount.sum() == 350
        same(data.triangle.totals, [100, 50, 200])
        same(data.array("claim_case"), [[15, 8], [0, np.nan]])
        assert data.claims.closed.tolist() == [-1, 0]


@pytest.mark.parametrize(("share", "header"), [(1, "section"), (0.1, "claim type")])
def test_totals_by_type_may_fall_and_few_claims_may_have_two_types(files, share, header):
    rng = np.random.default_rng(1)
    totals = {}
    lines = [f"claim,loss date,transaction date,{header},paid to date"]
    rows = [x._replace(amount=x.amount * rng.choice([1, 1, 1, -0.02])) for x in ledger(400)]
    for row in rows:
        kind = rng.choice(["damage", "injury"]) if int(row.claim[1:]) < 400 * share else "damage"
        totals[row.claim, kind] = totals.get((row.claim, kind), 0) + row.amount
        lines.append(f"{row.claim},{row.accident},{row.paid},{kind},{totals[row.claim, kind]}")
    data = files.data("\n".join(lines), valuation=2021)
    np.testing.assert_allclose(data.triangle.totals, yearly_sums(rows)[data.layout.observed])


@pytest.mark.parametrize("word", ["0", "00000000", "99999999", "infinity"])
@pytest.mark.parametrize("closed", [0, 1, 3])
def test_a_number_or_a_word_for_no_close_date_is_open(files, word, closed):
    rows = ["a,20200210,20200506,9", "b,20200301,20201230,5", "c,20210210,20211228,7"]
    rows += ["d,20210310,20211228,7"]
    ends = ["20211230"] * closed + [word] * (4 - closed)
    lines = map(",".join, zip(rows, ends, strict=True))
    result = files.read("/".join(["claim,loss date,paid date,paid,close date", *lines]))
    assert (result.datasets[0].data.claims.closed == -1).sum() == 4 - closed
    assert not result.dirty


def test_a_ledger_of_35704_rows_with_a_few_dozen_dirty_ones(files):
    rows = [row for row in as_extracted(ledger(17_500), END) if row.paid][:35_704]
    assert len(rows) == 35_704
    firsts = [
        at for at in range(1, 9000) if rows[at - 1].claim != rows[at].claim == rows[at + 1].claim
    ]
    firsts = [at for at in firsts if rows[at].accident.month > 2 and rows[at].accident.year > 2018]
    for number, at in enumerate(firsts[:28]):
        rows[at] = rows[at]._replace(paid=rows[at].accident - timedelta(40 if number < 20 else 365))
    for at in firsts[28:47]:
        rows[at] = rows[at]._replace(claim=None)
    for at in firsts[47:59]:
        rows[at] = rows[at]._replace(accident=rows[at].accident - timedelta(365))
    disputed = {rows[at].claim for at in firsts[47:59]}
    placed = [x for x in rows if x.claim not in disputed and x.paid.year >= x.accident.year]
    lost = sum(row.amount for row in rows) - sum(row.amount for row in placed)

    message = files.refusal(as_csv(rows))
    assert f"{len(rows) - len(placed)} rows with {lost:,.2f} in all" in message
    assert re.search(r"comes before the origin \(8 rows with", message)
    result = files.read(as_csv(rows), bad_rows="drop")
    data = result.datasets[0].data
    same(data.triangle.totals, yearly_sums(placed)[data.layout.observed])
    assert result.left_out == {"is in dirty rows": pytest.approx(lost)}
    assert [len(x) for x in result.dirty if x.remedy] == [20, 19]
