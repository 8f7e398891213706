import numpy as np
import pytest

from reservesweep.reserving.data import Payments, Triangle
from tests.inputs.support import BASE, BASE_CUMULATIVE, same

CELLS = [(0, 0, 100), (0, 1, 150), (0, 2, 165), (1, 0, 200), (1, 1, 300), (2, 0, 300)]


def table(header="origin,lag,paid", origin=lambda i: 2020 + i, when=lambda i, j: j + 1, key=""):
    return "/".join([header, *(f"{key}{origin(i)},{when(i, j)},{x}" for i, j, x in CELLS)])


def lines(*names):
    return "/".join(["line,origin,lag,paid", *(table("", key=f"{name},")[1:] for name in names)])


TABLES = {
    "lags from 0": table(when=lambda i, j: j),
    "ages": table("AccidentYear,DevelopmentAge,Paid", when=lambda i, j: 12 * j + 12),
    "calendar years": table("ACCIDENT_YEAR,CALENDAR_YEAR,LOSS", when=lambda i, j: 2020 + i + j),
    "valuation dates": table("Acc. Year,As of,Paid", when=lambda i, j: f"{2020 + i + j}-12-31"),
    "last working days": table(
        "ay,valuation date,paid", when=lambda i, j: f"202{i + j}-12-2{j + 6}"
    ),
    "numbered calendar": table("origin,development,x", lambda i: i + 1, lambda i, j: i + j + 1),
    "numbered origins with ages": table(
        "origin,dev,value", lambda i: i + 1, lambda i, j: 12 * j + 12
    ),
    "fiscal years": table(origin=lambda i: f"{2020 + i}-07-01"),
    "French": table("Année de survenance,Année de développement,Montant réglé (€)"),
    "titles and totals": f"Extract//{table()}/Total,,1215/Printed by the ledger",
    "units": table("origin,lag,paid/year,years,EUR '000"),
    "subtotals": table().replace("/2021,1", "/2020,Total,415/2021,1"),
    "a repeated header": table().replace("/2021,1", "/origin,lag,paid/2021,1"),
    "a blank future": f"{table()}/2021,3,/2022,2,NA/2022,3,",
    "a zero future": f"{table()}/2021,3,0/2022,2,0/2022,3,0",
    "spaces": table().replace(",", "  "),
}


@pytest.mark.parametrize("name", TABLES)
def test_every_long_table_gives_the_base_triangle(files, name):
    assert files.dataset(TABLES[name]).digest == files.dataset(BASE).digest


def test_columns_names_what_headers_do_not(files):
    roles = {"origin": "A", "development": "b", "amount": "c"}
    same(files.data(table("a,b,c"), columns=roles).cumulative, BASE_CUMULATIVE)
    assert 'did you mean "paid"' in files.refusal(table(), columns={"amount": "payd"})


def test_two_amounts_need_a_choice(files):
    text = "origin,lag,value,paid/1,1,9,5/1,2,9,7/2,1,8,4"
    assert '"value" or "paid"' in files.refusal(text)
    assert files.data(text, columns={"amount": "paid"}).latest.sum() == 11


def test_an_absent_cumulative_cell_is_unknown(files):
    data = files.data(table().replace("2020,2,150/", ""))
    same(data.cumulative[0], [100, np.nan, 165])


@pytest.mark.parametrize("flag", [None, True, False])
def test_lines_of_business_are_never_summed(files, flag):
    assert '--by "line"' in files.refusal(lines("motor", "fire"), cumulative=flag)


def test_triangles_that_lost_their_key_are_not_summed(files):
    text = f"{table()}/{table('')}"
    assert "in another row (6 rows with 1,215: 9, 10" in files.refusal(text)
    assert isinstance(files.data(text, cumulative=False), Payments)


def test_one_repeated_row_is_not_a_second_payment(files):
    assert 'row 8, column "lag": "3" is given for the same origin' in files.refusal(
        f"{table()}/2020,3,165"
    )


def test_several_rows_to_a_cell_are_payments(files):
    data = files.data("origin,lag,amount/1,1,60/1,1,40/1,2,30/1,2,20/2,1,200")
    assert isinstance(data, Payments)
    same(data.triangle.totals, [100, 50, 200])


@pytest.mark.parametrize(
    ("right", "wrong", "reason"),
    [
        ("fire,2021,1,200", "fire,2021,1,2oo", '"2oo" is not a number'),
        ("fire,2021,1,200", "fire,soon,1,200", '"soon" is not a date or a period'),
        ("fire,2021,1,200", "fire,2021,2,200", "is given for the same origin in another row"),
        ("fire,2021,1,200", "fire,2021,900,200", "the limit is 600"),
    ],
)
def test_one_bad_key_does_not_stop_the_others(files, right, wrong, reason):
    reading = files.read(lines("motor", "fire", "marine").replace(right, wrong), by=("LINE",))
    assert [dataset.name for dataset in reading.datasets] == ["paid/motor", "paid/marine"]
    assert all(isinstance(dataset.data, Triangle) for dataset in reading.datasets)
    assert reason in reading.rejected["paid/fire"]


def test_the_whole_file_decides_what_is_cumulative(files):
    text = lines(*"abcdefgh") + "/odd,2020,1,100/odd,2020,2,40/odd,2021,1,80"
    assert files.read(text, by=("line",)).datasets[-1].data.latest.tolist() == [40, 80]


def test_a_sparse_key_counts_lags_like_the_rest(files):
    rows = [f"big,{i},{j},{100 // j}" for i in range(1, 8) for j in range(1, 9 - i)]
    text = "/".join(["line,origin,lag,paid", *rows, "small,1,1,9/small,1,4,3/small,1,7,1"])
    same(files.read(text, by=("line",)).datasets[1].data.totals, [9, 0, 0, 3, 0, 0, 1])


def test_spellings_of_a_key_are_merged_and_noted(files):
    reading = files.read(lines("motor", "fire").replace("motor", "MOTOR ", 1), by=("line",))
    assert [dataset.key for dataset in reading.datasets] == [("motor",), ("fire",)]
    assert 'took "MOTOR" as "motor"' in reading.notes


def test_notes_on_many_keys_fold_into_a_few_lines(files):
    text = lines(*range(100, 160)).replace(",2020,2,150", ",2020,2,")
    notes = files.notes(text, by=("line",)).splitlines()
    assert len(notes) <= 4
    assert "59 other datasets likewise" in notes[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            table().replace("2020,2,150", "2020,2,1,500"),
            'row 3, column "paid": "1" is followed by more cells',
        ),
        (table().replace("2020,2,150", '2020,2,"150'), "row 3: a quotation mark"),
        (table().replace("2020,2,150", ",2,150"), 'row 3, column "origin": a blank is not'),
        (table().replace("2020,2,150", "2020,,150"), "leaves the amount undated"),
        (table(when=lambda i, j: 2020 + j), "is dated before its origin (2 rows with 500: 5, 7)"),
        ("origin,lag,paid", "no rows of data"),
    ],
)
def test_a_faulty_row_is_named(files, text, message):
    assert message in files.refusal(text)
