import numpy as np
import pytest

from reservesweep.inputs import ReadOptions, read
from reservesweep.inputs.payments import panel
from reservesweep.inputs.sources import sheet
from reservesweep.reserving.data import OPEN
from tests.inputs.support import BASE_CUMULATIVE, only, refusal, said, same
from tests.support import EXAMPLES

nan = np.nan
HEADER = "claim,loss date,valuation date,paid,incurred,status"
HISTORIES = {
    "A1": (2020, [(60, 100, "open"), (90, 110, "open"), (105, 105, "closed")]),
    "A2": (2020, [(40, 70, "open"), (60, 60, "closed"), (60, 60, "closed")]),
    "B1": (2021, [(120, 150, "open"), (190, 220, "open")]),
    "B2": (2021, [(80, 80, "closed"), (110, 150, "reopened")]),
    "C1": (2022, [(300, 500, "open")]),
}
CASE = [[70, 20, 0], [30, 70, nan], [200, nan, nan]]


def rows(day="12-31", without=()):
    return [
        f"{claim},{year}-03-15,{year + lag}-{day},{paid},{incurred},{status}"
        for valued in (2020, 2021, 2022)
        for claim, (year, history) in HISTORIES.items()
        for lag, (paid, incurred, status) in enumerate(history)
        if year + lag == valued and (claim, valued) not in without
    ]


def runs(*more, **how):
    return "/".join([HEADER, *rows(**how), *more])


def folder(files, dated=True, name="{}-12-31.csv", title=""):
    for year in (2020, 2021, 2022):
        lines = [x.split(",") for x in [HEADER, *(x for x in rows() if f",{year}-12-31" in x)]]
        text = "\n".join(",".join(x if dated else x[:2] + x[3:]) for x in lines)
        total = "\nTotal,," + "," * dated + "999,999,"
        path = files.beside(f"runs/{name.format(year)}", title.format(year) + text + total)
    return path.parent


def test_snapshots_give_paid_case_reserves_and_statuses(files):
    data = files.data(runs())
    same(data.triangle.cumulative, BASE_CUMULATIVE)
    same(data.array("case"), CASE)
    same(data.array("closed_count"), [[0, 1, 2], [1, 0, nan], [0, nan, nan]])
    assert data.claims.closed.tolist() == [2, 1, OPEN, OPEN, OPEN]
    assert "paid 765, case reserves 270, incurred 1,035; 3 claims open and 2 closed" in files.notes(
        runs()
    )


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"dated": False},
        {"dated": False, "name": "run_{}1231.csv"},
        {"dated": False, "name": "LR {}.txt"},
        {"dated": False, "name": "v{}0.csv", "title": "Valued as of 12/31/{}\n"},
    ],
)
def test_a_folder_is_read_as_one_file(files, how):
    path = folder(files, **how)
    files.beside("runs/README.txt", "The runs of 2020 to 2022")
    dataset = only(path)
    assert (dataset.name, dataset.digest) == ("runs", files.dataset(runs()).digest)
    assert "not read: README.txt" in said(path)


def test_several_files_and_a_pattern_are_read_as_their_folder(files):
    path = folder(files)
    sources = [path, sorted(path.iterdir())[::-1], str(path / "20*.csv")]
    assert len({only(source).data.triangle.totals.tobytes() for source in sources}) == 1


def test_a_header_may_change_its_words_but_not_go_missing(files):
    path = folder(files)
    file = path / "2022-12-31.csv"
    text = file.read_text()
    file.write_text(text.replace("paid", "Total Paid").replace("claim", "Claim No"))
    same(only(path).data.triangle.cumulative, BASE_CUMULATIVE)
    file.write_text(text.replace("incurred", "x"))
    assert '2022-12-31.csv has no column "incurred"' in refusal(path)
    file.write_text(text.replace("105,105", "1o5,105"))
    assert 'row 2 of 2022-12-31.csv, column "paid": "1o5"' in refusal(path)


def test_files_without_dates_are_named(files):
    assert "name each file by its date" in refusal(folder(files, dated=False, name="v{}0.csv"))


def test_a_folder_past_the_limit_is_refused_before_its_last_file(files, monkeypatch):
    for name in "ab":
        files.beside(f"runs/{name}.csv", "/".join([HEADER, *rows() * 20]))
    monkeypatch.setattr(sheet, "MAX_PAYMENTS", 300)
    assert "more than 300 rows" in refusal(files.beside("runs/c.csv", "\x01" * 99).parent)


