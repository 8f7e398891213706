from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx

import reservesweep
from reservesweep.analysis.display.sheet import SheetWriter, new_workbook
from reservesweep.inputs import read
from reservesweep.reserving.development import Development
from reservesweep.reserving.models.factors import FactorRule
from tests.analysis.pages import Page, number
from tests.inputs.support import SHARED
from tests.support import EXAMPLES

PAID = "origin,1,2,3,4\n2020,100,150,165,170\n2021,200,290,325\n2022,300,480\n2023,350\n"
CASE = "origin,1,2,3,4\n2020,60,25,10,6\n2021,130,50,20\n2022,200,70\n2023,240\n"


def rows_below(sheet, caption):
    """The heading and the rows of a table, up to the next empty row."""
    rows = [[x for x in row if x is not None] for row in sheet.iter_rows(values_only=True)] + [[]]
    start = rows.index([caption]) + 1
    return rows[start : rows.index([], start)]


@pytest.fixture
def with_cases(cli):
    Path("paid.csv").write_text(PAID)
    Path("case.csv").write_text(CASE)
    return "fit paid.csv --with case=case.csv"


def test_the_page_shows_how_the_reserve_comes_about(cli, with_cases):
    line = f"{with_cases} --models mack:tail=cases+drop_high=1,B --discount 3%"
    total, other = cli.json(line, "-o", "page.html")
    assert [total, other] == cli.json(line)
    page = Page(Path("page.html"))
    assert page.answers[0].startswith(f"The reserve is {total['reserve']:.0f}")
    origin, paid, case, ibnr, reserve, *_ = page.table(f"{total['model']} by origin").cells[-1]
    assert (origin, number(paid), number(case)) == ("total", 1325, 336)
    assert number(reserve) == approx(total["reserve"], abs=0.01) == number(case) + number(ibnr)
    first_step = [row[1] for row in page.table("Link ratios").cells[1:]]
    assert first_step[:4] == ["1.5000", "1.4500", "[1.6000]", f"{440 / 300:.4f}"]
    assert page.table("Cumulative paid").cells[1][-1] == "170.00"
    flows = page.table(f"{total['model']} by future year").cells[-1]
    assert list(map(number, flows[2:])) == approx(
        [total["reserve"], total["tail"], total["discounted"]], abs=0.01
    )
    assert "the case reserves that are expected to be left" in page.text and page.figures == 6


@pytest.mark.thorough
def test_the_workbook_holds_numbers_in_full_and_sums_the_datasets(cli):
    text = (EXAMPLES / "lines.csv").read_text().replace("motor", "=1+1")
    Path("lines.csv").write_text(text)
    line = "fit lines.csv --by line --where line==1+1 --where line=property --valuation 2019"
    rows = cli.json(line, "--models", "mack", "-o", "book.xlsx")
    book = openpyxl.load_workbook("book.xlsx")
    assert book.sheetnames == ["Summary", "All datasets", "=1+1", "property", "Data and models"]
    assert all(x.data_type != "f" for sheet in book for row in sheet.iter_rows() for x in row)
    caption = "The total reserve of the datasets that each model could fit"
    total = dict(zip(*rows_below(book["All datasets"], caption), strict=True))
    assert total["Reserve"] == approx(sum(row["reserve"] for row in rows), rel=1e-14)
    assert total["Datasets"] == "2 of 2"
    assert len(book["property"]._images) == 6


def test_sheets_get_names_that_excel_allows(tmp_path):
    with new_workbook(tmp_path / "book.xlsx") as book:
        for title in "a/b", "A:B", "History", "'", "x" * 40, "x" * 41:
            SheetWriter(book, title)
    names = openpyxl.load_workbook(tmp_path / "book.xlsx").sheetnames
    assert names == ["a b", "A B 2", "History 2", "Sheet", "x" * 26, "x" * 26 + " 2"]


def test_a_dataset_that_cannot_be_fitted_is_named_beside_the_total(cli):
    cells = "a,1,1,5\na,1,2,9\na,2,1,6\n<b>,1,1,0\n<b>,1,2,4\n<b>,2,1,3\nc,1,1,x\n"
    Path("keys.csv").write_text(f"line,origin,lag,paid\n{cells}")
    cli("fit keys.csv --by line --cumulative --models mack -o page.html")
    page = Page(Path("page.html"))
    assert page.answers == ["The total reserve is 4.8."]
    assert "The total leaves out <b>" in page.text and "b" not in page.tags


@pytest.mark.parametrize(
    ("output", "complaint"),
    [("out.csv", ".html or .xlsx"), ("no/out.html", "does not exist"), ("in.xlsx", "is the data")],
)
def test_a_bad_output_is_refused_before_the_data_is_read(cli, output, complaint):
    Path("in.xlsx").write_text("mine")
    assert complaint in cli.refusal("fit in.xlsx -o", output)
    assert Path("in.xlsx").read_text() == "mine"


def test_a_model_that_gives_only_a_total_gets_a_page(tmp_path):
    @reservesweep.model
    def flat(triangle):
        return 5e6

    reservesweep.fit("ukmotor", models=[flat], output=tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    assert page.answers == ["The reserve is 5.00M."] and "it has no cash flows" in page.text


def test_the_residuals_are_macks():
    triangle = read("ukmotor").datasets[0].data
    development = Development.of(triangle, FactorRule())
    before, after = triangle.cumulative[:6, :2].T
    errors = (after - after.sum() / before.sum() * before) / np.sqrt(before)
    assert development.residuals[:6, 0] == approx(errors / np.sqrt(np.square(errors).sum() / 5))
    assert np.isnan(development.residuals[:, -1]).all()
    assert development.periods_ago[:6, 0].tolist() == [5, 4, 3, 2, 1, 0]


def test_bare_fit_points_to_the_recommended_model(cli):
    assert "--models blend" in " ".join(cli("fit ukmotor").stdout.split())
    assert "blend" not in cli("fit ukmotor --models mack").output
    assert "blend" not in cli("fit ukmotor --format csv").output


@pytest.mark.skipif(not SHARED.exists(), reason="needs the public data")
def test_figures_that_a_few_draws_decide_give_way_to_percentiles(cli):
    path = SHARED / "data/triangles/Mortgage.csv"
    rows = [reservesweep.fit(path, models="bootstrap", seed=x).squeeze() for x in range(1, 6)]
    assert all(row.unstable for row in rows)
    assert np.ptp([row["median"] for row in rows]) < 0.02 * rows[0]["median"]
    text = cli("fit --models bootstrap --discount 0", path).stdout
    assert f"{rows[0]['median']:,.0f}*" in text and f"{rows[0].upper95:,.0f}" in text
    assert f"{rows[0].rmsep:,.0f}" not in text and f"{rows[0].reserve:,.0f}" not in text
    assert not reservesweep.fit("ukmotor", models="bootstrap").unstable[0]
