import re
from pathlib import Path

import duckdb
import matplotlib
import pytest

import reservesweep
from reservesweep.analysis import report as reporting
from reservesweep.analysis.figures.style import Palette
from reservesweep.analysis.report import curves
from reservesweep.reserving.models import BUILT_IN
from tests.analysis.browser import open_tab
from tests.analysis.pages import NAMES, PLUGIN, Page, in_plain_duckdb, number, write_lines

pytestmark = pytest.mark.thorough

RUN = "run --workers 0 --replicates 20"
LONG_NAME = "portfolio_" * 12


def report(cli, *flags):
    cli("report", *flags)
    return Page(Path("report.html"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A database of three kinds of study with awkward names, and its report."""
    folder = tmp_path_factory.mktemp("report")
    common = {"db": folder / "results.duckdb", "workers": 0}
    reservesweep.run(theta="50,110,140,250", replicates=40, study="o'brien <b>", **common)
    reservesweep.run(
        simulator="compound", theta="20,80", replicates=60, study="$x$ =1+1 " + LONG_NAME, **common
    )
    lines = write_lines(folder / "lines.csv", [*NAMES, *map(str, range(12))])
    reservesweep.backtest(lines, by="line", valuation=2004, study="tested", **common)
    reservesweep.report(folder / "report.html", db=common["db"])
    return folder


@pytest.fixture(scope="module")
def page(folder):
    return Page(folder / "report.html")


def test_it_opens_with_the_crossover_and_calls_it_a_claim(folder, page):
    (found,) = reservesweep.crossover(db=folder / "results.duckdb", study="o'brien <b>").payments
    stated = re.match(r"D's claimed MSEP drops below B's at ([\d,]+) payments", page.answers[1])
    assert number(stated[1]) == pytest.approx(found, abs=5)
    assert "This study has no true future to test the claims against" in page.text
    assert f"{stated[1]} payments" in page.drawn


def test_it_says_what_a_true_future_shows(folder, page):
    query = "SELECT coverage95 FROM summary WHERE theta = 80 ORDER BY model"
    macro, micro = (x["coverage95"] for x in in_plain_duckdb(folder / "results.duckdb", query))
    assert "their real errors are equal at every size" in page.text
    assert f"held the outcome in {micro:.1%} of replicates, and B's in {macro:.1%}" in page.text


def test_a_backtest_counts_the_outcomes_inside_the_interval(folder, page):
    rows = in_plain_duckdb(folder / "results.duckdb", "FROM estimates WHERE study = 'tested'")
    held = [abs(x["reserve"] - x["outcome"]) <= 1.96 * x["msep"] ** 0.5 for x in rows]
    for model in "mack", "B":
        count = sum(ok for ok, row in zip(held, rows, strict=True) if row["model"] == model)
        assert f"{model}'s in {count} of 16 datasets" in page.answers[2]


def test_the_sql_under_each_table_gives_its_numbers_in_plain_duckdb(folder, page):
    checked = 0
    for table in page.tables:
        if "amounts paid" in table.caption:
            continue
        rows = in_plain_duckdb(folder / "results.duckdb", table.sql)
        assert len(rows) >= len(table.rows) > 0
        values = [x for row in rows for x in row.values() if isinstance(x, int | float)]
        for cell in (cell for row in table.rows for cell in row.values()):
            if re.fullmatch(r"-?[\d,.]+%?( ± [\d,.]+)?", cell):
                assert any(map(is_rounded_to(cell), values)), cell
                checked += 1
    assert checked > 200


def is_rounded_to(cell):
    """Numbers are rounded to their last decimal, or to the second digit of their error."""
    text, _, error = cell.partition(" ± ")
    decimals = len(text.removesuffix("%").partition(".")[2])
    slack = max(0.51 * 10**-decimals, number(error or "0") / 20, abs(number(text)) / 100)
    return lambda value: abs(value * (100 if "%" in cell else 1) - number(text)) <= slack


def test_each_number_stands_under_its_own_model_and_size(folder, page):
    for table in (x for x in page.tables if x.caption.startswith("Claimed √MSEP")):
        cells = {number(row["θ"]): row for row in table.rows}
        rows = in_plain_duckdb(folder / "results.duckdb", table.sql)
        assert len(rows) == 2 * len(cells)
        for row in rows:
            shown = number(cells[row["theta"]][row["model"]])
            assert shown == pytest.approx(row["rmsep"], abs=max(1, row["rmsep_mcse"] / 10))


def test_the_reserve_distribution_is_that_of_the_stored_replicates(folder, page):
    stored = reservesweep.query(
        "FROM estimates WHERE theta = 80 AND model = 'B'", db=folder / "results.duckdb"
    )
    shown = {row["Model"]: row for row in page.table("Reserves at θ = 80").rows}
    for name, values in ("B", stored.reserve), ("true future", stored.outcome):
        assert shown[name]["Replicates"] == "60"
        assert number(shown[name]["97.5%"]) == pytest.approx(values.quantile(0.975), rel=1e-3)


def test_names_stay_text_and_the_page_is_self_contained(folder, page):
    assert not page.tags & {"b", "script", "img", "image", "iframe"}
    assert "Study o'brien <b>" in page.text and "Study $x$ =1+1" in page.text
    assert "://" not in (folder / "report.html").read_text(encoding="utf-8")
    assert len(page.ids) == len(set(page.ids))


def test_in_a_browser_it_fits_the_screen_and_asks_for_nothing(browser, folder):
    address = (folder / "report.html").as_uri()
    tab = open_tab(browser, address, offline=True, java_script_enabled=False)
    tab.evaluate("document.querySelectorAll('details').forEach(x => x.open = true)")
    for width in 1280, 360:
        tab.set_viewport_size({"width": width, "height": 740})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        widths = tab.evaluate("[...document.querySelectorAll('svg')].map(x => x.clientWidth)")
        assert len(widths) == 8 and min(widths) > 300
        assert tab.locator(".answer").first.bounding_box()["y"] < 400
    assert tab.events == [address]


def test_one_study_is_reported_alone_with_its_figures_in_each_format(cli, folder):
    before = dict(matplotlib.rcParams)
    flags = [
        "--db",
        folder / "results.duckdb",
        "--study",
        "o'brien <b>",
        "--figures",
        "new/figures",
    ]
    page = report(cli, *flags)
    assert "tested" not in page.text and "lines/" not in page.text
    assert page.table("ukmotor").rows[0]["2"] == "3,215,000"
    for table in (x for x in page.tables if x.sql):
        assert "tested" not in str(in_plain_duckdb(folder / "results.duckdb", table.sql))
    starts = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<?xml"}
    files = list(Path("new/figures").iterdir())
    assert len(files) == 3 * page.figures == 6
    assert all(file.read_bytes().startswith(starts[file.suffix]) for file in files)
    assert dict(matplotlib.rcParams) == before


def test_a_small_grid_keeps_its_crossovers_but_singles_out_no_curve(cli, monkeypatch):
    monkeypatch.setattr(reporting, "_MOST_CURVES", 1)
    cli(f"{RUN} --set alpha=10,2,1 --theta 6,25,100,200")
    page = report(cli)
    assert "on each of the 3 curves, at between" in page.text
    assert "Reserves at" not in page.text and "Crossover, in payments" in page.drawn
    rows = page.table("Crossovers").rows
    assert [row["Curve"].rpartition("=")[2] for row in rows] == ["1", "2", "10"]
    assert [number(row["Payments"]) for row in rows] == pytest.approx([3490, 1745, 349], rel=0.06)


def test_a_dataset_name_is_drawn_as_it_is(cli, tmp_path):
    lines = write_lines(tmp_path / "a.csv", ["$x$ <b> 保険"])
    cli(f"{RUN} --theta 5 --by line --valuation 2004 --data", lines)
    page = report(cli)
    assert "a/$x$ <b> 保険, split" in page.drawn


def test_a_study_of_one_size_compares_its_models_and_seeks_no_crossover(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(reporting, "_MOST_CURVES", 1)
    lines = write_lines(tmp_path / "a.csv", ["one", "two"])
    cli(f"{RUN} --theta 5 --by line --valuation 2004 --data", lines)
    page = report(cli)
    assert page.answers[0].startswith("At the one size of a/one, split, the lowest claimed √MSEP")
    assert "it takes two to locate a crossover" in page.text and "No crossover" not in page.text
    assert "the first 1 of 2 curves" in page.text
    assert "Expected number of payments" not in page.drawn


def test_a_search_between_two_micro_models_leads_its_report(cli):
    cli(
        "find --workers 0 --simulator compound --micro compound --macro D --theta 5,20 --budget 300"
    )
    page = report(cli)
    assert page.answers[0].startswith("No crossover of compound and D in claimed MSEP")
    assert page.table("The search").rows[0]["Macro"] == "D"


def test_a_model_that_always_fails_is_the_answer(cli):
    Path("mine.py").write_text(PLUGIN)
    cli(f"{RUN} --theta 5,10 --models broken,B --plugin mine.py")
    Path("mine.py").unlink()
    page = report(cli)
    assert page.answers == ["There is no answer: every fit of broken failed."]
    (failure,) = page.table("40 failed estimates").rows
    assert "<script>no</script> luck" in failure["Reason"] and "script" not in page.tags
    assert page.table("Claimed").rows[0]["broken"] == "failed"


@pytest.mark.parametrize(("lost", "stored"), [("true", 0), ("replicate > 0", 4)])
def test_an_unfinished_study_says_so(cli, lost, stored):
    cli(f"{RUN} --theta 5,10")
    with duckdb.connect("results.duckdb") as connection:
        connection.execute(f"DELETE FROM replicate_results WHERE {lost}")
    assert f"Unfinished: {stored} of 80 planned estimates" in report(cli).text


def test_a_large_curve_is_thinned_and_says_so(cli, monkeypatch):
    monkeypatch.setattr(curves, "_MOST_SIZES", 3)
    monkeypatch.setattr(curves, "_MOST_IN_A_DISTRIBUTION", 10)
    cli(f"{RUN} --theta 1:9:1 --models B")
    page = report(cli)
    assert "takes a micro and a macro model" in page.answers[0]
    assert [row["θ"] for row in page.table("Claimed").rows] == ["3", "6", "9"]
    assert "One in 3 of the 9 sizes" in page.text and "one replicate in 2" in page.text
    assert page.table("Reserves at").rows[0]["Replicates"] == "10"


def test_models_differ_in_colour():
    colours = Palette(dict.fromkeys([*BUILT_IN, "mine"], "micro")).colour
    assert len(set(colours.values())) == len(colours)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("-o report.pdf", "end report.pdf in .html"),
        ("-o nowhere/report.html", "folder that does not exist"),
        ("--figure-format png", "needs --figures"),
        ("--figures f --figure-format jpg", 'unknown figure format "jpg"'),
        ("--study teste", 'did you mean "tested"'),
    ],
)
def test_a_bad_request_writes_nothing(cli, folder, flags, complaint):
    assert complaint in cli.refusal(f"report {flags} --db", folder / "results.duckdb")
    assert not list(Path().iterdir())