def test_a_rare_vanishing_takes_each_snapshot_as_it_stands(files):
    text = runs(without=[("B1", 2022)])
    data = files.data(text)
    assert (data.triangle.latest[1], data.array("case")[1, 1], data.claims.closed[2]) == (
        110,
        40,
        1,
    )
    assert "warning: 1 claim with 120 paid went missing" in files.notes(text)
    kept = files.data(text, vanished="keep")
    assert (kept.triangle.latest[1], kept.array("case")[1, 1]) == (230, 70)


def test_a_claim_that_comes_back_is_not_paid_twice(files):
    for vanished in ("keep", "drop"):
        assert files.data(runs(without=[("A1", 2021)]), vanished=vanished).triangle.latest[0] == 165


def test_runs_that_leave_out_closed_claims_keep_what_those_were_paid(files):
    text = runs(*(f"X{at},2020-05-05,2020-12-31,10,10,closed" for at in range(4)))
    same(files.data(text).triangle.cumulative[0], [140, 190, 205])
    assert "add --vanished drop" in files.notes(text)


def test_a_corrected_loss_date_moves_the_claim(files):
    within = runs().replace("A1,2020-03-15,2022", "A1,2020-09-15,2022")
    assert files.dataset(within).digest == files.dataset(runs()).digest
    across = runs().replace("B1,2021-03-15,2022", "B1,2020-12-15,2022")
    for vanished in ("keep", "drop"):
        same(files.data(across, vanished=vanished).triangle.latest, [355, 110, 300])


def test_a_missing_year_leaves_totals_without_their_increments(files):
    text = "/".join(x for x in runs().split("/") if ",2021-12-31" not in x)
    data = files.data(text)
    same(data.triangle.cumulative, [[100, nan, 165], [nan, 300, nan], [300, nan, nan]])
    same(data.array("case"), [[70, nan, 0], [nan, 70, nan], [200, nan, nan]])
    assert "no snapshot at the end of 2021" in files.notes(text)
    assert "not the end of a year that has a snapshot" in files.refusal(text, valuation=2021)


def test_snapshots_in_june_are_read_by_accident_year_or_by_financial_year(files):
    layout = files.data(runs(day="06-30")).layout
    assert (layout.origins[0], layout.lags, layout.earned) == ("2020", ("6", "18", "30"), 0.5)
    assert "--year-end 06-30" in files.notes(runs(day="06-30"))
    data = files.data(runs(day="06-30"), year_end="06-30")
    assert data.layout.origins == ("2019/20", "2020/21", "2021/22")
    same(data.triangle.cumulative, BASE_CUMULATIVE)
    for label in ("2021", "2020/21", "2021-06-30"):
        cut = files.dataset(runs(day="06-30"), year_end="06-30", valuation=label)
        assert (cut.valuation, cut.data.triangle.latest.sum()) == ("2021-06-30", 350)


@pytest.mark.parametrize(
    "spell", ["{}-12".format, "{}-12-28".format, lambda x: f"{x + 1}-01-01", str]
)
def test_a_year_end_may_be_written_in_several_ways(files, spell):
    text = runs()
    for year in (2020, 2021, 2022):
        text = text.replace(f"{year}-12-31", spell(year))
    assert files.dataset(text).digest == files.dataset(runs()).digest


def test_a_last_snapshot_within_the_year_is_left_out(files):
    text = runs(*(x.replace("2022-12-31", "2023-06-30") for x in rows() if "2022-12-31" in x))
    assert files.dataset(text).digest == files.dataset(runs()).digest
    assert "warning: the snapshots stop partway through 2023" in files.notes(text)


def test_what_cannot_be_differenced_is_refused(files):
    assert 'row 13, column "claim": "A1" has the same valuation and' in files.refusal(
        runs(rows()[0]), cumulative=True
    )
    assert "may be running totals" in files.refusal(runs(*rows()[2:6]))
    assert "cannot be split by quarter" in files.refusal(runs(), grain="quarter")
    last = "/".join([HEADER, *(row for row in rows() if "2022-12-31" in row)])
    assert "only one valuation" in files.refusal(last)


def test_a_claim_recorded_late_is_not_known_before_it_is_listed(files):
    text = "claim,loss date,report date,as of,paid/a,2020-03-15,2020-04-01,2020-12-31,5"
    text += "/a,2020-03-15,2020-04-01,2021-12-31,9/b,2020-03-15,2020-04-01,2021-12-31,7"
    assert len(files.data(text, valuation=2020).claims) == 1


