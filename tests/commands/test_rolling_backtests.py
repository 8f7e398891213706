from datetime import date, datetime
from pathlib import Path

import pytest
from pytest import approx

import reservesweep
from reservesweep.errors import InputError
from reservesweep.settings.value_lists import valuations_of
from tests.analysis.pages import Page
from tests.support import EXAMPLES

pytestmark = pytest.mark.thorough

LINES = EXAMPLES / "lines.csv"
ROLLING = "backtest --by line --valuation 2018:2020"


@pytest.mark.parametrize(
    ("typed", "dates"),
    [
        ("2019:2021", "2019 2020 2021"),
        ("20:28:4, 40", "20 24 28 40"),
        ([2019, "2021:2022", 2019], "2019 2021 2022"),
        ("2022Q3:2023Q2", "2022Q3 2022Q4 2023Q1 2023Q2"),
        ("2022-11:2023-01", "2022-11 2022-12 2023-01"),
        ("2019-06-30:2021-06-30", "2019-06-30 2020-06-30 2021-06-30"),
        ("2019-12-31,2020-06-30", "2019-12-31 2020-06-30"),
    ],
)
def test_dates_are_given_as_ranges_and_lists(typed, dates):
    assert valuations_of(typed) == tuple(dates.split())


@pytest.mark.parametrize("one", ["Dec 31, 2020", datetime(2020, 12, 31), date(2020, 12, 31), 7])
def test_a_single_date_stays_whole(one):
    assert valuations_of(one) == (str(one),)


@pytest.mark.parametrize("typed", ["2023:2019", "2019-06-30:2021-12-31", "2023Q2:2022Q1", "1:9999"])
def test_a_range_that_is_not_one_is_refused(typed):
    with pytest.raises(InputError, match="--valuation"):
        valuations_of(typed)


def test_each_date_is_stored_under_one_name_and_equals_a_backtest_of_its_own(cli):
    rows = reservesweep.backtest(LINES, by="line", valuation="2018:2020")
    assert set(rows.valuation) == {"2018-12-31", "2019-12-31", "2020-12-31"}
    stored = reservesweep.query("SELECT DISTINCT dataset, valuation FROM estimates")
    assert len(stored) == 9 and set(stored.dataset) == set(rows.dataset)
    alone = reservesweep.backtest(LINES, by="line", valuation="2019-12-31", study="alone")
    assert alone.equals(rows[rows.valuation == "2019-12-31"].reset_index(drop=True))
    assert "Nothing to compute" in cli("backtest --by line --valuation 2020,2018", LINES).stderr


def test_standard_input_serves_every_date(cli):
    assert cli(f"{ROLLING} - --format csv", stdin=LINES.read_text()).stdout.count("\n") == 19


def test_the_pooled_table_comes_first_and_is_of_this_request_alone(cli):
    cli("backtest --by line --valuation 2017 --models A", LINES)
    text = cli(f"{ROLLING} --split-by line", LINES).stdout
    assert text.startswith("Pooled\n") and "2017" not in text and "\nA " not in text
    assert text.index("by valuation") < text.index("by line") < text.index("covered")
    assert text.splitlines()[3].split()[:3] == ["mack", "9", "66.7%"]
    assert "not independent" in text


def test_sizes_are_thirds_of_what_had_been_paid(cli):
    text = cli("backtest --by line --valuation 2019 --models mack --split-by size", LINES).stdout
    rows = cli.sql("SELECT share_error FROM backtest_scores ORDER BY paid")
    errors = text.partition("by size")[2].partition("median error")[2].splitlines()[2:5]
    assert [line.split()[0] for line in errors] == ["small", "medium", "large"]
    shown = [float(line.split()[-2].removesuffix("%")) for line in errors]
    assert shown == approx([100 * row["share_error"] for row in rows], abs=0.05)
    assert 'did you mean "line"' in cli.refusal(f"{ROLLING} --split-by lines", LINES)


def test_an_empty_triangle_is_trivial_and_not_covered(cli):
    cells = [(i, j) for i in range(4) for j in range(4)]
    rows = [f"none,{2001 + i},{j + 1},0" for i, j in cells]
    rows += [f"some,{2001 + i},{j + 1},{100 + i * j % 3 + 900 * (i + j > 3)}" for i, j in cells]
    Path("t.csv").write_text("\n".join(["line,origin,development,paid", *rows]))
    cli("backtest t.csv --by line --valuation 2004 --incremental --models mack")
    (pooled,) = cli.sql("FROM backtests")
    assert [pooled[x] for x in ("datasets", "trivial", "intervals", "coverage95")] == [2, 1, 1, 0]


def test_the_report_shows_each_history_by_date_and_the_pits(cli):
    cli("backtest --by line --valuation 2017:2020", LINES)
    cli("report --figures figures --figure-format svg")
    names = [path.stem[3:] for path in sorted(Path("figures").iterdir())]
    assert names == [*["backtest-by-date"] * 3, "backtest", "backtest-pit"]
    page = Page(Path("report.html"))
    assert "of 12 tests" in page.answers[0] and "not independent" in page.text
    assert len(page.table("By valuation date").rows) == 8
