"""Small triangles of the kinds that reserving tools are known to misread."""

import numpy as np
import pytest

from tests.inputs.support import fit, reserve, same

CASES = [
    ("100 150 165 / 200 300 / 300", 225),
    ("100 150 165 / 200 300 0 / 300 0 0", 225),
    ("100 150 165 / 0 50 / 300", 365),
    ("100 150 165 / 0 0 / 300", 195),
    ("100 150 165 / 200 300 / 0", 30),
    ("_ 150 165 / 200 300 / 300", 225),
    ("100 50 15 / 200 -20 / 300", 81),
    ("100 50 -15 / 200 100 / 300", 75),
    ("100 150 150 150 / 200 280 280 / 300 470 / 400", 200),
    ("100 150 / 200 320 / 300 430 / 400", 200),
    ("100 150 165 170 / 200 280 300 / 300 470 / 400", 331.247),
    ("10 20 30 40 50 60 70 80 / 20 40 60 80", 80),
    ("100 150 / 200", 100),
]


def rows_of(case):
    return [row.split() for row in case.split("/")]


def bare_csv(case):
    return "/".join(",".join(row).replace("_", "") for row in rows_of(case))


def labelled(case, first=2020):
    lags = ",".join(str(lag + 1) for lag in range(len(rows_of(case)[0])))
    rows = [f"{first + at},{row}" for at, row in enumerate(bare_csv(case).split("/"))]
    return "/".join([f"origin,{lags}", *rows])


def numbered(case):
    return labelled(case, first=1)


def long(case):
    cells = [(i, j, x) for i, row in enumerate(rows_of(case)) for j, x in enumerate(row)]
    lines = [f"{2020 + i},{j + 1},{x}" for i, j, x in cells if x != "_"]
    return "/".join(["origin,lag,paid", *reversed(lines)])


@pytest.mark.parametrize("spell", [str, bare_csv, labelled, numbered, long])
@pytest.mark.parametrize(("case", "expected"), CASES)
def test_each_case_gives_its_reserve_in_every_form_without_flags(files, case, expected, spell):
    data = files.data(spell(case))
    assert data.layout.shape == (len(rows_of(case)), len(rows_of(case)[0]))
    assert reserve(data) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    ("case", "expected"), [(CASES[8][0], 33.333), (CASES[9][0], 33.333), (CASES[10][0], 41.831)]
)
def test_macks_error_survives_reading(files, case, expected):
    assert np.sqrt(fit(files.data(case)).total.msep[0]) == pytest.approx(expected, abs=5e-4)


def test_a_zero_filled_future_is_noted(files):
    assert "zero-filled" in files.notes("100 150 165 / 200 300 0 / 300 0 0")
    assert "zero-filled" not in files.notes("100 150 165 / 200 300 / 0")


def test_a_missing_year_is_an_empty_origin(files):
    text = "origin,1,2,3/2020,100,150,165/2022,300"
    data = files.data(text)
    assert data.layout.origins == ("2020", "2021", "2022")
    assert reserve(data) == pytest.approx(195)
    assert "empty: 2021" in files.notes(text)


def test_a_missing_first_value_hides_two_increments(files):
    same(files.data(",150,165/200,300/300").increments[0], [np.nan, np.nan, 15])


def test_an_absent_increment_is_zero(files):
    data = files.data("origin,lag,paid/1,1,100/1,3,10/2,1,200/3,1,300")
    same(data.increments[:, 1], [0, 0, np.nan])
    assert reserve(data) == pytest.approx(50)


@pytest.mark.parametrize(
    "origins",
    [
        ("2020H1", "2020H2", "2021H1"),
        ("2020-01-01", "2020-07-01", "2021-01-01"),
        ("2020-06-30", "2020-12-31", "2021-06-30"),
        ("2020-01", "2020-07", "2021-01"),
    ],
)
def test_ages_in_text_sort_as_numbers(files, origins):
    a, b, c = origins
    rows = f'{b},"12",300/{a},"18",165/{c},"6",300/{a},"6",100/{b},"6",200/{a},"12",150'
    data = files.data(f"origin,age,paid/{rows}")
    assert data.layout.lags == ("6", "12", "18")
    assert data.layout.origins == ("2020H1", "2020H2", "2021H1")
    assert reserve(data) == pytest.approx(225)


def test_increments_called_cumulative_get_a_warning(files):
    text = "100 50 15 / 200 100 / 300"
    assert "warning: every row falls" in files.notes(text, cumulative=True)
    assert "warning" not in files.notes(text, cumulative=False)


def test_a_single_amount_has_no_reserve(files):
    assert reserve(files.data("100")) == 0
    assert "nothing to predict" in files.notes("100")


def test_two_origins_have_a_reserve_but_no_error(files):
    estimates = fit(files.data("100 150 / 200"))
    assert np.isnan(estimates.total.msep[0])
    assert "no degrees of freedom" in estimates.diagnostics.notes[0]


def test_the_turn_of_a_quarter_separates_two_payments(files):
    text = "accident date,payment date,amount\n1/15/2020,3/31/2020,100\n1/15/2020,4/1/2020,200\n"
    data = files.data(text, grain="quarter")
    assert [data.layout.lags[lag] for lag in data.lag] == ["1", "2"]