def test_an_unknown_status_is_open_while_there_is_a_case_reserve(files):
    text = runs().replace("500,open", "500,X").replace("105,closed", "105,X")
    assert files.data(text).claims.closed.tolist() == files.data(runs()).claims.closed.tolist()
    assert 'not known are open if there is a case reserve: "X"' in files.notes(text)


def test_keys_have_their_own_case_reserves(files):
    lines = [f"{x},{'motor' if x[1] == '1' else 'fire'}" for x in rows()]
    datasets = read(
        files.write("/".join([f"{HEADER},line", *lines])), ReadOptions(by="line")
    ).datasets
    assert [x.data.array("case")[0].tolist() for x in datasets] == [[40, 20, 0], [30, 0, 0]]


def test_too_many_claims_keep_their_case_reserves_by_cell(files, monkeypatch):
    monkeypatch.setattr(panel, "MAX_CLAIM_PERIODS", 14)
    data = files.data(runs())
    assert not data.has("claim_case")
    same(data.array("case"), CASE)


def test_a_loss_run_with_parts_totals_and_recoveries_is_reconciled(files):
    header = "Claim Number,Date of Loss,Run Date,Paid Loss,Paid ALAE,Total Paid,Recoveries"
    text = f"{header},Total Incurred,Net Incurred/a,2020-03-15,2020-12-31,50,10,60,0,100,100"
    text += "/a,2020-03-15,2021-12-31,80,10,90,20,90,70/b,2021-03-15,2021-12-31,5,0,5,0,30,30"
    data = files.data(text)
    same(data.triangle.cumulative, [[60, 70], [5, nan]])
    same(data.array("case"), [[40, 0], [25, nan]])
    assert '"Paid Loss", "Paid ALAE", "Net Incurred"' in files.notes(text)


def test_ids_are_found_under_any_header_and_asked_for_if_absent(files):
    assert files.dataset(runs().replace("claim", "Akte")).digest == files.dataset(runs()).digest
    text = "loss date,as of,paid/2020-03-15,2020-12-31,5/2020-03-15,2021-12-31,9"
    text += "/2021-02-20,2021-12-31,4"
    assert "--columns claim=" in files.refusal(text)


def test_close_dates_do_not_stand_in_for_an_unrecognised_valuation(files):
    text = "claim,loss date,close date,xq,paid/a,2020-03-15,,2020-12-31,5"
    message = files.refusal(f"{text}/a,2020-03-15,2021-12-20,2021-12-31,9")
    assert "--columns development=" in message and "--undated" not in message


def test_the_example_loss_runs_hold_the_claims_of_the_example_payments():
    runs, payments = (
        only(EXAMPLES / "loss_runs").data,
        only(EXAMPLES / "payments.csv", origins="2021:").data,
    )
    np.testing.assert_allclose(runs.triangle.cumulative, payments.triangle.cumulative)
    same(runs.array("closed_count"), payments.array("closed_count"))


def test_monthly_snapshots_are_grouped_into_years(files):
    months = [f"{2020 + at // 12}-{at % 12 + 1:02}-28" for at in range(35)]
    lines = [f"a,2020-01-15,{month},{at + 1}" for at, month in enumerate(months)]
    data = files.data("/".join(["claim,loss date,as of,paid", *lines]))
    assert data.triangle.totals.tolist() == [12, 12]


def test_measures_in_rows_of_their_own_are_not_summed(files):
    def stacked(other):
        lines = ["claim,loss date,valuation,what,value"]
        for row in rows():
            *placing, paid, incurred, _ = row.split(",")
            value = int(incurred) - int(paid) * (other == "Reserve")
            lines += [",".join([*placing, *x]) for x in (("Paid", paid), (other, str(value)))]
        return "/".join(lines)

    data = files.data(stacked("Reserve"))
    same(data.triangle.cumulative, BASE_CUMULATIVE)
    same(data.array("case"), CASE)
    assert '--where "what=Paid"' in files.refusal(stacked("Incurred"))
    assert "sums the claim's other rows" in files.refusal(stacked("Total"), cumulative=True)


def test_a_blank_total_is_unchanged_with_a_warning(files):
    text = runs().replace("2021-12-31,90,", "2021-12-31,,")
    same(files.data(text).triangle.cumulative[0], [100, 120, 165])
    assert 'warning: row 4, column "paid": a blank gives no amount' in files.notes(text)
